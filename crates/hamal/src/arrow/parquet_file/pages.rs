//! Hands a row group's pages to the decoder, and charges each for the memory that its values will take.
//!
//! A few bytes can stand for two billion values: a run of nulls in a list, a count in a dictionary's
//! header, or the lengths at the start of a page in a delta encoding.

use std::fs::File;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use parquet::arrow::arrow_reader::RowGroups;
use parquet::basic::Encoding;
use parquet::column::page::{Page, PageIterator, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result as Decoded};
use parquet::file::metadata::{ParquetMetaData, RowGroupMetaData};
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor};

use super::thrift::{damaged, skip, varint, zigzag};
use crate::arrow::memory::afford;
use crate::{Error, Result};

/// What the pages read for one batch have been charged.
#[derive(Default)]
pub struct Account {
    pub charged: u64,
    /// Why a page was refused, since the crate passes on only an error's text.
    pub refusal: Option<Error>,
}

#[derive(Clone)]
pub struct Group {
    pub file: Arc<File>,
    pub length: u64,
    pub metadata: Arc<ParquetMetaData>,
    pub index: usize,
    pub account: Arc<Mutex<Account>>,
}

impl Group {
    pub fn account(&self) -> MutexGuard<'_, Account> {
        self.account.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl RowGroups for Group {
    fn num_rows(&self) -> usize {
        self.metadata.row_group(self.index).num_rows() as usize
    }

    fn column_chunks(&self, column: usize) -> Decoded<Box<dyn PageIterator>> {
        let chunk = self.metadata.row_group(self.index).column(column);
        let pages =
            SerializedPageReader::new(Arc::clone(&self.file), chunk, self.num_rows(), None)?;
        let pages = Pages { pages, column: chunk.column_descr_ptr(), group: self.clone() };
        Ok(Box::new(OneChunk(Some(Box::new(pages)))))
    }

    fn row_groups(&self) -> Box<dyn Iterator<Item = &RowGroupMetaData> + '_> {
        Box::new(std::iter::once(self.metadata.row_group(self.index)))
    }

    fn metadata(&self) -> &ParquetMetaData {
        &self.metadata
    }
}

struct OneChunk(Option<Box<dyn PageReader>>);

impl Iterator for OneChunk {
    type Item = Decoded<Box<dyn PageReader>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.take().map(Ok)
    }
}

impl PageIterator for OneChunk {}

struct Pages {
    pages: SerializedPageReader<File>,
    column: ColumnDescPtr,
    group: Group,
}

impl Iterator for Pages {
    type Item = Decoded<Page>;

    fn next(&mut self) -> Option<Decoded<Page>> {
        self.get_next_page().transpose()
    }
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> Decoded<Option<Page>> {
        let Some(page) = self.pages.get_next_page()? else { return Ok(None) };
        let mut account = self.group.account();
        let charged = weigh(&page, &self.column).and_then(|bytes| {
            account.charged = account.charged.saturating_add(bytes);
            afford(account.charged, self.group.length)
        });
        match charged {
            Ok(()) => Ok(Some(page)),
            Err(error) => Err(ParquetError::General(account.refusal.insert(error).to_string())),
        }
    }

    fn peek_next_page(&mut self) -> Decoded<Option<PageMetadata>> {
        self.pages.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Decoded<()> {
        self.pages.skip_next_page()
    }

    fn at_record_boundary(&mut self) -> Decoded<bool> {
        self.pages.at_record_boundary()
    }
}

/// The most that a decoded value takes with its levels, apart from the bytes of a string.
pub fn slot_bytes(column: &ColumnDescriptor) -> u64 {
    20 + column.type_length().max(0) as u64
}

fn weigh(page: &Page, column: &ColumnDescriptor) -> Result<u64> {
    let (count, size) = (u64::from(page.num_values()), page.buffer().len() as u64);
    // A batch has a bounded number of rows, but a list any number of items.
    let slots = if page.is_dictionary_page() || column.max_rep_level() > 0 { count } else { 0 };
    let lengths = match page.encoding() {
        Encoding::DELTA_LENGTH_BYTE_ARRAY => 4 * Deltas::new(values(page, column)?, count)?.count,
        Encoding::DELTA_BYTE_ARRAY => {
            // Each value repeats so many bytes of the one before, and the lengths of the rests follow.
            let prefixes = Deltas::new(values(page, column)?, count)?;
            afford(8 * prefixes.count, 0)?;
            let (repeated, rest) = prefixes.sum()?;
            repeated.saturating_add(8 * Deltas::new(rest, count)?.count)
        }
        _ => 0,
    };
    Ok(slots.saturating_mul(slot_bytes(column)).saturating_add(size).saturating_add(lengths))
}

/// What follows a page's repetition and definition levels.
fn values<'a>(page: &'a Page, column: &ColumnDescriptor) -> Result<&'a [u8]> {
    let mut rest = &page.buffer()[..];
    match *page {
        Page::DataPage { rep_level_encoding, def_level_encoding, .. } => {
            let levels = [
                (column.max_rep_level(), rep_level_encoding),
                (column.max_def_level(), def_level_encoding),
            ];
            for (_, encoding) in levels.into_iter().filter(|&(most, _)| most > 0) {
                // The other encoding of levels was obsolete before the delta encodings came.
                let (length, after) = rest
                    .split_first_chunk()
                    .filter(|_| encoding == Encoding::RLE)
                    .ok_or_else(damaged)?;
                rest = after.get(u32::from_le_bytes(*length) as usize..).ok_or_else(damaged)?;
            }
        }
        Page::DataPageV2 { rep_levels_byte_len, def_levels_byte_len, .. } => {
            skip(&mut rest, u64::from(rep_levels_byte_len) + u64::from(def_levels_byte_len))?;
        }
        Page::DictionaryPage { .. } => return Err(damaged()),
    }
    Ok(rest)
}

/// Lengths in the encoding `DELTA_BINARY_PACKED`. After this header come blocks, each with its least
/// difference, a width in bits for each of its miniblocks, and the miniblocks' packed differences.
struct Deltas<'a> {
    miniblocks: u64,
    per_miniblock: u64,
    count: u64,
    first: i64,
    rest: &'a [u8],
}

impl<'a> Deltas<'a> {
    fn new(mut rest: &'a [u8], most: u64) -> Result<Self> {
        if rest.is_empty() {
            return Ok(Self { miniblocks: 1, per_miniblock: 1, count: 0, first: 0, rest });
        }
        let (per_block, miniblocks) = (varint(&mut rest)?, varint(&mut rest)?);
        let (count, first) = (varint(&mut rest)?, zigzag(&mut rest)?);
        match per_block.checked_div(miniblocks) {
            Some(per_miniblock @ 1..) if count <= most => {
                Ok(Self { miniblocks, per_miniblock, count, first, rest })
            }
            _ => Err(damaged()),
        }
    }

    /// The sum of the lengths, and the bytes after them.
    fn sum(mut self) -> Result<(u64, &'a [u8])> {
        let (mut length, mut left) = (self.first as u32, self.count.saturating_sub(1));
        let mut sum = u64::from(length);
        while left > 0 {
            let least = zigzag(&mut self.rest)? as u32;
            let widths = self.rest.split_off(..self.miniblocks as usize).ok_or_else(damaged)?;
            for &width in widths {
                let count = left.min(self.per_miniblock);
                if count == 0 {
                    break;
                } else if width > 32 {
                    return Err(damaged());
                }
                // The last miniblock is padded, if anything follows it.
                let size = self.per_miniblock.saturating_mul(width.into()) / 8;
                let (packed, rest) = self.rest.split_at(self.rest.len().min(size as usize));
                for index in 0..count {
                    let difference = bits(packed, index * u64::from(width), width);
                    length = length.wrapping_add(least).wrapping_add(difference);
                    sum = sum.saturating_add(length.into());
                }
                (self.rest, left) = (rest, left - count);
            }
        }
        Ok((sum, self.rest))
    }
}

/// The number in `width` bits from bit `start`, lowest first.
fn bits(packed: &[u8], start: u64, width: u8) -> u32 {
    let bytes = packed.iter().skip((start / 8) as usize).take(5);
    let window = bytes.rev().fold(0, |window, &byte| window << 8 | u64::from(byte));
    (window >> (start % 8) & ((1 << width) - 1)) as u32
}
