//! Calls of functions, operators and casts.

use smallvec::SmallVec;

use super::{Node, Rows, Scope};
use crate::error::Result;
use crate::exec::memory::Reservation;
use crate::functions::{ScalarFunction, Volatility, too_wide};
use crate::types::Type;
use crate::vector::{BATCH_MEMORY, Data, Vector};

pub struct Call {
    function: ScalarFunction,
    volatile: bool,
    args: Vec<Box<dyn Node>>,
    out: Vector,
    memory: Reservation,
}

impl Call {
    pub fn new(function: ScalarFunction, args: Vec<Box<dyn Node>>, ty: Type) -> Self {
        Self {
            volatile: function.volatility() == Volatility::Volatile,
            function,
            args,
            out: Vector::new(ty),
            memory: Reservation::default(),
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
        drop(args);
        if matches!(self.out.data(), Data::Bytes(_)) {
            // So a long chain of calls holds two large results at a time.
            self.args.iter_mut().for_each(|arg| arg.release());
            let (budget, what) = (&mut scope.state.budget, "the values of an expression");
            let held = self.memory.require(self.out.memory(), budget, what);
            held.map_err(|error| if self.out.len() > 1 { too_wide() } else { error })?;
            scope.count_work(self.out.memory())?;
        }
        Ok(&self.out)
    }

    fn release(&mut self) {
        if self.out.memory() > BATCH_MEMORY / 2 {
            self.out = Vector::new(self.out.ty());
            self.memory.release();
        }
    }
}
