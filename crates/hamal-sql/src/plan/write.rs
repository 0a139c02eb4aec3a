//! INSERT, UPDATE and DELETE.
//!
//! The plan supplies values that have their columns' exact types, with defaults filled in. What
//! follows from the table's definition alone is left to the write itself: generated columns,
//! NOT NULL, CHECK, indexes and foreign keys.
//!
//! A write changes rows as its input yields them. Where the input could come upon those changes,
//! the optimizer has put a [`Node::Materialize`](super::Node::Materialize) in between.

use std::sync::Arc;

use super::{Expr, Plan};
use crate::catalog::Table;

/// Writes one row of a table for each input row.
///
/// With RETURNING it yields, for each row written, the `returning` columns followed by the
/// `carried` ones. Without, it yields no rows.
#[derive(Debug, Clone)]
pub struct Write {
    /// The target.
    pub table: Arc<Table>,
    /// What is done, and what the input's columns mean.
    pub kind: WriteKind,
    /// The rows to act on.
    pub input: Plan,
    /// Positions in the table's columns, read from the new row, or from the old in a DELETE.
    /// `None` without RETURNING.
    pub returning: Option<Vec<usize>>,
    /// Columns of the input that RETURNING needs from FROM or USING.
    pub carried: Vec<usize>,
    /// Whether the rows written count for the command tag, as they do outside WITH.
    pub counted: bool,
}

/// The three writes.
#[derive(Debug, Clone)]
pub enum WriteKind {
    /// The input has one column for each of the table's; a generated one is null.
    Insert(Option<OnConflict>),
    /// The input has the row's id, then the new value for each of these positions in the table's
    /// columns. No row comes twice, and each is already locked.
    Update(Vec<usize>),
    /// The input has the row's id first. No row comes twice, and each is already locked.
    Delete,
}

/// The ON CONFLICT clause.
#[derive(Debug, Clone)]
pub struct OnConflict {
    /// The unique indexes, by position, in which a duplicate is a conflict and not an error.
    pub arbiters: Vec<usize>,
    /// What happens instead of the insert.
    pub action: ConflictAction,
}

/// What ON CONFLICT does.
#[derive(Debug, Clone)]
pub enum ConflictAction {
    /// Skips the row.
    Nothing,
    /// Updates the row in the way. To meet a row that this statement wrote is error 21000.
    Update(ConflictUpdate),
}

/// ON CONFLICT DO UPDATE. Its expressions read all the table's columns of the existing row,
/// followed by all those of the proposed one.
#[derive(Debug, Clone)]
pub struct ConflictUpdate {
    /// The positions in the table's columns that are assigned.
    pub columns: Vec<usize>,
    /// Their new values.
    pub values: Vec<Expr>,
    /// Unless this is true, the existing row is locked but left as it is.
    pub filter: Option<Expr>,
}
