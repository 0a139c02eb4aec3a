//! Orders, hashes and sort keys. The three agree: values that compare equal, such as `1.0` and
//! `1.00`, have the same hash and the same key.

use std::cmp::Ordering;
use std::hash::{BuildHasher, Hash};

use foldhash::quality::FixedState;

use super::data::wrong_layout;
use super::{Data, Vector};
use crate::types::key::{self, unpadded};
use crate::types::{Kind, float};

/// Stands in for null in a hash. Any constant would do.
const NULL_HASH: u64 = 0x9E37_79B9_7F4A_7C15;

impl Vector {
    /// Whether the values of a [`Data::Bytes`] vector order as their bytes do.
    #[inline]
    pub(crate) fn orders_bytewise(&self) -> bool {
        !matches!(self.ty.scalar(), None | Some(Kind::Char | Kind::Jsonb))
    }

    /// SQL's order of two values. Null equals null and follows everything else.
    #[inline]
    pub fn compare_rows(&self, row: usize, other: &Self, other_row: usize) -> Ordering {
        let (null, other_null) = (self.is_null(row), other.is_null(other_row));
        if null || other_null {
            return null.cmp(&other_null);
        }
        match (&self.data, &other.data) {
            (Data::Int(a), Data::Int(b)) => a[row].cmp(&b[other_row]),
            (Data::Bool(a), Data::Bool(b)) => a[row].cmp(&b[other_row]),
            (Data::Float(a), Data::Float(b)) => float::compare(a[row], b[other_row]),
            (Data::Numeric(a), Data::Numeric(b)) => a[row].cmp(&b[other_row]),
            (Data::Interval(a), Data::Interval(b)) => a[row].span().cmp(&b[other_row].span()),
            (Data::Bytes(a), Data::Bytes(b)) => match self.ty.scalar() {
                Some(Kind::Char) => unpadded(a.get(row)).cmp(unpadded(b.get(other_row))),
                None | Some(Kind::Jsonb) => self.key(row).cmp(&other.key(other_row)),
                Some(_) => a.get(row).cmp(b.get(other_row)),
            },
            _ => wrong_layout(),
        }
    }

    /// Whether two values are not distinct: equal, or both null.
    #[inline]
    pub fn rows_equal(&self, row: usize, other: &Self, other_row: usize) -> bool {
        match (&self.data, &other.data) {
            _ if self.is_null(row) || other.is_null(other_row) => {
                self.is_null(row) == other.is_null(other_row)
            }
            (Data::Int(a), Data::Int(b)) => a[row] == b[other_row],
            (Data::Bytes(a), Data::Bytes(b)) if a.get(row) == b.get(other_row) => true,
            (Data::Bytes(_), _) if self.orders_bytewise() => false,
            _ => self.compare_rows(row, other, other_row).is_eq(),
        }
    }

    /// Mixes each value into the hash of its row. Start all hashes at one seed, and call this for
    /// each column of the key.
    pub fn hash_into(&self, hashes: &mut [u64]) {
        match &self.data {
            Data::Bool(values) => self.mix(values.iter(), hashes),
            Data::Int(values) => self.mix(values.iter(), hashes),
            Data::Float(values) => {
                self.mix(values.iter().map(|&value| float::ordered_bits(value)), hashes)
            }
            Data::Numeric(values) => {
                self.mix(values.iter().map(|value| value.trimmed().to_parts()), hashes)
            }
            Data::Interval(values) => self.mix(values.iter().map(|value| value.span()), hashes),
            Data::Bytes(strings) => match self.ty.scalar() {
                Some(Kind::Char) => self.mix(strings.iter().map(unpadded), hashes),
                None | Some(Kind::Jsonb) => {
                    self.mix((0..self.len()).map(|row| self.key(row)), hashes)
                }
                Some(_) => self.mix(strings.iter(), hashes),
            },
        }
    }

    fn mix(&self, values: impl Iterator<Item: Hash>, hashes: &mut [u64]) {
        let state = FixedState::default();
        for (row, (hash, value)) in hashes.iter_mut().zip(values).enumerate() {
            *hash = if self.is_null(row) {
                state.hash_one((*hash, NULL_HASH))
            } else {
                state.hash_one((*hash, value))
            };
        }
    }

    /// Appends bytes that order as the value does. No key is a prefix of another, so keys can be
    /// joined, and inverted for descending order. Null appends nothing: mark it yourself.
    #[inline]
    pub fn write_key(&self, row: usize, out: &mut Vec<u8>) {
        match (&self.data, self.ty.scalar()) {
            _ if self.is_null(row) => {}
            (Data::Int(values), _) => key::write_int(values[row], out),
            (Data::Bytes(strings), Some(Kind::Char)) => {
                key::write_bytes(unpadded(strings.get(row)), out)
            }
            (Data::Bytes(strings), Some(Kind::Text | Kind::Varchar | Kind::Bytea)) => {
                key::write_bytes(strings.get(row), out);
            }
            _ => self.value(row).write_key(self.ty, out),
        }
    }

    fn key(&self, row: usize) -> Vec<u8> {
        let mut key = Vec::new();
        self.write_key(row, &mut key);
        key
    }
}
