//! The text forms of `bytea`: hex, and the older escape format.

use std::fmt;

use crate::error::{Result, SqlState};

/// Reads `\x` and hex digits, or else the escape format.
pub(crate) fn parse(text: &str) -> Result<Vec<u8>> {
    text.strip_prefix("\\x").map_or_else(|| from_escaped(text), from_hex)
}

pub(crate) fn from_hex(text: &str) -> Result<Vec<u8>> {
    let invalid = |message: String| SqlState::INVALID_PARAMETER_VALUE.error(message);
    let digit = |c: char| {
        c.to_digit(16).ok_or_else(|| invalid(format!("invalid hexadecimal digit: \"{c}\"")))
    };
    let mut bytes = Vec::with_capacity(text.len() / 2);
    let mut chars = text.chars();
    while let Some(high) = chars.find(|c| !matches!(c, ' ' | '\t' | '\n' | '\r')) {
        let high = digit(high)?;
        let low = chars
            .next()
            .ok_or_else(|| invalid("invalid hexadecimal data: odd number of digits".into()))?;
        bytes.push((high * 16 + digit(low)?) as u8);
    }
    Ok(bytes)
}

pub(crate) fn from_escaped(text: &str) -> Result<Vec<u8>> {
    let (mut bytes, mut rest) = (Vec::with_capacity(text.len()), text.as_bytes());
    loop {
        let (byte, tail) = match rest {
            [] => return Ok(bytes),
            [b'\\', b'\\', tail @ ..] => (b'\\', tail),
            [b'\\', a @ b'0'..=b'3', b @ b'0'..=b'7', c @ b'0'..=b'7', tail @ ..] => {
                ((a - b'0') * 64 + (b - b'0') * 8 + (c - b'0'), tail)
            }
            [b'\\', ..] => {
                return Err(SqlState::INVALID_TEXT_REPRESENTATION
                    .error("invalid input syntax for type bytea"));
            }
            [byte, tail @ ..] => (*byte, tail),
        };
        bytes.push(byte);
        rest = tail;
    }
}

/// Displays as two lower-case hex digits a byte.
pub(crate) fn hex(bytes: &[u8]) -> impl fmt::Display {
    fmt::from_fn(move |f| bytes.iter().try_for_each(|byte| write!(f, "{byte:02x}")))
}

/// Displays in the escape format.
pub(crate) fn escaped(bytes: &[u8]) -> impl fmt::Display {
    fmt::from_fn(move |f| {
        bytes.iter().try_for_each(|&byte| match byte {
            b'\\' => f.write_str("\\\\"),
            1..=127 => write!(f, "{}", char::from(byte)),
            _ => write!(f, "\\{byte:03o}"),
        })
    })
}
