//! Rows that are found by their numbers, in memory while the budget allows and then in a file.
//!
//! In memory they are one batch. In the file they are pages, of which the most recently used are
//! cached, so a few readers that each move steadily through the rows read each page once.

use std::ops::Range;

use super::file::{Extent, SpillFile};
use crate::error::Result;
use crate::exec::Context;
use crate::exec::memory::Reservation;
use crate::types::Type;
use crate::vector::{BATCH_ROWS, Batch};

const PAGE_BYTES: usize = 128 << 10;

/// The cache holds at most so many pages and, if it has more than the fewest, so many bytes.
const CACHED_PAGES: Range<usize> = 3..16;
const CACHED_BYTES: usize = 8 << 20;

pub struct RowStore {
    types: Vec<Type>,
    /// The rows after those in the file, the first of which has the number `tail_start`.
    tail: Batch,
    tail_start: usize,
    memory: Reservation,
    pages: Option<Box<Pages>>,
}

struct Pages {
    file: SpillFile,
    /// Each page with the number of its first row.
    written: Vec<(usize, Extent)>,
    /// Likewise, with the most recently used first.
    cached: Vec<(usize, Batch)>,
}

impl RowStore {
    pub fn new(types: &[Type]) -> Self {
        Self {
            types: types.to_vec(),
            tail: Batch::new(types),
            tail_start: 0,
            memory: Reservation::default(),
            pages: None,
        }
    }

    pub fn len(&self) -> usize {
        self.tail_start + self.tail.rows
    }

    pub fn clear(&mut self) {
        self.tail.clear();
        (self.tail_start, self.pages) = (0, None);
        self.memory.release();
    }

    /// Appends `rows` of `batch`, whose `columns` are those of the store.
    pub fn push(
        &mut self,
        batch: &Batch,
        columns: impl Iterator<Item = usize>,
        rows: Range<usize>,
        cx: &mut Context,
    ) -> Result<()> {
        for (column, source) in self.tail.columns.iter_mut().zip(columns) {
            column.append_range(&batch.columns[source], rows.clone());
        }
        self.tail.rows += rows.len();
        let bytes = self.tail.memory();
        let stays = match self.pages {
            None => self.memory.resize(bytes, &mut cx.state.budget),
            Some(_) => self.tail.rows < BATCH_ROWS && bytes < PAGE_BYTES,
        };
        if stays { Ok(()) } else { self.write_tail(cx) }
    }

    /// A batch that holds the row with this number, and the row's place in it.
    #[inline]
    pub fn find(&mut self, row: usize) -> Result<(&Batch, usize)> {
        debug_assert!(row < self.len());
        match &mut self.pages {
            Some(pages) if row < self.tail_start => pages.find(row, &self.types),
            _ => Ok((&self.tail, row - self.tail_start)),
        }
    }

    /// A batch that holds the first of `rows`, and the places in it of as many of them as it holds.
    #[inline]
    pub fn find_some(&mut self, rows: &Range<usize>) -> Result<(&Batch, Range<usize>)> {
        let (batch, first) = self.find(rows.start)?;
        Ok((batch, first..batch.rows.min(first + rows.len())))
    }

    fn write_tail(&mut self, cx: &mut Context) -> Result<()> {
        let pages = match &mut self.pages {
            Some(pages) => pages,
            None => {
                cx.state.budget.note_spill();
                let (file, written, cached) = (SpillFile::create()?, Vec::new(), Vec::new());
                self.pages.insert(Box::new(Pages { file, written, cached }))
            }
        };
        let rows = std::mem::replace(&mut self.tail, Batch::new(&self.types));
        let (mut start, mut page) = (0, Batch::new(&self.types));
        while start < rows.rows {
            cx.check_interrupt()?;
            let end = start + rows.rows_within(start, PAGE_BYTES);
            page.clear();
            page.append_range(&rows, start..end);
            pages.written.push((self.tail_start + start, pages.file.write(&page)?));
            start = end;
        }
        self.tail_start += rows.rows;
        self.memory.release();
        Ok(())
    }
}

impl Pages {
    fn find(&mut self, row: usize, types: &[Type]) -> Result<(&Batch, usize)> {
        let holds = |(first, page): &(usize, Batch)| (*first..first + page.rows).contains(&row);
        match self.cached.iter().position(holds) {
            Some(place) => self.cached[..=place].rotate_right(1),
            None => self.load(row, types)?,
        }
        let (first, page) = &self.cached[0];
        Ok((page, row - first))
    }

    fn load(&mut self, row: usize, types: &[Type]) -> Result<()> {
        let mut bytes = 0;
        let fitting = self.cached.iter().take_while(|(_, page)| {
            bytes += page.memory();
            bytes <= CACHED_BYTES
        });
        self.cached.truncate(fitting.count().clamp(CACHED_PAGES.start, CACHED_PAGES.end) - 1);
        let (first, extent) =
            self.written[self.written.partition_point(|&(first, _)| first <= row) - 1];
        let mut page = Batch::new(types);
        self.file.read(extent, &mut page)?;
        self.cached.insert(0, (first, page));
        Ok(())
    }
}
