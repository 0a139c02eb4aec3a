//! Room on the stack for recursion over trees whose depth the user decides.

use crate::parse::MAX_DEPTH;

/// Enough for what cannot check for itself: one level of any recursion, or dropping a whole tree.
const RED_ZONE: usize = 512 << 10;

/// The size of each further piece of stack. Its pages are touched only as they are used.
const SEGMENT: usize = 8 << 20;

/// What a level of brackets may take where nothing checks.
const PER_BRACKET: usize = 32 << 10;

/// Runs `f`, on a new piece of stack if this one is nearly full.
///
/// Every recursion passes through here, so this is also where planning is interrupted.
#[inline]
pub(crate) fn grow<T>(f: impl FnOnce() -> T) -> T {
    crate::interrupt::poll();
    stacker::maybe_grow(RED_ZONE, SEGMENT, f)
}

/// Runs `f`, which parses and plans `sql`, with some stack for each of its brackets.
///
/// That is for the recursions that cannot call [`grow`]: those of `sqlparser` that check nothing,
/// and the derived code that drops, clones, compares and prints its trees.
pub(crate) fn with_room_for<T>(sql: &str, f: impl FnOnce() -> T) -> T {
    let room = memchr::memchr_iter(b'(', sql.as_bytes()).take(MAX_DEPTH).count() * PER_BRACKET;
    stacker::maybe_grow(room, room + SEGMENT, f)
}

/// Has `sqlparser` grow the stack as early as we do. Unoptimised, one level of its recursion takes
/// more than it leaves by default. The setting is the whole process's, and more is safe for all.
pub(crate) fn widen_parser_red_zone() {
    if recursive::get_minimum_stack_size() < RED_ZONE {
        recursive::set_minimum_stack_size(RED_ZONE);
    }
}
