//! Giving new files to the user whose database they are part of.
//!
//! Every process that writes starts a log segment. If that stayed root's, and private, one command run
//! with `sudo` would lock the owner out.

use std::fs::File;
use std::io;

use rustix::fs::{FileType, Mode, Stat};

const SHARED_WRITE: Mode = Mode::WGRP.union(Mode::WOTH);

/// The owner of a database, who is not the user of this process.
#[derive(Clone, Copy, Debug)]
pub struct Owner {
    user: u32,
    group: u32,
    /// Who else may write to the database.
    mode: Mode,
}

#[allow(unsafe_code, reason = "the standard library does not wrap the call")]
fn current_user() -> u32 {
    // SAFETY: it takes no arguments and cannot fail.
    unsafe { libc::geteuid() }
}

impl Owner {
    /// The owner of a file, unless that is the user of this process.
    pub fn if_other(file: &Stat) -> Option<Owner> {
        // That anyone may create files in a directory does not say that anyone may read them.
        let is_dir = FileType::from_raw_mode(file.st_mode) == FileType::Directory;
        let mode = if is_dir { Mode::empty() } else { Mode::from_raw_mode(file.st_mode) };
        (file.st_uid != current_user()).then_some(Owner {
            user: file.st_uid,
            group: file.st_gid,
            mode,
        })
    }

    /// Whether a directory is the owner's, or one that several users write in.
    pub fn may_write_in(self, dir: &Stat) -> bool {
        dir.st_uid == self.user || Mode::from_raw_mode(dir.st_mode).intersects(SHARED_WRITE)
    }

    /// Lets the owner use a file or directory that this process has just made.
    pub fn give(self, made: &File) -> io::Result<()> {
        use std::io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
        match std::os::unix::fs::fchown(made, Some(self.user), Some(self.group)) {
            Err(error) if matches!(error.kind(), PermissionDenied | InvalidInput | Unsupported) => {
            }
            given => return given,
        }
        // Only root gives files away. Anyone else writes to the database because its group, or everyone,
        // may, and passes that on as far as the file system allows.
        let mut mode = Mode::RUSR | Mode::WUSR;
        let has_group = std::os::unix::fs::fchown(made, None, Some(self.group)).is_ok();
        let is_dir = made.metadata()?.is_dir();
        for (applies, write, read, search) in [
            (true, Mode::WUSR, Mode::RUSR, Mode::XUSR),
            (has_group, Mode::WGRP, Mode::RGRP, Mode::XGRP),
            (true, Mode::WOTH, Mode::ROTH, Mode::XOTH),
        ] {
            if applies && (self.mode | Mode::WUSR).contains(write) {
                mode |= write | read | if is_dir { search } else { Mode::empty() };
            }
        }
        let _ = rustix::fs::fchmod(made, mode);
        Ok(())
    }
}
