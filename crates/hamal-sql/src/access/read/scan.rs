//! The scan operators.
//!
//! Under SERIALIZABLE, storage locks rows as it reads them. Under READ COMMITTED a locking scan
//! chooses rows from the statement's snapshot and then locks each; one that has changed meanwhile is
//! tested again, as it now is.

use std::ops::Range;
use std::sync::Arc;

use hamal_storage::{HeapScan, Isolation, Locked, Read, RowBatch, RowId, Wait};

use super::columns::Columns;
use super::path::{IndexPath, Path};
use super::shared::SharedReader;
use super::{RowBuffer, id_from_int};
use crate::catalog::Table;
use crate::error::{Error, Result, SqlState};
use crate::exec::{Context, Crew, Detached, Evaluator, Operator, RowLimit, Sieve};
use crate::plan::{Access, LockWait, RowLock, Scan};
use crate::types::Type;
use crate::vector::{BATCH_ROWS, Batch, Vector};

/// The rows that a run fetches first. Batches grow from here, so that a consumer that wants few
/// rows, as EXISTS does, neither reads nor locks many.
const FIRST_BATCH_ROWS: usize = 32;

/// A heap scan goes on with several threads once it has fetched this many batches, and so has shown
/// that it is long and that its rows are wanted.
const BATCHES_ALONE: usize = 8;

/// The operator for a scan that yields columns of `types`. If it is `paced`, it tests no row before
/// the one before has been yielded.
pub fn scan(scan: &Scan, types: &[Type], paced: bool) -> Box<dyn Operator> {
    let yielded = types.len() - usize::from(matches!(scan.access, Access::Row(_)));
    let (table, columns) = (Arc::clone(&scan.table), Columns::new(scan, yielded));
    let path = match &scan.access {
        Access::Heap => Path::Heap(HeapScan::default()),
        Access::Index(access) => Path::Index(Box::new(IndexPath::new(&table, access))),
        Access::IndexUnion(accesses) => Path::union(&table, accesses),
        Access::Row(id) => {
            assert!(scan.filter.is_none(), "a chosen row is tested again above its scan");
            let locker = Locker::new(table, scan.lock);
            return Box::new(RowFetch { id: Evaluator::new(id), columns, locker, done: false });
        }
    };
    Box::new(TableScan {
        path,
        columns,
        lock: scan.lock,
        locker: Locker::new(table, scan.lock),
        top: RowLimit::new(scan.top.as_ref()),
        wanted: 0,
        batch_rows: 0,
        paced,
        found: RowBatch::default(),
        untested: 0..0,
        has_more: false,
        selection: Vec::new(),
        sieves: Vec::new(),
        batches: 0,
        shareable: is_shareable(scan).then(|| Box::new(scan.clone())),
        crew: None,
    })
}

fn is_shareable(scan: &Scan) -> bool {
    matches!((&scan.access, scan.lock, &scan.top), (Access::Heap, RowLock::Read, None))
        && scan.filter.as_ref().is_none_or(Detached::can_evaluate)
}

struct TableScan {
    path: Path,
    columns: Columns,
    lock: RowLock,
    locker: Locker,
    top: RowLimit,
    /// How many more rows this run may yield.
    wanted: usize,
    batch_rows: usize,
    paced: bool,
    found: RowBatch,
    /// The rows in `found` that are still to be tested, and whether the path has more after them.
    untested: Range<usize>,
    has_more: bool,
    selection: Vec<u32>,
    sieves: Vec<(usize, Sieve)>,
    /// The batches fetched in this run.
    batches: usize,
    /// The plan, from which other threads compile their own filters, if they can.
    shareable: Option<Box<Scan>>,
    crew: Option<Box<Crew<SharedReader>>>,
}

impl TableScan {
    /// Hands the rest of the heap to several threads, if it can. They yield batches like `out`.
    fn share(&mut self, cx: &mut Context, out: &Batch) -> Result<()> {
        let (Some(plan), Path::Heap(heap)) = (&self.shareable, &mut self.path) else {
            return Ok(());
        };
        if !cx.store.session.storage.options().background {
            return Ok(());
        }
        let Some(scan) = heap.share_rest(cx.store.txn)?.map(Arc::new) else { return Ok(()) };
        let reader = || {
            let mut columns = Columns::new(plan, out.columns.len());
            columns.set_sieves(&self.sieves);
            SharedReader::new(Arc::clone(&scan), columns)
        };
        let types = out.columns.iter().map(Vector::ty).collect();
        self.crew = Some(Box::new(Crew::start(0..scan.pages(), types, reader, cx)));
        Ok(())
    }

    fn locks_afterwards(&self, cx: &Context) -> bool {
        matches!(self.lock, RowLock::Shared(_) | RowLock::Exclusive(_))
            && cx.store.session.isolation == Isolation::ReadCommitted
    }

    /// Tests some of the rows found, and yields those that pass, up to any on which the filter fails.
    fn emit_found(&mut self, cx: &mut Context, out: &mut Batch) -> Result<Option<Error>> {
        let mut rows = self.untested.clone();
        if self.paced {
            rows.end = rows.start + 1;
        }
        self.untested.start = rows.end;
        let failure = self.columns.select(&self.found, rows, &mut cx.scope())?;
        match self.locks_afterwards(cx) {
            true => self.emit_locked(cx, out)?,
            false => self.columns.emit(&self.found, self.wanted, out)?,
        }
        self.wanted -= out.rows;
        Ok(failure.filter(|_| self.wanted > 0))
    }

    fn emit_locked(&mut self, cx: &mut Context, out: &mut Batch) -> Result<()> {
        self.selection.clear();
        self.selection.extend(self.columns.selection());
        self.locker.rows.clear();
        for &row in &self.selection {
            let id = self.found.id(row as usize);
            let matches = match self.locker.lock(id, cx)? {
                Locked::Unchanged => true,
                Locked::Changed => {
                    self.path.leads_to(self.locker.rows.candidate(), cx)?
                        && self.locker.candidate_passes(id, &mut self.columns, cx)?
                }
                Locked::ChangedByStatement | Locked::Gone | Locked::Skipped => false,
            };
            if matches {
                self.locker.rows.keep(id);
                if self.locker.rows.ids().len() == self.wanted {
                    break;
                }
            }
        }
        self.columns.select_all(0..self.locker.rows.ids().len());
        self.columns.emit(&self.locker.rows, self.wanted, out)
    }
}

impl Operator for TableScan {
    fn open(&mut self, cx: &mut Context) -> Result<()> {
        self.wanted = self.top.rows_needed(cx)?.try_into().unwrap_or(usize::MAX);
        self.batch_rows = FIRST_BATCH_ROWS;
        (self.batches, self.crew) = (0, None);
        (self.untested, self.has_more) = (0..0, true);
        self.columns.set_sieves(&self.sieves);
        let read = match self.lock {
            RowLock::Read | RowLock::Shared(_) => Read::Plain,
            RowLock::Unlocked => Read::Snapshot,
            RowLock::Exclusive(_) => Read::ForWrite,
        };
        self.path.open(&self.locker.table, read, cx)
    }

    fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        while !self.is_spent() {
            if self.untested.is_empty() {
                if self.batches == BATCHES_ALONE {
                    self.share(cx, out)?;
                }
                self.batches += 1;
                if let Some(crew) = &mut self.crew {
                    return crew.next(cx, out);
                }
                self.found.clear();
                self.has_more =
                    self.path.fetch(self.batch_rows.min(self.wanted), cx, &mut self.found)?;
                self.untested = 0..self.found.len();
                cx.note_buffer(self.found.byte_len());
                self.batch_rows = (self.batch_rows * 4).min(BATCH_ROWS);
            }
            if !self.untested.is_empty()
                && let Some(error) = self.emit_found(cx, out)?
            {
                return cx.fail_after(out, error);
            }
            if out.rows > 0 {
                return Ok(true);
            }
            cx.check_interrupt()?;
        }
        Ok(false)
    }

    fn is_spent(&self) -> bool {
        self.wanted == 0 || (self.untested.is_empty() && !self.has_more)
    }

    fn sift(&mut self, column: usize, sieve: &Sieve) -> bool {
        let taken = self.lock == RowLock::Read && self.top.is_absent() && !self.paced;
        self.sieves.extend(taken.then(|| (column, sieve.clone())));
        taken
    }
}

/// Locks and reads the one row with a given id.
struct RowFetch {
    id: Evaluator,
    columns: Columns,
    locker: Locker,
    done: bool,
}

impl Operator for RowFetch {
    fn open(&mut self, _: &mut Context) -> Result<()> {
        self.done = false;
        Ok(())
    }

    fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        if std::mem::replace(&mut self.done, true) {
            return Ok(false);
        }
        let Some(id) = self.id.scalar(cx)?.value(0).as_i64().map(id_from_int) else {
            return Ok(false);
        };
        let state = self.locker.lock(id, cx)?;
        if !matches!(state, Locked::Unchanged | Locked::Changed) {
            return Ok(false);
        }
        self.columns.select_all(0..1);
        self.columns.emit(&(id, self.locker.rows.candidate()), 1, out)?;
        if let Some(changed) = out.columns.last_mut() {
            changed.push_bool(matches!(state, Locked::Changed));
        }
        Ok(true)
    }
}

/// Locks rows one at a time, as a scan's locking clause says.
struct Locker {
    table: Arc<Table>,
    mode: hamal_storage::RowLock,
    wait: Wait,
    rows: RowBuffer,
}

impl Locker {
    fn new(table: Arc<Table>, lock: RowLock) -> Self {
        let (mode, wait) = match lock {
            RowLock::Read | RowLock::Unlocked => (hamal_storage::RowLock::Shared, LockWait::Wait),
            RowLock::Shared(wait) => (hamal_storage::RowLock::Shared, wait),
            RowLock::Exclusive(wait) => (hamal_storage::RowLock::Exclusive, wait),
        };
        let wait = match wait {
            LockWait::Wait => Wait::Block,
            LockWait::Skip => Wait::SkipLocked,
            LockWait::Fail => Wait::NoWait,
        };
        Self { table, mode, wait, rows: RowBuffer::default() }
    }

    fn lock(&mut self, id: RowId, cx: &mut Context) -> Result<Locked> {
        self.rows.lock(cx.store.txn, self.table.heap, id, self.mode, self.wait).map_err(|error| {
            if self.wait != Wait::NoWait || error.state() != SqlState::LOCK_NOT_AVAILABLE {
                return error;
            }
            error
                .state()
                .error(format!("could not obtain lock on row in relation \"{}\"", self.table.name))
        })
    }

    fn candidate_passes(
        &mut self,
        id: RowId,
        columns: &mut Columns,
        cx: &mut Context,
    ) -> Result<bool> {
        let failure = columns.select(&(id, self.rows.candidate()), 0..1, &mut cx.scope())?;
        failure.map_or(Ok(!columns.selection().is_empty()), Err)
    }
}
