//! Splits a template such as `FMDDth "of" Month` into patterns and literal text.

use crate::error::Result;
use crate::types::check_items;
use crate::types::input::is_space;

/// What a pattern stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Field {
    /// The last so many digits of the year, or all of them for 4.
    Year(u32),
    IsoYear(u32),
    YearWithComma,
    Century,
    Era,
    Quarter,
    Month,
    MonthName,
    RomanMonth,
    Week,
    IsoWeek,
    WeekOfMonth,
    Day,
    DayOfYear,
    IsoDayOfYear,
    Weekday,
    IsoWeekday,
    WeekdayName,
    JulianDay,
    Hour24,
    Hour12,
    Meridiem,
    Minute,
    Second,
    SecondOfDay,
    Millisecond,
    Microsecond,
    /// So many digits of the fraction of a second.
    Fraction(u32),
    ZoneName,
    ZoneHour,
    ZoneMinute,
    ZoneOffset,
}

use Field::*;

impl Field {
    /// Whether its text would run into a number before it.
    pub(super) fn starts_with_digit(self) -> bool {
        !matches!(
            self,
            Era | MonthName
                | RomanMonth
                | WeekdayName
                | Meridiem
                | ZoneName
                | ZoneHour
                | ZoneOffset
        )
    }
}

/// Each pattern and the digits or letters that it is padded to. A longer pattern comes before any
/// that it starts with.
#[rustfmt::skip]
const PATTERNS: &[(&str, Field, usize)] = &[
    ("A.D.", Era, 0), ("B.C.", Era, 0), ("AD", Era, 0), ("BC", Era, 0),
    ("A.M.", Meridiem, 0), ("P.M.", Meridiem, 0), ("AM", Meridiem, 0), ("PM", Meridiem, 0),
    ("CC", Century, 2), ("DAY", WeekdayName, 9), ("DY", WeekdayName, 3),
    ("DDD", DayOfYear, 3), ("DD", Day, 2), ("D", Weekday, 1),
    ("FF1", Fraction(1), 1), ("FF2", Fraction(2), 2), ("FF3", Fraction(3), 3),
    ("FF4", Fraction(4), 4), ("FF5", Fraction(5), 5), ("FF6", Fraction(6), 6),
    ("MS", Millisecond, 3), ("US", Microsecond, 6),
    ("HH24", Hour24, 2), ("HH12", Hour12, 2), ("HH", Hour12, 2),
    ("IDDD", IsoDayOfYear, 3), ("ID", IsoWeekday, 1), ("IW", IsoWeek, 2),
    ("IYYY", IsoYear(4), 4), ("IYY", IsoYear(3), 3), ("IY", IsoYear(2), 2), ("I", IsoYear(1), 1),
    ("J", JulianDay, 0), ("MI", Minute, 2), ("MM", Month, 2),
    ("MONTH", MonthName, 9), ("MON", MonthName, 3), ("RM", RomanMonth, 4),
    ("OF", ZoneOffset, 0), ("Q", Quarter, 1),
    ("SSSSS", SecondOfDay, 0), ("SSSS", SecondOfDay, 0), ("SS", Second, 2),
    ("TZH", ZoneHour, 2), ("TZM", ZoneMinute, 2), ("TZ", ZoneName, 0),
    ("WW", Week, 2), ("W", WeekOfMonth, 1), ("Y,YYY", YearWithComma, 0),
    ("YYYY", Year(4), 4), ("YYY", Year(3), 3), ("YY", Year(2), 2), ("Y", Year(1), 1),
];

#[derive(Clone, Copy)]
pub(super) struct Pattern<'a> {
    pub(super) field: Field,
    /// As it was written, which gives the case of a name.
    pub(super) spelling: &'a str,
    pub(super) width: usize,
    /// Whether `FM` turned padding off.
    pub(super) trimmed: bool,
    /// Whether `TM` asked for the locale's names, which are not padded.
    pub(super) translated: bool,
    /// `TH` or `th`, if that followed.
    pub(super) ordinal: Option<&'a str>,
}

#[derive(Clone, Copy)]
pub(super) enum Item<'a> {
    Pattern(Pattern<'a>),
    /// `FX`.
    Exact,
    /// A space or punctuation, outside quotes.
    Separator(char),
    Literal(char),
}

pub(super) fn is_separator(c: char) -> bool {
    c.is_ascii_punctuation() || is_space(c)
}

/// Takes `word` off the front of `text` if it is there in upper or lower case.
fn take<'a>(text: &mut &'a str, word: &str, may_be_capitalized: bool) -> Option<&'a str> {
    let (start, rest) =
        text.split_at_checked(word.len()).filter(|(start, _)| start.eq_ignore_ascii_case(word))?;
    let mut letters = start.bytes().skip(usize::from(may_be_capitalized));
    if start != word && letters.any(|letter| letter.is_ascii_uppercase()) {
        return None;
    }
    *text = rest;
    Some(start)
}

/// Takes a keyword with its prefix and suffix. A prefix is taken even if no keyword follows it.
fn take_keyword<'a>(text: &mut &'a str) -> Option<Item<'a>> {
    let trimmed = take(text, "FM", false).is_some();
    let translated = !trimmed && take(text, "TM", false).is_some();
    let take_suffix = |text: &mut &'a str| {
        let ordinal = take(text, "TH", false);
        // `SP`, for spelling a number out, is reserved and does nothing.
        if ordinal.is_none() {
            *text = text.strip_prefix("SP").unwrap_or(text);
        }
        ordinal
    };
    if take(text, "FX", false).is_some() {
        take_suffix(text);
        return Some(Item::Exact);
    }
    PATTERNS.iter().find_map(|&(name, field, width)| {
        let spelling = take(text, name, matches!(field, MonthName | WeekdayName))?;
        let ordinal = take_suffix(text);
        Some(Item::Pattern(Pattern { field, spelling, width, trimmed, translated, ordinal }))
    })
}

/// Going through a template cannot be interrupted, so its length is bounded.
pub(super) fn items(mut template: &str) -> Result<impl Iterator<Item = Item<'_>> + Clone> {
    check_items(template.len())?;
    let mut quoted = false;
    Ok(std::iter::from_fn(move || {
        loop {
            if !quoted && let Some(keyword) = take_keyword(&mut template) {
                return Some(keyword);
            }
            let mut chars = template.chars();
            let first = chars.next()?;
            let escapes = first == '\\' && (quoted || chars.as_str().starts_with('"'));
            let literal = if escapes { chars.next().unwrap_or(first) } else { first };
            template = chars.as_str();
            match first {
                '"' => quoted = !quoted,
                _ if !quoted && is_separator(literal) => return Some(Item::Separator(literal)),
                _ => return Some(Item::Literal(literal)),
            }
        }
    }))
}
