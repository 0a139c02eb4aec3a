//! WHERE and HAVING: drops the rows for which a predicate is not true.

use super::{Context, Operator, Predicate, Sieve, Source};
use crate::error::Result;
use crate::plan::Expr;
use crate::vector::Batch;

pub struct Filter {
    input: Source,
    predicate: Predicate,
    passed: Vec<u32>,
}

impl Filter {
    pub fn new(input: Source, predicate: &Expr) -> Self {
        Self { input, predicate: Predicate::new(predicate), passed: Vec::new() }
    }
}

impl Operator for Filter {
    fn open(&mut self, _: &mut Context) -> Result<()> {
        self.input.rewind();
        Ok(())
    }

    fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        while self.input.next(cx, out)? {
            let failure = self.predicate.select(out, &mut cx.scope(), &mut self.passed)?;
            out.retain(&self.passed);
            if let Some(failure) = failure {
                return cx.fail_after(out, failure.error);
            } else if out.rows > 0 {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn sift(&mut self, column: usize, sieve: &Sieve) -> bool {
        self.input.sift(column, sieve)
    }
}
