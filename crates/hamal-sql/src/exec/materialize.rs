//! Stores all the rows of its input before it yields one, and replays them when rewound.

use super::{Context, Operator, Source, Spool, SpoolCursor};
use crate::error::Result;
use crate::vector::Batch;

pub struct Materialize {
    input: Source,
    input_varies: bool,
    batch: Batch,
    rows: Spool,
    /// The execution in which `rows` was filled.
    filled_in: u64,
    cursor: SpoolCursor,
}

impl Materialize {
    pub fn new(input: Source, input_varies: bool) -> Self {
        let (batch, rows) = (input.batch(), Spool::new(input.types()));
        Self { input, input_varies, batch, rows, filled_in: 0, cursor: SpoolCursor::default() }
    }
}

impl Operator for Materialize {
    fn open(&mut self, cx: &mut Context) -> Result<()> {
        self.cursor = SpoolCursor::default();
        if self.input_varies || self.filled_in != cx.execution() {
            self.rows.clear();
            self.input.rewind();
            while self.input.next(cx, &mut self.batch)? {
                self.rows.push(&self.batch, cx)?;
            }
            self.filled_in = cx.execution();
        }
        Ok(())
    }

    fn next(&mut self, _: &mut Context, out: &mut Batch) -> Result<bool> {
        self.rows.read(&mut self.cursor, out)
    }
}
