//! Prepared statements, of the library's and of the server's own.

use std::cell::RefCell;
use std::rc::Rc;

use hamal::remote::promise_columns;
use hamal::{Column, CopyDirection, Rows, SqlState, Statement, Type, Value};

use super::Session;
use super::command::Command;
use super::cursor::Cursor;
use super::reply::{Tag, send_rows};
use crate::failure::Result;
use crate::format::{Formats, parameter_type};

pub struct Prepared<'c> {
    pub text: String,
    /// The types of the parameters as the client knows them. It may declare more than are used.
    pub oids: Vec<u32>,
    pub body: Body<'c>,
}

pub enum Body<'c> {
    Sql(Sql<'c>),
    Command(Command),
}

/// A statement that the library runs.
pub struct Sql<'c> {
    statement: RefCell<Statement<'c>>,
    /// Those that the client has been promised, if it returns rows. The statement is planned anew when
    /// its tables change, but the client is not told again.
    columns: Option<Rc<[Column]>>,
}

impl<'a> Session<'a, '_> {
    /// Prepares one statement, with the types that a client declares for its first parameters.
    pub(super) fn prepare(&self, text: String, declared: &[u32]) -> hamal::Result<Prepared<'a>> {
        let (body, inferred) = match Command::read(&text)? {
            None => {
                let mut statement = self.prepare_sql(&text, declared)?;
                let inferred = statement.parameter_types().to_vec();
                let columns: Option<Rc<[Column]>> =
                    statement.returns_rows().then(|| statement.columns().into());
                columns.iter().for_each(|columns| promise_columns(&mut statement, columns));
                (Body::Sql(Sql { statement: RefCell::new(statement), columns }), inferred)
            }
            Some(Command::Declare(cursor)) => {
                let query = cursor.query.with(&text, |sql| self.prepare_sql(sql, declared))?;
                (Body::Command(Command::Declare(cursor)), query.parameter_types().to_vec())
            }
            Some(command) => (Body::Command(command), Vec::new()),
        };
        let is_given = |oid: &&u32| ![0, Type::UNKNOWN.oid()].contains(oid);
        let oid = |at: usize| match (declared.get(at).filter(is_given), inferred.get(at)) {
            (Some(&oid), _) => oid,
            (None, Some(ty)) if *ty != Type::UNKNOWN => ty.oid(),
            (None, _) => Type::TEXT.oid(),
        };
        let oids = (0..declared.len().max(inferred.len())).map(oid).collect();
        Ok(Prepared { text, oids, body })
    }

    pub(super) fn prepare_sql(&self, sql: &str, declared: &[u32]) -> hamal::Result<Statement<'a>> {
        if declared.iter().all(|&oid| oid == 0) {
            return self.connection.prepare(sql);
        }
        let types: hamal::Result<Vec<_>> = declared.iter().copied().map(parameter_type).collect();
        self.connection.prepare_typed(sql, &types?)
    }

    pub(super) fn statement(&self, name: &str) -> hamal::Result<Rc<Prepared<'a>>> {
        self.statements.get(name).cloned().ok_or_else(|| {
            SqlState::INVALID_SQL_STATEMENT_NAME.error(match name {
                "" => "unnamed prepared statement does not exist".into(),
                _ => format!("prepared statement \"{name}\" does not exist"),
            })
        })
    }

    pub(super) fn add_statement(
        &mut self,
        name: String,
        statement: Prepared<'a>,
    ) -> hamal::Result<()> {
        if self.statements.contains_key(&name) {
            let message = format!("prepared statement \"{name}\" already exists");
            return Err(SqlState::DUPLICATE_PREPARED_STATEMENT.error(message));
        }
        self.statements.insert(name, Rc::new(statement));
        Ok(())
    }

    /// The columns that a statement would return now, if it returns rows.
    pub(super) fn columns_of(&self, statement: &Prepared) -> Option<Rc<[Column]>> {
        match &statement.body {
            Body::Sql(sql) => sql.columns.clone(),
            Body::Command(Command::Execute { name, .. }) => {
                match &self.statements.get(name)?.body {
                    Body::Sql(sql) => sql.columns.clone(),
                    Body::Command(_) => None,
                }
            }
            Body::Command(Command::Fetch { name, .. }) => self.portals.get(name)?.columns.clone(),
            Body::Command(_) => None,
        }
    }

    /// Runs a statement, and sends all its rows.
    pub(super) fn run_to_end(
        &mut self,
        statement: &Prepared<'a>,
        values: &[Value],
        formats: &Formats,
    ) -> Result<Tag> {
        let sql = match &statement.body {
            Body::Sql(sql) => sql,
            Body::Command(command) => return self.run_command(statement, command, values, formats),
        };
        let mut statement = sql.statement.borrow_mut();
        match statement.copy_direction() {
            Some(CopyDirection::In) => self.copy_in(statement.copy_in()?),
            Some(CopyDirection::Out) => self.copy_out(statement.copy_out()?),
            None => {
                let values = used(values, &statement);
                send_rows(statement.query(values)?, formats, self.wire)
            }
        }
    }

    /// Starts a statement that returns rows, for them to be taken a few at a time.
    pub(super) fn open(
        &mut self,
        statement: &Prepared<'a>,
        values: &[Value],
    ) -> Result<Cursor<'a>> {
        match &statement.body {
            Body::Sql(sql) => {
                // It is prepared again, since the statement may be run while these rows are unread.
                let mut again = self.prepare_sql(&statement.text, &statement.oids)?;
                sql.columns.iter().for_each(|columns| promise_columns(&mut again, columns));
                Ok(Cursor::streaming(into_rows(again, values)?))
            }
            Body::Command(command) => self.open_command(command),
        }
    }
}

/// Starts `statement` with those of `values` that it uses.
pub fn into_rows<'c>(statement: Statement<'c>, values: &[Value]) -> hamal::Result<Rows<'c>> {
    let values = used(values, &statement);
    statement.into_rows(values)
}

fn used<'v>(values: &'v [Value], statement: &Statement) -> &'v [Value] {
    values.get(..statement.parameter_count()).unwrap_or(values)
}
