//! Reads the cells of Arrow's arrays as SQL values.

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array as ArrowArray, ArrayAccessor, ArrayRef};
use arrow_schema::{DataType, IntervalUnit, TimeUnit};

use super::types::natural_type;
use crate::{Array, Date, Error, Interval, Numeric, Result, SqlState, Time, Timestamp, Value};

pub const MICROS_PER_DAY: i64 = 86_400_000_000;

/// The negative infinities in Parquet. In Arrow they are one less.
const NEG_MAX_DAYS: i32 = -i32::MAX;
const NEG_MAX_MICROS: i64 = -i64::MAX;

/// The contents of a cell.
pub enum Cell<'a> {
    Value(Value),
    /// A string, which is read as the type of the column that it is for.
    Text(&'a str),
}

/// Gives the cell in a row of an array.
pub type Cells<'a> = Box<dyn Fn(usize) -> Result<Cell<'a>> + 'a>;

/// The cells of `array`.
pub fn cells(array: &dyn ArrowArray) -> Result<Cells<'_>> {
    use DataType::*;
    let element = natural_type(array.data_type())?.element();
    let list = move |items: ArrayRef| {
        let cell = cells(&items)?;
        let values = (0..items.len()).map(|row| cell(row).map(Cell::into_value));
        Ok(Value::Array(Array::new(element, values.collect::<Result<_>>()?)))
    };
    let bytea = |bytes: &[u8]| Ok(Value::Bytea(bytes.to_vec()));
    Ok(match array.data_type() {
        Null => Box::new(|_| Ok(Cell::Value(Value::Null))),
        Boolean => each(array.as_boolean(), |value| Ok(Value::Bool(value))),
        Utf8 => strings(array.as_string::<i32>()),
        LargeUtf8 => strings(array.as_string::<i64>()),
        Utf8View => strings(array.as_string_view()),
        Binary => each(array.as_binary::<i32>(), bytea),
        LargeBinary => each(array.as_binary::<i64>(), bytea),
        BinaryView => each(array.as_binary_view(), bytea),
        FixedSizeBinary(_) => each(array.as_fixed_size_binary(), bytea),
        List(_) => each(array.as_list::<i32>(), list),
        LargeList(_) => each(array.as_list::<i64>(), list),
        FixedSizeList(..) => each(array.as_fixed_size_list(), list),
        Dictionary(..) => dictionary(array)?,
        other if other.is_temporal() => temporal(array),
        _ => numbers(array),
    })
}

impl Cell<'_> {
    fn into_value(self) -> Value {
        match self {
            Self::Value(value) => value,
            Self::Text(text) => Value::Text(text.to_owned()),
        }
    }
}

fn each<'a, A: ArrayAccessor + 'a>(
    array: A,
    read: impl Fn(A::Item) -> Result<Value> + 'a,
) -> Cells<'a> {
    Box::new(move |row| {
        Ok(Cell::Value(if array.is_null(row) { Value::Null } else { read(array.value(row))? }))
    })
}

fn primitive<'a, T: ArrowPrimitiveType>(
    array: &'a dyn ArrowArray,
    read: impl Fn(T::Native) -> Result<Value> + 'a,
) -> Cells<'a> {
    each(array.as_primitive::<T>(), read)
}

fn strings<'a>(array: impl ArrayAccessor<Item = &'a str> + 'a) -> Cells<'a> {
    Box::new(move |row| {
        Ok(if array.is_null(row) { Cell::Value(Value::Null) } else { Cell::Text(array.value(row)) })
    })
}

fn dictionary(array: &dyn ArrowArray) -> Result<Cells<'_>> {
    let dictionary = array.as_any_dictionary();
    let (keys, values) = (numbers(dictionary.keys()), cells(dictionary.values())?);
    Ok(Box::new(move |row| {
        match keys(row)?.into_value().as_numeric().and_then(Numeric::to_digits) {
            Some((key, _)) => values(key as usize),
            None => Ok(Cell::Value(Value::Null)),
        }
    }))
}

fn numbers(array: &dyn ArrowArray) -> Cells<'_> {
    use DataType::*;
    let decimal = |digits: i128, scale: i8| Numeric::new(digits, scale.into()).map(Value::Numeric);
    match *array.data_type() {
        Int8 => primitive::<Int8Type>(array, |n| Ok(Value::Int2(n.into()))),
        Int16 => primitive::<Int16Type>(array, |n| Ok(Value::Int2(n))),
        Int32 => primitive::<Int32Type>(array, |n| Ok(Value::Int4(n))),
        Int64 => primitive::<Int64Type>(array, |n| Ok(Value::Int8(n))),
        UInt8 => primitive::<UInt8Type>(array, |n| Ok(Value::Int2(n.into()))),
        UInt16 => primitive::<UInt16Type>(array, |n| Ok(Value::Int4(n.into()))),
        UInt32 => primitive::<UInt32Type>(array, |n| Ok(Value::Int8(n.into()))),
        UInt64 => primitive::<UInt64Type>(array, move |n| decimal(n.into(), 0)),
        Float16 => primitive::<Float16Type>(array, |x| Ok(Value::Float4(x.into()))),
        Float32 => primitive::<Float32Type>(array, |x| Ok(Value::Float4(x))),
        Decimal32(_, scale) => primitive::<Decimal32Type>(array, move |n| decimal(n.into(), scale)),
        Decimal64(_, scale) => primitive::<Decimal64Type>(array, move |n| decimal(n.into(), scale)),
        Decimal128(_, scale) => primitive::<Decimal128Type>(array, move |n| decimal(n, scale)),
        Decimal256(_, scale) => {
            primitive::<Decimal256Type>(array, move |n| wide_decimal(&n.to_string(), scale))
        }
        _ => primitive::<Float64Type>(array, |x| Ok(Value::Float8(x))),
    }
}

/// Refuses a number that a `numeric` would round.
fn wide_decimal(digits: &str, scale: i8) -> Result<Value> {
    if digits.trim_matches(['-', '0']).len() > 38 {
        return Err(SqlState::NUMERIC_VALUE_OUT_OF_RANGE
            .error(format!("the decimal {digits}e{} has more than 38 digits", -i32::from(scale))));
    }
    format!("{digits}e{}", -i32::from(scale)).parse().map(Value::Numeric)
}

fn temporal(array: &dyn ArrowArray) -> Cells<'_> {
    use DataType::*;
    use TimeUnit::*;
    match array.data_type() {
        Date32 => primitive::<Date32Type>(array, |days| match days {
            i32::MAX => Ok(Value::Date(Date::INFINITY)),
            ..=NEG_MAX_DAYS => Ok(Value::Date(Date::NEG_INFINITY)),
            _ => date(days.into()),
        }),
        Date64 => primitive::<Date64Type>(array, |ms| date(ms.div_euclid(MICROS_PER_DAY / 1000))),
        Time32(Second) => counts::<Time32SecondType>(array, Second, time),
        Time32(_) => counts::<Time32MillisecondType>(array, Millisecond, time),
        Time64(Microsecond) => counts::<Time64MicrosecondType>(array, Microsecond, time),
        Time64(_) => counts::<Time64NanosecondType>(array, Nanosecond, time),
        Timestamp(unit, zone) => {
            let make = if zone.is_some() { Value::TimestampTz } else { Value::Timestamp };
            let read = move |micros| timestamp(micros).map(make);
            match unit {
                Second => counts::<TimestampSecondType>(array, Second, read),
                Millisecond => counts::<TimestampMillisecondType>(array, Millisecond, read),
                Microsecond => counts::<TimestampMicrosecondType>(array, Microsecond, read),
                Nanosecond => counts::<TimestampNanosecondType>(array, Nanosecond, read),
            }
        }
        Duration(Second) => counts::<DurationSecondType>(array, Second, span),
        Duration(Millisecond) => counts::<DurationMillisecondType>(array, Millisecond, span),
        Duration(Microsecond) => counts::<DurationMicrosecondType>(array, Microsecond, span),
        Duration(Nanosecond) => counts::<DurationNanosecondType>(array, Nanosecond, span),
        Interval(IntervalUnit::YearMonth) => {
            primitive::<IntervalYearMonthType>(array, |months| Ok(interval(months, 0, 0)))
        }
        Interval(IntervalUnit::DayTime) => primitive::<IntervalDayTimeType>(array, |it| {
            Ok(interval(0, it.days, i64::from(it.milliseconds) * 1000))
        }),
        _ => primitive::<IntervalMonthDayNanoType>(array, |it| {
            Ok(interval(it.months, it.days, round_nanos(it.nanoseconds)))
        }),
    }
}

/// Cells that count in `unit`. `read` takes microseconds, and gives `None` if out of range.
fn counts<'a, T: ArrowPrimitiveType<Native: Into<i64>>>(
    array: &'a dyn ArrowArray,
    unit: TimeUnit,
    read: impl Fn(i64) -> Option<Value> + 'a,
) -> Cells<'a> {
    primitive::<T>(array, move |count| {
        let count: i64 = count.into();
        let micros = match unit {
            TimeUnit::Second => count.checked_mul(1_000_000),
            TimeUnit::Millisecond => count.checked_mul(1000),
            TimeUnit::Microsecond => Some(count),
            TimeUnit::Nanosecond => Some(round_nanos(count)),
        };
        micros.and_then(&read).ok_or_else(|| out_of_range(count))
    })
}

pub fn round_nanos(nanos: i64) -> i64 {
    nanos.div_euclid(1000) + i64::from(nanos.rem_euclid(1000) >= 500)
}

fn date(days: i64) -> Result<Value> {
    Date::from_unix_days(days).map(Value::Date).ok_or_else(|| out_of_range(days))
}

fn time(micros: i64) -> Option<Value> {
    Time::from_micros(micros).map(Value::Time)
}

fn timestamp(micros: i64) -> Option<Timestamp> {
    match micros {
        i64::MAX => Some(Timestamp::INFINITY),
        ..=NEG_MAX_MICROS => Some(Timestamp::NEG_INFINITY),
        _ => Timestamp::from_unix_micros(micros),
    }
}

fn span(micros: i64) -> Option<Value> {
    Some(interval(0, 0, micros))
}

fn interval(months: i32, days: i32, micros: i64) -> Value {
    Value::Interval(Interval { months, days, micros })
}

fn out_of_range(count: i64) -> Error {
    SqlState::DATETIME_FIELD_OVERFLOW.error(format!("date/time value out of range: {count}"))
}
