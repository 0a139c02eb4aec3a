//! COPY: tables to and from files and streams of bytes.

mod appender;
mod file;
mod input;
mod output;
mod target;

use std::io::{self, Read, Write};

pub use appender::Appender;
pub(crate) use file::run_with_file;
use hamal_sql::copy::Options;
use hamal_sql::parse::{Copy, CopyEnd};
pub use input::CopyIn;
pub use output::CopyOut;
pub(crate) use target::Target;

use crate::{Connection, Error, Result, SqlState, Statement};

/// Which way a COPY moves data between the caller and the database.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CopyDirection {
    /// `COPY ... FROM STDIN`.
    In,
    /// `COPY ... TO STDOUT`.
    Out,
}

impl Connection {
    /// Runs a `COPY ... FROM STDIN` with the bytes of `source`, and returns how many rows it loaded.
    ///
    /// ```
    /// let conn = hamal::Database::open_in_memory()?.connect()?;
    /// conn.execute_batch("CREATE TABLE item (id int, name text)")?;
    /// conn.copy_from("COPY item FROM STDIN (FORMAT csv)", &b"1,ink\n2,\"pen, red\"\n"[..])?;
    ///
    /// let mut text = Vec::new();
    /// conn.copy_to("COPY (SELECT * FROM item WHERE id = 2) TO STDOUT", &mut text)?;
    /// assert_eq!(text, b"2\tpen, red\n");
    /// # Ok::<(), hamal::Error>(())
    /// ```
    pub fn copy_from(&self, sql: &str, source: impl Read) -> Result<u64> {
        self.copy_in(sql)?.read_all(source, "the data of COPY")
    }

    /// Runs a `COPY ... TO STDOUT` into `sink`, and returns how many rows it wrote.
    pub fn copy_to(&self, sql: &str, sink: impl Write) -> Result<u64> {
        self.copy_out(sql)?.write_all(sink, "the data of COPY")
    }

    /// Starts a `COPY ... FROM STDIN` whose data is given piece by piece.
    pub fn copy_in(&self, sql: &str) -> Result<CopyIn<'_>> {
        self.prepare(sql)?.copy_in()
    }

    /// Starts a `COPY ... TO STDOUT` whose data is taken piece by piece.
    pub fn copy_out(&self, sql: &str) -> Result<CopyOut<'_>> {
        self.prepare(sql)?.copy_out()
    }

    /// Refuses from now on, with `42501`, every statement that names a file. Call it before
    /// running SQL from someone who should not read or write files as this process.
    pub fn forbid_files(&self) {
        self.session().forbid_files();
    }

    /// Passes on the outcome of a step of COPY. An error fails the transaction, as any statement's.
    pub(crate) fn checked<T>(&self, outcome: Result<T>) -> Result<T> {
        outcome.inspect_err(|_| drop(self.try_session().map(|mut session| session.fail_copy())))
    }
}

impl<'conn> Statement<'conn> {
    /// Whether this is a COPY from STDIN or to STDOUT, which is run with
    /// [`copy_in`](Self::copy_in) or [`copy_out`](Self::copy_out). A COPY with a file is run like
    /// any other statement.
    pub fn copy_direction(&self) -> Option<CopyDirection> {
        let copy = self.prepared().copy().filter(|copy| copy.end == CopyEnd::Client)?;
        Some(if copy.to { CopyDirection::Out } else { CopyDirection::In })
    }

    /// Starts this `COPY ... FROM STDIN`.
    pub fn copy_in(&self) -> Result<CopyIn<'conn>> {
        let (copy, options) = self.client_copy(CopyDirection::In)?;
        CopyIn::begin(self.connection(), copy, &options)
    }

    /// Starts this `COPY ... TO STDOUT`.
    pub fn copy_out(&self) -> Result<CopyOut<'conn>> {
        let (_, options) = self.client_copy(CopyDirection::Out)?;
        CopyOut::begin(self.connection(), self.prepared(), &options)
    }

    fn client_copy(&self, direction: CopyDirection) -> Result<(&Copy, Options)> {
        let words = if direction == CopyDirection::In { "FROM STDIN" } else { "TO STDOUT" };
        let copy = self.prepared().copy().filter(|_| self.copy_direction() == Some(direction));
        self.connection().checked(match copy {
            Some(copy) => Options::new(copy).map(|options| (copy, options)),
            None => {
                Err(SqlState::WRONG_OBJECT_TYPE
                    .error(format!("the statement is not a COPY {words}")))
            }
        })
    }
}

#[cfg(not(feature = "arrow"))]
fn without_arrow() -> Error {
    Error::unsupported("this format without the cargo features \"arrow\" and \"parquet\"")
}

/// The error for a failed attempt at `action`, such as `read the data of COPY`.
pub(crate) fn io_error(action: &str, error: &io::Error) -> Error {
    let state = match error.kind() {
        io::ErrorKind::NotFound => SqlState::UNDEFINED_FILE,
        io::ErrorKind::PermissionDenied => SqlState::INSUFFICIENT_PRIVILEGE,
        io::ErrorKind::IsADirectory => SqlState::WRONG_OBJECT_TYPE,
        _ => SqlState::of_io(error),
    };
    state.error(format!("could not {action}: {error}"))
}
