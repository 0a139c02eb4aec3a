//! UNION ALL: the rows of each input in turn.

use super::{Context, Operator, Source};
use crate::error::Result;
use crate::vector::Batch;

pub struct Append {
    /// Each has its own buffer, since its types may be narrower than the output's.
    inputs: Vec<(Source, Batch)>,
    current: usize,
}

impl Append {
    pub fn new(inputs: Vec<Source>) -> Self {
        let with_buffer = |input: Source| {
            let batch = input.batch();
            (input, batch)
        };
        Self { inputs: inputs.into_iter().map(with_buffer).collect(), current: 0 }
    }
}

impl Operator for Append {
    fn open(&mut self, _: &mut Context) -> Result<()> {
        self.inputs.iter_mut().for_each(|(input, _)| input.rewind());
        self.current = 0;
        Ok(())
    }

    fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        while let Some((input, batch)) = self.inputs.get_mut(self.current) {
            if input.next(cx, batch)? {
                out.append(batch);
                return Ok(true);
            }
            self.current += 1;
        }
        Ok(false)
    }
}
