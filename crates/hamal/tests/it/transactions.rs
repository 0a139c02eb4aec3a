//! Transactions and savepoints as Rust values.

use std::panic::{AssertUnwindSafe, catch_unwind};

use hamal::{SqlState, TransactionStatus};

use crate::{all, assert_sound, code, one, setup};

const TABLE: &str = "CREATE TABLE t (n int PRIMARY KEY)";
const INSERT: &str = "INSERT INTO t VALUES ($1)";

#[test]
fn only_a_commit_keeps_changes() {
    let (db, mut conn) = setup(TABLE);
    conn.transaction().unwrap().execute(INSERT, [1]).unwrap();

    let tx = conn.transaction().unwrap();
    tx.execute(INSERT, [2]).unwrap();
    tx.commit().unwrap();

    let panicked = catch_unwind(AssertUnwindSafe(|| {
        conn.transact(|tx| tx.execute(INSERT, [3]).map(|_| panic!("in the closure")))
    }));
    assert!(panicked.is_err() && conn.is_autocommit());

    db.connect().unwrap().execute_batch("BEGIN; INSERT INTO t VALUES (4)").unwrap();
    assert_eq!(all::<i32>(&conn, "SELECT n FROM t FOR UPDATE"), [2]);
}

#[test]
fn a_failed_transaction_does_not_seem_to_commit() {
    let (_, mut conn) = setup(TABLE);
    let tx = conn.transaction().unwrap();
    tx.execute(INSERT, [1]).unwrap();
    assert_eq!(code(tx.execute(INSERT, [1])), "23505");
    assert_eq!(tx.transaction_status(), TransactionStatus::Failed);
    assert_eq!(code(tx.execute(INSERT, [2])), "25P02");
    assert_eq!(code(tx.commit()), "25P02");
    assert_eq!(one::<i64>(&conn, "SELECT count(*) FROM t"), 0);

    conn.execute("BEGIN", []).unwrap();
    assert_eq!(code(conn.transaction()), "25001");
}

#[test]
fn savepoints_nest_and_recover_from_errors() {
    let (_, mut conn) = setup(TABLE);
    let mut tx = conn.transaction().unwrap();
    let mut outer = tx.savepoint().unwrap();
    outer.execute(INSERT, [1]).unwrap();
    {
        let inner = outer.savepoint().unwrap();
        inner.execute(INSERT, [2]).unwrap();
        inner.execute(INSERT, [1]).unwrap_err();
    }
    outer.execute(INSERT, [3]).unwrap();
    outer.commit().unwrap();
    tx.savepoint().unwrap().execute(INSERT, [4]).unwrap();
    tx.commit().unwrap();
    assert_eq!(all::<i32>(&conn, "SELECT n FROM t ORDER BY n"), [1, 3]);
}

#[test]
fn transact_tries_again_only_after_a_conflict() {
    let (_, mut conn) = setup(TABLE);
    let mut errors = vec![
        SqlState::CHECK_VIOLATION,
        SqlState::SERIALIZATION_FAILURE,
        SqlState::DEADLOCK_DETECTED,
    ];
    let outcome = conn.transact(|tx| {
        tx.execute(INSERT, [1])?;
        errors.pop().map_or(Ok(()), |state| Err(state.error("staged")))
    });
    assert_eq!((code(outcome), errors.len()), ("23514", 0));
    assert_eq!(one::<i64>(&conn, "SELECT count(*) FROM t"), 0);
}

#[test]
fn statements_larger_than_their_memory_work() {
    let (db, conn) = setup(
        "SET work_mem = '64kB';
         CREATE TABLE parent (id text PRIMARY KEY);
         CREATE TABLE child (id text REFERENCES parent ON DELETE CASCADE DEFERRABLE INITIALLY DEFERRED);
         BEGIN;
         INSERT INTO child SELECT lpad(n::text, 500) FROM generate_series(1, 10000) n;
         INSERT INTO parent SELECT id FROM child;
         COMMIT;
         CREATE INDEX ON child (id)",
    );
    assert_eq!(all::<String>(&conn, "DELETE FROM parent RETURNING id").len(), 10_000);
    assert_eq!(one::<i64>(&conn, "SELECT count(*) FROM child"), 0);
    assert_sound(&db);
}
