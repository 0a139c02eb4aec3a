//! Parses a test file, first rewriting what the `sqllogictest` crate rejects in SQLite's classic files.
//!
//! The rewriting keeps every line in its place, so locations in reports are right.

use std::path::Path;

use sqllogictest::{DefaultColumnType, QueryExpect};

use super::compare::parse_hash;

pub type Record = sqllogictest::Record<DefaultColumnType>;

/// The records of a file.
pub struct TestFile {
    pub records: Vec<Record>,
    /// False for a file that is plainly in the crate's format.
    pub classic: bool,
}

/// Reads the file at `path`. `labels` decide whether a conditional `halt` stands.
pub fn load(path: &Path, labels: &[String]) -> Result<TestFile, String> {
    let name = path.to_str().ok_or("the file's name is not UTF-8")?;
    let text = std::fs::read_to_string(path).map_err(|error| error.to_string())?;
    let rewritten = rewrite(text.trim_start_matches('\u{feff}'), labels);
    let mut records =
        sqllogictest::parse_with_name(&rewritten, name).map_err(|error| error.to_string())?;
    if records.iter().any(|record| matches!(record, Record::Include { .. })) {
        records = sqllogictest::parse_file(path).map_err(|error| error.to_string())?;
    }
    let classic = path.extension().is_none_or(|extension| extension != "slt")
        || records.iter().any(is_classic);
    Ok(TestFile { records, classic })
}

/// Whether a record's result is hashed, or has one value a line.
fn is_classic(record: &Record) -> bool {
    let Record::Query { expected: QueryExpect::Results { types, results, .. }, .. } = record else {
        return false;
    };
    results.first().is_some_and(|line| {
        parse_hash(line).is_some()
            || (types.len() > 1 && !results.iter().any(|line| line.contains([' ', '\t'])))
    })
}

/// Drops the comments that follow conditions, and settles conditions on `halt` and `hash-threshold`,
/// which the crate would carry over to the next query.
fn rewrite(text: &str, labels: &[String]) -> String {
    let mut lines: Vec<&str> = text.lines().collect();
    let mut conditions = Vec::new();
    let mut skipped = false;
    let mut in_body = false;
    for number in 0..lines.len() {
        let line = lines[number];
        if in_body || line.is_empty() {
            in_body = !line.is_empty();
            continue;
        }
        let directive = line.split('#').next().unwrap_or(line);
        let mut words = directive.split_whitespace();
        match words.next() {
            Some(condition @ ("skipif" | "onlyif")) => {
                let present =
                    words.next().is_some_and(|label| labels.iter().any(|known| known == label));
                skipped |= present == (condition == "skipif");
                lines[number] = directive;
                conditions.push(number);
            }
            Some("halt" | "hash-threshold") => {
                lines[number] = if std::mem::take(&mut skipped) { "" } else { directive };
                conditions.drain(..).for_each(|condition| lines[condition] = "");
            }
            Some("statement" | "query" | "system" | "let") => {
                (in_body, skipped) = (true, false);
                conditions.clear();
            }
            _ => {}
        }
    }
    lines.push("");
    lines.join("\n")
}
