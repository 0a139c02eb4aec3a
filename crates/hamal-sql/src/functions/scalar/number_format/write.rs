//! Fills in a template with a number: `to_char`.
//!
//! The number is first rounded and spelt out, as `-12.50`. Then the template's *places*, which are
//! its digits and its point, take those characters one each, after as many blank places as the
//! number is short of. An unplaced sign clings to the first character shown, or follows the last.

use super::template::{Template, Token};
use super::{ordinal_suffix, roman};
use crate::error::{Error, Result, SqlState};
use crate::types::{Numeric, Value};

/// The longest Roman numeral, MMMDCCCLXXXVIII.
const ROMAN_WIDTH: usize = 15;

pub(super) fn write(value: &Value, template: &Template) -> Result<String> {
    if template.exponent {
        return scientific(value, template);
    }
    let (number, fraction) =
        if template.roman { (numeral(value)?, 0) } else { spell(value, template)? };
    Writer::new(template, &number, fraction).write()
}

fn numeral(value: &Value) -> Result<String> {
    let rounded = match value.as_numeric() {
        Some(exact) if !exact.is_finite() => {
            return Err(Error::unsupported(format_args!("a Roman numeral for {exact}")));
        }
        Some(exact) => match exact.to_i64().map(i32::try_from) {
            Some(Ok(integer)) => integer.into(),
            _ => return Err(SqlState::NUMERIC_VALUE_OUT_OF_RANGE.error("integer out of range")),
        },
        None => value.as_f64().unwrap_or_default().round_ties_even(),
    };
    Ok(roman(rounded as i64).unwrap_or_else(|| "#".repeat(ROMAN_WIDTH)))
}

/// The number, and how many of the template's places after the point it fills: a float shows only
/// the digits that it is sure of.
fn spell(value: &Value, template: &Template) -> Result<(String, usize)> {
    let shift = template.shift.unwrap_or(0) as i32;
    if let Some(exact) = value.as_numeric() {
        let shifted = exact.times(Numeric::new(1, -shift)?)?;
        return Ok((rounded(shifted, template.fraction)?, template.fraction));
    }
    let factor = 10_f64.powf(shift.into());
    let (shifted, reliable) = match *value {
        Value::Float4(single) => (f64::from(single * factor as f32), f32::DIGITS),
        _ => (value.as_f64().unwrap_or_default() * factor, f64::DIGITS),
    };
    let spelt =
        |float: f64, fraction: usize| format!("{float:.fraction$}").replace("inf", "Infinity");
    let room = (reliable as usize).saturating_sub(spelt(shifted.abs(), 0).len());
    let fraction = template.fraction.min(room);
    Ok((spelt(shifted, fraction), fraction))
}

/// The number with just so many digits after the point, though a `numeric` could not hold them all.
fn rounded(number: Numeric, fraction: usize) -> Result<String> {
    let scale = (number.scale() as usize).min(fraction);
    let mut text = number.round(scale as i32)?.to_string();
    if number.is_finite() && scale < fraction {
        text.extend((scale == 0).then_some('.'));
        text.push_str(&"0".repeat(fraction - scale));
    }
    Ok(text)
}

/// `EEEE`, which takes only its count of digits from the template.
fn scientific(value: &Value, template: &Template) -> Result<String> {
    let float = value.as_f64().unwrap_or_default();
    if !float.is_finite() {
        let (whole, fraction) = ("#".repeat(template.whole), "#".repeat(template.fraction + 4));
        return Ok(format!(" {whole}.{fraction}"));
    }
    let (mantissa, exponent) = match value.as_numeric() {
        // PostgreSQL takes an `integer` through a float, which rounds halves to even.
        Some(exact) if !matches!(value, Value::Int4(_)) => {
            let (digits, scale) = exact.to_parts();
            let places = digits.unsigned_abs().checked_ilog10();
            let mantissa = Numeric::new(digits, places.unwrap_or(0) as i32)?;
            let exponent = places.map_or(0, |places| places as i32 - i32::from(scale));
            (rounded(mantissa, template.fraction)?, exponent)
        }
        _ => {
            let text = format!("{float:.*e}", template.fraction.min(1000));
            let (mantissa, exponent) =
                text.split_once('e').expect("a finite float has an exponent");
            (mantissa.to_owned(), exponent.parse().expect("an exponent is an integer"))
        }
    };
    let gap = if mantissa.starts_with('-') { "" } else { " " };
    Ok(format!("{gap}{mantissa}e{exponent:+03}"))
}

struct Writer<'a> {
    template: &'a Template,
    negative: bool,
    /// The number without its sign, or `#`s if it is too long.
    digits: String,
    /// How many places come before the number.
    blanks: usize,
    /// Under `FM`, where in `digits` the last character worth showing is.
    last_shown: Option<usize>,
    /// The sign that is yet to go before the number, and the one that goes after it.
    leading: Option<char>,
    trailing: Option<char>,
    /// The place that `trailing` follows, counted from 1.
    last_place: usize,
    /// How many places are filled, and whether the latest shows a digit.
    filled: usize,
    after_digit: bool,
    out: String,
}

impl<'a> Writer<'a> {
    fn new(template: &'a Template, number: &str, fraction: usize) -> Self {
        let (negative, unsigned) = (number.starts_with('-'), number.trim_start_matches('-'));
        let whole = template.whole + template.shift.unwrap_or(0);
        let before = unsigned.split_once('.').map_or(unsigned, |(before, _)| before);
        let digits = match before.len() > whole && !template.roman {
            true => format!("{}.{}", "#".repeat(whole), "#".repeat(fraction)),
            false => unsigned.to_owned(),
        };
        let blanks = whole.saturating_sub(before.len());
        let last_shown = (template.trim && template.point && digits.contains('.')).then(|| {
            let forced = template.through_last_zero.saturating_sub(blanks).min(digits.len() - 1);
            forced.max(digits.trim_end_matches('0').len() - 1)
        });

        let sign = if negative { '-' } else { '+' };
        let (leading, trailing) = match template.sign_after {
            Some(before_sign) if before_sign < whole && before_sign <= template.whole => {
                (Some(sign), None)
            }
            Some(_) => (None, Some(sign)),
            None if template.brackets && negative => (Some('<'), Some('>')),
            None if template.brackets && !template.trim => (Some(' '), Some(' ')),
            None if negative => (Some('-'), None),
            None => ((!template.trim).then_some(' '), None),
        };
        let leading = leading.filter(|_| !template.placed_minus);
        let last_place = whole + fraction + usize::from(template.point);
        Self {
            template,
            negative,
            digits,
            blanks,
            last_shown,
            leading,
            trailing,
            last_place,
            filled: 0,
            after_digit: false,
            out: String::new(),
        }
    }

    fn write(mut self) -> Result<String> {
        let template = self.template;
        for &token in &template.tokens {
            match token {
                Token::Digit { .. } | Token::Point if !template.roman => {
                    let Some(()) = self.fill_place(token) else { break };
                }
                Token::Group if self.after_digit => self.out.push(','),
                // A numeral has no sign to show, and PostgreSQL ends the output there.
                Token::Placed { minus: true, plus: true } if template.roman => break,
                Token::Placed { minus: true, .. } if self.negative => self.out.push('-'),
                Token::Placed { plus: true, .. } if !self.negative && !template.roman => {
                    self.out.push('+')
                }
                Token::Group | Token::Placed { .. } => self.pad(),
                Token::Currency => self.out.push(' '),
                Token::Literal(c) => self.out.push(c),
                Token::Roman { upper } => {
                    let width = if template.trim { 0 } else { ROMAN_WIDTH };
                    self.push_in_case(&format!("{:>width$}", self.digits), upper);
                }
                Token::Ordinal { upper }
                    if !(template.point
                        || template.roman
                        || self.negative
                        || self.digits.starts_with('#')) =>
                {
                    if !self.digits.ends_with(|c: char| c.is_ascii_digit()) {
                        let message = format!("\"{}\" is not a number", self.digits);
                        return Err(SqlState::INVALID_TEXT_REPRESENTATION.error(message));
                    }
                    self.push_in_case(ordinal_suffix(&self.digits), upper);
                }
                _ => {}
            }
        }
        Ok(self.out)
    }

    fn pad(&mut self) {
        self.out.extend((!self.template.trim).then_some(' '));
    }

    fn push_in_case(&mut self, text: &str, upper: bool) {
        self.out += &if upper { text.to_ascii_uppercase() } else { text.to_ascii_lowercase() };
    }

    /// Fills the next place. If the number has run out it gives `None`, and the output ends there.
    fn fill_place(&mut self, token: Token) -> Option<()> {
        let template = self.template;
        let zero_filled = template.first_zero.is_some_and(|first| first <= self.filled);
        // Where in `digits` this place is, unless it comes before them.
        let at = self.filled.checked_sub(self.blanks);
        // The zero of 0.5 is left blank, but under `FM` that of 0.0 is all that remains.
        let lone_zero =
            at.unwrap_or(0) == 0 && self.digits.starts_with("0.") && template.first_zero.is_none();
        let bare_point = self.last_shown.is_some_and(|last| self.digits.as_bytes()[last] == b'.');
        if (at.is_some() || zero_filled) && (!lone_zero || bare_point) {
            self.out.extend(self.leading.take());
        }
        self.filled += 1;
        self.after_digit = false;
        match at {
            None if zero_filled => self.push_digit('0'),
            None => self.pad(),
            Some(at) => match self.digits.as_bytes().get(at).copied() {
                Some(b'.') => self.out.push('.'),
                _ if self.last_shown.is_some_and(|last| at > last)
                    && token != (Token::Digit { zero: true }) => {}
                _ if lone_zero && bare_point => self.out.push('0'),
                _ if lone_zero => self.pad(),
                digit => self.push_digit(digit?.into()),
            },
        }
        if self.filled == self.last_place {
            self.out.extend(self.trailing.take());
        }
        Some(())
    }

    fn push_digit(&mut self, digit: char) {
        self.out.push(digit);
        self.after_digit = true;
    }
}
