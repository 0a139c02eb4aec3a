//! Two sides take turns at the same work, and their medians make a row.

use std::time::Duration;

use hamal_benches::peer::{Engine, Sqlite};
use hamal_benches::{Result, expect, median};

use super::{Against, Row, Table, Target, Unit};

/// One turn.
pub struct Sample {
    /// Operations a second.
    rate: f64,
    /// Of the answers, which the other side's must equal.
    digest: Option<i64>,
}

impl Sample {
    /// So many operations, with their time and the digest of their answers.
    pub fn of(count: u64, (time, digest): (Duration, i64)) -> Sample {
        Sample { rate: count as f64 / time.as_secs_f64(), digest: Some(digest) }
    }

    /// For work that is checked in another way, such as an audit.
    pub fn rate(rate: f64) -> Sample {
        Sample { rate, digest: None }
    }
}

/// Takes a turn, given its number, which is the same for both sides.
pub trait Side: FnMut(u64) -> Result<Sample> {}

impl<F: FnMut(u64) -> Result<Sample>> Side for F {}

impl Table<'_> {
    /// Adds a row of Hamal beside SQLite.
    pub fn race(
        &mut self,
        name: &str,
        target: Target,
        hamal: impl Side,
        sqlite: Option<impl Side>,
    ) -> Result<()> {
        self.race_against(name, target, hamal, Against::Peer(Sqlite::NAME), sqlite)
    }

    pub(super) fn race_against(
        &mut self,
        name: &str,
        target: Target,
        mut hamal: impl Side,
        against: Against,
        mut other: Option<impl Side>,
    ) -> Result<()> {
        if !self.setup.wants(name) {
            return Ok(());
        }
        let (mut ours, mut theirs) = (Vec::new(), Vec::new());
        for round in 0..self.setup.rounds {
            let our = hamal(round)?;
            ours.push(our.rate);
            if let Some(other) = &mut other {
                let their = other(round)?;
                expect(&format!("the answers of \"{name}\""), our.digest, their.digest)?;
                theirs.push(their.rate);
            }
        }
        eprintln!("{name}: {ours:.0?} a second, beside {theirs:.0?}");
        // A target on cost is shown as the time for one operation.
        let (unit, figure): (_, fn(f64) -> f64) = match target {
            Target::AtLeast(_) => (Unit::PerSecond, |rate| rate),
            Target::AtMost(_) => (Unit::Seconds, f64::recip),
        };
        let theirs = other.map(|_| (against, figure(median(theirs))));
        self.add(Row { name: name.into(), unit, ours: figure(median(ours)), theirs, target });
        Ok(())
    }
}
