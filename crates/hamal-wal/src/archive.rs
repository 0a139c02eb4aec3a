//! Copies of the log elsewhere: the archive, a backup's own log, and a restore's gathering of them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use hamal_vfs::{Open, Vfs};

use crate::open::ensure_torn;
use crate::segment::{self, Header, Segment};
use crate::{Error, IoContext, Log, Lsn, Result, mirror};

const DIVERGED: &str = "a history that has diverged";

impl Log {
    /// Copies the finished segments that the archive lacks into it, if there is an archive.
    pub fn archive(&self) -> Result<()> {
        let Some(archive) = &self.config().archive else { return Ok(()) };
        let mut archived = self.archived.lock();
        let starts = self.directory.starts();
        let already = *archived;
        for pair in starts.windows(2).filter(|pair| pair[0] >= already) {
            let (start, end) = (pair[0], pair[1]);
            let vfs = &*self.config().vfs;
            vfs.ensure_dir(archive).during("create", archive)?;
            if archive_holds(vfs, archive, self.directory.segment(start)?.header)? {
                vfs.sync_dir(archive).during("flush", archive)?;
            } else {
                self.copy_segment(start, end, archive)?;
            }
            *archived = end;
        }
        Ok(())
    }

    /// Copies the durable log from the segment that holds `from` up to `end` into a directory.
    pub fn copy_to(&self, dir: &Path, from: Lsn, end: Lsn) -> Result<()> {
        let mut next = Some(self.directory.bounds(from)?.0);
        while let Some(start) = next.filter(|&start| start < end) {
            next = self.directory.bounds(start)?.1;
            self.copy_segment(start, next.unwrap_or(end).min(end), dir)?;
        }
        Ok(())
    }

    fn copy_segment(&self, start: Lsn, end: Lsn, dir: &Path) -> Result<()> {
        let copy = || self.directory.segment(start)?.copy_to(&*self.config().vfs, dir, end);
        copy().or_else(|error| match error {
            Error::Damaged { .. } if mirror::mend(&self.directory, start, end)? => copy(),
            _ => Err(error),
        })
    }
}

/// Whether the archive has this segment. Fails if the segment does not belong in it.
fn archive_holds(vfs: &dyn Vfs, archive: &Path, header: Header) -> Result<bool> {
    let starts = segment::list(vfs, archive)?;
    let is_held = starts.contains(&header.start);
    let Some(&witness) = starts.last().filter(|_| !is_held).or(is_held.then_some(&header.start))
    else {
        return Ok(false);
    };
    let found = Segment::open(vfs, archive, witness, header.database, Open::Read)?;
    let fits = match is_held {
        true => found.header == header,
        false if found.file_end()? == header.start => found.header.salt == header.previous_salt,
        // Archiving was off for a while.
        false => found.file_end()? < header.start,
    };
    if fits && found.header.history == header.history {
        Ok(is_held)
    } else {
        Err(Error::Foreign { path: found.path, owner: DIVERGED })
    }
}

/// Fails if a directory holds the log of another database. It need not exist.
pub fn ensure_not_foreign(vfs: &dyn Vfs, dir: &Path, database: u64) -> Result<()> {
    let last = segment::list(vfs, dir).ok().and_then(|mut starts| starts.pop());
    match last.map(|start| Segment::open(vfs, dir, start, database, Open::Read)) {
        Some(Err(foreign @ Error::Foreign { .. })) => Err(foreign),
        _ => Ok(()),
    }
}

/// Builds in `dest` the longest unbroken log that the `sources` hold from the segment of `from` on,
/// and returns its end. The first source sets the history. With `until`, the log is cut there, and
/// what lies beyond need not be sound.
pub fn gather(
    vfs: &dyn Vfs,
    sources: &[PathBuf],
    database: u64,
    from: Lsn,
    until: Lsn,
    dest: &Path,
) -> Result<Lsn> {
    let mut holders: BTreeMap<Lsn, Vec<&Path>> = BTreeMap::new();
    for dir in sources {
        ensure_not_foreign(vfs, dir, database)?;
        segment::list(vfs, dir)?
            .into_iter()
            .for_each(|start| holders.entry(start).or_default().push(dir));
    }
    let gap = |lsn| Error::Gap { dir: sources[sources.len() - 1].clone(), lsn };
    let mut start = *holders.range(..=from).next_back().ok_or_else(|| gap(from))?.0;
    let mut previous: Option<Header> = None;
    loop {
        let next = holders.range(start + 1..).next().map(|(&next, _)| next);
        let limit = next.unwrap_or(Lsn::MAX).min(until);
        let (best, end, has_successor) =
            best_copy(vfs, &holders[&start], start, database, limit, previous)?;
        best.copy_to(vfs, dest, end)?;
        match next {
            _ if end == until => return Ok(end),
            Some(next) if end == next => (start, previous) = (next, Some(best.header)),
            None if !has_successor => return ensure_torn(&best, end).map(|()| end),
            Some(_) if !has_successor && end < best.file_end()? => {
                return Err(best.damaged(end, "a record fails its checksum"));
            }
            _ => return Err(gap(end)),
        }
    }
}

/// The copy of a segment whose valid frames reach furthest, how far, and whether it is marked as
/// having a successor.
fn best_copy(
    vfs: &dyn Vfs,
    dirs: &[&Path],
    start: Lsn,
    database: u64,
    limit: Lsn,
    previous: Option<Header>,
) -> Result<(Segment, Lsn, bool)> {
    let mut best: Result<(Segment, Lsn, bool)> =
        Err(Error::Gap { dir: dirs[0].into(), lsn: start });
    for dir in dirs {
        let copy = match Segment::open(vfs, dir, start, database, Open::Read) {
            Ok(copy) => copy,
            Err(error) => {
                best = best.map_err(|_| error);
                continue;
            }
        };
        let follows = |last: Header| {
            (last.salt, last.history) == (copy.header.previous_salt, copy.header.history)
        };
        if !previous.is_none_or(follows)
            || best.as_ref().is_ok_and(|(other, ..)| other.header != copy.header)
        {
            return Err(Error::Foreign { path: copy.path, owner: DIVERGED });
        }
        let run = copy.walk(start, limit + crate::frame::MARK_LEN as u64, |_, _| Ok(()))?;
        let end = run.end.min(limit);
        if best.as_ref().ok().is_none_or(|(_, reached, _)| end >= *reached) {
            best = Ok((copy, end, run.has_successor));
        }
    }
    best
}
