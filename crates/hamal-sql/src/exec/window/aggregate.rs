//! An aggregate over each row's frame.
//!
//! While the frame only grows, as it does for a running total, each row is fed once. When its start
//! moves, counts and exact sums take rows back out. Other aggregates begin again, so for them the
//! cost of a sliding frame grows with its width.

use std::ops::Range;

use smallvec::SmallVec;

use super::Partition;
use super::frame::Frame;
use crate::error::Result;
use crate::exec::Context;
use crate::functions::{Accumulator, AggregateFunction, Groups};
use crate::plan::Expr;
use crate::vector::Vector;

pub struct FrameAggregate {
    accumulator: Box<dyn Accumulator>,
    /// The column that holds the outcome of FILTER.
    filter: Option<usize>,
    /// With a filter: the rows that pass it, and their arguments.
    passed: Vec<u32>,
    passed_args: Vec<Vector>,
}

impl FrameAggregate {
    pub fn new(function: &AggregateFunction, args: &[Expr], filter: Option<usize>) -> Self {
        let passed_args = args.iter().map(|arg| Vector::new(arg.ty)).collect();
        Self { accumulator: function.accumulator(), filter, passed: Vec::new(), passed_args }
    }

    /// Appends the result for each row of `partition`, whose arguments are in the columns `args`.
    pub fn compute(
        &mut self,
        partition: &Partition,
        args: &[usize],
        frame: &Frame,
        cx: &mut Context,
        out: &mut Vector,
    ) -> Result<()> {
        let mut args: SmallVec<[&Vector; 2]> =
            args.iter().map(|&column| &partition.batch.columns[column]).collect();
        if let Some(filter) = self.filter.map(|column| &partition.batch.columns[column]) {
            let passes = |&row: &usize| !filter.is_null(row) && filter.bools()[row];
            self.passed.clear();
            self.passed.extend(partition.rows.clone().filter(passes).map(|row| row as u32));
            for (passed, all) in self.passed_args.iter_mut().zip(&mut args) {
                passed.clear();
                passed.gather(all, &self.passed);
                *all = passed;
            }
        }
        let place = |row: usize| match self.filter {
            Some(_) => self.passed.partition_point(|&passed| (passed as usize) < row),
            None => row,
        };
        // The rows in the accumulator, if they are one range.
        let mut fed: Option<Range<usize>> = None;
        for at in partition.positions() {
            let mut pieces =
                frame.rows(partition, at)?.map(|rows| place(rows.start)..place(rows.end));
            let whole = pieces[1..].iter().all(Range::is_empty).then(|| pieces[0].clone());
            match (fed, &whole) {
                (Some(fed), Some(whole)) if slide(&mut *self.accumulator, &fed, whole, &args)? => {
                    pieces[0].start = fed.end
                }
                _ => {
                    self.accumulator.clear();
                    self.accumulator.resize(1);
                }
            }
            cx.check_interrupt()?;
            for rows in pieces.into_iter().filter(|rows| !rows.is_empty()) {
                self.accumulator.update(Groups::One(rows), &args, cx.clock())?;
            }
            self.accumulator.finish(0..1, out)?;
            fed = whole;
        }
        Ok(())
    }
}

/// Takes the rows before `frame` out of an accumulator that holds `fed`, and returns whether it then
/// lacks only the rows after those.
fn slide(
    accumulator: &mut dyn Accumulator,
    fed: &Range<usize>,
    frame: &Range<usize>,
    args: &[&Vector],
) -> Result<bool> {
    if fed.end > frame.end {
        return Ok(false);
    }
    Ok(fed.start == frame.start
        || (fed.contains(&frame.start) && accumulator.retract(fed.start..frame.start, args)?))
}
