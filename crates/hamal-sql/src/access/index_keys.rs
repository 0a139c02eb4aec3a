//! Computes the keys that rows have in an index.

use std::ops::Range;

use hamal_storage::sabotage::{self, Sabotage};
use hamal_storage::{MAX_KEY_LEN, RowBatch};

use super::{Store, expression};
use crate::catalog::{Index, KeySource, Table};
use crate::codec::{RowDecoder, key};
use crate::error::{Error, Result, SqlState};
use crate::exec::{Context, Evaluator};
use crate::vector::{Batch, Vector};

/// Computes keys for one index, from batches that have a column for each of the table's.
pub struct KeyMaker {
    index: Index,
    parts: Vec<Part>,
    predicate: Option<Evaluator>,
    /// The positions of the columns that the key or the predicate reads.
    reads: Vec<usize>,
    /// Scratch: the rows that the predicate accepts, first as numbers and then as a batch.
    selection: Vec<u32>,
    selected: Batch,
    values: Batch,
}

enum Part {
    Column(usize),
    Expression(Box<Evaluator>),
}

/// The key of each row of a batch.
#[derive(Default)]
pub struct Keys {
    bytes: Vec<u8>,
    /// Where each key lies in `bytes`, and whether it is [exclusive](Key::exclusive). Empty for a
    /// row that a partial index leaves out.
    spans: Vec<(Range<usize>, bool)>,
}

/// The key of one row.
#[derive(Clone, Copy, PartialEq)]
pub struct Key<'a> {
    pub bytes: &'a [u8],
    /// Whether no other row may have it: the index is unique, and no null exempts the key.
    pub exclusive: bool,
}

impl Keys {
    /// The key of a row, if it belongs in the index.
    #[inline]
    pub fn get(&self, row: usize) -> Option<Key<'_>> {
        let (span, exclusive) = self.spans.get(row).filter(|(span, _)| !span.is_empty())?;
        Some(Key { bytes: &self.bytes[span.clone()], exclusive: *exclusive })
    }

    #[inline]
    fn set<'v>(
        &mut self,
        row: usize,
        index: &Index,
        values: impl Iterator<Item = (&'v Vector, usize)>,
    ) {
        let (start, mut has_null) = (self.bytes.len(), false);
        for (part, (vector, at)) in index.keys.iter().zip(values) {
            has_null |= vector.is_null(at);
            key::write_part(part, vector, at, &mut self.bytes);
        }
        self.spans[row] =
            (start..self.bytes.len(), index.unique && !(has_null && index.nulls_distinct));
    }
}

impl KeyMaker {
    pub fn new(table: &Table, index: &Index, store: &Store) -> Result<Self> {
        let mut reads = Vec::new();
        let mut parts = Vec::new();
        for key in &index.keys {
            parts.push(match &key.source {
                KeySource::Column(position) => {
                    reads.push(*position);
                    Part::Column(*position)
                }
                KeySource::Expression(text) => {
                    let bound = expression::index_key(text, table, store)?;
                    reads.extend(bound.columns());
                    Part::Expression(Box::new(Evaluator::new(&bound)))
                }
            });
        }
        let predicate = index
            .predicate
            .as_ref()
            .filter(|_| !sabotage::active(Sabotage::PartialIndexIgnoresPredicate))
            .map(|text| expression::predicate(text, table, store))
            .transpose()?;
        reads.extend(predicate.iter().flat_map(|bound| bound.columns()));
        reads.sort_unstable();
        reads.dedup();
        Ok(Self {
            index: index.clone(),
            parts,
            predicate: predicate.as_ref().map(Evaluator::new),
            reads,
            selection: Vec::new(),
            selected: Batch::new(&table.types()),
            values: Batch::new(&index.keys.iter().map(|key| key.ty).collect::<Vec<_>>()),
        })
    }

    pub fn index(&self) -> &Index {
        &self.index
    }

    /// The positions of the only columns that it looks at.
    pub fn reads(&self) -> &[usize] {
        &self.reads
    }

    /// Replaces `out` with the keys of `rows`.
    pub fn compute(&mut self, rows: &Batch, cx: &mut Context, out: &mut Keys) -> Result<()> {
        out.bytes.clear();
        out.spans.clear();
        out.spans.resize(rows.rows, (0..0, false));
        if self.predicate.is_none() && self.parts.iter().all(|part| matches!(part, Part::Column(_)))
        {
            for row in 0..rows.rows {
                let columns = self.index.keys.iter().filter_map(|key| key.column());
                out.set(row, &self.index, columns.map(|position| (&rows.columns[position], row)));
            }
        } else {
            self.selection.clear();
            match &mut self.predicate {
                Some(predicate) => predicate.select(rows, cx, &mut self.selection)?,
                None => self.selection.extend(0..rows.rows as u32),
            }
            self.evaluate_selection(rows, cx)?;
            for (at, &row) in self.selection.iter().enumerate() {
                out.set(
                    row as usize,
                    &self.index,
                    self.values.columns.iter().map(|vector| (vector, at)),
                );
            }
        }
        match out.spans.iter().find(|(span, _)| span.len() > MAX_KEY_LEN) {
            Some((span, _)) => Err(self.too_long(span.len())),
            None => Ok(()),
        }
    }

    /// The values that make up the keys of some rows: a column for each part.
    pub fn values(&mut self, rows: &Batch, selection: &[u32], cx: &mut Context) -> Result<&Batch> {
        self.selection.clear();
        self.selection.extend_from_slice(selection);
        self.evaluate_selection(rows, cx)?;
        Ok(&self.values)
    }

    fn evaluate_selection(&mut self, rows: &Batch, cx: &mut Context) -> Result<()> {
        self.selected.clear();
        self.values.clear();
        if self.selection.is_empty() {
            return Ok(());
        }
        for &position in &self.reads {
            self.selected.columns[position].gather(&rows.columns[position], &self.selection);
        }
        self.selected.rows = self.selection.len();
        self.values.rows = self.selection.len();
        for (part, out) in self.parts.iter_mut().zip(&mut self.values.columns) {
            match part {
                Part::Column(position) => out.append(&self.selected.columns[*position]),
                Part::Expression(evaluator) => evaluator.append_to(&self.selected, cx, out)?,
            }
        }
        Ok(())
    }

    #[cold]
    fn too_long(&self, length: usize) -> Error {
        let name = &self.index.name;
        SqlState::PROGRAM_LIMIT_EXCEEDED
            .error(format!(
                "index row size {length} exceeds maximum {MAX_KEY_LEN} for index \"{name}\""
            ))
            .with_hint("Consider an index on an MD5 hash of the value.")
            .with_constraint(name)
    }
}

/// Computes keys for one index, from rows as they are stored.
pub struct StoredKeys {
    maker: KeyMaker,
    decoder: RowDecoder,
    rows: Batch,
    keys: Keys,
}

impl StoredKeys {
    pub fn new(table: &Table, index: &Index, store: &Store) -> Result<Self> {
        Ok(Self {
            maker: KeyMaker::new(table, index, store)?,
            decoder: RowDecoder::new(table),
            rows: Batch::new(&table.types()),
            keys: Keys::default(),
        })
    }

    /// The keys of `rows`.
    pub fn compute<'r>(
        &mut self,
        rows: impl ExactSizeIterator<Item = &'r [u8]> + Clone,
        cx: &mut Context,
    ) -> Result<&Keys> {
        self.rows.clear();
        for &position in self.maker.reads() {
            self.decoder.decode_column(position, rows.clone(), &mut self.rows.columns[position])?;
        }
        self.rows.rows = rows.len();
        self.maker.compute(&self.rows, cx, &mut self.keys)?;
        Ok(&self.keys)
    }

    /// The values that make up the key of one of the rows last given to [`compute`](Self::compute).
    pub fn values(&mut self, row: usize, cx: &mut Context) -> Result<&Batch> {
        self.maker.values(&self.rows, &[row as u32], cx)
    }

    /// Drops from the result of an index scan each older version of a row that was reached through
    /// the entry of another version, whose key differs.
    pub fn drop_strays(&mut self, found: &mut RowBatch, cx: &mut Context) -> Result<()> {
        let keys = self.compute(found.iter().map(|(_, row)| row), cx)?;
        let mut keys = (0..).map(|row| keys.get(row).map(|key| key.bytes));
        found.retain(|_, reached_by| {
            let actual = keys.next().flatten();
            reached_by.is_none() || reached_by == actual
        });
        Ok(())
    }
}
