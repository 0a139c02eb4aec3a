//! Time zones, and the clock that a statement reads dates and times by.

use std::borrow::Cow;
use std::fmt;
use std::sync::OnceLock;

use jiff::tz::{self, AmbiguousOffset};

use super::lexer::offset;
use super::{MICROS_PER_SECOND, Timestamp};
use crate::error::{Result, SqlState};

const SECONDS_PER_ERA: i64 = 146_097 * 86_400;
/// The year 9000 in Unix time: a little before the end of what `jiff` can represent.
const LAST_SECOND_LOOKED_UP: i64 = 221_845_392_000;

/// Abbreviations that stand for a fixed offset, in minutes east of Greenwich.
#[rustfmt::skip]
const ABBREVIATIONS: &[(&str, i32)] = &[
    ("z", 0), ("zulu", 0), ("utc", 0), ("ut", 0), ("gmt", 0), ("wet", 0), ("bst", 60), ("cet", 60),
    ("met", 60), ("wat", 60), ("cest", 120), ("mest", 120), ("eet", 120), ("ist", 120),
    ("sast", 120), ("eest", 180), ("eat", 180), ("pkt", 300), ("ict", 420),
    ("hkt", 480), ("awst", 480), ("jst", 540), ("kst", 540), ("acst", 570),
    ("aest", 600), ("acdt", 630), ("aedt", 660), ("nzst", 720), ("nzdt", 780), ("ndt", -150),
    ("adt", -180), ("brt", -180), ("nst", -210), ("ast", -240), ("edt", -240), ("est", -300),
    ("cdt", -300), ("cst", -360), ("mdt", -360), ("mst", -420), ("pdt", -420), ("pst", -480),
    ("akdt", -480), ("akst", -540), ("hst", -600),
];

/// Abbreviations whose offset has changed: the zone that uses each, and the offset that it stands for
/// while that zone goes by another, as Moscow did in summer.
const HISTORICAL: &[(&str, &str, i32)] =
    &[("msk", "Europe/Moscow", 180), ("sgt", "Asia/Singapore", 480)];

/// What the meaning of a date or time depends on besides its text.
#[derive(Clone, Debug)]
pub struct Clock {
    /// The session's time zone.
    pub zone: TimeZone,
    /// When the transaction began: the value of `now()`.
    pub now: Timestamp,
}

/// UTC, and the system clock's time.
impl Default for Clock {
    fn default() -> Self {
        Self { zone: TimeZone::utc(), now: Timestamp::now() }
    }
}

/// A rule that turns instants into wall-clock times.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TimeZone {
    name: Cow<'static, str>,
    rules: Rules,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Rules {
    /// Seconds east of Greenwich.
    Fixed(i32),
    Varying(tz::TimeZone),
    /// A zone's offset, but these seconds while it goes by another abbreviation.
    Standard(tz::TimeZone, i32),
}

impl Default for TimeZone {
    fn default() -> Self {
        Self::utc()
    }
}

impl TimeZone {
    /// Coordinated Universal Time.
    pub const fn utc() -> Self {
        Self { name: Cow::Borrowed("UTC"), rules: Rules::Fixed(0) }
    }

    /// The zone that is always so many seconds east of Greenwich.
    pub(crate) fn fixed(seconds: i32) -> Self {
        let [east, west] =
            [seconds, -seconds].map(|seconds| Offset { seconds, always_minutes: false });
        Self { name: format!("<{east}>{west}").into(), rules: Rules::Fixed(seconds) }
    }

    /// Reads the value of `SET TIME ZONE`: hours east of Greenwich, an IANA name, or a POSIX rule.
    pub(crate) fn parse(text: &str) -> Result<Self> {
        let hours = text.parse::<f64>().ok().filter(|hours| hours.abs() < 168.0);
        let zone = hours.map(|hours| Self::fixed((hours * 3600.0) as i32));
        zone.or_else(|| Self::named(text)).ok_or_else(|| {
            SqlState::INVALID_PARAMETER_VALUE
                .error(format!("invalid value for parameter \"TimeZone\": \"{text}\""))
        })
    }

    /// Reads the zone of `AT TIME ZONE` or in a timestamp, where abbreviations come first.
    pub(crate) fn lookup(text: &str) -> Result<Self> {
        Self::abbreviated(text).or_else(|| Self::named(text)).ok_or_else(|| {
            SqlState::INVALID_PARAMETER_VALUE.error(format!("time zone \"{text}\" not recognized"))
        })
    }

    /// Like [`lookup`](Self::lookup), but a bare offset such as `+02` counts eastward, as in ISO 8601.
    pub(crate) fn lookup_or_offset(text: &str) -> Result<Self> {
        let invalid = || {
            SqlState::INVALID_PARAMETER_VALUE
                .error(format!("invalid numeric time zone: \"{text}\""))
        };
        match text.strip_prefix(['+', '-']) {
            Some(digits) => match offset(text.starts_with('-'), digits) {
                Ok(seconds) => Ok(Self::fixed(seconds as i32)),
                Err(_) => Err(invalid()),
            },
            None if text.starts_with(|c: char| c.is_ascii_digit()) => Err(invalid()),
            None => Self::lookup(text),
        }
    }

    fn abbreviated(text: &str) -> Option<Self> {
        if let Some(&(name, zone, minutes)) =
            HISTORICAL.iter().find(|(name, ..)| name.eq_ignore_ascii_case(text))
        {
            let rules = system_zone(zone)
                .map_or(Rules::Fixed(minutes * 60), |zone| Rules::Standard(zone, minutes * 60));
            return Some(Self { name: Cow::Borrowed(name), rules });
        }
        let (name, minutes) =
            ABBREVIATIONS.iter().find(|(name, _)| name.eq_ignore_ascii_case(text))?;
        Some(Self { name: Cow::Borrowed(name), rules: Rules::Fixed(minutes * 60) })
    }

    fn named(text: &str) -> Option<Self> {
        if text.eq_ignore_ascii_case("utc") {
            return Some(Self::utc());
        }
        if let Some(seconds) = posix_offset(text) {
            return Some(Self {
                name: text.to_ascii_uppercase().into(),
                rules: Rules::Fixed(seconds),
            });
        }
        let zone = system_zone(text).or_else(|| tz::TimeZone::posix(text).ok())?;
        let name = zone.iana_name().unwrap_or(text).to_owned();
        Some(Self { name: name.into(), rules: Rules::Varying(zone) })
    }

    /// The name, as `SHOW TIME ZONE` gives it.
    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// Seconds east of Greenwich at an instant.
    pub(crate) fn offset_at(&self, instant: Timestamp) -> i32 {
        match &self.rules {
            Rules::Fixed(seconds) => *seconds,
            Rules::Varying(zone) => zone.to_offset(to_jiff(instant)).seconds(),
            Rules::Standard(zone, otherwise) => {
                let info = zone.to_offset_info(to_jiff(instant));
                // The database has dropped some abbreviations, and those follow their zone throughout.
                let dropped = zone
                    .to_offset_info(jiff::Timestamp::MAX)
                    .abbreviation()
                    .starts_with(['+', '-']);
                let in_use = info.abbreviation().eq_ignore_ascii_case(&self.name);
                if in_use || dropped { info.offset().seconds() } else { *otherwise }
            }
        }
    }

    /// The abbreviation in use at an instant, such as `CEST`.
    pub(crate) fn abbreviation_at(&self, instant: Timestamp) -> String {
        match &self.rules {
            Rules::Fixed(_) | Rules::Standard(..) => split_posix_name(&self.name).0.to_owned(),
            Rules::Varying(zone) => zone.to_offset_info(to_jiff(instant)).abbreviation().to_owned(),
        }
    }

    /// What the wall clock shows at an instant.
    pub(crate) fn to_local(&self, instant: Timestamp) -> Timestamp {
        if !instant.is_finite() {
            return instant;
        }
        Timestamp(instant.0.saturating_add(i64::from(self.offset_at(instant)) * MICROS_PER_SECOND))
    }

    /// The instant at which the wall clock shows `local`. A time that was skipped or came twice is
    /// read as PostgreSQL reads it: by the offset before a gap, and by the one after a repeat.
    pub(crate) fn to_utc(&self, local: Timestamp) -> Result<Timestamp> {
        let seconds = match &self.rules {
            Rules::Fixed(seconds) => *seconds,
            Rules::Standard(zone, _) => {
                let rules = Rules::Varying(zone.clone());
                self.offset_at(Self { rules, ..Self::utc() }.to_utc(local)?)
            }
            Rules::Varying(zone) => {
                let civil = tz::Offset::UTC.to_datetime(to_jiff(local));
                match zone.to_ambiguous_timestamp(civil).offset() {
                    AmbiguousOffset::Unambiguous { offset }
                    | AmbiguousOffset::Gap { before: offset, .. }
                    | AmbiguousOffset::Fold { after: offset, .. } => offset.seconds(),
                }
            }
        };
        local.plus_micros(-i64::from(seconds) * MICROS_PER_SECOND)
    }
}

/// A zone from the system's database. The one that `jiff` shares stays empty for good if the process had
/// no descriptor to spare at its first use, so this one is kept only once it has been read.
fn system_zone(name: &str) -> Option<tz::TimeZone> {
    static DATABASE: OnceLock<tz::TimeZoneDatabase> = OnceLock::new();
    let database = DATABASE.get().or_else(|| {
        let found = tz::TimeZoneDatabase::from_env();
        (!found.is_definitively_empty()).then(|| DATABASE.get_or_init(|| found))
    });
    database?.get(name).ok()
}

/// An instant with the same zone rules as `at`: far years move back by whole 400-year cycles.
fn to_jiff(at: Timestamp) -> jiff::Timestamp {
    let mut seconds = at.unix_seconds().max(-LAST_SECOND_LOOKED_UP);
    if seconds > LAST_SECOND_LOOKED_UP {
        seconds -= ((seconds - LAST_SECOND_LOOKED_UP) / SECONDS_PER_ERA + 1) * SECONDS_PER_ERA;
    }
    jiff::Timestamp::from_second(seconds).unwrap_or_default()
}

/// Splits `UTC+3` or `<+03>-03` into the abbreviation and the rest.
fn split_posix_name(text: &str) -> (&str, &str) {
    text.strip_prefix('<').and_then(|quoted| quoted.split_once('>')).unwrap_or_else(|| {
        text.split_at(text.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(text.len()))
    })
}

/// The offset of a POSIX zone without daylight saving. POSIX counts westward: `UTC+3` is -03.
fn posix_offset(text: &str) -> Option<i32> {
    let (_, offset) = split_posix_name(text);
    let mut fields = offset.strip_prefix(['+', '-']).unwrap_or(offset).split(':');
    let mut seconds = 0;
    for ((unit, limit), field) in [(3600, 168), (60, 60), (1, 60)].into_iter().zip(&mut fields) {
        let value = field.parse::<u8>().ok().filter(|_| !field.starts_with('+'));
        seconds += unit * i32::from(value.filter(|&value| value < limit)?);
    }
    fields.next().is_none().then_some(if offset.starts_with('-') { seconds } else { -seconds })
}

/// Displays seconds east of Greenwich as `+05:30`, leaving out the fields that are zero.
pub(crate) struct Offset {
    pub(crate) seconds: i32,
    pub(crate) always_minutes: bool,
}

impl fmt::Display for Offset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (sign, size) = (if self.seconds < 0 { '-' } else { '+' }, self.seconds.unsigned_abs());
        write!(f, "{sign}{:02}", size / 3600)?;
        if self.always_minutes || size % 3600 != 0 {
            write!(f, ":{:02}", size / 60 % 60)?;
        }
        if size % 60 != 0 {
            write!(f, ":{:02}", size % 60)?;
        }
        Ok(())
    }
}
