//! Decimal numbers of up to 76 digits: room for the exact product of two numerics.

use ethnum::I256;

use super::{
    MAX_COMPUTED_SCALE, MAX_DIGITS, MAX_SCALE, MIN_COMPUTED_DIGITS, Numeric, POWERS_OF_TEN,
    Rounding, overflow,
};
use crate::error::{Error, Result};

const WIDE_DIGITS: i32 = 76;

/// A finite intermediate result. Its scale may be negative.
#[derive(Clone, Copy, Default)]
pub(crate) struct Wide {
    digits: I256,
    scale: i32,
}

fn power_of_ten(exponent: i32) -> I256 {
    let low = exponent.min(MAX_DIGITS as i32);
    I256::new(POWERS_OF_TEN[low as usize]) * I256::new(POWERS_OF_TEN[(exponent - low) as usize])
}

fn divide(dividend: I256, divisor: I256, rounding: Rounding) -> I256 {
    let (quotient, remainder) = dividend.div_rem(divisor);
    let sign = dividend.signum() * divisor.signum();
    let away = match rounding {
        Rounding::Nearest => remainder.abs() >= divisor.abs() - remainder.abs(),
        Rounding::TowardZero => false,
        Rounding::Floor => remainder != 0 && sign < 0,
        Rounding::Ceiling => remainder != 0 && sign > 0,
    };
    if away { quotient + sign } else { quotient }
}

impl From<Numeric> for Wide {
    fn from(number: Numeric) -> Self {
        Self::new(number.digits, number.scale())
    }
}

impl Wide {
    pub(crate) fn new(digits: i128, scale: i32) -> Self {
        Self { digits: I256::new(digits), scale }
    }

    pub(crate) fn is_positive(self) -> bool {
        self.digits > 0
    }

    /// Whether adding this to `sum` would change none of its first 42 digits.
    pub(super) fn is_negligible_in(self, sum: Self) -> bool {
        self.digits == 0 || self.widest_scale(0) > sum.widest_scale(MAX_DIGITS as i32 + 4)
    }

    fn digit_count(self) -> i32 {
        let (high, low) = self.digits.unsigned_abs().into_words();
        if high == 0 {
            return low.checked_ilog10().map_or(0, |log| log as i32 + 1);
        }
        // 1233 / 4096 is just under log10(2), which gives the count or one less.
        let estimate = (((256 - high.leading_zeros()) * 1233) >> 12) as i32;
        estimate + i32::from(self.digits.abs() >= power_of_ten(estimate))
    }

    /// The largest scale at which the number has at most `limit` digits.
    fn widest_scale(self, limit: i32) -> i32 {
        if self.digits == 0 { i32::MAX } else { self.scale + limit - self.digit_count() }
    }

    /// Drops digits, or appends as many of the wanted zeros as there is room for.
    pub(crate) fn rescale(self, scale: i32, rounding: Rounding) -> Self {
        let scale = scale.min(self.widest_scale(WIDE_DIGITS));
        let shift = (scale - self.scale).clamp(-WIDE_DIGITS, WIDE_DIGITS);
        let digits = match shift {
            0 => self.digits,
            1.. => self.digits * power_of_ten(shift),
            _ => divide(self.digits, power_of_ten(-shift), rounding),
        };
        Self { digits, scale }
    }

    /// Rounds away what does not fit 38 digits, or fails if that lies before the point.
    pub(crate) fn narrow(self) -> Result<Numeric> {
        let scale = self.scale.min(self.widest_scale(MAX_DIGITS as i32)).clamp(0, MAX_SCALE);
        let rounded = self.rescale(scale, Rounding::Nearest);
        if rounded.digit_count() <= MAX_DIGITS as i32 && rounded.scale >= 0 {
            Ok(Numeric::from_parts(rounded.digits.as_i128(), rounded.scale as u16))
        } else if rounded.scale > 0 {
            // Rounding carried into a 39th digit.
            rounded.narrow()
        } else {
            Err(overflow())
        }
    }

    pub(crate) fn plus(self, other: Self) -> Self {
        let room = self.widest_scale(WIDE_DIGITS - 1).min(other.widest_scale(WIDE_DIGITS - 1));
        let scale = self.scale.max(other.scale).min(room);
        let aligned = |number: Self| number.rescale(scale, Rounding::Nearest).digits;
        Self { digits: aligned(self) + aligned(other), scale }
    }

    pub(crate) fn minus(self, other: Self) -> Self {
        self.plus(Self { digits: -other.digits, ..other })
    }

    /// The product, which is exact unless it has more than 76 digits.
    pub(crate) fn times(self, other: Self) -> Self {
        let (long, short) =
            if self.digit_count() >= other.digit_count() { (self, other) } else { (other, self) };
        let short = short.limited(MAX_DIGITS as i32);
        let long = long.limited(WIDE_DIGITS - short.digit_count());
        Self { digits: long.digits * short.digits, scale: long.scale + short.scale }
    }

    fn limited(self, digits: i32) -> Self {
        self.rescale(self.scale.min(self.widest_scale(digits)), Rounding::TowardZero)
    }

    /// The quotient at `scale`, or at as much of it as there is room for.
    pub(crate) fn divided(self, divisor: Self, scale: i32, rounding: Rounding) -> Result<Self> {
        if divisor.digits == 0 {
            return Err(Error::division_by_zero());
        }
        let divisor = divisor.limited(MAX_DIGITS as i32);
        let dividend = self.rescale((scale + divisor.scale).max(self.scale), rounding);
        let reached = dividend.scale - divisor.scale;
        if reached > scale {
            let digits = dividend.digits / divisor.digits;
            return Ok(Self { digits, scale: reached }.rescale(scale, rounding));
        }
        Ok(Self { digits: divide(dividend.digits, divisor.digits, rounding), scale: reached })
    }

    /// The remainder of a division that rounds toward zero. The divisor is not zero.
    pub(super) fn remainder(self, divisor: Self) -> Self {
        let scale = self.scale.max(divisor.scale);
        let divisor = divisor.rescale(scale, Rounding::TowardZero);
        if divisor.scale < scale {
            return self;
        }
        let mut rest = Self { digits: self.digits % divisor.digits, ..self };
        while rest.scale < scale {
            rest = rest.rescale(scale, Rounding::TowardZero);
            rest.digits %= divisor.digits;
        }
        rest
    }

    /// The square root of a number that is not negative, rounded to `scale`.
    pub(crate) fn sqrt(self, scale: i32) -> Self {
        if self.digits == 0 {
            return Self::new(0, scale);
        }
        // One more digit than is wanted decides the rounding.
        let root_scale = (scale + 1).min(self.widest_scale(WIDE_DIGITS).div_euclid(2));
        let square = self.rescale(2 * root_scale, Rounding::TowardZero).digits;
        let mut root = I256::ONE << (256 - square.leading_zeros()).div_ceil(2);
        while let Some(quotient) = square.checked_div(root).filter(|&quotient| quotient < root) {
            root = (root + quotient) >> 1;
        }
        Self { digits: root, scale: root_scale }.rescale(scale, Rounding::Nearest)
    }

    /// The place and value of the first digit in base 10,000, the base that PostgreSQL computes in.
    /// The scales that it picks for inexact results depend on them.
    pub(super) fn leading_group(self) -> (i32, i32) {
        if self.digits == 0 {
            return (0, 0);
        }
        let weight = (self.digit_count() - self.scale - 1).div_euclid(4);
        (weight, self.rescale(-4 * weight, Rounding::TowardZero).digits.abs().as_i32())
    }

    /// The scale of a quotient: at least 16 significant digits, and no less than either operand's.
    pub(crate) fn quotient_scale(self, divisor: Self) -> i32 {
        let ((weight, first), (divisor_weight, divisor_first)) =
            (self.leading_group(), divisor.leading_group());
        let weight = weight - divisor_weight - i32::from(first <= divisor_first);
        let scale = (MIN_COMPUTED_DIGITS - 4 * weight).max(self.scale).max(divisor.scale);
        scale.clamp(0, MAX_COMPUTED_SCALE)
    }

    /// The quotient as SQL's `/` gives it.
    pub(crate) fn quotient(self, divisor: Self) -> Result<Numeric> {
        self.divided(divisor, self.quotient_scale(divisor), Rounding::Nearest)?.narrow()
    }
}
