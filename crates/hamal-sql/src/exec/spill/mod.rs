//! Rows that may not fit in memory.
//!
//! A [`Spool`] is a list of rows that continues in a temporary file. The other two are built on it:
//! [`Partitions`] splits rows among spools by hash, and a [`Sorter`] merges spools of sorted rows.

mod file;
mod merge;
mod partitions;
mod sort_key;
mod sorter;
mod spool;

pub(super) use partitions::Partitions;
pub use sorter::Sorter;
pub use spool::{Spool, SpoolCursor};
