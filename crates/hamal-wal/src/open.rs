//! Finding the end of an existing log.

use std::path::PathBuf;
use std::sync::Arc;

use crate::directory::Directory;
use crate::frame::{self, MARK_LEN, Parsed, VOUCHING_PREFIX};
use crate::sabotage::{self, Sabotage};
use crate::segment::{self, Segment};
use crate::{Config, Log, Lsn, Result, mirror};

impl Log {
    /// Opens a log that is known to be whole up to `durable`, where a frame ends.
    ///
    /// All that it finds beyond is made durable before anyone acts on it.
    pub fn open(config: Config, durable: Lsn) -> Result<Log> {
        let directory = Directory::scan(config)?;
        let last_start = *directory.starts().last().ok_or_else(|| directory.gap(durable))?;
        mirror::mend_at_open(&directory, last_start)?;
        let last = directory.segment(last_start)?;
        if last.file_end()? < durable {
            return Err(last.damaged(last.file_end()?, "the log ends before its last checkpoint"));
        }
        let from = durable.max(last_start);
        let (end, vouched) = find_end(&directory, &last, from)?;

        let mut copies = vec![last.clone()];
        if !directory.config.read_only {
            for dir in &directory.config.dirs[1..] {
                copies.push(Arc::new(directory.open_copy(dir, last_start)?));
            }
            if vouched < end && !sabotage::active(Sabotage::TrustUnsyncedLog) {
                // A sync alone is not enough: after a failed one, the kernel still shows the data
                // but no longer thinks it needs writing.
                last.walk(vouched, end, |lsn, bytes| {
                    copies.iter().try_for_each(|copy| copy.write(lsn, bytes))
                })?;
                copies.iter().try_for_each(|copy| copy.sync())?;
            }
        }
        Ok(Log::resume(directory, copies, end))
    }

    /// For a log that is read-only: keeps a power cut from taking back what a killed process wrote and
    /// never synced, as far as that can be done without writing it again.
    pub fn sync_found(&self) -> Result<()> {
        self.directory.segment(self.directory.bounds(self.end())?.0)?.file.sync_if_allowed();
        Ok(())
    }
}

/// The end of the frames in the last segment, and how much of them is known to be durable.
pub(crate) fn find_end(directory: &Directory, last: &Segment, from: Lsn) -> Result<(Lsn, Lsn)> {
    let run = last.walk(from, Lsn::MAX, |_, _| Ok(()))?;
    if run.has_successor {
        // For one who only looks, the writer may have begun it since the directory was listed.
        let Config { vfs, dirs, read_only, .. } = &directory.config;
        let has_it =
            |dir: &PathBuf| segment::list(&**vfs, dir).is_ok_and(|all| all.contains(&run.end));
        if !(*read_only && dirs.iter().any(has_it)) {
            return Err(directory.gap(run.end));
        }
    }
    ensure_torn(last, run.end)?;
    Ok((run.end, run.durable.max(from)))
}

/// Fails if a mark beyond `end` shows that the frame at `end` had been synced.
pub(crate) fn ensure_torn(segment: &Segment, end: Lsn) -> Result<()> {
    const PIECE: usize = 256 * 1024;
    let finder = memchr::memmem::Finder::new(VOUCHING_PREFIX);
    let file_end = segment.file_end()?;
    let mut buffer = Vec::new();
    let mut start = end;
    while start < file_end {
        segment.read(start, (PIECE + MARK_LEN).min((file_end - start) as usize), &mut buffer)?;
        for at in finder.find_iter(&buffer).filter_map(|tag| tag.checked_sub(4)) {
            let lsn = start + at as u64;
            let durable = match frame::parse(&buffer[at..], lsn, segment.header.salt) {
                Parsed::SyncMark { durable } => durable,
                Parsed::IdleMark => lsn,
                _ => continue,
            };
            if durable > end {
                // Another process may have written that frame since the caller looked.
                let is_whole_now = segment.walk(end, durable, |_, _| Ok(()))?.end > end;
                let problem = "a record that had been synced fails its checksum";
                return if is_whole_now { Ok(()) } else { Err(segment.damaged(end, problem)) };
            }
        }
        start = start + PIECE as u64;
    }
    Ok(())
}
