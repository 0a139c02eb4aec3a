//! Implicit transactions, and what ends with a transaction.
//!
//! The statements of one *exchange* (a Query message, or everything up to a Sync) commit or fail
//! together, unless they say otherwise themselves. So the server begins a transaction before any
//! statement that is not the last of its exchange. A lone statement needs none, and so keeps what the
//! library gives it: a query takes no locks, and a write that loses a deadlock is tried again.

use hamal::{Error, TransactionStatus};

use super::Session;
use super::command::Ending;
use super::portal::{Life, Progress};
use super::reply::Tag;
use crate::failure::Result;

impl Session<'_, '_> {
    /// Begins an implicit transaction unless one of either kind is open, and returns whether it did.
    pub(super) fn begin_implicit(&mut self) -> Result<bool> {
        if !self.connection.is_autocommit() {
            return Ok(false);
        }
        self.remote().begin_implicit()?;
        Ok(true)
    }

    /// Readies the cursors that are to outlive the transaction, if the statement `sql` commits it.
    pub(super) fn before(&mut self, sql: &str) -> Result<()> {
        if !self.portals.values().any(|portal| portal.life == Life::IfCommitted)
            || self.connection.transaction_status() != TransactionStatus::Open
        {
            return Ok(());
        }
        let readied = match Ending::of(sql) {
            None => Ok(()),
            Some(Ending::Commit) => self.fill_held_cursors(),
            Some(Ending::Prepare) => {
                Err(Error::unsupported("PREPARE of a transaction that has a cursor WITH HOLD"))
            }
        };
        // Like any commit that fails, it ends the transaction.
        Ok(readied.inspect_err(|_| self.remote().rollback())?)
    }

    /// Takes note of what a statement has done to the transaction and the session.
    pub(super) fn follow(&mut self, tag: Tag) {
        match tag.command {
            // Only a rollback to a savepoint leaves one, and then that is the latest.
            "ROLLBACK" if let Some(savepoint) = self.remote().latest_savepoint() => {
                self.portals.retain(|_, portal| portal.since < savepoint);
            }
            "COMMIT" | "ROLLBACK" | "PREPARE TRANSACTION" => {
                self.end_portals(tag.command == "COMMIT");
            }
            "DISCARD ALL" => {
                self.statements.clear();
                self.portals.clear();
            }
            _ => {}
        }
    }

    /// Commits the implicit transaction, if there is one.
    pub(super) fn end_exchange(&mut self) -> Result<()> {
        if self.remote().is_implicit() {
            self.fill_held_cursors()?;
            self.remote().commit()?;
        }
        if self.connection.is_autocommit() {
            self.end_portals(true);
        }
        Ok(())
    }

    /// Deals with an error, which need not have come from the library.
    pub(super) fn fail_transaction(&mut self) {
        self.remote().fail_transaction();
        if self.remote().is_implicit() {
            self.remote().rollback();
        }
        if self.connection.is_autocommit() {
            self.end_portals(false);
        }
    }

    /// Computes the remaining rows of the transaction's cursors `WITH HOLD`.
    fn fill_held_cursors(&mut self) -> hamal::Result<()> {
        for portal in self.portals.values_mut().filter(|portal| portal.life == Life::IfCommitted) {
            if let Progress::Open(cursor) = &mut portal.progress {
                cursor.fill()?;
            }
        }
        Ok(())
    }

    fn end_portals(&mut self, committed: bool) {
        if !self.portals.is_empty() {
            self.portals.retain(|_, portal| portal.outlives_transaction(committed));
        }
    }
}
