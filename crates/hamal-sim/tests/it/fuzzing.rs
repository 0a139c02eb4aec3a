//! The fuzz targets, on a few seeded mutations of the SQL suites.

use std::path::Path;

use hamal_sim::Verdict;
use hamal_sim::fuzz::{self, Seeds, Tally, Target};

/// Runs some seeds, whose inputs must neither all pass nor all fail.
fn survives(target: Target, count: u64) -> Verdict {
    let seeds = Seeds::read(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../../sqllogic"))?;
    let mut tally = Tally::default();
    (0..count).try_for_each(|seed| fuzz::run(target, seed, &seeds, false, &mut tally))?;
    assert!(tally.accepted > 20 && tally.refused > 20, "{tally:?}");
    Ok(())
}

#[test]
fn mutated_statements_are_answered_or_refused() -> Verdict {
    survives(Target::Statements, 12)
}

#[test]
fn mutated_messages_are_answered_or_refused() -> Verdict {
    survives(Target::Wire, 4)
}

#[test]
fn mutated_rows_are_read_or_refused() -> Verdict {
    survives(Target::Rows, 6)
}
