//! From a syntax tree to a typed logical plan.
//!
//! The binder resolves every name, decides every type by PostgreSQL's rules and makes each
//! conversion explicit, so all the errors that a statement can have without running come from here.
//!
//! It keeps a stack of `Level`s, one for each query that is being bound. A name is looked up
//! from the innermost level out; one that is found further out reaches the inner query through a
//! slot (see [`crate::plan`]). Aggregate, window and set-returning calls are lifted out of their
//! expression into the level, which leaves a column in their place, and `select` then stacks the
//! steps that compute them.

mod aggregate;
mod array;
mod byte_char;
mod call;
mod coerce;
mod compare;
mod conditional;
mod conflict;
mod cte;
mod expr;
mod frame;
mod from;
mod grouping;
mod id_set;
mod insert;
mod join;
mod locking;
pub(crate) mod logical;
mod names;
mod oid;
mod position;
mod query;
mod recheck;
mod record;
mod scalar;
mod scope;
mod select;
mod set_operation;
mod subquery;

mod update;
mod uses;
mod window;

use std::rc::Rc;

use sqlparser::ast;

pub use coerce::{check_collation, read_literal};
pub(crate) use id_set::IdSet;

pub(crate) use scalar::bind_stored;
pub use scalar::{ScalarScope, Target, bind_scalar, named_columns};

pub use uses::Uses;

use crate::catalog::CatalogView;
use crate::error::{Error, Result, SqlState};
use crate::functions::Registry;
use crate::plan::{AggregateCall, Binding, Command, Expr, ExprKind};
use crate::report::Column;
use crate::stack;
use crate::types::{Clock, Type};
use logical::{Arena, ColumnId, Logical, Query};
use position::Locate;
use scope::Scope;

/// The most queries that may stand one within another, counting those of views.
pub const MAX_QUERY_DEPTH: usize = 500;

/// The most columns that a query may yield, as in PostgreSQL.
pub const MAX_OUTPUT_COLUMNS: usize = 1_664;

/// The highest parameter number, as in PostgreSQL's protocol.
pub const MAX_PARAMETERS: usize = 65_535;

/// The most columns and copied expression nodes in one statement. Views that each read the last
/// one twice, or BETWEEN within BETWEEN, double these at every step.
const MAX_EXPANSION: usize = 2_000_000;

/// What names in a statement refer to.
#[derive(Clone, Copy)]
pub struct Environment<'a> {
    /// The tables and views.
    pub catalog: CatalogView<'a>,
    /// The functions.
    pub functions: &'a Registry,
    /// The time zone and the time, for checking literals and for estimates.
    pub clock: &'a Clock,
}

/// A statement with its names and types resolved.
pub(crate) struct BoundStatement {
    pub query: Query,
    pub command: Command,
    /// `None` for a write without RETURNING.
    pub columns: Option<Vec<Column>>,
    pub arena: Arena,
}

/// Binds a query or a write. A parameter that is `declared` unknown, or not at all, takes the
/// type that its context asks for.
pub(crate) fn bind_statement(
    statement: &ast::Statement,
    environment: &Environment,
    declared: &[Type],
) -> Result<BoundStatement> {
    let command = match statement {
        ast::Statement::Query(query) => return bind_query(query, environment, declared),
        ast::Statement::Insert(_) => Command::Insert,
        ast::Statement::Update(_) => Command::Update,
        ast::Statement::Delete(_) => Command::Delete,
        _ => return Err(Error::unsupported("planning this statement")),
    };
    let mut arena = Arena { parameters: declared.to_vec(), ..Arena::default() };
    let mut binder = Binder::new(*environment, &mut arena);
    let bound = binder.write(statement, true)?;
    let (query, columns) = binder.finish(bound, command)?;
    Ok(BoundStatement { query, command, columns, arena })
}

/// Binds a query, or a write that has a WITH clause.
pub(crate) fn bind_query(
    query: &ast::Query,
    environment: &Environment,
    declared: &[Type],
) -> Result<BoundStatement> {
    let command = match *query.body {
        ast::SetExpr::Insert(_) => Command::Insert,
        ast::SetExpr::Update(_) => Command::Update,
        ast::SetExpr::Delete(_) => Command::Delete,
        _ => Command::Select,
    };
    let mut arena = Arena { parameters: declared.to_vec(), ..Arena::default() };
    let mut binder = Binder::new(*environment, &mut arena);
    let bound = binder.top_query(query)?;
    let (query, columns) = binder.finish(bound, command)?;
    Ok(BoundStatement { query, command, columns, arena })
}

/// A query whose result columns are still expressions, so that what reads them can give a type to
/// those that are untyped literals.
struct Bound {
    plan: Logical,
    outputs: Vec<Output>,
}

struct Output {
    name: Rc<str>,
    expr: Expr,
    /// Where it stands in the text, or zero.
    position: usize,
}

/// The part of a statement that is being bound, and what may appear there.
#[derive(Clone, Copy)]
struct Clause {
    /// As in "aggregate functions are not allowed in WHERE".
    name: &'static str,
    aggregates: bool,
    windows: bool,
    sets: bool,
}

impl Clause {
    const SELECT: Self = Self { name: "SELECT", aggregates: true, windows: true, sets: true };

    const fn plain(name: &'static str) -> Self {
        Self { name, aggregates: false, windows: false, sets: false }
    }
}

impl Default for Clause {
    fn default() -> Self {
        Self::plain("FROM")
    }
}

/// The state of binding one query.
#[derive(Default)]
struct Level {
    /// The items of FROM so far.
    scopes: Vec<Scope>,
    /// The first of `scopes` that names can refer to now.
    visible_from: usize,
    clause: Clause,
    /// Present while a subquery or lateral item of this query is being bound.
    capture: Option<Capture>,
    /// The columns mentioned where they might have to be grouped, and their positions.
    mentions: Vec<(ColumnId, usize)>,
    aggregates: Vec<(ColumnId, AggregateCall)>,
    /// The arguments of ordered-set aggregates before WITHIN GROUP, which have one value a group.
    direct_arguments: Vec<Expr>,
    /// Calls of `GROUPING`, with their arguments.
    groupings: Vec<(ColumnId, Vec<Expr>)>,
    named_windows: Vec<(String, ast::WindowSpec)>,
    windows: Vec<window::PendingWindow>,
    set_calls: Vec<call::PendingSetCall>,
}

/// What an inner query has read of a level.
struct Capture {
    bindings: Vec<Binding>,
    /// Whether what it reads from further out must pass through these bindings as well.
    closed: bool,
}

struct Binder<'a> {
    environment: Environment<'a>,
    arena: &'a mut Arena,
    level: Level,
    /// The levels that enclose `level`, outermost first.
    outer: Vec<Level>,
    /// The CTEs in scope, innermost last.
    ctes: Vec<cte::CteEntry>,
    /// The outermost level whose columns an inner query has read.
    outermost_read: usize,
    /// How many levels enclose the view that is being bound.
    view_depth: usize,
    /// The columns that an outer join pads with nulls.
    padded: IdSet,
    /// How many expression nodes have been copied.
    copied: usize,
    /// Set where subqueries and parameters are not allowed, to the name of the place.
    standalone: Option<&'static str>,
    /// Present while a definition is bound for what it rests on.
    uses: Option<Uses>,
}

impl<'a> Binder<'a> {
    fn new(environment: Environment<'a>, arena: &'a mut Arena) -> Self {
        Self {
            environment,
            arena,
            level: Level::default(),
            outer: Vec::new(),
            ctes: Vec::new(),
            outermost_read: usize::MAX,
            view_depth: 0,
            padded: IdSet::default(),
            copied: 0,
            standalone: None,
            uses: None,
        }
    }

    /// Binds something as a level of its own, within the current one.
    fn nested<T>(&mut self, bind: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.view_depth + self.outer.len() > MAX_QUERY_DEPTH {
            let message = format!("queries are nested more than {MAX_QUERY_DEPTH} levels deep");
            return Err(SqlState::STATEMENT_TOO_COMPLEX.error(message));
        }
        self.check_expansion()?;
        self.outer.push(std::mem::take(&mut self.level));
        let result = stack::grow(|| bind(self));
        self.level = self.outer.pop().unwrap_or_default();
        result
    }

    /// Binds something as part of the given clause.
    fn within<T>(
        &mut self,
        clause: Clause,
        bind: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let enclosing = std::mem::replace(&mut self.level.clause, clause);
        let result = bind(self);
        self.level.clause = enclosing;
        result
    }

    fn check_expansion(&self) -> Result<()> {
        if self.copied + self.arena.columns.len() > MAX_EXPANSION {
            return Err(SqlState::STATEMENT_TOO_COMPLEX.error("statement is too complex"));
        }
        Ok(())
    }

    /// Copies an expression that the text has once and the plan needs again.
    fn duplicate(&mut self, expr: &Expr) -> Result<Expr> {
        let mut nodes = 0;
        expr.walk(&mut |expr| {
            nodes += 1;
            if let ExprKind::Subquery(subquery) = &expr.kind {
                self.arena.subplans[subquery.plan].shared = true;
            }
        });
        self.copied += nodes - 1;
        self.check_expansion()?;
        Ok(expr.clone())
    }

    /// Computes a query's outputs as columns. Those still without a type become text.
    fn materialize(&mut self, bound: Bound) -> Result<(Query, Vec<Rc<str>>)> {
        let mut names = Vec::with_capacity(bound.outputs.len());
        let mut exprs = Vec::with_capacity(bound.outputs.len());
        for output in bound.outputs {
            names.push(output.name);
            exprs.push(self.settle(output.expr)?);
        }
        Ok((self.arena.materialize(bound.plan, exprs), names))
    }

    fn finish(mut self, bound: Bound, command: Command) -> Result<(Query, Option<Vec<Column>>)> {
        let (query, names) = self.materialize(bound)?;
        for ty in self.arena.parameters.iter_mut().filter(|ty| ty.is_unknown()) {
            *ty = Type::TEXT;
        }
        let columns = (command == Command::Select || !names.is_empty()).then(|| {
            let column = |(name, &id): (&Rc<str>, &ColumnId)| Column {
                name: name.to_string(),
                ty: self.arena.columns[id],
            };
            names.iter().zip(&query.columns).map(column).collect()
        });
        Ok((query, columns))
    }
}
