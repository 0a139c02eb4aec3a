//! Inserts record batches.

use arrow_array::RecordBatch;
use arrow_schema::Schema;
use hamal_sql::copy::{Converter, Rows};
use hamal_sql::functions::assign_value;
use hamal_sql::types::Clock;
use hamal_sql::types::outside::{check_value_size, parse};
use hamal_sql::vector::Vector;

use super::cells::{Cell, cells};
use super::sizes::parts;
use super::types::{natural_type, sql_type};
use crate::copy::Target;
use crate::{Array, Column, Error, Kind, Result, SqlState, Type, Value};

/// Converts record batches and gives them to a COPY FROM.
pub struct Importer<'conn> {
    target: Target<'conn>,
    converter: Converter,
    rows: Rows,
    /// How many rows came before the current ones.
    done: usize,
}

impl<'conn> Importer<'conn> {
    pub fn new(target: Target<'conn>) -> Self {
        let (converter, rows) = (Converter::new(target.shape().clone()), Rows::new(target.shape()));
        Self { target, converter, rows, done: 0 }
    }

    /// Inserts all of `batches`, ends the statement, and returns its rows.
    pub fn load(mut self, batches: impl Iterator<Item = Result<RecordBatch>>) -> Result<u64> {
        for batch in batches {
            let batch = batch?;
            let sources = match_columns(batch.schema_ref(), &self.target.shape().columns)?;
            let shape = self.target.shape();
            for (column, &source) in shape.columns.iter().zip(&sources) {
                natural_type(batch.column(source).data_type()).map_err(|error| {
                    shape.blame(error, format_args!("column {}", column.name()))
                })?;
            }
            for part in parts(&batch) {
                let part = part?;
                self.convert(&part, &sources)?;
                let first = self.done + 1;
                self.target.insert(&mut self.rows.batch, |row| format!("row {}", first + row))?;
                self.done += part.num_rows();
            }
        }
        self.target.finish()
    }

    fn convert(&mut self, batch: &RecordBatch, sources: &[usize]) -> Result<()> {
        let shape = self.target.shape();
        self.rows.clear();
        self.rows.batch.rows = batch.num_rows();
        for (column, vector) in self.rows.batch.columns.iter_mut().enumerate() {
            let name = shape.columns[column].name();
            let cell = cells(batch.column(sources[column]))
                .map_err(|error| shape.blame(error, format_args!("column {name}")))?;
            let uuids = sql_type(batch.schema_ref().field(sources[column]))
                .is_ok_and(|ty| ty.element() == Type::UUID);
            for row in 0..batch.num_rows() {
                let number = self.done + row + 1;
                let blame = |error, value: &str| {
                    shape.blame_value(error, format_args!("row {number}"), column, value)
                };
                match cell(row) {
                    Ok(Cell::Text(text)) => self
                        .converter
                        .push_text(column, text, vector)
                        .map_err(|error| blame(error, text))?,
                    Ok(Cell::Value(value)) => push(&value, uuids, &shape.clock, vector)
                        .map_err(|error| blame(error, &value.to_string()))?,
                    Err(error) => {
                        return Err(shape.blame(error, format_args!("row {number}, column {name}")));
                    }
                }
            }
        }
        Ok(())
    }
}

fn push(value: &Value, uuids: bool, clock: &Clock, vector: &mut Vector) -> Result<()> {
    match value {
        Value::Null => vector.push_value(value),
        Value::Bytea(_) | Value::Array(_) => {
            vector.push_value(&fit(value, vector.ty(), uuids, clock)?)
        }
        _ if value.ty() == vector.ty() => vector.push_value(value),
        _ => vector.push_value(&assign_value(value, vector.ty(), clock)?),
    }
}

/// As [`assign_value`], but it reads each string of a list, and takes 16 bytes for a `uuid`.
/// Bytes that the data calls `uuids` are that as text, too.
fn fit(value: &Value, ty: Type, uuids: bool, clock: &Clock) -> Result<Value> {
    match value {
        Value::Null => Ok(Value::Null),
        Value::Text(text) => parse(text, ty, clock),
        Value::Bytea(bytes) if ty.scalar() == Some(Kind::Uuid) || (uuids && ty.is_string()) => {
            let hex: String = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
            assign_value(&parse(&hex, Type::UUID, clock)?, ty, clock)
        }
        Value::Array(array) if ty.is_array() => {
            check_value_size(value)?;
            let items = array.items().iter().map(|item| fit(item, ty.element(), uuids, clock));
            Ok(Value::Array(Array::new(ty.element(), items.collect::<Result<_>>()?)))
        }
        // The items are checked as the list's own type before the whole becomes a string.
        Value::Array(array) => {
            assign_value(&fit(value, array.element().array(), uuids, clock)?, ty, clock)
        }
        _ => check_value_size(value).and_then(|()| assign_value(value, ty, clock)),
    }
}

/// For each of `columns`, the field that fills it: by name if all are named, and otherwise by
/// position, unless a name contradicts that.
fn match_columns(schema: &Schema, columns: &[Column]) -> Result<Vec<usize>> {
    let fields: Vec<_> = schema.fields().iter().map(|field| field.name().as_str()).collect();
    let named: Vec<_> = columns.iter().map(|column| find_name(&fields, column.name())).collect();
    if fields.len() == columns.len() {
        if (0..fields.len()).all(|field| named.contains(&Some(field))) {
            return Ok(named.into_iter().flatten().collect());
        }
        if named.iter().enumerate().all(|(at, field)| field.is_none_or(|field| field == at)) {
            return Ok((0..fields.len()).collect());
        }
    }
    Err(mismatch(&fields, columns))
}

/// Where `name` stands in `names`, in another case if not in its own.
pub fn find_name(names: &[&str], name: &str) -> Option<usize> {
    let exact = names.iter().position(|other| *other == name);
    exact.or_else(|| names.iter().position(|other| other.eq_ignore_ascii_case(name)))
}

fn mismatch(fields: &[&str], columns: &[Column]) -> Error {
    let wanted: Vec<_> = columns.iter().map(Column::name).collect();
    SqlState::BAD_COPY_FILE_FORMAT
        .error(format!(
            "the data has the columns ({}), where ({}) are expected",
            fields.join(", "),
            wanted.join(", ")
        ))
        .with_hint("List the columns that the data holds, as in COPY item (id, name) FROM.")
}
