//! The rows of an aggregate with DISTINCT or ORDER BY, or of one whose states have grown too large.
//!
//! They are sorted by group and then by the call's order, and fed to the accumulator as the results
//! are asked for, so only a few groups have their whole states at a time.
//! DISTINCT sorts by the arguments too and drops repeats, which gives PostgreSQL's order and spills
//! like any sort. A small hash table drops most repeats before they cost any sorting.

use smallvec::SmallVec;

use crate::error::Result;
use crate::exec::key_table::KeyTable;
use crate::exec::keys::{Keys, Runs};
use crate::exec::memory::Reservation;
use crate::exec::{Context, Sorter};
use crate::functions::{Accumulator, Groups};
use crate::plan::{AggregateCall, SortKey};
use crate::types::Type;
use crate::vector::{Batch, Vector};

/// The table of recent rows is emptied at this size, beyond which it would miss the cache anyway.
const RECENT_BYTES: usize = 8 << 20;

pub struct OrderedRows {
    /// The group, the arguments, and the values to order by.
    batch: Batch,
    argument_count: usize,
    sorter: Sorter,
    distinct: Option<Distinct>,
    groups: Vec<u32>,
}

struct Distinct {
    /// The group and the arguments.
    columns: Vec<usize>,
    recent: KeyTable,
    memory: Reservation,
    runs: Runs,
}

impl OrderedRows {
    pub fn new(call: &AggregateCall) -> Self {
        let values = call.args.iter().chain(&call.order_values);
        let types: Vec<Type> =
            [Type::INT8].into_iter().chain(values.map(|value| value.ty)).collect();
        let order_start = 1 + call.args.len();

        let mut keys = vec![SortKey::ascending(0)];
        keys.extend(
            call.order_by.iter().map(|key| SortKey { column: order_start + key.column, ..*key }),
        );
        let distinct = call.distinct.then(|| {
            keys.extend((1..order_start).map(SortKey::ascending));
            let columns: Vec<usize> = (0..order_start).collect();
            let (recent, runs) =
                (KeyTable::new(&types[..order_start]), Runs::new(&types, &columns));
            Distinct { columns, recent, memory: Reservation::default(), runs }
        });
        let (batch, sorter) = (Batch::new(&types), Sorter::new(&types, &keys));
        Self { batch, argument_count: call.args.len(), sorter, distinct, groups: Vec::new() }
    }

    /// For arguments like `args`, whose rows keep their order within each group.
    pub fn by_group(args: &[&Vector]) -> Self {
        let types: Vec<Type> =
            [Type::INT8].into_iter().chain(args.iter().map(|arg| arg.ty())).collect();
        let (batch, sorter) = (Batch::new(&types), Sorter::new(&types, &[SortKey::ascending(0)]));
        Self { batch, argument_count: args.len(), sorter, distinct: None, groups: Vec::new() }
    }

    pub fn reset(&mut self) {
        self.sorter.reset(None);
        if let Some(distinct) = &mut self.distinct {
            distinct.recent.clear();
            distinct.runs.reset();
        }
    }

    pub fn push(
        &mut self,
        groups: Option<&[u32]>,
        values: &[&Vector],
        rows: usize,
        cx: &mut Context,
    ) -> Result<()> {
        self.batch.clear();
        self.batch.rows = rows;
        (0..rows).for_each(|row| {
            self.batch.columns[0].push_int(groups.map_or(0, |groups| groups[row].into()))
        });
        self.batch.columns[1..]
            .iter_mut()
            .zip(values)
            .for_each(|(column, values)| column.append(values));
        if let Some(Distinct { columns, recent, memory, .. }) = &mut self.distinct {
            if !memory.resize(recent.memory(), &mut cx.state.budget)
                || recent.memory() > RECENT_BYTES
            {
                recent.clear();
            }
            recent.insert(&Keys::of(&self.batch, columns));
            self.batch.retain(recent.new_rows());
        }
        self.sorter.push(&self.batch, cx)
    }

    /// Called after the last [`push`](Self::push).
    pub fn sort(&mut self, cx: &mut Context) -> Result<()> {
        self.sorter.finish(cx)
    }

    /// Gives the accumulator the next batch. Returns the group of its last row, before which all
    /// groups are whole, or `None` if no rows were left.
    pub fn feed(
        &mut self,
        accumulator: &mut dyn Accumulator,
        cx: &mut Context,
    ) -> Result<Option<usize>> {
        if !self.sorter.next(cx, &mut self.batch)? {
            return Ok(None);
        }
        let last = self.batch.columns[0].ints()[self.batch.rows - 1] as usize;
        if let Some(distinct) = &mut self.distinct {
            self.batch.retain(distinct.runs.starts(&self.batch));
        }
        self.groups.clear();
        self.groups.extend(self.batch.columns[0].ints().iter().map(|&group| group as u32));
        let args: SmallVec<[&Vector; 2]> =
            self.batch.columns[1..=self.argument_count].iter().collect();
        accumulator.update(Groups::Each(&self.groups), &args, cx.clock())?;
        Ok(Some(last))
    }
}
