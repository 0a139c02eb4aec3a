//! A heap's data page: slots from the front, cells from the back.
//!
//! ```text
//! 28           30        32                34           36
//! | data start | garbage | directory index | free slots | slot: offset u16, length u16 | ...
//!
//! cell: | flags u8 | transaction u48 | LSN u56 | body | padding |
//! ```
//!
//! A cell never shrinks when its body does: it is padded, so that undo always finds room. The last
//! byte of the padding is 0x80 if it is the only one; else the last two are its length.

use hamal_wal::Lsn;

use super::{COUNT, DATA_START, GARBAGE, Kind, LINK, PAGE_SIZE, Page};
use crate::encoding::{Decoded, Field, Malformed, ensure, put, take};
use crate::{PageId, RowId, TxnId};

const DIRECTORY_INDEX: usize = 32;
const FREE_SLOTS: usize = 34;
const SLOTS: usize = 36;
const SLOT_LEN: usize = 4;
const HEADER_LEN: usize = 14;
/// Any body can be replaced in place by a link to its continuation.
pub const LINK_LEN: usize = RowId::LEN + 4;
/// The body of a cell that fills a page.
pub const MAX_BODY: usize = PAGE_SIZE - SLOTS - SLOT_LEN - HEADER_LEN;

/// What a cell is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Flags(pub u8);

impl Flags {
    pub const NONE: Flags = Flags(0);
    /// Deleted, and kept for undo and for older snapshots.
    pub const GHOST: Flags = Flags(1);
    /// Part of another cell's row.
    pub const FRAGMENT: Flags = Flags(2);
    /// The body begins with a link to a fragment that continues it.
    pub const LINKED: Flags = Flags(4);
    /// As inserted: there is no earlier version.
    pub const FIRST: Flags = Flags(8);
    const PADDED: u8 = 16;

    /// Whether any of `other` is set.
    #[inline]
    pub fn any(self, other: Flags) -> bool {
        self.0 & other.0 != 0
    }

    pub fn without(self, other: Flags) -> Flags {
        Flags(self.0 & !other.0)
    }
}

impl std::ops::BitOr for Flags {
    type Output = Flags;

    fn bitor(self, other: Flags) -> Flags {
        Flags(self.0 | other.0)
    }
}

impl Field<'_> for Flags {
    fn put(&self, out: &mut Vec<u8>) {
        self.0.put(out);
    }

    fn take(input: &mut &[u8]) -> Decoded<Self> {
        take(input).map(|bits: u8| Flags(bits & (Flags::PADDED - 1)))
    }
}

/// A cell's header. While `txn` runs this is its exclusive lock on the row, and the record at `lsn`
/// leads to the version before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Version {
    pub flags: Flags,
    pub txn: TxnId,
    pub lsn: Lsn,
}

impl Field<'_> for Version {
    #[inline]
    fn put(&self, out: &mut Vec<u8>) {
        put!(out, self.flags, self.txn, self.lsn);
    }

    #[inline]
    fn take(input: &mut &[u8]) -> Decoded<Self> {
        Ok(Version { flags: take(input)?, txn: take(input)?, lsn: take(input)? })
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Cell<'a> {
    pub version: Version,
    pub body: &'a [u8],
    /// Where the body is in the page.
    pub offset: usize,
    /// The longest body that fits without taking more of the page.
    pub capacity: usize,
}

/// An empty data page, listed at `index` of a directory page.
pub fn new(heap: PageId, directory: PageId, index: usize) -> Box<Page> {
    let mut page = Page::new(Kind::Cells, heap);
    page.set_u32(LINK, directory.0);
    page.set_u16(DIRECTORY_INDEX, index);
    page
}

pub fn directory_index(page: &Page) -> usize {
    page.u16(DIRECTORY_INDEX)
}

/// Where the cells begin.
pub fn data_start(page: &Page) -> usize {
    page.u16(DATA_START)
}

#[inline]
fn extent(page: &Page, slot: usize) -> (usize, usize) {
    let both = page.u32(SLOTS + slot * SLOT_LEN) as usize;
    (both & 0xffff, both >> 16)
}

fn set_extent(page: &mut Page, slot: usize, offset: usize, len: usize) {
    page.set_u32(SLOTS + slot * SLOT_LEN, (offset | len << 16) as u32);
}

#[inline]
pub fn get(page: &Page, slot: u16) -> Option<Cell<'_>> {
    if usize::from(slot) >= page.count() {
        return None;
    }
    let (offset, len) = extent(page, slot.into());
    let bytes = &page.0[offset..offset + len];
    let (first, rest) = bytes.split_first_chunk::<8>()?;
    let (first, second) =
        (u64::from_le_bytes(*first), u64::from_le_bytes(*rest.first_chunk::<8>()?));
    let padding = if first as u8 & Flags::PADDED == 0 { 0 } else { padding(bytes) };
    let version = Version {
        flags: Flags(first as u8 & !Flags::PADDED),
        txn: TxnId(first << 8 >> 16),
        lsn: Lsn(first >> 56 | second << 16 >> 8),
    };
    let body = bytes.get(HEADER_LEN..len.checked_sub(padding)?)?;
    Some(Cell { version, body, offset: offset + HEADER_LEN, capacity: len - HEADER_LEN })
}

fn padding(cell: &[u8]) -> usize {
    match *cell {
        [.., low, high] if high < 0x80 => u16::from_le_bytes([low, high]).into(),
        _ => 1,
    }
}

/// The bytes of a page that a new cell takes, with its slot.
pub fn footprint(body_len: usize) -> usize {
    SLOT_LEN + HEADER_LEN + body_len.max(LINK_LEN)
}

#[inline]
pub fn free_space(page: &Page) -> usize {
    gap(page) + page.u16(GARBAGE)
}

#[inline]
fn gap(page: &Page) -> usize {
    data_start(page) - SLOTS - page.count() * SLOT_LEN
}

/// The cells in use.
pub fn occupied(page: &Page) -> usize {
    page.count() - page.u16(FREE_SLOTS)
}

/// The slot that the next cell gets.
#[inline]
pub fn next_slot(page: &Page) -> u16 {
    let reusable = if page.u16(FREE_SLOTS) == 0 { 0 } else { page.count() };
    (0..reusable).find(|&slot| extent(page, slot).1 == 0).unwrap_or(page.count()) as u16
}

pub(super) fn validate(page: &Page) -> Decoded<()> {
    let slots_end = SLOTS + page.count() * SLOT_LEN;
    ensure(slots_end <= PAGE_SIZE, "it has too many slots")?;
    let extents =
        || (0..page.count()).map(|slot| extent(page, slot)).filter(|&extent| extent != (0, 0));
    ensure(extents().all(|(_, len)| len >= HEADER_LEN + LINK_LEN), "a cell is too short")?;
    page.validate_data(slots_end, PAGE_SIZE, extents())?;
    let whole = (0..page.count() as u16).filter_map(|slot| get(page, slot)).count();
    ensure(whole == extents().count(), "a cell is all padding")?;
    ensure(whole + page.u16(FREE_SLOTS) == page.count(), "its free slots are miscounted")
}

pub(super) fn existing(page: &Page, slot: u16) -> Decoded<Cell<'_>> {
    page.expect_kind(Kind::Cells)?;
    get(page, slot).ok_or(Malformed("a change is for a row that is not there"))
}

#[inline]
pub(super) fn insert(page: &mut Page, slot: u16, version: Version, body: &[u8]) -> Decoded<()> {
    page.expect_kind(Kind::Cells)?;
    let (slot, needed) = (usize::from(slot), footprint(body.len()));
    ensure(needed <= free_space(page), "a row does not fit")?;
    ensure(
        slot == page.count() || slot < page.count() && extent(page, slot).1 == 0,
        "a slot is taken",
    )?;
    if needed > gap(page) {
        compact(page);
    }
    if slot == page.count() {
        page.set_u16(COUNT, slot + 1);
    } else {
        page.set_u16(FREE_SLOTS, page.u16(FREE_SLOTS) - 1);
    }
    let offset = page.claim_data(needed - SLOT_LEN);
    set_extent(page, slot, offset, needed - SLOT_LEN);
    write(page, slot, version, body);
    Ok(())
}

/// Gives a cell a new header, and lets `edit` change its body in place.
#[inline]
pub(super) fn edit(
    page: &mut Page,
    slot: u16,
    version: Version,
    edit: impl FnOnce(&mut [u8]),
) -> Decoded<()> {
    let Cell { offset, body, capacity, .. } = existing(page, slot)?;
    let len = body.len();
    edit(&mut page.0[offset..offset + len]);
    write_header(page, offset - HEADER_LEN, version, len < capacity);
    Ok(())
}

pub(super) fn replace(page: &mut Page, slot: u16, version: Version, body: &[u8]) -> Decoded<()> {
    let capacity = existing(page, slot)?.capacity;
    if body.len() > capacity {
        ensure(body.len() - capacity <= free_space(page), "a row does not fit")?;
        page.add_garbage(HEADER_LEN + capacity);
        set_extent(page, slot.into(), 0, 0);
        if HEADER_LEN + body.len() > gap(page) {
            compact(page);
        }
        let offset = page.claim_data(HEADER_LEN + body.len());
        set_extent(page, slot.into(), offset, HEADER_LEN + body.len());
    }
    write(page, slot.into(), version, body);
    Ok(())
}

/// Gives a cell's padding back to the page.
pub(super) fn trim(page: &mut Page, slot: u16) -> Decoded<()> {
    let Cell { version, body, offset, capacity } = existing(page, slot)?;
    let (body, kept) = (body.to_vec(), body.len().max(LINK_LEN));
    page.add_garbage(capacity - kept);
    set_extent(page, slot.into(), offset - HEADER_LEN, HEADER_LEN + kept);
    write(page, slot.into(), version, &body);
    Ok(())
}

pub(super) fn remove(page: &mut Page, slot: u16) -> Decoded<()> {
    let capacity = existing(page, slot)?.capacity;
    page.add_garbage(HEADER_LEN + capacity);
    set_extent(page, slot.into(), 0, 0);
    let count =
        (0..page.count()).rfind(|&slot| extent(page, slot).1 != 0).map_or(0, |last| last + 1);
    page.set_u16(FREE_SLOTS, page.u16(FREE_SLOTS) + 1 + count - page.count());
    page.set_u16(COUNT, count);
    Ok(())
}

#[inline]
fn write(page: &mut Page, slot: usize, version: Version, body: &[u8]) {
    let (offset, len) = extent(page, slot);
    let padding = len - HEADER_LEN - body.len();
    write_header(page, offset, version, padding > 0);
    page.0[offset + HEADER_LEN..][..body.len()].copy_from_slice(body);
    match padding {
        0 => {}
        1 => page.0[offset + len - 1] = 0x80,
        _ => page.set_u16(offset + len - 2, padding),
    }
}

#[inline]
fn write_header(page: &mut Page, offset: usize, version: Version, is_padded: bool) {
    let header = &mut page.0[offset..offset + HEADER_LEN];
    header[0] = version.flags.0 | if is_padded { Flags::PADDED } else { 0 };
    header[1..7].copy_from_slice(&version.txn.0.to_le_bytes()[..6]);
    header[7..].copy_from_slice(&version.lsn.0.to_le_bytes()[..7]);
}

#[inline(never)]
fn compact(page: &mut Page) {
    let old = page.clone();
    page.set_u16(DATA_START, PAGE_SIZE);
    page.set_u16(GARBAGE, 0);
    for slot in 0..old.count() {
        let (offset, len) = extent(&old, slot);
        if len > 0 {
            let moved = page.claim_data(len);
            page.0[moved..moved + len].copy_from_slice(&old.0[offset..offset + len]);
            set_extent(page, slot, moved, len);
        }
    }
}
