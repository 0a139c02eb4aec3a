//! Building aggregates, of which `min` and `max` can be read off the ends of an index.

use super::build::{Built, Ordering, Wanted};
use super::predicate::is_copyable;
use super::{Optimizer, cost};
use crate::bind::IdSet;
use crate::bind::logical::{Grouping, Logical, TableRead};
use crate::error::Result;
use crate::plan::{Aggregate, AggregateCall, Expr, Node, RowCount};

impl Optimizer<'_> {
    pub(super) fn aggregate(
        &mut self,
        input: Logical,
        Grouping { keys, sets, mut calls }: Grouping,
        needed: &IdSet,
    ) -> Result<Built> {
        calls.retain(|(id, call)| needed.contains(*id) || call.exprs().any(Expr::is_volatile));
        let (mut columns, mut keys): (Vec<_>, Vec<_>) = keys.into_iter().unzip();
        let (call_columns, mut calls): (Vec<_>, Vec<_>) = calls.into_iter().unzip();
        let below = IdSet::read_by(keys.iter().chain(calls.iter().flat_map(|call| call.exprs())));
        // Then the one row of the result rests on nothing.
        let is_needless = keys.is_empty() && calls.is_empty() && !input.has_effects();
        let input = if is_needless { Logical::default() } else { input };
        let extremes = match &input {
            Logical::Scan(read) if keys.is_empty() => self.extremes(read, &calls, &below)?,
            _ => None,
        };
        let input = extremes.map_or_else(|| self.build(input, &below, Wanted::default()), Ok)?;
        let passes = sets.as_ref().map_or(1.0, |(sets, _)| sets.len() as f64);
        let rows = self.groups(&keys, input.plan.rows) * passes.sqrt();
        let cost =
            input.cost + passes * input.plan.rows * cost::HASH_PROBE + rows * cost::HASH_BUILD;
        let exprs = keys.iter_mut().chain(calls.iter_mut().flat_map(|call| call.exprs_mut()));
        exprs.into_iter().try_for_each(|expr| self.lower(expr, &input.columns))?;
        let (grouping_sets, set_column) = sets.unzip();
        columns.extend(call_columns.into_iter().chain(set_column));
        let aggregate = Aggregate { input: input.plan, keys, grouping_sets, calls };
        Ok(self.step(Node::Aggregate(Box::new(aggregate)), columns, rows, cost))
    }

    /// If all the calls are `min` and `max` of indexed values, the few rows that decide them: for
    /// each, the first from one end of an index.
    fn extremes(
        &mut self,
        read: &TableRead,
        calls: &[AggregateCall],
        needed: &IdSet,
    ) -> Result<Option<Built>> {
        let one = RowCount::one();
        let mut ends = Vec::new();
        for call in calls {
            let (name @ ("min" | "max"), [value], None) =
                (call.function.name(), &call.args[..], &call.filter)
            else {
                return Ok(None);
            };
            if read.source.table.indexes.is_empty()
                || !is_copyable(value)
                || read.filters.iter().any(Expr::is_volatile)
            {
                return Ok(None);
            }
            let mut read = read.clone();
            read.filters.push(value.clone().null_test().negated());
            let order =
                [Ordering { value: value.clone(), descending: name == "max", nulls_first: false }];
            if !self
                .choose_path(&read, Wanted { order: &order, goal: Some(1.0), top: None })?
                .0
                .sorted
            {
                return Ok(None);
            }
            ends.push((read, order));
        }
        let mut scans = Vec::new();
        for (read, order) in ends {
            scans.push(self.scan(
                read,
                needed,
                Wanted { order: &order, goal: Some(1.0), top: Some(&one) },
            )?);
        }
        Ok(self.append(scans))
    }

    /// The rows of each of some steps that have the same columns.
    fn append(&self, mut inputs: Vec<Built>) -> Option<Built> {
        if inputs.len() < 2 {
            return inputs.pop();
        }
        let (columns, count, cost) =
            (inputs[0].columns.clone(), inputs.len(), inputs.iter().map(|input| input.cost).sum());
        Some(self.step(
            Node::Append(inputs.into_iter().map(|input| input.plan).collect()),
            columns,
            count as f64,
            cost,
        ))
    }
}
