//! Runs of bytes, end to end in one buffer.

use std::ops::Range;

/// The values of a vector whose layout is [`Bytes`](crate::types::Layout::Bytes).
#[derive(Clone, Debug, Default)]
pub struct Strings {
    /// Where each value ends in `bytes`, which is also where the next begins.
    ends: Vec<usize>,
    bytes: Vec<u8>,
}

impl Strings {
    /// The number of values.
    #[inline]
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Whether there are no values.
    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    #[inline]
    fn start(&self, row: usize) -> usize {
        row.checked_sub(1).map_or(0, |previous| self.ends[previous])
    }

    /// One value.
    #[inline]
    pub fn get(&self, row: usize) -> &[u8] {
        &self.bytes[self.start(row)..self.ends[row]]
    }

    /// Each value in turn.
    #[inline]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        let mut start = 0;
        self.ends.iter().map(move |&end| &self.bytes[std::mem::replace(&mut start, end)..end])
    }

    /// The bytes of all the values together.
    #[inline]
    pub fn all_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Appends a value.
    #[inline]
    pub fn push(&mut self, value: &[u8]) {
        self.push_with(|bytes| bytes.extend_from_slice(value));
    }

    /// Appends the value that `write` appends to the buffer that it is given.
    #[inline]
    pub fn push_with(&mut self, write: impl FnOnce(&mut Vec<u8>)) {
        write(&mut self.bytes);
        self.ends.push(self.bytes.len());
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        self.ends.clear();
        self.bytes.clear();
    }

    pub(super) fn truncate(&mut self, len: usize) {
        self.ends.truncate(len);
        self.bytes.truncate(self.start(self.len()));
    }

    pub(super) fn extend_from(&mut self, source: &Self, rows: Range<usize>) {
        let (from, to) = (source.start(rows.start), self.bytes.len());
        self.bytes.extend_from_slice(&source.bytes[from..source.start(rows.end)]);
        self.ends.extend(source.ends[rows].iter().map(|end| end - from + to));
    }

    /// Keeps the given rows, which ascend.
    pub(super) fn keep(&mut self, rows: &[u32]) {
        let mut end = 0;
        // The rows before the first gap are in place, and from there on each is read before its
        // offsets are overwritten.
        for (slot, &row) in rows.iter().enumerate() {
            let value = self.start(row as usize)..self.ends[row as usize];
            self.bytes.copy_within(value.clone(), end);
            end += value.len();
            self.ends[slot] = end;
        }
        self.truncate(rows.len());
    }
}
