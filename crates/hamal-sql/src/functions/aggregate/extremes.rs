//! `min` and `max`, and the other aggregates whose state is one value: `bool_and`, `bit_or`…

use std::cmp::Ordering;
use std::marker::PhantomData;

use super::{Accumulator, Input, State, accumulate, aggregate};
use crate::error::Result;
use crate::functions::call::Output;
use crate::functions::definition::*;
use crate::types::{Interval, Numeric, float};
use crate::vector::{Fixed, Vector};

macro_rules! definitions {
    (extremes: [$($param:ident $new:ident),*], bits: [$($integer:ident),*]) => {&[
        $(
            aggregate("min", &[$param], $param, $new::<false>),
            aggregate("max", &[$param], $param, $new::<true>),
        )*
        $(
            aggregate("bit_and", &[$integer], $integer, reduce::<i64, BitAnd>),
            aggregate("bit_or", &[$integer], $integer, reduce::<i64, BitOr>),
            aggregate("bit_xor", &[$integer], $integer, reduce::<i64, BitXor>),
        )*
        aggregate("bool_and", &[BOOL], BOOL, reduce::<bool, BitAnd>),
        aggregate("every", &[BOOL], BOOL, reduce::<bool, BitAnd>),
        aggregate("bool_or", &[BOOL], BOOL, reduce::<bool, BitOr>),
    ]};
}

pub(super) static FUNCTIONS: &[Definition] = definitions!(
    extremes: [
        INT2 ints, INT4 ints, INT8 ints, DATE ints, TIME ints, TIMESTAMP ints, TIMESTAMPTZ ints,
        FLOAT4 floats, FLOAT8 floats, NUMERIC numerics, INTERVAL intervals, TEXT strings,
        CHAR strings, ARRAY strings
    ],
    bits: [INT2, INT4, INT8]
);

fn ints<const MAX: bool>() -> Box<dyn Accumulator> {
    reduce::<i64, Extreme<MAX>>()
}

fn floats<const MAX: bool>() -> Box<dyn Accumulator> {
    reduce::<f64, Extreme<MAX>>()
}

fn numerics<const MAX: bool>() -> Box<dyn Accumulator> {
    reduce::<Numeric, Extreme<MAX>>()
}

fn intervals<const MAX: bool>() -> Box<dyn Accumulator> {
    reduce::<Interval, Extreme<MAX>>()
}

fn strings<const MAX: bool>() -> Box<dyn Accumulator> {
    accumulate(|state: &ExtremeString<MAX>, out| {
        state.0.as_ref().map(|best| best.bytes(0)).append_to(out)
    })
}

fn reduce<T: Fixed + Output, C: Combine<T>>() -> Box<dyn Accumulator> {
    accumulate(|state: &Reduced<T, C>, out| state.0.append_to(out))
}

/// Makes one value of the value so far and the next.
trait Combine<T>: Default + Send + 'static {
    fn combine(kept: T, next: T) -> T;
}

#[derive(Default)]
struct Reduced<T, C>(Option<T>, PhantomData<C>);

impl<T: Fixed, C: Combine<T>> State for Reduced<T, C> {
    fn update(states: &mut [Self], input: Input<'_>) -> Result<()> {
        input.groups.each_value(states, input.args[0], |state, next: T| {
            state.0 = Some(state.0.map_or(next, |kept| C::combine(kept, next)));
            Ok(())
        })
    }
}

#[derive(Default)]
struct Extreme<const MAX: bool>;

impl<const MAX: bool> Extreme<MAX> {
    /// Whether the value so far stays. Of two equal values, PostgreSQL keeps the later.
    #[inline]
    fn keeps(order: Ordering) -> bool {
        if MAX { order.is_gt() } else { order.is_lt() }
    }
}

macro_rules! extremes {
    ($($rust:ty: $compare:expr;)*) => {$(
        impl<const MAX: bool> Combine<$rust> for Extreme<MAX> {
            #[inline]
            fn combine(kept: $rust, next: $rust) -> $rust {
                if Self::keeps($compare(kept, next)) { kept } else { next }
            }
        }
    )*};
}

extremes! {
    i64: |a: i64, b| a.cmp(&b);
    f64: float::compare;
    Numeric: |a: Numeric, b| a.cmp(&b);
    Interval: |a: Interval, b: Interval| a.span().cmp(&b.span());
}

macro_rules! bitwise {
    ($($name:ident $method:ident),*) => {$(
        #[derive(Default)]
        struct $name;

        impl<T: std::ops::$name<Output = T>> Combine<T> for $name {
            fn combine(kept: T, next: T) -> T {
                kept.$method(next)
            }
        }
    )*};
}

bitwise!(BitAnd bitand, BitOr bitor, BitXor bitxor);

/// The best string or array so far, as a vector of one value, which knows its type's order.
#[derive(Default)]
struct ExtremeString<const MAX: bool>(Option<Vector>);

impl<const MAX: bool> State for ExtremeString<MAX> {
    fn update(states: &mut [Self], input: Input<'_>) -> Result<()> {
        let values = input.args[0];
        input.groups.each(states, |state, row| {
            let beats = |best: &Vector| Extreme::<MAX>::keeps(values.compare_rows(row, best, 0));
            if !values.is_null(row) && state.0.as_ref().is_none_or(beats) {
                let best = state.0.get_or_insert_with(|| Vector::new(values.ty()));
                *input.heap_bytes -= best.memory();
                best.clear();
                best.push_row(values, row);
                *input.heap_bytes += best.memory();
            }
            Ok(())
        })
    }
}
