//! Copying a database while it is being written to.

use std::path::Path;

use hamal_vfs::{Open, Sharing};
use hamal_wal::{IoContext, Log, Lsn};

use super::manifest::Manifest;
use super::{PIECE, Progress};
use crate::buffer::{DATA_FILE, offset};
use crate::engine::Engine;
use crate::layout::{self, LOG_DIR, Layout};
use crate::page::{PAGE_SIZE, Page};
use crate::recovery::master::Master;
use crate::{Error, ErrorKind, PageId, Result, Settings};

/// What a backup holds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BackupReport {
    /// The size of its data file.
    pub data_bytes: u64,
    /// It restores the database as of this LSN, or with more log, of any later one.
    pub end_lsn: Lsn,
}

/// Keeps the log from being released until it is dropped.
struct LogHold<'a>(&'a Engine, Lsn);

impl Drop for LogHold<'_> {
    fn drop(&mut self) {
        let holds = &mut self.0.checkpointer.lock().holds;
        if let Some(at) = holds.iter().position(|&lsn| lsn == self.1) {
            holds.swap_remove(at);
        }
    }
}

impl Engine {
    pub fn backup(
        &self,
        dest: &Path,
        settings: &Settings,
        progress: Progress<'_>,
    ) -> Result<BackupReport> {
        let vfs = &*self.log().config().vfs;
        let dest = &vfs.resolve(dest);
        let refusal = |reason: &str| {
            Error::new(
                ErrorKind::InvalidOption,
                format!("cannot back up to \"{}\": {reason}", dest.display()),
            )
        };
        if vfs.is_volatile() {
            return Err(refusal("the database is in memory; use a dump"));
        }
        vfs.entrust(dest);
        vfs.ensure_dir(dest).during("create", dest)?;
        if vfs.list(dest).during("list", dest)?.iter().any(|name| name != "lost+found") {
            return Err(refusal("it is not empty"));
        }
        let _only_backup = layout::lock(vfs, dest, Sharing::Exclusive)?;

        // Files that nothing changes are a backup as they stand, from the checkpoint that they have.
        let is_changing = !self.options.is_read_only();
        if is_changing {
            self.pool.finish_torn_batch()?;
        }
        let (master, hold) = {
            let mut current = self.checkpointer.lock_within(settings)?;
            if is_changing {
                self.checkpoint_with(&mut current)?;
            }
            let from = current.master.checkpoint.oldest_needed;
            current.holds.push(from);
            (Master { layout: Layout::default(), ..current.master.clone() }, LogHold(self, from))
        };
        let (data_len, data_crc) = self.copy_data(&dest.join(DATA_FILE), settings, progress)?;
        self.log().flush_all()?;
        let manifest = Manifest {
            end: self.log().durable(),
            end_time: self.now(),
            data_len,
            data_crc,
            master,
        };
        let log_dir = dest.join(LOG_DIR);
        vfs.ensure_dir(&log_dir).during("create", &log_dir)?;
        let mut copied = hold.1;
        while copied < manifest.end {
            settings.check_interrupt()?;
            let next =
                self.log().next_segment(copied).map_or(manifest.end, |it| it.min(manifest.end));
            self.log().copy_to(&log_dir, std::mem::replace(&mut copied, next), next)?;
        }

        manifest.read_data(vfs, dest, |_, _| settings.check_interrupt())?;
        let config = hamal_wal::Config {
            dirs: vec![log_dir],
            archive: None,
            read_only: true,
            ..self.log().config().clone()
        };
        Log::open(config, manifest.end)?.verify_unless(hold.1, || settings.check_interrupt())?;
        manifest.write(vfs, dest)?;
        Ok(BackupReport { data_bytes: data_len, end_lsn: manifest.end })
    }

    /// A restore redoes every dirty page, in use or not, and has no side file. A writer has put the side
    /// file's pages in place by now, but a reader cannot.
    fn is_needed_whole(&self, id: PageId) -> Result<bool> {
        Ok(self.options.is_read_only() && self.pool.dirty.get(id).is_some()
            || self.is_page_used(id)?)
    }

    /// Returns the copy's length and CRC. Pages that the file gains meanwhile are whole in the log.
    fn copy_data(
        &self,
        path: &Path,
        settings: &Settings,
        progress: Progress<'_>,
    ) -> Result<(u64, u32)> {
        let file = self.log().config().vfs.open(path, Open::Create).during("create", path)?;
        let len = offset(PageId(self.pool.file.len()?));
        let (mut crc, mut buffer) = (crc32fast::Hasher::new(), vec![0; PIECE]);
        let mut page = Page::blank();
        for start in (0..len).step_by(PIECE) {
            settings.check_interrupt()?;
            let (first, piece) = (
                (start / PAGE_SIZE as u64) as u32,
                &mut buffer[..(len - start).min(PIECE as u64) as usize],
            );
            let read =
                self.pool.between_batches(|| self.pool.file.read_raw(PageId(first), piece))?;
            piece[read..].fill(0);
            for (id, bytes) in (first..).map(PageId).zip(piece.as_chunks_mut::<PAGE_SIZE>().0) {
                // A hole, a torn page that the log can rebuild, or damage. The pool can tell which.
                if page.load_from(id, bytes).is_err() && self.is_needed_whole(id)? {
                    *bytes = *self.pool.read(id)?.bytes();
                    Page::seal(bytes);
                }
            }
            crc.update(piece);
            file.write_fully(piece, start).during("write", path)?;
            progress(start + piece.len() as u64, len);
        }
        file.sync().during("sync", path)?;
        Ok((len, crc.finalize()))
    }
}
