//! Transaction blocks, savepoints, and the transactions of single statements.

use std::hash::BuildHasher;
use std::time::Duration;

use foldhash::fast::FixedState;
use hamal_storage::Isolation;

use super::settings::Settings;
use super::state::Modes;
use super::{Session, TransactionStatus};
use crate::access::Store;
use crate::access::constraint::{ObligationsMark, settle_deferred, settle_statement};
use crate::ddl;
use crate::error::{Error, Result, SqlState};
use crate::parse::utility::{IsolationLevel, TransactionModes};

/// How often a statement outside a block is tried before its deadlock is reported.
const MAX_ATTEMPTS: u32 = 1000;

/// A transaction of several statements.
#[derive(Default)]
pub(super) struct Block {
    /// Whether a server began it, for statements that were sent together. It has no savepoints, and
    /// `BEGIN` makes it explicit.
    pub implicit: bool,
    failed: bool,
    /// Whether a COPY FROM is waiting for data. Meanwhile the block counts as failed.
    held: bool,
    /// Whether a statement has read or written, after which the modes are fixed.
    used: bool,
    savepoints: Vec<Savepoint>,
}

struct Savepoint {
    name: String,
    /// The number of the statement that made it.
    statement: u64,
    storage: hamal_storage::Savepoint,
    catalog: usize,
    obligations: ObligationsMark,
    settings: Settings,
    modes: Modes,
}

impl Modes {
    /// How storage is to run a transaction with these modes.
    #[inline]
    pub(super) fn isolation(self) -> Isolation {
        match self.level {
            IsolationLevel::ReadUncommitted | IsolationLevel::ReadCommitted => {
                Isolation::ReadCommitted
            }
            _ if self.read_only => Isolation::Snapshot,
            _ => Isolation::Serializable,
        }
    }
}

impl Session {
    /// Whether a block is open, and whether it has failed.
    pub fn status(&self) -> TransactionStatus {
        match &self.block {
            None => TransactionStatus::Idle,
            Some(block) if block.failed && !block.held => TransactionStatus::Failed,
            Some(_) => TransactionStatus::Open,
        }
    }

    /// Begins a block. Unlike `BEGIN`, it fails if one is open.
    pub fn begin(&mut self) -> Result<()> {
        if self.block.is_some() {
            return Err(SqlState::ACTIVE_SQL_TRANSACTION
                .error("there is already a transaction in progress"));
        }
        self.state.begin_statement();
        self.open_block(self.state.default_modes());
        Ok(())
    }

    /// Commits the open block, if any. One that has failed is rolled back.
    pub fn commit(&mut self) -> Result<()> {
        self.state.begin_statement();
        self.attempt(Self::commit_block).map(drop)
    }

    /// Rolls back the open block, if any.
    pub fn rollback(&mut self) {
        if self.block.take().is_some() {
            self.abort();
        }
    }

    /// Pauses before a transaction that has lost `losses` deadlocks is tried again. The pause is longer
    /// each time and differs between sessions, so that the same two do not meet again.
    pub fn back_off(&self, losses: u32) {
        if losses == 1 {
            return std::thread::yield_now();
        }
        let random = FixedState::default().hash_one((
            self.state.number,
            self.state.statement.number,
            losses,
        ));
        std::thread::sleep(Duration::from_micros(random % (25 << losses.min(9))));
    }

    pub(super) fn open_block(&mut self, modes: Modes) {
        self.begin_transaction(modes, modes.isolation());
        self.block = Some(Block::default());
    }

    /// Ends the block, and returns whether it was committed.
    pub(super) fn commit_block(&mut self) -> Result<bool> {
        match self.block.take() {
            Some(block) if block.failed => {
                self.abort();
                Ok(false)
            }
            Some(_) => self.commit_transaction().map(|()| true),
            None => Ok(true),
        }
    }

    /// Ends the block by leaving its outcome to a later statement, of any session. Returns false if it
    /// had failed, and was rolled back.
    pub(super) fn prepare_block(&mut self, name: &str) -> Result<bool> {
        if self.block.take().is_none_or(|block| block.failed) {
            self.abort();
            return Ok(false);
        }
        if self.state.holds_temporaries {
            let message = "cannot PREPARE a transaction that has operated on temporary objects";
            return Err(SqlState::FEATURE_NOT_SUPPORTED.error(message));
        }
        self.state.configure(&mut self.txn);
        settle_deferred(true, &mut self.store())?;
        self.state.catalog.prepare(&mut self.txn, name)?;
        self.state.churn.commit(&self.state.catalog);
        self.end_transaction(true);
        Ok(true)
    }

    /// Keeps other statements out of the block, until [`resume_block`](Self::resume_block).
    pub(super) fn hold_block(&mut self) {
        if let Some(block) = &mut self.block {
            (block.failed, block.held) = (true, true);
        }
    }

    /// Ends the hold on the block. Returns false if another statement has broken it.
    pub(super) fn resume_block(&mut self) -> bool {
        let held = self.block.as_mut().filter(|block| block.held);
        held.map(|block| (block.failed, block.held) = (false, false)).is_some()
    }

    /// Fails if the block has failed.
    #[inline]
    pub(super) fn check_not_failed(&self) -> Result<()> {
        match &self.block {
            Some(block) if block.held => {
                Err(SqlState::OBJECT_IN_USE.error("the connection is in the middle of a COPY"))
            }
            Some(block) if block.failed => Err(SqlState::IN_FAILED_SQL_TRANSACTION.error(
                "current transaction is aborted, commands ignored until end of transaction block",
            )),
            _ => Ok(()),
        }
    }

    /// Readies the block's transaction for a statement that reads or writes.
    #[inline]
    pub(super) fn enter_block(&mut self) -> Result<()> {
        self.check_not_failed()?;
        if let Some(block) = &mut self.block {
            block.used = true;
        }
        self.state.configure(&mut self.txn);
        self.txn.start_statement();
        if self.state.isolation == Isolation::Snapshot {
            self.state.catalog.pin(&mut self.txn)
        } else {
            Ok(())
        }
    }

    /// Runs a whole statement in the block or, outside one, in a transaction that it then commits.
    /// There, a statement that does not `write` reads a snapshot.
    #[inline]
    pub(super) fn run_statement<T>(
        &mut self,
        write: bool,
        mut work: impl FnMut(&mut Store) -> Result<T>,
    ) -> Result<T> {
        let mut whole = |store: &mut Store| {
            let outcome = work(store)?;
            settle_statement(store)?;
            store.txn.finish_statement();
            Ok(outcome)
        };
        if self.block.is_some() {
            self.enter_block()?;
            return whole(&mut self.store());
        }
        let mut losses = 0;
        loop {
            let modes = self.state.default_modes();
            self.begin_transaction(
                modes,
                if write { modes.isolation() } else { Isolation::Snapshot },
            );
            self.txn.start_statement();
            match whole(&mut self.store())
                .and_then(|outcome| self.commit_transaction().map(|()| outcome))
            {
                Err(error)
                    if error.state() == SqlState::DEADLOCK_DETECTED && losses < MAX_ATTEMPTS =>
                {
                    losses += 1;
                    self.abort();
                    self.back_off(losses);
                }
                outcome => return outcome,
            }
        }
    }

    /// Deals with an error. A block that no savepoint can save gives up its locks at once.
    #[cold]
    pub(super) fn fail(&mut self) {
        let Some(block) = &mut self.block else { return self.abort() };
        (block.failed, block.held) = (true, false);
        if block.savepoints.is_empty() {
            let modes = self.state.modes;
            self.abort();
            self.state.modes = modes;
        }
    }

    /// Rolls back the storage transaction, if one is open, and all that goes with it.
    pub(super) fn abort(&mut self) {
        if self.txn.is_open() {
            self.state.catalog.rollback(&mut self.txn);
        }
        self.state.churn.rollback(&self.state.catalog);
        self.end_transaction(false);
    }

    pub(super) fn set_modes(&mut self, wanted: TransactionModes) -> Result<()> {
        let Some(block) = &self.block else { return Ok(()) };
        let refuse = |message: &str| Err(SqlState::ACTIVE_SQL_TRANSACTION.error(message));
        let (old, nested) = (self.state.modes, !block.savepoints.is_empty());
        let new = Modes {
            level: wanted.isolation.unwrap_or(old.level),
            read_only: wanted.read_only.unwrap_or(old.read_only)
                || self.state.is_database_read_only,
        };
        match (new.level != old.level, old.read_only && !new.read_only) {
            (true, _) if block.used => {
                refuse("SET TRANSACTION ISOLATION LEVEL must be called before any query")
            }
            (true, _) if nested => {
                refuse("SET TRANSACTION ISOLATION LEVEL must not be called in a subtransaction")
            }
            (_, true) if nested => {
                refuse("cannot set transaction read-write mode inside a read-only transaction")
            }
            (_, true) if block.used => {
                refuse("transaction read-write mode must be set before any query")
            }
            _ => {
                self.state.modes = new;
                if !block.used && !nested {
                    self.state.isolation = new.isolation();
                    self.txn.set_isolation(new.isolation());
                }
                Ok(())
            }
        }
    }

    pub(super) fn savepoint(&mut self, name: &str) -> Result<()> {
        let (block, state) = (explicit(&mut self.block, "SAVEPOINT")?, &mut self.state);
        block.savepoints.push(Savepoint {
            name: name.to_owned(),
            statement: state.statement.number,
            storage: self.txn.savepoint(),
            catalog: state.catalog.mark(),
            obligations: state.obligations.mark(),
            settings: state.settings.clone(),
            modes: state.modes,
        });
        Ok(())
    }

    pub(super) fn release_savepoint(&mut self, name: &str) -> Result<()> {
        let block = explicit(&mut self.block, "RELEASE SAVEPOINT")?;
        let at = block.find(name)?;
        self.state.modes = block.savepoints[at].modes;
        block.savepoints.truncate(at);
        Ok(())
    }

    pub(super) fn rollback_to_savepoint(&mut self, name: &str) -> Result<()> {
        let (block, state) = (explicit(&mut self.block, "ROLLBACK TO SAVEPOINT")?, &mut self.state);
        let at = block.find(name)?;
        block.savepoints.truncate(at + 1);
        let savepoint = &block.savepoints[at];
        self.txn.rollback_to(savepoint.storage)?;
        state.catalog.rollback_to(savepoint.catalog);
        state.obligations.rollback_to(&savepoint.obligations);
        state.open_queries.retain(|query| query.number < savepoint.statement);
        (state.settings, state.modes) = (savepoint.settings.clone(), savepoint.modes);
        state.apply_settings();
        (block.failed, block.held) = (false, false);
        Ok(())
    }

    #[inline]
    fn begin_transaction(&mut self, modes: Modes, isolation: Isolation) {
        (self.state.modes, self.state.isolation) = (modes, isolation);
        self.state.clock.now = self.state.statement.start;
        self.state.holds_temporaries = false;
        self.state.configure(&mut self.txn);
        self.txn.begin(isolation);
    }

    #[inline]
    fn commit_transaction(&mut self) -> Result<()> {
        self.state.configure(&mut self.txn);
        self.state.open_queries.retain(|query| !query.in_block);
        settle_deferred(true, &mut self.store())?;
        if self.state.has_temporaries && self.txn.id().is_some() {
            self.state.obligations.clear();
            ddl::before_commit(&mut self.store())?;
        }
        self.state.catalog.commit(&mut self.txn)?;
        self.state.churn.commit(&self.state.catalog);
        self.end_transaction(true);
        Ok(())
    }

    #[inline]
    fn end_transaction(&mut self, committed: bool) {
        self.state.obligations.clear();
        self.state.open_queries.retain(|query| !query.in_block);
        self.state.settle_settings(committed);
    }
}

impl Block {
    /// The number of the statement that made the latest savepoint.
    pub fn latest_savepoint(&self) -> Option<u64> {
        self.savepoints.last().map(|savepoint| savepoint.statement)
    }

    fn find(&self, name: &str) -> Result<usize> {
        self.savepoints.iter().rposition(|savepoint| savepoint.name == name).ok_or_else(|| {
            SqlState::INVALID_SAVEPOINT_SPECIFICATION
                .error(format!("savepoint \"{name}\" does not exist"))
        })
    }
}

/// The block, for a statement that needs one which `BEGIN` has opened.
fn explicit<'b>(block: &'b mut Option<Block>, statement: &str) -> Result<&'b mut Block> {
    block.as_mut().filter(|block| !block.implicit).ok_or_else(|| outside_block(statement))
}

/// The error for a statement that needs a block.
pub(super) fn outside_block(statement: &str) -> Error {
    SqlState::NO_ACTIVE_SQL_TRANSACTION
        .error(format!("{statement} can only be used in transaction blocks"))
}
