//! Backups, restoring from them, and repairing pages from them.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use hamal_storage::RestoreRequest;

use crate::{Database, Options, Result, Until};

/// What a backup holds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BackupReport {
    /// The size of its data file.
    pub data_bytes: u64,
    /// By itself it restores the database as of this place in the log.
    pub end_lsn: u64,
}

/// What a restore has done.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RestoreReport {
    /// The log was applied up to here.
    pub end_lsn: u64,
    /// The last transaction that committed after the backup began, and when.
    pub last_commit: Option<(u64, SystemTime)>,
    /// How many transactions were in flight at that point, and have been rolled back.
    pub rolled_back: u64,
}

impl Database {
    /// Copies the database into a missing or empty directory while writers go on, and verifies the
    /// copy. `BACKUP TO 'directory'` does the same.
    ///
    /// `progress` is told of the bytes done and the bytes in all, now and then.
    pub fn backup(
        &self,
        directory: impl AsRef<Path>,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<BackupReport> {
        let report = self.storage().backup(directory.as_ref(), &mut progress)?;
        Ok(BackupReport { data_bytes: report.data_bytes, end_lsn: report.end_lsn.0 })
    }
}

/// A backup, and the log to roll it forward with.
///
/// ```no_run
/// use hamal::{Restore, Until};
///
/// Restore::from_backup("backups/monday")
///     .log("archive")
///     .log("shop")
///     .until(Until::BeforeTransaction(1207))
///     .run("shop-restored", |_, _| ())?;
/// # Ok::<(), hamal::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Restore {
    request: RestoreRequest,
    options: Options,
}

impl Restore {
    /// Starts from a backup, with no more log than it holds itself.
    pub fn from_backup(backup: impl Into<PathBuf>) -> Self {
        let request = RestoreRequest { backup: backup.into(), ..RestoreRequest::default() };
        Self { request, options: Options::default() }
    }

    /// Adds a place to find later log: an archive, a log directory, or a database whose log has
    /// survived. The order does not matter.
    pub fn log(mut self, directory: impl Into<PathBuf>) -> Self {
        self.request.logs.push(directory.into());
        self
    }

    /// Stops at a point, and not at the end of the log.
    pub fn until(mut self, until: Until) -> Self {
        self.request.until = until;
        self
    }

    /// The options, such as the cache's size, to work with.
    pub fn options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// Makes a new database in a missing or empty directory. It has a history of its own, and neither
    /// a mirror nor an archive, so it cannot spoil those of the old one.
    ///
    /// A gap in the log, damage to it, or log of another database is an error that names the file.
    pub fn run(
        &self,
        directory: impl AsRef<Path>,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<RestoreReport> {
        let options = self.options.0.storage.clone();
        let report =
            hamal_storage::restore(&self.request, directory.as_ref(), options, &mut progress)?;
        Ok(RestoreReport {
            end_lsn: report.end_lsn.0,
            last_commit: report.last_commit.map(|(transaction, time)| (transaction.0, time)),
            rolled_back: report.rolled_back,
        })
    }

    /// Rebuilds just the damaged pages of a database that is closed, and returns their numbers. Its own
    /// log and archive are used without being named. All the log is applied, whatever
    /// [`until`](Self::until) says.
    pub fn repair(&self, directory: impl AsRef<Path>) -> Result<Vec<u32>> {
        let RestoreRequest { backup, logs, .. } = &self.request;
        let pages = hamal_storage::repair(
            directory.as_ref(),
            backup,
            logs,
            self.options.0.storage.clone(),
        )?;
        Ok(pages.into_iter().map(|page| page.0).collect())
    }
}
