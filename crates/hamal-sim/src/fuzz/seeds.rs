//! The real statements that mutations start from.

use std::fs;
use std::path::{Path, PathBuf};

use fastrand::Rng;

use crate::{Verdict, ensure};

/// Scripts, each a list of statements.
pub struct Seeds(Vec<Vec<String>>);

impl Seeds {
    /// Reads every `.slt` and `.sql` file under `directory`.
    pub fn read(directory: &Path) -> Verdict<Self> {
        let mut scripts = Vec::new();
        for path in files(directory)? {
            let text = String::from_utf8_lossy(&fs::read(&path)?).into_owned();
            scripts.push(match path.extension().and_then(|extension| extension.to_str()) {
                Some("slt") => records(&text),
                Some("sql") => hamal::remote::statements(&text)
                    .map(|(_, sql)| sql.trim_end_matches(';').to_owned())
                    .collect(),
                _ => continue,
            });
        }
        scripts.retain(|script| !script.is_empty());
        ensure!(!scripts.is_empty(), "{} has no statements", directory.display());
        Ok(Self(scripts))
    }

    pub(super) fn script(&self, rng: &mut Rng) -> &[String] {
        &self.0[rng.usize(..self.0.len())]
    }

    pub(super) fn statement(&self, rng: &mut Rng) -> &str {
        let script = self.script(rng);
        &script[rng.usize(..script.len())]
    }
}

/// Whether later statements of a script are likely to need this one.
pub(super) fn defines(sql: &str) -> bool {
    let verb = sql.split_whitespace().next().unwrap_or_default().to_ascii_lowercase();
    matches!(&*verb, "create" | "drop" | "alter" | "insert")
}

/// In the order of their names, so that a seed means the same everywhere.
fn files(directory: &Path) -> Verdict<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(directory)? {
        let path = entry?.path();
        found.extend(if path.is_dir() { files(&path)? } else { vec![path] });
    }
    found.sort();
    Ok(found)
}

/// The SQL of each record of a sqllogictest file.
fn records(text: &str) -> Vec<String> {
    let sql = |record: &str| {
        let is_head = |line: &&str| line.starts_with("statement") || line.starts_with("query");
        let lines = record.lines().skip_while(|line| !is_head(line)).skip(1);
        lines.take_while(|line| *line != "----").collect::<Vec<_>>().join("\n")
    };
    text.split("\n\n").map(sql).filter(|sql| !sql.is_empty()).collect()
}
