//! The ends of a transaction.
//!
//! A commit takes its place in the log, releases its locks, waits for the sync, and is then published
//! to snapshots. Whoever reads its rows under a lock in between commits later in the same log, or
//! waits for that sync too, so nobody is told of anything that a crash could take back. And the next
//! snapshot of whoever takes one of its locks waits until it sees the commit.

use hamal_wal::sabotage::{self, Sabotage};
use hamal_wal::sync::yield_now;
use hamal_wal::{Lsn, Purpose};

use super::{Actor, Work};
use crate::buffer::Urgency;
use crate::encoding::Field;
use crate::engine::Engine;
use crate::record::Head;
use crate::recovery::transaction_table::State;
use crate::{LockMode, Result, TxnId};

const MAX_TAG_LEN: usize = 1024;

impl Actor<'_> {
    /// With `publish`, the locks are kept until it has run.
    #[inline]
    pub fn commit(&mut self, publish: Option<impl FnOnce()>) -> Result<()> {
        let is_synchronous = self.work.settings.synchronous_commit;
        let txn = self.work.txn();
        let awaited = if self.work.last_lsn() != Lsn::NONE {
            self.log_commit().inspect_err(|_| self.rollback())?
        } else if self.work.tables.iter().any(|lock| lock.mode > LockMode::Access) {
            self.unregister();
            self.engine.transactions.last_commit()
        } else {
            Lsn::NONE
        };
        let has_passed_lock_on = publish.is_none() && self.release_before(awaited);
        let purpose = if has_passed_lock_on { Purpose::CommitInChain } else { Purpose::Commit };
        let outcome = if awaited == Lsn::NONE {
            Ok(())
        } else {
            self.engine.await_commit(awaited, is_synchronous.then_some(purpose))
        };
        if let Some(publish) = publish {
            if outcome.is_ok() {
                publish();
            }
            self.release();
        }
        if txn != TxnId::NONE && outcome.is_ok() {
            self.engine.end_holds(txn, self.engine.options.force);
        }
        outcome
    }

    /// Appends the commit record. If this fails, nothing has been decided.
    pub(super) fn log_commit(&mut self) -> Result<Lsn> {
        let tag = std::mem::take(&mut self.work.settings.audit_tag);
        let head = Head::Commit {
            txn: self.work.txn(),
            prev_lsn: self.work.last_lsn(),
            has_garbage: self.work.progress.as_ref().is_some_and(|progress| progress.has_garbage()),
            time: self.engine.now(),
            tag: &tag[..tag.floor_char_boundary(MAX_TAG_LEN)],
        };
        let logged = self.log_decision(head, State::Committed);
        self.work.settings.audit_tag = tag;
        self.engine.note_commit(self.work.settings.synchronous_commit);
        logged
    }

    /// Appends a record that must not be left in doubt by a full disk, and changes the state with it.
    pub(super) fn log_decision(&mut self, head: Head<'_>, state: fn(Lsn) -> State) -> Result<Lsn> {
        let (engine, Work { frame, progress, .. }) = (self.engine, &mut *self.work);
        head.put(frame.start());
        let record = frame.seal();
        loop {
            engine.log().ensure_running()?;
            let gate = engine.pool.gate.read();
            let mut logged = None;
            engine.transactions.transition(head.txn(), || {
                logged = engine.log().append_if_room(record);
                progress
                    .iter()
                    .zip(logged)
                    .for_each(|(progress, lsn)| progress.advance(lsn, &head, false));
                logged.map(state)
            });
            drop(gate);
            match logged {
                Some(lsn) => return Ok(lsn),
                None => engine.log().make_room(record)?,
            }
        }
    }

    #[inline]
    pub fn rollback(&mut self) {
        let read = self.work.depends_on;
        match self.work.progress {
            None => self.release(),
            Some(_) => self.undo_all(),
        }
        // A commit that it has read may be why it failed, as with a duplicate key, and the caller will
        // look for that row next. If the sync fails, later writes will say so.
        if read != Lsn::NONE {
            let sync = self.work.settings.synchronous_commit.then_some(Purpose::Other);
            let _ = self.engine.await_commit(read, sync);
        }
    }

    fn undo_all(&mut self) {
        match self.undo(Lsn::NONE, u64::MAX) {
            Ok(_) => self.finish_rollback(),
            Err(error) => {
                tracing::warn!(%error, "leaving a rollback to the background");
                self.leave_to_background();
            }
        }
    }

    pub(super) fn leave_to_background(&mut self) {
        let work = self.detach();
        self.engine.adopt(work, false);
    }

    /// Ends a transaction that has nothing left to undo.
    pub fn finish_rollback(&mut self) {
        if let Some(progress) =
            self.work.progress.as_ref().filter(|progress| progress.last_lsn() != Lsn::NONE)
        {
            let head = Head::Abort {
                txn: progress.id,
                prev_lsn: progress.last_lsn(),
                has_garbage: progress.has_garbage(),
            };
            head.put(self.work.frame.start());
            let record = self.work.frame.seal();
            let gate = self.engine.pool.gate.read();
            self.engine.transactions.transition(progress.id, || {
                let lsn = self.engine.log().append(record);
                progress.advance(lsn, &head, false);
                Some(State::Aborted(lsn))
            });
            drop(gate);
            self.engine.end_holds(progress.id, false);
        } else {
            self.unregister();
        }
        self.release();
    }

    /// Takes a transaction that logged nothing out of the table, if it is there.
    fn unregister(&mut self) {
        if let Some(progress) = &self.work.progress {
            self.engine.transactions.transition(progress.id, || Some(State::Aborted(Lsn::NONE)));
        }
    }

    /// Takes the transaction out of its handle, locks and all, and leaves the handle idle.
    pub(super) fn detach(&mut self) -> Work {
        self.drop_all_snapshots();
        self.work.locker.set_session(0);
        let idle =
            Work { settings: std::mem::take(&mut self.work.settings), ..Work::new(self.engine) };
        std::mem::replace(self.work, idle)
    }

    #[inline]
    fn drop_all_snapshots(&mut self) {
        self.work.has_snapshot |= !self.work.suspended.is_empty();
        self.work.suspended.clear();
        self.drop_snapshot();
    }

    /// Lets go of everything, and makes the handle idle.
    #[inline]
    pub(super) fn release(&mut self) {
        self.release_before(Lsn::NONE);
    }

    /// The same, before a `commit` is published. Returns whether a lock has passed to a waiter.
    #[inline]
    fn release_before(&mut self, commit: Lsn) -> bool {
        self.drop_all_snapshots();
        let has_woken = self.engine.locks.release_all(&self.work.locker, commit);
        if has_woken {
            // The new holder may be waiting for this core, and others for it. A sync can start later.
            yield_now();
        }
        let work = &mut *self.work;
        work.locker.set_txn(TxnId::NONE);
        work.tables.clear();
        work.hints.clear();
        (work.progress, work.is_open, work.forgoes_locks) = (None, false, false);
        (work.statement_lsn, work.depends_on) = (Lsn::MAX, Lsn::NONE);
        has_woken
    }
}

impl Engine {
    /// Returns once the commit at `lsn` is published and, if there is a `sync` to ask for, durable.
    pub fn await_commit(&self, lsn: Lsn, sync: Option<Purpose>) -> Result<()> {
        if let Some(purpose) = sync.filter(|_| !sabotage::active(Sabotage::NoSyncAtCommit)) {
            self.log().flush_for(lsn, purpose)?;
        }
        self.transactions.publish(self.log().durable().max(lsn + 1));
        Ok(())
    }

    /// Lets the pages of a transaction that has ended be written, and writes them if `force`.
    pub(super) fn end_holds(&self, txn: TxnId, force: bool) {
        let mut pages = self.pool.holds.release(txn);
        // The commit stands whether or not this works: it is in the log.
        if force && let Err(error) = self.pool.clean(&mut pages, Urgency::Thorough) {
            tracing::warn!(%error, "could not force a commit's pages");
        }
    }
}
