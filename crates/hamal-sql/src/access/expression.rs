//! Binds the expressions of a table's definition.

use sqlparser::ast;

use super::Store;
use crate::bind::{ScalarScope, Target, bind_scalar, named_columns};
use crate::catalog::{Column, Table};
use crate::error::Result;
use crate::parse::parse_expr;
use crate::plan::Expr;

/// An expression as a statement has it, with positions for errors, or as the catalog does.
pub trait Written {
    /// Passes its syntax tree to `bind`.
    fn with_tree(self, bind: impl FnOnce(&ast::Expr) -> Result<Expr>) -> Result<Expr>;
}

impl Written for &ast::Expr {
    fn with_tree(self, bind: impl FnOnce(&ast::Expr) -> Result<Expr>) -> Result<Expr> {
        bind(self)
    }
}

impl Written for &String {
    fn with_tree(self, bind: impl FnOnce(&ast::Expr) -> Result<Expr>) -> Result<Expr> {
        bind(&parse_expr(self)?)
    }
}

/// The condition of a CHECK constraint.
pub fn check(source: impl Written, table: &Table, store: &Store) -> Result<Expr> {
    bind(source, Some(table), "check constraints", Target::Boolean("CHECK"), store)
}

/// The condition of a partial index.
pub fn predicate(source: impl Written, table: &Table, store: &Store) -> Result<Expr> {
    bind(source, Some(table), "index predicates", Target::Boolean("WHERE"), store)
}

/// The condition of a COPY FROM.
pub fn copy_filter(source: impl Written, table: &Table, store: &Store) -> Result<Expr> {
    bind(source, Some(table), "COPY FROM WHERE conditions", Target::Boolean("WHERE"), store)
}

/// One part of the key of an expression index.
pub fn index_key(source: impl Written, table: &Table, store: &Store) -> Result<Expr> {
    bind(source, Some(table), "index expressions", Target::Any, store)
}

/// The expression of a generated column, converted to the column's type.
pub fn generated(
    source: impl Written,
    column: &Column,
    table: &Table,
    store: &Store,
) -> Result<Expr> {
    let target = Target::Default(&column.name, column.ty);
    bind(source, Some(table), "column generation expressions", target, store)
}

/// A default for a column, converted to its type.
pub fn default(source: impl Written, column: &Column, store: &Store) -> Result<Expr> {
    bind(source, None, "DEFAULT expressions", Target::Default(&column.name, column.ty), store)
}

/// What a column takes when a write gives it no value.
pub fn default_value(column: &Column, store: &Store) -> Result<Expr> {
    column.default.as_ref().map_or(Ok(Expr::null(column.ty)), |text| default(text, column, store))
}

/// The new value of a column whose type changes.
pub fn transform(
    source: impl Written,
    column: &Column,
    table: &Table,
    store: &Store,
) -> Result<Expr> {
    bind(
        source,
        Some(table),
        "transform expressions",
        Target::Column(&column.name, column.ty),
        store,
    )
}

/// The positions of the columns that a stored expression names.
pub fn columns(text: &str, table: &Table, store: &Store) -> Result<Vec<usize>> {
    let lookups = store.session.lookups();
    named_columns(&parse_expr(text)?, table, &store.session.environment(&lookups))
}

fn bind(
    source: impl Written,
    table: Option<&Table>,
    clause: &'static str,
    target: Target,
    store: &Store,
) -> Result<Expr> {
    let lookups = store.session.lookups();
    let environment = store.session.environment(&lookups);
    source.with_tree(|tree| bind_scalar(tree, ScalarScope { table, clause, target }, &environment))
}
