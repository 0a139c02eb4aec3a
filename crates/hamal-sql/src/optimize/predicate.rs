//! Reasoning about predicates: expressions of which it matters only whether they are true.

use crate::bind::IdSet;
use crate::bind::logical::ColumnId;
use crate::functions::{CastContext, Comparison, Notation, can_cast};
use crate::plan::fold::{connect, truth};
use crate::plan::implication::{compared_with, excludes_null};
use crate::plan::{Expr, ExprKind};
use crate::stack;
use crate::types::Value;

/// The most nodes that an expression may have for copies of it to be made freely.
const SMALL: usize = 256;

/// Common functions and operators that take any values of their types.
const TOTAL_FUNCTIONS: &[&str] =
    &["+", "-", "*", "||", "->", "->>", "abs", "length", "lower", "round", "upper"];

/// Those that [`can_refuse`] lets by, but whose result can be out of range or undefined.
const RANGED_FUNCTIONS: &[&str] = &["+", "-", "*", "^", "#-", "abs", "round"];

/// Splits folded predicates into the terms that must each be true. If one cannot be, the result
/// is that one alone.
pub fn conjuncts(predicates: Vec<Expr>) -> Vec<Expr> {
    let whole = connect(predicates.into_iter().map(null_as_false).collect(), true);
    match whole.kind {
        ExprKind::And(terms) => terms,
        ExprKind::Constant(Value::Bool(true)) => Vec::new(),
        _ => vec![whole],
    }
}

fn null_as_false(predicate: Expr) -> Expr {
    let each = |terms: Vec<Expr>| stack::grow(|| terms.into_iter().map(null_as_false).collect());
    match predicate.kind {
        ExprKind::Constant(Value::Null) => Expr::boolean(false),
        ExprKind::And(terms) => connect(each(terms), true),
        ExprKind::Or(terms) => connect(each(terms), false),
        _ => predicate,
    }
}

pub fn is_false(predicate: &Expr) -> bool {
    truth(predicate) == Some(false)
}

/// Whether an expression has one value throughout a run of the step that it is in.
pub fn is_fixed(expr: &Expr) -> bool {
    !expr.reads_columns() && !expr.is_volatile()
}

/// Whether an expression may be evaluated in more places, or for other rows, than it is now.
pub fn is_copyable(expr: &Expr) -> bool {
    !expr.has_subquery() && !expr.is_volatile()
}

/// Whether an expression may raise an error for some rows and not for others.
pub fn can_fail(expr: &Expr) -> bool {
    let has_range = |expr: &Expr| match &expr.kind {
        ExprKind::Call(function, _) => {
            RANGED_FUNCTIONS.contains(&function.name()) && expr.reads_columns()
        }
        _ => false,
    };
    can_refuse(expr) || expr.contains(&has_range)
}

/// Whether an expression may refuse some values, as a cast from text or a division does, so that a
/// query may count on a filter to keep those from it. A result that is out of range does not count.
pub fn can_refuse(expr: &Expr) -> bool {
    expr.contains(&|expr| match &expr.kind {
        ExprKind::Call(function, args) => match (function.notation(), &args[..]) {
            _ if TOTAL_FUNCTIONS.contains(&function.name()) || !expr.reads_columns() => false,
            (Notation::Cast, [value]) => {
                !expr.ty.is_string() && !can_cast(value.ty, expr.ty, CastContext::Implicit)
            }
            (Notation::Operator, [_, right]) => {
                !matches!(right.kind, ExprKind::Constant(_) | ExprKind::Parameter(_))
            }
            _ => true,
        },
        ExprKind::Subquery(_) => true,
        _ => false,
    })
}

/// Makes tentative those of some predicates that can fail, before they are moved below a step that
/// drops rows. Returns them as they were, to be tested again above that step.
pub fn hedge(predicates: &mut [Expr]) -> Vec<Expr> {
    let is_risky = |predicate: &&mut Expr| {
        !matches!(predicate.kind, ExprKind::Tentative(_))
            && is_copyable(predicate)
            && can_fail(predicate)
    };
    let replace =
        |predicate: &mut Expr| std::mem::replace(predicate, predicate.clone().tentative());
    predicates.iter_mut().filter(is_risky).map(replace).collect()
}

/// The number of nodes.
pub fn size(expr: &Expr) -> usize {
    let mut nodes = 0;
    expr.walk(&mut |_| nodes += 1);
    nodes
}

pub fn is_small(expr: &Expr) -> bool {
    size(expr) <= SMALL
}

/// Replaces columns by the expressions that compute them.
pub fn substitute(expr: &mut Expr, computed: &[(ColumnId, Expr)]) {
    expr.rewrite(&mut |expr| {
        if let Some((_, value)) =
            expr.as_column().and_then(|id| computed.iter().find(|(own, _)| *own == id))
        {
            *expr = value.clone();
        }
    });
}

/// Whether some filters allow a key only one value.
pub fn has_one_value(key: &Expr, filters: &[Expr]) -> bool {
    let mut bounds = filters.iter().filter_map(|filter| compared_with(filter, key));
    bounds.any(|(comparison, value)| comparison == Comparison::Eq && is_fixed(value))
}

/// Whether a predicate cannot be true for a row in which all these columns are null.
pub fn rejects_nulls(predicate: &Expr, columns: &IdSet) -> bool {
    excludes_null(predicate, &|expr| expr.as_column().is_some_and(|id| columns.contains(id)))
}
