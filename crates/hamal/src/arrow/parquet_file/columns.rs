//! What a Parquet column's values mean, where the `parquet` crate's own reading would change them.
//!
//! The crate wraps an `INT96` outside the years 1677 to 2262, drops either the months or the rest of
//! an `INTERVAL`, and checks UTF-8 only under the annotation `STRING`. So it is shown another schema,
//! in which the first two are plain bytes that are decoded here, and all text is `STRING`.
//!
//! A writer may embed an Arrow schema. That is believed only where Parquet's own types say nothing:
//! it can make an integer a duration, but cannot change a decimal's scale.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::IntervalMonthDayNano;
use arrow_array::{
    Array, ArrayRef, IntervalMonthDayNanoArray, ListArray, RecordBatch, RecordBatchOptions,
    TimestampMicrosecondArray,
};
use arrow_schema::{DataType, Field, Fields, IntervalUnit, Schema, SchemaRef, TimeUnit};
use parquet::arrow::{
    ARROW_SCHEMA_META_KEY, FieldLevels, ProjectionMask, parquet_to_arrow_field_levels,
    parquet_to_arrow_schema,
};
use parquet::basic::{ConvertedType, LogicalType, Type as Physical};
use parquet::errors::Result as Decoded;
use parquet::file::metadata::FileMetaData;
use parquet::schema::types::{ColumnDescriptor, SchemaDescriptor, Type as Node, TypePtr};

use super::thrift::damaged;
use crate::arrow::cells::{MICROS_PER_DAY, round_nanos};
use crate::arrow::types::{EXTENSION, natural_type};
use crate::arrow::unreadable;
use crate::{Result, SqlState};

const JULIAN_DAY_OF_1970: i64 = 2_440_588;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Reading {
    AsDecoded,
    Text,
    Int96,
    /// The format's fields have no sign, but those that come from Arrow's intervals do.
    Interval {
        signed: bool,
    },
}

pub struct Columns {
    /// The schema of the batches that [`finish`](Self::finish) gives.
    pub schema: SchemaRef,
    /// What the decoder is to make of the pages.
    pub levels: FieldLevels,
    readings: Vec<Reading>,
}

impl Columns {
    pub fn new(metadata: &FileMetaData) -> Result<Self> {
        let stored = metadata.schema_descr();
        let plain = parquet_to_arrow_schema(stored, None).map_err(unreadable)?;
        for field in plain.fields() {
            natural_type(field.data_type())
                .map_err(|error| error.with_context(format!("column {}", field.name())))?;
        }
        // With structs and maps refused, each field is one column.
        let roots = stored.root_schema().get_fields();
        if plain.fields().len() != stored.num_columns() || roots.len() != stored.num_columns() {
            return Err(damaged());
        }
        let hinted =
            parquet_to_arrow_schema(stored, metadata.key_value_metadata()).map_err(unreadable)?;

        let mut pairs = metadata.key_value_metadata().into_iter().flatten();
        let from_arrow = pairs.any(|pair| pair.key == ARROW_SCHEMA_META_KEY);

        let (mut nodes, mut decoded, mut fields, mut readings) = (vec![], vec![], vec![], vec![]);
        for (at, column) in stored.columns().iter().enumerate() {
            let (plain, hinted) = (plain.field(at), leaf(hinted.field(at)));
            let hint = match hinted.data_type() {
                DataType::Dictionary(_, values) => values,
                other => other,
            };
            let reading = reading(column, hint, from_arrow);
            let (decoded_type, final_type) = types(reading, leaf(plain).data_type(), hint);
            let mut labels = hinted.metadata().clone();
            if let Some(extension) = extension(column) {
                labels.insert(EXTENSION.to_owned(), extension.to_owned());
            }
            nodes.push(shown(&roots[at], reading).map_err(unreadable)?);
            decoded.push(with_leaf(plain, leaf(plain).clone().with_data_type(decoded_type)));
            let final_leaf = leaf(plain).clone().with_data_type(final_type).with_metadata(labels);
            fields.push(with_leaf(plain, final_leaf));
            readings.push(reading);
        }
        let root = Node::group_type_builder(stored.name()).with_fields(nodes).build();
        let shown = SchemaDescriptor::new(Arc::new(root.map_err(unreadable)?));
        let levels = parquet_to_arrow_field_levels(
            &shown,
            ProjectionMask::all(),
            Some(&Fields::from(decoded)),
        );
        Ok(Self {
            schema: Arc::new(Schema::new(fields)),
            levels: levels.map_err(unreadable)?,
            readings,
        })
    }

    /// Makes a batch of [`schema`](Self::schema) from one that the decoder gave.
    pub fn finish(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        let columns = batch.columns().iter().zip(self.schema.fields()).zip(&self.readings);
        let arrays = columns.map(|((array, field), &reading)| {
            finish(array, field.data_type(), reading)
                .map_err(|error| error.with_context(format!("column {}", field.name())))
        });
        let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        RecordBatch::try_new_with_options(
            Arc::clone(&self.schema),
            arrays.collect::<Result<_>>()?,
            &options,
        )
        .map_err(unreadable)
    }
}

/// The field itself, or that of its items.
pub fn leaf(field: &Field) -> &Field {
    use DataType::*;
    match field.data_type() {
        List(item)
        | LargeList(item)
        | ListView(item)
        | LargeListView(item)
        | FixedSizeList(item, _) => item,
        _ => field,
    }
}

fn with_leaf(field: &Field, leaf: Field) -> Field {
    match field.data_type() {
        DataType::List(_) => field.clone().with_data_type(DataType::List(Arc::new(leaf))),
        _ => leaf,
    }
}

fn reading(column: &ColumnDescriptor, hint: &DataType, from_arrow: bool) -> Reading {
    use DataType::*;
    match (column.physical_type(), column.converted_type(), hint) {
        (.., Null) => Reading::AsDecoded,
        (Physical::INT96, ..) => Reading::Int96,
        (.., Interval(_)) => Reading::Interval { signed: from_arrow },
        (_, ConvertedType::ENUM, _) | (.., Utf8 | LargeUtf8 | Utf8View) => Reading::Text,
        _ => Reading::AsDecoded,
    }
}

fn extension(column: &ColumnDescriptor) -> Option<&'static str> {
    match (column.logical_type_ref(), column.converted_type()) {
        (Some(LogicalType::Uuid), _) => Some("arrow.uuid"),
        (_, ConvertedType::JSON) => Some("arrow.json"),
        _ => None,
    }
}

/// The type to decode a column as, and the type that it ends as. Strings are views, so that the rows
/// that repeat an entry of a dictionary share it.
fn types(reading: Reading, plain: &DataType, hint: &DataType) -> (DataType, DataType) {
    use DataType::*;
    let same = |ty: DataType| (ty.clone(), ty);
    match (reading, plain, hint) {
        (Reading::Int96, _, Timestamp(_, zone)) => {
            (FixedSizeBinary(12), Timestamp(TimeUnit::Microsecond, zone.clone()))
        }
        (Reading::Interval { .. }, ..) => {
            (FixedSizeBinary(12), Interval(IntervalUnit::MonthDayNano))
        }
        (Reading::Text, ..) => same(Utf8View),
        (_, Binary, _) => same(BinaryView),
        (_, Int32 | Int64, _) if hint.is_temporal() => same(hint.clone()),
        (_, Timestamp(unit, _), Timestamp(same_unit, _)) if unit == same_unit => same(hint.clone()),
        _ => same(plain.clone()),
    }
}

/// The tree under `node`, with its one leaf as the decoder is to see it.
fn shown(node: &TypePtr, reading: Reading) -> Decoded<TypePtr> {
    match reading {
        Reading::AsDecoded => Ok(Arc::clone(node)),
        Reading::Text => retype(node, Physical::BYTE_ARRAY, -1, Some(LogicalType::String)),
        Reading::Int96 | Reading::Interval { .. } => {
            retype(node, Physical::FIXED_LEN_BYTE_ARRAY, 12, None)
        }
    }
}

/// The tree under `node`, with another type for its one leaf. A `length` of -1 is one that varies.
pub fn retype(
    node: &TypePtr,
    physical: Physical,
    length: i32,
    logical: Option<LogicalType>,
) -> Decoded<TypePtr> {
    let info = node.get_basic_info();
    let retyped = if node.is_group() {
        let children =
            node.get_fields().iter().map(|it| retype(it, physical, length, logical.clone()));
        Node::group_type_builder(node.name())
            .with_repetition(info.repetition())
            .with_converted_type(info.converted_type())
            .with_logical_type(info.logical_type_ref().cloned())
            .with_fields(children.collect::<Decoded<_>>()?)
            .build()
    } else {
        Node::primitive_type_builder(node.name(), physical)
            .with_repetition(info.repetition())
            .with_length(length)
            .with_logical_type(logical)
            .build()
    };
    retyped.map(Arc::new)
}

fn finish(array: &ArrayRef, to: &DataType, reading: Reading) -> Result<ArrayRef> {
    let words = |bytes: &[u8]| -> [u32; 3] {
        std::array::from_fn(|at| u32::from_le_bytes(bytes.as_chunks().0[at]))
    };
    let raw = || array.as_fixed_size_binary().iter().map(|bytes| bytes.map(words));
    Ok(match (to, reading) {
        (DataType::List(item), _) => {
            let list = array.as_list::<i32>();
            let items = finish(list.values(), item.data_type(), reading)?;
            let (offsets, nulls) = (list.offsets().clone(), list.nulls().cloned());
            Arc::new(
                ListArray::try_new(Arc::clone(item), offsets, items, nulls).map_err(unreadable)?,
            )
        }
        (_, Reading::Int96) => {
            let micros = raw().map(|words| words.map(int96).transpose());
            Arc::new(
                micros.collect::<Result<TimestampMicrosecondArray>>()?.with_data_type(to.clone()),
            )
        }
        (_, Reading::Interval { signed }) => {
            let spans = raw().map(|words| words.map(|words| interval(words, signed)).transpose());
            Arc::new(spans.collect::<Result<IntervalMonthDayNanoArray>>()?)
        }
        _ => Arc::clone(array),
    })
}

/// The microseconds since 1970, from the nanoseconds into a day and its Julian number.
fn int96([low, high, day]: [u32; 3]) -> Result<i64> {
    let (nanos, day) = ((u64::from(high) << 32 | u64::from(low)) as i64, i64::from(day as i32));
    // Some writers count back from the next midnight for times before 1970.
    let time = Some(round_nanos(nanos)).filter(|micros| micros.abs() <= MICROS_PER_DAY);
    let start = (day - JULIAN_DAY_OF_1970).checked_mul(MICROS_PER_DAY);
    let micros = start.zip(time).and_then(|(start, time)| start.checked_add(time));
    // The extreme counts stand for the infinities.
    micros.filter(|micros| micros.unsigned_abs() < i64::MAX as u64).ok_or_else(|| {
        SqlState::DATETIME_FIELD_OVERFLOW
            .error(format!("timestamp out of range: {nanos} ns into Julian day {day}"))
    })
}

fn interval([months, days, millis]: [u32; 3], signed: bool) -> Result<IntervalMonthDayNano> {
    if !signed && months.max(days) > i32::MAX as u32 {
        return Err(SqlState::DATETIME_FIELD_OVERFLOW
            .error(format!("interval out of range: {months} months and {days} days")));
    }
    let millis = if signed { i64::from(millis as i32) } else { millis.into() };
    Ok(IntervalMonthDayNano::new(months as i32, days as i32, millis * 1_000_000))
}
