//! Statements that would run for hours unless they looked for an interrupt. A test that fails here
//! does so by not ending.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use hamal::{Type, Volatility};

use crate::{all, code, one, setup};

const TABLES: &str = "
    CREATE TABLE t AS SELECT repeat('a', 1000000) AS s, (SELECT jsonb_agg(i) FROM generate_series(1, 100000) i) AS j;
    CREATE TABLE n (i int)";

fn endless() -> Vec<String> {
    let mut statements: Vec<String> = [
        "SELECT s LIKE '%' || repeat('a_', 250000) || 'b' FROM t",
        "SELECT s ILIKE '%' || repeat('a', 500000) || 'b' FROM t",
        "SELECT convert_to(s, 'utf8') LIKE convert_to('%' || repeat('a', 500000) || 'b', 'utf8') FROM t",
        // This one is computed while it is planned.
        "SELECT repeat('a', 60000) ILIKE '%' || repeat('a', 30000) || 'b'",
        "SELECT s SIMILAR TO repeat('%a', 3000) || repeat('_', 30000) || 'b' FROM t",
        "SELECT regexp_match(repeat(s, 50), repeat('(a*)', 200)) FROM t",
        "SELECT regexp_count(s, '.*z|a') FROM t",
        "SELECT regexp_replace(s, 'a', repeat('\\1', 500000), 'g') FROM t",
        "SELECT count(*) FROM t, regexp_split_to_table(s, '.*z|a')",
        "SELECT j @> j FROM t",
        "SELECT j ?| array_fill('k'::text, ARRAY[100000]) FROM t",
        "SELECT count(*) FROM t, generate_series(1, 1000000) i WHERE md5(s || i) = ''",
        "SELECT max(m) FROM (SELECT min(i) OVER (ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING) AS m
           FROM generate_series(1, 1000000) i) q",
    ]
    .map(String::from)
    .into();
    statements.push(format!("SELECT FROM {}n{}", "(".repeat(1990), ")".repeat(1990)));
    statements
}

#[test]
fn long_work_obeys_the_timeout() {
    let (_db, conn) = setup(TABLES);
    conn.execute_batch("SET statement_timeout = 50").unwrap();
    for sql in endless() {
        assert_eq!(code(conn.execute_batch(&sql)), "57014", "{sql}");
    }
    conn.execute_batch("SET statement_timeout = 0").unwrap();
    assert_eq!(one::<i32>(&conn, "SELECT length(s) FROM t"), 1_000_000);
}

#[test]
fn planning_and_running_share_one_timeout() {
    let (db, conn) = setup("SET statement_timeout = 500");
    db.create_scalar_function("slow", &[], Type::INT4, Volatility::Immutable, |_| {
        std::thread::sleep(Duration::from_millis(300));
        Ok(1)
    })
    .unwrap();
    assert_eq!(code(conn.execute_batch("SELECT slow(), pg_sleep(0.3)")), "57014");
}

#[test]
fn long_work_can_be_cancelled() {
    let (_db, conn) = setup(TABLES);
    let handle = conn.cancel_handle();
    for sql in endless() {
        let is_over = AtomicBool::new(false);
        let outcome = std::thread::scope(|scope| {
            scope.spawn(|| {
                while !is_over.load(Ordering::Relaxed) {
                    std::thread::sleep(Duration::from_millis(50));
                    handle.cancel();
                }
            });
            let outcome = conn.execute_batch(&sql);
            is_over.store(true, Ordering::Relaxed);
            outcome
        });
        assert_eq!(code(outcome), "57014", "{sql}");
    }
}

#[test]
fn long_arguments_do_not_make_searches_quadratic() {
    let (_db, conn) = setup(TABLES);
    let checks = [
        "s NOT LIKE '%' || repeat('a', 500000) || 'b'",
        "translate(s, repeat('b', 1000000) || 'aa', repeat('c', 1000000) || 'de') = repeat('d', 1000000)",
        "btrim(s || 'c' || s, repeat('b', 1000000) || 'a') = 'c'",
        "btrim(convert_to(s, 'utf8'), convert_to(repeat('b', 1000000) || 'a', 'utf8')) = ''",
        "to_jsonb(array_fill('a'::text, ARRAY[100000])) - (array_fill('b'::text, ARRAY[100000]) || 'a'::text) = '[]'",
    ];
    for check in checks {
        assert!(one::<bool>(&conn, &format!("SELECT {check} FROM t")), "{check}");
    }
}

/// Such searches are stepped, so that they can be interrupted.
#[test]
fn a_long_search_finds_what_a_short_one_would() {
    let (_db, conn) =
        setup("CREATE TABLE t AS SELECT repeat('é', 100000) || 'key=12;key=345' AS s");
    let big = "(?:z{200}){2}|";
    let sql = format!("SELECT (regexp_matches(s, '{big}(k..)=(\\d+)', 'g'))[2] FROM t");
    assert_eq!(all::<String>(&conn, &sql), ["12", "345"]);
    let sql = format!("SELECT length(substring(s FROM '{big}^(.*)=')) FROM t");
    assert_eq!(one::<i32>(&conn, &sql), 100_010);
    let sql = format!("SELECT s ~ '{big}345$' AND s !~ '{big}^key' FROM t");
    assert!(one::<bool>(&conn, &sql));
}
