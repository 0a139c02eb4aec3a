//! Taking pages from the file's bitmaps, and giving them back.
//!
//! Neither is logged here. The caller puts the bitmap's change in the same record as the link that
//! it makes or breaks, so a page is never both free and reachable, nor neither.

use std::sync::atomic::{AtomicU32, Ordering};

use hamal_wal::sync::RwLock;

use crate::buffer::{ReadGuard, WriteGuard};
use crate::encoding::Field;
use crate::engine::Engine;
use crate::page::{Kind, Op, bitmap};
use crate::record::Head;
use crate::transaction::Actor;
use crate::{Error, ErrorKind, PageId, Result};

pub struct Allocator {
    /// No page before this one is free.
    first_free: AtomicU32,
    /// The last page that has been handed out since a shrink of the file began.
    high_water: AtomicU32,
    /// Shared by searches for a free page. A shrink takes it alone, to unlink bitmaps.
    pub chain: RwLock<()>,
}

impl Default for Allocator {
    fn default() -> Allocator {
        Allocator { first_free: 0.into(), high_water: 0.into(), chain: RwLock::new(()) }
    }
}

impl Allocator {
    pub fn note_free(&self, page: PageId) {
        self.first_free.fetch_min(page.0, Ordering::Relaxed);
    }

    pub fn reset_high_water(&self) {
        self.high_water.store(0, Ordering::SeqCst);
    }

    pub fn high_water(&self) -> PageId {
        PageId(self.high_water.load(Ordering::SeqCst))
    }

    /// The caller has the bitmap latched, so a shrink finds the page either there or here.
    fn note_taken(&self, page: PageId) {
        self.high_water.fetch_max(page.0, Ordering::SeqCst);
    }
}

/// A free page and its bitmap, both latched.
pub struct Allocation<'a> {
    pub id: PageId,
    pub map: WriteGuard<'a>,
    pub page: WriteGuard<'a>,
}

impl Engine {
    pub fn is_page_used(&self, id: PageId) -> Result<bool> {
        let mut map: ReadGuard<'_> =
            self.pool.follow(bitmap::covering(PageId::HEADER), Kind::Bitmap, PageId::HEADER)?;
        while map.id() < bitmap::covering(id) {
            let Some(next) = map.link().filter(|&next| next > map.id()) else { return Ok(false) };
            map = self.pool.follow(next, Kind::Bitmap, PageId::HEADER)?;
        }
        Ok(bitmap::is_used(&map, id))
    }
}

impl<'a> Actor<'a> {
    /// Finds the lowest free page. The caller logs `Op::Allocate` and the page's first image.
    pub fn allocate(&mut self) -> Result<Allocation<'a>> {
        let (pool, allocator) = (&self.engine.pool, &self.engine.allocator);
        let (_chain, hint) = (allocator.chain.read(), &allocator.first_free);
        let start = hint.load(Ordering::Relaxed);
        let mut from = PageId(start);
        loop {
            let mut map: WriteGuard<'a> =
                pool.follow(bitmap::covering(from), Kind::Bitmap, PageId::HEADER)?;
            if let Some(id) = bitmap::first_free(&map, from) {
                // Unless a page has been freed meanwhile.
                let _ = hint.compare_exchange(start, id.0, Ordering::Relaxed, Ordering::Relaxed);
                allocator.note_taken(id);
                return Ok(Allocation { id, page: pool.overwrite(id)?, map });
            }
            let too_large =
                || Error::new(ErrorKind::TooLarge, "the data file has reached its largest size");
            let next = map
                .id()
                .0
                .checked_add(bitmap::SPAN)
                .filter(|next| next.checked_add(bitmap::SPAN).is_some());
            let next = PageId(next.ok_or_else(too_large)?);
            if map.link().is_none() {
                allocator.note_taken(next);
                let image = bitmap::new([next]);
                let mut new_map = pool.overwrite(next)?;
                self.log(
                    Head::SYSTEM,
                    &mut [(&mut map, Op::Link { to: next }), (&mut new_map, Op::image(&image))],
                )?;
            }
            from = PageId(next.0 - 1);
        }
    }

    /// Logs `changes`, which unlink `pages`, and frees those in the same record.
    pub fn free_pages(
        &mut self,
        pages: &mut [PageId],
        changes: &mut [(&mut WriteGuard<'a>, Op<'_>)],
    ) -> Result<()> {
        pages.sort_unstable();
        let mut maps = Vec::new();
        for together in pages.chunk_by(|&a, &b| bitmap::covering(a) == bitmap::covering(b)) {
            let mut list = Vec::new();
            together.iter().for_each(|page| page.put(&mut list));
            let map: WriteGuard<'a> = self.engine.pool.follow(
                bitmap::covering(together[0]),
                Kind::Bitmap,
                PageId::HEADER,
            )?;
            maps.push((map, list));
        }
        let unlinks = changes.iter_mut().map(|(page, op)| (&mut **page, *op));
        let mut all: Vec<_> = unlinks
            .chain(maps.iter_mut().map(|(map, list)| (map, Op::Free { pages: list })))
            .collect();
        self.log(Head::SYSTEM, &mut all)?;
        pages.iter().take(1).for_each(|&lowest| self.engine.allocator.note_free(lowest));
        Ok(())
    }
}
