//! Removing the ghosts that a transaction left, once every snapshot sees that it has ended.
//!
//! The log is the list of them: the purge walks the transaction's chain, and an end record says that
//! it is through. Each ghost is removed only if it is still that transaction's, so after a crash the
//! walk can simply begin again.

use hamal_wal::{Lsn, Reader};

use crate::buffer::WriteGuard;
use crate::encoding::Field;
use crate::engine::Engine;
use crate::page::cells::{self, Flags, LINK_LEN};
use crate::page::{Kind, Op};
use crate::record::{Change, Head, Record};
use crate::transaction::{Actor, Work};
use crate::{ErrorKind, Heap, Result, TxnId};

const RECORDS_PER_STEP: usize = 2048;

/// Whoever holds this is the only one to purge or to reap.
#[derive(Default)]
pub struct Purge {
    work: Option<Work>,
    /// The transaction that is partly purged, and its next record.
    next: Option<(TxnId, Lsn)>,
}

impl Engine {
    pub fn purge_step(&self) -> Result<bool> {
        self.purge_some(&mut self.purge.lock())
    }

    pub(super) fn purge_some(&self, Purge { work, next }: &mut Purge) -> Result<bool> {
        self.transactions.publish(self.log().durable());
        let mut candidate = self.transactions.next_to_purge();
        if candidate.is_none() && !self.reaper.has_work() {
            return Ok(false);
        }
        self.log().ensure_running()?;
        let mut actor = Actor { engine: self, work: work.get_or_insert_with(|| Work::new(self)) };
        if self.reaper.has_work() {
            return actor.reap().map(|()| true);
        }
        // Read first: a snapshot that is taken after the pins are looked at sees at least this much.
        let published = self.transactions.publish(Lsn::NONE);
        let seen_by_all = published.min(self.oldest_snapshot().published_lsn);
        let (mut reader, mut budget) = (Reader::backward(), RECORDS_PER_STEP);
        while let Some(entry) = candidate.filter(|entry| entry.state.end_lsn() < Some(seen_by_all))
        {
            let txn = entry.progress.id;
            let (_, lsn) = next.insert(
                next.filter(|&(partly, _)| partly == txn)
                    .unwrap_or((txn, entry.progress.last_lsn())),
            );
            actor.work.hints.clear();
            while *lsn != Lsn::NONE {
                let Some(rest) = budget.checked_sub(1) else { return Ok(true) };
                budget = rest;
                self.drain_log()?;
                *lsn = match actor.purge_record(Record::read(self.log(), &mut reader, *lsn)) {
                    // A ghost that stays costs its space. A purge that is stuck would cost the log's.
                    Err((error, prev_lsn)) if error.kind() == ErrorKind::Corrupt => {
                        tracing::error!(%error, "leaving a ghost unpurged");
                        prev_lsn
                    }
                    purged => purged.map_err(|(error, _)| error)?,
                };
            }
            Head::End { txn }.put(actor.work.frame.start());
            let gate = self.pool.gate.read();
            self.log().append(actor.work.frame.seal());
            self.transactions.note_purged();
            if entry.progress.tables.lock().contains(&Heap::REGISTRY.table) {
                self.reaper.note_dead_object();
            }
            drop(gate);
            candidate = self.transactions.next_to_purge();
        }
        Ok(budget < RECORDS_PER_STEP)
    }
}

impl Actor<'_> {
    /// Returns the record before this one, also with an error.
    fn purge_record(&mut self, record: Result<Record<'_>>) -> Result<Lsn, (crate::Error, Lsn)> {
        let record = record.map_err(|error| (error, Lsn::NONE))?;
        let prev_lsn = record.head.prev_lsn();
        let purged = record
            .changes()
            .take(1)
            .try_for_each(|change| self.purge_change(record.head.txn(), change?));
        purged.map(|()| prev_lsn).map_err(|error| (error, prev_lsn))
    }

    fn purge_change(&mut self, txn: TxnId, change: Change<'_>) -> Result<()> {
        match change.op {
            _ if !change.op.leaves_garbage() => Ok(()),
            Op::KeyStamp { tree, entry, stamp, .. } => self.purge_entry(tree, entry, stamp),
            Op::RowUpdate { slot, .. } => {
                let mut page: WriteGuard<'_> = self.engine.pool.write(change.page)?;
                let is_ordinary =
                    page.kind() == Kind::Cells && page.owner() != Heap::REGISTRY.root();
                let cell = is_ordinary
                    .then(|| cells::get(&page, slot))
                    .flatten()
                    .filter(|cell| cell.version.txn == txn);
                match cell {
                    Some(cell) if cell.version.flags.any(Flags::GHOST) => {
                        self.remove_cell(Head::SYSTEM, page, slot)
                    }
                    Some(cell) if cell.capacity > cell.body.len().max(LINK_LEN) => {
                        self.log(Head::SYSTEM, &mut [(&mut page, Op::RowTrim { slot })])?;
                        self.offer_room(page)
                    }
                    _ => Ok(()),
                }
            }
            _ => Ok(()),
        }
    }
}
