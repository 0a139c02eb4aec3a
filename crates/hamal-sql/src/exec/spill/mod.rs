//! Rows that may not fit in memory.
//!
//! A [`Spool`] is a list of rows that continues in a temporary file. Two more are built on it:
//! [`Partitions`] splits rows among spools by hash, and a [`Sorter`] merges spools of sorted rows.
//! Where rows are not read in order, a [`RowStore`] finds them by number and a [`KeyFile`] by hash.

mod file;
mod key_file;
mod merge;
mod partitions;
mod row_store;
mod sort_key;
mod sorter;
mod spool;

pub(super) use key_file::KeyFile;
pub(super) use partitions::Partitions;
pub(super) use row_store::RowStore;
pub(super) use sort_key::EncodedKeys;
pub use sorter::Sorter;
pub use spool::{Spool, SpoolCursor};
