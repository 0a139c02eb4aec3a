//! Window functions and their frames.

use super::{Expr, Plan, SortKey};
use crate::functions::AggregateFunction;

/// Yields each input row, in order, followed by one column for each call.
///
/// The input comes sorted by `partition_by` and then `order_by`. Rows of a partition that are
/// equal in `order_by` are *peers*.
#[derive(Debug, Clone)]
pub struct Window {
    /// The sorted rows.
    pub input: Plan,
    /// Columns of the input.
    pub partition_by: Vec<usize>,
    /// The order within a partition.
    pub order_by: Vec<SortKey>,
    /// The calls that share this partitioning and order.
    pub calls: Vec<WindowCall>,
}

/// A call with OVER.
#[derive(Debug, Clone, PartialEq)]
pub struct WindowCall {
    /// The function.
    pub function: WindowFunction,
    /// Its arguments.
    pub args: Vec<Expr>,
    /// For an aggregate: feed only the rows for which this is true.
    pub filter: Option<Expr>,
    /// The rows that an aggregate, `first_value`, `last_value` or `nth_value` sees.
    pub frame: Frame,
}

/// The functions that can stand before OVER.
#[derive(Debug, Clone, PartialEq)]
pub enum WindowFunction {
    /// `row_number()`, a bigint.
    RowNumber,
    /// `rank()`, a bigint.
    Rank,
    /// `dense_rank()`, a bigint.
    DenseRank,
    /// `percent_rank()`, a double.
    PercentRank,
    /// `cume_dist()`, a double.
    CumeDist,
    /// `ntile(integer)`, an integer.
    Ntile,
    /// `lag(value, integer, default)`, always with all three.
    Lag,
    /// `lead(value, integer, default)`, always with all three.
    Lead,
    /// `first_value(value)`.
    FirstValue,
    /// `last_value(value)`.
    LastValue,
    /// `nth_value(value, integer)`.
    NthValue,
    /// An aggregate over the frame.
    Aggregate(AggregateFunction),
}

/// The rows of its partition that a row's window function sees.
#[derive(Debug, Clone, PartialEq)]
pub struct Frame {
    /// What the bounds count.
    pub unit: FrameUnit,
    /// The first row.
    pub start: FrameBound,
    /// The last row.
    pub end: FrameBound,
    /// Rows in between that are left out.
    pub exclusion: FrameExclusion,
}

/// What a frame's bounds count.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FrameUnit {
    /// Rows.
    Rows,
    /// Differences in the value ordered by.
    Range,
    /// Groups of peers.
    Groups,
}

/// One end of a frame.
#[derive(Debug, Clone, PartialEq)]
pub enum FrameBound {
    /// The partition's first row as a start, its last as an end.
    Unbounded,
    /// The current row with ROWS; else its first peer as a start, its last as an end.
    CurrentRow,
    /// With ROWS or GROUPS: so many before. A bigint that reads no columns; it is an error if it
    /// is null (22004) or negative (22013).
    Preceding(Expr),
    /// As `Preceding`, but after.
    Following(Expr),
    /// With RANGE and an offset, when there is exactly one sort key. As a start, the first row
    /// whose `key` does not sort before the current row's `limit`; as an end, the last whose `key`
    /// does not sort after it. For a row with a null key, its peers.
    Value {
        /// The sort key, cast to the type of `limit`.
        key: Expr,
        /// The sort key plus or minus the offset.
        limit: Expr,
        /// Whether the offset is negative, which is an error (22013).
        is_negative: Expr,
    },
}

/// The EXCLUDE clause of a frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FrameExclusion {
    /// Nothing is left out.
    NoOthers,
    /// The current row.
    CurrentRow,
    /// The current row and its peers.
    Group,
    /// The current row's peers, but not the row itself.
    Ties,
}
