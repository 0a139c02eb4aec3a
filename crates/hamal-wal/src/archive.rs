//! Copying the log elsewhere: to the archive, and into a backup.

use std::path::Path;

use hamal_vfs::{Open, Vfs};

use crate::segment::{self, Header, Segment};
use crate::{Error, IoContext, Log, Lsn, Result, mirror};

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
            let header = self.mending(start, || self.directory.segment(start))?.header;
            // What a restored database still has from before its restore belongs to the old archive.
            if header.identity == self.config().identity {
                match archive_holds(vfs, archive, header, &starts)? {
                    true => vfs.sync_dir(archive).during("sync", archive)?,
                    false => self.copy_segment(start, end, archive)?,
                }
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
        self.mending(start, || {
            self.directory.segment(start)?.copy_to(&*self.config().vfs, dir, end)
        })
    }

    /// Reads a segment, and if it is damaged, again after mending it from the mirror.
    fn mending<T>(&self, start: Lsn, read: impl Fn() -> Result<T>) -> Result<T> {
        read().or_else(|error| {
            let end = self.next_segment(start).unwrap_or(self.durable());
            match error {
                Error::Damaged { .. } if mirror::mend(&self.directory, start, end)? => read(),
                _ => Err(error),
            }
        })
    }
}

/// Whether the archive has this segment, or had it until it was pruned. Fails if the segment, which is
/// one of those that start at `own`, does not belong in it.
fn archive_holds(vfs: &dyn Vfs, archive: &Path, header: Header, own: &[Lsn]) -> Result<bool> {
    let starts = segment::list(vfs, archive)?;
    // Whether the two histories agree is seen when the turn of the archive's first segment comes.
    if starts.first().is_some_and(|first| header.start < *first && own.contains(first)) {
        return Ok(true);
    }
    let is_held = starts.contains(&header.start);
    let Some(&witness) = (if is_held { Some(&header.start) } else { starts.last() }) else {
        return Ok(false);
    };
    let found = Segment::open(vfs, archive, witness, Open::Read)?.of_database(header.identity)?;
    let fits = match is_held {
        true => found.header == header,
        false if found.file_end()? == header.start => found.header.salt == header.previous_salt,
        // Archiving was off for a while.
        false => found.file_end()? < header.start,
    };
    if fits && found.header.identity == header.identity {
        Ok(is_held)
    } else {
        Err(found.diverged())
    }
}
