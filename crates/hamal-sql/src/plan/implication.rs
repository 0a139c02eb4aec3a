//! What follows from a folded predicate being true. Where that cannot be told, the answer is no.

use super::fold::{compare, terms_of, truth};
use super::{Expr, ExprKind, SubqueryKind};
use crate::functions::Comparison;
use crate::stack;
use crate::types::Value;

/// Whether `goal` is sure to be true for every row for which all of `known` are.
pub fn implies(known: &[Expr], goal: &Expr) -> bool {
    stack::grow(|| match &goal.kind {
        ExprKind::And(terms) => terms.iter().all(|term| implies(known, term)),
        ExprKind::Or(terms) if terms.iter().any(|term| implies(known, term)) => true,
        _ => {
            truth(goal) == Some(true)
                || known.iter().flat_map(terms_of).any(|fact| fact_implies(fact, goal))
        }
    })
}

fn fact_implies(fact: &Expr, goal: &Expr) -> bool {
    match (&fact.kind, &goal.kind) {
        _ if fact == goal => true,
        (_, ExprKind::Not(operand)) if let ExprKind::IsNull(value) = &operand.kind => {
            excludes_null(fact, &|expr| expr == &**value)
        }
        (ExprKind::Or(cases), _) => cases.iter().all(|case| implies(terms_of(case), goal)),
        (ExprKind::InList(value, list), _) => {
            list.iter().all(|item| bound_implies(value, Comparison::Eq, item, goal))
        }
        (ExprKind::Compare(comparison, pair), _) => {
            bound_implies(&pair[0], *comparison, &pair[1], goal)
        }
        _ => false,
    }
}

/// Whether `value comparison bound` implies `goal`, going by the constants in the two.
fn bound_implies(value: &Expr, comparison: Comparison, bound: &Expr, goal: &Expr) -> bool {
    use Comparison::{Eq, Gt, GtEq, Lt, LtEq, NotEq};
    if let ExprKind::InList(tested, list) = &goal.kind {
        return comparison == Eq
            && **tested == *value
            && list.iter().any(|item| compare(Eq, bound, item) == Some(true));
    }
    let Some((wanted, limit)) = compared_with(goal, value) else { return false };
    let relation = match (comparison, wanted) {
        (Eq, _) => wanted,
        (Lt, Lt | LtEq | NotEq) | (LtEq, LtEq) => LtEq,
        (LtEq, Lt | NotEq) => Lt,
        (Gt, Gt | GtEq | NotEq) | (GtEq, GtEq) => GtEq,
        (GtEq, Gt | NotEq) => Gt,
        _ => return false,
    };
    compare(relation, bound, limit) == Some(true)
}

/// The comparison and the other side, if a predicate compares `key` with something.
pub fn compared_with<'e>(predicate: &'e Expr, key: &Expr) -> Option<(Comparison, &'e Expr)> {
    match &predicate.kind {
        ExprKind::Compare(comparison, pair) if pair[0] == *key => Some((*comparison, &pair[1])),
        ExprKind::Compare(comparison, pair) if pair[1] == *key => {
            Some((comparison.flipped(), &pair[0]))
        }
        _ => None,
    }
}

/// Whether a predicate cannot be true when the expressions that `is_null` picks out are null.
pub fn excludes_null(predicate: &Expr, is_null: &impl Fn(&Expr) -> bool) -> bool {
    stack::grow(|| match &predicate.kind {
        ExprKind::And(terms) => terms.iter().any(|term| excludes_null(term, is_null)),
        ExprKind::Or(terms) => terms.iter().all(|term| excludes_null(term, is_null)),
        ExprKind::Not(operand) if let ExprKind::IsNull(value) = &operand.kind => {
            yields_null(value, is_null)
        }
        ExprKind::Tentative(operand) => excludes_null(operand, is_null),
        ExprKind::InArray(pair) => yields_null(&pair[0], is_null),
        ExprKind::Subquery(subquery) if let SubqueryKind::In(values) = &subquery.kind => {
            values.iter().any(|value| yields_null(value, is_null))
        }
        _ => yields_null(predicate, is_null),
    })
}

/// Whether an expression is sure to be null when those that `is_null` picks out are.
pub fn yields_null(expr: &Expr, is_null: &impl Fn(&Expr) -> bool) -> bool {
    let any = |operands: &[Expr]| {
        stack::grow(|| operands.iter().any(|operand| yields_null(operand, is_null)))
    };
    is_null(expr)
        || match &expr.kind {
            ExprKind::Call(function, args) => function.is_strict() && any(args),
            ExprKind::Compare(_, pair) => any(&pair[..]),
            ExprKind::Case(case) if case.otherwise.as_constant().is_some_and(Value::is_null) => {
                case.branches.iter().all(|(test, _)| any(std::slice::from_ref(test)))
            }
            ExprKind::Not(operand) | ExprKind::InList(operand, _) => {
                any(std::slice::from_ref(operand))
            }
            _ => false,
        }
}
