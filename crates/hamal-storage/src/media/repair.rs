//! Rebuilding just the damaged pages of a closed database, from a backup and the log since.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use hamal_vfs::{File, Open};
use hamal_wal::{IoContext, Log, Lsn, Reader};

use super::manifest::Manifest;
use super::restore::gather_log;
use crate::buffer::{DATA_FILE, offset};
use crate::files::Files;
use crate::page::{PAGE_SIZE, Page};
use crate::record::{Change, Record};
use crate::{Error, ErrorKind, Options, PageId, Result};

/// Holds the gathered log meanwhile.
const WORK_DIR: &str = "repair";

/// Rebuilds every page that is missing or fails its checksum, and returns which. The log is taken from
/// the backup, the database's archive and its own log, and from `more_logs`.
pub fn repair(
    dir: &Path,
    backup: &Path,
    more_logs: &[PathBuf],
    options: Options,
) -> Result<Vec<PageId>> {
    let options = options.clamped();
    if options.is_read_only() {
        return Err(hamal_wal::Error::ReadOnly.into());
    }
    let vfs = &*options.vfs();
    let (dir, backup) = (&vfs.resolve(dir), &vfs.resolve(backup));
    let more_logs: Vec<PathBuf> = more_logs.iter().map(|dir| vfs.resolve(dir)).collect();
    let manifest = Manifest::read(vfs, backup)?;
    let files = Files::open(dir, &options)?;
    if manifest.master.identity != files.master.identity {
        let message = format!(
            "\"{}\" is a backup of another database, or of another history of it",
            backup.display()
        );
        return Err(Error::new(ErrorKind::InvalidOption, message));
    }
    let config = files.log.config();
    let archive = config.archive.iter().filter(|archive| vfs.list(archive).is_ok());
    let sources: Vec<PathBuf> = archive.chain(&more_logs).chain(&config.dirs).cloned().collect();
    let work_dir = dir.join(WORK_DIR);
    let repaired = gather_log(vfs, &manifest, backup, &sources, &work_dir).and_then(|end| {
        if end != files.log.end() {
            let message = format!(
                "the backup or the archive is ahead of \"{}\"; restore instead",
                dir.display()
            );
            return Err(Error::new(ErrorKind::InvalidOption, message));
        }
        let log = Log::open(
            hamal_wal::Config { dirs: vec![work_dir.clone()], read_only: true, ..config.clone() },
            end,
        )?;
        let (source_path, target_path) = (backup.join(DATA_FILE), dir.join(DATA_FILE));
        let source = vfs.open(&source_path, Open::Read).during("open", &source_path)?;
        let target = vfs.open(&target_path, Open::Write).during("open", &target_path)?;
        let from = manifest.master.checkpoint.oldest_needed;
        let repair = Repair {
            files: &files,
            log,
            from,
            source: (&*source, &source_path),
            target: (&*target, &target_path),
        };
        let damaged = repair.find_damaged((manifest.data_len / PAGE_SIZE as u64) as u32)?;
        let batches = damaged
            .chunks(options.cache_size as usize / PAGE_SIZE)
            .map(|batch| repair.rebuild(batch));
        Ok(batches.collect::<Result<Vec<_>>>()?.concat())
    });
    let removed = hamal_wal::erase(vfs, &work_dir)
        .and_then(|()| vfs.remove_dir(&work_dir).during("remove", &work_dir));
    repaired.and_then(|pages| Ok(removed.map(|()| pages)?))
}

struct Repair<'a> {
    files: &'a Files,
    log: Log,
    from: Lsn,
    source: (&'a dyn File, &'a Path),
    target: (&'a dyn File, &'a Path),
}

impl Repair<'_> {
    fn each_change(
        &self,
        mut visit: impl FnMut(&Record<'_>, &Change<'_>) -> Result<()>,
    ) -> Result<()> {
        let (mut reader, mut position) = (Reader::forward(), self.from);
        while let Some(record) =
            Record::next(&self.log, &mut reader, &mut position, self.log.end())?
        {
            record.changes().try_for_each(|change| visit(&record, &change?))?;
        }
        Ok(())
    }

    /// The file may also have lost its end, so look as far as the backup or the log has any page.
    fn find_damaged(&self, backup_pages: u32) -> Result<Vec<PageId>> {
        let mut end = backup_pages.max(self.files.data.len()?);
        self.each_change(|_, change| {
            end = end.max(change.page.0.saturating_add(1));
            Ok(())
        })?;
        let mut page = Page::blank();
        // A sector that cannot be read at all is damage too.
        Ok((0..end)
            .map(PageId)
            .filter(|&id| !matches!(self.files.data.read(id, &mut page), Ok(Ok(()))))
            .collect())
    }

    /// Returns the pages that had any contents to rebuild.
    fn rebuild(&self, ids: &[PageId]) -> Result<Vec<PageId>> {
        let mut pages = BTreeMap::new();
        for &id in ids {
            let mut page = Page::blank();
            let _ = page
                .load(id, |bytes| self.source.0.read_fully(bytes, offset(id)))
                .during("read", self.source.1)?;
            pages.insert(id, page);
        }
        self.each_change(|record, change| match pages.get_mut(&change.page) {
            Some(page)
                if page.lsn() < record.lsn
                    && (change.op.is_image() || change.prev_page_lsn == page.lsn()) =>
            {
                page.apply(change.page, &change.op, record.lsn, record.head.txn())
                    .map_err(|problem| record.damaged(problem))
            }
            // The backup's copy is bad too. Only a later image can help.
            Some(page) if page.lsn() < record.lsn => {
                page.clear();
                Ok(())
            }
            _ => Ok(()),
        })?;
        pages.retain(|_, page| !page.is_blank());
        for (&id, page) in &pages {
            let mut bytes = *page.bytes();
            Page::seal(&mut bytes);
            self.target.0.write_fully(&bytes, offset(id)).during("write", self.target.1)?;
        }
        self.target.0.sync().during("sync", self.target.1)?;
        Ok(pages.into_keys().collect())
    }
}
