//! Hamal's storage engine: heaps and B-trees of plain bytes, changed in transactions that are logged
//! by ARIES and isolated by strict two-phase locking.
//!
//! ```
//! use hamal_storage::{IndexScan, Isolation, Options, Read, RowBatch, Storage, TableId};
//!
//! let storage = Storage::open_in_memory(Options::default())?;
//! let mut txn = storage.transaction();
//! txn.begin(Isolation::Serializable);
//! let heap = txn.create_heap(TableId(1))?;
//! let index = txn.create_index(heap)?;
//! let id = txn.insert(heap, b"a row")?;
//! txn.insert_key(index, b"its key", id, true)?;
//! txn.commit()?;
//!
//! let (mut scan, mut rows) = (IndexScan::default(), RowBatch::default());
//! txn.begin(Isolation::Snapshot);
//! scan.open_unique(index, b"its key", Read::Plain);
//! scan.next(&mut txn, 1, &mut rows)?;
//! assert_eq!(rows.row(0), b"a row");
//! # Ok::<(), hamal_storage::Error>(())
//! ```
//!
//! # The order of locks
//!
//! A thread takes these only from top to bottom, and waits for a transaction's lock only while it
//! holds none of them.
//!
//! 1. A shrink of the file; then the purge, the redo pass, or an orphan's work
//! 2. The checkpointer
//! 3. The registry's list of pages, then a heap's search for room
//! 4. Page latches: index nodes from the root down and from left to right, one heap data page, its
//!    directory page, the chain of bitmaps and then bitmaps in order, a page just allocated
//! 5. The batch of pages being written, then the side file (their holder only tries latches)
//! 6. The waits-for graph, a shard of the lock table, a locker
//! 7. The checkpoint gate
//! 8. The transaction table; a shard of the dirty-page table
//! 9. The log

#![forbid(unsafe_code)]

mod allocator;
mod btree;
mod buffer;
mod check;
mod encoding;
mod engine;
mod error;
mod files;
#[cfg(any(test, feature = "fuzzing"))]
pub mod fuzz;
mod heap;
mod ids;
mod info;
mod inspect;
mod layout;
mod lock;
mod maintenance;
mod media;
mod options;
mod page;
mod record;
mod recovery;
mod registry;
mod rows;
mod shards;
mod storage;
mod transaction;

pub use btree::{Direction, IndexBuilder, IndexScan, MAX_KEY_LEN, step_past};
pub use check::CheckReport;
pub use error::{Error, ErrorKind, Result};
pub use hamal_vfs::{DiskVfs, MemoryVfs, ProcessBound, Vfs, is_disk_full, is_shortage};
pub use hamal_wal::{Lsn, varint};
pub use heap::{HeapScan, MAX_ROW_LEN, SharedScan};
pub use ids::{Heap, HeapId, Index, IndexId, PageId, RowId, TableId, TxnId};
pub use info::{DirtyPageInfo, LockInfo, PreparedInfo, RecoveryReport, Stats, TransactionInfo};
pub use inspect::{LogEntry, read_log};
pub use lock::LockMode;
pub use maintenance::Task;
pub use media::{BackupReport, Progress, RestoreReport, RestoreRequest, Until, repair, restore};
pub use options::{Options, ReadOnly, Recovery, parse_size};
pub use page::PAGE_SIZE;
pub use rows::RowBatch;
pub use storage::{Storage, Upkeep};
pub use transaction::{
    Isolation, Locked, Read, RowLock, Savepoint, Settings, Suspended, Transaction, Wait,
};

// So that the layer above can have deliberate faults too.
#[doc(hidden)]
pub use hamal_wal::sabotage;

#[cfg(test)]
mod tests;
