//! What transactions see of one another, and how they wait.

use hamal_sim::isolation::anomalies;
use hamal_sim::{Verdict, open};

use crate::{answer, disk_with_rows, error_code, run, settle};

#[test]
fn each_level_allows_only_its_own_anomalies() -> Verdict {
    anomalies::check()
}

#[test]
fn a_writer_blocks_its_own_rows_and_no_snapshot() -> Verdict {
    let database = open(&disk_with_rows(500))?;
    let _writer =
        run(&database, "BEGIN; UPDATE t SET v = 1 WHERE id = 1; INSERT INTO t VALUES (1000, 1)");
    run(
        &database,
        "SET lock_timeout = 1; UPDATE t SET v = 2 WHERE id = 2; INSERT INTO t VALUES (1001, 2)",
    );
    assert_eq!(answer(&database, "SELECT sum(v) FROM t"), "4");
    assert_eq!(error_code(&database, "UPDATE t SET v = 2 WHERE id = 1"), "55P03");
    assert_eq!(error_code(&database, "INSERT INTO t VALUES (1000, 2)"), "55P03");
    Ok(())
}

#[test]
fn many_row_locks_become_one_table_lock() -> Verdict {
    let database = open(&crate::disk_with(
        "CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t SELECT generate_series(1, 12000)",
    ))?;
    let reader = run(&database, "BEGIN");
    let mut lookup = reader.prepare("SELECT 1 FROM t WHERE id = $1")?;
    for id in 1..=11_000 {
        assert!(lookup.exists(hamal::params![id])?);
    }
    assert_eq!(answer(&database, "SELECT count(*) < 10 FROM hamal_locks"), "t");
    assert_eq!(error_code(&database, "DELETE FROM t WHERE id = 12000"), "55P03");
    Ok(())
}

#[test]
fn a_gap_stays_locked_through_splits_and_purges() -> Verdict {
    let disk = crate::disk_with(
        "CREATE TABLE t (id int, tail text DEFAULT repeat('-', 900), PRIMARY KEY (id, tail));
         INSERT INTO t (id) SELECT n * 100 FROM generate_series(1, 300) n",
    );
    let database = open(&disk)?;
    run(&database, "DELETE FROM t WHERE id BETWEEN 5000 AND 9000");
    let reader = run(&database, "BEGIN; SELECT count(*) FROM t WHERE id BETWEEN 5050 AND 7050");
    settle(&database);
    reader.execute_batch("INSERT INTO t (id) SELECT n * 10 FROM generate_series(510, 700) n")?;
    for id in (5051..7050).step_by(37) {
        assert_eq!(
            error_code(&database, &format!("INSERT INTO t (id) VALUES ({id})")),
            "55P03",
            "{id}"
        );
    }
    run(&database, "SET lock_timeout = 1; INSERT INTO t (id) VALUES (20001)");
    Ok(())
}
