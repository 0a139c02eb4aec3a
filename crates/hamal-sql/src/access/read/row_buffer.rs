//! Stored rows that were fetched one by one.

use hamal_storage::{Heap, Locked, RowId, RowLock, Transaction, Wait};

use super::columns::StoredRows;
use crate::error::Result;

/// The latest versions of rows, collected as they are locked.
#[derive(Default)]
pub struct RowBuffer {
    ids: Vec<RowId>,
    /// Where each row ends in `bytes`.
    ends: Vec<usize>,
    bytes: Vec<u8>,
    candidate: Vec<u8>,
}

impl RowBuffer {
    pub fn clear(&mut self) {
        self.ids.clear();
        self.ends.clear();
        self.bytes.clear();
    }

    /// Locks a row and, unless it is gone or skipped, makes it the [`candidate`](Self::candidate).
    #[inline]
    pub fn lock(
        &mut self,
        txn: &mut Transaction,
        heap: Heap,
        id: RowId,
        lock: RowLock,
        wait: Wait,
    ) -> Result<Locked> {
        self.candidate.clear();
        Ok(txn.lock_row(heap, id, lock, wait, &mut self.candidate)?)
    }

    /// The row last locked.
    pub fn candidate(&self) -> &[u8] {
        &self.candidate
    }

    /// Adds the row last locked.
    #[inline]
    pub fn keep(&mut self, id: RowId) {
        self.bytes.extend_from_slice(&self.candidate);
        self.ends.push(self.bytes.len());
        self.ids.push(id);
    }

    pub fn ids(&self) -> &[RowId] {
        &self.ids
    }

    pub fn byte_len(&self) -> usize {
        self.bytes.len()
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (RowId, &[u8])> + Clone {
        self.ids.iter().enumerate().map(|(at, &id)| (id, StoredRows::row(self, at as u32)))
    }
}

impl StoredRows for RowBuffer {
    #[inline]
    fn row(&self, row: u32) -> &[u8] {
        let start = row.checked_sub(1).map_or(0, |before| self.ends[before as usize]);
        &self.bytes[start..self.ends[row as usize]]
    }

    fn id(&self, row: u32) -> RowId {
        self.ids[row as usize]
    }
}
