//! A foreign key, from the side of the rows that refer: finding their parents.

use std::sync::Arc;

use hamal_storage::sabotage::{self, Sabotage};
use hamal_storage::{IndexScan, Read, RowBatch, RowLock};

use super::violation;
use crate::access::{Store, TableReader};
use crate::catalog::{ForeignKey, IndexKey, Table};
use crate::codec::key;
use crate::error::{Error, Result};
use crate::exec::Context;
use crate::functions::{CastContext, assign_value, cast};
use crate::types::{Clock, Kind, Type, Value};
use crate::vector::{Batch, Vector};

/// Whether a column of type `child` can refer to one of type `parent`.
pub fn can_refer(child: Type, parent: Type) -> bool {
    keys_agree(child, parent) || cast(child, parent.unmodified(), CastContext::Implicit).is_some()
}

/// Whether equal values of two types have the same bytes in an index key.
pub(super) fn keys_agree(a: Type, b: Type) -> bool {
    let family = |ty: Type| match ty.kind() {
        Kind::Int2 | Kind::Int4 => (Kind::Int8, ty.is_array()),
        Kind::Float4 => (Kind::Float8, ty.is_array()),
        Kind::Varchar => (Kind::Text, ty.is_array()),
        kind => (kind, ty.is_array()),
    };
    family(a) == family(b)
}

/// A value on one side of a foreign key, in the type of the other.
pub(super) fn convert(vector: &Vector, row: usize, ty: Type, clock: &Clock) -> Result<Value> {
    let mut value = vector.value(row);
    // A value does not know that it is a `char`, whose padding is no part of it.
    if let (Value::Text(text), Kind::Char) = (&mut value, vector.ty().kind()) {
        text.truncate(text.trim_end_matches(' ').len());
    }
    assign_value(&value, ty, clock)
}

/// Looks up the parents of one foreign key.
pub struct Reference {
    pub(super) child: Arc<Table>,
    pub(super) parent: Arc<Table>,
    key: ForeignKey,
    tree: hamal_storage::Index,
    /// Each part of the parent's index, with the place of its column in the foreign key.
    parts: Vec<(IndexKey, usize)>,
    scan: IndexScan,
    found: RowBatch,
    /// Scratch: the key being sought, and the one found before it.
    sought: Vec<u8>,
    last_found: Vec<u8>,
}

impl Reference {
    pub fn new(child: &Arc<Table>, key: &ForeignKey, store: &Store) -> Result<Self> {
        let mismatch = || {
            Error::internal(format!(
                "foreign key \"{}\" does not match its parent's index",
                key.name
            ))
        };
        let parent = store.table(key.parent)?;
        let index = parent.index(key.parent_index).ok_or_else(mismatch)?;
        let place = |part: &IndexKey| {
            key.parent_columns.iter().position(|&column| Some(column) == part.column())
        };
        let parts = index.keys.iter().map(|part| Some((part.clone(), place(part)?)));
        Ok(Self {
            child: Arc::clone(child),
            key: key.clone(),
            tree: parent.tree(index),
            parts: parts.collect::<Option<_>>().ok_or_else(mismatch)?,
            parent,
            scan: IndexScan::default(),
            found: RowBatch::default(),
            sought: Vec::new(),
            last_found: Vec::new(),
        })
    }

    pub fn key(&self) -> &ForeignKey {
        &self.key
    }

    /// Whether some column differs in type from the one that it refers to.
    pub(super) fn has_other_types(&self) -> bool {
        let mut pairs = self.key.columns.iter().zip(&self.key.parent_columns);
        pairs.any(|(&own, &other)| self.child.columns[own].ty != self.parent.columns[other].ty)
    }

    /// Keeps in `selection` those of the child's `rows` that need a parent and have none. The parents
    /// of the others are locked.
    pub fn keep_orphans(
        &mut self,
        rows: &Batch,
        selection: &mut Vec<u32>,
        cx: &mut Context,
    ) -> Result<()> {
        self.last_found.clear();
        let mut kept = 0;
        for at in 0..selection.len() {
            let (row, columns) = (selection[at] as usize, &self.key.columns);
            let nulls =
                columns.iter().filter(|&&position| rows.columns[position].is_null(row)).count();
            if self.key.match_full && nulls > 0 && nulls < columns.len() {
                selection[kept] = selection[at];
                kept += 1;
            }
            if nulls > 0 {
                continue;
            }
            let mut sought = std::mem::take(&mut self.sought);
            self.encode(
                |place| &rows.columns[columns[place]],
                row,
                &cx.store.session.clock,
                &mut sought,
            )?;
            if sought != self.last_found {
                if self.has_parent(&sought, cx)? {
                    std::mem::swap(&mut sought, &mut self.last_found);
                } else {
                    selection[kept] = selection[at];
                    kept += 1;
                }
            }
            self.sought = sought;
        }
        selection.truncate(kept);
        Ok(())
    }

    /// Replaces `out` with a key of the parent's index. `value` gives the vector for each place in the
    /// foreign key, in the child's type or the parent's.
    pub(super) fn encode<'v>(
        &self,
        value: impl Fn(usize) -> &'v Vector,
        row: usize,
        clock: &Clock,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        out.clear();
        for (part, place) in &self.parts {
            let vector = value(*place);
            if keys_agree(vector.ty(), part.ty) {
                key::write_part(part, vector, row, out);
            } else {
                let ty = part.ty.unmodified();
                let mut converted = Vector::new(ty);
                converted.push_value(&convert(vector, row, ty, clock)?)?;
                key::write_part(part, &converted, 0, out);
            }
        }
        Ok(())
    }

    /// Whether some row of the parent has `key`. That stays true, or false, until the transaction ends.
    pub(super) fn has_parent(&mut self, key: &[u8], cx: &mut Context) -> Result<bool> {
        self.found.clear();
        let is_locked = !sabotage::active(Sabotage::ParentNotLocked);
        let read = if is_locked { Read::Latest(RowLock::Shared) } else { Read::Snapshot };
        self.scan.open_unique(self.tree, key, read);
        Ok(self.scan.next(cx.store.txn, 1, &mut self.found)?)
    }

    /// The error for a child whose key, in `values`, has no parent.
    pub(super) fn orphan<'v>(
        &self,
        values: impl Iterator<Item = &'v Vector> + Clone,
        row: usize,
        store: &Store,
    ) -> Error {
        if values.clone().any(|vector| vector.is_null(row)) {
            let detail = "MATCH FULL does not allow mixing of null and nonnull key values.";
            return violation::bad_reference(&self.child, &self.key, detail.into());
        }
        let described = violation::column_key(&self.child, &self.key.columns, values, row, store);
        let detail = format!("{described} is not present in table \"{}\".", self.parent.name);
        violation::bad_reference(&self.child, &self.key, detail)
    }
}

/// Fails if some row of `child` breaks `key`.
pub fn validate_foreign_key(child: &Arc<Table>, key: &ForeignKey, cx: &mut Context) -> Result<()> {
    let mut reference = Reference::new(child, key, cx.store)?;
    let mut reader = TableReader::new(child, Read::Latest(RowLock::Shared));
    while let Some(rows) = reader.next(cx)? {
        let mut selection = (0..rows.rows as u32).collect();
        reference.keep_orphans(rows, &mut selection, cx)?;
        if let Some(&row) = selection.first() {
            let values = key.columns.iter().map(|&position| &rows.columns[position]);
            return Err(reference.orphan(values, row as usize, cx.store));
        }
    }
    Ok(())
}
