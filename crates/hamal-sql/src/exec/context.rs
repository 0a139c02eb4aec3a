//! What operators and expressions share during a run.

use super::cte::SharedRows;
use super::memory::{Budget, Limits, Reservation};
use super::{Source, Spool, StepStats};
use crate::access::Store;
use crate::error::{Error, Result};
use crate::functions::Context as _;
use crate::types::{Clock, Value};
use crate::vector::{Batch, Vector};

const KEPT_BYTES: usize = 256 << 10;

/// The state of a run that belongs to no one operator.
#[derive(Default)]
pub struct RunState {
    /// See [`Context::execution`].
    pub(super) execution: u64,
    pub(super) parameters: Vec<Value>,
    /// One row each: the outer values that correlated plans read.
    pub(super) slots: Vec<Vector>,
    /// The plans of subqueries. One is taken out while it runs.
    pub(super) subplans: Vec<Option<Source>>,
    pub(super) ctes: Vec<SharedRows>,
    /// The last round of each recursive CTE.
    pub(super) work_tables: Vec<Spool>,
    pub(super) statistics: Vec<StepStats>,
    pub(super) budget: Budget,
    /// On its way from an operator to its [`Source`]: see [`Context::fail_after`].
    pub(super) deferred: Option<Error>,
    /// The bytes of the largest batch so far.
    pub(super) largest_batch: usize,
    /// The values that expressions have read since they last looked for an interrupt.
    pub(super) unchecked_work: usize,
}

impl RunState {
    /// State for evaluating expressions or sorting outside any plan.
    pub fn new(limits: &Limits) -> Self {
        let mut state = Self::default();
        state.begin(limits);
        state
    }

    #[inline]
    pub(super) fn parameter(&self, index: usize) -> Result<&Value> {
        self.parameters.get(index).ok_or_else(|| Error::internal("a parameter has no value"))
    }

    #[inline]
    pub(super) fn begin(&mut self, limits: &Limits) {
        self.budget.set_limits(limits);
        self.execution += 1;
    }

    /// Whether some buffer has grown too large to keep for the next run.
    #[inline]
    pub(super) fn is_large(&self) -> bool {
        self.largest_batch.max(self.budget.peak()) > KEPT_BYTES
    }
}

/// Passed to every call of an operator or an expression.
pub struct Context<'a, 's> {
    /// The transaction and its session.
    pub store: &'a mut Store<'s>,
    pub(super) state: &'a mut RunState,
}

impl<'a, 's> Context<'a, 's> {
    /// A context for one call.
    pub fn new(store: &'a mut Store<'s>, state: &'a mut RunState) -> Self {
        Self { store, state }
    }

    /// The value of a parameter, counted from zero.
    #[inline]
    pub fn parameter(&self, index: usize) -> Result<&Value> {
        self.state.parameter(index)
    }

    /// Says that an operator has filled a buffer of its own, so that a large one is not kept with the
    /// idle plan.
    #[inline]
    pub fn note_buffer(&mut self, bytes: usize) {
        self.state.largest_batch = self.state.largest_batch.max(bytes);
    }

    /// Ends an operator's run with `error`, which it met after the complete rows in `out`. If there
    /// are any they are yielded, and the error is raised by the next read, should there be one.
    #[cold]
    pub fn fail_after(&mut self, out: &mut Batch, error: Error) -> Result<bool> {
        if out.rows == 0 || !error.is_about_values() {
            return Err(error);
        }
        out.truncate(out.rows);
        self.state.deferred = Some(error);
        Ok(true)
    }

    /// Fails if the statement was cancelled or has run out of time. Every loop that can go on for
    /// long without reading a [`Source`] calls this.
    #[inline]
    pub fn check_interrupt(&mut self) -> Result<()> {
        self.store.check_interrupt()
    }

    /// Numbers the runs of the statement, from 1. What an operator keeps across rewinds is stamped
    /// with this, since the next run may see other parameters and other data.
    pub fn execution(&self) -> u64 {
        self.state.execution
    }

    /// Counts `bytes` that cannot be spilled in `memory`. `what` names them in the error.
    pub fn require(&mut self, memory: &mut Reservation, bytes: usize, what: &str) -> Result<()> {
        memory.require(bytes, &mut self.state.budget, what)
    }

    pub(super) fn clock(&self) -> &Clock {
        self.store.clock()
    }
}
