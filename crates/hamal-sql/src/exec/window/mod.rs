//! Window functions.
//!
//! The input comes sorted, with each call's arguments computed into extra columns. Rows are held
//! until their partition is complete, in a file if they outgrow the budget. Then they are yielded a
//! batch at a time, each call computing its column from whichever rows of the partition it needs.
//! The calls reach rows only by number, so they work the same wherever the rows are.

mod aggregate;
mod frame;
mod function;
mod partitions;

use self::function::Function;
use self::partitions::{Partitions, Position};
use super::project::Extend;
use super::{Context, Operator, Source};
use crate::error::Result;
use crate::plan::{self, Expr};
use crate::types::Type;
use crate::vector::{BATCH_ROWS, Batch, Vector};

pub struct Window {
    held: Partitions,
    /// The next rows to yield.
    positions: Vec<Position>,
    /// Each call, with its results for the first of those rows.
    functions: Vec<(Function, Vector)>,
}

impl Window {
    pub fn new(window: &plan::Window, input: Source, types: &[Type]) -> Self {
        let width = input.types().len();
        let needed: Vec<Vec<Expr>> = window.calls.iter().map(Function::inputs).collect();
        let (input, columns) = Extend::columns(input, needed.iter().flatten());
        let mut distinct = columns.clone();
        distinct.sort_unstable();
        distinct.dedup();
        let mut places =
            columns.iter().map(|column| distinct.partition_point(|other| other < column));
        let functions = window.calls.iter().zip(&needed).map(|(call, inputs)| {
            let places = places.by_ref().take(inputs.len()).collect();
            Function::new(call, places, window.order_by.first())
        });
        let functions = functions.zip(types[width..].iter().map(|&ty| Vector::new(ty))).collect();
        let held = Partitions::new(window, input, width, distinct);
        Self { held, positions: Vec::new(), functions }
    }

    fn find_positions(&mut self) -> Result<()> {
        while self.positions.len() < BATCH_ROWS
            && let Some(at) = self.held.advance()?
        {
            self.positions.push(at);
        }
        Ok(())
    }
}

impl Operator for Window {
    fn open(&mut self, cx: &mut Context) -> Result<()> {
        self.held.rewind();
        self.positions.clear();
        self.functions.iter_mut().try_for_each(|(function, results)| {
            results.clear();
            function.open(cx)
        })
    }

    fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        self.find_positions()?;
        if self.positions.is_empty() {
            self.held.read(cx)?;
            self.find_positions()?;
        }
        let Some(first) = self.positions.first().map(|at| at.row) else { return Ok(false) };
        // A call whose results are large stops early, and the others keep theirs for later.
        let mut count = self.positions.len();
        for (function, results) in &mut self.functions {
            let missing = self.positions.get(results.len()..count).unwrap_or_default();
            function.compute(&mut self.held, missing, cx, results)?;
            count = count.min(results.len());
        }
        let (page, rows) = self.held.rows.find_some(&(first..first + count))?;
        out.append_range(page, rows);
        let added = &mut out.columns[page.columns.len()..];
        for (column, (_, results)) in added.iter_mut().zip(&mut self.functions) {
            std::mem::swap(column, results);
            results.append_range(column, out.rows..column.len());
            column.truncate(out.rows);
        }
        self.positions.drain(..out.rows);
        Ok(true)
    }
}
