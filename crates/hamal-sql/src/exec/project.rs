//! Computed columns: in place of the input's, or after them.

use super::computed::Computed;
use super::{Context, Operator, Sieve, Source};
use crate::error::Result;
use crate::plan::{Expr, ExprKind};
use crate::vector::{Batch, Vector};

/// The select list: one column for each expression.
pub struct Project {
    input: Source,
    batch: Batch,
    computed: Computed,
    /// Output positions that take over an input column's buffer, once the others are computed.
    moved: Vec<(usize, usize)>,
}

impl Project {
    pub fn new(input: Source, exprs: &[Expr]) -> Self {
        let mut taken = vec![false; input.types().len()];
        let (mut computed, mut moved) = (Vec::new(), Vec::new());
        for (position, expr) in exprs.iter().enumerate() {
            match expr.kind {
                ExprKind::Column(column) if !taken[column] && input.types()[column] == expr.ty => {
                    taken[column] = true;
                    moved.push((position, column));
                }
                _ => computed.push((position, expr)),
            }
        }
        Self { batch: input.batch(), input, computed: Computed::new(computed), moved }
    }
}

impl Operator for Project {
    fn open(&mut self, _: &mut Context) -> Result<()> {
        self.input.rewind();
        Ok(())
    }

    fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        if !self.input.next(cx, &mut self.batch)? {
            return Ok(false);
        }
        self.computed.fill(&mut self.input, &mut self.batch, cx, &mut out.columns)?;
        for &(position, column) in &self.moved {
            std::mem::swap(&mut out.columns[position], &mut self.batch.columns[column]);
        }
        out.rows = self.batch.rows;
        Ok(true)
    }

    fn is_spent(&self) -> bool {
        self.input.has_ended()
    }

    fn sift(&mut self, column: usize, sieve: &Sieve) -> bool {
        let moved = self.moved.iter().find(|&&(position, _)| position == column);
        moved.is_some_and(|&(_, column)| self.input.sift(column, sieve))
    }
}

/// Adds columns after those of its input, so that operators which hash, sort or spill rows can
/// treat their keys as plain columns.
pub struct Extend {
    input: Source,
    computed: Computed,
    /// Holds the output's added columns while the input fills the others.
    added: Vec<Vector>,
}

impl Extend {
    /// A source that also has the values of `exprs`, and the positions of those.
    pub fn columns<'e>(
        input: Source,
        exprs: impl IntoIterator<Item = &'e Expr>,
    ) -> (Source, Vec<usize>) {
        let mut types = input.types().to_vec();
        let mut computed = Vec::new();
        let position = |expr: &'e Expr| match expr.kind {
            ExprKind::Column(column) => column,
            _ => {
                computed.push((computed.len(), expr));
                types.push(expr.ty);
                types.len() - 1
            }
        };
        let positions = exprs.into_iter().map(position).collect();
        if computed.is_empty() {
            return (input, positions);
        }
        let computed = Computed::new(computed);
        (Source::new(Box::new(Self { input, computed, added: Vec::new() }), types), positions)
    }

    fn fill(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        if !self.input.next(cx, out)? {
            return Ok(false);
        }
        self.computed.fill(&mut self.input, out, cx, &mut self.added)?;
        Ok(true)
    }
}

impl Operator for Extend {
    fn open(&mut self, _: &mut Context) -> Result<()> {
        self.input.rewind();
        Ok(())
    }

    fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        self.added.extend(out.columns.drain(self.input.types().len()..));
        let found = self.fill(cx, out);
        out.columns.append(&mut self.added);
        found
    }

    fn sift(&mut self, column: usize, sieve: &Sieve) -> bool {
        column < self.input.types().len() && self.input.sift(column, sieve)
    }
}
