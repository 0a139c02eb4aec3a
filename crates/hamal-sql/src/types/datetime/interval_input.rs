//! Reads intervals: `1 day 2 hours ago`, `1-2 3 04:05:06` and ISO 8601's `P1Y2M3DT4H`.

use super::lexer::{Fault, Piece, clock, fraction, pieces, take_while};
use super::{
    DAYS_PER_MONTH, Interval, MICROS_PER_DAY, MICROS_PER_HOUR, MICROS_PER_MINUTE, Unit,
    out_of_range,
};
use crate::error::{Result, SqlState};

/// A float holds every whole number up to this, and so the numbers of ISO 8601 may be no larger.
const MAX_ISO_NUMBER: f64 = 1e15;

/// A number such as `-1.5`. Both parts carry the sign.
#[derive(Clone, Copy)]
struct Amount {
    whole: i128,
    fraction: f64,
}

impl Amount {
    fn whole(whole: i128) -> Self {
        Self { whole, fraction: 0.0 }
    }
}

/// The fields read so far.
#[derive(Default)]
struct Sum {
    years: i32,
    months: i32,
    days: i32,
    micros: i64,
    /// A bit for each unit that has been given.
    seen: u32,
}

fn add_to<T: Into<i128> + TryFrom<i128> + Copy>(field: &mut T, more: i128) -> Result<(), Fault> {
    *field = ((*field).into() + more).try_into().or(Err(Fault::Field))?;
    Ok(())
}

impl Sum {
    /// Adds an amount. Its fraction goes to the shorter fields, but that of a year only to months.
    fn add(&mut self, Amount { whole, fraction }: Amount, unit: Unit) -> Result<(), Fault> {
        if unit >= Unit::Day && i32::try_from(whole).is_err() {
            return Err(Fault::Field);
        }
        match (unit, unit.micros(), unit.months()) {
            (_, Some(micros), _) => {
                self.add_micros(whole * i128::from(micros), fraction * micros as f64)
            }
            (Unit::Day, ..) => self.add_days(whole, fraction),
            (Unit::Week, ..) => self.add_days(whole * 7, fraction * 7.0),
            (Unit::Month, ..) => {
                add_to(&mut self.months, whole)?;
                self.add_days(0, fraction * DAYS_PER_MONTH as f64)
            }
            (Unit::Quarter, ..) | (.., None) => Err(Fault::Syntax),
            (.., Some(months)) => {
                let years = months / 12;
                add_to(&mut self.years, whole * i128::from(years))?;
                let months = (fraction * f64::from(years) * 12.0).round_ties_even();
                add_to(&mut self.months, months as i128)
            }
        }
    }

    fn add_days(&mut self, whole: i128, more: f64) -> Result<(), Fault> {
        add_to(&mut self.days, whole + more as i128)?;
        self.add_micros(0, more.fract() * MICROS_PER_DAY as f64)
    }

    /// Half a microsecond is dropped.
    fn add_micros(&mut self, whole: i128, more: f64) -> Result<(), Fault> {
        let rounded = if more.fract().abs() > 0.5 { more.round() } else { more.trunc() };
        add_to(&mut self.micros, whole + rounded as i128)
    }

    /// Notes that the units from `shortest` to `longest` are given, which none may be twice.
    fn claim(&mut self, shortest: Unit, longest: Unit) -> Result<(), Fault> {
        let bits = (2 << longest as u32) - (1 << shortest as u32);
        let repeated = self.seen & bits != 0;
        self.seen |= bits;
        if repeated { Err(Fault::Syntax) } else { Ok(()) }
    }

    /// Reads from the right, where a unit is met before its number.
    fn add_words(&mut self, text: &str, first: Unit, last: Unit) -> Result<(), Fault> {
        let minutes_first = (first, last) == (Unit::Minute, Unit::Second);
        let (mut unit, mut ago) = (Some(last), false);
        for piece in pieces(text, |_, _| false)?.into_iter().rev() {
            let (sign, text) = match piece {
                Piece::Word(word) if word.eq_ignore_ascii_case("ago") => {
                    (unit, ago) = (None, true);
                    continue;
                }
                Piece::Word(word) => {
                    unit = Unit::parse(word).filter(|&unit| unit <= Unit::Millennium);
                    unit.ok_or(Fault::Syntax)?;
                    continue;
                }
                Piece::Signed { negative, text } => (if negative { -1 } else { 1 }, text),
                Piece::Number(text) | Piece::Clock(text) | Piece::Joined(text) => (1, text),
            };
            unit = Some(if text.contains(':') {
                let (hours, minutes, micros) = match piece {
                    Piece::Signed { .. } => clock(text, minutes_first).or(Err(Fault::Syntax))?,
                    _ => clock(text, minutes_first)?,
                };
                let rest = i128::from(minutes * MICROS_PER_MINUTE + micros);
                self.add_micros(
                    sign * (i128::from(hours) * i128::from(MICROS_PER_HOUR) + rest),
                    0.0,
                )?;
                self.claim(Unit::Microsecond, Unit::Hour)?;
                Unit::Day
            } else {
                self.add_number(sign, text, unit)?
            });
        }
        if self.seen == 0 {
            return Err(Fault::Syntax);
        }
        if ago {
            for field in [&mut self.years, &mut self.months, &mut self.days] {
                *field = field.checked_neg().ok_or(Fault::Field)?;
            }
            self.micros = self.micros.checked_neg().ok_or(Fault::Field)?;
        }
        Ok(())
    }

    /// Adds a number of `unit`, or `years-months`. Returns the unit of a bare number before it.
    fn add_number(
        &mut self,
        sign: i128,
        mut text: &str,
        unit: Option<Unit>,
    ) -> Result<Unit, Fault> {
        let take_whole = |text: &mut &str| match take_while(text, |byte| byte.is_ascii_digit()) {
            "" => Ok(0),
            digits => digits.parse::<u64>().map(i128::from).or(Err(Fault::Field)),
        };
        let whole = take_whole(&mut text)?;
        let (amount, unit) = match text.strip_prefix('-') {
            Some(mut rest) => match take_whole(&mut rest)? {
                12.. => return Err(Fault::Field),
                months if rest.is_empty() => {
                    (Amount::whole(sign * (whole * 12 + months)), Unit::Month)
                }
                _ => return Err(Fault::Syntax),
            },
            None => {
                let fraction = sign as f64 * fraction(text)?;
                (Amount { whole: sign * whole, fraction }, unit.ok_or(Fault::Syntax)?)
            }
        };
        self.add(amount, unit)?;
        let with_fraction = unit == Unit::Second && amount.fraction != 0.0;
        self.claim(if with_fraction { Unit::Microsecond } else { unit }, unit)?;
        Ok(if unit == Unit::Hour { Unit::Day } else { unit })
    }

    /// Reads what follows the `P` of an ISO 8601 duration.
    fn add_iso_8601(&mut self, text: &str) -> Result<(), Fault> {
        use Unit::*;
        let (date, time) = text.split_once('T').unwrap_or((text, ""));
        self.add_iso_part(date, '-', &[('Y', Year), ('M', Month), ('D', Day), ('W', Week)])?;
        self.add_iso_part(time, ':', &[('H', Hour), ('M', Minute), ('S', Second)])
    }

    /// Reads the date or the time of a duration: `1Y2M3D`, `0001-02-03` or `00010203`.
    fn add_iso_part(
        &mut self,
        mut text: &str,
        separator: char,
        units: &[(char, Unit)],
    ) -> Result<(), Fault> {
        if text.is_empty() {
            return Ok(());
        }
        let digits = text.trim_start_matches('-').bytes().take_while(u8::is_ascii_digit).count();
        let mut amount = take_iso_number(&mut text)?;
        if text.is_empty() && digits == if separator == '-' { 8 } else { 6 } {
            let Amount { whole, fraction } = amount;
            self.add(Amount::whole(whole / 10_000), units[0].1)?;
            self.add(Amount::whole(whole / 100 % 100), units[1].1)?;
            return self.add(Amount { whole: whole % 100, fraction }, units[2].1);
        }
        if text.is_empty() || text.starts_with(separator) {
            for &(_, unit) in &units[..3] {
                self.add(amount, unit)?;
                if text.is_empty() {
                    return Ok(());
                }
                text = text.strip_prefix(separator).ok_or(Fault::Syntax)?;
                amount = take_iso_number(&mut text)?;
            }
            return Err(Fault::Syntax);
        }
        loop {
            let designated = |&(letter, unit)| Some((text.strip_prefix(letter)?, unit));
            let (rest, unit) = units.iter().find_map(designated).ok_or(Fault::Syntax)?;
            self.add(amount, unit)?;
            text = rest;
            if text.is_empty() {
                return Ok(());
            }
            amount = take_iso_number(&mut text)?;
        }
    }
}

/// Takes a number, which may have a minus, a fraction and an exponent.
fn take_iso_number(text: &mut &str) -> Result<Amount, Fault> {
    let mut rest = text.strip_prefix('-').unwrap_or(text);
    take_while(&mut rest, |byte| byte.is_ascii_digit() || byte == b'.');
    if let Some(exponent) = rest.strip_prefix(['e', 'E']) {
        rest = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
        take_while(&mut rest, |byte| byte.is_ascii_digit());
    }
    let number: f64 = text[..text.len() - rest.len()].parse().or(Err(Fault::Syntax))?;
    *text = rest;
    if number.abs() > MAX_ISO_NUMBER {
        return Err(Fault::Field);
    }
    Ok(Amount { whole: number as i128, fraction: number.fract() })
}

impl Interval {
    /// Reads an interval. A number without a unit counts seconds.
    pub(crate) fn parse(text: &str) -> Result<Self> {
        Self::parse_fields(text, Unit::Year, Unit::Second)
    }

    /// Reads the literal `INTERVAL 'text' first TO last`. A number without a unit counts in `last`,
    /// and fields below `last` are dropped. `4:25` is hours and minutes, unless `first` is minutes
    /// and `last` seconds.
    pub(crate) fn parse_fields(text: &str, first: Unit, last: Unit) -> Result<Self> {
        let mut sum = Sum::default();
        let read = match text.strip_prefix('P') {
            Some(duration) if !duration.is_empty() => sum.add_iso_8601(duration),
            _ => sum.add_words(text, first, last),
        };
        read.map_err(|fault| match fault {
            Fault::Field => SqlState::INTERVAL_FIELD_OVERFLOW
                .error(format!("interval field value out of range: \"{text}\"")),
            _ => SqlState::INVALID_DATETIME_FORMAT
                .error(format!("invalid input syntax for type interval: \"{text}\"")),
        })?;
        let months = i64::from(sum.years) * 12 + i64::from(sum.months);
        let months = months.try_into().map_err(|_| out_of_range("interval"))?;
        let interval = Self { months, days: sum.days, micros: sum.micros };
        Ok(interval.truncate(last).filter(|_| last != Unit::Second).unwrap_or(interval))
    }
}
