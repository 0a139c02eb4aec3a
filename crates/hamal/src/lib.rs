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
//! The calls have the shapes of `rusqlite`'s. Start at [`Database`] and [`Connection`]. [`ToSql`] says
//! which Rust types stand for which SQL types, and an [`Error`] carries PostgreSQL's SQLSTATE.
//!
//! # Features
//!
//! | feature | what it adds |
//! |---|---|
//! | `arrow` (default) | the module `arrow`, and `COPY` in Arrow's format |
//! | `parquet` (default) | `arrow`, and `COPY` in Parquet |
//! | `chrono`, `jiff`, `time`, `rust_decimal`, `serde_json`, `uuid` | [`ToSql`] and [`FromSql`] for the types of that crate |
//!
//! # Compatibility
//!
//! This crate follows semantic versioning, and every later release opens the files that this one
//! writes. The promise also covers the SQL that is accepted, the SQLSTATEs, the names of options, and
//! the `hamal` command line. It does not cover the wording of messages, the plans that `EXPLAIN` shows,
//! or features whose names begin with `unstable-`.
//!
//! The crates `hamal-sql`, `hamal-storage`, `hamal-wal` and `hamal-vfs` are parts of this one. They are
//! pinned to its exact version and have no stable API, except for the items that are re-exported here.
//!
//! Types of another crate appear only under the feature that is named for it. An incompatible version of
//! such a crate, as each major version of Arrow is, would be added under a feature of its own.

#![forbid(unsafe_code)]
#![warn(missing_debug_implementations)]

#[cfg(feature = "arrow")]
pub mod arrow;
mod backup;
mod connection;
mod convert;
mod copy;
mod database;
mod dump;
mod fork;
mod functions;
mod log;
mod params;
#[cfg(feature = "unstable-remote")]
pub mod remote;
mod reports;
mod row;
mod rows;
mod statement;
mod transaction;

pub use backup::{BackupReport, Restore, RestoreReport, Until};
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
pub use log::{Commit, Log, LogRecord};
pub use params::{Params, ParamsFromIter, params_from_iter};
pub use reports::{RecoveryReport, Stats};
pub use row::{Row, RowIndex};
pub use rows::{MappedRows, OptionalExtension, Rows};
pub use statement::Statement;
pub use transaction::{Savepoint, Transaction};
