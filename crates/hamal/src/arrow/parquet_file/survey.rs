//! Reads the headers of a row group's pages ahead of the decoder, to learn how much memory its rows
//! will take, and to refuse a page that is damaged or would unpack beyond reason.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use flate2::read::MultiGzDecoder;
use hamal_sql::vector::BATCH_ROWS;
use parquet::basic::Compression;
use parquet::file::metadata::{ColumnChunkMetaData, RowGroupMetaData};

use super::thrift::{Met, damaged, walk};
use crate::Result;
use crate::arrow::file::read_range;
use crate::arrow::memory::{NEGLIGIBLE, afford};
use crate::arrow::unreadable;

/// How many times its size deflated data can unpack to, and LZ4's.
const MAX_GZIP_RATIO: u64 = 1032;
const MAX_LZ4_RATIO: u64 = 255;
const LZ4_FRAME_MAGIC: [u8; 4] = [0x04, 0x22, 0x4D, 0x18];

#[derive(Default)]
struct Header {
    is_dictionary: bool,
    unpacked: u64,
    stored: u64,
    checksum: Option<u32>,
    /// The levels at the start of a page of the second version, which are not compressed.
    levels: u64,
}

/// The memory that some pages take.
#[derive(Default)]
struct Weight {
    /// What is held whichever rows are being read: a dictionary and the largest page.
    held: u64,
    /// What all the rows take together.
    total: u64,
}

/// How many rows of `group` to decode at a time.
pub fn batch_rows(file: &File, length: u64, group: &RowGroupMetaData) -> Result<usize> {
    let rows = u64::try_from(group.num_rows()).map_err(|_| damaged())?.max(1);
    let (mut held, mut row_bytes) = (0_u64, 1_u64);
    for chunk in group.columns() {
        let weight = weigh_chunk(file, length, chunk)?;
        // A value of fixed length takes its room even if it is null.
        let width = chunk.column_descr().type_length().max(0) as u64;
        held = held.saturating_add(weight.held + width);
        row_bytes = row_bytes.saturating_add(weight.total / rows + width);
    }
    afford(held, length)?;
    Ok((NEGLIGIBLE / row_bytes).clamp(1, BATCH_ROWS as u64) as usize)
}

fn weigh_chunk(mut file: &File, length: u64, chunk: &ColumnChunkMetaData) -> Result<Weight> {
    let mut start = chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset()) as u64;
    let end = start.checked_add(chunk.compressed_size() as u64);
    let end = end.filter(|&end| end <= length).ok_or_else(damaged)?;
    let (mut dictionary, mut largest, mut total) = (0_u64, 0, 0_u64);
    while start < end {
        file.seek(SeekFrom::Start(start)).map_err(unreadable)?;
        let mut input = BufReader::with_capacity(256, file).take(end - start);
        let header = read_header(&mut input)?;
        let body = end - input.limit();
        start = Some(body + header.stored).filter(|&next| next <= end).ok_or_else(damaged)?;
        check_body(file, body, &header, chunk.compression())?;
        let size = header.stored + header.unpacked;
        if header.is_dictionary {
            dictionary = dictionary.saturating_add(size);
        } else {
            (largest, total) = (largest.max(size), total.saturating_add(header.unpacked));
        }
    }
    let items =
        if chunk.column_descr().max_rep_level() > 0 { chunk.num_values() as u64 } else { 0 };
    let total =
        total.saturating_add(items.saturating_mul(super::pages::slot_bytes(chunk.column_descr())));
    Ok(Weight { held: dictionary.saturating_add(largest), total })
}

fn read_header(input: impl Read) -> Result<Header> {
    const DICTIONARY_PAGE: i64 = 2;
    let mut header = Header::default();
    let size = |value: i64| {
        i32::try_from(value).ok().and_then(|it| it.try_into().ok()).ok_or_else(damaged)
    };
    walk(input, |path, met| {
        match (path, met) {
            ([1], Met::Int(kind)) => header.is_dictionary = kind == DICTIONARY_PAGE,
            ([2], Met::Int(value)) => header.unpacked = size(value)?,
            ([3], Met::Int(value)) => header.stored = size(value)?,
            ([4], Met::Int(checksum)) => header.checksum = Some(checksum as u32),
            ([8, 5 | 6], Met::Int(value)) => header.levels += size(value)?,
            ([1..=4], _) => return Err(damaged()),
            _ => {}
        }
        Ok(())
    })?;
    Ok(header)
}

/// Verifies any checksum, and looks into the two codecs that the crate lets unpack without a bound.
fn check_body(file: &File, start: u64, header: &Header, codec: Compression) -> Result<()> {
    let may_swell = |ratio: u64| header.stored * ratio > NEGLIGIBLE;
    let gzip = matches!(codec, Compression::GZIP(_)) && may_swell(MAX_GZIP_RATIO);
    let lz4 = codec == Compression::LZ4 && may_swell(MAX_LZ4_RATIO);
    if !gzip && !lz4 && header.checksum.is_none() {
        return Ok(());
    }
    let body = read_range(file, start, header.stored)?;
    if header.checksum.is_some_and(|checksum| checksum != crc32fast::hash(&body)) {
        return Err(unreadable("a page does not match its checksum"));
    }
    let packed = body.get(header.levels as usize..).ok_or_else(damaged)?;
    if gzip {
        // A page that is not gzip at all is the decoder's to judge, since one may be stored as it is.
        let mut unpacked = MultiGzDecoder::new(packed).take(header.unpacked + 1);
        if io::copy(&mut unpacked, &mut io::sink()).is_ok_and(|length| length > header.unpacked) {
            return Err(unreadable("a page is longer than it says"));
        }
    } else if lz4 && packed.starts_with(&LZ4_FRAME_MAGIC) {
        afford(header.stored * MAX_LZ4_RATIO, header.stored)?;
    }
    Ok(())
}
