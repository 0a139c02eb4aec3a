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
