//! A temporary file of batches or bytes. It has no name, so not even a crash leaves it behind.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use crate::error::{Error, Result, SqlState};
use crate::vector::Batch;

/// Where a batch is in its file.
#[derive(Clone, Copy)]
pub struct Extent {
    offset: u64,
    length: usize,
    rows: usize,
    checksum: u32,
}

pub struct SpillFile {
    file: File,
    length: u64,
}

impl SpillFile {
    pub fn create() -> Result<Self> {
        let file = tempfile::tempfile().map_err(|error| failure("create", &error))?;
        Ok(Self { file, length: 0 })
    }

    /// Appends `batch`, column by column.
    pub fn write(&mut self, batch: &Batch) -> Result<Extent> {
        let mut bytes = Vec::with_capacity(batch.memory() + batch.rows * batch.columns.len());
        for column in &batch.columns {
            (0..batch.rows).for_each(|row| column.write_row(row, &mut bytes));
        }
        let extent = Extent {
            offset: self.length,
            length: bytes.len(),
            rows: batch.rows,
            checksum: crc32fast::hash(&bytes),
        };
        self.append(&bytes).map(|()| extent)
    }

    pub fn len(&self) -> u64 {
        self.length
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.write_at(self.length, bytes)
    }

    pub fn write_at(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        let written =
            self.file.seek(SeekFrom::Start(offset)).and_then(|_| self.file.write_all(bytes));
        written.map_err(|error| failure("write to", &error))?;
        self.length = self.length.max(offset + bytes.len() as u64);
        Ok(())
    }

    pub fn read_at(&mut self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        let read =
            self.file.seek(SeekFrom::Start(offset)).and_then(|_| self.file.read_exact(bytes));
        read.map_err(|error| failure("read from", &error))
    }

    /// Appends the rows in `extent` to `out`.
    pub fn read(&mut self, extent: Extent, out: &mut Batch) -> Result<()> {
        let mut bytes = vec![0; extent.length];
        self.read_at(extent.offset, &mut bytes)?;
        if crc32fast::hash(&bytes) != extent.checksum {
            return Err(damaged());
        }
        let mut rest = &bytes[..];
        for column in &mut out.columns {
            (0..extent.rows).try_for_each(|_| column.read_row(&mut rest))?;
        }
        out.rows += extent.rows;
        Ok(())
    }
}

pub fn damaged() -> Error {
    SqlState::DATA_CORRUPTED.error("a temporary file is damaged")
}

fn failure(action: &str, error: &io::Error) -> Error {
    SqlState::of_io(error).error(format!("could not {action} temporary file: {error}"))
}
