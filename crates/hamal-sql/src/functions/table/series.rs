//! `generate_series`.

use std::cmp::Ordering;

use super::{RowStream, column, table};
use crate::error::{Error, Result, SqlState};
use crate::functions::Context;
use crate::functions::definition::*;
use crate::types::{Interval, Numeric, TimeZone, Timestamp, Value};
use crate::vector::Vector;

pub(super) static FUNCTIONS: &[Definition] = &[
    table("generate_series", &[INT4, INT4, INT4], INT4, integers).optional(1),
    table("generate_series", &[INT8, INT8, INT8], INT8, integers).optional(1),
    table("generate_series", &[NUMERIC, NUMERIC, NUMERIC], NUMERIC, numerics).optional(1),
    table("generate_series", &[TIMESTAMP, TIMESTAMP, INTERVAL], TIMESTAMP, |args, _| {
        timestamps(args, TimeZone::utc())
    }),
    table(
        "generate_series",
        &[TIMESTAMPTZ, TIMESTAMPTZ, INTERVAL],
        TIMESTAMPTZ,
        |args, context| timestamps(args, context.clock().zone.clone()),
    )
    .stable(),
];

fn zero_step() -> Error {
    SqlState::INVALID_PARAMETER_VALUE.error("step size cannot equal zero")
}

struct Integers {
    next: i64,
    step: i64,
    remaining: u128,
}

fn integers(args: &[Value], _: &mut dyn Context) -> Result<Box<dyn RowStream>> {
    let [start, stop, step] =
        [0, 1, 2].map(|index| args.get(index).and_then(Value::as_i64).unwrap_or(1));
    let span = (i128::from(stop) - i128::from(start)) * i128::from(step.signum());
    let steps = span.checked_div_euclid(i128::from(step).abs()).ok_or_else(zero_step)?;
    Ok(Box::new(Integers { next: start, step, remaining: (steps + 1).max(0) as u128 }))
}

impl RowStream for Integers {
    fn fill(&mut self, out: &mut [Vector], limit: usize) -> Result<usize> {
        let count = self.remaining.min(limit as u128) as i64;
        // Only the value after the last can wrap, and that is never given out.
        let nth = |n: i64| self.next.wrapping_add(n.wrapping_mul(self.step));
        out[0].values_mut().extend((0..count).map(nth));
        self.next = nth(count);
        self.remaining -= count as u128;
        Ok(count as usize)
    }
}

/// The values from `start` that have not passed `stop`. `direction` is how the step compares with 0.
fn stepped<T: Ord + Copy + Send + 'static>(
    (start, stop, direction): (T, T, Ordering),
    advance: impl Fn(T) -> Result<T> + Send + 'static,
    value: fn(T) -> Value,
) -> Result<Box<dyn RowStream>> {
    if direction.is_eq() {
        return Err(zero_step());
    }
    let all = std::iter::successors(Some(Ok(start)), move |last| {
        last.as_ref().ok().map(|&last| advance(last))
    });
    let within =
        all.take_while(move |next| !next.as_ref().is_ok_and(|next| next.cmp(&stop) == direction));
    Ok(column(within.map(move |next| next.map(value))))
}

fn numerics(args: &[Value], _: &mut dyn Context) -> Result<Box<dyn RowStream>> {
    let [start, stop, step] =
        [0, 1, 2].map(|index| args.get(index).and_then(Value::as_numeric).unwrap_or(Numeric::ONE));
    for (name, number) in [("start value", start), ("stop value", stop), ("step size", step)] {
        if !number.is_finite() {
            let what = if number.is_nan() { "NaN" } else { "infinity" };
            return Err(SqlState::INVALID_PARAMETER_VALUE.error(format!("{name} cannot be {what}")));
        }
    }
    stepped((start, stop, step.cmp(&Numeric::ZERO)), move |last| last.plus(step), Value::Numeric)
}

fn timestamps(args: &[Value], zone: TimeZone) -> Result<Box<dyn RowStream>> {
    let series = |start, stop, step: Interval, value| {
        stepped(
            (start, stop, step.span().cmp(&0)),
            move |last: Timestamp| last.plus(step, &zone),
            value,
        )
    };
    match *args {
        [Value::Timestamp(start), Value::Timestamp(stop), Value::Interval(step)] => {
            series(start, stop, step, Value::Timestamp as fn(_) -> _)
        }
        [Value::TimestampTz(start), Value::TimestampTz(stop), Value::Interval(step)] => {
            series(start, stop, step, Value::TimestampTz)
        }
        _ => Err(Error::internal("generate_series was given arguments of other types")),
    }
}
