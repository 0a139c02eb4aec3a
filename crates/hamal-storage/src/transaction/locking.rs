//! A transaction's side of locking: which locks it needs, waiting for them, and escalation.
//!
//! The `try_` methods never wait, and are called under latches. When one fails, the caller lets go of
//! its latches, waits out the [`Obstacle`], and starts again.

use std::time::Duration;

use hamal_wal::Lsn;
use hamal_wal::sabotage::{self, Sabotage};

use super::waiting::lock_timeout;
use super::{Actor, Isolation, RowLock, Wait};
use crate::engine::Engine;
use crate::lock::{Name, Probe, Request};
use crate::recovery::transaction_table::State;
use crate::{Error, ErrorKind, Heap, LockMode, Result, RowId, TableId, TxnId};

/// With this many row and gap locks in a table, a transaction takes the table if that is free.
const ESCALATE_AT: u32 = 10_000;
/// With this many, it waits for the table.
const INSIST_AT: u32 = 200_000;
const POLLS_PER_DEADLOCK_CHECK: u32 = 10;

pub(super) struct TableLock {
    pub table: TableId,
    pub mode: LockMode,
    pub is_written: bool,
    has_gaps: bool,
    shared_locks: u32,
    exclusive_locks: u32,
    escalate_at: u32,
}

/// What must be waited for.
#[derive(Clone, Copy, Debug)]
pub enum Obstacle {
    /// A row's lock, and then the end of the transaction in its header, if that is running.
    Row(RowId, RowLock, TxnId),
    Gap(Name, LockMode),
    Txn(TxnId),
}

impl RowLock {
    pub(crate) fn mode(self) -> LockMode {
        if self == RowLock::Shared { LockMode::Shared } else { LockMode::Exclusive }
    }

    pub(crate) fn intention(self) -> LockMode {
        if self == RowLock::Shared { LockMode::IntentShared } else { LockMode::IntentExclusive }
    }
}

impl Actor<'_> {
    #[inline]
    fn table_mode(&self, table: TableId) -> Option<LockMode> {
        self.work.tables.iter().find(|lock| lock.table == table).map(|lock| lock.mode)
    }

    /// Whether the lock on a table makes locks in `mode` on its parts needless.
    #[inline]
    pub fn table_covers(&self, table: TableId, mode: LockMode) -> bool {
        self.table_mode(table).is_some_and(|held| held.covers(mode))
    }

    #[inline]
    pub fn lock_table(&mut self, table: TableId, mode: LockMode, wait: Wait) -> Result<()> {
        if self.table_covers(table, mode) || self.work.forgoes_locks && mode == LockMode::Access {
            return Ok(());
        }
        let mode = self.table_mode(table).map_or(mode, |held| held.join(mode));
        if !(mode.is_weak() && self.engine.locks.try_weak(&self.work.locker, table, mode)) {
            if !mode.is_weak() {
                self.engine.locks.announce_strong(&self.work.locker, table);
            }
            self.acquire(Request { name: Name::Table(table), mode, table }, wait)?;
        }
        // Weak holders seldom enter the lock table, so any of the latest commits may have been one.
        self.follow_last_holder(|engine| match mode.is_weak() {
            true => engine.locks.handovers.last(Name::Table(table)),
            false => engine.transactions.last_commit(),
        });
        match self.work.tables.iter_mut().find(|lock| lock.table == table) {
            Some(lock) => lock.mode = mode,
            None => self.work.tables.push(TableLock {
                table,
                mode,
                is_written: false,
                has_gaps: false,
                shared_locks: 0,
                exclusive_locks: 0,
                escalate_at: ESCALATE_AT,
            }),
        }
        Ok(())
    }

    /// Has the next snapshot see the `commit` that last held a lock, which has just been taken. Once the
    /// log has stopped that may never be, and reads must go on.
    #[inline]
    fn follow_last_holder(&mut self, commit: impl FnOnce(&Engine) -> Lsn) {
        if self.work.isolation == Isolation::ReadCommitted
            && self.engine.log().ensure_running().is_ok()
        {
            self.work.depends_on = self.work.depends_on.max(commit(self.engine));
        }
    }

    /// Trades many locks in a table for one on the table, if it is time to.
    #[inline]
    pub fn escalate(&mut self, table: TableId) -> Result<()> {
        let is_due = |lock: &TableLock| {
            lock.table == table && lock.shared_locks + lock.exclusive_locks >= lock.escalate_at
        };
        // The catalog is changed by short transactions on behalf of long ones, and so stays open.
        let Some(at) =
            self.work.tables.iter().position(is_due).filter(|_| table != Heap::CATALOG.table)
        else {
            return Ok(());
        };
        let TableLock { shared_locks, exclusive_locks, .. } = self.work.tables[at];
        let mode =
            if exclusive_locks >= ESCALATE_AT / 2 { LockMode::Exclusive } else { LockMode::Shared };
        let wait =
            if shared_locks + exclusive_locks >= INSIST_AT { Wait::Block } else { Wait::NoWait };
        match self.lock_table(table, mode, wait) {
            Ok(()) => {
                self.engine.locks.release_covered(&self.work.locker, table, mode);
                let lock = &mut self.work.tables[at];
                let exclusive_locks = if mode == LockMode::Exclusive { 0 } else { exclusive_locks };
                *lock = TableLock {
                    shared_locks: 0,
                    exclusive_locks,
                    escalate_at: ESCALATE_AT,
                    ..*lock
                };
            }
            Err(error) if error.kind() == ErrorKind::LockNotAvailable => {
                self.work.tables[at].escalate_at += ESCALATE_AT / 10
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// Whether another transaction, named in a row or an index entry, still has it locked.
    #[inline]
    pub fn is_locked_by(&mut self, txn: TxnId) -> bool {
        if txn == self.work.txn() || sabotage::active(Sabotage::WriteLockDroppedEarly) {
            return false;
        }
        match self.engine.transactions.state(txn) {
            Some(State::Running | State::Prepared(_)) => true,
            Some(State::Committed(lsn)) => {
                self.work.depends_on = self.work.depends_on.max(lsn);
                false
            }
            Some(State::Aborted(_)) | None => false,
        }
    }

    /// Locks a row whose header names `writer`.
    #[inline]
    pub fn try_lock_row(
        &mut self,
        table: TableId,
        id: RowId,
        lock: RowLock,
        writer: TxnId,
    ) -> Result<(), Obstacle> {
        let is_locked = writer == self.work.txn()
            || !self.is_locked_by(writer)
                && self.try_lock_part(Request { name: Name::Row(id), mode: lock.mode(), table });
        if !is_locked {
            return Err(Obstacle::Row(id, lock, writer));
        }
        self.follow_last_holder(|engine| engine.locks.handovers.last(Name::Row(id)));
        Ok(())
    }

    /// Whether a row may be changed now, which makes its header the lock.
    #[inline]
    pub fn try_claim_row(
        &mut self,
        table: TableId,
        id: RowId,
        writer: TxnId,
    ) -> Result<(), Obstacle> {
        let is_free = writer == self.work.txn()
            || !self.is_locked_by(writer)
                && (self.table_covers(table, LockMode::Exclusive)
                    || self.engine.locks.probe(
                        &self.work.locker,
                        Name::Row(id),
                        LockMode::Exclusive,
                    ) != Probe::Blocked);
        if is_free { Ok(()) } else { Err(Obstacle::Row(id, RowLock::Exclusive, writer)) }
    }

    /// Keeps others from inserting into a gap that a serializable scan has read through.
    #[inline]
    pub fn try_lock_gap(
        &mut self,
        table: TableId,
        gap: impl FnOnce() -> Name,
    ) -> Result<(), Obstacle> {
        if self.work.isolation != Isolation::Serializable
            || self.table_covers(table, LockMode::Shared)
            || sabotage::active(Sabotage::NoNextKeyLock)
        {
            return Ok(());
        }
        let lock = self.work.tables.iter_mut().find(|lock| lock.table == table);
        if lock.is_none_or(|lock| !std::mem::replace(&mut lock.has_gaps, true)) {
            self.engine.locks.announce_gaps(&self.work.locker, table);
        }
        let request = Request { name: gap(), mode: LockMode::Shared, table };
        if self.try_lock_part(request) {
            Ok(())
        } else {
            Err(Obstacle::Gap(request.name, request.mode))
        }
    }

    #[inline]
    fn try_lock_part(&mut self, request: Request) -> bool {
        if self.table_covers(request.table, request.mode) {
            return true;
        }
        let Probe::Open(held) = self.engine.locks.try_lock(&self.work.locker, request) else {
            return false;
        };
        if held.is_none()
            && let Some(lock) = self.work.tables.iter_mut().find(|lock| lock.table == request.table)
        {
            *(if request.mode == LockMode::Shared {
                &mut lock.shared_locks
            } else {
                &mut lock.exclusive_locks
            }) += 1;
        }
        true
    }

    /// Waits until an obstacle is gone. No latch may be held.
    #[cold]
    pub fn wait_out(&mut self, table: TableId, obstacle: Obstacle, wait: Wait) -> Result<()> {
        let writer = match obstacle {
            Obstacle::Gap(name, mode) => return self.acquire(Request { name, mode, table }, wait),
            // Queueing for the row first keeps those who wait for it in order.
            Obstacle::Row(id, lock, writer) => {
                if wait == Wait::Block || !self.is_locked_by(writer) {
                    self.acquire(Request { name: Name::Row(id), mode: lock.mode(), table }, wait)?;
                }
                writer
            }
            Obstacle::Txn(writer) => writer,
        };
        if self.is_locked_by(writer) {
            let name = Name::Txn(writer);
            self.acquire(Request { name, mode: LockMode::Shared, table }, wait)?;
            self.engine.locks.release_instant(&self.work.locker, name);
        }
        Ok(())
    }

    pub fn acquire(&mut self, request: Request, wait: Wait) -> Result<()> {
        let (locks, locker) = (&self.engine.locks, &self.work.locker);
        if locks.try_lock(locker, request) != Probe::Blocked {
            return Ok(());
        }
        if wait == Wait::NoWait {
            let what =
                if matches!(request.name, Name::Table(_)) { "relation" } else { "row in relation" };
            return Err(Error::new(
                ErrorKind::LockNotAvailable,
                format!("could not obtain lock on {what}"),
            ));
        }
        locks.start_waiting(locker, request).map_err(|_| deadlock())?;
        let granted = match locks.scheduler.get() {
            None => self.wait_until_granted(),
            Some(&scheduler) => self.wait_as_scheduled(scheduler),
        };
        granted.inspect_err(|_| locks.stop_waiting(locker, request.name))
    }

    fn wait_as_scheduled(&self, keeps_waiting: fn(bool) -> bool) -> Result<()> {
        let (locker, mut is_new) = (&self.work.locker, true);
        loop {
            while self.engine.help_blocker(locker)? {}
            if locker.wait(Duration::ZERO) {
                return Ok(());
            }
            if !is_new {
                self.engine.locks.recheck_wait(locker).map_err(|_| deadlock())?;
            }
            if !keeps_waiting(std::mem::take(&mut is_new)) {
                return Err(lock_timeout());
            }
        }
    }

    fn wait_until_granted(&self) -> Result<()> {
        let (locker, settings) = (&self.work.locker, &self.work.settings);
        let waiting = settings.start_waiting();
        if self.engine.options.background && locker.linger() {
            return Ok(());
        }
        let mut polls = 0;
        loop {
            let has_helped = self.engine.help_blocker(locker)?;
            self.engine.refuse_endless_wait(locker)?;
            if locker.wait(if has_helped { Duration::ZERO } else { waiting.pause() }) {
                return Ok(());
            }
            // Under a simulator, how far a rollback gets must not depend on the clock.
            if has_helped && !self.engine.options.background {
                continue;
            }
            waiting.check()?;
            polls += 1;
            if polls % POLLS_PER_DEADLOCK_CHECK == 0 {
                self.engine.locks.recheck_wait(locker).map_err(|_| deadlock())?;
            }
        }
    }
}

fn deadlock() -> Error {
    Error::new(ErrorKind::Deadlock, "deadlock detected")
}
