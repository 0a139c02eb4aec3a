//! COPY TO.

use std::fmt;
use std::io::{BufWriter, Write};

use hamal_sql::copy::{Format, Options, Writer};
use hamal_sql::session::Prepared;

use super::io_error;
use crate::{Column, Connection, Error, Result, Rows, Statement};

/// How much is written to a stream at a time.
const WRITE_BYTES: usize = 64 << 10;

/// The data of a `COPY ... TO STDOUT`, which is computed as it is read.
pub struct CopyOut<'conn> {
    connection: &'conn Connection,
    rows: Rows<'conn>,
    writer: Writer,
    piece: Vec<u8>,
    /// Whether `piece` holds the header, which has yet to be given.
    at_header: bool,
}

impl<'conn> CopyOut<'conn> {
    pub(super) fn begin(
        connection: &'conn Connection,
        copy: &Prepared,
        options: &Options,
    ) -> Result<Self> {
        if matches!(options.format, Format::Parquet | Format::Arrow) {
            return connection.checked(Err(Error::unsupported("this format")));
        }
        let query = connection.session().prepare_copy_query(copy)?;
        let rows = Statement::new(connection, query).into_rows(())?;
        let mut writer = connection.checked(Writer::new(options, rows.columns()))?;
        let mut piece = Vec::new();
        let at_header = connection.checked(writer.header(rows.columns(), &mut piece))?;
        Ok(Self { connection, rows, writer, piece, at_header })
    }

    /// The columns of the data.
    pub fn columns(&self) -> &[Column] {
        self.rows.columns()
    }

    /// The next piece of the data, or `None` after the last. In text and CSV, a piece is one row.
    #[expect(clippy::should_implement_trait, reason = "the piece borrows from the stream")]
    pub fn next(&mut self) -> Result<Option<&[u8]>> {
        if !std::mem::take(&mut self.at_header) {
            let Some(row) = self.rows.next()? else { return Ok(None) };
            let (query, row) = row.place();
            let written = self.writer.row(query.batch(), row, query.time_zone(), &mut self.piece);
            self.connection.checked(written)?;
        }
        Ok(Some(&self.piece))
    }

    /// How many rows were copied. Complete once the last piece has been read.
    pub fn rows_copied(&self) -> u64 {
        self.rows.rows_affected()
    }

    /// Writes all the data to `sink`, which errors call `name`.
    pub(super) fn write_all(mut self, sink: impl Write, name: &str) -> Result<u64> {
        let connection = self.connection;
        let failed = |error| io_error(&format!("write {name}"), &error);
        let mut sink = BufWriter::with_capacity(WRITE_BYTES, sink);
        while let Some(piece) = self.next()? {
            connection.checked(sink.write_all(piece).map_err(failed))?;
        }
        connection.checked(sink.flush().map_err(failed))?;
        Ok(self.rows_copied())
    }
}

impl fmt::Debug for CopyOut<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CopyOut").field("columns", &self.columns()).finish_non_exhaustive()
    }
}
