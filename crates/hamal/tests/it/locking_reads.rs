//! Locking reads, when another transaction changes a row between its being chosen and being locked.

use std::sync::Mutex;

use hamal::{Arguments, Connection, Database, Type, Volatility};

use crate::{all, code, one, setup};

const SCHEMA: &str = "
    CREATE TABLE phase (id int PRIMARY KEY, open bool);
    INSERT INTO phase VALUES (1, true), (2, false);
    CREATE TABLE task (id int PRIMARY KEY, phase int, due timestamptz, tries int);
    INSERT INTO task SELECT generate_series(1, 3), 1, '2000-01-01', 0;
    CREATE VIEW labelled AS SELECT id + 0 AS id, phase = 1 AS open, 'try ' || tries AS label FROM task;
    CREATE VIEW open_task AS SELECT t.id FROM task t JOIN phase p ON p.id = t.phase AND p.open";

/// The first column of a query, during which a rival commits `change`: after the query has read its
/// rows, and before it locks any. The query sorts by `rival(id)` for that.
fn raced(level: &str, change: &str, query: &str) -> Vec<Option<String>> {
    let (db, conn) = setup(SCHEMA);
    let rival = Mutex::new(Some((db.connect().unwrap(), change.to_owned())));
    let act = move |args: Arguments| {
        if let Some((conn, change)) = rival.lock().unwrap().take() {
            conn.execute_batch(&change)?;
        }
        args.get::<i32>(0)
    };
    db.create_scalar_function("rival", &[Type::INT4], Type::INT4, Volatility::Volatile, act)
        .unwrap();
    conn.set("default_transaction_isolation", level).unwrap();
    all(&conn, query)
}

fn texts(items: &[&str]) -> Vec<Option<String>> {
    items.iter().map(|item| Some((*item).to_owned())).collect()
}

/// The tasks that another connection cannot lock.
fn locked(db: &Database) -> Vec<i32> {
    let sql = "SELECT id FROM task EXCEPT SELECT * FROM (SELECT id FROM task FOR UPDATE SKIP LOCKED) AS free ORDER BY 1";
    let conn = db.connect().unwrap();
    conn.set("default_transaction_isolation", "read committed").unwrap();
    all(&conn, sql)
}

fn begin(conn: &Connection) {
    conn.execute("BEGIN ISOLATION LEVEL READ COMMITTED", []).unwrap();
}

#[test]
fn a_row_that_no_longer_meets_the_condition_is_passed_over() {
    let take = "UPDATE task SET phase = 2, due = '2999-01-01' WHERE id = 1";
    let sources = [
        "task t WHERE phase = 1",
        "task t WHERE due <= clock_timestamp()",
        "task t JOIN phase p ON p.id = t.phase WHERE p.open",
        "task t, phase p WHERE p.id = t.phase AND p.open",
        "task t JOIN phase p ON p.id = 1 AND (t.phase = p.id OR t.tries > 5)",
        "task t LEFT JOIN phase p ON p.id = t.phase AND p.open WHERE p.id IS NOT NULL",
        "task t WHERE EXISTS (SELECT FROM phase p WHERE p.id = t.phase AND p.open)",
        "task t WHERE phase IN (SELECT id FROM phase WHERE open)",
        "task t, LATERAL (SELECT open FROM phase WHERE id = t.phase) AS p WHERE p.open",
        "task t, LATERAL (SELECT t.phase = 1 AS open) AS p WHERE p.open",
        "phase p, LATERAL (SELECT * FROM task WHERE phase = p.id) AS t WHERE p.open",
        "labelled t WHERE open",
        "(SELECT id, NOT open AS shut FROM labelled) AS t WHERE NOT shut",
        "open_task t",
    ];
    for level in ["read committed", "serializable"] {
        for source in sources {
            for lock in ["UPDATE OF t SKIP LOCKED", "SHARE OF t NOWAIT"] {
                let query = format!(
                    "SELECT t.id::text FROM {source} ORDER BY rival(t.id) LIMIT 1 FOR {lock}"
                );
                assert_eq!(raced(level, take, &query), texts(&["2"]), "{level}: {query}");
            }
        }
    }
}

#[test]
fn a_row_that_still_meets_it_is_given_as_it_now_is() {
    let retry = "UPDATE task SET tries = 1 WHERE id = 1";
    let query =
        "SELECT label FROM labelled WHERE open ORDER BY rival(id) LIMIT 2 FOR UPDATE SKIP LOCKED";
    assert_eq!(raced("read committed", retry, query), texts(&["try 1", "try 0"]));
    let query = "SELECT 'try ' || tries FROM task ORDER BY rival(id), 1 LIMIT 1 FOR UPDATE NOWAIT";
    assert_eq!(raced("read committed", retry, query), texts(&["try 1"]));
}

#[test]
fn an_outer_join_that_no_longer_matches_is_padded() {
    let query = "SELECT p.open::text FROM task t LEFT JOIN phase p ON p.id = t.phase
                 ORDER BY rival(t.id) LIMIT 2 FOR UPDATE OF t SKIP LOCKED";
    let rows = raced("read committed", "UPDATE task SET phase = 9 WHERE id = 1", query);
    assert_eq!(rows, [None, Some("true".into())]);
}

#[test]
fn a_join_of_two_locked_tables_is_tested_on_both_new_rows() {
    let query = "SELECT t.id::text FROM task t JOIN phase p ON p.id = t.phase WHERE p.open
                 ORDER BY rival(t.id) FOR UPDATE SKIP LOCKED";
    assert_eq!(raced("read committed", "UPDATE phase SET open = false", query), []);
    let renumber = "UPDATE phase SET id = 7 WHERE id = 1; UPDATE task SET phase = 7 WHERE id = 3";
    assert_eq!(raced("read committed", renumber, query), texts(&["3"]));
}

#[test]
fn a_condition_is_not_asked_again_of_a_row_that_has_not_changed() {
    let (_, conn) = setup(SCHEMA);
    conn.execute("CREATE SEQUENCE asked", []).unwrap();
    let query = "SELECT id FROM task WHERE nextval('asked') = id FOR UPDATE SKIP LOCKED";
    assert_eq!(all::<i32>(&conn, query), [1, 2, 3]);
    assert_eq!(one::<i64>(&conn, "SELECT currval('asked')"), 3);
}

#[test]
fn only_the_rows_that_are_returned_are_locked() {
    for query in [
        "SELECT t.id FROM task t JOIN phase p ON p.id = t.phase ORDER BY t.id LIMIT 1 FOR UPDATE SKIP LOCKED",
        "SELECT * FROM (SELECT id FROM task ORDER BY id FOR UPDATE SKIP LOCKED) AS free LIMIT 1",
        "SELECT id FROM labelled l ORDER BY id LIMIT 1 FOR UPDATE OF l SKIP LOCKED",
        "SELECT id FROM labelled l WHERE id = 1 FOR UPDATE OF l",
    ] {
        let (db, conn) = setup(SCHEMA);
        begin(&conn);
        assert_eq!(all::<i32>(&conn, query), [1], "{query}");
        assert_eq!(locked(&db), [1], "{query}");
    }
}

#[test]
fn the_limit_of_a_subquery_counts_the_rows_that_could_be_locked() {
    let (db, conn) = setup(SCHEMA);
    let other = db.connect().unwrap();
    let query =
        "SELECT * FROM (SELECT id FROM task ORDER BY id LIMIT 1) AS next FOR UPDATE SKIP LOCKED";
    for (worker, task) in [(&conn, 1), (&other, 2)] {
        begin(worker);
        assert_eq!(all::<i32>(worker, query), [task]);
    }
}

#[test]
fn of_two_clauses_the_stronger_lock_and_the_lesser_patience_hold() {
    let (db, conn) = setup(SCHEMA);
    let other = db.connect().unwrap();
    begin(&conn);
    conn.execute("SELECT FROM task WHERE id = 1 FOR SHARE", []).unwrap();
    let both = "SELECT id FROM task FOR UPDATE FOR SHARE SKIP LOCKED";
    assert_eq!(all::<i32>(&other, both), [2, 3]);
    let nested = "SELECT * FROM (SELECT id FROM task FOR SHARE SKIP LOCKED) AS t FOR UPDATE NOWAIT";
    assert_eq!(code(other.execute(nested, [])), "55P03");
}
