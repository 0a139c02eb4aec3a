//! Hamal's write-ahead log: one stream of checksummed records, addressed by [`Lsn`].
//!
//! ```
//! # use std::sync::Arc;
//! use hamal_wal::{Config, Frame, Log, Reader};
//!
//! let config = Config::new(Arc::new(hamal_vfs::MemoryVfs::default()), "log".into(), Default::default());
//! let log = Log::create(config)?;
//! let mut frame = Frame::default();
//! frame.start().extend_from_slice(b"hello");
//! let lsn = log.append(frame.seal());
//! log.flush(lsn)?;
//! assert_eq!(Reader::scattered().read(&log, lsn)?, b"hello");
//! # Ok::<(), hamal_wal::Error>(())
//! ```
//!
//! The stream is cut into segment files, each named after its first LSN. These invariants let a
//! restart tell the end of the log from damage to it:
//!
//! 1. A segment's name appears only once its header, and all of the segment before it, are
//!    durable. So only the last segment can have a torn tail.
//! 2. A frame's checksum covers its LSN and a salt. Frames left in a recycled file have other LSNs.
//! 3. Each process that writes starts a new segment with a new salt. Frames that an earlier process
//!    left beyond a hole are never taken for its own.
//! 4. After each sync the stream gets a mark that says how far it is durable. A bad frame that a
//!    later mark covers is damage, not a torn tail.

#![forbid(unsafe_code)]

mod archive;
mod directory;
mod error;
mod frame;
mod gather;
mod linger;
mod log;
mod lsn;
mod mirror;
mod open;
mod reader;
pub mod sabotage;
mod segment;
#[cfg_attr(feature = "shuttle", path = "sync_shuttle.rs")]
pub mod sync;
mod tail;
mod turns;
pub mod varint;
mod writer;

pub use directory::erase;
pub use error::{Error, IoContext, Result};
pub use frame::{Frame, MAX_RECORD_LEN, Sealed};
pub use gather::{ensure_not_foreign, gather, identify, truncate};
pub use log::{Config, Log, Stats};
pub use lsn::Lsn;
pub use reader::Reader;
pub use segment::{FORMAT_VERSION, Identity};
pub use turns::Purpose;

#[cfg(test)]
mod tests;
