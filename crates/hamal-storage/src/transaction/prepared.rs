//! Two-phase commit: transactions that are durable but wait to be told their outcome.
//!
//! The prepare record lists the locks that row headers do not hold, so that a restart can take them
//! again. Gap locks are named after the entries of the moment, and a long list would not fit, so in
//! those cases the table is listed as locked whole.

use std::collections::BTreeMap;
use std::sync::Arc;

use hamal_wal::sabotage::{self, Sabotage};
use hamal_wal::sync::Mutex;
use hamal_wal::{Lsn, Purpose, Reader};

use super::{Actor, Work};
use crate::encoding::{Decoded, Malformed, put, take};
use crate::engine::Engine;
use crate::lock::{Locker, Name, Request};
use crate::record::{Head, Record, moment};
use crate::recovery::transaction_table::State;
use crate::{Error, ErrorKind, Heap, LockMode, PreparedInfo, Result, RowId, TxnId};

const MAX_NAME_LEN: usize = 199;
const MAX_LISTED: usize = 1500;

/// By name. An entry with no work is being prepared or finished.
#[derive(Default)]
pub struct Prepared(Mutex<BTreeMap<String, Option<(PreparedInfo, Work)>>>);

impl Prepared {
    pub fn list(&self) -> Vec<PreparedInfo> {
        self.0.lock().values().flatten().map(|(info, _)| info.clone()).collect()
    }

    fn put(&self, name: &str, time: u64, work: Work) {
        let time = moment(time);
        self.0.lock().insert(
            name.into(),
            Some((PreparedInfo { name: name.into(), txn: work.txn(), time }, work)),
        );
    }
}

impl Actor<'_> {
    pub(super) fn prepare(&mut self, name: &str) -> Result<()> {
        let time = self.engine.now();
        let logged = self.engine.reserve_name(name).and_then(|()| {
            self.log_prepare(name, time)
                .inspect_err(|_| drop(self.engine.prepared.0.lock().remove(name)))
        });
        let lsn = logged.inspect_err(|_| self.rollback())?;
        let work = self.detach();
        self.engine.set_aside(&work);
        let flushed = self.engine.log().flush(lsn);
        self.engine.prepared.put(name, time, work);
        Ok(flushed?)
    }

    fn log_prepare(&mut self, name: &str, time: u64) -> Result<Lsn> {
        self.engine.log().ensure_running()?;
        let txn = self.ensure_registered()?.id;
        self.engine.admit_write()?;
        let locks = self.list_locks()?;
        self.log_decision(
            Head::Prepare { txn, prev_lsn: self.work.last_lsn(), time, name, locks: &locks },
            State::Prepared,
        )
    }

    fn list_locks(&self) -> Result<Vec<u8>> {
        let own = self.work.tables.iter().filter(|lock| lock.table != Heap::REGISTRY.table);
        let mut tables: BTreeMap<_, _> = own.map(|lock| (lock.table, lock.mode)).collect();
        if tables.len() > MAX_LISTED {
            return Err(Error::new(
                ErrorKind::TooLarge,
                "cannot prepare a transaction that has locked so many tables",
            ));
        }
        let mut listed = Vec::new();
        let fine = self.work.locker.fine_locks();
        for &(name, table) in &fine {
            let mode =
                self.engine.locks.mode_of(&self.work.locker, name).unwrap_or(LockMode::Shared);
            match name {
                Name::Row(row) if fine.len() <= MAX_LISTED => {
                    put!(&mut listed, table, mode, row.to_u64())
                }
                _ => drop(tables.entry(table).and_modify(|held| *held = held.join(mode))),
            }
        }
        tables.into_iter().for_each(|(table, mode)| put!(&mut listed, table, mode, 0_u64));
        Ok(listed)
    }
}

fn take_lock(input: &mut &[u8]) -> Decoded<Request> {
    let table = take(input)?;
    let mode = take(input)?;
    let name = match take(input)? {
        0 => Name::Table(table),
        row => Name::Row(RowId::from_u64(row)),
    };
    Ok(Request { name, mode, table })
}

impl Engine {
    fn reserve_name(&self, name: &str) -> Result<()> {
        if name.len() > MAX_NAME_LEN {
            return Err(Error::new(
                ErrorKind::InvalidOption,
                format!("transaction identifier \"{name}\" is too long"),
            ));
        }
        let mut prepared = self.prepared.0.lock();
        if prepared.contains_key(name) {
            return Err(Error::new(
                ErrorKind::Duplicate,
                format!("transaction identifier \"{name}\" is already in use"),
            ));
        }
        prepared.insert(name.into(), None);
        Ok(())
    }

    /// A prepared transaction changes nothing, so a check need not wait for it.
    fn set_aside(&self, work: &Work) {
        self.locks.release_table(&work.locker, Heap::REGISTRY.table);
    }

    /// Fails if a prepared transaction is in the way of a waiter, and nobody is left to decide it.
    pub(super) fn refuse_endless_wait(&self, waiter: &Arc<Locker>) -> Result<()> {
        if self.users.get().is_none_or(|users| users.strong_count() > 1) {
            return Ok(());
        }
        let (blockers, prepared) = (self.locks.blockers(waiter), self.prepared.list());
        let is_blocker = |info: &&PreparedInfo| blockers.iter().any(|it| it.txn() == info.txn);
        let Some(PreparedInfo { name, .. }) = prepared.iter().find(is_blocker) else {
            return Ok(());
        };
        let message = format!(
            "could not obtain a lock that prepared transaction \"{name}\" holds, and no other \
             connection can end it: run COMMIT PREPARED or ROLLBACK PREPARED first"
        );
        Err(Error::new(ErrorKind::LockNotAvailable, message))
    }

    /// Gives a transaction that a restart found prepared its name and its locks again.
    pub fn resume_prepared(&self, work: Work, lsn: Lsn) -> Result<()> {
        let mut reader = Reader::scattered();
        let record = Record::read(self.log(), &mut reader, lsn)?;
        let Head::Prepare { time, name, mut locks, .. } = record.head else {
            return Err(record.damaged(Malformed("a prepare record is missing")));
        };
        while !locks.is_empty() {
            let lock = take_lock(&mut locks).map_err(|problem| record.damaged(problem))?;
            if !(lock.mode == LockMode::Schema && sabotage::active(Sabotage::PreparedDdlLosesLocks))
            {
                self.locks.impose(&work.locker, lock);
            }
        }
        self.set_aside(&work);
        // Nothing can decide it or write beside it, so its locks would only keep readers waiting for good.
        if self.options.is_read_only() {
            self.locks.release_all(&work.locker, Lsn::NONE);
        }
        self.prepared.put(name, time, work);
        Ok(())
    }

    /// Commits or rolls back a prepared transaction, durably. After an error it is prepared still,
    /// or else will be found decided or prepared when the database is reopened.
    ///
    /// It waits for no lock, and is not paced as other writes are: the transaction may be the very one
    /// that the others wait for, or that holds the log or the cache.
    pub fn finish_prepared(&self, name: &str, txn: Option<TxnId>, commit: bool) -> Result<()> {
        self.log().ensure_running()?;
        self.start_threads();
        let missing = || {
            Error::new(
                ErrorKind::NotFound,
                format!("prepared transaction with identifier \"{name}\" does not exist"),
            )
        };
        let is_meant = |(info, _): &mut (PreparedInfo, Work)| txn.is_none_or(|txn| txn == info.txn);
        let taken = self.prepared.0.lock().get_mut(name).and_then(|entry| entry.take_if(is_meant));
        let (info, mut work) = taken.ok_or_else(missing)?;
        let mut actor = Actor { engine: self, work: &mut work };
        let decided = if commit { actor.log_commit() } else { actor.roll_back_prepared() };
        let lsn = match decided {
            Ok(lsn) => lsn,
            Err(error) => {
                self.prepared.0.lock().insert(name.into(), Some((info, work)));
                return Err(error);
            }
        };
        let durable = self.await_commit(lsn, Some(Purpose::Commit));
        actor.release();
        self.end_holds(info.txn, commit && self.options.force);
        self.prepared.0.lock().remove(name);
        durable
    }
}

impl Actor<'_> {
    /// Logs the decision first, as a CLR that changes nothing: the undo itself may fail, and be left to
    /// the background. Returns that record's LSN.
    fn roll_back_prepared(&mut self) -> Result<Lsn> {
        let (locks, table) = (&self.engine.locks, Heap::REGISTRY.table);
        let request = Request { name: Name::Table(table), mode: LockMode::IntentExclusive, table };
        // This goes ahead of a check that is waiting, and keeps any other from starting.
        locks.impose(&self.work.locker, request);
        let (txn, prev_lsn) = (self.work.txn(), self.work.last_lsn());
        let decision = Head::Clr { txn, prev_lsn, undo_next_lsn: prev_lsn };
        let logged = self.log_decision(decision, |_| State::Running);
        let lsn = logged.inspect_err(|_| self.engine.set_aside(self.work))?;
        if self.engine.is_being_checked() {
            self.leave_to_background()
        } else {
            self.rollback()
        }
        Ok(lsn)
    }
}
