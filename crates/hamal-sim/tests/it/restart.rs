//! Answering while recovery is unfinished, and keeping the log and the pages' chains short.

use hamal::Database;
use hamal_sim::{Disk, Verdict, ensure_sound, open, open_with, tiny};
use hamal_storage::{Options, Task};

use crate::{answer, bytes_in, disk_with, disk_with_rows, error_code, run, settle};

/// Nothing is written unless it has to be.
fn roomy(disk: &Disk) -> Options {
    let mut options = tiny(disk);
    (options.cache_size, options.clean_after_log, options.clean_after_updates) =
        (16 << 20, u64::MAX, 0);
    options
}

/// Crashes after `committed`, with each of `losers` in flight.
fn crash(disk: &Disk, committed: &str, losers: &[&str]) -> Verdict {
    let database = open_with(roomy(disk))?;
    run(&database, committed);
    let _in_flight: Vec<_> =
        losers.iter().map(|sql| run(&database, &format!("BEGIN; {sql}"))).collect();
    database.storage().step(Task::FlushLog)?;
    disk.cut_power();
    Ok(())
}

fn left(database: &Database) -> (u64, u64) {
    let report = database.storage().recovery_report();
    (report.pages_left, report.losers_left)
}

#[test]
fn a_point_query_redoes_only_the_pages_that_it_needs() -> Verdict {
    let disk = disk_with_rows(1500);
    crash(&disk, "UPDATE t SET v = 1; UPDATE t SET v = v + id", &[])?;
    let database = open_with(roomy(&disk))?;
    assert_eq!(answer(&database, "SELECT v FROM t WHERE id = 700"), "701");
    let report = database.storage().recovery_report();
    assert!(
        report.pages_left >= 99
            && report.pages_redone_on_demand <= 2
            && report.redone_records <= 40,
        "{report:?}"
    );
    assert_eq!(
        answer(&database, "SELECT pages_left FROM hamal_recovery"),
        report.pages_left.to_string()
    );
    settle(&database);
    assert_eq!(left(&database), (0, 0));
    ensure_sound(&database)
}

#[test]
fn a_loser_is_unseen_and_blocks_only_its_own_rows_and_goes_first_if_waited_for() -> Verdict {
    let disk = disk_with_rows(1500);
    crash(
        &disk,
        "",
        &[
            "UPDATE t SET v = 1 WHERE id BETWEEN 1 AND 20",
            "UPDATE t SET v = 2 WHERE id BETWEEN 100 AND 120",
        ],
    )?;
    let database = open_with(roomy(&disk))?;
    assert_eq!(answer(&database, "SELECT sum(v) FROM t"), "0");
    run(&database, "UPDATE t SET v = 5 WHERE id = 22; CHECKPOINT");
    assert_eq!(
        answer(&database, "SELECT count(*) FROM hamal_transactions WHERE state = 'rolling back'"),
        "2"
    );
    run(&database, "UPDATE t SET v = v + 7 WHERE id = 110");
    assert_eq!(left(&database).1, 1);
    disk.cut_power();
    assert_eq!(answer(&open(&disk)?, "SELECT id, v FROM t WHERE v > 0 ORDER BY id"), "22|5 110|7");
    Ok(())
}

#[test]
fn keys_and_definitions_are_right_while_their_losers_are_unfinished() -> Verdict {
    let base = disk_with(
        "CREATE TABLE parent (id int PRIMARY KEY); CREATE TABLE child (parent int REFERENCES parent); CREATE TABLE old (x int);
         INSERT INTO parent VALUES (1), (2); INSERT INTO old VALUES (1)",
    );
    let losers = [
        "DELETE FROM parent WHERE id = 1; INSERT INTO parent VALUES (3); INSERT INTO child VALUES (2)",
        "DROP TABLE old; CREATE TABLE new (x int)",
    ];
    crash(&base, "", &losers)?;
    let fresh = || open(&base.fork()).inspect(|database| assert_eq!(left(database).1, 2));
    assert_eq!(error_code(&fresh()?, "INSERT INTO parent VALUES (1)"), "23505");
    assert_eq!(error_code(&fresh()?, "INSERT INTO child VALUES (3)"), "23503");
    assert_eq!(error_code(&fresh()?, "SELECT * FROM new"), "42P01");
    for sql in [
        "INSERT INTO parent VALUES (3)",
        "INSERT INTO child VALUES (1)",
        "DELETE FROM parent WHERE id = 2",
        "CREATE TABLE new (y text)",
        "INSERT INTO old VALUES (2)",
        "ALTER TABLE old ADD COLUMN y int",
        "DROP TABLE old",
    ] {
        let database = fresh()?;
        run(&database, sql);
        ensure_sound(&database)?;
    }
    Ok(())
}

#[test]
fn short_runs_leave_recovery_unfinished_and_together_finish_it() -> Verdict {
    let disk = disk_with_rows(600);
    crash(&disk, "UPDATE t SET v = 1", &[&"UPDATE t SET v = v + 1;".repeat(5)])?;
    let mut history = Vec::new();
    while history.last() != Some(&(0, 0)) {
        let database = open_with(roomy(&disk))?;
        history.push(left(&database));
        assert_eq!(answer(&database, "SELECT v FROM t WHERE id = 1"), "1");
        assert!(history.len() < 12, "{history:?}");
    }
    assert!(history.len() > 3, "{history:?}");
    ensure_sound(&open(&disk)?)
}

#[test]
fn a_clean_close_leaves_nothing_to_recover_and_a_reader_writes_nothing() -> Verdict {
    let disk = disk_with_rows(300);
    run(&open(&disk)?, "DELETE FROM t WHERE id > 100");
    let before = disk.mutations();
    let database = open(&disk)?;
    let report = database.storage().recovery_report();
    assert!(!report.was_needed() && report.analysed_records == 0);
    assert_eq!(answer(&database, "SELECT count(*) FROM t"), "100");
    drop(database);
    assert_eq!(disk.mutations(), before);
    Ok(())
}

#[test]
fn pages_are_cleaned_by_count_and_by_age() -> Verdict {
    let cleaned = |updates, age| -> Verdict<String> {
        let mut options = roomy(&disk_with_rows(1));
        (options.clean_after_updates, options.clean_after_log) = (updates, age);
        let database = open_with(options)?;
        run(&database, &"UPDATE t SET v = v + 1;".repeat(30));
        settle(&database);
        Ok(answer(
            &database,
            "SELECT pages_cleaned_by_count, pages_cleaned_by_age, (SELECT count(*) FROM hamal_dirty_pages) FROM hamal_stats",
        ))
    };
    assert_eq!(cleaned(31, 1 << 20)?, "0|0|1");
    assert_eq!(cleaned(30, 1 << 20)?, "1|0|0");
    assert_eq!(cleaned(0, 500)?, "0|1|0");
    Ok(())
}

#[test]
fn only_an_open_write_transaction_takes_the_log_past_its_bound() -> Verdict {
    let disk = disk_with_rows(20);
    let mut options = tiny(&disk);
    options.max_log_size = 1 << 20;
    let database = open_with(options)?;
    let churn = |rounds| {
        run(
            &database,
            &(0..rounds)
                .map(|round| {
                    format!("UPDATE t SET body = repeat('{}', 500) WHERE id > 1;", round % 10)
                })
                .collect::<String>(),
        )
    };
    let holder =
        run(&database, "BEGIN ISOLATION LEVEL READ COMMITTED; INSERT INTO t VALUES (0, 7)");
    let writer = run(&database, "SET default_transaction_isolation = 'read committed'");
    (0..120).try_for_each(|round| {
        writer.execute_batch(&format!(
            "UPDATE t SET body = repeat('{}', 500) WHERE id > 1",
            round % 10
        ))
    })?;
    assert!(bytes_in(&disk, "/db/log") > 2 << 20);
    holder.execute_batch("ROLLBACK")?;
    churn(5);
    assert!(bytes_in(&disk, "/db/log") <= 1 << 20);
    assert_eq!(answer(&database, "SELECT sum(v) FROM t"), "0");
    Ok(())
}

#[test]
fn after_preloading_no_read_touches_the_disk() -> Verdict {
    let disk = disk_with_rows(1500);
    let mut options = roomy(&disk);
    options.preload = true;
    let database = open_with(options)?;
    assert_eq!(answer(&database, "SELECT v FROM t WHERE id = 1500"), "0");
    assert!(
        database.storage().stats().is_preloading && database.storage().stats().cache_misses < 20
    );
    settle(&database);
    disk.plan(hamal_sim::Fault::FailedRead, 0);
    assert_eq!(
        answer(
            &database,
            "SELECT count(body), (SELECT count(*) FROM t WHERE id BETWEEN 700 AND 720) FROM t"
        ),
        "1500|21"
    );
    assert!(!disk.has_struck());
    Ok(())
}

#[test]
fn the_redo_pass_outlives_a_read_that_fails() -> Verdict {
    let disk = disk_with_rows(300);
    crash(&disk, "UPDATE t SET v = 1", &[])?;
    let database = open_with(roomy(&disk))?;
    disk.plan(hamal_sim::Fault::FailedRead, 0);
    assert_eq!(database.storage().step(Task::Redo).unwrap_err().sqlstate(), "58030");
    settle(&database);
    assert_eq!(left(&database), (0, 0));
    Ok(())
}
