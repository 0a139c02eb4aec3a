//! The SQL half of a database check: every row decodes, and every index agrees with its heap.

use std::hash::BuildHasher;
use std::ops::Bound::{self, Included, Unbounded};

use foldhash::quality::FixedState;
use hamal_storage::{Direction, IndexScan, Read, RowBatch, RowId};

use super::index_keys::{Key, StoredKeys};
use super::{Store, TableReader};
use crate::catalog::{Index, Table};
use crate::error::{Error, Result, SqlState};
use crate::exec::{Context, RunState};
use crate::types::Kind;
use crate::vector::{BATCH_ROWS, Vector};

/// Checks one table in the transaction's snapshot. Returns how many rows it has, and what is wrong.
pub fn verify_table(table: &Table, store: &mut Store) -> Result<(u64, Vec<String>)> {
    let mut state = RunState::new(&store.session.limits);
    let cx = &mut Context::new(store, &mut state);
    let mut problems = Vec::new();
    let mut note = |kind: &str, name: &str, error: Error| {
        // An index on one of the host's functions can be checked only where that is defined.
        if error.state() == SqlState::UNDEFINED_FUNCTION {
            return Ok(());
        }
        // A data exception: a row that an earlier release indexed has no key now.
        let is_keyless = kind == "index" && error.code().starts_with("22");
        if !is_keyless
            && ![SqlState::DATA_CORRUPTED, SqlState::INDEX_CORRUPTED].contains(&error.state())
        {
            return Err(error);
        }
        problems.push(format!("{kind} \"{}.{name}\": {error}", table.schema));
        Ok(())
    };
    let rows =
        verify_rows(table, cx).or_else(|error| note("table", &table.name, error).map(|()| 0))?;
    for index in &table.indexes {
        verify_index(table, index, cx).or_else(|error| note("index", &index.name, error))?;
    }
    Ok((rows, problems))
}

fn verify_rows(table: &Table, cx: &mut Context) -> Result<u64> {
    let (mut reader, mut count) = (TableReader::new(table, Read::Snapshot), 0);
    while let Some(rows) = reader.next(cx)? {
        count += rows.rows as u64;
        for (column, values) in table.columns.iter().zip(&rows.columns) {
            let fault = if column.not_null && (0..rows.rows).any(|row| values.is_null(row)) {
                "a null"
            } else if !is_valid_text(values) {
                "text that is not UTF-8"
            } else {
                continue;
            };
            return Err(
                SqlState::DATA_CORRUPTED.error(format!("column \"{}\" holds {fault}", column.name))
            );
        }
    }
    Ok(count)
}

fn is_valid_text(values: &Vector) -> bool {
    let is_text =
        values.ty().is_string() || matches!(values.ty().scalar(), Some(Kind::Json | Kind::Jsonb));
    !is_text || (0..values.len()).all(|row| str::from_utf8(values.bytes(row)).is_ok())
}

/// A set of rows, as a count and a sum of hashes that does not depend on their order.
#[derive(Clone, Copy, Default, PartialEq)]
struct Digest {
    rows: u64,
    sum: u64,
}

impl Digest {
    fn add(&mut self, id: RowId) {
        self.rows += 1;
        self.sum = self.sum.wrapping_add(FixedState::default().hash_one(id));
    }
}

/// A walk of the index must meet exactly the rows that belong in it, in the order of the keys that
/// they should have; and a search for each such key must find just the rows that the walk met.
fn verify_index(table: &Table, index: &Index, cx: &mut Context) -> Result<()> {
    let fault = |message: &str| Err(SqlState::INDEX_CORRUPTED.error(message));
    let tree = table.tree(index);
    let mut keys = StoredKeys::new(table, index, cx.store)?;
    let mut expected = Digest::default();
    let mut reader = TableReader::new(table, Read::Snapshot);
    while let Some(rows) = reader.next_stored(cx)? {
        let keys = keys.compute(rows.iter().map(|(_, row)| row), cx)?;
        (0..rows.len())
            .filter(|&row| keys.get(row).is_some())
            .for_each(|row| expected.add(rows.id(row)));
    }

    let mut searcher = Walker::new(keys);
    let mut search = |key: &[u8], met: Digest, cx: &mut Context| {
        let mut found = Digest::default();
        searcher.walk(tree, Included(key), cx, |id, _, _| {
            found.add(id);
            Ok(())
        })?;
        if found == met { Ok(()) } else { fault("an entry's key is not its row's") }
    };
    let (mut all, mut run, mut run_key) = (Digest::default(), Digest::default(), Vec::new());
    Walker::new(StoredKeys::new(table, index, cx.store)?).walk(
        tree,
        Unbounded,
        cx,
        |id, key, cx| {
            let Some(key) = key.filter(|key| *key.bytes >= *run_key) else {
                return fault("an entry's key is not its row's");
            };
            if key.bytes != run_key {
                if run.rows > 0 {
                    search(&run_key, std::mem::take(&mut run), cx)?;
                }
                key.bytes.clone_into(&mut run_key);
            } else if key.exclusive {
                return fault("two rows have the same key");
            }
            run.add(id);
            all.add(id);
            Ok(())
        },
    )?;
    if run.rows > 0 {
        search(&run_key, run, cx)?;
    }
    if all != expected {
        return fault(&format!(
            "its {} entries are not those of the table's {} rows",
            all.rows, expected.rows
        ));
    }
    Ok(())
}

struct Walker {
    keys: StoredKeys,
    scan: IndexScan,
    found: RowBatch,
}

impl Walker {
    fn new(keys: StoredKeys) -> Self {
        Self { keys, scan: IndexScan::default(), found: RowBatch::default() }
    }

    /// Visits the rows under one key, or under all, each with the key that it should have.
    fn walk(
        &mut self,
        tree: hamal_storage::Index,
        key: Bound<&[u8]>,
        cx: &mut Context,
        mut visit: impl FnMut(RowId, Option<Key>, &mut Context) -> Result<()>,
    ) -> Result<()> {
        self.scan.open(tree, key, key, Direction::Forward, Read::Snapshot);
        self.found.clear();
        while self.scan.next(cx.store.txn, BATCH_ROWS, &mut self.found)? {
            let keys = self.keys.compute(self.found.iter().map(|(_, row)| row), cx)?;
            for row in 0..self.found.len() {
                let (actual, reached_by) = (keys.get(row), self.found.key_to_verify(row));
                if reached_by.is_none() || reached_by == actual.map(|key| key.bytes) {
                    visit(self.found.id(row), actual, cx)?;
                }
            }
            self.found.clear();
        }
        Ok(())
    }
}
