//! The operating system's files. What differs between platforms in their names is in `names`.

#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod names;
#[cfg(unix)]
mod owner;

use std::fs::{self, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use names::Names;

use crate::{File, Lock, Open, ProcessBound, Sharing, Vfs};

/// Linux caches a write in units as large as it is, and ext4 then goes over the whole unit for each later
/// write to a part of it. After writes of 4 MiB, writing one page costs several times as much.
const LONGEST_WRITE: usize = if cfg!(target_os = "linux") { 32 * 1024 } else { usize::MAX };

/// The real file system, as one database sees it. On Unix, only the owner may read what it creates.
///
/// In a forked child it opens, names and writes nothing.
#[derive(Debug, Default)]
pub struct DiskVfs(ProcessBound<Names>);

fn own<T>(value: &ProcessBound<T>) -> io::Result<&T> {
    match value.is_inherited() {
        true => Err(io::Error::other("it belongs to the process that this one was forked from")),
        false => Ok(value),
    }
}

impl Vfs for DiskVfs {
    fn open(&self, path: &Path, mode: Open) -> io::Result<Arc<dyn File>> {
        let file = own(&self.0)?.open(path, mode)?;
        // Some file systems count no links at all.
        let counts_links = mode != Open::Read && names::links(&file).is_some_and(|links| links > 0);
        Ok(Arc::new(DiskFile { file: ProcessBound::new(file), mode, counts_links }))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        own(&self.0)?.rename(from, to)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        own(&self.0)?.remove(path)
    }

    fn create_dir(&self, path: &Path) -> io::Result<()> {
        own(&self.0)?.create_dir(path)
    }

    fn remove_dir(&self, path: &Path) -> io::Result<()> {
        own(&self.0)?.remove_dir(path)
    }

    fn sync_dir(&self, path: &Path) -> io::Result<()> {
        own(&self.0)?.sync_dir(path)
    }

    fn list(&self, path: &Path) -> io::Result<Vec<String>> {
        let mut names = own(&self.0)?.list(path)?;
        names.sort();
        Ok(names)
    }

    fn lock(&self, path: &Path) -> io::Result<Lock> {
        own(&self.0)?.lock(path, Sharing::Exclusive)
    }

    fn lock_shared(&self, path: &Path) -> io::Result<Lock> {
        own(&self.0)?.lock(path, Sharing::Shared)
    }

    fn resolve(&self, path: &Path) -> PathBuf {
        // A process may work in a directory that it has no permission to reach from the root.
        let is_reachable = || std::env::current_dir().and_then(fs::metadata).is_ok();
        let absolute = std::path::absolute(path).ok();
        absolute.filter(|_| path.is_absolute() || is_reachable()).unwrap_or_else(|| path.into())
    }

    fn hold_dir(&self, path: &Path) -> io::Result<Lock> {
        Ok(Box::new(own(&self.0)?.hold(path)?))
    }

    fn is_writable(&self, path: &Path) -> bool {
        own(&self.0).is_ok_and(|names| names.is_writable(path))
    }

    fn create_for_owner_of(&self, model: &Path) -> io::Result<()> {
        own(&self.0)?.create_for_owner_of(model)
    }

    fn entrust(&self, dir: &Path) {
        if let Ok(names) = own(&self.0) {
            names.entrust(dir);
        }
    }
}

/// This lock belongs to the descriptor. A POSIX record lock would belong to the process, and be lost
/// when any other code in it closed the same file.
fn try_lock(file: &fs::File, sharing: Sharing) -> io::Result<()> {
    let locked = if sharing == Sharing::Shared { file.try_lock_shared() } else { file.try_lock() };
    locked.map_err(|error| match error {
        TryLockError::WouldBlock => io::ErrorKind::WouldBlock.into(),
        TryLockError::Error(error) => error,
    })
}

struct DiskFile {
    file: ProcessBound<fs::File>,
    mode: Open,
    counts_links: bool,
}

impl File for DiskFile {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        #[cfg(unix)]
        return std::os::unix::fs::FileExt::read_at(&*self.file, buffer, offset);
        #[cfg(windows)]
        return std::os::windows::fs::FileExt::seek_read(&*self.file, buffer, offset);
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<usize> {
        let (file, bytes) = (own(&self.file)?, &bytes[..bytes.len().min(LONGEST_WRITE)]);
        #[cfg(unix)]
        return std::os::unix::fs::FileExt::write_at(file, bytes, offset);
        #[cfg(windows)]
        return std::os::windows::fs::FileExt::seek_write(file, bytes, offset);
    }

    fn sync(&self) -> io::Result<()> {
        // Windows refuses this, so tests on any system must see it refused.
        if self.mode == Open::Read {
            return Err(io::ErrorKind::PermissionDenied.into());
        }
        // fdatasync on Linux, F_FULLFSYNC on macOS (whose fsync stops at the drive's cache), and
        // FlushFileBuffers on Windows.
        own(&self.file)?.sync_data()
    }

    fn sync_if_allowed(&self) {
        let _ = self.file.sync_data();
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    fn resize(&self, size: u64) -> io::Result<()> {
        own(&self.file)?.set_len(size)
    }

    fn is_removed(&self) -> bool {
        self.counts_links && names::links(&self.file) == Some(0)
    }
}
