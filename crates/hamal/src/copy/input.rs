//! COPY FROM.

use std::fmt;
use std::fs::File;
use std::io::{ErrorKind, Read};

use hamal_sql::copy::{Format, Options, Reader, Rows};
use hamal_sql::parse::Copy;
use hamal_sql::session::Load;

use super::io_error;
use crate::{Column, Connection, Error, Result, SqlState};

/// How much is read from a stream at a time.
const READ_BYTES: usize = 64 << 10;

/// A `COPY ... FROM STDIN` that is waiting for its data.
///
/// All the rows are loaded, or none: an error, or dropping this before [`finish`](Self::finish),
/// fails the statement. Until it ends, its connection can run nothing else.
pub struct CopyIn<'conn> {
    target: Target<'conn>,
    /// `None` after an error.
    reader: Option<Reader>,
}

/// The statement that takes the rows. Dropping it unfinished fails that.
pub(crate) struct Target<'conn> {
    connection: &'conn Connection,
    load: Load,
    ended: bool,
}

impl<'conn> CopyIn<'conn> {
    pub(super) fn begin(
        connection: &'conn Connection,
        copy: &Copy,
        options: &Options,
    ) -> Result<Self> {
        let target = Target::begin(connection, copy)?;
        let reader = match options.format {
            Format::Text | Format::Csv => Reader::new(options, target.load.shape())?,
            Format::Parquet | Format::Arrow => return Err(Error::unsupported("this format")),
        };
        Ok(Self { target, reader: Some(reader) })
    }

    /// The columns that the data is for.
    pub fn columns(&self) -> &[Column] {
        &self.target.load.shape().columns
    }

    /// Takes the next bytes, which may end anywhere. An error in them may be reported only by a
    /// later call.
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        let reader = self.reader.as_mut().ok_or_else(already_failed)?;
        reader.write(bytes, |rows| self.target.insert_lines(rows)).inspect_err(|_| {
            self.reader = None;
            self.target.abandon();
        })
    }

    /// Ends the data, and returns how many rows were loaded. Outside a transaction it commits.
    pub fn finish(mut self) -> Result<u64> {
        let reader = self.reader.ok_or_else(already_failed)?;
        reader.finish(|rows| self.target.insert_lines(rows))?;
        self.target.finish()
    }

    /// Loads all of `source`, which errors call `name`.
    pub(super) fn read_all(mut self, mut source: impl Read, name: &str) -> Result<u64> {
        let mut buffer = vec![0; READ_BYTES];
        loop {
            match source.read(&mut buffer) {
                Ok(0) => return self.finish(),
                Ok(length) => self.write(&buffer[..length])?,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(io_error(&format!("read {name}"), &error)),
            }
        }
    }

    pub(super) fn load_file(self, file: File, name: &str) -> Result<u64> {
        self.read_all(file, name)
    }
}

impl fmt::Debug for CopyIn<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CopyIn").field("columns", &self.columns()).finish_non_exhaustive()
    }
}

impl<'conn> Target<'conn> {
    fn begin(connection: &'conn Connection, copy: &Copy) -> Result<Self> {
        let load = connection.session().begin_load(copy)?;
        Ok(Self { connection, load, ended: false })
    }

    fn insert_lines(&mut self, rows: &mut Rows) -> Result<()> {
        let Rows { batch, lines } = rows;
        self.connection.session().load(&mut self.load, batch, |row| format!("line {}", lines[row]))
    }

    fn finish(mut self) -> Result<u64> {
        let rows = self.connection.session().finish_load(&mut self.load)?;
        self.ended = true;
        Ok(rows)
    }

    fn abandon(&mut self) {
        if !std::mem::replace(&mut self.ended, true) {
            self.connection.session().abandon_load(&self.load);
        }
    }
}

impl Drop for Target<'_> {
    fn drop(&mut self) {
        self.abandon();
    }
}

fn already_failed() -> Error {
    SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE.error("the COPY has already failed")
}
