//! Rows that are taken a few at a time.

use hamal::{Rows, SqlState};

use super::reply::{Record, Tag};
use super::spool::Spool;
use crate::failure::Result;

/// Which rows a `FETCH` takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// So many of the next.
    Forward(u64),
    /// So many of the previous.
    Backward(u64),
    /// The one with this number, counted from 1, or back from the end.
    Absolute(i64),
    /// The one so far from the current.
    Relative(i64),
}

pub struct Cursor<'c> {
    source: Source<'c>,
    /// The number of the current row: 0 before the first, and one more than the last after that.
    position: u64,
}

/// Rows are computed as they are fetched, so that one which is never fetched raises no error.
enum Source<'c> {
    /// They last no longer than their transaction.
    Streaming(Rows<'c>),
    /// They are kept.
    Spooled {
        rows: Spool,
        /// Those that are still to be computed.
        rest: Option<Rows<'c>>,
        tag: Tag,
        scrolls: bool,
    },
}

impl<'c> Cursor<'c> {
    pub fn streaming(rows: Rows<'c>) -> Self {
        Self { source: Source::Streaming(rows), position: 0 }
    }

    /// A cursor that keeps its rows, and can go back if it `scrolls`.
    pub fn spooling(mut rows: Rows<'c>, scrolls: bool) -> hamal::Result<Self> {
        hamal::remote::fix(&mut rows)?;
        let (tag, rest) = (rows.command_tag().into(), Some(rows));
        Ok(Self {
            source: Source::Spooled { rows: Spool::default(), rest, tag, scrolls },
            position: 0,
        })
    }

    /// A cursor that goes forward over rows which are all at hand.
    pub fn spooled(rows: Spool, tag: Tag) -> Self {
        Self { source: Source::Spooled { rows, rest: None, tag, scrolls: false }, position: 0 }
    }

    /// Computes all the rows of a cursor that keeps them, which then needs its transaction no more.
    pub fn fill(&mut self) -> hamal::Result<()> {
        self.resume();
        self.spool_to(u64::MAX).map(drop)
    }

    /// The tag for a run that has sent the last `rows`.
    pub fn tag(&self, rows: u64) -> Tag {
        let whole = match &self.source {
            Source::Streaming(rows) => rows.command_tag().into(),
            Source::Spooled { tag, .. } => *tag,
        };
        Tag { rows: whole.rows.map(|_| rows), ..whole }
    }

    /// Moves, passes the rows that are fetched to `take`, and returns how many there were.
    pub fn fetch(
        &mut self,
        direction: Direction,
        mut take: impl FnMut(Record) -> Result<()>,
    ) -> Result<u64> {
        self.resume();
        let scrolls = matches!(self.source, Source::Spooled { scrolls: true, .. });
        let current = self.position;
        // The first row to fetch, how many there are to be, and the step from one to the next.
        let (first, count, step) = match direction {
            Direction::Forward(count) => (current.saturating_add(1), count, 1),
            Direction::Backward(count) => (current.saturating_sub(1), count, -1),
            Direction::Relative(by) => (current.saturating_add_signed(by), 1, 0),
            Direction::Absolute(row @ 0..) => (row as u64, 1, 0),
            Direction::Absolute(row) if scrolls => {
                ((self.spool_to(u64::MAX)? + 1).saturating_add_signed(row), 1, 0)
            }
            Direction::Absolute(_) => return Err(only_forward().into()),
        };
        if !scrolls && first <= current {
            return Err(only_forward().into());
        }
        let (mut row, mut fetched) = (first, 0);
        while fetched < count {
            let Some(record) = self.move_to(row)? else { break };
            take(record)?;
            (row, fetched) = (row.saturating_add_signed(step), fetched + 1);
        }
        Ok(fetched)
    }

    fn resume(&mut self) {
        if let Source::Streaming(rows) | Source::Spooled { rest: Some(rows), .. } = &mut self.source
        {
            hamal::remote::resume(rows);
        }
    }

    /// Computes rows until `count` are kept or there are no more, and returns how many are kept.
    fn spool_to(&mut self, count: u64) -> hamal::Result<u64> {
        let Source::Spooled { rows, rest, .. } = &mut self.source else { return Ok(0) };
        while let Some(stream) = rest.as_mut().filter(|_| rows.len() < count) {
            match stream.next()? {
                Some(row) => rows.push(Record::Live(row))?,
                None => *rest = None,
            }
        }
        Ok(rows.len())
    }

    /// Goes to a row, or as near as there is a place. A stream must not have reached it yet.
    fn move_to(&mut self, row: u64) -> hamal::Result<Option<Record<'_>>> {
        self.spool_to(row)?;
        match &mut self.source {
            Source::Streaming(rows) => {
                while self.position + 1 < row && rows.next()?.is_some() {
                    self.position += 1;
                }
                self.position += 1;
                Ok(rows.next()?.map(Record::Live))
            }
            Source::Spooled { rows, .. } => {
                self.position = row.min(rows.len() + 1);
                row.checked_sub(1).map_or(Ok(None), |index| rows.get(index))
            }
        }
    }
}

fn only_forward() -> hamal::Error {
    SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE
        .error("cursor can only scan forward")
        .with_hint("Declare it with SCROLL option to enable backward scan.")
}
