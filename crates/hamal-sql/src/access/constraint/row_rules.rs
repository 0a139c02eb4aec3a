//! NOT NULL and CHECK: the constraints that a row meets or breaks by itself.

use hamal_storage::{Read, RowLock};

use super::violation;
use crate::access::{Store, TableReader, expression};
use crate::catalog::{Check, Table};
use crate::error::{Error, Result, SqlState};
use crate::exec::{Context, Evaluator};
use crate::vector::{Batch, Vector};

/// The NOT NULL and CHECK constraints of one table.
pub struct RowRules {
    not_null: Vec<usize>,
    /// One for each of the table's checks.
    checks: Vec<Evaluator>,
}

impl RowRules {
    pub fn new(table: &Table, store: &Store) -> Result<Self> {
        let bind = |check: &Check| {
            Ok(Evaluator::new(&expression::check(&check.expression, table, store)?))
        };
        Ok(Self {
            not_null: (0..table.columns.len())
                .filter(|&position| table.columns[position].not_null)
                .collect(),
            checks: table.checks.iter().map(bind).collect::<Result<_>>()?,
        })
    }

    /// The first of `rows` that breaks a rule, with the error for the first rule that it breaks.
    #[inline]
    pub fn first_violation(
        &mut self,
        table: &Table,
        rows: &Batch,
        cx: &mut Context,
    ) -> Result<Option<(usize, Error)>> {
        let mut first: Option<(usize, Error)> = None;
        let is_earlier = |row: &usize, first: &Option<(usize, Error)>| {
            first.as_ref().is_none_or(|first| *row < first.0)
        };
        for &position in &self.not_null {
            if let Some(row) =
                first_null(&rows.columns[position]).filter(|row| is_earlier(row, &first))
            {
                first = Some((row, violation::null_value(table, position, rows, row, cx.store)));
            }
        }
        for (condition, check) in self.checks.iter_mut().zip(&table.checks) {
            if let Some(row) =
                first_false(condition.evaluate(rows, cx)?).filter(|row| is_earlier(row, &first))
            {
                first =
                    Some((row, violation::failed_check(table, &check.name, rows, row, cx.store)));
            }
        }
        Ok(first)
    }
}

/// Fails if any of the given columns holds a null in some row of `table`.
pub fn validate_not_null(table: &Table, columns: &[usize], cx: &mut Context) -> Result<()> {
    let mut reader = TableReader::new(table, Read::Latest(RowLock::Shared));
    while let Some(rows) = reader.next(cx)? {
        if let Some(&position) =
            columns.iter().find(|&&position| first_null(&rows.columns[position]).is_some())
        {
            let (name, column) = (&table.name, &table.columns[position].name);
            let message =
                format!("column \"{column}\" of relation \"{name}\" contains null values");
            return Err(SqlState::NOT_NULL_VIOLATION
                .error(message)
                .with_table(name)
                .with_column(column));
        }
    }
    Ok(())
}

/// Fails if some row of `table` breaks `check`.
pub fn validate_check(table: &Table, check: &Check, cx: &mut Context) -> Result<()> {
    let mut condition = Evaluator::new(&expression::check(&check.expression, table, cx.store)?);
    let mut reader = TableReader::new(table, Read::Latest(RowLock::Shared));
    while let Some(rows) = reader.next(cx)? {
        if first_false(condition.evaluate(rows, cx)?).is_some() {
            let (table, name) = (&table.name, &check.name);
            let message = format!(
                "check constraint \"{name}\" of relation \"{table}\" is violated by some row"
            );
            return Err(SqlState::CHECK_VIOLATION
                .error(message)
                .with_table(table)
                .with_constraint(name));
        }
    }
    Ok(())
}

#[inline]
fn first_null(vector: &Vector) -> Option<usize> {
    if vector.has_nulls() { (0..vector.len()).find(|&row| vector.is_null(row)) } else { None }
}

fn first_false(vector: &Vector) -> Option<usize> {
    vector.bools().iter().enumerate().position(|(row, &holds)| !holds && !vector.is_null(row))
}
