//! VACUUM, REINDEX, the check and the dump, beside open and prepared transactions.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use hamal::{Connection, Database, Result};

use crate::{assert_sound, code, one, setup};

const TABLES: &str = "
    CREATE TABLE first (id int PRIMARY KEY); CREATE TABLE busy (id int PRIMARY KEY);
    CREATE TABLE last (id int PRIMARY KEY); INSERT INTO busy VALUES (1)";

/// A new connection that has run `script`. No test waits as long as its `lock_timeout`.
fn connect(db: &Database, script: &str) -> Connection {
    let conn = db.connect().unwrap();
    conn.execute_batch(&format!("SET lock_timeout = '20s'; {script}")).unwrap();
    conn
}

/// Returns once `count` requests for locks are waiting.
fn await_waiters(conn: &Connection, count: i64) {
    while one::<i64>(conn, "SELECT count(*) FROM hamal_locks WHERE NOT granted") < count {
        thread::yield_now();
    }
}

#[test]
fn a_full_vacuum_waits_for_no_writer_of_another_table() {
    let (db, _) = setup(TABLES);
    let _writer = connect(&db, "BEGIN; INSERT INTO busy VALUES (2); CREATE TABLE new (id int)");
    connect(&db, "SET lock_timeout = 1").execute("VACUUM FULL first, last", []).unwrap();
}

#[test]
fn a_full_vacuum_passes_over_the_catalog_while_ddl_is_under_way() {
    let (db, _) = setup(TABLES);
    let creator = connect(&db, "BEGIN; CREATE TABLE new AS SELECT 7 AS id");
    let conn = connect(&db, "VACUUM FULL");
    assert!(conn.take_notices()[0].message().contains("catalog"));
    creator.execute("COMMIT", []).unwrap();
    assert_eq!(one::<i32>(&conn, "SELECT id FROM new"), 7);
    assert_sound(&db);
}

#[test]
fn maintenance_that_waits_for_one_table_holds_no_other() {
    for sql in [
        "VACUUM FULL",
        "VACUUM (FULL, ANALYZE) first, busy, last",
        "REINDEX SCHEMA public",
        "REINDEX DATABASE hamal",
    ] {
        let (db, conn) = setup(TABLES);
        let (writer, waiter) = (connect(&db, "BEGIN; DELETE FROM busy"), connect(&db, ""));
        thread::scope(|scope| {
            let waiting = scope.spawn(move || waiter.execute(sql, []));
            await_waiters(&conn, 1);
            conn.execute_batch(
                "SET lock_timeout = 1; INSERT INTO first VALUES (1); INSERT INTO last VALUES (1);
                 CREATE TABLE new (id int); DROP TABLE last",
            )
            .unwrap();
            writer.execute("COMMIT", []).unwrap();
            waiting.join().unwrap().unwrap();
        });
        assert_sound(&db);
    }
}

#[test]
fn maintenance_obeys_both_timeouts_and_a_cancel() {
    let (db, _) = setup(TABLES);
    let _writer = connect(&db, "BEGIN; DELETE FROM busy");
    let run = |conn: &Connection, sql: &str| -> Result<()> {
        if sql == "check" { conn.check().map(drop) } else { conn.execute_batch(sql) }
    };
    for sql in ["VACUUM FULL", "VACUUM FULL busy", "REINDEX DATABASE hamal", "check"] {
        assert_eq!(code(run(&connect(&db, "SET lock_timeout = 30"), sql)), "55P03", "{sql}");
        assert_eq!(code(run(&connect(&db, "SET statement_timeout = 30"), sql)), "57014", "{sql}");
        let conn = connect(&db, "");
        let cancel = conn.cancel_handle();
        thread::scope(|scope| {
            let waiting = scope.spawn(move || run(&conn, sql));
            while !waiting.is_finished() {
                cancel.cancel();
                thread::yield_now();
            }
            assert_eq!(code(waiting.join().unwrap()), "57014", "{sql}");
        });
    }
}

#[test]
fn the_check_of_a_database_waits_no_longer_than_its_options_say() {
    for option in ["lock_timeout", "statement_timeout"] {
        let db = Database::options().set(option, "30ms").unwrap().open_in_memory().unwrap();
        let _writer = connect(&db, "SET statement_timeout = 0; BEGIN; CREATE TABLE t (id int)");
        assert_eq!(code(db.check()), "55P03");
    }
}

#[test]
fn a_check_that_waits_for_one_writer_lets_others_and_prepared_transactions_by() {
    for verb in ["COMMIT", "ROLLBACK"] {
        let (db, _) = setup(TABLES);
        let conn = connect(&db, "BEGIN; DELETE FROM busy; PREPARE TRANSACTION 'p'");
        let writer = connect(&db, "BEGIN; INSERT INTO first VALUES (1)");
        let checker = connect(&db, "");
        thread::scope(|scope| {
            scope.spawn(move || writer.execute_batch("DELETE FROM busy; COMMIT").unwrap());
            await_waiters(&conn, 1);
            let check = scope.spawn(move || checker.check().unwrap());
            for id in 0..200 {
                conn.execute("INSERT INTO last VALUES ($1)", [id]).unwrap();
            }
            conn.execute_batch(&format!("SET lock_timeout = 1; {verb} PREPARED 'p'")).unwrap();
            assert_eq!(check.join().unwrap().problems, [""; 0]);
        });
    }
}

const DDL: [&str; 7] = [
    "ALTER TABLE busy ADD extra int; UPDATE busy SET extra = 5",
    "ALTER TABLE busy ALTER id TYPE bigint USING id + 1",
    "ALTER TABLE busy DROP CONSTRAINT busy_pkey; UPDATE busy SET id = 2",
    "ALTER TABLE busy RENAME TO other; CREATE TABLE busy AS SELECT 'x' AS name",
    "TRUNCATE busy; INSERT INTO busy VALUES (2), (3)",
    "DROP TABLE busy",
    "DROP SCHEMA public CASCADE",
];

#[test]
fn the_check_and_the_dump_see_past_prepared_ddl() {
    let dump = |db: &Database| {
        let mut script = Vec::new();
        db.dump(&mut script).unwrap();
        String::from_utf8(script).unwrap()
    };
    for ddl in DDL {
        let directory = tempfile::tempdir().unwrap();
        let mut db = Database::open(&directory).unwrap();
        connect(&db, TABLES);
        let committed = dump(&db);
        connect(&db, &format!("BEGIN; {ddl}; PREPARE TRANSACTION 'p'"));
        for _ in 0..2 {
            let report = db.check().unwrap();
            assert_eq!((report.problems, report.tables, report.rows), (vec![], 3, 1), "{ddl}");
            assert_eq!(dump(&db), committed, "{ddl}");
            drop(db);
            db = Database::open(&directory).unwrap();
        }
        connect(&db, "COMMIT PREPARED 'p'");
        assert_ne!(dump(&db), committed, "{ddl}");
        assert_sound(&db);
    }
}

#[test]
fn the_only_connection_is_refused_a_wait_for_a_prepared_transaction() {
    let (db, conn) = setup(TABLES);
    conn.execute_batch(
        "BEGIN; ALTER TABLE first ADD extra int; DELETE FROM busy; PREPARE TRANSACTION 'order 17'",
    )
    .unwrap();
    // While there is a handle, another thread may yet connect and decide it.
    assert_eq!(code(conn.execute_batch("SET statement_timeout = 30; TABLE first")), "57014");
    conn.execute_batch("SET statement_timeout = '20s'").unwrap();
    drop(db);
    for sql in ["TABLE first", "DELETE FROM busy", "INSERT INTO busy VALUES (1)", "VACUUM FULL"] {
        let error = conn.execute(sql, []).unwrap_err();
        assert!(error.code() == "55P03" && error.message().contains("\"order 17\""), "{error}");
    }
    conn.execute_batch("ROLLBACK PREPARED 'order 17'; TABLE first").unwrap();
}

#[test]
fn the_file_shrinks_and_stays_sound_among_writers() {
    let directory = tempfile::tempdir().unwrap();
    let db = Database::options().cache_size(1 << 20).open(&directory).unwrap();
    let conn = connect(&db, "CREATE TABLE bin (pad text)");
    let is_over = AtomicBool::new(false);
    thread::scope(|scope| {
        for name in ["a", "b"] {
            let conn = connect(&db, &format!("CREATE TABLE {name} (key text PRIMARY KEY)"));
            let is_over = &is_over;
            scope.spawn(move || {
                while !is_over.load(Ordering::Relaxed) {
                    let fill = "SELECT repeat('k', 900) || generate_series(1, 40)";
                    conn.execute_batch(&format!(
                        "BEGIN; INSERT INTO {name} {fill}; CREATE TABLE {name}2 AS {fill}; COMMIT;
                         DROP TABLE {name}2"
                    ))
                    .unwrap();
                    assert_eq!(conn.execute(&format!("DELETE FROM {name}"), []).unwrap(), 40);
                }
            });
        }
        let vacuumed = (0..8).try_for_each(|_| {
            conn.execute_batch(
                "INSERT INTO bin SELECT repeat('x', 4000) FROM generate_series(1, 200);
                 DELETE FROM bin WHERE pad > ''; VACUUM FULL bin",
            )
        });
        is_over.store(true, Ordering::Relaxed);
        vacuumed.unwrap();
    });
    drop((conn, db));
    assert_sound(&Database::open(&directory).unwrap());
}
