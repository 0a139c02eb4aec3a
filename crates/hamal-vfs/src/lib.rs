//! The files of a Hamal database, on disk or in memory.
//!
//! Everything that the engine asks of the outside world passes through [`Vfs`] and [`File`], so
//! that a simulator can stand in for the operating system. The contract is the weakest one that
//! real systems keep:
//!
//! 1. A write is durable only after [`File::sync`] returns `Ok`. Until then any of its 512-byte
//!    sectors may or may not survive a power cut, but each survives whole or not at all.
//! 2. A created, renamed or removed name is durable only after [`Vfs::sync_dir`] returns `Ok`.
//!    A rename is atomic.
//! 3. After a failed sync, the writes before it may be lost even though reads still return them.

mod disk;
mod huge_pages;
mod memory;
mod prefetch;
mod process;

use std::any::Any;
use std::fmt::Debug;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

pub use disk::DiskVfs;
pub use huge_pages::collect_in_huge_pages;
pub use memory::MemoryVfs;
pub use prefetch::prefetch;
pub use process::ProcessBound;

/// How to open a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Open {
    /// An existing file, for reading.
    Read,
    /// An existing file, for reading and writing.
    Write,
    /// A file that is created, or emptied if it exists, for reading and writing.
    Create,
}

/// A lock or a hold on a directory, which lasts until it is dropped or the process ends.
pub type Lock = Box<dyn Any + Send + Sync>;

/// Whether others may have a lock too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sharing {
    /// Nobody else may.
    Exclusive,
    /// Those may who share it too.
    Shared,
}

/// A file system, with the clock and the randomness that end up in its files.
pub trait Vfs: Debug + Send + Sync {
    /// Opens a file.
    fn open(&self, path: &Path, mode: Open) -> io::Result<Arc<dyn File>>;

    /// Renames a file, replacing any that has the new name.
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;

    /// Removes a file.
    fn remove(&self, path: &Path) -> io::Result<()>;

    /// Creates a directory whose parent exists.
    fn create_dir(&self, path: &Path) -> io::Result<()>;

    /// Removes an empty directory.
    fn remove_dir(&self, path: &Path) -> io::Result<()>;

    /// Makes the names in a directory durable.
    fn sync_dir(&self, path: &Path) -> io::Result<()>;

    /// The names in a directory, sorted.
    fn list(&self, path: &Path) -> io::Result<Vec<String>>;

    /// Locks a file, creating it if need be, and [holds](Vfs::hold_dir) its directory. Fails with
    /// [`io::ErrorKind::WouldBlock`] while anyone else, in this process or another, has the lock, even
    /// if the file has been removed since.
    fn lock(&self, path: &Path) -> io::Result<Lock>;

    /// As [`Vfs::lock`], but creates nothing, and keeps out only exclusive lockers if it can tell them apart.
    fn lock_shared(&self, path: &Path) -> io::Result<Lock> {
        self.lock(path)
    }

    /// A name for `path` that does not depend on the working directory.
    fn resolve(&self, path: &Path) -> PathBuf {
        path.into()
    }

    /// Makes paths under `path` lead into the directory that is there now, even if that is renamed. Syncing
    /// it cannot then fail for want of a descriptor.
    fn hold_dir(&self, _path: &Path) -> io::Result<Lock> {
        Ok(Box::new(()))
    }

    /// Whether permissions and the file system allow `path` to be written, or to be created if it is missing.
    fn is_writable(&self, _path: &Path) -> bool {
        true
    }

    /// Gives what is created from now on to the user who owns `model`, in directories where that user
    /// could have created it.
    fn create_for_owner_of(&self, _model: &Path) -> io::Result<()> {
        Ok(())
    }

    /// Gives that user `dir` too, and its parents, wherever they have to be created.
    fn entrust(&self, _dir: &Path) {}

    /// A number that no other call is likely to return.
    fn random(&self) -> u64 {
        use std::hash::{BuildHasher, RandomState};
        RandomState::new().hash_one((SystemTime::now(), std::process::id()))
    }

    /// The time of day.
    fn now(&self) -> SystemTime {
        SystemTime::now()
    }

    /// Whether the files vanish with the process, which makes guarding them against a crash idle.
    fn is_volatile(&self) -> bool {
        false
    }

    /// Durably creates a directory and any missing parents. It may exist already.
    fn ensure_dir(&self, path: &Path) -> io::Result<()> {
        let Some(parent) = parent_of(path) else { return Ok(()) };
        match self.create_dir(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                self.ensure_dir(parent)?;
                self.create_dir(path)?;
            }
            Err(error) if error.kind() != io::ErrorKind::AlreadyExists => return Err(error),
            _ => {}
        }
        // Also when it existed: whoever made it may have been killed before syncing.
        match self.sync_dir(parent) {
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => Ok(()),
            result => result,
        }
    }
}

/// The directory that a path is in, which for a bare name is the working directory.
fn parent_of(path: &Path) -> Option<&Path> {
    path.parent().map(|parent| if parent.as_os_str().is_empty() { Path::new(".") } else { parent })
}

/// An open file. All access is positional, so threads share it freely.
pub trait File: Send + Sync {
    /// Reads some bytes; none only at the end of the file.
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize>;

    /// Writes some of the bytes, extending the file if need be.
    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<usize>;

    /// Makes the contents and the size durable. The file must be open for writing.
    fn sync(&self) -> io::Result<()>;

    /// Makes durable what another process wrote, if the system lets a reader do that.
    fn sync_if_allowed(&self) {}

    /// Whether a file that is open for writing has lost its name, so that no restart will find it.
    fn is_removed(&self) -> bool {
        false
    }

    /// The size in bytes.
    fn size(&self) -> io::Result<u64>;

    /// Cuts the file, or extends it with zeros.
    fn resize(&self, size: u64) -> io::Result<()>;

    /// Reads until the buffer is full or the file ends, and returns the count.
    fn read_fully(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let mut done = 0;
        while done < buffer.len() {
            match self.read_at(&mut buffer[done..], offset + done as u64) {
                Ok(0) => break,
                Ok(count) => done += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(done)
    }

    /// Writes all of the bytes, carrying on after short writes.
    fn write_fully(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        let mut done = 0;
        while done < bytes.len() {
            match self.write_at(&bytes[done..], offset + done as u64) {
                Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
                Ok(count) => done += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}

/// Whether an error means that there is no room, which may change, rather than a fault.
pub fn is_disk_full(error: &io::Error) -> bool {
    use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
    matches!(error.kind(), StorageFull | QuotaExceeded | FileTooLarge)
}

/// Whether an error means that the process or the system is out of descriptors or memory for now.
pub fn is_shortage(error: &io::Error) -> bool {
    #[cfg(unix)]
    let codes = [libc::EMFILE, libc::ENFILE];
    // ERROR_TOO_MANY_OPEN_FILES.
    #[cfg(windows)]
    let codes = [4];
    let has_code = |code| match error.raw_os_error() {
        Some(raw) => raw == code,
        // `tempfile` adds the path to an error, and keeps only the text of its code.
        None => error.to_string().starts_with(&io::Error::from_raw_os_error(code).to_string()),
    };
    error.kind() == io::ErrorKind::OutOfMemory || codes.into_iter().any(has_code)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn behaves_as_a_file_system(vfs: &dyn Vfs, root: &Path) {
        let dir = root.join("a/b");
        vfs.ensure_dir(&dir).unwrap();
        let missing = vfs.open(&dir.join("x"), Open::Write).err().unwrap();
        assert_eq!(missing.kind(), io::ErrorKind::NotFound);

        let file = vfs.open(&dir.join("x"), Open::Create).unwrap();
        file.write_fully(b"abc", 2).unwrap();
        file.sync().unwrap();
        vfs.rename(&dir.join("x"), &dir.join("y")).unwrap();
        assert_eq!(vfs.list(&dir).unwrap(), ["y"]);

        let mut buffer = [9; 8];
        let reopened = vfs.open(&dir.join("y"), Open::Read).unwrap();
        assert_eq!(reopened.read_fully(&mut buffer, 0).unwrap(), 5);
        assert_eq!(&buffer[..5], b"\0\0abc");

        // An open file outlives its name.
        vfs.remove(&dir.join("y")).unwrap();
        assert_eq!((vfs.list(&dir).unwrap().len(), reopened.size().unwrap()), (0, 5));

        let held = vfs.lock(&dir.join("lock")).unwrap();
        assert_eq!(vfs.lock(&dir.join("lock")).unwrap_err().kind(), io::ErrorKind::WouldBlock);
        drop(held);
        vfs.lock(&dir.join("lock")).unwrap();
    }

    #[test]
    fn disk_and_memory_agree() {
        behaves_as_a_file_system(&DiskVfs::default(), tempfile::tempdir().unwrap().path());
        behaves_as_a_file_system(&MemoryVfs::default(), Path::new("/"));
    }
}
