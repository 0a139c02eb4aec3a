//! The operator that writes each row of its input.

use std::sync::Arc;

use hamal_storage::{Locked, RowLock, Wait};

use super::TableWriter;
use super::upsert::Upsert;
use crate::access::read::{BATCH_BYTES, RowBuffer, id_from_int};
use crate::catalog::Table;
use crate::codec::RowDecoder;
use crate::error::Result;
use crate::exec::{Context, Operator, Source};
use crate::plan::{Write, WriteKind};
use crate::vector::{BATCH_MEMORY, Batch};

/// The operator for a write, which reads from `input`.
pub fn write(write: &Write, input: Source) -> Box<dyn Operator> {
    let table = &write.table;
    let action = match &write.kind {
        WriteKind::Insert(None) => Action::Insert,
        WriteKind::Insert(Some(on_conflict)) => {
            Action::Upsert(Box::new(Upsert::new(table, on_conflict)))
        }
        WriteKind::Update(assigned) => {
            Action::Change(Box::new(Change::new(table, Some(assigned.clone()))))
        }
        WriteKind::Delete => Action::Change(Box::new(Change::new(table, None))),
    };
    let returning = write.returning.clone().map(|columns| (columns, write.carried.clone()));
    Box::new(WriteOperator {
        table: Arc::clone(table),
        batch: input.batch(),
        input,
        writer: None,
        action,
        report: Report { returning, counted: write.counted },
    })
}

struct WriteOperator {
    table: Arc<Table>,
    input: Source,
    batch: Batch,
    /// Made by the first run, since it binds the table's expressions.
    writer: Option<TableWriter>,
    action: Action,
    report: Report,
}

enum Action {
    Insert,
    Upsert(Box<Upsert>),
    Change(Box<Change>),
}

impl Operator for WriteOperator {
    fn open(&mut self, _: &mut Context) -> Result<()> {
        self.input.rewind();
        Ok(())
    }

    fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        let Self { input, batch, action, report, .. } = self;
        let writer = match &mut self.writer {
            Some(writer) => writer,
            unmade => unmade.insert(TableWriter::new(&self.table, cx.store)?),
        };
        while out.rows == 0 && input.next(cx, batch)? {
            match action {
                Action::Insert => {
                    writer.insert(batch, cx)?;
                    report.add(batch, batch, &[], cx, out);
                }
                Action::Upsert(upsert) => {
                    // The rows in the way may be far larger than those proposed.
                    let (mut done, mut bytes) = (0, 0);
                    while done < batch.rows && bytes <= BATCH_MEMORY {
                        if let Some(written) = upsert.apply(batch, done, writer, cx)? {
                            report.add(written, batch, &[done as u32], cx, out);
                            bytes += written.memory();
                        }
                        done += 1;
                    }
                    input.put_back(batch, done);
                }
                Action::Change(change) => {
                    // The input has only the ids of the rows, which may be large.
                    let (mut done, mut bytes) = (0, 0);
                    while done < batch.rows && bytes <= BATCH_MEMORY {
                        done = change.fetch(batch, done, cx)?;
                        change.decode(|position| {
                            writer.is_indexed(position) || report.returns(position)
                        })?;
                        change.apply(batch, writer, cx)?;
                        report.add(change.written(), batch, &change.selection, cx, out);
                        bytes += change.stored.byte_len().max(change.old.memory());
                    }
                    input.put_back(batch, done);
                }
            }
        }
        Ok(out.rows > 0)
    }
}

/// What is told of the rows written.
struct Report {
    /// The table's columns that RETURNING yields, and the input's.
    returning: Option<(Vec<usize>, Vec<usize>)>,
    counted: bool,
}

impl Report {
    fn returns(&self, position: usize) -> bool {
        self.returning.as_ref().is_some_and(|(columns, _)| columns.contains(&position))
    }

    /// Reports `written`, which came from the rows `sources` of `input`.
    #[inline]
    fn add(
        &self,
        written: &Batch,
        input: &Batch,
        sources: &[u32],
        cx: &mut Context,
        out: &mut Batch,
    ) {
        if self.counted {
            cx.store.session.rows_written += written.rows as u64;
        }
        let Some((columns, carried)) = &self.returning else { return };
        let (own, others) = out.columns.split_at_mut(columns.len());
        own.iter_mut()
            .zip(columns)
            .for_each(|(out, &position)| out.append(&written.columns[position]));
        others
            .iter_mut()
            .zip(carried)
            .for_each(|(out, &at)| out.gather(&input.columns[at], sources));
        out.rows += written.rows;
    }
}

/// An UPDATE or a DELETE. Its input has row ids, followed by any new values.
struct Change {
    heap: hamal_storage::Heap,
    /// The positions that an UPDATE assigns; `None` for a DELETE.
    assigned: Option<Vec<usize>>,
    decoder: RowDecoder,
    /// The most rows to take at once. Short ones may stand for long defaults of added columns.
    most_rows: usize,
    /// The rows being changed: their numbers in the input, their bytes, and their values.
    selection: Vec<u32>,
    stored: RowBuffer,
    old: Batch,
    new: Batch,
}

impl Change {
    fn new(table: &Table, assigned: Option<Vec<usize>>) -> Self {
        let types = table.types();
        let unstored: usize = table.columns.iter().map(|column| column.missing.memory()).sum();
        Self {
            most_rows: BATCH_MEMORY.div_ceil(unstored.max(1)),
            heap: table.heap,
            assigned,
            decoder: RowDecoder::new(table),
            selection: Vec::new(),
            stored: RowBuffer::default(),
            old: Batch::new(&types),
            new: Batch::new(&types),
        }
    }

    /// Reads the rows that `input` names, from `start` until the buffer is full, and returns where it
    /// stopped. One that another part of the statement has already changed is left alone.
    fn fetch(&mut self, input: &Batch, start: usize, cx: &mut Context) -> Result<usize> {
        self.selection.clear();
        self.stored.clear();
        let mut row = start;
        while row < input.rows.min(start + self.most_rows) && self.stored.byte_len() < BATCH_BYTES {
            let id = id_from_int(input.columns[0].ints()[row]);
            let state =
                self.stored.lock(cx.store.txn, self.heap, id, RowLock::Exclusive, Wait::Block)?;
            if matches!(state, Locked::Unchanged | Locked::Changed) {
                self.stored.keep(id);
                self.selection.push(row as u32);
            }
            row += 1;
        }
        cx.note_buffer(self.stored.byte_len());
        Ok(row)
    }

    /// Decodes the fetched rows: for a DELETE, only the columns that are `needed`.
    fn decode(&mut self, needed: impl Fn(usize) -> bool) -> Result<()> {
        self.old.clear();
        self.old.rows = self.selection.len();
        for (position, vector) in self.old.columns.iter_mut().enumerate() {
            if self.assigned.is_some() || needed(position) {
                self.decoder.decode_column(
                    position,
                    self.stored.iter().map(|(_, row)| row),
                    vector,
                )?;
            }
        }
        Ok(())
    }

    fn apply(&mut self, input: &Batch, writer: &mut TableWriter, cx: &mut Context) -> Result<()> {
        self.new.clear();
        if self.old.rows == 0 {
            return Ok(());
        }
        let Some(assigned) = &self.assigned else {
            return writer.delete(self.stored.ids(), &self.old, cx);
        };
        for (position, vector) in self.new.columns.iter_mut().enumerate() {
            match assigned.iter().position(|&other| other == position) {
                Some(at) => vector.gather(&input.columns[1 + at], &self.selection),
                None => vector.append(&self.old.columns[position]),
            }
        }
        self.new.rows = self.old.rows;
        writer.update(self.stored.ids(), &self.old, &mut self.new, assigned, cx)
    }

    /// The rows as RETURNING shows them.
    fn written(&self) -> &Batch {
        if self.assigned.is_some() { &self.new } else { &self.old }
    }
}
