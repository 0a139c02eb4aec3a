//! Implicit transactions, and what ends with a transaction.
//!
//! The statements of one *exchange* (a Query message, or everything up to a Sync) commit or fail
//! together, unless they say otherwise themselves. So the server begins a transaction before any
//! statement that is not the last of its exchange. A lone statement needs none, and so keeps what the
//! library gives it: a query takes no locks, and a write that loses a deadlock is tried again.

use hamal::{Severity, SqlState};

use super::Session;
use super::reply::Tag;
use crate::failure::{Result, notice_response};

impl Session<'_, '_> {
    /// Begins an implicit transaction unless one of either kind is open, and returns whether it did.
    pub(super) fn begin_implicit(&mut self) -> Result<bool> {
        if !self.connection.is_autocommit() {
            return Ok(false);
        }
        self.connection.execute("BEGIN", ())?;
        self.implicit = true;
        Ok(true)
    }

    /// Takes note of what a statement has done to the transaction and the session.
    pub(super) fn follow(&mut self, tag: Tag) -> Result<()> {
        match tag.command {
            // It adopts the implicit transaction, and is not to be warned that one was open.
            "BEGIN" | "START TRANSACTION" if self.implicit => {
                self.implicit = false;
                self.connection.take_notices();
            }
            "SAVEPOINT" if self.implicit => {
                let message = "SAVEPOINT can only be used in transaction blocks";
                return Err(SqlState::NO_ACTIVE_SQL_TRANSACTION.error(message).into());
            }
            // A rollback to a savepoint has the same tag.
            "ROLLBACK" if !self.connection.is_autocommit() => {}
            "COMMIT" | "ROLLBACK" | "PREPARE TRANSACTION" => {
                if std::mem::take(&mut self.implicit) {
                    let message = "there is no transaction in progress";
                    self.wire.send(&notice_response(Severity::Warning, message, None))?;
                }
                self.end_portals(tag.command == "COMMIT");
            }
            "DISCARD ALL" => {
                self.statements.clear();
                self.portals.clear();
            }
            _ => {}
        }
        Ok(())
    }

    /// Commits the implicit transaction, if there is one.
    pub(super) fn end_exchange(&mut self) -> Result<()> {
        if std::mem::take(&mut self.implicit) {
            self.connection.execute("COMMIT", ())?;
        }
        if self.connection.is_autocommit() {
            self.end_portals(true);
        }
        Ok(())
    }

    /// Deals with an error, which need not have come from the library.
    pub(super) fn fail_transaction(&mut self) -> Result<()> {
        self.remote().fail_transaction();
        self.roll_back_implicit()?;
        if self.connection.is_autocommit() {
            self.end_portals(false);
        }
        Ok(())
    }

    pub(super) fn roll_back_implicit(&mut self) -> Result<()> {
        if std::mem::take(&mut self.implicit) && !self.connection.is_autocommit() {
            self.connection.execute("ROLLBACK", ())?;
        }
        Ok(())
    }

    fn end_portals(&mut self, committed: bool) {
        if !self.portals.is_empty() {
            self.portals.retain(|_, portal| portal.outlives_transaction(committed));
        }
    }
}
