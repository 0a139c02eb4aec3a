//! Arithmetic on dates, times and intervals, their constructors, and changes of time zone.

use crate::error::{Result, SqlState};
use crate::functions::call::{Call, Optional, Row};
use crate::functions::definition::*;
use crate::types::datetime::{
    MICROS_PER_DAY, MICROS_PER_HOUR, MICROS_PER_MINUTE, MICROS_PER_SECOND, days_in_month,
    out_of_range,
};
use crate::types::{Date, Interval, Time, TimeZone, Timestamp};

const UTC: &TimeZone = &TimeZone::utc();
const MOMENT_FIELDS: &[Param] = &[INT4, INT4, INT4, INT4, INT4, FLOAT8];

pub(super) static FUNCTIONS: &[Definition] = &[
    scalar("+", &[DATE, INT4], DATE, |c| c.map2(Date::plus_days)),
    scalar("+", &[INT4, DATE], DATE, |c| c.map2(|days, date: Date| date.plus_days(days))),
    scalar("-", &[DATE, INT4], DATE, |c| c.map2(|date: Date, days: i64| date.plus_days(-days))),
    scalar("-", &[DATE, DATE], INT4, |c| c.map2(days_between)),
    scalar("+", &[DATE, TIME], TIMESTAMP, |c| c.map2(Timestamp::new)),
    scalar("+", &[TIME, DATE], TIMESTAMP, |c| c.map2(|time, date| Timestamp::new(date, time))),
    scalar("+", &[DATE, INTERVAL], TIMESTAMP, |c| {
        c.map2(|date: Date, by| date.midnight()?.plus(by, UTC))
    }),
    scalar("+", &[INTERVAL, DATE], TIMESTAMP, |c| {
        c.map2(|by, date: Date| date.midnight()?.plus(by, UTC))
    }),
    scalar("-", &[DATE, INTERVAL], TIMESTAMP, |c| {
        c.map2(|date: Date, by| minus(date.midnight()?, by, UTC))
    }),
    scalar("+", &[TIMESTAMP, INTERVAL], TIMESTAMP, add_interval),
    scalar("+", &[INTERVAL, TIMESTAMP], TIMESTAMP, add_to_interval),
    scalar("-", &[TIMESTAMP, INTERVAL], TIMESTAMP, subtract_interval),
    scalar("-", &[TIMESTAMP, TIMESTAMP], INTERVAL, |c| c.map2(Timestamp::since)),
    scalar("+", &[TIMESTAMPTZ, INTERVAL], TIMESTAMPTZ, add_interval).stable(),
    scalar("+", &[INTERVAL, TIMESTAMPTZ], TIMESTAMPTZ, add_to_interval).stable(),
    scalar("-", &[TIMESTAMPTZ, INTERVAL], TIMESTAMPTZ, subtract_interval).stable(),
    scalar("-", &[TIMESTAMPTZ, TIMESTAMPTZ], INTERVAL, |c| c.map2(Timestamp::since)),
    scalar("+", &[TIME, INTERVAL], TIME, |c| c.map2(|time, by| turn_clock(time, by, 1))),
    scalar("+", &[INTERVAL, TIME], TIME, |c| c.map2(|by, time| turn_clock(time, by, 1))),
    scalar("-", &[TIME, INTERVAL], TIME, |c| c.map2(|time, by| turn_clock(time, by, -1))),
    scalar("-", &[TIME, TIME], INTERVAL, |c| {
        c.map2(|a: Time, b: Time| Interval::from_micros(a.0 - b.0))
    }),
    scalar("+", &[INTERVAL, INTERVAL], INTERVAL, |c| c.map2(Interval::plus)),
    scalar("-", &[INTERVAL, INTERVAL], INTERVAL, |c| c.map2(Interval::minus)),
    scalar("-", &[INTERVAL], INTERVAL, |c| c.map1(Interval::negated)),
    scalar("*", &[INTERVAL, FLOAT8], INTERVAL, |c| c.map2(Interval::times)),
    scalar("*", &[FLOAT8, INTERVAL], INTERVAL, |c| {
        c.map2(|factor, interval: Interval| interval.times(factor))
    }),
    scalar("/", &[INTERVAL, FLOAT8], INTERVAL, |c| c.map2(Interval::divided)),
    scalar("justify_hours", &[INTERVAL], INTERVAL, |c| c.map1(Interval::justify_hours)),
    scalar("justify_days", &[INTERVAL], INTERVAL, |c| c.map1(Interval::justify_days)),
    scalar("justify_interval", &[INTERVAL], INTERVAL, |c| c.map1(Interval::justify)),
    scalar("age", &[TIMESTAMP, TIMESTAMP], INTERVAL, |c| c.map2(age)),
    scalar("age", &[TIMESTAMPTZ, TIMESTAMPTZ], INTERVAL, |c| {
        let zone = c.zone();
        c.map2(|later, earlier| age(zone.to_local(later), zone.to_local(earlier)))
    })
    .stable(),
    scalar("age", &[TIMESTAMP], INTERVAL, age_today).stable(),
    scalar("age", &[TIMESTAMPTZ], INTERVAL, age_today).stable(),
    scalar("overlaps", &[TIMESTAMP; 4], BOOL, |c| c.map4(overlaps)).sees_nulls(),
    scalar("overlaps", &[TIMESTAMPTZ; 4], BOOL, |c| c.map4(overlaps)).sees_nulls(),
    scalar("overlaps", &[TIME; 4], BOOL, |c| c.map4(overlaps)).sees_nulls(),
    scalar("isfinite", &[DATE], BOOL, |c| c.map1(Date::is_finite)),
    scalar("isfinite", &[TIMESTAMP], BOOL, |c| c.map1(Timestamp::is_finite)),
    scalar("isfinite", &[TIMESTAMPTZ], BOOL, |c| c.map1(Timestamp::is_finite)),
    scalar("isfinite", &[INTERVAL], BOOL, |c| c.map1(|_: Interval| true)),
    scalar("timezone", &[TEXT, TIMESTAMPTZ], TIMESTAMP, |c| {
        c.map2(|name, at| Ok(TimeZone::lookup(name)?.to_local(at)))
    }),
    scalar("timezone", &[TEXT, TIMESTAMP], TIMESTAMPTZ, |c| {
        c.map2(|name, at| TimeZone::lookup(name)?.to_utc(at))
    }),
    scalar("timezone", &[INTERVAL, TIMESTAMPTZ], TIMESTAMP, |c| {
        c.map2(|by, at: Timestamp| at.plus_micros(zone_offset(by)?))
    }),
    scalar("timezone", &[INTERVAL, TIMESTAMP], TIMESTAMPTZ, |c| {
        c.map2(|by, at: Timestamp| at.plus_micros(-zone_offset(by)?))
    }),
    scalar("make_date", &[INT4; 3], DATE, |c| c.map3(make_date)),
    scalar("make_time", &[INT4, INT4, FLOAT8], TIME, |c| c.map3(make_time)),
    scalar("make_timestamp", MOMENT_FIELDS, TIMESTAMP, |c| c.map(|row, _| make_timestamp(row))),
    scalar("make_timestamptz", &[INT4, INT4, INT4, INT4, INT4, FLOAT8, TEXT], TIMESTAMPTZ, |c| {
        c.map(|row, context| {
            let (local, Optional(name)) = (make_timestamp(row)?, row.get(6)?);
            let zone =
                name.map_or_else(|| Ok(context.clock().zone.clone()), TimeZone::lookup_or_offset);
            Some(local.and_then(|local| zone?.to_utc(local)))
        })
    })
    .optional(1)
    .stable(),
    scalar("make_interval", &[INT4, INT4, INT4, INT4, INT4, INT4, FLOAT8], INTERVAL, |c| {
        c.map(|row, _| make_interval(row))
    })
    .optional(7),
    scalar("to_timestamp", &[FLOAT8], TIMESTAMPTZ, |c| c.map1(from_unix_seconds)),
];

fn days_between(later: Date, earlier: Date) -> Result<i64> {
    if !later.is_finite() || !earlier.is_finite() {
        return Err(SqlState::DATETIME_FIELD_OVERFLOW.error("cannot subtract infinite dates"));
    }
    Ok(i64::from(later.0) - i64::from(earlier.0))
}

fn minus(at: Timestamp, interval: Interval, zone: &TimeZone) -> Result<Timestamp> {
    at.plus(interval.negated()?, zone)
}

fn add_interval(call: Call<'_>) -> Result<()> {
    let zone = call.zone_of(0);
    call.map2(|at: Timestamp, interval| at.plus(interval, &zone))
}

fn add_to_interval(call: Call<'_>) -> Result<()> {
    let zone = call.zone_of(1);
    call.map2(|interval, at: Timestamp| at.plus(interval, &zone))
}

fn subtract_interval(call: Call<'_>) -> Result<()> {
    let zone = call.zone_of(0);
    call.map2(|at, interval| minus(at, interval, &zone))
}

fn turn_clock(time: Time, by: Interval, direction: i64) -> Time {
    Time((time.0 + direction * (by.micros % MICROS_PER_DAY)).rem_euclid(MICROS_PER_DAY))
}

/// Subtracts field by field. A borrowed month is as long as the earlier date's.
fn age(later: Timestamp, earlier: Timestamp) -> Result<Interval> {
    if !later.is_finite() || !earlier.is_finite() {
        return Err(out_of_range("timestamp"));
    }
    if later < earlier {
        return age(earlier, later)?.negated();
    }
    let ((year, month, day), (from_year, from_month, from_day)) =
        (later.date().ymd(), earlier.date().ymd());
    let micros = later.time().0 - earlier.time().0;
    let days = day as i32 - from_day as i32 - i32::from(micros < 0);
    Ok(Interval {
        months: (year - from_year) * 12 + month as i32 - from_month as i32 - i32::from(days < 0),
        days: if days < 0 { days + days_in_month(from_year, from_month) as i32 } else { days },
        micros: micros.rem_euclid(MICROS_PER_DAY),
    })
}

fn age_today(call: Call<'_>) -> Result<()> {
    let (clock, zone) = (call.context.clock(), call.zone_of(0));
    let today = clock.zone.to_local(clock.now).date().midnight()?;
    call.map1(|at| age(today, zone.to_local(at)))
}

/// `(a, b) OVERLAPS (c, d)`, where each pair is a half-open period with its ends in either order.
fn overlaps(a: Option<i64>, b: Option<i64>, c: Option<i64>, d: Option<i64>) -> Option<bool> {
    let period = |a: Option<i64>, b: Option<i64>| match (a, b) {
        (Some(a), Some(b)) => Some((a.min(b), Some(a.max(b)))),
        _ => Some((a.or(b)?, None)),
    };
    let (one, other) = (period(a, b)?, period(c, d)?);
    let (first, second) = (one.min(other), one.max(other));
    if first.0 < second.0 && second.0 < first.1? {
        return Some(true);
    }
    first.1.and(second.1).map(|_| first.0 == second.0)
}

fn zone_offset(interval: Interval) -> Result<i64> {
    if interval.months != 0 || interval.days != 0 {
        let message = format!("interval time zone \"{interval}\" must not include months or days");
        return Err(super::invalid_parameter(message));
    }
    Ok(interval.micros / MICROS_PER_SECOND * MICROS_PER_SECOND)
}

/// A negative year is BC.
fn make_date(year: i64, month: i64, day: i64) -> Result<Date> {
    let date = Date::from_ymd((year + i64::from(year < 0)) as i32, month as u32, day as u32);
    date.filter(|_| year != 0).ok_or_else(|| {
        SqlState::DATETIME_FIELD_OVERFLOW
            .error(format!("date field value out of range: {year}-{month:02}-{day:02}"))
    })
}

fn make_time(hour: i64, minute: i64, second: f64) -> Result<Time> {
    let time = Time::from_hms(hour, minute, (second * 1e6).round_ties_even() as i64);
    time.filter(|_| second <= 60.0).ok_or_else(|| {
        SqlState::DATETIME_FIELD_OVERFLOW
            .error(format!("time field value out of range: {hour}:{minute:02}:{second:02}"))
    })
}

fn make_timestamp(row: Row<'_>) -> Option<Result<Timestamp>> {
    let date = make_date(row.get(0)?, row.get(1)?, row.get(2)?);
    let time = make_time(row.get(3)?, row.get(4)?, row.get(5)?);
    Some(date.and_then(|date| Timestamp::new(date, time?)))
}

/// The arguments are years, months, weeks, days, hours, minutes and seconds.
fn make_interval(row: Row<'_>) -> Option<Result<Interval>> {
    let field = |index, unit: i64| {
        Some(i128::from(row.get::<Optional<i64>>(index)?.or(0)) * i128::from(unit))
    };
    let seconds = row.get::<Optional<f64>>(6)?.or(0.0);
    let micros = field(4, MICROS_PER_HOUR)? + field(5, MICROS_PER_MINUTE)?;
    let micros = if seconds.is_nan() {
        i128::MAX
    } else {
        micros.saturating_add((seconds * 1e6).round_ties_even() as i128)
    };
    Some(Interval::from_fields(field(0, 12)? + field(1, 1)?, field(2, 7)? + field(3, 1)?, micros))
}

fn from_unix_seconds(seconds: f64) -> Result<Timestamp> {
    let since_2000 = seconds + (Timestamp::UNIX_EPOCH.0 / MICROS_PER_SECOND) as f64;
    match seconds {
        f64::INFINITY => Ok(Timestamp::INFINITY),
        f64::NEG_INFINITY => Ok(Timestamp::NEG_INFINITY),
        _ if seconds.is_nan() => {
            Err(SqlState::DATETIME_FIELD_OVERFLOW.error("timestamp cannot be NaN"))
        }
        _ => Timestamp::from_micros(Some((since_2000 * 1e6).round_ties_even() as i64)),
    }
}
