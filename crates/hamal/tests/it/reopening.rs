//! What is there when a database is opened again.

use std::path::Path;

use hamal::{Connection, Database};

use crate::{all, assert_sound, code, one};

const SCHEMA: &str = "
    CREATE SCHEMA shop;
    CREATE SEQUENCE shop.ticket INCREMENT -3 MAXVALUE 100 CYCLE;
    CREATE TABLE shop.maker (id serial PRIMARY KEY, gone int, name varchar(20) NOT NULL UNIQUE DEFERRABLE);
    CREATE TABLE item (
        id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
        maker int REFERENCES shop.maker ON DELETE CASCADE,
        price numeric(6,2) CHECK (price > 0),
        doubled numeric GENERATED ALWAYS AS (price * 2) STORED);
    CREATE UNIQUE INDEX dear ON item ((price + 1) DESC NULLS LAST) WHERE price > 10;
    CREATE VIEW listing AS SELECT name, doubled FROM item JOIN shop.maker ON maker.id = maker;
    INSERT INTO shop.maker (name) VALUES ('ann');
    INSERT INTO item (maker, price) VALUES (1, 12.5);
    ALTER TABLE shop.maker DROP gone, ADD tags text[] DEFAULT '{a,\"b c\"}', ADD since timestamptz DEFAULT '2024-01-01 12:00+02';
    ALTER TABLE shop.maker RENAME name TO title;
    COMMENT ON COLUMN item.price IS 'In euros'";

/// All that the system views tell of the catalog.
fn description(conn: &Connection) -> Vec<String> {
    let views = [
        "hamal_relations",
        "hamal_columns",
        "hamal_constraints",
        "pg_indexes",
        "pg_views",
        "pg_sequences",
    ];
    let mut lines = Vec::new();
    for view in views {
        let rows = conn.query(&format!("SELECT * FROM {view}"), []).unwrap();
        lines.extend(rows.mapped(|row| Ok(format!("{row:?}"))).map(Result::unwrap));
    }
    lines
}

/// Copies the files of an open, idle database, which is what a crash would leave.
fn copy_directory(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy_directory(&entry.path(), &to.join(entry.file_name()));
        } else {
            std::fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

#[test]
fn the_whole_catalog_comes_back() {
    let directory = tempfile::tempdir().unwrap();
    let before = {
        let conn = Database::open(&directory).unwrap().connect().unwrap();
        conn.execute_batch(SCHEMA).unwrap();
        description(&conn)
    };
    let db = Database::open(&directory).unwrap();
    let conn = db.connect().unwrap();
    assert_eq!(description(&conn), before);
    assert_eq!(one::<String>(&conn, "SELECT name || doubled FROM listing"), "ann25.00");
    assert_eq!(
        one::<String>(&conn, "SELECT tags[2] || ' ' || since FROM shop.maker"),
        "b c 2024-01-01 10:00:00+00"
    );
    assert_eq!(one::<i64>(&conn, "INSERT INTO item (price) VALUES (1) RETURNING id"), 2);
    assert_eq!(code(conn.execute("INSERT INTO item (price) VALUES (12.5)", [])), "23505");
    conn.execute_batch("CREATE TABLE more (id serial PRIMARY KEY); DELETE FROM shop.maker")
        .unwrap();
    assert_eq!(one::<i64>(&conn, "SELECT count(*) FROM item"), 1);
    assert_sound(&db);
}

#[test]
fn a_crash_leaves_committed_ddl_and_repeats_no_sequence_value() {
    let (live, crashed) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let db = Database::open(&live).unwrap();
    let (conn, other) = (db.connect().unwrap(), db.connect().unwrap());
    conn.execute_batch("CREATE SEQUENCE s; CREATE TABLE kept (a int PRIMARY KEY); CREATE TEMP TABLE scratch (a serial)").unwrap();
    other
        .execute_batch(
            "BEGIN; DROP TABLE kept; CREATE TABLE lost (a serial); INSERT INTO lost DEFAULT VALUES",
        )
        .unwrap();
    let last: i64 = one(&conn, "SELECT max(nextval('s')) FROM generate_series(1, 100)");
    copy_directory(live.path(), crashed.path());

    let db = Database::open(&crashed).unwrap();
    let conn = db.connect().unwrap();
    assert_eq!(
        all::<String>(&conn, "SELECT name FROM hamal_relations ORDER BY 1"),
        ["kept", "kept_pkey", "s"]
    );
    assert!(one::<i64>(&conn, "SELECT nextval('s')") > last);
    conn.execute_batch("INSERT INTO kept VALUES (1); CREATE TABLE lost (b serial); INSERT INTO lost DEFAULT VALUES").unwrap();
    assert_eq!(one::<i32>(&conn, "SELECT b FROM lost"), 1);
    assert_sound(&db);
}

#[test]
fn temporary_tables_go_with_their_connection() {
    let db = Database::open_in_memory().unwrap();
    let conn = db.connect().unwrap();
    conn.execute_batch(
        "CREATE TEMP TABLE t (a serial PRIMARY KEY); SET default_transaction_read_only = on; BEGIN",
    )
    .unwrap();
    assert_eq!(db.check().unwrap().tables, 1);
    drop(conn);
    assert_eq!(db.check().unwrap().tables, 0);
    assert_sound(&db);
}

#[test]
fn a_check_finds_an_index_that_disagrees_with_its_table() {
    let db = Database::open_in_memory().unwrap();
    let define = |factor: i32| {
        let times = move |args: hamal::Arguments| Ok(args.get::<i32>(0)? * factor);
        db.create_scalar_function(
            "times",
            &[hamal::Type::INT4],
            hamal::Type::INT4,
            hamal::Volatility::Immutable,
            times,
        )
    };
    define(1).unwrap();
    let script =
        "CREATE TABLE t AS SELECT generate_series(1, 9) AS n; CREATE INDEX scaled ON t (times(n))";
    db.connect().unwrap().execute_batch(script).unwrap();
    assert_sound(&db);
    define(2).unwrap();
    assert_eq!(
        db.check().unwrap().problems,
        ["index \"public.scaled\": an entry's key is not its row's"]
    );
}

#[test]
fn a_prepared_transaction_waits_with_its_ddl_through_a_restart() {
    let directory = tempfile::tempdir().unwrap();
    let script = "
        CREATE TABLE old (n int); CREATE SEQUENCE s;
        BEGIN;
        DROP TABLE old; CREATE TABLE new (id serial PRIMARY KEY); INSERT INTO new DEFAULT VALUES;
        PREPARE TRANSACTION 'swap'";
    Database::open(&directory).unwrap().connect().unwrap().execute_batch(script).unwrap();

    let db = Database::open(&directory).unwrap();
    let conn = db.connect().unwrap();
    assert_eq!(
        (db.recovery_report().prepared, one(&conn, "SELECT gid FROM pg_prepared_xacts")),
        (1, "swap".to_owned())
    );
    conn.execute_batch("SET lock_timeout = 10; CREATE TABLE meanwhile (id serial PRIMARY KEY); SELECT nextval('s')").unwrap();
    assert_eq!(code(conn.execute("SELECT * FROM old", [])), "55P03");
    assert_eq!(code(conn.execute("CREATE TABLE new ()", [])), "55P03");

    db.connect().unwrap().execute("COMMIT PREPARED 'swap'", []).unwrap();
    assert_eq!(code(conn.execute("SELECT * FROM old", [])), "42P01");
    assert!(one::<i32>(&conn, "INSERT INTO new DEFAULT VALUES RETURNING id") > 1);
    assert_eq!(one::<i64>(&conn, "SELECT nextval('s')"), 2);
    assert_sound(&db);
}

#[test]
fn a_full_vacuum_shrinks_the_data_file() {
    let directory = tempfile::tempdir().unwrap();
    let size = || std::fs::metadata(directory.path().join("data")).unwrap().len();
    let db = Database::open(&directory).unwrap();
    let (conn, other) = (db.connect().unwrap(), db.connect().unwrap());
    conn.execute_batch(
        "CREATE TABLE t (id serial PRIMARY KEY, filler text);
         INSERT INTO t (filler) SELECT repeat('x', 500) FROM generate_series(1, 20000)",
    )
    .unwrap();
    // This makes the catalog grow a page at the end of the file.
    conn.execute(&format!("COMMENT ON TABLE t IS '{}'", "long ".repeat(5000)), []).unwrap();
    conn.execute_batch("DELETE FROM t WHERE id % 50 > 0; CHECKPOINT FULL").unwrap();
    let before = size();
    conn.execute("VACUUM FULL", []).unwrap();
    assert!(size() < before / 10, "{before} bytes became {}", size());

    other.execute_batch("ALTER TABLE t ADD n int DEFAULT 1; INSERT INTO t DEFAULT VALUES").unwrap();
    drop((conn, other, db));
    let db = Database::open(&directory).unwrap();
    assert_eq!(one::<i64>(&db.connect().unwrap(), "SELECT sum(n) + max(id) FROM t"), 401 + 20_001);
    assert_sound(&db);
}
