//! What ends a wait, or a long piece of work, before its time: the timeouts and the cancel flag.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use hamal_wal::sync::{Mutex, MutexGuard};

use super::Settings;
use crate::{Error, ErrorKind, Result, Storage};

/// How often a waiter looks at its cancel flag.
const POLL: Duration = Duration::from_millis(20);

/// One wait, which `lock_timeout` bounds.
pub struct Waiting<'a> {
    settings: &'a Settings,
    timeout: Option<Instant>,
}

fn has_passed(limit: Option<Instant>) -> bool {
    limit.is_some_and(|limit| limit <= Instant::now())
}

pub(super) fn lock_timeout() -> Error {
    Error::new(ErrorKind::LockTimeout, "canceling statement due to lock timeout")
}

impl Storage {
    /// Has a simulator, and not the clock, say how long waits for locks last. A waiter calls `scheduler`
    /// where it would sleep, with whether this is the first time in that wait. If that returns true it
    /// looks at its lock again, and otherwise it times out. Only the first call has any effect.
    pub fn schedule_waits(&self, scheduler: fn(bool) -> bool) {
        self.engine().locks.scheduler.get_or_init(|| scheduler);
    }
}

impl Settings {
    /// Fails if the statement has been cancelled, or is past its deadline.
    pub(crate) fn check_interrupt(&self) -> Result<()> {
        if self.cancel.load(Ordering::Relaxed) {
            Err(Error::new(ErrorKind::Cancelled, "canceling statement due to user request"))
        } else if has_passed(self.deadline) {
            let message = "canceling statement due to statement timeout";
            Err(Error::new(ErrorKind::StatementTimeout, message))
        } else {
            Ok(())
        }
    }

    pub(crate) fn start_waiting(&self) -> Waiting<'_> {
        let timeout = self.lock_timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        Waiting { settings: self, timeout }
    }

    /// Takes a mutex that another's maintenance may hold for long.
    pub(crate) fn lock<'m, T>(&self, mutex: &'m Mutex<T>) -> Result<MutexGuard<'m, T>> {
        let waiting = self.start_waiting();
        loop {
            match mutex.try_lock_for(POLL) {
                Some(guard) => return Ok(guard),
                None => waiting.check()?,
            }
        }
    }
}

impl Waiting<'_> {
    /// The time until a timeout ends the wait.
    pub fn left(&self) -> Duration {
        let limit = self.timeout.into_iter().chain(self.settings.deadline).min();
        limit.map_or(Duration::MAX, |limit| limit.saturating_duration_since(Instant::now()))
    }

    /// How long to sleep before the next [`check`](Self::check).
    pub fn pause(&self) -> Duration {
        self.left().min(POLL)
    }

    /// Fails if the wait must end.
    pub fn check(&self) -> Result<()> {
        self.settings.check_interrupt()?;
        if has_passed(self.timeout) {
            return Err(lock_timeout());
        }
        Ok(())
    }
}
