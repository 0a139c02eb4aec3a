//! Keeps a small file from asking for a great deal of memory.
//!
//! The Arrow and Parquet crates allocate what a file's lengths and counts say, and an allocation that
//! fails aborts the process. So those numbers are read first, and weighed here.

use crate::{Result, SqlState};

/// A part of a file may unpack to this many bytes, or to so many times its size if that is more.
const ALWAYS_ALLOWED: u64 = 1 << 30;
const MAX_RATIO: u64 = 16;

/// Less than this is not worth asking the allocator about.
pub const NEGLIGIBLE: u64 = 32 << 20;

/// Refuses to unpack `stored` bytes of a file into `unpacked` bytes, if that is out of all proportion
/// or more than the process can have.
pub fn afford(unpacked: u64, stored: u64) -> Result<()> {
    if unpacked > ALWAYS_ALLOWED.max(stored.saturating_mul(MAX_RATIO)) {
        return Err(SqlState::PROGRAM_LIMIT_EXCEEDED
            .error(format!("could not read the data: a part of it unpacks to {unpacked} bytes"))
            .with_hint("Write the file with smaller pages or record batches."));
    }
    // A buffer that grows by doubling may take twice its length.
    let wanted = usize::try_from(unpacked.saturating_mul(2)).unwrap_or(usize::MAX);
    let mut trial = Vec::<u8>::new();
    if unpacked > NEGLIGIBLE && trial.try_reserve_exact(wanted).is_err() {
        return Err(SqlState::OUT_OF_MEMORY
            .error("out of memory")
            .with_detail(format!("A part of the data unpacks to {unpacked} bytes.")));
    }
    // An allocation that nothing uses could be optimised away.
    std::hint::black_box(trial);
    Ok(())
}
