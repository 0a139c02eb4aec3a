//! Three-valued AND, OR and NOT, and IS NULL.

use super::{Node, Rows, Scope, push_truth, remove_rows, retain_rows, truth};
use crate::error::Result;
use crate::types::Type;
use crate::vector::Vector;

/// Combines the outcomes of several tests, of which one value settles a row: false for AND, true
/// for OR and IN.
pub struct Verdicts {
    decisive: bool,
    /// The rows not yet settled.
    pub pending: Vec<u32>,
    /// By row of the batch.
    verdicts: Vec<Option<bool>>,
    out: Vector,
}

impl Verdicts {
    pub fn new(decisive: bool) -> Self {
        Self { decisive, pending: Vec::new(), verdicts: Vec::new(), out: Vector::new(Type::BOOL) }
    }

    pub fn start(&mut self, rows: Rows) {
        rows.list(&mut self.pending);
        self.verdicts.resize(rows.batch.rows, None);
        for &row in &self.pending {
            self.verdicts[row as usize] = Some(!self.decisive);
        }
    }

    /// Takes in one test. `outcome` is given a pending row's position among those, and its number.
    pub fn record(&mut self, outcome: impl Fn(usize, usize) -> Option<bool>) {
        retain_rows(&mut self.pending, |position, row| {
            let outcome = outcome(position, row);
            if outcome != Some(!self.decisive) {
                self.verdicts[row] = outcome;
            }
            outcome != Some(self.decisive)
        });
    }

    pub fn finish(&mut self, rows: Rows) -> &Vector {
        self.out.clear();
        for position in 0..rows.len() {
            push_truth(&mut self.out, self.verdicts[rows.row(position) as usize]);
        }
        &self.out
    }
}

/// AND or OR. Each term sees only the rows that those before it left open.
pub struct Connective {
    terms: Vec<Box<dyn Node>>,
    verdicts: Verdicts,
}

impl Connective {
    pub fn and(terms: Vec<Box<dyn Node>>) -> Self {
        Self { terms, verdicts: Verdicts::new(false) }
    }

    pub fn or(terms: Vec<Box<dyn Node>>) -> Self {
        Self { terms, verdicts: Verdicts::new(true) }
    }
}

impl Node for Connective {
    fn evaluate<'a>(&'a mut self, rows: Rows<'a, '_>, scope: &mut Scope) -> Result<&'a Vector> {
        self.verdicts.start(rows);
        for term in &mut self.terms {
            let values = term.evaluate(rows.narrowed(&self.verdicts.pending), scope)?;
            self.verdicts.record(|position, _| truth(values, position));
            if self.verdicts.pending.is_empty() {
                break;
            }
        }
        Ok(self.verdicts.finish(rows))
    }

    /// A filter need not tell null from false, so it only narrows lists of rows.
    fn select(&mut self, rows: Rows, scope: &mut Scope, passed: &mut Vec<u32>) -> Result<()> {
        let is_or = self.verdicts.decisive;
        let pending = &mut self.verdicts.pending;
        rows.list(pending);
        for term in &mut self.terms {
            term.select(rows.narrowed(pending), scope, passed)?;
            if is_or {
                remove_rows(pending, passed)
            } else {
                std::mem::swap(pending, passed)
            }
            if pending.is_empty() {
                break;
            }
        }
        if is_or {
            rows.list(passed);
            remove_rows(passed, pending);
        } else {
            std::mem::swap(pending, passed);
        }
        Ok(())
    }
}

pub struct Not {
    operand: Box<dyn Node>,
    out: Vector,
}

impl Not {
    pub fn new(operand: Box<dyn Node>) -> Self {
        Self { operand, out: Vector::new(Type::BOOL) }
    }
}

impl Node for Not {
    fn evaluate<'a>(&'a mut self, rows: Rows<'a, '_>, scope: &mut Scope) -> Result<&'a Vector> {
        let values = self.operand.evaluate(rows, scope)?;
        self.out.clear();
        (0..values.len()).for_each(|position| {
            push_truth(&mut self.out, truth(values, position).map(|truth| !truth))
        });
        Ok(&self.out)
    }
}

pub struct IsNull {
    operand: Box<dyn Node>,
    out: Vector,
}

impl IsNull {
    pub fn new(operand: Box<dyn Node>) -> Self {
        Self { operand, out: Vector::new(Type::BOOL) }
    }
}

impl Node for IsNull {
    fn evaluate<'a>(&'a mut self, rows: Rows<'a, '_>, scope: &mut Scope) -> Result<&'a Vector> {
        let values = self.operand.evaluate(rows, scope)?;
        self.out.clear();
        (0..values.len()).for_each(|position| self.out.push_bool(values.is_null(position)));
        Ok(&self.out)
    }
}
