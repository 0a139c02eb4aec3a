//! Steal or not, force or not: what each leaves on the disk for a restart to do.

use std::path::Path;

use hamal_sim::{Verdict, ensure_sound, open, open_with, tiny};
use hamal_storage::Task;

use crate::{answer, disk_with_rows, error_code, run, settle};

#[test]
fn each_policy_shows_in_the_crash_image() -> Verdict {
    for (force, no_steal) in [(false, false), (false, true), (true, false), (true, true)] {
        let disk = disk_with_rows(1500);
        let mut options = tiny(&disk);
        (options.force, options.no_steal) = (force, no_steal);
        let database = open_with(options)?;
        let _loser = run(&database, "BEGIN; UPDATE t SET body = 'uncommitted' WHERE id = 1");
        run(&database, "CHECKPOINT FULL; UPDATE t SET body = 'acknowledged' WHERE id = 700");
        database.storage().step(Task::FlushLog)?;
        disk.cut_power();

        let data = &disk.files("/db")[Path::new("/db/data")];
        let holds = |text: &[u8]| data.windows(text.len()).any(|window| window == text);
        assert_eq!(
            holds(b"uncommitted"),
            !no_steal,
            "only steal leaves the data file something to undo"
        );
        assert_eq!(holds(b"acknowledged"), force, "only no-force leaves a commit to redo");
        let database = open(&disk)?;
        settle(&database);
        assert_eq!(
            database.storage().recovery_report().redone_records,
            u64::from(!force) + u64::from(no_steal)
        );
        assert_eq!(answer(&database, "SELECT id FROM t WHERE length(body) < 20"), "700");
    }
    Ok(())
}

#[test]
fn without_steal_a_transaction_too_large_for_the_cache_is_refused() -> Verdict {
    let mut options = tiny(&disk_with_rows(1500));
    options.no_steal = true;
    let database = open_with(options)?;
    assert_eq!(error_code(&database, "UPDATE t SET v = 1"), "53200");
    run(&database, "UPDATE t SET v = 2 WHERE id BETWEEN 1 AND 50");
    assert_eq!(answer(&database, "SELECT sum(v) FROM t"), "100");
    ensure_sound(&database)
}

#[test]
fn a_new_table_is_loaded_with_no_undo_and_rolled_back_by_freeing_it() -> Verdict {
    let disk = disk_with_rows(1000);
    let database = open(&disk)?;
    let pages = database.storage().check()?.pages;
    for load in [
        "CREATE TABLE u (id int PRIMARY KEY, body text); INSERT INTO u SELECT id, body FROM t",
        "CREATE INDEX ON t (body, id)",
        "TRUNCATE t; INSERT INTO t SELECT n, 1, 'x' FROM generate_series(1, 1000) n",
        "ALTER TABLE t ALTER COLUMN v TYPE bigint",
    ] {
        let loader = run(&database, &format!("BEGIN; {load}"));
        database.storage().step(Task::FlushLog)?;
        let crashed = open(&disk.fork())?;
        loader.execute_batch("ROLLBACK")?;
        for database in [&database, &crashed] {
            settle(database);
            assert_eq!(database.storage().check()?.pages, pages, "{load}");
        }
        assert!(crashed.storage().recovery_report().undone_records < 20, "{load}");
    }
    Ok(())
}
