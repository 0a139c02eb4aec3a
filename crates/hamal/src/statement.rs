//! Prepared statements.

use std::fmt;

use hamal_sql::session::Prepared;

use crate::{Column, Connection, MappedRows, Params, Result, Row, Rows, SqlState, Type, Value};

/// A planned statement, which keeps its buffers from one run to the next.
///
/// ```
/// let conn = hamal::Database::open_in_memory()?.connect()?;
/// conn.execute_batch("CREATE TABLE square (n int PRIMARY KEY, value int)")?;
///
/// let mut insert = conn.prepare("INSERT INTO square VALUES ($1, $2)")?;
/// for n in 1..=10 {
///     insert.execute([n, n * n])?;
/// }
///
/// let mut select = conn.prepare("SELECT value FROM square WHERE n > $1 ORDER BY n")?;
/// let values: hamal::Result<Vec<i32>> = select.query_map([8], |row| row.get(0))?.collect();
/// assert_eq!(values?, [81, 100]);
/// # Ok::<(), hamal::Error>(())
/// ```
pub struct Statement<'conn> {
    connection: &'conn Connection,
    /// Taken only by `drop`, which gives it back to the plan cache.
    prepared: Option<Box<Prepared>>,
}

impl<'conn> Statement<'conn> {
    pub(crate) fn new(connection: &'conn Connection, prepared: Box<Prepared>) -> Self {
        Self { connection, prepared: Some(prepared) }
    }

    /// Prepares a statement whose parameters are at hand, so that their types can settle what the
    /// text leaves open, as in `SELECT $1 + $2`.
    pub(crate) fn for_one_run(
        connection: &'conn Connection,
        sql: &str,
        params: &impl Params,
    ) -> Result<Self> {
        let attempt = connection.try_session()?.prepare_once(sql, params.count() > 0)?;
        match attempt {
            Some(prepared) => Ok(Self::new(connection, prepared)),
            None => {
                let mut types = Vec::new();
                params.for_each(|param| {
                    param.to_sql().map(|value| types.push(Value::from(value).ty()))
                })?;
                connection.prepare_typed(sql, &types)
            }
        }
    }

    /// The columns of the result. Empty if the statement returns no rows.
    pub fn columns(&self) -> &[Column] {
        self.prepared().columns().unwrap_or_default()
    }

    /// The names of the result's columns.
    pub fn column_names(&self) -> Vec<&str> {
        self.columns().iter().map(Column::name).collect()
    }

    /// How many columns the result has.
    pub fn column_count(&self) -> usize {
        self.columns().len()
    }

    /// Whether the statement has a result, even one of no rows or no columns.
    pub fn returns_rows(&self) -> bool {
        self.prepared().columns().is_some()
    }

    /// The types of `$1`, `$2` and so on.
    pub fn parameter_types(&self) -> &[Type] {
        self.prepared().parameter_types()
    }

    /// How many parameters the statement takes.
    pub fn parameter_count(&self) -> usize {
        self.parameter_types().len()
    }

    /// Runs the statement to its end, and returns how many rows it changed or selected.
    #[inline]
    pub fn execute(&mut self, params: impl Params) -> Result<u64> {
        self.query(params)?.finish()
    }

    /// Runs the statement, and returns its rows as a stream.
    ///
    /// A query computes its rows as they are read. A statement that writes has done all its work,
    /// and outside a transaction has committed, when this returns.
    #[inline]
    pub fn query(&mut self, params: impl Params) -> Result<Rows<'_>> {
        self.start(&params)?;
        Ok(Rows::borrowing(self.connection, self.prepared_mut()))
    }

    /// As [`query`](Self::query), with rows that own the statement.
    pub fn into_rows(mut self, params: impl Params) -> Result<Rows<'conn>> {
        self.start(&params)?;
        Ok(Rows::owning(self.connection, self))
    }

    /// Runs the statement, and passes its first row to `read`. With no rows it fails with `P0002`.
    pub fn query_row<T>(
        &mut self,
        params: impl Params,
        read: impl FnOnce(&Row<'_>) -> Result<T>,
    ) -> Result<T> {
        self.query(params)?.first(read)
    }

    /// Runs the statement, and returns an iterator over what `read` makes of each row.
    pub fn query_map<T, F>(&mut self, params: impl Params, read: F) -> Result<MappedRows<'_, F>>
    where
        F: FnMut(&Row<'_>) -> Result<T>,
    {
        Ok(self.query(params)?.mapped(read))
    }

    /// Whether the statement yields a row.
    pub fn exists(&mut self, params: impl Params) -> Result<bool> {
        Ok(self.query(params)?.next()?.is_some())
    }

    #[inline]
    fn start(&mut self, params: &impl Params) -> Result<()> {
        let (given, wanted) = (params.count(), self.parameter_count());
        if given != wanted {
            let message =
                format!("{given} parameters were given, but the statement takes {wanted}");
            return Err(SqlState::PROTOCOL_VIOLATION.error(message));
        }
        let connection = self.connection;
        let prepared = self.prepared_mut();
        if prepared.copy().is_some() {
            return crate::copy::run_with_file(connection, prepared);
        }
        let mut slots = prepared.parameters_mut().iter_mut();
        params.for_each(|param| {
            let value = param.to_sql()?;
            if let Some(slot) = slots.next() {
                value.store_in(slot);
            }
            Ok(())
        })?;
        connection.try_session()?.start(prepared)
    }

    pub(crate) fn connection(&self) -> &'conn Connection {
        self.connection
    }

    #[inline]
    pub(crate) fn prepared(&self) -> &Prepared {
        self.prepared.as_deref().expect("a statement keeps its plan until it is dropped")
    }

    #[inline]
    pub(crate) fn prepared_mut(&mut self) -> &mut Prepared {
        self.prepared.as_deref_mut().expect("a statement keeps its plan until it is dropped")
    }
}

impl Drop for Statement<'_> {
    fn drop(&mut self) {
        if let Some(prepared) = self.prepared.take() {
            match self.connection.try_session() {
                Ok(mut session) => session.release(prepared),
                // Dropping a plan waits for its worker threads, which a forked child lacks.
                Err(_) => std::mem::forget(prepared),
            }
        }
    }
}

impl fmt::Debug for Statement<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Statement").field("columns", &self.columns()).finish_non_exhaustive()
    }
}
