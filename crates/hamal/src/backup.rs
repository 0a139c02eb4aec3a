//! Backups, restoring from them, and repairing pages from them.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use hamal_storage::RestoreRequest;

use crate::{Database, Options, Result};

/// Where a restore stops. What had not committed by then is rolled back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Until {
    /// At the end of the log.
    #[default]
    End,
    /// Before the first commit that is later than this.
    Time(SystemTime),
    /// After the last record that begins at or before this place in the log.
    Lsn(u64),
    /// Before the commit of the transaction with this id, as [`Log::commits`](crate::Log::commits)
    /// gives it.
    BeforeTransaction(u64),
}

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
    /// Set if the log ended before [`Until::Time`], so that all of it was applied: the time of its last
    /// commit, or of the backup if none followed that. Any commit between the two times is missing, which is
    /// likely if only an archive was given, since that lacks the latest log.
    pub log_ended_at: Option<SystemTime>,
}

impl Database {
    /// Copies the database into a missing or empty directory while writers go on, and verifies the
    /// copy. `BACKUP TO 'directory'` does the same.
    ///
    /// [`Restore`] makes a database of it again.
    pub fn backup(&self, directory: impl AsRef<Path>) -> Result<BackupReport> {
        self.backup_with_progress(directory, |_, _| ())
    }

    /// As [`backup`](Self::backup), telling `progress` of the bytes done and the bytes in all.
    pub fn backup_with_progress(
        &self,
        directory: impl AsRef<Path>,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<BackupReport> {
        let report = self.engine()?.storage().backup(directory.as_ref(), &mut progress)?;
        Ok(BackupReport { data_bytes: report.data_bytes, end_lsn: report.end_lsn.0 })
    }
}

/// A backup, and the log to roll it forward with.
///
/// ```
/// use hamal::{Database, Restore};
///
/// # let scratch = tempfile::tempdir().unwrap();
/// # let [shop, monday, restored] = ["shop", "monday", "restored"].map(|name| scratch.path().join(name));
/// let db = Database::open(&shop)?;
/// db.connect()?.execute_batch("CREATE TABLE item AS SELECT 'ink' AS name")?;
/// db.backup(&monday)?;
///
/// Restore::from_backup(&monday).run(&restored)?;
/// assert_eq!(Database::open(&restored)?.connect()?.execute("SELECT * FROM item", [])?, 1);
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
        self.request.until = match until {
            Until::End => hamal_storage::Until::End,
            Until::Time(time) => hamal_storage::Until::Time(time),
            Until::Lsn(lsn) => hamal_storage::Until::Lsn(lsn),
            Until::BeforeTransaction(id) => hamal_storage::Until::BeforeTransaction(id),
        };
        self
    }

    /// The options, such as the cache's size, to work with.
    pub fn options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// Makes a new database in a missing or empty directory. It has a history of its own, and neither
    /// a mirror nor an archive, so it cannot spoil those of the old one.
    ///
    /// # Errors
    ///
    /// A gap in the log, damage to it, or log of another database is an error that names the file.
    ///
    /// `22023` if the point lies before the end of the backup, or is an LSN or a transaction that the log
    /// does not reach. A time that it does not reach is no error: see [`RestoreReport::log_ended_at`].
    pub fn run(&self, directory: impl AsRef<Path>) -> Result<RestoreReport> {
        self.run_with_progress(directory, |_, _| ())
    }

    /// As [`run`](Self::run), telling `progress` of the bytes done and the bytes in all.
    pub fn run_with_progress(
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
            log_ended_at: report.log_ended_at,
        })
    }

    /// Rebuilds just the damaged pages of a database that is closed, and returns their numbers. Its own
    /// log and archive are used without being named. All the log is applied, whatever
    /// [`until`](Self::until) says.
    pub fn repair(&self, directory: impl AsRef<Path>) -> Result<Vec<u64>> {
        let RestoreRequest { backup, logs, .. } = &self.request;
        let pages = hamal_storage::repair(
            directory.as_ref(),
            backup,
            logs,
            self.options.0.storage.clone(),
        )?;
        Ok(pages.into_iter().map(|page| page.0.into()).collect())
    }
}
