//! Index joins and LATERAL: binds each left row's values, and runs the right side on them.

use super::keeps_unmatched_left;
use crate::error::Result;
use crate::exec::eval::Bindings;
use crate::exec::{Context, Operator, Sieve, Source};
use crate::plan::{self, JoinKind};
use crate::vector::{BATCH_MEMORY, Batch};

pub struct LateralJoin {
    kind: JoinKind,
    left: Source,
    right: Source,
    bindings: Bindings,
    output: Vec<usize>,
    /// With this many rows to yield, it reads the right side no further.
    batch_rows: usize,
    left_batch: Batch,
    right_batch: Batch,
    /// The current left row.
    row: usize,
    /// Whether the right side is in the middle of its rows for it.
    matching: bool,
    /// The left row of each output row. Their columns are gathered at the end.
    left_rows: Vec<u32>,
}

impl LateralJoin {
    pub fn new(join: &plan::LateralJoin, left: Source, right: Source, batch_rows: usize) -> Self {
        Self {
            kind: join.kind,
            bindings: Bindings::new(&join.bindings),
            output: join.output.clone(),
            batch_rows,
            left_batch: left.batch(),
            right_batch: right.batch(),
            left,
            right,
            row: 0,
            matching: false,
            left_rows: Vec::new(),
        }
    }

    /// Reads the right side once for the current left row.
    fn step(&mut self, cx: &mut Context, out: &mut Batch) -> Result<()> {
        let first = !self.matching;
        if first {
            self.bindings.bind(self.row, cx);
            self.right.rewind();
        }
        let found = self.right.next(cx, &mut self.right_batch)?;
        self.matching = found && matches!(self.kind, JoinKind::Inner | JoinKind::Left);
        let alone = first
            && if found { self.kind == JoinKind::Semi } else { keeps_unmatched_left(self.kind) };
        let rows = if self.matching { self.right_batch.rows } else { usize::from(alone) };
        if rows > 0 {
            self.left_rows.extend(std::iter::repeat_n(self.row as u32, rows));
            for (column, &source) in out.columns.iter_mut().zip(&self.output) {
                match source.checked_sub(self.left_batch.columns.len()) {
                    Some(source) if self.matching => {
                        column.append(&self.right_batch.columns[source])
                    }
                    Some(_) => column.push_null(),
                    None => {}
                }
            }
        }
        self.row += usize::from(!self.matching);
        Ok(())
    }
}

impl Operator for LateralJoin {
    fn open(&mut self, _: &mut Context) -> Result<()> {
        self.left.rewind();
        self.left_batch.clear();
        (self.row, self.matching) = (0, false);
        Ok(())
    }

    fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        self.left_rows.clear();
        let mut outcome = Ok(());
        while outcome.is_ok()
            && self.left_rows.len() < self.batch_rows
            && out.memory() < BATCH_MEMORY
        {
            if self.row < self.left_batch.rows {
                outcome = self.step(cx, out);
            } else if self.left_rows.is_empty() && self.left.next(cx, &mut self.left_batch)? {
                self.bindings.evaluate(&self.left_batch, cx)?;
                self.row = 0;
            } else {
                break;
            }
        }
        for (column, &source) in out.columns.iter_mut().zip(&self.output) {
            if let Some(source) = self.left_batch.columns.get(source) {
                column.gather(source, &self.left_rows);
            }
        }
        out.rows = self.left_rows.len();
        match outcome {
            Ok(()) => Ok(out.rows > 0),
            Err(error) => cx.fail_after(out, error),
        }
    }

    fn sift(&mut self, column: usize, sieve: &Sieve) -> bool {
        let source = self.output[column];
        self.batch_rows > 1 && source < self.left.types().len() && self.left.sift(source, sieve)
    }
}
