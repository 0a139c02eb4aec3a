//! Typed scalar expressions.
//!
//! The binder has made every conversion explicit: a function's arguments have the types it takes,
//! and values that are compared or merged have one type, apart from modifiers and from the
//! widenings that cost nothing (`integer` to `bigint`, `varchar` to `text`). Operators and casts
//! are function calls; only what needs lazy evaluation, or means something to the optimizer, has a
//! node of its own.
//!
//! Trees can be a few thousand levels deep, so code that recurses on them grows its stack.

use crate::functions::{Comparison, ScalarFunction};
use crate::stack;
use crate::types::{Type, Value};

/// An expression and the type of its value.
#[derive(Debug)]
pub struct Expr {
    /// How the value is computed.
    pub kind: ExprKind,
    /// Its type.
    pub ty: Type,
}

impl Clone for Expr {
    fn clone(&self) -> Self {
        stack::grow(|| Self { kind: self.kind.clone(), ty: self.ty })
    }
}

impl PartialEq for Expr {
    fn eq(&self, other: &Self) -> bool {
        self.ty == other.ty && stack::grow(|| self.kind == other.kind)
    }
}

/// The forms of expression.
#[derive(Debug, Clone, PartialEq)]
pub enum ExprKind {
    /// A constant, possibly null.
    Constant(Value),
    /// A column of the input, by position. Until the optimizer's last step the number is instead
    /// an id that is unique in the statement.
    Column(usize),
    /// A statement parameter, counted from zero.
    Parameter(usize),
    /// The value that an enclosing subquery or lateral join last bound.
    Outer(Slot),
    /// A function, operator or cast.
    Call(ScalarFunction, Vec<Expr>),
    /// Compares two values by their type's order; null if either is null.
    Compare(Comparison, Box<[Expr; 2]>),
    /// IS DISTINCT FROM; never null.
    IsDistinct(Box<[Expr; 2]>),
    /// Three-valued AND. A term is not evaluated for rows that an earlier one made false.
    And(Vec<Expr>),
    /// Three-valued OR. A term is not evaluated for rows that an earlier one made true.
    Or(Vec<Expr>),
    /// Three-valued NOT.
    Not(Box<Expr>),
    /// IS NULL.
    IsNull(Box<Expr>),
    /// A condition that a later step tests again, and that is tested here too only to drop rows
    /// early. It is true for a row on which it fails, since a step in between may drop that row.
    Tentative(Box<Expr>),
    /// Three-valued `value IN (list)`. The list is not empty and can be very long; when it reads
    /// no columns it is worth hashing.
    InList(Box<Expr>, Vec<Expr>),
    /// `[value, array]`: three-valued `value = ANY (array)`; false for an empty array, null for a
    /// null one.
    InArray(Box<[Expr; 2]>),
    /// CASE. Only the branch taken is evaluated.
    Case(Box<Case>),
    /// The first value that is not null. Later ones are not evaluated.
    Coalesce(Vec<Expr>),
    /// Null if the two are equal, else the first.
    NullIf(Box<[Expr; 2]>),
    /// A subquery that did not become a join.
    Subquery(Box<Subquery>),
}

/// The parts of a CASE.
#[derive(Debug, Clone, PartialEq)]
pub struct Case {
    /// If present, a branch is taken when its test equals this; if not, when its test is true.
    pub operand: Option<Expr>,
    /// Pairs of test and result.
    pub branches: Vec<(Expr, Expr)>,
    /// The result when no branch is taken.
    pub otherwise: Expr,
}

/// A variable through which an inner plan reads a value of the current outer row.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Slot(pub usize);

/// Gives a slot its value.
#[derive(Debug, Clone, PartialEq)]
pub struct Binding {
    /// The slot to set.
    pub slot: Slot,
    /// Evaluated on the outer row.
    pub value: Expr,
}

/// A subquery in an expression. It reads no slots but those of its own `bindings`.
#[derive(Debug, Clone, PartialEq)]
pub struct Subquery {
    /// How its rows become one value.
    pub kind: SubqueryKind,
    /// An index into [`Program::subplans`](super::Program::subplans). Several expressions may
    /// share one.
    pub plan: usize,
    /// Set before each run.
    pub bindings: Vec<Binding>,
    /// Within one execution of the statement, equal bindings give equal rows. So with no
    /// bindings it is run at most once, when first needed.
    pub repeatable: bool,
}

/// How a subquery's rows become one value.
#[derive(Debug, Clone, PartialEq)]
pub enum SubqueryKind {
    /// The only column of the only row; null with no rows, error 21000 with several.
    Scalar,
    /// True, and as a side effect puts the only row in these slots, for later expressions of the same
    /// step to read. They are null with no rows, and several are error 21000.
    Row(Vec<Slot>),
    /// Whether there is a row.
    Exists,
    /// Three-valued `(values) IN (rows)`: true if some row equals the values, else null if some
    /// row differs from them in no column where both are not null, else false. The values are
    /// evaluated on the outer row and have the types of the subquery's columns.
    In(Vec<Expr>),
    /// Three-valued OR of the only column, a boolean; false with no rows.
    Any,
}
