//! SQL's own statements about cursors and prepared statements.

use crate::Served;
use crate::raw::{Raw, bind, execute, parse, query, sync};

/// Sends each statement, and expects the answers beside it.
fn converse(script: &[(&str, &str)]) {
    let served = Served::with_table();
    let mut raw = Raw::log_in(&served);
    for (sql, expected) in script {
        assert_eq!(raw.exchange(&[query(sql)]), *expected, "{sql}");
    }
}

#[test]
fn a_plain_cursor_streams_forward_inside_its_transaction() {
    converse(&[
        ("DECLARE c CURSOR FOR SELECT 1", "E:25P01 Z:I"),
        ("BEGIN", "C:BEGIN Z:T"),
        (
            "DECLARE \"C\" NO SCROLL CURSOR FOR SELECT generate_series(1, 1e15::bigint)",
            "C:DECLARE CURSOR Z:T",
        ),
        ("FETCH 2 FROM \"C\"", "T D:1 D:2 C:FETCH 2 Z:T"),
        ("INSERT INTO t VALUES (1)", "C:INSERT 0 1 Z:T"),
        ("MOVE FORWARD 3000 IN \"C\"", "C:MOVE 3000 Z:T"),
        ("FETCH RELATIVE 2 \"C\";", "T D:3004 C:FETCH 1 Z:T"),
        ("FETCH PRIOR \"C\"", "T E:55000 Z:E"),
        ("FETCH \"C\"", "T E:25P02 Z:E"),
        ("ROLLBACK", "C:ROLLBACK Z:I"),
        ("CLOSE \"C\"", "E:34000 Z:I"),
        ("FETCH 1 2 c", "E:42601 Z:I"),
    ]);
}

#[test]
fn a_scroll_cursor_goes_anywhere_in_more_rows_than_it_keeps_in_memory() {
    converse(&[
        (
            "BEGIN; DECLARE c SCROLL CURSOR FOR SELECT generate_series(1, 50000)",
            "C:BEGIN C:DECLARE CURSOR Z:T",
        ),
        ("FETCH LAST c", "T D:50000 C:FETCH 1 Z:T"),
        ("FETCH c", "T C:FETCH 0 Z:T"),
        ("FETCH BACKWARD 2 c", "T D:50000 D:49999 C:FETCH 2 Z:T"),
        ("FETCH ABSOLUTE 20000 c", "T D:20000 C:FETCH 1 Z:T"),
        ("FETCH 0 c", "T D:20000 C:FETCH 1 Z:T"),
        ("MOVE BACKWARD ALL c", "C:MOVE 19999 Z:T"),
        ("FETCH -1 c", "T C:FETCH 0 Z:T"),
        ("FETCH NEXT c", "T D:1 C:FETCH 1 Z:T"),
        ("DECLARE c CURSOR FOR SELECT 1", "E:42P03 Z:E"),
    ]);
}

#[test]
fn a_held_cursor_outlives_a_commit_but_not_a_rollback() {
    converse(&[
        ("INSERT INTO t VALUES (1), (2)", "C:INSERT 0 2 Z:I"),
        (
            "BEGIN; DECLARE kept CURSOR WITH HOLD FOR TABLE t; COMMIT",
            "C:BEGIN C:DECLARE CURSOR C:COMMIT Z:I",
        ),
        (
            "BEGIN; DECLARE lost CURSOR WITH HOLD FOR TABLE t; ABORT",
            "C:BEGIN C:DECLARE CURSOR C:ROLLBACK Z:I",
        ),
        ("DROP TABLE t", "C:DROP TABLE Z:I"),
        ("FETCH ALL kept", "T D:1 D:2 C:FETCH 2 Z:I"),
        ("FETCH lost", "E:34000 Z:I"),
        ("DECLARE b BINARY CURSOR WITH HOLD FOR SELECT 1094861636", "C:DECLARE CURSOR Z:I"),
        ("FETCH b", "T D:ABCD C:FETCH 1 Z:I"),
        ("DISCARD ALL", "C:DISCARD ALL Z:I"),
        ("FETCH kept", "E:34000 Z:I"),
    ]);
}

#[test]
fn statements_are_prepared_executed_and_deallocated() {
    converse(&[
        (
            "PREPARE add (numeric(5, 1)) AS INSERT INTO t VALUES ($1 + $2) RETURNING id",
            "C:PREPARE Z:I",
        ),
        ("EXECUTE add (greatest(1, 2), '3')", "T D:5 C:INSERT 0 1 Z:I"),
        ("EXECUTE add (1)", "T E:42601 Z:I"),
        ("PREPARE add AS SELECT 1", "E:42P05 Z:I"),
        ("PREPARE other AS DROP TABLE t", "E:42601 Z:I"),
        ("DEALLOCATE PREPARE add", "C:DEALLOCATE Z:I"),
        ("DEALLOCATE add", "E:26000 Z:I"),
        (
            "PREPARE one AS SELECT 1; DEALLOCATE ALL; EXECUTE one",
            "C:PREPARE C:DEALLOCATE ALL E:26000 Z:I",
        ),
    ]);
}

#[test]
fn sql_and_the_protocol_share_their_names() {
    let served = Served::with_table();
    let mut raw = Raw::log_in(&served);
    raw.exchange(&[query("BEGIN; DECLARE c CURSOR FOR SELECT generate_series(1, 9)")]);
    assert_eq!(
        raw.exchange(&[execute("c", 1), parse("s", "VALUES (7)"), bind("p", "s"), sync()]),
        "D:1 s 1 2 Z:T"
    );
    assert_eq!(
        raw.exchange(&[query("FETCH p; EXECUTE s")]),
        "T D:7 C:FETCH 1 T D:7 C:SELECT 1 Z:T"
    );
    let fetch = [parse("", "FETCH 3 c"), bind("", ""), execute("", 2), execute("", 2), sync()];
    assert_eq!(raw.exchange(&fetch), "1 2 D:2 D:3 s D:4 C:FETCH 1 Z:T");
}

#[test]
fn a_rollback_closes_the_cursors_that_were_opened_in_what_it_undoes() {
    for kind in ["CURSOR", "SCROLL CURSOR", "CURSOR WITH HOLD"] {
        let declare = |name: &str| format!("DECLARE {name} {kind} FOR VALUES (1), (2)");
        converse(&[
            ("BEGIN", "C:BEGIN Z:T"),
            (&declare("early"), "C:DECLARE CURSOR Z:T"),
            ("SAVEPOINT a; SAVEPOINT b", "C:SAVEPOINT C:SAVEPOINT Z:T"),
            (&declare("late"), "C:DECLARE CURSOR Z:T"),
            ("RELEASE b; SAVEPOINT c; ROLLBACK TO c", "C:RELEASE C:SAVEPOINT C:ROLLBACK Z:T"),
            ("FETCH late; FETCH early", "T D:1 C:FETCH 1 T D:1 C:FETCH 1 Z:T"),
            ("ROLLBACK TO a; FETCH late", "C:ROLLBACK E:34000 Z:E"),
            ("ROLLBACK TO a; FETCH early", "C:ROLLBACK T D:2 C:FETCH 1 Z:T"),
            ("ROLLBACK AND CHAIN; FETCH early", "C:ROLLBACK E:34000 Z:E"),
        ]);
    }
}

#[test]
fn a_cursor_gives_the_rows_before_an_error_and_then_cannot_be_run() {
    for kind in ["CURSOR", "SCROLL CURSOR", "CURSOR WITH HOLD"] {
        let declare = format!("BEGIN; DECLARE c {kind} FOR SELECT 6 / (3 - generate_series(1, 5))");
        converse(&[
            (&declare, "C:BEGIN C:DECLARE CURSOR Z:T"),
            ("SAVEPOINT a; FETCH 2 c", "C:SAVEPOINT T D:3 D:6 C:FETCH 2 Z:T"),
            ("FETCH c", "T E:22012 Z:E"),
            ("ROLLBACK TO a; FETCH c", "C:ROLLBACK T E:55000 Z:E"),
            ("ROLLBACK TO a; COMMIT; FETCH c", "C:ROLLBACK C:COMMIT E:34000 Z:I"),
        ]);
    }
}

#[test]
fn a_portal_is_spoilt_by_its_own_error_and_by_no_other() {
    let served = Served::with_table();
    let mut raw = Raw::log_in(&served);
    raw.exchange(&[query("BEGIN")]);
    let open = [
        parse("s", "SELECT 6 / (3 - generate_series(1, 5))"),
        bind("p", "s"),
        execute("p", 1),
        sync(),
    ];
    assert_eq!(raw.exchange(&open), "1 2 D:3 s Z:T");
    assert_eq!(raw.exchange(&[query("SAVEPOINT a; TABLE missing")]), "C:SAVEPOINT E:42P01 Z:E");
    for expected in ["E:25P02 Z:E", "D:6 E:22012 Z:E", "E:55000 Z:E"] {
        assert_eq!(raw.exchange(&[execute("p", 0), sync()]), expected);
        raw.exchange(&[query("ROLLBACK TO a")]);
    }
}

#[test]
fn a_commit_computes_the_rest_of_a_held_cursor_or_fails() {
    converse(&[
        ("BEGIN; INSERT INTO t VALUES (1)", "C:BEGIN C:INSERT 0 1 Z:T"),
        ("DECLARE c CURSOR WITH HOLD FOR SELECT 1 / (id - 1) FROM t", "C:DECLARE CURSOR Z:T"),
        ("COMMIT", "E:22012 Z:I"),
        ("TABLE t", "T C:SELECT 0 Z:I"),
        ("BEGIN; DECLARE c CURSOR WITH HOLD FOR VALUES (1), (2)", "C:BEGIN C:DECLARE CURSOR Z:T"),
        ("FETCH c; END; FETCH c", "T D:1 C:FETCH 1 C:COMMIT T D:2 C:FETCH 1 Z:I"),
        (
            "DECLARE d CURSOR WITH HOLD FOR VALUES (3); SELECT 1",
            "C:DECLARE CURSOR T D:1 C:SELECT 1 Z:I",
        ),
        ("FETCH d", "T D:3 C:FETCH 1 Z:I"),
        ("BEGIN; DECLARE e CURSOR WITH HOLD FOR TABLE t", "C:BEGIN C:DECLARE CURSOR Z:T"),
        ("PREPARE TRANSACTION 'x'", "E:0A000 Z:I"),
    ]);
}

#[test]
fn a_cursor_sees_the_table_as_it_was_declared_and_cannot_write() {
    converse(&[
        ("INSERT INTO t VALUES (1), (2)", "C:INSERT 0 2 Z:I"),
        ("BEGIN; DECLARE c SCROLL CURSOR FOR TABLE t ORDER BY id", "C:BEGIN C:DECLARE CURSOR Z:T"),
        ("UPDATE t SET id = -id; FETCH ALL c", "C:UPDATE 2 T D:1 D:2 C:FETCH 2 Z:T"),
        ("DECLARE d CURSOR FOR WITH d AS (DELETE FROM t RETURNING id) TABLE d", "E:0A000 Z:E"),
    ]);
}

#[test]
fn an_implicit_transaction_has_no_chain_and_no_savepoints() {
    for sql in
        ["COMMIT AND CHAIN", "ROLLBACK AND CHAIN", "SAVEPOINT a", "RELEASE a", "ROLLBACK TO a"]
    {
        converse(&[
            (&format!("INSERT INTO t VALUES (1); {sql}"), "C:INSERT 0 1 E:25P01 Z:I"),
            ("TABLE t", "T C:SELECT 0 Z:I"),
        ]);
    }
}

#[test]
fn a_prepared_statement_whose_columns_have_changed_fails_before_it_writes() {
    for change in ["RENAME id TO key", "ADD note text", "ALTER id TYPE bigint"] {
        converse(&[
            ("PREPARE look AS TABLE t", "C:PREPARE Z:I"),
            ("PREPARE put AS INSERT INTO t VALUES (1) RETURNING *", "C:PREPARE Z:I"),
            (
                &format!("BEGIN; ALTER TABLE t {change}; EXECUTE look"),
                "C:BEGIN C:ALTER TABLE T E:0A000 Z:E",
            ),
            ("ROLLBACK; EXECUTE look", "C:ROLLBACK T C:SELECT 0 Z:I"),
            (&format!("ALTER TABLE t {change}"), "C:ALTER TABLE Z:I"),
            ("EXECUTE put", "T E:0A000 Z:I"),
            ("EXECUTE put", "T E:0A000 Z:I"),
            ("TABLE t", "T C:SELECT 0 Z:I"),
        ]);
    }
}

#[test]
fn a_cursor_that_keeps_its_rows_shows_them_as_they_were_when_it_was_declared() {
    for level in ["SERIALIZABLE", "READ COMMITTED"] {
        let served = Served::with_table();
        let (mut raw, rival) = (Raw::log_in(&served), served.database.connect().unwrap());
        rival.execute_batch("INSERT INTO t VALUES (1), (2); SET lock_timeout = '10ms'").unwrap();
        let declare = "DECLARE c CURSOR WITH HOLD FOR SELECT 6 / (2 - id) FROM t ORDER BY id";
        raw.exchange(&[query(&format!("BEGIN ISOLATION LEVEL {level}; {declare}"))]);
        let deleted = rival.execute("DELETE FROM t", ()).map_err(|error| error.code());
        assert_eq!(deleted, if level == "SERIALIZABLE" { Err("55P03") } else { Ok(2) });
        assert_eq!(raw.exchange(&[query("FETCH c; FETCH c")]), "T D:6 C:FETCH 1 T E:22012 Z:E");
    }
}
