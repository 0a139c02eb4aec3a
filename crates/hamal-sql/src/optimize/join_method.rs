//! Building one join, by the method that was chosen for it.

use super::build::{Built, Wanted};
use super::{Optimizer, cost};
use crate::bind::IdSet;
use crate::bind::logical::{ColumnId, Logical, TableRead};
use crate::error::{Error, Result};
use crate::functions::Comparison;
use crate::plan::{
    Binding, Expr, ExprKind, HashJoin, JoinKey, JoinKind, LateralJoin, NestedLoopJoin, Node,
    RowCount,
};

/// A member before it has its place in the tree. A table is read in a way that depends on that
/// place.
pub(super) enum Leaf {
    Table(TableRead),
    Built(Box<Built>),
}

/// The two sides of a condition that can be a hash key, and whether nulls match.
pub(super) fn key_sides(condition: &Expr) -> Option<(&[Expr; 2], bool)> {
    let sides = match &condition.kind {
        ExprKind::Compare(Comparison::Eq, pair) => (&**pair, false),
        ExprKind::Not(operand) if let ExprKind::IsDistinct(pair) = &operand.kind => (&**pair, true),
        _ => return None,
    };
    (!condition.is_volatile()).then_some(sides)
}

impl Optimizer<'_> {
    /// A hash join if some conditions can be its keys, else a nested loop. `reverse` makes the left
    /// side the one that a hash join builds.
    pub(super) fn pair(
        &mut self,
        kind: JoinKind,
        left: Built,
        right: Built,
        on: Vec<Expr>,
        reverse: bool,
        needed: &IdSet,
    ) -> Result<Built> {
        let (kind, left, right) = match (reverse, kind) {
            (false, _) => (kind, left, right),
            (true, JoinKind::Left) => (JoinKind::Right, right, left),
            (true, JoinKind::Semi) => (JoinKind::RightSemi, right, left),
            (true, JoinKind::Anti) => (JoinKind::RightAnti, right, left),
            (true, _) => (kind, right, left),
        };
        let [left_columns, right_columns] =
            [&left, &right].map(|side| side.columns.iter().copied().collect::<IdSet>());
        let (mut keys, mut rest) = (Vec::new(), Vec::new());
        for condition in on {
            let reads_only =
                |side: &Expr, columns: &IdSet| side.reads_columns() && columns.covers(side);
            let key = key_sides(&condition).and_then(|([a, b], nulls_match)| {
                let (a, b) = [(a, b), (b, a)]
                    .into_iter()
                    .find(|(a, b)| reads_only(a, &left_columns) && reads_only(b, &right_columns))?;
                Some(JoinKey { left: a.clone(), right: b.clone(), nulls_match })
            });
            match key {
                Some(key) => keys.push(key),
                None => rest.push(condition),
            }
        }
        for key in &mut keys {
            self.lower(&mut key.left, &left.columns)?;
            self.lower(&mut key.right, &right.columns)?;
        }
        let condition = self.lower_all(rest, &[&left.columns[..], &right.columns].concat())?;
        let (output, columns) = output(kind, &left.columns, &right.columns, needed);
        let (rows, cost) = (
            left.plan.rows.max(right.plan.rows),
            left.cost + right.cost + right.plan.rows * cost::HASH_BUILD,
        );
        let (left, right) = (left.plan, right.plan);
        let node = match keys.is_empty() {
            true => Node::NestedLoopJoin(Box::new(NestedLoopJoin {
                kind,
                left,
                right,
                condition,
                output,
            })),
            false => {
                Node::HashJoin(Box::new(HashJoin { kind, left, right, keys, condition, output }))
            }
        };
        Ok(self.step(node, columns, rows, cost))
    }

    /// Runs a table's scan, or a lateral member, for each row of `outer`.
    pub(super) fn lookup(
        &mut self,
        kind: JoinKind,
        outer: Built,
        inner: Leaf,
        mut on: Vec<Expr>,
        mut bindings: Vec<Binding>,
        needed: &IdSet,
    ) -> Result<Built> {
        let passed: IdSet = outer.columns.iter().copied().collect();
        for condition in &mut on {
            condition.rewrite(&mut |expr| {
                if expr.as_column().is_some_and(|id| passed.contains(id)) {
                    expr.kind =
                        ExprKind::Outer(match bindings.iter().find(|bound| bound.value == *expr) {
                            Some(bound) => bound.slot,
                            None => bindings.push_mut(self.arena.new_binding(expr.clone())).slot,
                        });
                }
            });
        }
        let inner = match inner {
            Leaf::Built(built) => self.filter(*built, on)?,
            Leaf::Table(mut read) => {
                read.filters.extend(on);
                let one = RowCount::one();
                let top = Some(&one).filter(|_| matches!(kind, JoinKind::Semi | JoinKind::Anti));
                self.scan(read, needed, Wanted { top, ..Wanted::default() })?
            }
        };
        self.lateral(kind, outer, inner, bindings, needed)
    }

    /// A semi join as an inner join that starts from the distinct keys of its right side.
    pub(super) fn reverse_lookup(
        &mut self,
        read: TableRead,
        right: Built,
        mut on: Vec<Expr>,
        needed: &IdSet,
    ) -> Result<Built> {
        let right_columns: IdSet = right.columns.iter().copied().collect();
        let (mut keys, mut values) = (Vec::new(), Vec::new());
        for condition in &mut on {
            let test = match &mut condition.kind {
                ExprKind::Not(operand) => &mut operand.kind,
                test => test,
            };
            let (ExprKind::Compare(_, pair) | ExprKind::IsDistinct(pair)) = test else {
                return Err(Error::internal("a semi join's condition is not a key"));
            };
            for side in pair.iter_mut().filter(|side| right_columns.is_read_by(side)) {
                keys.push(self.arena.new_column(side.ty));
                values.push(std::mem::replace(side, self.arena.column(keys[keys.len() - 1])));
            }
        }
        let right = self.compute(right, keys.clone(), values)?;
        let distinct = self.deduplicate(right, &keys, false)?;
        let joined =
            self.lookup(JoinKind::Inner, distinct, Leaf::Table(read), on, Vec::new(), needed)?;
        Ok(Built { sorted: false, ..joined })
    }

    pub(super) fn lateral(
        &mut self,
        kind: JoinKind,
        left: Built,
        right: Built,
        mut bindings: Vec<Binding>,
        needed: &IdSet,
    ) -> Result<Built> {
        bindings.iter_mut().try_for_each(|bound| self.lower(&mut bound.value, &left.columns))?;
        let (output, columns) = output(kind, &left.columns, &right.columns, needed);
        let (rows, cost, sorted) = (
            left.plan.rows * right.plan.rows,
            left.cost + left.plan.rows * right.cost,
            left.sorted,
        );
        let join = LateralJoin { kind, left: left.plan, right: right.plan, bindings, output };
        Ok(Built { sorted, ..self.step(Node::LateralJoin(Box::new(join)), columns, rows, cost) })
    }

    pub(super) fn full_join(
        &mut self,
        left: Logical,
        right: Logical,
        on: Vec<Expr>,
        needed: &IdSet,
    ) -> Result<Built> {
        let below = needed.and_read_by(&on);
        let left = self.build(left, &below, Wanted::default())?;
        let right = self.build(right, &below, Wanted::default())?;
        let (left, right) = (self.narrow(left, &below)?, self.narrow(right, &below)?);
        let reverse = left.plan.rows < right.plan.rows;
        self.pair(JoinKind::Full, left, right, on, reverse, needed)
    }
}

/// The needed columns that a join can yield: their positions among both sides', and their ids.
fn output(
    kind: JoinKind,
    left: &[ColumnId],
    right: &[ColumnId],
    needed: &IdSet,
) -> (Vec<usize>, Vec<ColumnId>) {
    let visible = match kind {
        JoinKind::Semi | JoinKind::Anti => 0..left.len(),
        JoinKind::RightSemi | JoinKind::RightAnti => left.len()..left.len() + right.len(),
        _ => 0..left.len() + right.len(),
    };
    left.iter()
        .chain(right)
        .copied()
        .enumerate()
        .filter(|(at, id)| visible.contains(at) && needed.contains(*id))
        .unzip()
}
