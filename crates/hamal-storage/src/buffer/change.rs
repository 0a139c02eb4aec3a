//! The one way to change a page: log the change, then apply it as redo would.

use hamal_wal::{Frame, Lsn};

use super::{BufferPool, WriteGuard};
use crate::Result;
use crate::encoding::Field;
use crate::page::Op;
use crate::record::{Change, Head};
use crate::recovery::transaction_table::Progress;

impl BufferPool {
    /// Logs changes to latched pages as one atomic record, enters it in the dirty-page table and in
    /// the transaction's `progress`, and applies the changes.
    #[inline]
    pub fn change(
        &self,
        frame: &mut Frame,
        head: Head<'_>,
        progress: Option<&Progress>,
        changes: &mut [(&mut WriteGuard<'_>, Op<'_>)],
    ) -> Result<Lsn> {
        let out = frame.start();
        head.put(out);
        for (page, op) in changes.iter() {
            let prev_page_lsn = if op.is_image() { Lsn::NONE } else { page.lsn() };
            Change { page: page.id(), prev_page_lsn, op: *op }.put(out);
        }
        let record = frame.seal();

        let gate = self.gate.read();
        let lsn = self.log.append(record);
        for (page, op) in changes.iter() {
            self.dirty.note_change(page.id(), lsn, op.is_image());
        }
        if let Some(progress) = progress {
            progress.advance(lsn, &head, changes[0].1.leaves_garbage());
        }
        drop(gate);

        for (page, op) in changes {
            let id = page.id();
            self.holds.add(id, head.txn());
            page.0.is_behind = false;
            if let Err(problem) = page.0.page.apply(id, op, lsn, head.txn()) {
                // The log and the page now disagree, and nothing more may be built on either.
                let error = self.damaged(id, problem.0);
                self.log.stop(&error);
                return Err(error);
            }
        }
        Ok(lsn)
    }
}
