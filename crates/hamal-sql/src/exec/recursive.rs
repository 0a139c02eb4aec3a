//! WITH RECURSIVE: runs a step on the rows of the last round until it finds no more.
//!
//! Only two rounds are held, and they spill, so an endless UNION ALL runs in bounded memory until it
//! is cancelled. UNION must remember every row, and fails when those outgrow the budget.

use super::key_table::KeyTable;
use super::keys::Keys;
use super::memory::Reservation;
use super::{Context, Operator, Source, Spool, SpoolCursor};
use crate::error::Result;
use crate::plan::CteId;
use crate::types::Type;
use crate::vector::Batch;

pub struct Recursive {
    work_table: CteId,
    anchor: Source,
    step: Source,
    past_anchor: bool,
    /// The rows of this round, which become the work table of the next.
    round: Spool,
    seen: Option<Seen>,
}

/// The rows that UNION has yielded.
struct Seen {
    rows: KeyTable,
    memory: Reservation,
}

impl Recursive {
    pub fn new(
        work_table: CteId,
        anchor: Source,
        step: Source,
        distinct: bool,
        types: &[Type],
    ) -> Self {
        let seen =
            distinct.then(|| Seen { rows: KeyTable::new(types), memory: Reservation::default() });
        Self { work_table, anchor, step, past_anchor: false, round: Spool::new(types), seen }
    }

    /// Begins the next round, unless this one found nothing.
    fn next_round(&mut self, cx: &mut Context) -> bool {
        if self.round.is_empty() {
            return false;
        }
        std::mem::swap(&mut cx.state.work_tables[self.work_table.0], &mut self.round);
        self.round.clear();
        self.step.rewind();
        self.past_anchor = true;
        true
    }
}

impl Operator for Recursive {
    fn open(&mut self, _: &mut Context) -> Result<()> {
        self.anchor.rewind();
        self.past_anchor = false;
        self.round.clear();
        if let Some(seen) = &mut self.seen {
            seen.rows.clear();
        }
        Ok(())
    }

    fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        loop {
            let source = if self.past_anchor { &mut self.step } else { &mut self.anchor };
            if !source.next(cx, out)? {
                if self.next_round(cx) {
                    continue;
                }
                return Ok(false);
            }
            if let Some(seen) = &mut self.seen {
                seen.rows.insert(&Keys::all(out));
                out.retain(seen.rows.new_rows());
                seen.memory.require(
                    seen.rows.memory(),
                    &mut cx.state.budget,
                    "the rows of a recursive UNION",
                )?;
            }
            if out.rows > 0 {
                self.round.push(out, cx)?;
                return Ok(true);
            }
        }
    }
}

/// Reads the rows of the last round.
pub struct WorkTableScan {
    id: CteId,
    cursor: SpoolCursor,
}

impl WorkTableScan {
    pub fn new(id: CteId) -> Self {
        Self { id, cursor: SpoolCursor::default() }
    }
}

impl Operator for WorkTableScan {
    fn open(&mut self, _: &mut Context) -> Result<()> {
        self.cursor = SpoolCursor::default();
        Ok(())
    }

    fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        cx.state.work_tables[self.id.0].read(&mut self.cursor, out)
    }
}
