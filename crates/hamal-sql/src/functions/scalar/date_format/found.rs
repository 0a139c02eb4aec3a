//! The fields that a template has found in a text, and the moment that they add up to.

use super::template::{Field, Pattern};
use crate::error::{Error, Result, SqlState};
use crate::types::datetime::{MICROS_PER_SECOND, days_in_month};
use crate::types::{Date, Time};

pub(super) struct Moment {
    pub date: Date,
    pub time: Time,
    /// Seconds east of Greenwich.
    pub offset: Option<i32>,
    /// The digits of a second that `FF1` to `FF6` round to.
    pub precision: Option<u8>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Calendar {
    Gregorian,
    IsoWeeks,
}

/// As in PostgreSQL, a field that is zero counts as not given.
#[derive(Default)]
pub(super) struct Found {
    calendar: Option<Calendar>,
    century: i64,
    year: i64,
    /// Whether the year's pattern has no digit of the century.
    short_year: bool,
    before_christ: i64,
    month: i64,
    week: i64,
    week_of_month: i64,
    day: i64,
    day_of_year: i64,
    /// From 1 for Sunday.
    weekday: i64,
    julian_day: i64,
    hour: i64,
    twelve_hours: bool,
    afternoon: i64,
    minute: i64,
    second: i64,
    second_of_day: i64,
    millisecond: i64,
    microsecond: i64,
    precision: Option<u8>,
    /// Apart from the hour, which could not carry the sign of -00:30.
    pub zone_sign: Option<i64>,
    zone_hour: i64,
    zone_minute: i64,
}

pub(super) fn malformed(message: impl Into<String>) -> Error {
    SqlState::INVALID_DATETIME_FORMAT.error(message)
}

impl Found {
    /// Refuses a field of one calendar after a field of the other.
    pub fn note_calendar(&mut self, field: Field) -> Result<()> {
        use Field::*;
        let calendar = match field {
            IsoYear(_) | IsoWeek | IsoWeekday | IsoDayOfYear => Calendar::IsoWeeks,
            Year(_) | YearWithComma | Month | MonthName | RomanMonth | Week | WeekOfMonth | Day
            | DayOfYear | Weekday => Calendar::Gregorian,
            _ => return Ok(()),
        };
        if *self.calendar.get_or_insert(calendar) != calendar {
            return Err(malformed("invalid combination of date conventions").with_hint(
                "Do not mix Gregorian and ISO week date conventions in a formatting template.",
            ));
        }
        Ok(())
    }

    pub fn set(&mut self, pattern: Pattern<'_>, value: i64) -> Result<()> {
        use Field::*;
        match pattern.field {
            Year(digits) | IsoYear(digits) => self.short_year = digits <= 2,
            YearWithComma => self.short_year = false,
            Hour12 | Meridiem => self.twelve_hours = true,
            Fraction(digits) => self.precision = Some(digits as u8),
            _ => {}
        }
        let slot = match pattern.field {
            Year(_) | IsoYear(_) | YearWithComma => &mut self.year,
            Century => &mut self.century,
            Era => &mut self.before_christ,
            Month | MonthName | RomanMonth => &mut self.month,
            Week | IsoWeek => &mut self.week,
            WeekOfMonth => &mut self.week_of_month,
            Day => &mut self.day,
            DayOfYear | IsoDayOfYear => &mut self.day_of_year,
            Weekday | IsoWeekday | WeekdayName => &mut self.weekday,
            JulianDay => &mut self.julian_day,
            Hour24 | Hour12 => &mut self.hour,
            Meridiem => &mut self.afternoon,
            Minute => &mut self.minute,
            Second => &mut self.second,
            SecondOfDay => &mut self.second_of_day,
            Millisecond => &mut self.millisecond,
            Microsecond | Fraction(_) => &mut self.microsecond,
            ZoneHour => &mut self.zone_hour,
            ZoneMinute => &mut self.zone_minute,
            Quarter | ZoneName | ZoneOffset => return Ok(()),
        };
        if ![0, value].contains(slot) {
            return Err(malformed(format!(
                "conflicting values for \"{}\" field in formatting string",
                pattern.spelling
            )));
        }
        *slot = value;
        Ok(())
    }

    /// `text` is what the fields were found in.
    pub fn moment(&self, text: &str) -> Result<Moment> {
        let (time, date) = (self.time()?, self.date()?);
        let (date, time) = date.zip(time).ok_or_else(|| {
            SqlState::DATETIME_FIELD_OVERFLOW
                .error(format!("date/time field value out of range: \"{text}\""))
        })?;
        if !(0..16).contains(&self.zone_hour) || !(0..60).contains(&self.zone_minute) {
            return Err(SqlState::INVALID_TIME_ZONE_DISPLACEMENT_VALUE
                .error(format!("time zone displacement out of range: \"{text}\"")));
        }
        let seconds = (self.zone_hour * 60 + self.zone_minute) * 60;
        let offset = self.zone_sign.map(|sign| (sign * seconds) as i32);
        Ok(Moment { date, time, offset, precision: self.precision })
    }

    /// The time of day, or `None` if a field is out of range.
    fn time(&self) -> Result<Option<Time>> {
        let mut hour = given_or(self.hour, self.second_of_day / 3600);
        let minute = given_or(self.minute, self.second_of_day / 60 % 60);
        let second = given_or(self.second, self.second_of_day % 60);
        if self.twelve_hours {
            if !(1..=12).contains(&hour) {
                return Err(malformed(format!("hour \"{hour}\" is invalid for the 12-hour clock"))
                    .with_hint("Use the 24-hour clock, or give an hour between 1 and 12."));
            }
            hour = hour % 12 + 12 * self.afternoon;
        }
        let fraction = self.millisecond * 1000 + self.microsecond;
        let in_range =
            hour < 24 && (0..60).contains(&second) && (0..MICROS_PER_SECOND).contains(&fraction);
        Ok(Time::from_hms(hour, minute, second * MICROS_PER_SECOND + fraction).filter(|_| in_range))
    }

    /// The year, with 0 for 1 BC.
    fn year(&self) -> i64 {
        let era = if self.before_christ == 1 { -1 } else { 1 };
        let (century, within) = (era * self.century, self.year % 100);
        let counted = match self.year {
            year if century == 0 || (year != 0 && !self.short_year) => era * year,
            // A century alone stands for its earliest year.
            0 if century > 0 => century * 100 - 99,
            _ if within == 0 => century * 100,
            _ => (century - century.signum()) * 100 + century.signum() * within,
        };
        counted + i64::from(counted < 0)
    }

    /// The date, or `None` if a field is out of range.
    fn date(&self) -> Result<Option<Date>> {
        let by_weeks = self.calendar == Some(Calendar::IsoWeeks);
        let Ok(year) = i32::try_from(self.year()) else { return Ok(None) };
        // Whole dates come first, and the plainer fields then replace their parts.
        let mut start = Some((year, 1, 1));
        if self.julian_day != 0 {
            start = Date::MIN.plus_days(self.julian_day).ok().map(Date::ymd);
        }
        if by_weeks && self.week != 0 {
            let from_monday =
                if self.weekday > 1 { self.weekday - 2 } else { 6 * self.weekday.abs().min(1) };
            let day = (self.week - 1) * 7 + from_monday + 1;
            start = start.and_then(|(year, ..)| iso_day(year, day)).map(Date::ymd);
        }
        let Some((year, month, day)) = start else { return Ok(None) };
        let first_day_of = |week: i64| if week == 0 { 0 } else { week * 7 - 6 };
        let mut month = given_or(self.month, month.into());
        let mut day = given_or(first_day_of(self.week_of_month), given_or(self.day, day.into()));
        let day_of_year =
            given_or(if by_weeks { 0 } else { first_day_of(self.week) }, self.day_of_year);
        if day_of_year != 0 && (month <= 1 || day <= 1) {
            if year == 0 && self.before_christ == 0 {
                return Err(malformed("cannot calculate day of year without year information"));
            }
            if by_weeks {
                return Ok(iso_day(year, day_of_year));
            }
            let (mut its_month, mut its_day) = (1, day_of_year);
            while its_month <= 12 && its_day > days_in_month(year, its_month).into() {
                its_day -= i64::from(days_in_month(year, its_month));
                its_month += 1;
            }
            month = if month <= 1 { its_month.into() } else { month };
            day = if day <= 1 { its_day } else { day };
        }
        let parts = month.try_into().ok().zip(day.try_into().ok());
        Ok(parts.and_then(|(month, day)| Date::from_ymd(year, month, day)))
    }
}

fn given_or(field: i64, default: i64) -> i64 {
    if field == 0 { default } else { field }
}

/// A day, counted from 1, of an ISO year, which starts on the Monday on or before 4 January.
fn iso_day(year: i32, day: i64) -> Option<Date> {
    let fourth = Date::from_ymd(year, 1, 4)?;
    fourth.plus_days(day - i64::from(fourth.iso_weekday())).ok()
}
