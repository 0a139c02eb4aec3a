//! Whether anything grows or slows with age. A database is kept busy in a process of its own, and its
//! last quarter is set beside an early one. A disk's speed can drift more than that in ten minutes, so
//! at the end the database also takes turns with a new one.

mod churn;
mod queue;
mod subject;

use std::path::PathBuf;
use std::time::Duration;

use hamal_benches::{Result, median, size_of_dir};

use crate::process::{child, memory, report};
use crate::table::{Against, Row, Table, Target, Unit};
use subject::Subject;

const INTERVALS: u32 = 60;
/// Each turn beside the new database lasts a third of an interval.
const TURNS: usize = 7;
const FLAT_RATE: Target = Target::AtLeast(0.8);

/// What each sample holds.
const SERIES: [(&str, Unit); 5] = [
    ("data file", Unit::Bytes),
    ("log files", Unit::Bytes),
    ("memory", Unit::Bytes),
    ("transactions", Unit::PerSecond),
    ("queue jobs", Unit::PerSecond),
];

pub fn measure(table: &mut Table<'_>) -> Result<()> {
    let (setup, dir) = (table.setup, tempfile::tempdir()?);
    let sizes = [setup.rows as u64 / 5, setup.cache(), setup.soak_seconds.as_millis() as u64];
    let numbers = child(&["soak-child"], dir.path(), &sizes)?;
    let (samples, turns) = numbers.split_at(INTERVALS as usize * SERIES.len());
    let column =
        |numbers: &[f64], at, width| numbers.iter().copied().skip(at).step_by(width).collect();
    for (at, (name, unit)) in SERIES.into_iter().enumerate() {
        let series: Vec<f64> = column(samples, at, SERIES.len());
        table.add(verdict(name, unit, &series));
    }
    for (at, &(name, unit)) in SERIES[3..].iter().enumerate() {
        let [ours, new] = [at, at + 2].map(|at| median(column(turns, at, 4)));
        let (name, theirs) =
            (format!("Soak, afterwards, {name}"), Against::Yardstick("a new database"));
        table.add(Row { name, unit, ours, theirs: Some((theirs, new)), target: FLAT_RATE });
    }
    Ok(())
}

/// Sets the last quarter beside an early one. Sizes have the first quarter to reach their level.
fn verdict(name: &str, unit: Unit, series: &[f64]) -> Row {
    let quarter = series.len().div_ceil(4);
    let (first, rest) = series.split_at(quarter);
    let last = &series[series.len() - quarter..];
    let peak = |values: &[f64]| values.iter().take(quarter).copied().fold(0.0, f64::max);
    let (ours, against, theirs, target) = match unit {
        Unit::Bytes => (peak(last), "second quarter", peak(rest), Target::AtMost(1.1)),
        _ => (median(last.into()), "first quarter", median(first.into()), FLAT_RATE),
    };
    let theirs = Some((Against::Yardstick(against), theirs));
    Row { name: format!("Soak, last quarter, {name}"), unit, ours, theirs, target }
}

#[derive(clap::Args)]
pub struct Child {
    dir: PathBuf,
    rows: u64,
    cache: u64,
    milliseconds: u64,
}

impl Child {
    /// Reports each interval's sample, and then for each turn the two rates of the old and of the new.
    pub fn run(&self) -> Result<()> {
        let interval = Duration::from_millis(self.milliseconds) / INTERVALS;
        let (mut old, mut numbers) = (Subject::load(&self.dir, self.rows, self.cache)?, Vec::new());
        eprintln!("| second | {} |", SERIES.map(|(name, _)| name).join(" | "));
        for count in 1..=INTERVALS {
            let [changes, jobs] = old.run(interval)?;
            let data = self.dir.join("data").metadata()?.len();
            let log = size_of_dir(&self.dir.join("log"))?;
            let sample = [data as f64, log as f64, memory()? as f64, changes, jobs];
            let cells: Vec<_> =
                SERIES.iter().zip(sample).map(|(of, value)| of.1.show(value)).collect();
            eprintln!("| {:.0} | {} |", (interval * count).as_secs_f64(), cells.join(" | "));
            numbers.extend(sample);
        }
        let dir = tempfile::tempdir()?;
        let mut new = Subject::load(dir.path(), self.rows, self.cache)?;
        old.settle()?;
        for _ in 0..TURNS {
            for subject in [&mut old, &mut new] {
                numbers.extend(subject.run(interval / 3)?);
                subject.settle()?;
            }
        }
        old.audit().and(new.audit())?;
        drop((new, dir));
        report((), &numbers)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_level_is_flat_and_a_slope_is_not() {
        let is_flat = |unit, value: fn(f64) -> f64| {
            let series: Vec<f64> = (1..=INTERVALS).map(f64::from).map(value).collect();
            verdict("", unit, &series).is_met() == Some(true)
        };
        assert!(is_flat(Unit::Bytes, |at| at.min(10.0) + at % 3.0));
        assert!(!is_flat(Unit::Bytes, |at| 100.0 + at));
        assert!(is_flat(Unit::PerSecond, |at| 100.0 + at % 7.0));
        assert!(!is_flat(Unit::PerSecond, |at| 100.0 - at));
    }
}
