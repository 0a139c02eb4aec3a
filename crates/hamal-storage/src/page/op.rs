//! Every way in which a page can change: its encoding in the log, and its effect.

use hamal_wal::Lsn;

use super::cells::{self, Flags, Version};
use super::directory::{self, Space};
use super::node::{self, Stamp};
use super::splice::{Splices, Toward};
use super::{ID, KIND, LINK, LSN, PAGE_SIZE, Page, bitmap};
use crate::encoding::{Decoded, Field, Malformed, ensure, put, take};
use crate::{PageId, TxnId};

/// Padding that is worth a purge's while to give back.
const MIN_TRIM: isize = 32;

/// One change to one page. Those that a transaction may have to undo also say how.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op<'a> {
    /// Replaces all but the id and LSN with `front`, zeros, `back`. The page's chain starts here.
    Image {
        front: &'a [u8],
        back: &'a [u8],
    },
    Link {
        to: PageId,
    },
    Allocate {
        page: PageId,
    },
    /// Frees pages, given as varints.
    Free {
        pages: &'a [u8],
    },
    DirectorySet {
        index: usize,
        page: PageId,
        space: Space,
    },
    DirectoryCut {
        count: usize,
    },
    RowInsert {
        slot: u16,
        flags: Flags,
        body: &'a [u8],
    },
    /// Also a delete, which only sets the ghost flag.
    RowUpdate {
        slot: u16,
        flags: Flags,
        old: Version,
        splices: Splices<'a>,
    },
    /// Takes back a `RowUpdate`.
    RowRestore {
        slot: u16,
        old: Version,
        splices: Splices<'a>,
    },
    RowTrim {
        slot: u16,
    },
    RowRemove {
        slot: u16,
    },
    /// The tree is named because the entry may be on another page by the time it is undone.
    KeyInsert {
        at: usize,
        tree: PageId,
        entry: &'a [u8],
    },
    KeyStamp {
        at: usize,
        tree: PageId,
        entry: &'a [u8],
        stamp: Stamp,
    },
    KeyRemove {
        at: usize,
    },
    NodeCut {
        count: usize,
        fence: &'a [u8],
    },
    NodeAddChild {
        at: usize,
        separator: &'a [u8],
        right: PageId,
    },
}

impl<'a> Op<'a> {
    /// The change that turns any page into `page`.
    pub fn image(page: &'a Page) -> Op<'a> {
        const BLOCK: usize = 16;
        // Leave out the longest run of zeros, which is the free space in the middle.
        let bytes = &page.0[KIND..];
        let blocks = bytes.as_chunks::<BLOCK>().0;
        let (mut hole, mut start) = (0..0, 0);
        while let Some(rest) = blocks.get(start..) {
            let zeros = rest.iter().take_while(|&block| *block == [0; BLOCK]).count();
            if zeros * BLOCK > hole.len() {
                hole = start * BLOCK..(start + zeros) * BLOCK;
            }
            start += zeros + 1;
        }
        Op::Image { front: &bytes[..hole.start], back: &bytes[hole.end..] }
    }

    #[inline]
    pub fn is_image(&self) -> bool {
        matches!(self, Op::Image { .. })
    }

    /// Whether there is something to purge once the transaction that did this has ended.
    #[inline]
    pub fn leaves_garbage(&self) -> bool {
        match *self {
            Op::RowUpdate { flags, splices, .. } => {
                flags.any(Flags::GHOST) || splices.growth() <= -MIN_TRIM
            }
            Op::RowRestore { old, .. } => old.flags.any(Flags::GHOST),
            Op::KeyStamp { stamp, .. } => stamp != Stamp::LIVE,
            _ => false,
        }
    }
}

impl Page {
    /// Makes the change that the record at `lsn` describes, to the page `id`.
    #[inline]
    pub fn apply(&mut self, id: PageId, op: &Op<'_>, lsn: Lsn, txn: TxnId) -> Decoded<()> {
        match *op {
            Op::Image { front, back } => self.replace(id, front, back)?,
            Op::Link { to } => self.set_u32(LINK, to.0),
            Op::Allocate { page } => bitmap::allocate(self, page)?,
            Op::Free { pages } => bitmap::free(self, pages)?,
            Op::DirectorySet { index, page, space } => directory::set(self, index, page, space)?,
            Op::DirectoryCut { count } => directory::truncate(self, count)?,
            Op::RowInsert { slot, flags, body } => {
                cells::insert(self, slot, Version { flags, txn, lsn }, body)?
            }
            Op::RowUpdate { slot, flags, splices, .. } => {
                self.splice(slot, Version { flags, txn, lsn }, splices, Toward::New)?;
            }
            Op::RowRestore { slot, old, splices } => {
                self.splice(slot, old, splices, Toward::Old)?
            }
            Op::RowTrim { slot } => cells::trim(self, slot)?,
            Op::RowRemove { slot } => cells::remove(self, slot)?,
            Op::KeyInsert { at, entry, .. } => node::insert(self, at, None, entry)?,
            Op::KeyStamp { at, stamp, .. } => node::set_value(self, at, stamp.0)?,
            Op::KeyRemove { at } => node::remove(self, at)?,
            Op::NodeCut { count, fence } => node::cut(self, count, fence)?,
            Op::NodeAddChild { at, separator, right } => {
                node::add_child(self, at, separator, right)?
            }
        }
        self.0[LSN..LSN + 8].copy_from_slice(&lsn.0.to_le_bytes());
        Ok(())
    }

    #[inline(never)]
    fn replace(&mut self, id: PageId, front: &[u8], back: &[u8]) -> Decoded<()> {
        ensure(front.len() + back.len() <= PAGE_SIZE - KIND, "a page image is too long")?;
        self.clear();
        self.set_u32(ID, id.0);
        self.0[KIND..KIND + front.len()].copy_from_slice(front);
        self.0[PAGE_SIZE - back.len()..].copy_from_slice(back);
        self.validate().inspect_err(|_| self.clear())
    }

    #[inline]
    fn splice(
        &mut self,
        slot: u16,
        version: Version,
        splices: Splices<'_>,
        toward: Toward,
    ) -> Decoded<()> {
        if splices.growth() == 0 {
            let mut spliced = Ok(());
            cells::edit(self, slot, version, |body| {
                spliced = splices.apply_in_place(toward, body)
            })?;
            return spliced;
        }
        let mut body = cells::existing(self, slot)?.body.to_vec();
        splices.apply(toward, &mut body, 0)?;
        cells::replace(self, slot, version, &body)
    }
}

impl<'a> Field<'a> for Op<'a> {
    #[inline]
    fn put(&self, out: &mut Vec<u8>) {
        match *self {
            Op::Image { front, back } => put!(out, 1_u8, front, back),
            Op::Link { to } => put!(out, 2_u8, to),
            Op::Allocate { page } => put!(out, 3_u8, page),
            Op::Free { pages } => put!(out, 4_u8, pages),
            Op::DirectorySet { index, page, space } => put!(out, 5_u8, index, page, space.0),
            Op::DirectoryCut { count } => put!(out, 6_u8, count),
            Op::RowInsert { slot, flags, body } => put!(out, 7_u8, slot, flags, body),
            Op::RowUpdate { slot, flags, old, splices } => {
                put!(out, 8_u8, slot, flags, old, splices.0)
            }
            Op::RowRestore { slot, old, splices } => put!(out, 9_u8, slot, old, splices.0),
            Op::RowTrim { slot } => put!(out, 10_u8, slot),
            Op::RowRemove { slot } => put!(out, 11_u8, slot),
            Op::KeyInsert { at, tree, entry } => put!(out, 12_u8, at, tree, entry),
            Op::KeyStamp { at, tree, entry, stamp } => put!(out, 13_u8, at, tree, entry, stamp.0),
            Op::KeyRemove { at } => put!(out, 14_u8, at),
            Op::NodeCut { count, fence } => put!(out, 15_u8, count, fence),
            Op::NodeAddChild { at, separator, right } => put!(out, 16_u8, at, separator, right),
        }
    }

    #[inline]
    fn take(i: &mut &'a [u8]) -> Decoded<Op<'a>> {
        Ok(match u8::take(i)? {
            1 => Op::Image { front: take(i)?, back: take(i)? },
            2 => Op::Link { to: take(i)? },
            3 => Op::Allocate { page: take(i)? },
            4 => Op::Free { pages: take(i)? },
            5 => Op::DirectorySet { index: take(i)?, page: take(i)?, space: Space(take(i)?) },
            6 => Op::DirectoryCut { count: take(i)? },
            7 => Op::RowInsert { slot: take(i)?, flags: take(i)?, body: take(i)? },
            8 => Op::RowUpdate {
                slot: take(i)?,
                flags: take(i)?,
                old: take(i)?,
                splices: Splices(take(i)?),
            },
            9 => Op::RowRestore { slot: take(i)?, old: take(i)?, splices: Splices(take(i)?) },
            10 => Op::RowTrim { slot: take(i)? },
            11 => Op::RowRemove { slot: take(i)? },
            12 => Op::KeyInsert { at: take(i)?, tree: take(i)?, entry: take(i)? },
            13 => Op::KeyStamp {
                at: take(i)?,
                tree: take(i)?,
                entry: take(i)?,
                stamp: Stamp(take(i)?),
            },
            14 => Op::KeyRemove { at: take(i)? },
            15 => Op::NodeCut { count: take(i)?, fence: take(i)? },
            16 => Op::NodeAddChild { at: take(i)?, separator: take(i)?, right: take(i)? },
            _ => return Err(Malformed("a change is of an unknown kind")),
        })
    }
}
