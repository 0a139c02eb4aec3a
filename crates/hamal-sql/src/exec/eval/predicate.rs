//! The conditions of a filter, a scan or a join, tested so that their order does not show.
//!
//! ```sql
//! WHERE value::int > 17 AND kind = 'age'
//! ```
//!
//! SQL leaves open which of these comes first, and the planner gathers them from views, joins and
//! subqueries. So a row fails the statement only if *no* condition rejects it. A condition that
//! fails is set aside as a *doubt*, and is tested again on the rows that the others let through.
//! That costs nothing until something does fail.

use std::ops::Range;

use super::{Evaluator, Node, Rows, Scope};
use crate::error::{Error, Result};
use crate::plan::Expr;
use crate::plan::fold::terms_of;
use crate::types::Type;
use crate::vector::{Batch, Vector};

/// A longer AND is tested as one condition, in the order written, which bounds its memory.
const MAX_TERMS: usize = 64;

/// The AND of some conditions.
#[derive(Default)]
pub struct Predicate {
    terms: Vec<Term>,
    /// The terms that have failed on the current rows, with how many those were, and the error.
    doubts: Vec<(usize, usize, Error)>,
    pending: Vec<u32>,
}

struct Term {
    test: Evaluator,
    /// Whether it may be tested twice on one row.
    repeatable: bool,
}

/// The first row that no condition rejects and one fails on.
pub struct Failure {
    /// Its number in the batch.
    pub row: u32,
    /// How the condition failed.
    pub error: Error,
}

impl Predicate {
    /// Compiles `condition`.
    pub fn new(condition: &Expr) -> Self {
        let mut predicate = Self::default();
        predicate.add_terms(&terms_of(condition).iter().collect::<Vec<_>>());
        predicate
    }

    /// Adds conditions, and returns their places for [`test`](Self::test).
    pub fn add_terms(&mut self, terms: &[&Expr]) -> Range<usize> {
        let first = self.terms.len();
        let repeatable = terms.iter().all(|term| term.affects().is_none());
        let together = if repeatable && first + terms.len() <= MAX_TERMS { 1 } else { terms.len() };
        let term = |terms| Term { test: Evaluator::all_of(terms), repeatable };
        self.terms.extend(terms.chunks(together).map(term));
        first..self.terms.len()
    }

    /// Sets `passed` to the rows of `batch` that meet all the conditions, up to any failure.
    pub fn select(
        &mut self,
        batch: &Batch,
        scope: &mut Scope,
        passed: &mut Vec<u32>,
    ) -> Result<Option<Failure>> {
        self.test(0..self.terms.len(), batch, scope, passed)?;
        if self.has_doubts() { self.settle(batch, scope, passed) } else { Ok(None) }
    }

    /// Sets `passed` to the rows of `batch` that none of some `terms` rejects. The first term begins
    /// the test of a new batch, and later ones may be given fewer rows.
    #[inline]
    pub fn test(
        &mut self,
        terms: Range<usize>,
        batch: &Batch,
        scope: &mut Scope,
        passed: &mut Vec<u32>,
    ) -> Result<()> {
        if terms.start == 0 {
            self.doubts.clear();
        }
        for at in terms.clone() {
            std::mem::swap(&mut self.pending, passed);
            let all = Rows::all(batch);
            let rows = if at == terms.start { all } else { all.narrowed(&self.pending) };
            let term = &mut self.terms[at];
            match term.test.select_rows(rows, scope, passed) {
                Err(error) if term.repeatable && error.is_about_values() => {
                    self.doubts.push((at, rows.len(), error));
                    rows.list(passed);
                }
                outcome => outcome?,
            }
        }
        Ok(())
    }

    /// Whether the rows that have passed so far have yet to be [settled](Self::settle).
    #[inline]
    pub fn has_doubts(&self) -> bool {
        !self.doubts.is_empty()
    }

    /// Tests the doubts on the rows that have `passed`, and keeps those that pass before any failure.
    #[cold]
    pub fn settle(
        &mut self,
        batch: &Batch,
        scope: &mut Scope,
        passed: &mut Vec<u32>,
    ) -> Result<Option<Failure>> {
        let mut doubts = std::mem::take(&mut self.doubts);
        // Most often the other conditions have dropped the bad rows, and one more pass is enough.
        let mut outcome = Ok(());
        doubts.retain(|&(at, tried, _)| {
            if tried == passed.len() || outcome.is_err() {
                return true;
            }
            let rows = Rows::all(batch).narrowed(passed);
            match self.terms[at].test.select_rows(rows, scope, &mut self.pending) {
                Ok(()) => std::mem::swap(&mut self.pending, passed),
                Err(error) if error.is_about_values() => return true,
                Err(error) => outcome = Err(error),
            }
            false
        });
        outcome?;
        if doubts.is_empty() {
            return Ok(None);
        }
        'rows: for row in std::mem::take(passed) {
            let mut failure = None;
            for (at, tried, known) in &doubts {
                let test = &mut self.terms[*at].test;
                let outcome = match tried {
                    1 => Err(known.clone()),
                    _ => test.select_rows(
                        Rows::all(batch).narrowed(&[row]),
                        scope,
                        &mut self.pending,
                    ),
                };
                match outcome {
                    Ok(()) if self.pending.is_empty() => continue 'rows,
                    Err(error) if error.is_about_values() => failure = failure.or(Some(error)),
                    outcome => outcome?,
                }
            }
            match failure {
                Some(error) => return Ok(Some(Failure { row, error })),
                None => passed.push(row),
            }
        }
        Ok(None)
    }
}

/// See [`ExprKind::Tentative`](crate::plan::ExprKind::Tentative).
pub(super) struct Tentative {
    condition: Box<dyn Node>,
    passed: Vec<u32>,
    out: Vector,
}

impl Tentative {
    pub fn new(condition: Box<dyn Node>) -> Self {
        Self { condition, passed: Vec::new(), out: Vector::new(Type::BOOL) }
    }
}

impl Node for Tentative {
    fn evaluate<'a>(&'a mut self, rows: Rows<'a, '_>, scope: &mut Scope) -> Result<&'a Vector> {
        let mut passed = Vec::new();
        self.select(rows, scope, &mut passed)?;
        self.out.clear();
        (0..rows.len())
            .for_each(|at| self.out.push_bool(passed.binary_search(&rows.row(at)).is_ok()));
        Ok(&self.out)
    }

    fn select(&mut self, rows: Rows, scope: &mut Scope, passed: &mut Vec<u32>) -> Result<()> {
        match self.condition.select(rows, scope, passed) {
            Err(error) if error.is_about_values() => passed.clear(),
            outcome => return outcome,
        }
        for row in (0..rows.len()).map(|at| rows.row(at)) {
            match self.condition.select(rows.narrowed(&[row]), scope, &mut self.passed) {
                Ok(()) => passed.extend_from_slice(&self.passed),
                Err(error) if error.is_about_values() => passed.push(row),
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}
