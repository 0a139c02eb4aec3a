//! Isolation, with real threads.

pub mod anomalies;
pub mod list_append;
mod schedule;
