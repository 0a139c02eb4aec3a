//! Apache Arrow in and out: record batches, and the Arrow and Parquet files that hold them.
//!
//! ```
//! use hamal::arrow::array::{cast::AsArray, types::Decimal128Type};
//!
//! let conn = hamal::Database::open_in_memory()?.connect()?;
//! conn.execute_batch("CREATE TABLE item (id bigint, price numeric(8, 2))")?;
//!
//! let query = "SELECT 1::bigint AS id, 19.99::numeric(8, 2) AS price";
//! let batches = conn.query_arrow(query, ())?.collect::<Result<Vec<_>, _>>()?;
//! assert_eq!(batches[0].column(1).as_primitive::<Decimal128Type>().value(0), 1999);
//!
//! assert_eq!(conn.append_arrow("item", batches)?, 1);
//! # Ok::<(), hamal::Error>(())
//! ```
//!
//! The types are those of Arrow 60, which [`array`](mod@array) and [`schema`] re-export. Hamal moves to
//! another major version of Arrow only in a release that Cargo takes as incompatible. A program that
//! uses another version can exchange Arrow's IPC bytes instead, with `COPY ... (FORMAT arrow)` through
//! [`Connection::copy_to`] and [`Connection::copy_from`].

mod cells;
mod export;
pub(crate) mod file;
mod import;
mod ipc_reader;
mod memory;
#[cfg(feature = "parquet")]
mod parquet_file;
mod sizes;
mod types;

use std::fmt;
use std::sync::Arc;

/// The `arrow-array` crate, in the version that Hamal uses.
pub use arrow_array as array;
pub use arrow_array::RecordBatch;
/// The `arrow-schema` crate, in the version that Hamal uses.
pub use arrow_schema as schema;
use arrow_schema::{Schema, SchemaRef};
pub use file::file_columns;
use hamal_sql::copy::Format;
use hamal_sql::vector::Batch;

use crate::copy::Target;
use crate::{Column, Connection, Error, Params, Result, Rows, SqlState, Statement};
use import::Importer;

/// A record batch is handed on once it has this many rows or bytes.
const BATCH_ROWS: usize = 8192;
const BATCH_BYTES: usize = 16 << 20;

impl Connection {
    /// Runs one statement, and returns its rows as a stream of record batches.
    pub fn query_arrow(&self, sql: &str, params: impl Params) -> Result<RecordBatches<'_>> {
        Ok(RecordBatches::new(self.query(sql, params)?, Format::Arrow))
    }

    /// Inserts record batches into a table, all or none, and returns how many rows they held.
    ///
    /// `table` is written as in SQL. Columns are matched by name, and those that the batches lack
    /// take their defaults. Values are converted as by an `INSERT`.
    ///
    /// # Errors
    ///
    /// Those of an `INSERT`, `0A000` for an Arrow type that SQL has none for, and `22P04` if a batch
    /// cannot be read or has other columns than the first.
    pub fn append_arrow(
        &self,
        table: &str,
        batches: impl IntoIterator<Item: IntoRecordBatch>,
    ) -> Result<u64> {
        let existing = self.prepare(&format!("TABLE {table}"))?;
        let mut batches = batches.into_iter().map(sealed::Batch::into_record_batch);
        let Some(first) = self.checked(batches.next().transpose())? else { return Ok(0) };

        let schema = first.schema();
        let known = existing.column_names();
        let names: Vec<_> = schema.fields().iter().map(|field| field.name().as_str()).collect();
        let spelled = |&name: &_| import::find_name(&known, name).map_or(name, |at| known[at]);
        let target =
            Target::for_columns(self, table, &names.iter().map(spelled).collect::<Vec<_>>())?;
        Importer::new(target).load(std::iter::once(Ok(first)).chain(batches))
    }
}

impl Statement<'_> {
    /// Runs the statement, and returns its rows as a stream of record batches.
    pub fn query_arrow(&mut self, params: impl Params) -> Result<RecordBatches<'_>> {
        Ok(RecordBatches::new(self.query(params)?, Format::Arrow))
    }
}

/// What [`Connection::append_arrow`] takes: a record batch, or the outcome of reading one.
pub trait IntoRecordBatch: sealed::Batch {}

impl IntoRecordBatch for RecordBatch {}
impl IntoRecordBatch for &RecordBatch {}
impl IntoRecordBatch for Result<RecordBatch> {}
impl IntoRecordBatch for Result<RecordBatch, schema::ArrowError> {}

mod sealed {
    use super::{RecordBatch, Result, schema, unreadable};

    pub trait Batch {
        fn into_record_batch(self) -> Result<RecordBatch>;
    }

    impl Batch for RecordBatch {
        fn into_record_batch(self) -> Result<RecordBatch> {
            Ok(self)
        }
    }

    impl Batch for &RecordBatch {
        fn into_record_batch(self) -> Result<RecordBatch> {
            Ok(self.clone())
        }
    }

    impl Batch for Result<RecordBatch> {
        fn into_record_batch(self) -> Result<RecordBatch> {
            self
        }
    }

    impl Batch for Result<RecordBatch, schema::ArrowError> {
        fn into_record_batch(self) -> Result<RecordBatch> {
            self.map_err(unreadable)
        }
    }
}

/// The result of a statement as record batches, which are computed as they are read.
#[must_use = "a query computes its rows only as they are read"]
pub struct RecordBatches<'a> {
    rows: Rows<'a>,
    schema: SchemaRef,
    format: Format,
    gathered: Batch,
    failed: bool,
}

impl<'a> RecordBatches<'a> {
    /// The batches of `rows`, with types that `format` can hold.
    pub(crate) fn new(rows: Rows<'a>, format: Format) -> Self {
        let field = |column: &Column| types::field(column.name(), column.ty(), format);
        let schema = Arc::new(Schema::new(rows.columns().iter().map(field).collect::<Vec<_>>()));
        let gathered = Batch::new(&rows.columns().iter().map(Column::ty).collect::<Vec<_>>());
        Self { rows, schema, format, gathered, failed: false }
    }

    /// The schema of every batch.
    pub fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    pub(crate) fn rows(&self) -> &Rows<'a> {
        &self.rows
    }

    fn gather(&mut self) -> Result<Option<RecordBatch>> {
        self.gathered.clear();
        while self.gathered.rows < BATCH_ROWS
            && self.gathered.memory() < BATCH_BYTES
            && let Some(batch) = self.rows.next_batch()?
        {
            self.gathered.append(batch);
        }
        (self.gathered.rows > 0)
            .then(|| export::batch(&self.gathered, &self.schema, self.format))
            .transpose()
    }
}

impl Iterator for RecordBatches<'_> {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Result<RecordBatch>> {
        if self.failed {
            return None;
        }
        self.gather().inspect_err(|_| self.failed = true).transpose()
    }
}

impl fmt::Debug for RecordBatches<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RecordBatches").field("schema", &self.schema).finish_non_exhaustive()
    }
}

fn unreadable(cause: impl fmt::Display) -> Error {
    SqlState::BAD_COPY_FILE_FORMAT.error(format!("could not read the data: {cause}"))
}

fn unwritable(cause: impl fmt::Display) -> Error {
    SqlState::DATA_EXCEPTION.error(format!("could not write the data: {cause}"))
}
