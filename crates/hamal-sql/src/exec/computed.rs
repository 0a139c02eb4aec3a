//! Computes columns for a batch, and shortens the batch where they come out large.

use super::memory::Reservation;
use super::operator::OVERSIZED_BYTES;
use super::{Context, Evaluator, Source};
use crate::error::Result;
use crate::plan::Expr;
use crate::vector::{Batch, Vector};

/// Some expressions, each with the position of its column.
pub struct Computed {
    /// The volatile ones come last, in their own order. If any has side effects, all count as volatile.
    columns: Vec<(usize, Evaluator)>,
    /// How many of them come before the first volatile one. A row that is put back is computed
    /// again, so none is put back once it has had side effects.
    repeatable: usize,
    memory: Reservation,
}

impl Computed {
    pub fn new(exprs: Vec<(usize, &Expr)>) -> Self {
        let has_effects = exprs.iter().any(|(_, expr)| expr.affects().is_some());
        let (volatile, others): (Vec<_>, Vec<_>) =
            exprs.into_iter().partition(|(_, expr)| has_effects || expr.is_volatile());
        let repeatable = others.len();
        let compile = |(position, expr)| (position, Evaluator::new(expr));
        Self {
            columns: others.into_iter().chain(volatile).map(compile).collect(),
            repeatable,
            memory: Reservation::default(),
        }
    }

    /// Fills the columns in `out` for `batch`, which `input` last gave. It may put some of the rows
    /// back, and leave fewer in `batch`.
    #[inline]
    pub fn fill(
        &mut self,
        input: &mut Source,
        batch: &mut Batch,
        cx: &mut Context,
        out: &mut [Vector],
    ) -> Result<()> {
        match self.try_fill(input, batch, cx, out) {
            // Taken one at a time, the rows before the one at fault are yielded first.
            Err(error) if batch.rows > 1 && error.is_about_values() => {
                input.put_back(batch, 1);
                self.columns.iter().for_each(|(position, _)| out[*position].clear());
                self.try_fill(input, batch, cx, out)
            }
            outcome => outcome,
        }
    }

    #[inline]
    fn try_fill(
        &mut self,
        input: &mut Source,
        batch: &mut Batch,
        cx: &mut Context,
        out: &mut [Vector],
    ) -> Result<()> {
        let (given, mut bytes, mut row_bytes) = (batch.rows, 0, 0);
        for (index, (position, evaluator)) in self.columns.iter_mut().enumerate() {
            let column = &mut out[*position];
            if index > self.repeatable || batch.rows == 1 {
                evaluator.append_to(batch, cx, column)?;
            } else {
                evaluator.append_some(batch, None, cx, column)?;
                let mut kept = column.len();
                // Many columns of modest size add up too. Long values that are only repeated do not.
                if evaluator.may_be_wide() || !column.has_long_values() {
                    bytes += column.memory();
                }
                if bytes > OVERSIZED_BYTES && index < self.repeatable {
                    (kept, bytes) = (kept.div_ceil(2), bytes / 2);
                }
                input.put_back(batch, kept);
            }
            if column.has_long_values() && evaluator.may_be_wide() {
                row_bytes += column.memory() / column.len();
                self.memory.require(row_bytes, &mut cx.state.budget, "the values of one row")?;
            }
        }
        self.memory.release();
        if batch.rows < given {
            self.columns.iter().for_each(|(position, _)| out[*position].truncate(batch.rows));
        }
        Ok(())
    }
}
