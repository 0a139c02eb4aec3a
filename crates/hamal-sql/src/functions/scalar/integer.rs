//! Integer arithmetic. All widths compute in 64 bits, then check the range of the result's type.

use crate::error::{Error, Result, SqlState};
use crate::functions::call::Call;
use crate::functions::definition::*;
use crate::types::Kind;

macro_rules! for_each_width {
    ($($int:ident)*; $($other:expr,)*) => {&[
        $(
            scalar("+", &[$int, $int], $int, add),
            scalar("-", &[$int, $int], $int, subtract),
            scalar("*", &[$int, $int], $int, multiply),
            scalar("/", &[$int, $int], $int, divide),
            scalar("%", &[$int, $int], $int, remainder),
            scalar("mod", &[$int, $int], $int, remainder),
            scalar("+", &[$int], $int, |c| c.copy()),
            scalar("-", &[$int], $int, negate),
            scalar("@", &[$int], $int, abs),
            scalar("abs", &[$int], $int, abs),
            scalar("&", &[$int, $int], $int, |c| c.map2(|a: i64, b: i64| a & b)),
            scalar("|", &[$int, $int], $int, |c| c.map2(|a: i64, b: i64| a | b)),
            scalar("#", &[$int, $int], $int, |c| c.map2(|a: i64, b: i64| a ^ b)),
            scalar("~", &[$int], $int, |c| c.map1(|a: i64| !a)),
            scalar("<<", &[$int, INT4], $int, |c| shift(c, i64::wrapping_shl)),
            scalar(">>", &[$int, INT4], $int, |c| shift(c, i64::wrapping_shr)),
        )*
        $($other,)*
    ]};
}

pub(super) static FUNCTIONS: &[Definition] = for_each_width!(
    INT4 INT8 INT2;
    scalar("gcd", &[INT4, INT4], INT4, |c| binary(c, gcd)),
    scalar("gcd", &[INT8, INT8], INT8, |c| binary(c, gcd)),
    scalar("lcm", &[INT4, INT4], INT4, |c| binary(c, lcm)),
    scalar("lcm", &[INT8, INT8], INT8, |c| binary(c, lcm)),
    scalar("to_hex", &[INT4], TEXT, |c| c.map1(|n: i64| format!("{:x}", n as i32))),
    scalar("to_hex", &[INT8], TEXT, |c| c.map1(|n: i64| format!("{n:x}"))),
);

#[cold]
pub(in crate::functions) fn out_of_range(kind: Kind) -> Error {
    SqlState::NUMERIC_VALUE_OUT_OF_RANGE.error(format!("{} out of range", kind.name()))
}

/// Takes the result of checked arithmetic, and fails if that overflowed or does not fit `kind`.
#[inline]
pub(in crate::functions) fn fit(value: Option<i64>, kind: Kind) -> Result<i64> {
    value.filter(|value| kind.integer_range().contains(value)).ok_or_else(|| out_of_range(kind))
}

#[inline]
fn binary(call: Call<'_>, operation: impl Fn(i64, i64) -> Option<i64>) -> Result<()> {
    let kind = call.out.ty().kind();
    call.zip(|a, b| fit(operation(a, b), kind))
}

fn add(call: Call<'_>) -> Result<()> {
    binary(call, i64::checked_add)
}

fn subtract(call: Call<'_>) -> Result<()> {
    binary(call, i64::checked_sub)
}

fn multiply(call: Call<'_>) -> Result<()> {
    binary(call, i64::checked_mul)
}

fn divide(call: Call<'_>) -> Result<()> {
    let kind = call.out.ty().kind();
    call.zip(
        |a: i64, b| {
            if b == 0 { Err(Error::division_by_zero()) } else { fit(a.checked_div(b), kind) }
        },
    )
}

fn remainder(call: Call<'_>) -> Result<()> {
    call.zip(
        |a: i64, b| if b == 0 { Err(Error::division_by_zero()) } else { Ok(a.wrapping_rem(b)) },
    )
}

fn negate(call: Call<'_>) -> Result<()> {
    let kind = call.out.ty().kind();
    call.each(|a: i64| fit(a.checked_neg(), kind))
}

fn abs(call: Call<'_>) -> Result<()> {
    let kind = call.out.ty().kind();
    call.each(|a: i64| fit(a.checked_abs(), kind))
}

/// Shifts as PostgreSQL does on common hardware: the count wraps, and bits fall off the end.
fn shift(call: Call<'_>, operation: fn(i64, u32) -> i64) -> Result<()> {
    let kind = call.out.ty().kind();
    call.map2(|value: i64, count: i64| match kind {
        Kind::Int2 => i64::from(operation(value, count as u32 % 32) as i16),
        Kind::Int4 => i64::from(operation(value, count as u32 % 32) as i32),
        _ => operation(value, count as u32),
    })
}

fn gcd(mut a: i64, mut b: i64) -> Option<i64> {
    while b != 0 {
        (a, b) = (b, a.wrapping_rem(b));
    }
    a.checked_abs()
}

fn lcm(a: i64, b: i64) -> Option<i64> {
    if a == 0 || b == 0 { Some(0) } else { (a / gcd(a, b)?).checked_mul(b)?.checked_abs() }
}
