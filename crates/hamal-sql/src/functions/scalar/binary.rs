//! Functions on `bytea`: slicing, digests and encodings.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use md5::{Digest, Md5};
use sha2::{Sha224, Sha256, Sha384, Sha512};

use super::format::join_bytes;
use super::invalid_parameter;
use super::text::{negative_length, selected};
use crate::error::{Error, Result, SqlState};
use crate::functions::call::{Call, Optional};
use crate::functions::definition::*;
use crate::types::input::check_text;
use crate::types::{bytea, check_size};

const ONE: &[Param] = &[BYTEA];
const TWO: &[Param] = &[BYTEA, BYTEA];
/// MIME's line length, which PostgreSQL's base64 keeps to.
const BASE64_BYTES_PER_LINE: usize = 57;

pub(super) static FUNCTIONS: &[Definition] = &[
    scalar("||", TWO, BYTEA, |c| c.map2(join_bytes)),
    scalar("length", ONE, INT4, |c| c.map1(<[u8]>::len)),
    scalar("octet_length", ONE, INT4, |c| c.map1(<[u8]>::len)),
    scalar("bit_length", ONE, INT4, |c| c.map1(|bytes: &[u8]| 8 * bytes.len())),
    scalar("substring", &[BYTEA, INT4, INT4], BYTEA, |c| c.map3(substring)).optional(1),
    scalar("substr", &[BYTEA, INT4, INT4], BYTEA, |c| c.map3(substring)).optional(1),
    scalar("overlay", &[BYTEA, BYTEA, INT4, INT4], BYTEA, |c| c.map4(overlay)).optional(1),
    scalar("position", TWO, INT4, |c| {
        c.map2(|bytes, sought| memchr::memmem::find(bytes, sought).map_or(0, |at| at + 1))
    }),
    scalar("btrim", TWO, BYTEA, |c| c.map2(trim)),
    scalar("get_byte", &[BYTEA, INT4], INT4, |c| {
        c.map2(|bytes: &[u8], at| Ok(i64::from(bytes[index(bytes, at)?])))
    }),
    scalar("set_byte", &[BYTEA, INT4, INT4], BYTEA, |c| c.map3(set_byte)),
    scalar("md5", &[TEXT], TEXT, md5),
    scalar("md5", ONE, TEXT, md5),
    scalar("sha224", ONE, BYTEA, digest::<Sha224>),
    scalar("sha256", ONE, BYTEA, digest::<Sha256>),
    scalar("sha384", ONE, BYTEA, digest::<Sha384>),
    scalar("sha512", ONE, BYTEA, digest::<Sha512>),
    scalar("encode", &[BYTEA, TEXT], TEXT, |c| c.map2(encode)),
    scalar("decode", &[TEXT, TEXT], BYTEA, |c| c.map2(decode)),
    scalar("convert_to", &[TEXT, TEXT], BYTEA, |c| {
        c.map2(|text: &[u8], encoding| check_utf8(encoding).map(|()| text))
    }),
    scalar("convert_from", &[BYTEA, TEXT], TEXT, |c| c.map2(convert_from)),
];

fn clamp(bytes: &[u8], place: i64) -> usize {
    place.clamp(0, bytes.len() as i64) as usize
}

fn substring(bytes: &[u8], start: i64, count: Optional<i64>) -> Result<&[u8]> {
    let places = selected(start, count)?;
    Ok(&bytes[clamp(bytes, places.start)..clamp(bytes, places.end)])
}

fn overlay(bytes: &[u8], patch: &[u8], start: i64, count: Optional<i64>) -> Result<Vec<u8>> {
    if start < 1 {
        return Err(negative_length());
    }
    let resume = start - 1 + count.or(patch.len() as i64);
    Ok([&bytes[..clamp(bytes, start - 1)], patch, &bytes[clamp(bytes, resume)..]].concat())
}

fn trim<'a>(bytes: &'a [u8], set: &[u8]) -> &'a [u8] {
    let mut members = [false; 256];
    set.iter().for_each(|&byte| members[usize::from(byte)] = true);
    let is_in = |byte: &&u8| members[usize::from(**byte)];
    let rest = &bytes[bytes.iter().take_while(is_in).count()..];
    &rest[..rest.len() - rest.iter().rev().take_while(is_in).count()]
}

fn index(bytes: &[u8], at: i64) -> Result<usize> {
    usize::try_from(at).ok().filter(|&at| at < bytes.len()).ok_or_else(|| {
        let last = bytes.len() as i64 - 1;
        SqlState::ARRAY_SUBSCRIPT_ERROR.error(format!("index {at} out of valid range, 0..{last}"))
    })
}

fn set_byte(bytes: &[u8], at: i64, value: i64) -> Result<Vec<u8>> {
    let mut changed = bytes.to_vec();
    changed[index(bytes, at)?] = value as u8;
    Ok(changed)
}

fn md5(call: Call<'_>) -> Result<()> {
    call.map1(|bytes: &[u8]| bytea::hex(&Md5::digest(bytes)).to_string())
}

fn digest<D: Digest>(call: Call<'_>) -> Result<()> {
    call.map1(|bytes: &[u8]| D::digest(bytes).to_vec())
}

fn encode(bytes: &[u8], format: &str) -> Result<String> {
    match format.to_ascii_lowercase().as_str() {
        "hex" => check_size(2 * bytes.len()).map(|()| bytea::hex(bytes).to_string()),
        "escape" => {
            let octal = bytes.iter().filter(|&&byte| byte == 0 || !byte.is_ascii()).count();
            check_size(bytes.len() + 3 * octal).map(|()| bytea::escaped(bytes).to_string())
        }
        "base64" => {
            let line = |chunk: &[u8]| {
                BASE64_STANDARD.encode(chunk)
                    + if chunk.len() == BASE64_BYTES_PER_LINE { "\n" } else { "" }
            };
            Ok(bytes.chunks(BASE64_BYTES_PER_LINE).map(line).collect())
        }
        _ => Err(unknown_format(format)),
    }
}

fn decode(text: &str, format: &str) -> Result<Vec<u8>> {
    match format.to_ascii_lowercase().as_str() {
        "hex" => bytea::from_hex(text),
        "escape" => bytea::from_escaped(text),
        "base64" => {
            BASE64_STANDARD.decode(text.split_ascii_whitespace().collect::<String>()).map_err(
                |cause| invalid_parameter("invalid base64 sequence").with_detail(cause.to_string()),
            )
        }
        _ => Err(unknown_format(format)),
    }
}

fn unknown_format(format: &str) -> Error {
    invalid_parameter(format!("unrecognized encoding: \"{format}\""))
}

fn check_utf8(encoding: &str) -> Result<()> {
    match encoding.to_ascii_lowercase().as_str() {
        "utf8" | "utf-8" | "unicode" => Ok(()),
        _ => Err(Error::unsupported(format_args!("encoding \"{encoding}\""))),
    }
}

fn convert_from<'a>(bytes: &'a [u8], encoding: &str) -> Result<&'a str> {
    check_utf8(encoding)?;
    check_text(str::from_utf8(bytes).map_err(|cause| {
        let byte = bytes[cause.valid_up_to()];
        SqlState::CHARACTER_NOT_IN_REPERTOIRE
            .error(format!("invalid byte sequence for encoding \"UTF8\": 0x{byte:02x}"))
    })?)
}
