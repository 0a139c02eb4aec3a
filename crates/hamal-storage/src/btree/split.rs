//! Splitting nodes.
//!
//! Each split is one redo-only record that leaves a whole tree. If the parent has no room for the
//! separator it is split first, so no split ever spans more than two levels.

use super::{child, child_for, gap, node_for_write};
use crate::allocator::Allocation;
use crate::buffer::WriteGuard;
use crate::lock::Name;
use crate::page::{Op, Page, node};
use crate::transaction::Actor;
use crate::{PageId, Result};

impl Actor<'_> {
    /// Splits the node at `level` whose range holds `key`, unless it has `needed` bytes free by now.
    pub(super) fn split(
        &mut self,
        tree: PageId,
        key: &[u8],
        level: u8,
        needed: usize,
    ) -> Result<()> {
        let pool = &self.engine.pool;
        loop {
            let Some(mut parent) = node_for_write(pool, tree, key, level + 1)? else {
                self.grow(tree, key, level)?;
                continue;
            };
            let at = child_for(&parent, key);
            let mut left: WriteGuard<'_> = child(pool, &parent, at)?;
            if node::free_space(&left) >= needed {
                return Ok(());
            }
            let (count, separator) = choose_cut(&left, key)
                .ok_or_else(|| pool.damaged(left.id(), "it cannot be split"))?;
            if node::free_space(&parent) < node::footprint(separator.len()) {
                drop((parent, left));
                self.split(tree, key, level + 1, node::footprint(separator.len()))?;
                continue;
            }

            // An inner node's separator moves up, and a leaf's is made for the purpose.
            let image = node::upper_part(&left, count + usize::from(level > 0));
            if level == 0 {
                self.engine.locks.inherit(gap(&left, count), Name::gap(tree, &separator, true));
            }
            let Allocation { id, mut map, page: mut right } = self.allocate()?;
            pool.holds.copy(left.id(), id);
            let changes = &mut [
                (&mut parent, Op::NodeAddChild { at, separator: &separator, right: id }),
                (&mut left, Op::NodeCut { count, fence: &separator }),
                (&mut map, Op::Allocate { page: id }),
                (&mut right, Op::image(&image)),
            ];
            return self.log(self.redo_only_head(), changes);
        }
    }

    /// Gives a root at `level` a parent. The root page keeps its id, so its contents move down.
    fn grow(&mut self, tree: PageId, key: &[u8], level: u8) -> Result<()> {
        let pool = &self.engine.pool;
        let Some(mut root) =
            node_for_write(pool, tree, key, level)?.filter(|node| node.id() == tree)
        else {
            return Ok(());
        };
        let lower = node::upper_part(&root, 0);
        let Allocation { id, mut map, mut page } = self.allocate()?;
        let upper = node::new(tree, level + 1, Some(id), None);
        pool.holds.copy(tree, id);
        let changes = &mut [
            (&mut root, Op::image(&upper)),
            (&mut map, Op::Allocate { page: id }),
            (&mut page, Op::image(&lower)),
        ];
        self.log(self.redo_only_head(), changes)
    }
}

/// How many entries stay in a node that is split to make room for `key`, and the separator.
fn choose_cut(page: &Page, key: &[u8]) -> Option<(usize, Vec<u8>)> {
    let (count, is_leaf) = (page.count(), node::level(page) == 0);
    let position = node::lower_bound(page, key);
    let most = if is_leaf && position == count { count } else { count.checked_sub(1)? };
    // Keys that ascend would leave every node half empty, so the last node is cut where they arrive.
    let wanted = if node::fence(page).is_none() && position * 10 >= count * 9 {
        position
    } else {
        middle(page)
    };
    (usize::from(is_leaf)..=wanted.max(1).min(most)).rev().find_map(|kept| {
        let first_moved = if kept < count { node::key(page, kept) } else { key };
        let len = if is_leaf {
            node::common_prefix(node::key(page, kept - 1), first_moved) + 1
        } else {
            first_moved.len()
        };
        let separator = first_moved.get(..len)?;
        node::lower_part_fits(page, kept, separator).then(|| (kept, separator.to_vec()))
    })
}

/// The entries that make up the first half of a node's bytes.
fn middle(page: &Page) -> usize {
    let sizes = || (0..page.count()).map(|at| node::footprint(node::key(page, at).len()));
    let mut left = sizes().sum::<usize>() / 2;
    sizes().map_while(|size| left.checked_sub(size).map(|rest| left = rest)).count()
}
