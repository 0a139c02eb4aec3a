//! Transactions: the handle that callers hold, and the state behind it.

mod commit;
mod locking;
mod prepared;
mod snapshot;
mod waiting;
mod work;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use hamal_wal::Lsn;
pub use locking::Obstacle;
pub use prepared::Prepared;
pub use snapshot::{Access, Pin, SharedPin, Snapshot, Suspended, View};
pub use waiting::Waiting;
pub use work::{Actor, Work};

use crate::{
    Heap, HeapScan, Index, IndexBuilder, LockMode, Result, RowId, SharedScan, Storage, TableId,
    TxnId,
};

/// What a transaction's reads see.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Isolation {
    /// Strict two-phase locking of all that is read or written.
    #[default]
    Serializable,
    /// A snapshot for each statement. Writes lock as ever.
    ReadCommitted,
    /// Read-only, from one snapshot taken at the first read. Beside writers that lock in two
    /// phases, this too is serializable.
    Snapshot,
}

/// A lock on a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowLock {
    /// Others may read it under a lock, but not change it.
    Shared,
    /// Others may not lock it at all.
    Exclusive,
}

/// What to do about a lock that someone else has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wait {
    /// Wait for it.
    Block,
    /// Fail.
    NoWait,
    /// Pass over the row. For a table, this waits.
    SkipLocked,
}

/// Why a scan reads. Only [`Read::Latest`] sees changes made since the statement started, so a
/// statement never meets its own output.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Read {
    /// For a query: under shared locks if serializable, else from the snapshot.
    #[default]
    Plain,
    /// To change what it finds: under exclusive locks if serializable, else from the snapshot, and
    /// then the caller must [`Transaction::lock_row`] each match.
    ForWrite,
    /// From the snapshot, at any level.
    Snapshot,
    /// The newest version, under a lock, at any level: for constraints and index builds.
    Latest(RowLock),
}

/// What [`Transaction::lock_row`] found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Locked {
    /// The row is as the statement saw it.
    Unchanged,
    /// A commit that the statement's snapshot does not see has changed it.
    Changed,
    /// This very statement has changed it.
    ChangedByStatement,
    /// It has been deleted.
    Gone,
    /// Someone else has it, and the caller asked to skip such rows.
    Skipped,
}

/// How a handle waits and commits. It lasts from one transaction to the next.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The longest wait for one lock.
    pub lock_timeout: Option<Duration>,
    /// No wait for a lock goes on past this.
    pub deadline: Option<Instant>,
    /// Raised by another thread to end a wait for a lock. Handles that share this flag are taken for
    /// one session, on one thread: for one to wait on another is a deadlock.
    pub cancel: Arc<AtomicBool>,
    /// Whether a commit waits until it is durable, and snapshots until what they show is.
    pub synchronous_commit: bool,
    /// Goes into commit records, cut to 1,024 bytes.
    pub audit_tag: String,
}

impl Default for Settings {
    fn default() -> Settings {
        let (cancel, audit_tag) = Default::default();
        Settings { lock_timeout: None, deadline: None, cancel, synchronous_commit: true, audit_tag }
    }
}

/// A point that a transaction can roll back to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Savepoint(Lsn);

/// A handle that runs one transaction after another, and rolls back on drop.
///
/// After an error from a write, the caller must roll back, wholly or to a savepoint.
pub struct Transaction {
    storage: Storage,
    work: Box<Work>,
}

impl Transaction {
    pub(crate) fn new(storage: Storage) -> Transaction {
        Transaction { work: Box::new(Work::new(storage.engine())), storage }
    }

    #[inline]
    pub(crate) fn actor(&mut self) -> Actor<'_> {
        Actor { engine: self.storage.engine(), work: &mut self.work }
    }

    /// Starts a transaction, after rolling back any that is open.
    #[inline]
    pub fn begin(&mut self, isolation: Isolation) {
        if self.work.is_open {
            self.rollback();
        }
        self.work.is_open = true;
        self.set_isolation(isolation);
        self.work.locker.set_session(Arc::as_ptr(&self.work.settings.cancel).addr());
    }

    /// Whether a transaction has begun and not ended.
    pub fn is_open(&self) -> bool {
        self.work.is_open
    }

    /// Changes the level for what follows. A read-only database has only snapshots: a read under locks
    /// would wait for the losers of a crash, which nothing rolls back.
    #[inline]
    pub fn set_isolation(&mut self, isolation: Isolation) {
        let is_read_only = self.storage.options().is_read_only();
        self.work.isolation = if is_read_only { Isolation::Snapshot } else { isolation };
    }

    /// The handle's settings.
    #[inline]
    pub fn settings(&mut self) -> &mut Settings {
        &mut self.work.settings
    }

    /// The transaction's id, once it has written.
    pub fn id(&self) -> Option<TxnId> {
        self.work.progress.as_ref().map(|progress| progress.id)
    }

    /// Hides the changes that follow from the scans that follow, until the next call.
    #[inline]
    pub fn start_statement(&mut self) {
        self.finish_statement();
        self.work.statement_lsn = self.work.newest_lsn + 1;
    }

    /// Lets go of the statement's snapshot, unless it is the transaction's.
    #[inline]
    pub fn finish_statement(&mut self) {
        if self.work.isolation != Isolation::Snapshot {
            self.actor().drop_snapshot();
        }
    }

    /// Sets the statement aside, so that others can run before it goes on.
    #[inline]
    pub fn suspend_statement(&mut self) -> Suspended {
        self.actor().suspend()
    }

    /// Makes a suspended statement the current one again.
    #[inline]
    pub fn resume_statement(&mut self, statement: Suspended) {
        self.actor().resume(statement);
    }

    /// Takes the snapshot, if there is none. Otherwise the first read does.
    #[inline]
    pub fn take_snapshot(&mut self) -> Result<()> {
        self.actor().ensure_snapshot()
    }

    /// Whether the snapshot, which this takes if there is none, includes a transaction.
    pub fn sees(&mut self, txn: TxnId) -> Result<bool> {
        self.actor().ensure_snapshot()?;
        Ok(self.id() == Some(txn) || self.work.snapshot.sees(txn))
    }

    /// Lets a [`Isolation::Snapshot`] transaction read without locking tables, so that it neither
    /// waits for DDL nor holds any up. The caller must know the heaps and trees that its snapshot
    /// sees, which that snapshot keeps from being freed.
    pub fn forgo_locks(&mut self) {
        assert!(self.work.has_snapshot && self.work.isolation == Isolation::Snapshot);
        self.work.forgoes_locks = true;
    }

    /// Makes the snapshot show a prepared transaction as if that had committed.
    pub fn preview(&mut self, prepared: TxnId) -> Result<()> {
        self.actor().ensure_snapshot()?;
        Arc::make_mut(&mut self.work.snapshot).reveal(prepared);
        Ok(())
    }

    /// Commits. It returns once all that the transaction wrote or read is durable. If it fails for
    /// want of space the transaction is rolled back; after an I/O error its fate is known on reopening.
    #[inline]
    pub fn commit(&mut self) -> Result<()> {
        self.actor().commit(None::<fn()>)
    }

    /// Commits, and calls `publish` once the commit is visible but before its locks are released.
    pub fn commit_then(&mut self, publish: impl FnOnce()) -> Result<()> {
        self.actor().commit(Some(publish))
    }

    /// Rolls back. What an error keeps it from undoing now is undone in the background.
    #[inline]
    pub fn rollback(&mut self) {
        self.actor().rollback();
    }

    /// Makes the transaction durable but undecided, under a name, and leaves this handle idle. It
    /// keeps its locks, through crashes too, until [`Storage::finish_prepared`]. On an error it is
    /// rolled back.
    pub fn prepare(&mut self, name: &str) -> Result<()> {
        self.actor().prepare(name)
    }

    /// Marks the present point.
    #[inline]
    pub fn savepoint(&mut self) -> Savepoint {
        self.work.hints.forget_new_objects();
        Savepoint(self.work.last_lsn())
    }

    /// Undoes what came after a savepoint. Locks are kept, other than those that only a row's header held.
    pub fn rollback_to(&mut self, savepoint: Savepoint) -> Result<()> {
        self.actor().undo(savepoint.0, u64::MAX).map(drop)
    }

    /// Locks a table until the transaction ends. Scans and writes take what they need themselves.
    #[inline]
    pub fn lock_table(&mut self, table: TableId, mode: LockMode, wait: Wait) -> Result<()> {
        self.actor().lock_table(table, mode, wait)
    }

    /// Creates an empty heap.
    pub fn create_heap(&mut self, table: TableId) -> Result<Heap> {
        self.actor().create_heap(table)
    }

    /// Drops a heap, but not its indexes. Its pages are freed once no snapshot predates the commit.
    pub fn drop_heap(&mut self, heap: Heap) -> Result<()> {
        self.actor().drop_object(heap.table, heap.root())
    }

    /// Creates an empty index. The caller must keep a snapshot that does not see this transaction from
    /// using it.
    pub fn create_index(&mut self, heap: Heap) -> Result<Index> {
        self.actor().create_index(heap)
    }

    /// Drops an index. Its pages are freed once no snapshot predates the commit.
    pub fn drop_index(&mut self, index: Index) -> Result<()> {
        self.actor().drop_object(index.heap.table, index.root())
    }

    /// Fills an index that this transaction has just created from sorted keys, a leaf at a time.
    pub fn build_index(&mut self, index: Index) -> IndexBuilder<'_> {
        IndexBuilder::new(self.actor(), index)
    }

    /// The data pages of a heap.
    pub fn heap_pages(&mut self, heap: Heap) -> Result<u64> {
        // A snapshot may be all that keeps a heap that has been dropped from being freed.
        match self.work.has_snapshot {
            true => self.actor().read_snapshot(|actor| actor.engine.heap_pages(heap)),
            false => self.storage.engine().heap_pages(heap),
        }
    }

    pub(crate) fn share_scan(&mut self, scan: &mut HeapScan) -> Result<SharedScan> {
        SharedScan::new(self.storage.clone(), self.actor(), scan)
    }

    /// Adds a row. Change a row first, then its keys.
    #[inline]
    pub fn insert(&mut self, heap: Heap, row: &[u8]) -> Result<RowId> {
        self.actor().insert_row(heap, row)
    }

    /// Replaces a row, locking it if need be. Only the bytes that differ are logged.
    #[inline]
    pub fn update(&mut self, heap: Heap, id: RowId, row: &[u8]) -> Result<()> {
        self.actor().update_row(heap, id, row)
    }

    /// Deletes a row, locking it if need be.
    pub fn delete(&mut self, heap: Heap, id: RowId) -> Result<()> {
        self.actor().delete_row(heap.table, heap, id)
    }

    /// Locks a row and, unless it is gone or skipped, puts its newest version in `latest`.
    pub fn lock_row(
        &mut self,
        heap: Heap,
        id: RowId,
        lock: RowLock,
        wait: Wait,
        latest: &mut Vec<u8>,
    ) -> Result<Locked> {
        self.actor().lock_row(heap, id, lock, wait, latest)
    }

    /// Adds an entry for a row. No key of an index may be a prefix of another.
    ///
    /// If `unique` and another row has the key, once any transaction that is changing that row has
    /// ended, nothing is added and that row is returned.
    #[inline]
    pub fn insert_key(
        &mut self,
        index: Index,
        key: &[u8],
        id: RowId,
        unique: bool,
    ) -> Result<Option<RowId>> {
        self.actor().insert_key(index, key, id, unique)
    }

    /// Removes a row's entry.
    pub fn delete_key(&mut self, index: Index, key: &[u8], id: RowId) -> Result<()> {
        self.actor().delete_key(index, key, id)
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        self.rollback();
    }
}
