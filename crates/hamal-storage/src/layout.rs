//! The files of a database, and where its log is.
//!
//! ```text
//! DIR/master        where the last checkpoint is; its presence makes DIR a database
//! DIR/data          the pages
//! DIR/doublewrite   copies of the pages being written
//! DIR/log/          the log's segments, unless `log_dir` says otherwise
//! DIR/lock          locked, as DIR itself is, by the process that has the database open
//! ```

use std::io::ErrorKind::{NotADirectory, NotFound, WouldBlock};
use std::path::{Path, PathBuf};

use hamal_vfs::{Lock, Sharing, Vfs};
use hamal_wal::IoContext;

use crate::buffer::DATA_FILE;
use crate::encoding::{Decoded, Field, put, take};
use crate::recovery::master::MASTER_FILE;
use crate::{Error, ErrorKind, Options, Result};

pub const LOG_DIR: &str = "log";
pub const LOCK_FILE: &str = "lock";
/// The master record of a database that is still being created.
pub const NEW_MASTER_FILE: &str = "master.new";
const MAX_PATH_LEN: usize = 1024;

/// The directories outside its own that a database uses. It remembers them, so that a tool that is
/// run without the options cannot miss part of the log or leave a gap in the archive.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Layout {
    pub log_dir: Option<PathBuf>,
    pub log_mirror_dir: Option<PathBuf>,
    pub archive_dir: Option<PathBuf>,
    /// Where the database was when it took them. A copy of it must not use them unasked.
    home: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Contents {
    /// Missing, empty, or left by a creation that did not finish.
    Nothing,
    Database,
}

/// Looks at a directory without changing it.
pub fn survey(vfs: &dyn Vfs, dir: &Path) -> Result<Contents> {
    let refusal = |reason: &str| {
        Error::new(
            ErrorKind::NotADatabase,
            format!("\"{}\" is not a Hamal database: {reason}", dir.display()),
        )
    };
    let names = match vfs.list(dir) {
        Err(error) if error.kind() == NotFound => Vec::new(),
        Err(error) if error.kind() == NotADirectory => {
            return Err(refusal("it is not a directory"));
        }
        listed => listed.during("list", dir)?,
    };
    let has = |wanted: &str| names.iter().any(|name| name == wanted);
    if has(MASTER_FILE) {
        Ok(Contents::Database)
    } else if has(NEW_MASTER_FILE)
        || names.iter().all(|name| name == LOCK_FILE || name == "lost+found")
    {
        Ok(Contents::Nothing)
    } else if has(crate::media::MANIFEST_FILE) {
        Err(refusal("it is a backup; use `hamal restore` to make a database of it"))
    } else {
        Err(refusal("it is not empty, and has no master file"))
    }
}

/// Whether this process may write all that opening the database in `dir` for writing takes.
pub fn is_writable(vfs: &dyn Vfs, dir: &Path) -> bool {
    [MASTER_FILE, DATA_FILE, LOG_DIR, LOCK_FILE].iter().all(|name| vfs.is_writable(&dir.join(name)))
}

pub fn lock(vfs: &dyn Vfs, dir: &Path, sharing: Sharing) -> Result<Lock> {
    let path = dir.join(LOCK_FILE);
    match if sharing == Sharing::Shared { vfs.lock_shared(&path) } else { vfs.lock(&path) } {
        Err(error) if error.kind() == WouldBlock => {
            let message = format!(
                "\"{}\" is in use by another process, or already open in this one",
                dir.display()
            );
            Err(Error::new(ErrorKind::InUse, message))
        }
        locked => Ok(locked.during("lock", &path)?),
    }
}

impl Layout {
    /// This layout with the changes that the options ask for, for the database in `dir`.
    pub fn amended(&self, dir: &Path, options: &Options) -> Result<Layout> {
        let invalid = |message: String| Error::new(ErrorKind::InvalidOption, message);
        let absolute = |path: &Path| -> Result<PathBuf> {
            let path: PathBuf =
                std::path::absolute(path).during("resolve", path)?.components().collect();
            match path.to_str().is_some_and(|text| text.len() <= MAX_PATH_LEN) {
                true => Ok(path),
                false => Err(invalid(format!(
                    "the path \"{}\" is too long or is not UTF-8",
                    path.display()
                ))),
            }
        };
        let has_moved = self.home.as_ref().is_some_and(|home| !is_same_dir(home, dir));
        let choose = |name: &str, asked: &Option<PathBuf>, remembered: &Option<PathBuf>| match (
            asked, remembered,
        ) {
            (Some(path), _) if path.as_os_str().is_empty() => Ok(None),
            (Some(path), _) => absolute(path).map(Some),
            (None, Some(path)) if has_moved => Err(invalid(format!(
                "\"{}\" has been moved or copied, and its {name} was \"{}\"; set {name} to say what it is now",
                dir.display(),
                path.display()
            ))),
            (None, _) => Ok(remembered.clone()),
        };
        let mut layout = Layout {
            log_dir: choose("log_dir", &options.log_dir, &self.log_dir)?,
            log_mirror_dir: choose(
                "log_mirror_dir",
                &options.log_mirror_dir,
                &self.log_mirror_dir,
            )?,
            archive_dir: choose("archive_dir", &options.archive_dir, &self.archive_dir)?,
            home: None,
        };
        if layout != Layout::default() {
            let home = absolute(dir)?;
            let mut all = layout.log_dirs(&home);
            all.extend(layout.archive_dir.iter().chain([&home]).cloned());
            if (1..all.len()).any(|at| all[..at].iter().any(|other| is_same_dir(other, &all[at]))) {
                return Err(invalid("the database, its log, the mirror and the archive each need a directory of their own".into()));
            }
            layout.home = Some(if has_moved { home } else { self.home.clone().unwrap_or(home) });
        }
        Ok(layout)
    }

    /// Where a reader finds the log. A copy needs neither its original's mirror nor its archive.
    pub fn for_reading(&self, dir: &Path, options: &Options) -> Result<Layout> {
        match self.is_at_home(dir) {
            true => self.amended(dir, options),
            false => Layout { log_mirror_dir: None, archive_dir: None, ..self.clone() }
                .amended(dir, options),
        }
    }

    /// Whether the remembered directories are this database's own, rather than its original's.
    pub fn is_at_home(&self, dir: &Path) -> bool {
        self.home.as_ref().is_none_or(|home| is_same_dir(home, dir))
    }

    /// The directory of each copy of the log.
    pub fn log_dirs(&self, dir: &Path) -> Vec<PathBuf> {
        [self.log_dir.clone().unwrap_or_else(|| dir.join(LOG_DIR))]
            .into_iter()
            .chain(self.log_mirror_dir.clone())
            .collect()
    }
}

pub fn is_same_dir(a: &Path, b: &Path) -> bool {
    let resolve = |path: &Path| {
        path.canonicalize().or_else(|_| std::path::absolute(path)).unwrap_or_else(|_| path.into())
    };
    a == b || resolve(a) == resolve(b)
}

impl Field<'_> for Layout {
    fn put(&self, out: &mut Vec<u8>) {
        for path in [&self.log_dir, &self.log_mirror_dir, &self.archive_dir, &self.home] {
            put!(out, path.as_deref().and_then(Path::to_str).unwrap_or_default());
        }
    }

    fn take(input: &mut &[u8]) -> Decoded<Layout> {
        let mut path =
            || take(input).map(|text: &str| (!text.is_empty()).then(|| PathBuf::from(text)));
        Ok(Layout {
            log_dir: path()?,
            log_mirror_dir: path()?,
            archive_dir: path()?,
            home: path()?,
        })
    }
}
