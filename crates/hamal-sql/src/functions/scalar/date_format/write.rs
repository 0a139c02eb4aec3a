//! Fills in a template: `to_char`.

use super::template::{Field, Item, Pattern, items};
use crate::error::{Result, SqlState};
use crate::functions::scalar::date_fields::ordinal;
use crate::functions::scalar::number_format::{ordinal_suffix, roman};
use crate::types::datetime::{MICROS_PER_SECOND, MONTH_NAMES, Offset, WEEKDAY_NAMES};
use crate::types::{Date, Interval, Time, TimeZone, Timestamp};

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
        for item in items(template) {
            match item {
                Item::Literal(c) => out.push(c),
                Item::Pattern(pattern) => out.push_str(&self.expand(pattern)?),
            }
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

    fn offset(&self) -> i32 {
        self.zone.map_or(0, |(zone, at)| zone.offset_at(at))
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
            Field::Fraction(digits) => micros % MICROS_PER_SECOND / 10_i64.pow(6 - digits),
            Field::ZoneMinute => (self.offset().abs() / 60 % 60).into(),
            _ => return self.expand_text(pattern),
        };
        let width = match pattern.field {
            Field::Fraction(_) | Field::ZoneMinute => pattern.width,
            _ if pattern.trimmed => 0,
            Field::Day | Field::DayOfYear => pattern.width,
            _ => pattern.width + usize::from(number < 0),
        };
        let digits = format!("{number:0width$}");
        let suffix = pattern.ordinal.map(|spelling| in_case_of(spelling, ordinal_suffix(&digits)));
        Ok(digits + &suffix.unwrap_or_default())
    }

    fn expand_text(&self, pattern: Pattern<'_>) -> Result<String> {
        let Pattern { field, spelling, width, trimmed, .. } = pattern;
        let choice = |word: &str| match spelling.contains('.') {
            true => word.chars().flat_map(|letter| [letter, '.']).collect(),
            false => word.to_owned(),
        };
        let name = |name: &str| name[..name.len().min(width)].to_owned();
        let text = match field {
            Field::YearWithComma => format!("{},{:03}", self.year / 1000, self.year % 1000),
            Field::Era => choice(if self.date()?.ymd().0 > 0 { "AD" } else { "BC" }),
            Field::Meridiem => choice(if self.time.hms().0 % 24 < 12 { "AM" } else { "PM" }),
            Field::MonthName => name(MONTH_NAMES[self.date()?.ymd().1 as usize - 1]),
            Field::WeekdayName => name(WEEKDAY_NAMES[self.date()?.weekday() as usize]),
            Field::RomanMonth => roman(self.month).unwrap_or_default(),
            Field::ZoneName => {
                self.zone.map(|(zone, at)| zone.abbreviation_at(at)).unwrap_or_default()
            }
            Field::ZoneHour => {
                Offset { seconds: self.offset(), always_minutes: false }.to_string()[..3].to_owned()
            }
            _ => Offset { seconds: self.offset() / 60 * 60, always_minutes: false }.to_string(),
        };
        let width = if trimmed { 0 } else { width };
        Ok(format!("{:width$}", in_case_of(spelling, &text)))
    }
}

/// Puts `text` in upper or lower case if `spelling` is, and else leaves it capitalised.
fn in_case_of(spelling: &str, text: &str) -> String {
    match (spelling.contains(char::is_uppercase), spelling.contains(char::is_lowercase)) {
        (true, false) => text.to_ascii_uppercase(),
        (false, true) => text.to_ascii_lowercase(),
        _ => text.to_owned(),
    }
}
