//! From stored rows to vectors, one column at a time.

use super::{DECIMAL_NAN, SlotFormat, corrupt_row, fixed_offsets, varint};
use crate::catalog::Table;
use crate::error::Result;
use crate::types::{Interval, Numeric, Value};
use crate::vector::{Batch, Fixed, Vector};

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
    /// The first byte of a row that has all the table's slots, if it takes only one to count them.
    full_count: Option<u8>,
    /// In such a row: where the slot is, or if its width varies where the first such slot is.
    full_offset: usize,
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
            let count = table.slots.len();
            let full_count = u8::try_from(count).ok().filter(|&count| count < 0x80);
            let full_offset = 1
                + count.div_ceil(8)
                + offsets[if format.width().is_some() { slot } else { count }];
            Field { slot, format, place, missing: column.missing.clone(), full_count, full_offset }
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
        rows: impl Iterator<Item = &'r [u8]> + Clone,
        out: &mut Vector,
    ) -> Result<()> {
        let field = &self.fields[position];
        match field.format {
            SlotFormat::Vacant => Err(corrupt_row()),
            SlotFormat::Bool => field.read_values(rows, out, |[byte]| byte != 0),
            SlotFormat::Int16 => {
                field.read_values(rows, out, |bytes| i64::from(i16::from_le_bytes(bytes)))
            }
            SlotFormat::Int32 => {
                field.read_values(rows, out, |bytes| i64::from(i32::from_le_bytes(bytes)))
            }
            SlotFormat::Int64 => field.read_values(rows, out, i64::from_le_bytes),
            SlotFormat::Float32 => {
                field.read_values(rows, out, |bytes| f64::from(f32::from_le_bytes(bytes)))
            }
            SlotFormat::Float64 => field.read_values(rows, out, f64::from_le_bytes),
            SlotFormat::Decimal(scale) => {
                field.read_values(rows, out, |bytes| decimal(bytes, scale))
            }
            SlotFormat::Interval => field.read_values(rows, out, interval),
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
    /// The bytes from [`full_offset`](Self::full_offset) on, if the row has all the table's slots and
    /// this one is not null. Nearly all rows are like that, and need no parsing.
    #[inline]
    fn in_full_row<'r>(&self, row: &'r [u8]) -> Option<&'r [u8]> {
        let (header, rest) = row.split_at_checked(self.full_offset)?;
        let is_null = header.get(1 + self.slot / 8)? & (1 << (self.slot % 8)) != 0;
        (header.first().copied() == self.full_count && !is_null).then_some(rest)
    }

    /// Reads a slot whose values a vector holds in a plain array: all rows in one tight loop, and
    /// again with care if any was not [full](Self::in_full_row).
    #[inline]
    fn read_values<'r, T: Fixed, const N: usize>(
        &self,
        rows: impl Iterator<Item = &'r [u8]> + Clone,
        out: &mut Vector,
        convert: impl Fn([u8; N]) -> T,
    ) -> Result<()> {
        let (start, mut all_full) = (out.len(), true);
        out.values_mut().extend(rows.clone().map(|row| {
            let bytes = self.in_full_row(row).and_then(<[u8]>::first_chunk);
            all_full &= bytes.is_some();
            convert(bytes.copied().unwrap_or([0; N]))
        }));
        if all_full {
            return Ok(());
        }
        out.truncate(start);
        self.read_fixed(rows, out, |out, bytes| out.values_mut().push(convert(bytes)))
    }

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
        let pick = |mut rest: &'r [u8]| {
            for _ in 0..self.place {
                rest = varint::read_counted(rest)?.1;
            }
            Some(varint::read_counted(rest)?.0)
        };
        match self.in_full_row(row) {
            Some(rest) => pick(rest).map(Cell::Present),
            None => self.cell(row, |count, slots| pick(slots.get(*offsets.get(count)?..)?)),
        }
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
