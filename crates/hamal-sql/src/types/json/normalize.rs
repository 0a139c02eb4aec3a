//! Checks JSON text, and brings it into the one form that `jsonb` has.

use std::borrow::Cow;

use serde::de::IgnoredAny;

use super::{Json, JsonKind, JsonNumber, brackets, push_quoted};
use crate::error::{Error, Result, SqlState};
use crate::types::{check_items, check_size};

/// How deep arrays and objects may nest. It bounds every recursion over a JSON value.
const MAX_DEPTH: isize = 256;

fn invalid(cause: &serde_json::Error) -> Error {
    SqlState::INVALID_TEXT_REPRESENTATION
        .error("invalid input syntax for type json")
        .with_detail(format!("The parser says: {cause}."))
}

/// Checks that `text` is one JSON value, nested no deeper than the limit.
pub(crate) fn validate(text: &str) -> Result<()> {
    if brackets(text.as_bytes()).any(|(_, depth)| depth > MAX_DEPTH) {
        return Err(SqlState::STATEMENT_TOO_COMPLEX
            .error(format!("JSON is nested more than {MAX_DEPTH} levels deep")));
    }
    serde_json::from_str::<IgnoredAny>(text).map(drop).map_err(|cause| invalid(&cause))
}

/// The `jsonb` form of JSON text.
pub(crate) fn normalize(text: &str) -> Result<String> {
    validate(text)?;
    let mut out = String::with_capacity(text.len());
    push_normalized(Json::new(text), &mut out)?;
    Ok(out)
}

fn push_normalized(value: Json<'_>, out: &mut String) -> Result<()> {
    match value.kind() {
        JsonKind::Null | JsonKind::Boolean => out.push_str(value.text()),
        JsonKind::Number => out.push_str(&JsonNumber::parse(value.text())?.to_string()),
        JsonKind::String => push_quoted(&contents(value)?, out),
        JsonKind::Array => {
            out.push('[');
            for (index, element) in value.elements().enumerate() {
                out.push_str(if index > 0 { ", " } else { "" });
                check_items(index + 1)?;
                push_normalized(element, out)?;
            }
            out.push(']');
        }
        JsonKind::Object => {
            out.push('{');
            for (index, (key, member)) in sorted_members(value)?.into_iter().enumerate() {
                out.push_str(if index > 0 { ", " } else { "" });
                push_quoted(&key, out);
                out.push_str(": ");
                push_normalized(member, out)?;
            }
            out.push('}');
        }
    }
    check_size(out.len())
}

/// The members with shorter keys first, and only the last of those that share a key.
fn sorted_members(object: Json<'_>) -> Result<Vec<(Cow<'_, str>, Json<'_>)>> {
    let members = (1..)
        .zip(object.members())
        .map(|(count, (key, value))| check_items(count).and_then(|()| Ok((contents(key)?, value))));
    let mut members = members.collect::<Result<Vec<_>>>()?;
    members.reverse();
    members.sort_by(|(a, _), (b, _)| (a.len(), a).cmp(&(b.len(), b)));
    members.dedup_by(|(later, _), (earlier, _)| later == earlier);
    Ok(members)
}

/// The contents of a string, whose escapes must stand for characters that `text` can hold.
pub(super) fn contents(string: Json<'_>) -> Result<Cow<'_, str>> {
    if !string.text().contains("\\u") {
        return Ok(string.unquoted());
    }
    let contents: String = serde_json::from_str(string.text()).map_err(|cause| invalid(&cause))?;
    if contents.contains('\0') {
        return Err(SqlState::UNTRANSLATABLE_CHARACTER
            .error("unsupported Unicode escape sequence")
            .with_detail("\\u0000 cannot be converted to text."));
    }
    Ok(contents.into())
}
