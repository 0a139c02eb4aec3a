//! Runs the real engine on a simulated [`Disk`], and checks what it promises.
//!
//! - [`workload`]: random transactions and faults, against a model.
//! - [`script`]: a short list of statements, with a fault at every call in turn.
//! - [`bank`]: transfers whose total must hold, on any disk.
//! - [`isolation`]: real threads, checked for anomalies and for dependency cycles.
//! - [`fuzz`]: mutated statements, messages and rows.

#![forbid(unsafe_code)]

pub mod bank;
mod disk;
pub mod fuzz;
pub mod isolation;
pub mod script;
pub mod workload;

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

pub use disk::{Call, Disk, Fault};
use hamal::{Connection, Database};
use hamal_storage::Options;

/// Where the database is on a simulated disk.
pub const DIR: &str = "/db";

/// A broken promise, or an error where there should be none.
pub struct Failure(pub String);

/// What a checker returns.
pub type Verdict<T = ()> = Result<T, Failure>;

impl<E: std::error::Error> From<E> for Failure {
    #[track_caller]
    fn from(error: E) -> Failure {
        Failure(format!("{error} (at {})", std::panic::Location::caller()))
    }
}

impl fmt::Debug for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// Returns a [`Failure`] with the message unless the condition holds.
#[macro_export]
macro_rules! ensure {
    ($holds:expr, $($message:tt)+) => {
        if !$holds {
            return Err($crate::Failure(format!($($message)+)));
        }
    };
}

/// Turns a panic into a failure.
pub fn without_panic<T>(work: impl FnOnce() -> Verdict<T>) -> Verdict<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(Failure("it panicked".into())))
}

/// Runs `work` on so many threads, giving each its number.
pub fn in_parallel<T: Send>(
    threads: usize,
    work: impl Fn(usize) -> Verdict<T> + Sync,
) -> Verdict<Vec<T>> {
    std::thread::scope(|scope| {
        let work = &work;
        let threads: Vec<_> =
            (0..threads).map(|number| scope.spawn(move || work(number))).collect();
        threads
            .into_iter()
            .map(|thread| {
                thread.join().unwrap_or_else(|_| Err(Failure("a thread panicked".into())))
            })
            .collect()
    })
}

/// The smallest cache and segments, so that steal and log reuse happen all the time, and no threads.
pub fn tiny(disk: &Disk) -> Options {
    let mut options = Options::default();
    (options.cache_size, options.segment_size) = (0, 0);
    (options.checkpoint_interval, options.clean_after_log) = (32 << 10, 64 << 10);
    (options.vfs, options.background) = (Some(disk.vfs()), false);
    options
}

/// Opens the database in [`DIR`].
pub fn open_with(options: Options) -> hamal::Result<Database> {
    Database::options().storage(options).open(DIR)
}

/// Opens the database on a disk with [`tiny`] options.
pub fn open(disk: &Disk) -> hamal::Result<Database> {
    open_with(tiny(disk))
}

/// A query's rows, each as its values joined by `|`.
pub fn rows(connection: &Connection, sql: &str) -> hamal::Result<Vec<String>> {
    let mut statement = connection.prepare(sql)?;
    let columns = statement.column_count();
    let line = |row: &hamal::Row<'_>| {
        (0..columns)
            .map(|column| Ok(row.text(column)?.unwrap_or_default()))
            .collect::<hamal::Result<Vec<_>>>()
    };
    statement.query_map((), |row| line(row).map(|values| values.join("|")))?.collect()
}

/// Fails unless a check of the database finds nothing.
pub fn ensure_sound(database: &Database) -> Verdict {
    let report = database.check()?;
    ensure!(report.problems.is_empty(), "the check found: {:?}", report.problems);
    Ok(())
}
