//! Locking rows late, and testing them again.
//!
//! With SKIP LOCKED or NOWAIT a row is chosen from a snapshot and locked only after the sort, so
//! another transaction can change it in between:
//!
//! ```sql
//! SELECT t.id FROM task t JOIN phase p ON p.id = t.phase WHERE p.open
//! LIMIT 1 FOR UPDATE OF t SKIP LOCKED
//! ```
//!
//! If a rival has just moved the task to another phase, the lock is free, but the task is no longer
//! wanted. So all that the query worked out from a changed row is worked out again from its newest
//! version, in the same order: conditions, the conditions of joins, and the columns of views. The
//! rows that it was joined to stay as they were read. This is PostgreSQL's `EvalPlanQual`.

use super::logical::{ColumnId, Logical, Member, Recheck, Relocking, TableRead};
use super::{Binder, IdSet};
use crate::error::Result;
use crate::plan::fold::terms_of;
use crate::plan::{Binding, Expr, JoinKind, LockWait, RowLock};
use crate::stack;
use crate::types::Type;

impl Binder<'_> {
    /// Makes the scans in `plan` that may not wait read without locks, and locks their rows above it.
    pub(super) fn lock_late(&mut self, mut plan: Logical) -> Result<Logical> {
        let mut reads = Vec::new();
        self.take_late_reads(&mut plan, &mut reads)?;
        if reads.is_empty() {
            return Ok(plan);
        }
        let mut planner = Rechecks {
            changed: Expr::any(reads.iter().map(|&(_, flag)| self.arena.column(flag)).collect()),
            stale: reads.iter().flat_map(|(read, _)| read.source.ids()).collect(),
            laterals: Vec::new(),
            steps: Vec::new(),
            binder: self,
        };
        planner.visit(&plan, None)?;
        let rechecks = planner.steps;
        Ok(Logical::Relock(Box::new(plan), Relocking { reads, rechecks }))
    }

    fn take_late_reads(
        &mut self,
        plan: &mut Logical,
        reads: &mut Vec<(TableRead, ColumnId)>,
    ) -> Result<()> {
        match plan {
            Logical::Scan(read) => {
                if let RowLock::Shared(wait) | RowLock::Exclusive(wait) = read.lock
                    && wait != LockWait::Wait
                {
                    reads.push((read.clone(), self.arena.new_column(Type::BOOL)));
                    read.lock = RowLock::Unlocked;
                }
                Ok(())
            }
            // A subquery's LIMIT counts the rows that could be locked, as the query's own does.
            Logical::Limit { input, .. } => {
                **input = stack::grow(|| self.lock_late(std::mem::take(input)))?;
                Ok(())
            }
            _ => {
                let mut result = Ok(());
                plan.for_each_input_mut(|input| {
                    if result.is_ok() {
                        result = self.take_late_reads(input, reads);
                    }
                });
                result
            }
        }
    }
}

/// Lists the steps of a plan that rest on the rows which are locked above it.
struct Rechecks<'r, 'a> {
    binder: &'r mut Binder<'a>,
    /// Whether any of those rows has changed. If none has, no step is repeated, so a volatile
    /// condition is not asked twice.
    changed: Expr,
    /// The columns of those rows, and the columns found so far that are computed from them.
    stale: IdSet,
    /// The bindings of the lateral members that the walk is inside.
    laterals: Vec<Binding>,
    steps: Vec<Recheck>,
}

impl Rechecks<'_, '_> {
    /// `padded` is the columns of the outer join's nullable side that `plan` is in, if it is in one.
    fn visit(&mut self, plan: &Logical, padded: Option<&IdSet>) -> Result<()> {
        stack::grow(|| match plan {
            Logical::Filter(input, conditions) => {
                self.visit(input, padded)?;
                self.require(conditions, padded)
            }
            Logical::Map(input, computed) => {
                self.visit(input, padded)?;
                // A padded row must keep its nulls.
                if padded.is_none() { self.recompute(computed) } else { Ok(()) }
            }
            Logical::Joins(joins) => {
                joins.members.iter().try_for_each(|member| self.visit_member(member, padded))?;
                self.require(&joins.predicates, padded)
            }
            Logical::Sort(input, _)
            | Logical::With(input, _)
            | Logical::Relock(input, _)
            | Logical::Expand { input, .. } => self.visit(input, padded),
            // The rows of any other step count as read, like those of a table that is not locked.
            _ => Ok(()),
        })
    }

    fn visit_member(&mut self, member: &Member, padded: Option<&IdSet>) -> Result<()> {
        let own = (member.kind == JoinKind::Left).then(|| member.plan.columns());
        let (padded, outer) = (own.as_ref().or(padded), self.laterals.len());
        for bound in &member.bindings {
            let value = self.outside_laterals(&bound.value);
            self.laterals.push(Binding { slot: bound.slot, value });
        }
        self.visit(&member.plan, padded)?;
        self.laterals.truncate(outer);
        self.require(&member.on, padded)
    }

    /// Drops a row that no longer meets some conditions, or pads the side that no longer matches it.
    fn require(&mut self, conditions: &[Expr], padded: Option<&IdSet>) -> Result<()> {
        for condition in conditions.iter().flat_map(terms_of) {
            let Some(condition) = self.if_stale(condition)? else { continue };
            let holds = Expr::any(vec![self.changed.clone().negated(), condition]);
            let Some(padded) = padded else {
                self.steps.push(Recheck::Test(holds));
                continue;
            };
            let arena = &mut *self.binder.arena;
            let matches = arena.new_column(Type::BOOL);
            let column = |id| (id, arena.column(id).only_if(arena.column(matches)));
            self.steps.push(Recheck::Compute(vec![(matches, holds)]));
            self.steps.push(Recheck::Compute(padded.iter().map(column).collect()));
            self.stale.extend(padded.iter());
        }
        Ok(())
    }

    fn recompute(&mut self, computed: &[(ColumnId, Expr)]) -> Result<()> {
        let mut again = Vec::new();
        for (id, value) in computed {
            if let Some(value) = self.if_stale(value)? {
                let old = self.binder.arena.column(*id);
                again.push((*id, Expr::choice(self.changed.clone(), value, old)));
            }
        }
        self.stale.extend(again.iter().map(|(id, _)| *id));
        self.steps.push(Recheck::Compute(again));
        Ok(())
    }

    /// A copy of `expr` to evaluate after the locks, if it reads what they may have changed.
    fn if_stale(&mut self, expr: &Expr) -> Result<Option<Expr>> {
        let expr = self.outside_laterals(expr);
        self.stale.is_read_by(&expr).then(|| self.binder.duplicate(&expr)).transpose()
    }

    fn outside_laterals(&self, expr: &Expr) -> Expr {
        let mut expr = expr.clone();
        expr.inline_slots(&self.laterals);
        expr
    }
}
