//! Dumps of a database that is in use.

use hamal::{Connection, Database};

use crate::{all, one, setup};

/// A connection to a new database that has run the dump of `db`.
pub fn restored(db: &Database) -> Connection {
    let mut script = Vec::new();
    db.dump(&mut script).unwrap();
    let script = String::from_utf8(script).unwrap();
    let (_, copy) = setup("");
    for piece in script.split("\\.\n") {
        let Some((sql, rows)) = piece.split_once(" FROM stdin;\n") else {
            copy.execute_batch(piece).unwrap();
            continue;
        };
        let (sql, table) = sql.rsplit_once("COPY ").unwrap();
        copy.execute_batch(sql).unwrap();
        copy.copy_from(&format!("COPY {table} FROM STDIN"), rows.as_bytes()).unwrap();
    }
    copy
}

#[test]
fn what_draws_on_a_temporary_sequence_is_left_out() {
    let (db, _owner) = setup(
        "CREATE TEMP SEQUENCE ticket;
         CREATE TABLE item (id int DEFAULT nextval('ticket'), n serial);
         INSERT INTO item DEFAULT VALUES;
         CREATE VIEW drawn AS SELECT nextval('ticket');
         CREATE VIEW redrawn AS SELECT * FROM drawn;
         CREATE VIEW kept AS SELECT id, n FROM item",
    );
    let copy = restored(&db);
    copy.execute("INSERT INTO item DEFAULT VALUES", ()).unwrap();
    assert_eq!(all::<Option<i32>>(&copy, "SELECT id FROM kept ORDER BY n"), [Some(1), None]);
    assert_eq!(one::<i64>(&copy, "SELECT count(*) FROM pg_views WHERE viewname ~ 'drawn'"), 0);
}

#[test]
fn an_identity_keeps_a_sequence_of_another_type() {
    let (db, _) = setup(
        "CREATE TABLE item (id int GENERATED ALWAYS AS IDENTITY (MINVALUE 5));
         ALTER SEQUENCE item_id_seq AS bigint;
         INSERT INTO item DEFAULT VALUES",
    );
    let copy = restored(&db);
    assert_eq!(one::<i32>(&copy, "INSERT INTO item DEFAULT VALUES RETURNING id"), 6);
    assert_eq!(one::<i64>(&copy, "SELECT max_value FROM pg_sequences"), i64::MAX);
}
