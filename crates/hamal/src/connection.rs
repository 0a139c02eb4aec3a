//! A connection: one session with the database.

use std::cell::{RefCell, RefMut};
use std::fmt;

use hamal_sql::error::shifted;
use hamal_sql::session::Session;
use hamal_storage::ProcessBound;

use crate::{
    CancelHandle, CheckReport, Notice, Params, Result, Row, Rows, SqlState, Statement, Transaction,
    TransactionStatus, Type,
};

/// How often [`Connection::transact`] runs its closure before it gives up.
const MAX_ATTEMPTS: u32 = 1000;

/// A session with a [`Database`](crate::Database). Make one for each thread.
///
/// Outside a transaction each statement commits by itself. Dropping the connection rolls back
/// whatever is open, and drops its temporary tables. It can move between threads, but they cannot
/// share it. Every call blocks until it is done.
///
/// ```
/// use hamal::{SqlState, params};
///
/// let conn = hamal::Database::open_in_memory()?.connect()?;
/// conn.execute_batch("CREATE TABLE tag (id serial PRIMARY KEY, name text UNIQUE)")?;
///
/// let insert = "INSERT INTO tag (name) VALUES ($1) RETURNING id";
/// let id: i32 = conn.query_row(insert, params!["red"], |row| row.get(0))?;
/// assert_eq!(id, 1);
///
/// let error = conn.execute(insert, params!["red"]).unwrap_err();
/// assert_eq!(error.state(), SqlState::UNIQUE_VIOLATION);
/// # Ok::<(), hamal::Error>(())
/// ```
pub struct Connection {
    session: ProcessBound<RefCell<Session>>,
}

impl Connection {
    pub(crate) fn new(session: Session) -> Self {
        Self { session: ProcessBound::new(RefCell::new(session)) }
    }

    /// The session, unless a fork has brought it here. No borrow of it outlives a call, and none is held
    /// while the caller's code runs.
    #[inline]
    pub(crate) fn try_session(&self) -> Result<RefMut<'_, Session>> {
        crate::fork::own(&self.session).map(RefCell::borrow_mut)
    }

    /// The session, for what touches nothing that it shares with others, and so is harmless after a fork.
    #[inline]
    pub(crate) fn session(&self) -> RefMut<'_, Session> {
        self.session.borrow_mut()
    }

    /// Runs one statement to its end, and returns how many rows it changed or selected.
    ///
    /// # Errors
    ///
    /// Whatever PostgreSQL would report for the statement; `0A000` for SQL that Hamal does not
    /// implement; `08P01` for the wrong number of parameters. Inside a transaction, an error of the
    /// statement fails the transaction.
    pub fn execute(&self, sql: &str, params: impl Params) -> Result<u64> {
        self.query(sql, params)?.finish()
    }

    /// Runs statements separated by semicolons, and stops at the first error.
    ///
    /// Each commits by itself, unless the script or the caller has begun a transaction.
    pub fn execute_batch(&self, script: &str) -> Result<()> {
        for (start, sql) in hamal_sql::session::statements(script) {
            self.execute(sql, ())
                .map_err(|error| shifted(error, script[..start].chars().count()))?;
        }
        Ok(())
    }

    /// Runs one statement of any kind, and returns its rows as a stream.
    pub fn query(&self, sql: &str, params: impl Params) -> Result<Rows<'_>> {
        Statement::for_one_run(self, sql, &params)?.into_rows(params)
    }

    /// Runs one statement, and passes its first row to `read`.
    ///
    /// # Errors
    ///
    /// As [`execute`](Self::execute), and `P0002` if there is no row, which
    /// [`optional`](crate::OptionalExtension::optional) turns into `None`.
    pub fn query_row<T>(
        &self,
        sql: &str,
        params: impl Params,
        read: impl FnOnce(&Row<'_>) -> Result<T>,
    ) -> Result<T> {
        self.query(sql, params)?.first(read)
    }

    /// Plans one statement, to be run any number of times. It is planned anew when the schema
    /// changes.
    pub fn prepare(&self, sql: &str) -> Result<Statement<'_>> {
        self.prepare_typed(sql, &[])
    }

    /// As [`prepare`](Self::prepare), with the types of the first parameters given.
    /// [`Type::UNKNOWN`] leaves one to be inferred.
    pub fn prepare_typed(&self, sql: &str, types: &[Type]) -> Result<Statement<'_>> {
        let prepared = self.try_session()?.prepare(sql, types)?;
        Ok(Statement::new(self, prepared))
    }

    /// Begins a transaction, which rolls back if it is dropped without a commit.
    ///
    /// # Errors
    ///
    /// `25001` if SQL's `BEGIN` has opened one already.
    pub fn transaction(&mut self) -> Result<Transaction<'_>> {
        Transaction::begin(self)
    }

    /// Runs `work` in a transaction and commits it. If the transaction loses a deadlock, or cannot
    /// be serialized, it is rolled back and `work` runs again; so `work` should have no effects
    /// outside the database.
    ///
    /// ```
    /// let mut conn = hamal::Database::open_in_memory()?.connect()?;
    /// conn.execute_batch("CREATE TABLE account AS SELECT 1 AS id, 50 AS balance")?;
    ///
    /// let paid = conn.transact(|tx| {
    ///     let read = "SELECT balance FROM account WHERE id = 1 FOR UPDATE";
    ///     if tx.query_row(read, [], |row| row.get::<_, i32>(0))? < 30 {
    ///         return Ok(false);
    ///     }
    ///     tx.execute("UPDATE account SET balance = balance - 30 WHERE id = 1", [])?;
    ///     Ok(true)
    /// })?;
    /// assert!(paid);
    /// # Ok::<(), hamal::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Any other error of `work` or of the commit, once the transaction is rolled back; and `40P01` or
    /// `40001` itself after a thousand attempts.
    pub fn transact<T>(
        &mut self,
        mut work: impl FnMut(&mut Transaction<'_>) -> Result<T>,
    ) -> Result<T> {
        let mut attempts = 0;
        loop {
            attempts += 1;
            let mut transaction = self.transaction()?;
            let outcome = match work(&mut transaction) {
                Ok(value) => transaction.commit().map(|()| value),
                Err(error) => transaction.rollback().and(Err(error)),
            };
            let lost = outcome.as_ref().is_err_and(|error| {
                [SqlState::DEADLOCK_DETECTED, SqlState::SERIALIZATION_FAILURE]
                    .contains(&error.state())
            });
            if !lost || attempts == MAX_ATTEMPTS {
                return outcome;
            }
            self.session().back_off(attempts);
        }
    }

    /// Whether a transaction is open, and whether it has failed.
    pub fn transaction_status(&self) -> TransactionStatus {
        self.session().status()
    }

    /// Whether each statement commits by itself, as it does outside a transaction.
    pub fn is_autocommit(&self) -> bool {
        self.transaction_status() == TransactionStatus::Idle
    }

    /// The notices and warnings raised since the last call. Only the latest thousand are kept.
    pub fn take_notices(&self) -> Vec<Notice> {
        self.session().take_notices()
    }

    /// A handle with which another thread can cancel this connection's running statement.
    ///
    /// ```
    /// let conn = hamal::Database::open_in_memory()?.connect()?;
    /// let mut rows = conn.query("SELECT generate_series(1, 1000000000)", [])?;
    /// rows.next()?;
    ///
    /// let handle = conn.cancel_handle();
    /// std::thread::spawn(move || handle.cancel()).join().unwrap();
    /// assert_eq!(rows.finish().unwrap_err().code(), "57014");
    /// # Ok::<(), hamal::Error>(())
    /// ```
    pub fn cancel_handle(&self) -> CancelHandle {
        self.session().cancel_handle()
    }

    /// The value of a setting, as `SHOW` prints it.
    pub fn setting(&self, name: &str) -> Result<String> {
        self.session().setting(name)
    }

    /// Changes a setting for the rest of the session, as `SET` does.
    pub fn set(&self, name: &str, value: &str) -> Result<()> {
        self.try_session()?.set(name, value)
    }

    /// As [`Database::check`](crate::Database::check), but as a statement of this connection: its
    /// `lock_timeout`, its `statement_timeout` and its [`cancel_handle`](Self::cancel_handle) apply.
    ///
    /// # Errors
    ///
    /// `25001` inside a transaction, and `55P03` or `57014` if it is cut short.
    pub fn check(&self) -> Result<CheckReport> {
        self.try_session()?.check()
    }
}

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection").field("status", &self.transaction_status()).finish()
    }
}
