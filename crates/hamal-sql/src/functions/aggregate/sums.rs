//! `count`, `sum` and `avg`.

use super::{Groups, Input, State, accumulate, aggregate};
use crate::error::Result;
use crate::functions::call::Output;
use crate::functions::definition::*;
use crate::functions::scalar::integer::fit;
use crate::types::numeric::Wide;
use crate::types::{Interval, Kind, Numeric, float};
use crate::vector::Vector;

pub(super) static FUNCTIONS: &[Definition] = &[
    aggregate("count", &[ANY], INT8, || accumulate(|count: &Count, out| count.0.append_to(out)))
        .optional(1),
    aggregate("sum", &[INT2], INT8, || accumulate(Sum::to_bigint)),
    aggregate("sum", &[INT4], INT8, || accumulate(Sum::to_bigint)),
    aggregate("sum", &[INT8], NUMERIC, || {
        accumulate(|sum: &Sum<i128>, out| {
            sum.get().map(|total| Numeric::new(total, 0)).append_to(out)
        })
    }),
    aggregate("sum", &[NUMERIC], NUMERIC, || accumulate(Sum::<Numeric>::total)),
    aggregate("sum", &[FLOAT4], FLOAT4, || {
        accumulate(|sum: &Sum<f32>, out| sum.get().map(f64::from).append_to(out))
    }),
    aggregate("sum", &[FLOAT8], FLOAT8, || accumulate(Sum::<f64>::total)),
    aggregate("sum", &[INTERVAL], INTERVAL, || accumulate(Sum::<Interval>::total)),
    aggregate("avg", &[INT2], NUMERIC, || accumulate(Sum::<i128>::average)),
    aggregate("avg", &[INT4], NUMERIC, || accumulate(Sum::<i128>::average)),
    aggregate("avg", &[INT8], NUMERIC, || accumulate(Sum::<i128>::average)),
    aggregate("avg", &[NUMERIC], NUMERIC, || accumulate(Sum::<Numeric>::average)),
    aggregate("avg", &[FLOAT8], FLOAT8, || accumulate(Sum::<f64>::average)),
    aggregate("avg", &[INTERVAL], INTERVAL, || accumulate(Sum::<Interval>::average)),
];

#[derive(Default)]
struct Count(usize);

impl State for Count {
    fn update(states: &mut [Self], input: Input<'_>) -> Result<()> {
        match (input.groups, input.args.first().filter(|arg| arg.has_nulls())) {
            (Groups::One(rows), None) => {
                states[0].0 += rows.len();
                Ok(())
            }
            (groups, nullable) => groups.each(states, |count, row| {
                count.0 += usize::from(!nullable.is_some_and(|arg| arg.is_null(row)));
                Ok(())
            }),
        }
    }
}

#[derive(Default)]
struct Sum<T> {
    total: T,
    count: i64,
}

macro_rules! sums {
    ($($total:ty: |$sum:ident, $value:ident: $input:ty| $add:expr;)*) => {$(
        impl State for Sum<$total> {
            fn update(states: &mut [Self], input: Input<'_>) -> Result<()> {
                input.groups.each_value(states, input.args[0], |state, $value: $input| {
                    let $sum = state.total;
                    state.total = $add;
                    state.count += 1;
                    Ok(())
                })
            }
        }
    )*};
}

sums! {
    i128: |sum, value: i64| sum + i128::from(value);
    Numeric: |sum, value: Numeric| sum.plus(value)?;
    f32: |sum, value: f64| add_floats(sum.into(), value, (sum + value as f32).into())? as f32;
    f64: |sum, value: f64| add_floats(sum, value, sum + value)?;
    Interval: |sum, value: Interval| sum.plus(value)?;
}

#[inline]
fn add_floats(sum: f64, value: f64, result: f64) -> Result<f64> {
    float::check(result, sum.is_infinite() || value.is_infinite(), true)
}

impl<T: Copy> Sum<T> {
    /// The total, which no rows at all leave null.
    fn get(&self) -> Option<T> {
        (self.count > 0).then_some(self.total)
    }

    fn total(&self, out: &mut Vector) -> Result<()>
    where
        T: Output,
    {
        self.get().append_to(out)
    }
}

impl Sum<i128> {
    fn to_bigint(&self, out: &mut Vector) -> Result<()> {
        self.get().map(|total| fit(total.try_into().ok(), Kind::Int8)).append_to(out)
    }

    fn average(&self, out: &mut Vector) -> Result<()> {
        self.get()
            .map(|total| Wide::new(total, 0).quotient(Wide::new(self.count.into(), 0)))
            .append_to(out)
    }
}

impl Sum<Numeric> {
    fn average(&self, out: &mut Vector) -> Result<()> {
        self.get().map(|total| total.divided(self.count.into())).append_to(out)
    }
}

impl Sum<f64> {
    fn average(&self, out: &mut Vector) -> Result<()> {
        self.get().map(|total| total / self.count as f64).append_to(out)
    }
}

impl Sum<Interval> {
    fn average(&self, out: &mut Vector) -> Result<()> {
        self.get().map(|total| total.divided(self.count as f64)).append_to(out)
    }
}
