//! Runs the statements about cursors and prepared statements.

use std::rc::Rc;

use hamal::remote::changes_rows;
use hamal::{Error, SqlState, Statement, Type, Value};

use super::Session;
use super::command::{Command, Declare};
use super::cursor::{Cursor, Direction};
use super::portal::{Life, Portal, Progress, no_such};
use super::reply::{Record, RowSender, Tag};
use super::spool::Spool;
use super::statement::{Body, Prepared, into_rows};
use crate::failure::Result;
use crate::format::Formats;
use crate::wire::Wire;

impl<'a> Session<'a, '_> {
    /// Runs `command`, which is the body of `statement`, and sends all its rows.
    pub(super) fn run_command(
        &mut self,
        statement: &Prepared,
        command: &Command,
        values: &[Value],
        formats: &Formats,
    ) -> Result<Tag> {
        self.remote().check_transaction()?;
        Ok(match command {
            Command::Declare(cursor) => {
                self.declare(cursor, statement, values)?;
                "DECLARE CURSOR".into()
            }
            Command::Fetch { name, direction } => {
                let mut sender =
                    RowSender::new(formats, &self.columns_of(statement).unwrap_or_default());
                let send = |record: Record, wire: &mut Wire| sender.send(record, wire);
                Tag::counted("FETCH", self.fetch(name, *direction, send)?)
            }
            Command::Move { name, direction } => {
                Tag::counted("MOVE", self.fetch(name, *direction, |_, _| Ok(()))?)
            }
            Command::Close(Some(name)) => {
                self.portals.remove(name).ok_or_else(|| no_such("cursor", name))?;
                "CLOSE CURSOR".into()
            }
            Command::Close(None) => {
                self.portals.clear();
                "CLOSE CURSOR ALL".into()
            }
            Command::Prepare { name, types, statement: tail } => {
                let declared = self.type_oids(types)?;
                let prepared =
                    tail.with(&statement.text, |sql| self.prepare_fixed(sql, &declared))?;
                self.add_statement(name.clone(), prepared)?;
                "PREPARE".into()
            }
            Command::Execute { name, arguments } => {
                let (statement, values) = self.bind_arguments(name, arguments)?;
                self.run_to_end(&statement, &values, formats)?
            }
            Command::Deallocate(Some(name)) => {
                self.statement(name)?;
                self.statements.remove(name);
                "DEALLOCATE".into()
            }
            Command::Deallocate(None) => {
                self.statements.retain(|name, _| name.is_empty());
                "DEALLOCATE ALL".into()
            }
        })
    }

    /// Starts a command that returns rows, for them to be taken a few at a time.
    pub(super) fn open_command(&mut self, command: &Command) -> Result<Cursor<'a>> {
        match command {
            Command::Execute { name, arguments } => {
                let (statement, values) = self.bind_arguments(name, arguments)?;
                self.open(&statement, &values)
            }
            Command::Fetch { name, direction } => {
                let mut spool = Spool::default();
                let rows = self.fetch(name, *direction, |record, _| Ok(spool.push(record)?))?;
                Ok(Cursor::spooled(spool, Tag::counted("FETCH", rows)))
            }
            _ => Err(SqlState::INVALID_CURSOR_STATE.error("the portal returns no rows").into()),
        }
    }

    /// Whether `statement` is a FETCH from a `BINARY` cursor.
    pub(super) fn fetches_binary(&self, statement: &Prepared) -> bool {
        let Body::Command(Command::Fetch { name, .. }) = &statement.body else { return false };
        self.portals.get(name).is_some_and(|portal| portal.formats.is_binary(0))
    }

    fn declare(&mut self, cursor: &Declare, statement: &Prepared, values: &[Value]) -> Result<()> {
        if !cursor.hold && self.connection.is_autocommit() {
            let message = "DECLARE CURSOR can only be used in transaction blocks";
            return Err(SqlState::NO_ACTIVE_SQL_TRANSACTION.error(message).into());
        }
        let since = self.remote().statement_number();
        let rows = cursor.query.with(&statement.text, |sql| {
            let query = self.prepare_sql(sql, &statement.oids)?;
            check_cursor_query(&query)?;
            self.check_portal_name(&cursor.name)?;
            into_rows(query, values)
        })?;
        let columns = Some(rows.columns().into());
        let mut rows = match cursor.scroll || cursor.hold {
            true => Cursor::spooling(rows, cursor.scroll)?,
            false => Cursor::streaming(rows),
        };
        if self.connection.is_autocommit() {
            rows.fill()?;
        }
        let life = match (cursor.hold, self.connection.is_autocommit()) {
            (false, _) => Life::Transaction,
            (true, false) => Life::IfCommitted,
            (true, true) => Life::Session,
        };
        let (formats, progress) = (Formats::all(cursor.binary), Progress::Open(Box::new(rows)));
        Ok(self
            .add_portal(cursor.name.clone(), Portal { columns, formats, progress, life, since })?)
    }

    fn fetch(
        &mut self,
        name: &str,
        direction: Direction,
        mut take: impl FnMut(Record, &mut Wire) -> Result<()>,
    ) -> Result<u64> {
        // Taken out meanwhile, so that one which fetches from itself finds nothing.
        let (name, mut portal) =
            self.portals.remove_entry(name).ok_or_else(|| no_such("cursor", name))?;
        let fetched = match &portal.progress {
            Progress::Bound(statement, _) if matches!(statement.body, Body::Command(_)) => {
                Err(Error::unsupported("FETCH from the portal of a FETCH or an EXECUTE").into())
            }
            _ => self
                .cursor(&name, &mut portal.progress)
                .and_then(|cursor| cursor.fetch(direction, |record| take(record, self.wire))),
        };
        if fetched.is_err() {
            portal.progress = Progress::Failed;
        }
        self.portals.insert(name, portal);
        fetched
    }

    fn type_oids(&self, names: &[String]) -> hamal::Result<Vec<u32>> {
        let oid = |name: &String| {
            let probe = self.connection.prepare(&format!("SELECT CAST(NULL AS {name})"))?;
            Ok(probe.columns().first().map_or(Type::UNKNOWN, |column| column.ty()).oid())
        };
        names.iter().map(oid).collect()
    }

    /// Prepares a statement whose parameters keep their inferred types, whatever they are given.
    fn prepare_fixed(&self, sql: &str, declared: &[u32]) -> hamal::Result<Prepared<'a>> {
        let inferred = self.prepare(sql.into(), declared)?.oids;
        self.prepare(sql.into(), &inferred)
    }

    /// The statement that an EXECUTE names, and the values of its arguments.
    fn bind_arguments(
        &self,
        name: &str,
        arguments: &[String],
    ) -> hamal::Result<(Rc<Prepared<'a>>, Vec<Value>)> {
        let statement = self.statement(name)?;
        if matches!(statement.body, Body::Command(_)) {
            return Err(Error::unsupported("EXECUTE of a statement about cursors or statements"));
        }
        let (given, wanted) = (arguments.len(), statement.oids.len());
        if given != wanted {
            return Err(SqlState::SYNTAX_ERROR
                .error(format!("wrong number of parameters for prepared statement \"{name}\""))
                .with_detail(format!("Expected {wanted} parameters but got {given}.")));
        }
        let evaluate = |argument: &String| {
            self.connection.query_row(&format!("VALUES ({argument})"), (), |row| row.get(0))
        };
        Ok((statement, arguments.iter().map(evaluate).collect::<hamal::Result<_>>()?))
    }
}

fn check_cursor_query(query: &Statement) -> hamal::Result<()> {
    if !query.returns_rows() {
        Err(SqlState::INVALID_CURSOR_DEFINITION.error("a cursor needs a query"))
    } else if changes_rows(query) {
        let message = "DECLARE CURSOR must not contain data-modifying statements in WITH";
        Err(SqlState::FEATURE_NOT_SUPPORTED.error(message))
    } else {
        Ok(())
    }
}
