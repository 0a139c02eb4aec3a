//! The second pass: a column that can fail is computed only for the rows that need it.
//!
//! ```sql
//! CREATE VIEW per_visit AS SELECT shop, takings / visits AS spend FROM tally;
//! SELECT spend FROM shop LEFT JOIN per_visit ON per_visit.shop = shop.id
//! ```
//!
//! As bound, the division is below the join, where it would fail on a tally that belongs to no
//! shop. So it is *postponed*: taken out of its step and carried up the plan, past the joins,
//! filters and limits that drop rows. A step that reads the column on the way gets a copy of its
//! expression, so a `CASE` or a `FILTER` guards it too. A step that needs the column itself, as a
//! sort does its key, has it computed just below. PostgreSQL gets the same by pulling subqueries up.

use foldhash::HashMap;

use super::Optimizer;
use super::predicate::{can_fail, conjuncts, is_copyable, is_small, size, substitute};
use crate::bind::IdSet;
use crate::bind::logical::{ColumnId, Joins, Logical, Query};
use crate::functions::Comparison;
use crate::plan::fold::fold;
use crate::plan::implication::yields_null;
use crate::plan::{Expr, ExprKind, JoinKind};
use crate::stack;
use crate::types::{Layout, Type};

/// The most expression nodes that are copied in one statement. Past that, columns are computed.
pub(super) const MAX_COPIED_NODES: usize = 100_000;

/// Columns that are still to be computed. None of them reads another.
type Postponed = Vec<(ColumnId, Expr)>;

/// How often a step reads each column.
type Reads = HashMap<ColumnId, usize>;

impl Optimizer<'_> {
    pub(super) fn postpone_all(&mut self, root: &mut Query) {
        self.postpone_in_query(root);
        for at in 0..self.arena.subplans.len() {
            let mut query = std::mem::take(&mut self.arena.subplans[at].query);
            self.postpone_in_query(&mut query);
            self.arena.subplans[at].query = query;
        }
    }

    fn postpone_in_query(&mut self, Query { plan, columns }: &mut Query) {
        self.postpone_within(plan, |id| columns.contains(&id));
    }

    /// Postpones columns as far as the top of `plan`, and computes there those that are `wanted`.
    fn postpone_within(&mut self, plan: &mut Logical, wanted: impl Fn(ColumnId) -> bool) {
        let mut postponed = match plan {
            Logical::Map(input, computed) => {
                self.postpone_below_map(input, computed, &IdSet::default())
            }
            _ => self.postpone(plan, &IdSet::default()),
        };
        postponed.retain(|(id, _)| wanted(*id));
        match plan {
            Logical::Map(_, computed) => computed.extend(postponed),
            _ => compute(plan, postponed),
        }
    }

    /// Takes the columns that can wait out of `plan`, except those that are `pinned`.
    fn postpone(&mut self, plan: &mut Logical, pinned: &IdSet) -> Postponed {
        stack::grow(|| match plan {
            Logical::Map(input, computed) => {
                let mut postponed = self.postpone_below_map(input, computed, pinned);
                let is_summary = summarises(input);
                let can_wait = |(id, value): &mut (ColumnId, Expr)| {
                    !pinned.contains(*id)
                        && can_fail(value)
                        && !value.is_volatile()
                        && is_small(value)
                        && !(is_summary && is_dear(value))
                };
                postponed.extend(computed.extract_if(.., can_wait));
                if computed.is_empty() {
                    *plan = std::mem::take(input);
                }
                postponed
            }
            Logical::Filter(input, predicates) => {
                let mut postponed = self.postpone(input, &pin(pinned, &*predicates));
                if self.supply(input, &mut postponed, predicates.iter_mut().collect()) {
                    *predicates = conjuncts(std::mem::take(predicates));
                }
                postponed
            }
            Logical::Joins(joins) => self.postpone_in_joins(joins, pinned),
            Logical::Sort(input, keys) => {
                let is_key = |id| keys.iter().any(|key| key.column == id);
                let mut postponed = self.postpone(input, pinned);
                compute(input, postponed.extract_if(.., |(id, _)| is_key(*id)).collect());
                postponed
            }
            Logical::Window(input, window) => {
                let is_key = |id| {
                    window.partition_by.contains(&id)
                        || window.order_by.iter().any(|key| key.column == id)
                };
                let mut postponed = self.postpone(input, pinned);
                compute(input, postponed.extract_if(.., |(id, _)| is_key(*id)).collect());
                let args = window.calls.iter_mut().flat_map(|(_, call)| call.exprs_mut());
                self.supply(input, &mut postponed, args.collect());
                postponed
            }
            Logical::FullJoin { left, right, on } => {
                let (pinned, mut all) = (pin(pinned, &*on), Vec::new());
                for side in [left, right] {
                    let mut postponed = self.postpone(side, &pinned);
                    self.supply(side, &mut postponed, on.iter_mut().collect());
                    self.keep_padding(side, &mut postponed);
                    all.append(&mut postponed);
                }
                all
            }
            // The columns of WITH TIES are the keys of a sort below.
            Logical::Limit { input, .. } => self.postpone(input, pinned),
            Logical::Aggregate(input, grouping) => {
                let keys = grouping.keys.iter_mut().map(|(_, key)| key);
                let calls = grouping.calls.iter_mut().flat_map(|(_, call)| call.exprs_mut());
                let mut postponed = self.postpone(input, &IdSet::default());
                self.supply(input, &mut postponed, keys.chain(calls).collect());
                Vec::new()
            }
            _ => {
                plan.for_each_input_mut(|input| self.postpone_within(input, |_| true));
                Vec::new()
            }
        })
    }

    fn postpone_below_map(
        &mut self,
        input: &mut Logical,
        computed: &mut [(ColumnId, Expr)],
        pinned: &IdSet,
    ) -> Postponed {
        let staying = computed.iter().filter(|(id, _)| pinned.contains(*id));
        let pinned = pinned.and_read_by(staying.map(|(_, value)| value));
        let mut postponed = self.postpone(input, &pinned);
        self.supply(input, &mut postponed, computed.iter_mut().map(|(_, value)| value).collect());
        postponed
    }

    fn postpone_in_joins(&mut self, joins: &mut Joins, pinned: &IdSet) -> Postponed {
        let pinned = pin(pinned, conditions(joins).map(|condition| &*condition));
        let (mut all, mut reads) = (Vec::new(), None);
        for at in 0..joins.members.len() {
            let mut postponed = self.postpone(&mut joins.members[at].plan, &pinned);
            if postponed.is_empty() && all.is_empty() {
                continue;
            }
            let reads =
                reads.get_or_insert_with(|| count_reads(conditions(joins).map(|expr| &*expr)));
            let member = &mut joins.members[at];
            for bound in &mut member.bindings {
                copy_into(&mut bound.value, &all);
            }
            if !member.bindings.iter().all(|bound| is_copyable(&bound.value)) {
                compute(&mut member.plan, std::mem::take(&mut postponed));
            }
            compute(&mut member.plan, self.take_uncopyable(&mut postponed, reads));
            postponed.iter_mut().for_each(|(_, value)| value.inline_slots(&member.bindings));
            // The member's own conditions see it before it is padded.
            for condition in &mut member.on {
                copy_into(condition, &all);
                copy_into(condition, &postponed);
            }
            member.on = conjuncts(std::mem::take(&mut member.on));
            if member.kind == JoinKind::Left {
                self.keep_padding(&mut member.plan, &mut postponed);
            }
            all.append(&mut postponed);
        }
        if !all.is_empty() {
            joins.predicates.iter_mut().for_each(|predicate| copy_into(predicate, &all));
            joins.predicates = conjuncts(std::mem::take(&mut joins.predicates));
        }
        all
    }

    /// Makes the postponed columns of an outer join's nullable `side` null in the rows that it pads.
    fn keep_padding(&mut self, side: &mut Logical, postponed: &mut Postponed) {
        if postponed.is_empty() {
            return;
        }
        let columns = side.columns();
        let is_padded = |expr: &Expr| expr.as_column().is_some_and(|id| columns.contains(id));
        let mut marker = None;
        for (_, value) in postponed.iter_mut().filter(|(_, value)| !yields_null(value, &is_padded))
        {
            let marker = *marker.get_or_insert_with(|| self.arena.new_column(Type::BOOL));
            *value = value.take().only_if(self.arena.column(marker));
        }
        compute(side, marker.map(|id| (id, Expr::boolean(true))).into_iter().collect());
    }

    /// Gives the expressions of the step above `input` the postponed columns that they read. Returns
    /// whether they may have changed.
    fn supply(
        &mut self,
        input: &mut Logical,
        postponed: &mut Postponed,
        readers: Vec<&mut Expr>,
    ) -> bool {
        if postponed.is_empty() {
            return false;
        }
        let reads = count_reads(readers.iter().map(|reader| &**reader));
        compute(input, self.take_uncopyable(postponed, &reads));
        readers.into_iter().for_each(|reader| copy_into(reader, postponed));
        true
    }

    /// Takes out the columns that are read, and whose expressions cannot be copied so many times.
    fn take_uncopyable(&mut self, postponed: &mut Postponed, reads: &Reads) -> Postponed {
        let cannot_copy = |(id, value): &mut (ColumnId, Expr)| {
            let Some(&times) = reads.get(id) else { return false };
            let left = self.copies_left.checked_sub(times.saturating_mul(size(value)));
            left.filter(|_| is_copyable(value)).map(|left| self.copies_left = left).is_none()
        };
        postponed.extract_if(.., cannot_copy).collect()
    }
}

fn compute(plan: &mut Logical, columns: Postponed) {
    *plan = std::mem::take(plan).map(columns);
}

fn copy_into(reader: &mut Expr, postponed: &Postponed) {
    if !postponed.is_empty() {
        substitute(reader, postponed);
        fold(reader);
    }
}

/// Whether `plan` makes few rows of many. A join may then repeat each of them many times.
fn summarises(mut plan: &Logical) -> bool {
    while let Logical::Filter(input, _) | Logical::Map(input, _) | Logical::Sort(input, _) = plan {
        plan = input;
    }
    matches!(plan, Logical::Aggregate(..) | Logical::Distinct { .. } | Logical::Limit { .. })
}

/// Whether an expression may take long, because it works on values of any length or runs a query.
fn is_dear(expr: &Expr) -> bool {
    expr.has_subquery() || expr.contains(&|expr| expr.ty.layout() == Layout::Bytes)
}

/// A column that a subquery reads counts as read without end, so that it is never copied there: a
/// subquery can become a join only if it reads plain columns.
fn count_reads<'e>(exprs: impl Iterator<Item = &'e Expr>) -> Reads {
    let mut reads = Reads::default();
    for expr in exprs {
        expr.walk(&mut |expr| match expr.kind {
            ExprKind::Column(id) => {
                let times = reads.entry(id).or_default();
                *times = times.saturating_add(1);
            }
            ExprKind::Subquery(_) => {
                reads.extend(expr.columns().into_iter().map(|id| (id, usize::MAX)))
            }
            _ => {}
        });
    }
    reads
}

/// All that joins read of their members.
fn conditions(joins: &mut Joins) -> impl Iterator<Item = &mut Expr> {
    let own = joins.members.iter_mut().flat_map(|member| {
        member.on.iter_mut().chain(member.bindings.iter_mut().map(|bound| &mut bound.value))
    });
    own.chain(&mut joins.predicates)
}

/// Adds the columns that may become the keys of a join. A key is computed for every row of its side
/// in any case, and left where it is, it comes after the joins of its own view that may guard it.
fn pin<'e>(pinned: &IdSet, conditions: impl IntoIterator<Item = &'e Expr>) -> IdSet {
    let mut pinned = pinned.clone();
    for condition in conditions {
        match &condition.kind {
            ExprKind::Compare(Comparison::Eq, sides) if sides.iter().all(Expr::reads_columns) => {
                pinned.extend(condition.columns());
            }
            _ => condition.walk(&mut |expr| {
                if matches!(expr.kind, ExprKind::Subquery(_)) {
                    pinned.extend(expr.columns());
                }
            }),
        }
    }
    pinned
}
