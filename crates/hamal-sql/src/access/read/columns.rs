//! Turns stored rows into a scan's output: filter first, then decode the rest of what passed.

use hamal_storage::{RowBatch, RowId};

use super::id_to_int;
use crate::codec::RowDecoder;
use crate::error::Result;
use crate::exec::{Context, Evaluator};
use crate::plan::{Scan, ScanColumn};
use crate::types::Type;
use crate::vector::{Batch, Vector};

/// The columns that a scan yields, and its filter.
pub struct Columns {
    decoder: RowDecoder,
    /// What each of the scan's columns is. The first are yielded.
    columns: Vec<ScanColumn>,
    filter: Option<Filter>,
}

struct Filter {
    condition: Evaluator,
    /// Whether it reads each of the scan's columns.
    reads: Vec<bool>,
    /// Those columns of the rows last tested. The others stay empty.
    input: Batch,
}

impl Columns {
    pub fn new(scan: &Scan) -> Self {
        let filter = scan.filter.as_ref().map(|condition| {
            let mut reads = vec![false; scan.columns.len()];
            condition.columns().into_iter().for_each(|column| reads[column] = true);
            let type_of = |column: &ScanColumn| match *column {
                ScanColumn::Column(position) => scan.table.columns[position].ty,
                ScanColumn::RowId => Type::INT8,
            };
            let input = Batch::new(&scan.columns.iter().map(type_of).collect::<Vec<_>>());
            Filter { condition: Evaluator::new(condition), reads, input }
        });
        Self { decoder: RowDecoder::new(&scan.table), columns: scan.columns.clone(), filter }
    }

    pub fn has_filter(&self) -> bool {
        self.filter.is_some()
    }

    /// Replaces `selection` with the numbers of the rows that pass the filter.
    pub fn select<'r>(
        &mut self,
        rows: impl ExactSizeIterator<Item = (RowId, &'r [u8])> + Clone,
        cx: &mut Context,
        selection: &mut Vec<u32>,
    ) -> Result<()> {
        selection.clear();
        let Some(Filter { condition, reads, input }) = &mut self.filter else {
            selection.extend(0..rows.len() as u32);
            return Ok(());
        };
        input.clear();
        for ((&column, vector), _) in
            self.columns.iter().zip(&mut input.columns).zip(reads).filter(|(_, read)| **read)
        {
            decode(&self.decoder, column, rows.clone(), vector)?;
        }
        input.rows = rows.len();
        condition.select(input, cx, selection)
    }

    /// Appends the rows that [`select`](Self::select) has just chosen from `found`.
    pub fn emit_selected(
        &self,
        found: &RowBatch,
        selection: &[u32],
        out: &mut Batch,
    ) -> Result<()> {
        let rows = selection.iter().map(|&row| (found.id(row as usize), found.row(row as usize)));
        for (at, (&column, vector)) in self.columns.iter().zip(&mut out.columns).enumerate() {
            match &self.filter {
                Some(filter) if filter.reads[at] => {
                    vector.gather(&filter.input.columns[at], selection)
                }
                _ => decode(&self.decoder, column, rows.clone(), vector)?,
            }
        }
        out.rows += selection.len();
        Ok(())
    }

    /// Appends `rows`, unfiltered.
    pub fn emit<'r>(
        &self,
        rows: impl ExactSizeIterator<Item = (RowId, &'r [u8])> + Clone,
        out: &mut Batch,
    ) -> Result<()> {
        for (&column, vector) in self.columns.iter().zip(&mut out.columns) {
            decode(&self.decoder, column, rows.clone(), vector)?;
        }
        out.rows += rows.len();
        Ok(())
    }
}

fn decode<'r>(
    decoder: &RowDecoder,
    column: ScanColumn,
    rows: impl Iterator<Item = (RowId, &'r [u8])>,
    out: &mut Vector,
) -> Result<()> {
    match column {
        ScanColumn::Column(position) => {
            decoder.decode_column(position, rows.map(|(_, row)| row), out)
        }
        ScanColumn::RowId => {
            rows.for_each(|(id, _)| out.push_int(id_to_int(id)));
            Ok(())
        }
    }
}
