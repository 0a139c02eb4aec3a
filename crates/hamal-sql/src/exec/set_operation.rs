//! INTERSECT and EXCEPT: counts how often each row is on either side, and yields it accordingly.

use super::append::Append;
use super::grouping::Grouper;
use super::memory::Reservation;
use super::project::Extend;
use super::{Context, Operator, Source};
use crate::error::Result;
use crate::plan::{self, Expr};
use crate::types::{Type, Value};
use crate::vector::Batch;

pub struct SetOperation {
    kind: plan::SetOperation,
    all: bool,
    /// Reads both inputs, with a last column that says which a row is from.
    grouper: Grouper,
    batch: Batch,
    /// By group: its rows on the left, and on the right.
    counts: Vec<[u64; 2]>,
    memory: Reservation,
    /// The group being yielded, and its copies yielded so far.
    group: usize,
    yielded: u64,
    rows: Vec<u32>,
}

impl SetOperation {
    pub fn new(
        kind: plan::SetOperation,
        all: bool,
        left: Source,
        right: Source,
        types: &[Type],
    ) -> Self {
        let marked = |input, side| Extend::columns(input, [&Expr::literal(Value::Int4(side))]).0;
        let both = Box::new(Append::new(vec![marked(left, 0), marked(right, 1)]));
        let both = Source::new(both, [types, &[Type::INT4]].concat());
        let batch = both.batch();
        let grouper = Grouper::new(both, (0..types.len()).collect());
        Self {
            kind,
            all,
            grouper,
            batch,
            counts: Vec::new(),
            memory: Reservation::default(),
            group: 0,
            yielded: 0,
            rows: Vec::new(),
        }
    }

    fn count_round(&mut self, cx: &mut Context) -> Result<()> {
        self.counts.clear();
        self.memory.release();
        (self.group, self.yielded) = (0, 0);
        while self.grouper.read(size_of_val(&self.counts[..]), cx, &mut self.batch)? {
            self.counts.resize(self.grouper.keys().rows, [0; 2]);
            self.memory.require(
                size_of_val(&self.counts[..]),
                &mut cx.state.budget,
                "its groups",
            )?;
            let sides = self.batch.columns[self.batch.columns.len() - 1].ints();
            for (&group, &side) in self.grouper.groups().iter().zip(sides) {
                self.counts[group as usize][side as usize] += 1;
            }
        }
        Ok(())
    }

    fn copies(&self, [left, right]: [u64; 2]) -> u64 {
        match (self.kind, self.all) {
            (plan::SetOperation::Intersect, true) => left.min(right),
            (plan::SetOperation::Intersect, false) => left.min(right).min(1),
            (plan::SetOperation::Except, true) => left.saturating_sub(right),
            (plan::SetOperation::Except, false) => u64::from(right == 0),
        }
    }
}

impl Operator for SetOperation {
    fn open(&mut self, cx: &mut Context) -> Result<()> {
        self.grouper.rewind();
        self.count_round(cx)
    }

    fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        let mut full = self.grouper.keys().rows_per_batch();
        self.rows.clear();
        while self.rows.len() < full {
            match self.counts.get(self.group) {
                Some(&counts) if self.yielded < self.copies(counts) => {
                    self.rows.push(self.group as u32);
                    self.yielded += 1;
                }
                Some(_) => (self.group, self.yielded) = (self.group + 1, 0),
                None if !self.rows.is_empty() => break,
                None if self.grouper.next_round(cx)? => {
                    self.count_round(cx)?;
                    full = self.grouper.keys().rows_per_batch();
                }
                None => return Ok(false),
            }
        }
        out.gather(self.grouper.keys(), &self.rows);
        Ok(true)
    }
}
