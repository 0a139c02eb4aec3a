//! Output formats. The expected text of psql's own formats is what psql 15 prints.

use crate::output;

const ITEMS: &str = r#"SELECT * FROM (VALUES (1, '墨水', 1.50, true), (20, E'a,"b"\nc|d', NULL, false)) t(id, name, price, sold);"#;

fn lines(lines: &[&str]) -> String {
    lines.iter().flat_map(|line| [line, "\n"]).collect()
}

#[test]
fn aligned() {
    let table = [
        " id | name  | price | sold ",
        "----+-------+-------+------",
        "  1 | 墨水  |  1.50 | t",
        " 20 | a,\"b\"+|       | f",
        "    | c|d   |       | ",
        "(2 rows)",
        "",
    ];
    assert_eq!(output(&[], ITEMS), lines(&table));
    assert_eq!(output(&[], "SELECT 1 AS n WHERE false"), " n \n---\n(0 rows)\n\n");
    assert_eq!(output(&["-t"], r"SELECT E'a\tb\r\x1b'"), " a       b\\r\\x1B\n\n");
}

#[test]
fn expanded() {
    let records = [
        "-[ RECORD 1 ]",
        "id    | 1",
        "name  | 墨水",
        "price | 1.50",
        "sold  | t",
        "-[ RECORD 2 ]",
        "id    | 20",
        "name  | a,\"b\"+",
        "      | c|d",
        "price | ",
        "sold  | f",
        "",
    ];
    assert_eq!(output(&["-x"], ITEMS), lines(&records));
}

#[test]
fn unaligned() {
    assert_eq!(output(&["-A"], "SELECT 1 AS a, NULL AS b"), "a|b\n1|\n(1 row)\n");
    assert_eq!(output(&["-Atq"], ITEMS), "1|墨水|1.50|t\n20|a,\"b\"\nc|d||f\n");
    assert_eq!(output(&["-Atq"], r"SELECT E'\x1b'"), "\x1b\n", "a pipe gets the stored bytes");
}

#[test]
fn csv() {
    assert_eq!(
        output(&["--csv"], ITEMS),
        "id,name,price,sold\n1,墨水,1.50,t\n20,\"a,\"\"b\"\"\nc|d\",,f\n"
    );
}

#[test]
fn json() {
    let objects = [
        r#"[{"id":1,"name":"墨水","price":1.50,"sold":true},"#,
        r#"{"id":20,"name":"a,\"b\"\nc|d","price":null,"sold":false}]"#,
    ];
    assert_eq!(output(&["--json"], ITEMS), lines(&objects));
    let special = r#"SELECT 'NaN'::float8 AS f, '{"a": [1]}'::jsonb AS j; SELECT 1 WHERE false"#;
    assert_eq!(output(&["--json"], special), lines(&[r#"[{"f":"NaN","j":{"a": [1]}}]"#, "[]"]));
}

#[test]
fn markdown() {
    let table = [
        "| id | name | price | sold |",
        "| ---: | --- | ---: | --- |",
        "| 1 | 墨水 | 1.50 | t |",
        r#"| 20 | a,"b"<br>c\|d |  | f |"#,
        "",
    ];
    assert_eq!(output(&["--markdown"], ITEMS), lines(&table));
}

#[test]
fn command_tags() {
    let script = "CREATE TABLE t (n int); INSERT INTO t VALUES (1), (2) RETURNING n; DELETE FROM t";
    assert_eq!(output(&["-At"], script), "CREATE TABLE\n1\n2\nINSERT 0 2\nDELETE 2\n");
    assert_eq!(output(&["-Atq"], script), "1\n2\n");
}
