//! The state of one transaction, and the logging of its changes.

use std::sync::Arc;

use hamal_wal::{Frame, Lsn, Reader};
use smallvec::SmallVec;

use super::locking::TableLock;
use super::snapshot::{Snapshot, SuspendedPin};
use super::{Isolation, Settings, Wait};
use crate::buffer::WriteGuard;
use crate::engine::Engine;
use crate::lock::{Locker, Name, Request};
use crate::page::Op;
use crate::record::Head;
use crate::recovery::transaction_table::Progress;
use crate::{Error, ErrorKind, Heap, LockMode, PageId, Result, TableId, TxnId};

/// All that a transaction owns. It holds no reference to the engine, so that the engine can keep it
/// when it is prepared or left to the background.
pub struct Work {
    pub locker: Arc<Locker>,
    /// Present from its first write on.
    pub progress: Option<Arc<Progress>>,
    pub is_open: bool,
    pub isolation: Isolation,
    pub settings: Settings,
    /// See [`Transaction::forgo_locks`](super::Transaction::forgo_locks).
    pub(super) forgoes_locks: bool,
    pub(super) tables: SmallVec<[TableLock; 4]>,
    /// Kept between transactions, and used again for as long as nothing commits.
    pub snapshot: Arc<Snapshot>,
    pub has_snapshot: bool,
    /// The snapshot was left unprotected while it was suspended.
    pub(super) is_snapshot_spoilt: bool,
    pub(super) suspended: Vec<SuspendedPin>,
    /// Its newest record, in its chain or not.
    pub newest_lsn: Lsn,
    /// Its own changes from here on are hidden from the current statement.
    pub statement_lsn: Lsn,
    /// The newest commit that it has read, or taken a lock from, which may not be published yet.
    pub(super) depends_on: Lsn,
    pub hints: Hints,
    pub frame: Frame,
    pub reader: Reader,
    pub scratch: Vec<u8>,
}

/// What a transaction remembers of the heaps and trees that it has locked.
#[derive(Default)]
pub struct Hints {
    /// By root: the page that it last changed, which the next change will likely be to as well.
    last_pages: SmallVec<[(PageId, PageId); 8]>,
    /// The roots that it has created since its last savepoint. Any rollback frees them whole, so
    /// inserts into them need no undo.
    new_objects: SmallVec<[PageId; 4]>,
}

impl Hints {
    const MAX: usize = 64;

    #[inline]
    pub fn last_page(&self, root: PageId) -> Option<PageId> {
        self.last_pages.iter().find(|hint| hint.0 == root).map(|hint| hint.1)
    }

    #[inline]
    pub fn set_last_page(&mut self, root: PageId, page: PageId) {
        match self.last_pages.iter_mut().find(|hint| hint.0 == root) {
            Some(hint) => hint.1 = page,
            None => {
                self.last_pages.truncate(Self::MAX - 1);
                self.last_pages.push((root, page));
            }
        }
    }

    pub fn add_new_object(&mut self, root: PageId) {
        self.new_objects.insert(0, root);
        self.new_objects.truncate(Self::MAX);
    }

    #[inline]
    pub fn is_new_object(&self, root: PageId) -> bool {
        self.new_objects.contains(&root)
    }

    pub fn forget_new_objects(&mut self) {
        self.new_objects.clear();
    }

    #[inline]
    pub fn clear(&mut self) {
        self.last_pages.clear();
        self.new_objects.clear();
    }
}

impl Work {
    pub fn new(engine: &Engine) -> Work {
        Work {
            locker: engine.locks.new_locker(),
            progress: None,
            is_open: false,
            isolation: Isolation::default(),
            settings: Settings::default(),
            forgoes_locks: false,
            tables: SmallVec::new(),
            snapshot: Arc::default(),
            has_snapshot: false,
            is_snapshot_spoilt: false,
            suspended: Vec::new(),
            newest_lsn: Lsn::NONE,
            statement_lsn: Lsn::MAX,
            depends_on: Lsn::NONE,
            hints: Hints::default(),
            frame: Frame::default(),
            reader: Reader::scattered(),
            scratch: Vec::new(),
        }
    }

    /// A transaction that a restart found unfinished. The headers of its rows lock those; its tables
    /// must only be kept from being locked whole or redefined.
    pub fn resume(engine: &Engine, progress: Arc<Progress>) -> Work {
        let work = Work::new(engine);
        work.locker.set_txn(progress.id);
        engine.locks.impose(&work.locker, Request::own_txn(progress.id));
        for &table in progress.tables.lock().iter().chain([&Heap::REGISTRY.table]) {
            engine.locks.impose(
                &work.locker,
                Request { name: Name::Table(table), mode: LockMode::IntentExclusive, table },
            );
        }
        Work { progress: Some(progress), is_open: true, ..work }
    }

    #[inline]
    pub fn txn(&self) -> TxnId {
        self.progress.as_ref().map_or(TxnId::NONE, |progress| progress.id)
    }

    #[inline]
    pub fn last_lsn(&self) -> Lsn {
        self.progress.as_ref().map_or(Lsn::NONE, |progress| progress.last_lsn())
    }
}

impl Request {
    fn own_txn(txn: TxnId) -> Request {
        Request { name: Name::Txn(txn), mode: LockMode::Exclusive, table: Heap::REGISTRY.table }
    }
}

/// A transaction, or a background task, at work in an engine. The operations on heaps and trees are
/// its methods.
pub struct Actor<'a> {
    pub engine: &'a Engine,
    pub work: &'a mut Work,
}

impl Actor<'_> {
    /// Readies the transaction for one more change to a table. No latch may be held.
    #[inline]
    pub fn prepare_write(&mut self, table: TableId) -> Result<()> {
        if self.work.isolation == Isolation::Snapshot {
            return Err(Error::new(ErrorKind::ReadOnly, "cannot write in a read-only transaction"));
        }
        if !self.work.tables.iter().any(|lock| lock.table == table && lock.is_written) {
            self.first_write_to(table)?;
        }
        // Only now: it may take a turn at the purge, and wait for a check where no timeout applies.
        self.engine.admit_write()
    }

    fn first_write_to(&mut self, table: TableId) -> Result<()> {
        self.engine.log().ensure_running()?;
        self.lock_table(table, LockMode::IntentExclusive, Wait::Block)?;
        self.ensure_registered()?.tables.lock().push(table);
        self.work
            .tables
            .iter_mut()
            .filter(|lock| lock.table == table)
            .for_each(|lock| lock.is_written = true);
        Ok(())
    }

    /// Gives the transaction its id and its place in the transaction table.
    pub fn ensure_registered(&mut self) -> Result<&Progress> {
        if self.work.progress.is_none() {
            // Whoever locks the registry whole, as a check does, has shut out all writers.
            self.lock_table(Heap::REGISTRY.table, LockMode::IntentExclusive, Wait::Block)?;
        }
        let Work { progress, locker, .. } = &mut *self.work;
        Ok(progress.get_or_insert_with(|| {
            let progress = self.engine.transactions.register(self.engine.log());
            locker.set_txn(progress.id);
            self.engine.locks.impose(locker, Request::own_txn(progress.id));
            progress
        }))
    }

    /// The head for a change that can be undone.
    #[inline]
    pub fn update_head(&self, table: TableId) -> Head<'static> {
        Head::Update { txn: self.work.txn(), prev_lsn: self.work.last_lsn(), table }
    }

    /// The head for an insert into the heap or tree at `root`.
    #[inline]
    pub fn insert_head(&self, table: TableId, root: PageId) -> Head<'static> {
        if self.work.hints.is_new_object(root) {
            self.redo_only_head()
        } else {
            self.update_head(table)
        }
    }

    /// The head for a change that outlives a rollback.
    #[inline]
    pub fn redo_only_head(&self) -> Head<'static> {
        Head::RedoOnly { txn: self.work.txn() }
    }

    /// Logs and applies changes, as one atomic record.
    #[inline]
    pub fn log(
        &mut self,
        head: Head<'_>,
        changes: &mut [(&mut WriteGuard<'_>, Op<'_>)],
    ) -> Result<()> {
        let work = &mut *self.work;
        let progress = work.progress.as_deref().filter(|_| !matches!(head, Head::RedoOnly { .. }));
        work.newest_lsn = self.engine.pool.change(&mut work.frame, head, progress, changes)?;
        Ok(())
    }
}
