//! Workloads that run the same way on Hamal and on its peers.

#![forbid(unsafe_code)]

pub mod peer;
pub mod postgres;
pub mod workloads;

use std::time::{Duration, Instant};

/// The result of anything here. An error ends the benchmark.
pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Runs `work`, and returns how long it took with what it gave.
pub fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(Duration, T)> {
    let start = Instant::now();
    work().map(|value| (start.elapsed(), value))
}

/// The middle one of some measurements.
pub fn median<T: PartialOrd + Copy>(mut values: Vec<T>) -> T {
    values.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
    values[values.len() / 2]
}

/// The bytes in the files of a directory, at any depth.
pub fn size_of_dir(dir: &std::path::Path) -> Result<u64> {
    let size = |entry: std::fs::DirEntry| match entry.metadata()? {
        metadata if metadata.is_dir() => size_of_dir(&entry.path()),
        metadata => Ok(metadata.len()),
    };
    std::fs::read_dir(dir)?.map(|entry| size(entry?)).sum()
}
