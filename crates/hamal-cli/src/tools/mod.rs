//! The subcommands that look after a database's files.

pub mod backup;
pub mod check;
pub mod dump;
pub mod log;
pub mod restore;

use std::time::SystemTime;

use hamal::{ToSql, Value};

/// A time as a `timestamptz` in UTC, which `--until-time` reads back exactly.
pub fn timestamp(time: SystemTime) -> String {
    time.to_sql().map(|output| Value::from(output).to_string()).unwrap_or_default()
}
