//! UNION, INTERSECT and EXCEPT. A chain of unions becomes one step with many inputs.

use std::rc::Rc;

use sqlparser::ast::{SetExpr, SetOperator, SetQuantifier};

use super::coerce::{common_type, require_operator};
use super::logical::{ColumnId, Logical, Query};
use super::query::Tail;
use super::{Binder, Bound, Locate, MAX_QUERY_DEPTH, Output};
use crate::error::{Error, Result, SqlState};
use crate::parse::too_deep;
use crate::plan::SetOperation;
use crate::types::Type;

type Aligned = (Vec<Query>, Vec<ColumnId>, Vec<Rc<str>>);

impl Binder<'_> {
    pub(super) fn set_operation(&mut self, mut body: &SetExpr) -> Result<Bound> {
        let mut operations = Vec::new();
        while let SetExpr::SetOperation { left, op, set_quantifier, right } = body {
            operations.push((*op, is_all(*set_quantifier)?, &**right));
            body = left;
        }
        // The inputs of the union so far, and whether it removes duplicates.
        let (mut arms, mut distinct) = (vec![self.body(body, &Tail::default())?], false);
        let mut levels = 0;
        for (op, all, right) in operations.into_iter().rev() {
            let right = self.body(right, &Tail::default())?;
            let kind = match op {
                SetOperator::Union => None,
                SetOperator::Intersect => Some(SetOperation::Intersect),
                SetOperator::Except | SetOperator::Minus => Some(SetOperation::Except),
            };
            if kind.is_some() || (all && distinct) || (distinct && !same_types(&arms[0], &right)) {
                arms = vec![self.union(arms, distinct)?];
                levels += 1;
            }
            if levels > MAX_QUERY_DEPTH {
                return Err(too_deep());
            }
            arms.push(right);
            distinct = kind.is_none() && !all;
            if let Some(kind) = kind {
                arms = vec![self.compare_sets(kind, all, arms)?];
            }
        }
        self.union(arms, distinct)
    }

    fn union(&mut self, mut arms: Vec<Bound>, distinct: bool) -> Result<Bound> {
        if arms.len() == 1 {
            return Ok(arms.swap_remove(0));
        }
        let (inputs, columns, names) = self.align("UNION", arms, distinct)?;
        let mut plan = Logical::Union { inputs, columns: columns.clone() };
        if distinct {
            plan =
                Logical::Distinct { input: Box::new(plan), keys: columns.clone(), sorted: false };
        }
        Ok(self.named_result(plan, &columns, names))
    }

    fn compare_sets(&mut self, kind: SetOperation, all: bool, arms: Vec<Bound>) -> Result<Bound> {
        let construct = if kind == SetOperation::Intersect { "INTERSECT" } else { "EXCEPT" };
        let (inputs, columns, names) = self.align(construct, arms, true)?;
        let inputs =
            inputs.try_into().map_err(|_| Error::internal("a set operation has two inputs"))?;
        Ok(self.named_result(
            Logical::SetOperation { kind, all, inputs, columns: columns.clone() },
            &columns,
            names,
        ))
    }

    pub(super) fn named_result(
        &self,
        plan: Logical,
        columns: &[ColumnId],
        names: Vec<Rc<str>>,
    ) -> Bound {
        let output = |(name, &id)| Output { name, expr: self.arena.column(id), position: 0 };
        Bound { plan, outputs: names.into_iter().zip(columns).map(output).collect() }
    }

    /// Converts the inputs to common types. Returns them, new columns for the result, and its
    /// names.
    fn align(&mut self, construct: &str, arms: Vec<Bound>, compared: bool) -> Result<Aligned> {
        let names: Vec<_> = arms[0].outputs.iter().map(|output| output.name.clone()).collect();
        arms.iter().try_for_each(|arm| check_width(construct, names.len(), arm))?;
        let mut types = Vec::with_capacity(names.len());
        for at in 0..names.len() {
            let last = arms[arms.len() - 1].outputs[at].position;
            let ty =
                common_type(construct, arms.iter().map(|arm| arm.outputs[at].expr.ty)).at(&last)?;
            if compared {
                require_operator(ty, "equality").at(&arms[0].outputs[at].position)?;
            }
            types.push(ty);
        }
        let inputs =
            arms.into_iter().map(|arm| self.conform(arm, &types)).collect::<Result<_>>()?;
        Ok((inputs, types.into_iter().map(|ty| self.arena.new_column(ty)).collect(), names))
    }

    /// Computes a query's outputs as columns of the given types.
    pub(super) fn conform(&mut self, arm: Bound, types: &[Type]) -> Result<Query> {
        let convert =
            |(output, &ty): (Output, &Type)| self.cast(output.expr, ty).at(&output.position);
        let exprs = arm.outputs.into_iter().zip(types).map(convert).collect::<Result<Vec<_>>>()?;
        Ok(self.arena.materialize(arm.plan, exprs))
    }
}

/// Whether an input can join a union that removes duplicates without changing how it compares them.
fn same_types(first: &Bound, next: &Bound) -> bool {
    let types =
        |arm: &Bound| arm.outputs.iter().map(|output| output.expr.ty.layout()).collect::<Vec<_>>();
    types(first) == types(next)
}

pub(super) fn is_all(quantifier: SetQuantifier) -> Result<bool> {
    match quantifier {
        SetQuantifier::All => Ok(true),
        SetQuantifier::Distinct | SetQuantifier::None => Ok(false),
        _ => Err(SqlState::SYNTAX_ERROR.error("syntax error at or near \"BY\"")),
    }
}

pub(super) fn check_width(construct: &str, width: usize, arm: &Bound) -> Result<()> {
    if arm.outputs.len() == width {
        return Ok(());
    }
    let message = format!("each {construct} query must have the same number of columns");
    Err(SqlState::SYNTAX_ERROR
        .error(message)
        .at(&arm.outputs.first().map_or(0, |output| output.position)))
}
