//! Prepared transactions, and the example that commits across two databases.

#[path = "../../../hamal/examples/two_phase_commit/coordinator.rs"]
mod coordinator;

use hamal::Database;
use hamal_sim::{Disk, Fault, Verdict, ensure_sound, open, tiny};

use crate::{answer, disk_with_rows, error_code, run};

#[test]
fn a_prepared_transaction_keeps_its_locks_through_crashes_and_checkpoints() -> Verdict {
    let disk = disk_with_rows(500);
    let database = open(&disk)?;
    run(
        &database,
        "BEGIN; UPDATE t SET v = 1 WHERE id = 1; SELECT v FROM t WHERE id = 2; INSERT INTO t VALUES (0, 1); PREPARE TRANSACTION 'p'",
    );
    for round in 0..4 {
        disk.cut_power();
        let database = open(&disk)?;
        assert_eq!(
            answer(&database, "SELECT gid, (SELECT sum(v) FROM t) FROM pg_prepared_xacts"),
            "p|0"
        );
        for sql in [
            "UPDATE t SET v = 2 WHERE id = 1",
            "DELETE FROM t WHERE id = 2",
            "INSERT INTO t VALUES (0, 2)",
            "DROP TABLE t",
        ] {
            assert_eq!(error_code(&database, sql), "55P03", "{sql}");
        }
        run(
            &database,
            &format!(
                "UPDATE t SET body = repeat('{round}', 500) WHERE id BETWEEN 100 AND 130; CHECKPOINT FULL"
            ),
        );
        if round % 2 == 0 {
            disk.freeze();
        }
    }
    disk.cut_power();
    for (outcome, sum) in [("COMMIT", "2"), ("ROLLBACK", "0")] {
        let disk = disk.fork();
        let database = open(&disk)?;
        run(&database, &format!("{outcome} PREPARED 'p'"));
        disk.cut_power_keeping(0.0);
        let database = open(&disk)?;
        assert_eq!(
            answer(&database, "SELECT sum(v), (SELECT count(*) FROM pg_prepared_xacts) FROM t"),
            format!("{sum}|0")
        );
        ensure_sound(&database)?;
    }
    Ok(())
}

#[test]
fn the_example_moves_all_or_nothing_with_a_crash_at_every_step() -> Verdict {
    let both = |disk: &Disk| -> hamal::Result<_> {
        let at = |dir| Database::options().storage(tiny(disk)).open(dir);
        Ok((at("/north")?, at("/south")?))
    };
    let base = Disk::new(2);
    both(&base).and_then(|(north, south)| coordinator::set_up(&north, &south, 100))?;
    let mut outcomes = Vec::new();
    for call in 0.. {
        let disk = base.fork();
        disk.plan(Fault::Crash, call);
        let transferred =
            both(&disk).and_then(|(north, south)| coordinator::transfer(&north, &south, "t", 30));
        if !disk.has_struck() {
            break;
        }
        disk.cut_power();
        // The coordinator's own recovery is interrupted too.
        disk.plan(Fault::Crash, call % 12);
        drop(both(&disk).and_then(|(north, south)| coordinator::recover(&north, &south)));
        disk.cut_power();
        let (north, south) = both(&disk)?;
        coordinator::recover(&north, &south)?;
        let balances = (coordinator::balance(&north)?, coordinator::balance(&south)?);
        assert!(
            balances == (70, 130) || balances == (100, 100) && transferred.is_err(),
            "at call {call}: {balances:?}"
        );
        outcomes.push(balances);
    }
    assert!(outcomes.contains(&(70, 130)) && outcomes.contains(&(100, 100)));
    Ok(())
}

#[test]
fn a_commit_that_was_meant_for_one_transaction_spares_the_next_of_its_name() -> Verdict {
    let database = open(&disk_with_rows(1))?;
    let prepare = "BEGIN; UPDATE t SET v = 1; PREPARE TRANSACTION 'p'";
    run(&database, prepare);
    let first = database.storage().prepared()[0].txn;
    run(&database, &format!("ROLLBACK PREPARED 'p'; {prepare}"));
    assert_eq!(database.storage().commit_prepared("p", first).unwrap_err().sqlstate(), "42704");
    assert_eq!(error_code(&database, "COMMIT PREPARED 'q'"), "42704");
    assert_eq!(answer(&database, "SELECT gid, v FROM pg_prepared_xacts, t"), "p|0");
    Ok(())
}

#[test]
fn a_rollback_is_durable_even_if_its_undo_has_to_wait() -> Verdict {
    let disk = disk_with_rows(5);
    let database = open(&disk)?;
    run(&database, "BEGIN; UPDATE t SET v = 1; PREPARE TRANSACTION 'p'");
    disk.plan(Fault::FailedRead, 0);
    run(&database, "ROLLBACK PREPARED 'p'");
    assert!(disk.has_struck());
    disk.cut_power_keeping(0.0);
    let sql = "SELECT sum(v), (SELECT count(*) FROM pg_prepared_xacts) FROM t";
    assert_eq!(answer(&open(&disk)?, sql), "0|0");
    Ok(())
}
