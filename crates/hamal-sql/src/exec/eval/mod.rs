//! Evaluates expressions a batch at a time.
//!
//! An expression is compiled to a tree of nodes, each of which owns the vector for its result. A
//! node is given a *selection*, the rows of the batch that matter, and computes one value for each.
//! That is how evaluation stays lazy: in
//!
//! ```sql
//! CASE WHEN n <> 0 THEN 1 / n END
//! ```
//!
//! the division is given only the rows that passed the test, so it cannot fail on the others.
//!
//! A result with a single value stands for that value in every row. So constants, parameters and
//! whatever is computed from them alone cost one evaluation a batch.

mod bindings;
mod call;
mod compare;
mod compile;
mod conditional;
mod leaf;
mod logic;
mod membership;
mod once;
mod pieces;
mod predicate;
mod row_set;
mod scope;
mod subquery;

pub(super) use bindings::Bindings;
pub use predicate::Predicate;
pub use scope::{Detached, Scope};

use self::pieces::Pieces;
use super::Context;
use super::guard::Guarded;
use crate::error::Result;
use crate::plan::Expr;
use crate::types::Type;
use crate::vector::{BATCH_MEMORY, Batch, Vector};

/// One row without columns, for expressions that read none.
static NO_COLUMNS: Batch = Batch { columns: Vec::new(), rows: 1 };

/// A compiled expression.
pub struct Evaluator {
    root: Box<dyn Node>,
    pieces: Option<Box<Pieces>>,
    /// A constant result, repeated for each row, or the results of the pieces.
    repeated: Vector,
}

impl Evaluator {
    /// Compiles `expr`.
    pub fn new(expr: &Expr) -> Self {
        Self {
            root: compile::node(expr, 0),
            pieces: Pieces::needed_for([expr]),
            repeated: Vector::new(expr.ty),
        }
    }

    /// Compiles the AND of `terms`.
    fn all_of(terms: &[&Expr]) -> Self {
        if let [term] = terms {
            return Self::new(term);
        }
        let pieces = Pieces::needed_for(terms.iter().copied());
        let terms = terms.iter().map(|term| compile::node(term, 1)).collect();
        Self {
            root: Box::new(logic::Connective::and(terms)),
            pieces,
            repeated: Vector::new(Type::BOOL),
        }
    }

    /// The value for each row of `batch`.
    pub fn evaluate<'a>(&'a mut self, batch: &'a Batch, cx: &mut Context) -> Result<&'a Vector> {
        self.evaluate_rows(Rows::all(batch), cx)
    }

    /// The value for each of some rows of `batch`, which are in ascending order.
    pub fn evaluate_selected<'a>(
        &'a mut self,
        batch: &'a Batch,
        rows: &[u32],
        cx: &mut Context,
    ) -> Result<&'a Vector> {
        self.evaluate_rows(Rows::all(batch).narrowed(rows), cx)
    }

    /// The value for one row of `batch`.
    pub fn row<'a>(
        &'a mut self,
        batch: &'a Batch,
        row: usize,
        cx: &mut Context,
    ) -> Result<&'a Vector> {
        self.evaluate_selected(batch, &[row as u32], cx)
    }

    /// The one value of an expression that reads no columns.
    pub fn scalar(&mut self, cx: &mut Context) -> Result<&Vector> {
        self.root.evaluate(Rows::all(&NO_COLUMNS), &mut cx.scope())
    }

    /// Appends the value for each row of `batch` to `out`.
    pub fn append_to(&mut self, batch: &Batch, cx: &mut Context, out: &mut Vector) -> Result<()> {
        self.append_rows(Rows::all(batch), usize::MAX, cx, out)
    }

    /// Appends to `out` the values for the `selection` of `batch`, or for all its rows. If they are
    /// large it stops early, after at least one.
    #[inline]
    pub fn append_some(
        &mut self,
        batch: &Batch,
        selection: Option<&[u32]>,
        cx: &mut Context,
        out: &mut Vector,
    ) -> Result<()> {
        let rows = selection.map_or(Rows::all(batch), |rows| Rows::all(batch).narrowed(rows));
        self.append_rows(rows, BATCH_MEMORY, cx, out)
    }

    /// Whether [`append_some`](Self::append_some) may stop early.
    pub fn may_be_wide(&self) -> bool {
        self.pieces.is_some()
    }

    #[inline]
    fn append_rows(
        &mut self,
        rows: Rows,
        enough: usize,
        cx: &mut Context,
        out: &mut Vector,
    ) -> Result<()> {
        let scope = &mut cx.scope();
        match &mut self.pieces {
            _ if rows.len() == 0 => {}
            Some(pieces) => pieces.append(&mut *self.root, rows, enough, scope, out)?,
            None => append_values(out, self.root.evaluate(rows, scope)?, rows.len()),
        }
        Ok(())
    }

    /// Sets `passed` to the rows of `batch` for which the value is true.
    pub fn select(&mut self, batch: &Batch, cx: &mut Context, passed: &mut Vec<u32>) -> Result<()> {
        self.select_rows(Rows::all(batch), &mut cx.scope(), passed)
    }

    #[inline]
    fn select_rows(&mut self, rows: Rows, scope: &mut Scope, passed: &mut Vec<u32>) -> Result<()> {
        passed.clear();
        match &mut self.pieces {
            _ if rows.len() == 0 => Ok(()),
            Some(pieces) => pieces.select(&mut *self.root, rows, scope, passed),
            None => self.root.select(rows, scope, passed),
        }
    }

    fn evaluate_rows<'a>(&'a mut self, rows: Rows<'a, '_>, cx: &mut Context) -> Result<&'a Vector> {
        self.repeated.clear();
        if let Some(pieces) = self.pieces.as_mut().filter(|_| rows.len() > 1) {
            pieces.append(
                &mut *self.root,
                rows,
                usize::MAX,
                &mut cx.scope(),
                &mut self.repeated,
            )?;
        } else if rows.len() > 0 {
            let values = self.root.evaluate(rows, &mut cx.scope())?;
            if values.len() == rows.len() {
                return Ok(values);
            }
            self.repeated.append_repeated(values, 0, rows.len());
        }
        Ok(&self.repeated)
    }
}

/// The rows of a batch that a node is asked about. Nodes are never asked about none.
#[derive(Clone, Copy)]
struct Rows<'a, 's> {
    batch: &'a Batch,
    /// In ascending order; `None` for all.
    selection: Option<&'s [u32]>,
}

impl<'a> Rows<'a, '_> {
    fn all(batch: &'a Batch) -> Self {
        Self { batch, selection: None }
    }

    /// Some of these rows, given by their numbers in the batch.
    fn narrowed<'n>(self, selection: &'n [u32]) -> Rows<'a, 'n> {
        Rows {
            batch: self.batch,
            selection: (selection.len() < self.batch.rows).then_some(selection),
        }
    }

    fn len(self) -> usize {
        self.selection.map_or(self.batch.rows, <[u32]>::len)
    }

    /// The number in the batch of the row whose value is at `position` in a result.
    fn row(self, position: usize) -> u32 {
        self.selection.map_or(position as u32, |selection| selection[position])
    }

    /// The inverse of [`row`](Self::row): sets `out[row]` to each row's position.
    fn positions(self, out: &mut Vec<u32>) {
        out.resize(self.batch.rows, 0);
        (0..self.len()).for_each(|position| out[self.row(position) as usize] = position as u32);
    }

    /// Sets `out` to the rows' numbers in the batch.
    fn list(self, out: &mut Vec<u32>) {
        out.clear();
        match self.selection {
            Some(selection) => out.extend_from_slice(selection),
            None => out.extend(0..self.batch.rows as u32),
        }
    }
}

/// A compiled subexpression.
trait Node: Send {
    /// One value for each of `rows`, or a single value for all of them.
    fn evaluate<'a>(&'a mut self, rows: Rows<'a, '_>, scope: &mut Scope) -> Result<&'a Vector>;

    /// Sets `passed` to those of `rows` for which the value is true.
    fn select(&mut self, rows: Rows, scope: &mut Scope, passed: &mut Vec<u32>) -> Result<()> {
        select_true(self.evaluate(rows, scope)?, rows, passed);
        Ok(())
    }

    /// Frees the last result, which has been used, if it is large.
    fn release(&mut self) {}
}

impl Node for Guarded<Box<dyn Node>> {
    fn release(&mut self) {
        self.enter(|node| node.release());
    }

    fn evaluate<'a>(&'a mut self, rows: Rows<'a, '_>, scope: &mut Scope) -> Result<&'a Vector> {
        self.enter(|node| node.evaluate(rows, scope))
    }

    fn select(&mut self, rows: Rows, scope: &mut Scope, passed: &mut Vec<u32>) -> Result<()> {
        self.enter(|node| node.select(rows, scope, passed))
    }
}

/// Sets `passed` to those of `rows` whose result in `values` is true.
fn select_true(values: &Vector, rows: Rows, passed: &mut Vec<u32>) {
    passed.clear();
    if values.len() < rows.len() {
        if truth(values, 0) == Some(true) {
            rows.list(passed);
        }
        return;
    }
    values.true_rows(passed);
    if let Some(selection) = rows.selection {
        passed.iter_mut().for_each(|position| *position = selection[*position as usize]);
    }
}

/// Where a result, which may be constant, has its value for `position`.
fn at(values: &Vector, position: usize) -> usize {
    if values.len() == 1 { 0 } else { position }
}

/// The boolean that a result has for `position`.
fn truth(values: &Vector, position: usize) -> Option<bool> {
    let row = at(values, position);
    (!values.is_null(row)).then(|| values.bools()[row])
}

fn push_truth(out: &mut Vector, truth: Option<bool>) {
    match truth {
        Some(truth) => out.push_bool(truth),
        None => out.push_null(),
    }
}

/// Appends a result for `count` rows, spelling out a constant.
fn append_values(out: &mut Vector, values: &Vector, count: usize) {
    if values.len() == count { out.append(values) } else { out.append_repeated(values, 0, count) }
}

/// Keeps those of `rows` for which `keep`, given a row's position and number, says so.
fn retain_rows(rows: &mut Vec<u32>, mut keep: impl FnMut(usize, usize) -> bool) {
    let mut kept = 0;
    for position in 0..rows.len() {
        let row = rows[position];
        rows[kept] = row;
        kept += usize::from(keep(position, row as usize));
    }
    rows.truncate(kept);
}

/// Takes `removed` out of `rows`. Both are in ascending order.
fn remove_rows(rows: &mut Vec<u32>, removed: &[u32]) {
    let mut next = 0;
    retain_rows(rows, |_, row| {
        let found = removed.get(next) == Some(&(row as u32));
        next += usize::from(found);
        !found
    });
}
