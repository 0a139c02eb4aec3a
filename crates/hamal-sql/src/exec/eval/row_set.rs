//! The right side of an IN, hashed.

use super::compare::equal;
use super::{Scope, push_truth};
use crate::error::Result;
use crate::exec::key_table::{ABSENT, KeyTable};
use crate::exec::keys::Keys;
use crate::types::Type;
use crate::vector::{Batch, Vector};

/// A set of rows that answers IN with three values.
pub struct RowSet {
    rows: KeyTable,
    /// The members that have a null, which can make an answer unknown.
    with_nulls: Vec<u32>,
}

impl RowSet {
    pub fn new(types: &[Type]) -> Self {
        Self { rows: KeyTable::new(types), with_nulls: Vec::new() }
    }

    pub fn clear(&mut self) {
        self.rows.clear();
        self.with_nulls.clear();
    }

    pub fn memory(&self) -> usize {
        self.rows.memory()
    }

    pub fn extend(&mut self, rows: &Keys) {
        let before = self.rows.len();
        self.rows.insert(rows);
        if rows.columns.iter().any(|column| column.has_nulls()) {
            let members = Keys::all(self.rows.keys());
            let added = (before..members.rows).filter(|&member| members.has_null(member));
            self.with_nulls.extend(added.map(|member| member as u32));
        }
    }

    /// Appends to `out` whether each row of `values` is in the set.
    pub fn test(&mut self, values: &Keys, out: &mut Vector, scope: &mut Scope) -> Result<()> {
        self.rows.find(values);
        let members = self.rows.keys();
        for (row, &id) in self.rows.ids().iter().enumerate() {
            let might_equal =
                |member| rows_equal(&values.columns, row, members, member) != Some(false);
            let answer = if values.has_null(row) {
                scope.count_work(members.rows)?;
                (!(0..members.rows).any(might_equal)).then_some(false)
            } else if id == ABSENT {
                if !self.with_nulls.is_empty() {
                    scope.count_work(self.with_nulls.len())?;
                }
                (!self.with_nulls.iter().any(|&member| might_equal(member as usize)))
                    .then_some(false)
            } else {
                Some(true)
            };
            push_truth(out, answer);
        }
        Ok(())
    }
}

/// SQL's `=` on two rows: false if any column differs, else null if any is null.
pub fn rows_equal(values: &[&Vector], position: usize, batch: &Batch, row: usize) -> Option<bool> {
    let mut answer = Some(true);
    for (value, column) in values.iter().zip(&batch.columns) {
        match equal(value, position, column, row) {
            Some(true) => {}
            Some(false) => return Some(false),
            None => answer = None,
        }
    }
    answer
}

/// Three-valued OR, which stops at the first true.
pub fn any(outcomes: impl IntoIterator<Item = Option<bool>>) -> Option<bool> {
    let mut answer = Some(false);
    for outcome in outcomes {
        match outcome {
            Some(true) => return outcome,
            Some(false) => {}
            None => answer = None,
        }
    }
    answer
}
