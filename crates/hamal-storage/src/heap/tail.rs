//! The part of a row that is not in its own cell: a chain of fragments in the same heap.
//!
//! Fragments are never changed. A new version with another tail gets new ones, and the old become
//! ghosts, which older snapshots still read. All but the last fill an overflow page each.

use crate::buffer::{BufferPool, ReadGuard, WriteGuard};
use crate::page::cells::{self, Cell, Flags, LINK_LEN, MAX_BODY};
use crate::page::splice::Splices;
use crate::page::{Kind, Op, Page};
use crate::transaction::Actor;
use crate::{Error, ErrorKind, Heap, MAX_ROW_LEN, Result, RowId};

/// Where a row goes on, and how many bytes are left of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link {
    pub fragment: RowId,
    pub len: usize,
}

impl Link {
    /// A body's link, if its flags say that it has one, and its own bytes.
    #[inline]
    pub fn split(flags: Flags, body: &[u8]) -> (Option<Link>, &[u8]) {
        match body.split_first_chunk::<LINK_LEN>().filter(|_| flags.any(Flags::LINKED)) {
            Some((&[fragment @ .., a, b, c, d], own)) => {
                let len = u32::from_le_bytes([a, b, c, d]) as usize;
                (Some(Link { fragment: RowId::from_bytes(fragment), len }), own)
            }
            None => (None, body),
        }
    }

    /// The body of a cell that holds `own` and goes on here.
    pub fn body(self, own: &[u8]) -> Vec<u8> {
        [&self.fragment.to_bytes()[..], &(self.len as u32).to_le_bytes(), own].concat()
    }

    /// The fragment on its page, its own bytes and its link. Each link is shorter than the last, so a
    /// damaged chain cannot run for ever.
    pub fn open<'p>(
        self,
        pool: &BufferPool,
        page: &'p Page,
    ) -> Result<(Cell<'p>, &'p [u8], Option<Link>)> {
        let fragment = cells::get(page, self.fragment.slot)
            .filter(|cell| cell.version.flags.any(Flags::FRAGMENT));
        if let Some(cell) = fragment.filter(|_| self.len <= MAX_ROW_LEN) {
            let (next, own) = Link::split(cell.version.flags, cell.body);
            if !own.is_empty() && own.len() + next.map_or(0, |next| next.len) == self.len {
                return Ok((cell, own, next));
            }
        }
        Err(pool.damaged(self.fragment.page, "it lacks the rest of a large row"))
    }

    /// Appends the tail's bytes.
    pub fn read(self, pool: &BufferPool, heap: Heap, out: &mut Vec<u8>) -> Result<()> {
        out.try_reserve(self.len.min(MAX_ROW_LEN))
            .map_err(|_| Error::new(ErrorKind::CacheFull, "out of memory"))?;
        let mut link = Some(self);
        while let Some(current) = link {
            let page: ReadGuard<'_> =
                pool.follow(current.fragment.page, Kind::Cells, heap.root())?;
            let (_, own, next) = current.open(pool, &page)?;
            out.extend_from_slice(own);
            link = next;
        }
        Ok(())
    }
}

impl Actor<'_> {
    /// Stores bytes, of which there must be some, as a tail.
    pub fn write_tail(&mut self, heap: Heap, bytes: &[u8]) -> Result<Link> {
        let mut pieces = bytes.chunks(MAX_BODY - LINK_LEN).rev();
        let last = pieces.next().unwrap_or_default();
        let mut link =
            Link { fragment: self.insert_cell(heap, Flags::FRAGMENT, last)?, len: last.len() };
        for piece in pieces {
            self.engine.admit_write()?;
            let fragment =
                self.insert_cell(heap, Flags::FRAGMENT | Flags::LINKED, &link.body(piece))?;
            link = Link { fragment, len: link.len + piece.len() };
        }
        Ok(link)
    }

    pub fn delete_tail(&mut self, heap: Heap, mut link: Option<Link>) -> Result<()> {
        let pool = &self.engine.pool;
        while let Some(current) = link {
            self.engine.admit_write()?;
            let mut page: WriteGuard<'_> =
                pool.follow(current.fragment.page, Kind::Cells, heap.root())?;
            let (Cell { version: old, .. }, _, next) = current.open(pool, &page)?;
            let (slot, flags) = (current.fragment.slot, old.flags | Flags::GHOST);
            let op = Op::RowUpdate { slot, flags, old, splices: Splices::NONE };
            self.log(self.update_head(heap.table), &mut [(&mut page, op)])?;
            link = next;
        }
        Ok(())
    }
}
