//! Regular expressions, run by the `regex` crate in time linear in the text.

mod syntax;

use std::cell::RefCell;
use std::rc::Rc;

use regex::{Captures, Regex};

use super::invalid_parameter;
use super::text::{offset, text_array};
use crate::error::{Error, Result, SqlState};
use crate::functions::call::{Call, Optional, Output, Row};
use crate::functions::definition::*;
use crate::types::{Array, check_size};

const TWO: &[Param] = &[TEXT, TEXT];
const THREE: &[Param] = &[TEXT, TEXT, TEXT];

macro_rules! with_operators {
    ($($subject:ident),*; $($other:expr,)*) => {&[
        $(
            scalar("~", &[$subject, TEXT], BOOL, |c| test(c, "", true)),
            scalar("!~", &[$subject, TEXT], BOOL, |c| test(c, "", false)),
            scalar("~*", &[$subject, TEXT], BOOL, |c| test(c, "i", true)),
            scalar("!~*", &[$subject, TEXT], BOOL, |c| test(c, "i", false)),
        )*
        $($other,)*
    ]};
}

pub(super) static FUNCTIONS: &[Definition] = with_operators!(
    TEXT, CHAR;
    scalar("regexp_like", THREE, BOOL, |c| {
        c.map3(|text, pattern, flags: Optional<_>| Ok(compile_once(pattern, flags.or(""), "regexp_like")?.is_match(text)))
    })
    .optional(1),
    scalar("regexp_match", THREE, TEXT_ARRAY, |c| c.map3(first_match)).optional(1),
    scalar("regexp_replace", &[TEXT, TEXT, TEXT, TEXT], TEXT, |c| {
        c.map4(|text, pattern, with, flags: Optional<_>| replace(text, pattern, with, 1, None, flags.or("")))
    })
    .optional(1),
    scalar("regexp_replace", &[TEXT, TEXT, TEXT, INT4, INT4, TEXT], TEXT, |c| c.map(|row, _| {
        let (Optional(nth), flags) = (row.get(4)?, row.get::<Optional<_>>(5)?);
        Some(replace(row.get(0)?, row.get(1)?, row.get(2)?, row.get(3)?, nth, flags.or("")))
    }))
    .optional(2),
    scalar("regexp_count", &[TEXT, TEXT, INT4, TEXT], INT4, |c| c.map4(count)).optional(2),
    scalar("regexp_substr", &[TEXT, TEXT, INT4, INT4, TEXT, INT4], TEXT, |c| c.map(|row, _| substr(row))).optional(4),
    scalar("regexp_instr", &[TEXT, TEXT, INT4, INT4, INT4, TEXT, INT4], INT4, |c| c.map(|row, _| instr(row))).optional(5),
    scalar("regexp_split_to_array", THREE, TEXT_ARRAY, |c| {
        c.map3(|text, pattern, flags: Optional<_>| split(text, pattern, flags.or(""), "regexp_split_to_array"))
    })
    .optional(1),
    scalar("substring", TWO, TEXT, |c| c.map2(substring)),
    scalar("substring", THREE, TEXT, |c| {
        c.map3(|text, pattern, escape| substring(text, &syntax::from_similar(pattern, escape)?))
    }),
    scalar("similar_to_escape", TWO, TEXT, |c| {
        c.map2(|pattern, escape: Optional<_>| syntax::from_similar(pattern, escape.or("\\")))
    })
    .optional(1),
);

const CACHED_PATTERNS: usize = 16;

struct Compiled {
    pattern: String,
    flags: String,
    regex: Rc<Regex>,
}

thread_local! {
    /// The patterns that this thread used last, latest first.
    static CACHE: RefCell<Vec<Compiled>> = const { RefCell::new(Vec::new()) };
}

fn compile(pattern: &str, flags: &str) -> Result<Rc<Regex>> {
    CACHE.with_borrow_mut(|cache| {
        match cache.iter().position(|entry| entry.pattern == pattern && entry.flags == flags) {
            Some(index) => cache[..=index].rotate_right(1),
            None => {
                let regex = Rc::new(syntax::compile(pattern, flags)?);
                cache.truncate(CACHED_PATTERNS - 1);
                cache.insert(
                    0,
                    Compiled { pattern: pattern.to_owned(), flags: flags.to_owned(), regex },
                );
            }
        }
        Ok(cache[0].regex.clone())
    })
}

/// Compiles for a function in which the flag `g` would mean nothing.
fn compile_once(pattern: &str, flags: &str, function: &str) -> Result<Rc<Regex>> {
    if flags.contains('g') {
        return Err(invalid_parameter(format!(
            "{function}() does not support the \"global\" option"
        )));
    }
    compile(pattern, flags)
}

/// Each match from the byte `start` on. Unlike the crate's own iterator, and like PostgreSQL, it
/// finds an empty match right after one that is not empty.
fn matches<'a>(regex: &Regex, text: &'a str, start: usize) -> impl Iterator<Item = Captures<'a>> {
    let mut next = Some(start);
    std::iter::from_fn(move || {
        let captures = regex.captures_at(text, next?)?;
        let (whole, end) = (captures.get_match(), captures.get_match().end());
        next = if whole.is_empty() {
            text[end..].chars().next().map(|c| end + c.len_utf8())
        } else {
            Some(end)
        };
        Some(captures)
    })
}

fn at_least(minimum: i64, name: &str, value: i64) -> Result<usize> {
    if value < minimum {
        return Err(invalid_parameter(format!("invalid value for parameter \"{name}\": {value}")));
    }
    Ok(value as usize)
}

/// The matches that begin at or after the character `start`, which counts from 1.
fn matches_from<'a>(
    regex: &Regex,
    text: &'a str,
    start: i64,
) -> Result<impl Iterator<Item = Captures<'a>>> {
    let skipped = at_least(1, "start", start)? - 1;
    let limit = if skipped > 0 && skipped > text.chars().count() { 0 } else { usize::MAX };
    Ok(matches(regex, text, offset(text, start - 1)).take(limit))
}

fn test(call: Call<'_>, flags: &str, wanted: bool) -> Result<()> {
    match call.constant(1).map(|pattern| compile(pattern, flags)) {
        Some(Ok(regex)) => call.map1(|text| regex.is_match(text) == wanted),
        _ => call.map2(|text, pattern| Ok(compile(pattern, flags)?.is_match(text) == wanted)),
    }
}

/// The groups of a match, or the whole of it if the pattern has none.
fn groups<'a>(captures: &Captures<'a>) -> impl Iterator<Item = Option<&'a str>> {
    captures.iter().skip(usize::from(captures.len() > 1)).map(|group| Some(group?.as_str()))
}

fn first_match(text: &str, pattern: &str, flags: Optional<&str>) -> Result<Option<Array>> {
    let captures = compile_once(pattern, flags.or(""), "regexp_match")?.captures(text);
    captures.map(|captures| text_array(groups(&captures))).transpose()
}

/// The rows of `regexp_matches`.
pub(in crate::functions) fn all_matches(
    text: &str,
    pattern: &str,
    flags: &str,
) -> Result<Vec<Array>> {
    let (regex, mut bytes) = (compile(pattern, flags)?, 0);
    let found = matches(&regex, text, 0).take(if flags.contains('g') { usize::MAX } else { 1 });
    found
        .map(|captures| {
            let array = text_array(groups(&captures))?;
            bytes +=
                size_of::<Array>() + array.items.iter().map(|item| item.memory()).sum::<usize>();
            check_size(bytes).map(|()| array)
        })
        .collect()
}

fn substring<'a>(text: &'a str, pattern: &str) -> Result<Option<&'a str>> {
    Ok(compile(pattern, "")?.captures(text).and_then(|captures| groups(&captures).next().flatten()))
}

fn count(text: &str, pattern: &str, start: Optional<i64>, flags: Optional<&str>) -> Result<usize> {
    let regex = compile_once(pattern, flags.or(""), "regexp_count")?;
    Ok(matches_from(&regex, text, start.or(1))?.count())
}

/// The group of the match that the arguments of `regexp_substr` or `regexp_instr` ask for. They
/// are the text, pattern, start and number of the match, and at `flags_at` the flags and group.
fn nth_match<'a>(
    row: Row<'a>,
    flags_at: usize,
    function: &str,
) -> Option<Result<Option<regex::Match<'a>>>> {
    let number = |index, default| Some(row.get::<Optional<i64>>(index)?.or(default));
    let (text, pattern, flags) =
        (row.get(0)?, row.get(1)?, row.get::<Optional<_>>(flags_at)?.or(""));
    let (start, nth, group) = (number(2, 1)?, number(3, 1)?, number(flags_at + 1, 0)?);
    Some(compile_once(pattern, flags, function).and_then(|regex| {
        let (nth, group) = (at_least(1, "n", nth)?, at_least(0, "subexpr", group)?);
        let group = if group == 1 && regex.captures_len() == 1 { 0 } else { group };
        Ok(matches_from(&regex, text, start)?.nth(nth - 1).and_then(|captures| captures.get(group)))
    }))
}

fn substr(row: Row<'_>) -> impl Output {
    Some(nth_match(row, 4, "regexp_substr")?.map(|found| Some(found?.as_str())))
}

fn instr(row: Row<'_>) -> impl Output {
    let (text, after): (&str, _) = (row.get(0)?, row.get::<Optional<i64>>(4)?.or(0));
    Some(nth_match(row, 5, "regexp_instr")?.and_then(|found| match (found, after) {
        (None, 0 | 1) => Ok(0),
        (Some(found), 0) => Ok(text[..found.start()].chars().count() + 1),
        (Some(found), 1) => Ok(text[..found.end()].chars().count() + 1),
        _ => Err(invalid_parameter(format!("invalid value for parameter \"endoption\": {after}"))),
    }))
}

/// Replaces the `nth` match, or all if that is 0. Without `nth`, the flag `g` decides.
fn replace(
    text: &str,
    pattern: &str,
    with: &str,
    start: i64,
    nth: Option<i64>,
    flags: &str,
) -> Result<String> {
    let regex = compile(pattern, flags)?;
    let (skip, take) = match at_least(0, "n", nth.unwrap_or(i64::from(!flags.contains('g'))))? {
        0 => (0, usize::MAX),
        nth => (nth - 1, 1),
    };
    let (mut out, mut copied) = (String::new(), 0);
    for captures in matches_from(&regex, text, start)?.skip(skip).take(take) {
        out.push_str(&text[copied..captures.get_match().start()]);
        copied = captures.get_match().end();
        let mut rest = with;
        while let Some((literal, escaped)) = rest.split_once('\\') {
            let group = |index| captures.get(index).map_or("", |group| group.as_str());
            let (expansion, length) = match escaped.bytes().next() {
                Some(digit @ b'1'..=b'9') => (group(usize::from(digit - b'0')), 1),
                Some(b'&') => (group(0), 1),
                other => ("\\", usize::from(other == Some(b'\\'))),
            };
            out.extend([literal, expansion]);
            rest = &escaped[length..];
            check_size(out.len())?;
        }
        out.push_str(rest);
        check_size(out.len())?;
    }
    Ok(out + &text[copied..])
}

/// Splits at each match, except an empty one at either end or right after another.
pub(in crate::functions) fn split(
    text: &str,
    pattern: &str,
    flags: &str,
    function: &str,
) -> Result<Array> {
    let (regex, mut start) = (compile_once(pattern, flags, function)?, 0);
    let cuts = regex.find_iter(text).filter(|cut| cut.end() > 0 && cut.start() < text.len());
    let cuts = cuts.map(|cut| cut.range()).chain(std::iter::once(text.len()..text.len()));
    text_array(cuts.map(|cut| Some(&text[std::mem::replace(&mut start, cut.end)..cut.start])))
}

fn invalid_expression(reason: &str) -> Error {
    SqlState::INVALID_REGULAR_EXPRESSION.error(format!("invalid regular expression: {reason}"))
}
