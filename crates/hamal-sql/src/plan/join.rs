//! The three ways to join.
//!
//! In each, `condition` and `output` number the left input's columns first and the right's after
//! them. A pair of rows matches when the keys, if any, are equal and the condition is true.

use super::{Binding, Expr, Plan};

/// Which rows a join yields.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum JoinKind {
    /// Matching pairs.
    Inner,
    /// Matching pairs, and left rows without a match, padded with nulls.
    Left,
    /// Matching pairs, and right rows without a match, padded with nulls.
    Right,
    /// Matching pairs, and the rows of both sides without a match.
    Full,
    /// Left rows with a match, once each. Only left columns are yielded.
    Semi,
    /// Left rows without a match. Only left columns are yielded.
    Anti,
    /// Right rows with a match, once each. Only right columns are yielded.
    RightSemi,
    /// Right rows without a match. Only right columns are yielded.
    RightAnti,
}

/// Builds a hash table of the right input and probes it with the left, in any order.
#[derive(Debug, Clone)]
pub struct HashJoin {
    /// Any kind.
    pub kind: JoinKind,
    /// The probing side, usually the larger.
    pub left: Plan,
    /// The side that is built.
    pub right: Plan,
    /// At least one.
    pub keys: Vec<JoinKey>,
    /// What else a pair must satisfy.
    pub condition: Option<Expr>,
    /// The columns to yield, each at most once.
    pub output: Vec<usize>,
}

/// Two values of one layout that must be equal.
#[derive(Debug, Clone)]
pub struct JoinKey {
    /// Reads the left input alone.
    pub left: Expr,
    /// Reads the right input alone, counting its columns from zero.
    pub right: Expr,
    /// Whether null matches null, as in IS NOT DISTINCT FROM.
    pub nulls_match: bool,
}

/// Stores the right input and tries every pair, in any order.
#[derive(Debug, Clone)]
pub struct NestedLoopJoin {
    /// `Inner`, `Left`, `Full`, `Semi` or `Anti`.
    pub kind: JoinKind,
    /// The side that streams.
    pub left: Plan,
    /// The side that is stored.
    pub right: Plan,
    /// Absent in a cross join.
    pub condition: Option<Expr>,
    /// The columns to yield, each at most once.
    pub output: Vec<usize>,
}

/// For each left row in order, sets the bindings and runs the right side. Serves LATERAL and
/// index joins. The whole join condition is inside the right side, so each of its rows matches.
#[derive(Debug, Clone)]
pub struct LateralJoin {
    /// `Inner`, `Left`, `Semi` or `Anti`.
    pub kind: JoinKind,
    /// The outer side.
    pub left: Plan,
    /// The inner side. It may also read slots that are bound further out.
    pub right: Plan,
    /// Evaluated on the left row.
    pub bindings: Vec<Binding>,
    /// The columns to yield, each at most once.
    pub output: Vec<usize>,
}
