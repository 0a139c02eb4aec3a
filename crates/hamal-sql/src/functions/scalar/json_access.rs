//! Looks into JSON values: `->`, `#>`, `@>`, `?` and their kin.

use super::invalid_parameter;
use crate::error::Result;
use crate::functions::call::{Call, Output, Row};
use crate::functions::definition::*;
use crate::types::json::{Json, JsonKind};
use crate::types::{Array, Kind, Value};
use crate::vector::Vector;

macro_rules! for_both_types {
    ($($json:ident $prefix:literal),*; $($other:expr,)*) => {&[
        $(
            scalar("->", &[$json, TEXT], $json, member),
            scalar("->>", &[$json, TEXT], TEXT, member),
            scalar("->", &[$json, INT4], $json, element),
            scalar("->>", &[$json, INT4], TEXT, element),
            scalar("#>", &[$json, TEXT_ARRAY], $json, at_path),
            scalar("#>>", &[$json, TEXT_ARRAY], TEXT, at_path),
            scalar(concat!($prefix, "_extract_path"), &[$json, TEXT], $json, extract_path).variadic(),
            scalar(concat!($prefix, "_extract_path_text"), &[$json, TEXT], TEXT, extract_path).variadic(),
            scalar(concat!($prefix, "_typeof"), &[$json], TEXT, |c| c.map1(|json: Json| json.kind().name())),
            scalar(concat!($prefix, "_array_length"), &[$json], INT4, |c| c.map1(array_length)),
        )*
        $($other,)*
    ]};
}

pub(super) static FUNCTIONS: &[Definition] = for_both_types!(
    JSON "json", JSONB "jsonb";
    scalar("[]", &[JSONB, TEXT], JSONB, |c| c.map2(Json::step)),
    scalar("[]", &[JSONB, INT4], JSONB, |c| c.map2(|json: Json, index: i64| json.step(&index.to_string()))),
    scalar("@>", &[JSONB, JSONB], BOOL, |c| c.map2(contains)),
    scalar("<@", &[JSONB, JSONB], BOOL, |c| c.map2(|part, whole| contains(whole, part))),
    scalar("?", &[JSONB, TEXT], BOOL, |c| c.map2(has_key)),
    scalar("jsonb_exists", &[JSONB, TEXT], BOOL, |c| c.map2(has_key)),
    scalar("?|", &[JSONB, TEXT_ARRAY], BOOL, |c| c.map2(|json, keys: Array| strings(&keys).any(|key| has_key(json, key)))),
    scalar("?&", &[JSONB, TEXT_ARRAY], BOOL, |c| c.map2(|json, keys: Array| strings(&keys).all(|key| has_key(json, key)))),
);

/// A part of a JSON value, which becomes JSON or text, whichever the operator gives.
struct Part<'a>(Json<'a>);

impl Output for Part<'_> {
    fn append_to(self, out: &mut Vector) -> Result<()> {
        if out.ty().kind() == Kind::Text {
            self.0.to_sql_text().append_to(out)
        } else {
            self.0.append_to(out)
        }
    }
}

/// The items of a text array that are not null.
pub(super) fn strings(array: &Array) -> impl Iterator<Item = &str> {
    array.items.iter().filter_map(Value::as_str)
}

fn member(call: Call<'_>) -> Result<()> {
    call.map2(|json: Json, key| json.member(key).map(Part))
}

/// `jsonb` treats a scalar as an array that holds it.
fn element(call: Call<'_>) -> Result<()> {
    let binary = call.args[0].ty().kind() == Kind::Jsonb;
    call.map2(|json: Json, index| match index {
        0 | -1 if binary && json.is_scalar() => Some(Part(json)),
        _ => json.element(index).map(Part),
    })
}

fn at_path(call: Call<'_>) -> Result<()> {
    call.map2(|json: Json, path: Array| {
        path.items.iter().try_fold(json, |json, step| json.step(step.as_str()?)).map(Part)
    })
}

fn extract_path<'a>(call: Call<'a>) -> Result<()> {
    call.map(|row: Row<'a>, _| {
        (1..row.args.len())
            .try_fold(row.get(0)?, |json: Json, index| json.step(row.get(index)?))
            .map(Part)
    })
}

fn array_length(json: Json<'_>) -> Result<usize> {
    match json.kind() {
        JsonKind::Array => Ok(json.elements().count()),
        JsonKind::Object => Err(invalid_parameter("cannot get array length of a non-array")),
        _ => Err(invalid_parameter("cannot get array length of a scalar")),
    }
}

fn has_key(json: Json<'_>, key: &str) -> bool {
    let is_key = |item: Json<'_>| item.kind() == JsonKind::String && item.unquoted() == key;
    is_key(json) || json.elements().any(is_key) || json.members().any(|(name, _)| is_key(name))
}

/// Only at the top level may an array contain a bare scalar.
fn contains(whole: Json<'_>, part: Json<'_>) -> bool {
    includes(whole, part)
        || (part.is_scalar() && whole.elements().any(|element| includes(element, part)))
}

fn includes(whole: Json<'_>, part: Json<'_>) -> bool {
    match part.kind() {
        kind if kind != whole.kind() => false,
        JsonKind::Object => part.members().all(|(key, wanted)| {
            whole
                .members()
                .any(|(name, value)| name.text() == key.text() && includes(value, wanted))
        }),
        JsonKind::Array => {
            part.elements().all(|wanted| whole.elements().any(|element| includes(element, wanted)))
        }
        JsonKind::Number => whole.number_key() == part.number_key(),
        _ => whole.text() == part.text(),
    }
}
