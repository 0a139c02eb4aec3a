//! Aggregates. An [`Accumulator`] keeps one state for each group, in a flat array, and takes a
//! whole batch at a time together with the group of each row.

mod collections;
mod extremes;
mod ordered_set;
mod statistics;
mod sums;

use std::ops::Range;

use super::definition::{Body, Definition, Param, define};
use crate::error::Result;
use crate::types::Clock;
use crate::vector::{Fixed, Vector};

pub(super) static FAMILIES: &[&[Definition]] = &[
    sums::FUNCTIONS,
    extremes::FUNCTIONS,
    collections::FUNCTIONS,
    statistics::FUNCTIONS,
    ordered_set::FUNCTIONS,
];

/// The states of one aggregate call, one for each group.
pub trait Accumulator: Send {
    /// Adds empty groups until there are so many.
    fn resize(&mut self, groups: usize);

    /// Takes in rows. Each argument has a value for every row: none is a constant.
    fn update(&mut self, groups: Groups<'_>, args: &[&Vector], clock: &Clock) -> Result<()>;

    /// Takes rows back out of group 0, as a window's frame leaves them behind. If that cannot be
    /// done exactly, it changes nothing and gives `false`.
    fn retract(&mut self, _rows: Range<usize>, _args: &[&Vector]) -> Result<bool> {
        Ok(false)
    }

    /// Appends the results of some groups to `out`, which has the result's type. The states stay as
    /// they are, so that a window's frame can go on growing.
    fn finish(&mut self, groups: Range<usize>, out: &mut Vector) -> Result<()>;

    /// Frees what it can of some groups that will not be used again. They still count in
    /// [`memory`](Self::memory).
    fn discard(&mut self, _groups: Range<usize>) {}

    /// Drops all groups.
    fn clear(&mut self);

    /// The bytes that the states take.
    fn memory(&self) -> usize;
}

/// Which rows go to which groups.
#[derive(Clone, Debug)]
pub enum Groups<'a> {
    /// These rows all go to group 0.
    One(Range<usize>),
    /// Each row goes to the group given for it.
    Each(&'a [u32]),
}

impl Groups<'_> {
    /// Calls `add` with each row and the state of its group.
    #[inline]
    pub(super) fn each<S>(
        self,
        states: &mut [S],
        mut add: impl FnMut(&mut S, usize) -> Result<()>,
    ) -> Result<()> {
        match self {
            Self::One(mut rows) => {
                let state = &mut states[0];
                rows.try_for_each(|row| add(state, row))
            }
            Self::Each(groups) => groups
                .iter()
                .enumerate()
                .try_for_each(|(row, &group)| add(&mut states[group as usize], row)),
        }
    }

    /// Calls `add` with each value that is not null and the state of its group.
    #[inline]
    fn each_value<S, T: Fixed>(
        self,
        states: &mut [S],
        vector: &Vector,
        add: impl Fn(&mut S, T) -> Result<()>,
    ) -> Result<()> {
        let values = vector.values::<T>();
        if vector.has_nulls() {
            self.each(
                states,
                |state, row| if vector.is_null(row) { Ok(()) } else { add(state, values[row]) },
            )
        } else {
            self.each(states, |state, row| add(state, values[row]))
        }
    }
}

/// One batch on its way into an accumulator.
struct Input<'a> {
    groups: Groups<'a>,
    args: &'a [&'a Vector],
    clock: &'a Clock,
    /// The bytes that all states hold on the heap. A state that grows adds to it.
    heap_bytes: &'a mut usize,
}

/// What a built-in aggregate keeps for one group.
trait State: Default + Send + 'static {
    fn update(states: &mut [Self], input: Input<'_>) -> Result<()>;

    /// See [`Accumulator::retract`].
    fn retract(&mut self, _rows: Range<usize>, _args: &[&Vector]) -> Result<bool> {
        Ok(false)
    }
}

/// Appends a group's result. Aggregates that differ only in this step share their state.
type Finish<S> = fn(&S, &mut Vector) -> Result<()>;

struct States<S> {
    states: Vec<S>,
    heap_bytes: usize,
    finish: Finish<S>,
}

fn accumulate<S: State>(finish: Finish<S>) -> Box<dyn Accumulator> {
    Box::new(States { states: Vec::new(), heap_bytes: 0, finish })
}

impl<S: State> Accumulator for States<S> {
    fn resize(&mut self, groups: usize) {
        self.states.resize_with(groups, S::default);
    }

    fn update(&mut self, groups: Groups<'_>, args: &[&Vector], clock: &Clock) -> Result<()> {
        S::update(&mut self.states, Input { groups, args, clock, heap_bytes: &mut self.heap_bytes })
    }

    fn retract(&mut self, rows: Range<usize>, args: &[&Vector]) -> Result<bool> {
        self.states[0].retract(rows, args)
    }

    fn finish(&mut self, groups: Range<usize>, out: &mut Vector) -> Result<()> {
        self.states[groups].iter().try_for_each(|state| (self.finish)(state, out))
    }

    fn discard(&mut self, groups: Range<usize>) {
        if self.heap_bytes > 0 {
            self.states[groups].fill_with(S::default);
        }
    }

    fn clear(&mut self) {
        self.states.clear();
        self.heap_bytes = 0;
    }

    fn memory(&self) -> usize {
        size_of_val(&self.states[..]) + self.heap_bytes
    }
}

const fn aggregate(
    name: &'static str,
    params: &'static [Param],
    result: Param,
    new: fn() -> Box<dyn Accumulator>,
) -> Definition {
    define(name, params, result, Body::Aggregate(new))
}
