//! Arithmetic and mathematical functions on `numeric`.

use super::integer::fit;
use crate::error::{Result, SqlState};
use crate::functions::call::{Call, Optional};
use crate::functions::definition::*;
use crate::types::numeric::Rounding;
use crate::types::{Kind, Numeric};

const ONE: &[Param] = &[NUMERIC];
const TWO: &[Param] = &[NUMERIC, NUMERIC];

pub(super) static FUNCTIONS: &[Definition] = &[
    scalar("+", TWO, NUMERIC, |c| c.zip(Numeric::plus)),
    scalar("-", TWO, NUMERIC, |c| c.zip(Numeric::minus)),
    scalar("*", TWO, NUMERIC, |c| c.zip(Numeric::times)),
    scalar("/", TWO, NUMERIC, |c| c.map2(Numeric::divided)),
    scalar("%", TWO, NUMERIC, |c| c.map2(Numeric::remainder)),
    scalar("^", TWO, NUMERIC, |c| c.map2(Numeric::power)),
    scalar("+", ONE, NUMERIC, |c| c.copy()),
    scalar("-", ONE, NUMERIC, |c| c.map1(|n: Numeric| -n)),
    scalar("@", ONE, NUMERIC, |c| c.map1(Numeric::abs)),
    scalar("abs", ONE, NUMERIC, |c| c.map1(Numeric::abs)),
    scalar("sign", ONE, NUMERIC, |c| c.map1(Numeric::signum)),
    scalar("mod", TWO, NUMERIC, |c| c.map2(Numeric::remainder)),
    scalar("div", TWO, NUMERIC, |c| {
        c.map2(|a: Numeric, b| a.divided_to(b, 0, Rounding::TowardZero))
    }),
    scalar("round", &[NUMERIC, INT4], NUMERIC, |c| rescale(c, Rounding::Nearest)).optional(1),
    scalar("trunc", &[NUMERIC, INT4], NUMERIC, |c| rescale(c, Rounding::TowardZero)).optional(1),
    scalar("floor", ONE, NUMERIC, |c| rescale(c, Rounding::Floor)),
    scalar("ceil", ONE, NUMERIC, |c| rescale(c, Rounding::Ceiling)),
    scalar("ceiling", ONE, NUMERIC, |c| rescale(c, Rounding::Ceiling)),
    scalar("sqrt", ONE, NUMERIC, |c| c.map1(Numeric::sqrt)),
    scalar("exp", ONE, NUMERIC, |c| c.map1(Numeric::exp)),
    scalar("ln", ONE, NUMERIC, |c| c.map1(Numeric::ln)),
    scalar("log", ONE, NUMERIC, |c| c.map1(|n: Numeric| n.log(10.into()))),
    scalar("log10", ONE, NUMERIC, |c| c.map1(|n: Numeric| n.log(10.into()))),
    scalar("log", TWO, NUMERIC, |c| c.map2(|base, n: Numeric| n.log(base))),
    scalar("power", TWO, NUMERIC, |c| c.map2(Numeric::power)),
    scalar("pow", TWO, NUMERIC, |c| c.map2(Numeric::power)),
    scalar("scale", ONE, INT4, |c| c.map1(scale)),
    scalar("min_scale", ONE, INT4, |c| c.map1(|n: Numeric| scale(n.trimmed()))),
    scalar("trim_scale", ONE, NUMERIC, |c| c.map1(Numeric::trimmed)),
    scalar("gcd", TWO, NUMERIC, |c| c.map2(gcd)),
    scalar("lcm", TWO, NUMERIC, |c| c.map2(lcm)),
    scalar("factorial", &[INT8], NUMERIC, |c| c.map1(factorial)),
    scalar("width_bucket", &[NUMERIC, NUMERIC, NUMERIC, INT4], INT4, |c| c.map4(width_bucket)),
];

fn rescale(call: Call<'_>, rounding: Rounding) -> Result<()> {
    call.map2(|number: Numeric, scale: Optional<i64>| number.rescale(scale.or(0) as i32, rounding))
}

fn scale(number: Numeric) -> Option<i64> {
    number.is_finite().then(|| number.scale().into())
}

fn gcd(mut a: Numeric, mut b: Numeric) -> Result<Numeric> {
    if !a.is_finite() || !b.is_finite() {
        return Ok(Numeric::NAN);
    }
    let scale = a.scale().max(b.scale());
    while !b.is_zero() {
        (a, b) = (b, a.remainder(b)?);
    }
    a.abs().round(scale)
}

fn lcm(a: Numeric, b: Numeric) -> Result<Numeric> {
    let divisor = gcd(a, b)?;
    if divisor.is_zero() {
        return Ok(divisor);
    }
    a.divided_to(divisor, 0, Rounding::TowardZero)?.times(b)?.abs().round(divisor.scale())
}

fn factorial(n: i64) -> Result<Numeric> {
    if n < 0 {
        return Err(SqlState::NUMERIC_VALUE_OUT_OF_RANGE
            .error("factorial of a negative number is undefined"));
    }
    (2..=n).try_fold(Numeric::ONE, |product, factor| product.times(factor.into()))
}

fn width_bucket(value: Numeric, first: Numeric, last: Numeric, count: i64) -> Result<i64> {
    bucket_of([value, first, last].map(Numeric::to_f64), count, || {
        let scaled = value.minus(first)?.times(count.into())?;
        fit(scaled.divided_to(last.minus(first)?, 0, Rounding::Floor)?.to_i64(), Kind::Int4)
    })
}

/// Checks the arguments of `width_bucket` and settles values outside the bounds. For a value
/// between them, `full_buckets` counts the buckets that lie wholly before it.
pub(super) fn bucket_of(
    numbers: [f64; 3],
    count: i64,
    full_buckets: impl FnOnce() -> Result<i64>,
) -> Result<i64> {
    let [value, first, last] = numbers;
    let message = if count <= 0 {
        "count must be greater than zero"
    } else if numbers.iter().any(|number| number.is_nan()) {
        "operand, lower bound, and upper bound cannot be NaN"
    } else if first.is_infinite() || last.is_infinite() {
        "lower and upper bounds must be finite"
    } else if first == last {
        "lower bound cannot equal upper bound"
    } else {
        let direction = (last - first).signum();
        let bucket = match value * direction {
            along if along < first * direction => 0,
            along if along >= last * direction => count + 1,
            _ => full_buckets()?.min(count - 1) + 1,
        };
        return fit(Some(bucket), Kind::Int4);
    };
    Err(SqlState::INVALID_ARGUMENT_FOR_WIDTH_BUCKET_FUNCTION.error(message))
}
