//! The rows that a window operator holds: some whole partitions, and where their peers begin.

use std::ops::Range;

use crate::error::Result;
use crate::exec::keys::{Runs, types_of};
use crate::exec::spill::RowStore;
use crate::exec::{Context, Source};
use crate::plan;
use crate::types::Type;
use crate::vector::{Batch, Vector};

/// A row, and what surrounds it. Rows, and groups of peers, are numbered among all that are held.
#[derive(Clone, Default)]
pub struct Position {
    pub row: usize,
    /// The number of its group of peers, and the rows of that.
    pub group: usize,
    pub peers: Range<usize>,
    /// The rows and the groups of its partition.
    pub partition: Range<usize>,
    pub groups: Range<usize>,
}

/// Each of the three stores spills by itself, so wide rows do not push narrow arguments out.
pub struct Partitions {
    input: Source,
    /// The input's last batch, whose rows from `taken` on are not yet held.
    batch: Batch,
    taken: usize,
    partition_starts: Runs,
    peer_starts: Runs,
    /// The rows of `batch` that begin a group of peers.
    batch_peer_starts: Vec<u32>,
    /// The input's first `width` columns, which are yielded.
    pub rows: RowStore,
    width: usize,
    /// The input's `argument_columns`, which the calls read.
    pub arguments: RowStore,
    argument_columns: Vec<usize>,
    /// The first row of each group of peers, and then the number of rows.
    groups: RowStore,
    new_groups: Batch,
    /// The row and the group at which each partition ends.
    ends: Vec<(usize, usize)>,
    /// How many of those [`advance`](Self::advance) has entered, and what it last gave.
    entered: usize,
    last: Option<Position>,
}

impl Partitions {
    /// For an `input` of `width` columns and then some that only the calls read.
    pub fn new(
        window: &plan::Window,
        input: Source,
        width: usize,
        argument_columns: Vec<usize>,
    ) -> Self {
        let order = window.order_by.iter().map(|key| key.column);
        let peer_columns: Vec<usize> = window.partition_by.iter().copied().chain(order).collect();
        Self {
            batch: input.batch(),
            taken: 0,
            partition_starts: Runs::new(input.types(), &window.partition_by),
            peer_starts: Runs::new(input.types(), &peer_columns),
            batch_peer_starts: Vec::new(),
            rows: RowStore::new(&input.types()[..width]),
            width,
            arguments: RowStore::new(&types_of(input.types(), &argument_columns)),
            argument_columns,
            groups: RowStore::new(&[Type::INT8]),
            new_groups: Batch::new(&[Type::INT8]),
            ends: Vec::new(),
            entered: 0,
            last: None,
            input,
        }
    }

    pub fn rewind(&mut self) {
        self.input.rewind();
        self.batch.clear();
        self.taken = 0;
        self.batch_peer_starts.clear();
        self.partition_starts.reset();
        self.peer_starts.reset();
        self.forget();
    }

    fn forget(&mut self) {
        self.rows.clear();
        self.arguments.clear();
        self.groups.clear();
        self.ends.clear();
        (self.entered, self.last) = (0, None);
    }

    /// Drops the rows that are held, and reads on until some partitions are whole or none is left.
    pub fn read(&mut self, cx: &mut Context) -> Result<()> {
        self.forget();
        while self.ends.is_empty() {
            self.take(self.batch.rows, cx)?;
            self.taken = 0;
            if !self.input.next(cx, &mut self.batch)? {
                self.batch_peer_starts.clear();
                let end = (self.rows.len(), self.groups.len());
                self.ends.extend(Some(end).filter(|&(row, _)| row > 0));
                break;
            }
            self.batch_peer_starts.clear();
            self.batch_peer_starts.extend(self.peer_starts.starts(&self.batch));
            let starts = self.partition_starts.starts(&self.batch);
            let ends = starts.iter().map(|&start| {
                let groups = self.batch_peer_starts.partition_point(|&peer| peer < start);
                (self.rows.len() + start as usize, self.groups.len() + groups)
            });
            self.ends.extend(ends.filter(|&(row, _)| row > 0));
            let whole = starts.last().map_or(0, |&start| start as usize);
            self.take(whole, cx)?;
        }
        self.new_groups.clear();
        self.new_groups.columns[0].push_int(self.rows.len() as i64);
        self.groups.push(&self.new_groups, 0..1, 0..1, cx)
    }

    /// Holds the rows of the batch up to `end`.
    fn take(&mut self, end: usize, cx: &mut Context) -> Result<()> {
        let rows = std::mem::replace(&mut self.taken, end)..end;
        self.new_groups.clear();
        let starts = self.batch_peer_starts.iter().map(|&start| start as usize);
        for start in starts.filter(|start| rows.contains(start)) {
            self.new_groups.columns[0].push_int((self.rows.len() + start - rows.start) as i64);
        }
        self.groups.push(&self.new_groups, 0..1, 0..self.new_groups.columns[0].len(), cx)?;
        self.arguments.push(
            &self.batch,
            self.argument_columns.iter().copied(),
            rows.clone(),
            cx,
        )?;
        self.rows.push(&self.batch, 0..self.width, rows, cx)
    }

    /// The position of each row that is held, in turn.
    #[inline]
    pub fn advance(&mut self) -> Result<Option<Position>> {
        let mut at = self.last.clone().unwrap_or_default();
        let started = usize::from(self.last.is_some());
        at.row += started;
        if at.row == at.partition.end {
            let Some(&(row, group)) = self.ends.get(self.entered) else { return Ok(None) };
            self.entered += 1;
            (at.partition, at.groups) = (at.row..row, at.groups.end..group);
        }
        if at.row == at.peers.end {
            at.group += started;
            at.peers = at.row..self.first_row(at.group + 1)?;
        }
        self.last = Some(at.clone());
        Ok(Some(at))
    }

    /// The first row of a group of peers.
    #[inline]
    pub fn first_row(&mut self, group: usize) -> Result<usize> {
        let (page, place) = self.groups.find(group)?;
        Ok(page.columns[0].ints()[place] as usize)
    }

    /// A vector that has a row's value in a column of the arguments, and the value's place in it.
    #[inline]
    pub fn argument(&mut self, column: usize, row: usize) -> Result<(&Vector, usize)> {
        let (page, place) = self.arguments.find(row)?;
        Ok((&page.columns[column], place))
    }
}
