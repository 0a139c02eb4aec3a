//! Ways in which storage engines have lost data, and traps of this design. One test each.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, Barrier};
use std::time::Duration;

use hamal::Database;
use hamal_sim::isolation::list_append;
use hamal_sim::script::fault_at_every_call;
use hamal_sim::{
    Call, Disk, Fault, Verdict, bank, ensure_sound, in_parallel, open, open_with, rows, tiny,
};
use hamal_storage::{Recovery, Task};

use crate::{
    answer, bytes_in, disk_with, disk_with_rows, error_code, locate, log_entries, run, settle,
};

/// Commits, a rollback that the cache cannot hold, a large value, and both kinds of checkpoint.
const MIXED: &[&str] = &[
    "UPDATE t SET v = 1 WHERE id < 5",
    "BEGIN; UPDATE t SET body = repeat('y', 500); ROLLBACK",
    "CHECKPOINT",
    "INSERT INTO t VALUES (0, 0, repeat('z', 90000))",
    "DELETE FROM t WHERE id % 3 = 0",
    "CHECKPOINT FULL",
    "UPDATE t SET v = 2 WHERE id = 1",
];

#[test]
fn hazard_01_a_failed_sync_is_never_retried() -> Verdict {
    assert!(fault_at_every_call(&disk_with_rows(100), MIXED, Fault::FailedSync)? > 10);

    let disk = disk_with_rows(10);
    let database = open(&disk)?;
    run(&database, "UPDATE t SET v = 1");
    disk.plan(Fault::FailedSync, 0);
    assert_eq!(error_code(&database, "UPDATE t SET v = 2"), "58030");
    let files = disk.files("/");
    for sql in ["UPDATE t SET v = 3", "CHECKPOINT FULL"] {
        assert_eq!(error_code(&database, sql), "58030");
    }
    for begin in ["", "BEGIN READ ONLY", "BEGIN ISOLATION LEVEL READ COMMITTED"] {
        assert_eq!(rows(&run(&database, begin), "SELECT DISTINCT v FROM t")?, ["1"]);
    }
    drop(database);
    assert!(disk.files("/") == files);
    run(&open(&disk)?, "UPDATE t SET v = 4");
    Ok(())
}

#[test]
fn hazard_02_unsynced_writes_persist_in_part_even_during_creation() -> Verdict {
    for seed in 0..3 {
        assert!(
            fault_at_every_call(
                &Disk::new(seed),
                &["CREATE TABLE t AS SELECT 1 AS x"],
                Fault::Crash
            )? > 20
        );
    }
    fault_at_every_call(&disk_with_rows(100), MIXED, Fault::Crash).map(drop)
}

#[test]
fn hazard_03_old_records_in_a_reused_segment_are_not_valid() -> Verdict {
    let disk = disk_with_rows(1);
    let mut options = tiny(&disk);
    options.clean_after_log = 0;
    let database = open_with(options)?;
    let connection = database.connect()?;
    let mut files_reused = BTreeSet::new();
    // Every transaction logs the same bytes, so old and new records line up.
    for round in 0..900 {
        connection.execute_batch(&format!(
            "UPDATE t SET v = {round}, body = repeat('{}', 500)",
            round % 2
        ))?;
        settle(&database);
        files_reused.extend(
            disk.files("/db/log")
                .into_keys()
                .filter(|path| path.to_string_lossy().contains("spare")),
        );
        if round % 40 == 0 {
            let copy = disk.fork();
            copy.cut_power_keeping(0.0);
            assert_eq!(answer(&open(&copy)?, "SELECT v FROM t"), round.to_string());
        }
    }
    assert!(files_reused.len() > 5);
    Ok(())
}

#[test]
fn hazard_04_damage_in_the_middle_of_the_log_is_not_its_end() -> Verdict {
    let disk = disk_with_rows(1);
    let database = open(&disk)?;
    (1..=8).for_each(|round| drop(run(&database, &format!("UPDATE t SET v = {round}"))));
    settle(&database);
    disk.kill();
    let entries = log_entries(&disk);
    for entry in entries.iter().rev().take(16) {
        let (copy, (path, offset)) = (disk.fork(), locate(&disk, "/db/log", entry.lsn.0));
        copy.flip(&path, offset + 6, 0x10)?;
        let error = open(&copy).unwrap_err();
        assert_eq!(error.code(), "XX001");
        assert!(
            error.message().contains(&format!(
                "{}\" is damaged at LSN {}",
                path.display(),
                entry.lsn
            )),
            "{error}"
        );
    }
    Ok(())
}

#[test]
fn hazard_05_new_files_outlast_the_loss_of_unsynced_names() -> Verdict {
    let disk = Disk::new(5);
    let database = open(&disk)?;
    run(&database, "CREATE TABLE t (body text)");
    for count in 1..=12 {
        run(&database, "INSERT INTO t VALUES (repeat('x', 30000))");
        let copy = disk.fork();
        copy.cut_power_keeping(0.0);
        assert_eq!(answer(&open(&copy)?, "SELECT count(*) FROM t"), count.to_string());
    }
    Ok(())
}

#[test]
fn hazard_06_a_full_disk_loses_nothing_and_is_outlived() -> Verdict {
    assert!(fault_at_every_call(&disk_with_rows(100), MIXED, Fault::Full)? > 30);

    // Reads go on even when the cache is full of pages that cannot be written.
    let disk = disk_with_rows(1500);
    let database = open(&disk)?;
    run(&database, "UPDATE t SET v = 1");
    disk.plan(Fault::Full, 0);
    assert_eq!(error_code(&database, "INSERT INTO t SELECT id + 5000, v, body FROM t"), "53100");
    assert_eq!(answer(&database, "SELECT count(*), sum(v) FROM t"), "1500|1500");
    disk.heal();
    run(&database, "INSERT INTO t SELECT id + 5000, v, body FROM t");
    ensure_sound(&database)
}

/// Runs `sql`, and at its `step`th write or sync has another thread run `meanwhile`. That may have to
/// wait for the paused call, and then finishes afterwards. Returns whether there was such a step.
fn interrupt(
    disk: &Disk,
    database: &Database,
    sql: &str,
    step: u32,
    meanwhile: impl FnOnce() + Send,
) -> bool {
    let (calls, paused_thread) = (AtomicU32::new(0), std::thread::current().id());
    let (start, started) = std::sync::mpsc::channel();
    let is_done = Arc::new(AtomicBool::new(false));
    let has_finished = is_done.clone();
    disk.set_hook(move |call, _| {
        if call != Call::Read
            && std::thread::current().id() == paused_thread
            && calls.fetch_add(1, Ordering::Relaxed) == step
        {
            start.send(()).unwrap();
            (0..100)
                .take_while(|_| !has_finished.load(Ordering::Relaxed))
                .for_each(|_| std::thread::sleep(Duration::from_millis(1)));
        }
    });
    std::thread::scope(|scope| {
        let other = scope.spawn(move || {
            let was_reached = started.recv().map(|()| meanwhile()).is_ok();
            is_done.store(true, Ordering::Relaxed);
            was_reached
        });
        run(database, sql);
        disk.clear_hook();
        other.join().unwrap()
    })
}

/// Interrupts `sql` with `meanwhile` at each of its steps, cuts the power, and expects an answer.
pub fn interrupt_at_each_step(
    base: &Disk,
    before: &str,
    sql: &str,
    meanwhile: &str,
    (query, expected): (&str, &str),
) -> Verdict {
    for step in 0.. {
        let disk = base.fork();
        let database = open(&disk)?;
        run(&database, before);
        if !interrupt(&disk, &database, sql, step, || drop(run(&database, meanwhile))) {
            assert!(step > 0);
            break;
        }
        run(&database, "CHECKPOINT");
        disk.cut_power();
        let database = open(&disk)?;
        assert_eq!(answer(&database, query), expected, "at step {step}");
        ensure_sound(&database)?;
    }
    Ok(())
}

#[test]
fn hazard_07_a_page_changed_while_it_is_written_stays_dirty() -> Verdict {
    let change = "UPDATE t SET v = v + 1";
    interrupt_at_each_step(
        &disk_with_rows(40),
        change,
        "CHECKPOINT FULL",
        change,
        ("SELECT sum(v) FROM t", "80"),
    )
}

#[test]
fn hazard_08_log_that_was_only_in_the_page_cache_is_made_durable_before_use() -> Verdict {
    let disk = disk_with_rows(10);
    let database = open(&disk)?;
    run(&database, "UPDATE t SET v = 1");
    // The commit's write succeeds, and its sync is struck.
    for (fault, after) in [(Fault::Crash, 1), (Fault::FailedSync, 0)] {
        let disk = disk.fork();
        let database = open(&disk)?;
        run(&database, "UPDATE t SET v = 2");
        disk.plan(fault, after);
        assert_eq!(error_code(&database, "UPDATE t SET v = 3"), "58030");
        disk.kill();
        let database = open(&disk)?;
        assert_eq!(answer(&database, "SELECT DISTINCT v FROM t"), "3");
        disk.cut_power_keeping(0.0);
        assert_eq!(answer(&open(&disk)?, "SELECT DISTINCT v FROM t"), "3");
    }
    Ok(())
}

#[test]
fn hazard_09_no_reader_is_shown_a_commit_that_is_not_durable() -> Verdict {
    let disk = disk_with_rows(1);
    let database = open(&disk)?;
    run(&database, "UPDATE t SET v = 1");
    let stall = Arc::new(Barrier::new(2));
    let stalled = stall.clone();
    disk.set_hook(move |call, _| {
        (0..2).filter(|_| call == Call::Sync).for_each(|_| _ = stalled.wait())
    });
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| error_code(&database, "UPDATE t SET v = 2"));
        stall.wait();
        assert_eq!(answer(&database, "SELECT v FROM t"), "1");
        // Under a lock it may be seen, and then the reader's own commit must not succeed.
        let locker = run(&database, "BEGIN");
        assert_eq!(rows(&locker, "SELECT v FROM t").unwrap(), ["2"]);
        disk.cut_power_keeping(0.0);
        stall.wait();
        assert_eq!(locker.execute_batch("COMMIT").unwrap_err().code(), "58030");
        assert_eq!(writer.join().unwrap(), "58030");
    });
    disk.clear_hook();
    assert_eq!(answer(&open(&disk)?, "SELECT v FROM t"), "1");
    Ok(())
}

#[test]
fn hazard_10_nothing_is_appended_behind_a_short_write() -> Verdict {
    let disk = Disk::new(10);
    disk.set_short_writes(true);
    let database = open(&disk)?;
    bank::open_accounts(&database, 100)?;
    let (mut connection, mut rng) = (database.connect()?, fastrand::Rng::with_seed(10));
    let ids: Vec<i64> = (0..200).collect();
    ids.iter().try_for_each(|&id| bank::transfer(&mut connection, &mut rng, 100, id))?;
    disk.cut_power();
    bank::audit(&open(&disk)?, &ids)?;
    fault_at_every_call(&disk_with_rows(100), MIXED, Fault::FailedWrite).map(drop)
}

/// Crashes with a hole in the first record of a commit of many, of which the later ones are whole.
fn disk_with_a_hole(update: &str) -> Verdict<Disk> {
    let disk = disk_with_rows(50);
    let database = open(&disk)?;
    run(&database, "UPDATE t SET v = 1");
    let durable = log_entries(&disk).len();
    disk.plan(Fault::Crash, 1);
    assert_eq!(error_code(&database, update), "58030");
    disk.cut_power_keeping(1.0);
    let entries = log_entries(&disk);
    assert_eq!(entries.last().map(|entry| entry.kind), Some("commit"));
    let (path, offset) = locate(&disk, "/db/log", entries[durable].lsn.0);
    disk.flip(&path, offset, 0xff)?;
    Ok(disk)
}

#[test]
fn hazard_11_commits_after_a_torn_tail_are_kept() -> Verdict {
    let disk = disk_with_a_hole("UPDATE t SET v = 2")?;
    for round in 2..6 {
        let database = open(&disk)?;
        run(&database, "UPDATE t SET v = v + 1");
        disk.cut_power();
        assert_eq!(answer(&open(&disk.fork())?, "SELECT DISTINCT v FROM t"), round.to_string());
    }
    Ok(())
}

#[test]
fn hazard_12_records_beyond_a_hole_do_not_come_back() -> Verdict {
    let disk = disk_with_a_hole("UPDATE t SET v = 2")?;
    let database = open(&disk)?;
    // The same first record as before, which would fill the hole exactly.
    let _uncommitted = run(&database, "BEGIN; UPDATE t SET v = 2 WHERE id = 1");
    database.storage().step(Task::FlushLog)?;
    disk.cut_power_keeping(0.0);
    assert_eq!(answer(&open(&disk)?, "SELECT DISTINCT v FROM t"), "1");
    Ok(())
}

#[test]
fn hazard_13_no_page_is_written_before_its_log_in_any_mode() -> Verdict {
    for (synchronous, force, no_steal) in
        [("off", false, false), ("off", true, false), ("off", false, true), ("on", true, true)]
    {
        let disk = disk_with_rows(1500);
        let mut options = tiny(&disk);
        (options.force, options.no_steal) = (force, no_steal);
        let database = open_with(options)?;
        let connection = run(&database, &format!("SET synchronous_commit = {synchronous}"));
        (0..100).try_for_each(|round| {
            connection.execute_batch(&format!("UPDATE t SET v = 1 WHERE id = {}", round * 15 + 1))
        })?;
        assert!(database.storage().stats().pages_written > 50);
        assert_eq!(disk.violation(), None);
    }
    Ok(())
}

#[test]
fn hazard_14_crashes_during_recovery_undo_no_update_twice() -> Verdict {
    let disk = disk_with_rows(700);
    let keeping_log = |disk: &Disk| {
        let mut options = tiny(disk);
        (options.recovery, options.archive_dir) = (Recovery::Full, Some("/archive".into()));
        open_with(options)
    };
    let database = keeping_log(&disk)?;
    let _loser = run(&database, "BEGIN; UPDATE t SET v = 1, body = repeat('y', 500)");
    database.storage().step(Task::FlushLog)?;
    let mut crashes = 0;
    loop {
        disk.cut_power();
        disk.plan(Fault::Crash, crashes);
        drop(keeping_log(&disk));
        if !disk.has_struck() {
            break;
        }
        crashes += 1;
    }
    disk.kill();
    let clrs: Vec<_> =
        log_entries(&disk).into_iter().filter_map(|entry| entry.undo_next_lsn).collect();
    assert!(crashes > 10);
    assert_eq!((clrs.len(), clrs.iter().collect::<BTreeSet<_>>().len()), (700, 700));
    assert_eq!(answer(&open(&disk)?, "SELECT DISTINCT v, left(body, 1) FROM t"), "0|x");
    Ok(())
}

#[test]
fn hazard_15_every_form_of_ddl_and_write_is_atomic_across_a_crash() -> Verdict {
    let disk = disk_with(
        "CREATE TABLE parent (id int PRIMARY KEY, name text);
         CREATE TABLE child (id int PRIMARY KEY, parent int REFERENCES parent ON DELETE CASCADE ON UPDATE SET NULL);
         INSERT INTO parent SELECT n, 'p' || n FROM generate_series(1, 8) n;
         INSERT INTO child SELECT n, n % 8 + 1 FROM generate_series(1, 20) n",
    );
    let scripts: [&[&str]; 4] = [
        &[
            "CREATE SCHEMA other",
            "CREATE TABLE other.t (id serial, n int GENERATED ALWAYS AS IDENTITY, twice int GENERATED ALWAYS AS (id * 2) STORED)",
            "CREATE TABLE copy AS SELECT * FROM parent",
            "CREATE VIEW names AS SELECT name FROM copy",
            "CREATE UNIQUE INDEX lowered ON copy (lower(name) DESC) WHERE id > 2",
            "DROP TABLE copy CASCADE",
            "DROP SCHEMA other CASCADE",
        ],
        &[
            "ALTER TABLE parent ADD COLUMN born date DEFAULT '2001-02-03'",
            "ALTER TABLE parent RENAME COLUMN name TO title",
            "ALTER TABLE parent ALTER COLUMN born TYPE timestamp",
            "ALTER TABLE parent ALTER COLUMN title SET NOT NULL, ALTER COLUMN title SET DEFAULT 'none'",
            "ALTER TABLE parent ADD CONSTRAINT titled UNIQUE (title), ADD CHECK (id > 0)",
            "ALTER TABLE parent DROP CONSTRAINT titled, DROP COLUMN born",
            "ALTER TABLE child RENAME TO kid",
        ],
        &[
            "DELETE FROM parent WHERE id = 1 RETURNING name",
            "UPDATE parent SET id = 20 WHERE id = 2",
            "INSERT INTO parent VALUES (3, 'x'), (30, 'y') ON CONFLICT (id) DO UPDATE SET name = excluded.name",
            "UPDATE parent SET name = name || child.id FROM child WHERE child.id = parent.id",
            "DELETE FROM child USING parent WHERE parent = parent.id AND parent.id > 6",
            "BEGIN; CREATE TEMPORARY TABLE scratch AS SELECT 40 AS id; INSERT INTO parent SELECT id FROM scratch; DROP TABLE scratch; COMMIT",
        ],
        &[
            "REINDEX TABLE parent",
            "VACUUM FULL",
            "BEGIN; TRUNCATE child; INSERT INTO child VALUES (1, 1); COMMIT",
            "DROP TABLE child, parent",
        ],
    ];
    let disks = scripts.map(|_| disk.fork());
    in_parallel(scripts.len(), |script| {
        fault_at_every_call(&disks[script], scripts[script], Fault::Crash)
    })
    .map(drop)
}

#[test]
fn hazard_16_rollback_to_a_savepoint_frees_no_live_page_and_leaks_none() -> Verdict {
    let database = open(&disk_with_rows(200))?;
    let pages = database.storage().check()?.pages;
    run(
        &database,
        "BEGIN; SAVEPOINT a; DROP TABLE t; CREATE TABLE u AS SELECT repeat('x', 50000) AS body; ROLLBACK TO a;
         SAVEPOINT b; TRUNCATE t; INSERT INTO t VALUES (1, 1, repeat('y', 50000)); CREATE INDEX ON t (v); ROLLBACK TO b; COMMIT",
    );
    settle(&database);
    assert_eq!(answer(&database, "SELECT count(*) FROM t"), "200");
    assert_eq!(database.storage().check()?.pages, pages);
    ensure_sound(&database)
}

#[test]
fn hazard_17_a_checkpoint_inside_drop_truncation_and_reuse_leaves_no_stale_page() -> Verdict {
    let reuse = "TRUNCATE t; VACUUM FULL; CREATE TABLE u AS SELECT n, repeat('u', 900) AS body FROM generate_series(1, 50) n";
    let query = "SELECT (SELECT count(*) FROM t), count(*) FROM u";
    interrupt_at_each_step(
        &disk_with_rows(100),
        "UPDATE t SET v = 1",
        reuse,
        "CHECKPOINT",
        (query, "0|50"),
    )
}

#[test]
fn hazard_18_a_checkpoint_paused_while_the_log_wraps_frees_none_that_is_needed() -> Verdict {
    let wrap: String = (0..4)
        .map(|round| format!("UPDATE t SET v = v + 1, body = repeat('{round}', 500);"))
        .collect();
    let before = format!("{wrap} CHECKPOINT FULL; UPDATE t SET v = 0");
    interrupt_at_each_step(
        &disk_with_rows(60),
        &before,
        "CHECKPOINT",
        &wrap,
        ("SELECT sum(v) FROM t", "240"),
    )
}

#[test]
fn hazard_19_opening_and_closing_the_live_files_does_not_drop_the_lock() -> Verdict {
    let dir = tempfile::tempdir()?;
    let _database = Database::open(dir.path())?;
    for name in ["lock", "master", "data"] {
        std::fs::read(dir.path().join(name))?;
    }
    assert_eq!(Database::open(dir.path()).unwrap_err().code(), "55006");
    let mut second = std::process::Command::new(env!("CARGO_BIN_EXE_hamal-sim"));
    let output = second.arg("transfers").arg(dir.path()).args(["1", "1"]).output()?;
    assert!(String::from_utf8(output.stderr)?.contains("in use by another process"));
    Ok(())
}

#[test]
fn hazard_20_an_index_built_under_load_misses_no_row() -> Verdict {
    let disk = disk_with_rows(300);
    let mut options = tiny(&disk);
    (options.background, options.cache_size) = (true, 1 << 20);
    let (database, is_built) = (open_with(options)?, AtomicBool::new(false));
    in_parallel(3, |thread| {
        let (connection, mut rng) = (database.connect()?, fastrand::Rng::with_seed(thread as u64));
        if thread == 0 {
            let built = (0..6).try_for_each(|_| connection.execute_batch("CREATE INDEX ON t (v)"));
            is_built.store(true, Ordering::Relaxed);
            return Ok(built?);
        }
        while !is_built.load(Ordering::Relaxed) {
            let (id, v) = (rng.i32(1..400), rng.i32(..));
            connection.execute_batch(&format!(
                "DELETE FROM t WHERE id = {id} + 1; INSERT INTO t VALUES ({id}, {v}) ON CONFLICT (id) DO UPDATE SET v = {v}"
            ))?;
        }
        Ok(())
    })?;
    ensure_sound(&database)
}

#[test]
fn hazard_21_serializable_histories_have_no_dependency_cycle() -> Verdict {
    for seed in 0..3 {
        assert!(list_append::check(seed, 100)? > 200);
    }
    Ok(())
}

#[test]
fn hazard_22_undo_finds_room_and_finds_keys_that_have_moved() -> Verdict {
    let disk = disk_with(
        "CREATE TABLE t (id int PRIMARY KEY, body text);
         INSERT INTO t SELECT n * 10000, repeat('x', 1900) FROM generate_series(1, 4) n",
    );
    let database = open(&disk)?;
    let doomed = run(
        &database,
        "BEGIN ISOLATION LEVEL READ COMMITTED; DELETE FROM t WHERE id = 10000; UPDATE t SET body = '' WHERE id = 20000;
         INSERT INTO t VALUES (25000, '')",
    );
    run(&database, "INSERT INTO t SELECT n, 'filler' FROM generate_series(1, 1500) n");
    settle(&database);
    let crashed = disk.fork();
    doomed.execute_batch("ROLLBACK")?;
    for database in [database, open(&crashed)?] {
        ensure_sound(&database)?;
        assert_eq!(
            answer(&database, "SELECT count(*), min(length(body)) FROM t WHERE id >= 10000"),
            "4|1900"
        );
    }
    Ok(())
}

#[test]
fn hazard_23_overlapping_readers_do_not_make_the_log_grow() -> Verdict {
    let disk = disk_with_rows(20);
    let mut options = tiny(&disk);
    options.max_log_size = 1 << 20;
    let database = open_with(options)?;
    let reader = || run(&database, "BEGIN READ ONLY; SELECT count(*) FROM t");
    let (forgotten, mut recent) = (reader(), reader());
    let writer = database.connect()?;
    for round in 0..300 {
        writer.execute_batch(&format!(
            "UPDATE t SET v = v + 1, body = repeat('{}', 500)",
            round % 10
        ))?;
        assert!(bytes_in(&disk, "/db/log") <= 1 << 20, "in round {round}");
        let older = std::mem::replace(&mut recent, reader());
        assert_eq!(rows(&older, "SELECT DISTINCT v FROM t")?, [round.to_string()]);
    }
    assert!(database.storage().stats().log_bytes > 5 << 20);
    assert_eq!(rows(&forgotten, "SELECT sum(v) FROM t").unwrap_err().code(), "72000");
    Ok(())
}
