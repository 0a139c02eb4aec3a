//! Many connections at once.

use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use hamal::{Connection, Database, Result, params};

use crate::{all, assert_sound, code, one, setup};

const THREADS: usize = 4;
const LEVELS: [&str; 2] = ["serializable", "read committed"];

/// Runs `work` on several threads, each with its number and a connection at the given level.
fn in_parallel(db: &Database, level: &str, work: impl Fn(usize, &mut Connection) + Sync) {
    let start = Barrier::new(THREADS);
    thread::scope(|scope| {
        for number in 0..THREADS {
            let (start, work, mut conn) = (&start, &work, db.connect().unwrap());
            conn.set("default_transaction_isolation", level).unwrap();
            scope.spawn(move || {
                start.wait();
                work(number, &mut conn);
            });
        }
    });
}

/// Runs `sql` on another thread while `holder` has a transaction open, which it then commits.
fn behind(holder: &Connection, waiter: Connection, sql: &str) -> Result<u64> {
    thread::scope(|scope| {
        let waiting = scope.spawn(move || waiter.execute(sql, []));
        // Should the other thread be late, it finds the commit done, and must answer the same.
        thread::sleep(Duration::from_millis(50));
        holder.execute("COMMIT", []).unwrap();
        waiting.join().unwrap()
    })
}

#[test]
fn transfers_keep_the_total_in_every_snapshot() {
    for level in LEVELS {
        let (db, _) = setup(
            "CREATE TABLE account (id int PRIMARY KEY, balance int);
             CREATE INDEX ON account (balance);
             INSERT INTO account SELECT generate_series(0, 4), 100",
        );
        in_parallel(&db, level, |number, conn| {
            for round in 0..200 {
                let (from, to) = ((number + round) % 5, (number * round + 1) % 5);
                conn.transact(|tx| {
                    tx.execute("UPDATE account SET balance = balance - 7 WHERE id = $1", [from])?;
                    tx.execute("UPDATE account SET balance = balance + 7 WHERE id = $1", [to])
                })
                .unwrap();
                assert_eq!(
                    one::<i64>(conn, "SELECT sum(balance) FROM account WHERE balance > -9999"),
                    500
                );
            }
        });
        assert_sound(&db);
    }
}

#[test]
fn serializable_transactions_act_as_if_one_at_a_time() {
    let (db, conn) = setup("CREATE TABLE ticket (n bigint); CREATE INDEX ON ticket (n)");
    in_parallel(&db, "serializable", |_, conn| {
        for _ in 0..50 {
            conn.transact(|tx| {
                let next: i64 =
                    tx.query_row("SELECT coalesce(max(n), 0) + 1 FROM ticket", [], |row| {
                        row.get(0)
                    })?;
                tx.execute("INSERT INTO ticket VALUES ($1)", [next])
            })
            .unwrap();
            // A lone statement that loses a deadlock is tried again inside.
            conn.execute("INSERT INTO ticket SELECT count(*) + 1 FROM ticket", []).unwrap();
        }
    });
    assert_eq!(
        all::<usize>(&conn, "SELECT n FROM ticket ORDER BY n"),
        Vec::from_iter(1..=THREADS * 100)
    );
}

#[test]
fn read_committed_tests_a_changed_row_again() {
    let cases = [
        ("UPDATE t SET n = n + 1 WHERE id = 1", "UPDATE t SET n = n * 10 WHERE id = 1", 1, 20),
        ("UPDATE t SET n = 2 WHERE id = 1", "DELETE FROM t WHERE n + 0 = 1", 0, 2),
        ("UPDATE t SET id = 0 WHERE id = 1", "UPDATE t SET n = 9 WHERE id = 1", 0, 1),
        (
            "UPDATE t SET n = 5 WHERE id = 1",
            "UPDATE t SET n = n + d FROM (VALUES (1, 10)) v (k, d) WHERE id = k",
            1,
            15,
        ),
        ("DELETE FROM t WHERE id = 1", "SELECT * FROM t WHERE id = 1 FOR UPDATE", 0, 0),
    ];
    for (first, second, rows, total) in cases {
        let (db, holder) = setup(
            "CREATE TABLE t (id int PRIMARY KEY, n int); INSERT INTO t SELECT i, (i = 1)::int FROM generate_series(1, 900) i",
        );
        let waiter = db.connect().unwrap();
        waiter.set("default_transaction_isolation", "read committed").unwrap();
        holder.execute_batch(&format!("BEGIN; {first}")).unwrap();
        assert_eq!(behind(&holder, waiter, second), Ok(rows), "{second}");
        assert_eq!(one::<i64>(&holder, "SELECT sum(n) FROM t"), total, "{second}");
    }
}

#[test]
fn constraints_wait_for_an_uncommitted_rival() {
    let cases = [
        ("INSERT INTO parent VALUES (2)", "INSERT INTO parent VALUES (2)", Err("23505")),
        ("DELETE FROM parent", "INSERT INTO parent VALUES (1)", Ok(1)),
        ("DELETE FROM parent", "INSERT INTO child VALUES (1)", Err("23503")),
        ("INSERT INTO child VALUES (1)", "DELETE FROM parent", Err("23503")),
        ("INSERT INTO child VALUES (NULL, 1)", "INSERT INTO child VALUES (NULL, 1)", Err("23505")),
        ("CREATE UNIQUE INDEX ON parent ((id % 2))", "INSERT INTO parent VALUES (3)", Err("23505")),
        ("INSERT INTO parent VALUES (-1)", "ALTER TABLE parent ADD CHECK (id > 0)", Err("23514")),
        (
            "CREATE TABLE late (p int REFERENCES parent); INSERT INTO late VALUES (1)",
            "DELETE FROM parent",
            Err("23503"),
        ),
        ("CREATE VIEW v AS SELECT * FROM child", "DROP TABLE child", Err("2BP01")),
    ];
    for (level, (first, second, expected)) in
        LEVELS.into_iter().flat_map(|level| cases.map(|case| (level, case)))
    {
        let (db, holder) = setup(
            "CREATE TABLE parent (id int PRIMARY KEY); INSERT INTO parent VALUES (1);
             CREATE TABLE child (p int REFERENCES parent, n int UNIQUE DEFERRABLE)",
        );
        let waiter = db.connect().unwrap();
        waiter.set("default_transaction_isolation", level).unwrap();
        holder.execute_batch(&format!("BEGIN ISOLATION LEVEL {level}; {first}")).unwrap();
        assert_eq!(
            behind(&holder, waiter, second).map_err(|error| error.code()),
            expected,
            "{level}: {second}"
        );
    }
}

#[test]
fn upserts_lose_nothing_and_never_deadlock() {
    for level in LEVELS {
        let (db, conn) = setup("CREATE TABLE tally (key int PRIMARY KEY, n int)");
        in_parallel(&db, level, |_, conn| {
            for key in 0..300 {
                let tx = conn.transaction().unwrap();
                tx.execute("INSERT INTO tally VALUES ($1, 1) ON CONFLICT (key) DO UPDATE SET n = tally.n + 1", [key]).unwrap();
                thread::yield_now();
                tx.commit().unwrap();
            }
        });
        assert_eq!(one::<usize>(&conn, "SELECT sum(n) FROM tally"), THREADS * 300);
        assert_sound(&db);
    }
}

#[test]
fn workers_take_each_job_once() {
    for level in LEVELS {
        let (db, conn) = setup(
            "CREATE TABLE job (id int PRIMARY KEY); INSERT INTO job SELECT generate_series(1, 400);
             CREATE TABLE done (n serial PRIMARY KEY, job int UNIQUE)",
        );
        let take = "WITH taken AS (
                DELETE FROM job WHERE id = (SELECT id FROM job ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED) RETURNING id)
            INSERT INTO done (job) SELECT id FROM taken";
        in_parallel(&db, level, |_, conn| while conn.execute(take, []).unwrap() == 1 {});
        assert_eq!(one::<i64>(&conn, "SELECT count(*) FROM done"), 400);
    }
}

#[test]
fn ddl_goes_on_among_readers_and_writers() {
    let (db, _) = setup(
        "CREATE TABLE t (id int PRIMARY KEY, n int); INSERT INTO t SELECT generate_series(1, 200), 0",
    );
    let over = AtomicBool::new(false);
    let changes = [
        "CREATE INDEX by_n ON t (n)",
        "ALTER TABLE t ADD extra text DEFAULT 'x'",
        "ALTER TABLE t ALTER n TYPE bigint",
        "ALTER TABLE t DROP extra, ALTER n TYPE int",
        "DROP INDEX by_n",
    ];
    in_parallel(&db, "serializable", |number, conn| {
        if number == 0 {
            let outcome =
                changes.iter().cycle().take(50).try_for_each(|sql| conn.execute(sql, []).map(drop));
            over.store(true, Ordering::Relaxed);
            return outcome.unwrap();
        }
        for id in (1..200).cycle().take_while(|_| !over.load(Ordering::Relaxed)) {
            conn.execute(
                "UPDATE t SET n = n + CASE id WHEN $1 THEN 1 ELSE -1 END WHERE id IN ($1, $2)",
                params![id, id + 1],
            )
            .unwrap();
            conn.execute_batch(
                ["BEGIN READ ONLY", "BEGIN ISOLATION LEVEL READ COMMITTED", ""][number - 1],
            )
            .unwrap();
            assert_eq!(one::<i64>(conn, "SELECT count(*) + sum(n) FROM t WHERE n > -9999"), 200);
            conn.execute_batch(&format!(
                "COMMIT; CREATE TABLE own_{number} (a int); DROP TABLE own_{number}"
            ))
            .unwrap();
        }
    });
    assert_sound(&db);
}

#[test]
fn one_of_many_creates_a_table() {
    let (db, conn) = setup("");
    in_parallel(&db, "serializable", |_, conn| {
        for n in 0..20 {
            conn.execute_batch(&format!("CREATE TABLE IF NOT EXISTS t{n} (id serial PRIMARY KEY); INSERT INTO t{n} DEFAULT VALUES")).unwrap();
        }
    });
    assert_eq!(one::<usize>(&conn, "SELECT max(id) FROM t19"), THREADS);
    assert_sound(&db);
}

#[test]
fn a_statement_can_be_cancelled_while_it_works_or_waits() {
    let (db, holder) =
        setup("CREATE TABLE t (n int); INSERT INTO t VALUES (1); BEGIN; UPDATE t SET n = 2");
    let conn = db.connect().unwrap();
    for sql in
        ["SELECT count(*) FROM generate_series(1, 1e15::bigint)", "DELETE FROM t", "DROP TABLE t"]
    {
        let (handle, over) = (conn.cancel_handle(), AtomicBool::new(false));
        thread::scope(|scope| {
            scope.spawn(|| {
                while !over.load(Ordering::Relaxed) {
                    thread::sleep(Duration::from_millis(20));
                    handle.cancel();
                }
            });
            let outcome = conn.execute(sql, []);
            over.store(true, Ordering::Relaxed);
            assert_eq!(code(outcome), "57014");
        });
        assert_eq!(one::<i32>(&conn, "SELECT n FROM t"), 1);
    }
    conn.set("statement_timeout", "20ms").unwrap();
    assert_eq!(code(conn.execute("DELETE FROM t", [])), "57014");
    holder.execute("COMMIT", []).unwrap();
}
