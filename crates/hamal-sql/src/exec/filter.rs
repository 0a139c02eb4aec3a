//! WHERE and HAVING: drops the rows for which a predicate is not true.

use super::{Context, Evaluator, Operator, Sieve, Source};
use crate::error::Result;
use crate::plan::Expr;
use crate::vector::Batch;

pub struct Filter {
    input: Source,
    predicate: Evaluator,
    passed: Vec<u32>,
}

impl Filter {
    pub fn new(input: Source, predicate: &Expr) -> Self {
        Self { input, predicate: Evaluator::new(predicate), passed: Vec::new() }
    }
}

impl Operator for Filter {
    fn open(&mut self, _: &mut Context) -> Result<()> {
        self.input.rewind();
        Ok(())
    }

    fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        while self.input.next(cx, out)? {
            self.predicate.select(out, cx, &mut self.passed)?;
            if !self.passed.is_empty() {
                out.retain(&self.passed);
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn sift(&mut self, column: usize, sieve: &Sieve) -> bool {
        self.input.sift(column, sieve)
    }
}
