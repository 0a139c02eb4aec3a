//! Appending to the log, and group commit.
//!
//! A thread that needs the log durable and finds no sync under way becomes the leader: it writes
//! and syncs all that has been appended, whoever appended it. The others sleep until it is done,
//! and any whose records came too late take the next turn. A commit may first linger for others.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use hamal_vfs::Vfs;

use crate::directory::Directory;
use crate::frame::{MARK_LEN, Sealed};
use crate::lsn::AtomicLsn;
use crate::sabotage::{self, Sabotage};
use crate::segment::{Identity, Segment};
use crate::sync::Mutex;
use crate::tail::{Chunk, Tail};
use crate::turns::{Purpose, Turns};
use crate::writer::{FIRST_ROOM, Writer};
use crate::{Error, IoContext, Lsn, Result};

/// Where a log lives and how it is cut up.
#[derive(Clone, Debug)]
pub struct Config {
    /// The file system.
    pub vfs: Arc<dyn Vfs>,
    /// One directory for each copy of the log; at least one.
    pub dirs: Vec<PathBuf>,
    /// Where finished segments are copied before they may be reused.
    pub archive: Option<PathBuf>,
    /// A directory whose names must be durable before any record is.
    pub sync_first: Option<PathBuf>,
    /// Whose log it is.
    pub identity: Identity,
    /// The size at which a segment ends; at least [`Config::MIN_SEGMENT_SIZE`].
    pub segment_size: u64,
    /// Only look: nothing is written, mended or synced, and a segment may be in any of the `dirs`.
    pub read_only: bool,
}

impl Config {
    /// The least that holds any one record.
    pub const MIN_SEGMENT_SIZE: u64 = FIRST_ROOM;

    /// One copy, no archive, and segments of 16 MiB.
    pub fn new(vfs: Arc<dyn Vfs>, dir: PathBuf, identity: Identity) -> Config {
        let segment_size = 16 << 20;
        Config {
            vfs,
            dirs: vec![dir],
            archive: None,
            sync_first: None,
            identity,
            segment_size,
            read_only: false,
        }
    }
}

/// Counts since the log was opened.
#[derive(Clone, Copy, Debug)]
pub struct Stats {
    /// Bytes appended.
    pub bytes: u64,
    /// Syncs of the last segment.
    pub syncs: u64,
}

/// The write-ahead log.
pub struct Log {
    pub(crate) directory: Directory,
    pub(crate) tail: Mutex<Tail>,
    pub(crate) salt: u64,
    /// Segments before this LSN are known to be in the archive.
    pub(crate) archived: Mutex<Lsn>,
    turns: Turns<Box<Leader>>,
    opened_at: Lsn,
    end: AtomicLsn,
    durable: AtomicLsn,
    syncs: AtomicU64,
    /// Why no write is accepted: a failure, or none if the log is read-only.
    stopped: OnceLock<Option<String>>,
}

struct Leader {
    writer: Writer,
    chunks: Vec<Arc<Chunk>>,
}

impl Log {
    /// Starts an empty log, removing any segments that its directories hold.
    pub fn create(config: Config) -> Result<Log> {
        for dir in &config.dirs {
            config.vfs.ensure_dir(dir).during("create", dir)?;
            crate::erase(&*config.vfs, dir)?;
        }
        Ok(Log::resume(Directory::scan(config)?, Vec::new(), Lsn::FIRST))
    }

    pub(crate) fn resume(directory: Directory, last: Vec<Arc<Segment>>, end: Lsn) -> Log {
        let salt = directory.config.vfs.random();
        let chunk_limit = (directory.config.segment_size / 8).min(256 * 1024) as usize;
        let leader = Leader { writer: Writer::new(last, end, salt), chunks: Vec::new() };
        let stopped = if directory.config.read_only { None.into() } else { OnceLock::new() };
        Log {
            directory,
            tail: Mutex::new(Tail::new(end, salt, chunk_limit)),
            salt,
            archived: Mutex::new(Lsn::NONE),
            turns: Turns::new(Box::new(leader)),
            opened_at: end,
            end: AtomicLsn::new(end),
            durable: AtomicLsn::new(end),
            syncs: AtomicU64::new(0),
            stopped,
        }
    }

    /// Gives a record its place. It does no I/O, so it may be called under a latch.
    #[inline]
    pub fn append(&self, record: Sealed<'_>) -> Lsn {
        let mut tail = self.tail.lock();
        let lsn = tail.push(record);
        self.end.set(tail.end());
        lsn
    }

    /// Appends a record only if the disk already has space for it and for all before it.
    ///
    /// A commit goes this way, and calls [`Log::make_room`] when refused, so that a full disk fails
    /// it before it is decided rather than leaving it in doubt.
    pub fn append_if_room(&self, record: Sealed<'_>) -> Option<Lsn> {
        let mut tail = self.tail.lock();
        let lsn = tail.has_room_for(record).then(|| tail.push(record))?;
        self.end.set(tail.end());
        Some(lsn)
    }

    /// Writes out all that has been appended, and claims disk space beyond it for `record`.
    pub fn make_room(&self, record: Sealed<'_>) -> Result<()> {
        let len = (MARK_LEN + record.len()) as u64;
        self.lead(Lsn::MAX, Purpose::Other, |writer| writer.make_room(&self.directory, len))
    }

    /// Returns once the record at `lsn`, and all before it, are durable.
    #[inline]
    pub fn flush(&self, lsn: Lsn) -> Result<()> {
        if lsn < self.durable() { Ok(()) } else { self.flush_for(lsn, Purpose::Other) }
    }

    /// As [`Log::flush`]. The purpose says whether the sync may wait for company.
    pub fn flush_for(&self, lsn: Lsn, purpose: Purpose) -> Result<()> {
        let result = self.lead(lsn, purpose, Writer::sync);
        // The write that failed may have been of later records.
        if lsn < self.durable() { Ok(()) } else { result }
    }

    /// Returns once all that has been appended is durable.
    pub fn flush_all(&self) -> Result<()> {
        self.flush(self.end().back(1))
    }

    /// For a log that has gone quiet: notes in the file that its last records were synced, so that
    /// damage to them is not taken for a torn tail.
    pub fn vouch(&self) {
        self.turns.if_idle(|leader| {
            if self.stopped.get().is_none() {
                leader.writer.vouch();
            }
        });
    }

    /// Ends the last segment, so that all that has been appended can be archived.
    pub fn end_segment(&self) -> Result<()> {
        self.lead(Lsn::MAX, Purpose::Other, |writer| writer.roll(&self.directory))
    }

    /// Makes all durable and gives back unused space. Nothing may be appended meanwhile.
    pub fn trim(&self) -> Result<()> {
        self.lead(Lsn::MAX, Purpose::Other, |writer| writer.sync().and_then(|()| writer.trim()))?;
        self.directory.trim_finished(self.opened_at.back(1))
    }

    /// Becomes the leader, writes the tail and calls `finish`; unless another leader makes `wanted`
    /// durable first.
    fn lead(
        &self,
        wanted: Lsn,
        purpose: Purpose,
        finish: impl FnOnce(&mut Writer) -> Result<()>,
    ) -> Result<()> {
        let Some(mut turn) = self.turns.take(wanted, purpose, || self.durable()) else {
            return Ok(());
        };
        let result = self.ensure_running().and_then(|()| self.write_tail(&mut turn.baton, finish));
        self.turns.give_back(turn, self.durable());
        result
    }

    fn write_tail(
        &self,
        Leader { writer, chunks }: &mut Leader,
        finish: impl FnOnce(&mut Writer) -> Result<()>,
    ) -> Result<()> {
        self.tail.lock().unsynced(chunks);
        let written = chunks.drain(..).try_for_each(|chunk| writer.write(&self.directory, &chunk));
        let mut result = written.and_then(|()| finish(writer));
        if result.as_ref().is_err_and(Error::is_harmless) {
            // What did fit may hold commits, which were promised their room.
            result = writer.sync().and(result);
        }
        if let Err(error) = &result
            && !error.is_harmless()
            && !sabotage::active(Sabotage::RetryFailedSync)
        {
            self.stop(error);
        }
        {
            let mut tail = self.tail.lock();
            tail.room_end = writer.room_end;
            tail.synced(writer.synced);
        }
        self.syncs.store(writer.syncs, Ordering::Relaxed);
        self.durable.set(writer.synced);

        result
    }

    /// Refuses all writes from now on. After a failed sync the kernel may have dropped the data, and
    /// a second sync would succeed without it.
    pub fn stop(&self, cause: &dyn std::fmt::Display) {
        if self.stopped.set(Some(cause.to_string())).is_ok() {
            tracing::error!(%cause, "writes are stopped until the database is reopened");
        }
    }

    /// Fails if [`Log::stop`] has been called, or the log is read-only.
    #[inline]
    pub fn ensure_running(&self) -> Result<()> {
        match self.stopped.get() {
            None => Ok(()),
            Some(None) => Err(Error::ReadOnly),
            Some(Some(cause)) => Err(Error::Stopped { cause: cause.clone() }),
        }
    }

    /// Allows the log before `lsn` to be reused, and keeps at most `spare` bytes of files for that.
    /// One thread at a time may call it.
    pub fn release(&self, lsn: Lsn, spare: u64) -> Result<()> {
        self.ensure_running()?;
        let archiving = self.archive();
        let released = self.directory.release(
            lsn.min(self.unarchived()),
            (spare / self.directory.config.segment_size) as usize,
        );
        if let Some(error) = released.as_ref().err().filter(|error| error.leaves_doubt()) {
            self.stop(error);
        }
        released.and(archiving)
    }

    /// The first LSN that has yet to be archived, if there is an archive.
    pub fn unarchived(&self) -> Lsn {
        if self.directory.config.archive.is_some() { *self.archived.lock() } else { Lsn::MAX }
    }

    /// The first LSN that can be read.
    pub fn start(&self) -> Lsn {
        self.directory.first_start()
    }

    /// The start of the last few segments that together hold no more than `bytes`.
    pub fn recent(&self, bytes: u64) -> Lsn {
        const MOST_SEGMENTS: usize = 32;
        let starts = self.directory.starts().into_iter().rev().take(MOST_SEGMENTS);
        starts.take_while(|&start| self.end() - start <= bytes).last().unwrap_or(Lsn::MAX)
    }

    /// Where the segment after the one that holds `lsn` starts, if there is one.
    pub fn next_segment(&self, lsn: Lsn) -> Option<Lsn> {
        self.directory.bounds(lsn).ok()?.1
    }

    /// No later than the LSN of the next record, and past all earlier ones.
    #[inline]
    pub fn end(&self) -> Lsn {
        self.end.get()
    }

    /// Every record before this LSN is durable.
    #[inline]
    pub fn durable(&self) -> Lsn {
        self.durable.get()
    }

    /// How the log was opened.
    pub fn config(&self) -> &Config {
        &self.directory.config
    }

    /// Counts since the log was opened.
    pub fn stats(&self) -> Stats {
        Stats { bytes: self.end() - self.opened_at, syncs: self.syncs.load(Ordering::Relaxed) }
    }
}
