//! Sequences, beside other transactions and in COPY.

use crate::{all, code, one, setup};

#[test]
fn no_value_is_drawn_while_a_sequence_is_being_changed() {
    for change in
        ["ALTER SEQUENCE t_id_seq RESTART WITH 2", "TRUNCATE t RESTART IDENTITY", "DROP TABLE t"]
    {
        let (db, changer) = setup("CREATE TABLE t (id serial)");
        let drawer = db.connect().unwrap();
        drawer.set("lock_timeout", "10ms").unwrap();
        changer.execute_batch(&format!("BEGIN; {change}")).unwrap();
        for draw in ["SELECT nextval('t_id_seq')", "SELECT setval('t_id_seq', 5)"] {
            assert_eq!(code(drawer.execute(draw, [])), "55P03", "{change}");
        }
        changer.execute("ROLLBACK", []).unwrap();
        assert_eq!(one::<i64>(&drawer, "SELECT nextval('t_id_seq')"), 1);
    }
}

#[test]
fn a_transaction_that_has_drawn_a_value_keeps_the_sequence_as_it_is() {
    let (db, drawer) = setup("CREATE SEQUENCE s; BEGIN; SELECT nextval('s')");
    let changer = db.connect().unwrap();
    changer.set("lock_timeout", "10ms").unwrap();
    assert_eq!(code(changer.execute("ALTER SEQUENCE s RESTART WITH 50", [])), "55P03");
    drawer.execute_batch("COMMIT; BEGIN").unwrap();
    changer.execute("ALTER SEQUENCE s RESTART WITH 50", []).unwrap();
    assert_eq!(one::<i64>(&drawer, "SELECT nextval('s')"), 50);
}

#[test]
fn a_connection_does_not_wait_for_its_own_unfinished_query() {
    let (_, conn) = setup("CREATE SEQUENCE s");
    let mut rows = conn.query("SELECT nextval('s') FROM generate_series(1, 9)", []).unwrap();
    rows.next().unwrap();
    assert_eq!(one::<i64>(&conn, "SELECT currval('s')"), 1);
    assert_eq!(code(conn.execute("ALTER SEQUENCE s RESTART", [])), "55006");
    drop(rows);

    let mut rows = conn.query("SELECT nextval('s')", []).unwrap();
    conn.execute_batch("BEGIN; ALTER SEQUENCE s RESTART").unwrap();
    assert_eq!(code(rows.next().map(drop)), "55006");
}

#[test]
fn the_defaults_of_copied_rows_see_their_own_value() {
    let (_, conn) = setup(
        "CREATE TABLE t (id serial, code text DEFAULT 'T-' || currval('t_id_seq'), seat text)",
    );
    conn.copy_from("COPY t (seat) FROM STDIN", &b"a\nb\nc\n"[..]).unwrap();
    assert_eq!(all::<String>(&conn, "SELECT code FROM t ORDER BY id"), ["T-1", "T-2", "T-3"]);
}
