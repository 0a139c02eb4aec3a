//! Runs the records of one file.
//!
//! The crate's runner executes every record, and judges all but the rows of a query. Those it hands
//! back unsorted and unhashed, for [`Expected`] to judge by the rules of either format.

use std::future::ready;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use hamal::Options;
use sqllogictest::{
    Control, DefaultColumnType, MakeConnection, QueryExpect, RecordOutput, Runner, SortMode,
    TestError,
};

use super::compare::Expected;
use super::database::TestConnection;
use super::load::{Record, load};

/// What came of one file.
#[derive(Default)]
pub struct Report {
    pub passed: usize,
    /// A message for each record that failed.
    pub failures: Vec<String>,
}

/// Runs the file at `path`. One that cannot be run to its end counts as one more failure.
pub fn run(path: &Path, labels: &[String], options: &Options) -> Report {
    let mut report = Report::default();
    let outcome =
        catch_unwind(AssertUnwindSafe(|| run_records(path, labels, options, &mut report)));
    if let Err(error) = outcome.unwrap_or_else(|_| {
        Err(format!("panicked after {} records", report.passed + report.failures.len()))
    }) {
        report.failures.push(format!("{}: {error}", path.display()));
    }
    report
}

fn run_records(
    path: &Path,
    labels: &[String],
    options: &Options,
    report: &mut Report,
) -> Result<(), String> {
    let file = load(path, labels)?;
    let database = options.open_in_memory().map_err(|error| error.to_string())?;
    let mut runner = Runner::new(|| ready(database.connect().map(TestConnection)));
    runner.with_validator(|_, _, _| true);
    labels.iter().for_each(|label| runner.add_label(label));
    let mut sort_mode = SortMode::NoSort;
    for record in file.records {
        let outcome = match record {
            Record::Halt { .. } => break,
            Record::Control(Control::SortMode(mode)) => {
                sort_mode = mode;
                continue;
            }
            Record::HashThreshold { .. }
            | Record::Condition(_)
            | Record::Comment(_)
            | Record::Newline => continue,
            record => run_record(&mut runner, record, sort_mode, file.classic),
        };
        match outcome {
            Ok(ran) => report.passed += usize::from(ran),
            Err(failure) => report.failures.push(failure),
        }
    }
    Ok(())
}

/// Returns whether the record was a test that applies.
fn run_record(
    runner: &mut Runner<TestConnection, impl MakeConnection<Conn = TestConnection>>,
    mut record: Record,
    default_sort: SortMode,
    classic: bool,
) -> Result<bool, String> {
    let Record::Query {
        loc,
        sql,
        retry,
        expected: QueryExpect::Results { types, sort_mode, results, .. },
        ..
    } = &mut record
    else {
        return runner
            .run(record)
            .map(|output| !matches!(output, RecordOutput::Nothing))
            .map_err(describe);
    };
    let expected = Expected {
        types: std::mem::take(types),
        sort_mode: sort_mode.take().unwrap_or(default_sort),
        lines: std::mem::take(results),
        classic,
    };
    let (loc, sql, mut retry) = (loc.clone(), sql.clone(), retry.take());
    let mut attempt = || {
        let Some(rows) = rows_of(runner.run(record.clone()).map_err(describe)?) else {
            return Ok(false);
        };
        expected.check(&rows).map(|()| true).map_err(|actual| {
            format!(
                "{loc}: query result mismatch:\n[SQL] {sql}\n[Expected]{}\n[Actual]{}",
                indented(&expected.lines),
                indented(&actual)
            )
        })
    };
    loop {
        match (attempt(), &mut retry) {
            (Err(_), Some(retry)) if retry.attempts > 1 => {
                retry.attempts -= 1;
                std::thread::sleep(retry.backoff);
            }
            (outcome, _) => return outcome,
        }
    }
}

/// The rows of a query that was not skipped.
fn rows_of(output: RecordOutput<DefaultColumnType>) -> Option<Vec<Vec<String>>> {
    match output {
        RecordOutput::Nothing => None,
        RecordOutput::Query { rows, .. } => Some(rows),
        _ => Some(Vec::new()),
    }
}

fn describe(error: TestError) -> String {
    format!("{}: {}", error.location(), error.kind())
}

fn indented(lines: &[String]) -> String {
    lines.iter().flat_map(|line| ["\n    ", line]).collect()
}
