//! Takes dates and times apart: `extract`, `date_part`, `date_trunc` and `date_bin`.

use super::invalid_parameter;
use crate::error::{Error, Result, SqlState};
use crate::functions::call::{Argument, Call, Output};
use crate::functions::definition::*;
use crate::types::datetime::{MICROS_PER_DAY, MICROS_PER_HOUR, out_of_range};
use crate::types::{Date, Interval, Kind, Numeric, Time, TimeZone, Timestamp, Type, Unit};
use crate::vector::Vector;

pub(super) static FUNCTIONS: &[Definition] = &[
    scalar("extract", &[TEXT, DATE], NUMERIC, |c| extract(c, date_field)),
    scalar("extract", &[TEXT, TIME], NUMERIC, |c| extract(c, time_field)),
    scalar("extract", &[TEXT, INTERVAL], NUMERIC, |c| extract(c, interval_field)),
    scalar("extract", &[TEXT, TIMESTAMP], NUMERIC, extract_from_timestamp),
    scalar("extract", &[TEXT, TIMESTAMPTZ], NUMERIC, extract_from_timestamp).stable(),
    scalar("date_part", &[TEXT, DATE], FLOAT8, |c| {
        extract(c, |unit, date: Date| timestamp_field(unit, date.midnight().ok()?, None))
    }),
    scalar("date_part", &[TEXT, TIME], FLOAT8, |c| extract(c, time_field)),
    scalar("date_part", &[TEXT, INTERVAL], FLOAT8, interval_part),
    scalar("date_part", &[TEXT, TIMESTAMP], FLOAT8, extract_from_timestamp),
    scalar("date_part", &[TEXT, TIMESTAMPTZ], FLOAT8, extract_from_timestamp).stable(),
    scalar("date_trunc", &[TEXT, TIMESTAMP], TIMESTAMP, truncate_timestamp),
    scalar("date_trunc", &[TEXT, TIMESTAMPTZ], TIMESTAMPTZ, truncate_timestamp).stable(),
    scalar("date_trunc", &[TEXT, TIMESTAMPTZ, TEXT], TIMESTAMPTZ, |c| {
        c.map3(|name, at, zone| {
            truncate(truncation_unit(name, Type::TIMESTAMPTZ)?, at, &TimeZone::lookup(zone)?)
        })
    })
    .stable(),
    scalar("date_trunc", &[TEXT, INTERVAL], INTERVAL, |c| {
        c.map2(|name, interval: Interval| {
            interval
                .truncate(truncation_unit(name, Type::INTERVAL)?)
                .ok_or_else(|| unsupported_unit(name, Type::INTERVAL))
        })
    }),
    scalar("date_bin", &[INTERVAL, TIMESTAMP, TIMESTAMP], TIMESTAMP, |c| c.map3(bin)),
    scalar("date_bin", &[INTERVAL, TIMESTAMPTZ, TIMESTAMPTZ], TIMESTAMPTZ, |c| c.map3(bin)),
];

fn unknown_unit(name: &str, ty: Type) -> Error {
    invalid_parameter(format!(
        "unit \"{}\" not recognized for type {}",
        name.to_ascii_lowercase(),
        ty.unmodified()
    ))
}

fn unsupported_unit(name: &str, ty: Type) -> Error {
    let message = format!(
        "unit \"{}\" not supported for type {}",
        name.to_ascii_lowercase(),
        ty.unmodified()
    );
    SqlState::FEATURE_NOT_SUPPORTED.error(message)
}

/// Runs `field`, which gives `None` for a unit that its type does not have, and NaN for null.
fn extract<'a, T: Argument<'a>>(
    call: Call<'a>,
    field: impl Fn(Unit, T) -> Option<Numeric>,
) -> Result<()> {
    let (ty, constant) = (call.args[1].ty(), call.constant(0).and_then(Unit::parse));
    call.map2(|name: &[u8], value| {
        let name = || String::from_utf8_lossy(name);
        let unit =
            constant.or_else(|| Unit::parse(&name())).ok_or_else(|| unknown_unit(&name(), ty))?;
        let number = field(unit, value).ok_or_else(|| unsupported_unit(&name(), ty))?;
        Ok((!number.is_nan()).then_some(Field(number)))
    })
}

/// A field, which `extract` gives as a `numeric` and `date_part` as a float.
struct Field(Numeric);

impl Output for Field {
    fn append_to(self, out: &mut Vector) -> Result<()> {
        if out.ty().kind() == Kind::Numeric {
            self.0.append_to(out)
        } else {
            self.0.to_f64().append_to(out)
        }
    }
}

fn extract_from_timestamp(call: Call<'_>) -> Result<()> {
    let zone = (call.args[1].ty().kind() == Kind::TimestampTz).then(|| call.zone());
    extract(call, |unit, at| timestamp_field(unit, at, zone.as_ref()))
}

/// The fields that only ever grow are infinite for an infinite date, and the others are null.
fn infinite_field(unit: Unit, negative: bool) -> Numeric {
    use Unit::*;
    match unit {
        Year | Decade | Century | Millennium | IsoYear | Julian | Epoch if negative => {
            Numeric::NEG_INFINITY
        }
        Year | Decade | Century | Millennium | IsoYear | Julian | Epoch => Numeric::INFINITY,
        _ => Numeric::NAN,
    }
}

/// Which century, millennium or year `year` lies in. Each is counted from 1, and from -1 for BC.
pub(super) fn ordinal(year: i32, years: i32) -> i64 {
    let number = (year - 1).div_euclid(years);
    i64::from(number + i32::from(number >= 0))
}

fn date_field(unit: Unit, date: Date) -> Option<Numeric> {
    let (year, month, day) = date.ymd();
    let number: i64 = match unit {
        Unit::Day => day.into(),
        Unit::Month => month.into(),
        Unit::Quarter => month.div_ceil(3).into(),
        Unit::Year => ordinal(year, 1),
        Unit::Decade => year.div_euclid(10).into(),
        Unit::Century => ordinal(year, 100),
        Unit::Millennium => ordinal(year, 1000),
        Unit::Week => date.iso_week().1.into(),
        Unit::IsoYear => ordinal(date.iso_week().0, 1),
        Unit::DayOfWeek => date.weekday().into(),
        Unit::IsoDayOfWeek => date.iso_weekday().into(),
        Unit::DayOfYear => date.day_of_year().into(),
        Unit::Julian => date.julian_day(),
        Unit::Epoch => (i64::from(date.0) - i64::from(Date::UNIX_EPOCH.0)) * 86_400,
        _ => return None,
    };
    Some(if date.is_finite() { number.into() } else { infinite_field(unit, date.0 < 0) })
}

fn seconds(micros: i128) -> Numeric {
    Numeric::from_parts(micros, 6)
}

fn time_field(unit: Unit, time: Time) -> Option<Numeric> {
    let (hour, minute, micros) = time.hms();
    Some(match unit {
        Unit::Hour => hour.into(),
        Unit::Minute => minute.into(),
        Unit::Second => seconds(micros.into()),
        Unit::Millisecond => Numeric::from_parts(micros.into(), 3),
        Unit::Microsecond => micros.into(),
        Unit::Epoch => seconds(time.0.into()),
        _ => return None,
    })
}

fn timestamp_field(unit: Unit, at: Timestamp, zone: Option<&TimeZone>) -> Option<Numeric> {
    let local = zone.map_or(at, |zone| zone.to_local(at));
    let offset = || zone.map(|zone| i64::from(zone.offset_at(at)));
    match unit {
        _ if !at.is_finite() => Some(infinite_field(unit, at.0 < 0)),
        Unit::Epoch => Some(seconds(i128::from(at.0) - i128::from(Timestamp::UNIX_EPOCH.0))),
        Unit::Timezone => Some(offset()?.into()),
        Unit::TimezoneHour => Some((offset()? / 3600).into()),
        Unit::TimezoneMinute => Some((offset()? / 60 % 60).into()),
        Unit::Julian => {
            let fraction = Numeric::from(local.time().0).divided(MICROS_PER_DAY.into());
            fraction.and_then(|fraction| fraction.plus(local.date().julian_day().into())).ok()
        }
        _ => time_field(unit, local.time()).or_else(|| date_field(unit, local.date())),
    }
}

fn interval_field(unit: Unit, interval: Interval) -> Option<Numeric> {
    let Interval { months, days, micros } = interval;
    let number = match unit {
        Unit::Epoch => {
            // Here alone a year has 365.25 days: 5 days and 6 hours more than twelve months of 30.
            let extra =
                i128::from(months / 12) * i128::from(5 * MICROS_PER_DAY + 6 * MICROS_PER_HOUR);
            return Some(seconds(interval.span() + extra));
        }
        Unit::Day => days,
        Unit::Month => months % 12,
        Unit::Quarter => months % 12 / 3 + 1,
        _ => match unit.months() {
            Some(length) => months / length,
            None => return time_field(unit, Time(micros)),
        },
    };
    Some(i64::from(number).into())
}

/// PostgreSQL sums the epoch of `date_part` in floats, which shows in its last digit.
fn interval_part(call: Call<'_>) -> Result<()> {
    call.map2(|name: &str, interval: Interval| {
        match Unit::parse(name).ok_or_else(|| unknown_unit(name, Type::INTERVAL))? {
            Unit::Epoch => {
                let Interval { months, days, micros } = interval;
                let fields = [(months / 12, 365.25), (months % 12, 30.0), (days, 1.0)];
                let seconds = fields.map(|(count, days)| days * 86_400.0 * f64::from(count));
                Ok(seconds.iter().fold(micros as f64 / 1e6, |sum, seconds| sum + seconds))
            }
            unit => interval_field(unit, interval)
                .map(Numeric::to_f64)
                .ok_or_else(|| unsupported_unit(name, Type::INTERVAL)),
        }
    })
}

fn truncation_unit(name: &str, ty: Type) -> Result<Unit> {
    match Unit::parse(name) {
        Some(unit) if unit <= Unit::Millennium => Ok(unit),
        Some(unit) if unit >= Unit::Timezone => Err(unsupported_unit(name, ty)),
        _ => Err(unknown_unit(name, ty)),
    }
}

fn truncate_timestamp(call: Call<'_>) -> Result<()> {
    let (ty, zone) = (call.args[1].ty(), call.zone_of(1));
    call.map2(|name, at| truncate(truncation_unit(name, ty)?, at, &zone))
}

fn truncate(unit: Unit, at: Timestamp, zone: &TimeZone) -> Result<Timestamp> {
    if !at.is_finite() {
        return Ok(at);
    }
    let local = zone.to_local(at);
    // Within a day the offset is kept, so that an hour that comes twice stays on its side.
    if let Some(step) = unit.micros() {
        return at.plus_micros(-local.0.rem_euclid(step));
    }
    let (date, (year, month, _)) = (local.date(), local.date().ymd());
    let first_day = match unit {
        Unit::Week => date.plus_days(1 - i64::from(date.iso_weekday())).ok(),
        Unit::Month => Date::from_ymd(year, month, 1),
        Unit::Quarter => Date::from_ymd(year, month - (month - 1) % 3, 1),
        Unit::Year => Date::from_ymd(year, 1, 1),
        Unit::Decade => Date::from_ymd(year - year.rem_euclid(10), 1, 1),
        Unit::Century => Date::from_ymd(year - (year - 1).rem_euclid(100), 1, 1),
        Unit::Millennium => Date::from_ymd(year - (year - 1).rem_euclid(1000), 1, 1),
        _ => Some(date),
    };
    zone.to_utc(first_day.ok_or_else(|| out_of_range("timestamp"))?.midnight()?)
}

fn bin(stride: Interval, at: Timestamp, origin: Timestamp) -> Result<Timestamp> {
    if !at.is_finite() {
        return Ok(at);
    } else if !origin.is_finite() {
        return Err(out_of_range("origin"));
    } else if stride.months != 0 {
        return Err(SqlState::FEATURE_NOT_SUPPORTED
            .error("timestamps cannot be binned into intervals containing months or years"));
    } else if stride.span() <= 0 {
        return Err(SqlState::DATETIME_FIELD_OVERFLOW.error("stride must be greater than zero"));
    }
    let excess = (i128::from(at.0) - i128::from(origin.0)).rem_euclid(stride.span());
    Timestamp::from_micros((i128::from(at.0) - excess).try_into().ok())
}
