//! One file of the log: a header sector, then frames.
//!
//! ```text
//! | "HAMALLOG" | format | database | history | start LSN | salt | previous salt | CRC-32 | zeros to 512 |
//! ```
//!
//! Each field but the CRC is a little-endian `u64`. A segment ends where its successor starts;
//! whatever lies beyond that in the file is left over from an earlier use.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use hamal_vfs::{File, Open, Vfs};

use crate::frame::{self, MAX_HEADER_LEN, MAX_RECORD_LEN, Parsed};
use crate::{Error, IoContext, Lsn, Result};

pub(crate) const HEADER_LEN: u64 = 512;
/// The name of a copy until it is whole.
pub(crate) const PARTIAL_FILE: &str = "partial";
const MAGIC: u64 = u64::from_le_bytes(*b"HAMALLOG");
const FIELDS_LEN: usize = 7 * 8;

/// The version of every stored byte, in the log and out of it. Each segment has it, since an archive has
/// no other place for it.
pub const FORMAT_VERSION: u32 = 1;

/// Whose log a segment is part of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Identity {
    /// Chosen when the database is created.
    pub database: u64,
    /// Chosen anew by a restore, whose database may go another way than the original.
    pub history: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Header {
    pub format: u64,
    pub identity: Identity,
    pub start: Lsn,
    pub salt: u64,
    /// Chains the segments, so that one from a copy of the database that diverged is noticed.
    pub previous_salt: u64,
}

impl Header {
    pub fn encode(&self) -> [u8; HEADER_LEN as usize] {
        let Identity { database, history } = self.identity;
        let fields =
            [MAGIC, self.format, database, history, self.start.0, self.salt, self.previous_salt];
        let mut bytes = [0; HEADER_LEN as usize];
        bytes[..FIELDS_LEN].copy_from_slice(fields.map(u64::to_le_bytes).as_flattened());
        let crc = crc32fast::hash(&bytes[..FIELDS_LEN]);
        bytes[FIELDS_LEN..][..4].copy_from_slice(&crc.to_le_bytes());
        bytes
    }

    fn decode(bytes: &[u8; FIELDS_LEN + 4]) -> Option<Header> {
        let (fields, crc) = bytes.as_chunks::<8>();
        let field = |index: usize| u64::from_le_bytes(fields[index]);
        let intact =
            field(0) == MAGIC && crc == crc32fast::hash(&bytes[..FIELDS_LEN]).to_le_bytes();
        intact.then(|| Header {
            format: field(1),
            identity: Identity { database: field(2), history: field(3) },
            start: Lsn(field(4)),
            salt: field(5),
            previous_salt: field(6),
        })
    }
}

pub(crate) fn file_name(start: Lsn) -> String {
    format!("{:020}.log", start.0)
}

/// The first LSN of each segment in a directory, in order.
pub(crate) fn list(vfs: &dyn Vfs, dir: &Path) -> Result<Vec<Lsn>> {
    let start_of =
        |name: &String| name.strip_suffix(".log").filter(|n| n.len() == 20)?.parse().ok().map(Lsn);
    Ok(vfs.list(dir).during("list", dir)?.iter().filter_map(start_of).collect())
}

/// An open segment file whose header has been verified.
pub(crate) struct Segment {
    pub header: Header,
    pub path: PathBuf,
    pub file: Arc<dyn File>,
}

/// Where a run of valid frames stops.
pub(crate) struct RunEnd {
    pub end: Lsn,
    /// The most that a sync mark in the run vouches for.
    pub durable: Lsn,
    pub has_successor: bool,
}

impl Segment {
    pub fn open(vfs: &dyn Vfs, dir: &Path, start: Lsn, mode: Open) -> Result<Segment> {
        let path = dir.join(file_name(start));
        let file = vfs.open(&path, mode).during("open", &path)?;
        let mut bytes = [0; FIELDS_LEN + 4];
        file.read_fully(&mut bytes, 0).during("read", &path)?;
        match Header::decode(&bytes) {
            Some(header) if header.format > FORMAT_VERSION.into() => {
                Err(Error::Foreign { path, owner: "a newer format; use a newer Hamal" })
            }
            Some(header) if header.start == start => Ok(Segment { header, path, file }),
            _ => Err(Error::Damaged { path, lsn: start, problem: "its header is not valid" }),
        }
    }

    /// Fails unless the segment is of this database, in whichever history.
    pub fn of_database(self, identity: Identity) -> Result<Segment> {
        match self.header.identity.database == identity.database {
            true => Ok(self),
            false => Err(Error::Foreign { path: self.path, owner: "another database" }),
        }
    }

    pub fn diverged(&self) -> Error {
        Error::Foreign { path: self.path.clone(), owner: "a history that has diverged" }
    }

    pub fn offset(&self, lsn: Lsn) -> u64 {
        HEADER_LEN + (lsn - self.header.start)
    }

    /// The LSN at which the file ends.
    pub fn file_end(&self) -> Result<Lsn> {
        Ok(self.header.start
            + self.file.size().during("measure", &self.path)?.saturating_sub(HEADER_LEN))
    }

    /// Replaces `buffer` with `len` bytes from `lsn` on, or as many as the file has.
    pub fn read(&self, lsn: Lsn, len: usize, buffer: &mut Vec<u8>) -> Result<()> {
        buffer.resize(len, 0);
        let count = self.file.read_fully(buffer, self.offset(lsn)).during("read", &self.path);
        buffer.truncate(*count.as_ref().unwrap_or(&0));
        count.map(drop)
    }

    pub fn write(&self, lsn: Lsn, bytes: &[u8]) -> Result<()> {
        self.file.write_fully(bytes, self.offset(lsn)).during("write", &self.path)
    }

    /// A block at a time, since Linux caches a large write in large units, and then each small sync of
    /// one takes a tenth longer.
    pub fn write_zeros(&self, mut from: Lsn, to: Lsn) -> Result<()> {
        const BLOCK: u64 = 4096;
        while from < to {
            let len = (BLOCK - self.offset(from) % BLOCK).min(to - from);
            self.write(from, &[0; BLOCK as usize][..len as usize])?;
            from = from + len;
        }
        Ok(())
    }

    pub fn sync(&self) -> Result<()> {
        self.file.sync().during("sync", &self.path)
    }

    pub fn damaged(&self, lsn: Lsn, problem: &'static str) -> Error {
        Error::Damaged { path: self.path.clone(), lsn, problem }
    }

    /// Passes the valid frames from `from` on to `visit`, in pieces, stopping at `limit` at most.
    pub fn walk(
        &self,
        from: Lsn,
        limit: Lsn,
        mut visit: impl FnMut(Lsn, &[u8]) -> Result<()>,
    ) -> Result<RunEnd> {
        const PIECE: u64 = 4 * (MAX_HEADER_LEN + MAX_RECORD_LEN) as u64;
        let limit = limit.min(self.file_end()?);
        let mut run = RunEnd { end: from, durable: Lsn::NONE, has_successor: false };
        let mut buffer = Vec::new();
        loop {
            let start = run.end;
            self.read(start, PIECE.min(limit - start) as usize, &mut buffer)?;
            let stop = loop {
                let parsed =
                    frame::parse(&buffer[(run.end - start) as usize..], run.end, self.header.salt);
                if let Parsed::SyncMark { durable } = parsed {
                    run.durable = durable;
                }
                match parsed.stream_len() {
                    Some(len) => run.end = run.end + len as u64,
                    None => break parsed,
                }
            };
            if run.end > start {
                visit(start, &buffer[..(run.end - start) as usize])?;
            }
            if run.end == start || !matches!(stop, Parsed::Short { .. }) {
                run.has_successor = stop == Parsed::NextMark;
                return Ok(run);
            }
        }
    }

    /// Like [`Self::walk`], but it is an error if the frames stop short of `end`.
    pub fn walk_whole(&self, end: Lsn, visit: impl FnMut(Lsn, &[u8]) -> Result<()>) -> Result<()> {
        let reached = self.walk(self.header.start, end, visit)?.end;
        if reached < end {
            Err(self.damaged(reached, "a record fails its checksum"))
        } else {
            Ok(())
        }
    }

    /// Durably writes this segment, up to `end`, into another directory. It gets its name last.
    pub fn copy_to(&self, vfs: &dyn Vfs, dir: &Path, end: Lsn) -> Result<()> {
        let (partial, path) = (dir.join(PARTIAL_FILE), dir.join(file_name(self.header.start)));
        let file = vfs.open(&partial, Open::Create).during("create", &partial)?;
        file.write_fully(&self.header.encode(), 0).during("write", &partial)?;
        self.walk_whole(end, |lsn, bytes| {
            file.write_fully(bytes, self.offset(lsn)).during("write", &partial)
        })?;
        file.sync().during("sync", &partial)?;
        vfs.rename(&partial, &path).during("rename", &partial)?;
        vfs.sync_dir(dir).during("sync", dir)
    }
}
