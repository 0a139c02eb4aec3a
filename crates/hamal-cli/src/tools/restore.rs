//! `hamal restore`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use hamal::{Options, Restore, Until};

use super::timestamp;
use crate::{Outcome, progress};

#[derive(clap::Args)]
pub struct Args {
    /// The backup
    backup: PathBuf,

    /// A missing or empty directory for the new database
    dest: PathBuf,

    /// An archive of the log that followed the backup
    #[arg(long, value_name = "DIR")]
    archive: Vec<PathBuf>,

    /// Log that has survived: the old database, its log_dir or its mirror
    #[arg(long, value_name = "DIR")]
    log: Vec<PathBuf>,

    /// Keep the commits up to this time, which is in UTC unless it has a zone
    #[arg(long, value_name = "TIME", group = "until")]
    until_time: Option<String>,

    /// Keep the commits up to this place in the log
    #[arg(long, value_name = "LSN", group = "until")]
    until_lsn: Option<u64>,

    /// Keep the commits before that of this transaction
    #[arg(long, value_name = "ID", group = "until")]
    before_txn: Option<u64>,
}

pub fn run(args: &Args, options: Options) -> Outcome {
    let until = match (&args.until_time, args.until_lsn, args.before_txn) {
        (Some(time), ..) => {
            let reader = options.clone().read_only(false).open_in_memory()?.connect()?;
            Until::Time(reader.query_row("SELECT $1::timestamptz", [time], |row| row.get(0))?)
        }
        (_, Some(lsn), _) => Until::Lsn(lsn),
        (.., Some(transaction)) => Until::BeforeTransaction(transaction),
        _ => Until::End,
    };
    let source =
        args.archive.iter().chain(&args.log).fold(Restore::from_backup(&args.backup), Restore::log);
    let report =
        source.until(until).options(options).run_with_progress(&args.dest, progress::of_bytes())?;

    let mut out = io::stdout().lock();
    writeln!(out, "restored {} up to LSN {}", args.dest.display(), report.end_lsn)?;
    if let Some((transaction, time)) = report.last_commit {
        writeln!(out, "last commit: transaction {transaction} at {}", timestamp(time))?;
    }
    if report.rolled_back > 0 {
        writeln!(out, "rolled back, as still in flight: {}", report.rolled_back)?;
    }
    if let Some(time) = report.log_ended_at {
        let last = match report.last_commit {
            Some(_) => "its last commit is at",
            None => "it has no commit after the backup, which was taken at",
        };
        let _ = writeln!(
            io::stderr(),
            "hamal: warning: the log ends before the time that was asked for: {last} {}.\n\
             All of it was applied, and any later commit is missing. The latest commits are not in an \
             archive, but only in the old database's own log, which --log gives.",
            timestamp(time)
        );
    }
    Ok(ExitCode::SUCCESS)
}
