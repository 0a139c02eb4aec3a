//! Cuts the text of a date, time or interval into pieces, by their shape alone.
//!
//! ```text
//! Fri, 8-Jan-2021 04:05:06.5 -03:30    Word, Joined, Clock, Signed
//! ```
//!
//! The cuts are PostgreSQL's, since they decide what a text means: `1-2` is one piece and `1 -2` two.

use smallvec::SmallVec;

use super::MICROS_PER_SECOND;
use crate::types::input::is_space;

/// No date or interval needs more pieces than this.
const MAX_PIECES: usize = 25;

/// Why a text is not a date, time or interval.
pub(super) enum Fault {
    Syntax,
    /// A field is out of its range.
    Field,
    /// The whole is out of its type's range.
    Range,
    /// A zone's offset is out of range.
    Offset,
    Zone(crate::error::Error),
}

#[derive(Clone, Copy)]
pub(super) enum Piece<'a> {
    /// Digits, with at most one point.
    Number(&'a str),
    /// Digits with colons.
    Clock(&'a str),
    /// Parts joined by punctuation: `2021-01-08`, `8/Jan/2021`, `Europe/Paris`, `UTC+3`.
    Joined(&'a str),
    /// What follows a sign: an offset, a number, a clock or a word.
    Signed {
        negative: bool,
        text: &'a str,
    },
    Word(&'a str),
}

pub(super) type Pieces<'a> = SmallVec<[Piece<'a>; 8]>;

/// `runs_on` tells from a word and the byte after it whether it is the start of a joined piece.
pub(super) fn pieces(text: &str, runs_on: impl Fn(&str, u8) -> bool) -> Result<Pieces<'_>, Fault> {
    let (mut pieces, mut rest) = (Pieces::new(), text);
    while let Some(first) = rest.bytes().next() {
        let piece = match first {
            b'0'..=b'9' => numeric(&mut rest),
            b'.' => {
                let length = 1 + run(&rest[1..], |byte| byte.is_ascii_digit());
                Piece::Number(take(&mut rest, length))
            }
            b'a'..=b'z' | b'A'..=b'Z' => {
                let letters = run(rest, |byte| byte.is_ascii_alphabetic());
                match rest.as_bytes().get(letters) {
                    Some(&next) if runs_on(&rest[..letters], next) => {
                        let in_name =
                            |byte: u8| byte.is_ascii_alphanumeric() || b"+-/_.:".contains(&byte);
                        Piece::Joined(take_while(&mut rest, in_name))
                    }
                    _ => Piece::Word(take(&mut rest, letters)),
                }
            }
            b'+' | b'-' => {
                rest = rest[1..].trim_start_matches(is_space);
                let text = match rest.bytes().next() {
                    Some(b'0'..=b'9') => {
                        take_while(&mut rest, |byte| matches!(byte, b'0'..=b':' | b'.' | b'-'))
                    }
                    Some(b'a'..=b'z' | b'A'..=b'Z') => {
                        take_while(&mut rest, |byte| byte.is_ascii_alphabetic())
                    }
                    _ => return Err(Fault::Syntax),
                };
                Piece::Signed { negative: first == b'-', text }
            }
            _ if first.is_ascii_punctuation() || is_space(first.into()) => {
                rest = &rest[1..];
                continue;
            }
            _ => return Err(Fault::Syntax),
        };
        if pieces.len() == MAX_PIECES {
            return Err(Fault::Syntax);
        }
        pieces.push(piece);
    }
    Ok(pieces)
}

/// The piece that starts with a digit.
fn numeric<'a>(rest: &mut &'a str) -> Piece<'a> {
    let first = run(rest, |byte| byte.is_ascii_digit());
    let separator = match rest.as_bytes().get(first) {
        Some(b':') => {
            return Piece::Clock(take_while(rest, |byte| matches!(byte, b'0'..=b':' | b'.')));
        }
        Some(&separator @ (b'-' | b'/' | b'.')) => separator,
        _ => return Piece::Number(take(rest, first)),
    };
    let second = first + 1 + run(&rest[first + 1..], |byte| byte.is_ascii_digit());
    if second == first + 1 {
        Piece::Joined(take_while(rest, |byte| byte.is_ascii_alphanumeric() || byte == separator))
    } else if rest.as_bytes().get(second) == Some(&separator) {
        Piece::Joined(take_while(rest, |byte| byte.is_ascii_digit() || byte == separator))
    } else if separator == b'.' {
        Piece::Number(take(rest, second))
    } else {
        Piece::Joined(take(rest, second))
    }
}

fn run(text: &str, wanted: impl Fn(u8) -> bool) -> usize {
    text.bytes().take_while(|&byte| wanted(byte)).count()
}

fn take<'a>(rest: &mut &'a str, length: usize) -> &'a str {
    let (taken, tail) = rest.split_at(length);
    *rest = tail;
    taken
}

/// Takes bytes, all ASCII, off the front of `rest`.
pub(super) fn take_while<'a>(rest: &mut &'a str, wanted: impl Fn(u8) -> bool) -> &'a str {
    take(rest, run(rest, wanted))
}

/// Takes the digits off the front of `rest`. None at all count as zero.
pub(super) fn take_number(rest: &mut &str) -> Result<i64, Fault> {
    match take_while(rest, |byte| byte.is_ascii_digit()) {
        "" => Ok(0),
        digits => digits.parse().or(Err(Fault::Field)),
    }
}

/// The value of what remains after a number's whole part: nothing, or a point and digits.
pub(super) fn fraction(text: &str) -> Result<f64, Fault> {
    match text.strip_prefix('.') {
        None if text.is_empty() => Ok(0.0),
        Some("") => Ok(0.0),
        Some(digits) if digits.bytes().all(|byte| byte.is_ascii_digit()) => {
            text.parse().or(Err(Fault::Syntax))
        }
        _ => Err(Fault::Syntax),
    }
}

pub(super) fn fraction_micros(text: &str) -> Result<i64, Fault> {
    Ok((fraction(text)? * 1e6).round_ties_even() as i64)
}

/// The hours, minutes and microseconds of `h:m`, `h:m:s.f` or `m:s.f`. With `minutes_first`, two
/// numbers are `m:s` even without a fraction.
pub(super) fn clock(mut text: &str, minutes_first: bool) -> Result<(i64, i64, i64), Fault> {
    let first = take_number(&mut text)?;
    text = text.strip_prefix(':').ok_or(Fault::Syntax)?;
    let second = take_number(&mut text)?;
    let (hours, minutes, seconds) = match text.strip_prefix(':') {
        Some(rest) => {
            text = rest;
            (first, second, take_number(&mut text)?)
        }
        None if text.is_empty() && !minutes_first => (first, second, 0),
        None => (0, first, second),
    };
    let micros = fraction_micros(text)?;
    if minutes > 59 || seconds > 60 {
        return Err(Fault::Field);
    }
    Ok((hours, minutes, seconds * MICROS_PER_SECOND + micros))
}

/// The seconds east of Greenwich, from what follows the sign of `+2`, `+0530` or `+05:30:15`.
pub(super) fn offset(negative: bool, text: &str) -> Result<i64, Fault> {
    let mut rest = text;
    let mut fields = [take_number(&mut rest).or(Err(Fault::Offset))?, 0, 0];
    if rest.is_empty() && text.len() > 2 {
        fields = [fields[0] / 100, fields[0] % 100, 0];
    }
    for field in &mut fields[1..] {
        let Some(after) = rest.strip_prefix(':') else { break };
        rest = after;
        *field = take_number(&mut rest).or(Err(Fault::Offset))?;
    }
    let [hours @ ..16, minutes @ ..60, seconds @ ..60] = fields else {
        return Err(Fault::Offset);
    };
    if !rest.is_empty() {
        return Err(Fault::Syntax);
    }
    let seconds = hours * 3600 + minutes * 60 + seconds;
    Ok(if negative { -seconds } else { seconds })
}
