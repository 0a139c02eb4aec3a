//! Checks Hamal's answers against a real PostgreSQL, in three ways.
//!
//! `slt` runs the project's sqllogictest files on PostgreSQL, which shows that what they expect is
//! what PostgreSQL does. `compare` runs generated statements on PostgreSQL, on Hamal, and on Hamal
//! without indexes, and reports where they disagree. `spellings` does the same for generated text that
//! is read as a value, and for templates. The script `with-postgres` provides a server.

mod compare;
mod engine;
mod generate;
mod server;
mod slt;
mod spellings;

use std::error::Error;
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use server::Scratch;

type Result<T, E = Box<dyn Error>> = std::result::Result<T, E>;

/// Checks Hamal's answers against the PostgreSQL 15 server that HAMAL_ORACLE_URL names.
#[derive(Parser)]
struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run sqllogictest files on PostgreSQL, each in a fresh database
    Slt {
        /// Files, or directories to search for *.slt
        #[arg(required = true)]
        paths: Vec<PathBuf>,
    },
    /// Run generated statements on PostgreSQL and on Hamal, with and without indexes
    Compare {
        /// The seed of the first round; each further round takes the next
        #[arg(long, default_value_t = 0)]
        seed: u64,
        /// Stop after the round that reaches this many statements
        #[arg(long, default_value_t = 5000)]
        statements: usize,
    },
    /// Read generated dates, intervals, numbers and templates on PostgreSQL and on Hamal
    Spellings {
        /// The seed of the generator
        #[arg(long, default_value_t = 0)]
        seed: u64,
        /// How many expressions of each family to try
        #[arg(long, default_value_t = 3000)]
        cases: usize,
        /// Try only the families whose names start with this
        #[arg(long, default_value = "")]
        family: String,
        /// Also print what only Hamal refuses, and errors whose codes differ
        #[arg(long)]
        verbose: bool,
    },
    /// Print the statements of one round
    Print {
        /// The round's seed
        seed: u64,
    },
}

fn main() -> ExitCode {
    match run(Args::parse().command) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            let cause = error.source().map(|cause| format!(": {cause}"));
            eprintln!("hamal-oracle: {error}{}", cause.unwrap_or_default());
            ExitCode::from(2)
        }
    }
}

/// Returns whether everything agreed.
fn run(command: Command) -> Result<bool> {
    match command {
        Command::Slt { paths } => slt::run(&paths),
        Command::Compare { seed, statements } => {
            let tally = compare::run(seed, statements, Some(&Scratch::create()?))?;
            println!("{tally}");
            Ok(tally.unexplained == 0)
        }
        Command::Spellings { seed, cases, family, verbose } => {
            spellings::run(seed, cases, &family, verbose)
        }
        Command::Print { seed } => {
            for statement in generate::round(seed) {
                writeln!(std::io::stdout(), "{};", statement.sql)?;
            }
            Ok(true)
        }
    }
}
