//! Running statements and reading their results.

use hamal::{
    Connection, Database, Error, OptionalExtension, Severity, Type, params, params_from_iter,
};

use crate::{all, code, one, setup};

const ITEMS: &str = "
    CREATE TABLE item (id bigint PRIMARY KEY, name varchar(9));
    INSERT INTO item SELECT n, 'item ' || n FROM generate_series(1, 5000) n";

#[test]
fn handles_cross_threads() {
    fn shared<T: Clone + Send + Sync + 'static>() {}
    fn sent<T: Send + 'static>() {}
    shared::<Database>();
    shared::<Error>();
    shared::<hamal::CancelHandle>();
    sent::<Connection>();
}

#[test]
fn parameters_come_in_many_forms() {
    let (_, conn) = setup(ITEMS);
    let mut statement =
        conn.prepare("SELECT count(*) FROM item WHERE id BETWEEN $1 AND $2").unwrap();
    assert_eq!(statement.parameter_types(), [Type::INT8; 2]);
    let counts = [
        statement.query_row(params![1, 3_i64], |row| row.get::<_, i64>(0)),
        statement.query_row((1_i16, "3"), |row| row.get(0)),
        statement.query_row([1, 3], |row| row.get(0)),
        statement.query_row(params_from_iter(vec![1, 3]), |row| row.get(0)),
    ];
    assert_eq!(counts, [const { Ok(3) }; 4]);
    assert_eq!(code(statement.execute([1])), "08P01");
    assert_eq!(code(statement.execute(["one", "3"])), "22P02");
    assert_eq!(code(conn.execute("SELECT $1::text", ["a\0b"])), "22021");
}

#[test]
fn a_parameter_is_never_bent_to_fit() {
    let (_, conn) = setup("CREATE TABLE t (n smallint PRIMARY KEY); INSERT INTO t VALUES (2), (3)");
    let mut statement = conn.prepare("SELECT count(*) FROM t WHERE n >= $1").unwrap();
    let mut count =
        |params: &[&dyn hamal::ToSql]| statement.query_row(params, |row| row.get::<_, i64>(0));
    assert_eq!(count(params![2.4]), Ok(1));
    assert_eq!(count(params![2]), Ok(2));
    assert_eq!(count(params![1_i64 << 40]), Ok(0));
    assert_eq!(code(count(params![true])), "42883");
    assert_eq!(count(params!["3"]), Ok(1));
    assert_eq!(code(conn.execute("INSERT INTO t VALUES ($1)", [70_000])), "22003");
    assert_eq!(conn.query_row("SELECT $1 + $2", [2, 3], |row| row.get(0)), Ok(5));
    assert_eq!(conn.query_row("SELECT $1", [2.5], |row| row.get(0)), Ok(2.5));
}

#[test]
fn results_describe_themselves() {
    let (_, conn) = setup(ITEMS);
    let mut rows = conn
        .query("UPDATE item SET name = NULL WHERE id < 3 RETURNING id, name AS \"Name\"", [])
        .unwrap();
    let columns: Vec<_> =
        rows.columns().iter().map(|column| format!("{} {}", column.name(), column.ty())).collect();
    assert_eq!(columns, ["id bigint", "Name character varying(9)"]);
    assert_eq!(rows.command_tag().to_string(), "UPDATE 2");
    let row = rows.next().unwrap().unwrap();
    assert_eq!((row.text("ID"), row.text("Name")), (Ok(Some("1".into())), Ok(None)));
    assert_eq!(code(row.get::<_, i64>(2)), "42703");
    assert_eq!(code(row.get::<_, String>(1)), "22004");
    assert_eq!(code(row.get::<_, bool>(0)), "42804");

    let tag = |sql| conn.query(sql, []).unwrap().command_tag().to_string();
    assert_eq!(tag("INSERT INTO item VALUES (0)"), "INSERT 0 1");
    assert_eq!(tag("CREATE TABLE two AS VALUES (1), (2)"), "SELECT 2");
    assert_eq!(tag("DROP TABLE two"), "DROP TABLE");
    assert_eq!(tag("-- nothing"), "");
    assert_eq!(conn.execute("SELECT * FROM item", []), Ok(5001));
    assert_eq!(
        conn.query_row("SELECT 1 WHERE false", [], |row| row.get::<_, i32>(0)).optional(),
        Ok(None)
    );
}

#[test]
fn errors_say_what_is_at_fault() {
    let (_, conn) = setup(ITEMS);
    let error = conn.execute("INSERT INTO item VALUES (7, 'ink')", []).unwrap_err();
    assert_eq!(
        (error.code(), error.table(), error.constraint()),
        ("23505", Some("item"), Some("item_pkey"))
    );
    assert_eq!(error.detail(), Some("Key (id)=(7) already exists."));

    let error =
        conn.execute_batch("SELECT 'é;'; SELECT * FROM itme; DELETE FROM item").unwrap_err();
    assert_eq!((error.position(), error.hint()), (Some(28), Some("Did you mean \"item\"?")));
    assert_eq!(one::<i64>(&conn, "SELECT count(*) FROM item"), 5000);
    assert_eq!(code(conn.execute("SELECT 1; SELECT 2", [])), "42601");
    assert_eq!(code(conn.execute("GRANT ALL ON item TO ann", [])), "0A000");
}

#[test]
fn notices_wait_to_be_taken() {
    let (_, conn) = setup("DROP TABLE IF EXISTS t; COMMIT");
    let notices = conn.take_notices();
    let notices: Vec<_> =
        notices.iter().map(|notice| (notice.severity(), notice.message())).collect();
    let expected = [
        (Severity::Notice, "table \"t\" does not exist, skipping"),
        (Severity::Warning, "there is no transaction in progress"),
    ];
    assert_eq!(notices, expected);
    assert_eq!(conn.take_notices(), []);
}

#[test]
fn rows_are_computed_as_they_are_read() {
    let (_, conn) = setup("");
    let endless =
        "WITH RECURSIVE r (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r) SELECT n FROM r";
    let rows = conn.query(endless, []).unwrap().mapped(|row| row.get::<_, i32>(0));
    assert_eq!(rows.take(3).collect::<Vec<_>>(), [Ok(1), Ok(2), Ok(3)]);
}

#[test]
fn an_open_query_does_not_see_the_statements_run_meanwhile() {
    for begin in ["", "BEGIN", "BEGIN ISOLATION LEVEL READ COMMITTED"] {
        let (_, conn) = setup(&format!("{ITEMS}; {begin}"));
        let mut seen = 0;
        for id in conn
            .query("SELECT id FROM item ORDER BY id", [])
            .unwrap()
            .mapped(|row| row.get::<_, i64>(0))
        {
            seen += 1;
            assert_eq!(id, Ok(seen));
            if seen % 100 == 0 {
                conn.execute("INSERT INTO item VALUES ($1)", [seen + 5000]).unwrap();
                conn.execute("DELETE FROM item WHERE id = $1", [5001 - seen]).unwrap();
            }
        }
        assert_eq!(seen, 5000, "{begin}");
    }
}

#[test]
fn an_open_query_keeps_its_table_and_ends_with_its_transaction() {
    let (_, conn) = setup(ITEMS);
    let rows = conn.query("SELECT * FROM item", []).unwrap();
    assert_eq!(code(conn.execute("DROP TABLE item", [])), "55006");
    drop(rows);

    conn.execute("BEGIN", []).unwrap();
    let rows = conn.query("SELECT * FROM item", []).unwrap();
    conn.execute("COMMIT", []).unwrap();
    assert_eq!(code(rows.finish()), "24000");
    conn.execute("DROP TABLE item", []).unwrap();
}

#[test]
fn options_give_connections_their_defaults() {
    let options =
        Database::options().set("lock_timeout", "2s").unwrap().set("cache_size", "8MB").unwrap();
    let conn = options.open_in_memory().unwrap().connect().unwrap();
    conn.set("lock_timeout", "1min").unwrap();
    assert_eq!(conn.setting("lock_timeout").unwrap(), "1min");
    conn.execute("RESET ALL", []).unwrap();
    assert_eq!(all::<String>(&conn, "SHOW lock_timeout"), ["2s"]);
    assert_eq!(code(conn.set("cache_size", "1GB")), "55P02");
    assert_eq!(code(Database::options().set("cash_size", "1GB")), "42704");
    assert_eq!(code(Database::options().set("cache_size", "much")), "22023");
}

#[test]
fn deep_definitions_fit_a_small_stack() {
    let work = || {
        let sum = vec!["a"; 1900].join(" + ");
        let (_, conn) = setup(&format!(
            "CREATE TABLE t (a int CHECK ({sum} > 0)); CREATE INDEX ON t (({sum}));
             CREATE VIEW v AS SELECT {sum} AS total FROM t; INSERT INTO t VALUES (1)"
        ));
        assert_eq!(one::<i32>(&conn, "SELECT total FROM v"), 1900);
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(work).unwrap().join().unwrap();
}

#[test]
fn a_query_reads_the_tables_as_they_were_when_it_began() {
    for begin in ["", "BEGIN ISOLATION LEVEL READ COMMITTED", "BEGIN READ ONLY"] {
        let (db, conn) = setup("CREATE TABLE t AS SELECT 1 AS n");
        conn.execute_batch(begin).unwrap();
        let rows = conn.query("TABLE t", []).unwrap();
        db.connect().unwrap().execute("UPDATE t SET n = 2", []).unwrap();
        let read: hamal::Result<Vec<i32>> = rows.mapped(|row| row.get(0)).collect();
        assert_eq!(read.unwrap(), [1], "{begin}");
    }
}
