//! Hands the values of an outer row to a correlated plan.

use super::pieces::Pieces;
use super::{Node, Rows, Scope, at, compile};
use crate::error::Result;
use crate::exec::Context;
use crate::plan::{Binding, Slot};
use crate::vector::{Batch, Vector};

/// The bindings of a subquery or a lateral join, evaluated for a batch at once.
pub struct Bindings(Vec<Bound>);

struct Bound {
    slot: Slot,
    node: Box<dyn Node>,
    pieces: Option<Box<Pieces>>,
    values: Vector,
}

impl Bindings {
    pub fn new(bindings: &[Binding]) -> Self {
        let bound = bindings.iter().map(|Binding { slot, value }| Bound {
            slot: *slot,
            node: compile::node(value, 0),
            pieces: Pieces::needed_for([value]),
            values: Vector::new(value.ty),
        });
        Self(bound.collect())
    }

    /// Computes the values for the rows of `batch`.
    pub fn evaluate(&mut self, batch: &Batch, cx: &mut Context) -> Result<()> {
        let (rows, scope) = (Rows::all(batch), &mut cx.scope());
        for Bound { node, pieces, values, .. } in &mut self.0 {
            values.clear();
            match pieces {
                Some(pieces) => pieces.append(&mut **node, rows, usize::MAX, scope, values)?,
                None => values.append(node.evaluate(rows, scope)?),
            }
        }
        Ok(())
    }

    pub(super) fn evaluate_rows(&mut self, rows: Rows, scope: &mut Scope) -> Result<()> {
        for bound in &mut self.0 {
            bound.values.clear();
            bound.values.append(bound.node.evaluate(rows, scope)?);
        }
        Ok(())
    }

    /// Sets the slots to the values computed for one row.
    pub fn bind(&self, position: usize, cx: &mut Context) {
        for Bound { slot, values, .. } in &self.0 {
            let slot = &mut cx.state.slots[slot.0];
            slot.clear();
            slot.push_row(values, at(values, position));
        }
    }

    /// Whether every row has the same values.
    pub(super) fn are_constant(&self) -> bool {
        self.0.iter().all(|bound| bound.values.len() == 1)
    }

    /// Sets `out` to bytes that are equal only for identical values: `1.0` is not `1.00`.
    pub(super) fn identify(&self, position: usize, out: &mut Vec<u8>) {
        out.clear();
        self.0.iter().for_each(|bound| bound.values.write_row(at(&bound.values, position), out));
    }
}
