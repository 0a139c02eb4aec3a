//! Reading tables: the scan operator, and the paths by which it finds rows.

mod columns;
mod path;
mod ranges;
mod reader;
mod row_buffer;
mod scan;
mod shared;

pub use reader::TableReader;
pub(super) use row_buffer::RowBuffer;
pub use scan::scan;

use hamal_storage::{HeapScan, RowBatch, RowId, Transaction};

use crate::error::Result;

/// A batch of stored rows is closed at this size, which bounds memory where values are large.
pub(super) const BATCH_BYTES: usize = 128 << 10;

/// Appends pages of a heap scan until `out` has `rows` rows or is full. False if the scan is over.
pub(super) fn fill(
    scan: &mut HeapScan,
    txn: &mut Transaction,
    rows: usize,
    out: &mut RowBatch,
) -> Result<bool> {
    while out.len() < rows && out.byte_len() < BATCH_BYTES {
        if !scan.next(txn, out)? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// A row's id as the bigint that plans carry.
pub(super) fn id_to_int(id: RowId) -> i64 {
    id.to_u64().cast_signed()
}

/// The inverse of [`id_to_int`].
pub(super) fn id_from_int(id: i64) -> RowId {
    RowId::from_u64(id.cast_unsigned())
}
