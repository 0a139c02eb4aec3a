//! `LIKE` and `ILIKE`. Patterns escape with a backslash; `like_escape` rewrites any other escape.

use memchr::memmem::Finder;

use crate::error::{Result, SqlState};
use crate::functions::call::Call;
use crate::functions::definition::*;
use crate::functions::pace::Pace;

macro_rules! operators {
    ($($subject:ident),*) => {&[
        $(
            scalar("~~", &[$subject, TEXT], BOOL, |c| like(c, true)),
            scalar("!~~", &[$subject, TEXT], BOOL, |c| like(c, false)),
            scalar("~~*", &[$subject, TEXT], BOOL, |c| ilike(c, true)),
            scalar("!~~*", &[$subject, TEXT], BOOL, |c| ilike(c, false)),
        )*
        scalar("~~", &[BYTEA, BYTEA], BOOL, |c| like_bytes(c, true)),
        scalar("!~~", &[BYTEA, BYTEA], BOOL, |c| like_bytes(c, false)),
        scalar("like_escape", &[TEXT, TEXT], TEXT, |c| c.map2(like_escape)),
    ]};
}

// A `char` is matched with its padding, so it must not be cast to `text` first.
pub(super) static FUNCTIONS: &[Definition] = operators!(TEXT, CHAR);

/// Below this many rows, preparing a pattern costs more than it saves.
const ROWS_WORTH_PREPARING: usize = 16;

/// A prepared part takes hundreds of bytes, however short it is.
const MAX_PREPARED_PARTS: usize = 1000;

fn like(call: Call<'_>, wanted: bool) -> Result<()> {
    let subjects = call.args[0].strings();
    if (subjects.len() >= ROWS_WORTH_PREPARING || subjects.has_long())
        && subjects.len() == call.rows
        && let Some(pattern) = call.constant(1).and_then(Literals::new)
    {
        return call.fill(subjects.iter(), |text| Ok(pattern.matches(text) == wanted));
    }
    match_each(call, wanted, char_length, u8::eq)
}

fn ilike(call: Call<'_>, wanted: bool) -> Result<()> {
    match_each(call, wanted, char_length, u8::eq_ignore_ascii_case)
}

fn like_bytes(call: Call<'_>, wanted: bool) -> Result<()> {
    match_each(call, wanted, |_| 1, u8::eq)
}

fn match_each(
    call: Call<'_>,
    wanted: bool,
    width: impl Fn(u8) -> usize,
    equal: impl Fn(&u8, &u8) -> bool,
) -> Result<()> {
    call.map_paced(|row, pace| {
        Some(matches(row.get(0)?, row.get(1)?, &width, &equal, pace).map(|found| found == wanted))
    })
}

/// A pattern made only of literal text and `%`, which substring searches can match.
struct Literals<'a> {
    prefix: &'a [u8],
    inner: Vec<Finder<'a>>,
    suffix: &'a [u8],
}

impl<'a> Literals<'a> {
    fn new(pattern: &'a [u8]) -> Option<Self> {
        if memchr::memchr2(b'_', b'\\', pattern).is_some()
            || memchr::memchr_iter(b'%', pattern).count() > MAX_PREPARED_PARTS
        {
            return None;
        }
        let mut parts = pattern.split(|&byte| byte == b'%');
        let (prefix, suffix) = (parts.next()?, parts.next_back()?);
        Some(Self { prefix, inner: parts.map(Finder::new).collect(), suffix })
    }

    fn matches(&self, text: &[u8]) -> bool {
        let middle = text.strip_prefix(self.prefix).and_then(|rest| rest.strip_suffix(self.suffix));
        let rest = middle.and_then(|middle| {
            self.inner.iter().try_fold(middle, |rest, part| {
                Some(&rest[part.find(rest)? + part.needle().len()..])
            })
        });
        rest.is_some()
    }
}

fn char_length(first_byte: u8) -> usize {
    first_byte.leading_ones().max(1) as usize
}

/// On a mismatch only the last `%` needs to take one more character, so there is no recursion and
/// no exponential case. The worst is the text's length times the pattern's.
fn matches<'a>(
    mut text: &'a [u8],
    mut pattern: &[u8],
    width: impl Fn(u8) -> usize,
    equal: impl Fn(&u8, &u8) -> bool,
    pace: &mut Pace,
) -> Result<bool> {
    let skip_char = |text: &'a [u8]| text.get(width(*text.first()?)..);
    let mut retry: Option<(&[u8], &[u8])> = None;
    loop {
        let advanced = match (pattern, text) {
            ([], []) | ([b'%'], _) => return Ok(true),
            ([b'%', rest @ ..], _) => {
                retry = Some((rest, text));
                Some((rest, text))
            }
            (_, []) => return Ok(false),
            ([], _) => None,
            ([b'_', rest @ ..], _) => skip_char(text).map(|tail| (rest, tail)),
            ([b'\\'], _) => {
                return Err(SqlState::INVALID_ESCAPE_SEQUENCE
                    .error("LIKE pattern must not end with escape character"));
            }
            ([b'\\', wanted, rest @ ..] | [wanted, rest @ ..], [byte, tail @ ..]) => {
                equal(wanted, byte).then_some((rest, tail))
            }
        };
        if advanced.is_none() {
            pace.step(retry.map_or(0, |(rest, _)| rest.len() - pattern.len() + 1))?;
            retry = retry.and_then(|(rest, from)| Some((rest, skip_char(from)?)));
        }
        let Some(next) = advanced.or(retry) else { return Ok(false) };
        (pattern, text) = next;
    }
}

/// The character of an `ESCAPE` clause, which may be empty.
pub(super) fn escape_character(escape: &str) -> Result<Option<char>> {
    let mut chars = escape.chars();
    match (chars.next(), chars.next()) {
        (first, None) => Ok(first),
        _ => Err(SqlState::INVALID_ESCAPE_SEQUENCE
            .error("invalid escape string")
            .with_hint("Escape string must be empty or one character.")),
    }
}

fn like_escape(pattern: &str, escape: &str) -> Result<String> {
    let (escape, mut out, mut chars) = (escape_character(escape)?, String::new(), pattern.chars());
    while let Some(c) = chars.next() {
        if Some(c) == escape {
            out.push('\\');
            out.extend(chars.next());
        } else if c == '\\' {
            out.push_str("\\\\");
        } else {
            out.push(c);
        }
    }
    Ok(out)
}
