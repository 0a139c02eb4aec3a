//! The part of a long heap scan that each of its threads runs.

use std::ops::Range;
use std::sync::Arc;

use hamal_storage::{RowBatch, SharedScan};

use super::BATCH_BYTES;
use super::columns::Columns;
use crate::error::Result;
use crate::exec::{PageReader, Scope};
use crate::vector::{BATCH_ROWS, Batch};

/// Reads, filters and decodes whichever pages it is given.
pub struct SharedReader {
    scan: Arc<SharedScan>,
    columns: Columns,
    found: RowBatch,
}

impl SharedReader {
    pub fn new(scan: Arc<SharedScan>, columns: Columns) -> Self {
        Self { scan, columns, found: RowBatch::default() }
    }
}

impl PageReader for SharedReader {
    fn read(&mut self, pages: &mut Range<usize>, scope: &mut Scope, out: &mut Batch) -> Result<()> {
        while pages.start < pages.end && out.memory() < 4 * BATCH_BYTES {
            self.found.clear();
            while self.found.len() < BATCH_ROWS
                && self.found.byte_len() < BATCH_BYTES
                && let Some(page) = pages.next()
            {
                self.scan.read(page, &mut self.found)?;
            }
            let failure = self.columns.select(&self.found, 0..self.found.len(), scope)?;
            self.columns.emit(&self.found, usize::MAX, out)?;
            failure.map_or(Ok(()), Err)?;
        }
        Ok(())
    }
}
