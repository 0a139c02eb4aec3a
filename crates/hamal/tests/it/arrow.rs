//! Record batches, and Arrow and Parquet files.

use std::sync::Arc;

use hamal::arrow::RecordBatch;
use hamal::arrow::array::types::Int8Type;
use hamal::arrow::array::{
    ArrayRef, Decimal128Array, DictionaryArray, LargeStringArray, TimestampNanosecondArray,
    UInt64Array,
};
use hamal::arrow::schema::{DataType, TimeUnit};

use crate::copy::{EVERY_TYPE, export, text};
use crate::{code, one, setup};

fn batch<const N: usize>(columns: [(&str, ArrayRef); N]) -> RecordBatch {
    RecordBatch::try_from_iter(columns).unwrap()
}

#[test]
fn every_type_comes_back_the_same() {
    let (_db, conn) = setup(EVERY_TYPE);
    let expected = text(&conn, "COPY every TO STDOUT");
    assert_eq!(conn.append_arrow("again", conn.query_arrow("TABLE every", []).unwrap()), Ok(3));
    assert_eq!(text(&conn, "COPY again TO STDOUT"), expected);

    let directory = tempfile::tempdir().unwrap();
    for format in ["arrow", "parquet"] {
        let path = directory.path().join(format);
        let file = format!("'{}' (FORMAT {format})", path.display());
        conn.execute_batch(&format!(
            "COPY every TO {file}; TRUNCATE again; COPY again FROM {file}"
        ))
        .unwrap();
        assert_eq!(text(&conn, "COPY again TO STDOUT"), expected);

        let bytes = export(&conn, &format!("COPY every TO STDOUT (FORMAT {format})"));
        assert_eq!(bytes, std::fs::read(&path).unwrap());
        let copy = format!("COPY again FROM STDIN (FORMAT {format})");
        assert_eq!(conn.copy_from(&copy, &bytes[..]), Ok(3));
        assert_eq!(code(conn.copy_from(&copy, &bytes[..bytes.len() / 2])), "22P04");
    }
}

#[test]
fn batches_stream_with_one_schema() {
    let (_db, conn) = setup("");
    let sql = "SELECT n, n::numeric(12, 2), now() FROM generate_series(1, $1::int) n";
    let batches = conn.query_arrow(sql, [20_000]).unwrap();
    let types: Vec<_> = batches.schema().fields().iter().map(|it| it.data_type().clone()).collect();
    let instant = DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into()));
    assert_eq!(types, [DataType::Int32, DataType::Decimal128(12, 2), instant]);
    let sizes: Vec<_> = batches.map(|batch| batch.unwrap().num_rows()).collect();
    assert!(sizes.len() > 1 && sizes.iter().sum::<usize>() == 20_000);

    let mut nan = conn.query_arrow("SELECT 'NaN'::numeric(5, 2)", []).unwrap();
    assert_eq!(code(nan.next().unwrap()), "22003");
}

#[test]
fn columns_are_matched_by_name_and_converted() {
    let (_db, conn) = setup(
        "CREATE TABLE t (id serial, big numeric, price numeric(6, 3), at timestamp, day date, tag text)",
    );
    let rows = batch([
        ("Tag", Arc::new(DictionaryArray::<Int8Type>::from_iter([Some("a"), None]))),
        ("big", Arc::new(UInt64Array::from(vec![u64::MAX, 0]))),
        (
            "price",
            Arc::new(Decimal128Array::from(vec![-150, 1]).with_precision_and_scale(5, 2).unwrap()),
        ),
        ("at", Arc::new(TimestampNanosecondArray::from(vec![Some(-1_000), None]))),
        ("day", Arc::new(LargeStringArray::from(vec!["2024-02-29", "1970-01-01"]))),
    ]);
    assert_eq!(conn.append_arrow("public.t", [&rows]), Ok(2));
    assert_eq!(
        text(&conn, "COPY t TO STDOUT CSV"),
        "1,18446744073709551615,-1.500,1969-12-31 23:59:59.999999,2024-02-29,a\n2,0,0.010,,1970-01-01,\n"
    );
}

#[test]
fn a_bad_value_undoes_all_the_batches() {
    let (_db, conn) = setup("CREATE TABLE t (n smallint)");
    let numbers = |values: [u64; 2]| batch([("n", Arc::new(UInt64Array::from(values.to_vec())))]);
    let error = conn.append_arrow("t", [numbers([1, 2]), numbers([3, 40_000])]).unwrap_err();
    assert_eq!(
        (error.code(), error.context()),
        ("22003", Some("COPY t, row 4, column n: \"40000\""))
    );
    assert_eq!(one::<i64>(&conn, "SELECT count(*) FROM t"), 0);

    let stray = batch([("m", Arc::new(UInt64Array::from(vec![1])))]);
    assert_eq!(code(conn.append_arrow("t", [stray])), "42703");
}
