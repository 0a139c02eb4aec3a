//! A heap's directory: the chain of pages that lists its data pages, and is its free-space map.
//!
//! After the header come entries of a page id and a [`Space`] byte.

use super::{COUNT, HEADER_LEN, Kind, PAGE_SIZE, Page};
use crate::PageId;
use crate::encoding::{Decoded, ensure};

const ENTRY_LEN: usize = 5;
pub const CAPACITY: usize = (PAGE_SIZE - HEADER_LEN) / ENTRY_LEN;

/// What a data page has room for.
///
/// [`Space::EMPTY`] and [`Space::OVERFLOW`] are exact, and scans skip such pages. Any other value
/// is a hint, in units of 32 bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Space(pub u8);

impl Space {
    pub const EMPTY: Space = Space(254);
    /// The page is wholly one fragment of a large row.
    pub const OVERFLOW: Space = Space(255);
    const UNIT: usize = 32;

    pub fn of(free: usize) -> Space {
        Space((free / Self::UNIT).min(253) as u8)
    }

    pub fn bytes(self) -> usize {
        match self {
            Space::EMPTY => PAGE_SIZE,
            Space::OVERFLOW => 0,
            Space(units) => usize::from(units) * Self::UNIT,
        }
    }

    pub fn may_hold_rows(self) -> bool {
        self != Space::EMPTY && self != Space::OVERFLOW
    }
}

#[inline]
pub fn entry(page: &Page, index: usize) -> Option<(PageId, Space)> {
    let at = HEADER_LEN + index * ENTRY_LEN;
    (index < page.count()).then(|| (PageId(page.u32(at)), Space(page.0[at + 4])))
}

pub fn entries(page: &Page) -> impl DoubleEndedIterator<Item = (PageId, Space)> {
    (0..page.count()).filter_map(|index| entry(page, index))
}

pub(super) fn validate(page: &Page) -> Decoded<()> {
    ensure(page.count() <= CAPACITY, "it lists too many pages")
}

/// Replaces an entry, or adds one at the end.
pub(super) fn set(page: &mut Page, index: usize, listed: PageId, space: Space) -> Decoded<()> {
    page.expect_kind(Kind::Directory)?;
    ensure(index <= page.count() && index < CAPACITY, "a directory entry is out of range")?;
    let at = HEADER_LEN + index * ENTRY_LEN;
    page.set_u32(at, listed.0);
    page.0[at + 4] = space.0;
    page.set_u16(COUNT, page.count().max(index + 1));
    Ok(())
}

pub(super) fn truncate(page: &mut Page, count: usize) -> Decoded<()> {
    page.expect_kind(Kind::Directory)?;
    ensure(count <= page.count(), "a directory entry is out of range")?;
    page.set_u16(COUNT, count);
    Ok(())
}
