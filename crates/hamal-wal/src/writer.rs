//! Moves chunks into segment files. One thread at a time does so, for everyone.

use std::sync::Arc;

use crate::directory::Directory;
use crate::frame;
use crate::segment::{FORMAT_VERSION, Header, Segment};
use crate::tail::Chunk;
use crate::{Error, IoContext, Lsn, Result};

/// The room that a new segment starts with: enough for any one record.
pub(crate) const FIRST_ROOM: u64 = 64 * 1024;
const MAX_GROWTH: u64 = 1024 * 1024;

pub(crate) struct Writer {
    /// The last segment, in each copy of the log. None in a log that is being created.
    copies: Vec<Arc<Segment>>,
    /// Whether this process made that segment, and so may append to it.
    is_own: bool,
    salt: u64,
    pub written: Lsn,
    pub synced: Lsn,
    /// Where the space that the files already have ends.
    pub room_end: Lsn,
    pub syncs: u64,
    /// Where the last idle mark stands.
    vouched: Lsn,
}

impl Writer {
    pub fn new(copies: Vec<Arc<Segment>>, end: Lsn, salt: u64) -> Writer {
        Writer {
            copies,
            is_own: false,
            salt,
            written: end,
            synced: end,
            room_end: end,
            syncs: 0,
            vouched: end,
        }
    }

    /// Writes a chunk, unless an attempt that failed later on has done so.
    pub fn write(&mut self, directory: &Directory, chunk: &Chunk) -> Result<()> {
        if chunk.end() <= self.written {
            return Ok(());
        }
        if chunk.end() > self.room_end && self.must_roll(directory, chunk.end()) {
            self.roll(directory)?;
        }
        self.copies.iter().try_for_each(|copy| copy.write(chunk.start, &chunk.bytes))?;
        self.written = chunk.end();
        self.room_end = self.room_end.max(self.written);
        Ok(())
    }

    /// Makes sure of space for `len` more bytes.
    ///
    /// It writes zeros well ahead, so that the syncs of the commits that follow change no file
    /// size. A bulk load, which commits rarely, extends the file with its records instead.
    pub fn make_room(&mut self, directory: &Directory, len: u64) -> Result<()> {
        let needed = self.written + len;
        if needed <= self.room_end {
            return Ok(());
        }
        if self.must_roll(directory, needed) {
            return self.roll(directory);
        }
        let start = self.copies[0].header.start;
        let growth = (self.room_end - start).clamp(FIRST_ROOM, MAX_GROWTH);
        let room_end = (self.room_end + growth).min(start + directory.config.segment_size);
        self.copies.iter().try_for_each(|copy| copy.write_zeros(self.room_end, room_end))?;
        self.room_end = room_end;
        Ok(())
    }

    fn must_roll(&self, directory: &Directory, needed: Lsn) -> bool {
        let is_full =
            |start: Lsn| start < self.written && needed - start > directory.config.segment_size;
        !self.is_own || is_full(self.copies[0].header.start)
    }

    /// Ends the last segment where the writing has got to, and starts another.
    pub fn roll(&mut self, directory: &Directory) -> Result<()> {
        self.sync()?;
        let (config, start) = (&directory.config, self.written);
        if let Some(dir) = config.sync_first.as_ref().filter(|_| !self.is_own) {
            config.vfs.sync_dir(dir).during("sync", dir)?;
        }
        // An empty segment is replaced, since its successor would have the same name.
        let previous_salt = match self.copies.first().map(|copy| copy.header) {
            Some(last) if last.start == start => last.previous_salt,
            Some(last) => last.salt,
            None => 0,
        };
        let (format, identity) = (FORMAT_VERSION.into(), config.identity);
        let header = Header { format, identity, start, salt: self.salt, previous_salt };
        // Commits may have been promised what room the old segment has left.
        let room = FIRST_ROOM.max(self.room_end - start);
        let copies = directory.install(directory.prepare(header, room)?)?;
        for old in std::mem::replace(&mut self.copies, copies)
            .iter()
            .filter(|old| old.header.start < start)
        {
            // This only helps to notice that the new segment was deleted, so it may fail or be lost.
            let _ = old.write(start, &frame::next_mark(start, old.header.salt));
        }
        self.is_own = true;
        self.room_end = start + room;
        let shortest = self.copies.iter().map(|copy| copy.file_end().unwrap_or(start)).min();
        self.room_end =
            self.room_end.max(shortest.unwrap_or(start).min(start + config.segment_size));
        Ok(())
    }

    pub fn sync(&mut self) -> Result<()> {
        if self.synced < self.written {
            self.copies.iter().try_for_each(|copy| copy.sync())?;
            // A file without a name syncs like any other. Asking takes one call that does no I/O, shared by
            // the whole group; asking less often would acknowledge commits that no restart finds.
            if self.copies.iter().all(|copy| copy.file.is_removed()) {
                return Err(Error::removed(&self.copies[0].path));
            }
            self.synced = self.written;
            self.syncs += 1;
        }
        Ok(())
    }

    /// Leaves a mark after the last frame, which the next write will cover. It may fail or be lost.
    pub fn vouch(&mut self) {
        if self.synced == self.written
            && std::mem::replace(&mut self.vouched, self.synced) != self.synced
        {
            let mark = frame::idle_mark(self.synced, self.salt);
            self.copies
                .iter()
                .filter(|_| self.is_own)
                .for_each(|copy| drop(copy.write(self.synced, &mark)));
        }
    }

    /// Cuts the unused space off the last segment, so that the next open has none to search.
    pub fn trim(&mut self) -> Result<()> {
        for copy in self.copies.iter().filter(|_| self.is_own) {
            copy.file.resize(copy.offset(self.written)).during("truncate", &copy.path)?;
        }
        self.room_end = self.written;
        Ok(())
    }
}
