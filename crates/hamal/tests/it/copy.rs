//! COPY in text, CSV and binary. Expected bytes, messages and codes are PostgreSQL's.

use hamal::{Connection, CopyDirection, Error, TransactionStatus};

use crate::{all, assert_sound, code, one, setup};

const PAIRS: &str = "CREATE TABLE t (n int PRIMARY KEY, s text)";

/// A table with every type, and rows with nulls and edge values.
pub const EVERY_TYPE: &str = r#"
    CREATE TABLE every (
        b bool, i2 smallint, i4 int, i8 bigint, f4 real, f8 float8, n numeric, d numeric(38, 10),
        r numeric(3, -2), t text, v varchar(5), c char(3), y bytea, dt date, tm time, ts timestamp,
        tz timestamptz, iv interval, u uuid, j json, jb jsonb, ai int[], at text[], an numeric[], au uuid[]);
    INSERT INTO every DEFAULT VALUES;
    INSERT INTO every VALUES
        (true, -32768, 2147483647, -9223372036854775808, 0.1, 1e-300, 1.50,
         -9999999999999999999999999999.9999999999, 1200, E'a\tb\n"c", \\. \r', '', 'é', '\x00ff',
         '0044-03-15 BC', '23:59:59.999999', '1969-12-31 23:59:59.999999', '2024-02-29 12:00+05:30',
         '-1 year 2 days -00:00:00.000001', 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', '{"a":  1}',
         '[1.0, null]', '{1,NULL}', '{"",NULL,"NULL","a\"b"}', '{NaN,0.10}',
         '{a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11,NULL}'),
        (false, 0, 0, 0, 'NaN', '-Infinity', 'NaN', 0, 0, '\N', '\.', '', '', 'infinity', '00:00',
         '-infinity', 'infinity', '0', NULL, 'null', '"x"', '{}', '{}', '{}', '{}');
    CREATE TABLE again AS TABLE every WITH NO DATA"#;

pub fn export(conn: &Connection, sql: &str) -> Vec<u8> {
    let mut bytes = Vec::new();
    conn.copy_to(sql, &mut bytes).unwrap();
    bytes
}

pub fn text(conn: &Connection, sql: &str) -> String {
    String::from_utf8(export(conn, sql)).unwrap()
}

/// The strings that `data` loads as, or the error. They are the same when it comes byte by byte.
fn load(options: &str, data: &[u8]) -> Result<Vec<Option<String>>, Error> {
    let (_db, conn) = setup(PAIRS);
    let loads = [data.len().max(1), 1].map(|size| {
        conn.execute("DELETE FROM t", [])?;
        let mut input = conn.copy_in(&format!("COPY t FROM STDIN {options}"))?;
        data.chunks(size).try_for_each(|piece| input.write(piece))?;
        input.finish().map(|_| all(&conn, "SELECT s FROM t ORDER BY n"))
    });
    assert_eq!(loads[0], loads[1]);
    loads[0].clone()
}

#[test]
fn fields_are_read_as_postgresql_reads_them() {
    type Case = (&'static str, &'static [u8], &'static [Option<&'static str>]);
    let cases: &[Case] = &[
        (
            "",
            b"1\ta\\tb\\n\\\\\n2\t\\N\n3\t\n4\t\\\\N",
            &[Some("a\tb\n\\"), None, Some(""), Some("\\N")],
        ),
        ("", b"1\t\\101\\x42\\xg\\q\\303\\251\\\nz\r\n", &[Some("ABxgqé\nz")]),
        ("", b"1\ta\r2\tb\r\\.\rrest", &[Some("a"), Some("b")]),
        ("", b"1\ta\\.\n2\tb\n", &[Some("a")]),
        ("(DELIMITER '|', NULL '', HEADER)", b"x\n1|a\\|b\n2|\n", &[Some("a|b"), None]),
        (
            "CSV",
            b"1,\n2,\"\"\n3,\"a\"\"b\r\n,\"c\n4, x \n",
            &[None, Some(""), Some("a\"b\r\n,c"), Some(" x ")],
        ),
        ("CSV", b"\xef\xbb\xbf1,\\.\r\n\\.\r\n2,b", &[Some("\\.")]),
        ("CSV QUOTE '''' ESCAPE '\\'", b"1,'a\\'b\\\\\\c'\n", &[Some("a'b\\\\c")]),
        ("(FORMAT csv, FORCE_NOT_NULL (s), FORCE_NULL (s))", b"1,\n2,\"\"\n", &[Some(""), None]),
        ("(FORMAT csv, HEADER MATCH)", b"n,\"s\"\n1,a\n", &[Some("a")]),
        ("(ENCODING 'WIN1252')", b"1\t\x80\xe9\n", &[Some("€é")]),
        ("WHERE n > 1", b"1\ta\n2\tb\n", &[Some("b")]),
        ("", b"", &[]),
    ];
    for (options, data, expected) in cases {
        let loaded = load(options, data).unwrap();
        assert_eq!(loaded.iter().map(Option::as_deref).collect::<Vec<_>>(), *expected, "{options}");
    }
}

#[test]
fn an_error_names_the_line_column_and_value() {
    let cases: &[(&str, &[u8], &str, &str)] = &[
        ("", b"1\ta\nx\tb\n", "22P02", "line 2, column n: \"x\""),
        (
            "CSV HEADER",
            b"n,s\n1,\"a\nb\"\n3000000000,c\n",
            "22003",
            "line 4, column n: \"3000000000\"",
        ),
        ("", b"1\n", "22P04", "line 1: \"1\""),
        ("", b"1\ta\tb\n", "22P04", "line 1: \"1\ta\tb\""),
        ("", b"1\ta\n2\tb\r\n", "22P04", "line 2"),
        ("", b"1\ta\\.b\n", "22P04", "line 1"),
        ("CSV", b"1,a\n2,\"b\n", "22P04", "line 2"),
        ("(FORMAT csv, HEADER MATCH)", b"s,n\n", "22P04", "line 1: \"s,n\""),
        ("", b"1\ta\n2\t\xff\n", "22021", "line 2"),
        ("", b"1\ta\0\n", "22021", "line 1"),
        ("", b"1\ta\n\\N\tb\n", "23502", "line 2"),
        ("WHERE n > 0", b"0\ta\n1\ta\n1\tb\nx\tc\n", "23505", "line 3"),
    ];
    for (options, data, code, place) in cases {
        let error = load(options, data).unwrap_err();
        assert_eq!((error.code(), error.context()), (*code, Some(&*format!("COPY t, {place}"))));
        assert!(error.to_string().contains(place));
    }
}

#[test]
fn values_are_quoted_only_where_needed() {
    let (_db, conn) = setup(PAIRS);
    conn.execute(r#"INSERT INTO t VALUES (-1, E'a,"b"\n'), (2, ''), (3, NULL), (4, '=1+1')"#, [])
        .unwrap();
    let copy = |options: &str| text(&conn, &format!("COPY t TO STDOUT {options}"));
    assert_eq!(copy("DELIMITER ','"), "-1,a\\,\"b\"\\n\n2,\n3,\\N\n4,=1+1\n");
    assert_eq!(copy("CSV HEADER"), "n,s\n-1,\"a,\"\"b\"\"\n\"\n2,\"\"\n3,\n4,=1+1\n");
    assert!(copy("(FORMAT csv, FORCE_QUOTE *)").ends_with("\"3\",\n\"4\",\"=1+1\"\n"));
    let guarded = copy("(FORMAT csv, ESCAPE_FORMULAS)");
    assert!(guarded.starts_with("-1,") && guarded.ends_with("4,'=1+1\n"));
    assert_eq!(text(&conn, r"COPY (SELECT '\.') TO STDOUT CSV"), "\"\\.\"\n");
    assert_eq!(export(&conn, "COPY (SELECT 'é') TO STDOUT (ENCODING latin1)"), b"\xe9\n");
    assert_eq!(
        code(conn.copy_to("COPY (SELECT '€') TO STDOUT (ENCODING latin1)", vec![])),
        "22P05"
    );
    assert_eq!(text(&conn, "COPY (DELETE FROM t WHERE n = 4 RETURNING s) TO STDOUT"), "=1+1\n");
}

#[test]
fn every_type_comes_back_the_same() {
    let (_db, conn) = setup(EVERY_TYPE);
    for options in
        ["", "CSV HEADER", "(FORMAT csv, DELIMITER '.', NULL '0', ESCAPE '\\')", "BINARY"]
    {
        conn.execute("TRUNCATE again", []).unwrap();
        let data = export(&conn, &format!("COPY every TO STDOUT {options}"));
        assert_eq!(conn.copy_from(&format!("COPY again FROM STDIN {options}"), &data[..]), Ok(3));
        assert_eq!(text(&conn, "COPY again TO STDOUT"), text(&conn, "COPY every TO STDOUT"));
    }
}

#[test]
fn binary_data_has_postgresql_s_layout() {
    let (_db, conn) = setup(PAIRS);
    let data =
        b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0\0\x02\0\0\0\x04\0\0\0\x07\xff\xff\xff\xff\xff\xff";
    assert_eq!(export(&conn, "COPY (SELECT 7, NULL::text) TO STDOUT (FORMAT binary)"), data);
    assert_eq!(load("BINARY", data), Ok(vec![None]));
    assert_eq!(code(load("BINARY", &data[..27])), "22P04");
    assert_eq!(code(load("BINARY", b"1\ta\n")), "22P04");
}

/// The shortcuts for plain spellings must agree with the parsers that INSERT uses.
#[test]
fn values_are_read_as_literals_are() {
    let types = [
        "smallint",
        "bigint",
        "numeric",
        "numeric(4,2)",
        "float8",
        "date",
        "char(2)",
        "varchar(2)",
    ];
    let values = [
        "0",
        "-0",
        "-",
        "007",
        "+1",
        " 1",
        "32768",
        "-32768",
        "9223372036854775808",
        "1.",
        ".5",
        "-.5",
        "1.005",
        "99.99",
        "99.995",
        "100",
        "1e2",
        "1e400",
        "1..2",
        "nan",
        "2024-02-29",
        "2023-02-29",
        "0000-01-01",
        "2024-1-1",
        "é",
        "éé",
        "ab ",
        "abc",
        "",
    ];
    for ty in types {
        let (_db, conn) = setup(&format!("CREATE TABLE a (v {ty}); CREATE TABLE b (v {ty})"));
        for value in values {
            let copied = conn.copy_from("COPY a FROM STDIN", format!("{value}\n").as_bytes());
            let inserted = conn.execute(&format!("INSERT INTO b VALUES ('{value}')"), []);
            assert_eq!(
                copied.map_err(|e| e.code()),
                inserted.map_err(|e| e.code()),
                "{value} {ty}"
            );
        }
        assert_eq!(text(&conn, "COPY a TO STDOUT"), text(&conn, "COPY b TO STDOUT"));
    }
}

#[test]
fn a_long_load_is_all_or_nothing() {
    let (db, conn) = setup(PAIRS);
    let data: String =
        (0..30_000).map(|n| format!("{n},\"é\r\n{}\"\r\n", "x".repeat(n % 90))).collect();
    let error = conn.copy_from("COPY t FROM STDIN CSV", format!("{data}7,again\r\n").as_bytes());
    assert_eq!(error.unwrap_err().context(), Some("COPY t, line 60001"));
    assert_eq!(one::<i64>(&conn, "SELECT count(*) FROM t"), 0);

    let data = format!("{data}30000,{}\r\n", "y".repeat(1 << 20));
    assert_eq!(conn.copy_from("COPY t FROM STDIN CSV", data.as_bytes()), Ok(30_001));
    let wrong = r"SELECT n FROM t WHERE s <> E'é\r\n' || repeat('x', n % 90)";
    assert_eq!(all::<i32>(&conn, wrong), [30_000]);
    assert_sound(&db);
}

#[test]
fn the_table_s_rules_apply() {
    let (_db, conn) = setup(
        "CREATE TABLE t (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, parent int REFERENCES t,
            n int DEFAULT 5 CHECK (n > 0), twice int GENERATED ALWAYS AS (2 * n) STORED)",
    );
    assert_eq!(conn.copy_from("COPY t (parent) FROM STDIN", &b"2\n\\N\n"[..]), Ok(2));
    assert_eq!(text(&conn, "COPY (TABLE t) TO STDOUT CSV"), "1,2,5,10\n2,,5,10\n");
    assert_eq!(text(&conn, "COPY t TO STDOUT CSV"), "1,2,5\n2,,5\n");
    assert_eq!(code(conn.copy_from("COPY t FROM STDIN CSV", &b"8,9,1\n"[..])), "23503");
    assert_eq!(code(conn.copy_from("COPY t FROM STDIN CSV", &b"8,1,0\n"[..])), "23514");
    assert_eq!(code(conn.copy_in("COPY t (twice) FROM STDIN")), "42P10");
}

#[test]
fn an_unfinished_load_cannot_be_committed() {
    let (_db, mut conn) = setup(PAIRS);
    let rows: String = (0..2000).map(|n| format!("{n}\t{:1000}\n", "")).collect();
    for intruder in ["SELECT 1", "COMMIT"] {
        let mut input = conn.copy_in("COPY t FROM STDIN").unwrap();
        input.write(rows.as_bytes()).unwrap();
        let _ = conn.execute(intruder, []);
        assert!(input.finish().is_err());
        assert!(conn.is_autocommit());
        assert_eq!(one::<i64>(&conn, "SELECT count(*) FROM t"), 0);
    }

    let mut tx = conn.transaction().unwrap();
    tx.copy_from("COPY t FROM STDIN", &b"1\ta\n"[..]).unwrap();
    let savepoint = tx.savepoint().unwrap();
    drop(savepoint.copy_in("COPY t FROM STDIN").unwrap());
    assert_eq!(savepoint.transaction_status(), TransactionStatus::Failed);
    drop(savepoint);
    tx.commit().unwrap();
    assert_eq!(all::<i32>(&conn, "SELECT n FROM t"), [1]);
}

#[test]
fn files_are_replaced_whole_and_can_be_forbidden() {
    let (_db, conn) = setup(PAIRS);
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("t.csv");
    let run = |sql: &str| conn.execute(&sql.replace("FILE", &format!("'{}'", path.display())), []);
    assert_eq!(code(run("COPY t FROM FILE")), "58P01");
    assert_eq!(run("COPY (SELECT 1, 'a') TO FILE CSV"), Ok(1));
    assert_eq!(
        code(run("COPY (SELECT 1 / (5000 - n) FROM generate_series(1, 5000) n) TO FILE")),
        "22012"
    );
    assert_eq!(directory.path().read_dir().unwrap().count(), 1);
    assert_eq!(run("COPY t FROM FILE CSV"), Ok(1));

    conn.forbid_files();
    assert_eq!([code(run("COPY t FROM FILE")), code(run("COPY t TO FILE"))], ["42501"; 2]);
    let statement = conn.prepare("COPY t TO STDOUT").unwrap();
    assert_eq!(statement.copy_direction(), Some(CopyDirection::Out));
    assert_eq!(statement.copy_out().unwrap().next(), Ok(Some(&b"1\ta\n"[..])));
}

#[test]
fn bad_statements_are_refused() {
    let (_db, conn) = setup(&format!("{PAIRS}; CREATE VIEW v AS TABLE t"));
    let cases = [
        ("t TO STDOUT (FORMAT xml)", "22023"),
        ("t TO STDOUT (COLOR)", "42601"),
        ("t TO STDOUT (HEADER, HEADER)", "42601"),
        ("t TO STDOUT (QUOTE '|')", "0A000"),
        ("t TO STDOUT (DELIMITER 'ab')", "0A000"),
        ("t TO STDOUT (DELIMITER 'a')", "22023"),
        ("t TO STDOUT (FORMAT csv, FORCE_NULL (s))", "0A000"),
        ("t (n) TO STDOUT (FORMAT csv, FORCE_QUOTE (s))", "42P10"),
        ("t (n, n) TO STDOUT", "42701"),
        ("t (m) TO STDOUT", "42703"),
        ("v TO STDOUT", "42809"),
        ("(DELETE FROM t) TO STDOUT", "0A000"),
    ];
    for (rest, expected) in cases {
        assert_eq!(code(conn.copy_out(&format!("COPY {rest}"))), expected, "{rest}");
    }
    assert_eq!(conn.copy_out("COPY (SELECT m FROM t) TO STDOUT").unwrap_err().position(), Some(14));
    assert_eq!(code(conn.copy_in("COPY v FROM STDIN")), "42809");
    assert_eq!(code(conn.execute("COPY t FROM PROGRAM 'true'", [])), "0A000");
    conn.execute("BEGIN READ ONLY", []).unwrap();
    assert_eq!(code(conn.copy_in("COPY t FROM STDIN")), "25006");
}
