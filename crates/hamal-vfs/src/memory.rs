//! Files in memory, for databases that need not outlive the process.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};

use parking_lot::{Mutex, RwLock};

use crate::{File, Lock, Open, Vfs};

/// A file system that lives as long as this value.
#[derive(Debug, Default)]
pub struct MemoryVfs(Mutex<Names>);

#[derive(Debug, Default)]
struct Names {
    dirs: BTreeSet<PathBuf>,
    files: BTreeMap<PathBuf, Arc<MemoryFile>>,
    locks: BTreeMap<PathBuf, Weak<()>>,
}

impl Vfs for MemoryVfs {
    fn open(&self, path: &Path, mode: Open) -> io::Result<Arc<dyn File>> {
        let files = &mut self.0.lock().files;
        if mode == Open::Create {
            files.insert(path.into(), Arc::default());
        }
        Ok(files.get(path).ok_or(ErrorKind::NotFound)?.clone())
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let files = &mut self.0.lock().files;
        let file = files.remove(from).ok_or(ErrorKind::NotFound)?;
        files.insert(to.into(), file);
        Ok(())
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.0.lock().files.remove(path).ok_or(ErrorKind::NotFound)?;
        Ok(())
    }

    fn create_dir(&self, path: &Path) -> io::Result<()> {
        let is_new = self.0.lock().dirs.insert(path.into());
        if is_new { Ok(()) } else { Err(ErrorKind::AlreadyExists.into()) }
    }

    fn remove_dir(&self, path: &Path) -> io::Result<()> {
        self.0.lock().dirs.take(path).map(drop).ok_or(ErrorKind::NotFound.into())
    }

    fn sync_dir(&self, _: &Path) -> io::Result<()> {
        Ok(())
    }

    fn list(&self, path: &Path) -> io::Result<Vec<String>> {
        let names = self.0.lock();
        if !names.dirs.contains(path) {
            return Err(ErrorKind::NotFound.into());
        }
        let inside =
            names.files.keys().chain(&names.dirs).filter(|name| name.parent() == Some(path));
        let mut listed: Vec<String> = inside
            .filter_map(|name| Some(name.file_name()?.to_string_lossy().into_owned()))
            .collect();
        listed.sort();
        Ok(listed)
    }

    fn lock(&self, path: &Path) -> io::Result<Lock> {
        let mut names = self.0.lock();
        let holder = names.locks.entry(path.into()).or_default();
        if holder.strong_count() > 0 {
            return Err(ErrorKind::WouldBlock.into());
        }
        let lock = Arc::new(());
        *holder = Arc::downgrade(&lock);
        Ok(Box::new(lock))
    }

    fn is_volatile(&self) -> bool {
        true
    }
}

#[derive(Default)]
struct MemoryFile(RwLock<Vec<u8>>);

impl std::fmt::Debug for MemoryFile {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} bytes", self.0.read().len())
    }
}

fn grow(contents: &mut Vec<u8>, size: usize) -> io::Result<()> {
    if size > contents.len() {
        contents.try_reserve(size - contents.len()).map_err(|_| ErrorKind::StorageFull)?;
        contents.resize(size, 0);
    }
    Ok(())
}

impl File for MemoryFile {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let contents = self.0.read();
        let rest = contents.get(offset as usize..).unwrap_or_default();
        let count = rest.len().min(buffer.len());
        buffer[..count].copy_from_slice(&rest[..count]);
        Ok(count)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<usize> {
        let range = offset as usize..offset as usize + bytes.len();
        let mut contents = self.0.write();
        grow(&mut contents, range.end)?;
        contents[range].copy_from_slice(bytes);
        Ok(bytes.len())
    }

    fn sync(&self) -> io::Result<()> {
        Ok(())
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.0.read().len() as u64)
    }

    fn resize(&self, size: u64) -> io::Result<()> {
        let mut contents = self.0.write();
        grow(&mut contents, size as usize)?;
        contents.truncate(size as usize);
        Ok(())
    }
}
