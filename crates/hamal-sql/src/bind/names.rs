//! What syntax is called and where it stands: qualified names, the headings of result columns,
//! and positions for errors.

use std::rc::Rc;

use sqlparser::ast::{
    self, Expr, Ident, InTarget, ObjectName, SelectItem, SetExpr, TrimWhereField,
};

use super::{Locate, bind_type};
use crate::error::{Error, Result};
use crate::parse;
use crate::stack;

/// Splits a name into its schema, if it has one, and the rest.
pub fn object_name(name: &ObjectName) -> Result<(Option<&str>, &str)> {
    fn text(part: &ast::ObjectNamePart) -> &str {
        part.as_ident().map_or("", |ident| &ident.value)
    }
    match &name.0[..] {
        [name] => Ok((None, text(name))),
        [schema, name] => Ok((Some(text(schema)), text(name))),
        _ => Err(Error::unsupported(format_args!("the cross-database reference {name}")).at(name)),
    }
}

/// The heading that PostgreSQL gives an expression in a select list.
pub(super) fn heading(expr: &Expr) -> Rc<str> {
    figure(expr).map_or("?column?", |(name, _)| name).into()
}

/// A name, and whether it is good enough to keep under a cast.
fn figure(expr: &Expr) -> Option<(&str, bool)> {
    let type_name = |ty| Some((bind_type(ty).ok()?.kind().short_name(), false));
    let inner = |expr| stack::grow(|| figure(expr));
    let name = match expr {
        Expr::Identifier(name) => &name.value,
        Expr::CompoundIdentifier(parts) => &parts.last()?.value,
        Expr::Function(call) => &call.name.0.last()?.as_ident()?.value,
        Expr::Nested(expr) | Expr::Collate { expr, .. } => return inner(expr),
        Expr::CompoundFieldAccess { root, access_chain } => match access_chain.first() {
            Some(ast::AccessExpr::Dot(field)) => return inner(field),
            _ => return inner(root),
        },
        Expr::Cast { expr, data_type, .. } => {
            return inner(expr).filter(|(_, strong)| *strong).or_else(|| type_name(data_type));
        }
        Expr::TypedString(typed) => return type_name(&typed.data_type),
        Expr::Interval(_) => return Some(("interval", false)),
        Expr::Case { else_result, .. } => {
            let otherwise = else_result.as_deref().and_then(inner);
            return otherwise.filter(|(_, strong)| *strong).or(Some(("case", false)));
        }
        Expr::Subquery(query) => match first_item(query)? {
            SelectItem::ExprWithAlias { alias, .. } => &alias.value,
            SelectItem::UnnamedExpr(expr) => inner(expr).map_or("?column?", |(name, _)| name),
            _ => return None,
        },
        Expr::Exists { .. } => "exists",
        Expr::Array(_) => "array",
        Expr::Tuple(_) => "row",
        Expr::Extract { .. } => "extract",
        Expr::Position { .. } => "position",
        Expr::Overlay { .. } => "overlay",
        Expr::Substring { .. } => "substring",
        Expr::AtTimeZone { .. } => "timezone",
        Expr::BinaryOp { op: ast::BinaryOperator::Overlaps, .. } => "overlaps",
        Expr::Trim { trim_where, .. } => trim_function(trim_where.as_ref()),
        _ => return None,
    };
    Some((name, true))
}

pub(super) fn trim_function(side: Option<&TrimWhereField>) -> &'static str {
    match side {
        Some(TrimWhereField::Leading) => "ltrim",
        Some(TrimWhereField::Trailing) => "rtrim",
        Some(TrimWhereField::Both) | None => "btrim",
    }
}

fn first_select(query: &ast::Query) -> Option<&ast::Select> {
    let mut body = &*query.body;
    loop {
        body = match body {
            SetExpr::Select(select) => return Some(select),
            SetExpr::Query(query) => &query.body,
            SetExpr::SetOperation { left, .. } => left,
            _ => return None,
        };
    }
}

fn first_item(query: &ast::Query) -> Option<&SelectItem> {
    first_select(query)?.projection.first()
}

/// Syntax that has a place in the text.
pub(super) trait Placed {
    /// In characters from 1, or zero if it is not known.
    fn position(&self) -> usize;
}

impl Placed for usize {
    fn position(&self) -> usize {
        *self
    }
}

impl Placed for Ident {
    fn position(&self) -> usize {
        parse::position(self.span)
    }
}

impl Placed for ObjectName {
    fn position(&self) -> usize {
        self.0.first().and_then(|part| part.as_ident()).map_or(0, Placed::position)
    }
}

impl Placed for ast::Query {
    fn position(&self) -> usize {
        first_select(self).map_or(0, |select| parse::position(select.select_token.0.span))
    }
}

/// Where an expression starts. The tree keeps no place for brackets, operators and some keywords,
/// so these are taken to be written as usual.
impl Placed for Expr {
    fn position(&self) -> usize {
        let (mut expr, mut before) = (self, 0);
        let start = loop {
            let (first, width): (&Expr, usize) = match expr {
                Expr::Identifier(name) => break name.position(),
                Expr::CompoundIdentifier(parts) => break parts.first().map_or(0, Placed::position),
                Expr::QualifiedWildcard(name, _) => break name.position(),
                Expr::Function(call) => break call.name.position(),
                Expr::Value(value) => break parse::position(value.span),
                Expr::TypedString(typed) => break parse::position(typed.value.span),
                Expr::Case { case_token, .. } => break parse::position(case_token.0.span),
                Expr::Subquery(query) => break query.position().saturating_sub("(".len()),
                Expr::Exists { subquery, .. } => {
                    break subquery.position().saturating_sub("EXISTS (".len());
                }
                Expr::Nested(expr) => (expr, 0),
                Expr::Tuple(items) if !items.is_empty() => (&items[0], "(".len()),
                Expr::Array(array) if !array.elem.is_empty() => (&array.elem[0], "ARRAY[".len()),
                Expr::UnaryOp { op: ast::UnaryOperator::Not, expr } => (expr, "NOT ".len()),
                Expr::UnaryOp { expr, .. } => (expr, "-".len()),
                Expr::Cast { kind: ast::CastKind::Cast, expr, .. } => (expr, "CAST(".len()),
                Expr::Substring { expr, .. } => (expr, "SUBSTRING(".len()),
                Expr::Interval(interval) => (&interval.value, 0),
                Expr::BinaryOp { left: expr, .. }
                | Expr::AnyOp { left: expr, .. }
                | Expr::AllOp { left: expr, .. }
                | Expr::CompoundFieldAccess { root: expr, .. }
                | Expr::AtTimeZone { timestamp: expr, .. }
                | Expr::Cast { expr, .. }
                | Expr::Collate { expr, .. }
                | Expr::In { expr, .. }
                | Expr::Between { expr, .. }
                | Expr::Like { expr, .. }
                | Expr::ILike { expr, .. }
                | Expr::SimilarTo { expr, .. }
                | Expr::Extract { expr, .. }
                | Expr::Position { expr, .. }
                | Expr::Trim { expr, .. }
                | Expr::Overlay { expr, .. }
                | Expr::IsNull(expr)
                | Expr::IsNotNull(expr)
                | Expr::IsTrue(expr)
                | Expr::IsNotTrue(expr)
                | Expr::IsFalse(expr)
                | Expr::IsNotFalse(expr)
                | Expr::IsUnknown(expr)
                | Expr::IsNotUnknown(expr)
                | Expr::IsDistinctFrom(expr, _)
                | Expr::IsNotDistinctFrom(expr, _) => (expr, 0),
                _ => break 0,
            };
            (expr, before) = (first, before + width);
        };
        start.saturating_sub(before)
    }
}

/// Stands for the place of an expression's operator, which is where PostgreSQL points.
pub(super) struct OperatorOf<'e>(pub &'e Expr);

impl Placed for OperatorOf<'_> {
    fn position(&self) -> usize {
        let (left, width, right): (&Expr, usize, usize) = match self.0 {
            Expr::BinaryOp { left, op, right } => (left, op.to_string().len(), right.position()),
            Expr::Like { expr, pattern, .. } => (expr, "LIKE".len(), pattern.position()),
            Expr::Between { expr, low, .. } => (expr, "BETWEEN".len(), low.position()),
            Expr::In { expr, target: InTarget::List(items), .. } => {
                (expr, "IN (".len() - 1, items.first().map_or(0, Placed::position))
            }
            Expr::In { expr, target: InTarget::Subquery(query), .. } => {
                (expr, "IN (".len() - 1, query.position())
            }
            Expr::Cast { kind: ast::CastKind::DoubleColon, expr, .. } => {
                return end(expr).unwrap_or_else(|| expr.position());
            }
            other => return other.position(),
        };
        let spaced = end(left) != right.checked_sub(width);
        right.saturating_sub(width + usize::from(spaced))
    }
}

/// The position just after a name or a literal.
fn end(expr: &Expr) -> Option<usize> {
    let span = match expr {
        Expr::Identifier(name) => name.span,
        Expr::CompoundIdentifier(parts) => parts.last()?.span,
        Expr::Value(value) => value.span,
        _ => return None,
    };
    Some(span.end.column as usize)
}

/// An expression without the parentheses around it.
pub(super) fn bare(mut expr: &Expr) -> &Expr {
    while let Expr::Nested(inner) = expr {
        expr = inner;
    }
    expr
}

/// Whether an expression is the keyword DEFAULT.
pub(super) fn is_default(expr: &Expr) -> bool {
    let Expr::Identifier(name) = bare(expr) else { return false };
    name.quote_style.is_none() && name.value == "default"
}
