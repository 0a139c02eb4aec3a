//! The ways to a table's rows: its heap, the spans of one index, or those of several.

use std::iter::once;
use std::ops::Bound;
use std::sync::Arc;

use hamal_storage::{HeapScan, IndexScan, Read, RowBatch, RowId};
use hashbrown::HashMap;

use super::ranges::Ranges;
use super::{BATCH_BYTES, fill};
use crate::access::index_keys::StoredKeys;
use crate::catalog::Table;
use crate::error::Result;
use crate::exec::{Context, Reservation};
use crate::plan::{Direction, IndexAccess};

/// Finds the rows that a scan then filters.
pub enum Path {
    Heap(HeapScan),
    Index(Box<IndexPath>),
    Union { paths: Vec<IndexPath>, current: usize, seen: SeenRows },
}

/// The rows that a union has found, as a bitmap of which only the words in use are stored.
#[derive(Default)]
pub struct SeenRows {
    words: HashMap<u64, u64>,
    memory: Reservation,
}

impl SeenRows {
    /// Returns whether the row is new.
    fn insert(&mut self, id: RowId) -> bool {
        let (word, bit) =
            (self.words.entry(id.to_u64() / 64).or_default(), 1 << (id.to_u64() % 64));
        std::mem::replace(word, *word | bit) & bit == 0
    }

    /// Drops the rows that have been seen, and remembers the others.
    fn keep_new(&mut self, rows: &mut RowBatch, cx: &mut Context) -> Result<()> {
        let new: Vec<bool> = rows.iter().map(|(id, _)| self.insert(id)).collect();
        let mut new = new.into_iter();
        rows.retain(|_, _| new.next() == Some(true));
        cx.require(
            &mut self.memory,
            self.words.allocation_size(),
            "the rows that its indexes found",
        )
    }
}

impl Path {
    pub fn union(table: &Arc<Table>, accesses: &[IndexAccess]) -> Self {
        let paths = accesses.iter().map(|access| IndexPath::new(table, access)).collect();
        Self::Union { paths, current: 0, seen: SeenRows::default() }
    }

    /// Begins a run.
    pub fn open(&mut self, table: &Table, read: Read, cx: &mut Context) -> Result<()> {
        match self {
            Self::Heap(scan) => scan.open(table.heap, read),
            Self::Index(path) => path.open(read, cx)?,
            Self::Union { paths, current, seen } => {
                (*current, *seen) = (0, SeenRows::default());
                paths.iter_mut().try_for_each(|path| path.open(read, cx))?;
            }
        }
        Ok(())
    }

    /// Puts about `limit` rows, or perhaps none, in the empty `out`. False if no more will follow.
    pub fn fetch(&mut self, limit: usize, cx: &mut Context, out: &mut RowBatch) -> Result<bool> {
        match self {
            Self::Heap(scan) => fill(scan, cx.store.txn, limit, out),
            Self::Index(path) => path.fetch(limit, cx, out),
            Self::Union { paths, current, seen } => {
                let Some(path) = paths.get_mut(*current) else { return Ok(false) };
                *current += usize::from(!path.fetch(limit, cx, out)?);
                seen.keep_new(out, cx)?;
                Ok(true)
            }
        }
    }

    /// Whether this run would find `row`, a newer version of one that it did find.
    pub fn leads_to(&mut self, row: &[u8], cx: &mut Context) -> Result<bool> {
        let paths = match self {
            Self::Heap(_) => return Ok(true),
            Self::Index(path) => std::slice::from_mut(&mut **path),
            Self::Union { paths, .. } => paths,
        };
        for path in paths {
            if path.leads_to(row, cx)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// Walks the spans of one index.
pub struct IndexPath {
    table: Arc<Table>,
    /// A position in the table's indexes.
    index: usize,
    direction: Direction,
    ranges: Ranges,
    read: Read,
    scan: IndexScan,
    /// How many spans have been opened, and whether the last of them may have more rows.
    opened: usize,
    within_span: bool,
    /// Made when first needed, which takes a concurrent update.
    keys: Option<Box<StoredKeys>>,
}

impl IndexPath {
    pub fn new(table: &Arc<Table>, access: &IndexAccess) -> Self {
        Self {
            table: Arc::clone(table),
            index: access.index,
            direction: access.direction,
            ranges: Ranges::new(&table.indexes[access.index], &access.ranges),
            read: Read::Plain,
            scan: IndexScan::default(),
            opened: 0,
            within_span: false,
            keys: None,
        }
    }

    fn open(&mut self, read: Read, cx: &mut Context) -> Result<()> {
        (self.read, self.opened, self.within_span) = (read, 0, false);
        self.ranges.evaluate(cx)
    }

    fn fetch(&mut self, limit: usize, cx: &mut Context, out: &mut RowBatch) -> Result<bool> {
        while self.has_more() && out.len() < limit && out.byte_len() < BATCH_BYTES {
            let single = !self.within_span && self.open_next_span();
            // An old snapshot can reach several versions by one key, so ask for more than one.
            let wanted = if single { usize::MAX } else { limit - out.len() };
            self.within_span = self.scan.next(cx.store.txn, wanted, out)? && !single;
        }
        if (0..out.len()).any(|row| out.key_to_verify(row).is_some()) {
            self.keys(cx)?.drop_strays(out, cx)?;
        }
        Ok(self.has_more())
    }

    fn has_more(&self) -> bool {
        self.within_span || self.opened < self.ranges.len()
    }

    /// Returns whether the span is a single key.
    fn open_next_span(&mut self) -> bool {
        let (at, direction) = match self.direction {
            Direction::Forward => (self.opened, hamal_storage::Direction::Forward),
            Direction::Backward => {
                (self.ranges.len() - 1 - self.opened, hamal_storage::Direction::Backward)
            }
        };
        self.opened += 1;
        let (tree, span) = (self.table.tree(&self.table.indexes[self.index]), self.ranges.get(at));
        if span.single {
            self.scan.open_unique(tree, span.start, self.read);
        } else {
            let end = span.end.map_or(Bound::Unbounded, Bound::Excluded);
            self.scan.open(tree, Bound::Included(span.start), end, direction, self.read);
        }
        span.single
    }

    fn leads_to(&mut self, row: &[u8], cx: &mut Context) -> Result<bool> {
        let key = self.keys(cx)?.compute(once(row), cx)?.get(0).map(|key| key.bytes.to_vec());
        Ok(key.is_some_and(|key| self.ranges.contains(&key)))
    }

    fn keys(&mut self, cx: &Context) -> Result<&mut StoredKeys> {
        let keys = match self.keys.take() {
            Some(keys) => keys,
            None => {
                Box::new(StoredKeys::new(&self.table, &self.table.indexes[self.index], cx.store)?)
            }
        };
        Ok(self.keys.insert(keys))
    }
}
