//! COPY TO.

use std::fmt;
use std::io::{BufWriter, Write};

use hamal_sql::copy::{Format, Options, Writer};
use hamal_sql::session::Prepared;

use super::io_error;
#[cfg(feature = "arrow")]
use crate::arrow::file::Encoder;
use crate::{Column, Connection, Result, Rows, Statement};

/// How much is written to a stream at a time.
const WRITE_BYTES: usize = 64 << 10;

/// The data of a `COPY ... TO STDOUT`, which is computed as it is read.
pub struct CopyOut<'conn> {
    connection: &'conn Connection,
    source: Source<'conn>,
    piece: Vec<u8>,
    format: Format,
}

enum Source<'conn> {
    Lines(Box<Lines<'conn>>),
    #[cfg(feature = "arrow")]
    Columnar(Box<Encoder<'conn>>),
}

struct Lines<'conn> {
    rows: Rows<'conn>,
    writer: Writer,
    started: bool,
}

impl Lines<'_> {
    /// Replaces `line` with the next, and returns whether there was one.
    fn next(&mut self, line: &mut Vec<u8>) -> Result<bool> {
        if !std::mem::replace(&mut self.started, true)
            && self.writer.header(self.rows.columns(), line)?
        {
            return Ok(true);
        }
        let Some(row) = self.rows.next()? else { return Ok(self.writer.trailer(line)) };
        let (query, row) = row.place();
        self.writer.row(query.batch(), row, query.time_zone(), line).map(|()| true)
    }
}

impl<'conn> CopyOut<'conn> {
    pub(super) fn begin(
        connection: &'conn Connection,
        copy: &Prepared,
        options: &Options,
    ) -> Result<Self> {
        let query = connection.try_session()?.prepare_copy_query(copy)?;
        let query = Statement::new(connection, query);
        let source = match options.format {
            Format::Text | Format::Csv | Format::Binary => {
                let writer = connection.checked(Writer::new(options, query.columns()))?;
                Source::Lines(Box::new(Lines {
                    rows: query.into_rows(())?,
                    writer,
                    started: false,
                }))
            }
            #[cfg(feature = "arrow")]
            format => Source::Columnar(Box::new(
                connection.checked(Encoder::new(query.into_rows(())?, format))?,
            )),
            #[cfg(not(feature = "arrow"))]
            _ => return connection.checked(Err(super::without_arrow())),
        };
        Ok(Self { connection, source, piece: Vec::new(), format: options.format })
    }

    /// The columns of the data.
    pub fn columns(&self) -> &[Column] {
        self.rows().columns()
    }

    /// Whether the data is in PostgreSQL's binary format.
    pub fn is_binary(&self) -> bool {
        self.format == Format::Binary
    }

    /// The next piece of the data, or `None` after the last. In text and CSV, a piece is one row.
    #[expect(clippy::should_implement_trait, reason = "the piece borrows from the stream")]
    pub fn next(&mut self) -> Result<Option<&[u8]>> {
        let found = match &mut self.source {
            Source::Lines(lines) => lines.next(&mut self.piece),
            #[cfg(feature = "arrow")]
            Source::Columnar(encoder) => encoder.next(&mut self.piece),
        };
        Ok(self.connection.checked(found)?.then_some(&self.piece))
    }

    /// How many rows were copied. Complete once the last piece has been read.
    pub fn rows_copied(&self) -> u64 {
        self.rows().rows_affected()
    }

    fn rows(&self) -> &Rows<'conn> {
        match &self.source {
            Source::Lines(lines) => &lines.rows,
            #[cfg(feature = "arrow")]
            Source::Columnar(encoder) => encoder.rows(),
        }
    }

    /// Writes all the data to `sink`, which errors call `name`.
    pub(crate) fn write_all(mut self, sink: impl Write, name: &str) -> Result<u64> {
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
