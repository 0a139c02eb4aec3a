//! Databases that the first release wrote open whole.
//!
//! They stand for users' files. If one of these tests fails, the code has lost the ability to read
//! format 1, and it is the code that must change. `tests/fixtures/generate.rs` says what each holds.

use std::fmt::Write;
use std::fs::File;
use std::ops::ControlFlow;
use std::path::Path;

use hamal::{Connection, Database, Log, Restore, Result, Until};
use tempfile::TempDir;

use crate::{all, assert_sound, code, one};

const CHECK: &str = include_str!("../fixtures/format-1/check.sql");
const EXPECTED: &str = include_str!("../fixtures/format-1/expected.txt");

pub fn unpack(name: &str) -> TempDir {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1");
    let packed = File::open(fixtures.join(format!("{name}.tar.zst"))).unwrap();
    let scratch = tempfile::tempdir().unwrap();
    tar::Archive::new(zstd::Decoder::new(packed).unwrap()).unpack(&scratch).unwrap();
    scratch
}

/// Appends the rows of a statement as `psql -At` prints them.
fn print_rows(conn: &Connection, sql: &str, out: &mut String) -> Result<()> {
    let mut rows = conn.query(sql, [])?;
    while let Some(row) = rows.next()? {
        let text = |column| Ok(row.text(column)?.unwrap_or("NULL".into()));
        let values: Result<Vec<_>> = (0..row.columns().len()).map(text).collect();
        writeln!(out, "{}", values?.join("|")).unwrap();
    }
    Ok(())
}

/// Compares all the contents and all the rules with PostgreSQL's. That changes the database.
#[track_caller]
fn assert_whole(db: &Database) {
    assert_sound(db);
    let (conn, mut transcript) = (db.connect().unwrap(), String::new());
    let lines = CHECK.lines().filter(|line| !line.starts_with("--"));
    let script: String = lines.flat_map(|line| [line, "\n"]).collect();
    for statement in script.split_inclusive(";\n") {
        transcript += statement;
        if let Err(error) = print_rows(&conn, statement, &mut transcript) {
            writeln!(transcript, "ERROR:  {}", error.code()).unwrap();
        }
    }
    for (number, (found, expected)) in (1..).zip(transcript.lines().zip(EXPECTED.lines())) {
        assert_eq!(found, expected, "at line {number} of expected.txt");
    }
    assert_eq!(transcript.lines().count(), EXPECTED.lines().count());
    assert_sound(db);
}

fn ledger(db: &Database) -> String {
    one(
        &db.connect().unwrap(),
        "SELECT string_agg(id || ' ' || note, ', ' ORDER BY id) FROM ledger",
    )
}

#[test]
fn a_database_that_was_closed_cleanly() {
    let scratch = unpack("clean");
    let db = Database::open(scratch.path().join("clean")).unwrap();
    assert!(!db.recovery_report().was_needed());
    assert_eq!(ledger(&db), "1 opening, 2 opening, 3 opening, 4 opening, 5 opening");
    assert_eq!(one::<i64>(&db.connect().unwrap(), "SELECT nextval('author_id_seq')"), 25);
    assert_whole(&db);
}

#[test]
fn a_database_that_crashed() {
    for (recovery, commit) in [("on_demand", true), ("full", false)] {
        let scratch = unpack("crashed");
        let options = Database::options().set("recovery", recovery).unwrap();
        let db = options.open(scratch.path().join("crashed")).unwrap();
        let report = db.recovery_report();
        assert_eq!((report.losers, report.prepared), (3, 1));
        assert!(report.dirty_pages > 100, "the schema should be in the log only: {report:?}");
        assert_eq!(ledger(&db), "1 opening, 2 opening, 3 opening, 4 winner");

        let conn = db.connect().unwrap();
        assert_eq!(
            code(conn.execute("SELECT FROM ledger WHERE id = 2 FOR UPDATE NOWAIT", [])),
            "55P03"
        );
        assert_eq!(code(conn.execute("SELECT FROM lost", [])), "42P01");
        assert_eq!(conn.execute("SELECT FROM pg_class WHERE relname = 'leftover'", []), Ok(0));
        assert_eq!(one::<i64>(&conn, "SELECT count(*) FROM packed"), 2000);
        let by_key =
            "SELECT id FROM packed WHERE id IN (63500, 65535, 65536, 66499, 70000) ORDER BY id";
        assert_eq!(all::<i32>(&conn, by_key), [63500, 65536, 66499]);
        assert_sound(&db);
        conn.execute("DROP TABLE packed", []).unwrap();
        assert_whole(&db);

        assert_eq!(all::<String>(&conn, "SELECT gid FROM pg_prepared_xacts"), ["in doubt"]);
        if commit {
            conn.execute("COMMIT PREPARED 'in doubt'", []).unwrap();
            assert_eq!(ledger(&db), "1 opening, 2 prepared, 3 opening, 4 winner");
            assert_eq!(one::<i32>(&conn, "SELECT n FROM pending"), 7);
        } else {
            conn.execute("ROLLBACK PREPARED 'in doubt'", []).unwrap();
            assert_eq!(ledger(&db), "1 opening, 2 opening, 3 opening, 4 winner");
            assert_eq!(code(conn.execute("SELECT n FROM pending", [])), "42P01");
        }
        assert_sound(&db);
    }
}

#[test]
fn a_backup_with_its_archive() {
    let scratch = unpack("backup");
    let archive = scratch.path().join("archive");
    let mut commits = Vec::new();
    let log = Log::new(&archive, &Database::options());
    log.commits(|commit| {
        commits.push(commit);
        ControlFlow::Continue(())
    })
    .unwrap();
    let tagged = |tag: &str| commits.iter().find(|commit| commit.tag == tag).unwrap();

    let alone = Restore::from_backup(scratch.path().join("backup"));
    let until = |point| alone.clone().log(&archive).until(point);
    let before_mistake = "1 before, 2 during, 3 after, 4 opening, 5 opening";
    for (restore, expected) in [
        (alone.clone(), "1 before, 2 opening, 3 opening, 4 opening, 5 opening"),
        (until(Until::BeforeTransaction(tagged("mistake").transaction)), before_mistake),
        (until(Until::Time(tagged("good").time)), before_mistake),
        (until(Until::Lsn(tagged("good").lsn)), before_mistake),
        (until(Until::End), "1 before"),
    ] {
        let restored = tempfile::tempdir().unwrap();
        restore.run(&restored).unwrap();
        let db = Database::open(&restored).unwrap();
        assert_eq!(ledger(&db), expected);
        assert_whole(&db);
    }
}
