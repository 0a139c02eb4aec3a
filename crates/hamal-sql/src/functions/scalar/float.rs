//! Arithmetic and mathematical functions on floats. A finite operand that gives an infinite result
//! is an error, as is one that vanishes to zero.

use std::f64::consts::{FRAC_PI_4, PI};

use super::numeric::bucket_of;
use crate::error::{Error, Result, SqlState};
use crate::functions::call::Call;
use crate::functions::definition::*;
use crate::types::Kind;
use crate::types::float::{check, narrow};
use crate::types::numeric::{check_logarithm, check_power};

const ONE: &[Param] = &[FLOAT8];
const TWO: &[Param] = &[FLOAT8, FLOAT8];

macro_rules! with_arithmetic {
    ($(($left:ident, $right:ident) -> $result:ident),*; $($other:expr,)*) => {&[
        $(
            scalar("+", &[$left, $right], $result, add),
            scalar("-", &[$left, $right], $result, subtract),
            scalar("*", &[$left, $right], $result, multiply),
            scalar("/", &[$left, $right], $result, divide),
        )*
        $($other,)*
    ]};
}

// The mixed overloads are what makes `real + integer` a `double precision`, as in PostgreSQL.
pub(super) static FUNCTIONS: &[Definition] = with_arithmetic!(
    (FLOAT8, FLOAT8) -> FLOAT8, (FLOAT4, FLOAT4) -> FLOAT4,
    (FLOAT4, FLOAT8) -> FLOAT8, (FLOAT8, FLOAT4) -> FLOAT8;
    scalar("+", &[FLOAT4], FLOAT4, |c| c.copy()),
    scalar("+", ONE, FLOAT8, |c| c.copy()),
    scalar("-", &[FLOAT4], FLOAT4, |c| total(c, |x| -x)),
    scalar("-", ONE, FLOAT8, |c| total(c, |x| -x)),
    scalar("@", &[FLOAT4], FLOAT4, |c| total(c, f64::abs)),
    scalar("@", ONE, FLOAT8, |c| total(c, f64::abs)),
    scalar("abs", &[FLOAT4], FLOAT4, |c| total(c, f64::abs)),
    scalar("abs", ONE, FLOAT8, |c| total(c, f64::abs)),
    scalar("sign", ONE, FLOAT8, |c| total(c, |x| f64::from(x > 0.0) - f64::from(x < 0.0))),
    scalar("round", ONE, FLOAT8, |c| total(c, f64::round_ties_even)),
    scalar("trunc", ONE, FLOAT8, |c| total(c, f64::trunc)),
    scalar("floor", ONE, FLOAT8, |c| total(c, f64::floor)),
    scalar("ceil", ONE, FLOAT8, |c| total(c, f64::ceil)),
    scalar("ceiling", ONE, FLOAT8, |c| total(c, f64::ceil)),
    scalar("|/", ONE, FLOAT8, |c| c.map1(sqrt)),
    scalar("sqrt", ONE, FLOAT8, |c| c.map1(sqrt)),
    scalar("||/", ONE, FLOAT8, |c| total(c, f64::cbrt)),
    scalar("cbrt", ONE, FLOAT8, |c| total(c, f64::cbrt)),
    scalar("^", TWO, FLOAT8, |c| c.map2(power)),
    scalar("power", TWO, FLOAT8, |c| c.map2(power)),
    scalar("pow", TWO, FLOAT8, |c| c.map2(power)),
    scalar("exp", ONE, FLOAT8, |c| c.map1(|x: f64| check(x.exp(), x.is_infinite(), x.is_infinite()))),
    scalar("ln", ONE, FLOAT8, |c| logarithm(c, f64::ln)),
    scalar("log", ONE, FLOAT8, |c| logarithm(c, f64::log10)),
    scalar("log10", ONE, FLOAT8, |c| logarithm(c, f64::log10)),
    scalar("pi", &[], FLOAT8, |c| c.map(|_, _| PI)),
    scalar("degrees", ONE, FLOAT8, |c| c.map1(|x: f64| quotient(x, PI / 180.0))),
    scalar("radians", ONE, FLOAT8, |c| c.map1(|x: f64| product(x, PI / 180.0))),
    scalar("sin", ONE, FLOAT8, |c| partial(c, f64::sin)),
    scalar("cos", ONE, FLOAT8, |c| partial(c, f64::cos)),
    scalar("tan", ONE, FLOAT8, |c| partial(c, f64::tan)),
    scalar("cot", ONE, FLOAT8, |c| partial(c, |x| 1.0 / x.tan())),
    scalar("asin", ONE, FLOAT8, |c| partial(c, f64::asin)),
    scalar("acos", ONE, FLOAT8, |c| partial(c, f64::acos)),
    scalar("atan", ONE, FLOAT8, |c| total(c, f64::atan)),
    scalar("atan2", TWO, FLOAT8, |c| c.map2(f64::atan2)),
    scalar("sind", ONE, FLOAT8, |c| partial(c, sine_of_degrees)),
    scalar("cosd", ONE, FLOAT8, |c| partial(c, cosine_of_degrees)),
    scalar("tand", ONE, FLOAT8, |c| partial(c, |x| sine_of_degrees(x) / cosine_of_degrees(x) + 0.0)),
    scalar("cotd", ONE, FLOAT8, |c| partial(c, |x| cosine_of_degrees(x) / sine_of_degrees(x) + 0.0)),
    scalar("asind", ONE, FLOAT8, |c| partial(c, arcsine_in_degrees)),
    scalar("acosd", ONE, FLOAT8, |c| partial(c, |x| 90.0 - arcsine_in_degrees(x))),
    scalar("atand", ONE, FLOAT8, |c| total(c, |x| x.atan() / FRAC_PI_4 * 45.0)),
    scalar("atan2d", TWO, FLOAT8, |c| c.map2(|y: f64, x| y.atan2(x) / FRAC_PI_4 * 45.0)),
    scalar("sinh", ONE, FLOAT8, |c| total(c, f64::sinh)),
    scalar("cosh", ONE, FLOAT8, |c| total(c, f64::cosh)),
    scalar("tanh", ONE, FLOAT8, |c| total(c, f64::tanh)),
    scalar("asinh", ONE, FLOAT8, |c| total(c, f64::asinh)),
    scalar("acosh", ONE, FLOAT8, |c| partial(c, f64::acosh)),
    scalar("atanh", ONE, FLOAT8, |c| partial(c, f64::atanh)),
    scalar("width_bucket", &[FLOAT8, FLOAT8, FLOAT8, INT4], INT4, |c| c.map4(width_bucket)),
);

/// A `real` result is computed as a double and then rounded, which for these four operations gives
/// the same bits as computing in single precision.
#[inline]
fn arithmetic(call: Call<'_>, operation: impl Fn(f64, f64) -> Result<f64>) -> Result<()> {
    match call.out.ty().kind() {
        Kind::Float4 => call.map2(|a, b| narrow(operation(a, b)?)),
        _ => call.zip(operation),
    }
}

fn add(call: Call<'_>) -> Result<()> {
    arithmetic(call, |a, b| check(a + b, a.is_infinite() || b.is_infinite(), true))
}

fn subtract(call: Call<'_>) -> Result<()> {
    arithmetic(call, |a, b| check(a - b, a.is_infinite() || b.is_infinite(), true))
}

fn multiply(call: Call<'_>) -> Result<()> {
    arithmetic(call, product)
}

fn divide(call: Call<'_>) -> Result<()> {
    arithmetic(call, quotient)
}

#[inline]
fn product(a: f64, b: f64) -> Result<f64> {
    check(a * b, a.is_infinite() || b.is_infinite(), a == 0.0 || b == 0.0)
}

#[inline]
fn quotient(a: f64, b: f64) -> Result<f64> {
    if b == 0.0 && !a.is_nan() {
        return Err(Error::division_by_zero());
    }
    check(a / b, a.is_infinite(), a == 0.0 || b.is_infinite())
}

/// A function that has a value everywhere.
fn total(call: Call<'_>, function: fn(f64) -> f64) -> Result<()> {
    call.map1(function)
}

/// A function that gives NaN outside its domain, where SQL wants an error.
fn partial(call: Call<'_>, function: fn(f64) -> f64) -> Result<()> {
    call.map1(|x: f64| match function(x) {
        y if y.is_nan() && !x.is_nan() => {
            Err(SqlState::NUMERIC_VALUE_OUT_OF_RANGE.error("input is out of range"))
        }
        y => Ok(y),
    })
}

fn logarithm(call: Call<'_>, function: fn(f64) -> f64) -> Result<()> {
    call.map1(|x: f64| check_logarithm(x == 0.0, x < 0.0).map(|()| function(x)))
}

fn sqrt(x: f64) -> Result<f64> {
    if x < 0.0 {
        return Err(SqlState::INVALID_ARGUMENT_FOR_POWER_FUNCTION
            .error("cannot take square root of a negative number"));
    }
    Ok(x.sqrt())
}

fn power(base: f64, exponent: f64) -> Result<f64> {
    check_power(
        base == 0.0,
        base < 0.0,
        exponent < 0.0,
        exponent.floor() == exponent || exponent.is_nan(),
    )?;
    let unbounded = base.is_infinite() || exponent.is_infinite();
    check(base.powf(exponent), unbounded, unbounded || base == 0.0)
}

/// The sine from 0 to 90 degrees, scaled so that 0, 30 and 90 give exactly 0, 0.5 and 1.
fn first_quadrant_sine(degrees: f64) -> f64 {
    let versine = |degrees: f64| 1.0 - degrees.to_radians().cos();
    if degrees <= 30.0 {
        degrees.to_radians().sin() / 30_f64.to_radians().sin() / 2.0
    } else {
        1.0 - versine(90.0 - degrees) / versine(60.0) / 2.0
    }
}

fn sine_of_degrees(degrees: f64) -> f64 {
    let turn = degrees.abs() % 360.0;
    let (half_turn, sign) = if turn > 180.0 { (360.0 - turn, -1.0) } else { (turn, 1.0) };
    degrees.signum() * sign * first_quadrant_sine(half_turn.min(180.0 - half_turn))
}

fn cosine_of_degrees(degrees: f64) -> f64 {
    let turn = degrees.abs() % 360.0;
    sine_of_degrees(90.0 - turn.min(360.0 - turn))
}

fn arcsine_in_degrees(sine: f64) -> f64 {
    let size = sine.abs();
    let degrees = if size <= 0.5 {
        size.asin() / 0.5_f64.asin() * 30.0
    } else {
        90.0 - size.acos() / 0.5_f64.acos() * 60.0
    };
    degrees.copysign(sine)
}

fn width_bucket(value: f64, first: f64, last: f64, count: i64) -> Result<i64> {
    bucket_of([value, first, last], count, || {
        Ok((count as f64 * (value - first) / (last - first)) as i64)
    })
}
