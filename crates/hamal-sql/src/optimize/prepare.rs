//! The first pass: each CTE that is read once takes the place of its scan, and every expression
//! is folded.

use super::Optimizer;
use super::predicate::conjuncts;
use crate::bind::logical::Logical;
use crate::plan::fold::fold;
use crate::plan::{Expr, ExprKind};

impl Optimizer<'_> {
    pub(super) fn prepare_all(&mut self, root: &mut Logical) {
        self.prepare(root);
        for at in 0..self.arena.subplans.len() {
            let mut plan = std::mem::take(&mut self.arena.subplans[at].query.plan);
            self.prepare(&mut plan);
            self.arena.subplans[at].query.plan = plan;
        }
    }

    fn prepare(&mut self, plan: &mut Logical) {
        if let Logical::CteScan { id, columns } = plan
            && let Some(query) = self.arena.inlined[id.0].take()
        {
            let renamed = columns
                .iter()
                .zip(query.columns)
                .map(|(&id, inner)| (id, self.arena.column(inner)));
            *plan = query.plan.map(renamed.collect());
            if !matches!(plan, Logical::Map(..)) {
                return self.prepare(plan);
            }
        }
        plan.for_each_input_mut(|input| self.prepare(input));
        plan.for_each_expr_mut(|expr| {
            if !self.arena.parameters.is_empty() {
                self.type_parameters(expr);
            }
            fold(expr);
        });
        let split =
            |predicates: &mut Vec<Expr>| *predicates = conjuncts(std::mem::take(predicates));
        match plan {
            Logical::Filter(_, predicates) | Logical::FullJoin { on: predicates, .. } => {
                split(predicates)
            }
            Logical::Joins(joins) => {
                split(&mut joins.predicates);
                joins.members.iter_mut().for_each(|member| split(&mut member.on));
            }
            _ => {}
        }
    }

    /// A mention of a parameter that nothing around it gave a type, as in `$1 IS NULL`, takes the
    /// type that the parameter got elsewhere.
    fn type_parameters(&self, expr: &mut Expr) {
        expr.rewrite(&mut |expr| {
            if let ExprKind::Parameter(number) = expr.kind {
                expr.ty = self.arena.parameters[number];
            }
        });
    }
}
