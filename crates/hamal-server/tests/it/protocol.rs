//! The order of messages, where drivers would hide it.

use crate::Served;
use crate::raw::{Raw, bind, execute, message, packet, parse, query, run, startup, sync};

#[test]
fn a_query_message_is_one_transaction_unless_it_says_otherwise() {
    let served = Served::with_table();
    let mut raw = Raw::log_in(&served);
    let mut ask = |sql| raw.exchange(&[query(sql)]);
    assert_eq!(ask(" ;; -- nothing"), "I Z:I");
    assert_eq!(ask("SELECT ';'; VALUES (2)"), "T D:; C:SELECT 1 T D:2 C:SELECT 1 Z:I");
    assert_eq!(ask("INSERT INTO t VALUES (1); TABLE missing"), "C:INSERT 0 1 E:42P01 Z:I");
    assert_eq!(
        ask("INSERT INTO t VALUES (2); COMMIT; INSERT INTO t VALUES (3); TABLE missing"),
        "C:INSERT 0 1 N:01000 C:COMMIT C:INSERT 0 1 E:42P01 Z:I"
    );
    assert_eq!(ask("SAVEPOINT s; SELECT 1"), "E:25P01 Z:I");
    assert_eq!(ask("INSERT INTO t VALUES (4); BEGIN"), "C:INSERT 0 1 C:BEGIN Z:T");
    assert_eq!(ask("FETCH missing"), "E:34000 Z:E");
    assert_eq!(ask("COMMIT"), "C:ROLLBACK Z:I");
    assert_eq!(served.ids(), [2]);
}

#[test]
fn a_pipeline_is_one_transaction_up_to_each_sync() {
    let served = Served::with_table();
    let mut raw = Raw::log_in(&served);
    let insert = |id: i32| run(&format!("INSERT INTO t VALUES ({id})"));
    raw.send(&[insert(1), insert(1), insert(2), sync(), insert(3), insert(4), sync()]);
    assert_eq!(raw.answers(), "1 2 C:INSERT 0 1 1 2 E:23505 Z:I");
    assert_eq!(raw.answers(), "1 2 C:INSERT 0 1 1 2 C:INSERT 0 1 Z:I");

    raw.send(&[insert(5), message(b'H', b"")]);
    assert_eq!([(); 3].map(|()| raw.next().unwrap()), ["1", "2", "C:INSERT 0 1"]);
    assert_eq!(served.ids(), [3, 4]);
    assert_eq!(raw.exchange(&[sync()]), "Z:I");
    assert_eq!(served.ids(), [3, 4, 5]);

    assert_eq!(raw.exchange(&[run("VACUUM"), run(""), sync()]), "1 2 C:VACUUM 1 2 I Z:I");
}

#[test]
fn a_commit_that_fails_at_sync_is_reported() {
    let served = Served::with_table();
    let mut raw = Raw::log_in(&served);
    raw.exchange(&[query("CREATE TABLE child (id int REFERENCES t INITIALLY DEFERRED)")]);
    let insert = || run("INSERT INTO child VALUES (1)");
    assert_eq!(
        raw.exchange(&[insert(), insert(), sync()]),
        "1 2 C:INSERT 0 1 1 2 C:INSERT 0 1 E:23503 Z:I"
    );
}

#[test]
fn portals_stop_at_their_limits_and_end_with_the_transaction() {
    let served = Served::with_table();
    let mut raw = Raw::log_in(&served);
    let answers = raw.exchange(&[
        parse("three", "SELECT generate_series(1, 3)"),
        bind("a", "three"),
        bind("b", "three"),
        execute("a", 2),
        execute("b", 1),
        execute("a", 2),
        execute("b", 0),
        sync(),
    ]);
    assert_eq!(answers, "1 2 2 D:1 D:2 s D:1 s D:3 C:SELECT 1 D:2 D:3 C:SELECT 2 Z:I");
    assert_eq!(raw.exchange(&[execute("a", 1), sync()]), "E:34000 Z:I");
    assert_eq!(raw.exchange(&[parse("three", "SELECT 1"), sync()]), "E:42P05 Z:I");
    assert_eq!(raw.exchange(&[message(b'D', b"Sthree\0"), sync()]), "t T Z:I");
    assert_eq!(
        raw.exchange(&[message(b'C', b"Sthree\0"), bind("", "three"), sync()]),
        "3 E:26000 Z:I"
    );
    assert_eq!(raw.exchange(&[run("SELECT $1"), sync()]), "1 E:08P01 Z:I");
}

#[test]
fn settings_are_taken_at_startup_and_reported_when_they_change() {
    let served = Served::with_table();
    let mut raw = Raw::open(&served);
    let greeting = raw.exchange(&[startup("TimeZone\0Asia/Tokyo\0options\0-c lock_timeout=2s\0")]);
    assert!(
        greeting.contains("S:server_version=15.0") && greeting.contains("S:TimeZone=Asia/Tokyo")
    );
    let mut ask = |sql| raw.exchange(&[query(sql)]);
    assert_eq!(ask("BEGIN; SET TIME ZONE 'UTC'"), "C:BEGIN C:SET S:TimeZone=UTC Z:T");
    assert_eq!(ask("ROLLBACK"), "C:ROLLBACK S:TimeZone=Asia/Tokyo Z:I");
    assert_eq!(ask("DISCARD ALL"), "C:DISCARD ALL Z:I");
    assert_eq!(ask("SHOW lock_timeout"), "T D:2s C:SHOW Z:I");

    assert_eq!(Raw::open(&served).exchange(&[startup("no_such\0thing\0")]), "R E:42704 closed");
}

#[test]
fn other_versions_of_the_protocol_are_negotiated_or_refused() {
    let served = Served::with_table();
    assert!(
        Raw::open(&served).exchange(&[packet(b"\0\x03\0\x02user\0x\0\0")]).starts_with("v R K")
    );
    assert_eq!(Raw::open(&served).exchange(&[packet(b"\0\x02\0\0user\0x\0\0")]), "E:0A000 closed");
}

#[test]
fn a_failed_copy_ignores_the_rest_of_its_data() {
    let served = Served::with_table();
    let mut raw = Raw::log_in(&served);
    assert_eq!(raw.exchange(&[query("COPY t FROM STDIN")]), "G");
    assert_eq!(raw.exchange(&[message(b'd', b"1\n"), message(b'f', b"no\0")]), "E:57014 Z:I");
    let rest = [message(b'd', b"2\n"), message(b'c', b""), query("COPY (VALUES (7)) TO STDOUT")];
    assert_eq!(raw.exchange(&rest), "H d:7 c C:COPY 1 Z:I");
    assert!(served.ids().is_empty());
}
