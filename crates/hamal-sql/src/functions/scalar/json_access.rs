//! Looks into JSON values: `->`, `#>`, `@>`, `?` and their kin.

use super::invalid_parameter;
use crate::error::Result;
use crate::functions::call::{Call, Output, Row};
use crate::functions::definition::*;
use crate::functions::pace::Pace;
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
    scalar("@>", &[JSONB, JSONB], BOOL, |c| c.map_paced(|row, pace| Some(contains(row.get(0)?, row.get(1)?, pace)))),
    scalar("<@", &[JSONB, JSONB], BOOL, |c| c.map_paced(|row, pace| Some(contains(row.get(1)?, row.get(0)?, pace)))),
    scalar("?", &[JSONB, TEXT], BOOL, |c| c.map2(has_key)),
    scalar("jsonb_exists", &[JSONB, TEXT], BOOL, |c| c.map2(has_key)),
    scalar("?|", &[JSONB, TEXT_ARRAY], BOOL, |c| has_keys(c, true)),
    scalar("?&", &[JSONB, TEXT_ARRAY], BOOL, |c| has_keys(c, false)),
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

/// `?|` if one key that is present settles the answer, and `?&` if one that is absent does.
fn has_keys(call: Call<'_>, decisive: bool) -> Result<()> {
    call.map_paced(|row, pace| {
        let (json, keys): (Json, Array) = (row.get(0)?, row.get(1)?);
        let settles = |key| pace.step(json.text().len()).map(|()| has_key(json, key) == decisive);
        Some(any(strings(&keys), settles).map(|settled| settled == decisive))
    })
}

/// As [`Iterator::any`], for a test that can be interrupted.
fn any<T>(items: impl Iterator<Item = T>, test: impl FnMut(T) -> Result<bool>) -> Result<bool> {
    items.map(test).find(|outcome| !matches!(outcome, Ok(false))).unwrap_or(Ok(false))
}

/// Only at the top level may an array contain a bare scalar.
fn contains(whole: Json<'_>, part: Json<'_>, pace: &mut Pace) -> Result<bool> {
    Ok(includes(whole, part, pace)?
        || (part.is_scalar() && any(whole.elements(), |element| includes(element, part, pace))?))
}

fn includes(whole: Json<'_>, part: Json<'_>, pace: &mut Pace) -> Result<bool> {
    pace.step(whole.text().len() + part.text().len())?;
    Ok(match part.kind() {
        kind if kind != whole.kind() => false,
        JsonKind::Object => !any(part.members(), |(key, wanted)| {
            pace.step(whole.text().len())?;
            let found = whole.members().find(|(name, _)| name.text() == key.text());
            found.map_or(Ok(true), |(_, value)| Ok(!includes(value, wanted, pace)?))
        })?,
        JsonKind::Array => !any(part.elements(), |wanted| {
            Ok(!any(whole.elements(), |element| includes(element, wanted, pace))?)
        })?,
        JsonKind::Number => whole.number_key() == part.number_key(),
        _ => whole.text() == part.text(),
    })
}
