//! Casts. [`convert`] defines each for one value, and the common ones also have tight loops.

use super::call::Call;
use super::coercion::{CastContext, can_cast, is_free};
use super::definition::{ANY, Definition, Kernel, scalar};
use super::function::Handle;
use super::scalar::integer::{fit, out_of_range};
use super::{Notation, ScalarFunction};
use crate::error::{Error, Result, SqlState};
use crate::types::datetime::MICROS_PER_DAY;
use crate::types::input::fit_length;
use crate::types::json::{Json, JsonKind};
use crate::types::{
    Array, Clock, Date, Interval, Kind, Layout, Modifier, Numeric, Time, Type, Value, float,
};

const fn definition(kernel: Kernel) -> Definition {
    let mut definition = scalar("cast", &[ANY], ANY, kernel);
    definition.notation = Notation::Cast;
    definition
}

/// Indexed by whether the cast may cut a string short, then by whether its result may depend on the session.
static DEFINITIONS: [[Definition; 2]; 2] = [
    [definition(|c| cast_all(c, false)), definition(|c| cast_all(c, false)).stable()],
    [definition(|c| cast_all(c, true)), definition(|c| cast_all(c, true)).stable()],
];

/// The function that casts `from` to `to` and applies its modifier, if the context allows one.
pub fn cast(from: Type, to: Type, context: CastContext) -> Option<ScalarFunction> {
    use Kind::*;
    let truncates =
        context == CastContext::Explicit && matches!(to.modifier(), Modifier::Length(_));
    let stable = match (from.kind(), to.kind()) {
        (TimestampTz, other) | (other, TimestampTz) => other != TimestampTz,
        (Unknown | Text | Varchar | Char, Date | Time | Timestamp) => true,
        _ => from.is_string() && to.is_array(),
    };
    let definition = Handle::Builtin(&DEFINITIONS[usize::from(truncates)][usize::from(stable)]);
    can_cast(from, to, context).then_some(ScalarFunction { definition, result: to })
}

/// Casts a value as storing it in a column of type `ty` would. Text is read like a literal.
pub fn assign_value(value: &Value, ty: Type, clock: &Clock) -> Result<Value> {
    let from = if let Value::Text(_) = value { Type::UNKNOWN } else { value.ty() };
    if !can_cast(from, ty, CastContext::Assignment) {
        return Err(SqlState::DATATYPE_MISMATCH
            .error(format!("cannot cast type {from} to {}", ty.unmodified())));
    }
    convert(value.clone(), from, ty, false, clock)
}

fn cast_all(call: Call<'_>, truncate: bool) -> Result<()> {
    let (from, to) = (call.args[0].ty(), call.out.ty());
    let kind = to.kind();
    match (from.layout(), to.layout(), to.modifier()) {
        (.., Modifier::None) if is_free(from, to) => call.copy(),
        _ if from.is_integer() && to.is_integer() => call.each(|value| fit(Some(value), kind)),
        (Layout::Int, Layout::Float, _) => call.each(|value| Ok(integer_to_float(value, kind))),
        (Layout::Int, Layout::Numeric, modifier) => {
            call.each(|value: i64| constrain(value.into(), modifier))
        }
        (Layout::Numeric, Layout::Numeric, modifier) => {
            call.each(|value| constrain(value, modifier))
        }
        (Layout::Numeric, ..) if to == Type::FLOAT8 => {
            call.each(|value: Numeric| Ok(value.to_f64()))
        }
        _ if from == Type::DATE && to == Type::TIMESTAMP => {
            call.each(|days: i64| Ok(Date(days as i32).midnight()?.0))
        }
        _ if from.is_string() && to.is_string() => {
            call.map1(|text: &str| fit_length(without_padding(text, from, to), to, truncate))
        }
        _ => call.map(|row, context| {
            row.get(0).map(|value| convert(value, from, to, truncate, context.clock()))
        }),
    }
}

fn integer_to_float(value: i64, kind: Kind) -> f64 {
    if kind == Kind::Float4 { f64::from(value as f32) } else { value as f64 }
}

#[inline]
fn constrain(value: Numeric, modifier: Modifier) -> Result<Numeric> {
    match modifier {
        Modifier::Digits { precision, scale } => value.constrain(precision, scale),
        _ => Ok(value),
    }
}

/// A `char` loses its padding when it becomes another kind of string.
fn without_padding(text: &str, from: Type, to: Type) -> &str {
    if from.kind() == Kind::Char && to.is_string() && to.kind() != Kind::Char {
        text.trim_end_matches(' ')
    } else {
        text
    }
}

/// Casts one value, for a pair of types that [`can_cast`].
pub(super) fn convert(
    value: Value,
    from: Type,
    to: Type,
    truncate: bool,
    clock: &Clock,
) -> Result<Value> {
    let zone = &clock.zone;
    let converted = match (value, to.scalar()) {
        (Value::Null, _) => Value::Null,
        (Value::Text(text), None) if truncate => {
            let array = Value::parse(&text, to.unmodified(), clock)?;
            convert(array, to, to, truncate, clock)?
        }
        (Value::Text(text), _) => {
            let target = if to.is_array() { to } else { to.unmodified() };
            Value::parse(without_padding(&text, from, to), target, clock)?
        }
        (Value::Array(array), None) => {
            let cast = |item| convert(item, from.element(), to.element(), truncate, clock);
            Array::collect(to.element(), array.items.into_iter().map(cast))?.into()
        }
        (value, _) if value.ty() == to.unmodified() => value,
        (Value::Bool(value), _) if to.is_string() => value.to_string().into(),
        (value, _) if to.is_string() => value.to_text(zone).into(),
        (Value::Bool(value), _) => Value::Int4(value.into()),
        (Value::Int4(value), Some(Kind::Bool)) => Value::Bool(value != 0),
        (Value::Json(text), _) => Value::parse(&text, to, clock)?,
        (Value::Jsonb(text), Some(Kind::Json)) => Value::Json(text),
        (Value::Jsonb(text), _) => from_jsonb(Json::new(&text), to.kind())?,
        (value, _) if to.is_number() => convert_number(&value, to.kind())?,
        (value, _) => convert_datetime(value, to.kind(), clock)?,
    };
    converted.constrain(to, truncate)
}

fn convert_number(value: &Value, to: Kind) -> Result<Value> {
    let nearest_float = || value.as_f64().unwrap_or_default();
    Ok(match (value, to) {
        (Value::Float4(_), Kind::Numeric) => {
            Numeric::from_f64(nearest_float(), f32::DIGITS as usize)?.into()
        }
        (Value::Float8(_), Kind::Numeric) => {
            Numeric::from_f64(nearest_float(), f64::DIGITS as usize)?.into()
        }
        (_, Kind::Numeric) => value.as_numeric().into(),
        (Value::Numeric(number), Kind::Float4) => {
            Value::from_float(to, float::parse(&number.to_string(), to)?)
        }
        (_, Kind::Float4 | Kind::Float8) => Value::from_float(
            to,
            match value.as_i64() {
                Some(integer) => integer_to_float(integer, to),
                None if to == Kind::Float4 => float::narrow(nearest_float())?,
                None => nearest_float(),
            },
        ),
        (Value::Numeric(number), _) if !number.is_finite() => {
            let what = if number.is_nan() { "NaN" } else { "infinity" };
            return Err(SqlState::FEATURE_NOT_SUPPORTED
                .error(format!("cannot convert {what} to {}", to.name())));
        }
        (Value::Numeric(number), _) => Value::from_count(to, fit(number.to_i64(), to)?),
        (Value::Float4(_) | Value::Float8(_), _) => {
            let rounded = nearest_float().round_ties_even();
            if !(i64::MIN as f64..i64::MAX as f64).contains(&rounded) {
                return Err(out_of_range(to));
            }
            Value::from_count(to, fit(Some(rounded as i64), to)?)
        }
        _ => Value::from_count(to, fit(value.as_i64(), to)?),
    })
}

fn convert_datetime(value: Value, to: Kind, clock: &Clock) -> Result<Value> {
    let local = match value {
        Value::Time(time) => return Ok(Interval::from_micros(time.0).into()),
        Value::Interval(interval) => {
            return Ok(Time(interval.micros.rem_euclid(MICROS_PER_DAY)).into());
        }
        Value::Date(date) => date.midnight()?,
        Value::Timestamp(local) => local,
        Value::TimestampTz(instant) => clock.zone.to_local(instant),
        _ => return Err(Error::internal(format!("no cast from {} to {}", value.ty(), to.name()))),
    };
    Ok(match to {
        Kind::Date => local.date().into(),
        Kind::Time => local.is_finite().then(|| local.time()).into(),
        Kind::TimestampTz => Value::TimestampTz(clock.zone.to_utc(local)?),
        _ => Value::Timestamp(local),
    })
}

fn from_jsonb(json: Json<'_>, to: Kind) -> Result<Value> {
    match (json.kind(), to == Kind::Bool) {
        (JsonKind::Boolean, true) => Ok(Value::Bool(json.text() == "true")),
        (JsonKind::Number, false) if matches!(to, Kind::Float4 | Kind::Float8) => {
            Ok(Value::from_float(to, float::parse(json.text(), to)?))
        }
        (JsonKind::Number, false) => convert_number(&Numeric::parse(json.text())?.into(), to),
        (kind, _) => {
            let name = if kind == JsonKind::Number { "numeric" } else { kind.name() };
            Err(SqlState::INVALID_PARAMETER_VALUE
                .error(format!("cannot cast jsonb {name} to type {}", to.name())))
        }
    }
}
