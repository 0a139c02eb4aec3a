//! The anomalies of Adya's and Bailis's definitions, each as a schedule that would show it.
//!
//! Those that PostgreSQL's READ COMMITTED allows must occur at ours too, which shows that their
//! schedules can tell.

use super::schedule::{self, Transcript};
use crate::{Disk, Verdict, ensure, open, rows};

struct Anomaly {
    name: &'static str,
    steps: &'static [(usize, &'static str)],
    /// Given the transcripts, and the values at the end in order of key.
    has_occurred: fn(&[Transcript], &str) -> bool,
    is_allowed_at_read_committed: bool,
}

const READ_1: &str = "SELECT v FROM t WHERE k = 1";
const READ_2: &str = "SELECT v FROM t WHERE k = 2";
const READ_LARGE: &str = "SELECT k FROM t WHERE v >= 50";
const READ_RANGE: &str = "SELECT k FROM t WHERE k BETWEEN 3 AND 8";
const FIRST_SETS_1: &str = "UPDATE t SET v = 1 WHERE k = 1";
const FIRST_SETS_2: &str = "UPDATE t SET v = 1 WHERE k = 2";
const SECOND_SETS_1: &str = "UPDATE t SET v = 2 WHERE k = 1";
const SECOND_SETS_2: &str = "UPDATE t SET v = 2 WHERE k = 2";

fn both_committed(transcripts: &[Transcript], _: &str) -> bool {
    transcripts.iter().all(|transcript| !transcript.was_aborted)
}

const ANOMALIES: &[Anomaly] = &[
    Anomaly {
        name: "G0, a cycle of writes",
        steps: &[
            (0, FIRST_SETS_1),
            (1, SECOND_SETS_1),
            (1, SECOND_SETS_2),
            (1, "COMMIT"),
            (0, FIRST_SETS_2),
            (0, "COMMIT"),
        ],
        has_occurred: |_, end| end != "1 1 0" && end != "2 2 0",
        is_allowed_at_read_committed: false,
    },
    Anomaly {
        name: "G1a, an aborted read",
        steps: &[(0, FIRST_SETS_1), (1, READ_1), (0, "ROLLBACK"), (1, "COMMIT")],
        has_occurred: |seen, _| seen[1].answer(0) != "0",
        is_allowed_at_read_committed: false,
    },
    Anomaly {
        name: "G1b, an intermediate read",
        steps: &[
            (0, FIRST_SETS_1),
            (1, READ_1),
            (0, "UPDATE t SET v = 7 WHERE k = 1"),
            (0, "COMMIT"),
            (1, "COMMIT"),
        ],
        has_occurred: |seen, _| seen[1].answer(0) == "1",
        is_allowed_at_read_committed: false,
    },
    Anomaly {
        name: "G1c, circular information flow",
        steps: &[
            (0, FIRST_SETS_1),
            (1, SECOND_SETS_2),
            (0, READ_2),
            (1, READ_1),
            (0, "COMMIT"),
            (1, "COMMIT"),
        ],
        has_occurred: |seen, _| seen[0].answer(1) == "2" || seen[1].answer(1) == "1",
        is_allowed_at_read_committed: false,
    },
    Anomaly {
        name: "OTV, an observed transaction vanishes",
        steps: &[
            (0, FIRST_SETS_1),
            (0, FIRST_SETS_2),
            (1, SECOND_SETS_1),
            (0, "COMMIT"),
            (2, READ_1),
            (1, SECOND_SETS_2),
            (2, READ_2),
            (1, "COMMIT"),
            (2, READ_1),
            (2, "COMMIT"),
        ],
        has_occurred: |seen, _| seen[2].answer(0) == "0" || !seen[2].answers[..3].is_sorted(),
        is_allowed_at_read_committed: false,
    },
    Anomaly {
        name: "PMP, a phantom in a scan",
        steps: &[
            (0, READ_LARGE),
            (1, "INSERT INTO t VALUES (5, 50)"),
            (1, "COMMIT"),
            (0, READ_LARGE),
            (0, "COMMIT"),
        ],
        has_occurred: |seen, _| seen[0].answer(0) != seen[0].answer(1),
        is_allowed_at_read_committed: true,
    },
    Anomaly {
        name: "PMP, a phantom in a range of keys",
        steps: &[
            (0, READ_RANGE),
            (1, "INSERT INTO t VALUES (5, 50)"),
            (1, "COMMIT"),
            (0, READ_RANGE),
            (0, "COMMIT"),
        ],
        has_occurred: |seen, _| seen[0].answer(0) != seen[0].answer(1),
        is_allowed_at_read_committed: true,
    },
    Anomaly {
        name: "P4, a lost update",
        steps: &[
            (0, READ_1),
            (1, READ_1),
            (0, FIRST_SETS_1),
            (1, SECOND_SETS_1),
            (0, "COMMIT"),
            (1, "COMMIT"),
        ],
        has_occurred: both_committed,
        is_allowed_at_read_committed: true,
    },
    Anomaly {
        name: "P4, a lost increment",
        steps: &[
            (0, "UPDATE t SET v = v + 1 WHERE k = 1"),
            (1, "UPDATE t SET v = v + 1 WHERE k = 1"),
            (0, "COMMIT"),
            (1, "COMMIT"),
        ],
        has_occurred: |_, end| end != "2 0 0",
        is_allowed_at_read_committed: false,
    },
    Anomaly {
        name: "G-single, read skew",
        steps: &[
            (0, READ_1),
            (1, SECOND_SETS_1),
            (1, SECOND_SETS_2),
            (1, "COMMIT"),
            (0, READ_2),
            (0, "COMMIT"),
        ],
        has_occurred: |seen, _| seen[0].answer(0) != seen[0].answer(1),
        is_allowed_at_read_committed: true,
    },
    Anomaly {
        name: "G2-item, write skew",
        steps: &[
            (0, READ_2),
            (1, READ_1),
            (0, FIRST_SETS_1),
            (1, SECOND_SETS_2),
            (0, "COMMIT"),
            (1, "COMMIT"),
        ],
        has_occurred: both_committed,
        is_allowed_at_read_committed: true,
    },
    Anomaly {
        name: "G2, write skew on a range",
        steps: &[
            (0, READ_RANGE),
            (1, READ_RANGE),
            (0, "INSERT INTO t VALUES (4, 0)"),
            (1, "INSERT INTO t VALUES (6, 0)"),
            (0, "COMMIT"),
            (1, "COMMIT"),
        ],
        has_occurred: both_committed,
        is_allowed_at_read_committed: true,
    },
];

/// Runs every schedule at both levels.
pub fn check() -> Verdict {
    for (level, is_serializable) in [("SERIALIZABLE", true), ("READ COMMITTED", false)] {
        for anomaly in ANOMALIES {
            let database = open(&Disk::new(0))?;
            let connection = database.connect()?;
            // Enough rows that a range is read through the index, and so under next-key locks.
            connection.execute_batch(
                "CREATE TABLE t (k int PRIMARY KEY, v int);
                 INSERT INTO t VALUES (1, 0), (2, 0), (9, 0);
                 INSERT INTO t SELECT n, 0 FROM generate_series(100, 600) n",
            )?;
            let seen =
                schedule::run(&database, &format!("BEGIN ISOLATION LEVEL {level}"), anomaly.steps)?;
            let end = rows(&connection, "SELECT v FROM t WHERE k < 100 ORDER BY k")?.join(" ");
            let is_expected = anomaly.is_allowed_at_read_committed && !is_serializable;
            ensure!(
                (anomaly.has_occurred)(&seen, &end) == is_expected,
                "{} {} at {level}: {seen:?}, ending with {end}",
                anomaly.name,
                if is_expected { "does not occur" } else { "occurs" }
            );
            ensure!(
                seen.iter().any(|transcript| !transcript.was_aborted),
                "{}: every transaction was aborted",
                anomaly.name
            );
        }
    }
    Ok(())
}
