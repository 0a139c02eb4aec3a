//! Values from text, and the limits that type modifiers put on them.

use std::borrow::Cow;
use std::num::IntErrorKind;
use std::str::FromStr;

use uuid::Uuid;

use super::datetime::{mentions_now, round_micros};
use super::{
    Array, Clock, Date, Interval, Kind, Modifier, Numeric, Time, Timestamp, Type, Value, bytea,
    check_size, float, json,
};
use crate::error::{Error, Result, SqlState};

impl Value {
    /// Reads a value of type `ty`, as PostgreSQL reads a literal that is stored in such a column.
    pub(crate) fn parse(text: &str, ty: Type, clock: &Clock) -> Result<Self> {
        check_size(text.len())?;
        let Some(kind) = ty.scalar() else {
            return Array::parse(text, ty.element(), clock).map(Self::Array);
        };
        let value = match kind {
            Kind::Bool => Self::Bool(parse_bool(text)?),
            Kind::Int2 | Kind::Int4 | Kind::Int8 => {
                Self::from_count(kind, parse_integer(text, kind)?)
            }
            Kind::Float4 | Kind::Float8 => Self::from_float(kind, float::parse(text, kind)?),
            Kind::Numeric => Self::Numeric(Numeric::parse(text)?),
            Kind::Unknown | Kind::Text | Kind::Varchar | Kind::Char => {
                Self::Text(check_text(text)?.to_owned())
            }
            Kind::Bytea => Self::Bytea(bytea::parse(text)?),
            Kind::Date => Self::Date(Date::parse(text, clock)?),
            Kind::Time => Self::Time(Time::parse(text, clock)?),
            Kind::Timestamp => Self::Timestamp(Timestamp::parse(text, clock)?),
            Kind::TimestampTz => Self::TimestampTz(Timestamp::parse_instant(text, clock)?),
            Kind::Interval => Self::Interval(Interval::parse(text)?),
            Kind::Uuid => Self::Uuid(parse_uuid(text).ok_or_else(|| invalid_syntax(kind, text))?),
            Kind::Json => json::validate(text).map(|()| Self::Json(text.to_owned()))?,
            Kind::Jsonb => Self::Jsonb(json::normalize(text)?),
        };
        value.constrain(ty, false)
    }

    /// Whether [`parse`](Self::parse) reads the clock for this text, so that a plan that outlives
    /// the statement must not keep the result.
    pub(crate) fn parse_needs_clock(text: &str, ty: Type) -> bool {
        match ty.kind() {
            Kind::TimestampTz => true,
            Kind::Date | Kind::Time | Kind::Timestamp => mentions_now(text),
            _ => false,
        }
    }

    /// Reads a number in SQL text as the first of `integer`, `bigint` and `numeric` that holds it.
    /// One whose exponent takes it past 38 digits, such as `1e100`, is a `double precision`.
    pub(crate) fn number(literal: &str) -> Result<Self> {
        match literal.parse::<i64>() {
            Ok(value) => Ok(i32::try_from(value).map_or(Self::Int8(value), Self::Int4)),
            Err(_) => match Numeric::parse(literal) {
                Err(_) if literal.contains(['e', 'E']) => {
                    float::parse(literal, Kind::Float8).map(Self::Float8)
                }
                exact => exact.map(Self::Numeric),
            },
        }
    }

    /// Applies the modifier of `ty`. Only an explicit cast may `truncate` a string.
    pub(crate) fn constrain(self, ty: Type, truncate: bool) -> Result<Self> {
        let rounded = |at: Timestamp, digits| {
            if at.is_finite() { Timestamp(round_micros(at.0, digits)) } else { at }
        };
        Ok(match (self, ty.modifier()) {
            (Self::Text(text), Modifier::Length(_)) => {
                Self::Text(fit_length(&text, ty, truncate)?.into_owned())
            }
            (Self::Numeric(number), Modifier::Digits { precision, scale }) => {
                Self::Numeric(number.constrain(precision, scale)?)
            }
            (Self::Time(time), Modifier::Seconds(digits)) => {
                Self::Time(Time(round_micros(time.0, digits)))
            }
            (Self::Timestamp(at), Modifier::Seconds(digits)) => {
                Self::Timestamp(rounded(at, digits))
            }
            (Self::TimestampTz(at), Modifier::Seconds(digits)) => {
                Self::TimestampTz(rounded(at, digits))
            }
            (Self::Interval(interval), Modifier::Seconds(digits)) => Self::Interval(Interval {
                micros: round_micros(interval.micros, digits),
                ..interval
            }),
            (value, _) => value,
        })
    }
}

macro_rules! from_str {
    ($($rust:ty => $parse:expr,)*) => {$(
        /// Reads what SQL reads as this type, with `now` and `today` in UTC.
        impl FromStr for $rust {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self> {
                $parse(text, &Clock::default())
            }
        }
    )*};
}

from_str! {
    Date => Date::parse,
    Time => Time::parse,
    Timestamp => Timestamp::parse,
    Interval => |text, _| Interval::parse(text),
}

/// Fits a string to `varchar(n)` or `char(n)`. Spaces past the end are always dropped.
pub(crate) fn fit_length(text: &str, ty: Type, truncate: bool) -> Result<Cow<'_, str>> {
    let Modifier::Length(limit) = ty.modifier() else { return Ok(text.into()) };
    let limit = limit as usize;
    if text.len() > limit
        && let Some((end, _)) = text.char_indices().nth(limit)
    {
        if !truncate && text[end..].bytes().any(|byte| byte != b' ') {
            return Err(SqlState::STRING_DATA_RIGHT_TRUNCATION
                .error(format!("value too long for type {ty}")));
        }
        return Ok(text[..end].into());
    }
    match if ty.kind() == Kind::Char { limit - text.chars().count() } else { 0 } {
        0 => Ok(text.into()),
        padding => {
            let mut padded = " ".repeat(text.len() + padding);
            padded.replace_range(..text.len(), text);
            Ok(padded.into())
        }
    }
}

/// Refuses the one character that PostgreSQL's strings cannot hold.
pub(crate) fn check_text(text: &str) -> Result<&str> {
    if text.contains('\0') {
        return Err(SqlState::CHARACTER_NOT_IN_REPERTOIRE
            .error("invalid byte sequence for encoding \"UTF8\": 0x00"));
    }
    Ok(text)
}

/// Whether C's `isspace` holds, which unlike Rust's test counts the vertical tab.
pub(crate) fn is_space(c: char) -> bool {
    matches!(c, ' ' | '\t'..='\r')
}

#[cold]
pub(crate) fn invalid_syntax(kind: Kind, text: &str) -> Error {
    SqlState::INVALID_TEXT_REPRESENTATION
        .error(format!("invalid input syntax for type {}: \"{text}\"", kind.name()))
}

fn parse_bool(text: &str) -> Result<bool> {
    let word = text.trim_matches(is_space).to_ascii_lowercase();
    let starts = |full: &str| !word.is_empty() && full.starts_with(&word);
    match word.as_str() {
        "on" | "1" => Ok(true),
        "of" | "off" | "0" => Ok(false),
        _ if starts("true") || starts("yes") => Ok(true),
        _ if starts("false") || starts("no") => Ok(false),
        _ => Err(invalid_syntax(Kind::Bool, text)),
    }
}

fn parse_integer(text: &str, kind: Kind) -> Result<i64> {
    match text.trim_matches(is_space).parse::<i64>() {
        Ok(value) if kind.integer_range().contains(&value) => Ok(value),
        Err(error)
            if !matches!(error.kind(), IntErrorKind::PosOverflow | IntErrorKind::NegOverflow) =>
        {
            Err(invalid_syntax(kind, text))
        }
        _ => Err(SqlState::NUMERIC_VALUE_OUT_OF_RANGE
            .error(format!("value \"{text}\" is out of range for type {}", kind.name()))),
    }
}

/// Takes 32 hex digits, with or without braces, and with a hyphen after any group of four.
fn parse_uuid(text: &str) -> Option<[u8; 16]> {
    let bare = text.strip_prefix('{').map_or(Some(text), |rest| rest.strip_suffix('}'))?;
    let grouped =
        bare.len() < 40 && bare.split('-').all(|group| !group.is_empty() && group.len() % 4 == 0);
    Uuid::try_parse(&grouped.then(|| bare.replace('-', ""))?).ok().map(Uuid::into_bytes)
}
