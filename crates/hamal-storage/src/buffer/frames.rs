//! The pool's memory, and the table that finds a page in it. Both grow as they are used.

use std::mem::offset_of;
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64, AtomicUsize, Ordering};

use hamal_wal::sync::{RwLock, RwLockWriteGuard};

use crate::PageId;
use crate::page::{Kind, Page};

/// The first frames come in small chunks, so that a small database stays small and opens quickly.
const SMALL_CHUNK: usize = 4;
const FRAMES_IN_SMALL_CHUNKS: usize = 512;
const LARGE_CHUNK: usize = 2048;
pub const MAX_USAGE: u8 = 3;
const CACHE_LINE: usize = 64;

/// The latch and the page's header share a cache line, so a fetch misses the processor's cache once.
#[repr(C, align(64))]
pub struct Frame {
    hits: AtomicU64,
    pub index: u32,
    /// Raised by use and lowered by the clock.
    usage: AtomicU8,
    /// It is listed in the clock's reserve.
    pub is_reserved: AtomicBool,
    pub latch: RwLock<Resident>,
}

#[repr(C)]
pub struct Resident {
    pub id: Option<PageId>,
    /// The log may hold changes that this copy lacks.
    pub is_behind: bool,
    pub page: Page,
}

impl Frame {
    #[inline]
    pub fn touch(&self) {
        let usage = self.usage.load(Ordering::Relaxed);
        if usage < MAX_USAGE {
            self.usage.store(usage + 1, Ordering::Relaxed);
        }
    }

    /// For a page that has just been read from disk. A node leads to far more rows than a heap page
    /// holds, so it is kept for longer before it has proved its worth.
    pub fn welcome(&self, page: &Page) {
        self.usage.store(if page.kind() == Kind::Node { MAX_USAGE } else { 0 }, Ordering::Relaxed);
    }

    /// Racing readers may lose a count, which is a fair price for a hit with no second atomic add.
    #[inline]
    pub fn count_hit(&self) {
        self.hits.store(self.hits.load(Ordering::Relaxed) + 1, Ordering::Relaxed);
    }

    /// Starts loading some bytes of the page into the processor's cache, without the latch.
    #[inline]
    pub fn prefetch(&self, bytes: Range<usize>) {
        const PAGE: usize =
            offset_of!(Frame, latch) + size_of::<RwLock<()>>() + offset_of!(Resident, page);
        let frame = std::ptr::from_ref(self).cast::<u8>();
        for line in (PAGE + bytes.start) / CACHE_LINE..(PAGE + bytes.end).div_ceil(CACHE_LINE) {
            hamal_vfs::prefetch(frame.wrapping_add(line * CACHE_LINE));
        }
    }

    /// Lowers the usage, and says whether there was any.
    pub fn age(&self) -> bool {
        let usage = self.usage.load(Ordering::Relaxed);
        self.usage.store(usage.saturating_sub(1), Ordering::Relaxed);
        usage > 0
    }
}

type Lazy<T> = Box<[OnceLock<T>]>;

pub struct Frames {
    chunks: Lazy<Box<[Frame]>>,
    len: AtomicUsize,
    capacity: usize,
    /// A radix tree from page id to one more than the frame's index, of 10, 10 and 12 bits.
    table: Lazy<Lazy<Box<[AtomicU32]>>>,
}

fn lazy<T>(len: usize) -> Lazy<T> {
    (0..len).map(|_| OnceLock::new()).collect()
}

/// The way to a page in the radix tree.
#[inline]
fn digits(PageId(id): PageId) -> [usize; 3] {
    [id >> 22, id >> 12 & 0x3ff, id & 0xfff].map(|digit| digit as usize)
}

/// The chunk that a frame is in, its place there, and the length of that chunk.
#[inline]
fn locate(index: usize) -> (usize, usize, usize) {
    match index.checked_sub(FRAMES_IN_SMALL_CHUNKS) {
        None => (index / SMALL_CHUNK, index % SMALL_CHUNK, SMALL_CHUNK),
        Some(rest) => (
            FRAMES_IN_SMALL_CHUNKS / SMALL_CHUNK + rest / LARGE_CHUNK,
            rest % LARGE_CHUNK,
            LARGE_CHUNK,
        ),
    }
}

impl Frames {
    pub fn new(capacity: usize) -> Frames {
        let chunks = lazy(locate(capacity).0 + 1);
        Frames { chunks, len: AtomicUsize::new(0), capacity, table: lazy(1 << 10) }
    }

    pub fn capacity(&self) -> usize {
        self.capacity
    }

    pub fn len(&self) -> usize {
        self.len.load(Ordering::Relaxed)
    }

    pub fn hits(&self) -> u64 {
        self.chunks
            .iter()
            .filter_map(OnceLock::get)
            .flatten()
            .map(|frame| frame.hits.load(Ordering::Relaxed))
            .sum()
    }

    #[inline]
    pub fn get(&self, index: usize) -> &Frame {
        let (chunk, place, len) = locate(index);
        &self.chunks[chunk].get_or_init(|| self.new_chunk(index - place, len))[place]
    }

    #[cold]
    #[inline(never)]
    fn new_chunk(&self, first: usize, len: usize) -> Box<[Frame]> {
        hamal_vfs::collect_in_huge_pages(len.min(self.capacity - first), |place| Frame {
            hits: AtomicU64::new(0),
            index: (first + place) as u32,
            usage: AtomicU8::new(0),
            is_reserved: AtomicBool::new(false),
            latch: RwLock::new(Resident { id: None, is_behind: false, page: Page::BLANK }),
        })
    }

    /// Readies the next large chunk of a pool that is filling, so that no writer has to wait while the
    /// system clears its memory.
    pub fn grow_ahead(&self) {
        if self.len() > FRAMES_IN_SMALL_CHUNKS {
            self.get((self.len() + LARGE_CHUNK / 2).min(self.capacity - 1));
        }
    }

    /// A frame that has never been used, while there are any.
    pub fn grow(&self) -> Option<(&Frame, RwLockWriteGuard<'_, Resident>)> {
        let next = |len| (len < self.capacity).then_some(len + 1);
        let frame = self.get(self.len.try_update(Ordering::Relaxed, Ordering::Relaxed, next).ok()?);
        // The clock may have come round to it first.
        Some((frame, frame.latch.try_write().filter(|resident| resident.id.is_none())?))
    }

    fn entry(&self, id: PageId) -> &AtomicU32 {
        let [high, middle, low] = digits(id);
        let leaves = self.table[high].get_or_init(|| lazy(1 << 10));
        &leaves[middle].get_or_init(|| (0..1 << 12).map(|_| AtomicU32::new(0)).collect())[low]
    }

    /// The frame that held the page a moment ago. Only its latch can tell whether it still does.
    #[inline]
    pub fn find(&self, id: PageId) -> Option<&Frame> {
        let [high, middle, low] = digits(id);
        let entry = &self.table[high].get()?[middle].get()?[low];
        let (chunk, place, _) = locate(entry.load(Ordering::Acquire).checked_sub(1)? as usize);
        self.chunks[chunk].get()?.get(place)
    }

    /// Makes a latched, vacant frame the page's, unless it has one.
    pub fn assign(&self, id: PageId, frame: &Frame) -> bool {
        frame.usage.store(0, Ordering::Relaxed);
        self.entry(id)
            .compare_exchange(0, frame.index + 1, Ordering::AcqRel, Ordering::Acquire)
            .is_ok()
    }

    pub fn vacate(&self, resident: &mut Resident) {
        if let Some(id) = resident.id.take() {
            self.entry(id).store(0, Ordering::Release);
        }
    }
}
