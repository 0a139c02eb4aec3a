//! Statements at and past the stated limits, on a thread with a small stack.

use hamal::Connection;

use crate::{code, one, setup};

fn on_small_stack(test: impl FnOnce(&Connection) + Send + 'static) {
    let run = move || {
        let (_db, conn) = setup(
            "CREATE TABLE t (id int PRIMARY KEY, n int); INSERT INTO t VALUES (1, 1), (2, 2)",
        );
        test(&conn);
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(run).unwrap().join().unwrap();
}

/// The one value of a query, which must also be able to explain itself.
fn answer(conn: &Connection, sql: &str) -> i64 {
    conn.execute_batch(&format!("EXPLAIN {sql}")).unwrap();
    one(conn, sql)
}

fn refusal(conn: &Connection, sql: &str) -> &'static str {
    code(conn.execute_batch(sql))
}

fn joined(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (1..=count).map(item).collect::<Vec<_>>().join(separator)
}

fn nested(depth: usize, before: &str, core: &str, after: &str) -> String {
    format!("{}{core}{}", before.repeat(depth), after.repeat(depth))
}

#[test]
fn long_lists_work() {
    on_small_stack(|conn| {
        let count =
            |condition: String| answer(conn, &format!("SELECT count(*) FROM t WHERE {condition}"));
        assert_eq!(count(joined(5_000, " OR ", |at| format!("id = {}", at + 1))), 1);
        assert_eq!(count(joined(5_000, " OR ", |at| format!("(id = {at} AND n + 0 = {at})"))), 2);
        assert_eq!(count(joined(50_000, " AND ", |at| format!("n <> -{at}"))), 2);
        for column in ["id", "n"] {
            assert_eq!(
                count(format!("{column} IN ({})", joined(100_000, ",", |at| at.to_string()))),
                2
            );
        }
        assert_eq!(
            count(format!("(id, n) IN ({})", joined(10_000, ",", |at| format!("({at},1)")))),
            1
        );
        let cases = joined(10_000, " ", |at| format!("WHEN n = {at} THEN {at}"));
        assert_eq!(answer(conn, &format!("SELECT sum(CASE {cases} END) FROM t")), 3);
        let unions = joined(4_000, " UNION ALL ", |at| format!("SELECT {at}"));
        assert_eq!(answer(conn, &format!("SELECT count(*) FROM ({unions}) u")), 4_000);
        let rows = joined(100_000, ",", |at| format!("({}, {at})", at + 2));
        assert_eq!(conn.execute(&format!("INSERT INTO t VALUES {rows}"), []).unwrap(), 100_000);
    });
}

#[test]
fn deep_statements_work() {
    on_small_stack(|conn| {
        let value =
            |expr: String| answer(conn, &format!("SELECT ({expr})::bigint FROM t WHERE id = 1"));
        assert_eq!(value(nested(1_900, "(", "n", ")")), 1);
        assert_eq!(value(nested(1_900, "", "n", " + 1")), 1_901);
        assert_eq!(value(nested(900, "abs(", "n", ")")), 1);
        assert_eq!(value(nested(900, "CASE WHEN n = 0 THEN 0 ELSE ", "n", " END")), 1);
        assert_eq!(
            value(format!("({})::int", nested(200, "(n > 0 AND NOT (n < 0 OR NOT ", "true", "))"))),
            1
        );
        assert_eq!(value(nested(200, "(SELECT ", "n", ")")), 1);
        assert_eq!(
            answer(conn, &nested(400, "SELECT n + 1 AS n FROM (", "SELECT 1::bigint AS n", ") s")),
            401
        );
        let ctes =
            joined(1_000, ", ", |at| format!("c{at} AS (SELECT n + 1 AS n FROM c{})", at - 1));
        assert_eq!(
            answer(
                conn,
                &format!("WITH c0 AS (SELECT 0::bigint AS n), {ctes} SELECT n FROM c1000")
            ),
            1_000
        );
        let joins = joined(300, " ", |at| format!("JOIN t t{at} ON t{at}.id = t{}.n", at - 1));
        assert_eq!(answer(conn, &format!("SELECT count(*) FROM t t0 {joins}")), 2);
        let pattern = nested(120, "(", "a", ")*");
        assert_eq!(
            value(nested(800, "abs(", &format!("regexp_count(n::text, '{pattern}')"), ")")),
            2
        );
        let withs = nested(480, "WITH a AS (", "SELECT 1::bigint AS n", ") SELECT n FROM a");
        assert_eq!(answer(conn, &withs), 1);
        let bracketed = joined(100, " ", |at| format!("LEFT JOIN t t{at} ON t{at}.id = t0.n + 1)"));
        let from = format!("{}t t0 {bracketed}", "(".repeat(100));
        assert_eq!(answer(conn, &format!("SELECT count(*) + count(t100.n) FROM {from}")), 3);
        let from = nested(1_990, "(", "t JOIN t u USING (id)", ")");
        assert_eq!(answer(conn, &format!("SELECT count(*) FROM {from}")), 2);
    });
}

#[test]
fn deep_expressions_can_be_stored() {
    on_small_stack(|conn| {
        let sum = nested(1_900, "", "n", " + 1");
        conn.execute_batch(&format!("CREATE VIEW v AS SELECT {sum} AS s FROM t")).unwrap();
        conn.execute_batch(&format!(
            "ALTER TABLE t ADD CHECK ({sum} > 0); INSERT INTO t VALUES (3, 3)"
        ))
        .unwrap();
        assert_eq!(answer(conn, "SELECT max(s)::bigint FROM v"), 1_903);
    });
}

#[test]
fn what_is_too_deep_is_refused() {
    on_small_stack(|conn| {
        for expr in [
            nested(100_000, "(", "1", ")"),
            nested(1_000_000, "", "1", "+1"),
            nested(100_000, "NOT ", "true", ""),
            nested(100_000, "- ", "1", ""),
            nested(100_000, "", "1", "::int"),
            nested(100_000, "", "1", " IS NULL"),
            nested(100_000, "CASE WHEN true THEN ", "1", " END"),
            nested(1_000, "(SELECT ", "1", ")"),
            nested(1_000, "1 FROM (SELECT ", "1", ") s"),
            nested(100_000, "", "1", " UNION SELECT 1"),
            nested(4_000, "", "1", " EXCEPT SELECT 2"),
            nested(100_000, "", "1 FROM t", " JOIN t"),
        ] {
            assert_eq!(refusal(conn, &format!("SELECT {expr}")), "54001", "{}", &expr[..40]);
        }
        for ty in [nested(3_900, "ARRAY<", "int", "> "), nested(1_900, "TABLE(a ", "int", ")")] {
            assert_eq!(refusal(conn, &format!("SELECT 1::{ty}")), "42601");
        }
        let columns = nested(1_900, "NESTED PATH '$' COLUMNS(", "a int PATH '$'", ")");
        assert_eq!(
            refusal(conn, &format!("SELECT FROM json_table('1', '$' COLUMNS({columns}))")),
            "0A000"
        );
        assert_eq!(
            refusal(conn, &format!("SELECT 'a' ~ '{}'", nested(5_000, "(", "a", ")"))),
            "2201B"
        );
        for verb in ["DESC ", "DESCRIBE ", "DESC EXPLAIN ", "IF true THEN ", "PREPARE p AS "] {
            assert_eq!(refusal(conn, &nested(10_000, verb, "SELECT 1", "")), "42601", "{verb}");
        }
        assert_eq!(refusal(conn, &format!("SELECT 1::int{}", "[]".repeat(100_000))), "54000");
        assert_eq!(refusal(conn, &format!("SELECT 1 FROM t{}", " JOIN t".repeat(4_000))), "42601");
        assert_eq!(
            refusal(conn, &format!("SELECT {}", joined(1_665, ",", |at| at.to_string()))),
            "54011"
        );
    });
}

#[test]
fn what_would_grow_exponentially_is_refused() {
    on_small_stack(|conn| {
        let between = nested(60, "(", "(n = 1)", " BETWEEN false AND true)");
        assert_eq!(refusal(conn, &format!("SELECT {between} FROM t")), "54001");
        let unions = nested(60, "((SELECT ", "1", ") UNION SELECT 1)");
        assert_eq!(refusal(conn, &format!("SELECT {unions}")), "54001");
        let doubling = nested(60, "SELECT n + n - n AS n FROM (", "SELECT n FROM t", ") s");
        assert_eq!(answer(conn, &format!("SELECT count(*) FROM ({doubling}) s WHERE n = 1")), 1);
    });
}
