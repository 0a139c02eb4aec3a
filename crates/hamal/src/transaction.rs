//! Transactions and savepoints that roll back when dropped.

use std::ops::Deref;

use crate::{Connection, Result, SqlState, TransactionStatus};

/// An open transaction. It has all the calls of its [`Connection`], and rolls back when dropped.
///
/// As in PostgreSQL, after an error it refuses every statement (`25P02`) until it is rolled back,
/// or a [`Savepoint`] taken before the error is.
///
/// ```
/// let mut conn = hamal::Database::open_in_memory()?.connect()?;
/// conn.execute_batch("CREATE TABLE seat (n int PRIMARY KEY)")?;
///
/// let mut tx = conn.transaction()?;
/// tx.execute("INSERT INTO seat VALUES (1)", [])?;
/// {
///     let attempt = tx.savepoint()?;
///     assert!(attempt.execute("INSERT INTO seat VALUES (1)", []).is_err());
/// } // Dropping the savepoint lets the transaction go on.
/// tx.execute("INSERT INTO seat VALUES (2)", [])?;
/// tx.commit()?;
///
/// assert_eq!(conn.execute("SELECT * FROM seat", [])?, 2);
/// # Ok::<(), hamal::Error>(())
/// ```
#[derive(Debug)]
#[must_use = "dropping a transaction rolls it back"]
pub struct Transaction<'conn> {
    connection: &'conn Connection,
}

impl<'conn> Transaction<'conn> {
    pub(crate) fn begin(connection: &'conn Connection) -> Result<Self> {
        connection.try_session()?.begin()?;
        Ok(Self { connection })
    }

    /// Commits, and returns once that is durable.
    ///
    /// # Errors
    ///
    /// `25P02` if the transaction had failed, or the error of a deferred constraint; either way it is
    /// rolled back. After `58030` only the next open of the database shows whether it committed.
    pub fn commit(self) -> Result<()> {
        if self.transaction_status() == TransactionStatus::Failed {
            let message = "the transaction had failed, and was rolled back";
            return Err(SqlState::IN_FAILED_SQL_TRANSACTION.error(message));
        }
        self.connection.try_session()?.commit()
    }

    /// Undoes the transaction.
    pub fn rollback(self) -> Result<()> {
        self.connection.try_session()?.rollback();
        Ok(())
    }

    /// Marks a point to which the transaction can be rolled back.
    pub fn savepoint(&mut self) -> Result<Savepoint<'_>> {
        Savepoint::new(self.connection, 1)
    }
}

impl Deref for Transaction<'_> {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        self.connection
    }
}

impl Drop for Transaction<'_> {
    fn drop(&mut self) {
        if let Ok(mut session) = self.connection.try_session() {
            session.rollback();
        }
    }
}

/// A point in a [`Transaction`]. It has all the calls of its [`Connection`], and when dropped
/// undoes what was done since it was taken.
#[derive(Debug)]
#[must_use = "dropping a savepoint rolls back to it"]
pub struct Savepoint<'conn> {
    connection: &'conn Connection,
    depth: u32,
    released: bool,
}

impl<'conn> Savepoint<'conn> {
    fn new(connection: &'conn Connection, depth: u32) -> Result<Self> {
        connection.execute(&format!("SAVEPOINT hamal_{depth}"), ())?;
        Ok(Self { connection, depth, released: false })
    }

    /// Keeps what was done since the savepoint, as part of the enclosing transaction.
    pub fn commit(mut self) -> Result<()> {
        self.release()
    }

    /// Undoes what was done since the savepoint, which stays in place.
    pub fn rollback(&mut self) -> Result<()> {
        self.execute(&format!("ROLLBACK TO hamal_{}", self.depth), ()).map(drop)
    }

    /// Marks a further point.
    pub fn savepoint(&mut self) -> Result<Savepoint<'_>> {
        Savepoint::new(self.connection, self.depth + 1)
    }

    fn release(&mut self) -> Result<()> {
        self.execute(&format!("RELEASE hamal_{}", self.depth), ())?;
        self.released = true;
        Ok(())
    }
}

impl Deref for Savepoint<'_> {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        self.connection
    }
}

impl Drop for Savepoint<'_> {
    fn drop(&mut self) {
        if !self.released {
            // If this fails the transaction is left failed, so nothing half undone can commit.
            let _ = self.rollback().and_then(|()| self.release());
        }
    }
}
