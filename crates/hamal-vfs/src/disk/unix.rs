//! Names on Unix, where a directory can be renamed or replaced while it is in use.
//!
//! A path that leads into a directory that is held is followed from that directory's descriptor, and
//! not from the root. So after `mv shop old; mv other shop`, the process that opened `shop` goes on in
//! `old`, and never touches the other database. Syncing a held directory takes no new descriptor.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use rustix::fs::{self, Access, AtFlags, Mode, OFlags};
use rustix::io::{Errno, retry_on_intr};

use super::owner::Owner;
use super::try_lock;
use crate::process::Unshared;
use crate::{Lock, Open, Sharing, parent_of};

#[derive(Debug, Default)]
pub struct Names {
    held: Mutex<Vec<Weak<HeldDir>>>,
    /// Whom new files are for, if not the user of this process.
    owner: Mutex<Option<Owner>>,
    entrusted: Mutex<Vec<PathBuf>>,
}

#[derive(Debug)]
pub struct HeldDir {
    /// Its name when it was opened.
    path: PathBuf,
    file: Unshared,
}

/// A path, as the `*at` calls take it.
struct Place<'a> {
    base: Option<Arc<HeldDir>>,
    rest: &'a Path,
}

impl Place<'_> {
    fn base(&self) -> BorrowedFd<'_> {
        self.base.as_ref().map_or(fs::CWD, |dir| dir.file.as_fd())
    }

    fn open(&self, flags: OFlags) -> io::Result<File> {
        let (flags, private) = (flags | OFlags::CLOEXEC, Mode::RUSR | Mode::WUSR);
        Ok(retry_on_intr(|| fs::openat(self.base(), self.rest, flags, private))?.into())
    }

    /// Opens a file that may be missing. Only one that this call has made is given to the owner, since a
    /// name that exists could be a link to anything.
    fn create(&self, owner: Option<Owner>, if_present: OFlags) -> io::Result<File> {
        let flags = OFlags::RDWR | OFlags::CREATE;
        let Some(owner) = owner else { return self.open(flags | if_present) };
        match self.open(flags | OFlags::EXCL) {
            Ok(file) => {
                owner.give(&file).inspect_err(|_| drop(self.unlink(AtFlags::empty())))?;
                Ok(file)
            }
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                self.open(OFlags::RDWR | OFlags::NOFOLLOW | if_present)
            }
            Err(error) => Err(error),
        }
    }

    fn open_dir(&self) -> io::Result<File> {
        self.open(OFlags::RDONLY | OFlags::DIRECTORY)
    }

    fn stat(&self) -> io::Result<fs::Stat> {
        Ok(fs::statat(self.base(), self.rest, AtFlags::empty())?)
    }

    fn unlink(&self, flags: AtFlags) -> io::Result<()> {
        Ok(fs::unlinkat(self.base(), self.rest, flags)?)
    }
}

impl Names {
    /// Starts from the innermost held directory that the path leads into.
    fn locate<'a>(&self, path: &'a Path) -> Place<'a> {
        let held: Vec<_> = self.held.lock().iter().filter_map(Weak::upgrade).collect();
        let within = |dir: Arc<HeldDir>| Some((path.strip_prefix(&dir.path).ok()?, dir));
        match held.into_iter().filter_map(within).min_by_key(|(rest, _)| rest.as_os_str().len()) {
            Some((rest, dir)) if rest.as_os_str().is_empty() => {
                Place { base: Some(dir), rest: Path::new(".") }
            }
            Some((rest, dir)) => Place { base: Some(dir), rest },
            None => Place { base: None, rest: path },
        }
    }

    pub fn hold(&self, path: &Path) -> io::Result<Arc<HeldDir>> {
        let place = self.locate(path);
        let dir =
            Arc::new(HeldDir { path: path.into(), file: Unshared::open(|| place.open_dir())? });
        let mut held = self.held.lock();
        held.retain(|dir| dir.strong_count() > 0);
        held.push(Arc::downgrade(&dir));
        Ok(dir)
    }

    pub fn open(&self, path: &Path, mode: Open) -> io::Result<File> {
        let place = self.locate(path);
        match mode {
            Open::Read => place.open(OFlags::RDONLY),
            Open::Write => place.open(OFlags::RDWR),
            Open::Create => {
                let owner = self.owner_for(path);
                place.create(owner, OFlags::TRUNC).or_else(|error| {
                    // Root may have been killed between making this file and giving it away.
                    let is_gone = error.kind() == io::ErrorKind::PermissionDenied
                        && place.unlink(AtFlags::empty()).is_ok();
                    if is_gone { place.create(owner, OFlags::TRUNC) } else { Err(error) }
                })
            }
        }
    }

    pub fn create_dir(&self, path: &Path) -> io::Result<()> {
        let place = self.locate(path);
        fs::mkdirat(place.base(), place.rest, Mode::RWXU)?;
        let Some(owner) = self.owner_for(path) else { return Ok(()) };
        let made = place.open(OFlags::RDONLY | OFlags::DIRECTORY | OFlags::NOFOLLOW);
        let given = made.and_then(|dir| owner.give(&dir));
        given.inspect_err(|_| drop(place.unlink(AtFlags::REMOVEDIR)))
    }

    /// Whom a new name is for. The owner chooses the paths that a database remembers, and must not
    /// gain by that a file in a directory that is closed to it.
    fn owner_for(&self, path: &Path) -> Option<Owner> {
        let owner = (*self.owner.lock())?;
        let is_entrusted = self.entrusted.lock().iter().any(|dir| dir.starts_with(path));
        let is_open = |parent: fs::Stat| owner.may_write_in(&parent);
        (is_entrusted || self.locate(parent_of(path)?).stat().is_ok_and(is_open)).then_some(owner)
    }

    pub fn create_for_owner_of(&self, model: &Path) -> io::Result<()> {
        *self.owner.lock() = Owner::if_other(&self.locate(model).stat()?);
        Ok(())
    }

    pub fn entrust(&self, dir: &Path) {
        if self.owner.lock().is_some() {
            self.entrusted.lock().push(dir.into());
        }
    }

    pub fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let (from, to) = (self.locate(from), self.locate(to));
        Ok(fs::renameat(from.base(), from.rest, to.base(), to.rest)?)
    }

    pub fn remove(&self, path: &Path) -> io::Result<()> {
        self.locate(path).unlink(AtFlags::empty())
    }

    pub fn remove_dir(&self, path: &Path) -> io::Result<()> {
        self.locate(path).unlink(AtFlags::REMOVEDIR)
    }

    pub fn sync_dir(&self, path: &Path) -> io::Result<()> {
        let place = self.locate(path);
        match place.base.as_ref().filter(|dir| dir.path == path) {
            Some(dir) => dir.file.sync_all(),
            None => place.open_dir()?.sync_all(),
        }
    }

    pub fn list(&self, path: &Path) -> io::Result<Vec<String>> {
        let mut names = Vec::new();
        for entry in fs::Dir::new(self.locate(path).open_dir()?)? {
            names.push(entry?.file_name().to_string_lossy().into_owned());
        }
        names.retain(|name| name != "." && name != "..");
        Ok(names)
    }

    pub fn is_writable(&self, path: &Path) -> bool {
        let place = self.locate(path);
        match fs::accessat(place.base(), place.rest, Access::WRITE_OK, AtFlags::EACCESS) {
            Err(Errno::ACCESS | Errno::PERM | Errno::ROFS) => false,
            Err(Errno::NOENT) => parent_of(path)
                .filter(|&parent| parent != path)
                .is_none_or(|up| self.is_writable(up)),
            _ => true,
        }
    }

    /// Locks the directory, which cannot be removed without all that is in it, and also the file, which
    /// is all that the first release locks.
    pub fn lock(&self, path: &Path, sharing: Sharing) -> io::Result<Lock> {
        let dir = self.hold(parent_of(path).unwrap_or(path))?;
        let mut lock = DiskLock { dir, file: None };
        match try_lock(&lock.dir.file, sharing) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Err(error),
            // NFS locks only what is open for writing, as a directory cannot be.
            Ok(()) | Err(_) => {}
        }
        let (place, owner) = (self.locate(path), self.owner_for(path));
        let opened = Unshared::open(|| match sharing {
            Sharing::Exclusive => place.create(owner, OFlags::empty()),
            Sharing::Shared => place.open(OFlags::RDONLY),
        });
        match opened {
            Err(error) if error.kind() == io::ErrorKind::NotFound && sharing == Sharing::Shared => {
            }
            opened => try_lock(lock.file.insert(opened?), sharing)?,
        }
        Ok(Box::new(lock))
    }
}

struct DiskLock {
    dir: Arc<HeldDir>,
    file: Option<Unshared>,
}

impl Drop for DiskLock {
    fn drop(&mut self) {
        // Closing is not enough while a child that another thread is spawning shares the descriptor.
        for file in self.file.iter().chain([&self.dir.file]).filter(|file| !file.is_inherited()) {
            let _ = file.unlock();
        }
    }
}

/// How many names a file has.
pub fn links(file: &File) -> Option<u64> {
    // Once Linux has been asked for a file's times, the next write must update the inode to make them exact.
    #[cfg(target_os = "linux")]
    return fs::statx(file, c"", AtFlags::EMPTY_PATH, fs::StatxFlags::NLINK)
        .map(|status| status.stx_nlink.into())
        .ok();
    #[cfg(not(target_os = "linux"))]
    return file.metadata().ok().map(|status| std::os::unix::fs::MetadataExt::nlink(&status));
}
