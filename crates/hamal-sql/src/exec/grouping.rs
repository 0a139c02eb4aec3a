//! Numbers the groups of an input within the memory budget, for GROUP BY, DISTINCT, INTERSECT and
//! EXCEPT.
//!
//! Once memory is refused, the table takes no new groups. Rows of the groups it has are still
//! handed on, and the others go to partitions on disk. So each *round* sees some groups whole, and
//! each partition is then read as a round of its own.

use super::key_table::{ABSENT, KeyTable};
use super::keys::{Keys, types_of};
use super::memory::Reservation;
use super::spill::Partitions;
use super::{Context, Sieve, Source, Spool, SpoolCursor};
use crate::error::Result;
use crate::vector::Batch;

/// Rows that were put off, and how often they have been partitioned.
struct Deferred {
    rows: Spool,
    cursor: SpoolCursor,
    level: u32,
}

pub struct Grouper {
    input: Source,
    key_columns: Vec<usize>,
    table: KeyTable,
    memory: Reservation,
    /// What this round reads, if not the input.
    current: Option<Deferred>,
    /// Present once the table is full.
    overflow: Option<Partitions>,
    waiting: Vec<Deferred>,
    kept_rows: Vec<u32>,
    kept_groups: Vec<u32>,
}

impl Grouper {
    pub fn new(input: Source, key_columns: Vec<usize>) -> Self {
        Self {
            table: KeyTable::new(&types_of(input.types(), &key_columns)),
            input,
            key_columns,
            memory: Reservation::default(),
            current: None,
            overflow: None,
            waiting: Vec::new(),
            kept_rows: Vec::new(),
            kept_groups: Vec::new(),
        }
    }

    pub fn rewind(&mut self) {
        self.input.rewind();
        self.table.clear();
        (self.current, self.overflow) = (None, None);
        self.waiting.clear();
    }

    /// The input's columns that are grouped by.
    pub fn key_columns(&self) -> &[usize] {
        &self.key_columns
    }

    /// Offers a sieve for one of those.
    pub fn sift(&mut self, column: usize, sieve: &Sieve) -> bool {
        self.input.sift(column, sieve)
    }

    /// The keys of this round's groups, by their numbers.
    pub fn keys(&self) -> &Batch {
        self.table.keys()
    }

    /// Adds groups that no row belongs to.
    pub fn add_groups(&mut self, keys: &Batch) {
        self.table.insert(&Keys::all(keys));
    }

    /// The group of each row that was last read.
    pub fn groups(&self) -> &[u32] {
        if self.overflow.is_some() { &self.kept_groups } else { self.table.ids() }
    }

    /// Those of the rows that are the first of their groups.
    pub fn first_rows(&self) -> &[u32] {
        self.table.new_rows()
    }

    /// Reads more rows of this round. `state_bytes` is what the caller holds for its groups,
    /// and has counted in the budget itself.
    pub fn read(
        &mut self,
        state_bytes: usize,
        cx: &mut Context,
        batch: &mut Batch,
    ) -> Result<bool> {
        while self.read_unassigned(cx, batch)? {
            let fits =
                self.memory.resize_beside(self.table.memory(), state_bytes, &mut cx.state.budget);
            if !fits && self.overflow.is_none() && self.table.len() > 0 {
                self.overflow = Some(Partitions::new(self.input.types(), self.level()));
            }
            let Some(overflow) = &mut self.overflow else {
                self.table.insert(&Keys::of(batch, &self.key_columns));
                return Ok(true);
            };
            self.table.find(&Keys::of(batch, &self.key_columns));
            let ids = self.table.ids();
            overflow.push(batch, self.table.hashes(), |row| ids[row] == ABSENT, cx)?;
            self.kept_rows.clear();
            self.kept_rows
                .extend((0..batch.rows as u32).filter(|&row| ids[row as usize] != ABSENT));
            self.kept_groups.clear();
            self.kept_groups.extend(ids.iter().filter(|&&id| id != ABSENT));
            if !self.kept_rows.is_empty() {
                batch.retain(&self.kept_rows);
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Forgets this round's groups, and returns whether there is another round.
    pub fn next_round(&mut self, cx: &mut Context) -> Result<bool> {
        self.memory.release();
        if let Some(overflow) = self.overflow.take() {
            let level = self.level() + 1;
            let partitions = overflow.finish(cx)?.into_iter().filter(|rows| !rows.is_empty());
            self.waiting.extend(partitions.map(|rows| Deferred {
                rows,
                cursor: SpoolCursor::default(),
                level,
            }));
        }
        self.table.clear();
        self.current = self.waiting.pop();
        Ok(self.current.is_some())
    }

    fn level(&self) -> u32 {
        self.current.as_ref().map_or(0, |deferred| deferred.level)
    }

    fn read_unassigned(&mut self, cx: &mut Context, batch: &mut Batch) -> Result<bool> {
        let Some(deferred) = &mut self.current else { return self.input.next(cx, batch) };
        cx.check_interrupt()?;
        deferred.rows.read(&mut deferred.cursor, batch)
    }
}
