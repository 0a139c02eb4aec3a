//! CASE and COALESCE, whose branches each compute some of the rows.

use super::compare::equal;
use super::{Node, Rows, Scope, at, remove_rows, retain_rows};
use crate::error::Result;
use crate::plan::{self, Expr};
use crate::types::Type;
use crate::vector::{NULL_ROW, Vector};

/// Collects the branches' results, and puts them in the order of the rows.
struct Merge {
    pool: Vector,
    /// By row of the batch: where its value is in `pool`.
    places: Vec<u32>,
    order: Vec<u32>,
    out: Vector,
}

impl Merge {
    fn new(ty: Type) -> Self {
        Self { pool: Vector::new(ty), places: Vec::new(), order: Vec::new(), out: Vector::new(ty) }
    }

    fn start(&mut self, rows: Rows) {
        self.pool.clear();
        self.places.resize(rows.batch.rows, NULL_ROW);
    }

    /// Takes `values` as the result for `rows`, in place of any earlier one.
    fn add(&mut self, rows: &[u32], values: &Vector) {
        let base = self.pool.len();
        self.pool.append(values);
        for (position, &row) in rows.iter().enumerate() {
            self.places[row as usize] = (base + at(values, position)) as u32;
        }
    }

    fn finish(&mut self, rows: Rows) -> &Vector {
        if self.pool.len() == 1 {
            return &self.pool;
        }
        self.order.clear();
        self.order.extend((0..rows.len()).map(|position| self.places[rows.row(position) as usize]));
        self.out.clear();
        self.out.gather(&self.pool, &self.order);
        &self.out
    }
}

pub struct Case {
    operand: Option<Box<dyn Node>>,
    branches: Vec<[Box<dyn Node>; 2]>,
    otherwise: Box<dyn Node>,
    pending: Vec<u32>,
    taken: Vec<u32>,
    /// By row of the batch: where its operand is.
    positions: Vec<u32>,
    merge: Merge,
}

impl Case {
    pub fn new(case: &plan::Case, ty: Type, compile: impl Fn(&Expr) -> Box<dyn Node>) -> Self {
        Self {
            operand: case.operand.as_ref().map(&compile),
            branches: case
                .branches
                .iter()
                .map(|(test, result)| [compile(test), compile(result)])
                .collect(),
            otherwise: compile(&case.otherwise),
            pending: Vec::new(),
            taken: Vec::new(),
            positions: Vec::new(),
            merge: Merge::new(ty),
        }
    }
}

impl Node for Case {
    fn evaluate<'a>(&'a mut self, rows: Rows<'a, '_>, scope: &mut Scope) -> Result<&'a Vector> {
        let operand =
            self.operand.as_mut().map(|operand| operand.evaluate(rows, scope)).transpose()?;
        if operand.is_some() {
            rows.positions(&mut self.positions);
        }
        rows.list(&mut self.pending);
        self.merge.start(rows);
        for [test, result] in &mut self.branches {
            if let Some(operand) = operand {
                let candidates = test.evaluate(rows.narrowed(&self.pending), scope)?;
                scope.count_work(self.pending.len())?;
                self.taken.clone_from(&self.pending);
                retain_rows(&mut self.taken, |position, row| {
                    equal(operand, self.positions[row] as usize, candidates, position) == Some(true)
                });
            } else {
                test.select(rows.narrowed(&self.pending), scope, &mut self.taken)?;
            }
            if !self.taken.is_empty() {
                self.merge.add(&self.taken, result.evaluate(rows.narrowed(&self.taken), scope)?);
                remove_rows(&mut self.pending, &self.taken);
            }
            if self.pending.is_empty() {
                return Ok(self.merge.finish(rows));
            }
        }
        self.merge
            .add(&self.pending, self.otherwise.evaluate(rows.narrowed(&self.pending), scope)?);
        Ok(self.merge.finish(rows))
    }
}

pub struct Coalesce {
    values: Vec<Box<dyn Node>>,
    pending: Vec<u32>,
    merge: Merge,
}

impl Coalesce {
    pub fn new(values: Vec<Box<dyn Node>>, ty: Type) -> Self {
        Self { values, pending: Vec::new(), merge: Merge::new(ty) }
    }
}

impl Node for Coalesce {
    fn evaluate<'a>(&'a mut self, rows: Rows<'a, '_>, scope: &mut Scope) -> Result<&'a Vector> {
        rows.list(&mut self.pending);
        self.merge.start(rows);
        for value in &mut self.values {
            let values = value.evaluate(rows.narrowed(&self.pending), scope)?;
            self.merge.add(&self.pending, values);
            retain_rows(&mut self.pending, |position, _| values.is_null(at(values, position)));
            if self.pending.is_empty() {
                break;
            }
        }
        Ok(self.merge.finish(rows))
    }
}
