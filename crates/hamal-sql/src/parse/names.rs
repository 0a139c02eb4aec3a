//! The names of objects and of types, taken apart.

use sqlparser::ast::{ArrayElemTypeDef, DataType, ObjectName, ObjectNamePart, TimezoneInfo};

use super::lexer::{Kind, Lexer};
use super::position;
use crate::error::{Error, Result, SqlState};
use crate::types::Type;

/// Splits a name into its schema, if it has one, and the rest.
pub fn object_name(name: &ObjectName) -> Result<(Option<&str>, &str)> {
    fn text(part: &ObjectNamePart) -> &str {
        part.as_ident().map_or("", |ident| &ident.value)
    }
    match &name.0[..] {
        [name] => Ok((None, text(name))),
        [schema, name] => Ok((Some(text(schema)), text(name))),
        _ => Err(at(name, Error::unsupported(format_args!("the cross-database reference {name}")))),
    }
}

/// More than any name or list of names has.
const MAX_PARTS: usize = 1 << 16;

/// The parts of a name that is given in a string, as to `nextval`, folded and unquoted.
pub fn split_name(text: &str, separator: &str) -> Option<Vec<String>> {
    let mut parts = Vec::new();
    let mut rest = text.trim();
    while !rest.is_empty() {
        if parts.len() == MAX_PARTS {
            return None;
        }
        let length = match Lexer::new(rest).next().filter(|lexeme| lexeme.kind == Kind::QuotedWord)
        {
            Some(quoted) => {
                parts.push(quoted.text[1..quoted.text.len() - 1].replace("\"\"", "\""));
                quoted.start + quoted.text.len()
            }
            None => {
                let word = rest.split(separator).next()?.split_whitespace().next()?;
                parts.push(word.to_ascii_lowercase());
                word.len()
            }
        };
        rest = rest[length..].trim_start();
        if !rest.is_empty() {
            rest =
                Some(rest.strip_prefix(separator)?.trim_start()).filter(|rest| !rest.is_empty())?;
        }
    }
    Some(parts)
}

/// The type that a name stands for.
pub fn named_type(name: &DataType) -> Result<Type> {
    match name {
        DataType::Int(None) | DataType::Integer(None) => Ok(Type::INT4),
        DataType::Array(
            ArrayElemTypeDef::SquareBracket(element, _) | ArrayElemTypeDef::Qualified(element, _),
        ) => Ok(named_type(element)?.array()),
        DataType::Interval { fields: Some(_), .. } => {
            Err(Error::unsupported("an interval type with fields"))
        }
        DataType::Timestamp(precision, TimezoneInfo::Tz) => Type::TIMESTAMPTZ
            .with_modifiers(precision.map(|digits| digits.min(6) as i64).as_slice()),
        DataType::Custom(path, modifiers) => {
            let modifiers = modifiers.iter().map(ToString::to_string).collect::<Vec<_>>().join(",");
            match object_name(path)? {
                // `sqlparser` spells this one itself.
                (None, "TEXT") => spelled_type("text", &modifiers),
                (None | Some("pg_catalog"), name) => {
                    spelled_type(name, &modifiers).map_err(|error| at(path, error))
                }
                (Some(schema), name) => {
                    spelled_type(&format!("{schema}.{name}"), "").map_err(|error| at(path, error))
                }
            }
        }
        // The other variants are spellings, such as `timestamp(3) with time zone`.
        _ => {
            let text = name.to_string().to_ascii_lowercase();
            let (head, rest) = text.split_once('(').unwrap_or((&text, ")"));
            let (modifiers, tail) = rest.split_once(')').unwrap_or_default();
            spelled_type(&format!("{}{tail}", head.trim_end()), modifiers)
        }
    }
}

fn spelled_type(name: &str, modifiers: &str) -> Result<Type> {
    let numbers = modifiers.split_terminator(',').map(|number| number.trim().parse::<i64>());
    match numbers.collect::<Result<Vec<_>, _>>() {
        Ok(numbers) => Type::from_name(name, &numbers),
        Err(_) => Type::from_name(name, &[])
            .and_then(|_| Err(SqlState::SYNTAX_ERROR.error("type modifiers must be integers"))),
    }
}

fn at(name: &ObjectName, error: Error) -> Error {
    match name.0.first().and_then(ObjectNamePart::as_ident).map(|first| position(first.span)) {
        None | Some(0) => error,
        Some(position) => error.with_position(position),
    }
}
