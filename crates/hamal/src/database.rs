//! Opening a database.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use hamal_sql::session::{self, Engine, Session};
use hamal_storage::{ProcessBound, ReadOnly};

use crate::{CheckReport, Connection, Result};

/// An open database, which threads share. Cloning it is cheap.
///
/// It is closed when the last clone and the last [`Connection`] have been dropped.
///
/// It belongs to the process that opened it. In a forked child, using it or one of its connections is
/// error `55000`, and dropping them does nothing.
///
/// ```
/// use hamal::Database;
///
/// # let scratch = tempfile::tempdir().unwrap();
/// # let directory = scratch.path();
/// let db = Database::open(directory)?;
/// db.connect()?.execute_batch("CREATE TABLE hit (worker int)")?;
/// std::thread::scope(|threads| {
///     for worker in 0..4 {
///         let conn = db.connect().unwrap();
///         threads.spawn(move || conn.execute("INSERT INTO hit VALUES ($1)", [worker]).unwrap());
///     }
/// });
/// drop(db);
///
/// assert_eq!(Database::open(directory)?.connect()?.execute("SELECT * FROM hit", [])?, 4);
/// # Ok::<(), hamal::Error>(())
/// ```
#[derive(Clone)]
pub struct Database {
    engine: ProcessBound<Arc<Engine>>,
}

impl Database {
    fn new(engine: Arc<Engine>) -> Self {
        Self { engine: ProcessBound::new(engine) }
    }

    /// The engine, unless a fork has brought it here.
    pub(crate) fn engine(&self) -> Result<&Arc<Engine>> {
        crate::fork::own(&self.engine)
    }

    /// Opens the database in a directory, recovering it after a crash. A directory that is missing or
    /// empty becomes a new database.
    ///
    /// # Errors
    ///
    /// `55006` if it is open already, in this process or another: share one `Database` instead. `3D000`
    /// if the directory holds something else, or a newer format. `XX001` if its files are damaged.
    pub fn open(directory: impl AsRef<Path>) -> Result<Self> {
        Self::options().open(directory)
    }

    /// Makes a new database that is kept in memory, and lost when it is closed.
    pub fn open_in_memory() -> Result<Self> {
        Self::options().open_in_memory()
    }

    /// The default options, to be changed before opening.
    ///
    /// ```
    /// let db = hamal::Database::options().cache_size(64 << 20).set("lock_timeout", "5s")?.open_in_memory()?;
    /// # Ok::<(), hamal::Error>(())
    /// ```
    pub fn options() -> Options {
        Options::default()
    }

    /// Makes a connection. That is cheap.
    pub fn connect(&self) -> Result<Connection> {
        Ok(Connection::new(Session::new(self.engine()?)))
    }

    /// Whether it was opened [only to be read](Options::read_only).
    pub fn is_read_only(&self) -> bool {
        self.engine.storage().options().is_read_only()
    }

    /// Verifies the pages' checksums, the order of the trees, that every row can be read, that every
    /// index agrees with its table, and that every page is accounted for. What is wrong is listed in
    /// the report, and is not an error.
    ///
    /// Readers go on meanwhile. Writers wait while the pages are verified, and go on while the rows are.
    ///
    /// # Errors
    ///
    /// `55P03` if open transactions that have written do not end within the options `lock_timeout` and
    /// `statement_timeout`, or without those in 30 seconds. Prepared ones are not waited for.
    pub fn check(&self) -> Result<CheckReport> {
        self.engine()?.check()
    }

    /// **Unstable.** The storage layer, for Hamal's own simulator.
    #[cfg(feature = "unstable-storage")]
    pub fn storage(&self) -> &hamal_storage::Storage {
        self.engine.storage()
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Database").finish_non_exhaustive()
    }
}

/// How to open a database. Start from [`Database::options`].
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options(pub(crate) session::Options);

impl Options {
    /// The names that [`set`](Self::set) takes.
    pub fn names() -> impl Iterator<Item = &'static str> {
        session::Options::names()
    }

    /// The most bytes of pages that are kept in memory: 256 MiB unless set.
    pub fn cache_size(mut self, bytes: u64) -> Self {
        self.0.storage.cache_size = bytes;
        self
    }

    /// Whether a missing or empty directory becomes a new database, as it does unless set.
    pub fn create(mut self, create: bool) -> Self {
        self.0.storage.create = create;
        self
    }

    /// Whether to open the database only to read it, which changes none of its files, even after a crash.
    /// Writes then fail with `25006`. Several processes can have it open so, but none for writing meanwhile.
    ///
    /// ```
    /// # let scratch = tempfile::tempdir().unwrap();
    /// # let directory = scratch.path();
    /// # hamal::Database::open(directory)?;
    /// let conn = hamal::Database::options().read_only(true).open(directory)?.connect()?;
    /// assert_eq!(conn.execute("CREATE TABLE note (body text)", []).unwrap_err().code(), "25006");
    /// # Ok::<(), hamal::Error>(())
    /// ```
    pub fn read_only(mut self, read_only: bool) -> Self {
        self.0.storage.read_only = if read_only { ReadOnly::On } else { ReadOnly::Off };
        self
    }

    /// Sets any option from text, such as `cache_size` to `2GB`. Those that are also settings, such
    /// as `lock_timeout`, give each connection its default.
    ///
    /// # Errors
    ///
    /// `42704` if [`names`](Self::names) does not list the name, and `22023` for a bad value.
    pub fn set(mut self, name: &str, value: &str) -> Result<Self> {
        self.0.set(name, value).map(|()| self)
    }

    /// **Unstable.** Replaces the options of the storage layer, for Hamal's own simulator.
    #[cfg(feature = "unstable-storage")]
    pub fn storage(mut self, options: hamal_storage::Options) -> Self {
        self.0.storage = options;
        self
    }

    /// As [`Database::open`], with these options.
    pub fn open(&self, directory: impl AsRef<Path>) -> Result<Database> {
        Engine::open(Some(directory.as_ref()), self.0.clone()).map(Database::new)
    }

    /// As [`Database::open_in_memory`], with these options.
    pub fn open_in_memory(&self) -> Result<Database> {
        Engine::open(None, self.0.clone()).map(Database::new)
    }
}
