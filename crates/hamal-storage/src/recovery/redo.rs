//! Redo: repeating history, losers' changes and CLRs included.
//!
//! A page can be brought up to date in two ways, which may take turns on the same page. When it is
//! fetched, its own chain is followed back from the dirty-page table's `last_lsn` to its page LSN
//! and applied in order, which costs only that page's records. Meanwhile one pass reads the log from
//! the oldest `rec_lsn` on for all the other pages, which costs far less for each record.

use std::sync::atomic::Ordering;

use hamal_wal::sabotage::{self, Sabotage};
use hamal_wal::{Lsn, Reader};

use crate::buffer::BufferPool;
use crate::page::Page;
use crate::record::{Change, Record};
use crate::{PageId, Result, TxnId};

/// Records of a chain are kept in memory up to this size, and beyond it are read a second time.
const MAX_KEPT: usize = 1 << 20;
const RECORDS_PER_STEP: usize = 4096;

/// A latched page that may lack logged changes.
pub struct Replay<'a> {
    pub pool: &'a BufferPool,
    pub id: PageId,
    pub page: &'a mut Page,
    pub is_behind: &'a mut bool,
}

impl Replay<'_> {
    /// Applies all that the page lacks, for someone who is waiting for it.
    pub fn on_demand(mut self) -> Result<()> {
        if self.complete()? {
            self.pool.counts.redone_on_demand.fetch_add(1, Ordering::Relaxed);
        }
        Ok(())
    }

    /// Returns whether the page had been awaiting redo since the crash.
    fn complete(&mut self) -> Result<bool> {
        if let Some(entry) = self.pool.dirty.get(self.id) {
            self.follow_chain(entry.last_lsn)?;
        }
        *self.is_behind = false;
        Ok(self.pool.dirty.note_redone(self.id))
    }

    /// The test that makes redo safe to repeat.
    fn lacks(&self, lsn: Lsn) -> bool {
        self.page.lsn() < lsn
    }

    /// Applies what the page lacks, up to and including the record at `newest`.
    fn follow_chain(&mut self, newest: Lsn) -> Result<()> {
        let log = &self.pool.log;
        let mut reader = Reader::scattered();
        let (mut chain, mut kept) = (Vec::new(), Vec::new());
        let mut lsn = newest;
        while self.lacks(lsn) {
            if lsn < log.start() {
                return Err(self.beyond_repair());
            }
            let payload = reader.read(log, lsn)?;
            let start = kept.len();
            if start < MAX_KEPT {
                kept.extend_from_slice(payload);
            }
            chain.push((lsn, start as u32, kept.len() as u32));
            lsn = Record::decode(log, lsn, payload)?.change_to(self.id)?.prev_page_lsn;
        }
        for (lsn, start, end) in chain.into_iter().rev() {
            let payload = if start < end {
                &kept[start as usize..end as usize]
            } else {
                reader.read(log, lsn)?
            };
            let record = Record::decode(log, lsn, payload)?;
            let change = record.change_to(self.id)?;
            if !self.is_next(&change) {
                return Err(self.beyond_repair());
            }
            self.apply(lsn, record.head.txn(), &change)?;
        }
        Ok(())
    }

    fn is_next(&self, change: &Change<'_>) -> bool {
        change.op.is_image() || change.prev_page_lsn == self.page.lsn()
    }

    #[inline]
    fn apply(&mut self, lsn: Lsn, txn: TxnId, change: &Change<'_>) -> Result<()> {
        self.pool.counts.redone_records.fetch_add(1, Ordering::Relaxed);
        self.page
            .apply(self.id, &change.op, lsn, txn)
            .map_err(|problem| self.pool.damaged(self.id, problem.0))
    }

    fn beyond_repair(&self) -> crate::Error {
        let problem = match self.page.is_blank() {
            true => "it fails its checksum, and the log cannot rebuild it",
            false => "it is not the version that its changes in the log follow",
        };
        self.pool.damaged(self.id, problem)
    }

    /// Takes the next record of the pass.
    #[inline]
    fn in_order(mut self, record: &Record<'_>, change: &Change<'_>, last_lsn: Lsn) -> Result<()> {
        if self.lacks(record.lsn) && self.is_next(change)
            || sabotage::active(Sabotage::RedoWithoutPageLsnTest)
        {
            self.apply(record.lsn, record.head.txn(), change)?;
        } else {
            // Nothing to do, unless the page was evicted unwritten in the middle of the pass.
            self.follow_chain(record.lsn)?;
        }
        if !self.lacks(last_lsn) {
            self.complete()?;
        }
        Ok(())
    }
}

/// The pass over the log for all the pages that nobody has asked for.
pub struct RedoPass {
    position: Lsn,
    end: Lsn,
    reader: Reader,
    /// The first page that could not be redone. It does not stop the others.
    failure: Result<()>,
}

impl RedoPass {
    pub fn new(pool: &BufferPool) -> Option<RedoPass> {
        let (position, end) = (Lsn::NONE, pool.log.end());
        (pool.dirty.awaiting_redo() > 0).then(|| RedoPass {
            position,
            end,
            reader: Reader::forward(),
            failure: Ok(()),
        })
    }

    /// Does a slice of the work, and returns whether there is more.
    pub fn step(&mut self, pool: &BufferPool) -> Result<bool> {
        // Not found sooner, because open would have to wait for it.
        if self.position == Lsn::NONE {
            self.position = oldest_awaiting_redo(pool).unwrap_or(self.end);
        }
        for _ in 0..RECORDS_PER_STEP {
            if pool.dirty.awaiting_redo() == 0 {
                return Ok(false);
            }
            let record =
                match Record::next(&pool.log, &mut self.reader, &mut self.position, self.end) {
                    Ok(Some(record)) => record,
                    Ok(None) => return self.failure.clone().map(|()| false),
                    // Log that no waiting page needs may have been released under us.
                    Err(error) => {
                        let needed = oldest_awaiting_redo(pool).unwrap_or(self.end);
                        self.position =
                            Some(needed).filter(|&lsn| lsn > self.position).ok_or(error)?;
                        continue;
                    }
                };
            for change in record.changes() {
                let change = change?;
                let awaited = pool
                    .dirty
                    .get(change.page)
                    .filter(|page| page.needs_redo && page.rec_lsn <= record.lsn);
                if let Some(page) = awaited
                    && let Err(error) = pool.replay(change.page, |replay| {
                        replay.in_order(&record, &change, page.last_lsn)
                    })
                    && self.failure.is_ok()
                {
                    self.failure = Err(error);
                }
            }
        }
        Ok(true)
    }
}

fn oldest_awaiting_redo(pool: &BufferPool) -> Option<Lsn> {
    pool.dirty.oldest(|page| page.needs_redo)
}
