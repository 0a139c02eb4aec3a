//! `to_char` and `to_number` for numbers, with templates such as `FM9,999.00` in the C locale.

mod read;
mod template;
mod write;

use crate::error::Result;
use crate::functions::call::Call;
use crate::functions::definition::*;
use crate::types::Value;
use template::Template;

pub(super) static FUNCTIONS: &[Definition] = &[
    scalar("to_char", &[INT4, TEXT], TEXT, to_char).stable(),
    scalar("to_char", &[INT8, TEXT], TEXT, to_char).stable(),
    scalar("to_char", &[NUMERIC, TEXT], TEXT, to_char).stable(),
    scalar("to_char", &[FLOAT4, TEXT], TEXT, to_char).stable(),
    scalar("to_char", &[FLOAT8, TEXT], TEXT, to_char).stable(),
    scalar("to_number", &[TEXT, TEXT], NUMERIC, |c| {
        c.map2(|text, template: &str| match template {
            "" => Ok(None),
            _ => read::read(text, &Template::parse(template)?).map(Some),
        })
    })
    .stable(),
];

fn to_char(call: Call<'_>) -> Result<()> {
    call.map2(|value: Value, template| write::write(&value, &Template::parse(template)?))
}

/// `st`, `nd`, `rd` or `th`, to follow these digits.
pub(super) fn ordinal_suffix(digits: &str) -> &'static str {
    match digits.as_bytes() {
        [.., b'1', _] => "th",
        [.., b'1'] => "st",
        [.., b'2'] => "nd",
        [.., b'3'] => "rd",
        _ => "th",
    }
}

/// The Roman numeral for a number from 1 to 3999.
pub(super) fn roman(number: i64) -> Option<String> {
    let values = [1000, 900, 500, 400, 100, 90, 50, 40, 10, 9, 5, 4, 1];
    let mut rest = usize::try_from(number).ok().filter(|number| (1..4000).contains(number))?;
    let numerals =
        "M CM D CD C XC L XL X IX V IV I".split(' ').zip(values).map(|(numeral, value)| {
            let times = rest / value;
            rest %= value;
            numeral.repeat(times)
        });
    Some(numerals.collect())
}
