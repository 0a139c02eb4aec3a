//! Seeded tests of the row and key formats.

use std::cmp::Ordering;
use std::iter::once;

use fastrand::Rng;
use hamal_storage::Heap;

use super::{RowDecoder, RowEncoder, SlotFormat, key};
use crate::catalog::{Column, IndexKey, KeySource, ObjectId, OnCommit, Table};
use crate::error::SqlState;
use crate::types::{Clock, Type, Value};
use crate::vector::{Batch, Vector};

/// Each type, with values at its edges and values that are nearly equal.
fn samples() -> Vec<Vector> {
    let named = |name, modifiers: &[i64]| Type::from_name(name, modifiers).unwrap();
    let integers = "0|1|-1|127|128|255|256|-256|-257|32767|-32768";
    let numbers = "0|1|1.00|-1|0.5|-0.05|10|9.99|-10|127|128|-129|NaN";
    let cases = [
        (Type::BOOL, "t|f".to_owned()),
        (Type::INT2, integers.into()),
        (Type::INT4, format!("{integers}|2147483647|-2147483648")),
        (Type::INT8, format!("{integers}|9223372036854775807|-9223372036854775808")),
        (Type::FLOAT4, format!("{numbers}|-0|Infinity|-Infinity|1e-40")),
        (Type::FLOAT8, format!("{numbers}|-0|Infinity|-Infinity|1e300")),
        (Type::NUMERIC, format!("{numbers}|Infinity|-Infinity|1e-30|{0}|-{0}", "9".repeat(38))),
        (named("numeric", &[18, 2]), format!("{numbers}|-9999999999999999.99")),
        (Type::TEXT, format!("|a|a |aa|b|\u{1}|\u{2}|é|{}", "long".repeat(50))),
        (named("char", &[3]), "|a|a  |ab|a b".into()),
        (Type::BYTEA, r"\x|\x00|\x0000|\x01|\x0101|\xff|\xffff".into()),
        (Type::DATE, "2000-01-01|1999-12-31|infinity|-infinity".into()),
        (Type::TIMESTAMPTZ, "2000-01-01|1970-01-01 00:00:00.000001|infinity|-infinity".into()),
        (Type::INTERVAL, "0|1 day|24 hours|-1 mon|-30 days 1 us".into()),
        (Type::UUID, format!("{}|{}", "0".repeat(32), "f".repeat(32))),
        (Type::JSONB, r#"null|1|1.0|"a"|[]|[1]|{"a": 1}"#.into()),
        (Type::INT4.array(), "{}|{1}|{1,NULL}|{1,2}|{NULL}".into()),
    ];
    let vector = |(ty, texts): (Type, String)| {
        let mut vector = Vector::new(ty);
        vector.push_null();
        for text in texts.split('|') {
            vector.push_value(&Value::parse(text, ty, &Clock::default()).unwrap()).unwrap();
        }
        vector
    };
    cases.into_iter().map(vector).collect()
}

/// Some rows of some columns, drawn from the samples.
fn random_batch(rng: &mut Rng, samples: &[Vector], columns: usize, rows: usize) -> Batch {
    let column = |_| {
        let source = &samples[rng.usize(..samples.len())];
        let mut vector = Vector::new(source.ty());
        (0..rows).for_each(|_| vector.push_row(source, rng.usize(..source.len())));
        vector
    };
    Batch { columns: (0..columns).map(column).collect(), rows }
}

fn table_of(types: impl IntoIterator<Item = Type>) -> Table {
    let columns: Vec<_> =
        types.into_iter().enumerate().map(|(slot, ty)| Column::new("c", ty, slot)).collect();
    Table {
        id: ObjectId(1),
        schema: String::new(),
        name: String::new(),
        slots: columns.iter().map(|column| SlotFormat::of(column.ty)).collect(),
        columns,
        indexes: Vec::new(),
        checks: Vec::new(),
        foreign_keys: Vec::new(),
        comment: None,
        on_commit: OnCommit::PreserveRows,
        heap: Heap::CATALOG,
        activity: Default::default(),
    }
}

fn encode(table: &Table, batch: &Batch, row: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    RowEncoder::new(table).encode(batch, row, &mut bytes).unwrap();
    bytes
}

fn decode(table: &Table, bytes: &[u8]) -> crate::error::Result<Vec<Value>> {
    let mut batch = Batch::new(&table.types());
    RowDecoder::new(table).decode_rows(once(bytes), &mut batch)?;
    Ok(values(&batch, 0))
}

fn values(batch: &Batch, row: usize) -> Vec<Value> {
    batch.columns.iter().map(|vector| vector.value(row)).collect()
}

#[test]
fn a_row_has_the_documented_bytes() {
    let row = [Value::from("ink"), Value::Int4(258), Value::Null, Value::Null];
    let table = table_of([Type::TEXT, Type::INT4, Type::INT2, Type::TEXT]);
    let columns = table
        .types()
        .into_iter()
        .zip(&row)
        .map(|(ty, value)| Vector::from_value(ty, value).unwrap());
    let bytes = encode(&table, &Batch { columns: columns.collect(), rows: 1 }, 0);
    assert_eq!(bytes, [4, 0b1100, 2, 1, 0, 0, 0, 0, 3, b'i', b'n', b'k', 0]);
}

#[test]
fn rows_read_back_also_after_columns_are_added_and_dropped() {
    let (mut rng, samples) = (Rng::with_seed(1), samples());
    for _ in 0..500 {
        let width = if rng.u8(..10) == 0 { 200 } else { rng.usize(1..12) };
        let batch = random_batch(&mut rng, &samples, width + 1, 2);
        let mut table = table_of(batch.columns.iter().map(Vector::ty));
        assert_eq!(decode(&table, &encode(&table, &batch, 0)).unwrap(), values(&batch, 0));

        let older = encode(&table_of(table.types().into_iter().take(width)), &batch, 0);
        let (mut expected, dropped) = (values(&batch, 0), rng.usize(..width));
        table.columns[width].missing = batch.columns[width].value(1);
        expected[width] = batch.columns[width].value(1);
        table.columns.remove(dropped);
        expected.remove(dropped);
        assert_eq!(decode(&table, &older).unwrap(), expected);
    }
}

#[test]
fn damaged_rows_give_an_error_or_some_values_but_no_panic() {
    let (mut rng, samples) = (Rng::with_seed(2), samples());
    for _ in 0..20_000 {
        let batch = random_batch(&mut rng, &samples, 4, 1);
        let table = table_of(batch.columns.iter().map(Vector::ty));
        let mut bytes = encode(&table, &batch, 0);
        let at = rng.usize(..bytes.len());
        if rng.bool() {
            bytes.truncate(at)
        } else {
            bytes[at] = rng.u8(..)
        }
        match decode(&table, &bytes) {
            Ok(values) => values.iter().for_each(|value| drop(value.to_string())),
            Err(error) => assert_eq!(error.state(), SqlState::DATA_CORRUPTED),
        }
    }
}

#[test]
fn keys_sort_as_their_values_and_none_is_a_prefix_of_another() {
    let (mut rng, samples) = (Rng::with_seed(3), samples());
    for _ in 0..1000 {
        let batch = random_batch(&mut rng, &samples, 3, 12);
        let part = |vector: &Vector| IndexKey {
            source: KeySource::Column(0),
            ty: vector.ty(),
            descending: rng.bool(),
            nulls_first: rng.bool(),
        };
        let parts: Vec<_> = batch.columns.iter().map(part).collect();
        let key = |row| {
            let mut bytes = Vec::new();
            parts
                .iter()
                .zip(&batch.columns)
                .for_each(|(part, vector)| key::write_part(part, vector, row, &mut bytes));
            bytes
        };
        let keys: Vec<_> = (0..batch.rows).map(key).collect();
        for (a, b) in (0..batch.rows).flat_map(|a| (0..batch.rows).map(move |b| (a, b))) {
            let order = |(part, vector): (&IndexKey, &Vector)| {
                let reversed = if vector.is_null(a) || vector.is_null(b) {
                    part.nulls_first
                } else {
                    part.descending
                };
                if reversed {
                    vector.compare_rows(b, vector, a)
                } else {
                    vector.compare_rows(a, vector, b)
                }
            };
            let expected =
                parts.iter().zip(&batch.columns).map(order).fold(Ordering::Equal, Ordering::then);
            assert_eq!(
                keys[a].cmp(&keys[b]),
                expected,
                "{:?} and {:?}",
                values(&batch, a),
                values(&batch, b)
            );
            assert_eq!(keys[a].starts_with(&keys[b]), expected.is_eq());
        }
    }
}
