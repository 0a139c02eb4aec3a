//! Stopping a statement that has been cancelled or has run out of time.
//!
//! Operators and functions ask their context, and return its error. Parsing and planning have no
//! context, and most of their steps cannot fail. So they run inside [`Interrupt::during`], and are
//! stopped from within [`poll`], which every recursion calls by way of `stack::grow`. It unwinds the
//! stack back to `during`. That is safe because those steps only build trees, and change nothing
//! that outlives them. A program that is built to abort on a panic cannot unwind, and there the
//! error comes when planning has ended.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use crate::error::{Result, SqlState};

/// The calls of [`poll`] for each look at the clock.
const POLL_INTERVAL: u32 = 64;

thread_local! {
    /// The statement that this thread is parsing or planning.
    static WATCHED: RefCell<Option<Interrupt>> = const { RefCell::new(None) };
    /// The polls until the next look at it, or zero if there is to be none.
    static COUNTDOWN: Cell<u32> = const { Cell::new(0) };
}

/// What [`poll`] unwinds with.
struct Stopped(crate::error::Error);

/// The two things that stop one statement.
#[derive(Clone)]
pub(crate) struct Interrupt {
    pub cancel: Arc<AtomicBool>,
    pub deadline: Option<Instant>,
}

impl Interrupt {
    /// Fails if the statement is to stop.
    pub fn check(&self) -> Result<()> {
        check(&self.cancel, self.deadline)
    }

    /// Runs `work`, which may be abandoned wherever it calls [`poll`].
    pub fn during<T>(self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        watch(Some(self), || {
            match catch_unwind(AssertUnwindSafe(work)) {
                // Constant folding swallows errors, and so may have swallowed this one.
                Ok(outcome) => outcome.and_then(|done| check_watched().map(|()| done)),
                Err(payload) => match payload.downcast::<Stopped>() {
                    Ok(stopped) => Err(stopped.0),
                    Err(panic) => resume_unwind(panic),
                },
            }
        })
    }
}

/// Fails if `cancel` is set or `deadline` has passed.
#[inline]
pub(crate) fn check(cancel: &AtomicBool, deadline: Option<Instant>) -> Result<()> {
    if cancel.load(Ordering::Relaxed) {
        return Err(SqlState::QUERY_CANCELED.error("canceling statement due to user request"));
    }
    if deadline.is_some_and(|deadline| Instant::now() >= deadline) {
        return Err(SqlState::QUERY_CANCELED.error("canceling statement due to statement timeout"));
    }
    Ok(())
}

/// Fails if this thread is planning a statement that is to stop.
pub(crate) fn check_watched() -> Result<()> {
    WATCHED.with_borrow(|watched| watched.as_ref().map_or(Ok(()), Interrupt::check))
}

/// Does not return if this thread is parsing or planning a statement that is to stop.
#[inline]
pub(crate) fn poll() {
    match COUNTDOWN.get() {
        0 => {}
        1 => stop_if_due(),
        left => COUNTDOWN.set(left - 1),
    }
}

/// As [`poll`], after a step that may have been long.
pub(crate) fn poll_now() {
    if COUNTDOWN.get() > 0 {
        stop_if_due();
    }
}

#[cold]
fn stop_if_due() {
    COUNTDOWN.set(POLL_INTERVAL);
    if cfg!(panic = "unwind")
        && !std::thread::panicking()
        && let Err(error) = check_watched()
    {
        resume_unwind(Box::new(Stopped(error)));
    }
}

/// Runs `work`, which must not be abandoned halfway, as the application's own code must not.
pub(crate) fn shielded<T>(work: impl FnOnce() -> T) -> T {
    watch(None, work)
}

fn watch<T>(interrupt: Option<Interrupt>, work: impl FnOnce() -> T) -> T {
    struct Restore(Option<Interrupt>, u32);

    impl Drop for Restore {
        fn drop(&mut self) {
            WATCHED.set(self.0.take());
            COUNTDOWN.set(self.1);
        }
    }

    let countdown = if interrupt.is_some() { POLL_INTERVAL } else { 0 };
    let _outer = Restore(WATCHED.replace(interrupt), COUNTDOWN.replace(countdown));
    work()
}
