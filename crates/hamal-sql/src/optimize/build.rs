//! The third pass: building each step of the executable plan for what its parent needs.

use super::lower::{positions, sort_keys};
use super::predicate::{is_copyable, is_small, substitute};
use super::{Optimizer, cost};
use crate::bind::IdSet;
use crate::bind::logical::{
    ColumnId, CteDefinition, Grouping, Logical, Query, TableRead, Windowing,
};
use crate::error::Result;
use crate::parse::{MAX_DEPTH, too_deep};
use crate::plan::{Aggregate, Cte, Expr, Node, RowCount, SetCall, SortKey, Window};
use crate::stack;
use crate::types::Value;

/// The guess at the rows of a set-returning function, or of a CTE's scan.
const DEFAULT_ROWS: f64 = 100.0;

/// An executable step, and what is known of its rows.
pub(super) struct Built {
    pub plan: crate::plan::Plan,
    /// Those that are needed of it, and perhaps more.
    pub columns: Vec<ColumnId>,
    pub cost: f64,
    /// Whether the rows come in the order that was wanted.
    pub sorted: bool,
}

/// One key of an order.
#[derive(Clone, PartialEq)]
pub(super) struct Ordering {
    pub value: Expr,
    pub descending: bool,
    pub nulls_first: bool,
}

/// How a step's rows will be read. A step may ignore all of it.
#[derive(Clone, Copy, Default)]
pub(super) struct Wanted<'w> {
    /// The order that they will be put in, unless they come in it.
    pub order: &'w [Ordering],
    /// About how many, in that order, will be read.
    pub goal: Option<f64>,
    /// At most how many, in that order, will be read.
    pub top: Option<&'w RowCount>,
}

impl Optimizer<'_> {
    pub(super) fn build(&mut self, plan: Logical, needed: &IdSet, wanted: Wanted) -> Result<Built> {
        if self.depth > MAX_DEPTH {
            return Err(too_deep());
        }
        self.depth += 1;
        let built = stack::grow(|| self.build_step(plan, needed, wanted));
        self.depth -= 1;
        built
    }

    fn build_step(&mut self, plan: Logical, needed: &IdSet, wanted: Wanted) -> Result<Built> {
        match plan {
            Logical::Values { columns, rows } => self.values(columns, rows, needed),
            Logical::Scan(read) => self.scan(read, needed, wanted),
            Logical::Filter(input, predicates) => {
                let goal = wanted.goal.map(|goal| goal / self.selectivity(&predicates).max(1e-6));
                let input = self.build(
                    *input,
                    &needed.and_read_by(&predicates),
                    Wanted { goal, top: None, ..wanted },
                )?;
                self.filter(input, predicates)
            }
            Logical::Map(input, computed) => self.map(*input, computed, needed, wanted),
            Logical::Expand { input, calls, columns, ordinality } => {
                self.expand(*input, calls, columns, ordinality, needed)
            }
            Logical::Joins(joins) => self.joins(joins, needed, wanted),
            Logical::FullJoin { left, right, on } => self.full_join(*left, *right, on, needed),
            Logical::Aggregate(input, grouping) => self.aggregate(*input, grouping, needed),
            Logical::Window(input, window) => self.window(*input, window, needed, wanted),
            Logical::Sort(input, keys) => self.sort(*input, &keys, needed, wanted),
            Logical::Limit { input, count, ties } => self.limit(*input, *count, &ties, needed),
            Logical::Distinct { input, keys, sorted } => {
                self.distinct(*input, &keys, sorted, needed)
            }
            Logical::Union { inputs, columns } => self.union(inputs, columns, needed, wanted),
            Logical::SetOperation { kind, all, inputs, columns } => {
                let [left, right] = self.build_both(*inputs)?;
                let (rows, cost) = (
                    left.plan.rows,
                    left.cost + right.cost + (left.plan.rows + right.plan.rows) * cost::HASH_BUILD,
                );
                Ok(self.step(
                    Node::SetOperation {
                        kind,
                        all,
                        left: Box::new(left.plan),
                        right: Box::new(right.plan),
                    },
                    columns,
                    rows,
                    cost,
                ))
            }
            Logical::Recursive { id, distinct, inputs, columns } => {
                let [anchor, step] = self.build_both(*inputs)?;
                let (rows, cost) =
                    (anchor.plan.rows + 10.0 * step.plan.rows, anchor.cost + 10.0 * step.cost);
                Ok(self.step(
                    Node::Recursive {
                        id,
                        anchor: Box::new(anchor.plan),
                        step: Box::new(step.plan),
                        distinct,
                    },
                    columns,
                    rows,
                    cost,
                ))
            }
            Logical::With(body, ctes) => self.with(*body, ctes, needed, wanted),
            Logical::CteScan { id, columns } => {
                let rows = self
                    .cte_rows
                    .iter()
                    .find(|(own, _)| *own == id)
                    .map_or(DEFAULT_ROWS, |(_, rows)| *rows);
                Ok(self.step(Node::CteScan(id), columns, rows, rows * cost::ROW))
            }
            Logical::WorkTable { id, columns } => {
                Ok(self.step(Node::WorkTable(id), columns, 10.0, 10.0 * cost::ROW))
            }
            Logical::Relock(input, read) => self.relock(*input, read, needed, wanted),
            Logical::Write(write) => self.write(*write, needed),
        }
    }

    fn build_both(&mut self, [first, second]: [Query; 2]) -> Result<[Built; 2]> {
        Ok([
            self.build_query(first, Wanted::default())?,
            self.build_query(second, Wanted::default())?,
        ])
    }

    fn values(
        &mut self,
        mut columns: Vec<ColumnId>,
        mut rows: Vec<Vec<Expr>>,
        needed: &IdSet,
    ) -> Result<Built> {
        if rows.is_empty() {
            columns.retain(|&id| needed.contains(id));
        }
        rows.iter_mut().flatten().try_for_each(|value| self.lower(value, &[]))?;
        let count = rows.len() as f64;
        Ok(Built {
            sorted: count <= 1.0,
            ..self.step(Node::Values(rows), columns, count, count * cost::ROW)
        })
    }

    pub(super) fn filter(&mut self, input: Built, predicates: Vec<Expr>) -> Result<Built> {
        let (rows, cost) = (
            input.plan.rows * self.selectivity(&predicates),
            input.cost + input.plan.rows * cost::ROW,
        );
        let Some(predicate) = self.lower_all(predicates, &input.columns)? else { return Ok(input) };
        let node = Node::Filter { input: Box::new(input.plan), predicate };
        Ok(Built { sorted: input.sorted, ..self.step(node, input.columns, rows, cost) })
    }

    fn map(
        &mut self,
        input: Logical,
        mut computed: Vec<(ColumnId, Expr)>,
        needed: &IdSet,
        wanted: Wanted,
    ) -> Result<Built> {
        computed.retain(|(id, value)| needed.contains(*id) || value.is_volatile());
        let mut order = wanted.order.to_vec();
        order
            .iter_mut()
            .filter(|key| is_small(&key.value))
            .for_each(|key| substitute(&mut key.value, &computed));
        let below = needed.and_read_by(computed.iter().map(|(_, value)| value));
        let input = self.build(input, &below, Wanted { order: &order, ..wanted })?;
        if computed.is_empty() {
            return Ok(input);
        }
        let kept = input.columns.iter().filter(|&&id| needed.contains(id));
        let (columns, exprs): (Vec<_>, Vec<_>) =
            kept.map(|&id| (id, self.arena.column(id))).chain(computed).unzip();
        self.compute(input, columns, exprs)
    }

    fn expand(
        &mut self,
        input: Logical,
        mut calls: Vec<SetCall>,
        columns: Vec<ColumnId>,
        ordinality: bool,
        needed: &IdSet,
    ) -> Result<Built> {
        let input = self.build(
            input,
            &needed.and_read_by(calls.iter().flat_map(|call| &call.args)),
            Wanted::default(),
        )?;
        let rows = input.plan.rows * calls.iter().map(set_size).fold(1.0, f64::max);
        calls
            .iter_mut()
            .flat_map(|call| &mut call.args)
            .try_for_each(|arg| self.lower(arg, &input.columns))?;
        let node = Node::Expand { input: Box::new(input.plan), calls, ordinality };
        Ok(self.step(node, [input.columns, columns].concat(), rows, input.cost + rows * cost::ROW))
    }

    fn aggregate(
        &mut self,
        input: Logical,
        Grouping { keys, sets, mut calls }: Grouping,
        needed: &IdSet,
    ) -> Result<Built> {
        calls.retain(|(id, call)| needed.contains(*id) || call.exprs().any(Expr::is_volatile));
        let (mut columns, mut keys): (Vec<_>, Vec<_>) = keys.into_iter().unzip();
        let (call_columns, mut calls): (Vec<_>, Vec<_>) = calls.into_iter().unzip();
        let below = IdSet::read_by(keys.iter().chain(calls.iter().flat_map(|call| call.exprs())));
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
        calls: &[crate::plan::AggregateCall],
        needed: &IdSet,
    ) -> Result<Option<Built>> {
        let one = RowCount { limit: Some(Expr::literal(Value::Int8(1))), offset: None };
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

    fn orderings(&self, keys: &[SortKey]) -> Vec<Ordering> {
        let ordering = |key: &SortKey| Ordering {
            value: self.arena.column(key.column),
            descending: key.descending,
            nulls_first: key.nulls_first,
        };
        keys.iter().map(ordering).collect()
    }

    fn sort(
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

    fn window(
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

    fn limit(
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

    fn distinct(
        &mut self,
        input: Logical,
        keys: &[ColumnId],
        sorted: bool,
        needed: &IdSet,
    ) -> Result<Built> {
        let below = needed.and(keys.iter().copied());
        let input = self.build(input, &below, Wanted::default())?;
        let input = self.narrow(input, &below)?;
        self.deduplicate(input, keys, sorted)
    }

    pub(super) fn deduplicate(
        &mut self,
        input: Built,
        keys: &[ColumnId],
        sorted: bool,
    ) -> Result<Built> {
        let values: Vec<Expr> = keys.iter().map(|&id| self.arena.column(id)).collect();
        let rows = self.groups(&values, input.plan.rows);
        let cost = input.cost + input.plan.rows * cost::HASH_PROBE + rows * cost::HASH_BUILD;
        let node = Node::Distinct {
            keys: positions(&input.columns, keys)?,
            input: Box::new(input.plan),
            sorted,
        };
        Ok(self.step(node, input.columns, rows, cost))
    }

    fn union(
        &mut self,
        inputs: Vec<Query>,
        mut columns: Vec<ColumnId>,
        needed: &IdSet,
        wanted: Wanted,
    ) -> Result<Built> {
        let wanted = if wanted.order.is_empty() { wanted } else { Wanted::default() };
        let mut built = Vec::with_capacity(inputs.len());
        for Query { plan, columns: own } in inputs {
            let own = own
                .into_iter()
                .zip(&columns)
                .filter(|(_, id)| needed.contains(**id))
                .map(|(own, _)| own)
                .collect();
            built.push(self.build_query(Query { plan, columns: own }, wanted)?);
        }
        columns.retain(|&id| needed.contains(id));
        let (rows, cost) = built
            .iter()
            .fold((0.0, 0.0), |(rows, cost), input| (rows + input.plan.rows, cost + input.cost));
        Ok(self.step(
            Node::Append(built.into_iter().map(|input| input.plan).collect()),
            columns,
            rows,
            cost,
        ))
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

    fn with(
        &mut self,
        body: Logical,
        definitions: Vec<CteDefinition>,
        needed: &IdSet,
        wanted: Wanted,
    ) -> Result<Built> {
        let (mut ctes, mut cost) = (Vec::with_capacity(definitions.len()), 0.0);
        for CteDefinition { id, name, query, eager } in definitions {
            let built = self.build_query(query, Wanted::default())?;
            self.cte_rows.push((id, built.plan.rows));
            cost += built.cost;
            ctes.push(Cte { id, name, plan: built.plan, eager });
        }
        let body = self.build(body, needed, wanted)?;
        let (rows, sorted) = (body.plan.rows, body.sorted);
        Ok(Built {
            sorted,
            ..self.step(
                Node::With { ctes, body: Box::new(body.plan) },
                body.columns,
                rows,
                cost + body.cost,
            )
        })
    }
}

/// About how many rows a set-returning call gives.
fn set_size(call: &SetCall) -> f64 {
    let numbers: Option<Vec<f64>> =
        call.args.iter().map(|arg| arg.as_constant()?.as_f64()).collect();
    match (call.function.name(), numbers.as_deref()) {
        ("generate_series", Some([first, last])) => last - first + 1.0,
        ("generate_series", Some([first, last, step])) if *step != 0.0 => {
            (last - first) / step + 1.0
        }
        ("generate_series", _) => DEFAULT_ROWS,
        _ => 10.0,
    }
}
