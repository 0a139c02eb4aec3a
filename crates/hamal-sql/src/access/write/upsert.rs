//! INSERT ... ON CONFLICT.
//!
//! Whether a key is taken is decided by inserting it, which the index does atomically, so no gap is
//! locked and upserts of different keys never wait for each other. A look at the snapshot beforehand
//! spares most conflicts the insert and its undo. Either way the row in the way may have changed by
//! the time it is locked, and then the insert is tried again.

use std::iter::once;
use std::sync::Arc;

use hamal_storage::{IndexScan, Isolation, Locked, Read, RowBatch, RowId, RowLock, Wait};

use super::TableWriter;
use crate::access::index_keys::StoredKeys;
use crate::access::read::RowBuffer;
use crate::catalog::Table;
use crate::codec::RowDecoder;
use crate::error::{Result, SqlState};
use crate::exec::{Context, Evaluator};
use crate::plan::{ConflictAction, ConflictUpdate, Expr, OnConflict};
use crate::vector::Batch;

/// Inserts rows one at a time, or deals with the rows in their way.
pub struct Upsert {
    table: Arc<Table>,
    arbiters: Vec<usize>,
    /// For each of the table's indexes; made when first needed.
    stored_keys: Vec<Option<StoredKeys>>,
    update: Option<Update>,
    proposed: Batch,
    scan: IndexScan,
    found: RowBatch,
    existing: RowBuffer,
}

/// DO UPDATE.
struct Update {
    assigned: Vec<usize>,
    values: Vec<Evaluator>,
    filter: Option<Evaluator>,
    /// Whether they hold a subquery, which may be the first to read a write in WITH, and so run it.
    may_write: bool,
    decoder: RowDecoder,
    old: Batch,
    /// What the expressions read: the old row, then the proposed one.
    both: Batch,
    new: Batch,
}

impl Upsert {
    pub fn new(table: &Arc<Table>, on_conflict: &OnConflict) -> Self {
        Self {
            table: Arc::clone(table),
            arbiters: on_conflict.arbiters.clone(),
            stored_keys: table.indexes.iter().map(|_| None).collect(),
            update: match &on_conflict.action {
                ConflictAction::Nothing => None,
                ConflictAction::Update(update) => Some(Update::new(table, update)),
            },
            proposed: Batch::new(&table.types()),
            scan: IndexScan::default(),
            found: RowBatch::default(),
            existing: RowBuffer::default(),
        }
    }

    /// Handles one row of `input`, and returns the row that it wrote, if any.
    pub fn apply(
        &mut self,
        input: &Batch,
        row: usize,
        writer: &mut TableWriter,
        cx: &mut Context,
    ) -> Result<Option<&Batch>> {
        self.proposed.clear();
        self.proposed
            .columns
            .iter_mut()
            .zip(&input.columns)
            .for_each(|(to, from)| to.push_row(from, row));
        self.proposed.rows = 1;
        if let Some((_, error)) = writer.prepare_insert(&mut self.proposed, cx)? {
            return Err(error);
        }
        let mut seen = self.probe_snapshot(writer, cx)?;
        loop {
            let conflict = match seen.take() {
                None => writer.insert_unless_taken(&self.proposed, &self.arbiters, cx)?,
                seen => seen,
            };
            let Some((arbiter, id)) = conflict else { return Ok(Some(&self.proposed)) };
            if self.update.is_none() && cx.store.session.isolation == Isolation::ReadCommitted {
                return Ok(None);
            }
            if self.lock_rival(arbiter, id, writer, cx)? {
                let Some(update) = &mut self.update else { return Ok(None) };
                if !update.compute(self.existing.candidate(), &self.proposed, cx)? {
                    return Ok(None);
                }
                // As in any UPDATE, a row that another part of the statement has changed is left alone.
                let (heap, lock) = (self.table.heap, RowLock::Exclusive);
                if update.may_write
                    && matches!(
                        self.existing.lock(cx.store.txn, heap, id, lock, Wait::Block)?,
                        Locked::ChangedByStatement | Locked::Gone
                    )
                {
                    return Ok(None);
                }
                writer.update(&[id], &update.old, &mut update.new, &update.assigned, cx)?;
                return Ok(self.update.as_ref().map(|update| &update.new));
            }
            cx.check_interrupt()?;
        }
    }

    /// A row that had one of the proposed row's keys when the statement began, and in which index.
    fn probe_snapshot(
        &mut self,
        writer: &TableWriter,
        cx: &mut Context,
    ) -> Result<Option<(usize, RowId)>> {
        for &arbiter in &self.arbiters {
            let Some(key) = writer.exclusive_key(arbiter) else { continue };
            self.found.clear();
            self.scan.open_unique(
                self.table.tree(&self.table.indexes[arbiter]),
                key,
                Read::Snapshot,
            );
            if self.scan.next(cx.store.txn, 1, &mut self.found)?
                && self.found.key_to_verify(0).is_none()
            {
                return Ok(Some((arbiter, self.found.id(0))));
            }
        }
        Ok(None)
    }

    /// Locks the row `id`, and returns whether it still has the proposed row's key.
    fn lock_rival(
        &mut self,
        arbiter: usize,
        id: RowId,
        writer: &TableWriter,
        cx: &mut Context,
    ) -> Result<bool> {
        let mode = if self.update.is_some() { RowLock::Exclusive } else { RowLock::Shared };
        let state = self.existing.lock(cx.store.txn, self.table.heap, id, mode, Wait::Block)?;
        if matches!(state, Locked::Gone | Locked::Skipped) {
            return Ok(false);
        }
        let keys = match &mut self.stored_keys[arbiter] {
            Some(keys) => keys,
            unmade => {
                unmade.insert(StoredKeys::new(&self.table, &self.table.indexes[arbiter], cx.store)?)
            }
        };
        let key = keys.compute(once(self.existing.candidate()), cx)?.get(0).map(|key| key.bytes);
        let in_the_way = key == writer.exclusive_key(arbiter);
        if in_the_way && self.update.is_some() && matches!(state, Locked::ChangedByStatement) {
            return Err(SqlState::CARDINALITY_VIOLATION
                .error("ON CONFLICT DO UPDATE command cannot affect row a second time")
                .with_hint(
                    "Ensure that no rows proposed for insertion within the same command have duplicate \
                     constrained values.",
                ));
        }
        Ok(in_the_way)
    }
}

impl Update {
    fn new(table: &Table, update: &ConflictUpdate) -> Self {
        let types = table.types();
        Self {
            assigned: update.columns.clone(),
            values: update.values.iter().map(Evaluator::new).collect(),
            filter: update.filter.as_ref().map(Evaluator::new),
            may_write: update.values.iter().chain(&update.filter).any(Expr::has_subquery),
            decoder: RowDecoder::new(table),
            old: Batch::new(&types),
            both: Batch::new(&types.repeat(2)),
            new: Batch::new(&types),
        }
    }

    /// Computes the new version of a `stored` row. False if the row is to stay as it is.
    fn compute(&mut self, stored: &[u8], proposed: &Batch, cx: &mut Context) -> Result<bool> {
        cx.note_buffer(stored.len());
        self.old.clear();
        self.decoder.decode_rows(once(stored), &mut self.old)?;
        self.both.clear();
        let sources = self.old.columns.iter().chain(&proposed.columns);
        self.both.columns.iter_mut().zip(sources).for_each(|(to, from)| to.append(from));
        self.both.rows = 1;
        if let Some(filter) = &mut self.filter
            && filter.evaluate(&self.both, cx)?.value(0).as_bool() != Some(true)
        {
            return Ok(false);
        }

        self.new.clear();
        for (position, vector) in self.new.columns.iter_mut().enumerate() {
            match self.assigned.iter().position(|&other| other == position) {
                Some(at) => self.values[at].append_to(&self.both, cx, vector)?,
                None => vector.append(&self.old.columns[position]),
            }
        }
        self.new.rows = 1;
        Ok(true)
    }
}
