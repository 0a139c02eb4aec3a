//! The leaves of an expression: constants, columns, parameters and outer values.

use super::{Node, Rows, Scope};
use crate::error::Result;
use crate::plan::Slot;
use crate::types::{Type, Value};
use crate::vector::Vector;

pub struct Constant(Result<Vector>);

impl Constant {
    pub fn new(value: &Value, ty: Type) -> Self {
        Self(Vector::from_value(ty, value))
    }
}

impl Node for Constant {
    fn evaluate<'a>(&'a mut self, _: Rows<'a, '_>, _: &mut Scope) -> Result<&'a Vector> {
        self.0.as_ref().map_err(Clone::clone)
    }
}

pub struct Column {
    column: usize,
    selected: Vector,
}

impl Column {
    pub fn new(column: usize, ty: Type) -> Self {
        Self { column, selected: Vector::new(ty) }
    }
}

impl Node for Column {
    fn evaluate<'a>(&'a mut self, rows: Rows<'a, '_>, scope: &mut Scope) -> Result<&'a Vector> {
        scope.count_work(rows.len())?;
        let column = &rows.batch.columns[self.column];
        let Some(selection) = rows.selection else { return Ok(column) };
        self.selected.clear();
        self.selected.gather(column, selection);
        Ok(&self.selected)
    }
}

pub struct Parameter {
    index: usize,
    value: Vector,
    /// The execution that `value` is from.
    execution: u64,
}

impl Parameter {
    pub fn new(index: usize, ty: Type) -> Self {
        Self { index, value: Vector::new(ty), execution: 0 }
    }
}

impl Node for Parameter {
    fn evaluate<'a>(&'a mut self, _: Rows<'a, '_>, scope: &mut Scope) -> Result<&'a Vector> {
        if self.execution != scope.execution() {
            self.value.clear();
            self.value.push_value(scope.state.parameter(self.index)?)?;
            self.execution = scope.execution();
        }
        Ok(&self.value)
    }
}

pub struct Outer {
    slot: Slot,
    value: Vector,
}

impl Outer {
    pub fn new(slot: Slot, ty: Type) -> Self {
        Self { slot, value: Vector::new(ty) }
    }
}

impl Node for Outer {
    fn evaluate<'a>(&'a mut self, _: Rows<'a, '_>, scope: &mut Scope) -> Result<&'a Vector> {
        self.value.clear();
        self.value.push_row(&scope.state.slots[self.slot.0], 0);
        Ok(&self.value)
    }
}
