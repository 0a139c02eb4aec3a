//! Reads text by a template: `to_date` and `to_timestamp`.
//!
//! As in PostgreSQL, any separator matches any other, spaces are skipped, and fields that the text
//! does not reach keep their defaults.

use super::template::{Field, Item, Pattern, items};
use crate::error::{Error, Result, SqlState};
use crate::functions::scalar::number_format::roman;
use crate::types::datetime::{MICROS_PER_SECOND, MONTH_NAMES, WEEKDAY_NAMES};
use crate::types::{Date, Time};

pub(super) struct Moment {
    pub(super) date: Date,
    pub(super) time: Time,
    /// Seconds east of Greenwich.
    pub(super) offset: Option<i32>,
}

/// The fields read so far. A field's other spellings are filed under its plainest.
#[derive(Default)]
struct Found(Vec<(Field, i64)>);

struct Reader<'a> {
    rest: &'a str,
    found: Found,
    /// Whether the last separator was a minus, which may turn out to be the sign of a zone.
    after_minus: bool,
}

fn malformed(message: String) -> Error {
    SqlState::INVALID_DATETIME_FORMAT.error(message)
}

pub(super) fn read(text: &str, template: &str) -> Result<Moment> {
    let mut reader = Reader { rest: text, found: Found::default(), after_minus: false };
    let mut items = items(template).peekable();
    while let Some(item) = items.next().filter(|_| !reader.rest.trim_ascii_start().is_empty()) {
        match item {
            Item::Literal(c) => reader.skip_literal(c),
            Item::Pattern(pattern) => {
                let digits_follow = match items.peek() {
                    Some(Item::Pattern(next)) => names_for(*next).is_none(),
                    Some(Item::Literal(c)) => c.is_ascii_digit(),
                    None => false,
                };
                reader.read_pattern(
                    pattern,
                    digits_follow && !pattern.trimmed && pattern.ordinal.is_none(),
                )?;
            }
        }
    }
    if let Some(hour) = reader.found.get(Field::Hour12).filter(|hour| !(1..=12).contains(hour)) {
        return Err(malformed(format!("hour \"{hour}\" is invalid for the 12-hour clock"))
            .with_hint("Use the 24-hour clock, or give an hour between 1 and 12."));
    }
    reader.found.moment().ok_or_else(|| {
        SqlState::DATETIME_FIELD_OVERFLOW
            .error(format!("date/time field value out of range: \"{text}\""))
    })
}

/// The words that a pattern matches, each with its number, unless it matches digits.
fn names_for(pattern: Pattern<'_>) -> Option<Vec<(String, i64)>> {
    let cut = |names: &[&str]| {
        names.iter().map(|name| name[..name.len().min(pattern.width)].to_owned()).zip(1..).collect()
    };
    let pair = |plain: [&str; 2], dotted: [&str; 2]| {
        let words = if pattern.spelling.contains('.') { dotted } else { plain };
        words.into_iter().map(str::to_owned).zip(0..).collect()
    };
    Some(match pattern.field {
        Field::MonthName => cut(&MONTH_NAMES),
        Field::WeekdayName => cut(&WEEKDAY_NAMES),
        Field::RomanMonth => (1..=12).filter_map(|month| Some((roman(month)?, month))).collect(),
        Field::Meridiem => pair(["AM", "PM"], ["A.M.", "P.M."]),
        Field::Era => pair(["AD", "BC"], ["A.D.", "B.C."]),
        _ => return None,
    })
}

impl Reader<'_> {
    fn skip_literal(&mut self, literal: char) {
        let mut chars = self.rest.chars();
        let next = chars.next().unwrap_or_default();
        if literal.is_alphanumeric() || !next.is_alphanumeric() {
            (self.rest, self.after_minus) = (chars.as_str(), next == '-');
        }
    }

    fn read_pattern(&mut self, pattern: Pattern<'_>, fixed_width: bool) -> Result<()> {
        self.rest = self.rest.trim_ascii_start();
        let (field, value) = match (pattern.field, names_for(pattern)) {
            (Field::MonthName | Field::RomanMonth, Some(names)) => {
                (Field::Month, self.name(pattern, names)?)
            }
            (field, Some(names)) => (field, self.name(pattern, names)?),
            (Field::ZoneName | Field::ZoneOffset, _) => {
                let message = format!(
                    "formatting field \"{}\" is only supported in to_char",
                    pattern.spelling
                );
                return Err(SqlState::FEATURE_NOT_SUPPORTED.error(message));
            }
            _ => self.number_field(pattern, fixed_width)?,
        };
        if pattern.ordinal.is_some() {
            self.rest = self.rest.get(2..).unwrap_or_default();
        }
        self.rest = self.rest.trim_ascii_start();
        if self.found.get(field).is_some_and(|earlier| earlier != value) {
            return Err(malformed(format!(
                "conflicting values for \"{}\" field in formatting string",
                pattern.spelling
            )));
        }
        self.found.0.push((field, value));
        Ok(())
    }

    fn name(&mut self, pattern: Pattern<'_>, names: Vec<(String, i64)>) -> Result<i64> {
        let starts_text = |name: &str| {
            self.rest.get(..name.len()).is_some_and(|start| start.eq_ignore_ascii_case(name))
        };
        let longest = names
            .into_iter()
            .filter(|(name, _)| starts_text(name))
            .max_by_key(|(name, _)| name.len());
        let (name, number) = longest.ok_or_else(|| {
            let word = self.rest.split_ascii_whitespace().next().unwrap_or_default();
            malformed(format!("invalid value \"{word}\" for \"{}\"", pattern.spelling)).with_detail(
                "The given value did not match any of the allowed values for this field.",
            )
        })?;
        self.rest = &self.rest[name.len()..];
        Ok(number)
    }

    /// A number and the count of its digits.
    fn number(&mut self, pattern: Pattern<'_>, fixed_width: bool) -> Result<(i64, u32)> {
        let sign = usize::from(self.rest.starts_with(['+', '-']));
        let limit = if fixed_width && pattern.width > 0 { pattern.width } else { usize::MAX };
        let digits =
            self.rest.bytes().skip(sign).take_while(u8::is_ascii_digit).take(limit).count();
        let shown = || self.rest.chars().take(pattern.width.max(1)).collect::<String>();
        if digits == 0 || (digits < limit && limit < usize::MAX) {
            return Err(malformed(format!(
                "invalid value \"{}\" for \"{}\"",
                shown(),
                pattern.spelling
            ))
            .with_detail("Value must be an integer."));
        }
        let (number, rest) = self.rest.split_at(sign + digits);
        self.rest = rest;
        let number = number.parse::<i32>().map_err(|_| {
            let message =
                format!("value for \"{}\" in source string is out of range", pattern.spelling);
            SqlState::DATETIME_FIELD_OVERFLOW.error(message)
        })?;
        Ok((number.into(), digits as u32))
    }

    fn number_field(&mut self, pattern: Pattern<'_>, fixed_width: bool) -> Result<(Field, i64)> {
        let negative =
            self.rest.starts_with('-') || (self.after_minus && !self.rest.starts_with('+'));
        let (number, digits) = self.number(pattern, fixed_width)?;
        Ok(match pattern.field {
            Field::Year(places) | Field::IsoYear(places) if places < 4 && digits < 4 => {
                (Field::Year(4), near_2020(number))
            }
            Field::Year(_) | Field::IsoYear(_) => (Field::Year(4), number),
            Field::YearWithComma => {
                self.skip_literal(',');
                (Field::Year(4), number * 1000 + self.number(pattern, false)?.0)
            }
            Field::Fraction(_) => (
                Field::Fraction(6),
                number * MICROS_PER_SECOND / 10_i64.pow(digits.min(pattern.width as u32)),
            ),
            Field::ZoneHour => {
                // An offset of -00:30 has a sign that its hour cannot carry.
                self.found.0.push((Field::ZoneOffset, if negative { -1 } else { 1 }));
                (Field::ZoneHour, number.abs())
            }
            field => (field, number),
        })
    }
}

/// Completes a year of fewer than four digits.
fn near_2020(year: i64) -> i64 {
    year + match year {
        0..70 | 100..520 => 2000,
        70..100 => 1900,
        520..1000 => 1000,
        _ => 0,
    }
}

impl Found {
    fn get(&self, field: Field) -> Option<i64> {
        self.0.iter().find(|(found, _)| *found == field).map(|(_, value)| *value)
    }

    fn moment(&self) -> Option<Moment> {
        let or_zero = |field| self.get(field).unwrap_or(0);
        let (zone_hour, zone_minute) = (or_zero(Field::ZoneHour), or_zero(Field::ZoneMinute));
        let hour = match self.get(Field::Meridiem).or(self.get(Field::Hour12).and(Some(0))) {
            Some(afternoon) => {
                (or_zero(Field::Hour12) + or_zero(Field::Hour24)) % 12 + 12 * afternoon
            }
            None => or_zero(Field::Hour24),
        };
        let (second, fraction) = (or_zero(Field::Second), or_zero(Field::Fraction(6)));
        let in_range = hour < 24
            && second < 60
            && fraction < MICROS_PER_SECOND
            && zone_hour < 16
            && (0..60).contains(&zone_minute);
        let time =
            Time::from_hms(hour, or_zero(Field::Minute), second * MICROS_PER_SECOND + fraction)?;
        in_range.then_some(Moment {
            date: self.date()?,
            time: Time(time.0 + or_zero(Field::SecondOfDay) * MICROS_PER_SECOND),
            offset: self
                .get(Field::ZoneOffset)
                .map(|sign| (sign * (zone_hour * 60 + zone_minute) * 60) as i32),
        })
    }

    fn date(&self) -> Option<Date> {
        let year = self
            .get(Field::Year(4))
            .or(self.get(Field::Century).map(|century| century * 100 - 99))
            .unwrap_or(0);
        let year = if self.get(Field::Era) == Some(1) { -year } else { year };
        let year = i32::try_from(year + i64::from(year < 0)).ok()?;
        let nth_day = |first: Date, day: i64| first.plus_days(day - 1).ok();
        let or_one = |field| self.get(field).filter(|&value| value != 0).unwrap_or(1);
        if let Some(day) = self.get(Field::JulianDay) {
            nth_day(Date::MIN, day + 1)
        } else if self.get(Field::IsoWeek).or(self.get(Field::IsoDayOfYear)).is_some() {
            let fourth = Date::from_ymd(year, 1, 4)?;
            let day = (or_one(Field::IsoWeek) - 1) * 7 + or_one(Field::IsoWeekday) - 1
                + or_one(Field::IsoDayOfYear);
            nth_day(fourth, day + 1 - i64::from(fourth.iso_weekday()))
        } else if let Some(day) =
            self.get(Field::DayOfYear).or(self.get(Field::Week).map(|week| week * 7 - 6))
        {
            nth_day(Date::from_ymd(year, 1, 1)?, day).filter(|date| date.ymd().0 == year)
        } else {
            let day = self.get(Field::WeekOfMonth).map_or(or_one(Field::Day), |week| week * 7 - 6);
            Date::from_ymd(year, or_one(Field::Month).try_into().ok()?, day.try_into().ok()?)
        }
    }
}
