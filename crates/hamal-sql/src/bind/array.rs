//! Array constructors, and the subscripts and fields that can follow a value.

use sqlparser::ast::{self, AccessExpr, Subscript};

use super::coerce::common_type;
use super::expr::{Operand, untyped};
use super::oid::counts_from_zero;
use super::{Binder, Locate};
use crate::error::{Error, Result, SqlState};
use crate::functions;
use crate::plan::Expr;
use crate::types::{Type, Value};

impl Binder<'_> {
    /// `ARRAY[..]`. A cast around it decides the type of the elements.
    pub(super) fn array(&mut self, items: &[ast::Expr], element: Option<Type>) -> Result<Expr> {
        let mut operands = self.operands(items)?;
        if operands.iter().any(|item| item.expr.ty.is_array()) {
            return Err(Error::unsupported("an array of more than one dimension"));
        }
        let element = match element {
            Some(element) => element.unmodified(),
            None if items.is_empty() => {
                return Err(SqlState::INDETERMINATE_DATATYPE
                    .error("cannot determine type of empty array")
                    .with_hint(
                        "Explicitly cast to the desired type, for example ARRAY[]::integer[].",
                    ));
            }
            None => common_type("ARRAY", operands.iter().map(|item| item.expr.ty))?,
        };
        if items.is_empty() {
            return self.cast(untyped("{}"), element.array());
        }
        for (item, syntax) in operands.iter_mut().zip(items) {
            item.expr = self.cast(item.expr.take(), element).at(syntax)?;
        }
        self.builtin("array", operands)
    }

    pub(super) fn subscript(&mut self, root: &ast::Expr, chain: &[AccessExpr]) -> Result<Expr> {
        let (mut value, chain) = match chain {
            [AccessExpr::Dot(ast::Expr::Identifier(name)), rest @ ..] => {
                let field =
                    self.selectable_fields(root)?.into_iter().find(|(own, _)| **own == *name.value);
                let missing =
                    format!("could not identify column \"{}\" in record data type", name.value);
                (field.ok_or_else(|| SqlState::UNDEFINED_COLUMN.error(missing))?.1, rest)
            }
            _ => (self.expr(root)?, chain),
        };
        if chain.len() > 1 && value.ty.is_array() {
            return Err(Error::unsupported("an array of more than one dimension"));
        }
        for access in chain {
            let AccessExpr::Subscript(subscript) = access else {
                return Err(Error::unsupported("field selection"));
            };
            value = match subscript {
                Subscript::Index { index } if value.ty == Type::JSONB => {
                    let key = self.operand(index)?;
                    let ty = key.expr.ty.unmodified();
                    if !(matches!(ty, Type::INT2 | Type::INT4) || ty.is_string() || ty.is_unknown())
                    {
                        return Err(SqlState::DATATYPE_MISMATCH
                            .error(format!("subscript type {ty} is not supported"))
                            .with_hint(
                                "jsonb subscript must be coercible to either integer or text.",
                            ))
                        .at(index);
                    }
                    self.operator("[]", vec![value.into(), key])?
                }
                _ if !value.ty.is_array() => {
                    return Err(SqlState::DATATYPE_MISMATCH.error(format!(
                        "cannot subscript type {} because it does not support subscripting",
                        value.ty.unmodified()
                    )));
                }
                Subscript::Index { index } => {
                    let mut index = self.array_index(Some(index), 0)?;
                    if counts_from_zero(root, value.ty) {
                        index = self.shift_subscript("+", index.expr)?.into();
                    }
                    self.operator("[]", vec![value.into(), index])?
                }
                Subscript::Slice { lower_bound, upper_bound, .. } => {
                    let low = self.array_index(lower_bound.as_ref(), 1)?;
                    let high = self.array_index(upper_bound.as_ref(), i32::MAX)?;
                    self.operator("[:]", vec![value.into(), low, high])?
                }
            };
        }
        Ok(value)
    }

    fn array_index(
        &mut self,
        syntax: Option<&ast::Expr>,
        omitted: i32,
    ) -> Result<Operand<'static>> {
        let Some(syntax) = syntax else { return Ok(Expr::literal(Value::Int4(omitted)).into()) };
        let index = self.expr(syntax)?;
        let index =
            self.try_convert(index, Type::INT4, functions::CastContext::Assignment).at(syntax)?;
        let mismatch =
            |_| SqlState::DATATYPE_MISMATCH.error("array subscript must have type integer");
        index.map(Operand::from).map_err(mismatch).at(syntax)
    }
}
