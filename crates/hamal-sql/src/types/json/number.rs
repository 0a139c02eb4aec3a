//! The numbers in `jsonb`. They are kept as digits, so that they can be longer than a `numeric`.

use std::fmt;

use crate::error::{Result, SqlState};
use crate::types::key::write_int;

/// PostgreSQL's limits on the digits before and after the point.
const MAX_WHOLE_DIGITS: i64 = 131_072;
const MAX_SCALE: i64 = 16_383;

/// The number `digits / 10^scale`.
#[derive(Default)]
pub(super) struct JsonNumber {
    negative: bool,
    /// Without leading zeros, and so empty for zero.
    digits: String,
    scale: i64,
}

impl JsonNumber {
    /// Reads a valid JSON number.
    pub(super) fn parse(text: &str) -> Result<Self> {
        let unsigned = text.trim_start_matches('-');
        let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let digits: String =
            whole.chars().chain(fraction.chars()).skip_while(|&c| c == '0').collect();
        let scale = fraction.len() as i64 - i64::from(exponent.parse().unwrap_or(i32::MAX));
        let number = Self { negative: text.starts_with('-') && !digits.is_empty(), digits, scale };
        if scale > MAX_SCALE || number.magnitude() > MAX_WHOLE_DIGITS {
            return Err(
                SqlState::NUMERIC_VALUE_OUT_OF_RANGE.error("value overflows numeric format")
            );
        }
        Ok(number)
    }

    /// The digits before the point, which is negative for a number below 0.1.
    fn magnitude(&self) -> i64 {
        self.digits.len() as i64 - self.scale
    }

    /// Bytes that order as the numbers do, and are equal for `1` and `1.0`.
    pub(super) fn key(&self) -> Vec<u8> {
        if self.digits.is_empty() {
            return vec![0x80];
        }
        let mut key = vec![0xFF];
        write_int(self.magnitude(), &mut key);
        key.extend(self.digits.trim_end_matches('0').bytes().chain([0]));
        if self.negative {
            key.iter_mut().for_each(|byte| *byte = !*byte);
        }
        key
    }
}

/// Writes the number as a `numeric` would be written, without an exponent.
impl fmt::Display for JsonNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let zeros = |count: i64| "0".repeat(count.max(0) as usize);
        let (whole, fraction) =
            self.digits.split_at(self.magnitude().clamp(0, self.digits.len() as i64) as usize);
        match whole {
            "" => f.write_str(if self.negative { "-0" } else { "0" })?,
            _ => {
                write!(f, "{}{whole}{}", if self.negative { "-" } else { "" }, zeros(-self.scale))?
            }
        }
        if self.scale > 0 { write!(f, ".{}{fraction}", zeros(-self.magnitude())) } else { Ok(()) }
    }
}
