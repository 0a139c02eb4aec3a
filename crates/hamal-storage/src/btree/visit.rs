//! One call of an index scan: locking the entries that it meets, and copying out their rows.

use super::foresight::Foresight;
use super::gap;
use crate::buffer::ReadGuard;
use crate::heap::read_version;
use crate::page::cells::{self, Flags};
use crate::page::node::{self, Stamp};
use crate::page::{Kind, Page};
use crate::transaction::{Access, Actor, Obstacle};
use crate::{Index, Result, RowBatch, RowId};

pub struct Visit<'v, 'a> {
    pub actor: &'v mut Actor<'a>,
    pub index: Index,
    pub access: Access,
    pub out: &'v mut RowBatch,
    pub max_rows: usize,
    pub max_bytes: usize,
    /// The last row's page, which the next row is often on too.
    pub heap_page: Option<ReadGuard<'a>>,
}

impl Visit<'_, '_> {
    #[inline]
    pub fn is_full(&self) -> bool {
        self.out.len() >= self.max_rows || self.out.byte_len() >= self.max_bytes
    }

    #[inline]
    pub fn lock_gap(&mut self, leaf: &Page, at: usize) -> Result<(), Obstacle> {
        if self.access == Access::Snapshot {
            Ok(())
        } else {
            self.actor.try_lock_gap(self.index.heap.table, || gap(leaf, at))
        }
    }

    /// Appends an entry's row, if the scan sees one. Returns whether that is surely a match.
    #[inline]
    pub fn take(
        &mut self,
        leaf: &Page,
        at: usize,
        foresight: &mut Foresight,
    ) -> Result<Result<bool, Obstacle>> {
        let (engine, heap) = (self.actor.engine, self.index.heap);
        let id = node::row(leaf, at);
        let stamp = node::stamp(leaf, at);
        let is_ghost = stamp != Stamp::LIVE;
        if is_ghost {
            let deleter = stamp.deleter(engine.transactions.next_id());
            match self.access {
                _ if deleter == self.actor.work.txn() => {}
                Access::Snapshot if !self.actor.work.snapshot.sees(deleter) => {}
                Access::Locking { .. } if self.actor.is_locked_by(deleter) => {
                    return Ok(Err(Obstacle::Txn(deleter)));
                }
                _ => return Ok(Ok(false)),
            }
        }

        let page = match self.heap_page.take().filter(|page| page.id() == id.page) {
            Some(page) => page,
            None => {
                foresight.expect_row(&engine.pool, id);
                engine.pool.follow(id.page, Kind::Cells, heap.root())?
            }
        };
        let Some(cell) =
            cells::get(&page, id.slot).filter(|cell| !cell.version.flags.any(Flags::FRAGMENT))
        else {
            return if is_ghost {
                Ok(Ok(false))
            } else {
                Err(engine.pool.damaged(leaf.id(), "an entry has no row"))
            };
        };
        foresight.note_row(&cell);
        let version = cell.version;
        if let (Access::Locking { lock, .. }, false) = (self.access, is_ghost)
            && let Err(obstacle) = self.actor.try_lock_row(heap.table, id, lock, version.txn)
        {
            return Ok(Err(obstacle));
        }
        let (view, reader) = self.actor.work.view(self.access);
        let is_newest = view.sees(version);
        if is_newest && (is_ghost || version.flags.any(Flags::GHOST)) {
            return Ok(Ok(false));
        }
        let start = self.out.bytes.len();
        self.out.bytes.extend_from_slice(cell.body);
        if is_newest && !version.flags.any(Flags::LINKED) {
            self.heap_page = Some(page);
        } else {
            drop(page);
            if !read_version(
                &engine.pool,
                (view, reader),
                (heap, id),
                version,
                &mut self.out.bytes,
                start,
            )? {
                return Ok(Ok(false));
            }
        }
        if is_newest {
            self.out.finish(id, start, None);
        } else {
            let entry = node::key(leaf, at).joined();
            self.out.finish(id, start, Some(&entry[..entry.len() - RowId::LEN]));
        }
        Ok(Ok(is_newest))
    }
}
