//! An embedded SQL database with PostgreSQL's dialect, many writers at once, and serializable
//! transactions.
//!
//! ```
//! use hamal::{Database, params};
//!
//! # fn main() -> hamal::Result<()> {
//! let db = Database::open_in_memory()?; // or Database::open("shop"), a directory
//! let mut conn = db.connect()?; // one for each thread
//!
//! conn.execute_batch("CREATE TABLE item (id bigint PRIMARY KEY, name text NOT NULL)")?;
//! conn.execute("INSERT INTO item VALUES ($1, $2)", params![1, "ink"])?;
//!
//! // A transaction that loses a deadlock is run again.
//! conn.transact(|tx| tx.execute("UPDATE item SET name = upper(name)", params![]))?;
//!
//! let mut statement = conn.prepare("SELECT name FROM item WHERE id < $1")?;
//! let names = statement.query_map(params![10], |row| row.get::<_, String>("name"))?;
//! assert_eq!(names.collect::<Result<Vec<_>, _>>()?, ["INK"]);
//!
//! let error = conn.execute("INSERT INTO item VALUES (1, 'pen')", params![]).unwrap_err();
//! assert_eq!(error.code(), "23505");
//! assert_eq!(error.constraint(), Some("item_pkey"));
//! # Ok(())
//! # }
//! ```
//!
//! The calls have the shapes of `rusqlite`'s. [`ToSql`] and [`FromSql`] say which Rust types stand
//! for which SQL types. Each of the features `chrono`, `jiff`, `time`, `rust_decimal`, `serde_json` and
//! `uuid` adds the types of the crate with that name.

#![forbid(unsafe_code)]

#[cfg(feature = "arrow")]
pub mod arrow;
mod backup;
mod connection;
mod convert;
mod copy;
mod database;
mod dump;
mod functions;
mod log;
mod params;
pub mod remote;
mod row;
mod rows;
mod statement;
mod transaction;

pub use backup::{BackupReport, Restore, RestoreReport};
pub use connection::Connection;
pub use convert::{FromSql, ToSql, ToSqlOutput};
pub use copy::{Appender, CopyDirection, CopyIn, CopyOut};
pub use database::{Database, Options};
pub use functions::{Aggregate, Arguments};
pub use hamal_sql::error::{Error, Result, SqlState};
pub use hamal_sql::functions::Volatility;
pub use hamal_sql::session::{
    CancelHandle, CheckReport, Column, CommandTag, Notice, Severity, TransactionStatus,
};
pub use hamal_sql::types::{
    Array, Date, Interval, Kind, Modifier, Numeric, Time, Timestamp, Type, Value, quote_identifier,
    quote_literal,
};
pub use hamal_storage::{RecoveryReport, Stats, Until};
pub use log::{Commit, Log, LogRecord};
pub use params::{Params, ParamsFromIter, params_from_iter};
pub use row::{Row, RowIndex};
pub use rows::{MappedRows, OptionalExtension, Rows};
pub use statement::Statement;
pub use transaction::{Savepoint, Transaction};
