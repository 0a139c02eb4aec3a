//! One aggregate call: its FILTER and arguments, in front of its accumulator.

use std::ops::Range;

use smallvec::SmallVec;

use super::ordered::OrderedRows;
use crate::error::Result;
use crate::exec::{Context, Evaluator};
use crate::functions::{Accumulator, Groups};
use crate::plan::AggregateCall;
use crate::vector::{Batch, Vector};

pub struct Call {
    accumulator: Box<dyn Accumulator>,
    filter: Option<Evaluator>,
    /// The arguments, then the values to order by.
    values: Vec<Evaluator>,
    /// With DISTINCT or ORDER BY, the rows wait here until all have been seen.
    ordered: Option<Box<OrderedRows>>,
    passed: Vec<u32>,
    passed_groups: Vec<u32>,
}

impl Call {
    pub fn new(call: &AggregateCall) -> Self {
        Self {
            accumulator: call.function.accumulator(),
            filter: call.filter.as_ref().map(Evaluator::new),
            values: call.args.iter().chain(&call.order_values).map(Evaluator::new).collect(),
            ordered: (call.distinct || !call.order_by.is_empty())
                .then(|| Box::new(OrderedRows::new(call))),
            passed: Vec::new(),
            passed_groups: Vec::new(),
        }
    }

    pub fn reset(&mut self) {
        self.accumulator.clear();
        if let Some(ordered) = &mut self.ordered {
            ordered.reset();
        }
    }

    pub fn memory(&self) -> usize {
        self.accumulator.memory()
    }

    /// Takes in `batch`, whose rows belong to `groups`, or all to the first of the `group_count`.
    pub fn update(
        &mut self,
        batch: &Batch,
        groups: Option<&[u32]>,
        group_count: usize,
        cx: &mut Context,
    ) -> Result<()> {
        let (mut groups, mut rows) = (groups, batch.rows);
        if let Some(filter) = &mut self.filter {
            filter.select(batch, cx, &mut self.passed)?;
            rows = self.passed.len();
            if let Some(all) = groups {
                self.passed_groups.clear();
                self.passed_groups.extend(self.passed.iter().map(|&row| all[row as usize]));
                groups = Some(&self.passed_groups);
            }
        }
        if rows == 0 {
            return Ok(());
        }
        let mut values = SmallVec::<[&Vector; 2]>::new();
        for value in &mut self.values {
            values.push(match self.filter {
                Some(_) => value.evaluate_selected(batch, &self.passed, cx)?,
                None => value.evaluate(batch, cx)?,
            });
        }
        if let Some(ordered) = &mut self.ordered {
            return ordered.push(groups, &values, rows, cx);
        }
        self.accumulator.resize(group_count);
        self.accumulator.update(
            groups.map_or(Groups::One(0..rows), Groups::Each),
            &values,
            cx.clock(),
        )
    }

    /// Called when all the rows of the `group_count` groups have been taken in.
    pub fn complete(&mut self, group_count: usize, cx: &mut Context) -> Result<()> {
        self.accumulator.resize(group_count);
        self.ordered.as_mut().map_or(Ok(()), |ordered| ordered.feed(&mut *self.accumulator, cx))
    }

    /// Appends the results of `groups` to `out`.
    pub fn results(&mut self, groups: Range<usize>, out: &mut Vector) -> Result<()> {
        self.accumulator.finish(groups, out)
    }
}
