//! Types, transactions, errors and COPY, through the `postgres` crate.

use std::error::Error;
use std::fmt::Debug;
use std::io::{Read, Write};
use std::time::{Duration, SystemTime};

use bytes::BytesMut;
use postgres::Client;
use postgres::error::ErrorPosition;
use postgres::types::{FromSql, FromSqlOwned, IsNull, ToSql, Type, to_sql_checked};

use crate::{Served, code};

/// A value of any type, in its binary form.
#[derive(Debug)]
struct Binary(Vec<u8>);

impl FromSql<'_> for Binary {
    fn from_sql(_: &Type, raw: &[u8]) -> Result<Self, Box<dyn Error + Sync + Send>> {
        Ok(Self(raw.into()))
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}

impl ToSql for Binary {
    fn to_sql(&self, _: &Type, out: &mut BytesMut) -> Result<IsNull, Box<dyn Error + Sync + Send>> {
        out.extend_from_slice(&self.0);
        Ok(IsNull::No)
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    to_sql_checked!();
}

fn round_trip<T>(client: &mut Client, ty: &str, value: T, text: &str)
where
    T: ToSql + FromSqlOwned + PartialEq + Debug + Sync,
{
    let row = client.query_one(&format!("SELECT $1::{ty}, $1::{ty}::text"), &[&value]).unwrap();
    assert_eq!((row.get::<_, T>(0), row.get(1)), (value, text));
}

#[test]
fn rust_values_go_there_and_back() {
    let served = Served::with_table();
    let client = &mut served.client();
    round_trip(client, "bool", true, "true");
    round_trip(client, "int2", i16::MIN, "-32768");
    round_trip(client, "int4", 7_i32, "7");
    round_trip(client, "int8", i64::MAX, "9223372036854775807");
    round_trip(client, "float4", 1.5_f32, "1.5");
    round_trip(client, "float8", f64::INFINITY, "Infinity");
    round_trip(client, "varchar", "żółw".to_owned(), "żółw");
    round_trip(client, "bytea", vec![0_u8, 255], "\\x00ff");
    round_trip(client, "int4[]", vec![Some(1), None], "{1,NULL}");
    round_trip(client, "text[]", Vec::<String>::new(), "{}");
    let instant = SystemTime::UNIX_EPOCH + Duration::from_millis(86_400_500);
    round_trip(client, "timestamp", instant, "1970-01-02 00:00:00.5");
    round_trip(client, "timestamptz", instant, "1970-01-02 00:00:00.5+00");
}

#[test]
fn every_other_type_has_a_binary_form() {
    let served = Served::with_table();
    let mut client = served.client();
    let cases = [
        ("numeric", "-12345.06780"),
        ("date", "infinity"),
        ("time", "23:59:59.999999"),
        ("interval", "1 year -2 days +03:04:05"),
        ("uuid", "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"),
        ("json", "{\"a\":  1}"),
        ("jsonb", "{\"a\": [1, null]}"),
        ("numeric[]", "{NaN,NULL,0.10}"),
    ];
    for (ty, text) in cases {
        let binary: Binary =
            client.query_one(&format!("SELECT '{text}'::{ty}"), &[]).unwrap().get(0);
        let back = client.query_one(&format!("SELECT $1::{ty}::text"), &[&binary]).unwrap();
        assert_eq!(back.get::<_, &str>(0), text);
    }
    assert_eq!(code(client.query("SELECT $1::int4", &[&Binary(vec![1])])), "22P03");
    assert_eq!(code(client.query("SELECT $1::text", &[&Binary(vec![0xFF])])), "22021");
    assert_eq!(code(client.query("SELECT $1::time", &[&Binary(vec![0x7F; 8])])), "22008");
}

#[test]
fn parameter_types_are_inferred_or_declared() {
    let served = Served::with_table();
    let mut client = served.client();
    let inferred =
        client.prepare("SELECT id, $2 AS note FROM t WHERE id = ANY($1) LIMIT $3").unwrap();
    assert_eq!(inferred.params(), [Type::INT4_ARRAY, Type::TEXT, Type::INT8]);
    assert_eq!(
        (inferred.columns()[1].name(), inferred.columns()[1].type_()),
        ("note", &Type::TEXT)
    );

    let declared = client.prepare_typed("SELECT $1 + 1", &[Type::OID, Type::BOOL]).unwrap();
    assert_eq!(client.query_one(&declared, &[&u32::MAX, &true]).unwrap().get::<_, i64>(0), 1 << 32);
}

#[test]
fn a_statement_outlives_a_change_of_schema_unless_its_result_changes() {
    let served = Served::with_table();
    let mut client = served.client();
    let [named, all] =
        ["SELECT id FROM t", "SELECT * FROM t"].map(|sql| client.prepare(sql).unwrap());
    client.batch_execute("ALTER TABLE t ADD note text").unwrap();
    client.query(&named, &[]).unwrap();
    assert_eq!(code(client.query(&all, &[])), "0A000");
}

#[test]
fn transactions_commit_roll_back_and_fail() {
    let served = Served::with_table();
    let mut client = served.client();
    let insert = client.prepare("INSERT INTO t VALUES ($1)").unwrap();
    let mut transaction = client.transaction().unwrap();
    assert_eq!(transaction.execute(&insert, &[&1]).unwrap(), 1);
    let mut inner = transaction.savepoint("inner_part").unwrap();
    assert_eq!(code(inner.execute(&insert, &[&1])), "23505");
    assert_eq!(code(inner.execute(&insert, &[&2])), "25P02");
    inner.rollback().unwrap();
    transaction.execute(&insert, &[&3]).unwrap();
    assert!(served.ids().is_empty());
    transaction.commit().unwrap();

    client.transaction().unwrap().execute(&insert, &[&4]).unwrap();
    assert_eq!(served.ids(), [1, 3]);
}

#[test]
fn errors_have_their_fields() {
    let served = Served::with_table();
    let mut client = served.client();
    let error = client.batch_execute("INSERT INTO t VALUES (1), (1)").unwrap_err();
    let error = error.as_db_error().unwrap();
    assert_eq!(
        (error.severity(), error.table(), error.constraint()),
        ("ERROR", Some("t"), Some("t_pkey"))
    );
    assert_eq!(error.detail(), Some("Key (id)=(1) already exists."));

    let error = client.batch_execute("SELECT 'é'; SELECT idd FROM t").unwrap_err();
    let error = error.as_db_error().unwrap();
    assert_eq!(error.position(), Some(&ErrorPosition::Original(20)));
    assert!(error.hint().is_some());
}

#[test]
fn copy_goes_in_and_out_whole_or_not_at_all() {
    let served = Served::with_table();
    let mut client = served.client();
    let mut load = |text: &str| {
        let mut writer = client.copy_in("COPY t FROM STDIN").unwrap();
        writer.write_all(text.as_bytes()).unwrap();
        writer.finish()
    };
    assert_eq!(load("1\n2\n").unwrap(), 2);
    assert_eq!(code(load("3\nfour\n")), "22P02");
    client.copy_in("COPY t FROM STDIN").unwrap().write_all(b"5\n").unwrap();

    let mut text = String::new();
    client
        .copy_out("COPY t TO STDOUT (FORMAT csv, HEADER)")
        .unwrap()
        .read_to_string(&mut text)
        .unwrap();
    assert_eq!(text, "id\n1\n2\n");
}
