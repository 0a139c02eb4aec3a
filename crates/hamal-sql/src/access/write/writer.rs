//! Changes rows of a table, with all that its definition entails.

use std::sync::Arc;

use hamal_storage::sabotage::{self, Sabotage};
use hamal_storage::{Isolation, RowId};

use crate::access::constraint::{Duty, Reference, RowRules, owe, violation};
use crate::access::index_keys::{Key, KeyMaker, Keys};
use crate::access::{Store, expression};
use crate::catalog::{Deferral, ForeignKey, ObjectId, Table};
use crate::codec::RowEncoder;
use crate::error::{Error, Result, SqlState};
use crate::exec::{Context, Evaluator};
use crate::vector::{Batch, Vector};

/// Defaults and generated columns can make every row of a batch long. So each row longer than this
/// looks for an interrupt itself.
const LONG_ROW_BYTES: usize = 16 << 10;

/// Writes rows to one table. Every batch has all the table's columns.
pub struct TableWriter {
    table: Arc<Table>,
    encoder: RowEncoder,
    generated: Vec<(usize, Evaluator)>,
    rules: RowRules,
    indexes: Vec<IndexWriter>,
    /// The table's own foreign keys.
    parents: Vec<Reference>,
    /// The foreign keys that refer to it, each with its table.
    children: Vec<(ObjectId, ForeignKey)>,
    /// Scratch: one row's bytes, and the numbers of some rows.
    row: Vec<u8>,
    selection: Vec<u32>,
    /// The row that an insert is at, or stopped at.
    current: Option<usize>,
}

struct IndexWriter {
    tree: hamal_storage::Index,
    maker: KeyMaker,
    old: Keys,
    new: Keys,
    /// Whether the current write can change its keys.
    affected: bool,
}

impl TableWriter {
    /// A writer for `table`, which the statement has locked, with the tables that its keys reach.
    pub fn new(table: &Arc<Table>, store: &Store) -> Result<Self> {
        let mut generated = Vec::new();
        for (position, column) in table.columns.iter().enumerate() {
            if let Some(text) = &column.generated {
                generated.push((
                    position,
                    Evaluator::new(&expression::generated(text, column, table, store)?),
                ));
            }
        }
        let indexes = table.indexes.iter().map(|index| {
            let (maker, (old, new)) = (KeyMaker::new(table, index, store)?, Default::default());
            Ok(IndexWriter { tree: table.tree(index), maker, old, new, affected: true })
        });
        let parents = table.foreign_keys.iter().map(|key| Reference::new(table, key, store));
        Ok(Self {
            table: Arc::clone(table),
            encoder: RowEncoder::new(table),
            generated,
            rules: RowRules::new(table, store)?,
            indexes: indexes.collect::<Result<_>>()?,
            parents: parents.collect::<Result<_>>()?,
            children: store
                .image()
                .references_to(table.id)
                .map(|(child, key)| (child.id, key.clone()))
                .collect(),
            row: Vec::new(),
            selection: Vec::new(),
            current: None,
        })
    }

    /// Inserts `rows`, after filling in their generated columns.
    pub fn insert(&mut self, rows: &mut Batch, cx: &mut Context) -> Result<()> {
        let failure = self.prepare_insert(rows, cx)?;
        for row in 0..failure.as_ref().map_or(rows.rows, |(row, _)| *row) {
            self.current = Some(row);
            self.encoder.encode(rows, row, &mut self.row)?;
            if self.row.len() > LONG_ROW_BYTES {
                cx.check_interrupt()?;
            }
            let id = cx.store.txn.insert(self.table.heap, &self.row)?;
            for index in &mut self.indexes {
                index.insert(&self.table, rows, row, id, cx)?;
            }
        }
        self.current = failure.as_ref().map(|(row, _)| *row);
        failure.map_or(Ok(()), |(_, error)| Err(error))?;
        self.finish_insert(rows, cx)
    }

    /// The row at which the first [`insert`](Self::insert) to fail did so, if it was any one.
    pub fn refused_row(&self) -> Option<usize> {
        self.current
    }

    /// Replaces the rows `ids`, which hold `old`, with `new`. That differs in the `assigned` columns
    /// at most, and has its generated ones filled in.
    pub fn update(
        &mut self,
        ids: &[RowId],
        old: &Batch,
        new: &mut Batch,
        assigned: &[usize],
        cx: &mut Context,
    ) -> Result<()> {
        self.generate(new, cx)?;
        let failure = self.rules.first_violation(&self.table, new, cx)?;
        let is_set = |position: &usize| {
            assigned.contains(position) || self.generated.iter().any(|g| g.0 == *position)
        };
        for index in &mut self.indexes {
            index.affected = index.maker.reads().iter().any(is_set);
            if sabotage::active(Sabotage::ExpressionIndexNotUpdated) {
                index.affected &= index.maker.index().keys.iter().all(|key| key.column().is_some());
            }
            if index.affected {
                index.maker.compute(old, cx, &mut index.old)?;
                index.maker.compute(new, cx, &mut index.new)?;
            }
        }
        for (row, &id) in
            ids.iter().enumerate().take(failure.as_ref().map_or(ids.len(), |(row, _)| *row))
        {
            self.encoder.encode(new, row, &mut self.row)?;
            cx.store.txn.update(self.table.heap, id, &self.row)?;
            for index in &mut self.indexes {
                if index.affected && index.old.get(row) != index.new.get(row) {
                    index.delete(row, id, cx)?;
                    index.insert(&self.table, new, row, id, cx)?;
                }
            }
        }
        failure.map_or(Ok(()), |(_, error)| Err(error))?;
        self.owe_uniqueness(new, cx)?;
        self.find_parents(Some(old), new, cx)?;
        self.owe_children(old, Some(new), cx)?;
        self.count(ids.len(), 0, cx);
        Ok(())
    }

    /// Whether [`delete`](Self::delete) looks at a column. What a foreign key refers to is in an index.
    pub fn is_indexed(&self, position: usize) -> bool {
        self.indexes.iter().any(|index| index.maker.reads().contains(&position))
    }

    /// Deletes the rows `ids`, which hold `old` in the columns that are [indexed](Self::is_indexed).
    pub fn delete(&mut self, ids: &[RowId], old: &Batch, cx: &mut Context) -> Result<()> {
        for index in &mut self.indexes {
            index.maker.compute(old, cx, &mut index.old)?;
        }
        for (row, &id) in ids.iter().enumerate() {
            cx.store.txn.delete(self.table.heap, id)?;
            self.indexes.iter().try_for_each(|index| index.delete(row, id, cx))?;
        }
        self.owe_children(old, None, cx)?;
        self.count(ids.len(), -1, cx);
        Ok(())
    }

    /// Completes and tests rows to be inserted, and computes their keys. Returns the first that
    /// fails: those before it are still written, since one of them may have an error to report first.
    pub(super) fn prepare_insert(
        &mut self,
        rows: &mut Batch,
        cx: &mut Context,
    ) -> Result<Option<(usize, Error)>> {
        self.generate(rows, cx)?;
        let failure = self.rules.first_violation(&self.table, rows, cx)?;
        for index in &mut self.indexes {
            index.affected = true;
            index.maker.compute(rows, cx, &mut index.new)?;
        }
        Ok(failure)
    }

    /// The key that the first prepared row has in an index, if no other row may share it.
    pub(super) fn exclusive_key(&self, index: usize) -> Option<&[u8]> {
        self.indexes[index].new.get(0).filter(|key| key.exclusive).map(|key| key.bytes)
    }

    /// Inserts the one prepared row, unless another has its key in one of the `arbiters`. Then
    /// nothing is changed, and that index and row are returned.
    pub(super) fn insert_unless_taken(
        &mut self,
        rows: &Batch,
        arbiters: &[usize],
        cx: &mut Context,
    ) -> Result<Option<(usize, RowId)>> {
        let before = cx.store.txn.savepoint();
        self.encoder.encode(rows, 0, &mut self.row)?;
        let id = cx.store.txn.insert(self.table.heap, &self.row)?;
        for &arbiter in arbiters {
            // At SERIALIZABLE the index would share-lock a rival, and two upserts that both did so
            // would deadlock on updating it. The caller locks it, once and as it needs to.
            cx.store.txn.set_isolation(Isolation::ReadCommitted);
            let rival = self.indexes[arbiter].try_insert(0, id, cx);
            cx.store.txn.set_isolation(cx.store.session.isolation);
            if let Some(other) = rival? {
                cx.store.txn.rollback_to(before)?;
                return Ok(Some((arbiter, other)));
            }
        }
        for (_, index) in
            self.indexes.iter_mut().enumerate().filter(|(at, _)| !arbiters.contains(at))
        {
            index.insert(&self.table, rows, 0, id, cx)?;
        }
        self.finish_insert(rows, cx).map(|()| None)
    }

    #[inline]
    fn finish_insert(&mut self, rows: &Batch, cx: &mut Context) -> Result<()> {
        self.owe_uniqueness(rows, cx)?;
        self.find_parents(None, rows, cx)?;
        self.count(rows.rows, 1, cx);
        Ok(())
    }

    #[inline]
    fn generate(&mut self, rows: &mut Batch, cx: &mut Context) -> Result<()> {
        for (position, evaluator) in &mut self.generated {
            let mut values = Vector::new(self.table.columns[*position].ty);
            evaluator.append_to(rows, cx, &mut values)?;
            rows.columns[*position] = values;
        }
        Ok(())
    }

    /// Queues the new keys of deferrable unique indexes, to be tested later.
    #[inline]
    fn owe_uniqueness(&mut self, rows: &Batch, cx: &mut Context) -> Result<()> {
        for index in self.indexes.iter_mut().filter(|index| index.affected && index.is_deferrable())
        {
            let exclusive =
                |&row: &u32| index.new.get(row as usize).is_some_and(|key| key.exclusive);
            self.selection.clear();
            self.selection.extend((0..rows.rows as u32).filter(exclusive));
            let name = index.maker.index().name.clone();
            owe(
                Duty::StayUnique,
                self.table.id,
                &name,
                index.maker.values(rows, &self.selection, cx)?,
                cx.store,
            )?;
        }
        Ok(())
    }

    /// Looks for the parent of each row whose foreign key is new.
    #[inline]
    fn find_parents(&mut self, old: Option<&Batch>, new: &Batch, cx: &mut Context) -> Result<()> {
        for reference in &mut self.parents {
            let columns = &reference.key().columns;
            self.selection.clear();
            self.selection
                .extend((0..new.rows as u32).filter(|&row| differ(old, Some(new), columns, row)));
            // The lock on a parent that is found keeps it there. One that is not may yet come.
            reference.keep_orphans(new, &mut self.selection, cx)?;
            if !self.selection.is_empty() {
                let keys = gather([new], &reference.key().columns, &self.selection);
                owe(Duty::FindParent, self.table.id, &reference.key().name, &keys, cx.store)?;
            }
        }
        Ok(())
    }

    /// Queues the keys that have gone, for the rows that may refer to them.
    fn owe_children(&mut self, old: &Batch, new: Option<&Batch>, cx: &mut Context) -> Result<()> {
        for (child, key) in &self.children {
            let columns = &key.parent_columns;
            let has_key = |row: u32| {
                columns.iter().all(|&position| !old.columns[position].is_null(row as usize))
            };
            self.selection.clear();
            self.selection.extend(
                (0..old.rows as u32)
                    .filter(|&row| has_key(row) && differ(Some(old), new, columns, row)),
            );
            if !self.selection.is_empty() {
                let duty = if new.is_some() { Duty::FollowUpdate } else { Duty::FollowDelete };
                let keys = gather(std::iter::once(old).chain(new), columns, &self.selection);
                owe(duty, *child, &key.name, &keys, cx.store)?;
            }
        }
        Ok(())
    }

    #[inline]
    fn count(&self, rows: usize, growth_each: i64, cx: &mut Context) {
        let session = &mut *cx.store.session;
        session.churn.count(&self.table, rows, rows as i64 * growth_each, &session.catalog);
    }
}

impl IndexWriter {
    fn is_deferrable(&self) -> bool {
        self.maker.index().deferral != Deferral::NotDeferrable
    }

    /// Enters a row's new key, unless another row has it. Then returns that row.
    #[inline]
    fn try_insert(&self, row: usize, id: RowId, cx: &mut Context) -> Result<Option<RowId>> {
        let Some(Key { bytes, exclusive }) = self.new.get(row) else { return Ok(None) };
        Ok(cx.store.txn.insert_key(self.tree, bytes, id, exclusive && !self.is_deferrable())?)
    }

    #[inline]
    fn insert(
        &mut self,
        table: &Table,
        rows: &Batch,
        row: usize,
        id: RowId,
        cx: &mut Context,
    ) -> Result<()> {
        if self.try_insert(row, id, cx)?.is_none() {
            return Ok(());
        }
        let index = self.maker.index().clone();
        Err(violation::duplicate_key(
            table,
            &index,
            self.maker.values(rows, &[row as u32], cx)?,
            0,
            cx.store,
        ))
    }

    #[inline]
    fn delete(&self, row: usize, id: RowId, cx: &mut Context) -> Result<()> {
        let Some(key) = self.old.get(row) else { return Ok(()) };
        let deleted = cx.store.txn.delete_key(self.tree, key.bytes, id);
        deleted.map_err(|error| self.blame_staleness(error.into(), cx.store))
    }

    /// That a stale index lacks a row's entry is no sign of damage to the file.
    #[cold]
    fn blame_staleness(&self, error: Error, store: &Store) -> Error {
        let index = self.maker.index();
        if error.state() != SqlState::DATA_CORRUPTED || !store.image().is_stale(index) {
            return error;
        }
        SqlState::INDEX_CORRUPTED
            .error(format!("index \"{}\" holds keys that an earlier release computed", index.name))
            .with_hint("REINDEX it, or drop it.")
    }
}

/// Whether a row is new, is gone, or has changed in some of `columns`.
fn differ(old: Option<&Batch>, new: Option<&Batch>, columns: &[usize], row: u32) -> bool {
    let (Some(old), Some(new), row) = (old, new, row as usize) else { return true };
    columns
        .iter()
        .any(|&position| !old.columns[position].rows_equal(row, &new.columns[position], row))
}

/// The given columns and rows of each batch, side by side.
fn gather<'b>(
    batches: impl IntoIterator<Item = &'b Batch>,
    columns: &[usize],
    selection: &[u32],
) -> Batch {
    let sources = batches
        .into_iter()
        .flat_map(|batch| columns.iter().map(|&position| &batch.columns[position]));
    let pick = |source: &Vector| {
        let mut picked = Vector::new(source.ty());
        picked.gather(source, selection);
        picked
    };
    Batch { columns: sources.map(pick).collect(), rows: selection.len() }
}
