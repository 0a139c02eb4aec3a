//! Gives each piece of a date or time its meaning, as PostgreSQL does under `DateStyle` `ISO, MDY`.
//!
//! Pieces are read from the left, and what a number is depends on its length and on which fields
//! are still missing. In `8 Jan 21 0405` the 8 is taken for a month until a month is named, and then
//! becomes the day; 21 is the only field left of the date; and 0405, after a whole date, is a time.

use super::lexer::{
    Fault, Piece, clock, fraction, fraction_micros, offset, pieces, take_number, take_while,
};
use super::{
    Clock, Date, MICROS_PER_DAY, MICROS_PER_HOUR, MICROS_PER_SECOND, MONTH_NAMES, Time, TimeZone,
    Timestamp, WEEKDAY_NAMES,
};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Keyword {
    Month(i64),
    Weekday,
    Meridiem {
        afternoon: bool,
    },
    Era {
        before_christ: bool,
    },
    Now,
    /// A day so many after today.
    Relative(i64),
    Midnight,
    /// `epoch` or `infinity`.
    Fixed(Timestamp),
    /// `T` and `J`, which say what the next piece is.
    TimeFollows,
    JulianFollows,
    Noise,
}

/// The place of a word among `names`, which may be cut to three letters or as in `Sept`, `Thurs`.
fn position_of(word: &str, names: &[&str]) -> Option<usize> {
    let customary = ["sept", "tues", "thur", "thurs"].iter().any(|w| w.eq_ignore_ascii_case(word));
    names.iter().position(|name| {
        (word.len() == 3 || word.len() == name.len() || customary)
            && name.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
    })
}

pub(super) fn is_month(word: &str) -> bool {
    matches!(keyword(word), Some(Keyword::Month(_)))
}

fn keyword(word: &str) -> Option<Keyword> {
    let mut buffer = [0; 9];
    let lower = buffer.get_mut(..word.len())?;
    lower.copy_from_slice(word.as_bytes());
    lower.make_ascii_lowercase();
    Some(match &*lower {
        b"t" => Keyword::TimeFollows,
        b"j" | b"jd" | b"julian" => Keyword::JulianFollows,
        b"am" | b"pm" => Keyword::Meridiem { afternoon: lower == b"pm" },
        b"ad" | b"bc" => Keyword::Era { before_christ: lower == b"bc" },
        b"at" | b"on" => Keyword::Noise,
        b"now" => Keyword::Now,
        b"yesterday" => Keyword::Relative(-1),
        b"today" => Keyword::Relative(0),
        b"tomorrow" => Keyword::Relative(1),
        b"allballs" => Keyword::Midnight,
        b"epoch" => Keyword::Fixed(Timestamp::UNIX_EPOCH),
        b"infinity" => Keyword::Fixed(Timestamp::INFINITY),
        b"weds" => Keyword::Weekday,
        _ => match position_of(word, &MONTH_NAMES) {
            Some(month) => Keyword::Month(month as i64 + 1),
            None => position_of(word, &WEEKDAY_NAMES).map(|_| Keyword::Weekday)?,
        },
    })
}

enum Zone {
    /// Seconds east of Greenwich.
    Offset(i64),
    Named(TimeZone),
}

/// The fields of a date and time. None may be given twice.
#[derive(Default)]
pub(super) struct Parts {
    year: Option<i64>,
    month: Option<i64>,
    day: Option<i64>,
    /// Whether the year had at most two digits, and so lies between 1970 and 2069.
    short_year: bool,
    /// Whether the year came from a Julian day, and so needs no era.
    julian: bool,
    /// Whether `day` counts from the start of the year.
    ordinal_day: bool,
    named_month: bool,
    weekday: Option<()>,
    before_christ: Option<bool>,
    time: Option<Time>,
    /// The hour as it was written, which `time` has left behind in `11:59:60`.
    hour: i64,
    afternoon: Option<bool>,
    zone: Option<Zone>,
    fixed: Option<Timestamp>,
    /// `T` or `J`, while the piece that it announces is to come.
    announced: Option<Keyword>,
}

fn set<T>(slot: &mut Option<T>, value: T) -> Result<(), Fault> {
    slot.replace(value).map_or(Ok(()), |_| Err(Fault::Syntax))
}

fn number(mut digits: &str) -> Result<i64, Fault> {
    let number = take_number(&mut digits)?;
    if digits.is_empty() { Ok(number) } else { Err(Fault::Syntax) }
}

impl Parts {
    /// Reads a date with an optional time.
    pub fn read(text: &str, clock: &Clock) -> Result<Self, Fault> {
        Self::default().read_rest(text, clock)
    }

    /// Reads a time without a date, in which `040506` is not a date either.
    pub fn read_time(text: &str, clock: &Clock) -> Result<Self, Fault> {
        let mut parts = Self { weekday: Some(()), ..Self::default() };
        parts.set_date(Date::UNIX_EPOCH)?;
        parts.read_rest(text, clock)
    }

    fn read_rest(mut self, text: &str, clock: &Clock) -> Result<Self, Fault> {
        // A zone such as `EST5EDT` runs on into its digits, and a keyword such as `T` does not.
        let runs_on = |word: &str, next: u8| match next {
            b'-' | b'/' | b'.' => true,
            b'+' | b'0'..=b'9' => keyword(word).is_none(),
            _ => false,
        };
        for piece in pieces(text, runs_on)? {
            match (self.announced.take(), piece) {
                (Some(Keyword::JulianFollows), Piece::Number(text) | Piece::Joined(text)) => {
                    self.read_julian_day(text)?;
                }
                (Some(Keyword::TimeFollows), Piece::Number(text)) => self.read_packed_time(text)?,
                (Some(Keyword::TimeFollows), Piece::Joined(text)) => {
                    self.read_time_and_offset(text)?
                }
                (Some(Keyword::TimeFollows) | None, Piece::Clock(text)) => self.read_clock(text)?,
                (Some(_), _) => return Err(Fault::Syntax),
                (None, Piece::Number(text)) => self.read_number(text)?,
                (None, Piece::Joined(text)) => self.read_joined(text)?,
                (None, Piece::Word(word)) => self.read_word(word, clock)?,
                (None, Piece::Signed { negative: true, text })
                    if text.eq_ignore_ascii_case("infinity") =>
                {
                    set(&mut self.fixed, Timestamp::NEG_INFINITY)?;
                }
                (None, Piece::Signed { negative, text }) => self.read_offset(negative, text)?,
            }
        }
        let beside_fixed = self.fixed.is_some() && (self.date_begun() || self.time.is_some());
        if self.announced.is_some() || beside_fixed { Err(Fault::Syntax) } else { Ok(self) }
    }

    fn date_begun(&self) -> bool {
        self.year.or(self.month).or(self.day).is_some()
    }

    fn has_date(&self) -> bool {
        self.year.and(self.month).and(self.day).is_some()
    }

    fn set_date(&mut self, date: Date) -> Result<(), Fault> {
        let (year, month, day) = date.ymd();
        self.set_ymd(year.into(), month.into(), day.into())
    }

    fn set_ymd(&mut self, year: i64, month: i64, day: i64) -> Result<(), Fault> {
        set(&mut self.year, year).and(set(&mut self.month, month)).and(set(&mut self.day, day))
    }

    fn set_time(&mut self, hour: i64, minute: i64, micros: i64) -> Result<(), Fault> {
        self.hour = hour;
        set(&mut self.time, Time::from_hms(hour, minute, micros).ok_or(Fault::Field)?)
    }

    fn read_clock(&mut self, text: &str) -> Result<(), Fault> {
        let (hour, minute, micros) = clock(text, false)?;
        self.set_time(hour, minute, micros)
    }

    fn read_number(&mut self, text: &str) -> Result<(), Fault> {
        match text.contains('.') {
            true if !self.date_begun() => self.read_joined_date(text),
            true => self.read_packed_time(text),
            false if self.has_date() => self.read_packed_time(text),
            false if text.len() >= 6 && (!self.date_begun() || self.time.is_none()) => {
                self.read_packed_date(text)
            }
            false => self.read_date_field(text),
        }
    }

    /// Reads a number as the first field of the date that it can be.
    fn read_date_field(&mut self, digits: &str) -> Result<(), Fault> {
        let (value, long) = (number(digits)?, digits.len() > 2);
        let slot = match (self.year, self.month, self.day) {
            (Some(_), None, None) if digits.len() == 3 && (1..=366).contains(&value) => {
                (self.month, self.ordinal_day) = (Some(1), true);
                &mut self.day
            }
            (None, None, None) if long => &mut self.year,
            (None, Some(_), None) if long && self.named_month => &mut self.year,
            (_, None, None) => &mut self.month,
            (_, Some(_), None) => &mut self.day,
            (None, Some(_), Some(_)) => {
                self.short_year = !long;
                &mut self.year
            }
            _ => return Err(Fault::Syntax),
        };
        set(slot, value)
    }

    /// Reads `YYYYMMDD` or `YYMMDD`.
    fn read_packed_date(&mut self, digits: &str) -> Result<(), Fault> {
        let (year, rest) = digits.split_at(digits.len() - 4);
        self.short_year = year.len() == 2;
        self.set_ymd(number(year)?, number(&rest[..2])?, number(&rest[2..])?)
    }

    /// Reads `HHMM` or `HHMMSS`, with any fraction of a second.
    fn read_packed_time(&mut self, mut text: &str) -> Result<(), Fault> {
        let digits = take_while(&mut text, |byte| byte.is_ascii_digit());
        if !matches!(digits.len(), 4 | 6) || self.time.is_some() {
            return Err(Fault::Syntax);
        }
        let micros = number(&digits[4..])? * MICROS_PER_SECOND + fraction_micros(text)?;
        self.set_time(number(&digits[..2])?, number(&digits[2..4])?, micros)
    }

    fn read_joined(&mut self, text: &str) -> Result<(), Fault> {
        if self.month.and(self.day).is_none() {
            self.read_joined_date(text)
        } else if text.starts_with(|c: char| c.is_ascii_digit()) {
            self.read_time_and_offset(text)
        } else {
            set(&mut self.zone, Zone::Named(TimeZone::lookup(text).map_err(Fault::Zone)?))
        }
    }

    /// Reads `040506-08`.
    fn read_time_and_offset(&mut self, text: &str) -> Result<(), Fault> {
        let (time, offset) =
            text.split_once('-').filter(|_| self.time.is_none()).ok_or(Fault::Syntax)?;
        self.read_offset(true, offset)?;
        self.read_packed_time(time)
    }

    /// Reads `2021-01-08` or `8-Jan-21`. A named month is placed first, wherever it stands.
    fn read_joined_date(&mut self, text: &str) -> Result<(), Fault> {
        let fields =
            || text.split(|c: char| !c.is_ascii_alphanumeric()).filter(|it| !it.is_empty());
        let is_word = |field: &&str| field.starts_with(|c: char| c.is_ascii_alphabetic());
        let named_before = std::mem::take(&mut self.named_month);
        for word in fields().filter(is_word) {
            let Some(Keyword::Month(month)) = keyword(word) else { return Err(Fault::Syntax) };
            set(&mut self.month, month)?;
            self.named_month = true;
        }
        for digits in fields().filter(|field| !is_word(field)) {
            self.read_date_field(digits)?;
        }
        self.named_month |= named_before;
        let ends_well = !text.ends_with("--") && !text.ends_with("//") && !text.ends_with("..");
        if self.has_date() && self.time.is_none() && ends_well {
            Ok(())
        } else {
            Err(Fault::Syntax)
        }
    }

    /// Reads `2451187`, `2451187.5` or `2451187-08`.
    fn read_julian_day(&mut self, mut text: &str) -> Result<(), Fault> {
        self.set_date(Date::MIN.plus_days(take_number(&mut text)?).or(Err(Fault::Range))?)?;
        self.julian = true;
        if let Some(offset) = text.strip_prefix('-') {
            self.read_offset(true, offset).and(set(&mut self.time, Time::MIDNIGHT))
        } else if text.is_empty() {
            Ok(())
        } else {
            let (hour, minute, micros) =
                Time((fraction(text)? * MICROS_PER_DAY as f64) as i64).hms();
            self.set_time(hour, minute, micros)
        }
    }

    fn read_offset(&mut self, negative: bool, text: &str) -> Result<(), Fault> {
        set(&mut self.zone, Zone::Offset(offset(negative, text)?))
    }

    fn read_word(&mut self, word: &str, clock: &Clock) -> Result<(), Fault> {
        let Some(keyword) = keyword(word) else {
            return set(
                &mut self.zone,
                Zone::Named(TimeZone::lookup(word).or(Err(Fault::Syntax))?),
            );
        };
        let now = || clock.zone.to_local(clock.now);
        match keyword {
            Keyword::Month(month) => {
                if !self.named_month && self.day.is_none() && matches!(self.month, Some(1..=31)) {
                    self.day = self.month.take();
                }
                self.named_month = true;
                set(&mut self.month, month)
            }
            Keyword::Weekday => set(&mut self.weekday, ()),
            Keyword::Meridiem { afternoon } => set(&mut self.afternoon, afternoon),
            Keyword::Era { before_christ } => set(&mut self.before_christ, before_christ),
            Keyword::Now => {
                let (hour, minute, micros) = now().time().hms();
                self.set_date(now().date()).and(self.set_time(hour, minute, micros))?;
                set(&mut self.zone, Zone::Offset(clock.zone.offset_at(clock.now).into()))
            }
            Keyword::Relative(days) => {
                self.set_date(now().date().plus_days(days).or(Err(Fault::Range))?)
            }
            Keyword::Midnight => {
                set(&mut self.time, Time::MIDNIGHT).and(set(&mut self.zone, Zone::Offset(0)))
            }
            Keyword::Fixed(at) => set(&mut self.fixed, at),
            Keyword::TimeFollows if !self.has_date() => Err(Fault::Syntax),
            Keyword::TimeFollows | Keyword::JulianFollows => set(&mut self.announced, keyword),
            Keyword::Noise => Ok(()),
        }
    }

    pub fn date(&self) -> Result<Date, Fault> {
        if let Some(at) = self.fixed {
            return Ok(at.date());
        }
        let year = match self.year {
            year if self.julian => year,
            Some(0) if self.before_christ == Some(true) || !self.short_year => {
                return Err(Fault::Field);
            }
            Some(year) if self.before_christ == Some(true) => Some(1 - year),
            Some(year) if self.short_year => Some(year + if year < 70 { 2000 } else { 1900 }),
            year => year,
        };
        let (month, day) = (self.month.unwrap_or(1), self.day.unwrap_or(1));
        if !(1..=12).contains(&month) || !(self.ordinal_day || (1..=31).contains(&day)) {
            return Err(Fault::Field);
        }
        let year = year.filter(|_| self.has_date()).ok_or(Fault::Syntax)?;
        let (year, month) = (i32::try_from(year).or(Err(Fault::Field))?, month as u32);
        if self.ordinal_day {
            let first = Date::from_ymd(year, 1, 1).ok_or(Fault::Range)?;
            return first.plus_days(day - 1).or(Err(Fault::Range));
        }
        // A year in range with the same leap rule tells a day that does not exist from a far one.
        Date::from_ymd(year.rem_euclid(400), month, day as u32).ok_or(Fault::Field)?;
        Date::from_ymd(year, month, day as u32).ok_or(Fault::Range)
    }

    pub fn has_time(&self) -> bool {
        self.time.is_some()
    }

    /// The time of day, which is midnight if none was given.
    pub fn time(&self) -> Result<Time, Fault> {
        let time = self.time.unwrap_or(Time::MIDNIGHT);
        match (self.afternoon.filter(|_| self.fixed.is_none()), self.hour) {
            (Some(_), 13..) => Err(Fault::Field),
            (Some(true), ..=11) => Ok(Time(time.0 + 12 * MICROS_PER_HOUR)),
            (Some(false), 12) => Ok(Time(time.0 - 12 * MICROS_PER_HOUR)),
            _ => Ok(time),
        }
    }

    pub fn local(&self) -> Result<Timestamp, Fault> {
        let time = self.time()?;
        Timestamp::new(self.date()?, time).or(Err(Fault::Range))
    }

    pub fn instant(&self, session_zone: &TimeZone) -> Result<Timestamp, Fault> {
        if let Some(at) = self.fixed {
            return Ok(at);
        }
        // The wall clock may be out of range where the instant is not.
        let (time, days) = (self.time()?, i64::from(self.date()?.0));
        let micros = days.checked_mul(MICROS_PER_DAY).and_then(|start| start.checked_add(time.0));
        let local = Timestamp(micros.ok_or(Fault::Range)?);
        match &self.zone {
            Some(Zone::Offset(seconds)) => local.plus_micros(-seconds * MICROS_PER_SECOND),
            Some(Zone::Named(zone)) => zone.to_utc(local),
            None => session_zone.to_utc(local),
        }
        .or(Err(Fault::Range))
    }
}
