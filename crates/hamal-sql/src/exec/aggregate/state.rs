//! What one aggregate call has taken in, for all the groups of a round.
//!
//! When memory is refused, new groups are put off. That is not enough for a call such as
//! `string_agg`, whose states go on growing. Once those overdraw the budget, they are left as they
//! are, and the later rows are sorted by group. The groups are then completed a few at a time, and
//! each is freed when its result has been taken.

use std::ops::Range;

use super::ordered::OrderedRows;
use crate::error::Result;
use crate::exec::Context;
use crate::exec::memory::Reservation;
use crate::functions::{Accumulator, Groups};
use crate::plan::AggregateCall;
use crate::vector::{BATCH_MEMORY, Vector};

/// What an error says did not fit.
const STATES: &str = "the states of its aggregates";

/// States smaller than this are not what overdraws the budget.
const SMALL_BYTES: usize = 64 << 10;

/// So many of the largest values fit in memory. With no more groups than this, sorting the rows
/// would only put off an error.
const FEW_GROUPS: usize = 2;

pub struct State {
    accumulator: Box<dyn Accumulator>,
    /// Whether the call has DISTINCT or ORDER BY, so that all its rows must wait.
    is_ordered: bool,
    waiting: Option<Box<OrderedRows>>,
    progress: Progress,
    memory: Reservation,
}

/// How far the waiting rows have been fed to the accumulator.
#[derive(Default)]
struct Progress {
    /// The groups before this one have had all their rows.
    whole: usize,
    /// The accumulator's bytes before it was fed, and when it last had no whole group left.
    first_bytes: usize,
    drained_bytes: usize,
}

impl State {
    pub fn new(call: &AggregateCall) -> Self {
        let is_ordered = call.distinct || !call.order_by.is_empty();
        Self {
            accumulator: call.function.accumulator(),
            is_ordered,
            waiting: is_ordered.then(|| Box::new(OrderedRows::new(call))),
            progress: Progress::default(),
            memory: Reservation::default(),
        }
    }

    pub fn reset(&mut self) {
        self.accumulator.clear();
        self.memory.release();
        match &mut self.waiting {
            Some(waiting) if self.is_ordered => waiting.reset(),
            waiting => *waiting = None,
        }
    }

    /// The bytes of the states. They are counted in the budget already.
    pub fn memory(&self) -> usize {
        self.accumulator.memory()
    }

    /// Takes in `rows` rows, which belong to `groups`, or all to the first of the `group_count`.
    pub fn update(
        &mut self,
        groups: Option<&[u32]>,
        group_count: usize,
        values: &[&Vector],
        rows: usize,
        cx: &mut Context,
    ) -> Result<()> {
        if let Some(waiting) = &mut self.waiting {
            return waiting.push(groups, values, rows, cx);
        }
        self.accumulator.resize(group_count);
        let before = self.accumulator.memory();
        let groups = groups.map_or(Groups::One(0..rows), Groups::Each);
        self.accumulator.update(groups, values, cx.clock())?;
        let bytes = self.accumulator.memory();
        self.memory.require(bytes, &mut cx.state.budget, STATES)?;
        if bytes > before.max(SMALL_BYTES)
            && group_count > FEW_GROUPS
            && cx.state.budget.is_overdrawn()
        {
            self.waiting = Some(Box::new(OrderedRows::by_group(values)));
        }
        Ok(())
    }

    /// Called when all the rows of the `group_count` groups have been taken in.
    pub fn end_input(&mut self, group_count: usize, cx: &mut Context) -> Result<()> {
        self.accumulator.resize(group_count);
        let Some(waiting) = &mut self.waiting else { return Ok(()) };
        let bytes = self.accumulator.memory();
        self.progress = Progress { whole: 0, first_bytes: bytes, drained_bytes: bytes };
        waiting.sort(cx)
    }

    /// Makes the first of `groups` whole, and as many more as are of modest size. Returns their end.
    pub fn complete(&mut self, groups: Range<usize>, cx: &mut Context) -> Result<usize> {
        let Some(waiting) = &mut self.waiting else { return Ok(groups.end) };
        let Progress { whole, first_bytes, drained_bytes } = &mut self.progress;
        loop {
            let grown = self.accumulator.memory().saturating_sub(*drained_bytes);
            self.memory.require(*first_bytes + grown, &mut cx.state.budget, STATES)?;
            if *whole >= groups.end || (*whole > groups.start && grown > BATCH_MEMORY) {
                return Ok(groups.end.min(*whole));
            }
            *whole = waiting.feed(&mut *self.accumulator, cx)?.unwrap_or(usize::MAX);
        }
    }

    /// Appends the results of `groups`, which are whole, to `out`. Each group is asked for once.
    pub fn results(&mut self, groups: Range<usize>, out: &mut Vector) -> Result<()> {
        self.accumulator.finish(groups.clone(), out)?;
        if self.waiting.is_some() {
            if groups.end == self.progress.whole {
                self.progress.drained_bytes = self.accumulator.memory();
            }
            self.accumulator.discard(groups);
        }
        Ok(())
    }
}
