//! The dirty-page table: every page for which the log holds something that the data file may not.
//!
//! It stands apart from the buffer pool, because after a crash most such pages are not in memory.

use std::sync::atomic::{AtomicUsize, Ordering};

use hamal_wal::Lsn;
use hamal_wal::sync::MutexGuard;

use crate::PageId;
use crate::shards::{Shard, Shards};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DirtyPage {
    /// The data file has every change before this.
    pub rec_lsn: Lsn,
    /// The newest change: the head of the page's chain.
    pub last_lsn: Lsn,
    /// Changes since it was last written.
    pub updates: u32,
    /// The change at `rec_lsn` is an image, so the log alone can rebuild the page.
    pub starts_with_image: bool,
    /// It was dirty at the crash, and has not been brought up to date since.
    pub needs_redo: bool,
}

/// A copy of a page that is being written.
#[derive(Clone, Copy, Debug)]
pub struct Written {
    pub id: PageId,
    pub page_lsn: Lsn,
    /// The copy has every change before this.
    pub complete_before: Lsn,
    pub starts_with_image: bool,
}

pub struct DirtyPageTable {
    shards: Shards<PageId, DirtyPage>,
    awaiting_redo: AtomicUsize,
}

impl DirtyPage {
    pub fn new(rec_lsn: Lsn, last_lsn: Lsn) -> DirtyPage {
        DirtyPage { rec_lsn, last_lsn, updates: 0, starts_with_image: false, needs_redo: false }
    }

    #[inline]
    pub fn note_change(&mut self, lsn: Lsn, is_image: bool) {
        self.last_lsn = self.last_lsn.max(lsn);
        self.updates = self.updates.saturating_add(1);
        if is_image {
            (self.rec_lsn, self.starts_with_image) = (lsn, true);
        }
    }
}

impl Default for DirtyPageTable {
    fn default() -> DirtyPageTable {
        DirtyPageTable::with_capacity(0)
    }
}

impl DirtyPageTable {
    /// An empty table, with room for about so many pages.
    pub fn with_capacity(pages: usize) -> DirtyPageTable {
        DirtyPageTable { shards: Shards::with_capacity(pages), awaiting_redo: AtomicUsize::new(0) }
    }

    /// For analysis: a page's entry, which is `found` unless it has one. All that it finds need redo.
    #[inline]
    pub fn rediscover(&mut self, id: PageId, found: DirtyPage) -> &mut DirtyPage {
        self.shards.get_mut(id.0 as usize).entry(id).or_insert_with(|| {
            *self.awaiting_redo.get_mut() += 1;
            DirtyPage { needs_redo: true, ..found }
        })
    }

    #[inline]
    fn shard(&self, id: PageId) -> MutexGuard<'_, Shard<PageId, DirtyPage>> {
        self.shards.lock(id.0 as usize)
    }

    #[inline]
    pub fn get(&self, id: PageId) -> Option<DirtyPage> {
        self.shard(id).get(&id).copied()
    }

    pub fn len(&self) -> usize {
        self.shards.each().map(|shard| shard.len()).sum()
    }

    /// The pages that still need redo.
    pub fn awaiting_redo(&self) -> usize {
        self.awaiting_redo.load(Ordering::Relaxed)
    }

    /// All entries, in no order. Each is as it was at some moment during the call.
    pub fn entries(&self) -> Vec<(PageId, DirtyPage)> {
        self.entries_where(|_| true)
    }

    /// Some of them. `keep` runs under the table's locks.
    pub fn entries_where(&self, keep: impl Fn(&DirtyPage) -> bool) -> Vec<(PageId, DirtyPage)> {
        let mut entries = Vec::new();
        for shard in self.shards.each() {
            entries
                .extend(shard.iter().filter(|(_, page)| keep(page)).map(|(&id, &page)| (id, page)));
        }
        entries
    }

    /// The earliest `rec_lsn` of the pages that `counts`.
    pub fn oldest(&self, counts: impl Fn(&DirtyPage) -> bool) -> Option<Lsn> {
        let oldest_in = |shard: &Shard<_, DirtyPage>| {
            shard.values().filter(|page| counts(page)).map(|page| page.rec_lsn).min()
        };
        self.shards.each().filter_map(|shard| oldest_in(&shard)).min()
    }

    #[inline]
    pub fn note_change(&self, id: PageId, lsn: Lsn, is_image: bool) {
        let mut shard = self.shard(id);
        let page = shard.entry(id).or_insert(DirtyPage::new(lsn, lsn));
        page.note_change(lsn, is_image);
        self.settle_redo(page);
    }

    /// The page stays dirty even if redo found nothing to do: what was read may be in the kernel's
    /// cache only, after a sync that failed.
    pub fn note_redone(&self, id: PageId) -> bool {
        self.shard(id).get_mut(&id).is_some_and(|page| self.settle_redo(page))
    }

    /// The copy is durable. The page is clean unless it has changed since the copy was made.
    pub fn note_written(&self, copy: &Written) {
        let mut shard = self.shard(copy.id);
        let Some(page) = shard.get_mut(&copy.id) else { return };
        if page.last_lsn <= copy.page_lsn {
            self.settle_redo(page);
            shard.remove(&copy.id);
        } else if page.rec_lsn <= copy.page_lsn {
            *page = DirtyPage {
                rec_lsn: copy.complete_before,
                updates: 1,
                starts_with_image: false,
                ..*page
            };
        }
    }

    #[inline]
    fn settle_redo(&self, page: &mut DirtyPage) -> bool {
        let needed = std::mem::take(&mut page.needs_redo);
        if needed {
            self.awaiting_redo.fetch_sub(1, Ordering::Relaxed);
        }
        needed
    }
}
