//! Gathers adjacent joins into one graph, and hands each member the predicates that concern it
//! alone.

use foldhash::{HashMap, HashMapExt};

use super::Optimizer;
use super::predicate::{
    conjuncts, hedge, is_copyable, is_false, is_fixed, is_small, rejects_nulls, substitute,
};
use super::pushdown::{has_no_rows, no_rows};
use crate::bind::IdSet;
use crate::bind::logical::{ColumnId, Joins, Logical, Member};
use crate::functions::Comparison;
use crate::plan::fold::{connect, terms_of};
use crate::plan::implication::compared_with;
use crate::plan::{Expr, ExprKind, JoinKind};

/// The most members whose order is chosen together. A longer list is joined in parts.
pub(super) const MAX_MEMBERS: usize = 128;

impl Optimizer<'_> {
    /// Rewrites joins, with conjuncts that their rows must satisfy.
    pub(super) fn push_joins(&mut self, mut joins: Joins, predicates: Vec<Expr>) -> Logical {
        joins.predicates.extend(predicates);
        // The columns that members computed, which are now computed above the joins.
        let mut hoisted = Vec::new();
        loop {
            flatten(&mut joins, &mut hoisted);
            let unnested = self.unnest(&mut joins);
            if !make_inner(&mut joins) && !unnested {
                break;
            }
        }
        let plan = self.distribute(split(joins));
        hoisted.into_iter().rev().fold(plan, Logical::map)
    }

    fn distribute(&mut self, Joins { mut members, mut predicates }: Joins) -> Logical {
        if members.len() == 1 {
            return self.push(members.swap_remove(0).plan, predicates);
        }
        let columns: Vec<IdSet> = members.iter().map(|member| member.plan.columns()).collect();
        let everything = || no_rows(&columns.iter().flat_map(IdSet::iter).collect());
        if predicates.iter().any(is_false) {
            return everything();
        }
        // A subquery that runs for each row is best left for the rows that all the joins let
        // through.
        let is_correlated = |expr: &Expr| match &expr.kind {
            ExprKind::Subquery(subquery) => !subquery.bindings.is_empty(),
            _ => false,
        };
        let is_late =
            |predicate: &mut Expr| predicate.is_volatile() || predicate.contains(&is_correlated);
        let mut late: Vec<Expr> = predicates.extract_if(.., is_late).collect();
        propagate_constants(&mut predicates, &mut members);
        for (member, own) in members.iter_mut().zip(&columns) {
            let conditions =
                if member.kind == JoinKind::Inner { &mut predicates } else { &mut member.on };
            let mut local: Vec<Expr> =
                conditions.extract_if(.., |term| own.covers(term) && !term.is_volatile()).collect();
            let mut implied: Vec<Expr> =
                conditions.iter().filter_map(|condition| restriction(condition, own)).collect();
            hedge(&mut implied);
            // The joins may drop the rows on which a condition fails, so its verdict waits for them.
            match member.kind {
                JoinKind::Inner => drop(late.splice(0..0, hedge(&mut local))),
                JoinKind::Left => conditions.extend(hedge(&mut local)),
                _ => {}
            }
            local.append(&mut implied);
            self.push_below(&mut member.plan, conjuncts(local));
        }
        let empties = |member: &Member| {
            matches!(member.kind, JoinKind::Inner | JoinKind::Semi) && has_no_rows(&member.plan)
        };
        if members.iter().any(empties) {
            return everything();
        }
        Logical::Joins(Joins { members, predicates }).filter(late)
    }
}

/// Takes the joins, filters and computed columns of the inner members into the graph itself.
fn flatten(joins: &mut Joins, hoisted: &mut Vec<Vec<(ColumnId, Expr)>>) {
    let mut at = 0;
    while at < joins.members.len() {
        if !joins.members[at].is_free() {
            at += 1;
            continue;
        }
        let is_steady = |predicates: &[Expr]| {
            joins.members.len() == 1 || !predicates.iter().any(Expr::is_volatile)
        };
        let absorbed = match &joins.members[at].plan {
            Logical::Filter(_, predicates) => is_steady(predicates),
            Logical::Joins(inner) => {
                is_steady(&inner.predicates)
                    && joins.members.len() + inner.members.len() <= MAX_MEMBERS
            }
            Logical::Map(input, computed) => {
                joins.members.len() > 1 && can_hoist(input, computed, joins)
            }
            _ => false,
        };
        if !absorbed {
            at += 1;
            continue;
        }
        // What was further in is tested first, as the text has it.
        match std::mem::take(&mut joins.members[at].plan) {
            Logical::Filter(input, predicates) => {
                joins.members[at].plan = *input;
                joins.predicates.splice(0..0, predicates);
            }
            Logical::Joins(inner) => {
                joins.members.splice(at..=at, inner.members);
                joins.predicates.splice(0..0, inner.predicates);
            }
            Logical::Map(input, computed) => {
                joins.members[at].plan = *input;
                let members = joins.members.iter_mut();
                let own = members.flat_map(|member| {
                    member
                        .on
                        .iter_mut()
                        .chain(member.bindings.iter_mut().map(|bound| &mut bound.value))
                });
                own.chain(&mut joins.predicates).for_each(|expr| substitute(expr, &computed));
                hoisted.push(computed);
            }
            other => joins.members[at].plan = other,
        }
    }
}

/// Whether columns can be computed after the joins, so that what is below them takes part. The
/// joins themselves may read only those that merely rename another.
fn can_hoist(input: &Logical, computed: &[(ColumnId, Expr)], joins: &Joins) -> bool {
    let real: IdSet = computed
        .iter()
        .filter(|(_, value)| value.as_column().is_none())
        .map(|(id, _)| *id)
        .collect();
    let own = joins.members.iter().flat_map(|member| {
        member.on.iter().chain(member.bindings.iter().map(|bound| &bound.value))
    });
    matches!(input, Logical::Scan(_) | Logical::Filter(..) | Logical::Joins(_) | Logical::Map(..))
        && computed.iter().all(|(_, value)| is_copyable(value))
        && !own.chain(&joins.predicates).any(|expr| real.is_read_by(expr))
}

/// Makes inner each left join whose padded rows the predicates would drop. True if there was one.
fn make_inner(joins: &mut Joins) -> bool {
    let mut changed = false;
    for member in joins.members.iter_mut().rev().filter(|member| member.kind == JoinKind::Left) {
        let columns = member.plan.columns();
        if joins.predicates.iter().any(|predicate| rejects_nulls(predicate, &columns)) {
            member.kind = JoinKind::Inner;
            joins.predicates.splice(0..0, member.on.drain(..));
            changed = true;
        }
    }
    changed
}

/// Makes the first members into one, for as long as there are too many.
fn split(mut joins: Joins) -> Joins {
    while joins.members.len() > MAX_MEMBERS {
        let members = joins.members.drain(..MAX_MEMBERS).collect();
        joins
            .members
            .insert(0, Member::inner(Logical::Joins(Joins { members, predicates: Vec::new() })));
    }
    joins
}

/// The two columns that a predicate makes equal.
pub(super) fn equated_columns(predicate: &Expr) -> Option<[&Expr; 2]> {
    match &predicate.kind {
        ExprKind::Compare(Comparison::Eq, pair)
            if pair.iter().all(|side| side.as_column().is_some()) =>
        {
            Some([&pair[0], &pair[1]])
        }
        _ => None,
    }
}

/// From `a = b AND b = 1` follows `a = 1`, which an index on `a` can use, and which makes `a = b`
/// needless. The same goes from the predicates into the conditions of outer joins.
fn propagate_constants(predicates: &mut [Expr], members: &mut [Member]) {
    let mut known: HashMap<ColumnId, Expr> = HashMap::new();
    for predicate in predicates.iter() {
        if let ExprKind::Compare(Comparison::Eq, pair) = &predicate.kind
            && let Some(column) = pair.iter().find(|side| side.as_column().is_some())
            && let Some((_, value)) = compared_with(predicate, column)
                .filter(|(_, value)| is_fixed(value) && is_copyable(value))
        {
            known.extend(column.as_column().map(|id| (id, value.clone())));
        }
    }
    let derive = |predicate: &Expr, known: &HashMap<ColumnId, Expr>| {
        let [a, b] = equated_columns(predicate)?;
        let value_of = |column: &Expr| known.get(&column.as_column()?);
        match (value_of(a), value_of(b)) {
            (Some(value), None) => Some((b.clone(), value.clone())),
            (None, Some(value)) => Some((a.clone(), value.clone())),
            _ => None,
        }
    };
    let mut changed = !known.is_empty();
    while std::mem::take(&mut changed) {
        for predicate in predicates.iter_mut() {
            if let Some((column, value)) = derive(predicate, &known) {
                known.extend(column.as_column().map(|id| (id, value.clone())));
                *predicate = Expr::compare(Comparison::Eq, column, value);
                changed = true;
            }
        }
    }
    for condition in members.iter_mut().flat_map(|member| &mut member.on) {
        if let Some((column, value)) = derive(condition, &known) {
            *condition = Expr::compare(Comparison::Eq, column, value);
        }
    }
}

/// What an OR over several members demands of one of them: `(a.x = 1 AND b.y = 2) OR (a.x = 3 AND
/// b.y = 4)` needs `a.x = 1 OR a.x = 3`.
fn restriction(condition: &Expr, own: &IdSet) -> Option<Expr> {
    let ExprKind::Or(alternatives) = &condition.kind else { return None };
    let part = |alternative: &Expr| {
        let terms = terms_of(alternative).iter().filter(|term| {
            own.is_read_by(term) && own.covers(term) && is_copyable(term) && is_small(term)
        });
        let terms: Vec<Expr> = terms.cloned().collect();
        (!terms.is_empty()).then(|| Expr::all(terms))
    };
    Some(connect(alternatives.iter().map(part).collect::<Option<_>>()?, false))
}
