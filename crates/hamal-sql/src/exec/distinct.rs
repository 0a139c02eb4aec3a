//! DISTINCT and DISTINCT ON: the first row for each key, yielded as soon as it is seen.

use super::grouping::Grouper;
use super::keys::Runs;
use super::{Context, Operator, Sieve, Source};
use crate::error::Result;
use crate::vector::Batch;

/// For input in any order.
pub struct HashDistinct(Grouper);

impl HashDistinct {
    pub fn new(input: Source, keys: &[usize]) -> Self {
        Self(Grouper::new(input, keys.to_vec()))
    }
}

impl Operator for HashDistinct {
    fn open(&mut self, _: &mut Context) -> Result<()> {
        self.0.rewind();
        Ok(())
    }

    fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        loop {
            while self.0.read(0, cx, out)? {
                if !self.0.first_rows().is_empty() {
                    out.retain(self.0.first_rows());
                    return Ok(true);
                }
            }
            if !self.0.next_round(cx)? {
                return Ok(false);
            }
        }
    }

    fn sift(&mut self, column: usize, sieve: &Sieve) -> bool {
        self.0.key_columns().contains(&column) && self.0.sift(column, sieve)
    }
}

/// For input in which equal keys are adjacent.
pub struct SortedDistinct {
    input: Source,
    runs: Runs,
}

impl SortedDistinct {
    pub fn new(input: Source, keys: &[usize]) -> Self {
        Self { runs: Runs::new(input.types(), keys), input }
    }
}

impl Operator for SortedDistinct {
    fn open(&mut self, _: &mut Context) -> Result<()> {
        self.input.rewind();
        self.runs.reset();
        Ok(())
    }

    fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        while self.input.next(cx, out)? {
            let starts = self.runs.starts(out);
            if !starts.is_empty() {
                out.retain(starts);
                return Ok(true);
            }
        }
        Ok(false)
    }
}
