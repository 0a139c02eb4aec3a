//! Asking the operating system to back a cache with large pages.
//!
//! A random read of a large cache otherwise misses the TLB at every step, and filling the cache takes
//! two page faults for each page.

/// Collects `len` items into memory that, where the system offers it, is mapped in huge pages.
pub fn collect_in_huge_pages<T>(len: usize, item: impl FnMut(usize) -> T) -> Box<[T]> {
    let mut items = Vec::with_capacity(len);
    advise(items.spare_capacity_mut());
    items.extend((0..len).map(item));
    items.into_boxed_slice()
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code, reason = "the call has no safe wrapper for memory that the allocator owns")]
fn advise<T>(memory: &mut [T]) {
    const HUGE_PAGE: usize = 2 << 20;
    let start = memory.as_mut_ptr().cast::<u8>();
    let skipped = start.align_offset(HUGE_PAGE);
    let len = size_of_val(memory).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if len > 0 {
        // SAFETY: the range lies inside `memory`, which is ours alone, and this advice changes neither
        // its contents nor whether it is mapped. If it is refused, nothing has happened.
        unsafe { libc::madvise(start.wrapping_add(skipped).cast(), len, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn advise<T>(_: &mut [T]) {}
