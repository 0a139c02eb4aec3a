//! What a database tells about itself.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, SystemTime};

use hamal_wal::Lsn;

use crate::engine::Engine;
use crate::lock::{Locker, Name};
use crate::recovery::transaction_table::{Entry, State};
use crate::{LockMode, PageId, TableId, TxnId};

/// What the last open had to recover, and how far that has got. Times run from the start of open.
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
    /// Until the latest step of the redo pass.
    pub redo_time: Duration,
    /// Transactions that were in flight.
    pub losers: u64,
    /// Their updates that have been undone, each with one compensation record.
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

/// Counts since the database was opened, and its present size.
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
    /// Pages written for having changed `clean_after_updates` times.
    pub pages_cleaned_by_count: u64,
    /// Pages written for being `clean_after_log` behind.
    pub pages_cleaned_by_age: u64,
    /// Whether preloading still has pages to read.
    pub is_preloading: bool,
}

/// An entry of the transaction table.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TransactionInfo {
    /// Its id.
    pub id: TxnId,
    /// `running`, `rolling back`, `prepared`, `committed` or `aborted`. One that has ended stays until
    /// its ghosts are purged.
    pub state: &'static str,
    /// None of its records is earlier.
    pub first_lsn: Lsn,
    /// Its newest record.
    pub last_lsn: Lsn,
    /// Where its undo would go on from.
    pub undo_next_lsn: Lsn,
}

/// An entry of the dirty-page table.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DirtyPageInfo {
    /// The page.
    pub page: PageId,
    /// The data file has every change before this.
    pub rec_lsn: Lsn,
    /// Its newest change.
    pub last_lsn: Lsn,
    /// Changes since it was last written.
    pub updates: u32,
    /// Whether it has yet to be redone since the crash.
    pub needs_redo: bool,
}

/// A lock that is held or waited for.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LockInfo {
    /// The transaction handle.
    pub session: u64,
    /// Its transaction, if that has written.
    pub txn: Option<TxnId>,
    /// `table`, `row`, `gap` or `transaction`.
    pub kind: &'static str,
    /// The table that is locked, or that the row or gap is in.
    pub table: Option<TableId>,
    /// Which row, gap or transaction.
    pub object: String,
    /// The mode.
    pub mode: LockMode,
    /// Whether it is held.
    pub granted: bool,
    /// If not, the sessions that it waits for.
    pub waits_for: Vec<u64>,
}

/// A transaction that is prepared and waits for its outcome.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PreparedInfo {
    /// The name that it was prepared under.
    pub name: String,
    /// Its id.
    pub txn: TxnId,
    /// When it was prepared.
    pub time: SystemTime,
}

impl LockInfo {
    pub(crate) fn new(
        name: Name,
        table: TableId,
        locker: &Locker,
        mode: LockMode,
        blockers: Option<Vec<u64>>,
    ) -> LockInfo {
        let (kind, object) = match name {
            Name::Table(_) => ("table", String::new()),
            Name::Row(row) => ("row", row.to_string()),
            Name::Gap(hash) => ("gap", format!("{hash:016x}")),
            Name::Txn(txn) => ("transaction", txn.to_string()),
        };
        LockInfo {
            session: locker.id,
            txn: Some(locker.txn()).filter(|&txn| txn != TxnId::NONE),
            kind,
            table: Some(table).filter(|&table| table != crate::Heap::REGISTRY.table),
            object,
            mode,
            granted: blockers.is_none(),
            waits_for: blockers.unwrap_or_default(),
        }
    }
}

impl Engine {
    pub fn stats(&self) -> Stats {
        let (log, read) = (self.log().stats(), |count: &AtomicU64| count.load(Ordering::Relaxed));
        Stats {
            log_bytes: log.bytes,
            log_size: self.log().end() - self.log().start(),
            syncs: log.syncs,
            commits: read(&self.maintenance.commits),
            checkpoints: read(&self.checkpointer.taken),
            cache_hits: self.pool.hits(),
            cache_misses: read(&self.pool.counts.reads),
            dirty_pages: self.pool.dirty.len() as u64,
            pages_written: read(&self.pool.counts.writes),
            pages_cleaned_by_count: read(&self.maintenance.cleaned_by_count),
            pages_cleaned_by_age: read(&self.maintenance.cleaned_by_age),
            is_preloading: matches!(self.is_preloaded(), Ok(false)),
        }
    }

    pub fn describe_transactions(&self) -> Vec<TransactionInfo> {
        let describe = |Entry { progress, state }: Entry| TransactionInfo {
            id: progress.id,
            state: match state {
                State::Running if self.is_orphan(progress.id) => "rolling back",
                State::Running => "running",
                State::Prepared(_) => "prepared",
                State::Committed(_) => "committed",
                State::Aborted(_) => "aborted",
            },
            first_lsn: progress.first_lsn,
            last_lsn: progress.last_lsn(),
            undo_next_lsn: progress.undo_next_lsn(),
        };
        self.transactions.entries().into_iter().map(describe).collect()
    }

    pub fn describe_dirty_pages(&self) -> Vec<DirtyPageInfo> {
        let mut entries = self.pool.dirty.entries();
        entries.sort_unstable_by_key(|&(id, _)| id);
        let describe =
            |(page, entry): (PageId, crate::recovery::dirty_page_table::DirtyPage)| DirtyPageInfo {
                page,
                rec_lsn: entry.rec_lsn,
                last_lsn: entry.last_lsn,
                updates: entry.updates,
                needs_redo: entry.needs_redo,
            };
        entries.into_iter().map(describe).collect()
    }
}
