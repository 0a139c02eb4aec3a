//! Expressions as text.

use super::Writer;
use crate::catalog::definition::direction;
use crate::functions::Notation;
use crate::plan::{AggregateCall, Binding, Case, Expr, ExprKind, SortKey, Subquery, SubqueryKind};
use crate::stack;

/// The most items of a list that are shown.
const MAX_ITEMS: usize = 20;

/// The most bytes of an expression that are repeated wherever its column is read.
const MAX_NAME: usize = 200;

pub(super) fn subplan_name(subquery: &Subquery) -> String {
    let kind =
        if subquery.bindings.is_empty() && subquery.repeatable { "InitPlan" } else { "SubPlan" };
    format!("{kind} {}", subquery.plan + 1)
}

/// Joins the first items, and counts the rest.
pub(super) fn list(items: impl ExactSizeIterator<Item = String>, separator: &str) -> String {
    let more = items
        .len()
        .checked_sub(MAX_ITEMS)
        .filter(|&more| more > 0)
        .map(|more| format!("... {more} more"));
    items.take(MAX_ITEMS).chain(more).collect::<Vec<_>>().join(separator)
}

/// Cuts the text of an expression down to a column's name.
pub(super) fn shortened(mut text: String) -> String {
    if text.len() > MAX_NAME {
        text.truncate(text.floor_char_boundary(MAX_NAME));
        text.push_str("...");
    }
    text
}

pub(super) fn sort_keys(keys: &[SortKey], columns: &[String]) -> String {
    let key = |key: &SortKey| {
        format!("{}{}", columns[key.column], direction(key.descending, key.nulls_first))
    };
    list(keys.iter().map(key), ", ")
}

impl Writer<'_> {
    /// Names slots after the values that they are bound to.
    pub(super) fn bind(&mut self, bindings: &[Binding], columns: &[String]) {
        for bound in bindings {
            self.slots[bound.slot.0] = shortened(self.expr(&bound.value, columns));
        }
    }

    pub(super) fn exprs(&self, exprs: &[Expr], separator: &str, columns: &[String]) -> String {
        list(exprs.iter().map(|expr| self.expr(expr, columns)), separator)
    }

    pub(super) fn expr(&self, expr: &Expr, columns: &[String]) -> String {
        let one = |expr: &Expr| self.expr(expr, columns);
        let all = |exprs: &[Expr], separator: &str| self.exprs(exprs, separator, columns);
        stack::grow(|| match &expr.kind {
            ExprKind::Constant(value) => shortened(value.to_sql()),
            ExprKind::Column(at) => columns.get(*at).cloned().unwrap_or_default(),
            ExprKind::Parameter(number) => format!("${}", number + 1),
            ExprKind::Outer(slot) => self.slots[slot.0].clone(),
            ExprKind::Call(function, args) => {
                match (function.notation(), function.name(), &args[..]) {
                    (Notation::Cast, ..) => format!("({})::{}", all(args, ""), expr.ty),
                    (Notation::Operator, "[]" | "[:]", [array, bounds @ ..]) => {
                        format!("{}[{}]", one(array), all(bounds, ":"))
                    }
                    (Notation::Operator, symbol, [operand]) => {
                        format!("({symbol} {})", one(operand))
                    }
                    (Notation::Operator, symbol, _) => {
                        format!("({})", all(args, &format!(" {symbol} ")))
                    }
                    (_, name, _) => format!("{name}({})", all(args, ", ")),
                }
            }
            ExprKind::Compare(comparison, pair) => {
                format!("({} {} {})", one(&pair[0]), comparison.symbol(), one(&pair[1]))
            }
            ExprKind::IsDistinct(pair) => format!("({})", all(&pair[..], " IS DISTINCT FROM ")),
            ExprKind::And(terms) => format!("({})", all(terms, " AND ")),
            ExprKind::Or(terms) => format!("({})", all(terms, " OR ")),
            ExprKind::Not(operand) => match &operand.kind {
                ExprKind::IsNull(value) => format!("({} IS NOT NULL)", one(value)),
                _ => format!("(NOT {})", one(operand)),
            },
            ExprKind::IsNull(value) => format!("({} IS NULL)", one(value)),
            ExprKind::Tentative(condition) => format!("(TENTATIVE {})", one(condition)),
            ExprKind::InList(value, items) => format!("({} IN ({}))", one(value), all(items, ", ")),
            ExprKind::InArray(pair) => format!("({} = ANY ({}))", one(&pair[0]), one(&pair[1])),
            ExprKind::Case(case) => self.case(case, columns),
            ExprKind::Coalesce(values) => format!("COALESCE({})", all(values, ", ")),
            ExprKind::NullIf(pair) => format!("NULLIF({})", all(&pair[..], ", ")),
            ExprKind::Subquery(subquery) => match &subquery.kind {
                SubqueryKind::Scalar | SubqueryKind::Row(_) => {
                    format!("({})", subplan_name(subquery))
                }
                SubqueryKind::Exists => format!("EXISTS ({})", subplan_name(subquery)),
                SubqueryKind::Any => format!("ANY ({})", subplan_name(subquery)),
                SubqueryKind::In(values) => {
                    format!("(({}) IN ({}))", all(values, ", "), subplan_name(subquery))
                }
            },
        })
    }

    fn case(&self, case: &Case, columns: &[String]) -> String {
        let operand =
            case.operand.as_ref().map(|operand| format!("{} ", self.expr(operand, columns)));
        let branch = |(test, result): &(Expr, Expr)| {
            format!("WHEN {} THEN {}", self.expr(test, columns), self.expr(result, columns))
        };
        let branches = list(case.branches.iter().map(branch), " ");
        format!(
            "CASE {}{branches} ELSE {} END",
            operand.unwrap_or_default(),
            self.expr(&case.otherwise, columns)
        )
    }

    pub(super) fn aggregate_call(&self, call: &AggregateCall, columns: &[String]) -> String {
        let args = if call.args.is_empty() {
            "*".to_owned()
        } else {
            self.exprs(&call.args, ", ", columns)
        };
        let filter = call
            .filter
            .as_ref()
            .map(|filter| format!(" FILTER (WHERE {})", self.expr(filter, columns)));
        format!(
            "{}({}{args}){}",
            call.function.name(),
            if call.distinct { "DISTINCT " } else { "" },
            filter.unwrap_or_default()
        )
    }
}
