//! Choosing the page to evict.
//!
//! A hand sweeps the frames, lowering each one's usage and taking the first clean one that has none.
//! Dirty ones that it passes are written as a batch: this is the steal in steal, no-force. Large
//! scans offer their own frames back, and so do not move the hand.
//!
//! While pages are being evicted, the background moves the hand too, and keeps a reserve of empty
//! frames. Then a miss seldom has to sweep or to write.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use hamal_wal::sync::{Mutex, RwLockWriteGuard, yield_now};

use super::frames::{Frame, Frames, MAX_USAGE, Resident};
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
    /// Frames that have been emptied ahead of need.
    reserve: Mutex<VecDeque<u32>>,
    /// A frame has been wanted since the reserve was last refilled.
    is_in_demand: AtomicBool,
}

impl Clock {
    pub fn offer(&self, frame: u32) {
        let mut offered = self.offered.lock();
        if offered.len() > 4 * RING {
            offered.pop_front();
        }
        offered.push_back(frame);
    }

    fn take_offered<'a>(&self, frames: &'a Frames) -> Option<&'a Frame> {
        let mut offered = self.offered.lock();
        let index = if offered.len() > RING { offered.pop_front() } else { None };
        index.map(|index| frames.get(index as usize))
    }

    /// The hand may come round to a frame that is in the reserve already.
    fn keep(&self, vacant: &Frame) {
        if !vacant.is_reserved.swap(true, Ordering::Relaxed) {
            self.reserve.lock().push_back(vacant.index);
        }
    }

    fn take_reserved<'a>(&self, frames: &'a Frames) -> Option<&'a Frame> {
        self.is_in_demand.store(true, Ordering::Relaxed);
        let frame = frames.get(self.reserve.lock().pop_front()? as usize);
        frame.is_reserved.store(false, Ordering::Relaxed);
        Some(frame)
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
        let Self { clock, frames, .. } = self;
        let mut take = |frame| self.consider(frame, &mut dirty);
        let offered = clock.take_offered(frames).and_then(&mut take);
        if let Some(victim) = offered.or_else(|| clock.take_reserved(frames).and_then(take)) {
            return Ok(victim);
        }
        let mut stuck_since = None;
        loop {
            if let Some(victim) = self.sweep(&mut dirty).or_else(|| self.steal(&mut dirty)) {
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

    /// Empties frames for the misses to come, and returns whether it did.
    pub fn refill_reserve(&self) -> bool {
        let low = self.batch_size().min(self.capacity() / 16);
        let is_low = self.clock.reserve.lock().len() < low;
        if !(is_low && self.clock.is_in_demand.swap(false, Ordering::Relaxed)) {
            return false;
        }
        let (mut dirty, mut emptied, mut laps) = (Vec::new(), 0, 0);
        while emptied + dirty.len() < 2 * low && laps <= MAX_USAGE {
            match self.sweep(&mut dirty) {
                Some((frame, _)) => {
                    self.clock.keep(frame);
                    emptied += 1;
                }
                // Every frame has been used, and a whole lap has only aged them.
                None if dirty.is_empty() => laps += 1,
                None => break,
            }
        }
        let stolen = self.steal(&mut dirty).inspect(|(frame, _)| self.clock.keep(frame));
        emptied > 0 || stolen.is_some()
    }

    /// Moves the hand to a frame that can be taken, unless it goes round or passes a batch of dirty ones.
    fn sweep(&self, dirty: &mut Vec<PageId>) -> Option<Victim<'_>> {
        for _ in 0..self.capacity() {
            if dirty.len() >= self.batch_size() {
                break;
            }
            let index = self.clock.hand.fetch_add(1, Ordering::Relaxed) % self.frames.len();
            if let Some(victim) = self.consider(self.frames.get(index), dirty) {
                return Some(victim);
            }
        }
        None
    }

    /// Takes a frame if it is unused and clean. If it is unused and dirty, notes its page.
    fn consider<'a>(&self, frame: &'a Frame, dirty: &mut Vec<PageId>) -> Option<Victim<'a>> {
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

    /// Writes dirty pages and takes the frame of one. The others go to the reserve.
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
                    Some(_) => self.clock.keep(frame),
                }
            }
        }
        victim
    }
}
