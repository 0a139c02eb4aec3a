//! Statements over more data than their memory holds. Each gives its answer, or a clear refusal.

use hamal::Connection;

use crate::{all, code, one, setup};

/// Runs the test `name` again, alone in a process that cannot have more than 2 GB. Returns whether
/// this is that process. Without such a limit, a copy of a large value for each row goes unnoticed.
fn is_confined(name: &str) -> bool {
    if cfg!(not(target_os = "linux")) || std::env::var_os("HAMAL_TEST_CONFINED").is_some() {
        return true;
    }
    let run = std::process::Command::new("sh")
        .args(["-c", "ulimit -c 0; ulimit -v 2097152 && exec \"$@\"", "sh"])
        .arg(std::env::current_exe().unwrap())
        .args(["--exact", &format!("memory::{name}")])
        .env("HAMAL_TEST_CONFINED", "1")
        .output()
        .unwrap();
    let said = String::from_utf8_lossy(&[run.stdout, run.stderr].concat()).into_owned();
    assert!(said.contains(" 1 passed"), "{said}");
    false
}

#[test]
fn a_large_value_beside_many_rows_is_not_copied_for_each() {
    if !is_confined("a_large_value_beside_many_rows_is_not_copied_for_each") {
        return;
    }
    let (_db, conn) = setup(
        "CREATE TABLE big AS SELECT 1 AS id, repeat('x', 3000000) AS s;
         CREATE TABLE n AS SELECT i FROM generate_series(1, 1024) i;
         CREATE TABLE old AS TABLE n; ALTER TABLE old ADD s text DEFAULT repeat('x', 3000000);
         CREATE TABLE skewed AS SELECT i AS id, repeat('x', CASE i WHEN 1 THEN 3000000 ELSE 1 END) AS s
           FROM generate_series(1, 5000) i",
    );
    for rows in [
        "SELECT repeat('x', 3000000) AS s FROM n",
        "SELECT (SELECT s FROM big) AS s FROM n",
        "SELECT coalesce(nullif(i::text, i::text), s) AS s FROM n, big",
        "SELECT s FROM old",
        "SELECT s, generate_series(1, 1024) FROM big",
        "SELECT s FROM big, LATERAL (SELECT i + id FROM n OFFSET 0) l",
        "SELECT s FROM n JOIN skewed ON id = i / i",
        "SELECT first_value(CASE i WHEN 1 THEN (SELECT s FROM big) END) OVER (ORDER BY i) AS s FROM n",
        // Each of these is computed, and differs from the last.
        "SELECT s || i AS longer, s FROM big, n",
        "SELECT s FROM big, n WHERE octet_length(s || i) > 0",
    ] {
        let sql = format!("SELECT sum(octet_length(s)) FROM ({rows} OFFSET 0) q");
        assert_eq!(one::<i64>(&conn, &sql), 1024 * 3_000_000, "{rows}");
    }
    let sql = "SELECT sum(octet_length(s)) FROM (SELECT $1::text AS s FROM n OFFSET 0) q";
    let total: i64 = conn.query_row(sql, ("x".repeat(3_000_000),), |row| row.get(0)).unwrap();
    assert_eq!(total, 1024 * 3_000_000);
}

#[test]
fn large_results_are_computed_a_few_rows_at_a_time() {
    if !is_confined("large_results_are_computed_a_few_rows_at_a_time") {
        return;
    }
    let (_db, conn) = setup(
        "CREATE TABLE big AS SELECT repeat('x', 3000000) AS s; CREATE SEQUENCE numbers;
         CREATE TABLE n AS SELECT i FROM generate_series(1, 900) i",
    );
    let digits = 9 + 2 * 90 + 3 * 801;
    for sql in [
        "SELECT sum(octet_length(s || i)) FROM big, n",
        "SELECT sum(octet_length(w)) FROM (SELECT (SELECT s || i FROM big) AS w FROM n OFFSET 0) q",
        "SELECT sum(octet_length(w)) FROM (SELECT s || nextval('numbers') AS w FROM big, n OFFSET 0) q",
    ] {
        assert_eq!(one::<i64>(&conn, sql), 900 * 3_000_000 + digits, "{sql}");
    }
    // No row was computed twice.
    assert_eq!(one::<i64>(&conn, "SELECT currval('numbers')"), 900);
    let sql =
        "SELECT right(max(s || i) FILTER (WHERE i < 40), 2) FROM big, n GROUP BY i % 2 ORDER BY 1";
    assert_eq!(all::<String>(&conn, sql), ["x8", "x9"]);
}

#[test]
fn large_rows_are_changed_a_few_at_a_time() {
    let (_db, conn) = setup(
        "CREATE TABLE t (id int PRIMARY KEY, n int, s text);
         INSERT INTO t SELECT i, 0, repeat('x', 300000) || i FROM generate_series(1, 40) i;
         ALTER TABLE t ADD d text DEFAULT repeat('y', 700000)",
    );
    // Each row is changed once, though the rest of its batch is put back and read again.
    for (round, write) in (1..).zip([
        "UPDATE t SET n = n + 1 FROM generate_series(1, 40) i WHERE id = i",
        "INSERT INTO t (id, d) SELECT i, '' FROM generate_series(1, 40) i
         ON CONFLICT (id) DO UPDATE SET n = t.n + 1",
    ]) {
        let sql = format!(
            "WITH w AS ({write} RETURNING t.*) SELECT sum(n) FROM w
             WHERE s = repeat('x', 300000) || id AND octet_length(d) = 700000"
        );
        assert_eq!(one::<i64>(&conn, &sql), 40 * round, "{write}");
    }
    assert_eq!(
        conn.execute("DELETE FROM t USING generate_series(1, 40) i WHERE id = i", []).unwrap(),
        40
    );
}

#[test]
fn a_table_is_rewritten_a_few_rows_at_a_time() {
    let (_db, conn) = setup(
        "CREATE TABLE t AS SELECT i, i::text AS s FROM generate_series(1, 40) i;
         ALTER TABLE t ALTER s TYPE text USING repeat('x', 1000000) || s",
    );
    let sql = "SELECT i FROM t WHERE s = repeat('x', 1000000) || i ORDER BY i";
    assert_eq!(all::<i32>(&conn, sql), (1..=40).collect::<Vec<_>>());
}

#[test]
fn what_cannot_fit_is_refused() {
    if !is_confined("what_cannot_fit_is_refused") {
        return;
    }
    let (_db, conn) = setup("SET work_mem = '1MB'; CREATE TABLE t (s char(10000000)[])");
    let five =
        |separator, item: fn(usize) -> String| (0..5).map(item).collect::<Vec<_>>().join(separator);
    let columns = five(", ", |at| format!("repeat('x', 120000000 + i + {at})"));
    let constants = five(" + ", |at| format!("octet_length(repeat('x', 120000000 + {at}) || i)"));
    let states = five(", ", |at| format!("string_agg(repeat('x', 1000000), '{at}')"));
    for (sql, expected) in [
        (format!("SELECT {columns} FROM generate_series(1, 2) i"), "53200"),
        (format!("SELECT {constants} FROM generate_series(1, 2) i"), "53200"),
        (format!("SELECT 1 IN (1{})", ",1".repeat(1_000_000)), "53200"),
        (format!("SELECT {states} FROM generate_series(1, 200) i"), "53200"),
        ("SELECT nextval(repeat('a.', 60000000) || 'b')".into(), "42602"),
        ("SELECT repeat('a b ', 6000000)::regtype::text".into(), "42601"),
        ("SELECT to_char(now(), repeat('DD', 60000000))".into(), "54000"),
        ("SELECT to_date('1', repeat(' ', 60000000) || 'DD')".into(), "54000"),
        ("SELECT array_fill('a'::text, ARRAY[1000])::char(10000000)[]".into(), "54000"),
    ] {
        assert_eq!(code(conn.execute_batch(&sql)), expected, "{}", &sql[..40]);
    }
    let literal = format!("{{a{}}}", ",a".repeat(1000));
    assert_eq!(code(conn.execute("INSERT INTO t VALUES ($1)", (literal,))), "54000");
    assert_eq!(one::<i32>(&conn, "SELECT 1"), 1);
}

#[test]
fn groups_that_grow_past_the_budget_are_finished_a_few_at_a_time() {
    if !is_confined("groups_that_grow_past_the_budget_are_finished_a_few_at_a_time") {
        return;
    }
    let (_db, conn) = setup("SET work_mem = '16MB'");
    for order in ["", "ORDER BY i"] {
        let sql = format!(
            "SELECT sum(octet_length(s)) FROM (
               SELECT string_agg(repeat('x', 100000), '' {order}) AS s
               FROM generate_series(1, 6000) i GROUP BY i % 100 OFFSET 0) q"
        );
        assert_eq!(one::<i64>(&conn, &sql), 600_000_000, "{order}");
    }
}

#[test]
fn aggregates_give_the_same_answers_when_their_rows_wait() {
    let (db, roomy) = setup(
        "CREATE TABLE t AS SELECT i AS id, nullif(i % 13, 0) AS n,
           nullif(md5(i::text) || repeat('x', i / 50), md5('7')) AS s
         FROM generate_series(1, 12000) i",
    );
    let tight = db.connect().unwrap();
    tight.execute_batch("SET work_mem = '64kB'").unwrap();
    let calls = "count(*), max(s), string_agg(s, ','), array_agg(s) FILTER (WHERE id % 5 < 2),
        string_agg(s, '' ORDER BY n, id), count(DISTINCT n), jsonb_agg(n),
        percentile_disc(0.5) WITHIN GROUP (ORDER BY s)";
    for keys in ["id % 5", "id % 700", "id / 4", "ROLLUP (n, id % 2)"] {
        let sql = format!(
            "SELECT md5(string_agg(v, '' ORDER BY v))
             FROM (SELECT md5(ROW({calls})::text) AS v FROM t GROUP BY {keys}) q"
        );
        assert_eq!(one::<String>(&tight, &sql), one::<String>(&roomy, &sql), "{keys}");
    }
}

/// Fewer runs of such rows are merged at once, so these take more than one pass.
#[test]
fn a_sort_of_wide_rows_is_stable() {
    let (_db, conn) = setup("SET work_mem = '64kB'");
    let sql = "SELECT encode(substring(s FROM 9000001), 'escape')::int FROM (
        SELECT convert_to(repeat('x', 9000000) || i, 'utf8') AS s FROM generate_series(10, 29) i
        ORDER BY i % 3 OFFSET 0) q";
    let mut expected: Vec<i32> = (10..30).collect();
    expected.sort_by_key(|i| i % 3);
    assert_eq!(all::<i32>(&conn, sql), expected);
}

#[test]
fn an_index_union_yields_each_row_once() {
    let (_db, conn) = setup(
        "CREATE TABLE t AS SELECT i AS a, i + 150 AS b FROM generate_series(1, 30000) i;
         CREATE INDEX ON t (a); CREATE INDEX ON t (b); ANALYZE t",
    );
    let sql = "SELECT a FROM t WHERE a <= 200 OR b BETWEEN 250 AND 450";
    assert!(all::<String>(&conn, &format!("EXPLAIN {sql}")).concat().contains("Index Union"));
    let mut found = all::<i32>(&conn, sql);
    found.sort_unstable();
    assert_eq!(found, (1..=300).collect::<Vec<_>>());
}

/// A digest of the values of some window calls, in the order of the rows.
fn digest(conn: &Connection, calls: &str, window: &str) -> String {
    let rows = format!("SELECT id, ROW({calls})::text AS v FROM t WINDOW w AS ({window})");
    one(conn, &format!("SELECT md5(string_agg(v, ',' ORDER BY id)) FROM ({rows}) q"))
}

#[test]
fn a_window_gives_the_same_answers_when_it_spills() {
    let (db, roomy) = setup(
        "CREATE TABLE t AS SELECT i AS id, i / 2500 AS part, nullif(i * 7919 % 1201, 5) AS k,
           nullif(i % 13, 0) AS n, md5(i::text) || repeat('x', i % 700 / 699 * 5000 + 60) AS s
         FROM generate_series(1, 3000) i",
    );
    let tight = db.connect().unwrap();
    tight.execute_batch("SET work_mem = '64kB'").unwrap();
    let ranks = "row_number() OVER w, rank() OVER w, dense_rank() OVER w, percent_rank() OVER w,
        cume_dist() OVER w, ntile(7) OVER w, lag(s, 1100) OVER w, lead(s, n, 'none') OVER w";
    let values = "first_value(s) OVER w, last_value(s) OVER w, nth_value(s, n) OVER w";
    let sums = format!("{values}, count(s) OVER w, sum(n) FILTER (WHERE id % 3 > 0) OVER w");
    let others = format!("{sums}, min(s) OVER w, md5(string_agg(s, '') OVER w)");
    for (calls, window) in [
        (ranks, "PARTITION BY part ORDER BY k"),
        (&sums, ""),
        (&sums, "ORDER BY k DESC"),
        (&sums, "ORDER BY k, id ROWS BETWEEN 1500 PRECEDING AND 700 FOLLOWING"),
        (&sums, "ORDER BY k GROUPS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING"),
        (&sums, "ORDER BY k DESC NULLS LAST RANGE BETWEEN 600 PRECEDING AND 9 PRECEDING"),
        (values, "ORDER BY k ROWS BETWEEN UNBOUNDED PRECEDING AND 900 FOLLOWING EXCLUDE GROUP"),
        (
            &others,
            "PARTITION BY part ORDER BY k RANGE BETWEEN 1 PRECEDING AND 1 FOLLOWING EXCLUDE TIES",
        ),
        (&others, "ORDER BY k GROUPS BETWEEN 1 FOLLOWING AND 2 FOLLOWING"),
    ] {
        assert_eq!(digest(&tight, calls, window), digest(&roomy, calls, window), "{window}");
    }
}
