//! What an open database tells about itself.

use std::time::Duration;

use crate::Database;

/// What the open had to recover, and how far that has got. Times run from the start of the open.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct RecoveryReport {
    /// Log records that analysis read after the last checkpoint.
    pub analysed_records: u64,
    /// The bytes of log that it read.
    pub analysed_bytes: u64,
    /// Until analysis ended.
    pub analysis_time: Duration,
    /// Pages that may have lacked logged changes.
    pub dirty_pages: u64,
    /// Changes that redo has applied.
    pub redone_records: u64,
    /// Pages that were redone because someone needed them.
    pub pages_redone_on_demand: u64,
    /// Pages that have yet to be redone.
    pub pages_left: u64,
    /// Until the latest step of redo.
    pub redo_time: Duration,
    /// Transactions that were in flight.
    pub losers: u64,
    /// Their changes that have been undone.
    pub undone_records: u64,
    /// Those that have yet to be rolled back.
    pub losers_left: u64,
    /// Until the latest step of undo.
    pub undo_time: Duration,
    /// Transactions that were found prepared.
    pub prepared: u64,
}

impl RecoveryReport {
    /// Whether there was anything to recover.
    pub fn was_needed(&self) -> bool {
        self.dirty_pages > 0 || self.losers > 0
    }

    /// Whether nothing is left to recover.
    pub fn is_complete(&self) -> bool {
        self.pages_left == 0 && self.losers_left == 0
    }
}

/// Counts since the database was opened, and some present sizes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Bytes appended to the log.
    pub log_bytes: u64,
    /// Bytes of log that are being kept.
    pub log_size: u64,
    /// Syncs of the log.
    pub syncs: u64,
    /// Commits of transactions that wrote.
    pub commits: u64,
    /// Checkpoints.
    pub checkpoints: u64,
    /// Fetches that found their page in the cache. Readers that race may lose a few.
    pub cache_hits: u64,
    /// Fetches that read their page from disk.
    pub cache_misses: u64,
    /// Pages that are dirty now.
    pub dirty_pages: u64,
    /// Pages written, for any reason.
    pub pages_written: u64,
}

impl Database {
    /// What this open found to recover, and how far that has got. The view `hamal_recovery` shows the same.
    pub fn recovery_report(&self) -> RecoveryReport {
        let Ok(engine) = self.engine() else { return RecoveryReport::default() };
        let report = engine.storage().recovery_report();
        RecoveryReport {
            analysed_records: report.analysed_records,
            analysed_bytes: report.analysed_bytes,
            analysis_time: report.analysis_time,
            dirty_pages: report.dirty_pages,
            redone_records: report.redone_records,
            pages_redone_on_demand: report.pages_redone_on_demand,
            pages_left: report.pages_left,
            redo_time: report.redo_time,
            losers: report.losers,
            undone_records: report.undone_records,
            losers_left: report.losers_left,
            undo_time: report.undo_time,
            prepared: report.prepared,
        }
    }

    /// Counts of work since the open. The view `hamal_stats` shows these and more.
    ///
    /// ```
    /// let db = hamal::Database::open_in_memory()?;
    /// let before = db.stats().commits;
    /// db.connect()?.execute("CREATE TABLE note (body text)", [])?;
    /// assert!(db.stats().commits > before);
    /// # Ok::<(), hamal::Error>(())
    /// ```
    pub fn stats(&self) -> Stats {
        let Ok(engine) = self.engine() else { return Stats::default() };
        let stats = engine.storage().stats();
        Stats {
            log_bytes: stats.log_bytes,
            log_size: stats.log_size,
            syncs: stats.syncs,
            commits: stats.commits,
            checkpoints: stats.checkpoints,
            cache_hits: stats.cache_hits,
            cache_misses: stats.cache_misses,
            dirty_pages: stats.dirty_pages,
            pages_written: stats.pages_written,
        }
    }
}
