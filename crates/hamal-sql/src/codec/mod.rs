//! The bytes of stored rows and of index keys. Both are part of the file format.
//!
//! A row:
//!
//! ```text
//! | slots: varint | null bits | fixed-width slots | length: varint, bytes | length, bytes | ...
//! ```
//!
//! Each column that a table ever had owns a *slot*. Those of fixed width come first, in slot order
//! and whether null or not, so one is read, or changed and logged, without touching the rest.
//!
//! A row says how many slots the table had when it was written, and a later slot reads as its
//! column's [missing value](crate::catalog::Column::missing). A dropped column keeps its slot, which
//! is written as null. So neither adding nor dropping a column rewrites anything.
//!
//! Keys are described in [`key`].

mod decode;
mod encode;
pub mod key;
#[cfg(test)]
mod tests;
pub mod varint;

pub use decode::RowDecoder;
pub use encode::RowEncoder;

use crate::error::{Error, SqlState};
use crate::types::{Kind, Modifier, Type};

/// Stands for NaN in a [`SlotFormat::Decimal`], whose numbers have at most 18 digits.
const DECIMAL_NAN: i64 = i64::MIN;

/// How the values of one slot are stored. Integers are little-endian.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SlotFormat {
    /// Nothing: the slot of a column that was dropped before the table was last rewritten.
    Vacant,
    /// One byte, 0 or 1.
    Bool,
    /// A `smallint`.
    Int16,
    /// An `integer` or a `date`.
    Int32,
    /// A `bigint`, a time or a timestamp.
    Int64,
    /// A `real`.
    Float32,
    /// A `double precision`.
    Float64,
    /// The digits, in 64 bits, of a `numeric` that is declared with this scale and fits.
    Decimal(u8),
    /// Months and days in 32 bits each, then microseconds in 64.
    Interval,
    /// The 16 bytes of a `uuid`.
    Uuid,
    /// Any other `numeric`: its scale as a varint, then as many bytes as its digits need.
    Numeric,
    /// A string, `bytea`, JSON or array, as a vector holds it.
    Bytes,
}

impl SlotFormat {
    /// The format for a column of type `ty`.
    pub fn of(ty: Type) -> Self {
        match (ty.scalar(), ty.modifier()) {
            (Some(Kind::Bool), _) => Self::Bool,
            (Some(Kind::Int2), _) => Self::Int16,
            (Some(Kind::Int4 | Kind::Date), _) => Self::Int32,
            (Some(Kind::Int8 | Kind::Time | Kind::Timestamp | Kind::TimestampTz), _) => Self::Int64,
            (Some(Kind::Float4), _) => Self::Float32,
            (Some(Kind::Float8), _) => Self::Float64,
            (Some(Kind::Numeric), Modifier::Digits { precision: ..=18, scale: scale @ 0..=18 }) => {
                Self::Decimal(scale as u8)
            }
            (Some(Kind::Numeric), _) => Self::Numeric,
            (Some(Kind::Interval), _) => Self::Interval,
            (Some(Kind::Uuid), _) => Self::Uuid,
            _ => Self::Bytes,
        }
    }

    /// The bytes that it takes, unless that varies.
    fn width(self) -> Option<usize> {
        match self {
            Self::Vacant => Some(0),
            Self::Bool => Some(1),
            Self::Int16 => Some(2),
            Self::Int32 | Self::Float32 => Some(4),
            Self::Int64 | Self::Float64 | Self::Decimal(_) => Some(8),
            Self::Interval | Self::Uuid => Some(16),
            Self::Numeric | Self::Bytes => None,
        }
    }
}

/// For each slot, and for the end, the bytes that the fixed-width slots before it take.
fn fixed_offsets(slots: &[SlotFormat]) -> Vec<usize> {
    let ends = slots.iter().scan(0, |end, format| {
        *end += format.width().unwrap_or(0);
        Some(*end)
    });
    std::iter::once(0).chain(ends).collect()
}

#[cold]
fn corrupt_row() -> Error {
    SqlState::DATA_CORRUPTED.error("a stored row does not match its table's columns")
}
