//! Files that are damaged, or that lie about their sizes, get an error and load nothing.

use std::sync::Arc;

use hamal::arrow::RecordBatch;
use hamal::arrow::array::{ArrayRef, ListArray, NullArray};
use hamal::arrow::schema::{DataType, Field};
use parquet::basic::{Compression, Encoding};
use parquet::data_type::{ByteArray, ByteArrayType};
use parquet::file::properties::{WriterProperties, WriterVersion};

use crate::copy::{EVERY_TYPE, export};
use crate::parquet_types::{file, load};
use crate::{code, one, setup};

fn varint(mut value: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    while value >= 0x80 {
        bytes.push(value as u8 | 0x80);
        value >>= 7;
    }
    bytes.push(value as u8);
    bytes
}

/// `bytes` with the first `old` in it replaced.
#[track_caller]
fn replaced(bytes: &[u8], old: &[u8], new: &[u8]) -> Vec<u8> {
    let at = bytes.windows(old.len()).position(|window| window == old).unwrap();
    [&bytes[..at], new, &bytes[at + old.len()..]].concat()
}

fn with_footer(footer: &[u8]) -> Vec<u8> {
    [b"PAR1", footer, &(footer.len() as u32).to_le_bytes(), b"PAR1"].concat()
}

#[test]
fn a_deep_schema_is_refused() {
    let depth = 100_000;
    // The version, and a list of nodes: optional, named `s`, with one child. The last is an integer.
    let start = [&b"\x15\x02\x19\xFC"[..], &varint(depth + 1)].concat();
    let nodes = b"\x35\x02\x18\x01s\x15\x02\0".repeat(depth as usize);
    let end = b"\x15\x02\x25\x02\x18\x01v\0\x16\0\x19\x0C\0";
    assert_eq!(code(load(&with_footer(&[&start[..], &nodes, end].concat()), "int")), "0A000");
    // Structs within structs, in a field that no reader knows.
    assert_eq!(code(load(&with_footer(&[0xFC; 100_000]), "int")), "22P04");
}

#[test]
fn lengths_in_a_delta_encoding_must_fit_their_page() {
    let texts: Vec<String> = (0..300).map(|n| format!("{}{n}", "shared".repeat(n % 7))).collect();
    let values: Vec<_> = texts.iter().map(|text| ByteArray::from(text.as_str())).collect();
    for encoding in [Encoding::DELTA_LENGTH_BYTE_ARRAY, Encoding::DELTA_BYTE_ARRAY] {
        for version in [WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0] {
            let properties = WriterProperties::builder()
                .set_dictionary_enabled(false)
                .set_encoding(encoding)
                .set_writer_version(version);
            let levels = [Some(&[1; 300][..]), None];
            let sound = file::<ByteArrayType>(
                "optional binary v (STRING);",
                &values,
                levels,
                properties.build(),
            );
            assert_eq!(load(&sound, "text").unwrap(), texts);
            // Blocks of 128 in 4 miniblocks, and then the count, which takes the place of what follows.
            let at = sound.windows(5).position(|it| it == b"\x80\x01\x04\xAC\x02").unwrap() + 3;
            let mut lying = sound;
            lying[at..at + 7].copy_from_slice(&varint(1 << 45));
            assert_eq!(code(load(&lying, "text")), "22P04");
        }
    }
}

#[test]
fn a_page_may_not_unpack_beyond_reason() {
    let properties = WriterProperties::builder()
        .set_dictionary_enabled(false)
        .set_compression(Compression::ZSTD(Default::default()));
    let value = ByteArray::from(vec![7; (3 << 20) - 4]);
    let sound =
        file::<ByteArrayType>("required binary v;", &[value], [None; 2], properties.build());
    // The header grows by a byte, which the chunk's last byte gives way to.
    let header = |size: u64| [&b"\x15\0\x15"[..], &varint(size << 1), b"\x15"].concat();
    let mut lying = replaced(&sound, &header(3 << 20), &header(i32::MAX as u64));
    lying[4 + header(i32::MAX as u64).len()] -= 2;
    assert_eq!(code(load(&lying, "bytea")), "54000");
}

#[test]
fn a_row_group_must_have_the_rows_that_it_says() {
    let (_db, conn) = setup("");
    let sound =
        export(&conn, "COPY (SELECT generate_series(1, 777) AS v) TO STDOUT (FORMAT parquet)");
    let count = |rows: u64| [&[0x16][..], &varint(rows << 1)].concat();
    let at = sound.windows(3).rposition(|window| window == count(777)).unwrap();
    for rows in [776, 778] {
        let lying = [&sound[..at], &count(rows), &sound[at + 3..]].concat();
        assert_eq!(code(load(&lying, "int")), "22P04");
    }
}

#[test]
fn a_list_of_two_billion_nulls_is_refused() {
    let (_db, conn) = setup("CREATE TABLE t (v int[])");
    let (item, length) = (Arc::new(Field::new("item", DataType::Null, true)), i32::MAX as usize);
    let offsets = arrow_buffer::OffsetBuffer::from_lengths([length]);
    let list: ArrayRef =
        Arc::new(ListArray::new(item, offsets, Arc::new(NullArray::new(length)), None));
    assert_eq!(
        code(conn.append_arrow("t", [RecordBatch::try_from_iter([("v", list)]).unwrap()])),
        "54000"
    );
}

#[test]
fn mutated_files_load_or_fail_cleanly() {
    let (_db, conn) = setup(EVERY_TYPE);
    let mut random = fastrand::Rng::with_seed(0);
    for format in ["parquet", "arrow", "binary", "csv", "text"] {
        let sound = export(&conn, &format!("COPY every TO STDOUT (FORMAT {format})"));
        let mut refusals = 0;
        for round in 0..150 {
            let (mut bytes, at) = (sound.clone(), random.usize(..sound.len()));
            let patch: &[u8] = match random.u8(..4) {
                0 => &[0xFF, 0xFF, 0xFF, 0x7F],
                1 => &[0xFE, 0xFF, 0xFF, 0xFF, 0x07],
                2 => &[0],
                _ => &[random.u8(..)],
            };
            bytes[at..].iter_mut().zip(patch).for_each(|(byte, new)| *byte = *new);
            conn.execute("DELETE FROM again", []).unwrap();
            let outcome =
                conn.copy_from(&format!("COPY again FROM STDIN (FORMAT {format})"), &bytes[..]);
            let rows = outcome.unwrap_or_else(|error| {
                assert!(!error.code().starts_with("XX"), "{format}, round {round}: {error}");
                refusals += 1;
                0
            });
            assert_eq!(one::<i64>(&conn, "SELECT count(*) FROM again"), rows as i64);
            let text = export(&conn, "COPY again TO STDOUT");
            assert!(!text.contains(&0) && str::from_utf8(&text).is_ok(), "{format}, round {round}");
        }
        assert!(refusals > 10, "{format}: only {refusals} mutations were noticed");
    }
}
