//! The part of restart that goes on after the database has opened, and the account of it.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use hamal_wal::Lsn;
use hamal_wal::sync::Mutex;

use super::redo::RedoPass;
use super::transaction_table::{Entry, State};
use crate::engine::Engine;
use crate::lock::Locker;
use crate::transaction::{Actor, Work};
use crate::{ErrorKind, RecoveryReport, Result, TxnId};

const UPDATES_PER_STEP: u64 = 1024;

pub struct Restart {
    began: Instant,
    report: Mutex<RecoveryReport>,
    pass: Mutex<Option<RedoPass>>,
    orphans: Mutex<Vec<Arc<Orphan>>>,
}

/// A transaction that must roll back and has no thread of its own: a loser of the last crash, or
/// one whose own rollback met an error. It keeps its locks until it is done.
struct Orphan {
    locker: Arc<Locker>,
    is_loser: bool,
    work: Mutex<Work>,
}

impl Restart {
    pub fn new(began: Instant, report: RecoveryReport, pass: Option<RedoPass>) -> Restart {
        Restart {
            began,
            report: Mutex::new(report),
            pass: Mutex::new(pass),
            orphans: Mutex::default(),
        }
    }
}

impl Engine {
    /// Takes up the transactions that were running or prepared at the crash.
    pub fn resume_transactions(&self) -> Result<()> {
        for Entry { progress, state } in self.transactions.entries() {
            match state {
                // A loser is then never undone on its pages. Snapshots pass over its changes.
                State::Running if self.options.is_read_only() => {}
                State::Running => self.adopt(Work::resume(self, progress), true),
                State::Prepared(lsn) => self.resume_prepared(Work::resume(self, progress), lsn)?,
                State::Committed(_) | State::Aborted(_) => {}
            }
        }
        Ok(())
    }

    /// Leaves the rest of a rollback to the background.
    pub fn adopt(&self, work: Work, is_loser: bool) {
        let orphan = Orphan { locker: work.locker.clone(), is_loser, work: Mutex::new(work) };
        self.restart.orphans.lock().push(Arc::new(orphan));
    }

    pub fn has_orphans(&self) -> bool {
        !self.restart.orphans.lock().is_empty()
    }

    pub fn is_orphan(&self, txn: TxnId) -> bool {
        self.restart.orphans.lock().iter().any(|orphan| orphan.locker.txn() == txn)
    }

    pub fn is_recovering(&self) -> bool {
        self.pool.dirty.awaiting_redo() > 0 || self.has_orphans()
    }

    pub fn is_redo_running(&self) -> bool {
        self.restart.pass.lock().is_some()
    }

    /// Does a slice of the redo pass, and returns whether there was any to do.
    pub fn redo_step(&self) -> Result<bool> {
        let mut pass = self.restart.pass.lock();
        let Some(running) = pass.as_mut() else { return Ok(false) };
        let more = running.step(&self.pool);
        self.restart.report.lock().redo_time = self.restart.began.elapsed();
        match &more {
            Ok(true) => {}
            // Pages that are left undone would hold the log for good.
            Err(error) if error.kind() != ErrorKind::Corrupt => *pass = RedoPass::new(&self.pool),
            _ => {
                *pass = None;
                tracing::info!(elapsed = ?self.restart.began.elapsed(), "redo has ended");
            }
        }
        more.map(|_| true)
    }

    /// Does a slice of one orphan's rollback, and returns whether there was any to do.
    pub fn undo_step(&self) -> Result<bool> {
        // In turn, so that one that is stuck on damage does not hold up the others.
        let next = {
            let mut orphans = self.restart.orphans.lock();
            let turn = orphans.len().min(1);
            orphans.rotate_left(turn);
            orphans.first().cloned()
        };
        next.map_or(Ok(false), |orphan| self.roll_back_some(&orphan))
    }

    /// Lets a waiter roll back an orphan that is in its way, so that such a one goes first. Returns
    /// whether there was one.
    pub fn help_blocker(&self, waiter: &Arc<Locker>) -> Result<bool> {
        let orphans = self.restart.orphans.lock().clone();
        let blockers = if orphans.is_empty() { Vec::new() } else { self.locks.blockers(waiter) };
        let found = orphans
            .iter()
            .find(|orphan| blockers.iter().any(|blocker| Arc::ptr_eq(blocker, &orphan.locker)));
        found.map_or(Ok(false), |orphan| self.roll_back_some(orphan))
    }

    /// Returns false if it may not go on now.
    fn roll_back_some(&self, orphan: &Arc<Orphan>) -> Result<bool> {
        if self.is_being_checked() {
            return Ok(false);
        }
        let mut work = orphan.work.lock();
        let Some(progress) = work.progress.clone() else { return Ok(true) };
        let mut actor = Actor { engine: self, work: &mut work };
        let undone = actor.undo(Lsn::NONE, UPDATES_PER_STEP)?;
        if orphan.is_loser {
            let mut report = self.restart.report.lock();
            report.undone_records += undone;
            report.undo_time = self.restart.began.elapsed();
        }
        if progress.undo_next_lsn() == Lsn::NONE {
            actor.finish_rollback();
            self.restart.orphans.lock().retain(|other| !Arc::ptr_eq(other, orphan));
            tracing::info!(txn = %progress.id, "a transaction has been rolled back in the background");
        }
        Ok(true)
    }

    pub fn finish_recovery(&self) -> Result<()> {
        while self.redo_step()? {}
        while self.undo_step()? {}
        Ok(())
    }

    /// Recovers a little more, for a process that is about to exit. Pages are redone whole, since
    /// what the pass has half done is not worth writing.
    pub fn advance_recovery(&self) -> Result<()> {
        const SLICE: Duration = Duration::from_millis(20);
        const LEAST_PAGES: usize = 8;
        let began = Instant::now();
        let has_time = || self.options.background && began.elapsed() < SLICE;
        while self.undo_step()? && has_time() {}
        let mut pages = self.pool.dirty.entries();
        pages.retain(|(_, page)| page.needs_redo);
        pages.sort_unstable_by_key(|&(id, page)| (page.rec_lsn, id));
        for (_, (id, _)) in
            pages.iter().enumerate().take_while(|&(done, _)| done < LEAST_PAGES || has_time())
        {
            self.pool.read(*id)?;
        }
        Ok(())
    }

    pub fn recovery_report(&self) -> RecoveryReport {
        let report = self.restart.report.lock().clone();
        let losers_left = match self.options.is_read_only() {
            true => report.losers,
            false => {
                self.restart.orphans.lock().iter().filter(|orphan| orphan.is_loser).count() as u64
            }
        };
        RecoveryReport {
            redone_records: self.pool.counts.redone_records.load(Ordering::Relaxed),
            pages_redone_on_demand: self.pool.counts.redone_on_demand.load(Ordering::Relaxed),
            pages_left: self.pool.dirty.awaiting_redo() as u64,
            losers_left,
            ..report
        }
    }
}
