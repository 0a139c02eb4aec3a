//! Building the steps that ask their input for an order or for few rows: sorts, windows and limits.

use super::build::{Built, Ordering, Wanted};
use super::lower::{positions, sort_keys};
use super::predicate::is_copyable;
use super::{Optimizer, cost};
use crate::bind::IdSet;
use crate::bind::logical::{ColumnId, Logical, Windowing};
use crate::error::Result;
use crate::plan::{Expr, Node, RowCount, SortKey, Window};

impl Optimizer<'_> {
    fn orderings(&self, keys: &[SortKey]) -> Vec<Ordering> {
        let ordering = |key: &SortKey| Ordering {
            value: self.arena.column(key.column),
            descending: key.descending,
            nulls_first: key.nulls_first,
        };
        keys.iter().map(ordering).collect()
    }

    pub(super) fn sort(
        &mut self,
        input: Logical,
        keys: &[SortKey],
        needed: &IdSet,
        wanted: Wanted,
    ) -> Result<Built> {
        let order = self.orderings(keys);
        let sorted = order.starts_with(wanted.order);
        let wanted = if sorted {
            Wanted { order: &order, ..wanted }
        } else {
            Wanted { order: &order, goal: None, top: None }
        };
        let below = needed.and(keys.iter().map(|key| key.column));
        let input = self.build(input, &below, wanted)?;
        if input.sorted || keys.is_empty() {
            return Ok(Built { sorted, ..input });
        }
        let input = self.narrow(input, &below)?;
        let (rows, keys) = (input.plan.rows, sort_keys(&input.columns, keys)?);
        let node = Node::Sort { input: Box::new(input.plan), keys, top: wanted.top.cloned() };
        Ok(Built {
            sorted,
            ..self.step(node, input.columns, rows, input.cost + cost::sort(rows, wanted.goal))
        })
    }

    pub(super) fn window(
        &mut self,
        input: Logical,
        Windowing { partition_by, order_by, mut calls }: Windowing,
        needed: &IdSet,
        wanted: Wanted,
    ) -> Result<Built> {
        calls.retain(|(id, _)| needed.contains(*id));
        if calls.is_empty() {
            return self.build(input, needed, wanted);
        }
        let (columns, mut calls): (Vec<_>, Vec<_>) = calls.into_iter().unzip();
        let keys: Vec<SortKey> = partition_by
            .iter()
            .map(|&id| SortKey::ascending(id))
            .chain(order_by.iter().copied())
            .collect();
        let below = needed.and_read_by(calls.iter().flat_map(|call| call.exprs()));
        let input =
            self.sort(input, &keys, &below, Wanted { order: wanted.order, ..Wanted::default() })?;
        calls
            .iter_mut()
            .flat_map(|call| call.exprs_mut())
            .try_for_each(|expr| self.lower(expr, &input.columns))?;
        let (rows, layout) = (input.plan.rows, &input.columns);
        let window = Window {
            partition_by: positions(layout, &partition_by)?,
            order_by: sort_keys(layout, &order_by)?,
            input: input.plan,
            calls,
        };
        let step = self.step(
            Node::Window(Box::new(window)),
            [input.columns, columns].concat(),
            rows,
            input.cost + rows,
        );
        Ok(Built { sorted: input.sorted, ..step })
    }

    pub(super) fn limit(
        &mut self,
        input: Logical,
        mut count: RowCount,
        ties: &[ColumnId],
        needed: &IdSet,
    ) -> Result<Built> {
        let number = |count: &Expr, guess| {
            count.as_constant().map_or(Some(guess), |value| Some(value.as_i64()?.max(0) as f64))
        };
        let limit = count.limit.as_ref().and_then(|limit| number(limit, 10.0));
        let goal = limit.map(|limit| {
            limit + count.offset.as_ref().and_then(|offset| number(offset, 10.0)).unwrap_or(0.0)
        });
        let is_exact = limit.is_some() && ties.is_empty() && count.exprs().all(is_copyable);
        count.exprs_mut().try_for_each(|count| self.lower(count, &[]))?;
        let wanted = Wanted { order: &[], goal, top: Some(&count).filter(|_| is_exact) };
        let input = self.build(input, &needed.and(ties.iter().copied()), wanted)?;
        let (rows, ties) =
            (input.plan.rows.min(limit.unwrap_or(f64::MAX)), positions(&input.columns, ties)?);
        Ok(self.step(
            Node::Limit { input: Box::new(input.plan), count, ties },
            input.columns,
            rows,
            input.cost,
        ))
    }
}
