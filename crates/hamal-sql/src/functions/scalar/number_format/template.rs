//! Splits a template such as `FM9,999.00` into tokens, and refuses those that contradict each other.

use crate::error::{Result, SqlState};
use crate::types::check_items;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Token {
    /// `9`, or `0`, which from there on shows zeros that would be left blank.
    Digit {
        zero: bool,
    },
    Point,
    Group,
    /// `L`: the currency symbol, which is a space in the C locale.
    Currency,
    /// `S`: a sign next to the digits.
    Sign,
    /// `MI`, `PL` and `SG`: a sign in this very place, and which signs it shows.
    Placed {
        minus: bool,
        plus: bool,
    },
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
    /// `B`, which PostgreSQL accepts without effect, and `C` and `SP`, which it reserves.
    Blank,
    Reserved,
    Literal(char),
}

/// Each may also be written in lower case. A longer keyword comes before any that it starts with.
#[rustfmt::skip]
const KEYWORDS: &[(&str, Token)] = &[
    ("9", Token::Digit { zero: false }), ("0", Token::Digit { zero: true }),
    (".", Token::Point), ("D", Token::Point), (",", Token::Group), ("G", Token::Group),
    ("MI", Token::Placed { minus: true, plus: false }),
    ("PL", Token::Placed { minus: false, plus: true }),
    ("SG", Token::Placed { minus: true, plus: true }),
    ("SP", Token::Reserved), ("B", Token::Blank), ("C", Token::Reserved),
    ("S", Token::Sign), ("PR", Token::Brackets), ("L", Token::Currency), ("V", Token::Shift),
    ("th", Token::Ordinal { upper: false }), ("TH", Token::Ordinal { upper: true }),
    ("rn", Token::Roman { upper: false }), ("RN", Token::Roman { upper: true }),
    ("EEEE", Token::Exponent), ("FM", Token::Trim),
];

/// A template's tokens, and what they say of the number as a whole.
#[derive(Default)]
pub(super) struct Template {
    pub tokens: Vec<Token>,
    /// The digits before the point, and after it.
    pub whole: usize,
    pub fraction: usize,
    /// The `9`s after `V`, which `whole` does not count.
    pub shift: Option<usize>,
    /// How many digits come before the first `0`, if that is before the point.
    pub first_zero: Option<usize>,
    /// How many digits there are up to and including the last `0`.
    pub through_last_zero: usize,
    /// How many digits come before `S`.
    pub sign_after: Option<usize>,
    pub point: bool,
    /// Whether a minus, or a plus, has a place of its own.
    pub placed_minus: bool,
    pub placed_plus: bool,
    pub brackets: bool,
    pub roman: bool,
    pub exponent: bool,
    pub trim: bool,
    blank: bool,
}

impl Template {
    pub fn parse(mut text: &str) -> Result<Self> {
        check_items(text.len())?;
        let (mut template, mut quoted) = (Self::default(), false);
        while let Some(first) = text.chars().next() {
            if !quoted && let Some((length, token)) = keyword(text) {
                template.note(token).map_err(|message| SqlState::SYNTAX_ERROR.error(message))?;
                template.tokens.push(token);
                text = &text[length..];
                continue;
            }
            let mut rest = text[first.len_utf8()..].chars();
            let escapes = first == '\\' && (quoted || rest.as_str().starts_with('"'));
            let literal = if escapes { rest.next().unwrap_or(first) } else { first };
            match first {
                '"' => quoted = !quoted,
                _ => template.tokens.push(Token::Literal(literal)),
            }
            text = rest.as_str();
        }
        Ok(template)
    }

    /// Takes in what a keyword means, or says why it cannot follow those before it.
    fn note(&mut self, token: Token) -> Result<(), &'static str> {
        const SHIFT_AND_POINT: &str = "cannot use \"V\" and decimal point together";
        let placed = self.placed_minus || self.placed_plus;
        let signed = placed || self.brackets || self.sign_after.is_some();
        match token {
            _ if self.exponent => return Err("\"EEEE\" must be the last pattern used"),
            Token::Digit { .. } if self.brackets => return Err("digits must be ahead of \"PR\""),
            Token::Digit { zero } => self.note_digit(zero),
            Token::Point if self.point => return Err("multiple decimal points"),
            Token::Point if self.shift.is_some() => return Err(SHIFT_AND_POINT),
            Token::Shift if self.point => return Err(SHIFT_AND_POINT),
            Token::Point => self.point = true,
            Token::Shift => self.shift = self.shift.or(Some(0)),
            Token::Sign if signed => return Err("cannot use \"S\" and another sign together"),
            Token::Sign => self.sign_after = Some(self.whole + usize::from(self.point)),
            Token::Placed { .. } | Token::Brackets if self.sign_after.is_some() => {
                return Err("cannot use \"S\" and another sign together");
            }
            Token::Placed { minus, plus } => {
                self.placed_minus |= minus;
                self.placed_plus |= plus;
            }
            Token::Brackets if placed => return Err("cannot use \"PR\" and another sign together"),
            Token::Brackets => self.brackets = true,
            Token::Exponent
                if signed || self.trim || self.blank || self.roman || self.shift.is_some() =>
            {
                return Err("\"EEEE\" is incompatible with other formats");
            }
            Token::Exponent => self.exponent = true,
            Token::Roman { .. } => self.roman = true,
            Token::Trim => self.trim = true,
            Token::Blank => self.blank |= self.whole + self.fraction == 0,
            _ => {}
        }
        Ok(())
    }

    fn note_digit(&mut self, zero: bool) {
        if zero && !self.point {
            self.first_zero.get_or_insert(self.whole);
        }
        match &mut self.shift {
            Some(shift) if !zero => *shift += 1,
            _ if self.point => self.fraction += 1,
            _ => self.whole += 1,
        }
        if zero {
            self.through_last_zero = self.whole + self.fraction;
        }
    }
}

/// The keyword that `text` starts with, and its length.
fn keyword(text: &str) -> Option<(usize, Token)> {
    KEYWORDS.iter().find_map(|&(word, token)| {
        let start = text.get(..word.len())?;
        let lower = start.bytes().eq(word.bytes().map(|letter| letter.to_ascii_lowercase()));
        (start == word || lower).then_some((word.len(), token))
    })
}
