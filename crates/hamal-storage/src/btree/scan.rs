//! Reading the rows of a range of keys, in either direction.
//!
//! A scan remembers only the range that is left, and descends anew for each leaf and after each
//! wait. It holds the leaf's latch while it looks at a row, so the entry and the row are seen at one
//! moment: a row's newest version is the one that its live entries are for.

use std::ops::Bound;

use super::foresight::Foresight;
use super::shortcut::Shortcut;
use super::visit::Visit;
use super::{child_for, descend};
use crate::buffer::ReadGuard;
use crate::engine::Engine;
use crate::page::node::{self, Stamp};
use crate::page::{Kind, Page};
use crate::transaction::{Access, Actor, Obstacle};
use crate::{Index, LockMode, Read, Result, RowBatch, Transaction, Wait};

/// The order in which a scan returns keys.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Direction {
    /// Ascending.
    #[default]
    Forward,
    /// Descending.
    Backward,
}

/// A scan of an index. It borrows nothing, and can be opened again and again.
#[derive(Debug, Default)]
pub struct IndexScan {
    index: Index,
    read: Read,
    direction: Direction,
    /// What is left: the entries from `lower` up to but not including `upper`. Empty is unbounded.
    lower: Vec<u8>,
    upper: Vec<u8>,
    is_unique: bool,
    has_more: bool,
    foresight: Foresight,
    shortcut: Shortcut,
}

/// Why a scan leaves a leaf before its end.
enum Stop {
    Finished,
    BatchIsFull,
    Blocked(Obstacle),
}

/// Turns `key[start..]` into the least bytes that sort after every key that starts with it. If there
/// are none, it is left empty.
#[inline]
pub fn step_past(start: usize, key: &mut Vec<u8>) {
    let kept = key[start..].iter().rposition(|&byte| byte != u8::MAX).map_or(0, |last| last + 1);
    key.truncate(start + kept);
    if let Some(last) = key[start..].last_mut() {
        *last += 1;
    }
}

#[inline]
fn assign(bound: &mut Vec<u8>, key: &[u8]) {
    bound.clear();
    bound.extend_from_slice(key);
}

impl IndexScan {
    /// Starts over. Bounds are prefixes: an included one takes in every key that starts with it, and
    /// an excluded one leaves out every such key.
    #[inline]
    pub fn open(
        &mut self,
        index: Index,
        lower: Bound<&[u8]>,
        upper: Bound<&[u8]>,
        direction: Direction,
        read: Read,
    ) {
        (self.index, self.read, self.direction, self.is_unique, self.has_more) =
            (index, read, direction, false, true);
        for (bound, key) in [(&mut self.lower, lower), (&mut self.upper, upper)] {
            assign(
                bound,
                if let Bound::Included(key) | Bound::Excluded(key) = key { key } else { &[] },
            );
        }
        if let Bound::Excluded(_) = lower {
            step_past(0, &mut self.lower);
            self.has_more = !self.lower.is_empty();
        }
        match upper {
            Bound::Included(_) => step_past(0, &mut self.upper),
            Bound::Excluded([]) => self.has_more = false,
            _ => {}
        }
        self.has_more &= !self.is_above(&self.lower);
    }

    /// Starts a search for a whole key of a unique index. Finding it locks the row but no gap.
    #[inline]
    pub fn open_unique(&mut self, index: Index, key: &[u8], read: Read) {
        self.open(index, Bound::Included(key), Bound::Included(key), Direction::Forward, read);
        self.is_unique = true;
    }

    /// Appends, and locks, at most `limit` rows. Returns false, having appended none, once it is over.
    #[inline]
    pub fn next(
        &mut self,
        txn: &mut Transaction,
        limit: usize,
        out: &mut RowBatch,
    ) -> Result<bool> {
        self.next_by(&mut txn.actor(), limit, out)
    }

    #[inline]
    pub(crate) fn next_by(
        &mut self,
        actor: &mut Actor<'_>,
        limit: usize,
        out: &mut RowBatch,
    ) -> Result<bool> {
        if !self.has_more {
            return Ok(false);
        }
        let (table, access) = (self.index.heap.table, actor.work.access(self.read));
        match access {
            Access::Snapshot => actor
                .lock_table(table, LockMode::Access, Wait::Block)
                .and_then(|()| actor.ensure_snapshot())?,
            Access::Locking { lock, .. } => {
                actor.lock_table(table, lock.intention(), Wait::Block)?
            }
        }
        let before = out.len();
        let (max_rows, max_bytes) =
            (before.saturating_add(limit.max(1)), out.byte_len() + RowBatch::FULL);
        let index = self.index;
        actor.read_by(access, |actor| {
            self.fill(&mut Visit {
                actor,
                index,
                access,
                out,
                max_rows,
                max_bytes,
                heap_page: None,
            })
        })?;
        Ok(out.len() > before)
    }

    #[inline]
    fn fill(&mut self, visit: &mut Visit<'_, '_>) -> Result<()> {
        let table = self.index.heap.table;
        while self.has_more {
            if visit.access != Access::Snapshot {
                visit.actor.escalate(table)?;
            }
            let stop = if self.direction == Direction::Forward {
                self.leaf_forward(visit)
            } else {
                self.leaf_backward(visit)
            };
            visit.heap_page = None;
            match stop? {
                None => {}
                Some(Stop::Finished) => self.has_more = false,
                Some(Stop::BatchIsFull) => break,
                Some(Stop::Blocked(obstacle)) => {
                    visit.actor.wait_out(table, obstacle, Wait::Block)?
                }
            }
        }
        Ok(())
    }

    #[inline]
    fn is_above(&self, entry: &[u8]) -> bool {
        !self.upper.is_empty() && node::compare(entry, &self.upper).is_ge()
    }

    #[inline]
    fn position_of_upper(&self, page: &Page) -> usize {
        if self.upper.is_empty() { page.count() } else { node::lower_bound(page, &self.upper) }
    }

    /// The leaf whose range holds the lower bound, and its position there.
    #[inline]
    fn find_lower<'a>(&mut self, engine: &'a Engine) -> Result<(ReadGuard<'a>, usize)> {
        let (pool, tree, key) = (&engine.pool, self.index.root(), &self.lower);
        let choose = |inner: &Page| {
            let at = child_for(inner, key);
            if node::level(inner) == 1 {
                self.foresight.expect_key(pool, inner, at, key);
            }
            at
        };
        if let Some(found) = self.shortcut.follow(engine, tree, key, choose) {
            return Ok(found);
        }
        let leaf = descend(pool, pool.follow(tree, Kind::Node, tree)?, |inner| {
            self.shortcut.learn(inner);
            choose(inner)
        })?;
        let first = node::lower_bound(&leaf, key);
        Ok((leaf, first))
    }

    #[inline]
    fn leaf_forward(&mut self, visit: &mut Visit<'_, '_>) -> Result<Option<Stop>> {
        let pool = &visit.actor.engine.pool;
        let (leaf, first) = self.find_lower(visit.actor.engine)?;
        self.foresight.note_leaf(&leaf);
        let end = match self.is_unique && !self.upper.is_empty() {
            // It is a step away, which costs less than a search.
            true => (first..leaf.count())
                .find(|&at| node::key(&leaf, at).compare(&self.upper).is_ge())
                .unwrap_or(leaf.count()),
            false => self.position_of_upper(&leaf).max(first),
        };
        let mut at = first;
        let stop = loop {
            if visit.is_full() {
                break Stop::BatchIsFull;
            }
            let is_hit = self.is_unique && at < end && node::stamp(&leaf, at) == Stamp::LIVE;
            if !is_hit && let Err(obstacle) = visit.lock_gap(&leaf, at) {
                break Stop::Blocked(obstacle);
            }
            if at == end {
                let rest = node::fence(&leaf).filter(|_| at == leaf.count());
                let Some(fence) = rest.filter(|fence| !self.is_above(fence)) else {
                    return Ok(Some(Stop::Finished));
                };
                if fence <= self.lower.as_slice() {
                    return Err(pool.damaged(leaf.id(), "its fence is below its range"));
                }
                assign(&mut self.lower, fence);
                return Ok(None);
            }
            match visit.take(&leaf, at, &mut self.foresight)? {
                Ok(true) if self.is_unique => return Ok(Some(Stop::Finished)),
                Ok(_) => at += 1,
                Err(obstacle) => break Stop::Blocked(obstacle),
            }
        };
        if at > first {
            assign(&mut self.lower, &node::key(&leaf, at - 1).joined());
            self.lower.push(0);
        }
        Ok(Some(stop))
    }

    fn leaf_backward(&mut self, visit: &mut Visit<'_, '_>) -> Result<Option<Stop>> {
        let (pool, tree) = (&visit.actor.engine.pool, self.index.root());
        let mut low_fence = Vec::new();
        let leaf = descend(pool, pool.follow(tree, Kind::Node, tree)?, |inner| {
            let at = self.position_of_upper(inner);
            if at > 0 {
                assign(&mut low_fence, &node::key(inner, at - 1).joined());
            }
            at
        })?;
        let first = self.position_of_upper(&leaf);
        if let Err(obstacle) = visit.lock_gap(&leaf, first) {
            return Ok(Some(Stop::Blocked(obstacle)));
        }
        let mut end = first;
        let stop = loop {
            if visit.is_full() {
                break Stop::BatchIsFull;
            }
            if end == 0 && low_fence > self.lower && !self.is_above(&low_fence) {
                self.upper = low_fence;
                return Ok(None);
            }
            if end == 0 || node::key(&leaf, end - 1).compare(&self.lower).is_lt() {
                return Ok(Some(Stop::Finished));
            }
            let taken = match visit.lock_gap(&leaf, end - 1) {
                Ok(()) => visit.take(&leaf, end - 1, &mut self.foresight)?,
                Err(obstacle) => Err(obstacle),
            };
            match taken {
                Ok(_) => end -= 1,
                Err(obstacle) => break Stop::Blocked(obstacle),
            }
        };
        if end < first {
            assign(&mut self.upper, &node::key(&leaf, end).joined());
        }
        Ok(Some(stop))
    }
}
