//! Rows as values. There is no record type, so a row is taken apart into its fields where it can
//! be, and is otherwise made into JSON for a JSON function, or into the text that PostgreSQL prints.

use sqlparser::ast;

use super::Binder;
use super::compare::row_fields;
use super::expr::{Operand, text};
use super::names::bare;
use super::position::Placed;
use super::scope::Fields;
use crate::error::Result;
use crate::plan::{Case, Expr, ExprKind};

impl Binder<'_> {
    /// The named fields of a row constructor or of a reference to a whole row, if it is one.
    pub(super) fn record_fields(&mut self, syntax: &ast::Expr) -> Result<Option<Fields>> {
        match bare(syntax) {
            ast::Expr::QualifiedWildcard(name, _) => self.qualified_star(name).map(Some),
            ast::Expr::Identifier(name)
                if matches!(self.find_column(&name.value), Ok(None))
                    && self
                        .find_relation(None, &name.value)
                        .is_ok_and(|(_, relation)| !relation.is_value) =>
            {
                self.whole_row(None, &name.value, name.position()).map(Some)
            }
            _ => {
                let Some(fields) = row_fields(syntax) else { return Ok(None) };
                let field = |(field, number)| Ok((format!("f{number}").into(), self.expr(field)?));
                fields.into_iter().zip(1..).map(field).collect::<Result<_>>().map(Some)
            }
        }
    }

    /// A row as text.
    pub(super) fn record_text(&mut self, fields: Vec<Expr>) -> Result<Expr> {
        let fields = fields.into_iter().map(|field| self.settle(field).map(Operand::from));
        let fields = fields.collect::<Result<_>>()?;
        self.builtin("row", fields)
    }

    /// A row as a JSON object or as text.
    pub(super) fn record(&mut self, fields: Fields, as_json: bool) -> Result<Expr> {
        if !as_json {
            return self.record_text(fields.into_iter().map(|(_, field)| field).collect());
        }
        let mut pairs = Vec::with_capacity(2 * fields.len());
        for (name, field) in fields {
            pairs.extend([text(&*name).into(), self.settle(field)?.into()]);
        }
        self.builtin("{row}", pairs)
    }

    /// As `record`, for the whole row of an item of FROM. That is null where an outer join found
    /// none, which is taken to be where all its fields are null.
    pub(super) fn whole_record(&mut self, fields: Fields, as_json: bool) -> Result<Expr> {
        let columns = fields.iter().map(|(_, field)| field);
        let is_padded = |field: &Expr| field.as_column().is_some_and(|id| self.padded.contains(id));
        if fields.is_empty() || !columns.clone().all(is_padded) {
            return self.record(fields, as_json);
        }
        let absent = Expr::all(columns.map(|field| field.clone().null_test()).collect());
        let otherwise = self.record(fields, as_json)?;
        let ty = otherwise.ty;
        let case = Case { operand: None, branches: vec![(absent, Expr::null(ty))], otherwise };
        Ok(Expr::new(ExprKind::Case(Box::new(case)), ty))
    }
}
