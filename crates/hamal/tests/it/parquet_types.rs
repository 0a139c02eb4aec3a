//! Parquet's own types, in files that are written without Arrow.

use std::sync::Arc;

use hamal::Result;
use parquet::data_type::{
    ByteArray, ByteArrayType, DataType, FixedLenByteArray, FixedLenByteArrayType, Int32Type, Int96,
    Int96Type,
};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;

use crate::{all, code, setup};

/// A file of one column, with a value for each definition level that is the greatest.
pub fn file<T: DataType>(
    column: &str,
    values: &[T::T],
    levels: [Option<&[i16]>; 2],
    properties: WriterProperties,
) -> Vec<u8> {
    let schema = Arc::new(parse_message_type(&format!("message m {{ {column} }}")).unwrap());
    let mut writer = SerializedFileWriter::new(Vec::new(), schema, Arc::new(properties)).unwrap();
    let mut group = writer.next_row_group().unwrap();
    let mut chunk = group.next_column().unwrap().unwrap();
    chunk.typed::<T>().write_batch(values, levels[0], levels[1]).unwrap();
    chunk.close().unwrap();
    group.close().unwrap();
    writer.into_inner().unwrap()
}

fn required<T: DataType>(column: &str, values: &[T::T]) -> Vec<u8> {
    file::<T>(&format!("required {column};"), values, [None; 2], WriterProperties::default())
}

/// The text of each row, once the file is loaded into a column of type `ty`.
pub fn load(file: &[u8], ty: &str) -> Result<Vec<String>> {
    let (_db, conn) = setup(&format!("CREATE TABLE t (v {ty})"));
    conn.copy_from("COPY t FROM STDIN (FORMAT parquet)", file)?;
    Ok(all(&conn, "SELECT coalesce(v::text, 'null') FROM t"))
}

fn int96(julian_day: u32, nanos: u64) -> Int96 {
    Int96::from(vec![nanos as u32, (nanos >> 32) as u32, julian_day])
}

fn interval(months: u32, days: u32, millis: u32) -> FixedLenByteArray {
    [months, days, millis].map(u32::to_le_bytes).concat().into()
}

#[test]
fn int96_keeps_every_year() {
    let moments =
        [int96(5_373_484, 86_399_999_999_000), int96(1_721_426, 1_500), int96(2_440_588, 0)];
    assert_eq!(
        load(&required::<Int96Type>("int96 v", &moments), "timestamp").unwrap(),
        ["9999-12-31 23:59:59.999999", "0001-01-01 00:00:00.000002", "1970-01-01 00:00:00"]
    );
    for beyond in [int96(2_000_000_000, 0), int96(u32::MAX, 0), int96(2_440_588, u64::MAX / 2)] {
        assert_eq!(code(load(&required::<Int96Type>("int96 v", &[beyond]), "timestamp")), "22008");
    }
}

#[test]
fn an_interval_keeps_all_three_fields() {
    let column = "fixed_len_byte_array(12) v (INTERVAL)";
    let spans = [interval(14, 3, 0), interval(0, 0, 3_600_000_000)];
    assert_eq!(
        load(&required::<FixedLenByteArrayType>(column, &spans), "interval").unwrap(),
        ["1 year 2 mons 3 days", "1000:00:00"]
    );
    let beyond = required::<FixedLenByteArrayType>(column, &[interval(0, 1 << 31, 0)]);
    assert_eq!(code(load(&beyond, "interval")), "22008");
}

#[test]
fn lists_are_read_in_each_layout() {
    let layouts = [
        "repeated int96 v;",
        "required group v (LIST) { repeated int96 array; }",
        "required group v (LIST) { repeated group list { required int96 element; } }",
    ];
    let (moments, levels) =
        ([int96(5_373_484, 0), int96(2_440_588, 0)], [&[1, 1, 0][..], &[0, 1, 0]]);
    for layout in layouts {
        let file =
            file::<Int96Type>(layout, &moments, levels.map(Some), WriterProperties::default());
        assert_eq!(load(&file, "date[]").unwrap(), ["{9999-12-31,1970-01-01}", "{}"], "{layout}");
    }
}

#[test]
fn every_kind_of_text_is_text_and_is_checked() {
    for annotation in ["STRING", "UTF8", "ENUM", "JSON"] {
        let column = format!("binary v ({annotation})");
        let load = |bytes: &[u8]| {
            load(&required::<ByteArrayType>(&column, &[ByteArray::from(bytes)]), "text")
        };
        assert_eq!(load("\"é\"".as_bytes()).unwrap(), ["\"é\""], "{annotation}");
        assert_eq!(code(load(b"\"\xC3(\"")), "22P04", "{annotation}");
        assert_eq!(code(load(b"\"\0\"")), "22021", "{annotation}");
    }
}

#[test]
fn the_text_in_a_list_is_checked_whatever_the_list_becomes() {
    let levels = [Some(&[1][..]), Some(&[0][..])];
    let list = |text: &str| {
        let column = "repeated binary v (STRING);";
        file::<ByteArrayType>(column, &[text.into()], levels, WriterProperties::default())
    };
    for ty in ["text[]", "text"] {
        assert_eq!(load(&list("a"), ty).unwrap(), ["{a}"]);
        assert_eq!(code(load(&list("a\0"), ty)), "22021");
    }
}

#[test]
fn a_uuid_is_one_as_text_too() {
    let file = required::<FixedLenByteArrayType>(
        "fixed_len_byte_array(16) v (UUID)",
        &[vec![0xAB; 16].into()],
    );
    for ty in ["uuid", "text"] {
        assert_eq!(load(&file, ty).unwrap(), ["abababab-abab-abab-abab-abababababab"]);
    }
    assert_eq!(load(&file, "bytea").unwrap(), [format!("\\x{}", "ab".repeat(16))]);
}

#[test]
fn annotations_give_integers_and_bytes_their_meaning() {
    let cases = [
        ("UINT_32", -1, "bigint", "4294967295"),
        ("DECIMAL(9, 2)", -150, "numeric", "-1.50"),
        ("TIME_MILLIS", 3_723_004, "time", "01:02:03.004"),
        ("DATE", -i32::MAX, "date", "-infinity"),
    ];
    for (annotation, value, ty, expected) in cases {
        let file = required::<Int32Type>(&format!("int32 v ({annotation})"), &[value]);
        assert_eq!(load(&file, ty).unwrap(), [expected]);
    }
    let short = required::<ByteArrayType>("binary v (DECIMAL(50, 1))", &[vec![0xFF, 0x38].into()]);
    assert_eq!(load(&short, "numeric").unwrap(), ["-20.0"]);
}

#[test]
fn what_would_be_read_as_another_value_is_not_written() {
    let (_db, conn) = setup("");
    for value in ["time '24:00'", "timestamp '294247-01-10 04:00:54.775807'"] {
        for format in ["parquet", "arrow"] {
            let copy = format!("COPY (SELECT {value}) TO STDOUT (FORMAT {format})");
            assert_eq!(code(conn.copy_to(&copy, Vec::new())), "22003");
        }
    }
}
