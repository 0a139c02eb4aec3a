//! The text that a quoted lexeme stands for.

use super::lexer::{Kind, Lexeme, continuation};
use crate::error::{Error, Result, SqlState};

/// Removes the quotes of a string or a quoted identifier, and resolves its escapes.
pub(super) fn unquote(lexeme: Lexeme) -> Result<String> {
    let text = lexeme.text;
    let inside = |prefix: usize| &text[prefix + 1..text.len() - 1];
    let value = match lexeme.kind {
        Kind::QuotedWord => inside(0).replace("\"\"", "\""),
        Kind::UnicodeWord => unicode_escapes(&inside(2).replace("\"\"", "\""))?,
        Kind::NationalString => string(inside(1), false)?,
        Kind::EscapeString => string(inside(1), true)?,
        Kind::UnicodeString => unicode_escapes(&string(inside(2), false)?)?,
        Kind::DollarString => {
            let delimiter = text[1..].find('$').map_or(0, |at| at + 2);
            text[delimiter..text.len() - delimiter].to_owned()
        }
        _ => string(inside(0), false)?,
    };
    if value.contains('\0') { Err(invalid_byte(0)) } else { Ok(value) }
}

fn string(body: &str, backslashes: bool) -> Result<String> {
    let mut rest = body.as_bytes();
    let mut value = Vec::with_capacity(rest.len());
    let escape = if backslashes { b'\\' } else { b'\'' };
    while let Some(at) = memchr::memchr2(b'\'', escape, rest) {
        value.extend_from_slice(&rest[..at]);
        let after = &rest[at + 1..];
        let used = match (rest[at], after.first()) {
            (b'\\', _) => backslash_escape(after, &mut value)?,
            (_, Some(b'\'')) => {
                value.push(b'\'');
                1
            }
            _ => continuation(after).unwrap_or(0),
        };
        rest = &after[used..];
    }
    value.extend_from_slice(rest);
    String::from_utf8(value)
        .map_err(|error| invalid_byte(error.as_bytes()[error.utf8_error().valid_up_to()]))
}

/// Appends what the escape after a backslash stands for, and returns its length.
fn backslash_escape(escape: &[u8], value: &mut Vec<u8>) -> Result<usize> {
    let (byte, used) = match escape {
        [] => return Ok(0),
        [b'b', ..] => (0x08, 1),
        [b'f', ..] => (0x0c, 1),
        [b'n', ..] => (b'\n', 1),
        [b'r', ..] => (b'\r', 1),
        [b't', ..] => (b'\t', 1),
        [b'0'..=b'7', ..] => {
            let (code, used) = digits(escape, 8, 3);
            (code as u8, used)
        }
        [b'x', digit, ..] if digit.is_ascii_hexdigit() => {
            let (code, used) = digits(&escape[1..], 16, 2);
            (code as u8, used + 1)
        }
        [b'u' | b'U', ..] => {
            let (character, used) = code_point(escape, |escape| match escape.first() {
                Some(b'u') => Some((1, 4)),
                Some(b'U') => Some((1, 8)),
                _ => None,
            })?;
            value.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
            return Ok(used);
        }
        [other, ..] => (*other, 1),
    };
    value.push(byte);
    Ok(used)
}

/// Resolves the `\XXXX` and `\+XXXXXX` of a `U&` literal.
fn unicode_escapes(mut rest: &str) -> Result<String> {
    let mut value = String::with_capacity(rest.len());
    while let Some((plain, escape)) = rest.split_once('\\') {
        let (character, used) = match escape.as_bytes() {
            [b'\\', ..] => ('\\', 1),
            bytes => code_point(bytes, |escape| match escape.first() {
                Some(b'+') => Some((1, 6)),
                _ => Some((0, 4)),
            })?,
        };
        value.push_str(plain);
        value.push(character);
        rest = &escape[used..];
    }
    Ok(value + rest)
}

/// Reads one Unicode escape, or a surrogate pair of them. `shape` gives the lengths of an
/// escape's prefix and of its digits.
fn code_point(
    escape: &[u8],
    shape: impl Fn(&[u8]) -> Option<(usize, usize)>,
) -> Result<(char, usize)> {
    let unit = |escape: &[u8]| {
        let (prefix, width) = shape(escape)?;
        let (code, used) = digits(&escape[prefix..], 16, width);
        (used == width).then_some((code, prefix + width))
    };
    let decode = || match unit(escape)? {
        (high @ 0xD800..=0xDBFF, used) => {
            let (low, more) = unit(escape[used..].strip_prefix(b"\\")?)?;
            let pair = [high as u16, u16::try_from(low).ok()?];
            Some((char::decode_utf16(pair).next()?.ok()?, used + 1 + more))
        }
        (code, used) => Some((char::from_u32(code).filter(|&code| code != '\0')?, used)),
    };
    decode().ok_or_else(|| SqlState::SYNTAX_ERROR.error("invalid Unicode escape"))
}

/// The value and the count of up to `most` leading digits.
fn digits(text: &[u8], radix: u32, most: usize) -> (u32, usize) {
    let digits = text.iter().take(most).map_while(|&byte| char::from(byte).to_digit(radix));
    digits.fold((0, 0), |(value, count), digit| (value * radix + digit, count + 1))
}

fn invalid_byte(byte: u8) -> Error {
    SqlState::CHARACTER_NOT_IN_REPERTOIRE
        .error(format!("invalid byte sequence for encoding \"UTF8\": 0x{byte:02x}"))
}
