//! Parquet files as record batches. Reading one gives the values that it holds, or an error.
//!
//! The `parquet` crate does the decoding, but it trusts the file. So each stage is checked before the
//! crate reaches it: the [`footer`], the headers of a row group's pages ([`survey`]), and each page
//! once it is decompressed ([`pages`]). What the types mean is in [`columns`].

mod columns;
mod footer;
mod pages;
mod survey;
mod thrift;
mod writer;

use std::fs::File;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, RowGroups};

use super::unreadable;
use crate::Result;
use columns::Columns;
use pages::Group;
pub use writer::writer;

pub struct Reader {
    columns: Columns,
    /// The row group that is being read, or is next.
    group: Group,
    /// That group's decoder, and how many rows it has yet to give.
    decoder: Option<(ParquetRecordBatchReader, usize)>,
}

impl Reader {
    pub fn open(file: File) -> Result<Self> {
        let length = file.metadata().map_err(unreadable)?.len();
        let metadata = Arc::new(footer::read(&file, length)?);
        let columns = Columns::new(metadata.file_metadata())?;
        let group =
            Group { file: Arc::new(file), length, metadata, index: 0, account: Arc::default() };
        Ok(Self { columns, group, decoder: None })
    }

    pub fn schema(&self) -> SchemaRef {
        Arc::clone(&self.columns.schema)
    }

    pub fn next(&mut self) -> Result<Option<RecordBatch>> {
        let miscounted = || unreadable("a row group has another number of rows than it says");
        while self.group.index < self.group.metadata.num_row_groups() {
            let (decoder, awaited) = match &mut self.decoder {
                Some(decoder) => decoder,
                none => none.insert((decoder(&self.group, &self.columns)?, self.group.num_rows())),
            };
            self.group.account().charged = 0;
            let batch = decoder.next().transpose().map_err(|error| {
                self.group.account().refusal.take().unwrap_or_else(|| unreadable(error))
            })?;
            if let Some(batch) = batch {
                *awaited = awaited.checked_sub(batch.num_rows()).ok_or_else(miscounted)?;
                return self.columns.finish(&batch).map(Some);
            } else if *awaited > 0 {
                return Err(miscounted());
            }
            self.decoder = None;
            self.group.index += 1;
        }
        Ok(None)
    }
}

fn decoder(group: &Group, columns: &Columns) -> Result<ParquetRecordBatchReader> {
    let rows =
        survey::batch_rows(&group.file, group.length, group.metadata.row_group(group.index))?;
    ParquetRecordBatchReader::try_new_with_row_groups(&columns.levels, group, rows, None)
        .map_err(unreadable)
}
