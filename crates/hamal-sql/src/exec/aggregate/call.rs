//! One aggregate call: its FILTER and arguments, in front of its accumulator.

use smallvec::SmallVec;

use super::state::State;
use crate::error::Result;
use crate::exec::{Context, Evaluator};
use crate::plan::AggregateCall;
use crate::vector::{Batch, Vector};

pub struct Call {
    filter: Option<Evaluator>,
    /// The arguments, then the values to order by.
    values: Vec<Evaluator>,
    /// Their results, where they are computed in parts.
    computed: Vec<Vector>,
    passed: Vec<u32>,
    passed_groups: Vec<u32>,
    pub state: State,
}

/// The groups of some rows, in `buffer`.
fn groups_of<'b>(rows: &[u32], all: &[u32], buffer: &'b mut Vec<u32>) -> &'b [u32] {
    buffer.clear();
    buffer.extend(rows.iter().map(|&row| all[row as usize]));
    buffer
}

impl Call {
    pub fn new(call: &AggregateCall) -> Self {
        let values = call.args.iter().chain(&call.order_values);
        Self {
            filter: call.filter.as_ref().map(Evaluator::new),
            computed: values.clone().map(|value| Vector::new(value.ty)).collect(),
            values: values.map(Evaluator::new).collect(),
            passed: Vec::new(),
            passed_groups: Vec::new(),
            state: State::new(call),
        }
    }

    pub fn reset(&mut self) {
        self.state.reset();
        self.computed.iter_mut().for_each(Vector::clear);
    }

    /// Takes in `batch`, whose rows belong to `groups`, or all to the first of the `group_count`.
    pub fn update(
        &mut self,
        batch: &Batch,
        groups: Option<&[u32]>,
        group_count: usize,
        cx: &mut Context,
    ) -> Result<()> {
        let selected = self.filter.is_some();
        if let Some(filter) = &mut self.filter {
            filter.select(batch, cx, &mut self.passed)?;
        }
        if self.values.iter().any(Evaluator::may_be_wide) {
            if !selected {
                self.passed.clear();
                self.passed.extend(0..batch.rows as u32);
            }
            return self.update_in_parts(batch, groups, group_count, cx);
        }
        let rows = if selected { self.passed.len() } else { batch.rows };
        if rows == 0 {
            return Ok(());
        }
        let groups = match groups {
            Some(all) if selected => Some(groups_of(&self.passed, all, &mut self.passed_groups)),
            _ => groups,
        };
        let mut values = SmallVec::<[&Vector; 2]>::new();
        for value in &mut self.values {
            values.push(match self.filter {
                Some(_) => value.evaluate_selected(batch, &self.passed, cx)?,
                None => value.evaluate(batch, cx)?,
            });
        }
        self.state.update(groups, group_count, &values, rows, cx)
    }

    /// Takes in the rows that have `passed`, as many at a time as have arguments of modest size.
    fn update_in_parts(
        &mut self,
        batch: &Batch,
        groups: Option<&[u32]>,
        group_count: usize,
        cx: &mut Context,
    ) -> Result<()> {
        let mut rest = &self.passed[..];
        while !rest.is_empty() {
            let mut count = rest.len();
            // What one argument has computed beyond the others is kept for the next part.
            for (value, computed) in self.values.iter_mut().zip(&mut self.computed) {
                if computed.is_empty() {
                    value.append_some(batch, Some(rest), cx, computed)?;
                }
                count = count.min(computed.len());
            }
            let spare: SmallVec<[Vector; 2]> =
                self.computed.iter_mut().map(|computed| computed.split_off(count)).collect();
            let groups = groups.map(|all| groups_of(&rest[..count], all, &mut self.passed_groups));
            let values: SmallVec<[&Vector; 2]> = self.computed.iter().collect();
            self.state.update(groups, group_count, &values, count, cx)?;
            drop(values);
            for (computed, spare) in self.computed.iter_mut().zip(&spare) {
                computed.clear();
                computed.append(spare);
            }
            rest = &rest[count..];
        }
        Ok(())
    }
}
