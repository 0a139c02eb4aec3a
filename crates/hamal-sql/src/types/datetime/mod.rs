//! Dates, times, timestamps and intervals.
//!
//! They count days or microseconds from 2000-01-01 in the proleptic Gregorian calendar, as
//! PostgreSQL's do, so they have its ranges and its binary forms. The largest and smallest counts
//! stand for `infinity` and `-infinity`. Only the rules of time zones come from `jiff`, whose own
//! dates end in the year 9999.

mod date;
mod interval;
mod interval_input;
mod lexer;
mod parts;
mod time;
mod timestamp;
mod timestamp_input;
mod unit;
mod zone;

pub use date::Date;
pub(crate) use date::{MONTH_NAMES, WEEKDAY_NAMES, days_in_month};
pub use interval::Interval;
pub use time::Time;
pub use timestamp::Timestamp;
pub(crate) use timestamp_input::mentions_now;
pub(crate) use unit::Unit;
pub use zone::{Clock, TimeZone};

use crate::error::{Error, SqlState};

pub(crate) const MICROS_PER_SECOND: i64 = 1_000_000;
pub(crate) const MICROS_PER_MINUTE: i64 = 60 * MICROS_PER_SECOND;
pub(crate) const MICROS_PER_HOUR: i64 = 60 * MICROS_PER_MINUTE;
pub(crate) const MICROS_PER_DAY: i64 = 24 * MICROS_PER_HOUR;
/// The length of a month wherever an interval's months have to be compared with days.
pub(crate) const DAYS_PER_MONTH: i64 = 30;

/// The error for a date, timestamp or interval that arithmetic took too far.
#[cold]
pub(crate) fn out_of_range(what: &str) -> Error {
    SqlState::DATETIME_FIELD_OVERFLOW.error(format!("{what} out of range"))
}

/// Rounds microseconds to so many fractional digits of a second, halves away from zero.
pub(crate) fn round_micros(micros: i64, digits: u8) -> i64 {
    let unit = 10_i64.pow(6_u32.saturating_sub(digits.into()));
    micros.saturating_add(micros.signum() * (unit / 2)) / unit * unit
}
