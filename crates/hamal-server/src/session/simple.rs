//! The Query message: any number of statements as text, with their results as text.

use hamal::SqlState;
use hamal::remote::{shifted, statements};

use super::Session;
use super::command::needs_preparing;
use super::reply::{Tag, send_rows};
use crate::failure::{Failure, Result};
use crate::format::Formats;

impl Session<'_, '_> {
    pub(super) fn query(&mut self, script: &str) -> Result<()> {
        self.statements.remove("");
        self.portals.remove("");
        // Most queries are one statement, and this is far cheaper than cutting them up.
        if !script.trim_end().trim_end_matches(';').contains(';') {
            return self.query_one(script, true);
        }
        let mut parts = statements(script).peekable();
        if parts.peek().is_none() {
            return self.query_one("", true);
        }
        while let Some((start, sql)) = parts.next() {
            refuse_rows_in_query(sql, &script[start + sql.len()..])?;
            self.query_one(sql, parts.peek().is_none()).map_err(|failure| match failure {
                Failure::Statement(error) => shifted(error, script[..start].chars().count()).into(),
                other => other,
            })?;
        }
        Ok(())
    }

    fn query_one(&mut self, sql: &str, is_last: bool) -> Result<()> {
        if !is_last {
            self.begin_implicit()?;
        }
        self.before(sql)?;
        let tag = if needs_preparing(sql) { self.run_prepared(sql)? } else { self.run_once(sql)? };
        self.follow(tag);
        // Commit first, so that a failure to do so is reported in place of success.
        if is_last {
            self.end_exchange()?;
        }
        self.send_complete(tag)
    }

    /// Runs a statement through the plan cache, where those that differ in their literals meet.
    fn run_once(&mut self, sql: &str) -> Result<Tag> {
        let (rows, formats) = (self.connection.query(sql, ())?, Formats::default());
        if rows.returns_rows() {
            self.wire.send(&formats.describe(rows.columns()))?;
        }
        send_rows(rows, &formats, self.wire)
    }

    fn run_prepared(&mut self, sql: &str) -> Result<Tag> {
        let statement = self.prepare(sql.into(), &[])?;
        let formats = Formats::all(self.fetches_binary(&statement));
        if let Some(columns) = self.columns_of(&statement) {
            self.wire.send(&formats.describe(&columns))?;
        }
        self.run_to_end(&statement, &[], &formats)
    }
}

/// A dump that is sent as one query has rows after each COPY, which would be run as statements.
/// PostgreSQL refuses it too, since it parses a whole query first.
fn refuse_rows_in_query(sql: &str, rest: &str) -> hamal::Result<()> {
    if sql.ends_with(" FROM stdin;") && rest.lines().any(|line| line == "\\.") {
        let error = SqlState::SYNTAX_ERROR.error("the data of a COPY cannot be part of the query");
        return Err(error.with_hint("Restore a dump with psql -f, or with the hamal shell."));
    }
    Ok(())
}
