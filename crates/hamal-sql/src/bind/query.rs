//! A query as a whole: its WITH clause, its body, and the clauses that can follow any body.

use sqlparser::ast::{self, LimitClause, OrderByKind, OrderBySort, SetExpr};

use super::coerce::{common_type, require_operator};
use super::logical::{ColumnId, Logical};
use super::position::Placed;
use super::scope::{Scope, name_columns};
use super::select::Targets;
use super::{Binder, Bound, Clause, Locate, MAX_OUTPUT_COLUMNS, Output};
use crate::error::{Error, Result, SqlState};
use crate::parse::{object_name, refuse_foreign};
use crate::plan::{Expr, RowCount, SortKey};
use crate::types::{Type, Value};

/// The clauses that follow the body of a query.
#[derive(Default, Clone, Copy)]
pub(super) struct Tail<'q> {
    pub order_by: &'q [ast::OrderByExpr],
    limit: Option<&'q ast::Expr>,
    offset: Option<&'q ast::Expr>,
    fetch: Option<&'q ast::Fetch>,
    pub locks: &'q [ast::LockClause],
}

impl<'q> Tail<'q> {
    fn of(query: &'q ast::Query) -> Result<Self> {
        refuse_foreign(query.for_clause.is_some(), "FOR")?;
        let order_by = match query.order_by.as_ref().map(|order_by| &order_by.kind) {
            Some(OrderByKind::Expressions(items)) => &items[..],
            _ => &[],
        };
        let (limit, offset) = match &query.limit_clause {
            Some(LimitClause::LimitOffset { limit, offset, .. }) => {
                (limit.as_ref(), offset.as_ref().map(|offset| &offset.value))
            }
            _ => (None, None),
        };
        let fetch = query.fetch.as_ref();
        refuse_foreign(fetch.is_some_and(|fetch| fetch.percent || limit.is_some()), "FETCH")?;
        Ok(Self { order_by, limit, offset, fetch, locks: &query.locks })
    }

    pub fn is_empty(&self) -> bool {
        self.order_by.is_empty() && self.locks.is_empty() && !self.cuts()
    }

    /// These clauses and those after the brackets around their query, which as in PostgreSQL are one
    /// list: `(SELECT .. LIMIT 1) ORDER BY n` sorts before it cuts. `None` if both have some clause.
    fn merged_with(self, outer: &Self) -> Option<Self> {
        fn either<'l, T>(a: &'l [T], b: &'l [T]) -> Option<&'l [T]> {
            if a.is_empty() { Some(b) } else { b.is_empty().then_some(a) }
        }
        let limits = |tail: &Self| tail.limit.is_some() || tail.fetch.is_some();
        if (limits(&self) && limits(outer)) || (self.skips() && outer.skips()) {
            return None;
        }
        Some(Self {
            order_by: either(self.order_by, outer.order_by)?,
            limit: self.limit.or(outer.limit),
            offset: self.offset.or(outer.offset),
            fetch: self.fetch.or(outer.fetch),
            locks: either(self.locks, outer.locks)?,
        })
    }

    pub fn skips(&self) -> bool {
        self.offset.is_some()
    }

    fn cuts(&self) -> bool {
        self.limit.is_some() || self.offset.is_some() || self.fetch.is_some()
    }
}

/// The body of a query that has no other clause, without its parentheses.
pub(super) fn plain_body(mut query: &ast::Query) -> Option<&SetExpr> {
    loop {
        if query.with.is_some() || !Tail::of(query).is_ok_and(|tail| tail.is_empty()) {
            return None;
        }
        match &*query.body {
            SetExpr::Query(inner) => query = inner,
            body => return Some(body),
        }
    }
}

impl Binder<'_> {
    /// Binds the query that is the whole statement, which alone may write.
    pub(super) fn top_query(&mut self, query: &ast::Query) -> Result<Bound> {
        self.with_clause(query.with.as_ref(), true, |binder| binder.query_or_write(query, true))
    }

    pub(super) fn query(&mut self, query: &ast::Query) -> Result<Bound> {
        self.with_clause(query.with.as_ref(), false, |binder| {
            binder.body(&query.body, &Tail::of(query)?)
        })
    }

    /// Binds what follows a query's WITH clause, where that may be a write.
    pub(super) fn query_or_write(&mut self, query: &ast::Query, counted: bool) -> Result<Bound> {
        match &*query.body {
            SetExpr::Insert(write) | SetExpr::Update(write) | SetExpr::Delete(write) => {
                self.write(write, counted)
            }
            body => self.body(body, &Tail::of(query)?),
        }
    }

    pub(super) fn body(&mut self, body: &SetExpr, tail: &Tail) -> Result<Bound> {
        self.nested(|binder| {
            let bound = match body {
                SetExpr::Select(select) => return binder.select(select, tail),
                SetExpr::Query(inner) => {
                    match (plain_body(inner), Tail::of(inner)?.merged_with(tail)) {
                        (Some(body), _) => return binder.body(body, tail),
                        (None, Some(tail)) => {
                            let body = |binder: &mut Self| binder.body(&inner.body, &tail);
                            return binder.with_clause(inner.with.as_ref(), false, body);
                        }
                        (None, None) => binder.query(inner)?,
                    }
                }
                SetExpr::Table(table) => binder.table_command(table)?,
                SetExpr::Values(values) => binder.values(values)?,
                SetExpr::SetOperation { .. } => binder.set_operation(body)?,
                SetExpr::Merge(_) => return Err(Error::unsupported("MERGE")),
                _ => {
                    return Err(
                        SqlState::SYNTAX_ERROR.error("syntax error: a write cannot stand here")
                    );
                }
            };
            binder.finish_body(bound, tail, matches!(body, SetExpr::SetOperation { .. }))
        })
    }

    /// Applies the clauses that follow a body other than SELECT. They read its result columns.
    fn finish_body(&mut self, bound: Bound, tail: &Tail, is_set_operation: bool) -> Result<Bound> {
        if tail.is_empty() {
            return Ok(bound);
        }
        if !tail.locks.is_empty() {
            return Err(SqlState::FEATURE_NOT_SUPPORTED
                .error("FOR UPDATE is not allowed with UNION/INTERSECT/EXCEPT or VALUES"));
        }
        let (query, names) = self.materialize(bound)?;
        self.level.scopes =
            vec![Scope::single("".into(), name_columns(names, query.columns), None)];
        self.level.clause = Clause::plain("ORDER BY");
        let mut targets = Targets::new(&[], self.star(0)?);
        self.order_by(tail.order_by, &mut targets)?;
        if let Some(hidden) = targets.outputs.get(targets.shown).filter(|_| is_set_operation) {
            return Err(SqlState::FEATURE_NOT_SUPPORTED
                .error("invalid UNION/INTERSECT/EXCEPT ORDER BY clause")
                .with_detail("Only result column names can be used, not expressions or functions.")
                .at(&hidden.position));
        }
        self.arrange(query.plan, targets, tail)
    }

    /// `TABLE name`.
    fn table_command(&mut self, table: &ast::Table) -> Result<Bound> {
        let schema = table.schema_name.as_ref().map(|schema| schema.value.as_str());
        let name =
            table.table_name.as_ref().ok_or_else(|| Error::internal("TABLE without a name"))?;
        let item = self.named_relation(schema, &name.value, None).at(name)?;
        self.level.add_scope(item.scope)?;
        Ok(Bound { plan: item.member.plan, outputs: self.star(0)? })
    }

    fn values(&mut self, values: &ast::Values) -> Result<Bound> {
        let width = values_width(values)?;
        self.level.clause = Clause::plain("VALUES");
        let bind_row = |row: &ast::Parens<Vec<ast::Expr>>| {
            row.content.iter().map(|item| self.expr(item)).collect()
        };
        let mut rows = values.rows.iter().map(bind_row).collect::<Result<Vec<Vec<Expr>>>>()?;
        let mut columns = Vec::with_capacity(width);
        for at in 0..width {
            let ty = common_type("VALUES", rows.iter().map(|row| row[at].ty))?;
            for (row, syntax) in rows.iter_mut().zip(&values.rows) {
                row[at] = self.cast(row[at].take(), ty).at(&syntax.content[at])?;
            }
            columns.push(self.arena.new_column(ty));
        }
        let output = |(&id, number)| Output {
            name: format!("column{number}").into(),
            expr: self.arena.column(id),
            position: 0,
        };
        let outputs = columns.iter().zip(1..).map(output).collect();
        Ok(Bound { plan: Logical::Values { columns, rows }, outputs })
    }

    /// Applies LIMIT, OFFSET and FETCH. `order` is the columns that the rows are sorted by.
    pub(super) fn limit(
        &mut self,
        plan: Logical,
        tail: &Tail,
        order: Vec<ColumnId>,
    ) -> Result<Logical> {
        if !tail.cuts() {
            return Ok(plan);
        }
        let limit = match tail.fetch {
            Some(ast::Fetch { quantity: None, .. }) => Some(Expr::literal(Value::Int8(1))),
            Some(fetch) => self.row_count(fetch.quantity.as_ref(), "LIMIT")?,
            None => self.row_count(tail.limit, "LIMIT")?,
        };
        let count = Box::new(RowCount { limit, offset: self.row_count(tail.offset, "OFFSET")? });
        let with_ties = tail.fetch.is_some_and(|fetch| fetch.with_ties);
        if with_ties && order.is_empty() {
            return Err(SqlState::SYNTAX_ERROR
                .error("WITH TIES cannot be specified without ORDER BY clause"));
        }
        Ok(Logical::Limit {
            input: Box::new(plan),
            count,
            ties: if with_ties { order } else { Vec::new() },
        })
    }

    fn row_count(
        &mut self,
        syntax: Option<&ast::Expr>,
        clause: &'static str,
    ) -> Result<Option<Expr>> {
        let Some(syntax) = syntax else { return Ok(None) };
        let count = self.within(Clause::plain(clause), |binder| binder.expr(syntax))?;
        if count.reads_columns() {
            let message = format!("argument of {clause} must not contain variables");
            return Err(SqlState::INVALID_COLUMN_REFERENCE.error(message).at(syntax));
        }
        self.require(count, Type::INT8, clause).at(syntax).map(Some)
    }
}

/// The number of items in each row of VALUES.
pub(super) fn values_width(values: &ast::Values) -> Result<usize> {
    let width = values.rows.first().map_or(0, |row| row.content.len());
    if let Some(row) = values.rows.iter().find(|row| row.content.len() != width) {
        let error = SqlState::SYNTAX_ERROR.error("VALUES lists must all be the same length");
        return Err(error.at(&row.content.first().map_or(0, Placed::position)));
    }
    if width > MAX_OUTPUT_COLUMNS {
        let message = format!("VALUES lists can have at most {MAX_OUTPUT_COLUMNS} entries");
        return Err(SqlState::TOO_MANY_COLUMNS.error(message));
    }
    Ok(width)
}

/// The direction that an item of ORDER BY gives to a column of some type.
pub(super) fn sort_key(item: &ast::OrderByExpr, column: usize, ty: Type) -> Result<SortKey> {
    require_operator(ty, "ordering").at(&item.expr)?;
    let descending = match &item.options.sort {
        None | Some(OrderBySort::Asc) => false,
        Some(OrderBySort::Desc) => true,
        Some(OrderBySort::Using(operator)) => match object_name(operator)?.1 {
            "<" => false,
            ">" => true,
            other => {
                let message = format!("operator {other} is not a valid ordering operator");
                return Err(SqlState::WRONG_OBJECT_TYPE.error(message));
            }
        },
    };
    Ok(SortKey { column, descending, nulls_first: item.options.nulls_first.unwrap_or(descending) })
}
