//! SQL's types and their values: what they hold, how they read and print, and how they order.
//!
//! A [`Type`] describes a column or an expression. A [`Value`] owns one datum, for constants,
//! parameters and the rarer functions; the executor keeps data in [vectors](crate::vector).

mod array;
pub(crate) mod bytea;
mod data_type;
pub(crate) mod datetime;
pub(crate) mod encoding;
pub(crate) mod float;
pub(crate) mod input;
pub(crate) mod json;
pub(crate) mod key;
pub(crate) mod numeric;
mod output;
mod quote;
mod value;

pub use array::Array;
pub use data_type::{Kind, Layout, Modifier, Type};
pub use datetime::{Clock, Date, Interval, Time, TimeZone, Timestamp, Unit};
pub use numeric::Numeric;
pub use quote::{quote_identifier, quote_literal};
pub use value::Value;

use crate::error::{Result, SqlState};

/// The most bytes in one string, `bytea`, JSON value or array.
pub const MAX_VALUE_BYTES: usize = 256 << 20;

/// Refuses a value of `bytes` bytes if that is past the limit. Call it before allocating.
#[inline]
pub fn check_size(bytes: usize) -> Result<()> {
    if bytes > MAX_VALUE_BYTES {
        return Err(SqlState::PROGRAM_LIMIT_EXCEEDED
            .error("requested length too large")
            .with_detail("A value holds at most 256 MiB."));
    }
    Ok(())
}
