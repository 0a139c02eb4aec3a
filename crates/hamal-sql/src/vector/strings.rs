//! Runs of bytes: short ones end to end in one buffer, and long ones each on its own.
//!
//! A long value is counted by reference, so vectors share it. Repeating a 3 MB document beside each
//! of its thousand elements, or passing it through a join, copies a pointer and not the document.

use std::ops::Range;
use std::sync::Arc;

use super::{BATCH_MEMORY, BATCH_ROWS};

/// The longest value that is copied. A full batch of them takes the memory that a batch may.
const SHORT_BYTES: usize = BATCH_MEMORY / BATCH_ROWS;

/// The values of a vector whose layout is [`Bytes`](crate::types::Layout::Bytes).
#[derive(Clone, Debug, Default)]
pub struct Strings {
    /// Where each value ends in `bytes`, which is also where the next begins. A long value takes
    /// no room there.
    ends: Vec<usize>,
    bytes: Vec<u8>,
    /// By row. It stops at the last long value, so data without any never touches it.
    long: Vec<Option<Arc<[u8]>>>,
    /// The sum of their lengths.
    long_bytes: usize,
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

    #[inline]
    fn long(&self, row: usize) -> Option<&Arc<[u8]>> {
        self.long.get(row)?.as_ref()
    }

    /// One value.
    #[inline]
    pub fn get(&self, row: usize) -> &[u8] {
        match self.long(row) {
            Some(long) => long,
            None => &self.bytes[self.start(row)..self.ends[row]],
        }
    }

    /// Each value in turn.
    #[inline]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        let mut start = 0;
        self.ends.iter().enumerate().map(move |(row, &end)| {
            let short = &self.bytes[std::mem::replace(&mut start, end)..end];
            self.long(row).map_or(short, |long| long)
        })
    }

    /// The lengths of all the values together. A shared value counts in each row that has it,
    /// since whoever hashes, spills or sends the rows pays for it in each.
    #[inline]
    pub fn total_bytes(&self) -> usize {
        self.bytes.len() + self.long_bytes
    }

    /// Whether any value is longer than [`SHORT_BYTES`].
    #[inline]
    pub(crate) fn has_long(&self) -> bool {
        !self.long.is_empty()
    }

    /// Appends a value.
    #[inline]
    pub fn push(&mut self, value: &[u8]) {
        if value.len() > SHORT_BYTES {
            return self.push_long(value);
        }
        self.bytes.extend_from_slice(value);
        self.ends.push(self.bytes.len());
    }

    /// A value that comes again and again, as a parameter or the default of an added column does,
    /// is stored once.
    #[inline(never)]
    fn push_long(&mut self, value: &[u8]) {
        let last = self.long.last().and_then(Option::as_ref).filter(|last| last[..] == *value);
        self.push_shared(last.map_or_else(|| value.into(), Arc::clone));
    }

    fn push_shared(&mut self, value: Arc<[u8]>) {
        self.long_bytes += value.len();
        self.long.resize(self.ends.len(), None);
        self.long.push(Some(value));
        self.ends.push(self.bytes.len());
    }

    /// Appends the value that `write` appends to the buffer that it is given.
    #[inline]
    pub fn push_with(&mut self, write: impl FnOnce(&mut Vec<u8>)) {
        let start = self.bytes.len();
        write(&mut self.bytes);
        if self.bytes.len() - start > SHORT_BYTES {
            let value = self.bytes.split_off(start);
            return self.push_long(&value);
        }
        self.ends.push(self.bytes.len());
    }

    /// Appends one value of `source`.
    #[inline]
    pub(super) fn push_from(&mut self, source: &Self, row: usize) {
        if let Some(long) = source.long(row) {
            return self.push_shared(Arc::clone(long));
        }
        self.bytes.extend_from_slice(&source.bytes[source.start(row)..source.ends[row]]);
        self.ends.push(self.bytes.len());
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        self.ends.clear();
        self.bytes.clear();
        if self.has_long() {
            self.truncate_long(0);
        }
    }

    pub(super) fn truncate(&mut self, len: usize) {
        self.ends.truncate(len);
        self.bytes.truncate(self.start(self.len()));
        self.truncate_long(len);
    }

    #[inline(never)]
    fn truncate_long(&mut self, len: usize) {
        let dropped = self.long.drain(len.min(self.long.len())..).flatten();
        self.long_bytes -= dropped.map(|long| long.len()).sum::<usize>();
        while self.long.pop_if(|long| long.is_none()).is_some() {}
    }

    pub(super) fn extend_from(&mut self, source: &Self, rows: Range<usize>) {
        if rows.start < source.long.len() {
            return rows.for_each(|row| self.push_from(source, row));
        }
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
        // Swapping moves the dropped long values past the kept ones.
        let kept_long = rows.partition_point(|&row| (row as usize) < self.long.len());
        for (slot, &row) in rows[..kept_long].iter().enumerate() {
            self.long.swap(slot, row as usize);
        }
        self.truncate_long(kept_long);
        self.truncate(rows.len());
    }
}
