//! Keeping writers from outrunning the disk.
//!
//! Before each change, with no latch held, a writer looks at the log. As the log nears
//! `max_log_size`, the writer is made to do more and more of the work that frees it, so it slows by
//! degrees. Only an open write transaction, which no such work can help, may take the log past that.

use std::sync::atomic::Ordering;

use hamal_wal::Lsn;

use crate::engine::Engine;
use crate::options::MAX_LOG_SIZE;
use crate::{Error, ErrorKind, Result};

/// With this much log in memory, the background thread is asked to write it.
const WAKE_AT: u64 = 1 << 20;
/// With this much, a writer writes it itself.
const FLUSH_AT: u64 = 8 << 20;
/// A rollback on a full disk goes on in memory up to this much.
const MOST_BUFFERED: u64 = 32 << 20;
/// The most rounds of relief that one change has to do.
const MAX_ROUNDS: usize = 32;

impl Engine {
    /// Lets one more change go ahead, or says why not.
    #[inline]
    pub fn admit_write(&self) -> Result<()> {
        self.log().ensure_running()?;
        if self.pool.holds.pinned() > self.pool.capacity() / 4 * 3 {
            let message = "the open transactions have changed more pages than the cache can keep with no_steal on; \
                           raise cache_size or commit sooner";
            return Err(Error::new(ErrorKind::CacheFull, message));
        }
        if self.log().end().0 < self.maintenance.next_pacing.load(Ordering::Relaxed) {
            Ok(())
        } else {
            self.pace()
        }
    }

    #[cold]
    fn pace(&self) -> Result<()> {
        self.start_threads();
        // They may have been asleep for long, and a load needs them now.
        if self.maintenance.is_quiet.swap(false, Ordering::Relaxed) {
            self.maintenance.wake_writer.notify_one();
            self.maintenance.wake_janitor.notify_one();
        }
        self.ensure_lsns_stay_in_reach()?;
        self.keep_buffer_short()?;
        let stride = (self.options.max_log_size / 256).min(64 * 1024);
        self.maintenance.next_pacing.store((self.log().end() + stride).0, Ordering::Relaxed);
        // A writer that finds the disk full here learns so from its own next flush or commit.
        let relieved = self
            .checkpoint_if_due(self.options.checkpoint_interval)
            .and_then(|_| self.keep_log_bounded());
        relieved.or_else(|error| {
            tracing::debug!(%error, "could not free log");
            Ok(self.log().ensure_running()?)
        })
    }

    /// A row keeps only the low bits of its LSN, which is enough while nobody needs log from further
    /// back than they reach.
    fn ensure_lsns_stay_in_reach(&self) -> Result<()> {
        let oldest = self.transactions.oldest_open_lsn();
        if oldest.is_some_and(|lsn| self.log().end() - lsn > MAX_LOG_SIZE) {
            let message = "an open or prepared transaction is holding 256 GiB of log; \
                           nothing more can be written until it ends";
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        Ok(())
    }

    /// For rollbacks and purges, which free log and so are never slowed for it.
    #[inline]
    pub fn drain_log(&self) -> Result<()> {
        self.keep_buffer_short()
            .or_else(|error| if self.buffered() < MOST_BUFFERED { Ok(()) } else { Err(error) })
    }

    #[inline]
    fn buffered(&self) -> u64 {
        self.log().end() - self.log().durable()
    }

    pub(super) fn is_log_buffer_filling(&self) -> bool {
        self.buffered() > WAKE_AT.min(self.options.segment_size / 2)
    }

    #[inline]
    fn keep_buffer_short(&self) -> Result<()> {
        if self.is_log_buffer_filling() {
            if self.options.background
                && self.buffered() < FLUSH_AT.min(self.options.max_log_size / 16)
            {
                self.maintenance.wake_writer.notify_one();
            } else {
                self.log().flush_all()?;
            }
        }
        Ok(())
    }

    /// The rest of `max_log_size` is for the last segment's unused part and for spare files.
    fn keep_log_bounded(&self) -> Result<()> {
        let sixteenth = self.options.max_log_size / 16;
        let (soft, hard) = (9 * sixteenth, 11 * sixteenth);
        for round in 0..MAX_ROUNDS {
            let (start, end) = (self.log().start(), self.log().end());
            let allowed = soft + (hard - soft) * round as u64 / MAX_ROUNDS as u64;
            let is_beyond_help =
                |open: Lsn| end - open > hard || open < start + self.options.segment_size;
            if end - start <= allowed
                || self.transactions.oldest_open_lsn().is_some_and(is_beyond_help)
            {
                break;
            }
            if end - start > hard {
                self.flush_step()?;
                self.raise_snapshot_floor(
                    end.back(soft).min(self.transactions.oldest_open_lsn().unwrap_or(end)),
                );
            }
            let has_worked = self.redo_step()? | self.purge_step()? | self.clean_step()?;
            if self.oldest_needed() - start >= self.options.segment_size {
                self.checkpoint()?;
            } else if !has_worked {
                break;
            }
        }
        Ok(())
    }
}
