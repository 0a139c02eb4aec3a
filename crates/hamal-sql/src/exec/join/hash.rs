//! Hash and nested-loop joins of every kind, within the memory budget.
//!
//! If the right side does not fit, both sides are partitioned to disk by their keys, and each pair
//! of partitions is joined on its own, after being partitioned again if need be. Where partitioning
//! cannot help, because there are no keys or one key has too many rows, the right side is taken a
//! table at a time and the left is read once for each.

use super::probe::{Condition, Probe, Rules};
use super::table::JoinTable;
use super::{keeps_unmatched_left, keeps_unmatched_right};
use crate::error::Result;
use crate::exec::keys::Keys;
use crate::exec::memory::Reservation;
use crate::exec::project::Extend;
use crate::exec::spill::Partitions;
use crate::exec::{Context, Operator, Sieve, Source, Spool, SpoolCursor};
use crate::plan::{self, Expr, JoinKey, JoinKind};
use crate::types::Layout;
use crate::vector::Batch;

/// Rows that are still together after this many splits are taken to share a key.
const MAX_LEVEL: u32 = 3;

/// One side's rows: at first those of its input, and later those of some partition.
struct Side {
    input: Source,
    spilled: Option<(Spool, SpoolCursor)>,
}

impl Side {
    fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        let Some((rows, cursor)) = &mut self.spilled else { return self.input.next(cx, out) };
        cx.check_interrupt()?;
        rows.read(cursor, out)
    }

    /// Adds the remaining rows to `partitions`, and returns those.
    fn partition(
        &mut self,
        mut partitions: Partitions,
        keys: &[usize],
        cx: &mut Context,
    ) -> Result<Vec<Spool>> {
        let (mut batch, mut hashes) = (self.input.batch(), Vec::new());
        while self.next(cx, &mut batch)? {
            Keys::of(&batch, keys).hash(&mut hashes);
            partitions.push(&batch, &hashes, |_| true, cx)?;
        }
        partitions.finish(cx)
    }

    /// Goes back to the first row, storing the rows if they have not been read yet.
    fn replay(&mut self, cx: &mut Context) -> Result<()> {
        let rows = match self.spilled.take() {
            Some((rows, _)) => rows,
            None => {
                let (mut rows, mut batch) =
                    (Spool::on_disk(self.input.types()), self.input.batch());
                while self.input.next(cx, &mut batch)? {
                    rows.push(&batch, cx)?;
                }
                rows
            }
        };
        self.spilled = Some((rows, SpoolCursor::default()));
        Ok(())
    }
}

/// A partition of each side, still to be joined.
struct Task {
    left: Spool,
    right: Spool,
    level: u32,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Load,
    Probe,
    FinishTable,
}

pub struct HashJoin {
    left: Side,
    right: Side,
    right_varies: bool,
    right_batch: Batch,
    table: JoinTable,
    /// The execution in which `table` was filled with the whole right input.
    filled_in: u64,
    memory: Reservation,
    /// Right columns whose values are published to scans on the left.
    sieves: Vec<(usize, Sieve)>,
    probe: Probe,
    probe_memory: Reservation,
    phase: Phase,
    /// Whether `table` is the first, and whether it is the last, for the current left rows.
    first_table: bool,
    last_table: bool,
    level: u32,
    tasks: Vec<Task>,
}

impl HashJoin {
    pub fn on_keys(join: &plan::HashJoin, left: Source, right: Source) -> Self {
        let (condition, varies) = (join.condition.as_ref(), join.right.varies);
        let mut operator =
            Self::new(join.kind, [left, right], varies, &join.keys, condition, &join.output);
        // Steps on the left may keep their rows across rewinds, so the keys must not change.
        if !varies && !keeps_unmatched_left(join.kind) {
            operator.offer_sieves(&join.keys);
        }
        operator
    }

    pub fn nested_loop(join: &plan::NestedLoopJoin, left: Source, right: Source) -> Self {
        Self::new(
            join.kind,
            [left, right],
            join.right.varies,
            &[],
            join.condition.as_ref(),
            &join.output,
        )
    }

    fn new(
        kind: JoinKind,
        [left, right]: [Source; 2],
        right_varies: bool,
        keys: &[JoinKey],
        condition: Option<&Expr>,
        output: &[usize],
    ) -> Self {
        let left_width = left.types().len();
        let condition =
            condition.map(|expr| Condition::new(expr, &[left.types(), right.types()].concat()));
        let (left, left_keys) = Extend::columns(left, keys.iter().map(|key| &key.left));
        let (right, right_keys) = Extend::columns(right, keys.iter().map(|key| &key.right));
        let strict = right_keys
            .iter()
            .zip(keys)
            .filter(|(_, key)| !key.nulls_match)
            .map(|(&column, _)| column)
            .collect();
        Self {
            probe: Probe::new(
                Rules { kind, left_keys, left_width, condition, output: output.to_vec() },
                left.batch(),
            ),
            table: JoinTable::new(right.types(), right_keys, strict),
            right_batch: right.batch(),
            left: Side { input: left, spilled: None },
            right: Side { input: right, spilled: None },
            right_varies,
            filled_in: 0,
            memory: Reservation::default(),
            probe_memory: Reservation::default(),
            sieves: Vec::new(),
            phase: Phase::Load,
            first_table: true,
            last_table: true,
            level: 0,
            tasks: Vec::new(),
        }
    }

    fn offer_sieves(&mut self, keys: &[JoinKey]) {
        for (position, key) in keys.iter().enumerate() {
            if key.left.ty.layout() == Layout::Int && !key.nulls_match {
                let sieve = Sieve::default();
                if self.left.input.sift(self.probe.rules.left_keys[position], &sieve) {
                    self.sieves.push((self.table.key_columns()[position], sieve));
                }
            }
        }
    }

    /// Fills the table with right rows, and returns whether it holds all that were left.
    fn fill_table(&mut self, cx: &mut Context) -> Result<bool> {
        self.table.rows.clear();
        while self.right.next(cx, &mut self.right_batch)? {
            self.table.rows.append(&self.right_batch);
            if !self.memory.resize(self.table.memory(), &mut cx.state.budget) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Prepares the next table, and returns false if the rows were partitioned instead.
    fn load(&mut self, cx: &mut Context) -> Result<bool> {
        self.last_table = self.fill_table(cx)?;
        let only_table = self.first_table && self.last_table;
        if self.level == 0 && self.first_table {
            for (column, sieve) in &self.sieves {
                sieve.publish(only_table.then(|| &self.table.rows.columns[*column]));
            }
        }
        if !only_table {
            if self.first_table && self.level < MAX_LEVEL && !self.table.key_columns().is_empty() {
                self.partition(cx)?;
                return Ok(false);
            }
            self.left.replay(cx)?;
        }
        self.filled_in = if only_table && self.level == 0 { cx.execution() } else { 0 };
        self.table.index();
        self.start_probing();
        Ok(true)
    }

    fn start_probing(&mut self) {
        self.probe.start_table(&self.table, self.first_table);
        let hopeless = self.table.rows.rows == 0
            && self.first_table
            && !keeps_unmatched_left(self.probe.rules.kind);
        self.phase = if hopeless { Phase::FinishTable } else { Phase::Probe };
    }

    /// Splits the rows in the table, the rest of the right side, and the left side into tasks.
    fn partition(&mut self, cx: &mut Context) -> Result<()> {
        let (mut partitions, mut hashes) =
            (Partitions::new(self.right.input.types(), self.level), Vec::new());
        let stored = std::mem::replace(&mut self.table.rows, self.right.input.batch());
        let step = stored.rows_per_batch();
        for start in (0..stored.rows).step_by(step) {
            cx.check_interrupt()?;
            self.right_batch.clear();
            self.right_batch.append_range(&stored, start..stored.rows.min(start + step));
            Keys::of(&self.right_batch, self.table.key_columns()).hash(&mut hashes);
            partitions.push(&self.right_batch, &hashes, |_| true, cx)?;
        }
        drop(stored);
        self.memory.release();
        let rights = self.right.partition(partitions, self.table.key_columns(), cx)?;
        let partitions = Partitions::new(self.left.input.types(), self.level);
        let lefts = self.left.partition(partitions, &self.probe.rules.left_keys, cx)?;
        let (kind, level) = (self.probe.rules.kind, self.level + 1);
        let tasks = lefts.into_iter().zip(rights).map(|(left, right)| Task { left, right, level });
        self.tasks.extend(tasks.filter(|task| {
            (!task.left.is_empty() || keeps_unmatched_right(kind))
                && (!task.right.is_empty() || keeps_unmatched_left(kind))
        }));
        Ok(())
    }

    /// Turns to the next pair of partitions, if there is one.
    fn next_task(&mut self) -> bool {
        let Some(Task { left, right, level }) = self.tasks.pop() else { return false };
        self.left.spilled = Some((left, SpoolCursor::default()));
        self.right.spilled = Some((right, SpoolCursor::default()));
        (self.level, self.first_table, self.phase) = (level, true, Phase::Load);
        true
    }

    fn probe(&mut self, cx: &mut Context, out: &mut Batch) -> Result<()> {
        if !self.probe.batch_is_done() {
            cx.check_interrupt()?;
            return self.probe.advance(&self.table, self.last_table, cx, out);
        }
        if self.left.next(cx, &mut self.probe.left)? {
            self.probe.start_batch(&self.table, self.first_table && self.last_table);
            cx.require(&mut self.probe_memory, self.probe.memory(), "the matches of a join")?;
        } else {
            self.phase = Phase::FinishTable;
        }
        Ok(())
    }
}

impl Operator for HashJoin {
    fn open(&mut self, cx: &mut Context) -> Result<()> {
        for side in [&mut self.left, &mut self.right] {
            side.input.rewind();
            side.spilled = None;
        }
        self.tasks.clear();
        (self.level, self.first_table, self.phase) = (0, true, Phase::Load);
        if !self.right_varies && self.filled_in == cx.execution() {
            self.start_probing();
        }
        Ok(())
    }

    fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        while out.rows == 0 {
            let task_is_done = match self.phase {
                Phase::Load => !self.load(cx)?,
                Phase::Probe => self.probe(cx, out).map(|()| false)?,
                Phase::FinishTable => {
                    self.probe.finish_table(&self.table, out);
                    if out.rows == 0 && !self.last_table {
                        (self.first_table, self.phase) = (false, Phase::Load);
                    }
                    out.rows == 0 && self.last_table
                }
            };
            if task_is_done && !self.next_task() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn sift(&mut self, column: usize, sieve: &Sieve) -> bool {
        // Where this join pads a side with nulls instead, the join above drops those rows too.
        let Rules { left_width, output, .. } = &self.probe.rules;
        match output[column].checked_sub(*left_width) {
            None => self.left.input.sift(output[column], sieve),
            Some(column) => self.right.input.sift(column, sieve),
        }
    }
}
