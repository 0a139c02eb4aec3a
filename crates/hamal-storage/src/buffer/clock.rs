//! Choosing the page to evict.
//!
//! A hand sweeps the frames, lowering each one's usage and taking the first clean one that has none.
//! Dirty ones that it passes are written as a batch: this is the steal in steal, no-force. Large
//! scans offer their own frames back, and so do not move the hand.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use hamal_wal::sync::{Mutex, RwLockWriteGuard, yield_now};

use super::frames::{Frame, Resident};
use super::{BufferPool, Urgency};
use crate::{Error, ErrorKind, PageId, Result};

/// Offered frames wait until there are this many, so that a scan has finished with the oldest.
const RING: usize = 8;
/// How long every frame may stay latched before the cache is called too small.
const PATIENCE: Duration = Duration::from_secs(2);

#[derive(Default)]
pub struct Clock {
    hand: AtomicUsize,
    offered: Mutex<VecDeque<u32>>,
    /// Emptied by the last steal.
    vacant: Mutex<Vec<u32>>,
}

impl Clock {
    pub fn offer(&self, frame: u32) {
        let mut offered = self.offered.lock();
        if offered.len() > 4 * RING {
            offered.pop_front();
        }
        offered.push_back(frame);
    }

    fn take_offered(&self) -> Option<usize> {
        if let Some(frame) = self.vacant.lock().pop() {
            return Some(frame as usize);
        }
        let mut offered = self.offered.lock();
        if offered.len() > RING { offered.pop_front().map(|frame| frame as usize) } else { None }
    }
}

type Victim<'a> = (&'a Frame, RwLockWriteGuard<'a, Resident>);

impl BufferPool {
    /// A vacant frame, latched. The caller may hold other latches, so this never waits for one.
    pub(super) fn victim(&self) -> Result<Victim<'_>> {
        if let Some(unused) = self.frames.grow() {
            return Ok(unused);
        }
        let mut dirty = Vec::new();
        if let Some(victim) =
            self.clock.take_offered().and_then(|index| self.consider(index, &mut dirty))
        {
            return Ok(victim);
        }
        let mut stuck_since = None;
        loop {
            for _ in 0..self.capacity() {
                let index = self.clock.hand.fetch_add(1, Ordering::Relaxed) % self.frames.len();
                if let Some(victim) = self.consider(index, &mut dirty) {
                    return Ok(victim);
                }
                if dirty.len() >= self.batch_size() {
                    break;
                }
            }
            if let Some(victim) = self.steal(&mut dirty) {
                return Ok(victim);
            }
            if stuck_since.get_or_insert_with(Instant::now).elapsed() > PATIENCE {
                return Err(Error::new(
                    ErrorKind::CacheFull,
                    "every page in the cache is in use; raise cache_size",
                ));
            }
            yield_now();
        }
    }

    /// Takes a frame if it is unused and clean. If it is unused and dirty, notes its page.
    fn consider(&self, index: usize, dirty: &mut Vec<PageId>) -> Option<Victim<'_>> {
        let frame = self.frames.get(index);
        if frame.age() {
            return None;
        }
        let mut resident = frame.latch.try_write()?;
        match resident.id {
            Some(id) if !resident.page.is_blank() && self.dirty.get(id).is_some() => {
                dirty.extend((!self.holds.forbids_writing(id)).then_some(id));
                None
            }
            _ => {
                self.frames.vacate(&mut resident);
                Some((frame, resident))
            }
        }
    }

    /// Writes dirty pages and takes the frame of one. The others are offered to the next callers.
    fn steal(&self, pages: &mut Vec<PageId>) -> Option<Victim<'_>> {
        let written = self
            .clean(pages, Urgency::Evicting)
            .inspect_err(|error| tracing::debug!(%error, "dropping dirty pages"));
        // A dirty page may not be read back while another copy of it is on its way to the disk.
        let _no_write_under_way = self.batch.lock();
        let mut victim = None;
        for id in pages.drain(..) {
            let Some(frame) = self.frames.find(id) else { continue };
            let Some(mut resident) =
                frame.latch.try_write().filter(|resident| resident.id == Some(id))
            else {
                continue;
            };
            // Reads must go on when the disk takes no writes. The log can rebuild a dirty page, and
            // one that redo is working on is dirty however often it is written.
            if written.is_err() || self.dirty.get(id).is_none() || resident.is_behind {
                self.frames.vacate(&mut resident);
                match victim {
                    None => victim = Some((frame, resident)),
                    Some(_) => self.clock.vacant.lock().push(frame.index),
                }
            }
        }
        victim
    }
}
