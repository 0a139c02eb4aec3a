//! Tab completion of keywords, tables, columns, commands and file names.

use hamal::TransactionStatus;
use rustyline::completion::{Completer, FilenameCompleter, Pair};

use super::Assistant;
use super::keywords::{self, is_word_char};
use crate::shell::commands::HELP;

/// The words after which a table's name comes.
const BEFORE_TABLE: [&str; 10] = [
    "from",
    "join",
    "into",
    "update",
    "table",
    "truncate",
    "references",
    "copy",
    "analyze",
    "view",
];

/// The commands whose argument is a file.
const BEFORE_FILE: [&str; 4] = ["\\i", "\\ir", "\\o", ".read"];

const VISIBLE_COLUMNS: &str = "SELECT relation, quote_ident(relation), quote_ident(name) FROM hamal_columns \
                               WHERE schema = ANY (current_schemas(true)) AND schema <> 'pg_catalog'";

/// A column of a table or view.
struct Known {
    table: String,
    quoted_table: String,
    quoted_column: String,
}

impl Completer for Assistant<'_> {
    type Candidate = Pair;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &rustyline::Context,
    ) -> rustyline::Result<(usize, Vec<Pair>)> {
        let typed = &line[..cursor];
        let command = typed.split_whitespace().next().filter(|word| word.starts_with(['\\', '.']));
        let (start, mut names) = match command {
            Some(command) if typed.ends_with(command) => {
                let commands = HELP.lines().filter_map(|line| line.split_whitespace().next());
                (
                    cursor - command.len(),
                    commands.filter(|word| word.starts_with(['\\', '.'])).map(Into::into).collect(),
                )
            }
            Some(command) if BEFORE_FILE.contains(&command) => {
                return FilenameCompleter::new().complete_path(line, cursor);
            }
            _ => {
                let start = typed.trim_end_matches(|c| is_word_char(c) || c == '"').len();
                (start, self.names(line, start, &typed[start..], command.is_some()))
            }
        };
        let prefix = typed[start..].trim_start_matches('"').to_lowercase();
        names.retain(|name| name.trim_start_matches('"').to_lowercase().starts_with(&prefix));
        names.sort();
        names.dedup();
        Ok((
            start,
            names
                .into_iter()
                .map(|name| Pair { display: name.clone(), replacement: name })
                .collect(),
        ))
    }
}

impl Assistant<'_> {
    /// What may stand at `start` in `line`, where `word` has been typed.
    fn names(&self, line: &str, start: usize, word: &str, in_command: bool) -> Vec<String> {
        let in_case = |keyword: &str| {
            if word.ends_with(char::is_lowercase) {
                keyword.to_lowercase()
            } else {
                keyword.to_owned()
            }
        };
        let before = format!("{}{}", self.earlier, &line[..start]);
        let before = before.rsplit(';').next().unwrap_or_default();
        let Some(previous) = words(before).last() else {
            return keywords::verbs().map(in_case).collect();
        };
        let known = self.known_columns().unwrap_or_default();
        let tables = known.iter().map(|known| known.quoted_table.clone());
        if in_command || BEFORE_TABLE.iter().any(|keyword| previous.eq_ignore_ascii_case(keyword)) {
            return tables.collect();
        }
        let statement = format!("{before} {}", &line[start + word.len()..]);
        let mentions =
            |known: &&Known| words(&statement).any(|word| word.eq_ignore_ascii_case(&known.table));
        let is_qualifier =
            |known: &&Known| before.ends_with('.') && previous.eq_ignore_ascii_case(&known.table);
        let mut columns: Vec<&Known> = known.iter().filter(is_qualifier).collect();
        if columns.is_empty() {
            columns.extend(known.iter().filter(mentions));
        }
        if columns.is_empty() {
            columns.extend(&known);
        }
        let columns = columns.into_iter().map(|known| known.quoted_column.clone());
        if before.ends_with('.') {
            columns.collect()
        } else {
            columns.chain(tables).chain(keywords::all().map(in_case)).collect()
        }
    }

    /// Read afresh for each Tab, so a table is known as soon as it is created.
    fn known_columns(&self) -> hamal::Result<Vec<Known>> {
        if self.connection.transaction_status() == TransactionStatus::Failed {
            return Ok(Vec::new());
        }
        let rows = self.connection.query(VISIBLE_COLUMNS, ())?;
        rows.mapped(|row| {
            Ok(Known { table: row.get(0)?, quoted_table: row.get(1)?, quoted_column: row.get(2)? })
        })
        .collect()
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c| !is_word_char(c)).filter(|word| !word.is_empty())
}
