//! The operating system's files. All platform differences of the engine are here.

use std::fs::{self, DirBuilder, OpenOptions, TryLockError};
use std::io;
use std::path::Path;
use std::sync::Arc;

use crate::{File, Lock, Open, Vfs};

/// Linux caches a write in units as large as it is, and ext4 then goes over the whole unit for each later
/// write to a part of it. After writes of 4 MiB, writing one page costs several times as much.
const LONGEST_WRITE: usize = if cfg!(target_os = "linux") { 32 * 1024 } else { usize::MAX };

/// The real file system. On Unix, only the owner may read what it creates.
#[derive(Clone, Copy, Debug, Default)]
pub struct DiskVfs;

impl Vfs for DiskVfs {
    fn open(&self, path: &Path, mode: Open) -> io::Result<Arc<dyn File>> {
        let create = mode == Open::Create;
        let file =
            private().write(mode != Open::Read).create(create).truncate(create).open(path)?;
        Ok(Arc::new(DiskFile { file, mode }))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)?;
        // Windows promises nothing of syncing a directory, but flushing a file stores its metadata.
        if cfg!(windows) {
            OpenOptions::new().write(true).open(to)?.sync_all()?;
        }
        Ok(())
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        fs::remove_file(path)
    }

    fn create_dir(&self, path: &Path) -> io::Result<()> {
        let builder = &mut DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(builder, 0o700);
        builder.create(path)
    }

    fn remove_dir(&self, path: &Path) -> io::Result<()> {
        fs::remove_dir(path)
    }

    #[cfg(unix)]
    fn sync_dir(&self, path: &Path) -> io::Result<()> {
        fs::File::open(path)?.sync_all()
    }

    #[cfg(windows)]
    fn sync_dir(&self, path: &Path) -> io::Result<()> {
        use std::os::windows::fs::OpenOptionsExt;
        // Only this flag opens a directory, and FlushFileBuffers wants write access.
        const FILE_FLAG_BACKUP_SEMANTICS: u32 = 0x0200_0000;
        OpenOptions::new()
            .write(true)
            .custom_flags(FILE_FLAG_BACKUP_SEMANTICS)
            .open(path)?
            .sync_all()
    }

    fn list(&self, path: &Path) -> io::Result<Vec<String>> {
        let mut names = fs::read_dir(path)?
            .map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()))
            .collect::<io::Result<Vec<_>>>()?;
        names.sort();
        Ok(names)
    }

    fn lock(&self, path: &Path) -> io::Result<Lock> {
        // This lock belongs to the descriptor. A POSIX record lock would belong to the process, and
        // be lost when any other code in it closed the same file.
        let file = private().write(true).create(true).truncate(false).open(path)?;
        match file.try_lock() {
            Ok(()) => Ok(Box::new(DiskLock(file))),
            Err(TryLockError::WouldBlock) => Err(io::ErrorKind::WouldBlock.into()),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }
}

fn private() -> OpenOptions {
    // On Windows these options share deletion, so an open file can be renamed or removed, as on Unix.
    let mut options = OpenOptions::new();
    options.read(true);
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options
}

struct DiskLock(fs::File);

impl Drop for DiskLock {
    fn drop(&mut self) {
        // Closing is not enough while a child that another thread just forked shares the descriptor.
        let _ = self.0.unlock();
    }
}

struct DiskFile {
    file: fs::File,
    mode: Open,
}

impl File for DiskFile {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        #[cfg(unix)]
        return std::os::unix::fs::FileExt::read_at(&self.file, buffer, offset);
        #[cfg(windows)]
        return std::os::windows::fs::FileExt::seek_read(&self.file, buffer, offset);
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<usize> {
        let bytes = &bytes[..bytes.len().min(LONGEST_WRITE)];
        #[cfg(unix)]
        return std::os::unix::fs::FileExt::write_at(&self.file, bytes, offset);
        #[cfg(windows)]
        return std::os::windows::fs::FileExt::seek_write(&self.file, bytes, offset);
    }

    fn sync(&self) -> io::Result<()> {
        // Windows refuses this, so tests on any system must see it refused.
        if self.mode == Open::Read {
            return Err(io::ErrorKind::PermissionDenied.into());
        }
        // fdatasync on Linux, F_FULLFSYNC on macOS (whose fsync stops at the drive's cache), and
        // FlushFileBuffers on Windows.
        self.file.sync_data()
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    fn resize(&self, size: u64) -> io::Result<()> {
        self.file.set_len(size)
    }
}
