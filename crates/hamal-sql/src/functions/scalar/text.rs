//! String functions. Positions count characters from 1. Case and order are those of the C locale,
//! in which only ASCII letters have a case.

use std::ops::Range;

use hashbrown::{HashMap, HashSet};

use super::invalid_parameter;
use crate::error::{Error, Result, SqlState};
use crate::functions::call::{Call, Optional};
use crate::functions::definition::*;
use crate::types::{Array, Type, Value, check_size};

/// A list of characters that is longer than this is hashed, since it is searched for each of the text's.
const SEARCHED_BYTES: usize = 128;

const ONE: &[Param] = &[TEXT];
const TWO: &[Param] = &[TEXT, TEXT];

pub(super) static FUNCTIONS: &[Definition] = &[
    scalar("length", ONE, INT4, length),
    scalar("char_length", ONE, INT4, length),
    scalar("character_length", ONE, INT4, length),
    scalar("octet_length", ONE, INT4, |c| c.map1(<[u8]>::len)),
    scalar("octet_length", &[CHAR], INT4, |c| c.map1(<[u8]>::len)),
    scalar("bit_length", ONE, INT4, |c| c.map1(|s: &[u8]| 8 * s.len())),
    scalar("lower", ONE, TEXT, |c| c.map1(<[u8]>::to_ascii_lowercase)),
    scalar("upper", ONE, TEXT, |c| c.map1(<[u8]>::to_ascii_uppercase)),
    scalar("initcap", ONE, TEXT, |c| c.map1(initcap)),
    scalar("substring", &[TEXT, INT4, INT4], TEXT, |c| c.map3(substring)).optional(1),
    scalar("substr", &[TEXT, INT4, INT4], TEXT, |c| c.map3(substring)).optional(1),
    scalar("left", &[TEXT, INT4], TEXT, |c| c.map2(left)),
    scalar("right", &[TEXT, INT4], TEXT, |c| c.map2(right)),
    scalar("overlay", &[TEXT, TEXT, INT4, INT4], TEXT, |c| c.map4(overlay)).optional(1),
    scalar("position", TWO, INT4, |c| c.map2(position)),
    scalar("strpos", TWO, INT4, |c| c.map2(position)),
    scalar("starts_with", TWO, BOOL, |c| c.map2(<[u8]>::starts_with)),
    scalar("^@", TWO, BOOL, |c| c.map2(<[u8]>::starts_with)),
    scalar("btrim", TWO, TEXT, |c| trim(c, true, true)).optional(1),
    scalar("ltrim", TWO, TEXT, |c| trim(c, true, false)).optional(1),
    scalar("rtrim", TWO, TEXT, |c| trim(c, false, true)).optional(1),
    scalar("lpad", &[TEXT, INT4, TEXT], TEXT, |c| pad(c, true)).optional(1),
    scalar("rpad", &[TEXT, INT4, TEXT], TEXT, |c| pad(c, false)).optional(1),
    scalar("repeat", &[TEXT, INT4], TEXT, |c| c.map2(repeat)),
    scalar("reverse", ONE, TEXT, |c| c.map1(|s: &str| s.chars().rev().collect::<String>())),
    scalar("replace", &[TEXT, TEXT, TEXT], TEXT, |c| c.map3(replace)),
    scalar("translate", &[TEXT, TEXT, TEXT], TEXT, |c| c.map3(translate)),
    scalar("split_part", &[TEXT, TEXT, INT4], TEXT, |c| c.map3(split_part)),
    scalar("string_to_array", &[TEXT, TEXT, TEXT], TEXT_ARRAY, |c| c.map3(string_to_array))
        .optional(1)
        .sees_nulls(),
    scalar("ascii", ONE, INT4, |c| c.map1(|s: &str| s.chars().next().map_or(0, |c| c as i64))),
    scalar("chr", &[INT4], TEXT, |c| c.map1(chr)),
];

fn length(call: Call<'_>) -> Result<()> {
    call.map1(|text: &str| text.chars().count())
}

/// The byte offset after so many characters, or the end.
pub(super) fn offset(text: &str, chars: i64) -> usize {
    let chars = (chars.max(0) as usize).min(text.len());
    if text.as_bytes()[..chars].is_ascii() {
        return chars;
    }
    text.char_indices().nth(chars).map_or(text.len(), |(offset, _)| offset)
}

fn initcap(text: &str) -> String {
    let mut in_word = false;
    let recase = |c: char| {
        let continues = std::mem::replace(&mut in_word, c.is_ascii_alphanumeric());
        if continues { c.to_ascii_lowercase() } else { c.to_ascii_uppercase() }
    };
    text.chars().map(recase).collect()
}

/// The places, from 0, that `substring` selects. They may lie past the end.
pub(super) fn selected(start: i64, count: Optional<i64>) -> Result<Range<i64>> {
    match count.0 {
        Some(..0) => Err(negative_length()),
        Some(count) => Ok((start - 1).max(0)..(start - 1 + count).max(0)),
        None => Ok((start - 1).max(0)..i64::MAX),
    }
}

pub(super) fn negative_length() -> Error {
    SqlState::SUBSTRING_ERROR.error("negative substring length not allowed")
}

fn substring(text: &str, start: i64, count: Optional<i64>) -> Result<&str> {
    let places = selected(start, count)?;
    let rest = &text[offset(text, places.start)..];
    Ok(&rest[..offset(rest, places.end - places.start)])
}

fn left(text: &str, count: i64) -> &str {
    &text[..offset(text, if count < 0 { text.chars().count() as i64 + count } else { count })]
}

fn right(text: &str, count: i64) -> &str {
    &text[offset(text, if count < 0 { -count } else { text.chars().count() as i64 - count })..]
}

fn overlay(text: &str, patch: &str, start: i64, count: Optional<i64>) -> Result<String> {
    if start < 1 {
        return Err(negative_length());
    }
    let resume = start - 1 + count.or(patch.chars().count() as i64);
    Ok([&text[..offset(text, start - 1)], patch, &text[offset(text, resume)..]].concat())
}

fn position(text: &str, sought: &str) -> usize {
    text.find(sought).map_or(0, |offset| text[..offset].chars().count() + 1)
}

fn trim<'a>(call: Call<'a>, start: bool, end: bool) -> Result<()> {
    call.map2(|text: &'a str, set: Optional<&str>| {
        let set = set.or(" ");
        let hashed = (set.len() > SEARCHED_BYTES).then(|| {
            let mut hashed = HashSet::new();
            set.chars().for_each(|c| _ = hashed.insert(c));
            hashed
        });
        let is_in = |c| hashed.as_ref().map_or_else(|| set.contains(c), |set| set.contains(&c));
        text.trim_start_matches(|c| start && is_in(c)).trim_end_matches(|c| end && is_in(c))
    })
}

fn pad(call: Call<'_>, on_left: bool) -> Result<()> {
    call.map3(|text: &str, length: i64, fill: Optional<&str>| {
        let (text, fill) = (&text[..offset(text, length)], fill.or(" "));
        let missing = (length - text.chars().count() as i64).max(0);
        let fill_length = (fill.chars().count() as i64).max(1);
        let mut padding = repeat(fill, missing / fill_length)?;
        padding.push_str(left(fill, missing % fill_length));
        Ok(if on_left { padding + text } else { text.to_owned() + &padding })
    })
}

fn repeat(text: &str, times: i64) -> Result<String> {
    let times = times.max(0) as usize;
    check_size(text.len().saturating_mul(times))?;
    Ok(text.repeat(times))
}

fn replace(text: &str, from: &str, to: &str) -> Result<String> {
    if from.is_empty() {
        return Ok(text.to_owned());
    }
    if to.len() > from.len() {
        check_size(text.len() + text.matches(from).count().saturating_mul(to.len() - from.len()))?;
    }
    Ok(text.replace(from, to))
}

fn translate(text: &str, from: &str, to: &str) -> String {
    if from.len() > SEARCHED_BYTES {
        let (mut table, mut to) = (HashMap::new(), to.chars());
        from.chars().for_each(|c| _ = table.entry(c).or_insert(to.next()));
        return text.chars().filter_map(|c| table.get(&c).copied().unwrap_or(Some(c))).collect();
    }
    let translated = |c| match from.chars().position(|candidate| candidate == c) {
        Some(index) => to.chars().nth(index),
        None => Some(c),
    };
    text.chars().filter_map(translated).collect()
}

fn split_part<'a>(text: &'a str, delimiter: &str, field: i64) -> Result<&'a str> {
    if field == 0 {
        return Err(invalid_parameter("field position must not be zero"));
    }
    let fields = || split(text, Some(delimiter));
    let index = if field > 0 { field - 1 } else { fields().count() as i64 + field };
    Ok(usize::try_from(index).ok().and_then(|index| fields().nth(index)).unwrap_or_default())
}

/// The fields between delimiters. An empty delimiter splits nowhere, and none splits everywhere.
fn split<'a>(text: &'a str, delimiter: Option<&str>) -> impl Iterator<Item = &'a str> {
    let mut rest = Some(text).filter(|text| !text.is_empty());
    std::iter::from_fn(move || {
        let text = rest?;
        let cut = match delimiter {
            Some("") => None,
            Some(delimiter) => text.split_once(delimiter),
            None => Some(text.split_at(offset(text, 1))).filter(|(_, tail)| !tail.is_empty()),
        };
        rest = cut.map(|(_, tail)| tail);
        Some(cut.map_or(text, |(field, _)| field))
    })
}

pub(in crate::functions) fn string_to_array(
    text: &str,
    delimiter: Option<&str>,
    null: Option<&str>,
) -> Result<Array> {
    text_array(split(text, delimiter).map(|field| Some(field).filter(|&field| Some(field) != null)))
}

pub(super) fn text_array<'a>(items: impl Iterator<Item = Option<&'a str>>) -> Result<Array> {
    Array::collect(Type::TEXT, items.map(|item| Ok(Value::from(item))))
}

fn chr(code: i64) -> Result<String> {
    let message = match u32::try_from(code).map(char::from_u32) {
        Err(_) => return Err(invalid_parameter("character number must be positive")),
        Ok(Some('\0')) => "null character not permitted".to_owned(),
        Ok(Some(c)) => return Ok(c.into()),
        Ok(None) if code > char::MAX as i64 => {
            format!("requested character too large for encoding: {code}")
        }
        Ok(None) => format!("requested character not valid for encoding: {code}"),
    };
    Err(SqlState::PROGRAM_LIMIT_EXCEEDED.error(message))
}
