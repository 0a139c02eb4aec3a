//! Moves values between vectors of one layout.

use std::iter::repeat_n;
use std::ops::Range;

use super::data::wrong_layout;
use super::{Data, Vector};

/// A row number that [`Vector::gather`] reads as null: the missing side of an outer join.
pub const NULL_ROW: u32 = u32::MAX;

/// Evaluates `$fixed` or `$bytes` with `$to` and `$from` bound to two buffers of one layout.
macro_rules! each_pair {
    ($pair:expr, ($to:ident, $from:ident) => $fixed:expr, $bytes:expr) => {
        match $pair {
            (Data::Bool($to), Data::Bool($from)) => $fixed,
            (Data::Int($to), Data::Int($from)) => $fixed,
            (Data::Float($to), Data::Float($from)) => $fixed,
            (Data::Numeric($to), Data::Numeric($from)) => $fixed,
            (Data::Interval($to), Data::Interval($from)) => $fixed,
            (Data::Bytes($to), Data::Bytes($from)) => $bytes,
            _ => wrong_layout(),
        }
    };
}

impl Vector {
    /// Appends one value of `source`.
    #[inline]
    pub fn push_row(&mut self, source: &Self, row: usize) {
        if source.is_null(row) {
            return self.push_null();
        }
        each_pair!((&mut self.data, &source.data), (to, from) => to.push(from[row]), to.push_from(from, row));
    }

    /// Appends all of `source`.
    #[inline]
    pub fn append(&mut self, source: &Self) {
        self.append_range(source, 0..source.len());
    }

    /// Appends some consecutive values of `source`.
    pub fn append_range(&mut self, source: &Self, rows: Range<usize>) {
        if source.has_nulls() {
            if self.is_empty() && rows == (0..source.len()) {
                self.merge_nulls(source);
            } else {
                self.copy_nulls(rows.clone().map(|row| source.is_null(row)));
            }
        }
        each_pair!(
            (&mut self.data, &source.data),
            (to, from) => to.extend_from_slice(&from[rows]),
            to.extend_from(from, rows)
        );
    }

    /// Appends one value of `source` so many times.
    pub fn append_repeated(&mut self, source: &Self, row: usize, times: usize) {
        if source.is_null(row) {
            self.nulls.set_all(self.len()..self.len() + times);
        }
        each_pair!(
            (&mut self.data, &source.data),
            (to, from) => to.extend(repeat_n(from[row], times)),
            (0..times).for_each(|_| to.push_from(from, row))
        );
    }

    /// Appends the given values of `source`, in the given order. [`NULL_ROW`] appends null.
    pub fn gather(&mut self, source: &Self, rows: &[u32]) {
        // The maximum, unlike a search, compiles to a loop without branches.
        if source.has_nulls() || rows.iter().fold(0, |max, &row| row.max(max)) == NULL_ROW {
            self.copy_nulls(
                rows.iter().map(|&row| row == NULL_ROW || source.is_null(row as usize)),
            );
        }
        each_pair!(
            (&mut self.data, &source.data),
            (to, from) => {
                to.extend(rows.iter().map(|&row| from.get(row as usize).copied().unwrap_or_default()));
            },
            for &row in rows {
                if row == NULL_ROW { to.push(&[]) } else { to.push_from(from, row as usize) }
            }
        );
    }

    /// Marks the nulls among the values that are about to be appended.
    fn copy_nulls(&mut self, nulls: impl Iterator<Item = bool>) {
        for (row, _) in (self.len()..).zip(nulls).filter(|(_, null)| *null) {
            self.nulls.set(row);
        }
    }

    /// Keeps the given rows, which must ascend, and drops the rest.
    pub fn retain(&mut self, rows: &[u32]) {
        fn keep<T: Copy>(values: &mut Vec<T>, rows: &[u32]) {
            for (slot, &row) in rows.iter().enumerate() {
                values[slot] = values[row as usize];
            }
            values.truncate(rows.len());
        }
        self.nulls.keep(rows);
        match &mut self.data {
            Data::Bool(values) => keep(values, rows),
            Data::Int(values) => keep(values, rows),
            Data::Float(values) => keep(values, rows),
            Data::Numeric(values) => keep(values, rows),
            Data::Interval(values) => keep(values, rows),
            Data::Bytes(strings) => strings.keep(rows),
        }
    }
}
