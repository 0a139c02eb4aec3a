//! Variance, standard deviation, covariance and regression.
//!
//! Integers and numerics keep exact sums. Floats use the Youngs-Cramer updates, as PostgreSQL does,
//! so that the same rows in the same order give the same bits.

use super::{Accumulator, Input, State, accumulate, aggregate};
use crate::error::Result;
use crate::functions::call::{Output, Row};
use crate::functions::definition::*;
use crate::types::numeric::{Rounding, Wide};
use crate::types::{Layout, Numeric, float};

macro_rules! definitions {
    (spreads: [$($name:literal $sample:literal $root:literal),*], $($pair:literal => $formula:expr,)*) => {&[
        $(
            aggregate($name, &[INT2], NUMERIC, exact_spread::<$sample, $root>),
            aggregate($name, &[INT4], NUMERIC, exact_spread::<$sample, $root>),
            aggregate($name, &[INT8], NUMERIC, exact_spread::<$sample, $root>),
            aggregate($name, &[NUMERIC], NUMERIC, exact_spread::<$sample, $root>),
            aggregate($name, &[FLOAT8], FLOAT8, float_spread::<$sample, $root>),
        )*
        $(aggregate($pair, &[FLOAT8, FLOAT8], FLOAT8, || accumulate(|moments: &Moments, out| {
            let formula: fn(&Moments) -> Option<f64> = $formula;
            Some(moments).filter(|moments| moments.count > 0.0).and_then(formula).append_to(out)
        })),)*
        aggregate("regr_count", &[FLOAT8, FLOAT8], INT8, || accumulate(|moments: &Moments, out| (moments.count as i64).append_to(out))),
    ]};
}

pub(super) static FUNCTIONS: &[Definition] = definitions!(
    // The name, whether the rows are a sample, and whether to take the square root.
    spreads: [
        "var_pop" false false, "var_samp" true false, "variance" true false,
        "stddev_pop" false true, "stddev_samp" true true, "stddev" true true
    ],
    "covar_pop" => |m| Some(m.xy / m.count),
    "covar_samp" => |m| (m.count > 1.0).then(|| m.xy / (m.count - 1.0)),
    "corr" => |m| (m.xx != 0.0 && m.yy != 0.0).then(|| m.xy / (m.xx * m.yy).sqrt()),
    "regr_avgx" => |m| Some(m.x / m.count),
    "regr_avgy" => |m| Some(m.y / m.count),
    "regr_sxx" => |m| Some(m.xx),
    "regr_syy" => |m| Some(m.yy),
    "regr_sxy" => |m| Some(m.xy),
    "regr_slope" => |m| (m.xx != 0.0).then(|| m.xy / m.xx),
    "regr_intercept" => |m| (m.xx != 0.0).then(|| (m.y - m.x * m.xy / m.xx) / m.count),
    "regr_r2" => |m| (m.xx != 0.0).then(|| if m.yy == 0.0 { 1.0 } else { m.xy * m.xy / (m.xx * m.yy) }),
);

fn exact_spread<const SAMPLE: bool, const ROOT: bool>() -> Box<dyn Accumulator> {
    accumulate(|sums: &ExactSums, out| {
        (sums.count > i64::from(SAMPLE)).then(|| sums.spread(SAMPLE, ROOT)).append_to(out)
    })
}

fn float_spread<const SAMPLE: bool, const ROOT: bool>() -> Box<dyn Accumulator> {
    accumulate(|moments: &Moments, out| {
        let freedom = moments.count - f64::from(SAMPLE);
        let variance = (freedom > 0.0).then(|| moments.xx / freedom);
        variance.map(|variance| if ROOT { variance.sqrt() } else { variance }).append_to(out)
    })
}

#[derive(Default)]
struct ExactSums {
    count: i64,
    sum: Wide,
    squares: Wide,
    saw_non_finite: bool,
}

impl State for ExactSums {
    fn update(states: &mut [Self], input: Input<'_>) -> Result<()> {
        match input.args[0].ty().layout() {
            Layout::Int => input
                .groups
                .each_value(states, input.args[0], |sums, value: i64| sums.add(value.into())),
            _ => input.groups.each_value(states, input.args[0], Self::add),
        }
    }
}

impl ExactSums {
    fn add(&mut self, value: Numeric) -> Result<()> {
        self.count += 1;
        self.saw_non_finite |= !value.is_finite();
        if value.is_finite() {
            let value = Wide::from(value);
            (self.sum, self.squares) =
                (self.sum.plus(value), self.squares.plus(value.times(value)));
        }
        Ok(())
    }

    fn spread(&self, sample: bool, root: bool) -> Result<Numeric> {
        let count = Wide::new(self.count.into(), 0);
        let numerator = count.times(self.squares).minus(self.sum.times(self.sum));
        if self.saw_non_finite {
            return Ok(Numeric::NAN);
        } else if !numerator.is_positive() {
            return Ok(Numeric::ZERO);
        }
        let denominator = count.times(Wide::new((self.count - i64::from(sample)).into(), 0));
        let scale = numerator.quotient_scale(denominator);
        let variance = numerator.divided(denominator, scale, Rounding::Nearest)?;
        if root { variance.sqrt(scale) } else { variance }.narrow()
    }
}

/// Sums, and sums of products of deviations from the mean. With one argument, it is both x and y.
#[derive(Default)]
struct Moments {
    count: f64,
    x: f64,
    y: f64,
    xx: f64,
    yy: f64,
    xy: f64,
}

impl State for Moments {
    fn update(states: &mut [Self], input: Input<'_>) -> Result<()> {
        input.groups.each(states, |moments, row| {
            let row = Row { args: input.args, row };
            let pair = row.get(row.args.len() - 1).zip(row.get(0));
            pair.map_or(Ok(()), |(x, y)| moments.add(x, y, row.args.len() == 1))
        })
    }
}

impl Moments {
    fn add(&mut self, x: f64, y: f64, alone: bool) -> Result<()> {
        let finite = [x, y, self.x, self.y].iter().all(|value| value.is_finite());
        let before = self.count;
        (self.count, self.x, self.y) = (before + 1.0, self.x + x, self.y + y);
        // An infinite value makes its deviation NaN, also in the first row.
        let (dx, dy) = (x * self.count - self.x, y * self.count - self.y);
        let weight = self.count * before.max(1.0);
        let scale = 1.0 / weight;
        // PostgreSQL rounds a variance in another way than a regression.
        self.xx += if alone { dx * dx / weight } else { dx * dx * scale };
        self.yy += dy * dy * scale;
        self.xy += dx * dy * scale;
        [self.x, self.y, self.xx, self.yy]
            .into_iter()
            .try_for_each(|sum| float::check(sum, !finite, true).map(drop))
    }
}
