//! A stable external sort, which can keep just the first rows.
//!
//! Rows are gathered until memory is refused, then sorted and written out as a run; the runs are
//! merged at the end. When only the first `top` rows are wanted, the buffer is cut down to those
//! whenever it has doubled, and rows that sort after all of them are not stored at all.

use std::cmp::Ordering;

use super::Spool;
use super::merge::Merge;
use super::sort_key::EncodedKeys;
use crate::error::Result;
use crate::exec::Context;
use crate::exec::memory::Reservation;
use crate::plan::SortKey;
use crate::types::Type;
use crate::vector::{BATCH_ROWS, Batch};

/// The most runs that are merged at once.
const FAN_IN: usize = 64;

/// A merge holds a row of each run, so it takes fewer runs where those would come to more than this.
const MERGE_BYTES: usize = 64 << 20;

/// The most entries that are sorted without a look for an interrupt.
const UNBROKEN_SORT: usize = 4 << 20;

const PREFIX_BYTES: usize = 16;

/// What is moved about in sorting. Most comparisons are settled by the key's first bytes, without
/// a trip to the rest.
struct Entry {
    prefix: (u64, u64),
    row: u32,
    key_is_longer: bool,
}

impl Entry {
    fn new(row: usize, key: &[u8]) -> Self {
        let mut prefix = [0; PREFIX_BYTES];
        let length = key.len().min(PREFIX_BYTES);
        prefix[..length].copy_from_slice(&key[..length]);
        let prefix = u128::from_be_bytes(prefix);
        Self {
            prefix: ((prefix >> 64) as u64, prefix as u64),
            row: row as u32,
            key_is_longer: key.len() > length,
        }
    }
}

/// Sorts rows: [`reset`](Self::reset), [`push`](Self::push) them all, [`finish`](Self::finish), and
/// read them with [`next`](Self::next).
pub struct Sorter {
    types: Vec<Type>,
    keys: Vec<SortKey>,
    top: Option<usize>,
    /// The key of the last of the `top` rows so far.
    cutoff: Option<Vec<u8>>,
    rows: Batch,
    encoded: EncodedKeys,
    entries: Vec<Entry>,
    /// The rows in order, once sorted.
    order: Vec<u32>,
    yielded: usize,
    /// The bytes of a row, in the batch whose rows were widest.
    row_bytes: usize,
    memory: Reservation,
    /// In the order they were written, each with the number of merges that it came from.
    runs: Vec<(Spool, u32)>,
    merge: Option<Merge>,
}

impl Sorter {
    /// A sorter for rows of `types`.
    pub fn new(types: &[Type], keys: &[SortKey]) -> Self {
        Self {
            types: types.to_vec(),
            keys: keys.to_vec(),
            top: None,
            cutoff: None,
            rows: Batch::new(types),
            encoded: EncodedKeys::default(),
            entries: Vec::new(),
            order: Vec::new(),
            yielded: 0,
            row_bytes: 1,
            memory: Reservation::default(),
            runs: Vec::new(),
            merge: None,
        }
    }

    /// Begins a sort, of which no more than `top` rows will be read.
    pub fn reset(&mut self, top: Option<usize>) {
        (self.top, self.cutoff, self.merge) = (top, None, None);
        self.runs.clear();
        self.row_bytes = 1;
        self.clear_buffer();
    }

    /// Adds rows.
    pub fn push(&mut self, batch: &Batch, cx: &mut Context) -> Result<()> {
        self.row_bytes = self.row_bytes.max(batch.memory() / batch.rows.max(1));
        if let Some(cutoff) = &self.cutoff {
            self.order.clear();
            self.order.extend((0..batch.rows as u32).filter(|&row| {
                self.encoded.push(batch, row as usize, &self.keys);
                self.encoded.keep_last_if_below(cutoff)
            }));
            self.rows.gather(batch, &self.order);
        } else {
            self.encoded.extend(batch, &self.keys);
            self.rows.append(batch);
        }
        if self.top.is_some_and(|top| self.rows.rows >= top.saturating_mul(2).max(BATCH_ROWS)) {
            self.cut_to_top(cx)?;
        }
        let bytes = self.rows.memory()
            + self.encoded.memory()
            + self.rows.rows * (size_of::<Entry>() + size_of::<u32>());
        if !self.memory.resize(bytes, &mut cx.state.budget) {
            self.write_run(cx)?;
        }
        Ok(())
    }

    /// Sorts the rows that were added.
    pub fn finish(&mut self, cx: &mut Context) -> Result<()> {
        if self.runs.is_empty() {
            return self.sort_buffer(cx);
        }
        self.write_run(cx)?;
        // Gives the buffers back: merging needs only a chunk of each run.
        let runs = std::mem::replace(self, Self::new(&self.types, &self.keys)).runs;
        self.merge =
            Some(Merge::new(runs.into_iter().map(|(run, _)| run), &self.types, &self.keys)?);
        Ok(())
    }

    /// Replaces the rows of `out` with the next in order, and returns whether there were any.
    pub fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        cx.check_interrupt()?;
        if let Some(merge) = &mut self.merge {
            return merge.next(out);
        }
        let end = self.order.len().min(self.yielded + self.rows.rows_per_batch());
        out.clear();
        out.gather(&self.rows, &self.order[self.yielded..end]);
        self.yielded = end;
        if out.rows == 0 {
            self.clear_buffer();
        }
        Ok(out.rows > 0)
    }

    fn clear_buffer(&mut self) {
        self.rows.clear();
        self.encoded.clear();
        self.order.clear();
        self.yielded = 0;
        self.memory.release();
    }

    fn sort_buffer(&mut self, cx: &mut Context) -> Result<()> {
        let encoded = &self.encoded;
        self.entries.clear();
        self.entries.extend((0..self.rows.rows).map(|row| Entry::new(row, encoded.get(row))));
        let rest = |entry: &Entry| {
            if entry.key_is_longer { &encoded.get(entry.row as usize)[PREFIX_BYTES..] } else { &[] }
        };
        let compare = |a: &Entry, b: &Entry| {
            a.prefix.cmp(&b.prefix).then_with(|| rest(a).cmp(rest(b))).then(a.row.cmp(&b.row))
        };
        sort_in_parts(&mut self.entries, UNBROKEN_SORT, &compare, &mut || cx.check_interrupt())?;
        self.order.clear();
        self.order.extend(
            self.entries.iter().take(self.top.unwrap_or(usize::MAX)).map(|entry| entry.row),
        );
        Ok(())
    }

    fn cut_to_top(&mut self, cx: &mut Context) -> Result<()> {
        self.sort_buffer(cx)?;
        self.cutoff = self.order.last().map(|&row| self.encoded.get(row as usize).to_vec());
        self.order.sort_unstable();
        self.rows.retain(&self.order);
        self.encoded.clear();
        self.encoded.extend(&self.rows, &self.keys);
        Ok(())
    }

    fn write_run(&mut self, cx: &mut Context) -> Result<()> {
        self.sort_buffer(cx)?;
        let mut run = Spool::on_disk(&self.types);
        // In small steps, so that the chunks of wide rows stay small.
        for rows in self.order.chunks(self.rows.rows_per_batch().div_ceil(8)) {
            cx.check_interrupt()?;
            run.push_rows(&self.rows, rows, cx)?;
        }
        self.clear_buffer();
        self.add_run(run, 0, cx)
    }

    /// Adds a run, and merges the last ones whenever enough of one size have piled up. That bounds
    /// the open files, and the times a row is rewritten, by the logarithm of the input's size.
    fn add_run(&mut self, mut run: Spool, merges: u32, cx: &mut Context) -> Result<()> {
        run.flush(cx)?;
        self.runs.push((run, merges));
        let fan_in = (MERGE_BYTES / self.row_bytes).clamp(2, FAN_IN);
        let Some(start) =
            self.runs.len().checked_sub(fan_in).filter(|&start| self.runs[start].1 == merges)
        else {
            return Ok(());
        };
        let mut merge =
            Merge::new(self.runs.drain(start..).map(|(run, _)| run), &self.types, &self.keys)?;
        let (mut merged, mut batch) = (Spool::on_disk(&self.types), Batch::new(&self.types));
        while merge.next(&mut batch)? {
            cx.check_interrupt()?;
            merged.push(&batch, cx)?;
        }
        self.add_run(merged, merges + 1, cx)
    }
}

/// Sorts `entries`, first splitting them at their median for as long as they are more than `most`.
fn sort_in_parts<T>(
    entries: &mut [T],
    most: usize,
    compare: &impl Fn(&T, &T) -> Ordering,
    check_interrupt: &mut impl FnMut() -> Result<()>,
) -> Result<()> {
    if entries.len() <= most {
        entries.sort_unstable_by(compare);
        return Ok(());
    }
    let (lower, _, upper) = entries.select_nth_unstable_by(entries.len() / 2, compare);
    [lower, upper].into_iter().try_for_each(|half| {
        check_interrupt()?;
        sort_in_parts(half, most, compare, check_interrupt)
    })
}

#[cfg(test)]
mod tests {
    use super::sort_in_parts;
    use crate::error::SqlState;

    fn scrambled(count: u32) -> Vec<u32> {
        (0..count).map(|at| at * 7919 % 101).collect()
    }

    #[test]
    fn parts_make_a_whole() {
        for count in 0..300 {
            let (mut entries, mut expected) = (scrambled(count), scrambled(count));
            sort_in_parts(&mut entries, 8, &u32::cmp, &mut || Ok(())).unwrap();
            expected.sort_unstable();
            assert_eq!(entries, expected);
        }
    }

    #[test]
    fn an_interrupt_is_seen_between_parts() {
        let mut entries = scrambled(300);
        let mut interrupted = || Err(SqlState::QUERY_CANCELED.error("stop"));
        assert!(sort_in_parts(&mut entries, 8, &u32::cmp, &mut interrupted).is_err());
        assert!(!entries.is_sorted());
    }
}
