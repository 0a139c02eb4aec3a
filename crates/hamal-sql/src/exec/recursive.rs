//! WITH RECURSIVE: runs a step on the rows of the last round until it finds no more.
//!
//! Only two rounds are held, and they spill, so an endless UNION ALL runs in bounded memory until it
//! is cancelled. UNION must remember every row, and once memory is refused it remembers the
//! later ones in a file.

use super::key_table::{ABSENT, KeyTable};
use super::keys::Keys;
use super::memory::Reservation;
use super::spill::{EncodedKeys, KeyFile};
use super::{Context, Operator, Source, Spool, SpoolCursor};
use crate::error::Result;
use crate::plan::{CteId, SortKey};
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
    /// Those that came after `rows` was full.
    overflow: Option<KeyFile>,
}

impl Seen {
    fn new(types: &[Type]) -> Self {
        Self { rows: KeyTable::new(types), memory: Reservation::default(), overflow: None }
    }

    /// Drops the rows of `batch` that have been seen, and remembers the others.
    fn keep_new(&mut self, batch: &mut Batch, cx: &mut Context) -> Result<()> {
        let Some(overflow) = &mut self.overflow else {
            self.rows.insert(&Keys::all(batch));
            batch.retain(self.rows.new_rows());
            if !self.memory.resize(self.rows.memory(), &mut cx.state.budget) {
                self.overflow = Some(KeyFile::create(cx)?);
            }
            return Ok(());
        };
        self.rows.find(&Keys::all(batch));
        // Sort keys are equal just where the rows are.
        let columns: Vec<_> = (0..batch.columns.len()).map(SortKey::ascending).collect();
        let (mut key, mut new_rows) = (EncodedKeys::default(), Vec::new());
        for row in (0..batch.rows).filter(|&row| self.rows.ids()[row] == ABSENT) {
            key.clear();
            key.push(batch, row, &columns);
            if overflow.insert(key.get(0), cx)? {
                new_rows.push(row as u32);
            }
        }
        batch.retain(&new_rows);
        Ok(())
    }
}

impl Recursive {
    pub fn new(
        work_table: CteId,
        anchor: Source,
        step: Source,
        distinct: bool,
        types: &[Type],
    ) -> Self {
        let seen = distinct.then(|| Seen::new(types));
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
            seen.overflow = None;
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
                seen.keep_new(out, cx)?;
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
