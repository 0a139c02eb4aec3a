//! The stream of rows that a statement returns.

use std::fmt;

use hamal_sql::session::Prepared;

use crate::{Column, CommandTag, Connection, Result, Row, SqlState, Statement};

/// The rows of one run of a statement. Dropping it ends the run.
///
/// Other statements may run on the connection meanwhile. Rows begun inside a transaction cannot be
/// read past its end.
///
/// ```
/// let conn = hamal::Database::open_in_memory()?.connect()?;
/// let mut rows = conn.query("SELECT n FROM generate_series(1, $1) AS n", [4])?;
/// let mut sum = 0;
/// while let Some(row) = rows.next()? {
///     sum += row.get::<_, i64>("n")?;
/// }
/// assert_eq!(sum, 10);
/// # Ok::<(), hamal::Error>(())
/// ```
pub struct Rows<'a> {
    connection: &'a Connection,
    source: Source<'a>,
    /// The row of the current batch that comes next.
    next: usize,
    /// How many rows the current batch has.
    available: usize,
}

enum Source<'a> {
    Borrowed(&'a mut Prepared),
    Owned(Statement<'a>),
}

impl Source<'_> {
    #[inline]
    fn get(&self) -> &Prepared {
        match self {
            Self::Borrowed(prepared) => prepared,
            Self::Owned(statement) => statement.prepared(),
        }
    }

    #[inline]
    fn get_mut(&mut self) -> &mut Prepared {
        match self {
            Self::Borrowed(prepared) => prepared,
            Self::Owned(statement) => statement.prepared_mut(),
        }
    }
}

impl<'a> Rows<'a> {
    #[inline]
    pub(crate) fn borrowing(connection: &'a Connection, prepared: &'a mut Prepared) -> Self {
        Self { connection, source: Source::Borrowed(prepared), next: 0, available: 0 }
    }

    pub(crate) fn owning(connection: &'a Connection, statement: Statement<'a>) -> Self {
        Self { connection, source: Source::Owned(statement), next: 0, available: 0 }
    }

    /// The next row, or `None` after the last. A row lives until the next call, which is why this
    /// is not an [`Iterator`]; see [`mapped`](Self::mapped).
    #[expect(clippy::should_implement_trait, reason = "the row borrows from the stream")]
    #[inline]
    pub fn next(&mut self) -> Result<Option<Row<'_>>> {
        if self.next == self.available && !self.fetch()? {
            return Ok(None);
        }
        self.next += 1;
        Ok(Some(Row::new(self.source.get(), self.next - 1)))
    }

    /// An iterator over what `read` makes of each row.
    pub fn mapped<T, F>(self, read: F) -> MappedRows<'a, F>
    where
        F: FnMut(&Row<'_>) -> Result<T>,
    {
        MappedRows { rows: self, read }
    }

    /// The columns of the result. Empty if the statement returns no rows.
    #[inline]
    pub fn columns(&self) -> &[Column] {
        self.source.get().columns().unwrap_or_default()
    }

    /// Whether the statement has a result, even one of no rows or no columns.
    pub fn returns_rows(&self) -> bool {
        self.source.get().columns().is_some()
    }

    /// What the statement did, such as `INSERT 0 3`. Complete once the last row has been read.
    #[inline]
    pub fn command_tag(&self) -> CommandTag {
        self.source.get().command_tag()
    }

    /// How many rows the statement changed or selected. Complete once the last row has been read.
    #[inline]
    pub fn rows_affected(&self) -> u64 {
        self.command_tag().rows().unwrap_or(0)
    }

    #[cfg(feature = "unstable-remote")]
    pub(crate) fn resume(&mut self) {
        self.connection.session().resume(self.source.get_mut());
    }

    #[cfg(feature = "unstable-remote")]
    pub(crate) fn fix(&mut self) -> Result<()> {
        self.connection.session().fix_rows(self.source.get_mut())
    }

    /// Skips the remaining rows, and returns how many the statement changed or selected.
    #[inline]
    pub fn finish(mut self) -> Result<u64> {
        while self.fetch()? {}
        Ok(self.rows_affected())
    }

    pub(crate) fn first<T>(mut self, read: impl FnOnce(&Row<'_>) -> Result<T>) -> Result<T> {
        match self.next()? {
            Some(row) => read(&row),
            None => Err(SqlState::NO_DATA_FOUND.error("query returned no rows")),
        }
    }

    /// The next rows, all at once. Any that `next` has not given of the last batch are skipped.
    #[cfg(feature = "arrow")]
    pub(crate) fn next_batch(&mut self) -> Result<Option<&hamal_sql::vector::Batch>> {
        Ok(self.fetch()?.then(|| self.source.get().batch()))
    }

    #[inline]
    fn fetch(&mut self) -> Result<bool> {
        (self.next, self.available) = (0, 0);
        self.available = self.connection.try_session()?.fetch(self.source.get_mut())?;
        Ok(self.available > 0)
    }
}

impl Drop for Rows<'_> {
    #[inline]
    fn drop(&mut self) {
        if let Ok(mut session) = self.connection.try_session() {
            session.close(self.source.get_mut());
        }
    }
}

impl fmt::Debug for Rows<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rows").field("columns", &self.columns()).finish_non_exhaustive()
    }
}

/// An iterator that turns each row into a value.
#[must_use = "a query computes its rows only as they are read"]
pub struct MappedRows<'a, F> {
    rows: Rows<'a>,
    read: F,
}

impl<T, F> Iterator for MappedRows<'_, F>
where
    F: FnMut(&Row<'_>) -> Result<T>,
{
    type Item = Result<T>;

    fn next(&mut self) -> Option<Result<T>> {
        self.rows.next().transpose().map(|row| (self.read)(&row?))
    }
}

impl<F> fmt::Debug for MappedRows<'_, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.rows.fmt(f)
    }
}

/// Makes "no rows" a value instead of an error.
///
/// ```
/// use hamal::OptionalExtension;
///
/// let conn = hamal::Database::open_in_memory()?.connect()?;
/// let found = conn.query_row("SELECT 1 WHERE false", [], |row| row.get::<_, i32>(0)).optional()?;
/// assert_eq!(found, None);
/// # Ok::<(), hamal::Error>(())
/// ```
pub trait OptionalExtension<T>: sealed::Outcome {
    /// `None` if `query_row` found no row.
    fn optional(self) -> Result<Option<T>>;
}

impl<T> OptionalExtension<T> for Result<T> {
    fn optional(self) -> Result<Option<T>> {
        match self {
            Err(error) if error.state() == SqlState::NO_DATA_FOUND => Ok(None),
            other => other.map(Some),
        }
    }
}

mod sealed {
    pub trait Outcome {}

    impl<T> Outcome for crate::Result<T> {}
}
