//! From a row of a batch to its stored bytes.

use super::{DECIMAL_NAN, SlotFormat, fixed_offsets, varint};
use crate::catalog::Table;
use crate::error::{Error, Result};
use crate::types::Numeric;
use crate::vector::{Batch, Vector};

/// Writes the rows of one table.
pub struct RowEncoder {
    /// How every row starts: the slot count, then zeros for the null bits and the
    /// fixed-width slots.
    blank: Vec<u8>,
    null_bits_at: usize,
    slots: Vec<Slot>,
}

struct Slot {
    format: SlotFormat,
    /// The column that fills it, unless that was dropped.
    column: Option<usize>,
    /// Where it stands in the row, if its width is fixed.
    at: usize,
}

impl RowEncoder {
    /// An encoder for rows that have all the columns of `table`.
    pub fn new(table: &Table) -> Self {
        let count = table.slots.len();
        let offsets = fixed_offsets(&table.slots);
        let mut blank = Vec::new();
        varint::write(count, &mut blank);
        let null_bits_at = blank.len();
        let fixed_at = null_bits_at + count.div_ceil(8);
        blank.resize(fixed_at + offsets[count], 0);

        let places = table.slots.iter().zip(offsets);
        let mut slots: Vec<_> = places
            .map(|(&format, offset)| Slot { format, column: None, at: fixed_at + offset })
            .collect();
        for (position, column) in table.columns.iter().enumerate() {
            slots[column.slot].column = Some(position);
        }
        Self { blank, null_bits_at, slots }
    }

    /// Replaces `out` with the bytes of one row of `batch`.
    pub fn encode(&self, batch: &Batch, row: usize, out: &mut Vec<u8>) -> Result<()> {
        out.clear();
        out.extend_from_slice(&self.blank);
        for (number, slot) in self.slots.iter().enumerate() {
            match slot.column.map(|position| &batch.columns[position]) {
                Some(vector) if !vector.is_null(row) => slot.write(vector, row, out)?,
                _ => {
                    out[self.null_bits_at + number / 8] |= 1 << (number % 8);
                    if slot.format.width().is_none() {
                        out.push(0);
                    }
                }
            }
        }
        Ok(())
    }
}

impl Slot {
    #[inline]
    fn write(&self, vector: &Vector, row: usize, out: &mut Vec<u8>) -> Result<()> {
        match self.format {
            SlotFormat::Vacant => {}
            SlotFormat::Bool => self.put([u8::from(vector.bools()[row])], out),
            SlotFormat::Int16 => self.put((vector.ints()[row] as i16).to_le_bytes(), out),
            SlotFormat::Int32 => self.put((vector.ints()[row] as i32).to_le_bytes(), out),
            SlotFormat::Int64 => self.put(vector.ints()[row].to_le_bytes(), out),
            SlotFormat::Float32 => self.put((vector.floats()[row] as f32).to_le_bytes(), out),
            SlotFormat::Float64 => self.put(vector.floats()[row].to_le_bytes(), out),
            SlotFormat::Decimal(scale) => {
                self.put(decimal_digits(vector.numerics()[row], scale)?.to_le_bytes(), out);
            }
            SlotFormat::Interval => {
                let interval = vector.intervals()[row];
                let field = &mut out[self.at..self.at + 16];
                field[..4].copy_from_slice(&interval.months.to_le_bytes());
                field[4..8].copy_from_slice(&interval.days.to_le_bytes());
                field[8..].copy_from_slice(&interval.micros.to_le_bytes());
            }
            SlotFormat::Uuid => {
                self.put::<16>(vector.bytes(row).try_into().map_err(|_| misfit())?, out);
            }
            SlotFormat::Numeric => write_numeric(vector.numerics()[row], out),
            SlotFormat::Bytes => varint::write_counted(vector.bytes(row), out),
        }
        Ok(())
    }

    #[inline]
    fn put<const N: usize>(&self, bytes: [u8; N], out: &mut [u8]) {
        out[self.at..self.at + N].copy_from_slice(&bytes);
    }
}

fn decimal_digits(value: Numeric, scale: u8) -> Result<i64> {
    match value.to_parts() {
        _ if value.is_nan() => Ok(DECIMAL_NAN),
        (digits, actual) if actual == u16::from(scale) => digits.try_into().map_err(|_| misfit()),
        _ => Err(misfit()),
    }
}

fn write_numeric(value: Numeric, out: &mut Vec<u8>) {
    let (digits, scale) = value.to_parts();
    let sign_bits = if digits < 0 { digits.leading_ones() } else { digits.leading_zeros() };
    let length = (i128::BITS - sign_bits + 1).div_ceil(8) as usize;
    let start = out.len();
    out.push(0);
    varint::write(scale.into(), out);
    out.extend_from_slice(&digits.to_le_bytes()[..length]);
    out[start] = (out.len() - start - 1) as u8;
}

#[cold]
fn misfit() -> Error {
    Error::internal("a value was not converted to its column's type")
}
