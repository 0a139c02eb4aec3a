//! Scalar expressions: literals, operators, casts, and the SQL syntax that stands for a call.

use sqlparser::ast::{self, BinaryOperator, UnaryOperator};

use super::byte_char::{byte_char_type, is_byte_char};
use super::coerce::check_collation;
use super::names::{bare, is_default, trim_function};
use super::oid::alias_type;
use super::position::OperatorOf;
use super::{Binder, Locate, MAX_PARAMETERS};
use crate::error::{Error, Result, SqlState};
use crate::functions;
use crate::parse::named_type;
use crate::plan::{Expr, ExprKind};
use crate::stack;
use crate::types::{Interval, Type, Unit, Value};

/// A bound operand, and the syntax that an error in converting it should point at.
pub(super) struct Operand<'e> {
    pub expr: Expr,
    pub syntax: Option<&'e ast::Expr>,
}

impl From<Expr> for Operand<'_> {
    fn from(expr: Expr) -> Self {
        Self { expr, syntax: None }
    }
}

pub(super) fn text(value: impl Into<String>) -> Expr {
    Expr::constant(Value::Text(value.into()), Type::TEXT)
}

pub(super) fn untyped(value: impl Into<String>) -> Expr {
    Expr::constant(Value::Text(value.into()), Type::UNKNOWN)
}

impl Binder<'_> {
    pub(super) fn expr(&mut self, syntax: &ast::Expr) -> Result<Expr> {
        stack::grow(|| self.expr_form(syntax)).at(&OperatorOf(syntax))
    }

    pub(super) fn operand<'e>(&mut self, syntax: &'e ast::Expr) -> Result<Operand<'e>> {
        Ok(Operand { expr: self.expr(syntax)?, syntax: Some(syntax) })
    }

    pub(super) fn operands<'e>(
        &mut self,
        syntax: impl IntoIterator<Item = &'e ast::Expr>,
    ) -> Result<Vec<Operand<'e>>> {
        syntax.into_iter().map(|syntax| self.operand(syntax)).collect()
    }

    /// Binds the boolean argument of a construct such as WHERE or AND.
    pub(super) fn condition(&mut self, syntax: &ast::Expr, construct: &str) -> Result<Expr> {
        let expr = self.expr(syntax)?;
        self.require(expr, Type::BOOL, construct).at(syntax)
    }

    fn expr_form(&mut self, syntax: &ast::Expr) -> Result<Expr> {
        use ast::Expr as E;
        match syntax {
            E::Nested(inner) => self.expr(inner),
            E::Identifier(_) if is_default(syntax) => {
                Err(SqlState::SYNTAX_ERROR.error("DEFAULT is not allowed in this context"))
            }
            E::Identifier(name) => self.column_reference(std::slice::from_ref(name)),
            E::CompoundIdentifier(parts) => self.column_reference(parts),
            E::Value(literal) => self.literal(&literal.value),
            E::TypedString(typed) => {
                let value = self.literal(&typed.value.value)?;
                match &typed.data_type {
                    // Only here does `char` without a length not mean `char(1)`.
                    ast::DataType::Char(None) | ast::DataType::Character(None) => {
                        self.cast(value, Type::CHAR)
                    }
                    name if let Some(ty) = byte_char_type(name) => {
                        self.cast_to_byte_char(value, ty)
                    }
                    name => self.cast(value, named_type(name)?),
                }
            }
            E::Interval(interval) => self.interval(interval),
            E::Cast { expr, data_type, format: None, .. } => match alias_type(data_type) {
                Some(alias) => self.alias_cast(expr, alias),
                None if let Some(ty) = byte_char_type(data_type) => match bare(expr) {
                    E::Array(array) if array.elem.is_empty() => self.explicit_cast(expr, ty),
                    _ => self.expr(expr).and_then(|value| self.cast_to_byte_char(value, ty)),
                },
                None => self.explicit_cast(expr, named_type(data_type)?),
            },
            E::Collate { expr, collation } => {
                let value = self.expr(expr)?;
                check_collation(collation, value.ty).map(|()| value)
            }
            E::UnaryOp { op, expr } => self.unary(*op, expr, syntax),
            E::BinaryOp { op: op @ (BinaryOperator::And | BinaryOperator::Or), .. } => {
                self.connective(syntax, op)
            }
            E::BinaryOp { left, op, right } => self.binary(left, op, right),
            E::Function(call) => self.function(call),
            E::Array(array) => self.array(&array.elem, None),
            E::CompoundFieldAccess { root, access_chain } => self.subscript(root, access_chain),
            E::Tuple(_) | E::QualifiedWildcard(..) => {
                let fields = self.row(syntax)?;
                self.record_text(fields.into_iter().map(|field| field.expr).collect())
            }
            E::Case { operand, conditions, else_result, .. } => {
                self.case(operand.as_deref(), conditions, else_result.as_deref())
            }
            E::Exists { subquery, negated } => Ok(self.exists(subquery)?.negated_if(*negated)),
            E::Subquery(query) => self.scalar_subquery(query),
            E::Like { negated, expr, pattern, escape_char, .. } => self.like(
                if *negated { "!~~" } else { "~~" },
                expr,
                pattern,
                escape_char.as_deref(),
            ),
            E::ILike { negated, expr, pattern, escape_char, .. } => self.like(
                if *negated { "!~~*" } else { "~~*" },
                expr,
                pattern,
                escape_char.as_deref(),
            ),
            E::SimilarTo { negated, expr, pattern, escape_char } => {
                let value = self.operand(expr)?;
                let pattern =
                    self.operands([&**pattern].into_iter().chain(escape_char.as_deref()))?;
                let pattern = self.builtin("similar_to_escape", pattern)?;
                self.operator(if *negated { "!~" } else { "~" }, vec![value, pattern.into()])
            }
            E::AtTimeZone { .. }
            | E::Extract { .. }
            | E::Position { .. }
            | E::Substring { .. }
            | E::Trim { .. }
            | E::Overlay { .. } => self.keyword_call(syntax),
            _ => self.predicate(syntax),
        }
    }

    fn literal(&mut self, literal: &ast::Value) -> Result<Expr> {
        match literal {
            ast::Value::Number(digits, _) => Value::number(digits).map(Expr::literal),
            ast::Value::SingleQuotedString(text) | ast::Value::EscapedStringLiteral(text) => {
                Ok(untyped(text))
            }
            ast::Value::Boolean(value) => Ok(Expr::boolean(*value)),
            ast::Value::Null => Ok(Expr::null(Type::UNKNOWN)),
            ast::Value::Placeholder(name) => self.parameter(name),
            other => Err(Error::unsupported(format_args!("the literal {other}"))),
        }
    }

    fn parameter(&mut self, name: &str) -> Result<Expr> {
        let number = name.strip_prefix('$').and_then(|digits| digits.parse().ok());
        let Some(number @ 1..=MAX_PARAMETERS) = number.filter(|_| self.standalone.is_none()) else {
            return Err(
                SqlState::UNDEFINED_PARAMETER.error(format!("there is no parameter {name}"))
            );
        };
        let parameters = &mut self.arena.parameters;
        parameters.resize(parameters.len().max(number), Type::UNKNOWN);
        Ok(Expr::new(ExprKind::Parameter(number - 1), parameters[number - 1]))
    }

    /// `INTERVAL '3' DAY`: the fields give a bare number its unit, and cut off what is finer.
    fn interval(&mut self, interval: &ast::Interval) -> Result<Expr> {
        let value = self.expr(&interval.value)?;
        let [first, last] = [&interval.leading_field, &interval.last_field]
            .map(|field| Unit::parse(&field.as_ref()?.to_string()));
        match (first, value.as_constant().and_then(Value::as_str)) {
            (Some(first), Some(text)) => {
                let span = Interval::parse_fields(text, first, last.unwrap_or(first))?;
                let digits = interval.fractional_seconds_precision.map(|it| it.min(6) as i64);
                let ty = Type::INTERVAL.with_modifiers(digits.as_slice())?;
                Ok(Expr::literal(Value::Interval(span).constrain(ty, true)?))
            }
            _ => self.cast(value, Type::INTERVAL),
        }
    }

    fn explicit_cast(&mut self, syntax: &ast::Expr, ty: Type) -> Result<Expr> {
        let value = match bare(syntax) {
            ast::Expr::Array(array) if ty.is_array() => {
                self.array(&array.elem, Some(ty.element()))?
            }
            _ if ty.is_integer() && is_byte_char(syntax) => {
                let byte = self.operand(syntax)?;
                self.builtin("\"char\"::int4", vec![byte])?
            }
            _ => self.expr(syntax)?,
        };
        let value = self.without_alias(value, ty)?;
        let is_literal = value.ty.is_unknown();
        self.cast(value, ty).map_err(|error| if is_literal { error.at(syntax) } else { error })
    }

    fn unary(&mut self, op: UnaryOperator, operand: &ast::Expr, whole: &ast::Expr) -> Result<Expr> {
        if let Some(number) = signed_number(whole) {
            return Value::number(&number).map(Expr::literal);
        }
        let symbol = match op {
            UnaryOperator::Not => return Ok(self.condition(operand, "NOT")?.negated()),
            UnaryOperator::Plus => "+",
            UnaryOperator::Minus => "-",
            other => &other.to_string(),
        };
        let operand = self.operand(operand)?;
        self.operator(symbol, vec![operand])
    }

    /// Binds a whole chain of AND, or of OR, as one node.
    fn connective(&mut self, chain: &ast::Expr, connective: &BinaryOperator) -> Result<Expr> {
        let is_and = *connective == BinaryOperator::And;
        let (mut terms, mut pending) = (Vec::new(), vec![chain]);
        while let Some(next) = pending.pop() {
            match bare(next) {
                ast::Expr::BinaryOp { left, op, right } if op == connective => {
                    pending.extend([&**right, &**left]);
                }
                term => terms.push(self.condition(term, if is_and { "AND" } else { "OR" })?),
            }
        }
        Ok(if is_and { Expr::all(terms) } else { Expr::any(terms) })
    }

    /// Applies an operator to one or two operands.
    pub(super) fn operator(&mut self, symbol: &str, mut operands: Vec<Operand>) -> Result<Expr> {
        if symbol == "||" {
            self.print_aliases(symbol, &mut operands)?;
        }
        let types: smallvec::SmallVec<[Type; 3]> =
            operands.iter().map(|operand| operand.expr.ty).collect();
        let resolved = functions::operator(symbol, &types)?;
        let args = self.arguments(operands, &resolved.arguments)?;
        Ok(match resolved.function.comparison() {
            Some(comparison) => match <Box<[Expr; 2]>>::try_from(args) {
                Ok(pair) => Expr::new(ExprKind::Compare(comparison, pair), Type::BOOL),
                Err(args) => Expr::call(resolved.function, args),
            },
            None => Expr::call(resolved.function, args),
        })
    }

    /// Converts operands to the types that a resolved function takes.
    pub(super) fn arguments(
        &mut self,
        operands: Vec<Operand>,
        types: &[Type],
    ) -> Result<Vec<Expr>> {
        let convert = |(operand, &ty): (Operand, &Type)| match operand.syntax {
            Some(syntax) => self.convert(operand.expr, ty).at(syntax),
            None => self.convert(operand.expr, ty),
        };
        operands.into_iter().zip(types).map(convert).collect()
    }

    fn like(
        &mut self,
        symbol: &str,
        value: &ast::Expr,
        pattern: &ast::Expr,
        escape: Option<&ast::Expr>,
    ) -> Result<Expr> {
        let (value, mut pattern) = (self.operand(value)?, self.operand(pattern)?);
        if let Some(escape) = escape {
            let escape = self.operand(escape)?;
            pattern = self.builtin("like_escape", vec![pattern, escape])?.into();
        }
        self.operator(symbol, vec![value, pattern])
    }

    /// Binds the calls that SQL writes with keywords between the arguments.
    fn keyword_call(&mut self, syntax: &ast::Expr) -> Result<Expr> {
        use ast::Expr as E;
        let (name, args) = match syntax {
            E::AtTimeZone { timestamp, time_zone } => {
                ("timezone", self.operands([&**time_zone, timestamp])?)
            }
            E::Position { expr, r#in } => ("position", self.operands([&**r#in, expr])?),
            E::Extract { field, expr, .. } => {
                let field = match field {
                    ast::DateTimeField::Custom(name) => name.value.to_lowercase(),
                    field => field.to_string().to_ascii_lowercase(),
                };
                ("extract", vec![text(field).into(), self.operand(expr)?])
            }
            E::Substring { expr, substring_from, substring_for, .. } => {
                let mut args = vec![self.operand(expr)?];
                match substring_from {
                    Some(from) => args.push(self.operand(from)?),
                    None => args
                        .extend(substring_for.iter().map(|_| Expr::literal(Value::Int4(1)).into())),
                }
                args.extend(self.operands(substring_for.as_deref())?);
                ("substring", args)
            }
            E::Trim { trim_where, trim_what, expr, trim_characters } => {
                let characters =
                    trim_what.as_deref().into_iter().chain(trim_characters.iter().flatten());
                (
                    trim_function(trim_where.as_ref()),
                    self.operands([&**expr].into_iter().chain(characters))?,
                )
            }
            E::Overlay { expr, overlay_what, overlay_from, overlay_for } => {
                let args =
                    [&**expr, overlay_what, overlay_from].into_iter().chain(overlay_for.as_deref());
                ("overlay", self.operands(args)?)
            }
            _ => return self.predicate(syntax),
        };
        self.builtin(name, args)
    }
}

/// The text of a number under minus signs, which PostgreSQL reads as one literal: so
/// `-2147483648` is an integer.
pub(super) fn signed_number(mut syntax: &ast::Expr) -> Option<String> {
    let mut negative = false;
    loop {
        match bare(syntax) {
            ast::Expr::UnaryOp { op: UnaryOperator::Minus, expr } => {
                (syntax, negative) = (expr, !negative)
            }
            ast::Expr::Value(ast::ValueWithSpan {
                value: ast::Value::Number(digits, _), ..
            }) => {
                return Some(format!("{}{digits}", if negative { "-" } else { "" }));
            }
            _ => return None,
        }
    }
}
