//! Allocation bitmaps: one bit for each page of the file, set while it is in use.
//!
//! Each covers a fixed stretch of the file and is the second page of that stretch. Its link names
//! the next, once the file has grown that far.

use super::{HEADER_LEN, Kind, PAGE_SIZE, Page};
use crate::PageId;
use crate::encoding::{Decoded, ensure, take};

const BITS: usize = HEADER_LEN + 4;
/// The pages that one bitmap covers.
pub const SPAN: u32 = ((PAGE_SIZE - BITS) * 8) as u32;

/// The bitmap that covers a page.
pub fn covering(page: PageId) -> PageId {
    PageId(page.0 - page.0 % SPAN + 1)
}

/// A bitmap in which the `used` pages are taken.
pub fn new(used: impl IntoIterator<Item = PageId>) -> Box<Page> {
    let mut map = Page::new(Kind::Bitmap, PageId::HEADER);
    used.into_iter().for_each(|page| set(&mut map, page, true));
    map
}

pub fn is_used(map: &Page, page: PageId) -> bool {
    let bit = (page.0 % SPAN) as usize;
    map.0[BITS + bit / 8] & 1 << (bit % 8) != 0
}

/// The first free page that the map covers, looking from about `from` on.
pub fn first_free(map: &Page, from: PageId) -> Option<PageId> {
    let words = map.0[BITS..].as_chunks::<8>().0.iter().map(|word| u64::from_le_bytes(*word));
    let (index, word) = words
        .enumerate()
        .skip((from.0 % SPAN / 64) as usize)
        .find(|&(_, word)| word != u64::MAX)?;
    (from.0 - from.0 % SPAN).checked_add(index as u32 * 64 + word.trailing_ones()).map(PageId)
}

/// The pages that the map has in use, in order.
pub fn used(map: &Page) -> impl DoubleEndedIterator<Item = PageId> {
    let first = map.id().0 - 1;
    (first..first.saturating_add(SPAN)).map(PageId).filter(|&page| is_used(map, page))
}

fn set(map: &mut Page, page: PageId, used: bool) {
    let bit = (page.0 % SPAN) as usize;
    let byte = &mut map.0[BITS + bit / 8];
    *byte = *byte & !(1 << (bit % 8)) | u8::from(used) << (bit % 8);
}

pub(super) fn allocate(map: &mut Page, page: PageId) -> Decoded<()> {
    map.expect_kind(Kind::Bitmap)?;
    set(map, page, true);
    Ok(())
}

pub(super) fn free(map: &mut Page, mut pages: &[u8]) -> Decoded<()> {
    map.expect_kind(Kind::Bitmap)?;
    while !pages.is_empty() {
        let page = take(&mut pages)?;
        ensure(covering(page) == map.id(), "a freed page is outside its bitmap")?;
        set(map, page, false);
    }
    Ok(())
}
