//! The last pass: building each step of the executable plan for what its parent needs.

use super::lower::positions;
use super::predicate::{is_small, substitute};
use super::{Optimizer, cost};
use crate::bind::IdSet;
use crate::bind::logical::{ColumnId, CteDefinition, Logical, Query};
use crate::error::Result;
use crate::parse::{MAX_DEPTH, too_deep};
use crate::plan::{Cte, Expr, Node, Plan, RowCount, SetCall};
use crate::stack;

/// The guess at the rows of a set-returning function, or of a CTE's scan.
const DEFAULT_ROWS: f64 = 100.0;

/// An executable step, and what is known of its rows.
pub(super) struct Built {
    pub plan: Plan,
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
            Logical::Relock(input, relocking) => self.relock(*input, relocking, needed, wanted),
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
        let (carried, kept): (Vec<_>, Vec<_>) = input
            .columns
            .iter()
            .copied()
            .enumerate()
            .filter(|(_, id)| needed.contains(*id))
            .unzip();
        let node = Node::Expand { input: Box::new(input.plan), carried, calls, ordinality };
        Ok(self.step(node, [kept, columns].concat(), rows, input.cost + rows * cost::ROW))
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

    fn with(
        &mut self,
        body: Logical,
        definitions: Vec<CteDefinition>,
        needed: &IdSet,
        wanted: Wanted,
    ) -> Result<Built> {
        let (mut ctes, mut cost) = (Vec::with_capacity(definitions.len()), 0.0);
        for CteDefinition { id, name, query, timing } in definitions {
            let built = self.build_query(query, Wanted::default())?;
            self.cte_rows.push((id, built.plan.rows));
            cost += built.cost;
            ctes.push(Cte { id, name, plan: built.plan, timing });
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
