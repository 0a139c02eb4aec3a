//! Reading one row: the version that a view sees, or the newest under a lock.

use hamal_wal::Reader;

use super::tail::Link;
use crate::buffer::{BufferPool, ReadGuard};
use crate::encoding::Malformed;
use crate::page::cells::{self, Flags, LINK_LEN, Version};
use crate::page::splice::Toward;
use crate::page::{Kind, Op};
use crate::record::Record;
use crate::transaction::{Actor, View};
use crate::{Heap, Locked, Result, RowId, RowLock, Wait};

/// Turns a copy of a cell's body, which is the end of `buffer` from `start` on, into the row as
/// `view` sees it. If it sees none, removes the copy and returns false. No heap page may be latched.
pub fn read_version(
    pool: &BufferPool,
    (view, reader): (View<'_>, &mut Reader),
    (heap, id): (Heap, RowId),
    mut version: Version,
    buffer: &mut Vec<u8>,
    start: usize,
) -> Result<bool> {
    while !view.sees(version) && !version.flags.any(Flags::FIRST) {
        let record = Record::read(&pool.log, reader, version.lsn)?;
        let change = record.change_to(id.page)?;
        version = match change.op {
            Op::RowUpdate { slot, old, splices, .. }
                if slot == id.slot && old.lsn < version.lsn =>
            {
                splices
                    .apply(Toward::Old, buffer, start)
                    .map_err(|problem| record.damaged(problem))?;
                old
            }
            _ => {
                return Err(
                    record.damaged(Malformed("a record is not the change that a row names"))
                );
            }
        };
    }
    if !view.sees(version) || version.flags.any(Flags::GHOST) {
        buffer.truncate(start);
        return Ok(false);
    }
    append_tail(pool, heap, version.flags, buffer, start).map(|()| true)
}

/// Replaces the link at the front of a copied body, if it has one, with the tail at its back.
fn append_tail(
    pool: &BufferPool,
    heap: Heap,
    flags: Flags,
    buffer: &mut Vec<u8>,
    start: usize,
) -> Result<()> {
    let (Some(link), _) = Link::split(flags, &buffer[start..]) else { return Ok(()) };
    buffer.drain(start..start + LINK_LEN);
    link.read(pool, heap, buffer)
}

impl Actor<'_> {
    pub fn lock_row(
        &mut self,
        heap: Heap,
        id: RowId,
        lock: RowLock,
        wait: Wait,
        latest: &mut Vec<u8>,
    ) -> Result<Locked> {
        let pool = &self.engine.pool;
        self.lock_table(heap.table, lock.intention(), Wait::Block)?;
        self.escalate(heap.table)?;
        let version = loop {
            let page: ReadGuard<'_> = pool.follow(id.page, Kind::Cells, heap.root())?;
            let Some(cell) = cells::get(&page, id.slot) else { break None };
            match self.try_lock_row(heap.table, id, lock, cell.version.txn) {
                Ok(()) => {
                    latest.clear();
                    latest.extend_from_slice(cell.body);
                    break Some(cell.version);
                }
                Err(_) if wait == Wait::SkipLocked => return Ok(Locked::Skipped),
                Err(obstacle) => {
                    drop(page);
                    self.wait_out(heap.table, obstacle, wait)?;
                }
            }
        };
        let work = &*self.work;
        if work.has_snapshot {
            // Only the snapshot keeps the slot from passing to another row.
            self.check_snapshot()?;
        }
        let Some(version) =
            version.filter(|version| !version.flags.any(Flags::GHOST | Flags::FRAGMENT))
        else {
            return Ok(Locked::Gone);
        };
        append_tail(pool, heap, version.flags, latest, 0)?;
        Ok(match version.txn == work.txn() {
            true if version.lsn >= work.statement_lsn => Locked::ChangedByStatement,
            false if work.has_snapshot && !work.snapshot.sees(version.txn) => Locked::Changed,
            _ => Locked::Unchanged,
        })
    }
}
