//! From vectors to Arrow's arrays.

use std::sync::Arc;

use arrow_array::builder::{BinaryBuilder, StringBuilder};
use arrow_array::types::{
    ArrowPrimitiveType, Date32Type, Decimal128Type, Float32Type, Float64Type, Int16Type, Int32Type,
    Int64Type, IntervalMonthDayNano, IntervalMonthDayNanoType, Time64MicrosecondType,
    TimestampMicrosecondType,
};
use arrow_array::{
    ArrayRef, BooleanArray, FixedSizeBinaryArray, ListArray, PrimitiveArray, RecordBatch,
    RecordBatchOptions,
};
use arrow_buffer::{NullBuffer, OffsetBuffer};
use arrow_schema::{DataType, FieldRef, SchemaRef};
use hamal_sql::copy::Format;
use hamal_sql::types::TimeZone;
use hamal_sql::vector::{Batch, Vector};

use super::cells::MICROS_PER_DAY;
use super::unwritable;
use crate::{Date, Error, FromSql, Result, SqlState, Timestamp, Value};

/// The rows of `batch`, with the types that [`field`](super::types::field) chose.
pub fn batch(batch: &Batch, schema: &SchemaRef, format: Format) -> Result<RecordBatch> {
    let arrays = batch.columns.iter().zip(schema.fields()).map(|(vector, field)| {
        array(vector, field.data_type(), format).map_err(|error| error.with_column(field.name()))
    });
    let options = RecordBatchOptions::new().with_row_count(Some(batch.rows));
    RecordBatch::try_new_with_options(Arc::clone(schema), arrays.collect::<Result<_>>()?, &options)
        .map_err(unwritable)
}

fn array(vector: &Vector, to: &DataType, format: Format) -> Result<ArrayRef> {
    // The infinities are the largest and the smallest counts. Parquet has none of its own, and DuckDB
    // reads the negative one only as the negated largest.
    let above_least = format == Format::Parquet;
    let int = |row: usize| vector.ints()[row];
    match to {
        DataType::Boolean => Ok(Arc::new(BooleanArray::new(vector.bools().into(), nulls(vector)))),
        DataType::Int16 => primitive::<Int16Type>(vector, to, |row| Some(int(row) as i16)),
        DataType::Int32 => primitive::<Int32Type>(vector, to, |row| Some(int(row) as i32)),
        DataType::Int64 => primitive::<Int64Type>(vector, to, |row| Some(int(row))),
        DataType::Float32 => {
            primitive::<Float32Type>(vector, to, |row| Some(vector.floats()[row] as f32))
        }
        DataType::Float64 => primitive::<Float64Type>(vector, to, |row| Some(vector.floats()[row])),
        DataType::Decimal128(_, scale) => primitive::<Decimal128Type>(vector, to, |row| {
            let (digits, own_scale) = vector.numerics()[row].to_digits()?;
            let shift = u32::try_from(i32::from(*scale) - own_scale).ok()?;
            digits.checked_mul(10_i128.pow(shift))
        }),
        DataType::Date32 => primitive::<Date32Type>(vector, to, |row| match vector.value(row) {
            Value::Date(Date::INFINITY) => Some(i32::MAX),
            Value::Date(Date::NEG_INFINITY) => Some(i32::MIN + i32::from(above_least)),
            other => Date::from_sql(other).ok()?.unix_days(),
        }),
        DataType::Timestamp(..) => primitive::<TimestampMicrosecondType>(vector, to, |row| {
            match Timestamp::from_sql(vector.value(row)).ok()? {
                Timestamp::INFINITY => Some(i64::MAX),
                Timestamp::NEG_INFINITY => Some(i64::MIN + i64::from(above_least)),
                at => at.unix_micros().filter(|&micros| micros != i64::MAX),
            }
        }),
        // Arrow's and Parquet's day has no 24:00, which other programs would read as midnight.
        DataType::Time64(_) => primitive::<Time64MicrosecondType>(vector, to, |row| {
            Some(int(row)).filter(|&micros| micros < MICROS_PER_DAY)
        }),
        DataType::Interval(_) => primitive::<IntervalMonthDayNanoType>(vector, to, |row| {
            let span = vector.intervals()[row];
            Some(IntervalMonthDayNano::new(span.months, span.days, span.micros.checked_mul(1000)?))
        }),
        DataType::FixedSizeBinary(size) => {
            FixedSizeBinaryArray::try_from_sparse_iter_with_size(byte_runs(vector), *size)
                .map(|array| Arc::new(array) as ArrayRef)
                .map_err(unwritable)
        }
        DataType::List(item) => list(vector, item, format),
        _ if vector.memory() > i32::MAX as usize => Err(too_large()),
        DataType::Binary => {
            let mut builder = BinaryBuilder::with_capacity(vector.len(), vector.memory());
            builder.extend(byte_runs(vector));
            Ok(Arc::new(builder.finish()))
        }
        _ => Ok(text(vector)),
    }
}

/// An array of what `value` gives for each row that is not null. `None` is a value that cannot be held.
fn primitive<T: ArrowPrimitiveType>(
    vector: &Vector,
    to: &DataType,
    value: impl Fn(usize) -> Option<T::Native>,
) -> Result<ArrayRef> {
    let mut values = vec![T::Native::default(); vector.len()];
    for (row, slot) in values.iter_mut().enumerate().filter(|(row, _)| !vector.is_null(*row)) {
        *slot = value(row).ok_or_else(|| {
            SqlState::NUMERIC_VALUE_OUT_OF_RANGE
                .error(format!("Arrow's {to} cannot hold the value {}", vector.value(row)))
                .with_hint("Cast the column to text.")
        })?;
    }
    Ok(Arc::new(PrimitiveArray::<T>::new(values.into(), nulls(vector)).with_data_type(to.clone())))
}

fn text(vector: &Vector) -> ArrayRef {
    let mut builder = StringBuilder::with_capacity(vector.len(), vector.memory());
    let (zone, mut text) = (TimeZone::utc(), String::new());
    for row in 0..vector.len() {
        text.clear();
        vector.write_text(row, &zone, &mut text);
        builder.append_option((!vector.is_null(row)).then_some(&text));
    }
    Arc::new(builder.finish())
}

fn list(vector: &Vector, item: &FieldRef, format: Format) -> Result<ArrayRef> {
    let (mut elements, mut offsets) = (Vector::new(vector.ty().element()), vec![0]);
    for row in 0..vector.len() {
        elements.append_elements(vector, row);
        offsets.push(i32::try_from(elements.len()).map_err(|_| too_large())?);
    }
    let (offsets, values) =
        (OffsetBuffer::new(offsets.into()), array(&elements, item.data_type(), format)?);
    let list = ListArray::try_new(Arc::clone(item), offsets, values, nulls(vector));
    Ok(Arc::new(list.map_err(unwritable)?))
}

fn byte_runs(vector: &Vector) -> impl Iterator<Item = Option<&[u8]>> {
    (0..vector.len()).map(|row| (!vector.is_null(row)).then(|| vector.bytes(row)))
}

fn nulls(vector: &Vector) -> Option<NullBuffer> {
    vector.has_nulls().then(|| (0..vector.len()).map(|row| !vector.is_null(row)).collect())
}

fn too_large() -> Error {
    SqlState::PROGRAM_LIMIT_EXCEEDED.error("a column of a record batch would hold more than 2 GiB")
}
