//! Grouping and aggregate calls.

use super::{Expr, Plan, SortKey};
use crate::functions::AggregateFunction;

/// Yields one row for each group, in any order: the keys, then the calls' results, then, if there
/// are `grouping_sets`, the position of the row's set among them as an integer.
///
/// Nulls group together. Grouping by no keys gives one row even for an empty input.
#[derive(Debug, Clone)]
pub struct Aggregate {
    /// The rows to group.
    pub input: Plan,
    /// What to group by.
    pub keys: Vec<Expr>,
    /// Groups once for each set, by the `keys` at the positions it lists; the others are null.
    pub grouping_sets: Option<Vec<Vec<usize>>>,
    /// What to compute for each group. There may be none.
    pub calls: Vec<AggregateCall>,
}

/// A call of an aggregate function.
#[derive(Debug, Clone, PartialEq)]
pub struct AggregateCall {
    /// The resolved function.
    pub function: AggregateFunction,
    /// Already of the types it takes; none for `count(*)`. An ordered-set aggregate such as
    /// `percentile_cont` gets its direct arguments and then the WITHIN GROUP value, which is also
    /// its `order_by`.
    pub args: Vec<Expr>,
    /// Feed each combination of arguments only once.
    pub distinct: bool,
    /// Feed only the rows for which this is true; the arguments are not evaluated for others.
    pub filter: Option<Expr>,
    /// Values by which a group's rows are sorted before they are fed.
    pub order_values: Vec<Expr>,
    /// The order, whose columns are positions in `order_values`.
    pub order_by: Vec<SortKey>,
}
