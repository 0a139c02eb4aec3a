//! Casts to and from `"char"`. It is not a type of its own here, so only the syntax tells its values.

use sqlparser::ast::{self, ArrayElemTypeDef, DataType};

use super::Binder;
use super::names::bare;
use crate::error::{Error, Result};
use crate::parse::object_name;
use crate::plan::Expr;
use crate::types::Type;

/// What holds the values of a type, if that is `"char"` or an array of it.
pub(super) fn byte_char_type(name: &DataType) -> Option<Type> {
    match name {
        DataType::Custom(path, modifiers) if modifiers.is_empty() => {
            matches!(object_name(path), Ok((None | Some("pg_catalog"), "char")))
                .then_some(Type::CHAR)
        }
        DataType::Array(
            ArrayElemTypeDef::SquareBracket(element, _) | ArrayElemTypeDef::Qualified(element, _),
        ) => byte_char_type(element).map(Type::array),
        _ => None,
    }
}

/// Whether an expression is written as a `"char"`.
pub(super) fn is_byte_char(syntax: &ast::Expr) -> bool {
    match bare(syntax) {
        ast::Expr::Cast { data_type, .. }
        | ast::Expr::TypedString(ast::TypedString { data_type, .. }) => {
            byte_char_type(data_type) == Some(Type::CHAR)
        }
        _ => false,
    }
}

impl Binder<'_> {
    /// Converts a value to what [`byte_char_type`] gave. An integer is taken as a byte's code.
    pub(super) fn cast_to_byte_char(&mut self, value: Expr, ty: Type) -> Result<Expr> {
        let from = match (value.ty.element().is_integer(), ty.is_array()) {
            (true, true) => return Err(Error::unsupported("a cast of integers to \"char\"[]")),
            (true, false) => Type::INT8,
            (false, true) => Type::TEXT.array(),
            (false, false) => Type::TEXT,
        };
        let value = self.cast(value, from)?;
        let printed = self.builtin("\"char\"", vec![value.into()])?;
        self.cast(printed, ty)
    }
}
