//! Shorthands for making expressions.

use super::{Binding, Case, Expr, ExprKind, RowCount, SortKey};
use crate::functions::{Comparison, ScalarFunction};
use crate::types::{Type, Value};

impl Expr {
    /// An expression of the given form and type.
    pub fn new(kind: ExprKind, ty: Type) -> Self {
        Self { kind, ty }
    }

    /// A constant of the given type.
    pub fn constant(value: Value, ty: Type) -> Self {
        Self::new(ExprKind::Constant(value), ty)
    }

    /// A constant of the value's own type.
    pub fn literal(value: Value) -> Self {
        let ty = value.ty();
        Self::constant(value, ty)
    }

    /// A null of the given type.
    pub fn null(ty: Type) -> Self {
        Self::constant(Value::Null, ty)
    }

    /// `true` or `false`.
    pub fn boolean(value: bool) -> Self {
        Self::constant(Value::Bool(value), Type::BOOL)
    }

    /// A column of the input.
    pub fn column(column: usize, ty: Type) -> Self {
        Self::new(ExprKind::Column(column), ty)
    }

    /// A call, whose arguments have the types that the function takes.
    pub fn call(function: ScalarFunction, args: Vec<Expr>) -> Self {
        let ty = function.result();
        Self::new(ExprKind::Call(function, args), ty)
    }

    /// A comparison of two values of one layout.
    pub fn compare(comparison: Comparison, left: Expr, right: Expr) -> Self {
        Self::new(ExprKind::Compare(comparison, Box::new([left, right])), Type::BOOL)
    }

    /// IS DISTINCT FROM, of two values of one layout.
    pub fn distinct(left: Expr, right: Expr) -> Self {
        Self::new(ExprKind::IsDistinct(Box::new([left, right])), Type::BOOL)
    }

    /// The AND of any number of terms.
    pub fn all(terms: Vec<Expr>) -> Self {
        Self::connect(terms, ExprKind::And, true)
    }

    /// The OR of any number of terms.
    pub fn any(terms: Vec<Expr>) -> Self {
        Self::connect(terms, ExprKind::Or, false)
    }

    fn connect(mut terms: Vec<Expr>, connective: fn(Vec<Expr>) -> ExprKind, empty: bool) -> Self {
        match terms.len() {
            0 | 1 => terms.pop().unwrap_or_else(|| Self::boolean(empty)),
            _ => Self::new(connective(terms), Type::BOOL),
        }
    }

    /// NOT this.
    #[must_use]
    pub fn negated(self) -> Self {
        Self::new(ExprKind::Not(Box::new(self)), Type::BOOL)
    }

    /// NOT this if `negate`, else this.
    #[must_use]
    pub fn negated_if(self, negate: bool) -> Self {
        if negate { self.negated() } else { self }
    }

    /// This IS NULL.
    #[must_use]
    pub fn null_test(self) -> Self {
        Self::new(ExprKind::IsNull(Box::new(self)), Type::BOOL)
    }

    /// `CASE WHEN test THEN chosen ELSE otherwise END`.
    pub fn choice(test: Expr, chosen: Expr, otherwise: Expr) -> Self {
        let ty = otherwise.ty;
        let case = Case { operand: None, branches: vec![(test, chosen)], otherwise };
        Self::new(ExprKind::Case(Box::new(case)), ty)
    }

    /// This where `test` is true, and null elsewhere.
    #[must_use]
    pub fn only_if(self, test: Expr) -> Self {
        let null = Self::null(self.ty);
        Self::choice(test, self, null)
    }

    /// This condition as a [tentative](ExprKind::Tentative) one.
    #[must_use]
    pub fn tentative(self) -> Self {
        Self::new(ExprKind::Tentative(Box::new(self)), Type::BOOL)
    }

    /// Moves the expression out, and leaves a null in its place.
    #[must_use]
    pub fn take(&mut self) -> Self {
        std::mem::replace(self, Self::null(self.ty))
    }

    /// Gives each column that it reads another number.
    pub fn renumber(&mut self, mut new: impl FnMut(usize) -> usize) {
        self.rewrite(&mut |expr| {
            if let ExprKind::Column(column) = &mut expr.kind {
                *column = new(*column);
            }
        });
    }

    /// Replaces each slot of `bindings` by the value that it is bound to.
    pub fn inline_slots(&mut self, bindings: &[Binding]) {
        self.rewrite(&mut |expr| {
            if let ExprKind::Outer(slot) = expr.kind
                && let Some(bound) = bindings.iter().find(|bound| bound.slot == slot)
            {
                *expr = bound.value.clone();
            }
        });
    }
}

impl RowCount {
    /// `LIMIT 1`.
    pub fn one() -> Self {
        Self { limit: Some(Expr::literal(Value::Int8(1))), offset: None }
    }
}

impl SortKey {
    /// The default order: ascending, with nulls last.
    pub fn ascending(column: usize) -> Self {
        Self { column, descending: false, nulls_first: false }
    }
}
