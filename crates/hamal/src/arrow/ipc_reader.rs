//! Opens Arrow's IPC files and streams, after weighing every message in them.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};

use arrow_array::RecordBatchReader;
use arrow_ipc::reader::{FileReader, StreamReader, read_footer_length};
use arrow_ipc::{root_as_footer, root_as_message};

use super::file::{read_range, starts_with};
use super::memory::afford;
use super::unreadable;
use crate::Result;

/// What comes before the length of a message.
const CONTINUATION: [u8; 4] = [0xFF; 4];
/// The length of a file's footer, and `ARROW1`.
const TRAILER_BYTES: usize = 10;

pub fn open(mut file: File) -> Result<Box<dyn RecordBatchReader>> {
    let length = file.metadata().map_err(unreadable)?.len();
    let is_file = starts_with(&mut file, b"ARROW1")?;
    if !is_file && !starts_with(&mut file, &CONTINUATION)? {
        return Err(unreadable("it is not an Arrow file or stream"));
    }
    let mut scale = Scale { file: &file, length, dictionaries: HashMap::new() };
    if is_file {
        scale.weigh_file()?
    } else {
        scale.weigh_stream()?
    }
    file.rewind().map_err(unreadable)?;
    Ok(match is_file {
        true => Box::new(FileReader::try_new_buffered(file, None).map_err(unreadable)?),
        false => Box::new(StreamReader::try_new(BufReader::new(file), None).map_err(unreadable)?),
    })
}

struct Scale<'a> {
    file: &'a File,
    length: u64,
    /// The unpacked bytes of each dictionary, which stays in memory for the batches after it.
    dictionaries: HashMap<i64, u64>,
}

impl Scale<'_> {
    fn weigh_file(&mut self) -> Result<()> {
        let end = self.length.saturating_sub(TRAILER_BYTES as u64);
        let footer_length = read_footer_length(self.read_array(end)?).map_err(unreadable)? as u64;
        let start = end.checked_sub(footer_length).ok_or_else(cut_short)?;
        let footer = read_range(self.file, start, footer_length)?;
        let footer = root_as_footer(&footer).map_err(unreadable)?;
        let blocks = footer.dictionaries().into_iter().chain(footer.recordBatches()).flatten();
        for block in blocks {
            let (start, header) = (block.offset() as u64, block.metaDataLength() as u64);
            let body = start.saturating_add(header);
            if body.saturating_add(block.bodyLength() as u64) > self.length {
                return Err(cut_short());
            }
            self.weigh_message(start, Some(body))?;
        }
        Ok(())
    }

    fn weigh_stream(&mut self) -> Result<()> {
        let mut next = Some(0);
        while let Some(start) = next.filter(|&start| start < self.length) {
            next = self.weigh_message(start, None)?;
        }
        Ok(())
    }

    /// Returns where the next message starts, unless this one ends the stream. A file says where each
    /// `body` is, and in a stream it follows the header.
    fn weigh_message(&mut self, start: u64, body: Option<u64>) -> Result<Option<u64>> {
        let start = if self.read_array(start)? == CONTINUATION { start + 8 } else { start + 4 };
        let body =
            body.unwrap_or(start + u64::from(u32::from_le_bytes(self.read_array(start - 4)?)));
        if body == start {
            return Ok(None);
        }
        if !(start..=self.length).contains(&body) {
            return Err(cut_short());
        }
        let header = read_range(self.file, start, body - start)?;
        let message = root_as_message(&header).map_err(unreadable)?;
        let stored = message.bodyLength() as u64;
        let end =
            body.checked_add(stored).filter(|&end| end <= self.length).ok_or_else(cut_short)?;

        let dictionary = message.header_as_dictionary_batch();
        let batch = dictionary.and_then(|it| it.data()).or(message.header_as_record_batch());
        let mut unpacked = stored;
        let buffers = batch.filter(|it| it.compression().is_some()).and_then(|it| it.buffers());
        for buffer in buffers.into_iter().flatten().filter(|buffer| buffer.length() != 0) {
            // A compressed buffer starts with its full length, or -1 if it is stored as it is.
            let full =
                i64::from_le_bytes(self.read_array(body.saturating_add(buffer.offset() as u64))?);
            unpacked = unpacked.saturating_add(full.max(0) as u64);
        }
        if let Some(dictionary) = dictionary {
            let held = self.dictionaries.entry(dictionary.id()).or_default();
            *held = unpacked.saturating_add(if dictionary.isDelta() { *held } else { 0 });
            unpacked = 0;
        }
        let held = self.dictionaries.values().fold(unpacked, |sum, &more| sum.saturating_add(more));
        afford(held, self.length).map(|()| Some(end))
    }

    fn read_array<const N: usize>(&mut self, start: u64) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        self.file.seek(SeekFrom::Start(start)).map_err(unreadable)?;
        self.file.read_exact(&mut bytes).map_err(|_| cut_short())?;
        Ok(bytes)
    }
}

fn cut_short() -> crate::Error {
    unreadable("it is shorter than it says")
}
