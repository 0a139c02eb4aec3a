//! `hamal check`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use hamal::{Options, Restore};

use crate::Outcome;
use crate::print::{counted, escape_controls};

#[derive(clap::Args)]
pub struct Args {
    /// The database
    dir: PathBuf,

    /// First rebuild the damaged pages from a backup and the log since
    #[arg(long, requires = "from")]
    repair: bool,

    /// The backup to repair from
    #[arg(long, value_name = "BACKUP", requires = "repair")]
    from: Option<PathBuf>,

    /// More log, besides the database's own and its archive's
    #[arg(long, value_name = "DIR", requires = "repair")]
    archive: Vec<PathBuf>,
}

/// Prints each problem and a summary. The status is 1 if there is any.
///
/// The database is opened for `reading`, unless there may be something to mend.
pub fn run(args: &Args, reading: Options, mending: Options) -> Outcome {
    let (mending, mut out) = (mending.create(false), io::stdout().lock());
    if let Some(backup) = &args.from {
        let source = args.archive.iter().fold(Restore::from_backup(backup), Restore::log);
        for page in source.options(mending.clone()).repair(&args.dir)? {
            writeln!(out, "repaired page {page}")?;
        }
    }
    let mut database = reading.create(false).open(&args.dir)?;
    // Checking a log that has a mirror mends each copy from the other.
    if !database.connect()?.setting("log_mirror_dir")?.is_empty() {
        drop(database);
        database = mending.open(&args.dir)?;
    }
    let report = database.check()?;
    // Whoever stops reading must still get the status.
    for problem in &report.problems {
        let _ = writeln!(out, "{}", escape_controls(problem));
    }
    let verdict = match report.problems.len() {
        0 => "ok".to_owned(),
        count => counted(count as u64, "problem"),
    };
    let (pages, tables, indexes, rows) = (report.pages, report.tables, report.indexes, report.rows);
    let _ = writeln!(
        out,
        "{verdict}: checked {pages} pages, {tables} tables, {indexes} indexes, {rows} rows"
    );
    Ok(if report.is_ok() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
