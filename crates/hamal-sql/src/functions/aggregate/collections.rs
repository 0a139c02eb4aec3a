//! Aggregates that keep every row: `string_agg`, `array_agg` and the JSON ones.

use super::{Input, State, accumulate, aggregate};
use crate::error::{Error, Result};
use crate::functions::call::{Output, Row};
use crate::functions::definition::*;
use crate::functions::scalar::invalid_parameter;
use crate::functions::scalar::json_build::{Built, push_key, push_value};
use crate::types::{TimeZone, Value, check_size};
use crate::vector::Vector;

pub(super) static FUNCTIONS: &[Definition] = &[
    aggregate("string_agg", &[TEXT, TEXT], TEXT, || {
        accumulate(|joined: &Joined, out| joined.0.as_deref().append_to(out))
    }),
    aggregate("string_agg", &[BYTEA, BYTEA], BYTEA, || {
        accumulate(|joined: &Joined, out| joined.0.as_deref().append_to(out))
    }),
    aggregate("array_agg", &[COMMON], ARRAY, || accumulate(Elements::finish)),
    aggregate("json_agg", &[ANY], JSON, || accumulate(JsonItems::array)),
    aggregate("jsonb_agg", &[ANY], JSONB, || accumulate(JsonItems::array)),
    aggregate("json_object_agg", &[ANY, ANY], JSON, || accumulate(JsonItems::object)),
    aggregate("jsonb_object_agg", &[ANY, ANY], JSONB, || accumulate(JsonItems::object)),
];

/// A state that grows by a row at a time, up to the limit on one value.
trait Collection: Default + Send + 'static {
    fn add(&mut self, row: Row<'_>, zone: &TimeZone) -> Result<()>;
    fn len(&self) -> usize;
}

impl<C: Collection> State for C {
    fn update(states: &mut [Self], input: Input<'_>) -> Result<()> {
        input.groups.each(states, |state, row| {
            let before = state.len();
            state.add(Row { args: input.args, row }, &input.clock.zone)?;
            *input.heap_bytes += state.len() - before;
            check_size(state.len())
        })
    }
}

#[derive(Default)]
struct Joined(Option<Vec<u8>>);

impl Collection for Joined {
    fn add(&mut self, row: Row<'_>, _: &TimeZone) -> Result<()> {
        if let Some(value) = row.get(0) {
            let delimiter = self.0.as_ref().and(row.get(1)).unwrap_or_default();
            let joined = self.0.get_or_insert_default();
            joined.extend_from_slice(delimiter);
            joined.extend_from_slice(value);
        }
        Ok(())
    }

    fn len(&self) -> usize {
        self.0.as_ref().map_or(0, Vec::len)
    }
}

/// An array in its encoded form.
#[derive(Default)]
struct Elements(Vec<u8>);

impl Collection for Elements {
    fn add(&mut self, row: Row<'_>, _: &TimeZone) -> Result<()> {
        if row.args[0].ty().is_array() {
            return Err(Error::unsupported("an array of more than one dimension"));
        }
        row.args[0].write_row(row.row, &mut self.0);
        Ok(())
    }

    fn len(&self) -> usize {
        self.0.len()
    }
}

impl Elements {
    fn finish(&self, out: &mut Vector) -> Result<()> {
        Some(&self.0[..]).filter(|array| !array.is_empty()).append_to(out)
    }
}

/// The elements of an array, or with two arguments the members of an object, without brackets.
#[derive(Default)]
struct JsonItems(String);

impl Collection for JsonItems {
    fn add(&mut self, row: Row<'_>, zone: &TimeZone) -> Result<()> {
        let value: Value = row.get(row.args.len() - 1).unwrap_or_default();
        if !self.0.is_empty() {
            let breaks_line = row.args.len() == 1 && matches!(value, Value::Array(_));
            self.0.push_str(if breaks_line { ", \n " } else { ", " });
        }
        if row.args.len() == 2 {
            let key = row.get(0).ok_or_else(|| invalid_parameter("field name must not be null"))?;
            push_key(&key, zone, &mut self.0)?;
            self.0.push_str(" : ");
        }
        push_value(&value, zone, &mut self.0)
    }

    fn len(&self) -> usize {
        self.0.len()
    }
}

impl JsonItems {
    fn enclosed(&self, open: &str, close: &str) -> Option<Built> {
        (!self.0.is_empty()).then(|| Built([open, &self.0, close].concat()))
    }

    fn array(&self, out: &mut Vector) -> Result<()> {
        self.enclosed("[", "]").append_to(out)
    }

    fn object(&self, out: &mut Vector) -> Result<()> {
        self.enclosed("{ ", " }").append_to(out)
    }
}
