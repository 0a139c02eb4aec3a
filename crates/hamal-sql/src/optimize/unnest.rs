//! Turning subqueries into joins.
//!
//! | subquery | join |
//! |---|---|
//! | `EXISTS`, `IN`, `ANY` | semi |
//! | `NOT EXISTS`, `ALL`, correlated `NOT IN` | anti |
//! | an aggregate correlated by equality | left, grouped by the correlated columns |
//! | `LATERAL` | the same join, without being lateral |
//!
//! Each needs the subquery to read the outer row only in filters that can be *lifted* to its top,
//! where they become the join's conditions. An uncorrelated `NOT IN` stays a subquery whose
//! rows are hashed, and an `EXISTS` under an OR becomes one.
//!
//! A join computes the subquery's results also for rows that the lifted filters would have dropped.
//! So a subquery stays as it is if that could raise an error.

use super::Optimizer;
use super::predicate::{can_refuse, conjuncts, is_copyable, substitute};
use crate::bind::logical::{Grouping, Joins, Logical, Member, Query};
use crate::functions::Comparison;
use crate::plan::fold::fold;
use crate::plan::{
    AggregateCall, Binding, Expr, ExprKind, JoinKind, RowCount, Subquery, SubqueryKind,
};
use crate::stack;
use crate::types::{Type, Value};
use crate::vector::Vector;

/// How an inner plan reads its outer row.
#[derive(Clone, Copy)]
struct Correlation<'b>(&'b [Binding]);

impl Correlation<'_> {
    fn is_in(self, expr: &Expr) -> bool {
        let is_own = |expr: &Expr| match expr.kind {
            ExprKind::Outer(slot) => self.0.iter().any(|bound| bound.slot == slot),
            _ => false,
        };
        !self.0.is_empty() && expr.contains(&is_own)
    }

    fn is_in_step(self, plan: &Logical) -> bool {
        plan.has_expr(|expr| self.is_in(expr))
    }

    fn is_in_plan(self, plan: &Logical) -> bool {
        !self.0.is_empty() && plan.contains(&|plan| self.is_in_step(plan))
    }

    /// Adds the filters that read the outer row to `found`. False if something else reads it too,
    /// or if they cannot be lifted.
    fn find<'p>(self, plan: &'p Logical, found: &mut Vec<&'p Expr>) -> bool {
        stack::grow(|| match plan {
            Logical::Filter(input, predicates) => {
                found.extend(predicates.iter().filter(|predicate| self.is_in(predicate)));
                self.find(input, found)
            }
            Logical::Map(input, _) => !self.is_in_step(plan) && self.find(input, found),
            Logical::Joins(joins) => {
                found.extend(joins.predicates.iter().filter(|predicate| self.is_in(predicate)));
                joins.members.iter().all(|member| match member.is_free() {
                    true => self.find(&member.plan, found),
                    false => {
                        let mut own = member
                            .on
                            .iter()
                            .chain(member.bindings.iter().map(|bound| &bound.value));
                        !own.any(|expr| self.is_in(expr)) && !self.is_in_plan(&member.plan)
                    }
                })
            }
            _ => !self.is_in_plan(plan),
        })
    }

    fn can_lift(self, plan: &Logical) -> bool {
        self.0.iter().all(|bound| is_copyable(&bound.value)) && self.find(plan, &mut Vec::new())
    }

    /// Takes out the filters that [`find`](Self::find) found.
    fn lift(self, plan: &mut Logical, lifted: &mut Vec<Expr>) {
        match plan {
            Logical::Filter(_, predicates) | Logical::Joins(Joins { predicates, .. }) => {
                lifted.extend(predicates.extract_if(.., |predicate| self.is_in(predicate)));
            }
            Logical::Map(..) => {}
            _ => return,
        }
        plan.for_each_input_mut(|input| self.lift(input, lifted));
    }

    /// Makes lifted conditions read the outer row directly.
    fn resolve(self, mut conditions: Vec<Expr>) -> Vec<Expr> {
        for condition in &mut conditions {
            condition.inline_slots(self.0);
            fold(condition);
        }
        conjuncts(conditions)
    }

    /// The inner and the outer side of an equality between the two.
    fn sides(self, condition: &Expr) -> Option<(&Expr, &Expr)> {
        let ExprKind::Compare(Comparison::Eq, pair) = &condition.kind else { return None };
        let splits = |(inner, outer): &(&Expr, &Expr)| !self.is_in(inner) && !outer.reads_columns();
        [(&pair[0], &pair[1]), (&pair[1], &pair[0])]
            .into_iter()
            .find(splits)
            .filter(|_| is_copyable(condition))
    }
}

impl Optimizer<'_> {
    /// Makes members of the subqueries in the predicates. True if anything changed.
    pub(super) fn unnest(&mut self, joins: &mut Joins) -> bool {
        let mut changed = false;
        for member in joins.members.iter_mut().filter(|member| !member.bindings.is_empty()) {
            let correlation = Correlation(&member.bindings);
            // What an inner member computes is moved above the joins.
            let is_safe = member.kind == JoinKind::Inner || !results_can_fail(&member.plan);
            if is_safe && correlation.can_lift(&member.plan) && !member.plan.has_effects() {
                let mut lifted = Vec::new();
                correlation.lift(&mut member.plan, &mut lifted);
                let conditions = if member.kind == JoinKind::Inner {
                    &mut joins.predicates
                } else {
                    &mut member.on
                };
                conditions.splice(0..0, correlation.resolve(lifted));
                member.bindings.clear();
                changed = true;
            }
        }
        let before = joins.members.len();
        for mut predicate in std::mem::take(&mut joins.predicates) {
            match self.semi_join(&mut predicate) {
                Some(member) => joins.members.push(member),
                None => {
                    self.unnest_scalars(&mut predicate, &mut joins.members);
                    joins.predicates.push(predicate);
                }
            }
        }
        changed || joins.members.len() > before
    }

    /// The member that does the work of a predicate which is a subquery, or the NOT of one.
    fn semi_join(&mut self, predicate: &mut Expr) -> Option<Member> {
        let (kind, test) = match &mut predicate.kind {
            ExprKind::Not(operand) => (JoinKind::Anti, &mut operand.kind),
            test => (JoinKind::Semi, test),
        };
        let ExprKind::Subquery(subquery) = test else { return None };
        let Subquery { kind: form, plan, bindings, repeatable } = &mut **subquery;
        let (subplan, correlation) = (&mut self.arena.subplans[*plan], Correlation(bindings));
        let correlated = bindings.iter().any(|bound| bound.value.reads_columns());
        let worthwhile = match form {
            SubqueryKind::Scalar | SubqueryKind::Row(_) => false,
            SubqueryKind::In(values) => {
                !values.iter().any(Expr::is_volatile)
                    && (correlated
                        || (kind == JoinKind::Semi && values.iter().any(Expr::reads_columns)))
            }
            SubqueryKind::Exists | SubqueryKind::Any => correlated,
        };
        if !worthwhile
            || subplan.shared
            || !*repeatable
            || (correlated && subplan.query.plan.has_effects())
        {
            return None;
        }
        strip(&mut subplan.query.plan, *form == SubqueryKind::Exists);
        // Result columns that read the outer row are computed in the join's condition instead.
        let (core, peel) = match &subplan.query.plan {
            top @ Logical::Map(input, computed)
                if correlation.is_in_step(top)
                    && computed.iter().all(|(_, value)| is_copyable(value)) =>
            {
                (&**input, true)
            }
            whole => (whole, false),
        };
        if !correlation.can_lift(core) || (correlated && results_can_fail(&subplan.query.plan)) {
            return None;
        }
        let Query { plan, columns } = std::mem::take(&mut subplan.query);
        let (mut plan, computed) = match plan {
            Logical::Map(input, computed) if peel => (*input, computed),
            whole => (whole, Vec::new()),
        };
        let mut on = Vec::new();
        correlation.lift(&mut plan, &mut on);
        let results = columns.into_iter().map(|id| self.arena.column(id));
        let tests: Vec<Expr> = match form {
            SubqueryKind::In(values) => values
                .drain(..)
                .zip(results)
                .map(|(value, result)| Expr::compare(Comparison::Eq, value, result))
                .collect(),
            _ => results.collect(),
        };
        for mut test in tests {
            substitute(&mut test, &computed);
            // A row is kept by NOT only if the test is false for all, so null counts as a match.
            on.push(if kind == JoinKind::Anti {
                Expr::distinct(test, Expr::boolean(false))
            } else {
                test
            });
        }
        Some(Member::new(kind, plan, correlation.resolve(on)))
    }

    /// Joins to `input` the correlated aggregates in an expression that is computed from it.
    pub(super) fn unnest_scalars_over(&mut self, input: &mut Logical, expr: &mut Expr) {
        if self.arena.subplans.is_empty() || !expr.has_subquery() {
            return;
        }
        // A join would disturb the order of sorted rows, so it goes below the sort.
        let input = match input {
            Logical::Sort(input, _) => input,
            _ if input.contains(&|plan| matches!(plan, Logical::Sort(..))) => return,
            _ => input,
        };
        let mut members = Vec::new();
        self.unnest_scalars(expr, &mut members);
        if !members.is_empty() {
            let mut joins = std::mem::take(input).into_joins();
            joins.members.extend(members);
            *input = Logical::Joins(joins);
        }
    }

    fn unnest_scalars(&mut self, expr: &mut Expr, members: &mut Vec<Member>) {
        if self.arena.subplans.is_empty() {
            return;
        }
        expr.rewrite(&mut |expr| {
            let ExprKind::Subquery(subquery) = &expr.kind else { return };
            if let Some((member, value)) = self.aggregate_join(subquery) {
                members.push(member);
                *expr = value;
            } else if let Some(lookup) = self.hashed_exists(subquery) {
                *expr = lookup;
            }
        });
    }

    /// Whether a subquery is correlated only by equalities in liftable filters, none of which an
    /// index can serve. One that an index can serve is best run for each row that needs it.
    fn is_keyed_without_index(&self, subquery: &Subquery, rows: &Logical) -> bool {
        let (correlation, mut conditions) = (Correlation(&subquery.bindings), Vec::new());
        let is_unindexed = |condition: &&Expr| {
            correlation.sides(condition).is_some_and(|(inner, _)| !self.leads_an_index(inner))
        };
        subquery.repeatable
            && !self.arena.subplans[subquery.plan].shared
            && subquery.bindings.iter().all(|bound| bound.value.as_column().is_some())
            && correlation.find(rows, &mut conditions)
            && !conditions.is_empty()
            && conditions.iter().all(is_unindexed)
            && !rows.has_effects()
    }

    /// An EXISTS that cannot be a join, as under an OR, as an IN whose rows are hashed once.
    fn hashed_exists(&mut self, subquery: &Subquery) -> Option<Expr> {
        if subquery.kind != SubqueryKind::Exists
            || !self
                .is_keyed_without_index(subquery, &self.arena.subplans[subquery.plan].query.plan)
        {
            return None;
        }
        let (correlation, mut lifted) = (Correlation(&subquery.bindings), Vec::new());
        let mut plan = std::mem::take(&mut self.arena.subplans[subquery.plan].query.plan);
        correlation.lift(&mut plan, &mut lifted);
        let sides = lifted.iter().filter_map(|condition| correlation.sides(condition));
        let (inner, mut outer): (Vec<_>, Vec<_>) =
            sides.map(|(inner, outer)| (inner.clone(), outer.clone())).unzip();
        outer.iter_mut().for_each(|value| value.inline_slots(&subquery.bindings));
        self.arena.subplans[subquery.plan].query = self.arena.materialize(plan, inner);
        let lookup = Subquery { kind: SubqueryKind::In(outer), bindings: Vec::new(), ..*subquery };
        let found = Expr::new(ExprKind::Subquery(Box::new(lookup)), Type::BOOL);
        Some(Expr::new(ExprKind::Coalesce(vec![found, Expr::boolean(false)]), Type::BOOL))
    }

    /// The member that computes a correlated aggregate for all rows at once, and the expression
    /// that reads it.
    fn aggregate_join(&mut self, subquery: &Subquery) -> Option<(Member, Expr)> {
        let (subplan, correlation) =
            (&self.arena.subplans[subquery.plan], Correlation(&subquery.bindings));
        let core = match &subplan.query.plan {
            Logical::Map(input, _) => input,
            whole => whole,
        };
        let Logical::Aggregate(rows, Grouping { keys, sets: None, calls }) = core else {
            return None;
        };
        let is_whole = subquery.kind == SubqueryKind::Scalar && keys.is_empty();
        if !is_whole
            || correlation.is_in_step(core)
            || !self.is_keyed_without_index(subquery, rows)
            || core.contains(&|plan| plan.has_expr(can_refuse))
        {
            return None;
        }
        let empty_results =
            calls.iter().map(|(_, call)| result_of_no_rows(call)).collect::<Option<Vec<_>>>()?;

        let Query { plan, columns } = std::mem::take(&mut self.arena.subplans[subquery.plan].query);
        let mut value = self.arena.column(*columns.first()?);
        let mut plan = match plan {
            Logical::Map(input, computed) => {
                substitute(&mut value, &computed);
                *input
            }
            whole => whole,
        };
        let Logical::Aggregate(rows, grouping) = &mut plan else { return None };
        let (mut lifted, mut on) = (Vec::new(), Vec::new());
        correlation.lift(rows, &mut lifted);
        for (inner, outer) in lifted.iter().filter_map(|condition| correlation.sides(condition)) {
            let id = inner.as_column().unwrap_or_else(|| self.arena.new_column(inner.ty));
            if grouping.keys.iter().all(|(key, _)| *key != id) {
                grouping.keys.push((id, inner.clone()));
            }
            on.push(Expr::compare(Comparison::Eq, outer.clone(), self.arena.column(id)));
        }
        // A row without a group must read as an aggregate of no rows does: a count is zero.
        let padded = grouping
            .calls
            .iter()
            .zip(empty_results)
            .filter(|(_, empty)| !empty.is_null())
            .map(|((id, _), empty)| {
                let column = self.arena.column(*id);
                let ty = column.ty;
                (*id, Expr::new(ExprKind::Coalesce(vec![column, Expr::constant(empty, ty)]), ty))
            });
        substitute(&mut value, &padded.collect::<Vec<_>>());
        value.inline_slots(&subquery.bindings);
        Some((Member::new(JoinKind::Left, plan, correlation.resolve(on)), value))
    }
}

/// Whether the select list of a subquery [can fail](can_refuse).
fn results_can_fail(mut plan: &Logical) -> bool {
    while let Logical::Map(input, _) = plan {
        if plan.has_expr(can_refuse) {
            return true;
        }
        plan = input;
    }
    false
}

/// Removes the steps at the top of a subquery that change neither which rows it has nor, for
/// EXISTS, whether it has any.
fn strip(plan: &mut Logical, only_existence: bool) {
    loop {
        let keeps_one = |count: &RowCount| {
            count.offset.is_none()
                && count.limit.as_ref().and_then(|limit| limit.as_constant()?.as_i64()) >= Some(1)
        };
        *plan = match plan {
            Logical::Sort(input, _) | Logical::Distinct { input, sorted: false, .. } => {
                std::mem::take(input)
            }
            Logical::Distinct { input, .. } | Logical::Map(input, _) if only_existence => {
                std::mem::take(input)
            }
            Logical::Limit { input, count, .. } if only_existence && keeps_one(count) => {
                std::mem::take(input)
            }
            _ => return,
        };
    }
}

/// What an aggregate gives for no rows, if that can be told from its result for some.
fn result_of_no_rows(call: &AggregateCall) -> Option<Value> {
    let (mut accumulator, mut result) =
        (call.function.accumulator(), Vector::new(call.function.result()));
    accumulator.resize(1);
    accumulator.finish(0..1, &mut result).ok()?;
    Some(result.value(0)).filter(|empty| empty.is_null() || call.function.name() == "count")
}
