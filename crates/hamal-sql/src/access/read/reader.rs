//! Reads a whole table outside any plan.

use hamal_storage::{HeapScan, Read, RowBatch};

use super::fill;
use crate::catalog::Table;
use crate::codec::RowDecoder;
use crate::error::Result;
use crate::exec::Context;
use crate::vector::{BATCH_ROWS, Batch};

/// Reads every row of a table, for DDL and for checks.
pub struct TableReader {
    scan: HeapScan,
    more: bool,
    decoder: RowDecoder,
    stored: RowBatch,
    rows: Batch,
}

impl TableReader {
    /// Starts at the first row.
    pub fn new(table: &Table, read: Read) -> Self {
        let mut scan = HeapScan::default();
        scan.open(table.heap, read);
        let (decoder, rows) = (RowDecoder::new(table), Batch::new(&table.types()));
        Self { scan, more: true, decoder, stored: RowBatch::default(), rows }
    }

    /// The next rows, as they are stored.
    pub fn next_stored(&mut self, cx: &mut Context) -> Result<Option<&RowBatch>> {
        cx.check_interrupt()?;
        self.stored.clear();
        self.more = self.more && fill(&mut self.scan, cx.store.txn, BATCH_ROWS, &mut self.stored)?;
        Ok(Some(&self.stored).filter(|stored| !stored.is_empty()))
    }

    /// The next rows, with all their columns.
    pub fn next(&mut self, cx: &mut Context) -> Result<Option<&Batch>> {
        if self.next_stored(cx)?.is_none() {
            return Ok(None);
        }
        self.rows.clear();
        self.decoder.decode_rows(self.stored.iter().map(|(_, row)| row), &mut self.rows)?;
        Ok(Some(&self.rows))
    }
}
