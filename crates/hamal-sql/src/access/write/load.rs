//! Inserts rows that come from outside the database, as COPY FROM does.

use std::sync::Arc;

use sqlparser::ast;

use super::TableWriter;
use crate::access::{Store, expression};
use crate::catalog::Table;
use crate::error::Result;
use crate::exec::{Context, Evaluator, RunState};
use crate::vector::Batch;

/// Completes rows with defaults, filters them and inserts them.
pub struct Loader {
    writer: TableWriter,
    /// The position in the table of each column that is given.
    given: Vec<usize>,
    /// The other positions, with what fills them.
    defaults: Vec<(usize, Evaluator)>,
    /// Whether one default could notice the side effects of another.
    row_by_row: bool,
    filter: Option<Evaluator>,
    /// Scratch: the rows with all the table's columns, and which of those given they are.
    rows: Batch,
    kept: Vec<u32>,
    state: RunState,
}

impl Loader {
    /// A loader for the `given` columns of a table that is locked for writing.
    pub fn new(
        table: &Arc<Table>,
        given: Vec<usize>,
        filter: Option<&ast::Expr>,
        store: &Store,
    ) -> Result<Self> {
        let others = table.columns.iter().enumerate().filter(|(at, _)| !given.contains(at));
        let defaults = others
            .map(|(position, column)| Ok((position, expression::default_value(column, store)?)));
        let defaults: Vec<_> = defaults.collect::<Result<_>>()?;
        let row_by_row = defaults.iter().any(|(_, value)| value.affects().is_some())
            && defaults.iter().filter(|(_, value)| value.is_volatile()).count() > 1;
        let filter = filter.map(|tree| expression::copy_filter(tree, table, store)).transpose()?;
        Ok(Self {
            writer: TableWriter::new(table, store)?,
            defaults: defaults.iter().map(|(at, value)| (*at, Evaluator::new(value))).collect(),
            row_by_row,
            given,
            filter: filter.as_ref().map(Evaluator::new),
            rows: Batch::new(&table.types()),
            kept: Vec::new(),
            state: RunState::new(&store.session.limits),
        })
    }

    /// Inserts the rows of `input`, whose contents are used up. Returns how many passed the filter.
    pub fn insert(&mut self, input: &mut Batch, store: &mut Store) -> Result<usize> {
        let cx = &mut Context::new(store, &mut self.state);
        cx.check_interrupt()?;
        self.rows.clear();
        if self.row_by_row {
            for row in 0..input.rows {
                for (position, default) in &mut self.defaults {
                    self.rows.columns[*position].push_row(default.row(input, row, cx)?, 0);
                }
            }
        } else {
            for (position, default) in &mut self.defaults {
                default.append_to(input, cx, &mut self.rows.columns[*position])?;
            }
        }
        for (vector, &position) in input.columns.iter_mut().zip(&self.given) {
            std::mem::swap(vector, &mut self.rows.columns[position]);
        }
        self.rows.rows = std::mem::take(&mut input.rows);
        if let Some(filter) = &mut self.filter {
            filter.select(&self.rows, cx, &mut self.kept)?;
            self.rows.retain(&self.kept);
        }
        if self.rows.rows > 0 {
            self.writer.insert(&mut self.rows, cx)?;
        }
        Ok(self.rows.rows)
    }

    /// The row of the input that a failed [`insert`](Self::insert) refused, if it was any one.
    pub fn refused_row(&self) -> Option<usize> {
        let row = self.writer.refused_row()?;
        Some(if self.filter.is_some() { self.kept[row] as usize } else { row })
    }
}
