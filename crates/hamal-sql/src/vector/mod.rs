//! Columns of values, and batches of columns: what the executor's operators pass to each other.
//!
//! A [`Vector`] is laid out as in Arrow, with flat values (offsets and bytes for strings) beside a
//! bitmap, and departs from it twice for speed. Every integer is 64 bits wide and every float a
//! double, so that there are few [layouts](crate::types::Layout). And the bitmap marks the nulls
//! and ends at the last one, so that data without nulls never touches it.
//!
//! Clearing a vector keeps its buffers. A statement that runs again allocates nothing, unless its
//! values are long: those are [shared](Strings) between vectors instead.

mod compare;
mod copy;
mod data;
mod nulls;
mod strings;
#[cfg(test)]
mod tests;

pub use copy::NULL_ROW;
pub use data::Data;
pub(crate) use data::Fixed;
use data::each_layout;
use nulls::Nulls;
pub use strings::Strings;

use crate::error::{Error, Result};
use crate::types::encoding::{self, field};
use crate::types::{Interval, Kind, Numeric, TimeZone, Type, Value};

/// The rows in a full batch: enough to hide the cost of dispatch, few enough to stay in cache.
pub const BATCH_ROWS: usize = 1024;

/// About the most bytes in a batch. Where rows are wide it has fewer of them.
pub(crate) const BATCH_MEMORY: usize = 2 << 20;

/// Some rows, column by column.
#[derive(Clone, Debug, Default)]
pub struct Batch {
    /// The columns, each of `rows` values.
    pub columns: Vec<Vector>,
    /// The number of rows, which a batch has even without columns.
    pub rows: usize,
}

impl Batch {
    /// An empty batch with columns of these types.
    pub fn new(types: &[Type]) -> Self {
        Self { columns: types.iter().copied().map(Vector::new).collect(), rows: 0 }
    }

    /// Removes all rows and keeps the buffers.
    #[inline]
    pub fn clear(&mut self) {
        self.columns.iter_mut().for_each(Vector::clear);
        self.rows = 0;
    }

    /// The bytes in use.
    #[inline]
    pub fn memory(&self) -> usize {
        self.columns.iter().map(Vector::memory).sum()
    }

    /// How many rows as wide as these make a full batch.
    pub(crate) fn rows_per_batch(&self) -> usize {
        (BATCH_MEMORY / (self.memory() / self.rows.max(1)).max(1)).clamp(1, BATCH_ROWS)
    }

    /// How many rows from `start` on fit in a batch of about `bytes` bytes. One row always does.
    pub(crate) fn rows_within(&self, start: usize, bytes: usize) -> usize {
        let mut total = 0;
        let fits = |&row: &usize| {
            total += self.columns.iter().map(|column| column.row_memory(row)).sum::<usize>();
            total <= bytes || row == start
        };
        (start..self.rows).take(BATCH_ROWS).take_while(fits).count()
    }

    /// Keeps the first `rows` rows.
    pub(crate) fn truncate(&mut self, rows: usize) {
        self.columns.iter_mut().for_each(|column| column.truncate(rows));
        self.rows = self.rows.min(rows);
    }

    /// Appends all the rows of `source`.
    pub fn append(&mut self, source: &Self) {
        self.append_range(source, 0..source.rows);
    }

    /// Appends some consecutive rows of `source`.
    pub fn append_range(&mut self, source: &Self, rows: std::ops::Range<usize>) {
        for (column, source) in self.columns.iter_mut().zip(&source.columns) {
            column.append_range(source, rows.clone());
        }
        self.rows += rows.len();
    }

    /// Appends the given rows of `source`, in the given order.
    pub fn gather(&mut self, source: &Self, rows: &[u32]) {
        for (column, source) in self.columns.iter_mut().zip(&source.columns) {
            column.gather(source, rows);
        }
        self.rows += rows.len();
    }

    /// Keeps the given rows, which must ascend, and drops the rest.
    pub fn retain(&mut self, rows: &[u32]) {
        if rows.len() < self.rows {
            self.columns.iter_mut().for_each(|column| column.retain(rows));
            self.rows = rows.len();
        }
    }
}

/// Values of one type, any of which may be null. What the slot of a null holds is unspecified.
///
/// Giving a method a value or a vector of another layout is a bug in the caller, and panics.
#[derive(Clone, Debug)]
pub struct Vector {
    ty: Type,
    nulls: Nulls,
    data: Data,
}

impl Default for Vector {
    fn default() -> Self {
        Self::new(Type::BOOL)
    }
}

macro_rules! fixed_accessors {
    ($($rust:ty: $slice:ident, $push:ident;)*) => {$(
        #[doc = concat!("All the values, as `", stringify!($rust), "`.")]
        #[inline]
        pub fn $slice(&self) -> &[$rust] {
            self.values()
        }

        #[doc = concat!("Appends a value to a vector that holds `", stringify!($rust), "`.")]
        #[inline]
        pub fn $push(&mut self, value: $rust) {
            self.values_mut().push(value);
        }
    )*};
}

impl Vector {
    /// An empty vector. It allocates nothing yet.
    pub fn new(ty: Type) -> Self {
        Self { ty, nulls: Nulls::default(), data: Data::new(ty.layout()) }
    }

    /// A vector of one value. Fails if the value's layout is not that of `ty`.
    pub fn from_value(ty: Type, value: &Value) -> Result<Self> {
        let mut vector = Self::new(ty);
        vector.push_value(value)?;
        Ok(vector)
    }

    /// The type of the values.
    #[inline]
    pub fn ty(&self) -> Type {
        self.ty
    }

    /// The number of values.
    #[inline]
    pub fn len(&self) -> usize {
        each_layout!(&self.data, values => values.len())
    }

    /// Whether there are no values.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Removes all values and keeps the buffers.
    #[inline]
    pub fn clear(&mut self) {
        self.nulls.clear();
        each_layout!(&mut self.data, values => values.clear());
    }

    /// Clears the vector and gives it a type. It keeps its buffers unless the layout changes.
    #[inline]
    pub fn reset(&mut self, ty: Type) {
        self.clear();
        if self.ty != ty {
            if self.ty.layout() != ty.layout() {
                self.data = Data::new(ty.layout());
            }
            self.ty = ty;
        }
    }

    /// Keeps the first `len` values.
    pub fn truncate(&mut self, len: usize) {
        self.nulls.truncate(len);
        each_layout!(&mut self.data, values => values.truncate(len));
    }

    /// Keeps the first `len` values, and returns the others.
    pub(crate) fn split_off(&mut self, len: usize) -> Self {
        let mut rest = Self::new(self.ty);
        rest.append_range(self, len..self.len());
        self.truncate(len);
        rest
    }

    /// The bytes in use.
    #[inline]
    pub fn memory(&self) -> usize {
        self.len() / 8 + self.data.memory()
    }

    /// The bytes that one value takes.
    fn row_memory(&self, row: usize) -> usize {
        match &self.data {
            Data::Bytes(strings) => size_of::<usize>() + strings.get(row).len(),
            fixed => fixed.memory() / self.len(),
        }
    }

    /// Whether any value is so long that it is shared instead of copied.
    #[inline]
    pub(crate) fn has_long_values(&self) -> bool {
        matches!(&self.data, Data::Bytes(strings) if strings.has_long())
    }

    /// The buffer of values.
    #[inline]
    pub fn data(&self) -> &Data {
        &self.data
    }

    #[inline]
    pub(crate) fn values<T: Fixed>(&self) -> &[T] {
        T::buffer(&self.data)
    }

    #[inline]
    pub(crate) fn values_mut<T: Fixed>(&mut self) -> &mut Vec<T> {
        T::buffer_mut(&mut self.data)
    }

    fixed_accessors! {
        bool: bools, push_bool;
        i64: ints, push_int;
        f64: floats, push_float;
        Numeric: numerics, push_numeric;
        Interval: intervals, push_interval;
    }

    /// All the values, as runs of bytes.
    #[inline]
    pub fn strings(&self) -> &Strings {
        match &self.data {
            Data::Bytes(strings) => strings,
            _ => data::wrong_layout(),
        }
    }

    /// The buffer of a vector that holds runs of bytes.
    #[inline]
    pub fn strings_mut(&mut self) -> &mut Strings {
        match &mut self.data {
            Data::Bytes(strings) => strings,
            _ => data::wrong_layout(),
        }
    }

    /// The bytes of one value.
    #[inline]
    pub fn bytes(&self, row: usize) -> &[u8] {
        self.strings().get(row)
    }

    /// The text of one value. UTF-8 is checked here, so scans and comparisons need not check it.
    #[inline]
    pub fn text(&self, row: usize) -> &str {
        str::from_utf8(self.bytes(row)).unwrap_or("\u{FFFD}")
    }

    /// Appends a value to a vector that holds runs of bytes.
    #[inline]
    pub fn push_bytes(&mut self, bytes: &[u8]) {
        self.strings_mut().push(bytes);
    }

    /// Whether a value is null.
    #[inline]
    pub fn is_null(&self, row: usize) -> bool {
        self.nulls.get(row)
    }

    /// Whether any value is null.
    #[inline]
    pub fn has_nulls(&self) -> bool {
        self.nulls.any()
    }

    /// Turns a value into null. The value may also be appended afterwards.
    #[inline]
    pub fn set_null(&mut self, row: usize) {
        self.nulls.set(row);
    }

    /// Turns into null each value whose counterpart in `other` is null.
    #[inline]
    pub fn merge_nulls(&mut self, other: &Self) {
        self.nulls.merge(&other.nulls);
    }

    /// Appends null.
    #[inline]
    pub fn push_null(&mut self) {
        self.nulls.set(self.len());
        each_layout!(&mut self.data, values => values.push(Default::default()));
    }

    /// Appends a value. Fails if its layout is not the vector's.
    #[inline]
    pub fn push_value(&mut self, value: &Value) -> Result<()> {
        match (&mut self.data, value) {
            (Data::Int(values), &Value::Int8(number)) => values.push(number),
            (Data::Int(values), &Value::Int4(number)) => values.push(number.into()),
            (Data::Bytes(strings), Value::Text(text)) => strings.push(text.as_bytes()),
            _ => return self.push_other_value(value),
        }
        Ok(())
    }

    fn push_other_value(&mut self, value: &Value) -> Result<()> {
        match (&mut self.data, value) {
            (_, Value::Null) => self.push_null(),
            (Data::Int(values), _) if let Some(count) = value.to_count() => values.push(count),
            _ if value.ty().layout() == self.ty.layout() => {
                value.with_bytes(|payload| self.push_payload(Some(payload)));
            }
            _ => {
                return Err(Error::internal(format!(
                    "a value of type {} is not {}",
                    value.ty(),
                    self.ty
                )));
            }
        }
        Ok(())
    }

    /// One value, copied out.
    #[inline]
    pub fn value(&self, row: usize) -> Value {
        match &self.data {
            _ if self.is_null(row) => Value::Null,
            Data::Bool(values) => Value::Bool(values[row]),
            Data::Int(values) => Value::from_count(self.ty.kind(), values[row]),
            Data::Float(values) => Value::from_float(self.ty.kind(), values[row]),
            Data::Numeric(values) => Value::Numeric(values[row]),
            Data::Interval(values) => Value::Interval(values[row]),
            Data::Bytes(strings) => Value::from_bytes(self.ty, strings.get(row)),
        }
    }

    /// Appends the text that PostgreSQL prints for a value. Null appends nothing.
    pub fn write_text(&self, row: usize, zone: &TimeZone, out: &mut String) {
        use std::fmt::Write;
        match self.ty.scalar() {
            _ if self.is_null(row) => {}
            Some(Kind::Text | Kind::Varchar | Kind::Char | Kind::Json | Kind::Jsonb) => {
                out.push_str(self.text(row));
            }
            // Writing to a `String` cannot fail.
            _ => _ = write!(out, "{}", self.value(row).display(zone)),
        }
    }

    /// Replaces `rows` with the rows of a boolean vector that are true, and so not null.
    pub fn true_rows(&self, rows: &mut Vec<u32>) {
        rows.clear();
        rows.resize(self.len(), 0);
        // Writing every row and advancing past only the true ones needs no branch to mispredict.
        let mut count = 0;
        for (row, &value) in self.bools().iter().enumerate() {
            rows[count] = row as u32;
            count += usize::from(value);
        }
        rows.truncate(count);
        if self.has_nulls() {
            rows.retain(|&row| !self.is_null(row as usize));
        }
    }

    /// Appends a value, or null, in a form that [`read_row`](Self::read_row) reads back.
    pub fn write_row(&self, row: usize, out: &mut Vec<u8>) {
        let mut write = |payload: &[u8]| encoding::write_item(Some(payload), out);
        match &self.data {
            _ if self.is_null(row) => encoding::write_item(None, out),
            Data::Bool(values) => write(&[u8::from(values[row])]),
            Data::Int(values) => write(&values[row].to_le_bytes()),
            Data::Float(values) => write(&values[row].to_le_bytes()),
            Data::Numeric(values) => write(&values[row].to_payload()),
            Data::Interval(values) => write(&values[row].to_payload()),
            Data::Bytes(strings) => write(strings.get(row)),
        }
    }

    /// Appends the value that [`write_row`](Self::write_row) left at the front of `input`.
    pub fn read_row(&mut self, input: &mut &[u8]) -> Result<()> {
        let item = encoding::read_item(input)
            .ok_or_else(|| Error::internal("a spilled row is cut short"))?;
        self.push_payload(item);
        Ok(())
    }

    /// Appends the elements of the array at `row` of `arrays`. A null array has none.
    pub fn append_elements(&mut self, arrays: &Self, row: usize) {
        if !arrays.is_null(row) {
            encoding::items(arrays.bytes(row)).for_each(|item| self.push_payload(item));
        }
    }

    pub(crate) fn push_payload(&mut self, payload: Option<&[u8]>) {
        let Some(payload) = payload else { return self.push_null() };
        match &mut self.data {
            Data::Bool(values) => values.push(payload == [1]),
            Data::Int(values) => values.push(i64::from_le_bytes(field(payload, 0))),
            Data::Float(values) => values.push(f64::from_le_bytes(field(payload, 0))),
            Data::Numeric(values) => values.push(Numeric::from_payload(payload)),
            Data::Interval(values) => values.push(Interval::from_payload(payload)),
            Data::Bytes(strings) => strings.push(payload),
        }
    }
}
