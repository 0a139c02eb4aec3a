//! Errors, each with the SQLSTATE that PostgreSQL gives its like.

use std::fmt;

/// The result of a storage operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure: its kind, and a message for people.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}", .0.1)]
pub struct Error(Box<(ErrorKind, String)>);

/// The sorts of failure that a caller may treat differently.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The transaction closed a cycle of waits, and must roll back.
    Deadlock,
    /// A wait outlasted the lock timeout.
    LockTimeout,
    /// A lock was taken, and the caller would not wait.
    LockNotAvailable,
    /// The cancel flag was raised during a wait.
    Cancelled,
    /// The deadline passed during a wait.
    StatementTimeout,
    /// The log that a snapshot needs has been given up.
    SnapshotTooOld,
    /// A write in a read-only transaction or database.
    ReadOnly,
    /// There is no room on the disk.
    DiskFull,
    /// The process or the system is out of file descriptors or memory.
    Shortage,
    /// The cache cannot hold what must stay in it.
    CacheFull,
    /// The operating system reported a fault, now or earlier.
    Io,
    /// Stored bytes are not what was written.
    Corrupt,
    /// A key, row or database is past its limit.
    TooLarge,
    /// Someone else has the database open.
    InUse,
    /// The directory holds something else, or a newer format.
    NotADatabase,
    /// An option or argument has no meaning.
    InvalidOption,
    /// A name is taken.
    Duplicate,
    /// Nothing has that name.
    NotFound,
    /// The caller broke a rule of this crate's API.
    Misuse,
}

impl Error {
    #[cold]
    pub(crate) fn new(kind: ErrorKind, message: impl fmt::Display) -> Error {
        Error(Box::new((kind, message.to_string())))
    }

    /// What sort of failure this is.
    pub fn kind(&self) -> ErrorKind {
        self.0.0
    }

    /// The five-character code of the SQL standard and PostgreSQL.
    pub fn sqlstate(&self) -> &'static str {
        match self.kind() {
            ErrorKind::Deadlock => "40P01",
            ErrorKind::LockTimeout | ErrorKind::LockNotAvailable => "55P03",
            ErrorKind::Cancelled | ErrorKind::StatementTimeout => "57014",
            ErrorKind::SnapshotTooOld => "72000",
            ErrorKind::ReadOnly => "25006",
            ErrorKind::DiskFull => "53100",
            ErrorKind::Shortage => "53000",
            ErrorKind::CacheFull => "53200",
            ErrorKind::Io => "58030",
            ErrorKind::Corrupt => "XX001",
            ErrorKind::TooLarge => "54000",
            ErrorKind::InUse => "55006",
            ErrorKind::NotADatabase => "3D000",
            ErrorKind::InvalidOption => "22023",
            ErrorKind::Duplicate => "42710",
            ErrorKind::NotFound => "42704",
            ErrorKind::Misuse => "XX000",
        }
    }
}

impl From<hamal_wal::Error> for Error {
    fn from(error: hamal_wal::Error) -> Error {
        use hamal_wal::Error::{Damaged, Foreign, Gap, Io, ReadOnly, Stopped};
        let kind = match &error {
            _ if error.is_disk_full() => ErrorKind::DiskFull,
            _ if error.is_shortage() => ErrorKind::Shortage,
            ReadOnly => ErrorKind::ReadOnly,
            Io { .. } | Stopped { .. } => ErrorKind::Io,
            Damaged { .. } | Gap { .. } | Foreign { .. } => ErrorKind::Corrupt,
        };
        Error::new(kind, error)
    }
}
