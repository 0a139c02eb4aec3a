//! What functions need from the session that calls them.

use crate::catalog::Lookups;
use crate::error::{Error, Result, SqlState};
use crate::types::{Clock, Timestamp};

/// The session, as functions see it.
///
/// Names of sequences and tables come as the user wrote them in a string, so they may be quoted or
/// qualified. All but [`clock`](Self::clock) have defaults for use outside a session.
pub trait Context {
    /// The time zone, and when the transaction began.
    fn clock(&self) -> &Clock;

    /// When the statement began.
    fn statement_start(&self) -> Timestamp {
        self.clock().now
    }

    /// Fails if the statement has been cancelled or has run out of time.
    fn check_interrupt(&mut self) -> Result<()> {
        Ok(())
    }

    /// `nextval`.
    fn next_value(&mut self, _sequence: &str) -> Result<i64> {
        Err(no_session())
    }

    /// `currval`.
    fn current_value(&mut self, _sequence: &str) -> Result<i64> {
        Err(no_session())
    }

    /// `setval`.
    fn set_value(&mut self, _sequence: &str, _value: i64, _is_called: bool) -> Result<()> {
        Err(no_session())
    }

    /// `lastval`.
    fn last_value(&mut self) -> Result<i64> {
        Err(no_session())
    }

    /// The qualified name of the sequence behind a serial or identity column, if it has one.
    fn serial_sequence(&mut self, _table: &str, _column: &str) -> Result<Option<String>> {
        Err(no_session())
    }

    /// The catalog, as the statement sees it.
    fn catalog(&self) -> Result<Lookups<'_>> {
        Err(no_session())
    }

    /// The bytes that the rows of the table with this OID take, unless it is no table.
    fn table_size(&mut self, _oid: i64) -> Result<Option<i64>> {
        Err(no_session())
    }

    /// The number that tells the session from all others.
    fn session_number(&self) -> Result<i64> {
        Err(no_session())
    }

    /// The value of a setting as `SHOW` gives it, unless there is no such setting.
    fn setting(&mut self, _name: &str) -> Result<Option<String>> {
        Err(no_session())
    }

    /// `SET`, or with `local` `SET LOCAL`.
    fn set_setting(&mut self, _name: &str, _value: &str, _local: bool) -> Result<()> {
        Err(no_session())
    }

    /// The schemas of the search path that exist, in order.
    fn schemas(&mut self) -> Result<Vec<String>> {
        Err(no_session())
    }
}

/// A clock alone is enough for every immutable function, so constants can be folded with one.
impl Context for Clock {
    fn clock(&self) -> &Clock {
        self
    }

    fn check_interrupt(&mut self) -> Result<()> {
        crate::interrupt::check_watched()
    }
}

fn no_session() -> Error {
    SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE
        .error("this function can only be called in a session")
}
