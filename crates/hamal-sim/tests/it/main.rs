//! The engine on the simulated disk, and under a real `kill -9`.

mod crashes;
mod damage;
mod delete_all;
mod fuzzing;
mod hazards;
mod isolation;
mod leaves;
mod maintenance;
mod media;
mod policies;
mod read_only;
mod restart;
mod textbook;
mod two_phase;

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use hamal::{Connection, Database};
use hamal_sim::{DIR, Disk, open, rows, tiny};
use hamal_storage::{LogEntry, Task};

/// A disk with a closed database in which `sql` has run.
fn disk_with(sql: &str) -> Disk {
    let disk = Disk::new(1);
    run(&open(&disk).unwrap(), sql);
    disk.cut_power_keeping(1.0);
    disk
}

/// A disk with the table `t (id, v, body)` of so many rows, in which `v` is 0.
fn disk_with_rows(count: u32) -> Disk {
    disk_with(&format!(
        "CREATE TABLE t (id int PRIMARY KEY, v int, body text);
         INSERT INTO t SELECT n, 0, repeat('x', 500) FROM generate_series(1, {count}) n"
    ))
}

/// Runs statements on a new connection, and returns that, with any transaction still open.
#[track_caller]
fn run(database: &Database, sql: &str) -> Connection {
    let connection = database.connect().unwrap();
    connection.execute_batch(sql).unwrap();
    connection
}

/// A query's rows, joined by spaces.
#[track_caller]
fn answer(database: &Database, sql: &str) -> String {
    rows(&database.connect().unwrap(), sql).unwrap().join(" ")
}

/// The SQLSTATE with which statements fail, if no lock is waited for.
#[track_caller]
fn error_code(database: &Database, sql: &str) -> String {
    run(database, "SET lock_timeout = 1").execute_batch(sql).unwrap_err().code().into()
}

/// Does all the background work that there is.
fn settle(database: &Database) {
    while Task::ALL.into_iter().any(|task| database.storage().step(task).unwrap()) {}
}

fn log_entries(disk: &Disk) -> Vec<LogEntry> {
    let mut entries = Vec::new();
    let collect = |entry| {
        entries.push(entry);
        ControlFlow::Continue(())
    };
    hamal_storage::read_log(Path::new(DIR), &tiny(disk), collect).unwrap();
    entries
}

/// The file in which an LSN is, and where.
fn locate(disk: &Disk, dir: &str, lsn: u64) -> (PathBuf, usize) {
    let start_of = |path: &Path| path.file_stem()?.to_str()?.parse::<u64>().ok();
    let segments = disk.files(dir).into_keys().filter_map(|path| Some((start_of(&path)?, path)));
    let (start, path) = segments.filter(|&(start, _)| start <= lsn).max().unwrap();
    (path, (512 + lsn - start) as usize)
}

fn bytes_in(disk: &Disk, dir: &str) -> usize {
    disk.files(dir).values().map(|bytes| bytes.len()).sum()
}
