//! Compares a query's rows with what a record expects.
//!
//! The two formats print values differently. The crate's has PostgreSQL's text, a row to a line.
//! The classic one has what the record's type string says, a value to a line. A file does not
//! declare its format, so a result passes if either reading matches.

use std::fmt::Write;

use md5::{Digest, Md5};
use sqllogictest::{DefaultColumnType, SortMode, default_normalizer, default_validator};

/// What a `query` record expects.
pub struct Expected {
    pub types: Vec<DefaultColumnType>,
    pub sort_mode: SortMode,
    pub lines: Vec<String>,
    /// Whether the file may be classic. If not, `I` hides no fraction.
    pub classic: bool,
}

impl Expected {
    /// Checks `rows`, which hold PostgreSQL's text. A mismatch gives the lines to show for them.
    pub fn check(&self, rows: &[Vec<String>]) -> Result<(), Vec<String>> {
        let typed = self.sorted(rows.iter().map(|row| self.by_type_string(row)).collect());
        if self.matches(&typed) {
            return Ok(());
        }
        let plain = self.sorted(rows.to_vec());
        if self.matches(&plain) {
            return Ok(());
        }
        Err(match (self.hash(), self.classic) {
            (Some(_), _) => {
                vec![format!("{} values hashing to {}", values(&typed).count(), digest(&typed))]
            }
            (None, true) if !self.lines.iter().any(|line| line.contains(' ')) => {
                values(&typed).cloned().collect()
            }
            (None, _) => plain.iter().map(|row| row.join(" ")).collect(),
        })
    }

    fn hash(&self) -> Option<(usize, &str)> {
        match &self.lines[..] {
            [line] => parse_hash(line),
            _ => None,
        }
    }

    fn matches(&self, rows: &[Vec<String>]) -> bool {
        if let Some((count, hash)) = self.hash() {
            return values(rows).count() == count && digest(rows) == hash;
        }
        let value_to_a_line = rows
            .iter()
            .all(|row| row.len() == self.types.len() || self.sort_mode == SortMode::ValueSort)
            && values(rows).map(|value| value.trim()).eq(self.lines.iter().map(|line| line.trim()));
        value_to_a_line || default_validator(default_normalizer, rows, &self.lines)
    }

    fn sorted(&self, mut rows: Vec<Vec<String>>) -> Vec<Vec<String>> {
        if self.sort_mode == SortMode::ValueSort {
            rows = rows.into_iter().flatten().map(|value| vec![value]).collect();
        }
        if self.sort_mode != SortMode::NoSort {
            rows.sort_unstable();
        }
        rows
    }

    fn by_type_string(&self, row: &[String]) -> Vec<String> {
        let print = |(column, value): (usize, &String)| match self.types.get(column) {
            _ if value == "NULL" => value.clone(),
            Some(DefaultColumnType::Integer) if self.classic || value == "t" || value == "f" => {
                integer(value)
            }
            Some(DefaultColumnType::FloatingPoint) => format!("{:.3}", number(value)),
            Some(DefaultColumnType::Text) if self.classic => {
                value.chars().map(|c| if matches!(c, ' '..='~') { c } else { '@' }).collect()
            }
            _ => value.clone(),
        };
        row.iter().enumerate().map(print).collect()
    }
}

/// The count and digest in `N values hashing to MD5`.
pub fn parse_hash(line: &str) -> Option<(usize, &str)> {
    let (count, hash) = line.split_once(" values hashing to ")?;
    Some((count.parse().ok()?, hash.trim_end()))
}

fn values(rows: &[Vec<String>]) -> impl Iterator<Item = &String> {
    rows.iter().flatten()
}

fn digest(rows: &[Vec<String>]) -> String {
    let mut md5 = Md5::new();
    for value in values(rows) {
        md5.update(value);
        md5.update("\n");
    }
    md5.finalize().iter().fold(String::new(), |mut hex, byte| {
        let _ = write!(hex, "{byte:02x}");
        hex
    })
}

/// Truncates without going through a float, which would lose the digits of a large number.
fn integer(value: &str) -> String {
    let whole =
        value.split_once('.').filter(|_| !value.contains('e')).map_or(value, |(whole, _)| whole);
    whole.parse().unwrap_or_else(|_| number(value) as i128).to_string()
}

/// As in SQLite, text that is no number counts as zero.
fn number(value: &str) -> f64 {
    if value == "t" { 1.0 } else { value.trim().parse().unwrap_or(0.0) }
}
