//! The executor: runs a [`Program`] as a tree of operators that pull batches from each other.
//!
//! ```text
//! SELECT name, count(*) FROM item WHERE stock > 0 GROUP BY name
//!
//! Executor::next -> Aggregate::next -> Scan::next
//!     Batch[name, count]    <-    Batch[name], up to about a thousand rows at a time
//! ```
//!
//! The tree is built once for a cached plan. It borrows nothing: the transaction comes with each
//! call, in the [`Context`]. Another run, whether of the statement or of a correlated subquery,
//! rewinds the operators and finds their buffers still there, so a prepared one-row statement
//! allocates nothing.
//!
//! Batches must not show: a statement does just what it would do one row at a time. Two rules see to
//! that. Where expressions have side effects, the steps that could notice are *paced*, and given
//! single rows (see `build`). And a step that fails on a row first yields the rows before it, so the
//! error is raised only if its row is asked for, which past a LIMIT it is not
//! (see [`Context::fail_after`]).
//!
//! Operators that hold many rows reserve memory from the statement's budget, and move rows to
//! temporary files when it is refused (see `memory` and `spill`). Scans and writes are operators
//! too, but live in `access`.

mod aggregate;
mod append;
mod build;
mod computed;
mod context;
mod crew;
mod cte;
mod distinct;
mod eval;
mod expand;
mod filter;
mod grouping;
mod guard;
mod join;
mod key_table;
mod keys;
mod limit;
mod materialize;
mod measure;
mod memory;
mod operator;
mod project;
mod recursive;
mod set_operation;
mod sieve;
mod sort;
mod spill;
mod values;
mod window;

use std::sync::Arc;

pub use context::{Context, RunState};
pub use crew::{Crew, PageReader};
pub use eval::{Detached, Evaluator, Predicate, Scope};
pub use limit::RowLimit;
pub use measure::StepStats;
pub(crate) use memory::out_of_memory;
pub use memory::{Limits, Reservation};
pub use operator::{Operator, Source};
pub use sieve::{KeySet, Sieve};
pub use spill::{Sorter, Spool, SpoolCursor};

use crate::access::Store;
use crate::error::Result;
use crate::plan::Program;
use crate::types::Value;
use crate::vector::Batch;

/// Runs one program, any number of times.
pub struct Executor {
    program: Arc<Program>,
    measured: bool,
    /// Built by the first run, and again after one that was large.
    root: Option<Source>,
    state: RunState,
    batch: Batch,
}

impl Executor {
    /// An executor for `program`.
    pub fn new(program: Arc<Program>) -> Self {
        let batch = Batch::new(&program.root.types);
        Self { program, measured: false, root: None, state: RunState::default(), batch }
    }

    /// An executor that counts the rows and time of each step, for EXPLAIN ANALYZE.
    pub fn measured(program: Arc<Program>) -> Self {
        Self { measured: true, ..Self::new(program) }
    }

    /// The program that is run.
    #[inline]
    pub fn program(&self) -> &Arc<Program> {
        &self.program
    }

    /// The values of `$1`, `$2` and so on, to be set before a run in the program's types.
    #[inline]
    pub fn parameters_mut(&mut self) -> &mut Vec<Value> {
        &mut self.state.parameters
    }

    /// Begins a run.
    #[inline]
    pub fn start(&mut self, limits: &Limits) {
        self.finish();
        self.state.begin(limits);
        match &mut self.root {
            Some(root) => root.rewind(),
            None => self.root = Some(build::program(&self.program, self.measured, &mut self.state)),
        }
    }

    /// Computes the next [`batch`](Self::batch), and returns whether there was one.
    #[inline]
    pub fn next(&mut self, store: &mut Store<'_>) -> Result<bool> {
        let Some(root) = &mut self.root else { return Ok(false) };
        root.next(&mut Context::new(store, &mut self.state), &mut self.batch)
    }

    /// Whether [`next`](Self::next) is sure to find no more.
    #[inline]
    pub fn has_ended(&self) -> bool {
        self.root.as_ref().is_none_or(Source::has_ended)
    }

    /// The rows that [`next`](Self::next) last found.
    #[inline]
    pub fn batch(&self) -> &Batch {
        &self.batch
    }

    /// What each step has done, by its plan's id. Empty unless [`measured`](Self::measured).
    pub fn statistics(&self) -> &[StepStats] {
        &self.state.statistics
    }

    /// Ends a run, complete or not.
    ///
    /// After a large run the operators are dropped with their memory and files. Building them again
    /// costs little beside such a run, and idle plans stay small.
    #[inline]
    pub fn finish(&mut self) {
        if self.state.is_large() {
            self.drop_operators();
        }
    }

    #[cold]
    fn drop_operators(&mut self) {
        let parameters = std::mem::take(&mut self.state.parameters);
        *self = Self { measured: self.measured, ..Self::new(Arc::clone(&self.program)) };
        self.state.parameters = parameters;
    }
}
