//! Lets a function whose work can grow faster than its arguments be interrupted within one row.

use super::Context;
use crate::error::Result;

/// The steps between two looks for an interrupt: about a millisecond's worth.
const INTERVAL: usize = 1 << 18;

/// Counts the steps of a loop. A step is about the work of comparing one byte.
pub(super) struct Pace<'a> {
    context: &'a mut dyn Context,
    steps: usize,
}

impl<'a> Pace<'a> {
    #[inline]
    pub(super) fn new(context: &'a mut dyn Context) -> Self {
        Self::resume(context, 0)
    }

    /// Goes on counting from another's [`steps`](Self::steps).
    #[inline]
    pub(super) fn resume(context: &'a mut dyn Context, steps: usize) -> Self {
        Self { context, steps }
    }

    /// The steps since the last look for an interrupt.
    #[inline]
    pub(super) fn steps(&self) -> usize {
        self.steps
    }

    /// Counts so many steps, and now and then fails if the statement is to stop.
    #[inline]
    pub(super) fn step(&mut self, steps: usize) -> Result<()> {
        self.steps += steps;
        if self.steps < INTERVAL {
            return Ok(());
        }
        self.check()
    }

    /// Fails if the statement is to stop.
    pub(super) fn check(&mut self) -> Result<()> {
        self.steps = 0;
        self.context.check_interrupt()
    }
}
