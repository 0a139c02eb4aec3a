//! Reads a file's metadata, once it is known to be safe to.
//!
//! The footer lists the schema's tree in preorder, each node with its number of children. The
//! `parquet` crate rebuilds the tree by recursion, which a deep one would overflow the stack with.

use std::fs::File;

use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataOptions, ParquetMetaDataReader};

use super::thrift::{Met, damaged, walk};
use crate::arrow::file::read_range;
use crate::arrow::memory::afford;
use crate::arrow::unreadable;
use crate::{Result, SqlState};

/// A list takes three levels under the root, and nothing deeper can be loaded. The room to spare lets
/// a struct or a list of lists be refused by name.
const MAX_SCHEMA_DEPTH: usize = 16;

/// About the most that a value in the footer takes once it is decoded.
const DECODED_BYTES: u64 = 32;

/// The field of the footer that lists the schema, and two fields of a node in that list.
const SCHEMA: i16 = 2;
const CHILDREN: i16 = 5;
const LOGICAL_TYPE: i16 = 10;

pub fn read(file: &File, length: u64) -> Result<ParquetMetaData> {
    let end = length.saturating_sub(8);
    let [a, b, c, d, b'P', b'A', b'R', b'1'] = read_range(file, end, length - end)?[..] else {
        return Err(unreadable("it does not end as a Parquet file without encryption does"));
    };
    let size = u64::from(u32::from_le_bytes([a, b, c, d]));
    let footer = read_range(file, end.checked_sub(size).ok_or_else(damaged)?, size)?;
    check(&footer)?;
    // Given a schema, the crate skips any other that the footer holds.
    let schema = ParquetMetaDataReader::decode_schema(&footer).map_err(unreadable)?;
    let options = ParquetMetaDataOptions::new().with_schema(schema);
    ParquetMetaDataReader::decode_metadata_with_options(&footer, Some(&options)).map_err(unreadable)
}

fn check(footer: &[u8]) -> Result<()> {
    // For the latest node and each of its ancestors, how many children are still to come.
    let mut awaited: Vec<i64> = Vec::new();
    let mut decoded = 0;
    walk(footer, |path, met| {
        decoded += if met == Met::Struct { 8 * DECODED_BYTES } else { DECODED_BYTES };
        match (path, met) {
            ([SCHEMA], Met::Struct) => {
                while awaited.pop_if(|children| *children <= 0).is_some() {}
                if let Some(children) = awaited.last_mut() {
                    *children -= 1;
                }
                awaited.push(0);
            }
            ([SCHEMA, CHILDREN], Met::Int(children)) => {
                *awaited.last_mut().ok_or_else(damaged)? = (children as i32).into();
            }
            ([SCHEMA, within @ ..], _) if !is_expected(within, met) => return Err(damaged()),
            _ => {}
        }
        if awaited.len() > MAX_SCHEMA_DEPTH {
            return Err(SqlState::FEATURE_NOT_SUPPORTED.error(format!(
                "a Parquet schema more than {MAX_SCHEMA_DEPTH} levels deep is not supported"
            )));
        }
        Ok(())
    })?;
    afford(decoded, footer.len() as u64)
}

/// Whether a field of a node is of the kind that the format gives it. The crate reads a field that it
/// knows as that kind whatever the file says, and would then see another tree than was checked.
fn is_expected(path: &[i16], met: Met) -> bool {
    match path {
        [] => met == Met::List,
        [4] | [LOGICAL_TYPE, 17 | 18, 1] => met == Met::Bytes,
        [1..=9] | [LOGICAL_TYPE, 5, 1 | 2] | [LOGICAL_TYPE, 18, 2] => matches!(met, Met::Int(_)),
        [LOGICAL_TYPE, 7 | 8, 1] | [LOGICAL_TYPE, 10, 2] => met == Met::Bool,
        [LOGICAL_TYPE, 10 | 16, 1] => met == Met::Byte,
        [LOGICAL_TYPE]
        | [LOGICAL_TYPE, _]
        | [LOGICAL_TYPE, 7 | 8, 2]
        | [LOGICAL_TYPE, 7 | 8, 2, _] => met == Met::Struct,
        _ => true,
    }
}
