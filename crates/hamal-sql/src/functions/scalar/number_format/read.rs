//! Reads a number by a template: `to_number`.
//!
//! The template is a budget more than a grammar. Each digit or point in it takes one character of
//! the text, and keeps it if it is a digit or the point. So a number that is shorter than its
//! template meets its trailing sign early: `75-` read by `9999MI` finds the minus at the third `9`.

use super::template::{Template, Token};
use crate::error::{Error, Result};
use crate::types::Numeric;

/// The scale of a number that `V` has divided.
const SHIFTED_SCALE: i32 = 16;

struct Reader<'a> {
    template: &'a Template,
    /// Bytes, since a digit of the template takes one byte of a longer character.
    rest: &'a [u8],
    sign: Option<u8>,
    whole: String,
    /// The digits after the point, once that has been met.
    fraction: Option<String>,
}

pub(super) fn read(text: &str, template: &Template) -> Result<Numeric> {
    if template.exponent || template.roman {
        let pattern = if template.exponent { "EEEE" } else { "RN" };
        return Err(Error::unsupported(format_args!("\"{pattern}\" in the template of to_number")));
    }
    let mut reader = Reader {
        template,
        rest: text.as_bytes(),
        sign: None,
        whole: String::new(),
        fraction: None,
    };
    for &token in &template.tokens {
        reader.read_token(token);
    }
    let Reader { sign, whole, fraction, .. } = reader;
    let (sign, fraction) = (char::from(sign.unwrap_or(b' ')), fraction.unwrap_or_default());
    let point = if fraction.is_empty() { "" } else { "." };
    let number = Numeric::parse(&format!("{sign}{whole}{point}{fraction}"))?;
    let places = template.whole + template.shift.unwrap_or(0);
    if whole.trim_start_matches('0').len() > places {
        // The point's own place took a digit. This gives the error for too many.
        number.constrain(places as u16, 0)?;
    }
    match template.shift {
        Some(shift) => {
            let shifted = number.times(Numeric::new(1, shift as i32)?)?;
            shifted.round(shifted.scale().max(SHIFTED_SCALE))
        }
        None => Ok(number),
    }
}

impl Reader<'_> {
    fn read_token(&mut self, token: Token) {
        let template = self.template;
        match token {
            Token::Digit { .. } | Token::Point => self.read_place(token),
            Token::Group if !template.trim => _ = self.take(b","),
            Token::Currency => self.skip_decoration(),
            Token::Ordinal { .. } if !template.point => (0..2).for_each(|_| self.skip_decoration()),
            Token::Placed { minus, plus } => {
                match self.take(&b"-+"[usize::from(!minus)..=usize::from(plus)]) {
                    Some(sign) => self.sign = Some(sign),
                    None => self.skip_decoration(),
                }
            }
            Token::Literal(_) => self.skip_character(),
            _ => {}
        }
    }

    fn take(&mut self, wanted: &[u8]) -> Option<u8> {
        self.rest.first().filter(|next| wanted.contains(next))?;
        self.rest.split_off_first().copied()
    }

    fn skip_character(&mut self) {
        let length = match self.rest.first().map(|lead| lead.leading_ones()) {
            Some(length @ 2..=4) => length as usize,
            _ => 1,
        };
        self.rest = self.rest.get(length..).unwrap_or_default();
    }

    /// Skips a character, unless it could be part of the number.
    fn skip_decoration(&mut self) {
        if self.rest.first().is_some_and(|next| !b"0123456789.,+-".contains(next)) {
            self.skip_character();
        }
    }

    fn has_digits(&self) -> bool {
        !self.whole.is_empty() || self.fraction.as_ref().is_some_and(|digits| !digits.is_empty())
    }

    /// Reads what stands at a digit or the point, with a sign before or after it.
    fn read_place(&mut self, token: Token) {
        let template = self.template;
        self.take(b" ");
        if token != Token::Point && self.sign.is_none() && !self.has_digits() {
            let signs: &[u8] = if template.brackets { b"+-<" } else { b"+-" };
            self.sign = self.take(signs).map(|sign| if sign == b'<' { b'-' } else { sign });
        }
        let Some(&next) = self.rest.split_off_first() else { return };
        let kept = match (next, &mut self.fraction) {
            (b'0'..=b'9', Some(digits)) if digits.len() == template.fraction => return,
            (b'0'..=b'9', fraction) => {
                fraction.as_mut().unwrap_or(&mut self.whole).push(next.into());
                true
            }
            (b'.', fraction @ None) if template.point => {
                *fraction = Some(String::new());
                true
            }
            _ => false,
        };
        if self.sign.is_some() || !self.has_digits() {
            return;
        }
        if kept && template.sign_after.is_some() {
            self.sign = self.take(b"+-");
        } else if template.placed_minus || template.placed_plus {
            self.sign = Some(next).filter(|next| b"+-".contains(next));
        }
    }
}
