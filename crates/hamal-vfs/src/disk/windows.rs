//! Names on Windows, where a directory cannot be renamed while a file in it is open, and a new file takes
//! its permissions from its directory.

use std::fs::{self, File, OpenOptions};
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::path::Path;

use super::try_lock;
use crate::{Lock, Open, Sharing};

#[derive(Debug, Default)]
pub struct Names;

impl Names {
    pub fn hold(&self, _: &Path) -> io::Result<()> {
        Ok(())
    }

    /// These options share deletion, so an open file can be renamed or removed, as on Unix.
    pub fn open(&self, path: &Path, mode: Open) -> io::Result<File> {
        let (write, create) = (mode != Open::Read, mode == Open::Create);
        OpenOptions::new().read(true).write(write).create(create).truncate(create).open(path)
    }

    pub fn create_dir(&self, path: &Path) -> io::Result<()> {
        fs::create_dir(path)
    }

    pub fn create_for_owner_of(&self, _: &Path) -> io::Result<()> {
        Ok(())
    }

    pub fn entrust(&self, _: &Path) {}

    pub fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)?;
        // Windows promises nothing of syncing a directory, but flushing a file stores its metadata.
        OpenOptions::new().write(true).open(to)?.sync_all()
    }

    pub fn remove(&self, path: &Path) -> io::Result<()> {
        fs::remove_file(path)
    }

    pub fn remove_dir(&self, path: &Path) -> io::Result<()> {
        fs::remove_dir(path)
    }

    pub fn sync_dir(&self, path: &Path) -> io::Result<()> {
        // Only this flag opens a directory, and FlushFileBuffers wants write access.
        const FILE_FLAG_BACKUP_SEMANTICS: u32 = 0x0200_0000;
        OpenOptions::new()
            .write(true)
            .custom_flags(FILE_FLAG_BACKUP_SEMANTICS)
            .open(path)?
            .sync_all()
    }

    pub fn list(&self, path: &Path) -> io::Result<Vec<String>> {
        fs::read_dir(path)?
            .map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()))
            .collect()
    }

    pub fn is_writable(&self, path: &Path) -> bool {
        use io::ErrorKind::{PermissionDenied, ReadOnlyFilesystem};
        let is_refusal =
            |error: io::Error| matches!(error.kind(), PermissionDenied | ReadOnlyFilesystem);
        !(path.is_file() && self.open(path, Open::Write).is_err_and(is_refusal))
    }

    pub fn lock(&self, path: &Path, sharing: Sharing) -> io::Result<Lock> {
        // Without FILE_SHARE_DELETE, nobody can remove the file while it is open.
        const FILE_SHARE_READ_WRITE: u32 = 0x1 | 0x2;
        let write = sharing == Sharing::Exclusive;
        let mut options = OpenOptions::new();
        options.read(true).write(write).create(write).share_mode(FILE_SHARE_READ_WRITE);
        let file = match options.open(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound && !write => {
                return Ok(Box::new(()));
            }
            opened => opened?,
        };
        try_lock(&file, sharing)?;
        Ok(Box::new(DiskLock(file)))
    }
}

struct DiskLock(File);

impl Drop for DiskLock {
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}

/// How many names a file has.
pub fn links(_: &File) -> Option<u64> {
    None
}
