//! Joins.
//!
//! A [`HashJoin`] stores its right input in a `table` and streams the left through it in a `probe`.
//! A nested-loop join is the same with no keys, so that every pair of rows is a candidate. A
//! [`LateralJoin`] stores nothing, and runs its right side for each left row.

mod hash;
mod lateral;
mod probe;
mod table;

pub use hash::HashJoin;
pub use lateral::LateralJoin;

use crate::plan::JoinKind;

/// Whether a join of this kind yields left rows that have no match.
fn keeps_unmatched_left(kind: JoinKind) -> bool {
    matches!(kind, JoinKind::Left | JoinKind::Full | JoinKind::Anti)
}

/// Whether it yields right rows that have no match.
fn keeps_unmatched_right(kind: JoinKind) -> bool {
    matches!(kind, JoinKind::Right | JoinKind::Full | JoinKind::RightAnti)
}
