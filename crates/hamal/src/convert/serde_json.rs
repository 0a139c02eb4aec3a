//! The type of the `serde_json` crate.

use super::{FromSql, ToSql, ToSqlOutput, mismatch};
use crate::{Result, SqlState, Value};

impl ToSql for serde_json::Value {
    fn to_sql(&self) -> Result<ToSqlOutput<'_>> {
        Ok(Value::Jsonb(self.to_string()).into())
    }
}

impl FromSql for serde_json::Value {
    fn from_sql(value: Value) -> Result<Self> {
        let (Value::Json(text) | Value::Jsonb(text)) = &value else {
            return Err(mismatch::<Self>(&value));
        };
        // Valid JSON can still be too deep for `serde_json`, or hold too large a number.
        serde_json::from_str(text)
            .map_err(|error| SqlState::DATA_EXCEPTION.error(format!("cannot read JSON: {error}")))
    }
}
