//! Floating-point numbers: PostgreSQL's order, range checks and text.

use std::cmp::Ordering;
use std::fmt;

use super::Kind;
use super::input::{invalid_syntax, is_space};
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
    let trimmed = text.trim_matches(is_space);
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
    if value.is_nan() {
        return out.write_str("NaN");
    }
    out.write_str(if value.is_sign_negative() { "-" } else { "" })?;
    if value.is_infinite() {
        return out.write_str("Infinity");
    }
    let Decimal { digits, exponent } = Decimal::shortest(value.abs(), kind);
    let reliable_digits = if kind == Kind::Float4 { f32::DIGITS } else { f64::DIGITS };
    let scientific = exponent < -4 || exponent >= reliable_digits as i32;
    if exponent < 0 && !scientific {
        return write!(out, "0.{}{digits}", &"000"[..(-exponent - 1) as usize]);
    }
    let width = if scientific { 1 } else { exponent as usize + 1 };
    let (whole, fraction) = digits.split_at(width.min(digits.len()));
    write!(out, "{whole:0<width$}{}{fraction}", if fraction.is_empty() { "" } else { "." })?;
    if scientific { write!(out, "e{exponent:+03}") } else { Ok(()) }
}

/// A number that is not negative, with the point after its first digit.
struct Decimal {
    digits: String,
    exponent: i32,
}

impl Decimal {
    fn from_scientific(text: &str) -> Self {
        let (mantissa, exponent) = text.split_once('e').unwrap_or_default();
        Self { digits: mantissa.replace('.', ""), exponent: exponent.parse().unwrap_or(0) }
    }

    /// PostgreSQL's digits differ from Rust's in two rare cases. Of two that are equally near, it
    /// takes the even. And it never takes a number that lies just halfway to the next float.
    fn shortest(value: f64, kind: Kind) -> Self {
        let single = kind == Kind::Float4;
        let text = if single { format!("{:e}", value as f32) } else { format!("{value:e}") };
        let rusts = Self::from_scientific(&text);
        let reliable_digits = if single { f32::DIGITS } else { f64::DIGITS };
        if rusts.digits.len() <= reliable_digits as usize && !rusts.is_halfway(value, single) {
            return rusts;
        }
        (rusts.digits.len() - 1..17)
            .map(|precision| format!("{value:.precision$e}"))
            .filter(|text| parse(text, kind) == Ok(value))
            .map(|text| Self::from_scientific(&text))
            .find(|decimal| !decimal.is_halfway(value, single))
            .unwrap_or(rusts)
    }

    /// Only a whole number can be short and yet halfway between `value` and its neighbour.
    fn is_halfway(&self, value: f64, single: bool) -> bool {
        let next = if single { (value as f32).next_up().into() } else { value.next_up() };
        let whole = || {
            let zeros = u32::try_from(self.exponent + 1 - self.digits.len() as i32).ok()?;
            self.digits.parse::<u128>().ok()?.checked_mul(10_u128.checked_pow(zeros)?)
        };
        let half_gap = ((next - value) / 2.0) as u128;
        half_gap > 0 && whole().is_some_and(|whole| whole.abs_diff(value as u128) == half_gap)
    }
}
