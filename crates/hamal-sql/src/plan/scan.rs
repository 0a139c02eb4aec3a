//! Reading a table: which rows, by which path, and under which locks.

use std::ops::Bound;
use std::sync::Arc;

use super::{Expr, RowCount};
use crate::catalog::Table;

/// Reads the rows of a table that `access` finds and `filter` accepts.
#[derive(Debug, Clone)]
pub struct Scan {
    /// The table.
    pub table: Arc<Table>,
    /// The name that the query gives it.
    pub alias: String,
    /// The columns in use. The scan yields as many of the first as its plan has
    /// [types](super::Plan::types); only the filter reads the others.
    pub columns: Vec<ScanColumn>,
    /// A boolean over `columns`. It does not repeat what `access` guarantees.
    pub filter: Option<Expr>,
    /// The path to the rows.
    pub access: Access,
    /// How the rows are locked.
    pub lock: RowLock,
    /// Stop, touching and locking no further row, once this many have passed the filter.
    pub top: Option<RowCount>,
}

/// A column that a scan reads.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ScanColumn {
    /// A position in the table's columns.
    Column(usize),
    /// The row's id, as a bigint.
    RowId,
}

/// The path to a table's rows. Its expressions read no columns, and are evaluated at the start of
/// each run.
#[derive(Debug, Clone)]
pub enum Access {
    /// Every row, in heap order.
    Heap,
    /// The rows in some ranges of one index, in the index's order or its reverse.
    Index(IndexAccess),
    /// The rows that any of several index accesses finds, each once, in any order.
    IndexUnion(Vec<IndexAccess>),
    /// The row with this id, if it still exists. Locks a row that an unlocked scan has chosen. The scan
    /// yields one more column, which is true if the row has changed since the statement's snapshot.
    Row(Expr),
}

/// Ranges of one index.
#[derive(Debug, Clone)]
pub struct IndexAccess {
    /// A position in the table's indexes.
    pub index: usize,
    /// Their values may not be known before the run, so they can come in any order and overlap.
    /// The scan sorts and merges them, and yields no row twice.
    pub ranges: Vec<KeyRange>,
    /// Which way to go.
    pub direction: Direction,
}

/// The index entries whose leading columns equal `equal`, and whose next column lies between
/// `low` and `high`.
///
/// A value has its key column's type, but may break its modifiers (a string that is too long, a
/// number with more decimals), and may be of a wider type with the same layout; it is
/// compared exactly.
/// Comparison is SQL's: a null value matches nothing, and with either bound given the entries
/// that are null in that column are outside the range. Bounds are in the order of the values,
/// also on a DESC column. With nothing given, the range is the whole index.
#[derive(Debug, Clone, PartialEq)]
pub struct KeyRange {
    /// One for each leading column. `None` stands for IS NULL. An array in place of a value of
    /// its element type, as in `id = ANY ($1)`, stands for one range for each element.
    pub equal: Vec<Option<Expr>>,
    /// The least value of the next column.
    pub low: Bound<Expr>,
    /// The greatest value of the next column.
    pub high: Bound<Expr>,
}

/// The direction of an index scan.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    /// In the index's order.
    Forward,
    /// Against it.
    Backward,
}

/// How a scan locks the rows it reads.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RowLock {
    /// As the transaction reads: from a snapshot, or under shared locks.
    Read,
    /// From a snapshot, whatever the transaction. Finds the candidates for SKIP LOCKED and NOWAIT.
    Unlocked,
    /// FOR SHARE.
    Shared(LockWait),
    /// FOR UPDATE, or the target of an UPDATE or DELETE.
    Exclusive(LockWait),
}

/// What to do about a row that another transaction has locked.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum LockWait {
    /// Wait for it.
    Wait,
    /// SKIP LOCKED: leave it out. Used only with [`Access::Row`].
    Skip,
    /// NOWAIT: fail with 55P03. Used only with [`Access::Row`].
    Fail,
}
