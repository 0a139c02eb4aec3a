//! Fills in a template: `to_char`.

use super::template::{Field, Item, Pattern, items};
use crate::error::{Result, SqlState};
use crate::functions::scalar::date_fields::ordinal;
use crate::functions::scalar::number_format::{ordinal_suffix, roman};
use crate::types::datetime::{MICROS_PER_SECOND, MONTH_NAMES, WEEKDAY_NAMES};
use crate::types::{Date, Interval, Time, TimeZone, Timestamp, check_size};

/// A timestamp or an interval, taken apart.
pub(super) struct Fields<'a> {
    /// An interval has none, and so no names of months or days.
    date: Option<Date>,
    year: i64,
    month: i64,
    day: i64,
    time: Time,
    zone: Option<(&'a TimeZone, Timestamp)>,
}

impl<'a> Fields<'a> {
    pub(super) fn of_timestamp(at: Timestamp, zone: Option<&'a TimeZone>) -> Self {
        let local = zone.map_or(at, |zone| zone.to_local(at));
        let (year, month, day) = local.date().ymd();
        Self {
            date: Some(local.date()),
            year: ordinal(year, 1).abs(),
            month: month.into(),
            day: day.into(),
            time: local.time(),
            zone: zone.map(|zone| (zone, at)),
        }
    }

    pub(super) fn of_interval(interval: Interval) -> Self {
        let months = i64::from(interval.months);
        let (day, time) = (interval.days.into(), Time(interval.micros));
        Self { date: None, year: months / 12, month: months % 12, day, time, zone: None }
    }

    /// An empty template gives null.
    pub(super) fn write(&self, template: &str) -> Result<Option<String>> {
        let mut out = String::new();
        for item in items(template)? {
            match item {
                Item::Exact => {}
                Item::Separator(c) | Item::Literal(c) => out.push(c),
                Item::Pattern(pattern) => out.push_str(&self.expand(pattern)?),
            }
            check_size(out.len())?;
        }
        Ok((!template.is_empty()).then_some(out))
    }

    fn date(&self) -> Result<Date> {
        self.date.ok_or_else(|| {
            SqlState::INVALID_DATETIME_FORMAT
                .error("invalid format specification for an interval value")
                .with_hint("Intervals are not tied to specific calendar dates.")
        })
    }

    fn day_of_year(&self) -> i64 {
        self.date
            .map_or((self.year * 12 + self.month) * 30 + self.day, |date| date.day_of_year().into())
    }

    fn expand(&self, pattern: Pattern<'_>) -> Result<String> {
        let (hour, minute, micros) = self.time.hms();
        let last_digits =
            |year: i64, digits| if digits < 4 { year % 10_i64.pow(digits) } else { year };
        let number = match pattern.field {
            Field::Year(digits) => last_digits(self.year, digits),
            Field::IsoYear(digits) => {
                last_digits(ordinal(self.date()?.iso_week().0, 1).abs(), digits)
            }
            Field::Century => self.date.map_or(self.year / 100, |date| ordinal(date.ymd().0, 100)),
            Field::YearWithComma => {
                let digits = format!("{},{:03}", self.year / 1000, self.year % 1000);
                return Ok(with_ordinal(digits, pattern));
            }
            Field::Quarter if self.month == 0 => return Ok(String::new()),
            Field::Quarter => (self.month - 1) / 3 + 1,
            Field::Month => self.month,
            Field::Week => (self.day_of_year() - 1) / 7 + 1,
            Field::IsoWeek => self.date()?.iso_week().1.into(),
            Field::WeekOfMonth => (self.day - 1) / 7 + 1,
            Field::Day => self.day,
            Field::DayOfYear => self.day_of_year(),
            Field::IsoDayOfYear => {
                ((self.date()?.iso_week().1 - 1) * 7 + self.date()?.iso_weekday()).into()
            }
            Field::Weekday => (self.date()?.weekday() + 1).into(),
            Field::IsoWeekday => self.date()?.iso_weekday().into(),
            Field::JulianDay => self.date()?.julian_day(),
            Field::Hour24 => hour,
            Field::Hour12 => {
                if hour % 12 == 0 {
                    12
                } else {
                    hour % 12
                }
            }
            Field::Minute => minute,
            Field::Second => micros / MICROS_PER_SECOND,
            Field::SecondOfDay => self.time.0 / MICROS_PER_SECOND,
            Field::Millisecond | Field::Microsecond | Field::Fraction(_) => {
                micros % MICROS_PER_SECOND / 10_i64.pow(6 - pattern.width as u32)
            }
            _ => return self.expand_text(pattern),
        };
        // A minus takes a place of its own in most fields.
        let width = match pattern.field {
            Field::Millisecond | Field::Microsecond | Field::Fraction(_) => pattern.width,
            _ if pattern.trimmed => 0,
            Field::Year(1) => 1,
            Field::Year(_) => pattern.width + usize::from(self.year < 0),
            Field::Hour12 => pattern.width + usize::from(hour < 0),
            Field::Century | Field::Month | Field::Hour24 | Field::Minute | Field::Second => {
                pattern.width + usize::from(number < 0)
            }
            _ => pattern.width,
        };
        Ok(with_ordinal(format!("{number:0width$}"), pattern))
    }

    fn expand_text(&self, pattern: Pattern<'_>) -> Result<String> {
        let Pattern { field, spelling, width, trimmed, translated, .. } = pattern;
        let choice = |word: &str| match spelling.contains('.') {
            true => word.chars().flat_map(|letter| [letter, '.']).collect(),
            false => word.to_owned(),
        };
        let name = |name: &str| name[..name.len().min(width)].to_owned();
        let text = match field {
            Field::Era => choice(if self.date()?.ymd().0 > 0 { "AD" } else { "BC" }),
            Field::Meridiem => choice(if self.time.hms().0 % 24 < 12 { "AM" } else { "PM" }),
            Field::MonthName => name(MONTH_NAMES[self.date()?.ymd().1 as usize - 1]),
            Field::WeekdayName => name(WEEKDAY_NAMES[self.date()?.weekday() as usize]),
            // The months of a negative interval count back from December.
            Field::RomanMonth => match (self.year, self.month) {
                (0, 0) => return Ok(String::new()),
                (year, 0) => roman(if year > 0 { 12 } else { 1 }),
                (_, month) => roman(if month > 0 { month } else { 13 + month }),
            }
            .expect("a month has a numeral"),
            _ => return self.date().map(|_| self.expand_zone(pattern)),
        };
        let width = if trimmed || (translated && field != Field::RomanMonth) { 0 } else { width };
        Ok(format!("{:width$}", in_case_of(spelling, &text)))
    }

    fn expand_zone(&self, pattern: Pattern<'_>) -> String {
        let offset = self.zone.map_or(0, |(zone, at)| zone.offset_at(at));
        let (sign, size) = (if offset < 0 { '-' } else { '+' }, offset.abs());
        let (hours, minutes) = (size / 3600, size / 60 % 60);
        let width = if pattern.trimmed { 0 } else { 2 };
        match pattern.field {
            Field::ZoneName => {
                let name = self.zone.map(|(zone, at)| zone.abbreviation_at(at));
                in_case_of(pattern.spelling, &name.unwrap_or_default())
            }
            Field::ZoneHour => format!("{sign}{hours:02}"),
            Field::ZoneMinute => format!("{minutes:02}"),
            _ if size % 3600 == 0 => format!("{sign}{hours:0width$}"),
            _ => format!("{sign}{hours:0width$}:{minutes:02}"),
        }
    }
}

fn with_ordinal(digits: String, pattern: Pattern<'_>) -> String {
    let suffix = pattern.ordinal.map(|spelling| in_case_of(spelling, ordinal_suffix(&digits)));
    digits + &suffix.unwrap_or_default()
}

/// Puts `text` in upper or lower case if `spelling` is, and else leaves it capitalised.
fn in_case_of(spelling: &str, text: &str) -> String {
    match (spelling.contains(char::is_uppercase), spelling.contains(char::is_lowercase)) {
        (true, false) => text.to_ascii_uppercase(),
        (false, true) => text.to_ascii_lowercase(),
        _ => text.to_owned(),
    }
}
