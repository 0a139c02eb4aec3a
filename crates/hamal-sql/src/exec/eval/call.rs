//! Calls of functions, operators and casts.

use smallvec::SmallVec;

use super::{Node, Rows, Scope};
use crate::error::Result;
use crate::functions::{ScalarFunction, Volatility};
use crate::types::Type;
use crate::vector::Vector;

pub struct Call {
    function: ScalarFunction,
    volatile: bool,
    args: Vec<Box<dyn Node>>,
    out: Vector,
}

impl Call {
    pub fn new(function: ScalarFunction, args: Vec<Box<dyn Node>>, ty: Type) -> Self {
        Self {
            volatile: function.volatility() == Volatility::Volatile,
            function,
            args,
            out: Vector::new(ty),
        }
    }
}

impl Node for Call {
    fn evaluate<'a>(&'a mut self, rows: Rows<'a, '_>, scope: &mut Scope) -> Result<&'a Vector> {
        let mut args = SmallVec::<[&Vector; 4]>::new();
        for arg in &mut self.args {
            args.push(arg.evaluate(rows, scope)?);
        }
        let constant = !self.volatile && args.iter().all(|arg| arg.len() == 1);
        self.function.evaluate(
            &args,
            if constant { 1 } else { rows.len() },
            scope.functions(),
            &mut self.out,
        )?;
        Ok(&self.out)
    }
}
