//! Turns a plan into operators, and decides which of them are paced.
//!
//! ```sql
//! INSERT INTO ticket (id, code) SELECT nextval('s'), 'T-' || currval('s') FROM seat RETURNING lastval()
//! ```
//!
//! Each row must go through all these calls before the next row goes through any. Operators pull, so
//! it is enough to hand single rows to every step that has a side effect or could notice one. The
//! steps below keep their batches, and a statement without side effects has no paced step.

use super::append::Append;
use super::cte::{CteScan, SharedRows, With};
use super::distinct::{HashDistinct, SortedDistinct};
use super::expand::Expand;
use super::filter::Filter;
use super::guard::{Guarded, needs_guard};
use super::join::{HashJoin, LateralJoin};
use super::limit::Limit;
use super::materialize::Materialize;
use super::measure::{Measure, StepStats};
use super::project::Project;
use super::recursive::{Recursive, WorkTableScan};
use super::set_operation::SetOperation;
use super::sort::Sort;
use super::values::Values;
use super::window::Window;
use super::{Context, Operator, RunState, Sieve, Source, Spool, aggregate};
use crate::access;
use crate::error::Result;
use crate::functions::Volatility;
use crate::plan::{Access, Node, Plan, Program};
use crate::stack::grow;
use crate::vector::{BATCH_ROWS, Batch, Vector};

/// Builds the operators of `program`. Those that are shared go into `state`.
pub fn program(program: &Program, measured: bool, state: &mut RunState) -> Source {
    state.slots = program.slots.iter().map(|&ty| Vector::new(ty)).collect();
    state.ctes = (0..program.cte_count).map(|_| SharedRows::default()).collect();
    state.work_tables = (0..program.cte_count).map(|_| Spool::default()).collect();
    if measured {
        state.statistics = vec![StepStats::default(); program.node_count];
    }
    let affected = program.affects();
    let mut builder = Builder { state, measured, depth: 0, repeats: false, affected, acts: false };
    let subplans = program.subplans.iter().map(|plan| Some(builder.repeated(plan)));
    builder.state.subplans = subplans.collect();
    builder.source(&program.root)
}

struct Builder<'a> {
    state: &'a mut RunState,
    measured: bool,
    depth: usize,
    /// Whether the plan being built is run again and again within an execution.
    repeats: bool,
    /// The least volatile functions whose results the statement's side effects can change.
    affected: Option<Volatility>,
    /// Whether a step has been built that is paced, or that locks a chosen row.
    acts: bool,
}

impl Builder<'_> {
    fn source(&mut self, plan: &Plan) -> Source {
        self.depth += 1;
        let mut operator = grow(|| self.operator(plan));
        self.depth -= 1;
        if needs_guard(self.depth) {
            operator = Box::new(Guarded::new(operator));
        }
        if self.measured {
            let input = Source::new(operator, plan.types.clone());
            operator = Box::new(Measure { input, step: plan.id });
        }
        Source::new(operator, plan.types.clone()).running_once(!self.repeats)
    }

    fn repeated(&mut self, plan: &Plan) -> Source {
        let outer = std::mem::replace(&mut self.repeats, true);
        let source = self.source(plan);
        self.repeats = outer;
        source
    }

    fn is_paced(&self, plan: &Plan) -> bool {
        self.affected.is_some_and(|affected| {
            plan.exprs().into_iter().any(|expr| match affected {
                Volatility::Volatile => expr.is_volatile(),
                _ => expr.volatility() >= affected || expr.has_subquery(),
            })
        })
    }

    fn operator(&mut self, plan: &Plan) -> Box<dyn Operator> {
        let paced = self.is_paced(plan);
        let batch_rows = |paced| if paced { 1 } else { BATCH_ROWS };
        self.acts |= paced;
        match &plan.node {
            Node::Values(rows) => Box::new(Values::new(rows, batch_rows(paced))),
            Node::Scan(scan) => {
                self.acts |= matches!(scan.access, Access::Row(_));
                access::scan(scan, &plan.types, paced)
            }
            Node::Write(write) => access::write(write, self.source(&write.input).paced(paced)),
            Node::Filter { input, predicate } => {
                Box::new(Filter::new(self.source(input).paced(paced), predicate))
            }
            Node::Project { input, exprs } => {
                Box::new(Project::new(self.source(input).paced(paced), exprs))
            }
            Node::Expand { input, carried, calls, ordinality } => {
                Box::new(Expand::new(self.source(input).paced(paced), carried, calls, *ordinality))
            }
            Node::HashJoin(join) => Box::new(HashJoin::on_keys(
                join,
                self.source(&join.left).paced(paced),
                self.source(&join.right),
            )),
            Node::NestedLoopJoin(join) => Box::new(HashJoin::nested_loop(
                join,
                self.source(&join.left).paced(paced),
                self.source(&join.right),
            )),
            Node::LateralJoin(join) => {
                let left = self.source(&join.left).paced(paced);
                // What the right side does for a row must wait until that row is asked for.
                let acted = std::mem::take(&mut self.acts);
                let right = self.repeated(&join.right);
                let batch_rows = batch_rows(self.acts);
                self.acts |= acted;
                Box::new(LateralJoin::new(join, left, right, batch_rows))
            }
            Node::Aggregate(plan) => {
                aggregate::operator(plan, self.source(&plan.input).paced(paced))
            }
            Node::Window(window) => {
                Box::new(Window::new(window, self.source(&window.input), &plan.types))
            }
            Node::Sort { input, keys, top } => {
                Box::new(Sort::new(self.source(input), keys, top.as_ref()))
            }
            Node::Limit { input, count, ties } => {
                Box::new(Limit::new(self.source(input), count, ties))
            }
            Node::Distinct { input, keys, sorted } if *sorted || keys.is_empty() => {
                Box::new(SortedDistinct::new(self.source(input), keys))
            }
            Node::Distinct { input, keys, .. } => {
                Box::new(HashDistinct::new(self.source(input), keys))
            }
            Node::Append(inputs) => {
                Box::new(Append::new(inputs.iter().map(|input| self.source(input)).collect()))
            }
            Node::SetOperation { kind, all, left, right } => Box::new(SetOperation::new(
                *kind,
                *all,
                self.source(left),
                self.source(right),
                &plan.types,
            )),
            Node::Materialize(input) => {
                Box::new(Materialize::new(self.source(input), input.varies))
            }
            Node::With { ctes, body } => {
                for cte in ctes {
                    self.state.ctes[cte.id.0] =
                        SharedRows::from_source(self.source(&cte.plan), cte.timing);
                }
                Box::new(With::new(ctes, self.source(body)))
            }
            Node::CteScan(id) => Box::new(CteScan::new(*id)),
            Node::WorkTable(id) => Box::new(WorkTableScan::new(*id)),
            Node::Recursive { id, anchor, step, distinct } => {
                self.state.work_tables[id.0] = Spool::new(&plan.types);
                Box::new(Recursive::new(
                    *id,
                    self.source(anchor),
                    self.repeated(step),
                    *distinct,
                    &plan.types,
                ))
            }
        }
    }
}

impl Operator for Guarded<Box<dyn Operator>> {
    fn open(&mut self, cx: &mut Context) -> Result<()> {
        self.enter(|operator| operator.open(cx))
    }

    fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        self.enter(|operator| operator.next(cx, out))
    }

    fn sift(&mut self, column: usize, sieve: &Sieve) -> bool {
        self.enter(|operator| operator.sift(column, sieve))
    }
}
