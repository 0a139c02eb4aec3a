//! Executable plans: what the optimizer hands to the executor.
//!
//! A [`Program`] is a tree of [`Plan`] nodes, plus one more tree for each subquery that stayed
//! inside an expression. Every node yields rows of known types, and an expression names the
//! columns of its node's input by position:
//!
//! ```text
//! SELECT name FROM item WHERE id = $1 AND stock > 0
//!
//! Scan item   access: Index(item_pkey, equal: [$1])
//!             columns: [name, stock]   filter: Column(1) > 0   yields: [text]
//! ```
//!
//! Correlation goes through *slots*. A [`Subquery`] or a [`LateralJoin`] evaluates its
//! [`Binding`]s for one row, stores the values in their slots, and runs its inner plan from the
//! start; the inner plan reads them as [`ExprKind::Outer`]. An index join is a lateral join whose
//! inner side is an index scan keyed on slots.
//!
//! A plan holds no value that depends on the parameters, the clock or the session, so it can be
//! run many times.

mod aggregate;
mod build;
mod expr;
pub mod fold;
pub mod implication;
mod join;
mod scan;
mod walk;
mod window;
mod write;

use std::sync::Arc;

pub use aggregate::{Aggregate, AggregateCall};
pub use expr::{Binding, Case, Expr, ExprKind, Slot, Subquery, SubqueryKind};
pub use join::{HashJoin, JoinKey, JoinKind, LateralJoin, NestedLoopJoin};
pub use scan::{Access, Direction, IndexAccess, KeyRange, LockWait, RowLock, Scan, ScanColumn};
pub use window::{
    Frame, FrameBound, FrameExclusion, FrameUnit, Window, WindowCall, WindowFunction,
};
pub use write::{ConflictAction, ConflictUpdate, OnConflict, Write, WriteKind};

use crate::catalog::Table;
use crate::functions::TableFunction;
use crate::report::Column;
use crate::types::Type;

/// A planned SELECT, INSERT, UPDATE or DELETE.
#[derive(Debug)]
pub struct Program {
    /// Yields the statement's rows. A write without RETURNING yields none.
    pub root: Plan,
    /// The plans that [`Subquery::plan`] refers to.
    pub subplans: Vec<Plan>,
    /// The kind of statement.
    pub command: Command,
    /// The result's columns; `None` for a write without RETURNING.
    pub columns: Option<Vec<Column>>,
    /// The type of `$1`, `$2` and so on. Values are converted to these before a run.
    pub parameters: Vec<Type>,
    /// The type of each [`Slot`].
    pub slots: Vec<Type>,
    /// How many [`CteId`]s there are.
    pub cte_count: usize,
    /// How many [`Plan::id`]s there are.
    pub node_count: usize,
    /// Every table that is read or written, once each.
    pub tables: Vec<Arc<Table>>,
    /// Whether a row is written or locked anywhere in the statement.
    pub writes: bool,
    /// Whether knowing the parameters' values could not have given a much better plan, so that
    /// this one may serve statements that differ only in their literals.
    pub generic: bool,
}

/// The kind of a planned statement, as its command tag names it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Command {
    /// SELECT, VALUES or TABLE.
    Select,
    /// INSERT.
    Insert,
    /// UPDATE.
    Update,
    /// DELETE.
    Delete,
}

/// One step of a plan, with the steps that feed it.
#[derive(Debug, Clone)]
pub struct Plan {
    /// What the step does.
    pub node: Node,
    /// The types of the columns it yields. Rows may have no columns, as below `count(*)`.
    pub types: Vec<Type>,
    /// The estimated number of rows for one run.
    pub rows: f64,
    /// Whether two runs within one execution of the statement can differ, because the subtree
    /// reads a slot bound above it, a work table, or a CTE that does. If not, a parent that is
    /// run again may keep what it built from these rows.
    pub varies: bool,
    /// Numbers the steps of a [`Program`] from zero, for EXPLAIN ANALYZE's counters.
    pub id: usize,
}

/// Names a materialised common table expression, or the work table of a recursive one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct CteId(pub usize);

/// The operators. Those with one input keep its order unless they say otherwise.
#[derive(Debug, Clone)]
pub enum Node {
    /// One row for each list of expressions, which read no columns. There may be no rows.
    Values(Vec<Vec<Expr>>),
    /// Reads a table.
    Scan(Box<Scan>),
    /// The rows for which `predicate` is true.
    Filter {
        /// The rows to test.
        input: Box<Plan>,
        /// A boolean.
        predicate: Expr,
    },
    /// One column for each expression.
    Project {
        /// The rows to read.
        input: Box<Plan>,
        /// The columns to yield.
        exprs: Vec<Expr>,
    },
    /// Runs set-returning functions side by side for each input row, padding the shorter results
    /// with nulls. Yields the `carried` columns, then each call's, then the ordinal if asked for.
    /// A function in FROM has as input one row without columns.
    Expand {
        /// The rows that the arguments read.
        input: Box<Plan>,
        /// The columns of the input that are repeated for each result.
        carried: Vec<usize>,
        /// At least one call.
        calls: Vec<SetCall>,
        /// Adds a bigint that counts from 1 for each input row.
        ordinality: bool,
    },
    /// Joins on equal keys.
    HashJoin(Box<HashJoin>),
    /// Joins on any condition, or on none.
    NestedLoopJoin(Box<NestedLoopJoin>),
    /// Runs its right side anew for each left row.
    LateralJoin(Box<LateralJoin>),
    /// Groups rows.
    Aggregate(Box<Aggregate>),
    /// Computes window functions over sorted input.
    Window(Box<Window>),
    /// Sorts. Rows with equal keys keep their order.
    Sort {
        /// The rows to sort.
        input: Box<Plan>,
        /// Most significant first.
        keys: Vec<SortKey>,
        /// Only this many leading rows will be read.
        top: Option<RowCount>,
    },
    /// Skips `count.offset` rows, yields `count.limit`, and reads no further.
    Limit {
        /// The rows to cut.
        input: Box<Plan>,
        /// Where to cut. This node reports a negative limit (2201W) or offset (2201X).
        count: RowCount,
        /// WITH TIES: go on while these columns equal the last row's. Empty otherwise.
        ties: Vec<usize>,
    },
    /// The first row for each value of `keys`, nulls being equal.
    Distinct {
        /// The rows to thin out.
        input: Box<Plan>,
        /// Columns of the input. With none, only the first row passes.
        keys: Vec<usize>,
        /// Equal keys are adjacent, and the order must be kept. If not, any order will do.
        sorted: bool,
    },
    /// The rows of each input in turn. All have this node's types.
    Append(Vec<Plan>),
    /// INTERSECT or EXCEPT over all columns, nulls being equal, in any order.
    SetOperation {
        /// Which of the two.
        kind: SetOperation,
        /// Counts duplicates instead of removing them.
        all: bool,
        /// The first operand.
        left: Box<Plan>,
        /// The second, of the same types.
        right: Box<Plan>,
    },
    /// Reads its whole input before it yields a row, and replays it when run again unless the
    /// input [varies](Plan::varies). Keeps a write from seeing its own changes, and an inner plan
    /// from repeating work.
    Materialize(Box<Plan>),
    /// Yields `body`, within which, subqueries included, [`Node::CteScan`] reads `ctes`.
    With {
        /// Each may read those before it.
        ctes: Vec<Cte>,
        /// The query that uses them.
        body: Box<Plan>,
    },
    /// All the rows of a [`Cte`]. Several scans of one may be under way at once.
    CteScan(CteId),
    /// Yields `anchor`, then runs `step` on the rows last yielded until it gives none. Rows are
    /// yielded as they are found, so a LIMIT above ends an endless recursion.
    Recursive {
        /// The work table that `step` reads.
        id: CteId,
        /// The first rows.
        anchor: Box<Plan>,
        /// The next rows, of the same types.
        step: Box<Plan>,
        /// UNION, not UNION ALL: drop a row that was yielded before.
        distinct: bool,
    },
    /// The rows of the last round of the enclosing [`Node::Recursive`].
    WorkTable(CteId),
    /// Inserts, updates or deletes.
    Write(Box<Write>),
}

/// A column to order by.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SortKey {
    /// A column of the input.
    pub column: usize,
    /// Larger values first.
    pub descending: bool,
    /// Nulls before all values, whatever the direction.
    pub nulls_first: bool,
}

/// LIMIT and OFFSET: bigints that read no columns. Null means the same as absent.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct RowCount {
    /// How many rows are wanted.
    pub limit: Option<Expr>,
    /// How many come before those. Below a [`Node::Limit`], a node needs the sum of the two.
    pub offset: Option<Expr>,
}

/// A set operation that compares two inputs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SetOperation {
    /// Rows in both.
    Intersect,
    /// Rows in the first but not the second.
    Except,
}

/// A call of a set-returning function.
#[derive(Debug, Clone, PartialEq)]
pub struct SetCall {
    /// The resolved function.
    pub function: TableFunction,
    /// Already of the types it takes.
    pub args: Vec<Expr>,
}

/// A common table expression that is computed once and stored.
#[derive(Debug, Clone)]
pub struct Cte {
    /// What its scans call it.
    pub id: CteId,
    /// Its name in the query.
    pub name: String,
    /// What computes its rows.
    pub plan: Plan,
    /// When it is run.
    pub timing: CteTiming,
}

/// When a [`Cte`] is run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CteTiming {
    /// Only as far as some scan needs.
    Lazy,
    /// To its end, before the body starts.
    First,
    /// To its end: when it is first read, or else after the body. That is the order of PostgreSQL's
    /// writes in WITH, which decides who changes a row that two parts of a statement want to.
    Whole,
}
