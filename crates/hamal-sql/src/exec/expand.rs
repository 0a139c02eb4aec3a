//! Set-returning functions: several output rows for each input row.

use super::memory::Reservation;
use super::{Context, Evaluator, Operator, Source};
use crate::error::Result;
use crate::functions::{RowStream, TableFunction};
use crate::plan::SetCall;
use crate::types::Value;
use crate::vector::{BATCH_ROWS, Batch, Vector};

struct Call {
    function: TableFunction,
    args: Vec<Evaluator>,
    width: usize,
    /// The rows still to come for the current input row.
    stream: Option<Box<dyn RowStream>>,
}

impl Call {
    /// Appends `limit` rows, or all that are left.
    fn fill(&mut self, out: &mut [Vector], limit: usize) -> Result<usize> {
        let mut filled = 0;
        while let Some(stream) = self.stream.as_mut().filter(|_| filled < limit) {
            match stream.fill(out, limit - filled)? {
                0 => self.stream = None,
                rows => filled += rows,
            }
        }
        Ok(filled)
    }
}

/// The bytes of the strings in a value, of which a stream may keep a copy.
fn text_bytes(value: &Value) -> usize {
    match value {
        Value::Array(array) => array.items().iter().map(text_bytes).sum(),
        _ => value.memory() - size_of::<Value>(),
    }
}

pub struct Expand {
    input: Source,
    batch: Batch,
    carried: Vec<usize>,
    calls: Vec<Call>,
    ordinality: bool,
    /// The input row after the current one.
    next_row: usize,
    /// The rows yielded for the current one.
    yielded: i64,
    args: Vec<Value>,
    memory: Reservation,
}

impl Expand {
    pub fn new(input: Source, carried: &[usize], calls: &[SetCall], ordinality: bool) -> Self {
        let calls = calls.iter().map(|call| Call {
            function: call.function.clone(),
            args: call.args.iter().map(Evaluator::new).collect(),
            width: call.function.columns().len(),
            stream: None,
        });
        let batch = input.batch();
        Self {
            input,
            batch,
            carried: carried.to_vec(),
            calls: calls.collect(),
            ordinality,
            next_row: 0,
            yielded: 0,
            args: Vec::new(),
            memory: Reservation::default(),
        }
    }

    fn start_row(&mut self, cx: &mut Context) -> Result<()> {
        let mut bytes = 0;
        for call in &mut self.calls {
            self.args.clear();
            for arg in &mut call.args {
                self.args.push(arg.row(&self.batch, self.next_row, cx)?.value(0));
            }
            let stream = call.stream.insert(call.function.open(&self.args, cx.store)?);
            bytes += stream.memory();
            bytes += self.args.drain(..).map(|arg| text_bytes(&arg)).sum::<usize>();
            self.memory.require(bytes, &mut cx.state.budget, "the rows of a function")?;
        }
        self.next_row += 1;
        self.yielded = 0;
        Ok(())
    }

    /// Appends rows for the current input row.
    fn continue_row(&mut self, full: usize, out: &mut Batch) -> Result<()> {
        let (carried, added) = out.columns.split_at_mut(self.carried.len());
        // The first row shows how wide the others will be.
        let room = if out.rows == 0 { 1 } else { full - out.rows };
        let (mut rows, mut column) = (0, 0);
        for call in &mut self.calls {
            rows = call.fill(&mut added[column..column + call.width], room)?.max(rows);
            column += call.width;
        }
        out.rows += rows;
        for results in &mut added[..column] {
            (results.len()..out.rows).for_each(|_| results.push_null());
        }
        if self.ordinality {
            (1..=rows as i64).for_each(|row| added[column].push_int(self.yielded + row));
        }
        self.yielded += rows as i64;
        for (column, &input) in carried.iter_mut().zip(&self.carried) {
            column.append_repeated(&self.batch.columns[input], self.next_row - 1, rows);
        }
        Ok(())
    }
}

impl Operator for Expand {
    fn open(&mut self, _: &mut Context) -> Result<()> {
        self.input.rewind();
        self.batch.clear();
        self.next_row = 0;
        self.calls.iter_mut().for_each(|call| call.stream = None);
        Ok(())
    }

    fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        let mut full = BATCH_ROWS;
        while out.rows < full {
            if self.calls.iter().any(|call| call.stream.is_some()) {
                if let Err(error) = self.continue_row(full, out) {
                    return cx.fail_after(out, error);
                }
                full = out.rows_per_batch();
            } else if self.next_row < self.batch.rows {
                // A call can take long and give no rows.
                if self.next_row > 0 {
                    cx.check_interrupt()?;
                }
                if let Err(error) = self.start_row(cx) {
                    return cx.fail_after(out, error);
                }
            } else if out.rows > 0 {
                break;
            } else {
                self.next_row = 0;
                if !self.input.next(cx, &mut self.batch)? {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }
}
