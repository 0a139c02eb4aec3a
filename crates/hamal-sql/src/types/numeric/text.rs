//! Numerics to and from text.

use std::fmt;
use std::str::FromStr;

use super::{MAX_DIGITS, MAX_SCALE, Numeric, overflow};
use crate::error::{Error, Result};
use crate::types::Kind;
use crate::types::input::{invalid_syntax, is_space};

impl Numeric {
    /// Reads a decimal number with an optional exponent, `NaN` or an infinity.
    pub(crate) fn parse(text: &str) -> Result<Self> {
        let invalid = || invalid_syntax(Kind::Numeric, text);
        let trimmed = text.trim_matches(is_space);
        let negative = trimmed.starts_with('-');
        let unsigned = trimmed.strip_prefix(['-', '+']).unwrap_or(trimmed);
        let number = if unsigned.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
            let (mantissa, exponent) = match unsigned.split_once(['e', 'E']) {
                Some((mantissa, exponent)) => (mantissa, exponent.parse().map_err(|_| invalid())?),
                None => (unsigned, 0),
            };
            let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
            let mut digits = whole.bytes().chain(fraction.bytes());
            if whole.len() + fraction.len() == 0 || !digits.all(|byte| byte.is_ascii_digit()) {
                return Err(invalid());
            }
            Self::from_digits(whole, fraction, exponent)?
        } else if trimmed.eq_ignore_ascii_case("nan") {
            Self::NAN
        } else if unsigned.eq_ignore_ascii_case("infinity") || unsigned.eq_ignore_ascii_case("inf")
        {
            Self::INFINITY
        } else {
            return Err(invalid());
        };
        Ok(if negative { -number } else { number })
    }

    fn from_digits(whole: &str, fraction: &str, exponent: i64) -> Result<Self> {
        let mut rest = whole.bytes().chain(fraction.bytes()).skip_while(|&byte| byte == b'0');
        let kept = rest.by_ref().take(MAX_DIGITS as usize);
        let mut digits = kept.fold(0, |sum, byte| sum * 10 + i128::from(byte - b'0'));
        let mut scale = (fraction.len() as i64).saturating_sub(exponent);
        if let Some(first_dropped) = rest.next() {
            digits += i128::from(first_dropped >= b'5');
            scale = scale.saturating_sub(1 + rest.count() as i64);
        }
        if scale.unsigned_abs() > MAX_SCALE as u64 {
            return Err(overflow());
        }
        Self::new(digits, scale as i32)
    }
}

impl fmt::Display for Numeric {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_nan() {
            return f.write_str("NaN");
        }
        if self.is_negative() {
            f.write_str("-")?;
        }
        let (digits, scale) = ({ self.digits }.unsigned_abs(), usize::from(self.scale));
        match 10_u128.checked_pow(self.scale.into()) {
            _ if !self.is_finite() => f.write_str("Infinity"),
            Some(1) => write!(f, "{digits}"),
            Some(unit) => write!(f, "{}.{:0scale$}", digits / unit, digits % unit),
            None => write!(f, "0.{digits:0scale$}"),
        }
    }
}

impl fmt::Debug for Numeric {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Reads what SQL reads as a `numeric`: `-1.50`, `2e3`, `NaN`, `Infinity`.
impl FromStr for Numeric {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text)
    }
}
