//! Mending one copy of the log from another.
//!
//! Readers use the first copy alone. When a frame in it is bad, and at open for missing files and
//! the last segment, the copies are compared, and each gets the valid frames that it lacks.

use std::path::Path;

use crate::directory::Directory;
use crate::segment::{self, Segment};
use crate::{Lsn, Result};

pub(crate) fn mend_at_open(directory: &Directory, last_start: Lsn) -> Result<()> {
    let config = &directory.config;
    if config.dirs.len() == 1 || config.read_only {
        return Ok(());
    }
    let listings = config
        .dirs
        .iter()
        .map(|dir| segment::list(&*config.vfs, dir))
        .collect::<Result<Vec<_>>>()?;
    for pair in directory.starts().windows(2) {
        if listings.iter().any(|listing| listing.binary_search(&pair[0]).is_err()) {
            // The segment may be one that a crash left half released. If it is needed after all,
            // reading it reports the damage.
            let _ = mend(directory, pair[0], pair[1]);
        }
    }
    mend(directory, last_start, Lsn::MAX).map(drop)
}

/// Gives every copy of a segment each frame before `limit` that any copy has. Returns whether there
/// is more than one copy, and so whether a read is worth trying again.
pub(crate) fn mend(directory: &Directory, start: Lsn, limit: Lsn) -> Result<bool> {
    let config = &directory.config;
    if config.dirs.len() == 1 || config.read_only {
        return Ok(false);
    }
    let _alone = directory.mending.lock();
    let mut copies: Vec<Segment> = Vec::new();
    let mut lost: Vec<&Path> = Vec::new();
    let mut first_error = None;
    for dir in &config.dirs {
        match directory.open_copy(dir, start) {
            Ok(copy) if copies.first().is_none_or(|first| first.header == copy.header) => {
                copies.push(copy)
            }
            // A crash while an empty segment was being replaced.
            Ok(copy) if copy.walk(start, limit, |_, _| Ok(()))?.end == start => lost.push(dir),
            Ok(copy) => {
                return Err(copy.diverged());
            }
            Err(error @ crate::Error::Foreign { .. }) => return Err(error),
            Err(error) if error.is_shortage() => return Err(error),
            Err(error) => {
                first_error.get_or_insert(error);
                lost.push(dir);
            }
        }
    }
    if let Some(error) = first_error.filter(|_| copies.is_empty()) {
        return Err(error);
    }
    let end = exchange_frames(&copies, start, limit)?;
    // The writer would go on in the file that had been replaced, or has gone beyond `limit` meanwhile.
    // The next open or check mends it.
    let is_being_written = limit != Lsn::MAX && directory.bounds(start)?.1 != Some(limit);
    for dir in lost.into_iter().filter(|_| !is_being_written) {
        tracing::warn!(dir = %dir.display(), %start, "restoring a log segment from its other copy");
        if limit == Lsn::MAX {
            // The copy will stop at `end`, and so lose the evidence of damage there.
            crate::open::ensure_torn(&copies[0], end)?;
        }
        copies[0].copy_to(&*config.vfs, dir, end)?;
        directory.reopen(start);
    }
    Ok(true)
}

/// Extends the copies whose valid frames stop first from the one that goes furthest, until they
/// all stop at the same place. Returns that place.
fn exchange_frames(copies: &[Segment], start: Lsn, limit: Lsn) -> Result<Lsn> {
    let mut agreed = start;
    loop {
        // A copy that cannot be read is mended like one that is damaged, unless none can be.
        let reach = |copy: &Segment| copy.walk(agreed, limit, |_, _| Ok(())).map(|run| run.end);
        let reached: Vec<Result<Lsn>> = copies.iter().map(reach).collect();
        if reached.iter().all(Result::is_err) {
            return reached.into_iter().next().unwrap_or(Ok(agreed));
        }
        let ends: Vec<Lsn> = reached.into_iter().map(|end| end.unwrap_or(agreed)).collect();
        let Some((best, &furthest)) = copies.iter().zip(&ends).max_by_key(|&(_, end)| end) else {
            return Ok(agreed);
        };
        if ends.iter().all(|&end| end == furthest) {
            return Ok(furthest);
        }
        for (copy, &end) in copies.iter().zip(&ends).filter(|&(_, &end)| end < furthest) {
            tracing::warn!(path = %copy.path.display(), lsn = %end, "mending the log from its other copy");
            best.walk(end, furthest, |lsn, bytes| copy.write(lsn, bytes))?;
            copy.sync()?;
        }
        agreed = furthest;
    }
}
