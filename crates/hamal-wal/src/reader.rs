//! Reading records back, from memory or from the segment files.

use crate::frame::{self, MAX_HEADER_LEN, MAX_RECORD_LEN, Parsed};
use crate::{Log, Lsn, Result, mirror};

/// How much is read before a record when the reading goes backward, and the step that suggests so.
const BEHIND: u64 = 16 * 1024;
const NEAR: u64 = 1024;

/// A window onto the log, sized for one pattern of access.
#[derive(Debug)]
pub struct Reader {
    behind: u64,
    ahead: usize,
    window: Vec<u8>,
    window_start: Lsn,
    salt: u64,
}

impl Reader {
    /// For records that lie far apart: a page's chain, a row's versions.
    pub fn scattered() -> Reader {
        Reader::new(0, 256)
    }

    /// For a scan.
    pub fn forward() -> Reader {
        Reader::new(0, 256 * 1024)
    }

    /// For a transaction's records, newest first.
    pub fn backward() -> Reader {
        Reader::new(BEHIND, 512)
    }

    fn new(behind: u64, ahead: usize) -> Reader {
        Reader { behind, ahead, window: Vec::new(), window_start: Lsn::NONE, salt: 0 }
    }

    /// The payload of the record at `lsn`.
    #[inline]
    pub fn read(&mut self, log: &Log, lsn: Lsn) -> Result<&[u8]> {
        match self.frame(log, lsn)? {
            Parsed::Record { payload, len } => {
                Ok(&self.window[(lsn - self.window_start) as usize..][payload..len])
            }
            _ => Err(log.damaged(lsn, "no record begins here")),
        }
    }

    /// The first record from `position` on that begins before `end`. Moves `position` past it.
    #[inline]
    pub fn next(
        &mut self,
        log: &Log,
        position: &mut Lsn,
        end: Lsn,
    ) -> Result<Option<(Lsn, &[u8])>> {
        while *position < end {
            let lsn = *position;
            let parsed = self.frame(log, lsn)?;
            *position = lsn + parsed.stream_len().unwrap_or_default() as u64;
            if let Parsed::Record { payload, len } = parsed {
                return Ok(Some((
                    lsn,
                    &self.window[(lsn - self.window_start) as usize..][payload..len],
                )));
            }
        }
        Ok(None)
    }

    /// Brings the record or sync mark at `lsn` into the window.
    #[inline]
    fn frame(&mut self, log: &Log, lsn: Lsn) -> Result<Parsed> {
        let parsed = self.parse(lsn);
        if parsed.stream_len().is_some() {
            return Ok(parsed);
        }
        self.load(log, lsn).or_else(|error| {
            let Ok((start, next)) = log.directory.bounds(lsn) else { return Err(error) };
            match mirror::mend(&log.directory, start, next.unwrap_or(log.durable())) {
                Ok(true) => self.load(log, lsn),
                _ => Err(error),
            }
        })
    }

    #[inline]
    fn parse(&self, lsn: Lsn) -> Parsed {
        match self.window.get((lsn - self.window_start) as usize..) {
            Some(bytes) if lsn >= self.window_start => frame::parse(bytes, lsn, self.salt),
            _ => Parsed::Invalid,
        }
    }

    fn load(&mut self, log: &Log, lsn: Lsn) -> Result<Parsed> {
        let mut ahead = self.ahead;
        loop {
            self.fill(log, lsn, ahead)?;
            match self.parse(lsn) {
                Parsed::Short { needed }
                    if needed > ahead && needed <= MAX_HEADER_LEN + MAX_RECORD_LEN =>
                {
                    ahead = needed;
                }
                parsed if parsed.stream_len().is_some() => return Ok(parsed),
                _ => return Err(log.damaged(lsn, "a record fails its checksum")),
            }
        }
    }

    fn fill(&mut self, log: &Log, lsn: Lsn, ahead: usize) -> Result<()> {
        // Records that were written together are often wanted together, newest first.
        let is_near = lsn < self.window_start && self.window_start - lsn < NEAR;
        let behind = if is_near { BEHIND } else { self.behind };
        self.window.clear();
        let mut durable = log.durable();
        if lsn >= durable {
            let tail = log.tail.lock();
            if let Some(chunk) = tail.chunk_at(lsn) {
                self.window_start = lsn.back(behind).max(chunk.start).min(chunk.end());
                let end = (lsn + ahead as u64).min(chunk.end());
                let range =
                    (self.window_start - chunk.start) as usize..(end - chunk.start) as usize;
                self.window.extend_from_slice(&chunk.bytes[range]);
                self.salt = log.salt;
                return Ok(());
            }
            // It became durable just now.
            durable = Lsn::MAX;
        }
        let (start, next) = log.directory.bounds(lsn)?;
        let segment = log.directory.segment(start)?;
        self.window_start = lsn.back(behind).max(start);
        self.salt = segment.header.salt;
        // Beyond its end a segment may hold valid frames that a crash cut off from the log.
        let end = (lsn + ahead as u64).min(next.unwrap_or(durable));
        segment.read(self.window_start, (end - self.window_start) as usize, &mut self.window)
    }
}

impl Log {
    /// The error for a record that is not what it should be, naming its file.
    pub fn damaged(&self, lsn: Lsn, problem: &'static str) -> crate::Error {
        match self.directory.bounds(lsn) {
            Ok((start, _)) => {
                let path = self.config().dirs[0].join(crate::segment::file_name(start));
                crate::Error::Damaged { path, lsn, problem }
            }
            Err(gap) => gap,
        }
    }

    /// Verifies every durable frame from the segment that holds `from` on, in every copy, mending
    /// one copy from another where it can. No log may be released meanwhile.
    pub fn verify(&self, from: Lsn) -> Result<()> {
        self.verify_unless(from, || Ok(()))
    }

    /// As [`Log::verify`], but gives up if `interrupt`, which is called for each segment, fails.
    pub fn verify_unless<E: From<crate::Error>>(
        &self,
        from: Lsn,
        interrupt: impl Fn() -> Result<(), E>,
    ) -> Result<(), E> {
        let durable = self.durable();
        let mut next = Some(self.directory.bounds(from)?.0);
        while let Some(start) = next.filter(|&start| start < durable) {
            interrupt()?;
            next = self.directory.bounds(start)?.1;
            let end = next.unwrap_or(durable).min(durable);
            mirror::mend(&self.directory, start, end)?;
            self.directory.segment(start)?.walk_whole(end, |_, _| Ok(()))?;
        }
        Ok(())
    }
}
