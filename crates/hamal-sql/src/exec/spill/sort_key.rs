//! Encodes a row's sort keys as one string of bytes that compares as the row sorts.
//!
//! Sorting and merging then need no knowledge of types, directions or nulls.

use crate::plan::SortKey;
use crate::vector::Batch;

/// The encoded keys of some rows. No key is a prefix of another.
#[derive(Default)]
pub struct EncodedKeys {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl EncodedKeys {
    pub fn clear(&mut self) {
        self.bytes.clear();
        self.ends.clear();
    }

    pub fn memory(&self) -> usize {
        self.bytes.len() + size_of_val(&self.ends[..])
    }

    pub fn get(&self, row: usize) -> &[u8] {
        &self.bytes[row.checked_sub(1).map_or(0, |previous| self.ends[previous])..self.ends[row]]
    }

    /// Appends the keys of every row of `batch`.
    pub fn extend(&mut self, batch: &Batch, keys: &[SortKey]) {
        for row in 0..batch.rows {
            self.push(batch, row, keys);
        }
    }

    /// Appends the key of one row.
    pub fn push(&mut self, batch: &Batch, row: usize, keys: &[SortKey]) {
        for key in keys {
            let column = &batch.columns[key.column];
            let null = column.is_null(row);
            self.bytes.push(u8::from(null != key.nulls_first));
            if !null {
                let start = self.bytes.len();
                column.write_key(row, &mut self.bytes);
                if key.descending {
                    self.bytes[start..].iter_mut().for_each(|byte| *byte = !*byte);
                }
            }
        }
        self.ends.push(self.bytes.len());
    }

    /// Removes the last key unless it is less than `bound`, and returns whether it stays.
    pub fn keep_last_if_below(&mut self, bound: &[u8]) -> bool {
        let below = self.get(self.ends.len() - 1) < bound;
        if !below {
            self.ends.pop();
            self.bytes.truncate(self.ends.last().copied().unwrap_or(0));
        }
        below
    }
}
