//! Fuzzy checkpoints: a begin record, end records that carry the two tables, and the master record.
//!
//! No page is written and no writer waits. The tables are read after the begin record is logged, so
//! they may be newer than it in parts; analysis reads the log from the begin record, and so sees
//! again whatever they saw early.

use std::sync::atomic::{AtomicU64, Ordering};

use hamal_wal::sabotage::{self, Sabotage};
use hamal_wal::sync::{Mutex, MutexGuard};
use hamal_wal::{Frame, Log, Lsn};

use super::dirty_page_table::DirtyPage;
use super::master::{Checkpoint, Master, MasterFile};
use crate::buffer::Urgency;
use crate::encoding::Field;
use crate::engine::Engine;
use crate::record::Head;
use crate::{ErrorKind, PageId, Result, Settings};

pub struct Checkpointer {
    state: Mutex<Current>,
    /// The LSN at which the next automatic checkpoint is due.
    due: AtomicU64,
    pub taken: AtomicU64,
}

/// Whoever holds this is the only one to take a checkpoint or to release log.
pub struct Current {
    pub master: Master,
    pub file: MasterFile,
    /// Where backups that are under way need the log from.
    pub holds: Vec<Lsn>,
}

impl Current {
    /// Where the log must be kept from for backups, and for an archive that is behind.
    pub fn held(&self, log: &Log) -> Lsn {
        self.holds.iter().copied().fold(log.unarchived(), Lsn::min)
    }
}

impl Checkpointer {
    pub fn new(master: Master, file: MasterFile, interval: u64) -> Checkpointer {
        let due = AtomicU64::new((master.checkpoint.end + interval).0);
        Checkpointer {
            state: Mutex::new(Current { master, file, holds: Vec::new() }),
            due,
            taken: AtomicU64::new(0),
        }
    }

    pub fn lock(&self) -> MutexGuard<'_, Current> {
        self.state.lock()
    }

    pub fn lock_within(&self, settings: &Settings) -> Result<MutexGuard<'_, Current>> {
        settings.lock(&self.state)
    }

    pub fn due(&self) -> Lsn {
        Lsn(self.due.load(Ordering::Relaxed))
    }
}

impl Engine {
    pub fn checkpoint(&self) -> Result<()> {
        self.checkpoint_with(&mut self.checkpointer.lock())
    }

    /// Takes a checkpoint if the log is `overdue` bytes past the due point and nobody else is at it.
    pub fn checkpoint_if_due(&self, overdue: u64) -> Result<bool> {
        let is_due = || self.log().end() >= self.checkpointer.due() + overdue;
        match is_due().then(|| self.checkpointer.state.try_lock()).flatten().filter(|_| is_due()) {
            Some(mut current) => self.checkpoint_with(&mut current).map(|()| true),
            None => Ok(false),
        }
    }

    /// A sharp checkpoint: first writes every page that is dirty now.
    pub fn checkpoint_full(&self, settings: &Settings) -> Result<()> {
        self.write_dirty_pages(settings)?;
        self.checkpoint_with(&mut *self.checkpointer.lock_within(settings)?)
    }

    pub fn write_dirty_pages(&self, settings: &Settings) -> Result<()> {
        while self.redo_step()? {
            settings.check_interrupt()?;
        }
        let now = self.log().end();
        loop {
            // A page that was latched at its turn is passed over, so go round until none is left.
            let is_owed = |&(id, page): &(PageId, DirtyPage)| {
                page.rec_lsn < now && !self.pool.holds.forbids_writing(id)
            };
            let mut pages: Vec<PageId> =
                self.pool.dirty.entries().into_iter().filter(is_owed).map(|(id, _)| id).collect();
            if pages.is_empty() {
                return Ok(());
            }
            pages.sort_unstable();
            // A page that cannot be read must not keep the others from being written.
            let mut outcome = Ok(());
            for batch in pages.chunks_mut(self.pool.batch_size()) {
                settings.check_interrupt()?;
                match self.pool.clean(batch, Urgency::Thorough) {
                    Err(error) if error.kind() == ErrorKind::Corrupt => outcome = Err(error),
                    written => drop(written?),
                }
            }
            outcome?;
        }
    }

    pub fn checkpoint_with(&self, current: &mut Current) -> Result<()> {
        let log = self.log();
        // Or each attempt on a full disk would add its tables to the log's buffer.
        log.ensure_running().and_then(|()| log.flush_all())?;
        let mut frame = Frame::default();
        Head::BeginCheckpoint.put(frame.start());
        let begin = {
            let _no_record_half_noted = self.pool.gate.write();
            log.append(frame.seal())
        };
        let transactions = self.transactions.entries();
        // Read before the flush, so that if the reaper is done, what it did is durable.
        let has_dead_objects = self.reaper.has_work();
        let mut pages = self.pool.dirty.entries();
        if sabotage::active(Sabotage::PageMissingFromCheckpoint) {
            pages.pop();
        }
        let (tables, last) = self.log_tables(&mut frame, &transactions, &pages);
        log.flush(last)?;

        let first_lsns = transactions.iter().map(|entry| entry.progress.first_lsn);
        let checkpoint = Checkpoint {
            begin,
            tables,
            end: log.durable(),
            oldest_needed: first_lsns
                .chain(pages.iter().map(|(_, page)| page.rec_lsn))
                .fold(begin, Lsn::min),
            next_txn: self.transactions.next_id(),
            has_dead_objects,
        };
        let master =
            Master { sequence: current.master.sequence + 1, checkpoint, ..current.master.clone() };
        current.file.write(&master).inspect_err(|error| log.stop(error))?;
        current.master = master;

        // Large tables make checkpoints rarer, so that they stay a small share of the log.
        let interval = (8 * (last - tables))
            .clamp(self.options.checkpoint_interval, self.options.max_log_size / 8);
        self.checkpointer.due.store((checkpoint.end + interval).0, Ordering::Relaxed);
        self.checkpointer.taken.fetch_add(1, Ordering::Relaxed);
        tracing::debug!(%begin, transactions = transactions.len(), dirty_pages = pages.len(), "checkpoint");
        self.release_log(
            current,
            (self.options.max_log_size / 8).min(4 * self.options.segment_size),
        )
    }
}
