//! Finds the rows in the frame of a row.

use std::cmp::Ordering;
use std::ops::Range;

use super::{Partitions, Position};
use crate::error::{Error, Result, SqlState};
use crate::exec::{Context, Evaluator};
use crate::plan::{self, Expr, FrameBound, FrameExclusion, FrameUnit, SortKey};
use crate::vector::Vector;

/// The rows of a frame in order: those before what is excluded, the row itself if only its ties
/// are, and those after.
pub type FrameRows = [Range<usize>; 3];

enum Place {
    Unbounded,
    /// So many rows or groups of peers after the current one; zero without an expression.
    Offset {
        distance: i64,
        expr: Option<Evaluator>,
        preceding: bool,
    },
    /// Where the column `key` reaches the current row's value in the column `limit`.
    Value {
        key: usize,
        limit: usize,
        is_negative: usize,
        /// The current row's limit, and the group of peers at which the last search ended.
        sought: Vector,
        found: usize,
    },
}

struct Bound {
    place: Place,
    is_end: bool,
}

impl Bound {
    fn new(bound: &FrameBound, is_end: bool, columns: &[usize]) -> Self {
        let offset = |expr: Option<&Expr>, preceding| Place::Offset {
            distance: 0,
            expr: expr.map(Evaluator::new),
            preceding,
        };
        let place = match bound {
            FrameBound::Unbounded => Place::Unbounded,
            FrameBound::CurrentRow => offset(None, false),
            FrameBound::Preceding(expr) => offset(Some(expr), true),
            FrameBound::Following(expr) => offset(Some(expr), false),
            FrameBound::Value { limit, .. } => Place::Value {
                key: columns[0],
                limit: columns[1],
                is_negative: columns[2],
                sought: Vector::new(limit.ty),
                found: 0,
            },
        };
        Self { place, is_end }
    }

    fn bad_offset(is_end: bool, state: SqlState, fault: &str) -> Error {
        state.error(format!(
            "frame {} offset must not be {fault}",
            if is_end { "ending" } else { "starting" }
        ))
    }

    fn open(&mut self, cx: &mut Context) -> Result<()> {
        if let Place::Offset { distance, expr: Some(expr), preceding } = &mut self.place {
            *distance = match expr.scalar(cx)?.value(0).as_i64() {
                None => {
                    return Err(Self::bad_offset(
                        self.is_end,
                        SqlState::NULL_VALUE_NOT_ALLOWED,
                        "null",
                    ));
                }
                Some(..0) => {
                    return Err(Self::bad_offset(
                        self.is_end,
                        SqlState::INVALID_PRECEDING_OR_FOLLOWING_SIZE,
                        "negative",
                    ));
                }
                Some(size) if *preceding => -size,
                Some(size) => size,
            };
        }
        Ok(())
    }
}

/// The values that a bound needs for each row.
fn bound_inputs(bound: &FrameBound) -> Vec<Expr> {
    match bound {
        FrameBound::Value { key, limit, is_negative } => {
            vec![key.clone(), limit.clone(), is_negative.clone()]
        }
        _ => Vec::new(),
    }
}

pub struct Frame {
    unit: FrameUnit,
    start: Bound,
    end: Bound,
    exclusion: FrameExclusion,
    descending: bool,
    nulls_first: bool,
}

impl Frame {
    /// The values that `frame` needs for each row.
    pub fn inputs(frame: &plan::Frame) -> Vec<Expr> {
        [bound_inputs(&frame.start), bound_inputs(&frame.end)].concat()
    }

    /// Compiles `frame`, whose [`inputs`](Self::inputs) are in `columns`.
    pub fn new(frame: &plan::Frame, columns: &[usize], order: Option<&SortKey>) -> Self {
        Self {
            unit: frame.unit,
            start: Bound::new(&frame.start, false, columns),
            end: Bound::new(&frame.end, true, &columns[columns.len().saturating_sub(3)..]),
            exclusion: frame.exclusion,
            descending: order.is_some_and(|key| key.descending),
            nulls_first: order.is_some_and(|key| key.nulls_first),
        }
    }

    /// Evaluates the offsets.
    pub fn open(&mut self, cx: &mut Context) -> Result<()> {
        self.start.open(cx)?;
        self.end.open(cx)
    }

    pub fn rows(&mut self, held: &mut Partitions, at: &Position) -> Result<FrameRows> {
        let start = self.locate(false, held, at)?;
        let end = self.locate(true, held, at)?.max(start);
        let within = |rows: Range<usize>| rows.start.clamp(start, end)..rows.end.clamp(start, end);
        let (itself, peers) = (within(at.row..at.row + 1), within(at.peers.clone()));
        Ok(match self.exclusion {
            FrameExclusion::NoOthers => [start..end, 0..0, 0..0],
            FrameExclusion::CurrentRow => [start..itself.start, 0..0, itself.end..end],
            FrameExclusion::Group => [start..peers.start, 0..0, peers.end..end],
            FrameExclusion::Ties => [start..peers.start, itself, peers.end..end],
        })
    }

    /// The first row of the frame for a start, and the row after its last for an end.
    fn locate(&mut self, is_end: bool, held: &mut Partitions, at: &Position) -> Result<usize> {
        let shifted = |from: usize, distance: i64, within: &Range<usize>| {
            let to = ((from + usize::from(is_end)) as i64).saturating_add(distance);
            to.clamp(within.start as i64, within.end as i64) as usize
        };
        let edge = |rows: &Range<usize>| if is_end { rows.end } else { rows.start };
        let bound = if is_end { &mut self.end } else { &mut self.start };
        match bound.place {
            Place::Unbounded => Ok(edge(&at.partition)),
            Place::Offset { distance, .. } if self.unit == FrameUnit::Rows => {
                Ok(shifted(at.row, distance, &at.partition))
            }
            Place::Offset { distance: 0, .. } => Ok(edge(&at.peers)),
            Place::Offset { distance, .. } => {
                held.first_row(shifted(at.group, distance, &at.groups))
            }
            Place::Value { key, limit, is_negative, ref mut sought, ref mut found } => {
                let (page, row) = held.arguments.find(at.row)?;
                if page.columns[key].is_null(row) {
                    return Ok(edge(&at.peers));
                }
                if page.columns[limit].is_null(row) {
                    let state = SqlState::NULL_VALUE_NOT_ALLOWED;
                    return Err(Bound::bad_offset(is_end, state, "null"));
                }
                if page.columns[is_negative].bools()[row] {
                    let state = SqlState::INVALID_PRECEDING_OR_FOLLOWING_SIZE;
                    return Err(Bound::bad_offset(is_end, state, "negative"));
                }
                sought.clear();
                sought.push_row(&page.columns[limit], row);
                let mut comes_before = |group: usize| -> Result<bool> {
                    let first = held.first_row(group)?;
                    let (keys, row) = held.argument(key, first)?;
                    Ok(match keys.compare_rows(row, sought, 0) {
                        _ if keys.is_null(row) => self.nulls_first,
                        Ordering::Equal => is_end,
                        order => order.is_lt() != self.descending,
                    })
                };
                // The limit moves with the current row, so a walk from the last answer is short.
                // Bisection would jump all over a partition that may be on disk.
                *found = (*found).clamp(at.groups.start, at.groups.end);
                while *found > at.groups.start && !comes_before(*found - 1)? {
                    *found -= 1;
                }
                while *found < at.groups.end && comes_before(*found)? {
                    *found += 1;
                }
                held.first_row(*found)
            }
        }
    }
}
