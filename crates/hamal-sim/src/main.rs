//! Long runs of the simulator, replays of its failures, and the test of the tests.

mod sabotage;

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::atomic::{AtomicU64, Ordering};

use clap::Parser;
use hamal_sim::fuzz::{self, Seeds, Tally, Target};
use hamal_sim::workload::{Coverage, Simulation};
use hamal_sim::{Failure, Verdict, bank};

/// Each seed starts from an empty disk and runs this many cycles.
const CYCLES_PER_SEED: u64 = 50;

/// Runs Hamal on a simulated disk.
#[derive(Parser)]
enum Command {
    /// Run crash-and-recover cycles, and stop at the first failure
    Crash {
        #[arg(long, default_value_t = 2000)]
        cycles: u64,
        #[arg(long, default_value_t = 0)]
        first_seed: u64,
        #[arg(long, default_value_t = 4)]
        threads: usize,
    },
    /// Run one seed, printing every event
    Replay {
        #[arg(long)]
        seed: u64,
        #[arg(long, default_value_t = CYCLES_PER_SEED)]
        cycles: u64,
    },
    /// Feed mutated input, about a hundred for each seed, and report every failure
    Fuzz {
        target: Target,
        /// A directory of .slt or .sql files to mutate
        #[arg(long, default_value = "sqllogic")]
        from: PathBuf,
        #[arg(long, default_value_t = 1000)]
        seeds: u64,
        #[arg(long, default_value_t = 0)]
        first_seed: u64,
        /// Print each input before it is fed
        #[arg(long)]
        trace: bool,
    },
    /// Break the engine in each of several ways, and expect the checkers to fail
    Sabotage,
    /// Run each checker briefly
    Checkers,
    /// Make transfers in a real database until killed, printing the id of each that commits
    Transfers { dir: PathBuf, accounts: i32, first_id: i64 },
}

fn main() -> ExitCode {
    let verdict = match Command::parse() {
        Command::Crash { cycles, first_seed, threads } => {
            crash(cycles, first_seed, threads).map(|coverage| println!("{coverage:?}"))
        }
        Command::Replay { seed, cycles } => Simulation::run(seed, cycles, true).map(drop),
        Command::Transfers { dir, accounts, first_id } => transfers(&dir, accounts, first_id),
        Command::Fuzz { target, from, seeds, first_seed, trace } => {
            mutate(target, &from, first_seed..first_seed + seeds, trace)
        }
        Command::Sabotage => sabotage::try_each(),
        Command::Checkers => sabotage::run_checkers(),
    };
    verdict
        .inspect_err(|failure| eprintln!("{failure:?}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

fn crash(cycles: u64, first_seed: u64, threads: usize) -> Verdict<Coverage> {
    let (next_seed, end) =
        (AtomicU64::new(first_seed), first_seed + cycles.div_ceil(CYCLES_PER_SEED));
    let each = hamal_sim::in_parallel(threads, |_| {
        let mut coverage = Coverage::default();
        while let Some(seed) =
            Some(next_seed.fetch_add(1, Ordering::Relaxed)).filter(|&seed| seed < end)
        {
            let simulation = Simulation::run(seed, CYCLES_PER_SEED, false);
            coverage +=
                simulation.inspect_err(|_| next_seed.store(end, Ordering::Relaxed))?.coverage();
        }
        Ok(coverage)
    })?;
    let mut total = Coverage::default();
    each.into_iter().for_each(|coverage| total += coverage);
    Ok(total)
}

fn mutate(target: Target, from: &Path, seeds: Range<u64>, trace: bool) -> Verdict {
    let (statements, mut tally, mut failures) = (Seeds::read(from)?, Tally::default(), 0);
    for seed in seeds {
        // An overflowed stack or a failed allocation leaves no other trace of its seed.
        println!("seed {seed}, after {} accepted and {} refused", tally.accepted, tally.refused);
        if let Err(failure) = fuzz::run(target, seed, &statements, trace, &mut tally) {
            eprintln!("{failure:?}");
            failures += 1;
        }
        tally.slow.drain(..).for_each(|sql| eprintln!("seed {seed}: slow: {sql}"));
    }
    hamal_sim::ensure!(failures == 0, "{failures} seeds failed");
    Ok(())
}

fn transfers(dir: &Path, accounts: i32, first_id: i64) -> Verdict {
    const THREADS: usize = 4;
    /// It stops by itself should nobody kill it.
    const MOST: usize = 100_000;
    let options = hamal::Database::options().cache_size(256 << 10).set("max_log_size", "1MB")?;
    let database = options.open(dir)?;
    let teller = |thread| {
        let (mut connection, mut rng) = (database.connect()?, fastrand::Rng::new());
        for id in (first_id + thread as i64..).step_by(THREADS).take(MOST) {
            bank::transfer(&mut connection, &mut rng, accounts, id)?;
            println!("{id}");
        }
        Ok::<_, Failure>(())
    };
    hamal_sim::in_parallel(THREADS, teller).map(drop)
}
