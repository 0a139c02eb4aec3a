//! `value IN (list)` and `value = ANY (array)`.

use super::compare::equal;
use super::logic::Verdicts;
use super::row_set::{RowSet, any};
use super::{NO_COLUMNS, Node, Rows, Scope, at, push_truth};
use crate::error::Result;
use crate::exec::keys::Keys;
use crate::plan::{Expr, ExprKind};
use crate::types::Type;
use crate::vector::Vector;

/// A list that depends on the row. As with OR, an item is not evaluated for rows already matched.
pub struct InList {
    value: Box<dyn Node>,
    items: Vec<Box<dyn Node>>,
    positions: Vec<u32>,
    verdicts: Verdicts,
}

impl InList {
    pub fn new(value: Box<dyn Node>, items: Vec<Box<dyn Node>>) -> Self {
        Self { value, items, positions: Vec::new(), verdicts: Verdicts::new(true) }
    }
}

impl Node for InList {
    fn evaluate<'a>(&'a mut self, rows: Rows<'a, '_>, scope: &mut Scope) -> Result<&'a Vector> {
        let values = self.value.evaluate(rows, scope)?;
        rows.positions(&mut self.positions);
        self.verdicts.start(rows);
        for item in &mut self.items {
            let items = item.evaluate(rows.narrowed(&self.verdicts.pending), scope)?;
            scope.count_work(self.verdicts.pending.len())?;
            self.verdicts.record(|position, row| {
                equal(values, self.positions[row] as usize, items, position)
            });
            if self.verdicts.pending.is_empty() {
                break;
            }
        }
        Ok(self.verdicts.finish(rows))
    }
}

/// A list of constants and parameters, which is hashed once.
pub struct InFixedList {
    value: Box<dyn Node>,
    /// The constants, followed by the values that the others have in this execution.
    items: Vector,
    constants: usize,
    others: Vec<Box<dyn Node>>,
    set: RowSet,
    /// The execution for which `set` was filled.
    filled_in: Option<u64>,
    out: Vector,
}

impl InFixedList {
    pub fn new(
        value: Box<dyn Node>,
        ty: Type,
        list: &[Expr],
        compile: impl Fn(&Expr) -> Box<dyn Node>,
    ) -> Self {
        let (mut items, mut others) = (Vector::new(ty), Vec::new());
        for item in list {
            if !matches!(&item.kind, ExprKind::Constant(constant) if items.push_value(constant).is_ok())
            {
                others.push(compile(item));
            }
        }
        let (constants, set) = (items.len(), RowSet::new(&[ty]));
        Self { value, items, constants, others, set, filled_in: None, out: Vector::new(Type::BOOL) }
    }

    fn fill(&mut self, scope: &mut Scope) -> Result<()> {
        self.items.truncate(self.constants);
        for item in &mut self.others {
            self.items.push_row(item.evaluate(Rows::all(&NO_COLUMNS), scope)?, 0);
        }
        self.set.clear();
        self.set.extend(&Keys::single(&self.items));
        self.filled_in = Some(scope.execution());
        Ok(())
    }
}

impl Node for InFixedList {
    fn evaluate<'a>(&'a mut self, rows: Rows<'a, '_>, scope: &mut Scope) -> Result<&'a Vector> {
        if self
            .filled_in
            .is_none_or(|execution| execution != scope.execution() && !self.others.is_empty())
        {
            self.fill(scope)?;
        }
        self.out.clear();
        self.set.test(&Keys::single(self.value.evaluate(rows, scope)?), &mut self.out, scope)?;
        Ok(&self.out)
    }
}

/// An array that is the same for all rows is hashed; others are searched.
pub struct InArray {
    operands: [Box<dyn Node>; 2],
    elements: Vector,
    /// The bytes of the array in `set`.
    hashed: Option<Vec<u8>>,
    set: RowSet,
    out: Vector,
}

impl InArray {
    pub fn new(operands: [Box<dyn Node>; 2], element: Type) -> Self {
        let (elements, set) = (Vector::new(element), RowSet::new(&[element]));
        Self { operands, elements, hashed: None, set, out: Vector::new(Type::BOOL) }
    }
}

impl Node for InArray {
    fn evaluate<'a>(&'a mut self, rows: Rows<'a, '_>, scope: &mut Scope) -> Result<&'a Vector> {
        let [value, array] = &mut self.operands;
        let (values, arrays) = (value.evaluate(rows, scope)?, array.evaluate(rows, scope)?);
        self.out.clear();
        if arrays.len() == 1 && values.len() > 1 && !arrays.is_null(0) {
            if self.hashed.as_deref() != Some(arrays.bytes(0)) {
                self.elements.clear();
                self.elements.append_elements(arrays, 0);
                self.set.clear();
                self.set.extend(&Keys::single(&self.elements));
                self.hashed = Some(arrays.bytes(0).to_vec());
            }
            self.set.test(&Keys::single(values), &mut self.out, scope)?;
            return Ok(&self.out);
        }
        for position in 0..values.len().max(arrays.len()) {
            if arrays.is_null(at(arrays, position)) {
                self.out.push_null();
                continue;
            }
            self.elements.clear();
            self.elements.append_elements(arrays, at(arrays, position));
            scope.count_work(self.elements.len())?;
            let outcomes = (0..self.elements.len())
                .map(|element| equal(values, position, &self.elements, element));
            push_truth(&mut self.out, any(outcomes));
        }
        Ok(&self.out)
    }
}
