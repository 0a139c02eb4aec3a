//! Reads dates, times and timestamps in the spellings that PostgreSQL takes under `DateStyle`
//! `ISO, MDY`: `2021-01-08`, `2021/1/8`, `1/8/2021`, `Jan 8, 2021`, `20210108T040506Z`, and so on.

use super::lexer::{Fault, take_while};
use super::parts::{Parts, is_month};
use super::{Clock, Date, Time, Timestamp};
use crate::error::{Error, Result, SqlState};
use crate::types::Kind;

impl Fault {
    fn report(self, kind: Kind, text: &str) -> Error {
        let name = match kind {
            Kind::TimestampTz => kind.name(),
            _ => kind.short_name(),
        };
        let (state, what) = match self {
            Self::Syntax => {
                (SqlState::INVALID_DATETIME_FORMAT, format!("invalid input syntax for type {name}"))
            }
            Self::Field => {
                (SqlState::DATETIME_FIELD_OVERFLOW, "date/time field value out of range".into())
            }
            Self::Range if kind == Kind::Date => {
                (SqlState::DATETIME_FIELD_OVERFLOW, "date out of range".into())
            }
            Self::Range => (SqlState::DATETIME_FIELD_OVERFLOW, "timestamp out of range".into()),
            Self::Offset => (
                SqlState::INVALID_TIME_ZONE_DISPLACEMENT_VALUE,
                "time zone displacement out of range".into(),
            ),
            Self::Zone(error) => return error,
        };
        state.error(format!("{what}: \"{text}\""))
    }
}

/// Whether a date or time names the present, so that it reads differently each time.
pub(crate) fn mentions_now(text: &str) -> bool {
    text.split(|c: char| !c.is_ascii_alphabetic()).any(|word| {
        ["now", "today", "tomorrow", "yesterday"].iter().any(|name| name.eq_ignore_ascii_case(word))
    })
}

/// A shortcut for `YYYY-MM-DD`, which is nearly all that a bulk load holds.
fn plain_date(text: &str) -> Option<Date> {
    let [year @ .., b'-', m1, m2, b'-', d1, d2] = text.as_bytes() else { return None };
    let value = |digits: &[u8]| {
        digits.iter().try_fold(0, |sum, &digit| Some(sum * 10 + char::from(digit).to_digit(10)?))
    };
    let year = (year.len() == 4).then(|| value(year))?.filter(|&year| year > 0)?;
    Date::from_ymd(year as i32, value(&[*m1, *m2])?, value(&[*d1, *d2])?)
}

/// Reads the parts of `text`, and makes of them what `finish` does.
fn read<T>(
    text: &str,
    clock: &Clock,
    finish: impl Fn(&Parts) -> Result<T, Fault>,
) -> Result<T, Fault> {
    let attempt = |text: &str| finish(&Parts::read(text, clock)?);
    match attempt(text) {
        Err(Fault::Syntax) => attempt(&with_spaced_date(text)).or(Err(Fault::Syntax)),
        outcome => outcome,
    }
}

/// Puts spaces for the punctuation within a date. PostgreSQL refuses `2021-01/08` and `Jan. 8 2021`,
/// but Hamal has always read them, and so stored defaults and views may hold them.
fn with_spaced_date(mut rest: &str) -> String {
    let (mut spaced, mut fields) = (String::with_capacity(rest.len()), 0);
    while fields < 3 && !rest.starts_with(':') {
        let piece = match rest.bytes().next() {
            Some(b'0'..=b'9') => {
                let digits = take_while(&mut rest, |byte| byte.is_ascii_digit());
                fields += if digits.len() >= 6 { 3 } else { 1 };
                digits
            }
            Some(b'a'..=b'z' | b'A'..=b'Z') => {
                let word = take_while(&mut rest, |byte| byte.is_ascii_alphabetic());
                fields += usize::from(is_month(word));
                word
            }
            Some(b'-' | b'/' | b'.') if fields > 0 => {
                rest = &rest[1..];
                " "
            }
            Some(b' ' | b',') => take_while(&mut rest, |byte| b" ,".contains(&byte)),
            _ => break,
        };
        spaced.push_str(piece);
    }
    spaced + rest
}

impl Date {
    /// Reads a date. A time of day after it is ignored.
    pub(crate) fn parse(text: &str, clock: &Clock) -> Result<Self> {
        if let Some(date) = plain_date(text) {
            return Ok(date);
        }
        read(text, clock, |parts| parts.time().and(parts.date()))
            .map_err(|fault| fault.report(Kind::Date, text))
    }
}

impl Time {
    /// Reads a time of day. A date or zone with it is ignored.
    pub(crate) fn parse(text: &str, clock: &Clock) -> Result<Self> {
        let time = |parts: &Parts| if parts.has_time() { parts.time() } else { Err(Fault::Syntax) };
        let alone = Parts::read_time(text, clock).and_then(|parts| time(&parts));
        let with_date = |fault| match read(text, clock, |parts| {
            time(parts).and_then(|time| parts.date().and(Ok(time)))
        }) {
            Err(_) if !matches!(fault, Fault::Syntax) => Err(fault),
            outcome => outcome,
        };
        alone.or_else(with_date).map_err(|fault| fault.report(Kind::Time, text))
    }
}

impl Timestamp {
    /// Reads a `timestamp`. A zone with it is ignored.
    pub(crate) fn parse(text: &str, clock: &Clock) -> Result<Self> {
        read(text, clock, Parts::local).map_err(|fault| fault.report(Kind::Timestamp, text))
    }

    /// Reads a `timestamptz`, in the clock's zone unless the text has its own.
    pub(crate) fn parse_instant(text: &str, clock: &Clock) -> Result<Self> {
        read(text, clock, |parts| parts.instant(&clock.zone))
            .map_err(|fault| fault.report(Kind::TimestampTz, text))
    }
}
