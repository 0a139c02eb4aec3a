//! The session's part in COPY. The caller moves the bytes, with [`crate::copy`].
//!
//! COPY TO is a query. COPY FROM is a statement that lasts over many calls:
//!
//! ```text
//! begin_load, load, load, ..., finish_load or fail_copy
//! ```
//!
//! Outside a transaction block it opens one of its own. Between the calls the block is *held*: it
//! acts as one that has failed, so nothing else can run in it or commit half the rows.

use std::sync::Arc;

use sqlparser::ast::{Ident, ObjectName};

use super::prepared::Body;
use super::{Column, CommandTag, Prepared, Session};
use crate::access::Loader;
use crate::access::constraint::settle_statement;
use crate::catalog::{Relation, Table};
use crate::copy::Shape;
use crate::error::{Error, Result, SqlState};
use crate::parse::lexer::{Kind, Lexer};
use crate::parse::{Copy, CopyRows, Statement, object_name};
use crate::types::quote_identifier;
use crate::vector::Batch;
use crate::{ddl, dump};

/// A COPY FROM in progress.
pub struct Load {
    shape: Shape,
    loader: Loader,
    /// Whether the transaction block is its own.
    owns_block: bool,
    /// The number of its statement.
    statement: u64,
    rows: u64,
}

impl Load {
    /// What the rows must look like.
    pub fn shape(&self) -> &Shape {
        &self.shape
    }
}

impl Prepared {
    /// The statement, if it is a COPY.
    #[inline]
    pub fn copy(&self) -> Option<&Copy> {
        match &self.body {
            Body::Utility(Statement::Copy(copy)) => Some(copy),
            _ => None,
        }
    }

    /// Records how many rows the COPY has moved.
    pub fn set_copied(&mut self, rows: u64) {
        self.tag = CommandTag::copied(rows);
    }
}

impl CommandTag {
    /// The tag of a COPY that has moved so many rows.
    fn copied(rows: u64) -> Self {
        Self { command: "COPY", rows: Some(rows) }
    }
}

impl Session {
    /// Refuses from now on every statement that names a file.
    pub fn forbid_files(&mut self) {
        self.files_forbidden = true;
    }

    /// Fails if statements may not name files.
    pub fn check_files_allowed(&self) -> Result<()> {
        if self.files_forbidden {
            return Err(SqlState::INSUFFICIENT_PRIVILEGE
                .error("permission denied to use a file on the server")
                .with_hint("COPY works from STDIN and to STDOUT, and so does psql's \\copy."));
        }
        Ok(())
    }

    /// The script that rebuilds the database as the open read-only block sees it. From here on
    /// the block locks no table, so DDL that is under way or prepared does not hold it up.
    pub fn outline_dump(&mut self) -> Result<Vec<dump::Part>> {
        self.state.begin_statement();
        self.attempt(|session| {
            session.run_statement(false, |store| {
                let image = Arc::clone(store.image());
                store.session.catalog.pin(store.txn)?;
                store.txn.forgo_locks();
                dump::outline(&image, &store.session.environment(&store.session.lookups()))
            })
        })
    }

    /// Prepares the query that gives the rows of a COPY TO.
    pub fn prepare_copy_query(&mut self, prepared: &Prepared) -> Result<Box<Prepared>> {
        let sql = self.attempt(|session| match prepared.copy().map(|copy| &copy.rows) {
            Some(CopyRows::Table(name, columns)) => session.select_from(name, columns),
            _ => Ok(inner_query(&prepared.text)),
        })?;
        let query = self.prepare(&sql, &[])?;
        self.attempt(|_| match (query.columns(), query.parameter_types()) {
            (None, _) => {
                Err(SqlState::FEATURE_NOT_SUPPORTED
                    .error("COPY query must have a RETURNING clause"))
            }
            (_, []) => Ok(query),
            _ => Err(SqlState::UNDEFINED_PARAMETER.error("there is no parameter $1")),
        })
    }

    /// Starts a COPY FROM.
    pub fn begin_load(&mut self, copy: &Copy) -> Result<Load> {
        let CopyRows::Table(name, columns) = &copy.rows else {
            return Err(Error::internal("COPY FROM has no table"));
        };
        self.state.begin_statement();
        let owns_block = self.block.is_none();
        if owns_block {
            self.open_block(self.state.default_modes());
        }
        self.step(owns_block, |session| {
            session.enter_block()?;
            let table = ddl::lock_load_target(name, &mut session.store())?;
            let given = positions(&table, columns)?;
            let describe = |&position: &usize| {
                let column = &table.columns[position];
                Column { name: column.name.clone(), ty: column.ty }
            };
            let columns = given.iter().map(describe).collect();
            let shape =
                Shape { table: table.name.clone(), columns, clock: session.state.clock.clone() };
            let loader = Loader::new(&table, given, copy.filter.as_deref(), &session.store())?;
            session.hold_block();
            let statement = session.state.statement.number;
            Ok(Load { shape, loader, owns_block, statement, rows: 0 })
        })
    }

    /// Inserts rows of the load's shape, and uses them up. `place` says where in the data one stands.
    pub fn load(
        &mut self,
        load: &mut Load,
        rows: &mut Batch,
        place: impl FnOnce(usize) -> String,
    ) -> Result<()> {
        self.resume_load(load)?;
        self.step(load.owns_block, |session| {
            let inserted = load.loader.insert(rows, &mut session.store());
            load.rows += inserted.map_err(|error| match load.loader.refused_row() {
                Some(row) => load.shape.blame(error, place(row)),
                None => error,
            })? as u64;
            session.hold_block();
            Ok(())
        })
    }

    /// Ends the statement, and commits unless it runs in the caller's block. Returns its rows.
    pub fn finish_load(&mut self, load: &mut Load) -> Result<u64> {
        self.resume_load(load)?;
        self.step(load.owns_block, |session| {
            settle_statement(&mut session.store())?;
            session.txn.finish_statement();
            if load.owns_block {
                session.commit_block()?;
            }
            Ok(load.rows)
        })
    }

    /// Ends a load that cannot be finished, as a statement that fails.
    pub fn abandon_load(&mut self, load: &Load) {
        self.resume_block();
        if load.owns_block { self.rollback() } else { self.fail() }
    }

    /// Fails the open block, if any, for a COPY that went wrong outside the session.
    pub fn fail_copy(&mut self) {
        self.fail();
    }

    fn resume_load(&mut self, load: &Load) -> Result<()> {
        if self.state.statement.number == load.statement && self.resume_block() {
            return Ok(());
        }
        Err(SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE
            .error("COPY was interrupted by another statement on its connection"))
    }

    /// Does a part of a load. If that fails, a block of the load's own goes with it.
    fn step<T>(
        &mut self,
        owns_block: bool,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.attempt(work).inspect_err(|_| {
            if owns_block {
                self.rollback();
            }
        })
    }

    fn select_from(&mut self, name: &ObjectName, columns: &[Ident]) -> Result<String> {
        self.check_not_failed()?;
        self.state.catalog.refresh();
        let (schema, name) = object_name(name)?;
        let Relation::Table(table) = self.state.lookups().view().relation(schema, name)? else {
            return Err(SqlState::WRONG_OBJECT_TYPE
                .error(format!("cannot copy from view \"{name}\""))
                .with_hint("Try the COPY (SELECT ...) TO variant."));
        };
        let quoted = |position: usize| quote_identifier(&table.columns[position].name);
        let list: Vec<_> = positions(&table, columns)?.into_iter().map(quoted).collect();
        let schema =
            schema.map_or(String::new(), |schema| format!("{}.", quote_identifier(schema)));
        Ok(format!("SELECT {} FROM {schema}{}", list.join(", "), quote_identifier(name)))
    }
}

/// The positions of the columns that a COPY names or, if it names none, of all that it may.
fn positions(table: &Table, names: &[Ident]) -> Result<Vec<usize>> {
    let is_stored = |&position: &usize| table.columns[position].generated.is_none();
    if names.is_empty() {
        return Ok((0..table.columns.len()).filter(is_stored).collect());
    }
    let mut positions = Vec::new();
    for Ident { value: name, .. } in names {
        let position = table.require_column(name)?;
        if !is_stored(&position) {
            return Err(SqlState::INVALID_COLUMN_REFERENCE
                .error(format!("column \"{name}\" is a generated column"))
                .with_detail("Generated columns cannot be used in COPY."));
        }
        if positions.contains(&position) {
            let message = format!("column \"{name}\" specified more than once");
            return Err(SqlState::DUPLICATE_COLUMN.error(message));
        }
        positions.push(position);
    }
    Ok(positions)
}

/// The query of `COPY (query) TO`, indented so that the positions of its errors hold for the whole.
fn inner_query(copy: &str) -> String {
    let (mut depth, mut start) = (0, 0);
    for lexeme in Lexer::new(copy).filter(|lexeme| lexeme.kind == Kind::Punctuation) {
        match (lexeme.text, depth) {
            ("(", 0) => (depth, start) = (1, lexeme.start + 1),
            ("(", _) => depth += 1,
            (")", 1) => {
                return " ".repeat(copy[..start].chars().count()) + &copy[start..lexeme.start];
            }
            (")", _) => depth -= 1,
            _ => {}
        }
    }
    String::new()
}
