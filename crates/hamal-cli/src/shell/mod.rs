//! The shell: runs statements and psql's backslash commands from arguments, files, a pipe or a
//! terminal.

mod args;
mod commands;
mod copy;
mod describe;
mod output;
mod report;
mod results;
mod schema;
mod sqlite;
mod terminal;
mod words;

use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use clap::ArgMatches;
use encoding_rs::Encoding;
use hamal::{Connection, Options};

pub use self::args::Args;
use self::args::Input;
use self::output::Output;
use self::report::Place;
use crate::print::{self, Style};
use crate::progress::Progress;
use crate::script::{Feed, Item, Kind, Script};
use crate::{Outcome, is_closed_pipe};

/// Scripts that include each other more deeply than this are taken to do so in a circle.
const MAX_INCLUDE_DEPTH: usize = 64;

/// Why a statement or a command did not go through.
enum Failure {
    /// The database refused.
    Sql(hamal::Error),
    /// The shell refused.
    Command(String),
    /// A script has stopped, and has said why.
    Stopped,
    /// Output cannot be written, which ends the shell.
    Output(io::Error),
    /// The user asked to leave.
    Quit,
}

impl From<hamal::Error> for Failure {
    fn from(error: hamal::Error) -> Self {
        Self::Sql(error)
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Output(error)
    }
}

type Result<T = ()> = std::result::Result<T, Failure>;

struct Shell<'a> {
    connection: &'a Connection,
    output: Output,
    progress: Progress,
    style: Style,
    quiet: bool,
    timing: bool,
    keep_going: bool,
    encoding: Option<&'static Encoding>,
    /// The script files being read, the innermost last.
    files: Vec<PathBuf>,
    /// The key of `\restrict`, while that is in force.
    restriction: Option<String>,
    any_failed: bool,
    /// A COPY from standard input has failed, so what is left there is its data.
    stdin_holds_data: bool,
    /// Set by Ctrl-C.
    interrupted: Arc<AtomicBool>,
}

/// Opens the database, and runs what `args` name or else standard input.
pub fn run(args: &Args, matches: &ArgMatches, options: &Options) -> Outcome {
    let database = match &args.directory {
        Some(directory) => options.open(directory)?,
        None => options.open_in_memory()?,
    };
    // A read-only open leaves the recovery to the next writer, which will say so.
    if !database.is_read_only() {
        report::recovery(&database.recovery_report());
    }
    let connection = database.connect()?;
    // The connection then knows that it is the only one, and does not wait for a prepared transaction.
    drop(database);
    let mut shell = Shell::new(&connection, args);
    let mut inputs = args.inputs(matches).into_iter();
    let interactive = inputs.len() == 0 && io::stdin().is_terminal();
    let outcome = if interactive {
        terminal::converse(&mut shell, args.directory.as_deref())
    } else if inputs.len() == 0 {
        shell.run_input(&Input::File(Path::new("-")))
    } else {
        inputs.try_for_each(|input| shell.run_input(&input))
    };
    if let Err(Failure::Output(error)) = outcome {
        // A reader may leave early, but the status must not say that what was left has been done.
        let is_cut_short = shell.any_failed || inputs.len() > 0 || !connection.is_autocommit();
        return match is_cut_short && is_closed_pipe(&error) {
            true => Ok(ExitCode::FAILURE),
            false => Err(error.into()),
        };
    }
    if !connection.is_autocommit() {
        connection.execute("ROLLBACK", ())?;
        report::line("The open transaction was rolled back.");
    }
    Ok(if shell.any_failed && !interactive { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}

impl<'a> Shell<'a> {
    fn new(connection: &'a Connection, args: &Args) -> Self {
        Self {
            connection,
            output: Output::standard(),
            progress: Progress::default(),
            style: args.style(),
            quiet: args.quiet,
            timing: false,
            keep_going: args.keep_going,
            encoding: args.encoding,
            files: Vec::new(),
            restriction: None,
            any_failed: false,
            stdin_holds_data: false,
            interrupted: Arc::default(),
        }
    }

    fn run_input(&mut self, input: &Input) -> Result {
        let outcome = match input {
            Input::Text(text) => {
                self.run_script(Script::from_text(text), None, copy::has_data(text))
            }
            Input::File(path) => self.run_file(path),
        };
        self.settle(outcome, Place::default())
    }

    /// Runs the script at `path`, or standard input for `-`.
    fn run_file(&mut self, path: &Path) -> Result {
        let is_stdin = path == Path::new("-");
        let name = if is_stdin { "<stdin>".into() } else { path.display().to_string() };
        if self.files.len() == MAX_INCLUDE_DEPTH {
            return Err(Failure::Command(format!("{name}: scripts include each other too deeply")));
        }
        if is_stdin && self.stdin_holds_data {
            return Err(Failure::Command(format!(
                "{name}: it holds the data of a COPY that failed"
            )));
        }
        let source = if is_stdin { Box::new(io::stdin()) } else { self.open_input(path)? };
        let script = Script::new(source, self.encoding);
        self.files.push(path.to_owned());
        let outcome = self.run_script(script, Some(&name), true);
        self.files.pop();
        outcome
    }

    /// Opens a file to load, which shows a progress bar if that takes long.
    fn open_input(&self, path: &Path) -> Result<Box<dyn Read>> {
        let file = File::open(path)
            .map_err(|error| Failure::Command(format!("{}: {error}", path.display())))?;
        Ok(self.progress.track(file, path))
    }

    /// Unless the script `has_data`, that of a COPY is standard input.
    fn run_script(&mut self, mut script: Script, file: Option<&str>, has_data: bool) -> Result {
        while !self.interrupted.load(Ordering::Relaxed) {
            match script.next_item() {
                Ok(Some(item)) => {
                    let outcome = self.run_item(&item, file, has_data.then_some(&mut script as _));
                    if let Err(Failure::Output(_)) = outcome {
                        self.any_failed |= !matches!(script.next_item(), Ok(None));
                    }
                    outcome?;
                }
                Ok(None) => return Ok(()),
                Err(error) => {
                    let place = Place { file, line: script.line(), statement: "" };
                    return self.settle(Err(Failure::Command(error.to_string())), place);
                }
            }
        }
        Err(Failure::Stopped)
    }

    fn run_item(&mut self, item: &Item, file: Option<&str>, feed: Option<&mut dyn Feed>) -> Result {
        let is_copy_command =
            item.text.strip_prefix('\\').is_some_and(copy::is_copy) && self.restriction.is_none();
        let start = Instant::now();
        let outcome = match item.kind {
            Kind::Sql if copy::is_copy(&item.text) => self.run_copy(&item.text, feed),
            Kind::Sql => match (self.run_statement(&item.text), feed) {
                (Err(Failure::Sql(error)), Some(feed)) if copy::hides_copy(&item.text, &error) => {
                    copy::load_block(Err(error), feed).map(drop)
                }
                (outcome, _) => outcome,
            },
            Kind::Command if is_copy_command => self.run_copy_command(&item.text, feed),
            Kind::Command => self.run_command(&item.text),
        };
        let elapsed = start.elapsed();
        self.output.flush()?;
        let outcome = self.settle(outcome, Place { file, line: item.line, statement: &item.text });
        if self.timing && (item.kind == Kind::Sql || is_copy_command) {
            self.say(&format!("Time: {:.3} ms", elapsed.as_secs_f64() * 1000.0))?;
        }
        outcome
    }

    /// Reports notices and a failure, and decides whether to go on.
    fn settle(&mut self, outcome: Result, place: Place) -> Result {
        for notice in self.connection.take_notices() {
            self.progress.hide();
            report::notice(&notice, place);
        }
        match outcome {
            Err(Failure::Sql(error)) => {
                self.progress.hide();
                report::error(&error, place);
            }
            Err(Failure::Command(message)) => {
                self.progress.hide();
                report::refusal(&message, place);
            }
            other => return other,
        }
        self.any_failed = true;
        if self.keep_going { Ok(()) } else { Err(Failure::Stopped) }
    }

    fn run_statement(&mut self, sql: &str) -> Result {
        self.print_result(self.connection.query(sql, ())?)
    }

    /// Prints a line for the user, which `\o` does not redirect.
    fn say(&mut self, line: &str) -> Result {
        self.progress.hide();
        Ok(writeln!(io::stdout(), "{}", print::escape_controls(line))?)
    }
}
