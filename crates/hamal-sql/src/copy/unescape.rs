//! The value of a field that holds quotes or backslashes.

use super::Options;
use super::charset::valid_prefix;
use crate::error::Result;

/// What `raw` stands for. The result is a part of `raw` or lies in `scratch`.
pub fn unescape<'a>(raw: &'a str, options: &Options, scratch: &'a mut Vec<u8>) -> Result<&'a str> {
    let Options { quote, escape, .. } = *options;
    scratch.clear();
    match raw.as_bytes() {
        bytes if !options.is_csv() => backslashes(bytes, scratch),
        [first, inner @ .., last]
            if [*first, *last] == [quote; 2] && memchr::memchr2(quote, escape, inner).is_none() =>
        {
            return Ok(&raw[1..raw.len() - 1]);
        }
        bytes => quotes(bytes, quote, escape, scratch),
    }
    // An octal or hexadecimal escape can stand for any byte.
    let (text, error) = valid_prefix(scratch, false);
    error.map_or(Ok(text), Err)
}

fn quotes(raw: &[u8], quote: u8, escape: u8, out: &mut Vec<u8>) {
    let (mut bytes, mut quoted) = (raw.iter().copied().peekable(), false);
    while let Some(byte) = bytes.next() {
        let escapes = |next: &u8| quoted && byte == escape && [quote, escape].contains(next);
        match bytes.next_if(escapes) {
            Some(escaped) => out.push(escaped),
            None if byte == quote => quoted = !quoted,
            None => out.push(byte),
        }
    }
}

fn backslashes(mut raw: &[u8], out: &mut Vec<u8>) {
    while let Some(at) = memchr::memchr(b'\\', raw) {
        out.extend_from_slice(&raw[..at]);
        let rest = &raw[at + 1..];
        let (byte, after) = match rest {
            [] => return,
            [b'0'..=b'7', ..] => number(rest, 8, 3),
            [b'x', digit, ..] if digit.is_ascii_hexdigit() => number(&rest[1..], 16, 2),
            [b'b', after @ ..] => (0x08, after),
            [b'f', after @ ..] => (0x0C, after),
            [b'n', after @ ..] => (b'\n', after),
            [b'r', after @ ..] => (b'\r', after),
            [b't', after @ ..] => (b'\t', after),
            [b'v', after @ ..] => (0x0B, after),
            [other, after @ ..] => (*other, after),
        };
        out.push(byte);
        raw = after;
    }
    out.extend_from_slice(raw);
}

/// The byte that up to `most` digits stand for, and what follows them.
fn number(text: &[u8], radix: u32, most: usize) -> (u8, &[u8]) {
    let digits = text.iter().take(most).map_while(|&byte| char::from(byte).to_digit(radix));
    let (value, count) =
        digits.fold((0, 0), |(sum, count), digit| (sum * radix + digit, count + 1));
    (value as u8, &text[count..])
}
