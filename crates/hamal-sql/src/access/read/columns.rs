//! Turns stored rows into a scan's output, decoding as little as it can.
//!
//! The filter is cut into stages at its ANDs. Each stage decodes the columns that it is the first to
//! need, for the rows that are still in; the remaining columns are decoded for the rows that pass.
//! The sieves of joins above the scan are stages too, and come first.

use std::ops::Range;
use std::sync::Arc;

use hamal_storage::{RowBatch, RowId};

use super::id_to_int;
use crate::codec::RowDecoder;
use crate::error::{Error, Result};
use crate::exec::{KeySet, Predicate, Scope, Sieve};
use crate::plan::fold::terms_of;
use crate::plan::{Expr, ExprKind, Scan, ScanColumn};
use crate::types::{Layout, Type};
use crate::vector::{Batch, Vector};

/// A sieve that lets most rows through is tried on only one batch in this many.
const WEAK_SIEVE_INTERVAL: u32 = 16;

/// Rows as storage holds them, by number.
pub trait StoredRows {
    fn row(&self, row: u32) -> &[u8];
    fn id(&self, row: u32) -> RowId;
}

impl StoredRows for RowBatch {
    #[inline]
    fn row(&self, row: u32) -> &[u8] {
        self.row(row as usize)
    }

    #[inline]
    fn id(&self, row: u32) -> RowId {
        self.id(row as usize)
    }
}

/// A single row.
impl StoredRows for (RowId, &[u8]) {
    fn row(&self, _: u32) -> &[u8] {
        self.1
    }

    fn id(&self, _: u32) -> RowId {
        self.0
    }
}

/// The columns that a scan yields, and its filter.
pub struct Columns {
    decoder: RowDecoder,
    /// What each of the scan's columns is. The first are yielded.
    columns: Vec<ScanColumn>,
    sieves: Vec<SieveStage>,
    predicate: Predicate,
    conditions: Vec<Condition>,
    /// The rows that are still in.
    selection: Vec<u32>,
    /// Their values in the columns decoded so far. The other columns are empty.
    decoded: Batch,
    passed: Vec<u32>,
}

struct SieveStage {
    column: usize,
    keys: Arc<KeySet>,
    /// The batches to let by before it is tried again.
    resting: u32,
}

struct Condition {
    /// Its places in the predicate.
    terms: Range<usize>,
    reads: Vec<usize>,
    /// The columns that nothing needs after it.
    last_reads: Vec<usize>,
}

impl Columns {
    /// For a scan that yields its first `yielded` columns.
    pub fn new(scan: &Scan, yielded: usize) -> Self {
        let type_of = |column: &ScanColumn| match *column {
            ScanColumn::Column(position) => scan.table.columns[position].ty,
            ScanColumn::RowId => Type::INT8,
        };
        let mut predicate = Predicate::default();
        let stages = |filter| conditions(filter, scan.columns.len(), yielded, &mut predicate);
        Self {
            decoder: RowDecoder::new(&scan.table),
            columns: scan.columns.clone(),
            sieves: Vec::new(),
            conditions: scan.filter.as_ref().map_or_else(Vec::new, stages),
            predicate,
            selection: Vec::new(),
            decoded: Batch::new(&scan.columns.iter().map(type_of).collect::<Vec<_>>()),
            passed: Vec::new(),
        }
    }

    /// For the run that begins: drops the rows whose values in some columns do not pass some sieves.
    pub fn set_sieves(&mut self, sieves: &[(usize, Sieve)]) {
        self.sieves.clear();
        for (column, sieve) in sieves {
            self.sieves.extend(sieve.keys().map(|keys| SieveStage {
                column: *column,
                keys,
                resting: 0,
            }));
        }
    }

    /// Chooses the rows in `range` that pass the filter. If it fails on one, only those before are
    /// chosen, and the error is returned.
    pub fn select(
        &mut self,
        rows: &impl StoredRows,
        range: Range<usize>,
        scope: &mut Scope,
    ) -> Result<Option<Error>> {
        self.select_all(range);
        for stage in 0..self.sieves.len() {
            if self.sieves[stage].resting > 0 {
                self.sieves[stage].resting -= 1;
                continue;
            }
            self.decode(self.sieves[stage].column, rows)?;
            let sieve = &mut self.sieves[stage];
            sieve.keys.select(self.decoded.columns[sieve.column].ints(), &mut self.passed);
            if self.passed.len() * 4 > self.selection.len() * 3 {
                sieve.resting = WEAK_SIEVE_INTERVAL;
            }
            self.narrow();
        }
        for stage in 0..self.conditions.len() {
            for read in 0..self.conditions[stage].reads.len() {
                self.decode(self.conditions[stage].reads[read], rows)?;
            }
            let condition = &self.conditions[stage];
            self.predicate.test(condition.terms.clone(), &self.decoded, scope, &mut self.passed)?;
            condition.last_reads.iter().for_each(|&column| self.decoded.columns[column].clear());
            self.narrow();
        }
        if self.predicate.has_doubts() { self.settle(rows, scope) } else { Ok(None) }
    }

    #[cold]
    fn settle(&mut self, rows: &impl StoredRows, scope: &mut Scope) -> Result<Option<Error>> {
        (0..self.columns.len()).try_for_each(|column| self.decode(column, rows))?;
        self.passed.clear();
        self.passed.extend(0..self.selection.len() as u32);
        let failure = self.predicate.settle(&self.decoded, scope, &mut self.passed)?;
        self.narrow();
        Ok(failure.map(|failure| failure.error))
    }

    /// The numbers of the rows that were last chosen.
    pub fn selection(&self) -> &[u32] {
        &self.selection
    }

    /// Chooses every row in `range`, without a test.
    pub fn select_all(&mut self, range: Range<usize>) {
        self.selection.clear();
        self.selection.extend(range.start as u32..range.end as u32);
        self.decoded.clear();
        self.decoded.rows = self.selection.len();
    }

    /// Appends the first `limit` of the rows that were last chosen from `rows`.
    pub fn emit(&mut self, rows: &impl StoredRows, limit: usize, out: &mut Batch) -> Result<()> {
        self.selection.truncate(limit);
        if self.selection.is_empty() {
            return Ok(());
        }
        let columns = self.columns.iter().zip(&self.decoded.columns);
        for ((&column, decoded), vector) in columns.zip(&mut out.columns) {
            if decoded.is_empty() {
                decode(&self.decoder, column, rows, &self.selection, vector)?;
            } else {
                vector.append_range(decoded, 0..self.selection.len());
            }
        }
        out.rows += self.selection.len();
        Ok(())
    }

    fn decode(&mut self, column: usize, rows: &impl StoredRows) -> Result<()> {
        let vector = &mut self.decoded.columns[column];
        if vector.len() == self.selection.len() {
            return Ok(());
        }
        decode(&self.decoder, self.columns[column], rows, &self.selection, vector)
    }

    /// Keeps the rows that have `passed`.
    fn narrow(&mut self) {
        if self.passed.len() == self.selection.len() {
            return;
        }
        for vector in self.decoded.columns.iter_mut().filter(|vector| !vector.is_empty()) {
            vector.retain(&self.passed);
        }
        self.passed.iter_mut().for_each(|position| *position = self.selection[*position as usize]);
        std::mem::swap(&mut self.selection, &mut self.passed);
        self.decoded.rows = self.selection.len();
    }
}

/// Cuts `filter` into stages. Terms that need no further column stay with the one before.
fn conditions(
    filter: &Expr,
    columns: usize,
    yielded: usize,
    predicate: &mut Predicate,
) -> Vec<Condition> {
    let mut terms: Vec<&Expr> = terms_of(filter).iter().collect();
    terms.sort_by_key(|term| !is_cheap_and_safe(term));
    let mut stages: Vec<(Vec<&Expr>, Vec<usize>)> = Vec::new();
    let mut last_stage = vec![None; columns];
    for term in terms {
        let reads = term.columns();
        let new_reads: Vec<usize> =
            reads.iter().copied().filter(|&column| last_stage[column].is_none()).collect();
        match stages.last_mut() {
            Some((terms, _)) if new_reads.is_empty() => terms.push(term),
            _ => stages.push((vec![term], new_reads)),
        }
        reads.into_iter().for_each(|column| last_stage[column] = Some(stages.len() - 1));
    }
    let mut conditions = Vec::new();
    for (stage, (terms, reads)) in stages.into_iter().enumerate() {
        let last_reads = (yielded..columns).filter(|&column| last_stage[column] == Some(stage));
        conditions.push(Condition {
            terms: predicate.add_terms(&terms),
            reads,
            last_reads: last_reads.collect(),
        });
    }
    conditions
}

/// Whether `term` compares an integer or a date with a given value. Testing that early saves work.
fn is_cheap_and_safe(term: &Expr) -> bool {
    let ExprKind::Compare(_, operands) = &term.kind else { return false };
    let [left, right] = &**operands;
    matches!(left.kind, ExprKind::Column(_))
        && left.ty.layout() == Layout::Int
        && matches!(right.kind, ExprKind::Constant(_) | ExprKind::Parameter(_) | ExprKind::Outer(_))
}

fn decode(
    decoder: &RowDecoder,
    column: ScanColumn,
    rows: &impl StoredRows,
    selection: &[u32],
    out: &mut Vector,
) -> Result<()> {
    match column {
        ScanColumn::Column(position) => {
            decoder.decode_column(position, selection.iter().map(|&row| rows.row(row)), out)
        }
        ScanColumn::RowId => {
            selection.iter().for_each(|&row| out.push_int(id_to_int(rows.id(row))));
            Ok(())
        }
    }
}
