//! Opening a database.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use hamal_sql::session::{self, Engine, Session};

use crate::{CheckReport, Connection, RecoveryReport, Result, Stats};

/// An open database, which threads share. Cloning it is cheap.
///
/// It is closed when the last clone and the last [`Connection`] have been dropped.
#[derive(Clone)]
pub struct Database {
    pub(crate) engine: Arc<Engine>,
}

impl Database {
    /// Opens the database in a directory, recovering it after a crash. A directory that is missing or
    /// empty becomes a new database. Only one process can have it open.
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
        Ok(Connection::new(Session::new(&self.engine)))
    }

    /// Verifies the pages' checksums, the order of the trees, that every row can be read, that every
    /// index agrees with its table, and that every page is accounted for.
    pub fn check(&self) -> Result<CheckReport> {
        self.engine.check()
    }

    /// What this open found to recover, and how far that has got. The view `hamal_recovery` shows the same.
    pub fn recovery_report(&self) -> RecoveryReport {
        self.storage().recovery_report()
    }

    /// Counts of work since the open. The view `hamal_stats` shows the same.
    pub fn stats(&self) -> Stats {
        self.storage().stats()
    }

    /// The storage layer, for Hamal's own simulator and tools.
    #[doc(hidden)]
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

    /// Sets any option from text, such as `cache_size` to `2GB`. Those that are also settings, such
    /// as `lock_timeout`, give each connection its default.
    pub fn set(mut self, name: &str, value: &str) -> Result<Self> {
        self.0.set(name, value).map(|()| self)
    }

    /// Replaces the options of the storage layer, for Hamal's own simulator and tools.
    #[doc(hidden)]
    pub fn storage(mut self, options: hamal_storage::Options) -> Self {
        self.0.storage = options;
        self
    }

    /// As [`Database::open`], with these options.
    pub fn open(&self, directory: impl AsRef<Path>) -> Result<Database> {
        Engine::open(Some(directory.as_ref()), self.0.clone()).map(|engine| Database { engine })
    }

    /// As [`Database::open_in_memory`], with these options.
    pub fn open_in_memory(&self) -> Result<Database> {
        Engine::open(None, self.0.clone()).map(|engine| Database { engine })
    }
}
