//! Makes JSON from SQL values. Each builder writes `json` with PostgreSQL's spacing, and its `jsonb`
//! twin normalises that.

use super::invalid_parameter;
use crate::error::{Result, SqlState};
use crate::functions::call::{Call, Optional, Output, Row};
use crate::functions::definition::*;
use crate::types::json::{self, Json, JsonKind, push_quoted};
use crate::types::{Array, Kind, TimeZone, Value, check_size};
use crate::vector::Vector;

macro_rules! for_both_types {
    ($($json:ident $name:literal),*; $($other:expr,)*) => {&[
        $(
            scalar(concat!("to_", $name), &[ANY], $json, to_json).stable(),
            builder(scalar(concat!($name, "_build_array"), &[ANY], $json, build_array)),
            builder(scalar(concat!($name, "_build_object"), &[ANY], $json, |c| build_object(c, SPACED))),
            scalar(concat!($name, "_object"), &[TEXT_ARRAY], $json, |c| c.map1(object_from_pairs)),
            scalar(concat!($name, "_object"), &[TEXT_ARRAY, TEXT_ARRAY], $json, |c| c.map2(object_from_columns)),
        )*
        $($other,)*
    ]};
}

pub(super) static FUNCTIONS: &[Definition] = for_both_types!(
    JSON "json", JSONB "jsonb";
    scalar("array_to_json", &[ARRAY], JSON, to_json).stable(),
    // There are no record values: the binder passes a row as its column names and values in turn.
    builder(scalar("{row}", &[ANY], JSON, |c| build_object(c, COMPACT))),
    // So the row has become an object by the time that this gets it.
    scalar("row_to_json", &[JSON, BOOL], JSON, |c| c.map2(lay_out_row)).optional(1).stable(),
);

const fn builder(definition: Definition) -> Definition {
    definition.optional(1).variadic().sees_nulls().stable()
}

/// A row's object, with a line for each column if it is to be pretty.
fn lay_out_row(row: Json<'_>, pretty: Optional<bool>) -> Result<Built> {
    if row.kind() != JsonKind::Object {
        return Err(invalid_parameter("the argument of row_to_json must be a row"));
    }
    let members: Vec<_> =
        row.members().map(|(name, value)| [name.text(), value.text()].join(":")).collect();
    Ok(Built(format!("{{{}}}", members.join(if pretty.or(false) { ",\n " } else { "," }))))
}

/// What follows a key, and what follows a member.
type Spacing = (&'static str, &'static str);
const SPACED: Spacing = (" : ", ", ");
const COMPACT: Spacing = (":", ",");

/// JSON text on its way into a `json` or `jsonb` vector. It is checked again there, since nesting
/// values can take them past the limit on depth.
pub(in crate::functions) struct Built(pub(in crate::functions) String);

impl Output for Built {
    fn append_to(self, out: &mut Vector) -> Result<()> {
        check_size(self.0.len())?;
        if out.ty().kind() == Kind::Jsonb {
            return json::normalize(&self.0).append_to(out);
        }
        json::validate(&self.0)?;
        self.0.append_to(out)
    }
}

/// Appends a value as `to_json` writes it.
pub(in crate::functions) fn push_value(
    value: &Value,
    zone: &TimeZone,
    out: &mut String,
) -> Result<()> {
    match value {
        Value::Null => out.push_str("null"),
        Value::Bool(value) => out.push_str(if *value { "true" } else { "false" }),
        Value::Json(text) | Value::Jsonb(text) => out.push_str(text),
        Value::Text(text) => push_quoted(text, out),
        Value::Timestamp(at) => push_quoted(&at.to_iso_8601(None), out),
        Value::TimestampTz(at) => push_quoted(&at.to_iso_8601(Some(zone)), out),
        Value::Array(array) => push_array(array.items.iter().cloned(), ",", zone, out)?,
        _ if value.as_f64().is_some_and(f64::is_finite) => out.push_str(&value.to_text(zone)),
        _ => push_quoted(&value.to_text(zone), out),
    }
    check_size(out.len())
}

fn push_array(
    items: impl Iterator<Item = Value>,
    separator: &str,
    zone: &TimeZone,
    out: &mut String,
) -> Result<()> {
    out.push('[');
    for (index, item) in items.enumerate() {
        out.push_str(if index > 0 { separator } else { "" });
        push_value(&item, zone, out)?;
    }
    out.push(']');
    Ok(())
}

/// Appends a scalar as the key of a member, which is always a string.
pub(in crate::functions) fn push_key(key: &Value, zone: &TimeZone, out: &mut String) -> Result<()> {
    let mut text = String::new();
    match key {
        Value::Null => {
            return Err(
                SqlState::NULL_VALUE_NOT_ALLOWED.error("null value not allowed for object key")
            );
        }
        Value::Array(_) | Value::Json(_) | Value::Jsonb(_) => {
            return Err(invalid_parameter(
                "key value must be scalar, not array, composite, or json",
            ));
        }
        _ => push_value(key, zone, &mut text)?,
    }
    if text.starts_with('"') {
        out.push_str(&text)
    } else {
        push_quoted(&text, out)
    }
    Ok(())
}

fn object(
    members: impl Iterator<Item = (Value, Value)>,
    spacing: Spacing,
    zone: &TimeZone,
) -> Result<Built> {
    let mut out = "{".to_owned();
    for (index, (key, value)) in members.enumerate() {
        out.push_str(if index > 0 { spacing.1 } else { "" });
        push_key(&key, zone, &mut out)?;
        out.push_str(spacing.0);
        push_value(&value, zone, &mut out)?;
    }
    Ok(Built(out + "}"))
}

fn pairs(mut values: impl Iterator<Item = Value>) -> impl Iterator<Item = (Value, Value)> {
    std::iter::from_fn(move || Some((values.next()?, values.next()?)))
}

fn to_json(call: Call<'_>) -> Result<()> {
    let zone = call.zone();
    call.map1(|value| {
        let mut out = String::new();
        push_value(&value, &zone, &mut out).map(|()| Built(out))
    })
}

fn build_array(call: Call<'_>) -> Result<()> {
    call.map(|row, context| {
        let mut out = String::new();
        push_array(row.values(), ", ", &context.clock().zone, &mut out).map(|()| Built(out))
    })
}

fn build_object(call: Call<'_>, spacing: Spacing) -> Result<()> {
    let binary = call.out.ty().kind() == Kind::Jsonb;
    call.map(|row: Row<'_>, context| {
        if row.args.len() % 2 == 1 {
            return Err(invalid_parameter("argument list must have even number of elements")
                .with_hint("The arguments must consist of alternating keys and values."));
        }
        if binary && let Some(pair) = row.values().step_by(2).position(|key| key.is_null()) {
            return Err(invalid_parameter(format!(
                "argument {}: key must not be null",
                2 * pair + 1
            )));
        }
        object(pairs(row.values()), spacing, &context.clock().zone)
    })
}

fn object_from_pairs(array: Array) -> Result<Built> {
    if array.items.len() % 2 == 1 {
        return Err(
            SqlState::ARRAY_SUBSCRIPT_ERROR.error("array must have even number of elements")
        );
    }
    object(pairs(array.items.into_iter()), SPACED, &TimeZone::utc())
}

fn object_from_columns(keys: Array, values: Array) -> Result<Built> {
    if keys.items.len() != values.items.len() {
        return Err(SqlState::ARRAY_SUBSCRIPT_ERROR.error("mismatched array dimensions"));
    }
    object(keys.items.into_iter().zip(values.items), SPACED, &TimeZone::utc())
}
