//! The errors that constraints raise, in PostgreSQL's words.

use crate::access::Store;
use crate::catalog::{ForeignKey, Index, Table, definition};
use crate::error::{Error, SqlState};
use crate::types::quote_identifier;
use crate::vector::{Batch, Vector};

/// The most bytes of each value that the detail about a failing row shows.
const SHOWN_BYTES: usize = 64;

pub fn null_value(
    table: &Table,
    position: usize,
    rows: &Batch,
    row: usize,
    store: &Store,
) -> Error {
    let (name, column) = (&table.name, &table.columns[position].name);
    SqlState::NOT_NULL_VIOLATION
        .error(format!(
            "null value in column \"{column}\" of relation \"{name}\" violates not-null constraint"
        ))
        .with_detail(failing_row(rows, row, store))
        .with_table(name)
        .with_column(column)
}

pub fn failed_check(table: &Table, check: &str, rows: &Batch, row: usize, store: &Store) -> Error {
    SqlState::CHECK_VIOLATION
        .error(format!(
            "new row for relation \"{}\" violates check constraint \"{check}\"",
            table.name
        ))
        .with_detail(failing_row(rows, row, store))
        .with_table(&table.name)
        .with_constraint(check)
}

/// `values` has a column for each part of the key.
pub fn duplicate_key(
    table: &Table,
    index: &Index,
    values: &Batch,
    row: usize,
    store: &Store,
) -> Error {
    SqlState::UNIQUE_VIOLATION
        .error(format!("duplicate key value violates unique constraint \"{}\"", index.name))
        .with_detail(format!("{} already exists.", index_key(table, index, values, row, store)))
        .with_table(&table.name)
        .with_constraint(&index.name)
}

/// As [`duplicate_key`], for the rows that an index is built from.
pub fn existing_duplicate(table: &Table, index: &Index, values: &Batch, store: &Store) -> Error {
    SqlState::UNIQUE_VIOLATION
        .error(format!("could not create unique index \"{}\"", index.name))
        .with_detail(format!("{} is duplicated.", index_key(table, index, values, 0, store)))
        .with_table(&table.name)
        .with_constraint(&index.name)
}

/// A row of `child` breaks `key`.
pub fn bad_reference(child: &Table, key: &ForeignKey, detail: String) -> Error {
    let (table, name) = (&child.name, &key.name);
    SqlState::FOREIGN_KEY_VIOLATION
        .error(format!(
            "insert or update on table \"{table}\" violates foreign key constraint \"{name}\""
        ))
        .with_detail(detail)
        .with_table(table)
        .with_constraint(name)
}

/// A row of `parent` whose key was `described` has gone, and a row of `child` refers to it.
pub fn still_referenced(parent: &Table, child: &Table, key: &ForeignKey, described: &str) -> Error {
    let (parent, child, name) = (&parent.name, &child.name, &key.name);
    SqlState::FOREIGN_KEY_VIOLATION
        .error(format!(
            "update or delete on table \"{parent}\" violates foreign key constraint \"{name}\" on table \"{child}\""
        ))
        .with_detail(format!("{described} is still referenced from table \"{child}\"."))
        .with_table(child)
        .with_constraint(name)
}

/// Describes a key as `Key (a, b)=(1, 2)`, given the columns of `table` and a vector for each.
pub fn column_key<'v>(
    table: &Table,
    columns: &[usize],
    values: impl Iterator<Item = &'v Vector>,
    row: usize,
    store: &Store,
) -> String {
    let names: Vec<_> =
        columns.iter().map(|&position| quote_identifier(&table.columns[position].name)).collect();
    format!(
        "Key ({})=({})",
        names.join(", "),
        texts(values.take(columns.len()), row, store).join(", ")
    )
}

fn index_key(table: &Table, index: &Index, values: &Batch, row: usize, store: &Store) -> String {
    let names: Vec<_> = index.keys.iter().map(|key| definition::key_source(table, key)).collect();
    format!("Key ({})=({})", names.join(", "), texts(values.columns.iter(), row, store).join(", "))
}

fn failing_row(rows: &Batch, row: usize, store: &Store) -> String {
    let mut values = texts(rows.columns.iter(), row, store);
    for text in values.iter_mut().filter(|text| text.len() > SHOWN_BYTES) {
        text.replace_range(text.floor_char_boundary(SHOWN_BYTES).., "...");
    }
    format!("Failing row contains ({}).", values.join(", "))
}

fn texts<'v>(vectors: impl Iterator<Item = &'v Vector>, row: usize, store: &Store) -> Vec<String> {
    let text = |vector: &Vector| match vector.is_null(row) {
        true => "null".to_owned(),
        false => vector.value(row).to_text(&store.session.clock.zone),
    };
    vectors.map(text).collect()
}
