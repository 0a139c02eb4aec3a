//! The set of a vector's rows that are null.

use std::ops::Range;

/// A bit for each row. The last word is never zero, and rows past it are not null.
#[derive(Clone, Debug, Default)]
pub(super) struct Nulls {
    words: Vec<u64>,
}

impl Nulls {
    #[inline]
    pub(super) fn any(&self) -> bool {
        !self.words.is_empty()
    }

    #[inline]
    pub(super) fn get(&self, row: usize) -> bool {
        self.words.get(row / 64).is_some_and(|word| word >> (row % 64) & 1 == 1)
    }

    #[inline]
    pub(super) fn set(&mut self, row: usize) {
        if self.words.len() <= row / 64 {
            self.words.resize(row / 64 + 1, 0);
        }
        self.words[row / 64] |= 1 << (row % 64);
    }

    pub(super) fn set_all(&mut self, rows: Range<usize>) {
        rows.for_each(|row| self.set(row));
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        self.words.clear();
    }

    #[inline]
    pub(super) fn merge(&mut self, other: &Self) {
        if self.words.len() < other.words.len() {
            self.words.resize(other.words.len(), 0);
        }
        self.words.iter_mut().zip(&other.words).for_each(|(word, more)| *word |= more);
    }

    pub(super) fn truncate(&mut self, len: usize) {
        if let Some(word) = self.words.get_mut(len / 64) {
            *word &= (1 << (len % 64)) - 1;
            self.words.truncate(len / 64 + 1);
        }
        while self.words.pop_if(|word| *word == 0).is_some() {}
    }

    /// Keeps the given rows, which ascend.
    pub(super) fn keep(&mut self, rows: &[u32]) {
        for (slot, &row) in rows.iter().enumerate().take(self.words.len() * 64) {
            let bit = u64::from(self.get(row as usize)) << (slot % 64);
            self.words[slot / 64] = self.words[slot / 64] & !(1 << (slot % 64)) | bit;
        }
        self.truncate(rows.len());
    }
}
