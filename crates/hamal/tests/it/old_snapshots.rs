//! Snapshots that outlive `max_log_size`, while the pages that they kept pass to others.

use hamal::{Connection, Database};

use crate::{assert_sound, code, one};

fn open() -> (Database, Connection) {
    let db = Database::options().set("max_log_size", "1MB").unwrap().open_in_memory().unwrap();
    let conn = db.connect().unwrap();
    conn.execute_batch(
        "CREATE TABLE filler (pad text);
         CREATE TABLE t (id int PRIMARY KEY, body text);
         INSERT INTO t SELECT n, repeat('b', CASE n % 5000 WHEN 0 THEN 30000 ELSE 9 END)
         FROM generate_series(1, 15000) n",
    )
    .unwrap();
    (db, conn)
}

/// Writes several times `max_log_size`, into whichever pages are free.
fn outrun_snapshots(conn: &Connection) {
    for _ in 0..40 {
        let fill = "INSERT INTO filler SELECT repeat('f', 4000) FROM generate_series(1, 25)";
        conn.execute(fill, []).unwrap();
    }
}

#[test]
fn every_way_into_a_table_that_has_been_replaced_is_refused() {
    for change in [
        "TRUNCATE t",
        "DROP TABLE t",
        "DELETE FROM t",
        "REINDEX TABLE t",
        "VACUUM FULL t",
        "UPDATE t SET body = '' WHERE id = 5000",
    ] {
        let (db, conn) = open();
        let reader = db.connect().unwrap();
        reader.execute_batch("BEGIN READ ONLY; TABLE filler; SAVEPOINT s").unwrap();
        conn.execute(change, []).unwrap();
        outrun_snapshots(&conn);
        for sql in [
            "SELECT count(*) FROM t",
            "SELECT body FROM t WHERE id = 5000",
            "SELECT id FROM t ORDER BY id DESC LIMIT 1",
            "SELECT pg_relation_size('t'::regclass)",
            "ANALYZE t",
            "EXPLAIN SELECT * FROM t a JOIN t b ON a.body = b.body",
        ] {
            assert_eq!(code(reader.execute(sql, [])), "72000", "{sql} after {change}");
            reader.execute("ROLLBACK TO s", []).unwrap();
        }
        assert_sound(&db);
    }
}

#[test]
fn a_query_that_expires_half_way_gives_right_rows_and_then_the_error() {
    // The first is read far enough to have been handed to other threads.
    for (sql, ahead) in [("SELECT id FROM t", 9000), ("SELECT id FROM t ORDER BY id LIMIT 1500", 5)]
    {
        let (db, conn) = open();
        let reader = db.connect().unwrap();
        let mut ids = reader.query(sql, []).unwrap().mapped(|row| row.get::<_, i32>(0));
        let mut expected = 1..;
        ids.by_ref().take(ahead).for_each(|id| assert_eq!(id.ok(), expected.next()));
        for first in (0..15000).step_by(1000) {
            let change = "UPDATE t SET id = -id WHERE id > $1 AND id <= $1 + 1000";
            conn.execute(change, [first]).unwrap();
        }
        outrun_snapshots(&conn);
        let failure = ids.find_map(|id| id.map(|id| assert_eq!(Some(id), expected.next())).err());
        match failure {
            Some(error) => assert_eq!(error.code(), "72000"),
            // Other threads may have read to the end in time.
            None => assert_eq!((ahead, expected.next()), (9000, Some(15001))),
        }
        assert_eq!(one::<i32>(&conn, "SELECT max(id) FROM t"), -1);
    }
}

#[test]
fn a_dump_that_expires_says_so() {
    struct Meddler(Option<Connection>);
    impl std::io::Write for Meddler {
        fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
            if let Some(conn) = self.0.take() {
                conn.execute("DROP TABLE t", []).unwrap();
                outrun_snapshots(&conn);
            }
            Ok(bytes.len())
        }

        fn flush(&mut self) -> std::io::Result<()> {
            Ok(())
        }
    }
    let (db, conn) = open();
    assert_eq!(code(db.dump(Meddler(Some(conn)))), "72000");
}
