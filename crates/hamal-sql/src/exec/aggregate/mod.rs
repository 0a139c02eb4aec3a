//! Aggregation, with and without GROUP BY.
//!
//! Each batch is numbered by group, and each call's accumulator then takes the whole batch in one
//! loop. Groups that do not fit in memory are left for later rounds (see [`Grouper`]).

mod call;
mod grouping_sets;
mod ordered;
mod state;

use self::call::Call;
use self::grouping_sets::GroupingSets;
use super::grouping::Grouper;
use super::project::Extend;
use super::{Context, Operator, Sieve, Source};
use crate::error::Result;
use crate::plan::Aggregate;
use crate::vector::{BATCH_MEMORY, Batch};

/// The operator for `plan`.
pub fn operator(plan: &Aggregate, input: Source) -> Box<dyn Operator> {
    let calls = plan.calls.iter().map(Call::new).collect();
    let (input, keys) = Extend::columns(input, &plan.keys);
    let (input, key_columns, empty_sets) = match &plan.grouping_sets {
        None if keys.is_empty() => {
            return Box::new(Ungrouped { batch: input.batch(), input, calls, done: false });
        }
        None => (input, keys, None),
        Some(sets) => {
            let width = input.types().len();
            let repeated = GroupingSets::new(input, &keys, sets);
            let empty_sets = repeated.keys_of_empty_sets();
            (repeated.into_source(), (width..=width + keys.len()).collect(), Some(empty_sets))
        }
    };
    let batch = input.batch();
    Box::new(Grouped {
        grouper: Grouper::new(input, key_columns),
        batch,
        calls,
        empty_sets,
        next_group: 0,
    })
}

/// All rows form one group, even if there are none.
struct Ungrouped {
    input: Source,
    batch: Batch,
    calls: Vec<Call>,
    done: bool,
}

impl Operator for Ungrouped {
    fn open(&mut self, _: &mut Context) -> Result<()> {
        self.input.rewind();
        self.calls.iter_mut().for_each(Call::reset);
        self.done = false;
        Ok(())
    }

    fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        if std::mem::replace(&mut self.done, true) {
            return Ok(false);
        }
        while self.input.next(cx, &mut self.batch)? {
            self.calls.iter_mut().try_for_each(|call| call.update(&self.batch, None, 1, cx))?;
        }
        for (call, column) in self.calls.iter_mut().zip(&mut out.columns) {
            call.state.end_input(1, cx)?;
            call.state.complete(0..1, cx)?;
            call.state.results(0..1, column)?;
        }
        out.rows = 1;
        Ok(true)
    }
}

struct Grouped {
    grouper: Grouper,
    batch: Batch,
    calls: Vec<Call>,
    /// With grouping sets, the keys of the groups that exist even when there are no rows.
    empty_sets: Option<Batch>,
    next_group: usize,
}

impl Grouped {
    fn state_bytes(&self) -> usize {
        self.calls.iter().map(|call| call.state.memory()).sum()
    }

    fn aggregate_round(&mut self, cx: &mut Context) -> Result<()> {
        self.calls.iter_mut().for_each(Call::reset);
        self.next_group = 0;
        while self.grouper.read(self.state_bytes(), cx, &mut self.batch)? {
            let (groups, count) = (self.grouper.groups(), self.grouper.keys().rows);
            self.calls
                .iter_mut()
                .try_for_each(|call| call.update(&self.batch, Some(groups), count, cx))?;
        }
        if let Some(keys) = self.empty_sets.as_ref().filter(|_| self.grouper.keys().rows == 0) {
            self.grouper.add_groups(keys);
        }
        let count = self.grouper.keys().rows;
        self.calls.iter_mut().try_for_each(|call| call.state.end_input(count, cx))
    }
}

impl Operator for Grouped {
    fn open(&mut self, cx: &mut Context) -> Result<()> {
        self.grouper.rewind();
        self.aggregate_round(cx)
    }

    fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        while self.next_group == self.grouper.keys().rows {
            if !self.grouper.next_round(cx)? {
                return Ok(false);
            }
            self.aggregate_round(cx)?;
        }
        let stored = self.grouper.keys();
        let state_bytes = self.state_bytes() / stored.rows;
        let full = stored.rows_per_batch().min(BATCH_MEMORY.div_ceil(state_bytes.max(1)));
        let mut groups = self.next_group..stored.rows.min(self.next_group + full);
        for call in &mut self.calls {
            groups.end = call.state.complete(groups.clone(), cx)?;
        }
        let (keys, set) =
            stored.columns.split_at(stored.columns.len() - usize::from(self.empty_sets.is_some()));
        let (out_keys, rest) = out.columns.split_at_mut(keys.len());
        let (out_calls, out_set) = rest.split_at_mut(self.calls.len());
        for (column, key) in out_keys.iter_mut().zip(keys).chain(out_set.iter_mut().zip(set)) {
            column.append_range(key, groups.clone());
        }
        for (column, call) in out_calls.iter_mut().zip(&mut self.calls) {
            call.state.results(groups.clone(), column)?;
        }
        out.rows = groups.len();
        self.next_group = groups.end;
        Ok(true)
    }

    fn sift(&mut self, column: usize, sieve: &Sieve) -> bool {
        let key =
            self.grouper.key_columns().get(column).copied().filter(|_| self.empty_sets.is_none());
        key.is_some_and(|column| self.grouper.sift(column, sieve))
    }
}
