//! The memory budget of a statement.
//!
//! Each operator that holds rows has a [`Reservation`], which it resizes as it grows. When that is
//! refused, the operator spills. Some things cannot be spilled: the syntax tree, the value that an
//! expression is computing, the state of one `string_agg`. Together they may overdraw the budget by a
//! fixed amount, and past that the statement fails instead of taking the process down.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::error::{Error, Result, SqlState};
use crate::types::MAX_VALUE_BYTES;

/// The most that one operator holds, which keeps row numbers within 32 bits.
const MAX_RESERVATION: usize = 1 << 30;

/// How far past the budget a statement may go with what cannot be spilled. It is room for the
/// largest value and for one that is computed from it.
const OVERDRAFT: usize = 2 * MAX_VALUE_BYTES + (1 << 20);

/// State that cannot be spilled is not counted while it is smaller than this.
const NEGLIGIBLE_BYTES: usize = 64 << 10;

/// An operator may always hold this fraction of the budget, or one that came late would find it
/// all taken and spill a batch at a time.
const GUARANTEED_SHARE: usize = 16;

/// How far past the budget a statement goes before it spills what is costly to spill.
const GRACE: usize = 64 << 20;

/// The resources that one statement may use.
#[derive(Debug, Clone, Copy)]
pub struct Limits {
    /// The bytes that its sorts, joins, aggregates and stored rows may hold together.
    pub memory: usize,
}

impl Limits {
    /// The budget unless one is set.
    pub const DEFAULT_MEMORY: usize = 256 << 20;

    /// The most that the statement may hold, with what cannot be spilled.
    pub(crate) fn ceiling(&self) -> usize {
        self.memory.saturating_add(OVERDRAFT)
    }
}

/// The error for a statement that passes its [ceiling](Limits::ceiling) in holding `what`.
#[cold]
pub(crate) fn out_of_memory(what: &str) -> Error {
    SqlState::OUT_OF_MEMORY
        .error("out of memory")
        .with_detail(format!("The memory budget of the statement cannot hold {what}."))
        .with_hint("Raise work_mem.")
}

impl Default for Limits {
    fn default() -> Self {
        Self { memory: Self::DEFAULT_MEMORY }
    }
}

/// Counts the bytes that the operators of one plan have reserved.
#[derive(Default)]
pub struct Budget {
    limits: Limits,
    /// Shared with the reservations, which give their bytes back when they are dropped.
    used: Arc<AtomicUsize>,
    peak: usize,
}

impl Budget {
    #[inline]
    pub fn set_limits(&mut self, limits: &Limits) {
        self.limits = *limits;
    }

    /// The most that was ever asked for at once.
    pub fn peak(&self) -> usize {
        self.peak
    }

    /// Whether more than the budget is held, and by more than operators overshoot before they spill.
    pub fn is_overdrawn(&self) -> bool {
        let limit = self.limits.memory;
        self.used.load(Ordering::Relaxed) > limit.saturating_add(limit.min(GRACE))
    }

    /// Notes a spill file. A run that has one counts as large, so it is not kept open.
    pub fn note_spill(&mut self) {
        self.peak = usize::MAX;
    }
}

/// One operator's part of the budget.
#[derive(Default)]
pub struct Reservation {
    bytes: usize,
    counted_in: Option<Arc<AtomicUsize>>,
}

impl Reservation {
    /// Records that the operator holds `bytes`, and returns whether it may go on growing.
    #[must_use]
    pub fn resize(&mut self, bytes: usize, budget: &mut Budget) -> bool {
        self.resize_beside(bytes, 0, budget)
    }

    /// As [`resize`](Self::resize), for an operator that holds `other` bytes in other reservations.
    #[must_use]
    pub fn resize_beside(&mut self, bytes: usize, other: usize, budget: &mut Budget) -> bool {
        if !self.counted_in.as_ref().is_some_and(|used| Arc::ptr_eq(used, &budget.used)) {
            *self = Self { bytes: 0, counted_in: Some(Arc::clone(&budget.used)) };
        }
        let change = bytes.wrapping_sub(std::mem::replace(&mut self.bytes, bytes));
        let used = budget.used.fetch_add(change, Ordering::Relaxed).wrapping_add(change);
        budget.peak = budget.peak.max(used);
        let (limit, bytes) = (budget.limits.memory, bytes + other);
        bytes <= MAX_RESERVATION && (used <= limit || bytes <= limit / GUARANTEED_SHARE)
    }

    /// As [`resize`](Self::resize), for state that cannot be spilled. `what` names it in the error.
    #[inline]
    pub fn require(&mut self, bytes: usize, budget: &mut Budget, what: &str) -> Result<()> {
        if bytes < NEGLIGIBLE_BYTES {
            self.release();
            return Ok(());
        }
        _ = self.resize(bytes, budget);
        if budget.used.load(Ordering::Relaxed) <= budget.limits.ceiling() {
            return Ok(());
        }
        Err(out_of_memory(what))
    }

    /// Records that the operator holds nothing.
    #[inline]
    pub fn release(&mut self) {
        if let Some(used) = self.counted_in.as_ref().filter(|_| self.bytes > 0) {
            used.fetch_sub(std::mem::take(&mut self.bytes), Ordering::Relaxed);
        }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.release();
    }
}
