//! Room on the stack for recursion over trees whose depth the user decides.

/// Enough for what cannot check for itself: one level of any recursion, or dropping a whole tree.
const RED_ZONE: usize = 512 << 10;

/// The size of each further piece of stack. Its pages are touched only as they are used.
const SEGMENT: usize = 8 << 20;

/// Runs `f`, on a new piece of stack if this one is nearly full.
///
/// Every recursion passes through here, so this is also where planning is interrupted.
#[inline]
pub(crate) fn grow<T>(f: impl FnOnce() -> T) -> T {
    crate::interrupt::poll();
    stacker::maybe_grow(RED_ZONE, SEGMENT, f)
}
