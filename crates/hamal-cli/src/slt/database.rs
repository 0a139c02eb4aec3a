//! A Hamal connection, as the `sqllogictest` runner sees a database.

use hamal::{Connection, Error};
use sqllogictest::{DB, DBOutput, DefaultColumnType};

use crate::script::Splitter;

pub struct TestConnection(pub Connection);

impl TestConnection {
    fn run_one(&self, sql: &str) -> Result<DBOutput<DefaultColumnType>, Error> {
        let mut result = self.0.query(sql, ())?;
        if !result.returns_rows() {
            return result.finish().map(DBOutput::StatementComplete);
        }
        let types = vec![DefaultColumnType::Any; result.columns().len()];
        let mut rows = Vec::new();
        while let Some(row) = result.next()? {
            let values = (0..types.len()).map(|column| {
                Ok(match row.text(column)? {
                    None => "NULL".to_owned(),
                    Some(text) if text.is_empty() => "(empty)".to_owned(),
                    Some(text) => text,
                })
            });
            rows.push(values.collect::<Result<_, Error>>()?);
        }
        Ok(DBOutput::Rows { types, rows })
    }
}

impl DB for TestConnection {
    type Error = Error;
    type ColumnType = DefaultColumnType;

    /// A record may hold several statements. Its result is that of the last.
    fn run(&mut self, sql: &str) -> Result<DBOutput<DefaultColumnType>, Error> {
        if !sql.contains(';') {
            return self.run_one(sql);
        }
        Splitter::split(sql)
            .try_fold(DBOutput::StatementComplete(0), |_, statement| self.run_one(&statement.text))
    }

    fn error_sql_state(error: &Error) -> Option<String> {
        Some(error.code().to_owned())
    }
}
