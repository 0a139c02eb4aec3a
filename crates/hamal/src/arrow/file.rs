//! Record batches to and from Arrow's IPC formats and Parquet.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_ipc::writer::FileWriter;
use arrow_schema::SchemaRef;
use hamal_sql::copy::Format;
#[cfg(feature = "parquet")]
use parquet::arrow::ArrowWriter;

use super::import::Importer;
use super::memory::afford;
#[cfg(feature = "parquet")]
use super::parquet_file;
use super::types::sql_type;
use super::{RecordBatches, ipc_reader, unreadable, unwritable};
use crate::copy::{Target, io_error};
use crate::{Error, Result, Rows, Type};

/// A Parquet row group is held in memory until it has this many bytes.
#[cfg(feature = "parquet")]
const ROW_GROUP_BYTES: usize = 32 << 20;

/// The names of the columns of a Parquet or Arrow file, and the SQL types that hold their values.
pub fn file_columns(mut file: File) -> Result<Vec<(String, Type)>> {
    let format = if starts_with(&mut file, b"PAR1")? { Format::Parquet } else { Format::Arrow };
    let schema = Reader::open(file, format)?.schema();
    let columns = schema.fields().iter().map(|field| match sql_type(field) {
        Ok(ty) => Ok((field.name().clone(), ty)),
        Err(error) => Err(error.with_context(format!("column {}", field.name()))),
    });
    columns.collect()
}

/// Keeps the bytes of a file until all have come, since its layout is described at its end.
pub(crate) struct Spool {
    pub format: Format,
    file: Option<File>,
}

impl Spool {
    pub fn new(format: Format) -> Self {
        Self { format, file: None }
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        let failed = |error| io_error("write a temporary file", &error);
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile().map_err(failed)?),
        };
        file.write_all(bytes).map_err(failed)
    }

    pub fn load(self, target: Target) -> Result<u64> {
        let mut file = self.file.ok_or_else(|| unreadable("it is empty"))?;
        file.rewind().map_err(unreadable)?;
        load(file, self.format, target)
    }
}

/// Inserts the rows of a file, ends the statement, and returns how many there were.
pub(crate) fn load(file: File, format: Format, target: Target) -> Result<u64> {
    let mut reader = Reader::open(file, format)?;
    Importer::new(target).load(std::iter::from_fn(|| reader.next().transpose()))
}

enum Reader {
    Arrow(Box<dyn RecordBatchReader>),
    #[cfg(feature = "parquet")]
    Parquet(Box<parquet_file::Reader>),
}

impl Reader {
    fn open(file: File, format: Format) -> Result<Self> {
        guarded(|| match format {
            #[cfg(feature = "parquet")]
            Format::Parquet => Ok(Self::Parquet(Box::new(parquet_file::Reader::open(file)?))),
            Format::Arrow => ipc_reader::open(file).map(Self::Arrow),
            _ => Err(without_parquet()),
        })
    }

    fn schema(&self) -> SchemaRef {
        match self {
            Self::Arrow(reader) => reader.schema(),
            #[cfg(feature = "parquet")]
            Self::Parquet(reader) => reader.schema(),
        }
    }

    fn next(&mut self) -> Result<Option<RecordBatch>> {
        guarded(|| match self {
            Self::Arrow(reader) => reader.next().transpose().map_err(unreadable),
            #[cfg(feature = "parquet")]
            Self::Parquet(reader) => reader.next(),
        })
    }
}

/// Reads `length` bytes, which the caller knows to lie within the file.
pub(super) fn read_range(mut file: &File, start: u64, length: u64) -> Result<Vec<u8>> {
    afford(length, length)?;
    let mut bytes = vec![0; length as usize];
    file.seek(SeekFrom::Start(start))
        .and_then(|_| file.read_exact(&mut bytes))
        .map_err(unreadable)?;
    Ok(bytes)
}

pub(super) fn starts_with(file: &mut File, magic: &[u8]) -> Result<bool> {
    let mut start = Vec::new();
    file.take(magic.len() as u64).read_to_end(&mut start).map_err(unreadable)?;
    file.rewind().map_err(unreadable)?;
    Ok(start == magic)
}

/// The decoders panic on some damaged files.
fn guarded<T>(decode: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(decode)).unwrap_or_else(|_| Err(unreadable("it is damaged")))
}

/// Writes the result of a query as a file, piece by piece.
pub(crate) struct Encoder<'a> {
    batches: RecordBatches<'a>,
    /// `None` once the footer is written.
    writer: Option<Writer>,
}

enum Writer {
    Arrow(Box<FileWriter<Vec<u8>>>),
    #[cfg(feature = "parquet")]
    Parquet(Box<ArrowWriter<Vec<u8>>>),
}

impl<'a> Encoder<'a> {
    pub fn new(rows: Rows<'a>, format: Format) -> Result<Self> {
        let batches = RecordBatches::new(rows, format);
        let writer = match format {
            #[cfg(feature = "parquet")]
            Format::Parquet => {
                let writer = parquet_file::writer(batches.schema());
                Writer::Parquet(Box::new(writer.map_err(unwritable)?))
            }
            Format::Arrow => {
                let writer = FileWriter::try_new(Vec::new(), &batches.schema());
                Writer::Arrow(Box::new(writer.map_err(unwritable)?))
            }
            _ => return Err(without_parquet()),
        };
        Ok(Self { batches, writer: Some(writer) })
    }

    pub fn rows(&self) -> &Rows<'a> {
        self.batches.rows()
    }

    /// Replaces `piece` with the next bytes, and returns whether there were any.
    pub fn next(&mut self, piece: &mut Vec<u8>) -> Result<bool> {
        piece.clear();
        while piece.is_empty()
            && let Some(mut writer) = self.writer.take()
        {
            match self.batches.next().transpose()? {
                Some(batch) => {
                    std::mem::swap(piece, writer.write(&batch)?);
                    self.writer = Some(writer);
                }
                None => *piece = writer.finish()?,
            }
        }
        Ok(!piece.is_empty())
    }
}

impl Writer {
    /// Returns the bytes that are ready, which the caller may take.
    fn write(&mut self, batch: &RecordBatch) -> Result<&mut Vec<u8>> {
        match self {
            Self::Arrow(writer) => {
                writer.write(batch).map_err(unwritable)?;
                Ok(writer.get_mut())
            }
            #[cfg(feature = "parquet")]
            Self::Parquet(writer) => {
                writer.write(batch).map_err(unwritable)?;
                if writer.memory_size() > ROW_GROUP_BYTES {
                    writer.flush().map_err(unwritable)?;
                }
                Ok(writer.inner_mut())
            }
        }
    }

    fn finish(self) -> Result<Vec<u8>> {
        match self {
            Self::Arrow(writer) => writer.into_inner().map_err(unwritable),
            #[cfg(feature = "parquet")]
            Self::Parquet(writer) => writer.into_inner().map_err(unwritable),
        }
    }
}

fn without_parquet() -> Error {
    Error::unsupported("Parquet without the cargo feature \"parquet\"")
}
