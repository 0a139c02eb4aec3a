//! The logical plan: what a statement computes, with the choice of algorithms still open.
//!
//! Expressions here name a column by a [`ColumnId`], which is unique in the statement, so they
//! stay valid wherever the optimizer moves them. No node narrows its input: the columns that
//! nothing reads are dropped when the executable plan is built.

use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use super::IdSet;
use crate::catalog::Table;
use crate::plan::{
    AggregateCall, Binding, CteId, CteTiming, Expr, JoinKind, RowCount, RowLock, SetCall,
    SetOperation, Slot, SortKey, WindowCall, WriteKind,
};
use crate::stack;
use crate::types::Type;

/// Identifies a column within a statement.
pub type ColumnId = usize;

/// What the plans of one statement share.
#[derive(Default)]
pub struct Arena {
    /// The type of each [`ColumnId`].
    pub columns: Vec<Type>,
    /// The type of each slot.
    pub slots: Vec<Type>,
    /// The type of each parameter, or unknown while nothing has decided it.
    pub parameters: Vec<Type>,
    /// Each mention of a table, in the order of their column ids.
    pub sources: Vec<Rc<Source>>,
    /// The subqueries in expressions.
    pub subplans: Vec<Subplan>,
    /// By [`CteId`], the query of each CTE that is to replace its only scan.
    pub inlined: Vec<Option<Query>>,
}

impl Arena {
    pub fn new_column(&mut self, ty: Type) -> ColumnId {
        self.columns.push(ty);
        self.columns.len() - 1
    }

    /// An expression that reads a column.
    pub fn column(&self, id: ColumnId) -> Expr {
        Expr::column(id, self.columns[id])
    }

    pub fn new_slot(&mut self, ty: Type) -> Slot {
        self.slots.push(ty);
        Slot(self.slots.len() - 1)
    }

    /// Binds a new slot to a value.
    pub fn new_binding(&mut self, value: Expr) -> Binding {
        Binding { slot: self.new_slot(value.ty), value }
    }

    pub fn new_cte(&mut self) -> CteId {
        self.inlined.push(None);
        CteId(self.inlined.len() - 1)
    }

    /// Gives each expression a column, computing above `plan` those that are not one already.
    pub fn materialize(&mut self, plan: Logical, exprs: impl IntoIterator<Item = Expr>) -> Query {
        let mut computed = Vec::new();
        let column = |expr: Expr| {
            expr.as_column().unwrap_or_else(|| {
                let id = self.new_column(expr.ty);
                computed.push((id, expr));
                id
            })
        };
        let columns = exprs.into_iter().map(column).collect();
        Query { plan: plan.map(computed), columns }
    }
}

/// One mention of a table.
pub struct Source {
    pub table: Arc<Table>,
    pub alias: Rc<str>,
    /// The id of the first column. The others follow, and then the row id.
    pub first: ColumnId,
}

impl Source {
    pub fn row_id(&self) -> ColumnId {
        self.first + self.table.columns.len()
    }

    /// The ids of the columns and of the row id.
    pub fn ids(&self) -> Range<ColumnId> {
        self.first..self.row_id() + 1
    }
}

/// The plan of a subquery in an expression.
#[derive(Default)]
pub struct Subplan {
    pub query: Query,
    /// Whether several expressions refer to it, so that it cannot become a join.
    pub shared: bool,
}

/// A plan, and the columns that are its result.
#[derive(Default)]
pub struct Query {
    pub plan: Logical,
    pub columns: Vec<ColumnId>,
}

/// A step of a logical plan.
pub enum Logical {
    Values {
        columns: Vec<ColumnId>,
        rows: Vec<Vec<Expr>>,
    },
    Scan(TableRead),
    Filter(Box<Logical>, Vec<Expr>),
    /// Adds computed columns, which do not read each other.
    Map(Box<Logical>, Vec<(ColumnId, Expr)>),
    /// Adds the columns of set-returning functions, and then the ordinal if asked for.
    Expand {
        input: Box<Logical>,
        calls: Vec<SetCall>,
        columns: Vec<ColumnId>,
        ordinality: bool,
    },
    Joins(Joins),
    FullJoin {
        left: Box<Logical>,
        right: Box<Logical>,
        on: Vec<Expr>,
    },
    Aggregate(Box<Logical>, Grouping),
    Window(Box<Logical>, Windowing),
    Sort(Box<Logical>, Vec<SortKey>),
    Limit {
        input: Box<Logical>,
        count: Box<RowCount>,
        ties: Vec<ColumnId>,
    },
    /// With `sorted`, the input is sorted on `keys` and the first row of each run is wanted.
    Distinct {
        input: Box<Logical>,
        keys: Vec<ColumnId>,
        sorted: bool,
    },
    /// UNION ALL.
    Union {
        inputs: Vec<Query>,
        columns: Vec<ColumnId>,
    },
    SetOperation {
        kind: SetOperation,
        all: bool,
        inputs: Box<[Query; 2]>,
        columns: Vec<ColumnId>,
    },
    With(Box<Logical>, Vec<CteDefinition>),
    CteScan {
        id: CteId,
        columns: Vec<ColumnId>,
    },
    /// The `inputs` are the anchor and the step.
    Recursive {
        id: CteId,
        distinct: bool,
        inputs: Box<[Query; 2]>,
        columns: Vec<ColumnId>,
    },
    WorkTable {
        id: CteId,
        columns: Vec<ColumnId>,
    },
    /// Locks the rows that the input read unlocked, and reads them again.
    Relock(Box<Logical>, Relocking),
    Write(Box<Modification>),
}

impl Default for Logical {
    /// One row without columns, as in a SELECT without FROM.
    fn default() -> Self {
        Self::Values { columns: Vec::new(), rows: vec![Vec::new()] }
    }
}

/// The rows of a table that pass some filters.
#[derive(Clone)]
pub struct TableRead {
    pub source: Rc<Source>,
    pub lock: RowLock,
    pub filters: Vec<Expr>,
    /// Those of the filters that are [tentative](crate::plan::ExprKind::Tentative). They are kept
    /// bare, so that an index can serve them.
    pub tentative: Vec<Expr>,
}

impl TableRead {
    /// All the rows of a table.
    pub fn new(source: Rc<Source>, lock: RowLock) -> Self {
        Self { source, lock, filters: Vec::new(), tentative: Vec::new() }
    }
}

/// The rows that are locked after a query has chosen them.
pub struct Relocking {
    /// Each with a new column: whether the row has changed since it was chosen.
    pub reads: Vec<(TableRead, ColumnId)>,
    /// What is then done again, in this order.
    pub rechecks: Vec<Recheck>,
}

/// A part of a query that is repeated on the rows that it has locked.
pub enum Recheck {
    /// Drops the row unless this is true.
    Test(Expr),
    /// Computes columns, in place of any that have the same ids.
    Compute(Vec<(ColumnId, Expr)>),
}

impl Recheck {
    pub fn exprs(&self) -> Vec<&Expr> {
        match self {
            Self::Test(condition) => vec![condition],
            Self::Compute(computed) => computed.iter().map(|(_, value)| value).collect(),
        }
    }

    fn exprs_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Self::Test(condition) => vec![condition],
            Self::Compute(computed) => computed.iter_mut().map(|(_, value)| value).collect(),
        }
    }
}

/// Any number of joins whose order is open.
#[derive(Default)]
pub struct Joins {
    /// The first is an inner member, and each reads columns only of those before it.
    pub members: Vec<Member>,
    /// Conditions on the joined rows, as in WHERE.
    pub predicates: Vec<Expr>,
}

/// An input of [`Joins`].
pub struct Member {
    pub plan: Logical,
    /// `Inner`; or `Left`, `Semi` or `Anti`, of which it is the right side.
    pub kind: JoinKind,
    /// The join's own conditions, unless it is inner.
    pub on: Vec<Expr>,
    /// What a lateral member reads of the others.
    pub bindings: Vec<Binding>,
}

impl Member {
    pub fn new(kind: JoinKind, plan: Logical, on: Vec<Expr>) -> Self {
        Self { plan, kind, on, bindings: Vec::new() }
    }

    pub fn inner(plan: Logical) -> Self {
        Self::new(JoinKind::Inner, plan, Vec::new())
    }

    /// Whether it may stand anywhere in the join order.
    pub fn is_free(&self) -> bool {
        self.kind == JoinKind::Inner && self.bindings.is_empty()
    }
}

/// The keys and calls of an aggregation, which are all the columns that it yields.
#[derive(Default)]
pub struct Grouping {
    pub keys: Vec<(ColumnId, Expr)>,
    /// The grouping sets, as positions in `keys`, and the column that tells them apart.
    pub sets: Option<(Vec<Vec<usize>>, ColumnId)>,
    pub calls: Vec<(ColumnId, AggregateCall)>,
}

/// Window calls that share a partitioning and an order.
pub struct Windowing {
    pub partition_by: Vec<ColumnId>,
    pub order_by: Vec<SortKey>,
    pub calls: Vec<(ColumnId, WindowCall)>,
}

/// A CTE that is stored.
pub struct CteDefinition {
    pub id: CteId,
    pub name: String,
    pub query: Query,
    pub timing: CteTiming,
}

/// A write. With RETURNING, the target's columns above it are those of the row written.
pub struct Modification {
    pub target: Rc<Source>,
    pub kind: WriteKind,
    /// Its columns are those that `kind` describes.
    pub input: Query,
    /// The columns that ON CONFLICT DO UPDATE reads: the existing row's and the proposed row's.
    pub conflict_columns: Vec<ColumnId>,
    pub returning: bool,
    pub counted: bool,
}

/// Defines the shared and the mutable form of each walk from one text.
macro_rules! walks {
    ($inputs:ident, $exprs:ident, $call_exprs:ident, $iter:ident $(, $mut:tt)?) => {
        /// Visits the steps that feed this one.
        pub fn $inputs(&$($mut)? self, mut visit: impl FnMut(&$($mut)? Logical)) {
            stack::grow(|| match self {
                Self::Values { .. } | Self::Scan(_) => {}
                Self::CteScan { .. } | Self::WorkTable { .. } => {}
                Self::Filter(input, _)
                | Self::Map(input, _)
                | Self::Expand { input, .. }
                | Self::Aggregate(input, _)
                | Self::Window(input, _)
                | Self::Sort(input, _)
                | Self::Limit { input, .. }
                | Self::Distinct { input, .. }
                | Self::Relock(input, _) => visit(input),
                Self::Joins(joins) => {
                    joins.members.$iter().for_each(|member| visit(&$($mut)? member.plan));
                }
                Self::FullJoin { left, right, .. } => {
                    visit(left);
                    visit(right);
                }
                Self::Union { inputs, .. } => {
                    inputs.$iter().for_each(|input| visit(&$($mut)? input.plan));
                }
                Self::SetOperation { inputs, .. } | Self::Recursive { inputs, .. } => {
                    inputs.$iter().for_each(|input| visit(&$($mut)? input.plan));
                }
                Self::With(body, ctes) => {
                    ctes.$iter().for_each(|cte| visit(&$($mut)? cte.query.plan));
                    visit(body);
                }
                Self::Write(write) => visit(&$($mut)? write.input.plan),
            });
        }

        /// Visits the expressions of this step itself.
        pub fn $exprs(&$($mut)? self, mut visit: impl FnMut(&$($mut)? Expr)) {
            match self {
                Self::Values { rows, .. } => rows.$iter().flatten().for_each(visit),
                Self::Scan(read) => read.filters.$iter().for_each(visit),
                Self::Relock(_, relocking) => {
                    relocking.rechecks.$iter().flat_map(Recheck::$call_exprs).for_each(visit);
                }
                Self::Filter(_, exprs) | Self::FullJoin { on: exprs, .. } => {
                    exprs.$iter().for_each(visit);
                }
                Self::Map(_, computed) => computed.$iter().for_each(|(_, expr)| visit(expr)),
                Self::Expand { calls, .. } => {
                    calls.$iter().flat_map(|call| &$($mut)? call.args).for_each(visit);
                }
                Self::Joins(joins) => {
                    for member in &$($mut)? joins.members {
                        member.on.$iter().for_each(&mut visit);
                        member.bindings.$iter().for_each(|bound| visit(&$($mut)? bound.value));
                    }
                    joins.predicates.$iter().for_each(visit);
                }
                Self::Aggregate(_, grouping) => {
                    grouping.keys.$iter().for_each(|(_, key)| visit(key));
                    grouping.calls.$iter().flat_map(|(_, call)| call.$call_exprs()).for_each(visit);
                }
                Self::Window(_, window) => {
                    window.calls.$iter().flat_map(|(_, call)| call.$call_exprs()).for_each(visit);
                }
                Self::Limit { count, .. } => count.$call_exprs().for_each(visit),
                Self::Write(write) => write.kind.$call_exprs().for_each(visit),
                Self::Sort(..)
                | Self::Distinct { .. }
                | Self::Union { .. }
                | Self::SetOperation { .. }
                | Self::With(..)
                | Self::CteScan { .. }
                | Self::Recursive { .. }
                | Self::WorkTable { .. } => {}
            }
        }
    };
}

impl Logical {
    walks!(for_each_input, for_each_expr, exprs, iter);
    walks!(for_each_input_mut, for_each_expr_mut, exprs_mut, iter_mut, mut);

    /// Keeps the rows that satisfy all the predicates.
    pub fn filter(self, predicates: Vec<Expr>) -> Self {
        if predicates.is_empty() { self } else { Self::Filter(Box::new(self), predicates) }
    }

    /// Adds computed columns.
    pub fn map(self, computed: Vec<(ColumnId, Expr)>) -> Self {
        if computed.is_empty() { self } else { Self::Map(Box::new(self), computed) }
    }

    /// This plan as joins that more members can be added to.
    pub fn into_joins(self) -> Joins {
        match self {
            Self::Joins(joins) => joins,
            plan => Joins { members: vec![Member::inner(plan)], predicates: Vec::new() },
        }
    }

    /// Whether this step or any below it passes the test.
    pub fn contains(&self, test: &impl Fn(&Logical) -> bool) -> bool {
        let mut found = test(self);
        self.for_each_input(|input| found = found || input.contains(test));
        found
    }

    /// Whether any expression of this step itself passes the test.
    pub fn has_expr(&self, test: impl Fn(&Expr) -> bool) -> bool {
        let mut found = false;
        self.for_each_expr(|expr| found = found || test(expr));
        found
    }

    /// Whether any step calls a volatile function, locks rows or writes them.
    pub fn has_effects(&self) -> bool {
        self.contains(&|plan| match plan {
            Self::Write(_) | Self::Relock(..) => true,
            Self::Scan(read) if read.lock != RowLock::Read => true,
            _ => plan.has_expr(Expr::is_volatile),
        })
    }

    /// The columns that it yields.
    pub fn columns(&self) -> IdSet {
        let mut columns = IdSet::default();
        self.add_columns(&mut columns);
        columns
    }

    fn add_columns(&self, set: &mut IdSet) {
        match self {
            Self::Scan(read) => return set.extend(read.source.ids()),
            Self::Values { columns, .. }
            | Self::Union { columns, .. }
            | Self::SetOperation { columns, .. }
            | Self::CteScan { columns, .. }
            | Self::Recursive { columns, .. }
            | Self::WorkTable { columns, .. } => return set.extend(columns.iter().copied()),
            Self::Aggregate(_, grouping) => {
                set.extend(grouping.keys.iter().map(|(id, _)| *id));
                set.extend(grouping.sets.iter().map(|(_, id)| *id));
                return set.extend(grouping.calls.iter().map(|(id, _)| *id));
            }
            Self::With(body, _) => return stack::grow(|| body.add_columns(set)),
            Self::Joins(joins) => {
                let shown =
                    |member: &&Member| matches!(member.kind, JoinKind::Inner | JoinKind::Left);
                let members = joins.members.iter().filter(shown);
                return stack::grow(|| members.for_each(|member| member.plan.add_columns(set)));
            }
            Self::Map(_, computed) => set.extend(computed.iter().map(|(id, _)| *id)),
            Self::Expand { columns, .. } => set.extend(columns.iter().copied()),
            Self::Window(_, window) => set.extend(window.calls.iter().map(|(id, _)| *id)),
            Self::Write(write) => set.extend(write.target.ids()),
            _ => {}
        }
        self.for_each_input(|input| input.add_columns(set));
    }
}
