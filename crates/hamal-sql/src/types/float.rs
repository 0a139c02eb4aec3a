//! Floating-point numbers: PostgreSQL's order, range checks and text.

use std::cmp::Ordering;
use std::fmt;

use super::Kind;
use super::input::invalid_syntax;
use crate::error::{Error, Result, SqlState};

/// Bits that order as SQL orders floats: -0 equals 0, and all NaNs are equal and above the rest.
#[inline]
pub(crate) fn ordered_bits(value: f64) -> u64 {
    // Adding zero turns -0 into 0.
    let bits = (value + 0.0).to_bits();
    match value {
        _ if value.is_nan() => u64::MAX,
        ..0.0 => !bits,
        _ => bits | 1 << 63,
    }
}

#[inline]
pub(crate) fn compare(left: f64, right: f64) -> Ordering {
    left.partial_cmp(&right).unwrap_or_else(|| left.is_nan().cmp(&right.is_nan()))
}

/// Fails if `result` is infinite or zero although its operands gave it no cause to be.
#[inline]
pub(crate) fn check(result: f64, may_be_infinite: bool, may_be_zero: bool) -> Result<f64> {
    if result.is_infinite() && !may_be_infinite {
        Err(out_of_range("overflow"))
    } else if result == 0.0 && !may_be_zero {
        Err(out_of_range("underflow"))
    } else {
        Ok(result)
    }
}

#[cold]
fn out_of_range(how: &str) -> Error {
    SqlState::NUMERIC_VALUE_OUT_OF_RANGE.error(format!("value out of range: {how}"))
}

/// Rounds to the nearest `real`.
#[inline]
pub(crate) fn narrow(value: f64) -> Result<f64> {
    check(f64::from(value as f32), value.is_infinite(), value == 0.0)
}

/// Reads a `real` or a `double precision`.
pub(crate) fn parse(text: &str, kind: Kind) -> Result<f64> {
    let trimmed = text.trim_ascii();
    let value =
        if kind == Kind::Float4 { trimmed.parse::<f32>().map(f64::from) } else { trimmed.parse() };
    let value = value.map_err(|_| invalid_syntax(kind, text))?;
    let mut mantissa = trimmed.bytes().take_while(|byte| !byte.eq_ignore_ascii_case(&b'e'));
    if (value == 0.0 || value.is_infinite()) && mantissa.any(|byte| matches!(byte, b'1'..=b'9')) {
        return Err(SqlState::NUMERIC_VALUE_OUT_OF_RANGE
            .error(format!("\"{text}\" is out of range for type {}", kind.name())));
    }
    Ok(value)
}

/// Writes the fewest digits that read back as the same value, with an exponent where C's `%g`
/// would use one.
pub(crate) fn write(value: f64, kind: Kind, out: &mut dyn fmt::Write) -> fmt::Result {
    let (scientific, reliable_digits) = match kind {
        Kind::Float4 => (format!("{:e}", value as f32), f32::DIGITS),
        _ => (format!("{value:e}"), f64::DIGITS),
    };
    let Some((mantissa, exponent)) = scientific.split_once('e') else {
        return out.write_str(&scientific.replace("inf", "Infinity"));
    };
    match exponent.parse::<i32>().map_err(|_| fmt::Error)? {
        exponent if exponent < -4 || exponent >= reliable_digits as i32 => {
            write!(out, "{mantissa}e{exponent:+03}")
        }
        _ if kind == Kind::Float4 => write!(out, "{}", value as f32),
        _ => write!(out, "{value}"),
    }
}
