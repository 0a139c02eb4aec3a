//! `percentile_cont`, `percentile_disc` and `mode`. They get each group's rows already in the order
//! of `WITHIN GROUP`, with the sort key as their last argument.

use super::{Accumulator, Input, State, accumulate};
use crate::error::{Result, SqlState};
use crate::functions::call::Output;
use crate::functions::definition::*;
use crate::types::{Array, Layout, Type, Value};
use crate::vector::Vector;

const INTERVAL_ARRAY: Param = Param::Of(Type::INTERVAL.array());

pub(super) static FUNCTIONS: &[Definition] = &[
    define("percentile_cont", &[FLOAT8, FLOAT8], FLOAT8, Body::OrderedSet(continuous)),
    define("percentile_cont", &[FLOAT8, INTERVAL], INTERVAL, Body::OrderedSet(continuous)),
    define("percentile_cont", &[FLOAT8_ARRAY, FLOAT8], FLOAT8_ARRAY, Body::OrderedSet(continuous)),
    define(
        "percentile_cont",
        &[FLOAT8_ARRAY, INTERVAL],
        INTERVAL_ARRAY,
        Body::OrderedSet(continuous),
    ),
    define("percentile_disc", &[FLOAT8, COMMON], COMMON, Body::OrderedSet(discrete)),
    define("percentile_disc", &[FLOAT8_ARRAY, ELEMENT], ARRAY, Body::OrderedSet(discrete)),
    define(
        "mode",
        &[COMMON],
        COMMON,
        Body::OrderedSet(|| accumulate(|sorted: &Sorted, out| sorted.mode().append_to(out))),
    ),
];

fn continuous() -> Box<dyn Accumulator> {
    accumulate(|sorted: &Sorted, out| sorted.percentiles(interpolate).append_to(out))
}

fn discrete() -> Box<dyn Accumulator> {
    accumulate(|sorted: &Sorted, out| {
        let pick = |values: &Vector, fraction: f64| {
            Ok(values.value(((fraction * values.len() as f64).ceil() as usize).max(1) - 1))
        };
        sorted.percentiles(pick).append_to(out)
    })
}

#[derive(Default)]
struct Sorted {
    /// The first argument: a fraction, or an array of them.
    fractions: Value,
    /// The sort keys that are not null, if there are any.
    values: Option<Vector>,
}

impl State for Sorted {
    fn update(states: &mut [Self], input: Input<'_>) -> Result<()> {
        let keys = input.args[input.args.len() - 1];
        input.groups.each(states, |state, row| {
            if !keys.is_null(row) {
                let values = state.values.get_or_insert_with(|| {
                    state.fractions = input.args[0].value(row);
                    Vector::new(keys.ty())
                });
                let before = values.memory();
                values.push_row(keys, row);
                *input.heap_bytes += values.memory() - before;
            }
            Ok(())
        })
    }
}

impl Sorted {
    fn percentiles(&self, pick: impl Fn(&Vector, f64) -> Result<Value>) -> Result<Value> {
        let Some(values) = &self.values else { return Ok(Value::Null) };
        let percentile = |fraction: &Value| match fraction.as_f64() {
            None => Ok(Value::Null),
            Some(fraction @ 0.0..=1.0) => pick(values, fraction),
            Some(_) => Err(SqlState::NUMERIC_VALUE_OUT_OF_RANGE
                .error(format!("percentile value {fraction} is not between 0 and 1"))),
        };
        match &self.fractions {
            Value::Array(fractions) => {
                Array::collect(values.ty(), fractions.items.iter().map(percentile))
                    .map(Value::Array)
            }
            fraction => percentile(fraction),
        }
    }

    /// The value of the first longest run.
    fn mode(&self) -> Option<Value> {
        let values = self.values.as_ref()?;
        let (mut start, mut best, mut best_length) = (0, 0, 0);
        for row in 0..values.len() {
            if !values.rows_equal(row, values, start) {
                start = row;
            }
            if row - start + 1 > best_length {
                (best, best_length) = (start, row - start + 1);
            }
        }
        Some(values.value(best))
    }
}

fn interpolate(values: &Vector, fraction: f64) -> Result<Value> {
    let place = fraction * (values.len() - 1) as f64;
    let (low, high) = (place.floor() as usize, place.ceil() as usize);
    Ok(if low == high {
        values.value(low)
    } else if values.ty().layout() == Layout::Interval {
        let (low, high) = (values.intervals()[low], values.intervals()[high]);
        high.minus(low)?.times(place.fract())?.plus(low)?.into()
    } else {
        let (low, high) = (values.floats()[low], values.floats()[high]);
        (low + place.fract() * (high - low)).into()
    })
}
