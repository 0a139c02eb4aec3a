//! WITH clauses. As in PostgreSQL, a CTE that is read once and has no effects is folded into the
//! query that reads it, and any other is computed once and stored.

use std::rc::Rc;

use sqlparser::ast::{self, CteAsMaterialized, SetExpr, SetOperator};

use super::coerce::{common_type, require_operator};
use super::from::{Rows, rename};
use super::logical::{CteDefinition, Logical, Query};
use super::query::{Tail, plain_body};
use super::set_operation::{check_width, is_all};
use super::{Binder, Bound, Locate, MAX_QUERY_DEPTH};
use crate::error::{Error, Result, SqlState};
use crate::parse::refuse_foreign;
use crate::plan::{CteId, CteTiming, JoinKind, SetOperation};
use crate::types::Type;

/// A CTE that is in scope.
pub(super) struct CteEntry {
    name: String,
    id: CteId,
    columns: Vec<(Rc<str>, Type)>,
    state: State,
    reads: usize,
    /// Whether it reads columns of an enclosing query, or a CTE that does.
    varies: bool,
}

#[derive(PartialEq)]
enum State {
    Defined,
    /// A write without RETURNING.
    Silent,
    /// Its own query is being bound, at a place where it may not refer to itself, for this reason.
    Unready(&'static str),
    /// It comes later in a WITH RECURSIVE, and already hides any table of its name.
    Later,
    /// The recursive term of its query is being bound.
    Recursing,
}

impl Binder<'_> {
    /// Binds a WITH clause, if there is one, and then what it is attached to.
    pub(super) fn with_clause(
        &mut self,
        with: Option<&ast::With>,
        top_level: bool,
        body: impl FnOnce(&mut Self) -> Result<Bound>,
    ) -> Result<Bound> {
        let Some(with) = with else { return body(self) };
        let outer = self.ctes.len();
        for cte in with.cte_tables.iter().skip(1).filter(|_| with.recursive) {
            let (name, id) = (cte.alias.name.value.clone(), CteId(usize::MAX));
            let state = State::Later;
            self.ctes.push(CteEntry {
                name,
                id,
                columns: Vec::new(),
                state,
                reads: 0,
                varies: false,
            });
        }
        let first = self.ctes.len();
        let mut queries = Vec::new();
        for cte in &with.cte_tables {
            let name = &cte.alias.name;
            if self.ctes[first..].iter().any(|entry| entry.name == name.value) {
                let message =
                    format!("WITH query name \"{}\" specified more than once", name.value);
                return Err(SqlState::DUPLICATE_ALIAS.error(message).at(name));
            }
            queries.push(self.define_cte(cte, with.recursive, top_level).at(name)?);
        }
        let mut bound = body(self)?;
        let mut stored = Vec::new();
        for ((entry, query), cte) in self.ctes.drain(first..).zip(queries).zip(&with.cte_tables) {
            let writes = is_write(&cte.query);
            // Each that is folded in can make the plan deeper.
            let foldable =
                !entry.varies && entry.id.0 < MAX_QUERY_DEPTH && !query.plan.has_effects();
            if entry.reads == 1
                && foldable
                && cte.materialized != Some(CteAsMaterialized::Materialized)
            {
                self.arena.inlined[entry.id.0] = Some(query);
            } else if entry.reads > 0 || writes {
                let timing = if writes { CteTiming::Whole } else { CteTiming::Lazy };
                stored.push(CteDefinition { id: entry.id, name: entry.name, query, timing });
            }
        }
        self.ctes.truncate(outer);
        if !stored.is_empty() {
            // The outputs may hold subqueries that read the CTEs, so they are computed inside.
            let mut computed = Vec::new();
            for output in bound.outputs.iter_mut().filter(|output| output.expr.has_subquery()) {
                let id = self.arena.new_column(output.expr.ty);
                computed.push((id, std::mem::replace(&mut output.expr, self.arena.column(id))));
            }
            bound.plan = Logical::With(Box::new(bound.plan.map(computed)), stored);
        }
        Ok(bound)
    }

    /// Binds a CTE's query, and brings the CTE into scope.
    fn define_cte(&mut self, cte: &ast::Cte, recursive: bool, top_level: bool) -> Result<Query> {
        refuse_foreign(cte.from.is_some(), "WITH")?;
        if is_write(&cte.query) && !top_level {
            let message =
                "WITH clause containing a data-modifying statement must be at the top level";
            return Err(SqlState::FEATURE_NOT_SUPPORTED.error(message));
        }
        let (name, id) = (&cte.alias.name.value, self.arena.new_cte());
        let outermost_read = std::mem::replace(&mut self.outermost_read, usize::MAX);
        let bound = if recursive {
            let state = State::Unready(
                "does not have the form non-recursive-term UNION [ALL] recursive-term",
            );
            self.ctes.push(CteEntry {
                name: name.clone(),
                id: self.arena.new_cte(),
                columns: Vec::new(),
                state,
                reads: 0,
                varies: true,
            });
            let bound = self.possibly_recursive(cte, self.ctes.len() - 1)?;
            self.ctes.pop();
            bound
        } else {
            self.cte_query(&cte.query)?
        };
        let (query, mut names) = self.materialize(bound)?;
        rename("WITH query", names.iter_mut(), &cte.alias)?;
        let varies = self.outermost_read <= self.outer.len() || self.reads_varying_cte(&query.plan);
        self.outermost_read = self.outermost_read.min(outermost_read);
        let state =
            if is_write(&cte.query) && names.is_empty() { State::Silent } else { State::Defined };
        let columns =
            names.into_iter().zip(query.columns.iter().map(|&id| self.arena.columns[id])).collect();
        self.ctes.push(CteEntry { name: name.clone(), id, columns, state, reads: 0, varies });
        Ok(query)
    }

    fn cte_query(&mut self, query: &ast::Query) -> Result<Bound> {
        let body = |binder: &mut Self| binder.query_or_write(query, false);
        crate::stack::grow(|| self.with_clause(query.with.as_ref(), false, body))
    }

    /// Binds a query of WITH RECURSIVE, whose own entry is `self.ctes[entry]`.
    fn possibly_recursive(&mut self, cte: &ast::Cte, entry: usize) -> Result<Bound> {
        let query = &*cte.query;
        let body = match &*query.body {
            SetExpr::Query(inner) => plain_body(inner).unwrap_or(&query.body),
            body => body,
        };
        let SetExpr::SetOperation { left, op: SetOperator::Union, set_quantifier, right } = body
        else {
            return self.cte_query(query);
        };
        let (id, distinct) = (self.ctes[entry].id, !is_all(*set_quantifier)?);
        let mut recursed = false;
        let recursion = self.with_clause(query.with.as_ref(), false, |binder| {
            binder.ctes[entry].state =
                State::Unready("must not appear within its non-recursive term");
            let anchor = binder.body(left, &Tail::default())?;
            let (anchor, mut names) = binder.materialize(anchor)?;
            rename("WITH query", names.iter_mut(), &cte.alias)?;
            let types: Vec<Type> =
                anchor.columns.iter().map(|&id| binder.arena.columns[id]).collect();
            binder.ctes[entry].columns = names.iter().cloned().zip(types.iter().copied()).collect();
            binder.ctes[entry].state = State::Recursing;
            let step = binder.body(right, &Tail::default())?;
            recursed = binder.ctes[entry].reads > 0;
            if !recursed {
                return Ok(step);
            }
            let step = binder.recursive_term(step, entry, &types, distinct)?;
            let columns: Vec<_> = types.iter().map(|&ty| binder.arena.new_column(ty)).collect();
            let plan = Logical::Recursive {
                id,
                distinct,
                inputs: Box::new([anchor, step]),
                columns: columns.clone(),
            };
            Ok(binder.named_result(plan, &columns, names))
        })?;
        if !recursed {
            // It is an ordinary union after all, whose types both sides decide.
            self.copied += self.arena.columns.len();
            return self.cte_query(query);
        }
        if query.order_by.is_some()
            || query.limit_clause.is_some()
            || query.fetch.is_some()
            || !query.locks.is_empty()
        {
            return Err(Error::unsupported("ORDER BY, LIMIT or FOR UPDATE in a recursive query"));
        }
        Ok(recursion)
    }

    fn recursive_term(
        &mut self,
        step: Bound,
        entry: usize,
        types: &[Type],
        distinct: bool,
    ) -> Result<Query> {
        let CteEntry { name, id, .. } = &self.ctes[entry];
        check_width("UNION", types.len(), &step)?;
        check_recursion(&step.plan, *id, name)?;
        for ((output, &ty), number) in step.outputs.iter().zip(types).zip(1..) {
            let overall =
                common_type("UNION", [ty, output.expr.ty].into_iter()).at(&output.position)?;
            if overall != ty && !output.expr.ty.is_unknown() {
                return Err(SqlState::DATATYPE_MISMATCH
                    .error(format!(
                        "recursive query \"{name}\" column {number} has type {ty} \
                         in non-recursive term but type {overall} overall"
                    ))
                    .with_hint("Cast the output of the non-recursive term to the correct type."));
            }
            if distinct {
                require_operator(ty, "equality")?;
            }
        }
        self.conform(step, types)
    }

    /// A scan of the CTE called `name`, if one is in scope.
    pub(super) fn cte_reference(&mut self, name: &str) -> Result<Option<Rows>> {
        let Some(entry) = self.ctes.iter_mut().rfind(|entry| entry.name == name) else {
            return Ok(None);
        };
        entry.reads += 1;
        let names = entry.columns.iter().map(|(name, _)| name.clone()).collect();
        let ids: Vec<_> = entry.columns.iter().map(|(_, ty)| self.arena.new_column(*ty)).collect();
        let (id, columns) = (entry.id, ids.clone());
        let plan = match entry.state {
            State::Defined => Logical::CteScan { id, columns },
            State::Recursing if entry.reads == 1 => Logical::WorkTable { id, columns },
            State::Recursing => return Err(misplaced(name, "must not appear more than once")),
            State::Unready(problem) => return Err(misplaced(name, problem)),
            State::Later => {
                let feature = format!("a reference to the later WITH query \"{name}\"");
                return Err(Error::unsupported(feature));
            }
            State::Silent => {
                let message = format!("WITH query \"{name}\" does not have a RETURNING clause");
                return Err(SqlState::FEATURE_NOT_SUPPORTED.error(message));
            }
        };
        Ok(Some((Query { plan, columns: ids }, names)))
    }

    /// Whether a plan reads a CTE from outside it whose rows can change within a statement.
    pub(super) fn reads_varying_cte(&self, plan: &Logical) -> bool {
        let varies = |id: &CteId| self.ctes.iter().any(|entry| entry.id == *id && entry.varies);
        self.ctes.iter().any(|entry| entry.varies)
            && plan.contains(&|plan| match plan {
                Logical::CteScan { id, .. } | Logical::WorkTable { id, .. } => varies(id),
                // A subquery that reads one is marked as not repeatable.
                _ => plan.has_expr(|expr| expr.has_subquery() && expr.is_volatile()),
            })
    }
}

fn is_write(query: &ast::Query) -> bool {
    matches!(*query.body, SetExpr::Insert(_) | SetExpr::Update(_) | SetExpr::Delete(_))
}

fn misplaced(name: &str, problem: &str) -> Error {
    let subject = if problem.starts_with("must") {
        "recursive reference to query"
    } else {
        "recursive query"
    };
    SqlState::INVALID_RECURSION.error(format!("{subject} \"{name}\" {problem}"))
}

/// Each round may only add rows, so the work table cannot stand where more of it means less.
fn check_recursion(step: &Logical, id: CteId, name: &str) -> Result<()> {
    let recurses = |plan: &Logical| {
        plan.contains(&|plan| matches!(plan, Logical::WorkTable { id: read, .. } if *read == id))
    };
    let in_outer_join = |plan: &Logical| match plan {
        Logical::Joins(joins) => joins
            .members
            .iter()
            .any(|member| member.kind == JoinKind::Left && recurses(&member.plan)),
        Logical::FullJoin { .. } => recurses(plan),
        _ => false,
    };
    let in_except = |plan: &Logical| match plan {
        Logical::SetOperation { kind: SetOperation::Except, inputs, .. } => {
            recurses(&inputs[1].plan)
        }
        _ => false,
    };
    let aggregated = |plan: &Logical| match plan {
        Logical::Aggregate(input, grouping) => !grouping.calls.is_empty() && recurses(input),
        _ => false,
    };
    if !recurses(step) {
        Err(misplaced(name, "must not appear within a subquery"))
    } else if step.contains(&in_outer_join) {
        Err(misplaced(name, "must not appear within an outer join"))
    } else if step.contains(&in_except) {
        Err(misplaced(name, "must not appear within EXCEPT"))
    } else if step.contains(&aggregated) {
        let message = "aggregate functions are not allowed in a recursive query's recursive term";
        Err(SqlState::INVALID_RECURSION.error(message))
    } else {
        Ok(())
    }
}
