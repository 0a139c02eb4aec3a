//! Splits a template such as `FMDDth "of" Month` into patterns and literal text.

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
    /// So many digits of the fraction of a second.
    Fraction(u32),
    ZoneName,
    ZoneHour,
    ZoneMinute,
    ZoneOffset,
}

use Field::*;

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
    ("MS", Fraction(3), 3), ("US", Fraction(6), 6),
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
    /// `TH` or `th`, if that followed.
    pub(super) ordinal: Option<&'a str>,
}

#[derive(Clone, Copy)]
pub(super) enum Item<'a> {
    Pattern(Pattern<'a>),
    Literal(char),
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

fn take_pattern<'a>(text: &mut &'a str) -> Option<Pattern<'a>> {
    let trimmed = take(text, "FM", false).or_else(|| take(text, "TM", false)).is_some();
    PATTERNS.iter().find_map(|&(name, field, width)| {
        let spelling = take(text, name, matches!(field, MonthName | WeekdayName))?;
        Some(Pattern { field, spelling, width, trimmed, ordinal: take(text, "TH", false) })
    })
}

pub(super) fn items(mut template: &str) -> impl Iterator<Item = Item<'_>> + Clone {
    let mut quoted = false;
    std::iter::from_fn(move || {
        loop {
            if !quoted {
                take(&mut template, "FX", false);
                if let Some(pattern) = take_pattern(&mut template) {
                    return Some(Item::Pattern(pattern));
                }
            }
            let mut chars = template.chars();
            let first = chars.next()?;
            let escapes = first == '\\' && (quoted || chars.as_str().starts_with('"'));
            let literal = if escapes { chars.next().unwrap_or(first) } else { first };
            template = chars.as_str();
            if first != '"' {
                return Some(Item::Literal(literal));
            }
            quoted = !quoted;
        }
    })
}
