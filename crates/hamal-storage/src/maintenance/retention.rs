//! How much of the log is kept.

use hamal_wal::Lsn;

use crate::Result;
use crate::engine::Engine;
use crate::recovery::checkpoint::Current;

impl Engine {
    /// Gives up the log that no restart, snapshot or backup can need, other than a little of the newest,
    /// which lets people read it and restore from it without an archive.
    pub fn release_log(&self, current: &Current, spare: u64) -> Result<()> {
        self.transactions.outdate_snapshots();
        let needed = current.master.checkpoint.oldest_needed.min(self.oldest_snapshot().horizon);
        let kept = needed.min(self.log().recent(self.recent_log_size()));
        Ok(self.log().release(current.holds.iter().copied().fold(kept, Lsn::min), spare)?)
    }

    pub fn recent_log_size(&self) -> u64 {
        (self.options.segment_size / 4).min(4 << 20)
    }

    /// How far a checkpoint would let the log be released.
    pub(super) fn oldest_needed(&self) -> Lsn {
        let pages = self.pool.dirty.oldest(|_| true).into_iter();
        let transactions =
            self.transactions.entries().into_iter().map(|entry| entry.progress.first_lsn);
        let held = self.checkpointer.lock().held(self.log());
        pages
            .chain(transactions)
            .fold(self.log().end().min(self.oldest_snapshot().horizon).min(held), Ord::min)
    }
}
