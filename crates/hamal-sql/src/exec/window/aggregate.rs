//! An aggregate over each row's frame.
//!
//! While the frame only grows, as it does for a running total, each row is fed once. When its start
//! moves, counts and exact sums take rows back out. Other aggregates begin again, so for them the
//! cost of a sliding frame grows with its width.

use std::ops::Range;

use smallvec::SmallVec;

use super::frame::FrameRows;
use super::{Partitions, Position};
use crate::error::Result;
use crate::exec::Context;
use crate::exec::memory::Reservation;
use crate::functions::{Accumulator, AggregateFunction, Groups};
use crate::vector::Vector;

/// The most rows that are fed between two looks for an interrupt.
const STEP_ROWS: usize = 1 << 16;

pub struct FrameAggregate {
    accumulator: Box<dyn Accumulator>,
    memory: Reservation,
    /// The columns that hold the arguments, and the outcome of FILTER.
    args: Vec<usize>,
    filter: Option<usize>,
    /// The rows in the accumulator, if they are one range.
    fed: Option<Range<usize>>,
}

impl FrameAggregate {
    pub fn new(function: &AggregateFunction, args: &[usize], filter: Option<usize>) -> Self {
        let (accumulator, memory) = (function.accumulator(), Reservation::default());
        Self { accumulator, memory, args: args.to_vec(), filter, fed: None }
    }

    /// Appends the result for the row `at`, whose frame is `pieces`. Rows must come in order.
    pub fn compute(
        &mut self,
        held: &mut Partitions,
        at: &Position,
        mut pieces: FrameRows,
        cx: &mut Context,
        out: &mut Vector,
    ) -> Result<()> {
        let whole = pieces[1..].iter().all(Range::is_empty).then(|| pieces[0].clone());
        let fed = self.fed.take().filter(|_| at.row > at.partition.start);
        match (fed, &whole) {
            (Some(fed), Some(whole)) if self.slide(held, &fed, whole)? => pieces[0].start = fed.end,
            _ => {
                self.accumulator.clear();
                self.accumulator.resize(1);
            }
        }
        cx.check_interrupt()?;
        for rows in pieces {
            self.each_run(held, rows, |accumulator, rows, args| {
                if rows.len() > 1 {
                    cx.check_interrupt()?;
                }
                accumulator.update(Groups::One(rows), args, cx.clock()).map(|()| true)
            })?;
        }
        self.memory.require(self.accumulator.memory(), &mut cx.state.budget, "a window's frame")?;
        self.fed = whole;
        self.accumulator.finish(0..1, out)
    }

    /// Takes the rows before `frame` out of the accumulator, which holds `fed`, and returns whether
    /// it then lacks only the rows after those. If not, what it holds is of no use.
    fn slide(
        &mut self,
        held: &mut Partitions,
        fed: &Range<usize>,
        frame: &Range<usize>,
    ) -> Result<bool> {
        if fed.end > frame.end || !(fed.start..=fed.end).contains(&frame.start) {
            return Ok(false);
        }
        self.each_run(held, fed.start..frame.start, |accumulator, rows, args| {
            accumulator.retract(rows, args)
        })
    }

    /// Gives `take` those of `rows` that pass the filter, as runs of places in vectors of the
    /// arguments, for as long as it returns true. Returns whether it always did.
    #[inline]
    fn each_run(
        &mut self,
        held: &mut Partitions,
        mut rows: Range<usize>,
        mut take: impl FnMut(&mut dyn Accumulator, Range<usize>, &[&Vector]) -> Result<bool>,
    ) -> Result<bool> {
        while !rows.is_empty() {
            let step = rows.start..rows.end.min(rows.start + STEP_ROWS);
            let (page, mut places) = held.arguments.find_some(&step)?;
            rows.start += places.len();
            let args: SmallVec<[&Vector; 2]> =
                self.args.iter().map(|&column| &page.columns[column]).collect();
            while !places.is_empty() {
                let mut run = places.clone();
                if let Some(filter) = self.filter.map(|column| &page.columns[column]) {
                    let passes = |row: &usize| !filter.is_null(*row) && filter.bools()[*row];
                    run.start = run.clone().find(passes).unwrap_or(run.end);
                    run.end = run.clone().find(|row| !passes(row)).unwrap_or(run.end);
                }
                places.start = run.end;
                if !run.is_empty() && !take(&mut *self.accumulator, run, &args)? {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }
}
