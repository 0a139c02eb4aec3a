//! What a running statement reaches the database through.

use std::sync::Arc;

use hamal_storage::{ErrorKind, Transaction};

use crate::catalog::{Image, ObjectId, Table};
use crate::error::{Error, Result, SqlState};
use crate::session::SessionState;

/// A transaction, and the session that it runs in.
pub struct Store<'s> {
    pub(crate) txn: &'s mut Transaction,
    pub(crate) session: &'s mut SessionState,
}

impl Store<'_> {
    /// The catalog as the session last refreshed it.
    pub(crate) fn image(&self) -> &Arc<Image> {
        self.session.catalog.image()
    }

    /// A table that the statement has locked.
    pub(crate) fn table(&self, id: ObjectId) -> Result<Arc<Table>> {
        self.image().table(id).cloned()
    }
}

impl From<hamal_storage::Error> for Error {
    #[cold]
    fn from(error: hamal_storage::Error) -> Self {
        let state = match error.kind() {
            ErrorKind::Deadlock => SqlState::DEADLOCK_DETECTED,
            ErrorKind::LockTimeout | ErrorKind::LockNotAvailable => SqlState::LOCK_NOT_AVAILABLE,
            ErrorKind::Cancelled | ErrorKind::StatementTimeout => SqlState::QUERY_CANCELED,
            ErrorKind::SnapshotTooOld => SqlState::SNAPSHOT_TOO_OLD,
            ErrorKind::ReadOnly => SqlState::READ_ONLY_SQL_TRANSACTION,
            ErrorKind::DiskFull => SqlState::DISK_FULL,
            ErrorKind::Io => SqlState::IO_ERROR,
            ErrorKind::Corrupt => SqlState::DATA_CORRUPTED,
            ErrorKind::TooLarge => SqlState::PROGRAM_LIMIT_EXCEEDED,
            ErrorKind::InUse => SqlState::OBJECT_IN_USE,
            ErrorKind::InvalidOption => SqlState::INVALID_PARAMETER_VALUE,
            _ => SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE,
        };
        state.error(error.to_string())
    }
}
