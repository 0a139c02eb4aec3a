//! Reading a whole heap, a page at a time.
//!
//! A scan that locks takes the whole table, which is the only way to keep rows from being added to it.

use std::sync::Arc;

use hamal_wal::{Lsn, Reader};

use super::{Chain, read_version};
use crate::buffer::BufferPool;
use crate::page::cells::{self, Flags, Version};
use crate::page::{Kind, directory};
use crate::transaction::{Access, Actor, SharedPin, Snapshot, View};
use crate::{
    Heap, LockMode, PageId, Read, Result, RowBatch, RowId, RowLock, Storage, Transaction, TxnId,
    Wait,
};

/// A scan of a heap. It borrows nothing, and can be opened again and again.
#[derive(Debug, Default)]
pub struct HeapScan {
    heap: Heap,
    read: Read,
    stride: usize,
    directories: Chain,
    /// What is left of the last directory page's list, in reverse.
    pages: Vec<PageId>,
    pages_listed: usize,
    /// The slot to go on from, if the last page's rows were too large for one batch.
    slot: u16,
}

impl HeapScan {
    /// Starts over.
    pub fn open(&mut self, heap: Heap, read: Read) {
        self.pages.clear();
        let pages = std::mem::take(&mut self.pages);
        *self = HeapScan {
            heap,
            read,
            stride: 1,
            directories: Chain::of(heap),
            pages,
            pages_listed: 0,
            slot: 0,
        };
    }

    /// Starts a snapshot scan of one page in every `stride`.
    pub fn open_sample(&mut self, heap: Heap, stride: u32) {
        self.open(heap, Read::Snapshot);
        self.stride = stride.max(1) as usize;
    }

    /// Appends about a page of rows. Returns false, having appended none, once the scan is over.
    pub fn next(&mut self, txn: &mut Transaction, out: &mut RowBatch) -> Result<bool> {
        if self.pages.is_empty() && self.directories.is_over() {
            return Ok(false);
        }
        let mut actor = txn.actor();
        let access = actor.prepare_heap_scan(self.heap, self.read)?;
        actor
            .read_by(access, |actor| self.advance(&actor.engine.pool, actor.work.view(access), out))
    }

    /// Hands the pages that are left to a scan that threads can share, which ends this one. `None`
    /// while it stands in the middle of a page.
    pub fn share_rest(&mut self, txn: &mut Transaction) -> Result<Option<SharedScan>> {
        if self.slot != 0 {
            return Ok(None);
        }
        txn.share_scan(self).map(Some)
    }

    fn advance(
        &mut self,
        pool: &BufferPool,
        (view, reader): (View<'_>, &mut Reader),
        out: &mut RowBatch,
    ) -> Result<bool> {
        let before = out.len();
        while out.len() == before {
            if let Some(&page) = self.pages.last() {
                let source = PageRows {
                    pool,
                    heap: self.heap,
                    is_large_scan: is_large(pool, self.pages_listed),
                };
                self.slot = source.append((view, reader), RowId { page, slot: self.slot }, out)?;
                self.pages.truncate(self.pages.len() - usize::from(self.slot == 0));
            } else if list_pages(pool, &mut self.directories, &mut self.pages)? {
                let mut position = self.pages_listed;
                self.pages_listed += self.pages.len();
                self.pages.retain(|_| {
                    position += 1;
                    (position - 1).is_multiple_of(self.stride)
                });
                self.pages.reverse();
            } else {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// A scan of a heap whose pages any thread may read, in any order, while its statement runs.
pub struct SharedScan {
    storage: Storage,
    heap: Heap,
    pages: Vec<PageId>,
    snapshot: Option<Arc<Snapshot>>,
    /// None under a lock on the table.
    pin: Option<SharedPin>,
    own: TxnId,
    own_before: Lsn,
}

impl SharedScan {
    pub(crate) fn new(
        storage: Storage,
        mut actor: Actor<'_>,
        scan: &mut HeapScan,
    ) -> Result<SharedScan> {
        let heap = scan.heap;
        let access = actor.prepare_heap_scan(heap, scan.read)?;
        let snapshot = match access {
            Access::Snapshot => Some(actor.work.snapshot.clone()),
            // It has no id yet to know its own later changes by, and taking one would hold the log.
            // But the table is locked, so any change from now on is its own.
            Access::Locking { sees_own_statement: false, .. }
                if actor.work.txn() == TxnId::NONE =>
            {
                Some(Arc::new(Snapshot::of_all_begun(actor.engine)))
            }
            Access::Locking { .. } => None,
        };
        let mut pages: Vec<PageId> = scan.pages.drain(..).rev().collect();
        let pin = actor.read_by(access, |actor| {
            while list_pages(&actor.engine.pool, &mut scan.directories, &mut pages)? {}
            Ok((access == Access::Snapshot).then(|| actor.share_pin()))
        })?;
        let View { own, own_before, .. } = actor.work.view(access).0;
        Ok(SharedScan { storage, heap, pages, snapshot, pin, own, own_before })
    }

    /// The number of pages.
    pub fn pages(&self) -> usize {
        self.pages.len()
    }

    /// Appends the rows of the page at `position`. Positions are in the order of a [`HeapScan`].
    pub fn read(&self, position: usize, out: &mut RowBatch) -> Result<()> {
        let engine = self.storage.engine();
        let source = PageRows {
            pool: &engine.pool,
            heap: self.heap,
            is_large_scan: is_large(&engine.pool, self.pages()),
        };
        let view =
            View { snapshot: self.snapshot.as_deref(), own: self.own, own_before: self.own_before };
        let (mut reader, mut from) =
            (Reader::scattered(), RowId { page: self.pages[position], slot: 0 });
        loop {
            let mut append = || source.append((view, &mut reader), from, out);
            from.slot = match &self.pin {
                Some(pin) => pin.read(engine, append)?,
                None => append()?,
            };
            if from.slot == 0 {
                return Ok(());
            }
        }
    }
}

impl Actor<'_> {
    fn prepare_heap_scan(&mut self, heap: Heap, read: Read) -> Result<Access> {
        let access = self.work.access(read);
        let mode = match access {
            Access::Snapshot => LockMode::Access,
            Access::Locking { lock: RowLock::Shared, .. } => LockMode::Shared,
            // Its rows are then locked as they are changed, and readers of other rows can go on.
            Access::Locking { lock: RowLock::Exclusive, .. } => LockMode::SharedIntentExclusive,
        };
        self.lock_table(heap.table, mode, Wait::Block)?;
        if access == Access::Snapshot {
            self.ensure_snapshot()?;
        }
        Ok(access)
    }
}

/// Whether caching all that a scan reads would push too much else out.
fn is_large(pool: &BufferPool, pages: usize) -> bool {
    pages > pool.capacity() / 2
}

/// Appends those of the next directory page's pages that may hold rows. False if there is none.
fn list_pages(pool: &BufferPool, directories: &mut Chain, pages: &mut Vec<PageId>) -> Result<bool> {
    let Some(page) = directories.next(pool)? else { return Ok(false) };
    pages.extend(
        directory::entries(&page).filter(|(_, space)| space.may_hold_rows()).map(|(id, _)| id),
    );
    Ok(true)
}

struct PageRows<'a> {
    pool: &'a BufferPool,
    heap: Heap,
    is_large_scan: bool,
}

impl PageRows<'_> {
    /// Appends a page's rows from a slot on. Returns the slot to go on from, or zero at the page's end.
    fn append(
        &self,
        (view, reader): (View<'_>, &mut Reader),
        from: RowId,
        out: &mut RowBatch,
    ) -> Result<u16> {
        let page = if self.is_large_scan {
            self.pool.read_once(from.page)?
        } else {
            self.pool.read(from.page)?
        };
        if page.kind() != Kind::Cells || page.owner() != self.heap.root() {
            return Err(self.pool.damaged(from.page, "it is not part of the heap that lists it"));
        }
        // One copy of all the cells, which the plain rows then point into.
        let (base, data_start) = (out.bytes.len(), cells::data_start(&page));
        out.bytes.extend_from_slice(&page.bytes()[data_start..]);
        if from.slot == 0
            && view.sees_all_before(page.lsn() + 1)
            && let Some(bodies) = cells::plain_bodies(&page)
        {
            out.mark_page(
                from.page,
                bodies.map(|body| (base + body.start - data_start, body.len())),
            );
            return Ok(0);
        }
        let is_plain = |version: Version| view.sees(version) && !version.flags.any(Flags::LINKED);
        let mut rest = Vec::new();
        for slot in from.slot..page.count() as u16 {
            let Some(cell) =
                cells::get(&page, slot).filter(|cell| !cell.version.flags.any(Flags::FRAGMENT))
            else {
                continue;
            };
            let (id, start) = (RowId { slot, ..from }, base + cell.offset - data_start);
            if !rest.is_empty() || !is_plain(cell.version) {
                rest.push((id, cell.version, start..start + cell.body.len()));
            } else if !cell.version.flags.any(Flags::GHOST) {
                out.mark(id, start, cell.body.len());
            }
        }
        drop(page);

        for (id, version, body) in rest {
            let start = out.bytes.len();
            if start - base > RowBatch::FULL {
                return Ok(id.slot);
            }
            out.bytes.extend_from_within(body);
            if read_version(
                self.pool,
                (view, reader),
                (self.heap, id),
                version,
                &mut out.bytes,
                start,
            )? {
                out.finish(id, start, None);
            }
        }
        Ok(0)
    }
}
