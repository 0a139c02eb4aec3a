//! B+trees over byte-comparable keys.
//!
//! A leaf entry is the caller's key followed by a row id, so no two are equal. Deleting one only
//! stamps it as a ghost, and the purge removes it later. The stamp takes room, so a delete may split a
//! leaf. Undo never does: a stamp, once there, stays.
//!
//! Nodes have no sibling links. Each knows its upper fence, and a scan reaches the next leaf by
//! descending again to that key. So a split changes three pages and the removal of a leaf two, and
//! latches are only ever taken downward. The gap between a leaf's last entry and its fence is locked
//! under the fence's name, so a next-key lock never needs a second leaf either.

mod build;
mod foresight;
mod remove;
mod scan;
mod shortcut;
mod split;
mod visit;
mod write;

pub use build::IndexBuilder;
pub use scan::{Direction, IndexScan, step_past};

use crate::buffer::{BufferPool, Guard, ReadGuard, WriteGuard};
use crate::lock::Name;
use crate::page::{Kind, Page, node};
use crate::transaction::Actor;
use crate::{Error, ErrorKind, PageId, Result, RowId};

/// The longest key, which lets any node hold three and a fence.
pub const MAX_KEY_LEN: usize = 2000;

/// A key and a row id, as a leaf holds them.
type Entry = smallvec::SmallVec<[u8; 64]>;

#[inline]
fn entry(key: &[u8], id: RowId) -> Result<Entry> {
    if key.len() > MAX_KEY_LEN {
        let message = format!("index row size {} exceeds maximum {MAX_KEY_LEN}", key.len());
        return Err(Error::new(ErrorKind::TooLarge, message));
    }
    let mut entry = Entry::from_slice(key);
    entry.extend_from_slice(&id.to_bytes());
    Ok(entry)
}

/// The lock on the gap before the entry at `at`, or before the fence if that is the count.
#[inline]
fn gap(leaf: &Page, at: usize) -> Name {
    match at < leaf.count() {
        true => Name::gap(leaf.owner(), &node::key(leaf, at).joined(), false),
        false => Name::gap(leaf.owner(), node::fence(leaf).unwrap_or_default(), true),
    }
}

/// The position of the child whose range holds `key`.
#[inline]
fn child_for(inner: &Page, key: &[u8]) -> usize {
    node::search(inner, key).map_or_else(|at| at, |at| at + 1)
}

/// Latches a node's child, which must be one level lower.
#[inline]
pub fn child<'a, G: Guard<'a>>(pool: &'a BufferPool, parent: &Page, at: usize) -> Result<G> {
    let id = node::child(parent, at);
    if id == parent.id() || id == parent.owner() {
        return Err(pool.damaged(parent.id(), "it is its own descendant"));
    }
    let child: G = pool.follow(id, Kind::Node, parent.owner())?;
    if node::level(&child).checked_add(1) != Some(node::level(parent)) {
        return Err(pool.damaged(id, "it is at the wrong level of its tree"));
    }
    Ok(child)
}

/// Goes down to a leaf by latch coupling, asking `choose` for the way at each inner node.
#[inline]
fn descend<'a>(
    pool: &'a BufferPool,
    mut page: ReadGuard<'a>,
    mut choose: impl FnMut(&Page) -> usize,
) -> Result<ReadGuard<'a>> {
    while node::level(&page) > 0 {
        page = child(pool, &page, choose(&page))?;
    }
    Ok(page)
}

/// The node at `level` whose range holds `key`, latched for writing, unless the tree is lower.
#[inline]
fn node_for_write<'a>(
    pool: &'a BufferPool,
    tree: PageId,
    key: &[u8],
    level: u8,
) -> Result<Option<WriteGuard<'a>>> {
    loop {
        let mut page: ReadGuard<'a> = pool.follow(tree, Kind::Node, tree)?;
        if node::level(&page) < level {
            return Ok(None);
        }
        if node::level(&page) == level {
            drop(page);
            let root: WriteGuard<'a> = pool.follow(tree, Kind::Node, tree)?;
            if node::level(&root) == level {
                return Ok(Some(root));
            }
            continue;
        }
        while node::level(&page) > level + 1 {
            page = child(pool, &page, child_for(&page, key))?;
        }
        return child(pool, &page, child_for(&page, key)).map(Some);
    }
}

impl<'a> Actor<'a> {
    /// The leaf whose range holds `key`, latched for writing. Keys that come in order find it without
    /// a descent.
    #[inline]
    fn leaf_for_write(&mut self, tree: PageId, key: &[u8]) -> Result<WriteGuard<'a>> {
        let pool = &self.engine.pool;
        // It may since have been removed, and used again or cut off the file. Any true fault, the
        // descent will meet again.
        if let Some(hint) = self.work.hints.last_page(tree)
            && let Ok(page) = pool.write(hint)
        {
            let is_leaf =
                page.kind() == Kind::Node && page.owner() == tree && node::level(&page) == 0;
            if is_leaf
                && page.count() > 0
                && node::key(&page, 0).compare(key).is_le()
                && node::fence(&page).is_none_or(|fence| node::compare(key, fence).is_lt())
            {
                return Ok(page);
            }
        }
        let leaf = node_for_write(pool, tree, key, 0)?
            .ok_or_else(|| pool.damaged(tree, "its tree has no leaves"))?;
        self.work.hints.set_last_page(tree, leaf.id());
        Ok(leaf)
    }
}
