//! The handle to an open database.

use std::any::Any;
use std::path::Path;
use std::sync::{Arc, Weak};

use crate::engine::Engine;
use crate::{
    CheckReport, DirtyPageInfo, Error, ErrorKind, LockInfo, MemoryVfs, Options, PreparedInfo,
    RecoveryReport, Result, Settings, Stats, Task, Transaction, TransactionInfo,
};

/// An open database. It closes cleanly when the last clone and the last [`Transaction`] are dropped.
#[derive(Clone)]
pub struct Storage(Arc<Owner>);

/// Background threads share the engine too, so its count cannot tell when the users have gone.
struct Owner(Arc<Engine>);

impl Drop for Owner {
    fn drop(&mut self) {
        if self.0.log().config().vfs.is_volatile() || self.0.options.is_read_only() {
            self.0.stop_threads();
        } else if let Err(error) = self.0.close() {
            tracing::warn!(%error, "could not close cleanly; the next open will recover");
        }
    }
}

impl Storage {
    /// Opens the database in a directory, or creates one if that is missing or empty.
    pub fn open(dir: &Path, options: Options) -> Result<Storage> {
        Ok(Storage(Arc::new(Owner(Engine::open(dir, options)?))))
    }

    /// Creates a database that lives only as long as this handle.
    pub fn open_in_memory(mut options: Options) -> Result<Storage> {
        if options.is_read_only() {
            let message = "a database in memory starts empty, and cannot be read-only";
            return Err(Error::new(ErrorKind::InvalidOption, message));
        }
        options.vfs = Some(Arc::new(MemoryVfs::default()));
        // The log is memory too, and there is no disk to spare by keeping it.
        options.segment_size = options.segment_size.min(1 << 20);
        options.clean_after_log = options.clean_after_log.min(16 << 20);
        Storage::open(Path::new("memory"), options)
    }

    #[inline]
    pub(crate) fn engine(&self) -> &Engine {
        &self.0.0
    }

    /// The options in force.
    #[inline]
    pub fn options(&self) -> &Options {
        &self.engine().options
    }

    /// An idle handle for running transactions. Keep it: using it again allocates nothing.
    pub fn transaction(&self) -> Transaction {
        Transaction::new(self.clone())
    }

    /// The maintenance that a statement asks for, which gives up as its `settings` say.
    pub fn upkeep<'a>(&'a self, settings: &'a Settings) -> Upkeep<'a> {
        Upkeep { engine: self.engine(), settings }
    }

    /// Takes a fuzzy checkpoint, which writes no page.
    pub fn checkpoint(&self) -> Result<()> {
        self.engine().checkpoint()
    }

    /// Writes every dirty page and takes a checkpoint.
    pub fn checkpoint_full(&self) -> Result<()> {
        self.upkeep(&Settings::default()).checkpoint_full()
    }

    /// Verifies the log and every page in use. Writers wait meanwhile.
    pub fn check(&self) -> Result<CheckReport> {
        self.upkeep(&Settings::default()).check()
    }

    /// Copies the database into a missing or empty directory while writers go on, and verifies the copy.
    pub fn backup(
        &self,
        dest: &Path,
        progress: crate::Progress<'_>,
    ) -> Result<crate::BackupReport> {
        self.upkeep(&Settings::default()).backup(dest, progress)
    }

    /// Takes one step of a background task, and returns whether there was anything to do.
    pub fn step(&self, task: Task) -> Result<bool> {
        self.engine().step(task)
    }

    /// Returns once all that the last crash left is redone and undone.
    pub fn finish_recovery(&self) -> Result<()> {
        self.engine().finish_recovery()
    }

    /// Commits or rolls back the transaction that was prepared under a name.
    pub fn finish_prepared(&self, name: &str, commit: bool) -> Result<()> {
        self.engine().finish_prepared(name, None, commit)
    }

    /// Commits just the transaction with this id, and no other that has taken its name since.
    pub fn commit_prepared(&self, name: &str, txn: crate::TxnId) -> Result<()> {
        self.engine().finish_prepared(name, Some(txn), true)
    }

    /// Names, once, what each session and each handle that can make one holds a reference to. A session
    /// that has the only one is refused a wait for a prepared transaction, since nobody could decide that.
    pub fn count_users_by(&self, shared: Weak<dyn Any + Send + Sync>) {
        self.engine().users.get_or_init(|| shared);
    }

    /// The prepared transactions, by name.
    pub fn prepared(&self) -> Vec<PreparedInfo> {
        self.engine().prepared.list()
    }

    /// Counts since the database was opened.
    pub fn stats(&self) -> Stats {
        self.engine().stats()
    }

    /// What opening had to recover, and how far that has got.
    pub fn recovery_report(&self) -> RecoveryReport {
        self.engine().recovery_report()
    }

    /// The transaction table.
    pub fn transactions(&self) -> Vec<TransactionInfo> {
        self.engine().describe_transactions()
    }

    /// The dirty-page table, by page.
    pub fn dirty_pages(&self) -> Vec<DirtyPageInfo> {
        self.engine().describe_dirty_pages()
    }

    /// The locks that are held or waited for, other than those that are row headers.
    pub fn locks(&self) -> Vec<LockInfo> {
        self.engine().locks.describe()
    }
}

/// Maintenance whose waits obey a lock timeout, and whose waits and work obey a deadline and a cancel flag.
pub struct Upkeep<'a> {
    engine: &'a Engine,
    settings: &'a Settings,
}

impl Upkeep<'_> {
    /// As [`Storage::checkpoint`].
    pub fn checkpoint(&self) -> Result<()> {
        self.engine.checkpoint_with(&mut *self.engine.checkpointer.lock_within(self.settings)?)
    }

    /// As [`Storage::checkpoint_full`].
    pub fn checkpoint_full(&self) -> Result<()> {
        self.engine.checkpoint_full(self.settings)
    }

    /// As [`Storage::check`].
    pub fn check(&self) -> Result<CheckReport> {
        self.engine.check(self.settings)
    }

    /// As [`Storage::backup`].
    pub fn backup(
        &self,
        dest: &Path,
        progress: crate::Progress<'_>,
    ) -> Result<crate::BackupReport> {
        self.engine.backup(dest, self.settings, progress)
    }

    /// Frees all that no snapshot needs, and cuts the free pages off the end of the data file, while
    /// writers go on. Returns the pages in use, and those that the file still has.
    pub fn shrink(&self) -> Result<(u64, u64)> {
        self.engine.shrink(self.settings)
    }
}

impl std::fmt::Debug for Storage {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Storage").field(&self.engine().dir).finish()
    }
}
