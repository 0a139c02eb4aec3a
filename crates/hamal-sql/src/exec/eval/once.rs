//! Calls on constants that the planner left alone, because their results are large.
//!
//! In a plan such values would be copied with it and counted nowhere. Here each is computed when it
//! is first needed, and held within the budget.

use super::{Node, Rows, Scope};
use crate::error::Result;
use crate::exec::memory::Reservation;
use crate::functions::Volatility;
use crate::plan::{Expr, ExprKind};
use crate::stack::grow;
use crate::types::Type;
use crate::vector::Vector;

pub struct Once {
    /// Dropped when `value` is known.
    call: Option<Box<dyn Node>>,
    value: Vector,
    memory: Reservation,
}

impl Once {
    /// Whether `expr` always has the same value.
    pub fn suits(expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::Constant(_) => true,
            ExprKind::Call(function, args) => {
                function.volatility() == Volatility::Immutable
                    && grow(|| args.iter().all(Self::suits))
            }
            _ => false,
        }
    }

    pub fn new(call: Box<dyn Node>, ty: Type) -> Self {
        Self { call: Some(call), value: Vector::new(ty), memory: Reservation::default() }
    }
}

impl Node for Once {
    fn evaluate<'a>(&'a mut self, rows: Rows<'a, '_>, scope: &mut Scope) -> Result<&'a Vector> {
        if let Some(call) = &mut self.call {
            self.value.push_row(call.evaluate(rows, scope)?, 0);
            self.call = None;
            self.memory.require(self.value.memory(), &mut scope.state.budget, "its constants")?;
        }
        Ok(&self.value)
    }
}
