//! Reads text by a template: `to_date` and `to_timestamp`.
//!
//! Matching is as loose as PostgreSQL's. Spaces around a field are skipped. A separator in the
//! template takes any one separator, or nothing. Other literal text takes any one character for each
//! of its own, less the spaces that were just skipped: the `T` of `DD"T"HH24` has already had the
//! space of `14 17`. After `FX`, nothing is skipped and every literal takes one character.

use super::found::{Found, Moment, malformed};
use super::template::{Field, Item, Pattern, is_separator, items};
use crate::error::{Error, Result, SqlState};
use crate::types::datetime::{MONTH_NAMES, WEEKDAY_NAMES};
use crate::types::input::is_space;

const ROMAN_MONTHS: [&str; 12] =
    ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"];

struct Reader<'a> {
    text: &'a str,
    rest: &'a str,
    found: Found,
    /// Whether `FX` has been met.
    exact: bool,
    /// How many more characters have been skipped since the last field than the template had.
    surplus: isize,
}

pub(super) fn read(text: &str, template: &str) -> Result<Moment> {
    let mut reader = Reader { text, rest: text, found: Found::default(), exact: false, surplus: 0 };
    let mut items = items(template)?.peekable();
    let mut first = true;
    while let Some(item) = items.next().filter(|_| !reader.rest.is_empty()) {
        if matches!(item, Item::Pattern(_)) || (first && !matches!(item, Item::Exact)) {
            reader.skip_spaces();
        }
        first = false;
        match item {
            Item::Exact => reader.exact = true,
            Item::Separator(_) if !reader.exact => match reader.rest.strip_prefix(is_separator) {
                Some(rest) => reader.rest = rest,
                None => reader.surplus -= 1,
            },
            Item::Literal(_) if !reader.exact && reader.surplus > 0 => reader.surplus -= 1,
            Item::Separator(_) | Item::Literal(_) => reader.skip_character(),
            Item::Pattern(pattern) => {
                let digits_follow = match items.peek() {
                    Some(Item::Pattern(next)) => next.field.starts_with_digit(),
                    Some(Item::Literal(c)) => c.is_ascii_digit(),
                    _ => false,
                };
                let fixed_width = digits_follow && !pattern.trimmed && pattern.ordinal.is_none();
                reader.read_pattern(pattern, fixed_width)?;
                reader.surplus = 0;
                reader.skip_spaces();
            }
        }
    }
    reader.found.moment(text)
}

impl Reader<'_> {
    fn skip_spaces(&mut self) {
        if !self.exact {
            let rest = self.rest.trim_start_matches(is_space);
            self.surplus += (self.rest.len() - rest.len()) as isize;
            self.rest = rest;
        }
    }

    fn skip_character(&mut self) {
        self.rest = self.rest.strip_prefix(|_| true).unwrap_or_default();
    }

    fn read_pattern(&mut self, pattern: Pattern<'_>, fixed_width: bool) -> Result<()> {
        self.found.note_calendar(pattern.field)?;
        let dotted = pattern.spelling.contains('.');
        let value = match pattern.field {
            Field::MonthName => self.name(pattern, &MONTH_NAMES)? + 1,
            Field::RomanMonth => self.name(pattern, &ROMAN_MONTHS)? + 1,
            Field::WeekdayName => self.name(pattern, &WEEKDAY_NAMES)? + 1,
            Field::Meridiem if dotted => self.name(pattern, &["A.M.", "P.M."])?,
            Field::Meridiem => self.name(pattern, &["AM", "PM"])?,
            Field::Era if dotted => self.name(pattern, &["A.D.", "B.C."])?,
            Field::Era => self.name(pattern, &["AD", "BC"])?,
            Field::ZoneName | Field::ZoneOffset => {
                return Err(SqlState::FEATURE_NOT_SUPPORTED.error(format!(
                    "formatting field \"{}\" is only supported in to_char",
                    pattern.spelling
                )));
            }
            Field::ZoneHour => {
                self.found.zone_sign = Some(self.zone_sign());
                self.number(pattern, fixed_width)?
            }
            Field::ZoneMinute => {
                self.found.zone_sign.get_or_insert(1);
                self.number(pattern, fixed_width)?
            }
            _ => {
                let value = self.numeric_field(pattern, fixed_width)?;
                (0..pattern.ordinal.map_or(0, str::len)).for_each(|_| self.skip_character());
                value
            }
        };
        self.found.set(pattern, value)
    }

    /// The place among `names` of the longest that comes next. `Mon` and `Dy` take three letters.
    fn name(&mut self, pattern: Pattern<'_>, names: &[&str]) -> Result<i64> {
        let cut = |name: &str| if pattern.width == 3 { 3 } else { name.len() };
        let matches = (0..).zip(names).filter_map(|(place, name)| {
            let start = self.rest.get(..cut(name))?;
            start.eq_ignore_ascii_case(&name[..start.len()]).then_some((start.len(), place))
        });
        let (length, place) = matches.max().ok_or_else(|| {
            let word = self.rest.split(is_space).next().unwrap_or_default();
            invalid_value(word, pattern).with_detail(
                "The given value did not match any of the allowed values for this field.",
            )
        })?;
        self.rest = &self.rest[length..];
        Ok(place)
    }

    /// A minus that a separator too many has taken was the sign, as in `10:00 -03` by `HH:MI TZH`.
    fn zone_sign(&mut self) -> i64 {
        let negative = match self.rest.strip_prefix(['+', '-', ' ']) {
            Some(rest) => std::mem::replace(&mut self.rest, rest).starts_with('-'),
            None => {
                self.surplus > 0 && self.text[..self.text.len() - self.rest.len()].ends_with('-')
            }
        };
        if negative { -1 } else { 1 }
    }

    fn numeric_field(&mut self, pattern: Pattern<'_>, fixed_width: bool) -> Result<i64> {
        if pattern.field == Field::YearWithComma {
            let thousands = self.number(pattern, false)?;
            self.rest =
                self.rest.strip_prefix(',').ok_or_else(|| invalid_value(self.rest, pattern))?;
            return Ok(thousands * 1000 + self.integer(pattern, 3)?);
        }
        let before = self.rest.len();
        let number = self.number(pattern, fixed_width)?;
        let length = (before - self.rest.len()) as u32;
        Ok(match pattern.field {
            Field::Year(..4) | Field::IsoYear(..4) if length < 4 => near_2020(number),
            Field::Millisecond => number * 10_i64.pow(3_u32.saturating_sub(length)),
            Field::Microsecond | Field::Fraction(_) => {
                number * 10_i64.pow(6_u32.saturating_sub(length))
            }
            Field::IsoWeekday if number >= 7 => 1,
            Field::IsoWeekday => number + 1,
            _ => number,
        })
    }

    /// A number, which must fill the pattern's width if another follows with nothing between them.
    fn number(&mut self, pattern: Pattern<'_>, fixed_width: bool) -> Result<i64> {
        if !fixed_width {
            return self.integer(pattern, usize::MAX);
        }
        let width = if pattern.width > 0 { pattern.width } else { pattern.spelling.len() };
        let start = self.rest.trim_start_matches(is_space);
        let number = self.integer(pattern, width)?;
        match start.len() - self.rest.len() {
            length if length < width => Err(invalid_value(&start[..length], pattern).with_detail(
                format!("Field requires {width} characters, but only {length} could be parsed."),
            )),
            _ => Ok(number),
        }
    }

    /// An integer of at most so many characters, its sign included.
    fn integer(&mut self, pattern: Pattern<'_>, most: usize) -> Result<i64> {
        let start = self.rest.trim_start_matches(is_space);
        let sign = usize::from(start.starts_with(['+', '-']));
        let digits = start.bytes().take(most).skip(sign).take_while(u8::is_ascii_digit).count();
        if digits == 0 {
            let shown: String = start.chars().take(pattern.width.max(1)).collect();
            return Err(invalid_value(&shown, pattern).with_detail("Value must be an integer."));
        }
        let (number, rest) = start.split_at(sign + digits);
        self.rest = rest;
        number.parse::<i32>().map(i64::from).map_err(|_| {
            SqlState::DATETIME_FIELD_OVERFLOW.error(format!(
                "value for \"{}\" in source string is out of range",
                pattern.spelling
            ))
        })
    }
}

fn invalid_value(value: &str, pattern: Pattern<'_>) -> Error {
    malformed(format!("invalid value \"{value}\" for \"{}\"", pattern.spelling))
}

/// Completes a year of fewer than four digits.
fn near_2020(year: i64) -> i64 {
    year + match year {
        ..70 | 100..520 => 2000,
        70..100 => 1900,
        520..1000 => 1000,
        _ => 0,
    }
}
