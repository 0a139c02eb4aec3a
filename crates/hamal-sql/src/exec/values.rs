//! VALUES: rows written out in the statement.

use super::{Context, Evaluator, Operator};
use crate::error::Result;
use crate::plan::{Expr, ExprKind};
use crate::types::Value;
use crate::vector::{BATCH_MEMORY, Batch};

/// Constants and parameters go straight to the output, as there can be a great many.
enum Cell {
    Constant(Value),
    Parameter(usize),
    Computed(Box<Evaluator>),
}

pub struct Values {
    /// Row by row.
    cells: Vec<Cell>,
    rows: usize,
    next_row: usize,
    /// The most rows in a batch.
    batch_rows: usize,
}

impl Values {
    pub fn new(rows: &[Vec<Expr>], batch_rows: usize) -> Self {
        let cells = rows.iter().flatten().map(|expr| match &expr.kind {
            ExprKind::Constant(value) => Cell::Constant(value.clone()),
            ExprKind::Parameter(index) => Cell::Parameter(*index),
            _ => Cell::Computed(Box::new(Evaluator::new(expr))),
        });
        Self { cells: cells.collect(), rows: rows.len(), next_row: 0, batch_rows }
    }
}

impl Operator for Values {
    fn open(&mut self, _: &mut Context) -> Result<()> {
        self.next_row = 0;
        Ok(())
    }

    fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        let width = out.columns.len();
        let mut is_full = false;
        while self.next_row < self.rows && out.rows < self.batch_rows && !is_full {
            for (cell, column) in
                self.cells[self.next_row * width..].iter_mut().zip(&mut out.columns)
            {
                match cell {
                    Cell::Constant(value) => column.push_value(value)?,
                    Cell::Parameter(index) => column.push_value(cx.parameter(*index)?)?,
                    Cell::Computed(evaluator) => match evaluator.scalar(cx) {
                        Ok(value) => column.push_row(value, 0),
                        Err(error) => return cx.fail_after(out, error),
                    },
                }
                is_full |= column.has_long_values() && column.memory() >= BATCH_MEMORY;
            }
            self.next_row += 1;
            out.rows += 1;
        }
        Ok(out.rows > 0)
    }

    fn is_spent(&self) -> bool {
        self.next_row == self.rows
    }
}
