//! Snapshots: which transactions a reader sees, and keeping what it needs from being thrown away.
//!
//! A snapshot is the set of transactions that had been published at one moment. To read through it
//! takes things that nobody else needs any more: the log records that hold older versions of rows,
//! the ghosts of deleted rows and index entries, and the pages of heaps and trees that have been
//! dropped. Its *pin* tells the purge, the reaper and the log's retention to leave those alone.
//!
//! # Expiry
//!
//! To keep the log in its bound, writers raise the *floor*, and a pin whose horizon is below the floor
//! no longer counts. The pages that it kept may then be freed and used again, so its reader must not
//! follow one more link: it could find anything there, and even deadlock on a latch. A reader and the
//! background therefore meet as in Dekker's algorithm:
//!
//! ```text
//! reader                                background
//! 1. marks its pin as being read        1. reads the floor
//! 2. reads the floor, and fails with    2. honours each pin that is not below it,
//!    72000 if its pin is below             or that is marked
//! 3. reads one batch, and unmarks
//! ```
//!
//! Either the background sees the mark, or the reader sees a floor at least as high as the one that the
//! background went by. So a batch is read whole or not begun, and damage that it meets is real.

use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering};
use std::sync::{Arc, Weak};

use hamal_wal::sabotage::{self, Sabotage};
use hamal_wal::{Lsn, Purpose};

use super::{Actor, Isolation, Read, RowLock, Work};
use crate::engine::Engine;
use crate::lock::Locker;
use crate::page::cells::Version;
use crate::{Error, ErrorKind, Result, TxnId};

/// The transactions that had been published at one moment.
#[derive(Clone, Debug, Default)]
pub struct Snapshot {
    /// The transaction table's version at that moment.
    pub version: u64,
    pub oldest_hidden: TxnId,
    pub next_id: TxnId,
    /// Sorted.
    pub hidden: Vec<TxnId>,
    /// It sees just those that ended before this.
    pub published_lsn: Lsn,
    /// No transaction that it does not see has a record before this.
    pub horizon: Lsn,
}

impl Snapshot {
    /// Sees every transaction that has an id by now. It is right only for a table that the reader has
    /// locked, whose writers have all ended.
    pub fn of_all_begun(engine: &Engine) -> Snapshot {
        let (next_id, horizon) = (engine.transactions.next_id(), engine.log().end());
        Snapshot { oldest_hidden: next_id, next_id, horizon, ..Snapshot::default() }
    }

    #[inline]
    pub fn sees(&self, txn: TxnId) -> bool {
        txn < self.oldest_hidden || txn < self.next_id && self.hidden.binary_search(&txn).is_err()
    }

    /// Makes it see one more transaction, and keeps it from being taken for a current snapshot again.
    pub(super) fn reveal(&mut self, txn: TxnId) {
        self.hidden.retain(|&hidden| hidden != txn);
        self.version = 0;
    }

    fn pinned(&self) -> Pinned {
        Pinned { published_lsn: self.published_lsn, horizon: self.horizon }
    }
}

/// What some snapshots need: the ghosts of transactions that ended from `published_lsn` on, and the
/// log from `horizon` on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pinned {
    pub published_lsn: Lsn,
    pub horizon: Lsn,
}

impl Pinned {
    const NOTHING: Pinned = Pinned { published_lsn: Lsn::MAX, horizon: Lsn::MAX };

    fn and(self, other: Pinned) -> Pinned {
        Pinned {
            published_lsn: self.published_lsn.min(other.published_lsn),
            horizon: self.horizon.min(other.horizon),
        }
    }
}

/// Where a handle shows the background tasks what its snapshots need.
pub struct Pin {
    published_lsn: AtomicU64,
    horizon: AtomicU64,
    /// The threads that are in the middle of a read.
    readers: AtomicU32,
}

impl Default for Pin {
    fn default() -> Pin {
        Pin { published_lsn: u64::MAX.into(), horizon: u64::MAX.into(), readers: 0.into() }
    }
}

impl Pin {
    #[inline]
    pub fn get(&self) -> Pinned {
        let horizon = Lsn(self.horizon.load(Ordering::SeqCst));
        Pinned { horizon, published_lsn: Lsn(self.published_lsn.load(Ordering::Relaxed)) }
    }

    #[inline]
    fn set(&self, pinned: Pinned) {
        self.published_lsn.store(pinned.published_lsn.0, Ordering::Relaxed);
        // Letting go may be seen late. Taking hold must be seen before the version is read again.
        let order = if pinned == Pinned::NOTHING { Ordering::Release } else { Ordering::SeqCst };
        self.horizon.store(pinned.horizon.0, order);
    }
}

/// A second pin for a handle's snapshot, under which other threads read while the handle goes its way.
pub struct SharedPin(Arc<Locker>);

impl SharedPin {
    /// As [`Actor::read_snapshot`].
    pub fn read<T>(&self, engine: &Engine, read: impl FnOnce() -> Result<T>) -> Result<T> {
        let pin = &self.0.pin;
        pin.readers.fetch_add(1, Ordering::SeqCst);
        let outcome = engine.ensure_not_too_old(pin.get().horizon).and_then(|()| read());
        pin.readers.fetch_sub(1, Ordering::Release);
        outcome
    }
}

/// A statement that has been set aside. Its snapshot lasts as long as it does.
#[derive(Debug)]
pub struct Suspended {
    /// With whether it has been left unprotected.
    snapshot: Option<(Arc<Snapshot>, Arc<AtomicBool>)>,
    statement_lsn: Lsn,
}

pub(super) type SuspendedPin = (Weak<AtomicBool>, Pinned);

/// How a scan reads, once the isolation level has had its say.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Snapshot,
    Locking { lock: RowLock, sees_own_statement: bool },
}

/// Decides which version of a row a scan gets.
#[derive(Clone, Copy)]
pub struct View<'a> {
    /// None under locks, when every other transaction's version is a committed one.
    pub snapshot: Option<&'a Snapshot>,
    pub own: TxnId,
    pub own_before: Lsn,
}

impl View<'_> {
    #[inline]
    pub fn sees(&self, version: Version) -> bool {
        match version.txn == self.own {
            true => version.lsn < self.own_before,
            false => self.snapshot.is_none_or(|snapshot| snapshot.sees(version.txn)),
        }
    }

    /// Whether it surely sees every change before `lsn`, whoever made it.
    #[inline]
    pub fn sees_all_before(&self, lsn: Lsn) -> bool {
        (self.own == TxnId::NONE || lsn <= self.own_before)
            && self.snapshot.is_none_or(|snapshot| lsn <= snapshot.horizon)
    }
}

impl Work {
    #[inline]
    pub fn access(&self, read: Read) -> Access {
        let locking = |lock, sees_own_statement| Access::Locking { lock, sees_own_statement };
        match (read, self.isolation) {
            (Read::Latest(lock), _) => locking(lock, true),
            (Read::Plain, Isolation::Serializable) => locking(RowLock::Shared, false),
            (Read::ForWrite, Isolation::Serializable) => locking(RowLock::Exclusive, false),
            _ => Access::Snapshot,
        }
    }

    /// The view, and beside it the reader that finds older versions.
    #[inline]
    pub fn view(&mut self, access: Access) -> (View<'_>, &mut hamal_wal::Reader) {
        let sees_own_statement = matches!(access, Access::Locking { sees_own_statement: true, .. });
        let view = View {
            snapshot: (access == Access::Snapshot).then_some(&*self.snapshot),
            own: self.txn(),
            own_before: if sees_own_statement { Lsn::MAX } else { self.statement_lsn },
        };
        (view, &mut self.reader)
    }

    /// Shows the background tasks what the suspended statements need, and the `current` snapshot.
    ///
    /// They ignore a pin that is below the floor, and so then all the statements that it stood for.
    #[inline]
    fn pin(locker: &Locker, suspended: &mut Vec<SuspendedPin>, current: Pinned, engine: &Engine) {
        if suspended.is_empty() {
            return locker.pin.set(current);
        }
        let old = locker.pin.get();
        suspended.retain(|(is_spoilt, _)| is_spoilt.strong_count() > 0);
        locker.pin.set(suspended.iter().fold(current, |all, &(_, pinned)| all.and(pinned)));
        if old.horizon < engine.snapshot_floor() {
            let alive = suspended.drain(..).filter_map(|(is_spoilt, _)| is_spoilt.upgrade());
            alive.for_each(|is_spoilt| is_spoilt.store(true, Ordering::Relaxed));
            locker.pin.set(current);
        }
    }
}

impl Actor<'_> {
    #[inline]
    pub fn ensure_snapshot(&mut self) -> Result<()> {
        if self.work.has_snapshot { Ok(()) } else { self.take_snapshot() }
    }

    #[inline]
    fn take_snapshot(&mut self) -> Result<()> {
        let (engine, work) = (self.engine, &mut *self.work);
        // Having seen part of a commit under a lock, it must see all of it.
        if work.depends_on != Lsn::NONE {
            engine.await_commit(
                std::mem::take(&mut work.depends_on),
                work.settings.synchronous_commit.then_some(Purpose::Other),
            )?;
        }
        if sabotage::active(Sabotage::SnapshotSeesUndurableCommit) {
            engine.transactions.publish(Lsn::MAX);
        }
        let mut pin = |snapshot: &Snapshot| {
            Work::pin(&work.locker, &mut work.suspended, snapshot.pinned(), engine)
        };
        let is_current = |snapshot: &Snapshot| snapshot.version == engine.transactions.version();
        if is_current(&work.snapshot) {
            pin(&work.snapshot);
        }
        // If nothing has changed even after the pin is up, nobody has acted on its absence.
        if !is_current(&work.snapshot) {
            engine.transactions.take_snapshot(engine.log(), Arc::make_mut(&mut work.snapshot), pin);
        }
        work.is_snapshot_spoilt = false;
        work.has_snapshot = true;
        if work.settings.synchronous_commit
            && !sabotage::active(Sabotage::SnapshotSeesUndurableCommit)
        {
            // Another session's asynchronous commit is published before it is durable. If it cannot
            // be made so, reads still go on.
            let _ = engine.log().flush(work.snapshot.published_lsn.back(1));
        }
        Ok(())
    }

    #[inline]
    pub fn drop_snapshot(&mut self) {
        if std::mem::take(&mut self.work.has_snapshot) || !self.work.suspended.is_empty() {
            Work::pin(&self.work.locker, &mut self.work.suspended, Pinned::NOTHING, self.engine);
        }
    }

    /// The snapshot is too old once the floor is above this.
    #[inline]
    fn snapshot_horizon(&self) -> Lsn {
        if self.work.is_snapshot_spoilt { Lsn::NONE } else { self.work.locker.pin.get().horizon }
    }

    /// Fails if the snapshot has expired.
    #[inline]
    pub fn check_snapshot(&self) -> Result<()> {
        self.engine.ensure_not_too_old(self.snapshot_horizon())
    }

    /// Runs `read` unless the snapshot has expired, and keeps all that it needs until that returns.
    /// So `read` must be short, and wait for no lock.
    #[inline]
    pub fn read_snapshot<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.work.locker.pin.readers.store(1, Ordering::SeqCst);
        let outcome = self.check_snapshot().and_then(|()| read(self));
        self.work.locker.pin.readers.store(0, Ordering::Release);
        outcome
    }

    /// Runs `read` under the protection that its kind of access needs.
    #[inline]
    pub fn read_by<T>(
        &mut self,
        access: Access,
        read: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        if access == Access::Snapshot { self.read_snapshot(read) } else { read(self) }
    }

    /// Pins again all that the handle has pinned. The caller must be in [`Self::read_snapshot`].
    pub fn share_pin(&self) -> SharedPin {
        debug_assert!(self.work.locker.pin.readers.load(Ordering::Relaxed) > 0);
        let locker = self.engine.locks.new_locker();
        locker.pin.set(self.work.locker.pin.get());
        SharedPin(locker)
    }

    #[inline]
    pub(super) fn suspend(&mut self) -> Suspended {
        let work = &mut *self.work;
        let snapshot = work.has_snapshot.then(|| {
            let is_spoilt = Arc::new(AtomicBool::new(work.is_snapshot_spoilt));
            if !work.is_snapshot_spoilt {
                work.suspended.push((Arc::downgrade(&is_spoilt), work.snapshot.pinned()));
            }
            (work.snapshot.clone(), is_spoilt)
        });
        Suspended { snapshot, statement_lsn: work.statement_lsn }
    }

    #[inline]
    pub(super) fn resume(&mut self, statement: Suspended) {
        let work = &mut *self.work;
        work.statement_lsn = statement.statement_lsn;
        if let Some((snapshot, is_spoilt)) = statement.snapshot {
            Work::pin(&work.locker, &mut work.suspended, snapshot.pinned(), self.engine);
            work.is_snapshot_spoilt = is_spoilt.load(Ordering::Relaxed);
            (work.snapshot, work.has_snapshot) = (snapshot, true);
        } else if work.isolation != Isolation::Snapshot {
            self.drop_snapshot();
        }
    }
}

impl Engine {
    /// Snapshots whose horizon is before this have been given up on, to keep the log in its bound.
    #[inline]
    pub fn snapshot_floor(&self) -> Lsn {
        Lsn(self.snapshot_floor.load(Ordering::SeqCst))
    }

    pub fn raise_snapshot_floor(&self, lsn: Lsn) {
        self.transactions.outdate_snapshots();
        self.snapshot_floor.fetch_max(lsn.0, Ordering::SeqCst);
    }

    #[inline]
    fn ensure_not_too_old(&self, horizon: Lsn) -> Result<()> {
        if horizon < self.snapshot_floor() {
            return Err(Error::new(
                ErrorKind::SnapshotTooOld,
                "snapshot too old: it needs more log than max_log_size",
            ));
        }
        Ok(())
    }

    /// What all the snapshots that are in use need.
    pub fn oldest_snapshot(&self) -> Pinned {
        let floor = self.snapshot_floor();
        let honoured = self.locks.lockers().into_iter().filter_map(|locker| {
            let is_being_read = locker.pin.readers.load(Ordering::SeqCst) > 0;
            Some(locker.pin.get()).filter(|pinned| pinned.horizon >= floor || is_being_read)
        });
        honoured.fold(Pinned::NOTHING, Pinned::and)
    }
}
