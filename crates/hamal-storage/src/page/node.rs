//! A B-tree node: sorted slots from the front, entries and the fence from the back.
//!
//! ```text
//! 28           30        32              34             36
//! | data start | garbage | prefix length | fence length | slot: head u32, offset u16, length u16 | ...
//!
//! entry: | value u32 | key |                       ... | fence |
//! ```
//!
//! All keys are below the fence; a node without one is the last of its level. A slot's head is the
//! four bytes of its key that follow the prefix that all the node's keys share, so a search seldom
//! leaves the slot array.
//!
//! In an inner node, an entry's value is the child that holds the keys below its key, and the link
//! is the child for the rest. In a leaf, a key ends with a row id, and the value is a [`Stamp`].

use std::cmp::Ordering;

use super::{COUNT, DATA_START, GARBAGE, Kind, LEVEL, LINK, PAGE_SIZE, Page};
use crate::encoding::{Decoded, ensure, take};
use crate::{MAX_KEY_LEN, PageId, RowId, TxnId};

const PREFIX_LEN: usize = 32;
const FENCE_LEN: usize = 34;
const SLOTS: usize = 36;
const SLOT_LEN: usize = 8;
const VALUE_LEN: usize = 4;
/// What an empty node without a fence has room for.
pub const CAPACITY: usize = PAGE_SIZE - SLOTS;

/// Says that a leaf entry is live, or which transaction made it a ghost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp(pub u32);

impl Stamp {
    pub const LIVE: Stamp = Stamp(0);

    pub fn ghost(txn: TxnId) -> Stamp {
        Stamp((txn.0 as u32) << 1 | 1)
    }

    /// The transaction, found from its low 31 bits and any later id. Ghosts do not last long enough
    /// for that to be ambiguous.
    pub fn deleter(self, later: TxnId) -> TxnId {
        let age = later.0.wrapping_sub(u64::from(self.0 >> 1)) % (1 << 31);
        TxnId(later.0.saturating_sub(age))
    }
}

/// A node with no entries.
pub fn new(tree: PageId, level: u8, last_child: Option<PageId>, fence: Option<&[u8]>) -> Box<Page> {
    let mut page = Page::new(Kind::Node, tree);
    page.0[LEVEL] = level;
    page.set_u32(LINK, last_child.unwrap_or_default().0);
    reset(&mut page, fence.unwrap_or_default());
    page
}

/// A node with the entries of `source` from `first` on.
pub fn upper_part(source: &Page, first: usize) -> Box<Page> {
    let mut page = new(source.owner(), level(source), source.link(), fence(source));
    fill(&mut page, source, first..source.count());
    page
}

/// Zero for a leaf.
#[inline]
pub fn level(page: &Page) -> u8 {
    page.0[LEVEL]
}

#[inline]
pub fn fence(page: &Page) -> Option<&[u8]> {
    Some(&page.0[PAGE_SIZE - page.u16(FENCE_LEN)..]).filter(|fence| !fence.is_empty())
}

#[inline]
fn extent(page: &Page, at: usize) -> (usize, usize) {
    let both = page.u32(SLOTS + at * SLOT_LEN + 4) as usize;
    (both & 0xffff, both >> 16)
}

#[inline]
pub fn key(page: &Page, at: usize) -> &[u8] {
    let (offset, len) = extent(page, at);
    &page.0[offset + VALUE_LEN..offset + len]
}

#[inline]
fn value(page: &Page, at: usize) -> u32 {
    page.u32(extent(page, at).0)
}

#[inline]
pub fn stamp(page: &Page, at: usize) -> Stamp {
    Stamp(value(page, at))
}

/// A leaf entry as the caller's key and the row.
#[inline]
pub fn key_and_row(page: &Page, at: usize) -> (&[u8], RowId) {
    let (key, row) = key(page, at).split_last_chunk().unwrap_or((&[], &[0; RowId::LEN]));
    (key, RowId::from_bytes(*row))
}

/// The child at a position from zero to the count.
#[inline]
pub fn child(page: &Page, at: usize) -> PageId {
    PageId(if at < page.count() { value(page, at) } else { page.u32(LINK) })
}

#[inline]
fn head(suffix: &[u8]) -> u32 {
    match *suffix {
        [a, b, c, d, ..] => u32::from_be_bytes([a, b, c, d]),
        [a, b, c] => u32::from_be_bytes([a, b, c, 0]),
        [a, b] => u32::from_be_bytes([a, b, 0, 0]),
        [a] => u32::from_be_bytes([a, 0, 0, 0]),
        [] => 0,
    }
}

/// The position of `wanted`, or where it would go.
#[inline]
pub fn search(page: &Page, wanted: &[u8]) -> Result<usize, usize> {
    let (count, prefix_len) = (page.count(), page.u16(PREFIX_LEN));
    if count == 0 {
        return Err(0);
    }
    let prefix = &key(page, 0)[..prefix_len];
    let shared = common_prefix(wanted, prefix);
    if shared < prefix_len {
        return Err(if wanted.get(shared) < prefix.get(shared) { 0 } else { count });
    }
    let slots = page.0[SLOTS..SLOTS + count * SLOT_LEN].as_chunks::<SLOT_LEN>().0;
    let wanted_head = head(&wanted[prefix_len..]);
    let mut low = first_not_below(slots, wanted_head);
    let mut high = match slots.get(low + 1) {
        _ if slots.get(low).is_none_or(|slot| head_of(slot) != wanted_head) => return Err(low),
        Some(next) if head_of(next) == wanted_head => {
            low + slots[low..].partition_point(|s| head_of(s) == wanted_head)
        }
        _ => low + 1,
    };
    while low < high {
        let middle = low.midpoint(high);
        match compare(key(page, middle), wanted) {
            Ordering::Less => low = middle + 1,
            Ordering::Equal => return Ok(middle),
            Ordering::Greater => high = middle,
        }
    }
    Err(low)
}

#[inline]
fn head_of(slot: &[u8; SLOT_LEN]) -> u32 {
    u32::from_le_bytes([slot[0], slot[1], slot[2], slot[3]])
}

/// Heads are often evenly spread. Then a guess from the first and the last finds the place in one cache
/// line, where halving would wait for five.
#[inline]
fn first_not_below(slots: &[[u8; SLOT_LEN]], wanted: u32) -> usize {
    const NEAR: usize = 4;
    let (first, last) = (head_of(&slots[0]), head_of(&slots[slots.len() - 1]));
    if wanted <= first || wanted > last {
        return if wanted <= first { 0 } else { slots.len() };
    }
    let guess =
        (u64::from(wanted - first) * (slots.len() as u64 - 1) / u64::from(last - first)) as usize;
    let (below, above) = (guess.saturating_sub(NEAR), (guess + NEAR).min(slots.len() - 1));
    let range = match (head_of(&slots[below]) < wanted, head_of(&slots[above]) < wanted) {
        (false, _) => 0..below,
        (true, false) => below..above,
        (true, true) => above..slots.len(),
    };
    range.start + slots[range].partition_point(|slot| head_of(slot) < wanted)
}

/// Compares keys. Most are short or differ early, and then this saves a call.
#[inline]
pub fn compare(a: &[u8], b: &[u8]) -> Ordering {
    const FEW: usize = 8;
    match a.iter().zip(b).take(FEW).find(|(a, b)| a != b) {
        Some((a, b)) => a.cmp(b),
        None if a.len().min(b.len()) <= FEW => a.len().cmp(&b.len()),
        None => a[FEW..].cmp(&b[FEW..]),
    }
}

/// The position of the first key that is not below `wanted`.
#[inline]
pub fn lower_bound(page: &Page, wanted: &[u8]) -> usize {
    search(page, wanted).unwrap_or_else(|at| at)
}

#[inline]
pub fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    a.iter().zip(b).take_while(|(a, b)| a == b).count()
}

/// The bytes of a node that an entry takes, with its slot.
pub fn footprint(key_len: usize) -> usize {
    SLOT_LEN + VALUE_LEN + key_len
}

#[inline]
pub fn free_space(page: &Page) -> usize {
    gap(page) + page.u16(GARBAGE)
}

#[inline]
fn gap(page: &Page) -> usize {
    page.u16(DATA_START) - SLOTS - page.count() * SLOT_LEN
}

fn is_key_len(page: &Page, len: usize) -> bool {
    (if level(page) == 0 { RowId::LEN } else { 1 }..=MAX_KEY_LEN + RowId::LEN).contains(&len)
}

pub(super) fn validate(page: &Page) -> Decoded<()> {
    let (slots_end, fence_len) = (SLOTS + page.count() * SLOT_LEN, page.u16(FENCE_LEN));
    ensure(
        slots_end <= PAGE_SIZE && fence_len <= MAX_KEY_LEN + RowId::LEN,
        "it has too many slots",
    )?;
    let extents = || (0..page.count()).map(|at| extent(page, at));
    let least = VALUE_LEN + page.u16(PREFIX_LEN);
    ensure(
        extents().all(|(_, len)| len >= least && is_key_len(page, len - VALUE_LEN)),
        "a key has a bad length",
    )?;
    page.validate_data(slots_end, PAGE_SIZE - fence_len, extents())
}

/// Whether the keys ascend, stay below the fence and agree with their heads.
pub fn is_ordered(page: &Page) -> bool {
    let prefix_len = page.u16(PREFIX_LEN);
    (0..page.count()).all(|at| {
        let (key, next) = (
            key(page, at),
            if at + 1 < page.count() { Some(key(page, at + 1)) } else { fence(page) },
        );
        next.is_none_or(|next| key < next)
            && key[..prefix_len] == self::key(page, 0)[..prefix_len]
            && page.u32(SLOTS + at * SLOT_LEN) == head(&key[prefix_len..])
    })
}

#[inline]
pub(super) fn insert(page: &mut Page, at: usize, value: u32, new: &[u8]) -> Decoded<()> {
    page.expect_kind(Kind::Node)?;
    let count = page.count();
    ensure(at <= count && is_key_len(page, new.len()), "a key is out of range")?;
    ensure(footprint(new.len()) <= free_space(page), "a key does not fit")?;
    if footprint(new.len()) > gap(page) {
        compact(page);
    }
    let prefix_len = page.u16(PREFIX_LEN);
    let shared =
        if count == 0 { new.len() } else { common_prefix(&key(page, 0)[..prefix_len], new) };
    if shared != prefix_len {
        page.set_u16(PREFIX_LEN, shared);
        for at in 0..count {
            page.set_u32(SLOTS + at * SLOT_LEN, head(&key(page, at)[shared..]));
        }
    }
    let slot = SLOTS + at * SLOT_LEN;
    page.0.copy_within(slot..SLOTS + count * SLOT_LEN, slot + SLOT_LEN);
    put_entry(page, at, value, new);
    Ok(())
}

/// Adds live entries, each a counted key, after the last.
pub(super) fn append(page: &mut Page, mut keys: &[u8]) -> Decoded<()> {
    while !keys.is_empty() {
        insert(page, page.count(), Stamp::LIVE.0, take(&mut keys)?)?;
    }
    Ok(())
}

/// Sets the stamp of a leaf entry, or a child of an inner node.
pub(super) fn set_value(page: &mut Page, at: usize, value: u32) -> Decoded<()> {
    page.expect_kind(Kind::Node)?;
    ensure(at < page.count() + usize::from(level(page) > 0), "a key is out of range")?;
    page.set_u32(if at < page.count() { extent(page, at).0 } else { LINK }, value);
    Ok(())
}

/// Records that the child at `at` has given its keys from `separator` on to `right`.
pub(super) fn add_child(
    page: &mut Page,
    at: usize,
    separator: &[u8],
    right: PageId,
) -> Decoded<()> {
    page.expect_kind(Kind::Node)?;
    insert(page, at, child(page, at).0, separator)?;
    set_value(page, at + 1, right.0)
}

pub(super) fn remove(page: &mut Page, at: usize) -> Decoded<()> {
    page.expect_kind(Kind::Node)?;
    let count = page.count();
    ensure(at < count, "a key is out of range")?;
    page.add_garbage(extent(page, at).1);
    let slot = SLOTS + at * SLOT_LEN;
    page.0.copy_within(slot + SLOT_LEN..SLOTS + count * SLOT_LEN, slot);
    page.set_u16(COUNT, count - 1);
    Ok(())
}

/// Whether the first `count` entries fit beside a fence.
pub fn lower_part_fits(page: &Page, count: usize, fence: &[u8]) -> bool {
    (0..count).map(|at| footprint(key(page, at).len())).sum::<usize>() + fence.len() <= CAPACITY
}

/// Keeps the first `count` entries, under a new fence: the left half of a split.
#[inline(never)]
pub(super) fn cut(page: &mut Page, count: usize, fence: &[u8]) -> Decoded<()> {
    page.expect_kind(Kind::Node)?;
    ensure(
        count <= page.count() && fence.len() <= MAX_KEY_LEN + RowId::LEN,
        "a key is out of range",
    )?;
    ensure(lower_part_fits(page, count, fence), "a key does not fit")?;
    let old = page.clone();
    if level(page) > 0 {
        page.set_u32(LINK, child(&old, count).0);
    }
    reset(page, fence);
    fill(page, &old, 0..count);
    Ok(())
}

#[inline(never)]
fn compact(page: &mut Page) {
    let old = page.clone();
    reset(page, fence(&old).unwrap_or_default());
    fill(page, &old, 0..old.count());
}

fn reset(page: &mut Page, fence: &[u8]) {
    page.set_u16(COUNT, 0);
    page.set_u16(GARBAGE, 0);
    page.set_u16(FENCE_LEN, fence.len());
    page.set_u16(DATA_START, PAGE_SIZE - fence.len());
    page.0[PAGE_SIZE - fence.len()..].copy_from_slice(fence);
}

/// Copies entries into an empty node.
fn fill(page: &mut Page, source: &Page, entries: std::ops::Range<usize>) {
    if let Some(last) = entries.clone().last() {
        let shortest = entries.clone().map(|at| key(source, at).len()).min().unwrap_or_default();
        page.set_u16(
            PREFIX_LEN,
            common_prefix(key(source, entries.start), key(source, last)).min(shortest),
        );
    }
    for at in entries {
        put_entry(page, page.count(), value(source, at), key(source, at));
    }
}

/// Writes an entry and its slot, which the caller has made way for.
#[inline]
fn put_entry(page: &mut Page, at: usize, value: u32, key: &[u8]) {
    let len = VALUE_LEN + key.len();
    let offset = page.claim_data(len);
    page.set_u32(offset, value);
    page.0[offset + VALUE_LEN..offset + len].copy_from_slice(key);
    page.set_u32(SLOTS + at * SLOT_LEN, head(&key[page.u16(PREFIX_LEN)..]));
    page.set_u32(SLOTS + at * SLOT_LEN + 4, (offset | len << 16) as u32);
    page.set_u16(COUNT, page.count() + 1);
}
