//! Evaluates an expression for a few rows at a time, where a whole batch would take too much memory.
//!
//! The rows of a batch are bounded in bytes, but what is computed from them is not:
//!
//! ```sql
//! SELECT md5(repeat('x', 1000000) || i) FROM generate_series(1, 1024) i
//! ```
//!
//! How wide a result will be is seldom known beforehand. So the whole batch is tried first. A
//! function whose results grow too large gives up with [`too_wide`](crate::functions::too_wide), and
//! the rows are tried again in smaller pieces, down to one row. What was computed in vain is a few
//! megabytes, and less than the batch was going to cost anyway.
//!
//! An expression whose calls can see each other's side effects, as in `nextval(s) + currval(s)`, is
//! always evaluated in pieces of one row.

use super::{Node, Rows, Scope, append_values};
use crate::error::Result;
use crate::exec::memory::Reservation;
use crate::functions::{Volatility, is_too_wide};
use crate::plan::{Expr, ExprKind};
use crate::types::Layout;
use crate::vector::{BATCH_ROWS, Vector};

/// Each node keeps a value for each row. This bounds the nodes times the rows.
const MAX_VALUES: usize = 2 << 20;

/// How many times smaller the pieces of the next try are.
const SHRINKAGE: usize = 8;

/// How one expression is cut into pieces.
pub struct Pieces {
    /// The rows to try first.
    widest: usize,
    all_rows: Vec<u32>,
    passed: Vec<u32>,
    /// For the results of the pieces, where the caller needs them all at once.
    memory: Reservation,
}

impl Pieces {
    /// `None` if `exprs` can always be evaluated for a whole batch.
    pub fn needed_for<'e>(exprs: impl IntoIterator<Item = &'e Expr>) -> Option<Box<Self>> {
        let (mut nodes, mut makes_bytes, mut widest) = (0, false, BATCH_ROWS);
        let (mut has_effects, mut may_hide_effects, mut changing_calls) = (false, false, 0);
        for expr in exprs {
            expr.walk(&mut |node| {
                nodes += usize::from(!matches!(node.kind, ExprKind::Constant(_)));
                makes_bytes |= matches!(node.kind, ExprKind::Call(..) | ExprKind::Subquery(_))
                    && node.ty.layout() == Layout::Bytes;
                may_hide_effects |=
                    matches!(&node.kind, ExprKind::Subquery(query) if !query.repeatable);
                if let ExprKind::Call(function, _) = &node.kind {
                    has_effects |= function.affects().is_some();
                    changing_calls += usize::from(function.volatility() != Volatility::Immutable);
                }
            });
            // Trying a row again would repeat its side effects.
            if has_effects || may_hide_effects {
                widest = 1;
            }
        }
        let most = MAX_VALUES / nodes.max(1);
        (makes_bytes || most < BATCH_ROWS || (has_effects && changing_calls > 1)).then(|| {
            let widest =
                if most.min(widest) < BATCH_ROWS { most.clamp(1, widest) } else { usize::MAX };
            let (all_rows, passed) = (Vec::new(), Vec::new());
            Box::new(Self { widest, all_rows, passed, memory: Reservation::default() })
        })
    }

    /// Appends to `out` the values of `rows`, or of the first of them if it comes to hold `enough`
    /// bytes.
    pub(super) fn append(
        &mut self,
        node: &mut dyn Node,
        rows: Rows,
        enough: usize,
        scope: &mut Scope,
        out: &mut Vector,
    ) -> Result<()> {
        each_piece(self.widest, rows, &mut self.all_rows, |piece| {
            append_values(out, node.evaluate(piece, scope)?, piece.len());
            node.release();
            if piece.len() < rows.len() {
                let what = "the values of an expression";
                self.memory.require(out.memory(), &mut scope.state.budget, what)?;
            }
            Ok(out.memory() < enough)
        })?;
        self.memory.release();
        Ok(())
    }

    /// Appends to `passed` those of `rows` for which the value is true.
    pub(super) fn select(
        &mut self,
        node: &mut dyn Node,
        rows: Rows,
        scope: &mut Scope,
        passed: &mut Vec<u32>,
    ) -> Result<()> {
        each_piece(self.widest, rows, &mut self.all_rows, |piece| {
            node.select(piece, scope, &mut self.passed)?;
            passed.extend_from_slice(&self.passed);
            Ok(true)
        })
    }
}

/// Gives `rows` to `evaluate` in order, in pieces that it can take, for as long as it returns true.
fn each_piece(
    mut step: usize,
    rows: Rows,
    numbers: &mut Vec<u32>,
    mut evaluate: impl FnMut(Rows) -> Result<bool>,
) -> Result<()> {
    rows.list(numbers);
    let mut rest = &numbers[..];
    while !rest.is_empty() {
        let (piece, later) = rest.split_at(step.min(rest.len()));
        match evaluate(rows.narrowed(piece)) {
            Ok(true) => rest = later,
            Ok(false) => break,
            Err(error) if piece.len() > 1 && is_too_wide(&error) => {
                step = piece.len().div_ceil(SHRINKAGE);
            }
            Err(error) => return Err(error),
        }
    }
    Ok(())
}
