//! Building a tree from sorted keys, bottom up: one record fills a leaf, and one adds the next.

use super::{Entry, entry};
use crate::encoding::Field;
use crate::page::{Op, PAGE_SIZE, node};
use crate::transaction::Actor;
use crate::{Error, ErrorKind, Index, Result, RowId};

/// Leaves are left a tenth empty, so that the first inserts do not split them all.
const FILL: usize = node::CAPACITY / 10 * 9;

/// Loads a new index. Nothing that it logs can be undone, other than by dropping the index.
pub struct IndexBuilder<'a> {
    actor: Actor<'a>,
    index: Index,
    /// The entries of the leaf being filled, encoded, and the space that they will take.
    pending: Vec<u8>,
    used: usize,
    last: Entry,
}

impl<'a> IndexBuilder<'a> {
    pub(crate) fn new(actor: Actor<'a>, index: Index) -> IndexBuilder<'a> {
        IndexBuilder { actor, index, pending: Vec::new(), used: 0, last: Entry::new() }
    }

    /// Adds an entry, which must sort after the last by key and then row id.
    pub fn push(&mut self, key: &[u8], id: RowId) -> Result<()> {
        let entry = entry(key, id)?;
        if entry <= self.last {
            return Err(Error::new(
                ErrorKind::Misuse,
                "an index must be built from ascending keys",
            ));
        }
        let used = self.used + node::footprint(entry.len());
        // If this is the leaf's last entry, its fence can be a byte longer than it.
        if used > FILL || used + entry.len() + 1 > node::CAPACITY {
            self.write_leaf()?;
            self.actor.split(self.index.root(), &entry, 0, PAGE_SIZE)?;
        }
        self.used += node::footprint(entry.len());
        entry.as_slice().put(&mut self.pending);
        self.last = entry;
        Ok(())
    }

    /// Writes the last leaf.
    pub fn finish(mut self) -> Result<()> {
        if self.pending.is_empty() { Ok(()) } else { self.write_leaf() }
    }

    fn write_leaf(&mut self) -> Result<()> {
        self.actor.prepare_write(self.index.heap.table)?;
        let mut leaf = self.actor.leaf_for_write(self.index.root(), &self.last)?;
        if leaf.count() > 0 || node::fence(&leaf).is_some() {
            return Err(Error::new(ErrorKind::Misuse, "only an empty index can be built"));
        }
        self.actor.log(
            self.actor.redo_only_head(),
            &mut [(&mut leaf, Op::KeyAppend { entries: &self.pending })],
        )?;
        self.pending.clear();
        self.used = 0;
        Ok(())
    }
}
