//! The locks that the engine is built on, in one place so that a model checker can replace them.

pub use parking_lot::{Condvar, Mutex, MutexGuard, RwLock, RwLockReadGuard, RwLockWriteGuard};
pub use std::thread::{Thread, current, park, park_timeout, yield_now};

/// The time, for decisions that a model checker must be able to replay.
pub(crate) fn now() -> std::time::Instant {
    std::time::Instant::now()
}
