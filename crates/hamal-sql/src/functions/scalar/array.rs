//! Array constructors, subscripts, operators and functions.

use hashbrown::HashSet;

use super::format::concat;
use crate::error::{Error, Result, SqlState};
use crate::functions::call::{Call, Optional};
use crate::functions::definition::*;
use crate::types::encoding::{items, write_item};
use crate::types::{Array, Type, Value, check_size};

const INT4_ARRAY: Param = Param::Of(Type::INT4.array());

pub(super) static FUNCTIONS: &[Definition] = &[
    scalar("array", &[COMMON], ARRAY, construct).optional(1).variadic().sees_nulls(),
    scalar("[]", &[ARRAY, INT8], ELEMENT, subscript),
    scalar("[:]", &[ARRAY, INT8, INT8], ARRAY, |c| c.map3(slice)),
    scalar("||", &[ARRAY, ARRAY], ARRAY, |c| c.map2(concatenate)).sees_nulls(),
    scalar("array_cat", &[ARRAY, ARRAY], ARRAY, |c| c.map2(concatenate)).sees_nulls(),
    scalar("||", &[ARRAY, ELEMENT], ARRAY, |c| c.map2(append)).sees_nulls(),
    scalar("array_append", &[ARRAY, ELEMENT], ARRAY, |c| c.map2(append)).sees_nulls(),
    scalar("||", &[ELEMENT, ARRAY], ARRAY, |c| c.map2(prepend)).sees_nulls(),
    scalar("array_prepend", &[ELEMENT, ARRAY], ARRAY, |c| c.map2(prepend)).sees_nulls(),
    scalar("@>", &[ARRAY, ARRAY], BOOL, |c| c.map2(|whole, part| contains(&whole, &part))),
    scalar("<@", &[ARRAY, ARRAY], BOOL, |c| c.map2(|part, whole| contains(&whole, &part))),
    scalar("&&", &[ARRAY, ARRAY], BOOL, |c| c.map2(|a, b| overlap(&a, &b))),
    scalar("cardinality", &[ARRAY], INT4, |c| c.map1(|array| items(array).count())),
    scalar("array_length", &[ARRAY, INT4], INT4, |c| c.map2(length)),
    scalar("array_upper", &[ARRAY, INT4], INT4, |c| c.map2(length)),
    scalar("array_lower", &[ARRAY, INT4], INT4, |c| {
        c.map2(|array, dimension| length(array, dimension).and(Some(1_i64)))
    }),
    scalar("array_ndims", &[ARRAY], INT4, |c| c.map1(|array| length(array, 1).and(Some(1_i64)))),
    scalar("array_dims", &[ARRAY], TEXT, |c| {
        c.map1(|array| length(array, 1).map(|length| format!("[1:{length}]")))
    }),
    scalar("array_position", &[ARRAY, ELEMENT, INT4], INT4, |c| {
        c.map3(|array, sought, start: Optional<_>| {
            let start = start.or(1);
            positions(&array, sought).find(|&position| position >= start)
        })
    })
    .optional(1)
    .sees_nulls(),
    scalar("array_positions", &[ARRAY, ELEMENT], INT4_ARRAY, |c| {
        c.map2(|array, sought| {
            Array::new(Type::INT4, positions(&array, sought).map(Value::Int8).collect())
        })
    })
    .sees_nulls(),
    scalar("array_remove", &[ARRAY, ELEMENT], ARRAY, |c| {
        c.map2(|array, old| replace(array, old, None))
    })
    .sees_nulls(),
    scalar("array_replace", &[ARRAY, ELEMENT, ELEMENT], ARRAY, |c| {
        c.map3(|array, old, new: Option<Value>| replace(array, old, Some(new.unwrap_or_default())))
    })
    .sees_nulls(),
    scalar("array_fill", &[ELEMENT, INT4_ARRAY], ARRAY, |c| c.map2(fill)).sees_nulls(),
    scalar("trim_array", &[ARRAY, INT4], ARRAY, |c| c.map2(trim)),
    scalar("array_to_string", &[ARRAY, TEXT, TEXT], TEXT, |c| {
        let zone = c.zone();
        c.map3(|array: Array, separator, null: Option<&str>| {
            let shown = |item: Value| if item.is_null() { null.into() } else { item };
            concat(array.items.into_iter().map(shown), separator, &zone)
        })
    })
    .optional(1)
    .sees_nulls()
    .stable(),
];

/// Appends a value to an encoded array.
fn push(value: Option<&Value>, array: &mut Vec<u8>) -> Result<()> {
    match value {
        Some(value) => value.with_bytes(|payload| write_item(Some(payload), array)),
        None => write_item(None, array),
    }
    check_size(array.len())
}

fn construct(call: Call<'_>) -> Result<()> {
    if call.args.iter().any(|arg| arg.ty().is_array()) {
        return Err(Error::unsupported("an array of more than one dimension"));
    }
    call.map(|row, _| {
        let mut array = Vec::new();
        for index in 0..row.args.len() {
            let (vector, row) = row.locate(index);
            vector.write_row(row, &mut array);
            check_size(array.len())?;
        }
        Ok(array)
    })
}

fn subscript(call: Call<'_>) -> Result<()> {
    let element = call.out.ty();
    call.map2(|array, position: i64| {
        let index = usize::try_from(position).ok()?.checked_sub(1)?;
        Some(Value::from_bytes(element, items(array).nth(index)??))
    })
}

fn slice(array: &[u8], first: i64, last: i64) -> Vec<u8> {
    let mut out = Vec::new();
    let within = (1..).zip(items(array)).filter(|(position, _)| (first..=last).contains(position));
    within.for_each(|(_, item)| write_item(item, &mut out));
    out
}

fn concatenate(left: Option<&[u8]>, right: Option<&[u8]>) -> Option<Vec<u8>> {
    left.or(right).map(|_| [left.unwrap_or_default(), right.unwrap_or_default()].concat())
}

fn append(array: Option<&[u8]>, item: Option<Value>) -> Result<Vec<u8>> {
    let mut out = array.unwrap_or_default().to_vec();
    push(item.as_ref(), &mut out).map(|()| out)
}

fn prepend(item: Option<Value>, array: Option<&[u8]>) -> Result<Vec<u8>> {
    Ok([&append(None, item)?, array.unwrap_or_default()].concat())
}

/// An empty array has no dimensions, and so no length.
fn length(array: &[u8], dimension: i64) -> Option<usize> {
    Some(items(array).count()).filter(|&length| length > 0 && dimension == 1)
}

/// Bytes that are equal for equal values, and empty for null.
fn key(item: &Value, element: Type) -> Vec<u8> {
    let mut key = Vec::new();
    item.write_key(element, &mut key);
    key
}

fn keys(array: &Array) -> impl Iterator<Item = Vec<u8>> {
    array.items.iter().filter(|item| !item.is_null()).map(|item| key(item, array.element))
}

fn contains(whole: &Array, part: &Array) -> bool {
    let mut missing: HashSet<_> = keys(part).collect();
    keys(whole).for_each(|key| _ = missing.remove(&key));
    missing.is_empty() && !part.items.iter().any(Value::is_null)
}

fn overlap(a: &Array, b: &Array) -> bool {
    let (shorter, longer) = if a.items.len() < b.items.len() { (a, b) } else { (b, a) };
    let hashed: HashSet<_> = keys(shorter).collect();
    keys(longer).any(|key| hashed.contains(&key))
}

/// Where the items are that are not distinct from `sought`.
fn positions(array: &Array, sought: Option<Value>) -> impl Iterator<Item = i64> {
    let sought = key(&sought.unwrap_or_default(), array.element);
    (1..)
        .zip(&array.items)
        .filter(move |(_, item)| key(item, array.element) == sought)
        .map(|(position, _)| position)
}

/// Puts `new`, or nothing, in the place of each item that is not distinct from `old`.
fn replace(array: Array, old: Option<Value>, new: Option<Value>) -> Result<Array> {
    let (element, old) = (array.element, key(&old.unwrap_or_default(), array.element));
    let replaced = |item: Value| if key(&item, element) == old { new.clone() } else { Some(item) };
    Array::collect(element, array.items.into_iter().filter_map(replaced).map(Ok))
}

fn fill(item: Option<Value>, dimensions: Array) -> Result<Vec<u8>> {
    let count = match &dimensions.items[..] {
        [] => 0,
        [count] => count.as_i64().ok_or_else(|| {
            SqlState::NULL_VALUE_NOT_ALLOWED.error("dimension values cannot be null")
        })?,
        _ => return Err(Error::unsupported("an array of more than one dimension")),
    };
    let one = append(None, item)?;
    check_size(one.len().saturating_mul(count as usize))?;
    Ok(one.repeat(count as usize))
}

fn trim(array: &[u8], count: i64) -> Result<Vec<u8>> {
    let length = items(array).count() as i64;
    if !(0..=length).contains(&count) {
        let message = format!("number of elements to trim must be between 0 and {length}");
        return Err(SqlState::ARRAY_SUBSCRIPT_ERROR.error(message));
    }
    Ok(slice(array, 1, length - count))
}
