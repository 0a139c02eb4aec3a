//! Regular expressions, run by `regex-automata` in time linear in the text.

mod extent;
mod pike_vm;
mod search;
mod syntax;

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use self::search::{Match, Regex};
use super::invalid_parameter;
use super::text::{offset, text_array};
use crate::error::{Error, Result, SqlState};
use crate::functions::call::{Call, Optional, Row};
use crate::functions::definition::*;
use crate::functions::pace::Pace;
use crate::types::{Array, check_items, check_size};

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
        c.map_paced(|row, pace| {
            let (text, pattern, flags) = (row.get(0)?, row.get(1)?, flags_at(row, 2)?);
            Some(compile_once(pattern, flags, "regexp_like", pace).and_then(|regex| regex.is_match(text, pace)))
        })
    })
    .optional(1),
    scalar("regexp_match", THREE, TEXT_ARRAY, |c| {
        c.map_paced(|row, pace| Some(first_match(row.get(0)?, row.get(1)?, flags_at(row, 2)?, pace)))
    })
    .optional(1),
    scalar("regexp_replace", &[TEXT, TEXT, TEXT, TEXT], TEXT, |c| {
        c.map_paced(|row, pace| Some(replace(row.get(0)?, row.get(1)?, row.get(2)?, 1, None, flags_at(row, 3)?, pace)))
    })
    .optional(1),
    scalar("regexp_replace", &[TEXT, TEXT, TEXT, INT4, INT4, TEXT], TEXT, |c| c.map_paced(|row, pace| {
        let (Optional(nth), flags) = (row.get(4)?, flags_at(row, 5)?);
        Some(replace(row.get(0)?, row.get(1)?, row.get(2)?, row.get(3)?, nth, flags, pace))
    }))
    .optional(2),
    scalar("regexp_count", &[TEXT, TEXT, INT4, TEXT], INT4, |c| {
        c.map_paced(|row, pace| Some(count(row.get(0)?, row.get(1)?, row.get(2)?, flags_at(row, 3)?, pace)))
    })
    .optional(2),
    scalar("regexp_substr", &[TEXT, TEXT, INT4, INT4, TEXT, INT4], TEXT, |c| c.map_paced(substr)).optional(4),
    scalar("regexp_instr", &[TEXT, TEXT, INT4, INT4, INT4, TEXT, INT4], INT4, |c| c.map_paced(instr)).optional(5),
    scalar("regexp_split_to_array", THREE, TEXT_ARRAY, |c| {
        c.map_paced(|row, pace| Some(split(row.get(0)?, row.get(1)?, flags_at(row, 2)?, "regexp_split_to_array", pace)))
    })
    .optional(1),
    scalar("substring", TWO, TEXT, |c| c.map_paced(|row, pace| Some(substring(row.get(0)?, row.get(1)?, pace)))),
    scalar("substring", THREE, TEXT, |c| {
        c.map_paced(|row, pace| {
            let (text, pattern) = (row.get(0)?, syntax::from_similar(row.get(1)?, row.get(2)?));
            Some(pattern.and_then(|pattern| compile(&pattern, "", pace)?.middle(text, pace)))
        })
    }),
    scalar("similar_to_escape", TWO, TEXT, |c| {
        c.map2(|pattern, escape: Optional<_>| syntax::from_similar(pattern, escape.or("\\")))
    })
    .optional(1),
);

const CACHED_PATTERNS: usize = 16;

/// What a match costs besides the search for it, as a [`Pace`] counts.
const STEPS_PER_MATCH: usize = 64;

struct Compiled {
    pattern: String,
    flags: String,
    regex: Rc<Regex>,
}

thread_local! {
    /// The patterns that this thread used last, latest first.
    static CACHE: RefCell<Vec<Compiled>> = const { RefCell::new(Vec::new()) };
}

/// The argument that holds the flags, which a call may leave out.
fn flags_at(row: Row<'_>, index: usize) -> Option<&str> {
    Some(row.get::<Optional<_>>(index)?.or(""))
}

fn compile(pattern: &str, flags: &str, pace: &mut Pace) -> Result<Rc<Regex>> {
    CACHE.with_borrow_mut(|cache| {
        match cache.iter().position(|entry| entry.pattern == pattern && entry.flags == flags) {
            Some(index) => cache[..=index].rotate_right(1),
            None => {
                let regex = Rc::new(syntax::compile(pattern, flags)?);
                pace.check()?;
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
fn compile_once(pattern: &str, flags: &str, function: &str, pace: &mut Pace) -> Result<Rc<Regex>> {
    if flags.contains('g') {
        return Err(invalid_parameter(format!(
            "{function}() does not support the \"global\" option"
        )));
    }
    compile(pattern, flags, pace)
}

/// The matches in a text. Unlike the crate's own iterator, and like PostgreSQL, it finds an empty
/// match right after one that is not empty.
struct Matches<'r, 't> {
    regex: &'r Regex,
    text: &'t str,
    /// The byte at which to search next.
    next: Option<usize>,
}

impl<'r, 't> Matches<'r, 't> {
    /// Those that begin at or after the character `start`, which counts from 1.
    fn new(regex: &'r Regex, text: &'t str, start: i64) -> Result<Self> {
        let skipped = at_least(1, "start", start)? - 1;
        let is_past_end = skipped > 0 && skipped > text.chars().count();
        Ok(Self { regex, text, next: (!is_past_end).then(|| offset(text, start - 1)) })
    }

    fn next(&mut self, pace: &mut Pace) -> Result<Option<Match<'t>>> {
        let Some(start) = self.next.take() else { return Ok(None) };
        pace.step(STEPS_PER_MATCH)?;
        let found = self.regex.find(self.text, start, pace)?;
        self.next = found.as_ref().map(Match::range).and_then(|whole| match whole.is_empty() {
            true => self.text[whole.end..].chars().next().map(|c| whole.end + c.len_utf8()),
            false => Some(whole.end),
        });
        Ok(found)
    }

    /// Passes over so many matches.
    fn skip(&mut self, count: usize, pace: &mut Pace) -> Result<usize> {
        let mut skipped = 0;
        while skipped < count && self.next(pace)?.is_some() {
            skipped += 1;
        }
        Ok(skipped)
    }
}

fn at_least(minimum: i64, name: &str, value: i64) -> Result<usize> {
    if value < minimum {
        return Err(invalid_parameter(format!("invalid value for parameter \"{name}\": {value}")));
    }
    Ok(value as usize)
}

fn test(call: Call<'_>, flags: &str, wanted: bool) -> Result<()> {
    let constant = call.constant(1);
    let compiled = constant.map(|pattern| compile(pattern, flags, &mut Pace::new(call.context)));
    call.map_paced(|row, pace| {
        let text = row.get(0)?;
        let found = match &compiled {
            Some(Ok(regex)) => regex.is_match(text, pace),
            Some(Err(error)) => Err(error.clone()),
            None => compile(row.get(1)?, flags, pace).and_then(|regex| regex.is_match(text, pace)),
        };
        Some(found.map(|found| found == wanted))
    })
}

/// The groups of a match, or the whole of it if the pattern has none.
fn groups<'a>(found: &Match<'a>) -> impl Iterator<Item = Option<&'a str>> {
    (usize::from(found.group_count() > 1)..found.group_count()).map(|index| found.group(index))
}

fn first_match(text: &str, pattern: &str, flags: &str, pace: &mut Pace) -> Result<Option<Array>> {
    let found = compile_once(pattern, flags, "regexp_match", pace)?.find(text, 0, pace)?;
    found.map(|found| text_array(groups(&found))).transpose()
}

/// The rows of `regexp_matches`.
pub(in crate::functions) fn all_matches(
    text: &str,
    pattern: &str,
    flags: &str,
    pace: &mut Pace,
) -> Result<Vec<Array>> {
    let (regex, mut bytes, mut rows) = (compile(pattern, flags, pace)?, 0, Vec::new());
    let mut matches = Matches::new(&regex, text, 1)?;
    while (rows.is_empty() || flags.contains('g'))
        && let Some(found) = matches.next(pace)?
    {
        let array = text_array(groups(&found))?;
        bytes += size_of::<Array>() + array.items.iter().map(|item| item.memory()).sum::<usize>();
        check_size(bytes)?;
        rows.push(array);
    }
    Ok(rows)
}

fn substring<'a>(text: &'a str, pattern: &str, pace: &mut Pace) -> Result<Option<&'a str>> {
    let found = compile(pattern, "", pace)?.find(text, 0, pace)?;
    Ok(found.and_then(|found| groups(&found).next().flatten()))
}

fn count(
    text: &str,
    pattern: &str,
    start: Optional<i64>,
    flags: &str,
    pace: &mut Pace,
) -> Result<usize> {
    let regex = compile_once(pattern, flags, "regexp_count", pace)?;
    Matches::new(&regex, text, start.or(1))?.skip(usize::MAX, pace)
}

/// The group of the match that the arguments of `regexp_substr` or `regexp_instr` ask for. They
/// are the text, pattern, start and number of the match, and at `flags_index` the flags and group.
fn nth_match(
    row: Row<'_>,
    flags_index: usize,
    function: &str,
    pace: &mut Pace,
) -> Option<Result<Option<Range<usize>>>> {
    let number = |index, default| Some(row.get::<Optional<i64>>(index)?.or(default));
    let (text, pattern, flags) = (row.get(0)?, row.get(1)?, flags_at(row, flags_index)?);
    let (start, nth, group) = (number(2, 1)?, number(3, 1)?, number(flags_index + 1, 0)?);
    Some(compile_once(pattern, flags, function, pace).and_then(|regex| {
        let (nth, group) = (at_least(1, "n", nth)?, at_least(0, "subexpr", group)?);
        let mut matches = Matches::new(&regex, text, start)?;
        matches.skip(nth - 1, pace)?;
        Ok(matches.next(pace)?.and_then(|found| {
            found.group_range(if group == 1 && found.group_count() == 1 { 0 } else { group })
        }))
    }))
}

fn substr<'a>(row: Row<'a>, pace: &mut Pace) -> Option<Result<Option<&'a str>>> {
    let text: &str = row.get(0)?;
    Some(nth_match(row, 4, "regexp_substr", pace)?.map(|found| Some(&text[found?])))
}

fn instr(row: Row<'_>, pace: &mut Pace) -> Option<Result<usize>> {
    let (text, after): (&str, _) = (row.get(0)?, row.get::<Optional<i64>>(4)?.or(0));
    Some(nth_match(row, 5, "regexp_instr", pace)?.and_then(|found| match (found, after) {
        (None, 0 | 1) => Ok(0),
        (Some(found), 0) => Ok(text[..found.start].chars().count() + 1),
        (Some(found), 1) => Ok(text[..found.end].chars().count() + 1),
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
    pace: &mut Pace,
) -> Result<String> {
    let regex = compile(pattern, flags, pace)?;
    let nth = at_least(0, "n", nth.unwrap_or(i64::from(!flags.contains('g'))))?;
    let (mut out, mut copied) = (String::new(), 0);
    let mut matches = Matches::new(&regex, text, start)?;
    matches.skip(nth.saturating_sub(1), pace)?;
    while let Some(found) = matches.next(pace)? {
        pace.step(with.len())?;
        out.push_str(&text[copied..found.range().start]);
        copied = found.range().end;
        let mut rest = with;
        while let Some((literal, escaped)) = rest.split_once('\\') {
            let group = |index| found.group(index).unwrap_or_default();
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
        if nth > 0 {
            break;
        }
    }
    Ok(out + &text[copied..])
}

/// Splits at each match, except an empty one at either end or right after another.
pub(in crate::functions) fn split(
    text: &str,
    pattern: &str,
    flags: &str,
    function: &str,
    pace: &mut Pace,
) -> Result<Array> {
    let (regex, mut start) = (compile_once(pattern, flags, function, pace)?, 0);
    let (mut matches, mut fields) = (Matches::new(&regex, text, 1)?, Vec::new());
    while let Some(cut) = matches.next(pace)?.as_ref().map(Match::range) {
        if cut.end > start && cut.start < text.len() {
            fields.push(&text[std::mem::replace(&mut start, cut.end)..cut.start]);
            check_items(fields.len())?;
        }
    }
    text_array(fields.into_iter().chain([&text[start..]]).map(Some))
}

fn too_complex() -> Error {
    invalid_expression("regular expression is too complex")
}

fn invalid_expression(reason: &str) -> Error {
    SqlState::INVALID_REGULAR_EXPRESSION.error(format!("invalid regular expression: {reason}"))
}
