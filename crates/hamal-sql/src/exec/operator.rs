//! What every step of a plan does, and how one step reads from another.

use super::values::Values;
use super::{Context, Sieve};
use crate::error::{Error, Result};
use crate::types::Type;
use crate::vector::{BATCH_MEMORY, Batch};

/// A batch larger than this is handed on in parts. Operators aim at [`BATCH_MEMORY`] by the average
/// width of their rows, and may miss by this much at no cost.
pub(super) const OVERSIZED_BYTES: usize = 4 * BATCH_MEMORY;

/// A step of a plan. It is driven through a [`Source`].
pub trait Operator: Send {
    /// Begins a run: forgets the last one, which may have failed or been left half read, and
    /// rewinds the inputs.
    fn open(&mut self, cx: &mut Context) -> Result<()>;

    /// Puts one or more rows in `out` and returns true, or returns false at the end, after which
    /// it is not called again in this run.
    ///
    /// `out` arrives empty, with columns of the step's types. It belongs to the caller, so a step
    /// that only drops rows can have its input fill the same buffer.
    fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool>;

    /// Whether the rows that it last gave were surely its last, which spares a short run one call.
    fn is_spent(&self) -> bool {
        false
    }

    /// Offers that rows need not be yielded unless their integer `column` passes `sieve`. A step
    /// hands the offer to its input if dropping rows there changes no other row. Returns whether a
    /// scan took it.
    fn sift(&mut self, _column: usize, _sieve: &Sieve) -> bool {
        false
    }
}

enum Progress {
    Rewound,
    Running,
    /// The next row is the one that this error was met on.
    Failing(Error),
    Ended,
}

/// An operator, as its consumer sees it. It is opened by the first read, so rewinding a subtree
/// that is then not read costs nothing.
///
/// This is where batches are bounded in bytes. Long values are shared, so an operator can repeat one
/// over a thousand rows for nothing. Its consumer, which may compute from each row or write each to
/// a file, is given those rows a few at a time.
pub struct Source {
    operator: Box<dyn Operator>,
    types: Vec<Type>,
    progress: Progress,
    /// Whether it is read just once in an execution of the statement.
    runs_once: bool,
    /// Whether it hands on one row at a time.
    paced: bool,
    backlog: Option<Box<Backlog>>,
}

/// Rows that the operator has yielded and the consumer has yet to take.
struct Backlog {
    rows: Batch,
    taken: usize,
    /// The most rows to hand on at once.
    step: usize,
}

impl Source {
    /// Wraps an operator that yields columns of `types`.
    pub fn new(operator: Box<dyn Operator>, types: Vec<Type>) -> Self {
        Self {
            operator,
            types,
            progress: Progress::Rewound,
            runs_once: false,
            paced: false,
            backlog: None,
        }
    }

    /// Says whether it is read just once in an execution of the statement. If so, in a large run,
    /// its operator is dropped at its last row, which leaves its memory to the steps above.
    pub(super) fn running_once(self, runs_once: bool) -> Self {
        Self { runs_once, ..self }
    }

    /// Says whether it is to hand on one row at a time.
    pub(super) fn paced(self, paced: bool) -> Self {
        Self { paced, ..self }
    }

    /// The types of the columns.
    pub fn types(&self) -> &[Type] {
        &self.types
    }

    /// An empty batch to read into.
    pub fn batch(&self) -> Batch {
        Batch::new(&self.types)
    }

    /// See [`Operator::sift`].
    pub fn sift(&mut self, column: usize, sieve: &Sieve) -> bool {
        // A row that is dropped early would not have its side effects.
        !self.paced && self.operator.sift(column, sieve)
    }

    /// Whether the next read is sure to find no rows.
    #[inline]
    pub fn has_ended(&self) -> bool {
        matches!(self.progress, Progress::Ended) && self.backlog.is_none()
    }

    /// Makes the next read begin a new run.
    #[inline]
    pub fn rewind(&mut self) {
        self.progress = Progress::Rewound;
        self.backlog = None;
    }

    /// Replaces the rows of `out` with the next ones, and returns whether there were any. This is
    /// where a cancelled or timed-out statement stops.
    #[inline]
    pub fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        out.clear();
        if self.has_ended() { Ok(false) } else { self.pull(cx, out) }
    }

    /// Takes back all but the first `kept` rows of `batch`, which the last read gave. They will be
    /// read again, no more than `kept` at a time.
    pub fn put_back(&mut self, batch: &mut Batch, kept: usize) {
        debug_assert!(kept > 0);
        if kept >= batch.rows {
            return;
        }
        if let Some(backlog) = &mut self.backlog {
            (backlog.taken, backlog.step) = (backlog.taken - (batch.rows - kept), kept);
        } else {
            self.backlog = Some(Box::new(Backlog { rows: batch.clone(), taken: kept, step: kept }));
        }
        batch.truncate(kept);
    }

    /// Moves the next rows of the backlog to `out`, and returns whether there were any.
    #[cold]
    fn read_backlog(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        let Some(mut backlog) = self.backlog.take() else { return Ok(false) };
        let Backlog { rows, taken, step } = &mut *backlog;
        if *taken == rows.rows {
            return Ok(false);
        }
        cx.check_interrupt()?;
        let count = if *step == 1 { 1 } else { rows.rows_within(*taken, BATCH_MEMORY).min(*step) };
        out.append_range(rows, *taken..*taken + count);
        *taken += count;
        // It stays even if it is spent, as these rows may be put back.
        self.backlog = Some(backlog);
        Ok(true)
    }

    fn pull(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        if self.backlog.is_some() {
            let found = self.read_backlog(cx, out)?;
            if found || self.has_ended() {
                return Ok(found);
            }
        }
        // A failure ends the run too.
        match std::mem::replace(&mut self.progress, Progress::Ended) {
            Progress::Rewound => self.operator.open(cx)?,
            Progress::Failing(error) => return Err(error),
            Progress::Running | Progress::Ended => {}
        }
        cx.check_interrupt()?;
        let found = self.operator.next(cx, out)?;
        if found {
            let bytes = out.memory();
            cx.state.largest_batch = cx.state.largest_batch.max(bytes);
            if self.paced {
                self.put_back(out, 1);
            } else if bytes > OVERSIZED_BYTES {
                self.put_back(out, out.rows_within(0, BATCH_MEMORY));
                self.backlog.iter_mut().for_each(|backlog| backlog.step = usize::MAX);
            }
            if let Some(error) = cx.state.deferred.take() {
                self.progress = Progress::Failing(error);
            } else if cx.state.is_large() || !self.operator.is_spent() {
                self.progress = Progress::Running;
            }
        } else if self.runs_once && cx.state.is_large() {
            self.operator = Box::new(Values::new(&[], 0));
        }
        Ok(found)
    }
}
