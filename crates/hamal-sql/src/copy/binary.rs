//! PostgreSQL's binary COPY format, which its drivers use. Integers are big-endian.
//!
//! ```text
//! | signature | flags: 32 | length: 32, extension | row | row | ... | -1: 16 |
//! row = | fields: 16 | length: 32 (-1 for null), value | length, value | ...
//! ```

use super::split::malformed;
use super::{Rows, Shape};
use crate::error::Result;
use crate::types::{Value, check_size};
use crate::vector::Batch;

const SIGNATURE: &[u8] = b"PGCOPY\n\xFF\r\n\0";
const END: i16 = -1;
const NULL: i32 = -1;

/// Appends what comes before the rows.
pub fn write_header(out: &mut Vec<u8>) {
    out.extend_from_slice(SIGNATURE);
    out.extend_from_slice(&[0; 8]);
}

pub fn write_row(batch: &Batch, row: usize, out: &mut Vec<u8>) {
    out.extend((batch.columns.len() as i16).to_be_bytes());
    for vector in &batch.columns {
        out.extend(NULL.to_be_bytes());
        if !vector.is_null(row) {
            let start = out.len();
            vector.value(row).write_binary(vector.ty(), out);
            let length = (out.len() - start) as i32;
            out[start - 4..start].copy_from_slice(&length.to_be_bytes());
        }
    }
}

/// Appends what comes after the rows.
pub fn write_trailer(out: &mut Vec<u8>) {
    out.extend(END.to_be_bytes());
}

/// Reads the data of a binary COPY FROM, in pieces of any size.
pub struct BinaryReader {
    shape: Shape,
    /// The bytes of the header or the row that is not yet whole.
    pending: Vec<u8>,
    /// How many rows have been read, or `None` before the header.
    count: Option<u64>,
    ended: bool,
    rows: Rows,
}

impl BinaryReader {
    /// A reader of rows of the given shape.
    pub fn new(shape: &Shape) -> Self {
        Self {
            shape: shape.clone(),
            pending: Vec::new(),
            count: None,
            ended: false,
            rows: Rows::new(shape),
        }
    }

    /// Takes the next bytes, and passes to `insert` whatever rows are ready.
    pub fn write(
        &mut self,
        bytes: &[u8],
        mut insert: impl FnMut(&mut Rows) -> Result<()>,
    ) -> Result<()> {
        let mut pending = std::mem::take(&mut self.pending);
        pending.extend_from_slice(bytes);
        let mut rest = &pending[..];
        while let Some(after) = self.read(rest)? {
            rest = after;
            if self.rows.is_full() {
                insert(&mut self.rows)?;
                self.rows.clear();
            }
        }
        pending.drain(..pending.len() - rest.len());
        self.pending = pending;
        Ok(())
    }

    /// Passes the remaining rows to `insert`.
    pub fn finish(mut self, insert: impl FnOnce(&mut Rows) -> Result<()>) -> Result<()> {
        match self.count {
            None => Err(malformed("COPY file signature not recognized")),
            Some(_) if self.pending.is_empty() => insert(&mut self.rows),
            Some(count) => Err(self.shape.blame(
                malformed("unexpected EOF in COPY data"),
                format_args!("line {}", count + 1),
            )),
        }
    }

    /// Reads the header, a row or the trailer, if `input` starts with a whole one. Returns the rest.
    fn read<'b>(&mut self, input: &'b [u8]) -> Result<Option<&'b [u8]>> {
        let Some(count) = self.count else {
            return Ok(skip_header(input)?.inspect(|_| self.count = Some(0)));
        };
        let line = count + 1;
        let blame = |error| self.shape.blame(error, format_args!("line {line}"));
        if self.ended && !input.is_empty() {
            return Err(blame(malformed("received copy data after EOF marker")));
        }
        let Some((width, fields)) = input.split_first_chunk() else { return Ok(None) };
        let (width, wanted) = (i16::from_be_bytes(*width), self.shape.columns.len());
        if width == END {
            self.ended = true;
            return Ok(Some(fields));
        }
        if usize::try_from(width) != Ok(wanted) {
            return Err(blame(malformed(format!("row field count is {width}, expected {wanted}"))));
        }
        let mut rest = fields;
        for _ in 0..wanted {
            if take_field(&mut rest).map_err(blame)?.is_none() {
                return Ok(None);
            }
        }
        self.push_row(line, fields).map(|()| Some(rest))
    }

    fn push_row(&mut self, line: u64, mut fields: &[u8]) -> Result<()> {
        for (vector, column) in self.rows.batch.columns.iter_mut().zip(&self.shape.columns) {
            let value = take_field(&mut fields)?.flatten().map_or(Ok(Value::Null), |bytes| {
                let value = Value::from_binary(bytes, column.ty())?;
                crate::functions::assign_value(&value, column.ty(), &self.shape.clock)
            });
            value.and_then(|value| vector.push_value(&value)).map_err(|error| {
                self.shape.blame(error, format_args!("line {line}, column {}", column.name()))
            })?;
        }
        self.rows.batch.rows += 1;
        self.rows.lines.push(line);
        self.count = Some(line);
        Ok(())
    }
}

/// What follows the header, if `input` holds all of that.
fn skip_header(input: &[u8]) -> Result<Option<&[u8]>> {
    let Some((signature, rest)) = input.split_at_checked(SIGNATURE.len()) else { return Ok(None) };
    match rest {
        _ if signature != SIGNATURE => Err(malformed("COPY file signature not recognized")),
        [0, 0, _, _, extension @ ..] => {
            let mut rest = extension;
            Ok(take_field(&mut rest)?.map(|_| rest))
        }
        [_, _, _, _, ..] => Err(malformed("unrecognized critical flags in COPY file header")),
        _ => Ok(None),
    }
}

/// Takes a field off `input`, if all of it is there. The inner `None` is a null.
fn take_field<'b>(input: &mut &'b [u8]) -> Result<Option<Option<&'b [u8]>>> {
    let Some(length) = input.split_off(..4).and_then(<[u8]>::first_chunk) else { return Ok(None) };
    match i32::from_be_bytes(*length) {
        NULL => Ok(Some(None)),
        ..0 => Err(malformed("invalid field size")),
        length => {
            check_size(length as usize).map(|()| input.split_off(..length as usize).map(Some))
        }
    }
}
