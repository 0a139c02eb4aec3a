//! Connections that wait, are cancelled, or go away.

use std::thread;
use std::time::Duration;

use crate::Served;
use crate::raw::{Raw, packet, query};

const CANCEL_CODE: [u8; 4] = 80_877_102_u32.to_be_bytes();

/// A client in a transaction that has inserted `id`, and so has it locked.
fn holder(served: &Served, id: i32) -> Raw {
    let mut raw = Raw::log_in(served);
    assert!(
        raw.exchange(&[query(&format!("BEGIN; INSERT INTO t VALUES ({id})"))]).ends_with("Z:T")
    );
    raw
}

/// Returns once `count` locks are being waited for.
fn await_waiters(served: &Served, count: i64) {
    let connection = served.database.connect().unwrap();
    let sql = "SELECT count(*) FROM hamal_locks WHERE NOT granted";
    while connection.query_row(sql, (), |row| row.get::<_, i64>(0)).unwrap() < count {
        thread::sleep(Duration::from_millis(5));
    }
}

fn cancel(served: &Served, key: &[u8]) {
    assert_eq!(Raw::open(served).exchange(&[packet(&[&CANCEL_CODE, key].concat())]), "closed");
}

#[test]
fn waiting_for_a_lock_holds_up_nobody_else() {
    let served = Served::with_table();
    let mut first = holder(&served, 1);
    let mut waiters: Vec<_> = (0..16).map(|_| Raw::log_in(&served)).collect();
    waiters.iter_mut().for_each(|raw| raw.send(&[query("INSERT INTO t VALUES (1)")]));
    await_waiters(&served, 16);
    assert_eq!(Raw::log_in(&served).exchange(&[query("TABLE t")]), "T C:SELECT 0 Z:I");
    first.exchange(&[query("COMMIT")]);
    waiters.iter_mut().for_each(|raw| assert_eq!(raw.answers(), "E:23505 Z:I"));
}

#[test]
fn a_cancel_request_needs_the_right_key() {
    let served = Served::with_table();
    let (mut first, mut waiter) = (holder(&served, 1), Raw::log_in(&served));
    waiter.send(&[query("INSERT INTO t VALUES (1)")]);
    await_waiters(&served, 1);
    cancel(&served, &waiter.key);
    assert_eq!(waiter.answers(), "E:57014 Z:I");

    waiter.send(&[query("INSERT INTO t VALUES (1)")]);
    await_waiters(&served, 1);
    cancel(&served, &[&waiter.key[..7], &[!waiter.key[7]]].concat());
    first.exchange(&[query("ROLLBACK")]);
    assert_eq!(waiter.answers(), "C:INSERT 0 1 Z:I");
}

#[test]
fn a_cancel_request_between_statements_does_nothing() {
    let served = Served::with_table();
    let mut raw = Raw::log_in(&served);
    raw.exchange(&[query("BEGIN; DECLARE c CURSOR FOR SELECT generate_series(1, 9)")]);
    cancel(&served, &raw.key);
    assert_eq!(raw.exchange(&[query("MOVE ALL c")]), "C:MOVE 9 Z:T");
}

#[test]
fn a_dropped_connection_frees_its_locks_even_while_it_waits_or_computes() {
    let served = Served::with_table();
    let _first = holder(&served, 1);
    let (idle, mut waiting, mut busy) =
        (holder(&served, 2), holder(&served, 3), holder(&served, 4));
    waiting.send(&[query("INSERT INTO t VALUES (1)")]);
    busy.send(&[query("SELECT pg_sleep(3600)")]);
    await_waiters(&served, 1);
    drop((idle, waiting, busy));
    served.client().batch_execute("INSERT INTO t VALUES (2), (3), (4)").unwrap();
}

#[test]
fn a_client_that_idles_in_a_transaction_is_dropped_if_so_set() {
    let served = Served::with_table();
    let mut raw = Raw::log_in(&served);
    raw.exchange(&[query("SET idle_in_transaction_session_timeout = 20")]);
    thread::sleep(Duration::from_millis(60));
    assert_eq!(
        raw.exchange(&[query("BEGIN; INSERT INTO t VALUES (1)")]),
        "C:BEGIN C:INSERT 0 1 Z:T"
    );
    assert_eq!(raw.answers(), "E:25P03 closed");
    served.client().batch_execute("INSERT INTO t VALUES (1)").unwrap();
}

#[test]
fn stopping_ends_every_session_and_leaves_the_database_usable() {
    let served = Served::with_table();
    let embedded = served.database.connect().unwrap();
    embedded.execute_batch("BEGIN; INSERT INTO t VALUES (1)").unwrap();
    let (mut idle, mut waiting, mut deaf) =
        (holder(&served, 2), holder(&served, 3), holder(&served, 4));
    waiting.send(&[query("INSERT INTO t VALUES (1)")]);
    deaf.send(&[query("SELECT repeat('x', 1000) FROM generate_series(1, 1e15::bigint)")]);
    // A result without end begins to arrive, so it is not being gathered first.
    assert_eq!(deaf.next().unwrap(), "T");
    await_waiters(&served, 1);

    drop(served.server);
    assert_eq!([idle.answers(), waiting.answers()], ["E:57P01 closed"; 2]);
    embedded.execute_batch("INSERT INTO t VALUES (2), (3), (4); COMMIT").unwrap();
}
