//! What becomes of definitions that the first release stored, and whose meaning has been corrected.

use hamal::{Connection, Database};

use crate::dump::restored;
use crate::fixtures::unpack;
use crate::{all, assert_sound, code, one};

/// Each finds row 7 alone, and suits the index that it is paired with.
const SEARCHES: [(&str, &str); 3] = [
    ("doc_size", "SELECT id FROM doc WHERE body['sizes']['1'] = '7'"),
    ("doc_year", "SELECT id FROM doc WHERE body[2024] IS NOT NULL AND span = 'ab7'"),
    ("doc_span", "SELECT id FROM doc WHERE substring(span FROM 'a|ab.*') = 'ab7'"),
];

fn uses(conn: &Connection, index: &str, query: &str) -> bool {
    all::<String>(conn, &format!("EXPLAIN {query}")).concat().contains(index)
}

#[track_caller]
fn assert_searches(db: &Database, indexed: bool) {
    let conn = db.connect().unwrap();
    for (index, query) in SEARCHES {
        assert_eq!(all::<i32>(&conn, query), [7], "{query}");
        assert_eq!(uses(&conn, index, query), indexed, "{query}");
    }
}

#[test]
fn stale_indexes_are_passed_over_until_an_open_rebuilds_them() {
    let scratch = unpack("corrected");
    let read_only = || Database::options().read_only(true).open(scratch.path()).unwrap();
    assert_searches(&read_only(), false);

    let db = Database::open(scratch.path()).unwrap();
    assert_searches(&db, true);
    let changes = "DROP TABLE clash, odd; UPDATE doc SET body = '{}' WHERE id = 8; DELETE FROM doc WHERE id = 9";
    db.connect().unwrap().execute_batch(changes).unwrap();
    assert_sound(&db);
    drop(db);
    drop(Database::open(scratch.path()).unwrap());
    assert_searches(&read_only(), true);
}

#[test]
fn a_new_index_is_not_stale() {
    let scratch = tempfile::tempdir().unwrap();
    let script =
        "CREATE TABLE doc AS SELECT to_jsonb(ARRAY[n]) AS body FROM generate_series(1, 300) AS n;
                  CREATE INDEX doc_first ON doc ((body[0]));
                  CREATE TABLE twin (LIKE doc INCLUDING INDEXES);
                  INSERT INTO twin SELECT * FROM doc";
    Database::open(scratch.path()).unwrap().connect().unwrap().execute_batch(script).unwrap();
    let db = Database::options().read_only(true).open(scratch.path()).unwrap();
    let conn = db.connect().unwrap();
    assert!(uses(&conn, "doc_first", "SELECT * FROM doc WHERE body[0] = '7'"));
    assert!(uses(&conn, "twin_expr_idx", "SELECT * FROM twin WHERE body[0] = '7'"));
}

#[test]
fn an_index_that_cannot_be_rebuilt_gives_no_wrong_rows() {
    let scratch = unpack("corrected");
    let db = Database::open(scratch.path()).unwrap();
    let conn = db.connect().unwrap();
    assert_eq!(one::<i64>(&conn, "SELECT count(*) FROM clash WHERE body[7] = '1'"), 2);
    assert_eq!(code(conn.execute("DELETE FROM clash WHERE id = 2", ())), "XX002");
    assert_eq!(code(conn.execute("REINDEX INDEX clash_key", ())), "23505");
    let problems = db.check().unwrap().problems;
    assert!(matches!(&problems[..], [a, b] if a.contains("clash_key") && b.contains("odd_key")));
    conn.execute_batch("DROP INDEX clash_key, odd_key; DELETE FROM clash WHERE id = 2").unwrap();
    assert_sound(&db);
}

#[test]
fn a_generated_column_keeps_its_value_until_its_row_is_updated() {
    let scratch = unpack("corrected");
    let conn = Database::open(scratch.path()).unwrap().connect().unwrap();
    assert_eq!(one::<i64>(&conn, "SELECT count(size) FROM doc"), 0);
    conn.execute("UPDATE doc SET size = DEFAULT", ()).unwrap();
    assert_eq!(one::<i64>(&conn, "SELECT count(size) FROM doc"), 300);
}

#[test]
fn a_dump_restores_what_statements_can_no_longer_say() {
    let scratch = unpack("corrected");
    let db = Database::open(scratch.path()).unwrap();
    let conn = db.connect().unwrap();
    conn.execute("DROP TABLE clash, odd", ()).unwrap();
    for conn in [restored(&db), conn] {
        conn.execute("INSERT INTO note DEFAULT VALUES", ()).unwrap();
        assert_eq!(one::<String>(&conn, "SELECT line FROM lines"), "é14 char(10) 00:02:00");
        assert_eq!(code(conn.execute("INSERT INTO note (body) VALUES ('7')", ())), "23514");
    }
}
