//! Putting one log together from the pieces in a backup, an archive and what survives of the original.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use hamal_vfs::{Open, Vfs};

use crate::open::ensure_torn;
use crate::segment::{self, Header, Identity, RunEnd, Segment};
use crate::{Error, IoContext, Lsn, Result};

fn last_segment(vfs: &dyn Vfs, dir: &Path) -> Option<Segment> {
    segment::list(vfs, dir)
        .ok()?
        .into_iter()
        .rev()
        .find_map(|start| Segment::open(vfs, dir, start, Open::Read).ok())
}

/// Whose log a directory holds, if any.
pub fn identify(vfs: &dyn Vfs, dir: &Path) -> Option<Identity> {
    last_segment(vfs, dir).map(|segment| segment.header.identity)
}

/// Fails if a directory holds the log of another database or history. It need not exist.
pub fn ensure_not_foreign(vfs: &dyn Vfs, dir: &Path, identity: Identity) -> Result<()> {
    match last_segment(vfs, dir).map(|last| last.of_database(identity)).transpose()? {
        Some(last) if last.header.identity != identity => Err(last.diverged()),
        _ => Ok(()),
    }
}

/// Builds in `dest` the log that the `sources` hold from the segment of `from` on, and returns its end.
///
/// If it meets a gap or damage it fails, and leaves in `dest` all that came before.
pub fn gather(
    vfs: &dyn Vfs,
    sources: &[PathBuf],
    identity: Identity,
    from: Lsn,
    dest: &Path,
) -> Result<Lsn> {
    let mut holders: BTreeMap<Lsn, Vec<&Path>> = BTreeMap::new();
    for dir in sources {
        ensure_not_foreign(vfs, dir, identity)?;
        segment::list(vfs, dir)?
            .into_iter()
            .for_each(|start| holders.entry(start).or_default().push(dir));
    }
    let gap = |lsn| Error::Gap { dir: sources.get(1).unwrap_or(&sources[0]).clone(), lsn };
    let mut start = *holders.range(..=from).next_back().ok_or_else(|| gap(from))?.0;
    let mut previous = None;
    loop {
        let next = holders.range(start + 1..).next().map(|(&next, _)| next);
        let (best, run) = best_copy(vfs, &holders[&start], start, identity, previous)?;
        let end = run.end.min(next.unwrap_or(Lsn::MAX));
        best.copy_to(vfs, dest, end)?;
        // An archived segment is cut at its last frame, so anything after that is damage.
        let stops_short = !run.has_successor && end < best.file_end()?;
        match next {
            Some(next) if end == next => (start, previous) = (next, Some(best.header)),
            Some(_) if stops_short => return Err(best.damaged(end, "a record fails its checksum")),
            None if !run.has_successor => {
                ensure_none_longer(vfs, &holders[&start], &best)?;
                return ensure_torn(&best, end).map(|()| end);
            }
            _ => return Err(gap(end)),
        }
    }
}

/// Fails if a copy of the last segment that cannot be read may hold more than the `best` that can. A
/// backup has only the beginning of its last segment, which must not pass for the end of the log.
fn ensure_none_longer(vfs: &dyn Vfs, dirs: &[&Path], best: &Segment) -> Result<()> {
    let (start, known) = (best.header.start, best.file.size().during("measure", &best.path)?);
    for dir in dirs {
        if let Err(error) = Segment::open(vfs, dir, start, Open::Read) {
            let file = vfs.open(&dir.join(segment::file_name(start)), Open::Read);
            if !file.and_then(|file| file.size()).is_ok_and(|size| size <= known) {
                return Err(error);
            }
        }
    }
    Ok(())
}

/// The copy of a segment whose valid frames reach furthest.
fn best_copy(
    vfs: &dyn Vfs,
    dirs: &[&Path],
    start: Lsn,
    identity: Identity,
    previous: Option<Header>,
) -> Result<(Segment, RunEnd)> {
    let mut best: Result<(Segment, RunEnd)> = Err(Error::Gap { dir: dirs[0].into(), lsn: start });
    for dir in dirs {
        let copy = match Segment::open(vfs, dir, start, Open::Read) {
            Ok(copy) => copy.of_database(identity)?,
            Err(error) => {
                best = best.map_err(|_| error);
                continue;
            }
        };
        let follows = previous.is_none_or(|previous| previous.salt == copy.header.previous_salt);
        if !follows || best.as_ref().is_ok_and(|(other, _)| other.header != copy.header) {
            return Err(copy.diverged());
        }
        let run = copy.walk(start, Lsn::MAX, |_, _| Ok(()))?;
        // Of two that stop at one place, the one that does not end there may show why.
        let rank =
            |copy: &Segment, run: &RunEnd| (run.end, run.has_successor, copy.file_end().ok());
        if best
            .as_ref()
            .ok()
            .is_none_or(|(other, reached)| rank(&copy, &run) > rank(other, reached))
        {
            best = Ok((copy, run));
        }
    }
    best
}

/// Cuts the log in a directory at `end`, where a frame ends.
pub fn truncate(vfs: &dyn Vfs, dir: &Path, end: Lsn) -> Result<()> {
    for start in segment::list(vfs, dir)?.into_iter().rev() {
        let last = Segment::open(vfs, dir, start, Open::Write)?;
        if start < end {
            last.file.resize(last.offset(end)).during("truncate", &last.path)?;
            last.sync()?;
            break;
        }
        vfs.remove(&last.path).during("remove", &last.path)?;
    }
    vfs.sync_dir(dir).during("sync", dir)
}
