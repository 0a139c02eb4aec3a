//! ORDER BY: feeds its whole input to a [`Sorter`], then reads it back.

use super::{Context, Operator, RowLimit, Sorter, Source};
use crate::error::Result;
use crate::plan::{RowCount, SortKey};
use crate::vector::Batch;

pub struct Sort {
    input: Source,
    batch: Batch,
    top: RowLimit,
    sorter: Sorter,
}

impl Sort {
    pub fn new(input: Source, keys: &[SortKey], top: Option<&RowCount>) -> Self {
        Self {
            batch: input.batch(),
            top: RowLimit::new(top),
            sorter: Sorter::new(input.types(), keys),
            input,
        }
    }
}

impl Operator for Sort {
    fn open(&mut self, cx: &mut Context) -> Result<()> {
        let top = self.top.rows_needed(cx)?;
        self.sorter.reset(u32::try_from(top).ok().map(|top| top as usize));
        self.input.rewind();
        while self.input.next(cx, &mut self.batch)? {
            self.sorter.push(&self.batch, cx)?;
        }
        self.sorter.finish(cx)
    }

    fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        self.sorter.next(cx, out)
    }
}
