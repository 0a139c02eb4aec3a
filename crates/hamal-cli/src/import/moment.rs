//! Dates and times as people write them: `2024-03-05`, `05.03.2024 14:30`, `Mar 5, 2024 2:30 PM`.

use std::fmt::Write;

use clap::ValueEnum;
use hamal::Date;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// A year of two digits below this is in the 21st century, as in PostgreSQL.
const CENTURY_PIVOT: u32 = 70;

/// The order of the day and the month in a date that is all numbers and ends in its year.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum DateOrder {
    /// Month first: 12/31/2024
    #[value(alias = "month-first")]
    Mdy,
    /// Day first: 31/12/2024
    #[value(alias = "day-first")]
    Dmy,
}

/// A date, perhaps with a time of day.
pub struct Moment<'t> {
    pub ymd: (u32, u32, u32),
    /// Whether the date's numbers say nothing of their order.
    pub needs_order: bool,
    pub has_short_year: bool,
    pub time: Option<TimeOfDay<'t>>,
}

/// A time of day, perhaps with a zone.
pub struct TimeOfDay<'t> {
    hms: (u32, u32, u32),
    fraction: &'t str,
    /// `+02:00` or the like.
    pub zone: Option<&'t str>,
}

/// A part of a date.
#[derive(Clone, Copy)]
enum Part {
    /// A value, and how many digits it is written with.
    Number(u32, usize),
    Month(u32),
}

impl<'t> Moment<'t> {
    /// Reads `text`, if it is a date that exists when read in this order.
    pub fn parse(text: &'t str, order: DateOrder) -> Option<Self> {
        use Part::{Month, Number};
        let mut scanner = Scanner(text);
        if name_number(&WEEKDAYS, Scanner(text).word()).is_some() {
            scanner.word();
            scanner.separator()?;
        }
        let (first, between, second) = (scanner.part()?, scanner.separator()?, scanner.part()?);
        let (then, third) = (scanner.separator()?, scanner.part()?);
        let is_regular = between == then && matches!(between, "-" | "/" | "." | ". ");
        let (year, month, day, needs_order) = match (first, second, third) {
            (Number(_, 4), Month(month), Number(day, ..=2)) => (first, month, day, false),
            (Number(day, ..=2), Month(month), _) | (Month(month), Number(day, ..=2), _) => {
                (third, month, day, false)
            }
            _ if !is_regular => return None,
            (Number(_, 4), Number(month, ..=2), Number(day, ..=2)) => (first, month, day, false),
            // `1.2.24` is rather a version, and `24-01-05` may start with its year.
            (Number(_, a), Number(_, b), Number(_, 2))
                if between == "-" || between != "/" && a + b < 4 =>
            {
                return None;
            }
            (Number(a, ..=2), Number(b, ..=2), _) if order == DateOrder::Mdy => (third, a, b, true),
            (Number(a, ..=2), Number(b, ..=2), _) => (third, b, a, true),
            _ => return None,
        };
        let (year, has_short_year) = match year {
            Number(year @ 1.., 4) => (year, false),
            Number(year, 2) => (year + if year < CENTURY_PIVOT { 2000 } else { 1900 }, true),
            _ => return None,
        };
        Date::from_ymd(year as i32, month, day)?;
        let time = match scanner.0 {
            "" => None,
            rest => Some(TimeOfDay::parse(rest.strip_prefix(['T', ',', ' '])?.trim_start())?),
        };
        Some(Self { ymd: (year, month, day), needs_order, has_short_year, time })
    }

    /// Appends it in ISO 8601.
    pub fn write(&self, out: &mut String) {
        let (year, month, day) = self.ymd;
        // Writing to a `String` cannot fail.
        _ = write!(out, "{year:04}-{month:02}-{day:02}");
        if let Some(time) = &self.time {
            out.push(' ');
            time.write(out);
        }
    }
}

impl<'t> TimeOfDay<'t> {
    pub fn parse(text: &'t str) -> Option<Self> {
        let mut scanner = Scanner(text);
        let hour = scanner.number(1..=2)?;
        let minute = scanner.skip(':').then(|| scanner.number(2..=2))??;
        let (mut second, mut fraction) = (0, "");
        if scanner.skip(':') {
            second = scanner.number(2..=2)?;
            if scanner.skip('.') || scanner.skip(',') {
                fraction = Some(scanner.digits()).filter(|digits| !digits.is_empty())?;
            }
        }
        scanner.take(char::is_whitespace);
        let (hour, mut rest) = match scanner.0.split_at_checked(2) {
            Some((half, rest)) if half.eq_ignore_ascii_case("am") && hour <= 12 => {
                (hour % 12, rest)
            }
            Some((half, rest)) if half.eq_ignore_ascii_case("pm") && hour <= 12 => {
                (hour % 12 + 12, rest)
            }
            _ => (hour, scanner.0),
        };
        rest = rest.trim_start();
        let zone = match rest {
            "" => None,
            "Z" | "z" | "UTC" | "GMT" => Some("+00"),
            _ => Some(
                Some(rest.trim_start_matches("UTC").trim_start_matches("GMT"))
                    .filter(|it| is_offset(it))?,
            ),
        };
        (hour < 24 && minute < 60 && second < 60).then_some(Self {
            hms: (hour, minute, second),
            fraction,
            zone,
        })
    }

    pub fn write(&self, out: &mut String) {
        let (hour, minute, second) = self.hms;
        let point = if self.fraction.is_empty() { "" } else { "." };
        _ = write!(out, "{hour:02}:{minute:02}:{second:02}{point}{}", self.fraction);
        out.push_str(self.zone.unwrap_or_default());
    }
}

/// Whether `text` is such as `+02`, `-0530` or `+05:30`.
fn is_offset(text: &str) -> bool {
    match text.as_bytes() {
        [b'+' | b'-', b'0', b'0'..=b'9', minutes @ ..]
        | [b'+' | b'-', b'1', b'0'..=b'5', minutes @ ..] => {
            matches!(minutes, [] | [b'0'..=b'5', b'0'..=b'9'] | [b':', b'0'..=b'5', b'0'..=b'9'])
        }
        _ => false,
    }
}

/// The number, from 1, of the name that `word` is, or shortens to three letters or more.
fn name_number(names: &[&str], word: &str) -> Option<u32> {
    let starts =
        |name: &&str| name.get(..word.len()).is_some_and(|it| it.eq_ignore_ascii_case(word));
    (word.len() >= 3).then(|| names.iter().position(starts))?.map(|at| at as u32 + 1)
}

/// The text that is still to be read.
struct Scanner<'t>(&'t str);

impl<'t> Scanner<'t> {
    fn take(&mut self, test: impl Fn(char) -> bool) -> &'t str {
        let (taken, rest) = self.0.split_at(self.0.find(|c| !test(c)).unwrap_or(self.0.len()));
        self.0 = rest;
        taken
    }

    fn skip(&mut self, expected: char) -> bool {
        self.0.strip_prefix(expected).inspect(|rest| self.0 = rest).is_some()
    }

    fn digits(&mut self) -> &'t str {
        self.take(|c| c.is_ascii_digit())
    }

    fn word(&mut self) -> &'t str {
        self.take(|c| c.is_ascii_alphabetic())
    }

    fn number(&mut self, length: std::ops::RangeInclusive<usize>) -> Option<u32> {
        Some(self.digits()).filter(|digits| length.contains(&digits.len()))?.parse().ok()
    }

    fn separator(&mut self) -> Option<&'t str> {
        Some(self.take(|c| matches!(c, '-' | '/' | '.' | ',' | ' ')))
            .filter(|it| (1..=2).contains(&it.len()))
    }

    fn part(&mut self) -> Option<Part> {
        let digits = self.digits();
        if digits.is_empty() {
            return name_number(&MONTHS, self.word()).map(Part::Month);
        }
        let ordinal = ["st", "nd", "rd", "th"].into_iter().find_map(|end| self.0.strip_prefix(end));
        self.0 = ordinal.unwrap_or(self.0);
        Some(Part::Number(digits.parse().ok()?, digits.len()))
    }
}
