//! Media recovery: backups, restoring from one, and repairing pages from one.
//!
//! A backup is a fuzzy copy of the data file, the checkpoint that was taken just before it, and the
//! log from what that checkpoint needs to the moment the copy ended. Restoring is an ordinary restart
//! from that checkpoint, over as much later log as can be found.

mod backup;
mod manifest;
mod repair;
mod restore;

pub use backup::BackupReport;
pub use manifest::MANIFEST_FILE;
pub use repair::repair;
pub use restore::{RestoreReport, RestoreRequest, Until, restore};

/// Told of the bytes done and the bytes in all, now and then.
pub type Progress<'a> = &'a mut dyn FnMut(u64, u64);

/// Files are copied in pieces of this size.
const PIECE: usize = 128 * crate::page::PAGE_SIZE;
