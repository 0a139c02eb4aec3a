//! Rows that are kept for a cursor to scroll over, or to outlive their transaction.
//!
//! Each `FETCH` may ask for other formats, so a row is kept in both. Rows are packed into blocks,
//! each after its length, and all blocks but the last and the one being read are in a temporary file.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use bytes::{BufMut, BytesMut};
use hamal::{Error, Result, SqlState};

use super::reply::Record;
use crate::format::{FieldWriter, fields};

/// A block is full once it has this many bytes.
const BLOCK_BYTES: usize = 256 << 10;

#[derive(Default)]
pub struct Spool {
    file: Option<File>,
    /// For each block in the file, how many rows and bytes there are up to its end.
    ends: Vec<(u64, u64)>,
    last: BytesMut,
    /// Where in `last` the newest row begins.
    newest: usize,
    rows: u64,
    writer: FieldWriter,
    reading: Option<Block>,
}

struct Block {
    /// The index of its first row.
    first: u64,
    rows: Vec<BytesMut>,
}

impl Spool {
    pub fn len(&self) -> u64 {
        self.rows
    }

    pub fn push(&mut self, record: Record) -> Result<()> {
        if self.last.len() >= BLOCK_BYTES {
            self.spill().map_err(failed)?;
        }
        let start = self.last.len();
        self.last.put_u32(0);
        match record {
            Record::Spooled(bytes) => self.last.put_slice(bytes),
            Record::Live(row) => {
                for column in 0..row.columns().len() {
                    self.writer.put(&row, column, false, &mut self.last)?;
                    self.writer.put(&row, column, true, &mut self.last)?;
                }
            }
        }
        let length = i32::try_from(self.last.len() - start - 4)
            .map_err(|_| SqlState::PROGRAM_LIMIT_EXCEEDED.error("row is too big for a cursor"))?;
        self.last[start..start + 4].copy_from_slice(&length.to_be_bytes());
        (self.rows, self.newest) = (self.rows + 1, start);
        Ok(())
    }

    /// The row at `index`, counted from 0.
    pub fn get(&mut self, index: u64) -> Result<Option<Record<'_>>> {
        if index >= self.rows {
            return Ok(None);
        }
        // A cursor that goes forward reads each row as soon as it is pushed.
        if index + 1 == self.rows {
            return Ok(Some(Record::Spooled(&self.last[self.newest + 4..])));
        }
        let holds =
            |block: &Block| (block.first..block.first + block.rows.len() as u64).contains(&index);
        let block = match self.reading.take().filter(holds) {
            Some(block) => block,
            None => self.read_block(index).map_err(failed)?,
        };
        let block = self.reading.insert(block);
        Ok(block.rows.get((index - block.first) as usize).map(|row| Record::Spooled(&row[4..])))
    }

    fn spill(&mut self) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            empty => empty.insert(tempfile::tempfile()?),
        };
        file.seek(SeekFrom::End(0))?;
        file.write_all(&self.last)?;
        self.ends.push((self.rows, file.stream_position()?));
        self.last.clear();
        Ok(())
    }

    /// The block that holds the row at `index`.
    fn read_block(&mut self, index: u64) -> io::Result<Block> {
        let number = self.ends.partition_point(|&(rows, _)| rows <= index);
        let (first, start) = self.ends[..number].last().copied().unwrap_or_default();
        let split =
            |bytes: &[u8]| Block { first, rows: fields(bytes).map(BytesMut::from).collect() };
        let (Some(file), Some(&(_, end))) = (&mut self.file, self.ends.get(number)) else {
            return Ok(split(&self.last));
        };
        let mut bytes = vec![0; (end - start) as usize];
        file.seek(SeekFrom::Start(start))?;
        file.read_exact(&mut bytes)?;
        Ok(split(&bytes))
    }
}

fn failed(error: io::Error) -> Error {
    SqlState::of_io(&error).error(format!("could not use a cursor's temporary file: {error}"))
}
