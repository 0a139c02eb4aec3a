//! From stored rows to vectors, one column at a time.

use super::{DECIMAL_NAN, SlotFormat, corrupt_row, fixed_offsets, varint};
use crate::catalog::Table;
use crate::error::Result;
use crate::types::{Interval, Numeric, Value};
use crate::vector::{Batch, Vector};

/// Reads the rows of one table.
pub struct RowDecoder {
    /// See [`fixed_offsets`].
    offsets: Vec<usize>,
    /// One for each column.
    fields: Vec<Field>,
}

struct Field {
    slot: usize,
    format: SlotFormat,
    /// With a fixed width, its offset among such slots. Otherwise, how many slots of varying width
    /// come before it.
    place: usize,
    missing: Value,
}

/// What a row holds in one slot.
enum Cell<T> {
    Present(T),
    Null,
    /// The row is older than the slot.
    Missing,
}

impl RowDecoder {
    /// A decoder for the rows of `table`.
    pub fn new(table: &Table) -> Self {
        let offsets = fixed_offsets(&table.slots);
        let fields = table.columns.iter().map(|column| {
            let (slot, format) = (column.slot, table.slots[column.slot]);
            let place = match format.width() {
                Some(_) => offsets[slot],
                None => table.slots[..slot].iter().filter(|other| other.width().is_none()).count(),
            };
            Field { slot, format, place, missing: column.missing.clone() }
        });
        Self { fields: fields.collect(), offsets }
    }

    /// Appends all the columns of `rows` to `out`.
    pub fn decode_rows<'r>(
        &self,
        rows: impl ExactSizeIterator<Item = &'r [u8]> + Clone,
        out: &mut Batch,
    ) -> Result<()> {
        for (position, vector) in out.columns.iter_mut().enumerate() {
            self.decode_column(position, rows.clone(), vector)?;
        }
        out.rows += rows.len();
        Ok(())
    }

    /// Appends one column of `rows` to `out`.
    pub fn decode_column<'r>(
        &self,
        position: usize,
        rows: impl Iterator<Item = &'r [u8]>,
        out: &mut Vector,
    ) -> Result<()> {
        let field = &self.fields[position];
        match field.format {
            SlotFormat::Vacant => Err(corrupt_row()),
            SlotFormat::Bool => field.read_fixed(rows, out, |out, [byte]| out.push_bool(byte != 0)),
            SlotFormat::Int16 => field
                .read_fixed(rows, out, |out, bytes| out.push_int(i16::from_le_bytes(bytes).into())),
            SlotFormat::Int32 => field
                .read_fixed(rows, out, |out, bytes| out.push_int(i32::from_le_bytes(bytes).into())),
            SlotFormat::Int64 => {
                field.read_fixed(rows, out, |out, bytes| out.push_int(i64::from_le_bytes(bytes)))
            }
            SlotFormat::Float32 => field.read_fixed(rows, out, |out, bytes| {
                out.push_float(f32::from_le_bytes(bytes).into())
            }),
            SlotFormat::Float64 => {
                field.read_fixed(rows, out, |out, bytes| out.push_float(f64::from_le_bytes(bytes)))
            }
            SlotFormat::Decimal(scale) => {
                field.read_fixed(rows, out, |out, bytes| out.push_numeric(decimal(bytes, scale)))
            }
            SlotFormat::Interval => {
                field.read_fixed(rows, out, |out, bytes| out.push_interval(interval(bytes)))
            }
            SlotFormat::Uuid => {
                field.read_fixed(rows, out, |out, bytes: [u8; 16]| out.push_bytes(&bytes))
            }
            SlotFormat::Numeric => {
                let locate = |row| match field.varying(row, &self.offsets)? {
                    Cell::Present(bytes) => numeric(bytes).map(Cell::Present),
                    Cell::Null => Some(Cell::Null),
                    Cell::Missing => Some(Cell::Missing),
                };
                field.read(rows, out, locate, Vector::push_numeric)
            }
            SlotFormat::Bytes => {
                field.read(rows, out, |row| field.varying(row, &self.offsets), Vector::push_bytes)
            }
        }
    }
}

impl Field {
    #[inline]
    fn read<'r, T>(
        &self,
        rows: impl Iterator<Item = &'r [u8]>,
        out: &mut Vector,
        locate: impl Fn(&'r [u8]) -> Option<Cell<T>>,
        push: impl Fn(&mut Vector, T),
    ) -> Result<()> {
        for row in rows {
            match locate(row).ok_or_else(corrupt_row)? {
                Cell::Present(value) => push(out, value),
                Cell::Null => out.push_null(),
                Cell::Missing => out.push_value(&self.missing)?,
            }
        }
        Ok(())
    }

    #[inline]
    fn read_fixed<'r, const N: usize>(
        &self,
        rows: impl Iterator<Item = &'r [u8]>,
        out: &mut Vector,
        push: impl Fn(&mut Vector, [u8; N]),
    ) -> Result<()> {
        let locate =
            |row| self.cell(row, |_, slots| slots.get(self.place..)?.first_chunk().copied());
        self.read(rows, out, locate, push)
    }

    #[inline]
    fn varying<'r>(&self, row: &'r [u8], offsets: &[usize]) -> Option<Cell<&'r [u8]>> {
        self.cell(row, |count, slots| {
            let mut rest = slots.get(*offsets.get(count)?..)?;
            for _ in 0..self.place {
                rest = varint::read_counted(rest)?.1;
            }
            Some(varint::read_counted(rest)?.0)
        })
    }

    /// Reads the row's header, and if the slot has a value, has `find` pick it out, given the number
    /// of slots and their bytes. `None` means that the row is malformed.
    #[inline]
    fn cell<'r, T>(
        &self,
        row: &'r [u8],
        find: impl Fn(usize, &'r [u8]) -> Option<T>,
    ) -> Option<Cell<T>> {
        let (count, rest) = varint::read(row)?;
        if self.slot >= count {
            return Some(Cell::Missing);
        }
        let (null_bits, slots) = rest.split_at_checked(count.div_ceil(8))?;
        if null_bits.get(self.slot / 8)? & (1 << (self.slot % 8)) != 0 {
            return Some(Cell::Null);
        }
        find(count, slots).map(Cell::Present)
    }
}

#[inline]
fn decimal(bytes: [u8; 8], scale: u8) -> Numeric {
    match i64::from_le_bytes(bytes) {
        DECIMAL_NAN => Numeric::NAN,
        digits => Numeric::from_parts(digits.into(), scale.into()),
    }
}

fn interval(bytes: [u8; 16]) -> Interval {
    let bits = u128::from_le_bytes(bytes);
    Interval { months: bits as i32, days: (bits >> 32) as i32, micros: (bits >> 64) as i64 }
}

fn numeric(bytes: &[u8]) -> Option<Numeric> {
    let (scale, low_bytes) = varint::read(bytes)?;
    let mut digits = [if low_bytes.last()? & 0x80 == 0 { 0 } else { 0xFF }; 16];
    digits.get_mut(..low_bytes.len())?.copy_from_slice(low_bytes);
    let parts = (i128::from_le_bytes(digits), u16::try_from(scale).ok()?);
    let special = [Numeric::NAN, Numeric::INFINITY, Numeric::NEG_INFINITY];
    match special.into_iter().find(|value| value.to_parts() == parts) {
        Some(value) => Some(value),
        None => Numeric::new(parts.0, parts.1.into()).ok(),
    }
}
