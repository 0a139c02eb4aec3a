//! Runs any text as a statement.

use hamal::{Connection, Database};

use super::excerpt;
use crate::{Failure, Verdict, ensure, ensure_sound, without_panic};

/// Enough for real work, and soon over where a mutation has made a statement endless.
const SETTINGS: &str = "SET statement_timeout = 300";

/// For inputs that come without a script of their own.
pub(super) const SCHEMA: &str = "
    CREATE TABLE fuzz (id serial PRIMARY KEY, n numeric, s text UNIQUE, at timestamptz, j jsonb, a int[]);
    INSERT INTO fuzz VALUES (-1, 1.5, 'one', '2001-02-03', '{\"k\": [1]}', '{1,NULL}'), (0, NULL, NULL, NULL, NULL, NULL)";

/// A database in memory, and a connection to it.
pub struct StatementFuzzer {
    database: Database,
    connection: Connection,
}

impl StatementFuzzer {
    /// Makes the database, with one table.
    pub fn new() -> Verdict<Self> {
        let database = Database::open_in_memory()?;
        let connection = database.connect()?;
        connection.execute_batch(SCHEMA)?;
        Ok(Self { database, connection })
    }

    /// Returns whether the statement succeeded. It is a failure if it panics, or if its error says
    /// that Hamal is at fault.
    pub fn execute(&self, sql: &str) -> Verdict<bool> {
        let lower = sql.to_ascii_lowercase();
        // These reach files, and a prepared transaction would hold up the last check.
        if ["copy", "backup", "prepare"].iter().any(|word| lower.contains(word)) {
            return Ok(false);
        }
        if self.connection.execute_batch(SETTINGS).is_err() {
            self.connection.execute_batch("ROLLBACK")?;
            self.connection.execute_batch(SETTINGS)?;
        }
        without_panic(|| match self.read_all(sql) {
            Ok(()) => Ok(true),
            Err(error) => {
                ensure!(!error.code().starts_with("XX"), "{error}");
                Ok(false)
            }
        })
        .map_err(|failure| Failure(format!("{failure:?}, in {}", excerpt(sql))))
    }

    fn read_all(&self, sql: &str) -> hamal::Result<()> {
        let mut rows = self.connection.query(sql, ())?;
        while let Some(row) = rows.next()? {
            (0..row.columns().len()).try_for_each(|column| row.text(column).map(drop))?;
        }
        Ok(())
    }

    /// Fails unless the database is sound after all that was done to it.
    pub fn finish(self) -> Verdict {
        drop(self.connection);
        ensure_sound(&self.database)
    }
}
