//! From column ids to positions: making expressions executable, and shaping a step's result.

use super::build::{Built, Wanted};
use super::{Optimizer, cost};
use crate::bind::IdSet;
use crate::bind::logical::{ColumnId, Query};
use crate::error::{Error, Result};
use crate::plan::fold;
use crate::plan::{Expr, ExprKind, Node, Plan, RowCount, SortKey, Subquery, SubqueryKind};

pub(super) fn position(layout: &[ColumnId], id: ColumnId) -> Result<usize> {
    layout
        .iter()
        .position(|&own| own == id)
        .ok_or_else(|| Error::internal(format!("the plan has lost column {id}")))
}

pub(super) fn positions(layout: &[ColumnId], ids: &[ColumnId]) -> Result<Vec<usize>> {
    ids.iter().map(|&id| position(layout, id)).collect()
}

pub(super) fn sort_keys(layout: &[ColumnId], keys: &[SortKey]) -> Result<Vec<SortKey>> {
    keys.iter().map(|key| Ok(SortKey { column: position(layout, key.column)?, ..*key })).collect()
}

impl Optimizer<'_> {
    /// Makes an expression read rows that have the columns of `layout`, and builds its subqueries.
    pub(super) fn lower(&mut self, expr: &mut Expr, layout: &[ColumnId]) -> Result<()> {
        let mut result = Ok(());
        expr.rewrite(&mut |expr| {
            if result.is_ok() {
                result = match &mut expr.kind {
                    ExprKind::Column(id) => position(layout, *id).map(|at| *id = at),
                    ExprKind::Subquery(subquery) => self.build_subplan(subquery),
                    // A call on constants is still here only if it fails, or its result is large.
                    ExprKind::Call(function, args) => {
                        fold::evaluate(function, args).transpose().map(drop)
                    }
                    _ => Ok(()),
                };
            }
        });
        result
    }

    /// Lowers the AND of some predicates, if there are any.
    pub(super) fn lower_all(
        &mut self,
        predicates: Vec<Expr>,
        layout: &[ColumnId],
    ) -> Result<Option<Expr>> {
        let mut all = (!predicates.is_empty()).then(|| Expr::all(predicates));
        all.iter_mut().try_for_each(|all| self.lower(all, layout))?;
        Ok(all)
    }

    fn build_subplan(&mut self, subquery: &mut Subquery) -> Result<()> {
        let logical = subquery.plan;
        if self.built_subplans[logical].is_none() {
            let one = RowCount::one();
            let wanted = match subquery.kind {
                SubqueryKind::Exists => Wanted { order: &[], goal: Some(1.0), top: Some(&one) },
                _ => Wanted::default(),
            };
            let query = std::mem::take(&mut self.arena.subplans[logical].query);
            let plan = self.build_query(query, wanted)?.plan;
            self.built_subplans[logical] = Some(self.subplans.len());
            self.subplans.push(plan);
        }
        subquery.plan = self.built_subplans[logical].unwrap_or_default();
        Ok(())
    }

    /// Makes a step that yields `columns` in no particular order.
    pub(super) fn step(&self, node: Node, columns: Vec<ColumnId>, rows: f64, cost: f64) -> Built {
        let types = columns.iter().map(|&id| self.arena.columns[id]).collect();
        let rows = rows.clamp(1.0, 1e100);
        Built {
            plan: Plan { node, types, rows, varies: false, id: 0 },
            columns,
            cost,
            sorted: false,
        }
    }

    /// Builds a query so that it yields just its result columns, in order.
    pub(super) fn build_query(&mut self, query: Query, wanted: Wanted) -> Result<Built> {
        let built = self.build(query.plan, &query.columns.iter().copied().collect(), wanted)?;
        self.select(built, query.columns)
    }

    /// Drops the columns that are not needed, before a step that stores its rows.
    pub(super) fn narrow(&mut self, built: Built, needed: &IdSet) -> Result<Built> {
        let kept = built.columns.iter().copied().filter(|&id| needed.contains(id)).collect();
        self.select(built, kept)
    }

    /// Makes a step yield exactly `columns`, by changing the step itself where it can be.
    pub(super) fn select(&mut self, mut built: Built, columns: Vec<ColumnId>) -> Result<Built> {
        if built.columns == columns {
            return Ok(built);
        }
        let picks = positions(&built.columns, &columns)?;
        let repeats = columns.iter().copied().collect::<IdSet>().iter().count() < columns.len();
        let (rows, cost, sorted) = (built.plan.rows, built.cost, built.sorted);
        let node = if !repeats && rearrange(&mut built.plan.node, &picks) {
            built.plan.node
        } else {
            let exprs = picks.iter().map(|&at| Expr::column(at, built.plan.types[at])).collect();
            Node::Project { input: Box::new(built.plan), exprs }
        };
        Ok(Built { sorted, ..self.step(node, columns, rows, cost) })
    }

    /// Computes `exprs` as `columns` from the rows of a step.
    pub(super) fn compute(
        &mut self,
        input: Built,
        columns: Vec<ColumnId>,
        mut exprs: Vec<Expr>,
    ) -> Result<Built> {
        // Columns that only get new ids need no step.
        if let Some(renamed) = exprs.iter().map(Expr::as_column).collect::<Option<Vec<_>>>() {
            return Ok(Built { columns, ..self.select(input, renamed)? });
        }
        exprs.iter_mut().try_for_each(|expr| self.lower(expr, &input.columns))?;
        let (rows, sorted) = (input.plan.rows, input.sorted);
        let node = match &input.plan.node {
            Node::Values(rows) if matches!(&rows[..], [row] if row.is_empty()) => {
                Node::Values(vec![exprs])
            }
            _ => Node::Project { input: Box::new(input.plan), exprs },
        };
        Ok(Built { sorted, ..self.step(node, columns, rows, input.cost + rows * cost::ROW) })
    }
}

/// Makes a step yield only the columns at `picks`, none of which is there twice, if it can.
fn rearrange(node: &mut Node, picks: &[usize]) -> bool {
    let pick_exprs = |exprs: &mut Vec<Expr>| {
        let drops_effect =
            exprs.iter().enumerate().any(|(at, expr)| expr.is_volatile() && !picks.contains(&at));
        if !drops_effect {
            *exprs = picks.iter().map(|&at| exprs[at].take()).collect();
        }
        !drops_effect
    };
    let output = match node {
        Node::HashJoin(join) => &mut join.output,
        Node::NestedLoopJoin(join) => &mut join.output,
        Node::LateralJoin(join) => &mut join.output,
        Node::Project { exprs, .. } => return pick_exprs(exprs),
        Node::Values(rows) if rows.len() == 1 => return pick_exprs(&mut rows[0]),
        Node::Scan(scan) => {
            let order: Vec<usize> = picks
                .iter()
                .copied()
                .chain((0..scan.columns.len()).filter(|at| !picks.contains(at)))
                .collect();
            scan.columns = order.iter().map(|&at| scan.columns[at]).collect();
            let moved = |old| order.iter().position(|&at| at == old).unwrap_or(old);
            scan.filter.iter_mut().for_each(|filter| filter.renumber(moved));
            return true;
        }
        _ => return false,
    };
    *output = picks.iter().map(|&at| output[at]).collect();
    true
}
