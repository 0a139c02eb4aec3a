//! Which Arrow type stands for which SQL type.
//!
//! A type that Arrow cannot hold exactly travels as text, and its field names it, so that Hamal
//! reads it back as what it was.

use std::collections::HashMap;

use arrow_schema::{DECIMAL128_MAX_PRECISION, DataType, Field, IntervalUnit, TimeUnit};
use hamal_sql::copy::Format;

use crate::{Error, Kind, Modifier, Result, Type};

/// The keys of a field's metadata that give Arrow's canonical extension type, and the SQL type.
pub const EXTENSION: &str = "ARROW:extension:name";
const SQL_TYPE: &str = "hamal:type";

/// The field for a column of type `ty` in `format`.
pub fn field(name: &str, ty: Type, format: Format) -> Field {
    let Some(kind) = ty.scalar() else {
        return Field::new_list(name, field("item", ty.element(), format), true);
    };
    let data_type = data_type(kind, ty.modifier(), format);
    let json = [(EXTENSION, "arrow.json"), ("ARROW:extension:metadata", "")];
    let metadata = match (kind, &data_type) {
        (Kind::Uuid, _) => vec![(EXTENSION, "arrow.uuid")],
        (Kind::Json, _) => json.into(),
        (Kind::Jsonb, _) => json.into_iter().chain([(SQL_TYPE, kind.name())]).collect(),
        (Kind::Numeric | Kind::Interval, DataType::Utf8) => vec![(SQL_TYPE, kind.name())],
        _ => Vec::new(),
    };
    let owned = metadata.into_iter().map(|(key, value)| (key.to_owned(), value.to_owned()));
    Field::new(name, data_type, true).with_metadata(owned.collect::<HashMap<_, _>>())
}

fn data_type(kind: Kind, modifier: Modifier, format: Format) -> DataType {
    match kind {
        Kind::Bool => DataType::Boolean,
        Kind::Int2 => DataType::Int16,
        Kind::Int4 => DataType::Int32,
        Kind::Int8 => DataType::Int64,
        Kind::Float4 => DataType::Float32,
        Kind::Float8 => DataType::Float64,
        Kind::Numeric => decimal(modifier).unwrap_or(DataType::Utf8),
        Kind::Bytea => DataType::Binary,
        Kind::Date => DataType::Date32,
        Kind::Time => DataType::Time64(TimeUnit::Microsecond),
        Kind::Timestamp => DataType::Timestamp(TimeUnit::Microsecond, None),
        Kind::TimestampTz => DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into())),
        // Parquet's own interval has neither a sign nor microseconds.
        Kind::Interval if format == Format::Parquet => DataType::Utf8,
        Kind::Interval => DataType::Interval(IntervalUnit::MonthDayNano),
        Kind::Uuid => DataType::FixedSizeBinary(16),
        _ => DataType::Utf8,
    }
}

/// The decimal that holds every number of a `numeric` with this modifier, if one does.
fn decimal(modifier: Modifier) -> Option<DataType> {
    let Modifier::Digits { precision, scale } = modifier else { return None };
    let (whole, fraction) = ((i32::from(precision) - i32::from(scale)).max(0), scale.max(0));
    let precision = u8::try_from(whole + i32::from(fraction)).ok()?;
    (precision <= DECIMAL128_MAX_PRECISION)
        .then_some(DataType::Decimal128(precision, fraction as i8))
}

/// The type of a column that holds the values of `field`.
pub fn sql_type(field: &Field) -> Result<Type> {
    let label = |key| field.metadata().get(key).map(String::as_str);
    match (natural_type(field.data_type())?, label(SQL_TYPE), label(EXTENSION)) {
        (Type::TEXT, Some(name), _) => name.parse(),
        (Type::TEXT, _, Some("arrow.json")) => Ok(Type::JSON),
        (Type::BYTEA, _, Some("arrow.uuid")) => Ok(Type::UUID),
        (ty, ..) => Ok(ty),
    }
}

/// The type of a column that holds the values of an Arrow type.
pub fn natural_type(data_type: &DataType) -> Result<Type> {
    use DataType::*;
    Ok(match data_type {
        Boolean => Type::BOOL,
        Int8 | Int16 | UInt8 => Type::INT2,
        Int32 | UInt16 => Type::INT4,
        Int64 | UInt32 => Type::INT8,
        UInt64 => "numeric(20)".parse()?,
        Float16 | Float32 => Type::FLOAT4,
        Float64 => Type::FLOAT8,
        Decimal32(precision, scale)
        | Decimal64(precision, scale)
        | Decimal128(precision, scale)
        | Decimal256(precision, scale) => format!("numeric({precision},{scale})").parse()?,
        Null | Utf8 | LargeUtf8 | Utf8View => Type::TEXT,
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => Type::BYTEA,
        Date32 | Date64 => Type::DATE,
        Time32(_) | Time64(_) => Type::TIME,
        Timestamp(_, None) => Type::TIMESTAMP,
        Timestamp(_, Some(_)) => Type::TIMESTAMPTZ,
        Duration(_) | Interval(_) => Type::INTERVAL,
        Dictionary(_, values) => natural_type(values)?,
        List(item) | LargeList(item) | FixedSizeList(item, _) if !item.data_type().is_nested() => {
            sql_type(item)?.array()
        }
        // These are not spelt out, since they may be nested to any depth.
        Struct(_) => return Err(Error::unsupported("the Arrow type Struct")),
        Map(..) => return Err(Error::unsupported("the Arrow type Map")),
        List(_) | LargeList(_) | FixedSizeList(..) => {
            return Err(Error::unsupported("an Arrow list of lists, structs or maps"));
        }
        other => return Err(Error::unsupported(format_args!("the Arrow type {other}"))),
    })
}
