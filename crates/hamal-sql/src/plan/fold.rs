//! Constant folding, and putting boolean logic into a normal form: AND and OR flat, NOT only on
//! what cannot be negated otherwise, and constants on the right of comparisons.
//!
//! A call that fails is left as it is, since it may yet turn out to be in a part of the statement
//! that is dropped. The optimizer reports the failure if it is not.

use super::{Case, Expr, ExprKind};
use crate::error::Result;
use crate::functions::{self, CastContext, Comparison, Notation, ScalarFunction, Volatility};
use crate::stack;
use crate::types::{Clock, TimeZone, Timestamp, Type, Value};

/// Beyond this many terms, an AND within an OR is not searched for common factors.
const MAX_FACTORED_TERMS: usize = 64;

/// Simplifies an expression without changing its value.
pub fn fold(expr: &mut Expr) {
    expr.rewrite(&mut |expr| {
        if let Some(simpler) = simplify(expr) {
            *expr = retyped(simpler, expr.ty);
        }
    });
}

/// Gives a branch's value the type of the whole, from which it differs at most by a modifier.
fn retyped(expr: Expr, ty: Type) -> Expr {
    if expr.as_constant().is_some() { Expr::new(expr.kind, ty) } else { expr }
}

/// A call may grow its arguments by so many bytes and still be folded.
const MAX_GROWTH: usize = 64 << 10;

/// The result of an immutable call whose arguments are all constants, unless it is large. Nothing
/// counts the memory of a plan, so a large one is left for the executor.
pub fn evaluate(function: &ScalarFunction, args: &[Expr]) -> Option<Result<Value>> {
    if function.volatility() != Volatility::Immutable
        || args.iter().any(|arg| arg.as_constant().is_none())
    {
        return None;
    }
    let values: Vec<Value> = args.iter().filter_map(Expr::as_constant).cloned().collect();
    let types: Vec<Type> = args.iter().map(|arg| arg.ty).collect();
    let most = values.iter().map(Value::memory).max().unwrap_or(0) + MAX_GROWTH;
    let clock = &mut Clock { zone: TimeZone::utc(), now: Timestamp(0) };
    let result = function.call(&values, &types, clock);
    if result.as_ref().is_ok_and(|value| value.memory() > most) {
        crate::interrupt::poll_now();
        return None;
    }
    Some(result)
}

/// Whether a simplified expression is a call on constants, which is still there because it fails.
fn always_fails(expr: &Expr) -> bool {
    matches!(&expr.kind, ExprKind::Call(function, args) if evaluate(function, args).is_some())
}

fn is_null(expr: &Expr) -> bool {
    expr.as_constant().is_some_and(Value::is_null)
}

pub fn truth(expr: &Expr) -> Option<bool> {
    expr.as_constant()?.as_bool()
}

/// How two constants that are not null compare.
pub fn compare(comparison: Comparison, left: &Expr, right: &Expr) -> Option<bool> {
    let (a, b) = (left.as_constant()?, right.as_constant()?);
    match a.as_i64().zip(b.as_i64()) {
        Some((a, b)) if left.ty.is_integer() => Some(comparison.holds(a.cmp(&b))),
        _ => evaluate(&ScalarFunction::compare(comparison), &[left.clone(), right.clone()])?
            .ok()?
            .as_bool(),
    }
}

/// What replaces an expression whose children are already simplified.
fn simplify(expr: &mut Expr) -> Option<Expr> {
    let null = Some(Expr::null(expr.ty));
    match &mut expr.kind {
        ExprKind::Call(function, args) if function.is_strict() && args.iter().any(is_null) => null,
        ExprKind::Call(function, args) => {
            Some(Expr::constant(evaluate(function, args)?.ok()?, expr.ty))
        }
        ExprKind::Compare(_, pair) if pair.iter().any(is_null) => null,
        ExprKind::Compare(comparison, pair) => simplify_comparison(comparison, pair),
        ExprKind::IsDistinct(pair) => match &mut **pair {
            [value, other] | [other, value] if is_null(other) => {
                Some(negate(null_test(value.take())))
            }
            [left, right] => compare(Comparison::NotEq, left, right).map(Expr::boolean),
        },
        ExprKind::And(terms) => Some(connect(std::mem::take(terms), true)),
        ExprKind::Or(terms) => Some(connect(std::mem::take(terms), false)),
        ExprKind::Not(operand) => Some(negate(operand.take())),
        ExprKind::IsNull(operand) => Some(Expr::boolean(operand.as_constant()?.is_null())),
        ExprKind::Tentative(operand) if operand.contains(&always_fails) => {
            Some(Expr::boolean(true))
        }
        ExprKind::Tentative(operand) => operand.as_constant().is_some().then(|| operand.take()),
        ExprKind::InList(value, _) if is_null(value) => null,
        ExprKind::InList(value, list) => constant_membership(value, list),
        ExprKind::InArray(pair) => in_constant_array(pair),
        ExprKind::Case(case) => simplify_case(case),
        ExprKind::Coalesce(values) => {
            values.retain(|value| !is_null(value));
            let last = values.iter().position(|value| value.as_constant().is_some());
            values.truncate(last.map_or(values.len(), |last| last + 1));
            (values.len() <= 1).then(|| values.pop().or(null)).flatten()
        }
        ExprKind::NullIf(pair) if pair.iter().any(is_null) => Some(pair[0].take()),
        ExprKind::NullIf(pair) => match compare(Comparison::Eq, &pair[0], &pair[1])? {
            true => null,
            false => Some(pair[0].take()),
        },
        _ => None,
    }
}

fn null_test(value: Expr) -> Expr {
    value
        .as_constant()
        .map(|value| Expr::boolean(value.is_null()))
        .unwrap_or_else(|| value.null_test())
}

fn simplify_comparison(comparison: &mut Comparison, pair: &mut [Expr; 2]) -> Option<Expr> {
    if pair[0].as_constant().is_some() {
        if pair[1].as_constant().is_some() {
            return compare(*comparison, &pair[0], &pair[1]).map(Expr::boolean);
        }
        pair.reverse();
        *comparison = comparison.flipped();
    }
    if let (Some(truth), Comparison::Eq | Comparison::NotEq) = (truth(&pair[1]), *comparison) {
        let keeps = truth == (*comparison == Comparison::Eq);
        return Some(if keeps { pair[0].take() } else { negate(pair[0].take()) });
    }
    if let Some(narrower) = narrowed(&pair[0], &pair[1])
        && let ExprKind::Call(_, args) = &mut pair[0].kind
    {
        *pair = [args.pop()?, narrower];
    }
    None
}

/// If `widened` is a cast that loses nothing, the constant in the type before the cast, provided
/// that it has that very value there. The comparison can then do without the cast, and use an
/// index.
fn narrowed(widened: &Expr, constant: &Expr) -> Option<Expr> {
    let ExprKind::Call(function, args) = &widened.kind else { return None };
    let ([inner], Notation::Cast) = (&args[..], function.notation()) else {
        return None;
    };
    let lossless = (inner.ty.is_integer() && widened.ty == Type::NUMERIC)
        || (inner.ty == Type::DATE && widened.ty == Type::TIMESTAMP);
    if !lossless {
        return None;
    }
    let cast = |value: &Expr, to| {
        let function = functions::cast(value.ty, to, CastContext::Explicit)?;
        Some(Expr::constant(evaluate(&function, std::slice::from_ref(value))?.ok()?, to))
    };
    let narrow = cast(constant, inner.ty)?;
    compare(Comparison::Eq, &cast(&narrow, widened.ty)?, constant)?.then_some(narrow)
}

/// NOT of a simplified expression, simplified.
pub fn negate(expr: Expr) -> Expr {
    let each = |terms: Vec<Expr>| stack::grow(|| terms.into_iter().map(negate).collect());
    match expr.kind {
        ExprKind::Constant(Value::Bool(value)) => Expr::boolean(!value),
        ExprKind::Constant(_) => Expr::null(Type::BOOL),
        ExprKind::Not(operand) => *operand,
        ExprKind::Compare(comparison, pair) => {
            Expr::new(ExprKind::Compare(comparison.negated(), pair), Type::BOOL)
        }
        ExprKind::And(terms) => connect(each(terms), false),
        ExprKind::Or(terms) => connect(each(terms), true),
        kind => Expr::new(kind, Type::BOOL).negated(),
    }
}

/// The AND, or the OR, of simplified terms.
pub fn connect(terms: Vec<Expr>, is_and: bool) -> Expr {
    let mut flat = Vec::with_capacity(terms.len());
    for term in terms {
        match term.kind {
            ExprKind::Constant(Value::Bool(value)) if value == is_and => {}
            ExprKind::Constant(Value::Bool(value)) => return Expr::boolean(value),
            ExprKind::And(inner) if is_and => flat.extend(inner),
            ExprKind::Or(inner) if !is_and => flat.extend(inner),
            kind => flat.push(Expr::new(kind, Type::BOOL)),
        }
    }
    if flat.iter().all(is_null) {
        flat.truncate(1);
    }
    match is_and {
        true => Expr::all(flat),
        false if flat.len() < 2 => Expr::any(flat),
        false => as_in_list(&mut flat).unwrap_or_else(|| factor(flat)),
    }
}

/// `x = 1 OR x = 2` as `x IN (1, 2)`.
fn as_in_list(terms: &mut [Expr]) -> Option<Expr> {
    fn sides(term: &Expr) -> Option<(&Expr, &[Expr])> {
        match &term.kind {
            ExprKind::Compare(Comparison::Eq, pair) => Some((&pair[0], &pair[1..])),
            ExprKind::InList(value, list) => Some((value, list)),
            _ => None,
        }
    }
    let (value, first) = sides(terms.first()?)?;
    let is_item = |item: &Expr| {
        item.ty == first[0].ty
            && matches!(item.kind, ExprKind::Constant(_) | ExprKind::Parameter(_))
    };
    let fits = |term| {
        sides(term).is_some_and(|(tested, list)| tested == value && list.iter().all(is_item))
    };
    if !terms.iter().all(fits) || value.is_volatile() {
        return None;
    }
    let list = terms.iter().filter_map(sides).flat_map(|(_, list)| list).cloned().collect();
    Some(Expr::new(ExprKind::InList(Box::new(value.clone()), list), Type::BOOL))
}

/// The terms of an AND, or the expression itself.
pub fn terms_of(expr: &Expr) -> &[Expr] {
    match &expr.kind {
        ExprKind::And(terms) => terms,
        _ => std::slice::from_ref(expr),
    }
}

/// `(a AND b) OR (a AND c)` as `a AND (b OR c)`, where `a` can be a join key or an index bound.
fn factor(alternatives: Vec<Expr>) -> Expr {
    let candidates = terms_of(&alternatives[0]).iter().take(MAX_FACTORED_TERMS);
    let is_common = |term: &&Expr| {
        alternatives[1..].iter().all(|other| terms_of(other).contains(term)) && !term.is_volatile()
    };
    let mut common: Vec<Expr> = candidates.filter(is_common).cloned().collect();
    if common.is_empty() {
        return Expr::any(alternatives);
    }
    let rest = |alternative: Expr| {
        let mut terms = match alternative.kind {
            ExprKind::And(terms) => terms,
            kind => vec![Expr::new(kind, Type::BOOL)],
        };
        terms.retain(|term| !common.contains(term));
        Expr::all(terms)
    };
    let rest = connect(alternatives.into_iter().map(rest).collect(), false);
    common.push(rest);
    connect(common, true)
}

fn constant_membership(value: &Expr, list: &[Expr]) -> Option<Expr> {
    value.as_constant()?;
    if list.iter().any(|item| compare(Comparison::Eq, value, item) == Some(true)) {
        return Some(Expr::boolean(true));
    }
    let decided = list.iter().all(|item| item.as_constant().is_some());
    decided.then(|| {
        if list.iter().any(is_null) { Expr::null(Type::BOOL) } else { Expr::boolean(false) }
    })
}

fn in_constant_array([value, array]: &mut [Expr; 2]) -> Option<Expr> {
    let element = array.ty.element();
    match &mut array.kind {
        ExprKind::Constant(Value::Array(array)) if array.items.is_empty() => {
            Some(Expr::boolean(false))
        }
        ExprKind::Constant(Value::Array(array)) => {
            let list = array.items.drain(..).map(|item| Expr::constant(item, element)).collect();
            let mut test = Expr::new(ExprKind::InList(Box::new(value.take()), list), Type::BOOL);
            Some(simplify(&mut test).unwrap_or(test))
        }
        ExprKind::Constant(_) => Some(Expr::null(Type::BOOL)),
        _ => None,
    }
}

/// Drops the branches that cannot be taken, and those after one that must be.
fn simplify_case(case: &mut Case) -> Option<Expr> {
    for (test, result) in std::mem::take(&mut case.branches) {
        let taken = match &case.operand {
            _ if is_null(&test) => Some(false),
            Some(operand) if is_null(operand) => Some(false),
            Some(operand) => compare(Comparison::Eq, operand, &test),
            None => truth(&test),
        };
        match taken {
            Some(false) => {}
            Some(true) => {
                case.otherwise = result;
                break;
            }
            None => case.branches.push((test, result)),
        }
    }
    case.branches.is_empty().then(|| case.otherwise.take())
}
