//! `count`, `sum` and `avg`.

use std::ops::Range;

use super::{Groups, Input, State, accumulate, aggregate};
use crate::error::Result;
use crate::functions::call::Output;
use crate::functions::definition::*;
use crate::functions::scalar::integer::fit;
use crate::types::numeric::Wide;
use crate::types::{Interval, Kind, Modifier, Numeric, Type, float};
use crate::vector::{Fixed, Vector};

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

    fn retract(&mut self, rows: Range<usize>, args: &[&Vector]) -> Result<bool> {
        self.0 -= rows.filter(|&row| !args.first().is_some_and(|arg| arg.is_null(row))).count();
        Ok(true)
    }
}

#[derive(Default)]
struct Sum<T> {
    total: T,
    count: i64,
}

/// A running total, which may be wider than the values that it adds up.
trait Total: Copy + Default + Send + 'static {
    type Value: Fixed;

    fn add(self, value: Self::Value) -> Result<Self>;

    #[inline]
    fn add_in_place(&mut self, value: Self::Value) -> Result<()> {
        self.add(value).map(|total| *self = total)
    }

    /// The total without a value of type `ty`, if it is just as though that had never been added.
    fn subtract(self, _value: Self::Value, _ty: Type) -> Option<Self> {
        None
    }
}

impl<T: Total> State for Sum<T> {
    fn update(states: &mut [Self], input: Input<'_>) -> Result<()> {
        input.groups.each_value(states, input.args[0], |sum, value| {
            sum.count += 1;
            sum.total.add_in_place(value)
        })
    }

    fn retract(&mut self, rows: Range<usize>, args: &[&Vector]) -> Result<bool> {
        let values = args[0];
        let mut rows = rows.filter(|&row| !values.is_null(row));
        let rest = rows.try_fold(Self { ..*self }, |sum, row| {
            Some(Self {
                total: sum.total.subtract(values.values()[row], values.ty())?,
                count: sum.count - 1,
            })
        });
        Ok(rest.map(|rest| *self = rest).is_some())
    }
}

impl Total for i128 {
    type Value = i64;

    #[inline]
    fn add(self, value: i64) -> Result<Self> {
        Ok(self + Self::from(value))
    }

    fn subtract(self, value: i64, _: Type) -> Option<Self> {
        Some(self - Self::from(value))
    }
}

impl Total for Numeric {
    type Value = Self;

    #[inline]
    fn add(self, value: Self) -> Result<Self> {
        self.plus(value)
    }

    #[inline]
    fn add_in_place(&mut self, value: Self) -> Result<()> {
        self.accumulate(value)
    }

    /// A sum keeps the largest scale that it has seen, so all its values must have the same one. And
    /// they must leave room in 38 digits, so that the sum was never rounded.
    fn subtract(self, value: Self, ty: Type) -> Option<Self> {
        let exact =
            matches!(ty.modifier(), Modifier::Digits { precision: ..=28, .. }) && self.is_finite();
        self.minus(value).ok().filter(|_| exact)
    }
}

impl Total for f32 {
    type Value = f64;

    fn add(self, value: f64) -> Result<Self> {
        Ok(add_floats(self.into(), value, (self + value as f32).into())? as f32)
    }
}

impl Total for f64 {
    type Value = Self;

    #[inline]
    fn add(self, value: Self) -> Result<Self> {
        add_floats(self, value, self + value)
    }
}

impl Total for Interval {
    type Value = Self;

    fn add(self, value: Self) -> Result<Self> {
        self.plus(value)
    }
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
