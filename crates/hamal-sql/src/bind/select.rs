//! One SELECT, whose steps are stacked in SQL's order of evaluation: FROM, WHERE, grouping,
//! HAVING, windows, ORDER BY, DISTINCT, set-returning functions, row locks and LIMIT.

use std::rc::Rc;

use sqlparser::ast::{self, SelectItem, SelectItemQualifiedWildcardKind};

use super::coerce::require_operator;
use super::expr::signed_number;
use super::logical::{ColumnId, Logical};
use super::names::{bare, heading};
use super::position::Placed;
use super::query::{Tail, sort_key};
use super::scope::Named;
use super::{Binder, Bound, Clause, IdSet, Locate, MAX_OUTPUT_COLUMNS, Output, call};
use crate::error::{Error, Result, SqlState};
use crate::parse::{self, refuse_foreign};
use crate::plan::{Expr, SortKey};

/// The result columns, followed by the values that only sorting needs.
pub(super) struct Targets<'s> {
    /// The select list that the result columns were bound from, if there is one.
    pub items: &'s [SelectItem],
    pub outputs: Vec<Output>,
    pub shown: usize,
    /// The keys' columns are positions in `outputs`.
    pub order: Vec<SortKey>,
    pub distinct: Distinct,
}

#[derive(PartialEq)]
pub(super) enum Distinct {
    No,
    Rows,
    /// So many leading keys of the order.
    On(usize),
}

impl<'s> Targets<'s> {
    pub fn new(items: &'s [SelectItem], outputs: Vec<Output>) -> Self {
        Self { items, shown: outputs.len(), outputs, order: Vec::new(), distinct: Distinct::No }
    }
}

impl Binder<'_> {
    pub(super) fn select(&mut self, select: &ast::Select, tail: &Tail) -> Result<Bound> {
        if select.into.is_some() {
            return Err(Error::unsupported("SELECT INTO").with_hint("Use CREATE TABLE AS."));
        }
        let foreign = !select.lateral_views.is_empty()
            || !select.connect_by.is_empty()
            || !select.cluster_by.is_empty();
        refuse_foreign(foreign, "SELECT")?;
        let source = self.join_items(None, &select.from)?;
        self.define_windows(&select.named_window)?;
        self.level.clause = Clause::SELECT;
        let mut targets = Targets::new(&select.projection, self.select_list(&select.projection)?);
        let mut source = source.filter(self.where_clause(select.selection.as_ref())?);
        let clause = Clause { aggregates: true, ..Clause::plain("HAVING") };
        let having = select
            .having
            .iter()
            .map(|having| self.within(clause, |binder| binder.condition(having, "HAVING")));
        let mut having = having.collect::<Result<Vec<_>>>()?;
        self.order_by(tail.order_by, &mut targets)?;
        let group_by = self.group_by(select, &mut targets)?;
        self.distinct(select.distinct.as_ref(), &mut targets)?;
        self.lock_rows(&mut source, select, tail.locks)?;

        let has_having = !having.is_empty();
        let later = targets.outputs.iter_mut().map(|output| &mut output.expr).chain(&mut having);
        let plan = self.group(source, group_by, has_having, later.collect())?.filter(having);
        let plan = self.apply_windows(plan);
        self.arrange(plan, targets, tail)
    }

    pub(super) fn where_clause(&mut self, condition: Option<&ast::Expr>) -> Result<Vec<Expr>> {
        let bind = |condition| {
            self.within(Clause::plain("WHERE"), |binder| binder.condition(condition, "WHERE"))
        };
        condition.map(bind).into_iter().collect()
    }

    /// Binds the items of SELECT or RETURNING.
    pub(super) fn select_list(&mut self, items: &[SelectItem]) -> Result<Vec<Output>> {
        let mut outputs = Vec::with_capacity(items.len());
        for item in items {
            match item {
                SelectItem::UnnamedExpr(ast::Expr::CompoundFieldAccess { root, access_chain })
                    if matches!(
                        access_chain[..],
                        [ast::AccessExpr::Dot(ast::Expr::Wildcard(_))]
                    ) =>
                {
                    let (fields, position) = (self.selectable_fields(root)?, root.position());
                    outputs.extend(fields.into_iter().map(|(name, expr)| Output {
                        name,
                        expr,
                        position,
                    }));
                }
                SelectItem::UnnamedExpr(syntax) => {
                    outputs.push(self.output(heading(syntax), syntax)?)
                }
                SelectItem::ExprWithAlias { expr, alias } => {
                    outputs.push(self.output(alias.value.as_str().into(), expr)?)
                }
                SelectItem::Wildcard(options) => {
                    outputs.extend(self.star(parse::position(options.wildcard_token.0.span))?)
                }
                SelectItem::QualifiedWildcard(
                    SelectItemQualifiedWildcardKind::ObjectName(table),
                    _,
                ) => {
                    let (columns, position) = (self.qualified_star(table)?, table.position());
                    outputs.extend(columns.into_iter().map(|(name, expr)| Output {
                        name,
                        expr,
                        position,
                    }));
                }
                _ => refuse_foreign(true, "the select list")?,
            }
            check_output_count(outputs.len())?;
        }
        Ok(outputs)
    }

    fn output(&mut self, name: Rc<str>, syntax: &ast::Expr) -> Result<Output> {
        let expr = self.expr(syntax)?;
        Ok(Output { name, expr: self.printed(expr)?, position: syntax.position() })
    }

    pub(super) fn star(&mut self, position: usize) -> Result<Vec<Output>> {
        if self.level.scopes.is_empty() {
            return Err(SqlState::SYNTAX_ERROR
                .error("SELECT * with no tables specified is not valid")
                .at(&position));
        }
        let (columns, depth) =
            (self.level.columns().cloned().collect::<Vec<_>>(), self.outer.len());
        let output = |column: Named| Output {
            name: column.name,
            expr: self.mention(depth, column.id, position),
            position,
        };
        Ok(columns.into_iter().map(output).collect())
    }

    pub(super) fn order_by(
        &mut self,
        items: &[ast::OrderByExpr],
        targets: &mut Targets,
    ) -> Result<()> {
        for item in items {
            let at = self.sort_target(&item.expr, targets, "ORDER BY")?;
            let key = sort_key(item, at, targets.outputs[at].expr.ty)?;
            if targets.order.iter().all(|earlier| earlier.column != at) {
                targets.order.push(key);
            }
        }
        Ok(())
    }

    /// The target that an item of ORDER BY or DISTINCT ON means, which is added if it is new.
    fn sort_target(
        &mut self,
        item: &ast::Expr,
        targets: &mut Targets,
        clause: &str,
    ) -> Result<usize> {
        let at = match targets.find(item, clause).at(item)? {
            Some(at) => at,
            None => {
                let new = self.output("".into(), item)?;
                targets.outputs.iter().position(|output| output.expr == new.expr).unwrap_or_else(
                    || {
                        targets.outputs.push(new);
                        targets.outputs.len() - 1
                    },
                )
            }
        };
        if targets.outputs.len() > 2 * MAX_OUTPUT_COLUMNS {
            return Err(SqlState::TOO_MANY_COLUMNS.error(format!("{clause} has too many entries")));
        }
        let value = &mut targets.outputs[at].expr;
        *value = self.settle(value.take())?;
        Ok(at)
    }

    fn distinct(&mut self, syntax: Option<&ast::Distinct>, targets: &mut Targets) -> Result<()> {
        match syntax {
            None | Some(ast::Distinct::All) => {}
            Some(ast::Distinct::Distinct) => {
                if let Some(hidden) = targets.outputs.get(targets.shown) {
                    let message =
                        "for SELECT DISTINCT, ORDER BY expressions must appear in select list";
                    return Err(SqlState::INVALID_COLUMN_REFERENCE
                        .error(message)
                        .at(&hidden.position));
                }
                for output in &mut targets.outputs {
                    require_operator(output.expr.ty, "equality").at(&output.position)?;
                    output.expr = self.settle(output.expr.take())?;
                }
                targets.distinct = Distinct::Rows;
            }
            Some(ast::Distinct::On(items)) => {
                let mut keys = Vec::new();
                for item in items {
                    let at = self.sort_target(item, targets, "DISTINCT ON")?;
                    require_operator(targets.outputs[at].expr.ty, "equality").at(item)?;
                    position_or_push(&mut keys, at);
                }
                // The keys must lead the order, and extend it if it is shorter.
                let order = &mut targets.order;
                if order.iter().take(keys.len()).any(|key| !keys.contains(&key.column)) {
                    let message =
                        "SELECT DISTINCT ON expressions must match initial ORDER BY expressions";
                    return Err(SqlState::INVALID_COLUMN_REFERENCE
                        .error(message)
                        .at(&items.first().map_or(0, Placed::position)));
                }
                targets.distinct = Distinct::On(keys.len());
                keys.retain(|&at| order.iter().all(|key| key.column != at));
                order.extend(keys.into_iter().map(SortKey::ascending));
            }
        }
        Ok(())
    }

    /// Sorts, thins out, expands, locks and cuts the rows. The targets that these steps do not need
    /// are left to be computed afterwards, for the rows that remain.
    pub(super) fn arrange(
        &mut self,
        mut plan: Logical,
        Targets { mut outputs, shown, order, distinct, .. }: Targets,
        tail: &Tail,
    ) -> Result<Bound> {
        let mut is_key = vec![distinct == Distinct::Rows; outputs.len()];
        order.iter().for_each(|key| is_key[key.column] = true);
        // As in PostgreSQL, sets wait for an ORDER BY unless a key is one of them.
        let mut sets = std::mem::take(&mut self.level.set_calls);
        let set_columns: IdSet = sets.iter().flat_map(|call| call.columns.clone()).collect();
        let mut keys = outputs.iter().zip(&is_key).filter(|(_, is_key)| **is_key);
        if tail.order_by.is_empty() || keys.any(|(key, _)| set_columns.is_read_by(&key.expr)) {
            plan = call::expand(plan, std::mem::take(&mut sets));
        }
        let mut columns: Vec<ColumnId> = vec![0; outputs.len()];
        let mut computed = Vec::new();
        for at in (0..outputs.len()).filter(|&at| is_key[at]) {
            columns[at] = self.column_for(&mut outputs[at], &mut computed);
        }
        let order: Vec<_> =
            order.iter().map(|key| SortKey { column: columns[key.column], ..*key }).collect();
        let all_columns = (distinct == Distinct::Rows).then_some(columns);
        let ties: Vec<_> = order.iter().map(|key| key.column).collect();

        let mut plan = plan.map(computed);
        if let Some(keys) = all_columns {
            plan = Logical::Distinct { input: Box::new(plan), keys, sorted: false };
        }
        if !order.is_empty() {
            plan = Logical::Sort(Box::new(plan), order);
        }
        if let Distinct::On(count) = distinct {
            plan = Logical::Distinct {
                input: Box::new(plan),
                keys: ties[..count].to_vec(),
                sorted: true,
            };
        }
        plan = call::expand(plan, sets);
        if !tail.locks.is_empty() {
            plan = self.lock_late(plan)?;
        }
        outputs.truncate(shown);
        // The rows that OFFSET skips have their side effects too.
        if tail.skips() {
            plan = self.compute_volatile(plan, &mut outputs);
        }
        Ok(Bound { plan: self.limit(plan, tail, ties)?, outputs })
    }

    /// Computes the volatile outputs directly above `plan`.
    pub(super) fn compute_volatile(&mut self, plan: Logical, outputs: &mut [Output]) -> Logical {
        let mut computed = Vec::new();
        for output in outputs.iter_mut().filter(|output| output.expr.is_volatile()) {
            self.column_for(output, &mut computed);
        }
        plan.map(computed)
    }

    /// Makes an output a plain column, which is added to those to be `computed` unless it was one.
    fn column_for(
        &mut self,
        output: &mut Output,
        computed: &mut Vec<(ColumnId, Expr)>,
    ) -> ColumnId {
        output.expr.as_column().unwrap_or_else(|| {
            let id = self.arena.new_column(output.expr.ty);
            computed.push((id, std::mem::replace(&mut output.expr, self.arena.column(id))));
            id
        })
    }
}

impl Targets<'_> {
    /// The result column that an item of ORDER BY or GROUP BY names, or whose subqueries it repeats.
    /// Those are matched by their text, since no two subqueries are equal once they are bound.
    pub fn find(&self, item: &ast::Expr, clause: &str) -> Result<Option<usize>> {
        let outputs = &self.outputs[..self.shown];
        let repeats = |output: &Output| {
            output.expr.has_subquery()
                && self.items.iter().any(|written| match written {
                    SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. } => {
                        expr.position() == output.position
                            && parse::same_expr(bare(expr), bare(item))
                    }
                    _ => false,
                })
        };
        Ok(find_output(item, outputs, clause)?.or_else(|| outputs.iter().position(repeats)))
    }
}

pub(super) fn check_output_count(count: usize) -> Result<()> {
    if count > MAX_OUTPUT_COLUMNS {
        let message = format!("target lists can have at most {MAX_OUTPUT_COLUMNS} entries");
        return Err(SqlState::TOO_MANY_COLUMNS.error(message));
    }
    Ok(())
}

/// The result column that an item names by its heading or its number.
fn find_output(item: &ast::Expr, outputs: &[Output], clause: &str) -> Result<Option<usize>> {
    if let ast::Expr::Identifier(name) = bare(item) {
        let mut matches =
            outputs.iter().enumerate().filter(|(_, output)| *output.name == *name.value);
        let Some((at, first)) = matches.next() else { return Ok(None) };
        if matches.any(|(_, other)| other.expr != first.expr) {
            return Err(SqlState::AMBIGUOUS_COLUMN
                .error(format!("{clause} \"{}\" is ambiguous", name.value)));
        }
        return Ok(Some(at));
    }
    match (signed_number(item).and_then(|number| number.parse::<i32>().ok()), bare(item)) {
        (Some(number), _) if (1..=outputs.len() as i32).contains(&number) => {
            Ok(Some(number as usize - 1))
        }
        (Some(number), _) => Err(SqlState::INVALID_COLUMN_REFERENCE
            .error(format!("{clause} position {number} is not in select list"))),
        (None, ast::Expr::Value(literal))
            if !matches!(literal.value, ast::Value::Placeholder(_)) =>
        {
            Err(SqlState::SYNTAX_ERROR.error(format!("non-integer constant in {clause}")))
        }
        _ => Ok(None),
    }
}

/// The position of an item in a list, to which it is added if it is not there.
pub(super) fn position_or_push<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|other| *other == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}
