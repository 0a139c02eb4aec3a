//! The third pass: moving each predicate as near to the scans as it can go.
//!
//! A predicate that can fail may count on a step that it would pass, or on a predicate that stays
//! behind, to keep bad values from it:
//!
//! ```sql
//! SELECT * FROM (SELECT value FROM answer EXCEPT SELECT 'n/a') AS rest WHERE value::int > 17
//! ```
//!
//! So it stays where it is, and a [tentative](ExprKind::Tentative) copy goes down in its place.

use super::Optimizer;
use super::predicate::{
    conjuncts, hedge, is_copyable, is_false, is_small, rejects_nulls, substitute,
};
use crate::bind::IdSet;
use crate::bind::logical::{ColumnId, Logical, Member, Query};
use crate::plan::fold::fold;
use crate::plan::{Expr, ExprKind, JoinKind};
use crate::stack;

impl Optimizer<'_> {
    /// Rewrites a plan, and then the subplans that it still has.
    pub(super) fn push_all(&mut self, plan: Logical) -> Logical {
        let plan = self.push(plan, Vec::new());
        // A subquery is bound after those within it, and must see them as they were bound.
        for at in (0..self.arena.subplans.len()).rev() {
            let subplan = std::mem::take(&mut self.arena.subplans[at].query.plan);
            self.arena.subplans[at].query.plan = self.push(subplan, Vec::new());
        }
        plan
    }

    /// Rewrites a plan, with conjuncts that its rows must satisfy.
    pub(super) fn push(&mut self, plan: Logical, predicates: Vec<Expr>) -> Logical {
        if predicates.iter().any(is_false) {
            return no_rows(&plan.columns());
        }
        stack::grow(|| self.push_into(plan, predicates))
    }

    fn push_into(&mut self, mut plan: Logical, mut predicates: Vec<Expr>) -> Logical {
        match plan {
            Logical::Scan(mut read) => {
                // Subqueries cost the most, so they are left for the rows that pass the rest.
                predicates.sort_by_key(Expr::has_subquery);
                for predicate in predicates {
                    read.filters.push(match predicate.kind {
                        ExprKind::Tentative(bare) => read.tentative.push_mut(*bare).clone(),
                        _ => predicate,
                    });
                }
                return self.read_before_writes(read);
            }
            Logical::Filter(input, mut own) => {
                own.extend(predicates);
                return match own.iter().any(Expr::has_subquery) {
                    true => self.push_joins(input.into_joins(), own),
                    false => self.push(*input, own),
                };
            }
            Logical::Joins(joins) => return self.push_joins(joins, predicates),
            Logical::FullJoin { left, right, on } => {
                return self.push_full_join(*left, *right, on, predicates);
            }
            Logical::Map(ref mut input, ref mut computed) => {
                computed.iter_mut().for_each(|(_, expr)| self.unnest_scalars_over(input, expr));
                let below = through(&mut predicates, computed);
                self.push_below(input, below);
            }
            Logical::Aggregate(ref mut input, ref grouping) => {
                let keys: IdSet = grouping.keys.iter().map(|(id, _)| *id).collect();
                let mut on_keys = match grouping.sets.is_none() && !keys.is_empty() {
                    true => covered(&mut predicates, &keys),
                    false => Vec::new(),
                };
                let below = through(&mut on_keys, &grouping.keys);
                predicates.append(&mut on_keys);
                self.push_below(input, below);
            }
            Logical::Window(ref mut input, ref window) => {
                let below =
                    covered(&mut predicates, &window.partition_by.iter().copied().collect());
                self.push_below(input, below);
            }
            Logical::Distinct { ref mut input, ref keys, .. } => {
                let below = covered(&mut predicates, &keys.iter().copied().collect());
                self.push_below(input, below);
            }
            Logical::Expand { ref mut input, .. } => {
                let mut below = covered(&mut predicates, &input.columns());
                predicates.extend(hedge(&mut below));
                self.push_below(input, below);
            }
            Logical::Sort(ref mut input, _) => {
                self.push_below(input, std::mem::take(&mut predicates))
            }
            Logical::With(ref mut body, ref mut ctes) => {
                ctes.iter_mut().for_each(|cte| self.push_below(&mut cte.query.plan, Vec::new()));
                self.push_below(body, std::mem::take(&mut predicates));
            }
            Logical::Union { ref mut inputs, ref columns } => {
                let shared = copyable(&mut predicates, inputs.len());
                self.push_into_each(inputs, columns, &shared);
            }
            Logical::SetOperation { ref mut inputs, ref columns, .. } => {
                let mut shared = copyable(&mut predicates, inputs.len());
                predicates.extend(hedge(&mut shared));
                self.push_into_each(&mut inputs[..], columns, &shared);
            }
            _ => plan.for_each_input_mut(|input| self.push_below(input, Vec::new())),
        }
        plan.filter(predicates)
    }

    pub(super) fn push_below(&mut self, plan: &mut Logical, predicates: Vec<Expr>) {
        *plan = self.push(std::mem::take(plan), predicates);
    }

    /// Gives each input of a set operation a copy of some predicates.
    fn push_into_each(&mut self, inputs: &mut [Query], columns: &[ColumnId], shared: &[Expr]) {
        for input in inputs {
            let renamed: Vec<_> = columns
                .iter()
                .zip(&input.columns)
                .map(|(&id, &own)| (id, self.arena.column(own)))
                .collect();
            let mut copies = shared.to_vec();
            copies.iter_mut().for_each(|predicate| substitute(predicate, &renamed));
            self.push_below(&mut input.plan, copies);
        }
    }

    /// A full join is one-sided, or inner, under predicates that drop the rows it pads.
    fn push_full_join(
        &mut self,
        mut left: Logical,
        mut right: Logical,
        on: Vec<Expr>,
        predicates: Vec<Expr>,
    ) -> Logical {
        let needs = |side: &Logical| {
            let columns = side.columns();
            predicates.iter().any(|predicate| rejects_nulls(predicate, &columns))
        };
        let (kept, optional) = if needs(&left) {
            (left, right)
        } else if needs(&right) {
            (right, left)
        } else {
            self.push_below(&mut left, Vec::new());
            self.push_below(&mut right, Vec::new());
            return Logical::FullJoin { left: Box::new(left), right: Box::new(right), on }
                .filter(predicates);
        };
        let mut joins = kept.into_joins();
        joins.members.push(Member::new(JoinKind::Left, optional, on));
        self.push_joins(joins, predicates)
    }
}

/// A plan with these columns and no rows.
pub(super) fn no_rows(columns: &IdSet) -> Logical {
    Logical::Values { columns: columns.iter().collect(), rows: Vec::new() }
}

pub(super) fn has_no_rows(plan: &Logical) -> bool {
    match plan {
        Logical::Values { rows, .. } => rows.is_empty(),
        Logical::Map(input, _) => has_no_rows(input),
        _ => false,
    }
}

/// Takes out the predicates that are `movable`. Any that stay may be guarding them.
fn take(predicates: &mut Vec<Expr>, movable: impl FnMut(&mut Expr) -> bool) -> Vec<Expr> {
    let mut taken: Vec<Expr> = predicates.extract_if(.., movable).collect();
    if !predicates.is_empty() {
        predicates.extend(hedge(&mut taken));
    }
    taken
}

/// Takes out the predicates that read only some columns, and that may be evaluated more or less
/// often.
fn covered(predicates: &mut Vec<Expr>, columns: &IdSet) -> Vec<Expr> {
    take(predicates, |predicate| columns.covers(predicate) && !predicate.is_volatile())
}

/// Takes out the predicates of which so many copies can be made.
fn copyable(predicates: &mut Vec<Expr>, copies: usize) -> Vec<Expr> {
    take(predicates, |predicate| is_copyable(predicate) && (copies <= 8 || is_small(predicate)))
}

/// Takes out the predicates that can go below a step that computes columns, and rewrites them in
/// terms of its input.
fn through(predicates: &mut Vec<Expr>, computed: &[(ColumnId, Expr)]) -> Vec<Expr> {
    if predicates.is_empty() {
        return Vec::new();
    }
    let ids = |keep: &dyn Fn(&Expr) -> bool| -> IdSet {
        computed.iter().filter(|(_, value)| keep(value)).map(|(id, _)| *id).collect()
    };
    let pinned = ids(&|value| !is_copyable(value) || !is_small(value));
    // Copies of copies must not grow without bound.
    let growing = ids(&|value| !matches!(value.kind, ExprKind::Column(_) | ExprKind::Constant(_)));
    let movable = |predicate: &mut Expr| {
        !pinned.is_read_by(predicate) && (!growing.is_read_by(predicate) || is_small(predicate))
    };
    let mut below = take(predicates, movable);
    for predicate in &mut below {
        substitute(predicate, computed);
        fold(predicate);
    }
    conjuncts(below)
}
