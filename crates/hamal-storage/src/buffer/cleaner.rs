//! Writing dirty pages, a batch at a time, each after its log.

use std::sync::atomic::Ordering;

use hamal_wal::Lsn;
use hamal_wal::sabotage::{self, Sabotage};

use super::{BufferPool, RECHECK};
use crate::page::{PAGE_SIZE, Page};
use crate::recovery::dirty_page_table::Written;
use crate::{PageId, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Urgency {
    /// The caller holds latches and wants frames: pages in use are passed over.
    Evicting,
    /// The caller holds no latch and wants these pages written: they are fetched and waited for.
    Thorough,
}

/// Copies of pages, so that no latch is held during the I/O. Whoever has it is the only writer.
#[derive(Default)]
pub struct Batch {
    bytes: Vec<u8>,
    pages: Vec<Written>,
}

impl BufferPool {
    pub fn batch_size(&self) -> usize {
        (self.capacity() / 4).min(512)
    }

    /// Writes those of the pages that are dirty, and returns how many. A page that cannot be
    /// fetched does not keep the others from being written.
    pub fn clean(&self, pages: &mut [PageId], urgency: Urgency) -> Result<usize> {
        pages.sort_unstable();
        let mut written = 0;
        let mut unreadable = Ok(());
        for pages in pages.chunks(self.batch_size()) {
            for &id in pages
                .iter()
                .filter(|&&id| urgency == Urgency::Thorough && self.dirty.get(id).is_some())
            {
                unreadable = unreadable.and(self.read_with(id, |_| ()).map(drop));
            }
            written += self.write_batch(pages, urgency)?;
        }
        unreadable.map(|()| written)
    }

    /// Finishes the batch that a crash interrupted, so that no page depends on the side file.
    pub fn finish_torn_batch(&self) -> Result<()> {
        self.between_batches(|| {
            self.log.ensure_running()?;
            self.write_sealed(&[], &[])
        })
    }

    /// Runs `work` while no page is being written.
    pub fn between_batches<T>(&self, work: impl FnOnce() -> T) -> T {
        let _batch = self.batch.lock();
        work()
    }

    fn write_batch(&self, ids: &[PageId], urgency: Urgency) -> Result<usize> {
        let Batch { bytes, pages } = &mut *self.batch.lock();
        self.log.ensure_running()?;
        bytes.clear();
        pages.clear();
        for &id in ids {
            if pages.last().is_none_or(|last| last.id != id) {
                pages.extend(self.copy_out(id, urgency, bytes));
            }
        }
        let Some(newest) = pages.iter().map(|page| page.page_lsn).max() else { return Ok(0) };
        if !sabotage::active(Sabotage::PageBeforeLog) {
            self.log.flush(newest)?;
        }
        bytes.chunks_exact_mut(PAGE_SIZE).for_each(Page::seal);
        self.write_sealed(pages, bytes)?;
        pages.iter().for_each(|page| self.dirty.note_written(page));
        self.counts.writes.fetch_add(pages.len() as u64, Ordering::Relaxed);
        Ok(pages.len())
    }

    /// The caller has the batch.
    fn write_sealed(&self, pages: &[Written], bytes: &[u8]) -> Result<()> {
        let written = self.file.write(pages, bytes, &self.dirty).inspect_err(|error| {
            if !error.is_harmless() {
                self.log.stop(error);
            }
        });
        Ok(written?)
    }

    fn copy_out(&self, id: PageId, urgency: Urgency, bytes: &mut Vec<u8>) -> Option<Written> {
        let latch = &self.frames.find(id)?.latch;
        // The holder of the latch may be waiting for the batch, so never wait for long.
        let resident = if urgency == Urgency::Thorough {
            latch.try_read_for(RECHECK)
        } else {
            latch.try_read()
        }?;
        if resident.id != Some(id) || resident.page.is_blank() || self.holds.forbids_writing(id) {
            return None;
        }
        let entry = self.dirty.get(id)?;
        bytes.extend_from_slice(resident.page.bytes());
        let page_lsn = resident.page.lsn();
        let complete_before: Lsn = if resident.is_behind { page_lsn } else { self.log.end() };
        Some(Written { id, page_lsn, complete_before, starts_with_image: entry.starts_with_image })
    }
}
