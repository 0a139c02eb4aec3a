//! The two threads that take the steps of background work.
//!
//! One keeps the log and the data file moving. The other finishes restart, purges and preloads, giving
//! way after each step. Both start only when there is something to do.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use hamal_wal::sync::Condvar;

use super::Task;
use crate::Result;
use crate::engine::Engine;

const BUSY_TICK: Duration = Duration::from_millis(10);
const QUIET_TICK: Duration = Duration::from_millis(250);
/// Choosing pages to clean reads the whole dirty-page table.
const CLEANING_TICK: Duration = Duration::from_millis(100);
/// With no write for this long, everything is cleaned and the log shrinks.
const IDLE: Duration = Duration::from_secs(2);
const RETRY_AFTER: Duration = Duration::from_millis(500);

type Run = fn(&Engine);

impl Engine {
    pub fn start_threads(&self) {
        let maintenance = &self.maintenance;
        if !self.options.background || maintenance.has_started.swap(true, Ordering::Relaxed) {
            return;
        }
        let threads: &[(&str, Run)] = match self.options.is_read_only() {
            true => &[("hamal-preloader", Engine::run_preloader)],
            false => {
                &[("hamal-writer", Engine::run_writer), ("hamal-janitor", Engine::run_janitor)]
            }
        };
        for &(name, run) in threads {
            let Some(engine) = self.this.upgrade() else { return };
            // Without them nothing is lost: writers do the work when it is overdue.
            match std::thread::Builder::new().name(name.into()).spawn(move || run(&engine)) {
                Ok(thread) => maintenance.threads.lock().push(thread),
                Err(error) => tracing::warn!(%error, name, "could not start a background thread"),
            }
        }
    }

    pub fn stop_threads(&self) {
        let maintenance = &self.maintenance;
        maintenance.has_started.store(true, Ordering::Relaxed);
        {
            let _nobody_about_to_sleep = maintenance.sleep.lock();
            maintenance.is_stopping.store(true, Ordering::Relaxed);
        }
        maintenance.wake_writer.notify_one();
        maintenance.wake_janitor.notify_one();
        for thread in std::mem::take(&mut *maintenance.threads.lock()) {
            let _ = thread.join();
        }
    }

    /// Sleeps, and returns whether to go on.
    fn pause(&self, wake: &Condvar, time: Duration) -> bool {
        let mut sleep = self.maintenance.sleep.lock();
        if !time.is_zero() && !self.maintenance.is_stopping.load(Ordering::Relaxed) {
            wake.wait_for(&mut sleep, time);
        }
        !self.maintenance.is_stopping.load(Ordering::Relaxed)
    }

    fn run_writer(&self) {
        let (mut seen_end, mut last_write, mut last_cleaning) =
            (self.log().end(), Instant::now(), Instant::now());
        let mut pause = Duration::ZERO;
        while self.pause(&self.maintenance.wake_writer, pause) {
            let mut round = || -> Result<bool> {
                // Committers sync for themselves. Step in only for what has waited a whole tick.
                if self.log().durable() < seen_end || self.is_log_buffer_filling() {
                    self.flush_step()?;
                } else if self.log().end() == seen_end {
                    self.log().vouch();
                }
                self.transactions.publish(self.log().durable());
                let mut has_more = false;
                if last_cleaning.elapsed() > CLEANING_TICK {
                    has_more =
                        self.clean_step()? || last_write.elapsed() > IDLE && self.idle_step()?;
                    last_cleaning = if has_more { last_cleaning } else { Instant::now() };
                }
                let has_refilled = self.pool.refill_reserve();
                self.checkpoint_if_due(0).map(|_| has_more || has_refilled)
            };
            let outcome = round();
            if std::mem::replace(&mut seen_end, self.log().end()) != seen_end {
                last_write = Instant::now();
            }
            let is_quiet = last_write.elapsed() > QUIET_TICK;
            self.maintenance.is_quiet.store(is_quiet, Ordering::Relaxed);
            pause = next_pause(outcome, is_quiet);
        }
    }

    /// All that there is to do for a database that is read-only.
    fn run_preloader(&self) {
        while self.pause(&self.maintenance.wake_janitor, Duration::ZERO)
            && self.step(Task::Preload).unwrap_or(false)
        {}
    }

    fn run_janitor(&self) {
        let mut pause = Duration::ZERO;
        while self.pause(&self.maintenance.wake_janitor, pause) {
            self.pool.grow_ahead();
            // Undo and purge fetch pages one by one, which costs less once the redo pass is through.
            let tasks: &[Task] = match self.pool.dirty.awaiting_redo() > 0 && self.is_redo_running()
            {
                true => &[Task::Redo],
                false => &[Task::Redo, Task::Undo, Task::Purge, Task::Preload],
            };
            // One that fails must not keep the others from their turn.
            let outcomes: Vec<Result<bool>> = tasks.iter().map(|&task| self.step(task)).collect();
            let has_worked = outcomes.iter().any(|outcome| matches!(outcome, Ok(true)));
            let outcome = if has_worked {
                Ok(true)
            } else {
                outcomes.into_iter().find(Result::is_err).unwrap_or(Ok(false))
            };
            pause = next_pause(outcome, self.maintenance.is_quiet.load(Ordering::Relaxed));
            std::thread::yield_now();
        }
    }
}

fn next_pause(has_more: Result<bool>, is_quiet: bool) -> Duration {
    match has_more {
        Ok(true) => Duration::ZERO,
        Ok(false) if is_quiet => QUIET_TICK,
        Ok(false) => BUSY_TICK,
        Err(error) => {
            tracing::warn!(%error, "background work has failed, and will be tried again");
            RETRY_AFTER
        }
    }
}
