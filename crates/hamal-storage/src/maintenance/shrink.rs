//! Giving the free pages at the end of the data file back to the file system, while writers go on.
//!
//! A page can be cut off only if nothing uses it and no redo can want it. Both hold for a page that
//!
//! 1. was free when the bitmaps were read,
//! 2. was clean after that, before a checkpoint began, and
//! 3. has not been allocated since the bitmaps were read,
//!
//! because nobody changes a free page: so it is not in that checkpoint, and no later record names it.
//! The allocator's high-water mark tells the third. It is read for the last time while no page is
//! being written, so a page that is allocated after that is only in the cache when the file is cut,
//! and its chain in the log begins with an image.

use crate::buffer::{ReadGuard, WriteGuard};
use crate::engine::Engine;
use crate::page::{Kind, Op, bitmap, cells, directory};
use crate::record::Head;
use crate::transaction::{Actor, Work};
use crate::{Heap, PageId, Result, Settings};

impl Engine {
    pub fn shrink(&self, settings: &Settings) -> Result<(u64, u64)> {
        let _only_shrink = settings.lock(&self.maintenance.shrinking)?;
        self.catch_up_purge(settings)?;
        let (used, mut last) = {
            // This keeps out a check too.
            let _no_purge = settings.lock(&self.purge)?;
            self.log().ensure_running()?;
            let mut actor = Actor { engine: self, work: &mut Work::new(self) };
            actor.free_unused_registry_pages()?;
            self.allocator.reset_high_water();
            let (used, last) = self.used_pages()?;
            let last = actor.unlink_bitmaps_after(last)?;
            (used + u64::from(last.0 / bitmap::SPAN) + 1, last)
        };
        self.write_dirty_pages(settings)?;
        last = self.pool.dirty.entries().into_iter().map(|(id, _)| id).fold(last, PageId::max);
        self.log().end_segment()?;
        let mut current = self.checkpointer.lock_within(settings)?;
        self.checkpoint_with(&mut current)?;
        self.release_log(&current, 0)?;
        // A backup under way may have yet to copy a page that its own checkpoint's redo will want.
        if current.holds.is_empty() {
            self.pool.between_batches(|| {
                let end = PageId(last.max(self.allocator.high_water()).0 + 1);
                self.pool.file.truncate(end).and_then(|()| self.pool.file.trim_side_file())
            })?;
        }
        Ok((used, self.pool.file.len()?.into()))
    }

    /// Frees what the transactions that have ended by now left behind, as far as snapshots allow.
    fn catch_up_purge(&self, settings: &Settings) -> Result<()> {
        self.flush_step()?;
        let now = self.log().end();
        loop {
            settings.check_interrupt()?;
            let purge = &mut *settings.lock(&self.purge)?;
            let next = self.transactions.next_to_purge().and_then(|entry| entry.state.end_lsn());
            let is_behind = self.reaper.has_work() || next.is_some_and(|end| end < now);
            if !(is_behind && self.purge_some(purge)?) {
                return Ok(());
            }
        }
    }

    /// The count of the pages in use, bitmaps aside, and the last of them.
    fn used_pages(&self) -> Result<(u64, PageId)> {
        let mut next = Some(bitmap::covering(PageId::HEADER));
        let (mut used, mut last) = (0, PageId::HEADER);
        while let Some(id) = next {
            let map: ReadGuard<'_> = self.pool.follow(id, Kind::Bitmap, PageId::HEADER)?;
            used += bitmap::used(&map).count() as u64 - 1;
            last = bitmap::used(&map).rfind(|&page| page != id).unwrap_or(last);
            next = map.link().filter(|&next| next > id);
        }
        Ok((used, last))
    }
}

impl Actor<'_> {
    /// Copying many tables swells the registry, with pages at the very end of the file.
    fn free_unused_registry_pages(&mut self) -> Result<()> {
        let (pool, root) = (&self.engine.pool, Heap::REGISTRY.root());
        let _nobody_in_registry = self.engine.registry.write();
        // First, since an error may come after a page has been unlisted.
        self.engine.spaces.forget(root);
        loop {
            let list: ReadGuard<'_> = pool.follow(root, Kind::Directory, root)?;
            let last = directory::entries(&list)
                .next_back()
                .filter(|_| list.link().is_none() && list.count() > 1);
            drop(list);
            let Some((page, _)) = last else { return Ok(()) };
            if cells::occupied(&*pool.read(page)?) > 0 {
                return Ok(());
            }
            let mut list: WriteGuard<'_> = pool.follow(root, Kind::Directory, root)?;
            let count = list.count() - 1;
            self.free_pages(&mut [page], &mut [(&mut list, Op::DirectoryCut { count })])?;
        }
    }

    /// Ends the chain of bitmaps with the one that covers `last`, or any later page that has been
    /// allocated meanwhile. Returns the last page that the file then needs.
    fn unlink_bitmaps_after(&mut self, last: PageId) -> Result<PageId> {
        let allocator = &self.engine.allocator;
        let _no_search = allocator.chain.write();
        let last = last.max(allocator.high_water());
        let mut map: WriteGuard<'_> =
            self.engine.pool.follow(bitmap::covering(last), Kind::Bitmap, PageId::HEADER)?;
        if map.link().is_some() {
            allocator.note_free(last);
            self.log(Head::SYSTEM, &mut [(&mut map, Op::Link { to: PageId::HEADER })])?;
        }
        Ok(last.max(map.id()))
    }
}
