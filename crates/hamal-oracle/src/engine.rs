//! One face for both databases: a statement goes in, and text or a SQLSTATE comes out.

use std::panic::{AssertUnwindSafe, catch_unwind};

use postgres::SimpleQueryMessage;

/// What a statement that succeeded gave.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Answer {
    /// The names of the columns, if the statement returns rows.
    pub columns: Option<Vec<String>>,
    pub rows: Vec<Vec<Option<String>>>,
    /// The rows that it selected or changed.
    pub count: u64,
}

/// Why a statement failed.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Failure {
    pub code: String,
    pub message: String,
}

pub type Outcome = Result<Answer, Failure>;

pub trait Engine {
    fn run(&mut self, sql: &str) -> Outcome;
}

impl Engine for postgres::Client {
    /// Of several statements, the answer is that of the last.
    fn run(&mut self, sql: &str) -> Outcome {
        let (mut current, mut last) = (Answer::default(), Answer::default());
        for message in self.simple_query(sql)? {
            match message {
                SimpleQueryMessage::RowDescription(columns) => {
                    current.columns =
                        Some(columns.iter().map(|column| column.name().to_owned()).collect());
                }
                SimpleQueryMessage::Row(row) => {
                    current.rows.push(
                        (0..row.len()).map(|index| row.get(index).map(str::to_owned)).collect(),
                    );
                }
                SimpleQueryMessage::CommandComplete(count) => {
                    last = Answer { count, ..std::mem::take(&mut current) }
                }
                _ => {}
            }
        }
        Ok(last)
    }
}

impl From<postgres::Error> for Failure {
    fn from(error: postgres::Error) -> Self {
        match error.as_db_error() {
            Some(error) => {
                Self { code: error.code().code().to_owned(), message: error.message().to_owned() }
            }
            None => Self { code: "08006".to_owned(), message: error.to_string() },
        }
    }
}

impl Engine for hamal::Connection {
    fn run(&mut self, sql: &str) -> Outcome {
        let run = || {
            let mut result = self.query(sql, ())?;
            let names: Vec<_> =
                result.columns().iter().map(|column| column.name().to_owned()).collect();
            let mut rows = Vec::new();
            while let Some(row) = result.next()? {
                rows.push((0..names.len()).map(|index| row.text(index)).collect::<Result<_, _>>()?);
            }
            Ok(Answer {
                columns: result.returns_rows().then_some(names),
                rows,
                count: result.rows_affected(),
            })
        };
        catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(|_| {
            Err(Failure { code: "XX000".to_owned(), message: "panicked".to_owned() })
        })
    }
}

impl From<hamal::Error> for Failure {
    fn from(error: hamal::Error) -> Self {
        Self { code: error.code().to_owned(), message: error.message().to_owned() }
    }
}
