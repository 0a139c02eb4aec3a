//! Between OIDs and the names of what they stand for.

use super::{Class, schema_oid, schemas};
use crate::catalog::{Lookups, definition, no_such_relation, no_such_schema};
use crate::error::{Result, SqlState};
use crate::parse::{named_type, parse_expr, split_name};
use crate::types::{Type, quote_identifier};

/// One of PostgreSQL's types that hold an OID, but read and print as a name.
#[derive(Clone, Copy)]
pub enum Alias {
    /// `regclass`.
    Relation,
    /// `regnamespace`.
    Schema,
    /// `regtype`.
    Type,
}

impl Alias {
    /// The OID of what `text` names, which may also be that OID in digits.
    pub fn read(self, text: &str, lookups: &Lookups) -> Result<i64> {
        if let Ok(oid @ 0..) = text.parse() {
            return Ok(oid);
        }
        let parts = split_name(text, ".").unwrap_or_default();
        match (self, &parts[..]) {
            (Self::Type, _) => type_named(text).map(|ty| ty.oid().into()),
            (Self::Schema, [name]) if schemas(lookups).any(|schema| schema == name) => {
                Ok(schema_oid(lookups, name))
            }
            (Self::Schema, [name]) => Err(no_such_schema(name)),
            (Self::Relation, [qualifiers @ .., name]) if qualifiers.len() <= 2 => {
                let schema = qualifiers.last().map(String::as_str);
                let class = Class::named(lookups, schema, name);
                class
                    .map(Class::oid)
                    .ok_or_else(|| no_such_relation(lookups.image, lookups.path, schema, name))
            }
            _ => Err(SqlState::INVALID_NAME.error("invalid name syntax")),
        }
    }

    /// The name of what has this OID, with a schema if it needs one, or else the OID itself.
    pub fn print(self, oid: i64, lookups: &Lookups) -> String {
        let name = match self {
            _ if oid == 0 => Some("-".into()),
            Self::Relation => {
                Class::find(lookups, oid).map(|class| match class.is_visible(lookups) {
                    true => quote_identifier(class.name()).into(),
                    false => definition::qualified(class.schema(), class.name()),
                })
            }
            Self::Schema => schemas(lookups)
                .find(|name| schema_oid(lookups, name) == oid)
                .map(|name| quote_identifier(name).into()),
            Self::Type => u32::try_from(oid).ok().and_then(Type::from_oid).map(|ty| ty.to_string()),
        };
        name.unwrap_or_else(|| oid.to_string())
    }
}

fn type_named(text: &str) -> Result<Type> {
    // The text is a value, so its syntax tree would be outside any budget.
    if text.len() > 64 << 10 {
        return Err(SqlState::SYNTAX_ERROR.error("invalid type name: it is too long"));
    }
    match &parse_expr(&format!("CAST(NULL AS {text})")) {
        Ok(sqlparser::ast::Expr::Cast { data_type, .. }) => named_type(data_type),
        _ => Err(SqlState::SYNTAX_ERROR.error(format!("invalid type name \"{text}\""))),
    }
}
