//! Which dirty pages to write, and when.
//!
//! Cleaning by update count bounds a page's chain, and so the wait for it after a crash. Cleaning by
//! age bounds the log. Cleaning to make room is up to the buffer pool's clock.

use std::sync::atomic::Ordering;

use crate::buffer::Urgency;
use crate::engine::Engine;
use crate::recovery::dirty_page_table::DirtyPage;
use crate::{PageId, Result};

impl Engine {
    pub(super) fn clean_step(&self) -> Result<bool> {
        let too_old = self.log().end().back(self.options.clean_after_log);
        let is_old = |page: &DirtyPage| page.rec_lsn < too_old;
        let is_worn =
            |page: &DirtyPage| (1..=page.updates).contains(&self.options.clean_after_updates);
        let mut pages = self.cleanable(|page| is_old(page) || is_worn(page));
        let written = self.clean_oldest(&mut pages)?;
        if written {
            let by_age = pages.iter().filter(|(_, page)| is_old(page)).count();
            let by_count = pages.iter().filter(|(_, page)| is_worn(page) && !is_old(page)).count();
            self.maintenance.cleaned_by_age.fetch_add(by_age as u64, Ordering::Relaxed);
            self.maintenance.cleaned_by_count.fetch_add(by_count as u64, Ordering::Relaxed);
        }
        Ok(written)
    }

    /// For a database that nobody is writing to: cleans it, and then gives up the log.
    pub fn idle_step(&self) -> Result<bool> {
        if self.clean_oldest(&mut self.cleanable(|_| true))? {
            return Ok(true);
        }
        let mut current = self.checkpointer.lock();
        let checkpoint = current.master.checkpoint;
        let is_settled = self.pool.dirty.len() == 0 && self.transactions.entries().is_empty();
        if checkpoint.end < self.log().end()
            || is_settled && checkpoint.oldest_needed < checkpoint.begin
        {
            self.checkpoint_with(&mut current)?;
        }
        // The master record that an earlier process left may never have been synced.
        if self.checkpointer.taken.load(Ordering::Relaxed) > 0 {
            self.release_log(&current, self.options.segment_size)?;
        }
        Ok(false)
    }

    /// Leaves out the pages that the redo pass will get to.
    fn cleanable(&self, is_due: impl Fn(&DirtyPage) -> bool) -> Vec<(PageId, DirtyPage)> {
        let mut pages = self.pool.dirty.entries_where(|page| is_due(page) && !page.needs_redo);
        pages.retain(|&(id, _)| !self.pool.holds.forbids_writing(id));
        pages
    }

    /// Cuts the list down to one batch of the oldest, and writes that.
    fn clean_oldest(&self, pages: &mut Vec<(PageId, DirtyPage)>) -> Result<bool> {
        let batch = self.pool.batch_size();
        if pages.len() > batch {
            pages.select_nth_unstable_by_key(batch, |&(id, page)| (page.rec_lsn, id));
            pages.truncate(batch);
        }
        let mut ids: Vec<PageId> = pages.iter().map(|&(id, _)| id).collect();
        Ok(self.pool.clean(&mut ids, Urgency::Thorough)? > 0)
    }
}
