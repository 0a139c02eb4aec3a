//! Checks vectors against plain lists of values, on seeded random data.

use fastrand::Rng;

use super::*;
use crate::types::Clock;

/// Values of each type in ascending order, between bars. Equal ones are joined by `=`.
const SORTED: &[(Type, &str)] = &[
    (Type::BOOL, "f|t"),
    (Type::INT8, "-9223372036854775808|-65537|-257|-256|-2|-1|0|1|255|256|9223372036854775807"),
    (Type::FLOAT8, "-inf|-1e300|-1|-5e-324|0=-0|5e-324|1|inf|NaN=-NaN"),
    (
        Type::NUMERIC,
        "-inf|-1e37|-10.5|-10=-10.000|-1e-300|0=0.00|1e-300|0.1|1=1.0000000000000000000000000000000000000|\
         1.0000000000000000000000000000000000001|1.01|1.1|99|100|1e37|inf|NaN",
    ),
    (Type::TEXT, "|\u{1}|\u{1}a|\u{2}| |a|a |ab|é"),
    (Type::CHAR, "=  |a=a  |a\t|a b|b"),
    (Type::BYTEA, r"\x|\x00|\x0000|\x0001|\x01|\x0100|\x02|\xff"),
    (
        Type::INTERVAL,
        "-1 mon=-30 days|-1 us|0=1 day -24:00|1 day=24 hours|1 day 1 us|178000000 years",
    ),
    (
        Type::JSONB,
        r#"[]|null|""|"a"|-1e50|-1.5|-1|0=-0.0|0.05|1=1.0|1e50|false|true|[2]|[1, 1]|{}|{"a": 1}={"a": 1.00}|{"a": 2}"#,
    ),
    (Type::NUMERIC.array(), "{}|{1}={1.0}|{1,1}|{1,NULL}|{2}|{NULL}"),
];

/// A vector of the values and a null, and the rank of each.
fn ranked(ty: Type, sorted: &str) -> (Vector, Vec<usize>) {
    let (mut vector, mut ranks) = (Vector::new(ty), Vec::new());
    for (rank, equals) in sorted.split('|').enumerate() {
        for text in equals.split('=') {
            vector.push_value(&Value::parse(text, ty, &Clock::default()).unwrap()).unwrap();
            ranks.push(rank);
        }
    }
    vector.push_null();
    ranks.push(usize::MAX);
    (vector, ranks)
}

fn values(vector: &Vector) -> Vec<Value> {
    (0..vector.len()).map(|row| vector.value(row)).collect()
}

#[test]
fn order_hashes_and_keys_agree() {
    for &(ty, sorted) in SORTED {
        let (vector, ranks) = ranked(ty, sorted);
        let mut hashes = vec![0; vector.len()];
        vector.hash_into(&mut hashes);
        let key = |row| {
            let mut key = vec![u8::from(vector.is_null(row))];
            vector.write_key(row, &mut key);
            key
        };
        for (a, b) in (0..ranks.len()).flat_map(|a| (0..ranks.len()).map(move |b| (a, b))) {
            let (order, pair) = (ranks[a].cmp(&ranks[b]), (vector.value(a), vector.value(b)));
            assert_eq!(vector.compare_rows(a, &vector, b), order, "{pair:?}");
            assert_eq!(vector.rows_equal(a, &vector, b), order.is_eq(), "{pair:?}");
            assert_eq!(hashes[a] == hashes[b], order.is_eq(), "{pair:?}");
            assert_eq!(key(a).cmp(&key(b)), order, "{pair:?}");
            assert_eq!(key(a).starts_with(&key(b)), order.is_eq(), "{pair:?}");
        }
    }
}

#[test]
fn values_survive_spilling_and_printing() {
    for &(ty, sorted) in SORTED {
        let (vector, _) = ranked(ty, sorted);
        let (mut bytes, mut copy) = (Vec::new(), Vector::new(ty));
        (0..vector.len()).for_each(|row| vector.write_row(row, &mut bytes));
        let mut input = &bytes[..];
        (0..vector.len()).for_each(|_| copy.read_row(&mut input).unwrap());
        assert_eq!(values(&copy), values(&vector));
        assert!(copy.read_row(&mut input).is_err());
        for value in values(&vector).into_iter().filter(|value| !value.is_null()) {
            let reread = Value::parse(&value.to_string(), ty, &Clock::default()).unwrap();
            assert!(reread.compare(&value).is_eq(), "{value}");
        }
    }
}

#[test]
fn copying_and_filtering_match_a_list() {
    let mut rng = Rng::with_seed(1);
    let with_long = format!("|a|{}|b|{}", "a".repeat(3000), "b".repeat(5000));
    for &(ty, sorted) in SORTED.iter().chain(&[(Type::TEXT, &*with_long)]) {
        let (source, _) = ranked(ty, sorted);
        let (all, mut vector, mut model) = (values(&source), Vector::new(ty), Vec::new());
        for _ in 0..500 {
            let (row, count) = (rng.usize(..all.len()), rng.usize(..100));
            match rng.u32(..5) {
                0 => {
                    vector.append_range(&source, row..all.len());
                    model.extend_from_slice(&all[row..]);
                }
                1 => {
                    vector.append_repeated(&source, row, count);
                    model.extend(vec![all[row].clone(); count]);
                }
                2 => {
                    let picks = (0..count).map(|_| rng.u32(..=all.len() as u32).wrapping_sub(1));
                    let rows: Vec<u32> = picks.collect();
                    vector.gather(&source, &rows);
                    model.extend(
                        rows.iter().map(|&row| all.get(row as usize).cloned().unwrap_or_default()),
                    );
                }
                3 => {
                    let rows: Vec<u32> =
                        (0..model.len() as u32).filter(|_| rng.u32(..4) > 0).collect();
                    vector.retain(&rows);
                    model = rows.iter().map(|&row| model[row as usize].clone()).collect();
                }
                _ => {
                    vector.truncate(2 * count);
                    model.truncate(2 * count);
                }
            }
            assert_eq!(values(&vector), model);
            assert_eq!(vector.has_nulls(), model.contains(&Value::Null));
            if let Data::Bytes(strings) = vector.data() {
                assert_eq!(strings.total_bytes(), strings.iter().map(<[u8]>::len).sum::<usize>());
            }
        }
    }
}
