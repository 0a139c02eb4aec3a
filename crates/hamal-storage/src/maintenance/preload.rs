//! Reading the database into the cache, for as long as there is unused memory.

use std::sync::atomic::Ordering;

use crate::engine::Engine;
use crate::{PageId, Result};

/// Few, so that a page that someone is waiting for does not queue behind many.
const PAGES_PER_STEP: u32 = 64;

impl Engine {
    pub(super) fn preload_step(&self) -> Result<bool> {
        if self.is_preloaded()? {
            return Ok(false);
        }
        let first = self.maintenance.preloaded.fetch_add(PAGES_PER_STEP, Ordering::Relaxed);
        for id in (first..(first + PAGES_PER_STEP).min(self.pool.file.len()?)).map(PageId) {
            if !self.pool.is_full() && self.is_page_used(id)? {
                self.pool.read(id)?;
            }
        }
        Ok(true)
    }

    /// Whether preloading has nothing left to do.
    pub fn is_preloaded(&self) -> Result<bool> {
        Ok(!self.options.preload
            || self.pool.is_full()
            || self.maintenance.preloaded.load(Ordering::Relaxed) >= self.pool.file.len()?)
    }
}
