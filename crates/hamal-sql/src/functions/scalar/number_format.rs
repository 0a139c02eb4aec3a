//! `to_char` and `to_number` for numbers, with templates such as `FM9,999.00` in the C locale.

use std::iter::repeat_n;

use crate::error::{Result, SqlState};
use crate::functions::call::Call;
use crate::functions::definition::*;
use crate::types::{Kind, Numeric, Value};

pub(super) static FUNCTIONS: &[Definition] = &[
    scalar("to_char", &[INT4, TEXT], TEXT, to_char).stable(),
    scalar("to_char", &[INT8, TEXT], TEXT, to_char).stable(),
    scalar("to_char", &[NUMERIC, TEXT], TEXT, to_char).stable(),
    scalar("to_char", &[FLOAT4, TEXT], TEXT, to_char).stable(),
    scalar("to_char", &[FLOAT8, TEXT], TEXT, to_char).stable(),
    scalar("to_number", &[TEXT, TEXT], NUMERIC, |c| {
        c.map2(|text, template| Template::parse(template)?.read(text))
    })
    .stable(),
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Token {
    /// `9`, or `0`, which from there on shows zeros that would be left blank.
    Digit {
        zero: bool,
    },
    Point,
    Group,
    /// `S`: a sign next to the digits.
    Sign,
    /// `MI`, `PL` and `SG`: what stands in this very place for a negative and a positive number.
    Placed(char, char),
    /// `PR`: angle brackets around a negative number.
    Brackets,
    Ordinal {
        upper: bool,
    },
    Roman {
        upper: bool,
    },
    /// `V`: the digits after it multiply the number.
    Shift,
    Exponent,
    /// `FM`: no padding.
    Trim,
    Literal(char),
}

#[rustfmt::skip]
const KEYWORDS: &[(&str, Token)] = &[
    ("9", Token::Digit { zero: false }), ("0", Token::Digit { zero: true }),
    (".", Token::Point), ("D", Token::Point), (",", Token::Group), ("G", Token::Group),
    ("SG", Token::Placed('-', '+')), ("MI", Token::Placed('-', ' ')), ("PL", Token::Placed(' ', '+')),
    ("S", Token::Sign), ("PR", Token::Brackets), ("L", Token::Literal(' ')), ("V", Token::Shift),
    ("th", Token::Ordinal { upper: false }), ("TH", Token::Ordinal { upper: true }),
    ("rn", Token::Roman { upper: false }), ("RN", Token::Roman { upper: true }),
    ("EEEE", Token::Exponent), ("FM", Token::Trim),
];

struct Template {
    tokens: Vec<Token>,
    /// The digits before and after the point.
    whole: usize,
    fraction: usize,
}

fn to_char(call: Call<'_>) -> Result<()> {
    let reliable_digits = match call.args[0].ty().kind() {
        Kind::Float4 => Some(f32::DIGITS as usize),
        Kind::Float8 => Some(f64::DIGITS as usize),
        _ => None,
    };
    call.map2(|value: Value, template| Template::parse(template)?.write(&value, reliable_digits))
}

fn count_digits(tokens: &[Token]) -> usize {
    tokens.iter().filter(|token| matches!(token, Token::Digit { .. })).count()
}

impl Template {
    fn parse(mut text: &str) -> Result<Self> {
        let (mut tokens, mut quoted) = (Vec::new(), false);
        while let Some(c) = text.chars().next() {
            let exact = KEYWORDS.iter().find(|(word, _)| text.starts_with(word));
            let lower =
                || KEYWORDS.iter().find(|(word, _)| text.starts_with(&word.to_ascii_lowercase()));
            let (length, token) = match exact.or_else(lower) {
                Some((word, token)) if !quoted => (word.len(), Some(*token)),
                _ if text.starts_with("\\\"") => (2, Some(Token::Literal('"'))),
                _ => {
                    (c.len_utf8(), (c != '"' && (quoted || c != 'B')).then_some(Token::Literal(c)))
                }
            };
            quoted ^= c == '"';
            tokens.extend(token);
            text = &text[length..];
        }
        let mut parts = tokens.split(|&token| token == Token::Point).map(count_digits);
        match (parts.next(), parts.next(), parts.next()) {
            (.., Some(_)) => Err(SqlState::SYNTAX_ERROR.error("multiple decimal points")),
            (whole, fraction, None) => {
                Ok(Self { whole: whole.unwrap_or(0), fraction: fraction.unwrap_or(0), tokens })
            }
        }
    }

    fn has(&self, token: Token) -> bool {
        self.tokens.contains(&token)
    }

    fn shift(&self) -> Result<Numeric> {
        let digits =
            self.tokens.split(|&token| token == Token::Shift).nth(1).map_or(0, count_digits);
        Numeric::new(1, -(digits.min(1000) as i32))
    }

    /// Formats a number. A float shows no more than its `reliable_digits`.
    fn write(&self, value: &Value, reliable_digits: Option<usize>) -> Result<String> {
        let float = value.as_f64().unwrap_or_default();
        if let Some(upper) =
            [true, false].into_iter().find(|&upper| self.has(Token::Roman { upper }))
        {
            let numeral = roman(float.round() as i64).unwrap_or_else(|| "#".repeat(15));
            let numeral = if upper { numeral } else { numeral.to_ascii_lowercase() };
            return Ok(if self.has(Token::Trim) { numeral } else { format!("{numeral:>15}") });
        }
        if self.has(Token::Exponent) {
            let text = format!("{float:+.*e}", self.fraction.min(1000)).replacen('+', " ", 1);
            let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
            return Ok(format!("{mantissa}e{:+03}", exponent.parse().unwrap_or(0)));
        }
        let digits = match (value.as_numeric(), reliable_digits) {
            (Some(exact), _) => {
                exact.times(self.shift()?)?.round(self.fraction.min(1000) as i32)?.to_string()
            }
            (None, reliable) => {
                let shifted = float * self.shift()?.to_f64();
                let room =
                    reliable.unwrap_or(0).saturating_sub(format!("{:.0}", shifted.abs()).len());
                format!("{shifted:.*}", self.fraction.min(room))
            }
        };
        Ok(self.lay_out(&digits))
    }

    /// Puts a rounded number, such as `-12.50`, into the template's places.
    fn lay_out(&self, number: &str) -> String {
        let (negative, trim) = (number.starts_with('-'), self.has(Token::Trim));
        let unsigned = number.trim_start_matches('-');
        let places = self.places(unsigned);
        let last_digit = self.tokens.iter().rposition(|token| matches!(token, Token::Digit { .. }));
        let sign_trails = self.tokens.iter().position(|&token| token == Token::Sign) > last_digit;
        let mut leading_sign = match () {
            () if self.has(Token::Sign) => {
                (!sign_trails).then_some(if negative { '-' } else { '+' })
            }
            () if self.has(Token::Placed('-', ' ')) || self.has(Token::Placed('-', '+')) => None,
            () if self.has(Token::Brackets) && negative => Some('<'),
            () => Some(if negative { '-' } else { ' ' }),
        };
        let (mut out, mut places, mut begun) = (String::new(), places.into_iter(), false);
        for &token in &self.tokens {
            let shown = match token {
                Token::Digit { .. } => places.next(),
                Token::Point => (self.fraction > 0 && unsigned != "NaN").then_some('.'),
                Token::Group => Some(if begun { ',' } else { ' ' }),
                Token::Sign => sign_trails.then_some(if negative { '-' } else { '+' }),
                Token::Placed(minus, plus) => Some(if negative { minus } else { plus }),
                Token::Brackets => Some(if negative { '>' } else { ' ' }),
                Token::Ordinal { upper }
                    if !negative && self.fraction == 0 && !out.ends_with('#') =>
                {
                    let suffix = ordinal_suffix(unsigned);
                    out.extend(
                        suffix.chars().map(|c| if upper { c.to_ascii_uppercase() } else { c }),
                    );
                    None
                }
                Token::Literal(c) => {
                    out.push(c);
                    None
                }
                _ => None,
            };
            if matches!(token, Token::Digit { .. } | Token::Point)
                && shown.is_some_and(|c| c != ' ')
            {
                out.extend(leading_sign.take().filter(|&sign| !trim || sign != ' '));
                begun = true;
            }
            out.extend(shown.filter(|&c| !trim || c != ' '));
        }
        out
    }

    /// What each digit of the template shows: a digit, a blank, or `#` if the number is too long.
    fn places(&self, unsigned: &str) -> Vec<char> {
        let (whole, mut fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        if whole.len() > self.whole || whole.starts_with(['I', 'i']) {
            return vec!['#'; self.whole + self.fraction];
        }
        let digits = self.tokens.iter().filter(|token| matches!(token, Token::Digit { .. }));
        let zeros: Vec<usize> = (0..)
            .zip(digits)
            .filter(|(_, token)| **token == Token::Digit { zero: true })
            .map(|(at, _)| at)
            .collect();
        let first_zero = zeros.first().map_or(self.whole, |&at| at.min(self.whole));
        if self.has(Token::Trim) {
            let forced = zeros.last().map_or(0, |&at| (at + 1).saturating_sub(self.whole));
            fraction =
                &fraction[..fraction.trim_end_matches('0').len().max(forced.min(fraction.len()))];
        }
        let whole = if whole == "0" && !fraction.is_empty() { "" } else { whole };
        let padding = self.whole - whole.len();
        let blanks = padding.min(first_zero);
        repeat_n(' ', blanks)
            .chain(repeat_n('0', padding - blanks))
            .chain(whole.chars())
            .chain(fraction.chars())
            .collect()
    }

    /// Reads a number. Each place of the template takes at most one character of the text.
    fn read(&self, text: &str) -> Result<Option<Numeric>> {
        let (mut chars, mut digits, mut negative) = (text.chars().peekable(), String::new(), false);
        let mut room = usize::MAX;
        for &token in &self.tokens {
            match token {
                Token::Digit { .. } | Token::Point => {
                    chars.next_if_eq(&' ');
                    if digits.is_empty() {
                        negative |=
                            chars.next_if(|c| "+-<".contains(*c)).is_some_and(|sign| sign != '+');
                    }
                    match chars.next() {
                        Some(digit @ '0'..='9') if room > 0 => {
                            digits.push(digit);
                            room -= 1;
                        }
                        Some('.') if self.has(Token::Point) && !digits.contains('.') => {
                            digits.push('.');
                            room = self.fraction;
                        }
                        other => negative |= other == Some('-') && self.has(Token::Sign),
                    }
                }
                Token::Group => _ = chars.next_if_eq(&','),
                Token::Sign | Token::Placed(..) => {
                    negative |= chars.next_if(|c| "+- ".contains(*c)) == Some('-')
                }
                Token::Literal(_) => {
                    _ = chars.next_if(|c| !c.is_ascii_digit() && !".,+-".contains(*c))
                }
                _ => {}
            }
        }
        if self.tokens.is_empty() {
            return Ok(None);
        }
        let mut number = Numeric::parse(&format!("{}{digits}", if negative { '-' } else { ' ' }))?;
        if self.has(Token::Shift) {
            number = number.divided(self.shift()?)?;
        }
        Ok(Some(number))
    }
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
