//! The work that no caller asks for, in steps that a thread or a simulator takes.
//!
//! When the [`threads`] fall behind, writers take steps themselves: see [`pacing`].

mod cleaning;
mod pacing;
mod preload;
mod purge;
mod quiesce;
mod reaper;
mod retention;
mod shrink;
mod threads;

use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering};
use std::thread::JoinHandle;

use hamal_wal::sync::{Condvar, Mutex};
pub use purge::Purge;
pub use reaper::Reaper;

use crate::Result;
use crate::engine::Engine;

/// A kind of background work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Task {
    /// Make the log durable.
    FlushLog,
    /// Write the pages that are due by count, by age, or to make room.
    Clean,
    /// Take a checkpoint if one is due.
    Checkpoint,
    /// Remove ghosts, and free the pages of what was dropped.
    Purge,
    /// Redo pages that nobody has asked for since the crash.
    Redo,
    /// Roll back the losers of the crash.
    Undo,
    /// Read pages into the cache.
    Preload,
}

impl Task {
    /// Every task.
    pub const ALL: [Task; 7] = [
        Task::FlushLog,
        Task::Clean,
        Task::Checkpoint,
        Task::Purge,
        Task::Redo,
        Task::Undo,
        Task::Preload,
    ];
}

#[derive(Default)]
pub struct Maintenance {
    threads: Mutex<Vec<JoinHandle<()>>>,
    has_started: AtomicBool,
    is_stopping: AtomicBool,
    /// Whether the writing thread is asleep for long.
    is_quiet: AtomicBool,
    sleep: Mutex<()>,
    wake_writer: Condvar,
    wake_janitor: Condvar,
    /// The LSN at which a writer next looks at how the log is doing.
    next_pacing: AtomicU64,
    preloaded: AtomicU32,
    shrinking: Mutex<()>,
    pub commits: AtomicU64,
    pub cleaned_by_count: AtomicU64,
    pub cleaned_by_age: AtomicU64,
}

impl Engine {
    /// Takes one step of a task, and returns whether there was anything to do.
    pub fn step(&self, task: Task) -> Result<bool> {
        match task {
            Task::FlushLog => self.flush_step().inspect(|_| self.log().vouch()),
            Task::Clean => Ok(self.clean_step()? | self.pool.refill_reserve()),
            Task::Checkpoint => self.checkpoint_if_due(0),
            Task::Purge => self.purge_step(),
            Task::Redo => self.redo_step(),
            Task::Undo => self.undo_step(),
            Task::Preload => self.preload_step(),
        }
    }

    fn flush_step(&self) -> Result<bool> {
        let has_work = self.log().durable() < self.log().end();
        self.log().flush_all()?;
        self.transactions.publish(self.log().durable());
        Ok(has_work)
    }

    pub fn note_commit(&self, is_synchronous: bool) {
        self.maintenance.commits.fetch_add(1, Ordering::Relaxed);
        if !is_synchronous && self.maintenance.is_quiet.swap(false, Ordering::Relaxed) {
            self.maintenance.wake_writer.notify_one();
        }
    }
}
