//! Looking into expressions and plans.

use std::ops::Bound;

use super::{
    Access, AggregateCall, ConflictAction, Expr, ExprKind, FrameBound, IndexAccess, Node,
    OnConflict, Plan, Program, RowCount, Scan, SubqueryKind, WindowCall, WriteKind,
};
use crate::functions::Volatility;
use crate::stack;
use crate::types::Value;

/// Defines the shared and the mutable form of each walk from one text.
macro_rules! walks {
    ($children:ident, $exprs:ident, $inputs:ident, $iter:ident $(, $mut:tt)?) => {
        impl Expr {
            /// Visits the expressions directly below this one. A subquery's are those that are
            /// evaluated on the outer row.
            pub fn $children<'a>(&'a $($mut)? self, mut visit: impl FnMut(&'a $($mut)? Expr)) {
                match &$($mut)? self.kind {
                    ExprKind::Constant(_)
                    | ExprKind::Column(_)
                    | ExprKind::Parameter(_)
                    | ExprKind::Outer(_) => {}
                    ExprKind::Call(_, items)
                    | ExprKind::And(items)
                    | ExprKind::Or(items)
                    | ExprKind::Coalesce(items) => items.$iter().for_each(visit),
                    ExprKind::Compare(_, pair)
                    | ExprKind::IsDistinct(pair)
                    | ExprKind::InArray(pair)
                    | ExprKind::NullIf(pair) => pair.$iter().for_each(visit),
                    ExprKind::Not(operand)
                    | ExprKind::IsNull(operand)
                    | ExprKind::Tentative(operand) => visit(operand),
                    ExprKind::InList(value, list) => {
                        visit(value);
                        list.$iter().for_each(visit);
                    }
                    ExprKind::Case(case) => {
                        case.operand.$iter().for_each(&mut visit);
                        for (test, result) in &$($mut)? case.branches {
                            visit(test);
                            visit(result);
                        }
                        visit(&$($mut)? case.otherwise);
                    }
                    ExprKind::Subquery(subquery) => {
                        if let SubqueryKind::In(values) = &$($mut)? subquery.kind {
                            values.$iter().for_each(&mut visit);
                        }
                        subquery.bindings.$iter().for_each(|bound| visit(&$($mut)? bound.value));
                    }
                }
            }
        }

        impl AggregateCall {
            /// Every expression of the call.
            pub fn $exprs(&$($mut)? self) -> impl Iterator<Item = &$($mut)? Expr> {
                self.args.$iter().chain(&$($mut)? self.filter).chain(&$($mut)? self.order_values)
            }
        }

        impl WindowCall {
            /// Every expression of the call and of its frame.
            pub fn $exprs(&$($mut)? self) -> impl Iterator<Item = &$($mut)? Expr> {
                let bounds = [&$($mut)? self.frame.start, &$($mut)? self.frame.end];
                let bounds = bounds.into_iter().flat_map(|bound| match bound {
                    FrameBound::Unbounded | FrameBound::CurrentRow => [None, None, None],
                    FrameBound::Preceding(by) | FrameBound::Following(by) => [Some(by), None, None],
                    FrameBound::Value { key, limit, is_negative } => {
                        [Some(key), Some(limit), Some(is_negative)]
                    }
                });
                self.args.$iter().chain(&$($mut)? self.filter).chain(bounds.flatten())
            }
        }

        impl RowCount {
            /// The limit and the offset, where given.
            pub fn $exprs(&$($mut)? self) -> impl Iterator<Item = &$($mut)? Expr> {
                self.limit.$iter().chain(&$($mut)? self.offset)
            }
        }

        impl IndexAccess {
            /// The values that delimit the ranges.
            pub fn $exprs(&$($mut)? self) -> impl Iterator<Item = &$($mut)? Expr> {
                self.ranges.$iter().flat_map(|range| {
                    let bounds = [&$($mut)? range.low, &$($mut)? range.high];
                    let bounds = bounds.into_iter().filter_map(|bound| match bound {
                        Bound::Included(value) | Bound::Excluded(value) => Some(value),
                        Bound::Unbounded => None,
                    });
                    range.equal.$iter().flatten().chain(bounds)
                })
            }
        }

        impl WriteKind {
            /// The expressions of ON CONFLICT DO UPDATE.
            pub fn $exprs(&$($mut)? self) -> impl Iterator<Item = &$($mut)? Expr> {
                let update = match self {
                    Self::Insert(Some(OnConflict {
                        action: ConflictAction::Update(update), ..
                    })) => Some(update.values.$iter().chain(&$($mut)? update.filter)),
                    _ => None,
                };
                update.into_iter().flatten()
            }
        }

        impl Plan {
            /// The steps that feed this one, in the order EXPLAIN shows them.
            pub fn $inputs(&$($mut)? self) -> Vec<&$($mut)? Plan> {
                match &$($mut)? self.node {
                    Node::Values(_) | Node::Scan(_) => Vec::new(),
                    Node::CteScan(_) | Node::WorkTable(_) => Vec::new(),
                    Node::Filter { input, .. }
                    | Node::Project { input, .. }
                    | Node::Expand { input, .. }
                    | Node::Sort { input, .. }
                    | Node::Limit { input, .. }
                    | Node::Distinct { input, .. }
                    | Node::Materialize(input) => vec![input],
                    Node::HashJoin(join) => vec![&$($mut)? join.left, &$($mut)? join.right],
                    Node::NestedLoopJoin(join) => vec![&$($mut)? join.left, &$($mut)? join.right],
                    Node::LateralJoin(join) => vec![&$($mut)? join.left, &$($mut)? join.right],
                    Node::Aggregate(aggregate) => vec![&$($mut)? aggregate.input],
                    Node::Window(window) => vec![&$($mut)? window.input],
                    Node::Append(inputs) => inputs.$iter().collect(),
                    Node::SetOperation { left, right, .. } => vec![left, right],
                    Node::With { ctes, body } => {
                        let ctes = ctes.$iter().map(|cte| &$($mut)? cte.plan);
                        ctes.chain([&$($mut)? **body]).collect()
                    }
                    Node::Recursive { anchor, step, .. } => vec![anchor, step],
                    Node::Write(write) => vec![&$($mut)? write.input],
                }
            }
        }
    };
}

walks!(for_each_child, exprs, inputs, iter);
walks!(for_each_child_mut, exprs_mut, inputs_mut, iter_mut, mut);

impl Expr {
    /// Visits this expression and all below it, parents first.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        visit(self);
        stack::grow(|| self.for_each_child(|child| child.walk(visit)));
    }

    /// Visits this expression and all below it, children first.
    pub fn rewrite(&mut self, visit: &mut impl FnMut(&mut Expr)) {
        stack::grow(|| self.for_each_child_mut(|child| child.rewrite(visit)));
        visit(self);
    }

    /// Whether this expression or any below it passes the test.
    pub fn contains(&self, test: &impl Fn(&Expr) -> bool) -> bool {
        let mut found = test(self);
        stack::grow(|| self.for_each_child(|child| found = found || child.contains(test)));
        found
    }

    /// The columns that it reads, ascending and once each.
    pub fn columns(&self) -> Vec<usize> {
        let mut columns = Vec::new();
        self.walk(&mut |expr| columns.extend(expr.as_column()));
        columns.sort_unstable();
        columns.dedup();
        columns
    }

    /// Whether it reads any column.
    pub fn reads_columns(&self) -> bool {
        self.contains(&|expr| expr.as_column().is_some())
    }

    /// Whether it holds a subquery.
    pub fn has_subquery(&self) -> bool {
        self.contains(&|expr| matches!(expr.kind, ExprKind::Subquery(_)))
    }

    /// The volatility of the most volatile function that it calls, subqueries aside.
    pub fn volatility(&self) -> Volatility {
        let mut worst = Volatility::Immutable;
        self.walk(&mut |expr| {
            if let ExprKind::Call(function, _) = &expr.kind
                && worst != Volatility::Volatile
                && function.volatility() != Volatility::Immutable
            {
                worst = function.volatility();
            }
        });
        worst
    }

    /// Whether it can give another value each time it is evaluated on the same row.
    pub fn is_volatile(&self) -> bool {
        self.contains(&|expr| match &expr.kind {
            ExprKind::Call(function, _) => function.volatility() == Volatility::Volatile,
            ExprKind::Subquery(subquery) => !subquery.repeatable || expr.sets_slots(),
            _ => false,
        })
    }

    fn sets_slots(&self) -> bool {
        matches!(&self.kind, ExprKind::Subquery(subquery) if matches!(subquery.kind, SubqueryKind::Row(_)))
    }

    /// The least volatile functions whose results its side effects can change, if it has any.
    /// What subqueries call is left aside.
    pub fn affects(&self) -> Option<Volatility> {
        let mut least = None;
        self.walk(&mut |expr| {
            let own = match &expr.kind {
                ExprKind::Call(function, _) => function.affects(),
                _ => expr.sets_slots().then_some(Volatility::Volatile),
            };
            least = least.into_iter().chain(own).min();
        });
        least
    }

    /// The column, if this is nothing but a column.
    pub fn as_column(&self) -> Option<usize> {
        match self.kind {
            ExprKind::Column(column) => Some(column),
            _ => None,
        }
    }

    /// The value, if this is a constant.
    pub fn as_constant(&self) -> Option<&Value> {
        match &self.kind {
            ExprKind::Constant(value) => Some(value),
            _ => None,
        }
    }
}

impl Access {
    /// The index accesses that it is made of.
    pub fn indexes(&self) -> &[IndexAccess] {
        match self {
            Self::Heap | Self::Row(_) => &[],
            Self::Index(access) => std::slice::from_ref(access),
            Self::IndexUnion(accesses) => accesses,
        }
    }
}

impl Plan {
    /// The expressions of this step itself.
    pub fn exprs(&self) -> Vec<&Expr> {
        fn count(count: &Option<RowCount>) -> impl Iterator<Item = &Expr> {
            count.iter().flat_map(RowCount::exprs)
        }
        match &self.node {
            Node::Values(rows) => rows.iter().flatten().collect(),
            Node::Scan(scan) => {
                let row = if let Access::Row(id) = &scan.access { Some(id) } else { None };
                let keys = scan.access.indexes().iter().flat_map(IndexAccess::exprs);
                keys.chain(row).chain(&scan.filter).chain(count(&scan.top)).collect()
            }
            Node::Filter { predicate, .. } => vec![predicate],
            Node::Project { exprs, .. } => exprs.iter().collect(),
            Node::Expand { calls, .. } => calls.iter().flat_map(|call| &call.args).collect(),
            Node::HashJoin(join) => {
                let keys = join.keys.iter().flat_map(|key| [&key.left, &key.right]);
                keys.chain(&join.condition).collect()
            }
            Node::NestedLoopJoin(join) => join.condition.iter().collect(),
            Node::LateralJoin(join) => join.bindings.iter().map(|bound| &bound.value).collect(),
            Node::Aggregate(aggregate) => {
                let calls = aggregate.calls.iter().flat_map(AggregateCall::exprs);
                aggregate.keys.iter().chain(calls).collect()
            }
            Node::Window(window) => window.calls.iter().flat_map(WindowCall::exprs).collect(),
            Node::Sort { top, .. } => count(top).collect(),
            Node::Limit { count, .. } => count.exprs().collect(),
            Node::Write(write) => write.kind.exprs().collect(),
            Node::Distinct { .. }
            | Node::Append(_)
            | Node::SetOperation { .. }
            | Node::Materialize(_)
            | Node::With { .. }
            | Node::CteScan(_)
            | Node::Recursive { .. }
            | Node::WorkTable(_) => Vec::new(),
        }
    }
}

impl Program {
    /// Every step, parents first.
    pub fn steps(&self) -> impl Iterator<Item = &Plan> {
        let mut waiting: Vec<_> = self.subplans.iter().chain([&self.root]).collect();
        std::iter::from_fn(move || waiting.pop().inspect(|step| waiting.extend(step.inputs())))
    }

    /// The least volatile functions whose results the statement's side effects can change.
    pub fn affects(&self) -> Option<Volatility> {
        self.steps().flat_map(Plan::exprs).filter_map(Expr::affects).min()
    }

    /// Every scan.
    pub fn scans(&self) -> impl Iterator<Item = &Scan> {
        self.steps()
            .filter_map(|step| if let Node::Scan(scan) = &step.node { Some(&**scan) } else { None })
    }
}
