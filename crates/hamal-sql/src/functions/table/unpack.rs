//! Functions that give a row for each piece of an array, a JSON value or a string.

use super::{RowStream, Rows, column, table};
use crate::error::Result;
use crate::functions::definition::*;
use crate::functions::pace::Pace;
use crate::functions::scalar::{invalid_parameter, regex, text};
use crate::types::json::{Json, JsonKind};
use crate::types::{Array, Value, check_items};

macro_rules! with_json {
    ($($json:ident $prefix:literal),*; $($other:expr,)*) => {&[
        $(
            with_columns(concat!($prefix, "_array_elements"), &[$json], &[("value", $json)], |args, _| elements(args, as_json)),
            with_columns(concat!($prefix, "_array_elements_text"), &[$json], &[("value", TEXT)], |args, _| elements(args, as_text)),
            with_columns(concat!($prefix, "_each"), &[$json], &[("key", TEXT), ("value", $json)], |args, _| members(args, as_json)),
            with_columns(concat!($prefix, "_each_text"), &[$json], &[("key", TEXT), ("value", TEXT)], |args, _| members(args, as_text)),
            table(concat!($prefix, "_object_keys"), &[$json], TEXT, |args, _| keys(args)),
        )*
        $($other,)*
    ]};
}

pub(super) static FUNCTIONS: &[Definition] = with_json!(
    JSON "json", JSONB "jsonb";
    table("unnest", &[ARRAY], ELEMENT, |args, _| Ok(rows_of(array_items(&args[0]).to_vec()))),
    table("generate_subscripts", &[ARRAY, INT4], INT4, |args, _| {
        let length = if args[1].as_i64() == Some(1) { array_items(&args[0]).len() } else { 0 };
        Ok(column((1..=length as i32).map(|position| Ok(position.into()))))
    }),
    // No table is a partition.
    table("pg_partition_ancestors", &[INT8], INT8, |_, _| Ok(super::no_rows())),
    table("string_to_table", &[TEXT, TEXT, TEXT], TEXT, |args, _| {
        let null = args.get(2).and_then(Value::as_str);
        Ok(rows_of(text::string_to_array(string(args, 0), args[1].as_str(), null)?.items)) }).optional(1).sees_nulls(),
    table("regexp_split_to_table", &[TEXT, TEXT, TEXT], TEXT, |args, context| {
        Ok(rows_of(regex::split(string(args, 0), string(args, 1), string(args, 2), "regexp_split_to_table", &mut Pace::new(context))?.items))
    })
    .optional(1),
    table("regexp_matches", &[TEXT, TEXT, TEXT], TEXT_ARRAY, |args, context| {
        let found = regex::all_matches(string(args, 0), string(args, 1), string(args, 2), &mut Pace::new(context))?;
        Ok(column(found.into_iter().map(|groups| Ok(groups.into()))))
    })
    .optional(1),
);

const fn with_columns(
    name: &'static str,
    params: &'static [Param],
    columns: &'static [(&'static str, Param)],
    open: OpenRows,
) -> Definition {
    define(name, params, columns[0].1, Body::Table(columns, open))
}

fn rows_of(values: Vec<Value>) -> Box<dyn RowStream> {
    column(values.into_iter().map(Ok))
}

fn array_items(value: &Value) -> &[Value] {
    if let Value::Array(Array { items, .. }) = value { items } else { &[] }
}

/// A text argument, or nothing if the call left it out.
fn string(args: &[Value], index: usize) -> &str {
    args.get(index).and_then(Value::as_str).unwrap_or_default()
}

fn as_json(json: Json<'_>) -> Result<Value> {
    Ok(Value::Json(json.text().to_owned()))
}

fn as_text(json: Json<'_>) -> Result<Value> {
    Ok(json.to_sql_text()?.as_deref().into())
}

/// The JSON argument, which must be a container of the given kind.
fn container(args: &[Value], wanted: JsonKind) -> Result<Json<'_>> {
    let json = Json::new(string(args, 0));
    let parts = if wanted == JsonKind::Array { "elements" } else { "keys" };
    match json.kind() {
        kind if kind == wanted => {
            check_items(json.elements().count() + json.members().count()).map(|()| json)
        }
        _ if json.is_scalar() => {
            Err(invalid_parameter(format!("cannot extract {parts} from a scalar")))
        }
        kind => Err(invalid_parameter(format!("cannot extract {parts} from an {}", kind.name()))),
    }
}

fn elements(args: &[Value], convert: fn(Json<'_>) -> Result<Value>) -> Result<Box<dyn RowStream>> {
    Ok(rows_of(container(args, JsonKind::Array)?.elements().map(convert).collect::<Result<_>>()?))
}

fn keys(args: &[Value]) -> Result<Box<dyn RowStream>> {
    Ok(rows_of(
        container(args, JsonKind::Object)?
            .members()
            .map(|(key, _)| as_text(key))
            .collect::<Result<_>>()?,
    ))
}

fn members(args: &[Value], convert: fn(Json<'_>) -> Result<Value>) -> Result<Box<dyn RowStream>> {
    let rows = container(args, JsonKind::Object)?
        .members()
        .map(|(key, value)| Ok([as_text(key)?, convert(value)?]));
    Ok(Box::new(Rows(rows.collect::<Result<Vec<_>>>()?.into_iter().map(Ok))))
}
