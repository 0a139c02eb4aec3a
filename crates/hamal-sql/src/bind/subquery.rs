//! Subqueries within expressions.

use sqlparser::ast;

use super::expr::{Operand, untyped};
use super::logical::{Grouping, Logical, Query, Subplan};
use super::{Binder, Bound, Capture, Locate};
use crate::error::{Error, Result, SqlState};
use crate::functions::Function;
use crate::plan::fold::fold;
use crate::plan::{AggregateCall, Binding, Case, Expr, ExprKind, SetCall, Subquery, SubqueryKind};
use crate::types::{Type, Value};

/// A bound subquery, before it is known how its rows are used.
pub(super) struct Inner {
    pub plan: Logical,
    pub outputs: Vec<Expr>,
    pub bindings: Vec<Binding>,
}

impl Binder<'_> {
    /// Binds something that may read the current level's columns through slots.
    pub(super) fn capturing<T>(
        &mut self,
        closed: bool,
        bind: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(T, Vec<Binding>)> {
        self.level.capture = Some(Capture { bindings: Vec::new(), closed });
        let bound = bind(self);
        let bindings = self.level.capture.take().map(|capture| capture.bindings);
        Ok((bound?, bindings.unwrap_or_default()))
    }

    pub(super) fn inner_query(&mut self, query: &ast::Query) -> Result<Inner> {
        if let Some(place) = self.standalone {
            return Err(
                SqlState::FEATURE_NOT_SUPPORTED.error(format!("cannot use subquery in {place}"))
            );
        }
        let (Bound { plan, outputs }, bindings) =
            self.capturing(true, |binder| binder.query(query))?;
        let outputs =
            outputs.into_iter().map(|output| self.settle(output.expr)).collect::<Result<_>>()?;
        Ok(Inner { plan, outputs, bindings })
    }

    pub(super) fn subquery(&mut self, kind: SubqueryKind, inner: Inner) -> Expr {
        let ty = match (&kind, inner.outputs.first()) {
            (SubqueryKind::Scalar, Some(output)) => output.ty,
            _ => Type::BOOL,
        };
        let query = self.arena.materialize(inner.plan, inner.outputs);
        // The slots hold only the last row, so an earlier answer cannot be given again.
        let forgets = matches!(kind, SubqueryKind::Row(_)) && !inner.bindings.is_empty();
        let repeatable = !forgets && self.is_repeatable(&query.plan, &inner.bindings);
        self.arena.subplans.push(Subplan { query, shared: false });
        let plan = self.arena.subplans.len() - 1;
        let subquery = Subquery { kind, plan, bindings: inner.bindings, repeatable };
        Expr::new(ExprKind::Subquery(Box::new(subquery)), ty)
    }

    /// As in PostgreSQL, a subquery that reads nothing from outside runs once, volatile or not.
    fn is_repeatable(&self, plan: &Logical, bindings: &[Binding]) -> bool {
        let calls_volatile = |plan: &Logical| plan.has_expr(Expr::is_volatile);
        !self.reads_varying_cte(plan) && (bindings.is_empty() || !plan.contains(&calls_volatile))
    }

    pub(super) fn exists(&mut self, query: &ast::Query) -> Result<Expr> {
        let inner = Inner { outputs: Vec::new(), ..self.inner_query(query)? };
        Ok(self.subquery(SubqueryKind::Exists, inner))
    }

    fn single_column(&mut self, query: &ast::Query) -> Result<Inner> {
        let inner = self.inner_query(query)?;
        match inner.outputs.len() {
            1 => Ok(inner),
            _ => Err(SqlState::SYNTAX_ERROR.error("subquery must return only one column")),
        }
    }

    pub(super) fn scalar_subquery(&mut self, query: &ast::Query) -> Result<Expr> {
        let inner = self.single_column(query)?;
        Ok(self.subquery(SubqueryKind::Scalar, inner))
    }

    /// Runs a subquery just once for all the columns of its only row, and returns those. The one at
    /// `first` runs it, and must be evaluated before the others.
    pub(super) fn single_row(&mut self, inner: Inner, first: usize) -> Vec<Expr> {
        let types: Vec<Type> = inner.outputs.iter().map(|output| output.ty).collect();
        let slots: Vec<_> = types.iter().map(|&ty| self.arena.new_slot(ty)).collect();
        let read = |(&slot, ty)| Expr::new(ExprKind::Outer(slot), ty);
        let mut columns: Vec<Expr> = slots.iter().zip(types).map(read).collect();
        let run = self.subquery(SubqueryKind::Row(slots), inner);
        columns[first] = columns[first].take().only_if(run);
        columns
    }

    /// `ARRAY(query)`, which is `array_agg` over the query except that no rows give an empty array.
    pub(super) fn array_subquery(&mut self, query: &ast::Query) -> Result<Expr> {
        let Inner { plan, outputs, bindings } = self.single_column(query)?;
        let Query { plan, columns } = self.arena.materialize(plan, outputs);
        let element = self.arena.column(columns[0]).into();
        let (Function::Aggregate(function), args) = self.resolve("array_agg", vec![element])?
        else {
            return Err(Error::internal("array_agg is not an aggregate"));
        };
        let ty = function.result();
        let call = AggregateCall {
            function,
            args,
            distinct: false,
            filter: None,
            order_values: Vec::new(),
            order_by: Vec::new(),
        };
        let id = self.arena.new_column(ty);
        let plan = Logical::Aggregate(
            Box::new(plan),
            Grouping { calls: vec![(id, call)], ..Grouping::default() },
        );
        let empty = self.cast(untyped("{}"), ty)?;
        let outputs = vec![Expr::new(ExprKind::Coalesce(vec![self.arena.column(id), empty]), ty)];
        Ok(self.subquery(SubqueryKind::Scalar, Inner { plan, outputs, bindings }))
    }

    /// Binds the two sides of a comparison between a row and the rows of a subquery.
    fn row_and_query<'e>(
        &mut self,
        row: &'e ast::Expr,
        query: &ast::Query,
    ) -> Result<(Vec<Operand<'e>>, Inner)> {
        let (row, inner) = (self.row(row)?, self.inner_query(query)?);
        match inner.outputs.len().cmp(&row.len()) {
            std::cmp::Ordering::Equal => Ok((row, inner)),
            std::cmp::Ordering::Less => {
                Err(SqlState::SYNTAX_ERROR.error("subquery has too few columns"))
            }
            std::cmp::Ordering::Greater => {
                Err(SqlState::SYNTAX_ERROR.error("subquery has too many columns"))
            }
        }
    }

    pub(super) fn in_subquery(&mut self, row: &ast::Expr, query: &ast::Query) -> Result<Expr> {
        let (row, mut inner) = self.row_and_query(row, query)?;
        let mut values = Vec::with_capacity(row.len());
        for (field, output) in row.into_iter().zip(&mut inner.outputs) {
            let [value, converted] = self.comparable(field, output.take().into())?;
            values.push(value);
            *output = converted;
        }
        Ok(self.subquery(SubqueryKind::In(values), inner))
    }

    /// Binds a subquery that yields, for each of its rows, how `row` compares with it.
    fn comparing_query(
        &mut self,
        row: &ast::Expr,
        symbol: &str,
        query: &ast::Query,
    ) -> Result<Inner> {
        let (mut row, mut inner) = self.row_and_query(row, query)?;
        for field in &mut row {
            field.expr = self.pass_in(field.expr.take(), &mut inner.bindings);
        }
        let rows = self.arena.materialize(inner.plan, inner.outputs);
        let columns = rows.columns.iter().map(|&id| self.arena.column(id).into()).collect();
        let test = self.compare_rows(symbol, row, columns)?;
        let test = self.require(test, Type::BOOL, "a subquery comparison")?;
        Ok(Inner { plan: rows.plan, outputs: vec![test], bindings: inner.bindings })
    }

    /// Makes a value of the outer row readable in a subquery.
    fn pass_in(&mut self, value: Expr, bindings: &mut Vec<Binding>) -> Expr {
        if matches!(value.kind, ExprKind::Constant(_) | ExprKind::Parameter(_)) {
            return value;
        }
        let ty = value.ty;
        Expr::new(ExprKind::Outer(bindings.push_mut(self.arena.new_binding(value)).slot), ty)
    }

    /// `(a, b) op (query)`.
    pub(super) fn row_subquery(
        &mut self,
        row: &ast::Expr,
        symbol: &str,
        query: &ast::Query,
    ) -> Result<Expr> {
        let inner = self.comparing_query(row, symbol, query)?;
        Ok(self.subquery(SubqueryKind::Scalar, inner))
    }

    /// `row op ANY (query)`. ALL is true where no row fails the test.
    pub(super) fn quantified_subquery(
        &mut self,
        row: &ast::Expr,
        symbol: &str,
        query: &ast::Query,
        all: bool,
    ) -> Result<Expr> {
        let inner = self.comparing_query(row, symbol, query).at(row)?;
        Ok(self.any(inner, all))
    }

    fn any(&mut self, mut inner: Inner, all: bool) -> Expr {
        inner.outputs.iter_mut().for_each(|test| *test = test.take().negated_if(all));
        self.subquery(SubqueryKind::Any, inner).negated_if(all)
    }

    /// `value op ANY (array)`, as a subquery over the array's elements.
    pub(super) fn quantified_array(
        &mut self,
        value: Expr,
        symbol: &str,
        array: Expr,
        all: bool,
    ) -> Result<Expr> {
        if let Some(items) = constant_items(&array).filter(|_| !value.is_volatile()) {
            let test = |item| {
                let operands = vec![self.duplicate(&value)?.into(), Operand::from(item)];
                let test = self.operator(symbol, operands)?;
                self.require(test, Type::BOOL, "op ANY/ALL (array)")
            };
            let tests = items.into_iter().map(test).collect::<Result<_>>()?;
            return Ok(if all { Expr::all(tests) } else { Expr::any(tests) });
        }
        if let Some(place) = self.standalone {
            return Err(Error::unsupported(format_args!(
                "{symbol} ANY/ALL of a computed array in {place}"
            )));
        }
        let is_null = self.duplicate(&array)?.null_test();
        let mut bindings = Vec::new();
        let (value, array) =
            (self.pass_in(value, &mut bindings), self.pass_in(array, &mut bindings));
        let element = self.arena.new_column(array.ty.element().unmodified());
        let (Function::Table(function), args) = self.resolve("unnest", vec![array.into()])? else {
            return Err(Error::internal("unnest is not a set-returning function"));
        };
        let calls = vec![SetCall { function, args }];
        let plan = Logical::Expand {
            input: Box::default(),
            calls,
            columns: vec![element],
            ordinality: false,
        };
        let test = self.operator(symbol, vec![value.into(), self.arena.column(element).into()])?;
        let outputs = vec![self.require(test, Type::BOOL, "op ANY/ALL (array)")?];
        let otherwise = self.any(Inner { plan, outputs, bindings }, all);
        let case =
            Case { operand: None, branches: vec![(is_null, Expr::null(Type::BOOL))], otherwise };
        Ok(Expr::new(ExprKind::Case(Box::new(case)), Type::BOOL))
    }
}

/// The elements of an array that is a constant, or `ARRAY[..]` of constants.
fn constant_items(array: &Expr) -> Option<Vec<Expr>> {
    let mut folded = array.clone();
    fold(&mut folded);
    let ExprKind::Constant(Value::Array(constant)) = folded.kind else { return None };
    Some(constant.items.into_iter().map(|item| Expr::constant(item, array.ty.element())).collect())
}
