//! Seeded crash-and-recover cycles, checked against an independent model.
//!
//! A cycle opens the database with random options and a fault planned for some later call, so that
//! recovery can be struck too. Connections then take random steps until the fault stops them or their
//! time is up, and the process is killed, loses power or closes. A copy of the disk is then recovered
//! and compared with the model, which leaves the disk itself unrecovered for the next cycle.

mod constraints;
mod ddl;
mod life;
mod model;
mod observation;
mod statement;
mod waits;

use std::fmt;

use fastrand::Rng;
use hamal::{Connection, Database};
use hamal_storage::{Options, Recovery};
use life::{Life, Stop};
use model::{Effect, State};
use observation::Observation;
use statement::Shape;

use crate::{Disk, Failure, Fault, Verdict, ensure, open_with, tiny};

/// A `max_log_size` that a life can outrun, so that snapshots expire.
const SMALL_LOG: u64 = 1 << 20;

/// What the database may rightly hold.
#[derive(Default)]
struct Oracle {
    /// What running connections see.
    state: State,
    /// What a crash may leave instead: earlier states that are the last durable one or came after it,
    /// and the outcome of a commit that was not answered.
    alternatives: Vec<State>,
    shape: Shape,
    next_table: u32,
    last_number: i64,
    is_traced: bool,
    coverage: Coverage,
}

impl Oracle {
    fn acknowledge(&mut self, next: State, is_durable: bool) {
        let previous = std::mem::replace(&mut self.state, next);
        if is_durable {
            self.alternatives.clear();
        } else if previous != self.state {
            self.note(format_args!("  not yet durable"));
            self.alternatives.push(previous);
        }
    }

    fn doubt(&mut self, next: State) {
        self.alternatives.push(next);
    }

    /// Which of the possible states was seen.
    fn identify(&self, seen: &Observation) -> Verdict<State> {
        let mut possible = [&self.state].into_iter().chain(self.alternatives.iter().rev());
        let found = possible.find(|state| seen.difference(state).is_none());
        let differs = || {
            Failure(format!("after a crash, {}", seen.difference(&self.state).unwrap_or_default()))
        };
        found.cloned().ok_or_else(differs)
    }

    fn note(&self, event: fmt::Arguments<'_>) {
        if self.is_traced {
            println!("{event}");
        }
    }
}

/// How often each thing happened, to show that a run met what it is meant to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs, reason = "the names say what is counted")]
pub struct Coverage {
    pub cycles: u64,
    pub faults: u64,
    pub commits: u64,
    pub pages_written: u64,
    pub losers: u64,
    pub crashes_in_recovery: u64,
    pub cascades: u64,
    pub orphans_refused: u64,
    pub prepared_ddl_recovered: u64,
    pub waits_granted: u64,
    pub deadlocks: u64,
}

impl std::ops::AddAssign for Coverage {
    fn add_assign(&mut self, other: Coverage) {
        self.cycles += other.cycles;
        self.faults += other.faults;
        self.commits += other.commits;
        self.pages_written += other.pages_written;
        self.losers += other.losers;
        self.crashes_in_recovery += other.crashes_in_recovery;
        self.cascades += other.cascades;
        self.orphans_refused += other.orphans_refused;
        self.prepared_ddl_recovered += other.prepared_ddl_recovered;
        self.waits_granted += other.waits_granted;
        self.deadlocks += other.deadlocks;
    }
}

/// One database, and the run of cycles that a seed gives it.
pub struct Simulation {
    rng: Rng,
    disk: Disk,
    oracle: Oracle,
    has_mirror: bool,
}

impl Simulation {
    /// With `is_traced`, every event is printed.
    pub fn new(seed: u64, is_traced: bool) -> Simulation {
        let mut rng = Rng::with_seed(seed);
        let (disk, has_mirror) = (Disk::new(rng.u64(..)), rng.u8(..8) == 0);
        // Dense tables cost more to check, so few seeds have them.
        let shape = if seed % 16 == 3 { Shape::Dense } else { Shape::Sparse };
        Simulation {
            rng,
            disk,
            oracle: Oracle { shape, is_traced, ..Oracle::default() },
            has_mirror,
        }
    }

    /// Runs so many cycles. A failure says how to see it again.
    pub fn run(seed: u64, cycles: u64, is_traced: bool) -> Verdict<Simulation> {
        let mut simulation = Simulation::new(seed, is_traced);
        for cycle in 1..=cycles {
            crate::without_panic(|| simulation.cycle()).map_err(|Failure(problem)| {
                let replay =
                    format!("cargo run -p hamal-sim -- replay --seed {seed} --cycles {cycle}");
                Failure(format!("{problem}\nreplay with: {replay}"))
            })?;
        }
        Ok(simulation)
    }

    /// What has happened so far.
    pub fn coverage(&self) -> Coverage {
        self.oracle.coverage
    }

    /// The disk.
    pub fn disk(&self) -> &Disk {
        &self.disk
    }

    fn options(&mut self, disk: &Disk) -> Options {
        let (rng, mut options) = (&mut self.rng, tiny(disk));
        options.cache_size = [0, 0, 512 << 10, 4 << 20][rng.usize(..4)];
        options.checkpoint_interval = [4096, 32 << 10, 1 << 20][rng.usize(..3)];
        options.clean_after_updates = [0, 8, 200][rng.usize(..3)];
        options.clean_after_log = [16 << 10, 200 << 10][rng.usize(..2)];
        options.recovery = if rng.u8(..5) == 0 { Recovery::Full } else { Recovery::OnDemand };
        (options.preload, options.force, options.no_steal) =
            (rng.u8(..8) == 0, rng.u8(..10) == 0, rng.u8(..10) == 0);
        if rng.u8(..4) == 0 {
            options.max_log_size = SMALL_LOG;
        }
        options.log_mirror_dir = self.has_mirror.then(|| "/mirror".into());
        options
    }

    fn cycle(&mut self) -> Verdict {
        let faults = [
            Fault::Crash,
            Fault::Crash,
            Fault::Crash,
            Fault::FailedSync,
            Fault::FailedWrite,
            Fault::FailedRead,
            Fault::Full,
        ];
        let fault = faults[self.rng.usize(..faults.len())];
        let reach = [8, 40, 100, 200, 500][self.rng.usize(..5)];
        let after = self.rng.u64(..reach);
        self.disk.plan(fault, after);
        self.disk.set_short_writes(self.rng.u8(..4) == 0);
        let options = self.options(&self.disk.clone());
        self.oracle.note(format_args!("--- open, with {fault:?} after {after} calls: {options:?}"));
        match open(options) {
            Ok(database) => self.live(database, fault)?,
            Err(error) => {
                ensure!(
                    self.disk.has_struck() && matches!(error.code(), "58030" | "53100"),
                    "open failed: {error}"
                );
                self.oracle.coverage.crashes_in_recovery += 1;
                self.end_process();
            }
        }
        self.oracle.coverage.cycles += 1;
        self.oracle.coverage.faults += u64::from(self.disk.has_struck());
        self.disk.violation().map_or(Ok(()), |violation| Err(Failure(violation)))?;
        self.verify()
    }

    fn live(&mut self, database: Database, fault: Fault) -> Verdict {
        if !self.oracle.alternatives.is_empty() {
            match Observation::of(&database.connect()?) {
                Ok(seen) => self.oracle.acknowledge(self.oracle.identify(&seen)?, true),
                Err(error) => {
                    ensure!(
                        self.disk.has_struck() && error.code() == "58030",
                        "reading failed: {error}"
                    );
                    self.end_process();
                    return Ok(());
                }
            }
        }
        let (steps, heals_after, closes) =
            (self.rng.u32(..80), self.rng.u32(..60), self.rng.u8(..6) == 0);
        let mut rng = self.rng.fork();
        let disk = self.disk.clone();
        let mut life = Life::new(&database, &disk, &mut self.oracle, &mut rng)?;
        for step in 0..steps {
            if fault == Fault::Full && step == heals_after {
                disk.heal();
            }
            match life.step() {
                Ok(()) => {}
                Err(Stop::Fault | Stop::Now) => break,
                Err(Stop::Wrong(problem)) => return Err(Failure(problem)),
            }
        }
        let (stats, report) = (database.storage().stats(), database.storage().recovery_report());
        if !closes {
            // Or dropping the connections would roll back and close in good order.
            disk.freeze();
        }
        drop(life);
        self.oracle.coverage.commits += stats.commits;
        self.oracle.coverage.pages_written += stats.pages_written;
        self.oracle.coverage.losers += report.losers;
        self.oracle.coverage.crashes_in_recovery += u64::from(!report.is_complete());
        drop(database);
        self.end_process();
        Ok(())
    }

    fn end_process(&mut self) {
        let loses_power = self.rng.u8(..3) > 0;
        self.oracle.note(format_args!("--- {}", if loses_power { "power cut" } else { "kill" }));
        if loses_power { self.disk.cut_power() } else { self.disk.kill() }
    }

    /// Recovers a copy on demand, reading it before and after recovery ends, and now and then another
    /// copy in full.
    fn verify(&mut self) -> Verdict {
        let copy = self.disk.fork();
        let mut options = self.options(&copy);
        (options.recovery, options.no_steal) = (Recovery::OnDemand, false);
        let database = open(options.clone())?;
        let connection = database.connect()?;
        let state = self.oracle.identify(&Observation::of(&connection)?)?;
        ensure_holds(&database, &state)?;
        if self.rng.u8(..4) == 0 {
            ensure_shows(&connection, &state, "once recovery has ended")?;
            let other = self.disk.fork();
            (options.recovery, options.vfs) = (Recovery::Full, Some(other.vfs()));
            let database = open(options)?;
            ensure_shows(&database.connect()?, &state, "after full recovery")?;
            other.freeze();
        }
        if state.prepared.values().any(|pending| pending.has_tried_ddl) {
            self.oracle.coverage.prepared_ddl_recovered += 1;
            ensure_ddl_is_locked(&connection, &state)?;
            let mut decided = state.clone();
            for name in state.prepared.keys() {
                let sql;
                (sql, decided) = decided.decide(name, self.rng.bool());
                self.oracle.note(format_args!("on a copy: {sql}"));
                connection.execute(&sql, ())?;
            }
            ensure_shows(&connection, &decided, "once the prepared transactions are decided")?;
            ensure_holds(&database, &decided)?;
        }
        copy.freeze();
        Ok(())
    }
}

fn open(options: Options) -> hamal::Result<Database> {
    open_with(options).inspect(waits::take_over)
}

fn ensure_shows(connection: &Connection, state: &State, when: &str) -> Verdict {
    let difference = Observation::of(connection)?.difference(state);
    difference.map_or(Ok(()), |difference| Err(Failure(format!("{when}, {difference}"))))
}

/// The check must find nothing, and count the committed rows, also in tables that are locked.
fn ensure_holds(database: &Database, state: &State) -> Verdict {
    let report = database.check()?;
    ensure!(report.problems.is_empty(), "the check found: {:?}", report.problems);
    let rows: usize = state.tables.values().map(|table| table.rows.len()).sum();
    ensure!(report.rows == rows as u64, "the check counted {} rows, not {rows}", report.rows);
    Ok(())
}

/// Nobody may write to a table that a prepared transaction has redefined.
fn ensure_ddl_is_locked(connection: &Connection, state: &State) -> Verdict {
    for effect in state.prepared.values().flat_map(|pending| &pending.effects) {
        if let Effect::Define(number, _) | Effect::Truncate(number) | Effect::Drop(number) = effect
            && state.tables.contains_key(number)
        {
            let sql = format!("INSERT INTO t{number} (id, class) VALUES (1000000, 1)");
            let code = connection.execute(&sql, ()).map_err(|error| error.code());
            ensure!(code == Err("55P03"), "{code:?} from {sql}, which prepared DDL should block");
        }
    }
    Ok(())
}
