//! Giving the free pages at the end of the data file back to the file system.

use crate::buffer::WriteGuard;
use crate::engine::Engine;
use crate::page::{Kind, Op, bitmap, cells, directory};
use crate::record::Head;
use crate::transaction::{Actor, Work};
use crate::{Heap, PageId, Result};

impl Engine {
    pub fn shrink(&self) -> Result<(u64, u64)> {
        self.flush_step()?;
        while self.purge_step()? {}
        self.without_writers(|| {
            let mut actor = Actor { engine: self, work: &mut Work::new(self) };
            actor.free_unused_registry_pages()?;
            let (used, end) = actor.unlink_unused_bitmaps()?;
            // Once no page is dirty in the checkpoint, no redo can look for one that has been cut off.
            self.write_dirty_pages()?;
            self.log().end_segment()?;
            let mut current = self.checkpointer.lock();
            self.checkpoint_with(&mut current)?;
            self.release_log(&current, 0)?;
            // A backup under way may have yet to copy a page that its own checkpoint's redo will want.
            if current.holds.is_empty() && self.pool.dirty.entries().iter().all(|&(id, _)| id < end)
            {
                self.pool.between_batches(|| {
                    self.pool.file.truncate(end).and_then(|()| self.pool.file.trim_side_file())
                })?;
            }
            Ok((used, self.pool.file.len()?.into()))
        })
    }
}

impl Actor<'_> {
    /// Copying every table at once swells the registry, with pages at the very end of the file.
    fn free_unused_registry_pages(&mut self) -> Result<()> {
        let root = Heap::REGISTRY.root();
        let mut list: WriteGuard<'_> = self.engine.pool.follow(root, Kind::Directory, root)?;
        loop {
            let last = directory::entries(&list)
                .next_back()
                .filter(|_| list.link().is_none() && list.count() > 1);
            let Some((page, _)) = last else { break };
            if cells::occupied(&*self.engine.pool.read(page)?) > 0 {
                break;
            }
            let count = list.count() - 1;
            self.free_pages(&mut [page], &mut [(&mut list, Op::DirectoryCut { count })])?;
        }
        drop(list);
        self.engine.spaces.forget(root);
        Ok(())
    }

    /// Returns the count of pages in use, and the page after the last of them.
    fn unlink_unused_bitmaps(&mut self) -> Result<(u64, PageId)> {
        let pool = &self.engine.pool;
        let mut next = Some(bitmap::covering(PageId::HEADER));
        let (mut used, mut last) = (0, PageId::HEADER);
        while let Some(id) = next {
            let map: WriteGuard<'_> = pool.follow(id, Kind::Bitmap, PageId::HEADER)?;
            used += bitmap::used(&map).count() as u64 - 1;
            last = bitmap::used(&map).rfind(|&page| page != id).unwrap_or(last);
            next = map.link().filter(|&next| next > id);
        }
        let mut map: WriteGuard<'_> =
            pool.follow(bitmap::covering(last), Kind::Bitmap, PageId::HEADER)?;
        if map.link().is_some() {
            self.log(Head::SYSTEM, &mut [(&mut map, Op::Link { to: PageId::HEADER })])?;
            self.engine.first_free.lower_to(last);
        }
        Ok((used + u64::from(last.0 / bitmap::SPAN) + 1, PageId(last.max(map.id()).0 + 1)))
    }
}
