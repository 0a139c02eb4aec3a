//! CASE, COALESCE and NULLIF, which evaluate only as much as they need.

use sqlparser::ast;

use super::expr::Operand;
use super::{Binder, Locate};
use crate::error::{Result, SqlState};
use crate::functions::Comparison;
use crate::plan::{Case, Expr, ExprKind};
use crate::types::Type;

impl Binder<'_> {
    pub(super) fn case(
        &mut self,
        operand: Option<&ast::Expr>,
        arms: &[ast::CaseWhen],
        otherwise: Option<&ast::Expr>,
    ) -> Result<Expr> {
        let outer_set_calls = self.level.set_calls.len();
        let (operand, tests) = match operand {
            Some(operand) => self.simple_case_tests(operand, arms)?,
            None => {
                let tests = arms.iter().map(|arm| self.condition(&arm.condition, "CASE/WHEN"));
                (None, tests.collect::<Result<_>>()?)
            }
        };
        let mut results =
            arms.iter().map(|arm| self.expr(&arm.result)).collect::<Result<Vec<_>>>()?;
        let mut otherwise =
            otherwise.map_or(Ok(Expr::null(Type::UNKNOWN)), |syntax| self.expr(syntax))?;
        self.refuse_set_calls_since(outer_set_calls, "CASE")?;
        let ty = self.unify(
            "CASE",
            &mut [&mut otherwise].into_iter().chain(&mut results).collect::<Vec<_>>(),
        )?;
        let case = Case { operand, branches: tests.into_iter().zip(results).collect(), otherwise };
        Ok(Expr::new(ExprKind::Case(Box::new(case)), ty))
    }

    /// The operand and the values to compare it with; or, if the values differ in how the operand
    /// must be converted for them, no operand and whole comparisons.
    fn simple_case_tests(
        &mut self,
        syntax: &ast::Expr,
        arms: &[ast::CaseWhen],
    ) -> Result<(Option<Expr>, Vec<Expr>)> {
        let operand = self.expr(syntax)?;
        let operand = self.settle(operand)?;
        let mut tests = Vec::with_capacity(arms.len());
        for arm in arms {
            let value = self.operand(&arm.condition)?;
            let [converted, value] =
                self.comparable(Expr::null(operand.ty).into(), value).at(&arm.condition)?;
            tests.push((converted.ty, value));
        }
        if let Some(&(ty, _)) =
            tests.first().filter(|(first, _)| tests.iter().all(|(ty, _)| ty == first))
        {
            return Ok((
                Some(self.convert(operand, ty)?),
                tests.into_iter().map(|(_, value)| value).collect(),
            ));
        }
        let compare = |(ty, value)| {
            let operand = self.duplicate(&operand)?;
            Ok(Expr::compare(Comparison::Eq, self.convert(operand, ty)?, value))
        };
        Ok((None, tests.into_iter().map(compare).collect::<Result<_>>()?))
    }

    pub(super) fn coalesce(&mut self, args: &[&ast::Expr]) -> Result<Expr> {
        if args.is_empty() {
            return Err(SqlState::SYNTAX_ERROR.error("COALESCE needs at least one argument"));
        }
        let outer_set_calls = self.level.set_calls.len();
        let mut values = args.iter().map(|arg| self.expr(arg)).collect::<Result<Vec<_>>>()?;
        self.refuse_set_calls_since(outer_set_calls, "COALESCE")?;
        let ty = self.unify("COALESCE", &mut values.iter_mut().collect::<Vec<_>>())?;
        Ok(Expr::new(ExprKind::Coalesce(values), ty))
    }

    pub(super) fn null_if(&mut self, args: &[&ast::Expr]) -> Result<Expr> {
        let Ok([value, other]) = <[Operand; 2]>::try_from(self.operands(args.iter().copied())?)
        else {
            return Err(SqlState::SYNTAX_ERROR.error("NULLIF needs two arguments"));
        };
        let pair = self.comparable(value, other)?;
        let ty = pair[0].ty;
        Ok(Expr::new(ExprKind::NullIf(Box::new(pair)), ty))
    }

    /// A set-returning function is run before the expression around it, so it cannot be skipped.
    pub(super) fn refuse_set_calls_since(&self, count: usize, construct: &str) -> Result<()> {
        if self.level.set_calls.len() == count {
            return Ok(());
        }
        Err(SqlState::FEATURE_NOT_SUPPORTED
            .error(format!("set-returning functions are not allowed in {construct}"))
            .with_hint(
                "You might be able to move the set-returning function into a LATERAL FROM item.",
            ))
    }
}
