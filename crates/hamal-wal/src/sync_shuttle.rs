//! The engine's locks with `parking_lot`'s calls and `shuttle`'s scheduling, for model checking.
//!
//! No wait for a signal times out here, so a lost wake-up shows as a deadlock.

#![allow(missing_docs, reason = "the items are parking_lot's")]

use std::ops::{Deref, DerefMut};
use std::sync::{LazyLock, PoisonError};
use std::time::{Duration, Instant};

pub use shuttle::thread::{Thread, current, park, yield_now};

/// Time passes with the schedule, so that a seed replays.
pub(crate) fn now() -> Instant {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    *START + Duration::from_micros(5 * shuttle::current::context_switches() as u64)
}

/// The one wait whose end nobody need signal.
pub fn park_timeout(_: Duration) {
    yield_now();
}

#[derive(Debug, Default)]
pub struct Mutex<T>(shuttle::sync::Mutex<T>);

/// Empty only during a wait.
pub struct MutexGuard<'a, T>(Option<shuttle::sync::MutexGuard<'a, T>>);

impl<T> Mutex<T> {
    pub fn new(value: T) -> Self {
        Self(shuttle::sync::Mutex::new(value))
    }

    pub fn lock(&self) -> MutexGuard<'_, T> {
        MutexGuard(Some(self.0.lock().unwrap_or_else(PoisonError::into_inner)))
    }

    pub fn get_mut(&mut self) -> &mut T {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        self.0.try_lock().ok().map(|guard| MutexGuard(Some(guard)))
    }

    pub fn try_lock_for(&self, _: Duration) -> Option<MutexGuard<'_, T>> {
        Some(self.lock())
    }
}

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0.as_ref().expect("not waiting")
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        self.0.as_mut().expect("not waiting")
    }
}

#[derive(Default)]
pub struct Condvar(shuttle::sync::Condvar);

impl Condvar {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn wait<T>(&self, guard: &mut MutexGuard<'_, T>) {
        guard.0 =
            guard.0.take().map(|held| self.0.wait(held).unwrap_or_else(PoisonError::into_inner));
    }

    pub fn wait_for<T>(&self, guard: &mut MutexGuard<'_, T>, _: Duration) {
        self.wait(guard);
    }

    pub fn notify_one(&self) {
        self.0.notify_one();
    }

    pub fn notify_all(&self) {
        self.0.notify_all();
    }
}

/// A real lock that is only ever tried, since `shuttle`'s own cannot be downgraded.
#[derive(Default)]
pub struct RwLock<T>(parking_lot::RwLock<T>);

pub use parking_lot::{RwLockReadGuard, RwLockWriteGuard};

fn until<G>(attempt: impl Fn() -> Option<G>) -> G {
    loop {
        match attempt() {
            Some(guard) => return guard,
            None => yield_now(),
        }
    }
}

/// Lets the scheduler switch threads, without asking it to.
fn scheduling_point() {
    shuttle::thread::sleep(Duration::ZERO);
}

impl<T> RwLock<T> {
    pub fn new(value: T) -> Self {
        Self(parking_lot::RwLock::new(value))
    }

    pub fn try_read(&self) -> Option<RwLockReadGuard<'_, T>> {
        scheduling_point();
        self.0.try_read()
    }

    pub fn try_write(&self) -> Option<RwLockWriteGuard<'_, T>> {
        scheduling_point();
        self.0.try_write()
    }

    pub fn try_read_for(&self, _: Duration) -> Option<RwLockReadGuard<'_, T>> {
        yield_now();
        self.0.try_read()
    }

    pub fn try_write_for(&self, _: Duration) -> Option<RwLockWriteGuard<'_, T>> {
        yield_now();
        self.0.try_write()
    }

    pub fn read(&self) -> RwLockReadGuard<'_, T> {
        until(|| self.try_read())
    }

    pub fn write(&self) -> RwLockWriteGuard<'_, T> {
        until(|| self.try_write())
    }
}
