//! The whole database as a SQL script.

use std::io::{self, BufWriter, Write};

use hamal_sql::dump::Part;

use crate::copy::io_error;
use crate::{Database, Result};

impl Database {
    /// Writes one consistent snapshot as plain SQL, which the `hamal` shell and PostgreSQL's `psql`
    /// both restore: schemas, tables, rows, constraints, indexes, views, comments and the positions
    /// of sequences. Writers carry on meanwhile.
    ///
    /// ```
    /// let db = hamal::Database::open_in_memory()?;
    /// db.connect()?.execute_batch("CREATE TABLE item AS SELECT 'ink' AS name")?;
    ///
    /// let mut script = Vec::new();
    /// db.dump(&mut script)?;
    /// assert!(String::from_utf8_lossy(&script).contains("FROM stdin;\nink\n"));
    /// # Ok::<(), hamal::Error>(())
    /// ```
    pub fn dump(&self, sink: impl Write) -> Result<()> {
        let connection = self.connect()?;
        connection.set("statement_timeout", "0")?;
        connection.set("timezone", "UTC")?;
        connection.execute("BEGIN ISOLATION LEVEL SERIALIZABLE READ ONLY", ())?;
        let parts = connection.try_session()?.outline_dump()?;

        let mut sink = BufWriter::new(sink);
        let failed = |error: io::Error| io_error("write the dump", &error);
        for part in parts {
            match part {
                Part::Sql(text) => writeln!(sink, "{text}").map_err(failed)?,
                Part::Rows(table) => {
                    writeln!(sink, "COPY {table} FROM stdin;").map_err(failed)?;
                    let rows = connection.copy_out(&format!("COPY {table} TO STDOUT"))?;
                    rows.write_all(&mut sink, "the dump")?;
                    writeln!(sink, "\\.\n").map_err(failed)?;
                }
            }
        }
        sink.flush().map_err(failed)
    }
}
