//! Parameters take their types from where they stand.

use hamal::{Connection, params};

use crate::setup;

fn shop() -> Connection {
    let (_, conn) = setup(
        "CREATE TABLE item (id bigint PRIMARY KEY, name varchar(5), made date);
         INSERT INTO item VALUES (1, 'ink', '2024-01-01'), (2, 'pen', '2024-06-01')",
    );
    conn
}

#[test]
fn text_is_read_as_the_type_that_its_place_asks_for() {
    let conn = shop();
    let sql = "SELECT id FROM item WHERE made > $1 AND id IN ($2, $3) LIMIT $4";
    let id: i64 =
        conn.query_row(sql, params!["2024-02-01", "1", "2", "1"], |row| row.get(0)).unwrap();
    assert_eq!(id, 2);
    let sql = "INSERT INTO item SELECT $1, $2, $3 RETURNING made - date '2024-12-01'";
    let days: i32 =
        conn.query_row(sql, params![3_i64, "nib", "2024-12-03"], |row| row.get(0)).unwrap();
    assert_eq!(days, 2);
}

#[test]
fn a_later_mention_decides_for_an_earlier_one() {
    let conn = shop();
    let count = |id: Option<i64>| -> i64 {
        let sql = "SELECT count(*) FROM item WHERE $1 IS NULL OR id = $1";
        conn.query_row(sql, params![id], |row| row.get(0)).unwrap()
    };
    assert_eq!((count(None), count(Some(2))), (2, 1));
}

#[test]
fn a_column_s_length_limits_what_is_stored_but_not_what_is_compared() {
    let conn = shop();
    assert_eq!(conn.execute("DELETE FROM item WHERE name = $1", params!["inkwell"]).unwrap(), 0);
    let error = conn.execute("UPDATE item SET name = $1", params!["inkwell"]).unwrap_err();
    assert_eq!(error.code(), "22001");
}

#[test]
fn a_misspelt_column_gets_a_position_and_a_hint() {
    let error = shop().execute("SELECT id, naem FROM item", []).unwrap_err();
    assert_eq!((error.code(), error.position()), ("42703", Some(12)));
    assert_eq!(error.hint(), Some("Perhaps you meant to reference the column \"item.name\"."));
}
