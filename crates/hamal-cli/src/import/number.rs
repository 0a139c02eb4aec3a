//! Numbers as they are written around the world: `-1234.5`, `1,234.5`, `1.234,5`, `1 234,5`.

use clap::ValueEnum;

/// What stands between groups of three digits with either decimal mark.
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}'];

/// The mark before a fraction.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum DecimalMark {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// A number, cut into its parts.
pub struct Number<'t> {
    negative: bool,
    /// With the marks between its groups.
    pub whole: &'t str,
    pub fraction: Option<&'t str>,
    pub exponent: Option<&'t str>,
}

impl<'t> Number<'t> {
    /// Reads `text`, if it is a number with this decimal mark.
    pub fn parse(text: &'t str, mark: DecimalMark) -> Option<Self> {
        let (mark, other) = if mark == DecimalMark::Point { (b'.', ',') } else { (b',', '.') };
        // Accountants write `(1.50)` and `1.50-`. Without a fraction those may well be labels.
        let booked =
            text.strip_prefix('(').map_or(text.strip_suffix('-'), |it| it.strip_suffix(')'));
        let booked = booked.filter(|rest| rest.contains(char::from(mark)));
        let rest = text.strip_prefix(['-', '\u{2212}']).or(booked);
        let (negative, rest) = (rest.is_some(), rest.or(text.strip_prefix('+')).unwrap_or(text));
        if !rest.is_empty() && is_digits(rest) {
            return Some(Self { negative, whole: rest, fraction: None, exponent: None });
        }
        let (rest, exponent) = split(rest, |byte| byte | 0x20 == b'e');
        let (whole, fraction) = split(rest, |byte| byte == mark);
        let is_exponent =
            |text: &str| text.parse::<i16>().is_ok_and(|power| power.unsigned_abs() < 300);
        let is_valid = fraction.map_or(!whole.is_empty(), |it| !it.is_empty() && is_digits(it))
            && exponent.is_none_or(is_exponent)
            && (is_digits(whole) || is_grouped(whole, other));
        is_valid.then_some(Self { negative, whole, fraction, exponent })
    }

    /// Whether it starts with a zero that a number would drop, as codes do.
    pub fn has_leading_zero(&self) -> bool {
        self.whole.len() > 1 && self.whole.starts_with('0')
    }

    /// The count of its digits.
    pub fn digits(&self) -> usize {
        self.whole.bytes().filter(u8::is_ascii_digit).count() + self.fraction.map_or(0, str::len)
    }

    /// Appends it as SQL spells it.
    pub fn write(&self, out: &mut String) {
        out.extend(self.negative.then_some('-'));
        out.extend(self.whole.chars().filter(char::is_ascii_digit));
        out.extend(self.fraction.into_iter().flat_map(|fraction| [".", fraction]));
        out.extend(self.exponent.into_iter().flat_map(|exponent| ["e", exponent]));
    }
}

/// Whether `text` is one of the values that a float has besides numbers.
pub fn is_special(text: &str) -> bool {
    ["NaN", "nan", "Inf", "inf", "Infinity"].contains(&text.strip_prefix('-').unwrap_or(text))
}

fn split(text: &str, is_mark: impl Fn(u8) -> bool) -> (&str, Option<&str>) {
    text.bytes().position(is_mark).map_or((text, None), |at| (&text[..at], Some(&text[at + 1..])))
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether `whole` is groups of three digits, between which stands `mark` or a space.
fn is_grouped(whole: &str, mark: char) -> bool {
    let between = whole.chars().find(|c| !c.is_ascii_digit());
    let Some(between) = between.filter(|c| *c == mark || SPACERS.contains(c)) else { return false };
    let is_group = |(at, group): (usize, &str)| {
        is_digits(group) && if at == 0 { (1..=3).contains(&group.len()) } else { group.len() == 3 }
    };
    !whole.starts_with('0') && whole.split(between).enumerate().all(is_group)
}
