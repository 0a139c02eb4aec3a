//! What can go wrong with the log.

use std::io;
use std::path::{Path, PathBuf};

use crate::Lsn;

/// The result of a log operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure of the log.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "the messages describe the variants")]
pub enum Error {
    #[error("could not {action} \"{}\": {source}", path.display())]
    Io { action: &'static str, path: PathBuf, source: io::Error },

    #[error("log file \"{}\" is damaged at LSN {lsn}: {problem}", path.display())]
    Damaged { path: PathBuf, lsn: Lsn, problem: &'static str },

    #[error("the log in \"{}\" has a gap: no segment holds LSN {lsn}", dir.display())]
    Gap { dir: PathBuf, lsn: Lsn },

    #[error("log file \"{}\" belongs to {owner}", path.display())]
    Foreign { path: PathBuf, owner: &'static str },

    #[error(
        "no write is accepted until the database is reopened, because of an earlier failure: {cause}"
    )]
    Stopped { cause: String },

    #[error("the database is open read-only")]
    ReadOnly,
}

impl Error {
    /// Whether the operation may succeed once the disk has room.
    pub fn is_disk_full(&self) -> bool {
        matches!(self, Error::Io { source, .. } if hamal_vfs::is_disk_full(source))
    }

    /// Whether the operation may succeed once there are descriptors or memory to spare.
    pub fn is_shortage(&self) -> bool {
        // A write or a sync that runs out of memory has failed like any other.
        matches!(self, Error::Io { action, source, .. } if hamal_vfs::is_shortage(source)
            && (source.kind() != io::ErrorKind::OutOfMemory
                || matches!(*action, "open" | "create" | "list")))
    }

    /// Whether the files are known to be as they should, so that writing can go on once the cause has
    /// passed: the disk was full, or a file could not even be opened.
    pub fn is_harmless(&self) -> bool {
        matches!(self, Error::Io { action: "open" | "create", .. })
            || self.is_disk_full() && !self.leaves_doubt()
    }

    /// The error for a file that was removed while it was being written.
    pub fn removed(path: &Path) -> Error {
        let source = io::Error::new(io::ErrorKind::NotFound, "it has been removed");
        Error::Io { action: "sync", path: path.into(), source }
    }

    /// Whether what is durable is now unknown, so that trying again could do harm.
    pub fn leaves_doubt(&self) -> bool {
        matches!(self, Error::Io { action: "sync" | "install", .. })
    }

    pub(crate) fn is_not_found(&self) -> bool {
        matches!(self, Error::Io { source, .. } if source.kind() == io::ErrorKind::NotFound)
    }
}

/// Names the action and the file behind an I/O error.
pub trait IoContext<T> {
    /// The action is a verb, such as `"read"` or `"sync"`.
    fn during(self, action: &'static str, path: &Path) -> Result<T>;
}

impl<T> IoContext<T> for io::Result<T> {
    fn during(self, action: &'static str, path: &Path) -> Result<T> {
        self.map_err(|source| Error::Io { action, path: path.into(), source })
    }
}
