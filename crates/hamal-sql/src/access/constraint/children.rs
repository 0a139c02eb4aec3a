//! A foreign key, from the side of the rows referred to: finding their children.

use std::ops::Bound::Included;

use hamal_storage::{Direction, HeapScan, IndexScan, Read, RowBatch, RowId, RowLock};
use hashbrown::HashMap;

use super::Reference;
use super::reference::keys_agree;
use crate::access::read::{BATCH_BYTES, fill};
use crate::catalog::Index;
use crate::codec::{RowDecoder, key};
use crate::error::Result;
use crate::exec::Context;
use crate::vector::{BATCH_ROWS, Batch};

/// Rows that refer to some of the keys that were asked about.
pub struct Children {
    pub ids: Vec<RowId>,
    pub rows: Batch,
    /// For each, the row of the keys that it refers to.
    pub keys: Vec<u32>,
}

/// Finds the children of one foreign key: by an index that starts with its columns if there is one,
/// and otherwise by one scan for a whole batch of keys.
pub struct ChildFinder {
    /// The index, and the place in the foreign key of each of its leading parts.
    index: Option<(Index, Vec<usize>)>,
    decoder: RowDecoder,
    found: RowBatch,
    children: Children,
}

impl ChildFinder {
    pub fn new(reference: &Reference) -> Self {
        let (child, key) = (&reference.child, reference.key());
        let places = |index: &Index| {
            let leading =
                index.keys.get(..key.columns.len()).filter(|_| index.predicate.is_none())?;
            let place = |at: usize| {
                key.columns.iter().position(|&column| Some(column) == leading[at].column())
            };
            let places: Vec<_> = (0..leading.len()).map(place).collect::<Option<_>>()?;
            let agrees = |(place, &parent): (usize, &usize)| {
                places.contains(&place)
                    && keys_agree(
                        child.columns[key.columns[place]].ty,
                        reference.parent.columns[parent].ty,
                    )
            };
            key.parent_columns.iter().enumerate().all(agrees).then_some(places)
        };
        Self {
            index: child
                .indexes
                .iter()
                .find_map(|index| places(index).map(|places| (index.clone(), places))),
            decoder: RowDecoder::new(child),
            found: RowBatch::default(),
            children: Children {
                ids: Vec::new(),
                rows: Batch::new(&child.types()),
                keys: Vec::new(),
            },
        }
    }

    /// Passes to `visit`, in batches, the children of the `selection` of `keys`, whose first columns
    /// are those of the foreign key. `visit` may change them if `lock` is exclusive.
    pub fn for_each(
        &mut self,
        reference: &Reference,
        (keys, selection): (&Batch, &[u32]),
        lock: RowLock,
        cx: &mut Context,
        mut visit: impl FnMut(&Children, &mut Context) -> Result<()>,
    ) -> Result<()> {
        self.found.clear();
        self.children.keys.clear();
        let Some((index, places)) = &self.index else {
            return self.scan_heap(reference, (keys, selection), cx, visit);
        };
        let (mut scan, mut prefix) = (IndexScan::default(), Vec::new());
        let Self { decoder, found, children, .. } = self;
        let mut flush = |found: &mut RowBatch, children: &mut Children, cx: &mut Context| {
            children.load(found, decoder)?;
            let outcome = visit(children, cx);
            found.clear();
            children.keys.clear();
            outcome
        };
        for &row in selection {
            prefix.clear();
            for (part, &place) in index.keys.iter().zip(places) {
                key::write_part(part, &keys.columns[place], row as usize, &mut prefix);
            }
            let tree = reference.child.tree(index);
            scan.open(
                tree,
                Included(&prefix),
                Included(&prefix),
                Direction::Forward,
                Read::Latest(lock),
            );
            while scan.next(cx.store.txn, BATCH_ROWS, found)? {
                children.keys.resize(found.len(), row);
                if found.len() >= BATCH_ROWS || found.byte_len() >= BATCH_BYTES {
                    cx.check_interrupt()?;
                    flush(found, children, cx)?;
                }
            }
        }
        if found.is_empty() { Ok(()) } else { flush(found, children, cx) }
    }

    fn scan_heap(
        &mut self,
        reference: &Reference,
        (keys, selection): (&Batch, &[u32]),
        cx: &mut Context,
        mut visit: impl FnMut(&Children, &mut Context) -> Result<()>,
    ) -> Result<()> {
        let (mut wanted, mut bytes) = (HashMap::new(), Vec::new());
        for &row in selection {
            reference.encode(
                |place| &keys.columns[place],
                row as usize,
                &cx.store.session.clock,
                &mut bytes,
            )?;
            wanted.entry(bytes.clone()).or_insert(row);
        }
        let (columns, mut scan) = (&reference.key().columns, HeapScan::default());
        scan.open(reference.child.heap, Read::Latest(RowLock::Shared));
        let mut more = !wanted.is_empty();
        while more {
            cx.check_interrupt()?;
            self.found.clear();
            more = fill(&mut scan, cx.store.txn, BATCH_ROWS, &mut self.found)?;
            let rows = &mut self.children.rows;
            rows.clear();
            for &position in columns {
                let stored = self.found.iter().map(|(_, row)| row);
                self.decoder.decode_column(position, stored, &mut rows.columns[position])?;
            }
            let mut matches = Vec::with_capacity(self.found.len());
            for row in 0..self.found.len() {
                reference.encode(
                    |place| &rows.columns[columns[place]],
                    row,
                    &cx.store.session.clock,
                    &mut bytes,
                )?;
                matches.push(wanted.get(&bytes).copied());
            }
            self.children.keys = matches.iter().flatten().copied().collect();
            if !self.children.keys.is_empty() {
                let mut matches = matches.into_iter();
                self.found.retain(|_, _| matches.next().flatten().is_some());
                self.children.load(&self.found, &self.decoder)?;
                visit(&self.children, cx)?;
            }
        }
        Ok(())
    }
}

impl Children {
    fn load(&mut self, found: &RowBatch, decoder: &RowDecoder) -> Result<()> {
        self.ids.clear();
        self.ids.extend(found.iter().map(|(id, _)| id));
        self.rows.clear();
        decoder.decode_rows(found.iter().map(|(_, row)| row), &mut self.rows)
    }
}
