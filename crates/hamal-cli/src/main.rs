//! The `hamal` command: a shell like psql, and tools that work on a database.

mod import;
mod options;
mod print;
mod progress;
mod script;
mod serve;
mod shell;
mod slt;
mod tools;

use std::error::Error;
use std::io::{self, Write};
use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::parser::ValueSource;
use clap::{ArgMatches, Args, Command, CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::options::Intent;

/// How a command ends: with its status, or with an error to print and status 1.
type Outcome = Result<ExitCode, Box<dyn Error>>;

/// An embedded SQL database with PostgreSQL's dialect.
///
/// With no -c or -f, reads statements from the terminal or from standard input.
#[derive(Parser)]
#[command(name = "hamal", version, args_override_self = true)]
struct Cli {
    #[command(flatten)]
    shell: shell::Args,

    #[command(subcommand)]
    tool: Option<Tool>,
}

#[derive(Subcommand)]
enum Tool {
    /// Load a CSV, TSV, JSON Lines, Parquet or Arrow file into a new or existing table
    Import(import::Args),
    /// Write a database as SQL that Hamal and PostgreSQL both restore
    Dump(tools::dump::Args),
    /// Let PostgreSQL's clients connect to a database
    Serve(serve::Args),
    /// Run sqllogictest files, each in a fresh database
    Slt(slt::Args),
    /// Verify a database's pages, tables and indexes, or repair its pages from a backup
    Check(tools::check::Args),
    /// Print a database's log records, or its commits, changing nothing
    Log(tools::log::Args),
    /// Copy a database into a backup, and verify the copy
    Backup(tools::backup::Args),
    /// Make a new database from a backup and the log that followed it
    Restore(tools::restore::Args),
}

fn main() -> ExitCode {
    match run(&read_arguments()) {
        Ok(status) => status,
        // Whoever was reading has seen enough, as in `hamal ... | head`.
        Err(error) if is_closed_pipe(&*error) => ExitCode::SUCCESS,
        Err(error) => {
            let hint = error.downcast_ref().and_then(hamal::Error::hint);
            let message =
                format!("{error}{}", hint.map(|hint| format!("\n{hint}")).unwrap_or_default());
            let _ = writeln!(io::stderr(), "hamal: {}", print::escape_controls(&message));
            ExitCode::FAILURE
        }
    }
}

/// Exits with status 2 at a mistake.
fn read_arguments() -> ArgMatches {
    // Were `--set` global, those after a tool's name would replace those before it.
    let add_set = |command: Command| command.arg(options::flag());
    let mut command = add_set(Cli::command()).mut_subcommands(add_set);
    let matches = command.get_matches_mut();
    if let Some(tool) = matches.subcommand_name() {
        let shell = shell::Args::augment_args(Command::default());
        let source = |id: &clap::Id| matches.value_source(id.as_str());
        if shell.get_arguments().any(|arg| source(arg.get_id()) == Some(ValueSource::CommandLine)) {
            let message = format!("only --set may come before '{tool}'");
            command.error(ErrorKind::ArgumentConflict, message).exit();
        }
    }
    matches
}

fn run(matches: &ArgMatches) -> Outcome {
    let cli = Cli::from_arg_matches(matches)?;
    let intent = match cli.tool {
        None => Intent::Either,
        Some(Tool::Dump(_) | Tool::Check(_) | Tool::Backup(_)) => Intent::Read,
        Some(_) => Intent::Write,
    };
    let options = options::gather(matches, intent)?;
    match cli.tool {
        None if cli.shell.read_only => shell::run(&cli.shell, matches, &options.read_only(true)),
        None => shell::run(&cli.shell, matches, &options),
        Some(Tool::Import(args)) => import::run(&args, &options),
        Some(Tool::Dump(args)) => tools::dump::run(&args, &options),
        Some(Tool::Serve(args)) => serve::run(&args, &options),
        Some(Tool::Slt(args)) => slt::run(&args, &options),
        Some(Tool::Check(args)) => {
            tools::check::run(&args, options, options::gather(matches, Intent::Either)?)
        }
        Some(Tool::Log(args)) => tools::log::run(&args, &options),
        Some(Tool::Backup(args)) => tools::backup::run(&args, options),
        Some(Tool::Restore(args)) => tools::restore::run(&args, options),
    }
}

fn is_closed_pipe(error: &(dyn Error + 'static)) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}
