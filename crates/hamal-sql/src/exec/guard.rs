//! Keeps deep plans and expressions from overflowing a small stack.
//!
//! Checking the stack at every node would tax the shallow trees that nearly all statements have.
//! So a [`Guarded`] node is put in at every few levels, and only it checks.

use crate::stack::grow;

/// The levels between two guards.
const GUARD_INTERVAL: usize = 16;

/// Whether a node this far from the root gets a guard.
pub fn needs_guard(depth: usize) -> bool {
    depth % GUARD_INTERVAL == GUARD_INTERVAL - 1
}

/// A subtree that is used and dropped only with room on the stack.
pub struct Guarded<T>(Vec<T>);

impl<T> Guarded<T> {
    pub fn new(subtree: T) -> Self {
        Self(vec![subtree])
    }

    pub fn enter<'a, R>(&'a mut self, work: impl FnOnce(&'a mut T) -> R) -> R {
        grow(|| work(&mut self.0[0]))
    }
}

impl<T> Drop for Guarded<T> {
    fn drop(&mut self) {
        grow(|| self.0.clear());
    }
}
