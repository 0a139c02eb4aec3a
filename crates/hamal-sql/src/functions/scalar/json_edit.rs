//! Changed copies of JSON values: `||`, `-`, `jsonb_set` and their kin.
//!
//! Each takes a container apart into pieces of text, changes the list, and joins it again.
//! [`Built`] then puts keys in order and lets a later key win over an earlier.

use hashbrown::HashSet;

use super::invalid_parameter;
use super::json_access::strings;
use super::json_build::Built;
use crate::error::{Error, Result, SqlState};
use crate::functions::call::Optional;
use crate::functions::definition::*;
use crate::types::json::{Json, JsonKind, push_quoted};
use crate::types::{Array, Value, check_size};

const EDIT: &[Param] = &[JSONB, TEXT_ARRAY, JSONB, BOOL];

pub(super) static FUNCTIONS: &[Definition] = &[
    scalar("||", &[JSONB, JSONB], JSONB, |c| c.map2(concatenate)),
    scalar("-", &[JSONB, TEXT], JSONB, |c| {
        c.map2(|json, key: &str| without_keys(json, |name| name == key))
    }),
    scalar("-", &[JSONB, TEXT_ARRAY], JSONB, |c| {
        c.map2(|json, keys: Array| {
            let keys: HashSet<&str> = strings(&keys).collect();
            without_keys(json, |name| keys.contains(name))
        })
    }),
    scalar("-", &[JSONB, INT4], JSONB, |c| c.map2(without_index)),
    scalar("#-", &[JSONB, TEXT_ARRAY], JSONB, |c| {
        c.map2(|json, path| edit(json, &path, Edit::Delete))
    }),
    scalar("jsonb_set", EDIT, JSONB, |c| {
        c.map4(|json, path, new, create: Optional<_>| {
            edit(json, &path, Edit::Set { new, create: create.or(true) })
        })
    })
    .optional(1),
    scalar("jsonb_insert", EDIT, JSONB, |c| {
        c.map4(|json, path, new, after: Optional<_>| {
            edit(json, &path, Edit::Insert { new, after: after.or(false) })
        })
    })
    .optional(1),
    scalar("json_strip_nulls", &[JSON], JSON, |c| c.map1(strip_nulls)),
    scalar("jsonb_strip_nulls", &[JSONB], JSONB, |c| c.map1(|json| Built(strip_nulls(json)))),
    scalar("jsonb_pretty", &[JSONB], TEXT, |c| {
        c.map1(|json| {
            let mut out = String::new();
            push_pretty(json, 0, &mut out).map(|()| out)
        })
    }),
];

fn array_of<T: AsRef<str>>(elements: impl IntoIterator<Item = T>) -> String {
    let mut out = "[".to_owned();
    for (index, element) in elements.into_iter().enumerate() {
        out.extend([if index > 0 { "," } else { "" }, element.as_ref()]);
    }
    out + "]"
}

fn object_of<'a, T: AsRef<str>>(members: impl IntoIterator<Item = (Json<'a>, T)>) -> String {
    let mut out = "{".to_owned();
    for (index, (key, value)) in members.into_iter().enumerate() {
        out.extend([if index > 0 { "," } else { "" }, key.text(), ":", value.as_ref()]);
    }
    out + "}"
}

/// Merges two objects. Anything else is joined as arrays, with what is not an array as an element.
fn concatenate(left: Json<'_>, right: Json<'_>) -> Built {
    if left.kind() == JsonKind::Object && right.kind() == JsonKind::Object {
        return Built(object_of(left.members().chain(right.members())));
    }
    let items = [left, right]
        .map(|side| side.elements().chain((side.kind() != JsonKind::Array).then_some(side)));
    Built(array_of(items.into_iter().flatten()))
}

fn without_keys(json: Json<'_>, unwanted: impl Fn(&str) -> bool) -> Result<Built> {
    let keeps = |item: &Json<'_>| item.kind() != JsonKind::String || !unwanted(&item.unquoted());
    match json.kind() {
        JsonKind::Object => Ok(Built(object_of(json.members().filter(|(key, _)| keeps(key))))),
        JsonKind::Array => Ok(Built(array_of(json.elements().filter(keeps)))),
        _ => Err(invalid_parameter("cannot delete from scalar")),
    }
}

fn without_index(json: Json<'_>, index: i64) -> Result<Built> {
    match json.kind() {
        JsonKind::Array => edit_array(json, index, &[], 0, Edit::Delete).map(Built),
        JsonKind::Object => Err(invalid_parameter("cannot delete from object using integer index")),
        _ => Err(invalid_parameter("cannot delete from scalar")),
    }
}

/// What to do at the end of a path.
#[derive(Clone, Copy)]
enum Edit<'a> {
    Set { new: Json<'a>, create: bool },
    Insert { new: Json<'a>, after: bool },
    Delete,
}

impl<'a> Edit<'a> {
    /// The value to add if the last step of the path finds nothing.
    fn addition(self) -> Option<Json<'a>> {
        match self {
            Self::Set { new, create: true } | Self::Insert { new, .. } => Some(new),
            _ => None,
        }
    }
}

fn edit(json: Json<'_>, path: &Array, edit: Edit<'_>) -> Result<Built> {
    if json.is_scalar() {
        let verb = if matches!(edit, Edit::Delete) { "delete" } else { "set" };
        return Err(invalid_parameter(format!("cannot {verb} path in scalar")));
    }
    // With nothing to find and nothing to add, PostgreSQL does not even check the path.
    let idle = matches!(json.text(), "[]" | "{}") && edit.addition().is_none();
    edit_at(json, if idle { &[] } else { &path.items }, 1, edit).map(Built)
}

/// Follows the rest of a path, whose first step is the `position`th of the whole.
fn edit_at(json: Json<'_>, path: &[Value], position: usize, edit: Edit<'_>) -> Result<String> {
    let [step, rest @ ..] = path else { return Ok(json.text().to_owned()) };
    let fault = |state: SqlState, what: &str| -> Error {
        state.error(format!("path element at position {position} is {what}"))
    };
    let step = step.as_str().ok_or_else(|| fault(SqlState::NULL_VALUE_NOT_ALLOWED, "null"))?;
    match json.kind() {
        JsonKind::Object => edit_object(json, step, rest, position, edit),
        JsonKind::Array => match step.parse::<i32>() {
            Ok(index) => edit_array(json, index.into(), rest, position, edit),
            Err(_) => Err(fault(
                SqlState::INVALID_TEXT_REPRESENTATION,
                &format!("not an integer: \"{step}\""),
            )),
        },
        _ => Ok(json.text().to_owned()),
    }
}

fn edit_object(
    json: Json<'_>,
    key: &str,
    rest: &[Value],
    position: usize,
    edit: Edit<'_>,
) -> Result<String> {
    let replacement = match (json.member(key), edit) {
        (Some(old), _) if !rest.is_empty() => Some(edit_at(old, rest, position + 1, edit)?),
        (Some(_), Edit::Set { new, .. }) => Some(new.text().to_owned()),
        (Some(_), Edit::Insert { .. }) => {
            return Err(invalid_parameter("cannot replace existing key")
                .with_hint("Try using the function jsonb_set to replace key value."));
        }
        _ => edit.addition().filter(|_| rest.is_empty()).map(|new| new.text().to_owned()),
    };
    let mut quoted = String::new();
    push_quoted(key, &mut quoted);
    let others = json
        .members()
        .filter(|(name, _)| name.text() != quoted)
        .map(|(name, value)| (name, value.text()));
    Ok(object_of(others.chain(replacement.as_deref().map(|value| (Json::new(&quoted), value)))))
}

fn edit_array(
    json: Json<'_>,
    index: i64,
    rest: &[Value],
    position: usize,
    edit: Edit<'_>,
) -> Result<String> {
    let mut elements: Vec<Json<'_>> = json.elements().collect();
    let (length, edited) = (elements.len() as i64, &mut String::new());
    let index = if index < 0 { index + length } else { index };
    let at = index.clamp(0, length) as usize;
    match edit {
        _ if !(0..length).contains(&index) => {
            elements.splice(at..at, edit.addition().filter(|_| rest.is_empty()));
        }
        _ if !rest.is_empty() => {
            *edited = edit_at(elements[at], rest, position + 1, edit)?;
            elements[at] = Json::new(edited);
        }
        Edit::Set { new, .. } => elements[at] = new,
        Edit::Insert { new, after } => elements.insert(at + usize::from(after), new),
        Edit::Delete => _ = elements.remove(at),
    }
    Ok(array_of(elements))
}

fn strip_nulls(json: Json<'_>) -> String {
    match json.kind() {
        JsonKind::Array => array_of(json.elements().map(strip_nulls)),
        JsonKind::Object => {
            let members = json.members().filter(|(_, value)| value.kind() != JsonKind::Null);
            object_of(members.map(|(key, value)| (key, strip_nulls(value))))
        }
        _ => json.text().to_owned(),
    }
}

fn push_pretty(json: Json<'_>, depth: usize, out: &mut String) -> Result<()> {
    let text = json.text();
    let Some((open, close)) =
        text.get(..1).zip(text.get(text.len().max(1) - 1..)).filter(|_| !json.is_scalar())
    else {
        out.push_str(text);
        return check_size(out.len());
    };
    out.push_str(open);
    let members = json.members().map(|(key, value)| (Some(key), value));
    for (index, (key, value)) in
        members.chain(json.elements().map(|element| (None, element))).enumerate()
    {
        out.extend([if index > 0 { ",\n" } else { "\n" }, &"    ".repeat(depth + 1)]);
        out.extend(key.iter().flat_map(|key| [key.text(), ": "]));
        push_pretty(value, depth + 1, out)?;
    }
    out.extend(["\n", &"    ".repeat(depth), close]);
    check_size(out.len())
}
