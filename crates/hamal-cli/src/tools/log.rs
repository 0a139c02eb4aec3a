//! `hamal log`.

use std::io::{self, BufWriter, Write};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::process::ExitCode;

use hamal::{Commit, Log, LogRecord, Options};

use super::timestamp;
use crate::Outcome;
use crate::print::one_line;

#[derive(clap::Args)]
pub struct Args {
    /// A database, which may be in use, or a backup or an archive
    dir: PathBuf,

    /// Only the records of this transaction
    #[arg(long, value_name = "ID")]
    txn: Option<u64>,

    /// Only the records that change this page
    #[arg(long, value_name = "N", conflicts_with = "transactions")]
    page: Option<u64>,

    /// List commits, each with its time, audit tag and the tables that it changed
    #[arg(long)]
    transactions: bool,
}

pub fn run(args: &Args, options: &Options) -> Outcome {
    let log = Log::new(&args.dir, options);
    let is_wanted = |transaction| args.txn.is_none() || args.txn == transaction;
    let mut lines =
        Lines { out: BufWriter::new(io::stdout().lock()), heading: None, failure: None };
    let read = if args.transactions {
        lines.heading = Some(commit_line(["txn", "lsn", "time", "tag", "tables"]));
        log.commits(|commit| {
            lines.print(is_wanted(Some(commit.transaction)).then(|| describe_commit(&commit)))
        })
    } else {
        lines.heading = Some(record_line([
            "lsn",
            "txn",
            "prev_lsn",
            "kind",
            "page",
            "undo_next_lsn",
            "detail",
        ]));
        log.records(|record| {
            let on_page =
                args.page.is_none_or(|page| record.changes.iter().any(|change| change.0 == page));
            lines
                .print((on_page && is_wanted(record.transaction)).then(|| describe_record(&record)))
        })
    };
    lines.failure.map_or_else(|| lines.out.flush(), Err)?;
    read?;
    Ok(ExitCode::SUCCESS)
}

struct Lines<W> {
    out: W,
    /// Printed once the log has proved readable.
    heading: Option<String>,
    failure: Option<io::Error>,
}

impl<W: Write> Lines<W> {
    fn print(&mut self, line: Option<String>) -> ControlFlow<()> {
        let mut lines = self.heading.take().into_iter().chain(line);
        self.failure = lines.try_for_each(|line| writeln!(self.out, "{}", line.trim_end())).err();
        if self.failure.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

fn record_line([lsn, txn, prev, kind, page, undo_next, detail]: [&str; 7]) -> String {
    format!("{lsn:>12} {txn:>8} {prev:>12}  {kind:<16} {page:>8} {undo_next:>13}  {detail}")
}

fn commit_line([txn, lsn, time, tag, tables]: [&str; 5]) -> String {
    format!("{txn:>8} {lsn:>12}  {time:<29}  {tag:<20}  {tables}")
}

fn describe_record(record: &LogRecord) -> String {
    let number =
        |number: Option<u64>| number.map_or_else(|| "-".into(), |number| number.to_string());
    let mut pages: Vec<_> = record.changes.iter().map(|(page, _)| page.to_string()).collect();
    pages.dedup();
    let changes = record.changes.iter().map(|(page, change)| match pages.len() {
        1 => change.clone(),
        _ => format!("page {page}: {change}"),
    });
    let label = Some(&record.label).filter(|label| !label.is_empty()).cloned();
    let details: Vec<_> = record
        .table
        .iter()
        .cloned()
        .chain(record.time.map(timestamp))
        .chain(label)
        .chain(changes)
        .collect();
    record_line([
        &record.lsn.to_string(),
        &number(record.transaction),
        &number(record.prev_lsn),
        record.kind,
        &or_dash(&pages.join(",")),
        &number(record.undo_next_lsn),
        &one_line(&details.join("; ")),
    ])
}

fn describe_commit(commit: &Commit) -> String {
    let (tag, tables) = (or_dash(&commit.tag), or_dash(&commit.tables.join(", ")));
    commit_line([
        &commit.transaction.to_string(),
        &commit.lsn.to_string(),
        &timestamp(commit.time),
        &tag,
        &tables,
    ])
}

fn or_dash(text: &str) -> String {
    if text.is_empty() { "-".into() } else { one_line(text) }
}
