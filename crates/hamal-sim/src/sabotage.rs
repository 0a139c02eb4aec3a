//! The test of the tests: breaks the engine in one way at a time, and expects the checkers to notice.

use std::process::Command;

use hamal_sim::isolation::{anomalies, list_append};
use hamal_sim::workload::Simulation;
use hamal_sim::{Failure, Verdict, ensure};
use hamal_wal::sabotage::Sabotage;

const SEEDS: u64 = 40;

/// The faults that the crash cycles must find by themselves, whatever another checker would.
const FOR_CRASH_CYCLES: [Sabotage; 8] = [
    Sabotage::ParentNotLocked,
    Sabotage::NoCascade,
    Sabotage::PartialIndexIgnoresPredicate,
    Sabotage::ExpressionIndexNotUpdated,
    Sabotage::PreparedDdlLosesLocks,
    Sabotage::PreparedDdlNotPublished,
    Sabotage::LostWakeup,
    Sabotage::NoDeadlockDetection,
];

/// Runs each fault in a process of its own, since the engine reads it from the environment.
pub fn try_each() -> Verdict {
    ensure!(cfg!(feature = "sabotage"), "this needs `--features sabotage`");
    let mut missed = Vec::new();
    for fault in Sabotage::ALL {
        let checker: &[&str] = if FOR_CRASH_CYCLES.contains(&fault) {
            &["crash", "--threads=1"]
        } else {
            &["checkers"]
        };
        let output = Command::new(std::env::current_exe()?)
            .args(checker)
            .env("SABOTAGE", format!("{fault:?}"))
            .output()?;
        let complaint = String::from_utf8_lossy(&output.stderr);
        match output.status.code() {
            Some(1) => println!(
                "{fault:?} is caught: {:.160}",
                complaint.lines().next().unwrap_or_default()
            ),
            _ => missed.push(fault),
        }
    }
    println!("{} passed, {} failed", Sabotage::ALL.len() - missed.len(), missed.len());
    if missed.is_empty() { Ok(()) } else { Err(Failure(format!("not caught: {missed:?}"))) }
}

/// The same checkers and seeds that the tests run on the sound engine.
pub fn run_checkers() -> Verdict {
    anomalies::check()?;
    (0..SEEDS)
        .try_for_each(|seed| Simulation::run(seed, crate::CYCLES_PER_SEED, false).map(drop))?;
    list_append::check(0, 100).map(drop)
}
