//! The statement that takes the rows of a load, whatever they were read from.

use hamal_sql::copy::{Rows, Shape};
use hamal_sql::parse::Copy;
use hamal_sql::session::Load;
use hamal_sql::vector::Batch;

use super::CopyDirection;
use crate::{Connection, Result, quote_identifier};

/// A COPY FROM in progress. Dropping it unfinished fails the statement.
pub struct Target<'conn> {
    connection: &'conn Connection,
    load: Load,
    ended: bool,
}

impl<'conn> Target<'conn> {
    pub fn begin(connection: &'conn Connection, copy: &Copy) -> Result<Self> {
        let load = connection.try_session()?.begin_load(copy)?;
        Ok(Self { connection, load, ended: false })
    }

    /// Begins a load of some columns, or with none of all. `table` is written as in SQL.
    pub fn for_columns(
        connection: &'conn Connection,
        table: &str,
        columns: &[&str],
    ) -> Result<Self> {
        let names: Vec<_> = columns.iter().map(|name| quote_identifier(name)).collect();
        let list = if names.is_empty() { String::new() } else { format!("({})", names.join(", ")) };
        let statement = connection.prepare(&format!("COPY {table} {list} FROM STDIN"))?;
        Self::begin(connection, statement.client_copy(CopyDirection::In)?.0)
    }

    pub fn shape(&self) -> &Shape {
        self.load.shape()
    }

    /// Inserts `rows`. `place` says where in the data one of them stands.
    pub fn insert(&mut self, rows: &mut Batch, place: impl FnOnce(usize) -> String) -> Result<()> {
        self.connection.try_session()?.load(&mut self.load, rows, place)
    }

    pub fn insert_lines(&mut self, rows: &mut Rows) -> Result<()> {
        self.insert(&mut rows.batch, |row| format!("line {}", rows.lines[row]))
    }

    pub fn finish(mut self) -> Result<u64> {
        let rows = self.connection.try_session()?.finish_load(&mut self.load)?;
        self.ended = true;
        Ok(rows)
    }

    /// Fails the statement now, instead of when this is dropped.
    pub fn abandon(&mut self) {
        if !std::mem::replace(&mut self.ended, true)
            && let Ok(mut session) = self.connection.try_session()
        {
            session.abandon_load(&self.load);
        }
    }
}

impl Drop for Target<'_> {
    fn drop(&mut self) {
        self.abandon();
    }
}
