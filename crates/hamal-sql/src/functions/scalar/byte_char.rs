//! The casts of `"char"`, PostgreSQL's type of one byte, which is held as the text that it prints as.

use crate::error::{Result, SqlState};
use crate::functions::definition::*;
use crate::types::{Array, Value};

pub(super) static FUNCTIONS: &[Definition] = &[
    scalar("\"char\"", &[TEXT], TEXT, |c| c.map1(|text| print(read(text)))),
    scalar("\"char\"", &[INT8], TEXT, |c| c.map1(from_code)),
    scalar("\"char\"", &[TEXT_ARRAY], TEXT_ARRAY, |c| c.map1(from_each)),
    scalar("\"char\"::int4", &[CHAR], INT4, |c| c.map1(|text| i64::from(read(text).cast_signed()))),
];

/// The byte that an octal escape stands for, or else the first one.
fn read(text: &str) -> u8 {
    match *text.as_bytes() {
        [b'\\', high @ b'0'..=b'7', middle @ b'0'..=b'7', low @ b'0'..=b'7'] => {
            [high, middle, low].iter().fold(0, |byte, digit| (byte << 3) | (digit - b'0'))
        }
        [first, ..] => first,
        [] => 0,
    }
}

fn print(byte: u8) -> String {
    match byte {
        0 => String::new(),
        1..=127 => char::from(byte).into(),
        _ => format!("\\{byte:o}"),
    }
}

fn from_code(code: i64) -> Result<String> {
    let code = i8::try_from(code)
        .map_err(|_| SqlState::NUMERIC_VALUE_OUT_OF_RANGE.error("\"char\" out of range"))?;
    Ok(print(code.cast_unsigned()))
}

fn from_each(mut array: Array) -> Array {
    for item in &mut array.items {
        if let Value::Text(text) = item {
            *text = print(read(text));
        }
    }
    array
}
