//! Turns an expression into nodes.

use super::call::Call;
use super::compare::{Compare, IsDistinct, NullIf};
use super::conditional::{Case, Coalesce};
use super::leaf::{Column, Constant, Outer, Parameter};
use super::logic::{Connective, IsNull, Not};
use super::membership::{InArray, InFixedList, InList};
use super::once::Once;
use super::predicate::Tentative;
use super::{Node, subquery};
use crate::exec::guard::{Guarded, needs_guard};
use crate::functions::Volatility;
use crate::plan::{Expr, ExprKind};
use crate::stack::grow;

/// Compiles `expr`, which stands `depth` levels below the root.
pub fn node(expr: &Expr, depth: usize) -> Box<dyn Node> {
    if needs_guard(depth) {
        Box::new(Guarded::new(grow(|| unguarded(expr, depth))))
    } else {
        unguarded(expr, depth)
    }
}

fn unguarded(expr: &Expr, depth: usize) -> Box<dyn Node> {
    let child = |expr: &Expr| node(expr, depth + 1);
    let children = |exprs: &[Expr]| exprs.iter().map(child).collect::<Vec<_>>();
    match &expr.kind {
        ExprKind::Constant(value) => Box::new(Constant::new(value, expr.ty)),
        ExprKind::Column(column) => Box::new(Column::new(*column, expr.ty)),
        ExprKind::Parameter(index) => Box::new(Parameter::new(*index, expr.ty)),
        ExprKind::Outer(slot) => Box::new(Outer::new(*slot, expr.ty)),
        ExprKind::Call(function, args) => {
            let call = Box::new(Call::new(function.clone(), children(args), expr.ty));
            if Once::suits(expr) { Box::new(Once::new(call, expr.ty)) } else { call }
        }
        ExprKind::Compare(comparison, operands) => {
            Box::new(Compare::new(*comparison, &operands[0], &operands[1], child))
        }
        ExprKind::IsDistinct(operands) => Box::new(IsDistinct::new(operands.each_ref().map(child))),
        ExprKind::NullIf(operands) => {
            Box::new(NullIf::new(operands.each_ref().map(child), expr.ty))
        }
        ExprKind::And(terms) => Box::new(Connective::and(children(terms))),
        ExprKind::Or(terms) => Box::new(Connective::or(children(terms))),
        ExprKind::Not(operand) => Box::new(Not::new(child(operand))),
        ExprKind::IsNull(operand) => Box::new(IsNull::new(child(operand))),
        ExprKind::Tentative(condition) => Box::new(Tentative::new(child(condition))),
        ExprKind::InList(value, list) if list.iter().all(is_fixed) => {
            Box::new(InFixedList::new(child(value), value.ty, list, child))
        }
        ExprKind::InList(value, list) => Box::new(InList::new(child(value), children(list))),
        ExprKind::InArray(operands) => {
            Box::new(InArray::new(operands.each_ref().map(child), operands[1].ty.element()))
        }
        ExprKind::Case(case) => Box::new(Case::new(case, expr.ty, child)),
        ExprKind::Coalesce(values) => Box::new(Coalesce::new(children(values), expr.ty)),
        ExprKind::Subquery(query) => subquery::node(query, expr.ty, child),
    }
}

/// Whether `expr` is sure to have one value throughout an execution of the statement.
fn is_fixed(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Constant(_) | ExprKind::Parameter(_) => true,
        ExprKind::Call(function, args) => {
            function.volatility() != Volatility::Volatile && grow(|| args.iter().all(is_fixed))
        }
        _ => false,
    }
}
