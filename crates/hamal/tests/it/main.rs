//! Tests of the public API. What SQL means is tested by the scripts in `sqllogic/`.

#[cfg(feature = "parquet")]
mod arrow;
mod conversions;
mod copy;
mod corrections;
#[cfg(feature = "parquet")]
mod damaged_files;
mod delete_all;
mod dump;
mod fixtures;
mod functions;
mod interrupts;
mod limits;
mod locking_reads;
mod maintenance;
mod memory;
mod old_snapshots;
mod options;
mod parameters;
#[cfg(feature = "parquet")]
mod parquet_types;
mod plans;
#[cfg(unix)]
mod process;
mod read_only;
mod reopening;
mod sequences;
mod statements;
mod threads;
mod transactions;
mod values;

use std::fmt::Debug;

use hamal::{Connection, Database, FromSql, Result};

/// A database in memory that has run `script`, and a connection to it.
fn setup(script: &str) -> (Database, Connection) {
    let db = Database::open_in_memory().unwrap();
    let conn = db.connect().unwrap();
    conn.execute_batch(script).unwrap();
    (db, conn)
}

/// The first column of the first row.
#[track_caller]
fn one<T: FromSql>(conn: &Connection, sql: &str) -> T {
    conn.query_row(sql, [], |row| row.get(0)).unwrap()
}

/// The first column of every row.
#[track_caller]
fn all<T: FromSql>(conn: &Connection, sql: &str) -> Vec<T> {
    conn.query(sql, []).unwrap().mapped(|row| row.get(0)).collect::<Result<_>>().unwrap()
}

/// The SQLSTATE of something that must fail.
#[track_caller]
fn code<T: Debug>(outcome: Result<T>) -> &'static str {
    outcome.unwrap_err().code()
}

#[track_caller]
fn assert_sound(db: &Database) {
    assert_eq!(db.check().unwrap().problems, [""; 0]);
}
