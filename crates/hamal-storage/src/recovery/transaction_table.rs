//! The transaction table: every transaction that has written and is not yet wholly done with.
//!
//! ```text
//! running --> (prepared) --> ended --------> published ----------> gone
//!                            its commit or   snapshots see it      its garbage is purged
//!                            abort is logged
//! ```
//!
//! Transactions are published in the order in which they ended, which is their serial order.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use hamal_wal::sync::Mutex;
use hamal_wal::{Log, Lsn};
use smallvec::SmallVec;

use crate::record::Head;
use crate::transaction::Snapshot;
use crate::{TableId, TxnId};

/// How far a transaction has got in the log. One thread writes it, and checkpoints read it.
#[derive(Debug)]
pub struct Progress {
    pub id: TxnId,
    /// None of its records is earlier.
    pub first_lsn: Lsn,
    last_lsn: AtomicU64,
    undo_next_lsn: AtomicU64,
    has_garbage: AtomicBool,
    /// The tables that it has changed, which a restart locks for it again.
    pub tables: Mutex<Vec<TableId>>,
}

impl Progress {
    pub fn new(id: TxnId, first_lsn: Lsn) -> Progress {
        let (last_lsn, undo_next_lsn) = (AtomicU64::new(0), AtomicU64::new(0));
        Progress {
            id,
            first_lsn,
            last_lsn,
            undo_next_lsn,
            has_garbage: false.into(),
            tables: Mutex::default(),
        }
    }

    #[inline]
    pub fn last_lsn(&self) -> Lsn {
        Lsn(self.last_lsn.load(Ordering::Relaxed))
    }

    pub fn undo_next_lsn(&self) -> Lsn {
        Lsn(self.undo_next_lsn.load(Ordering::Relaxed))
    }

    pub fn has_garbage(&self) -> bool {
        self.has_garbage.load(Ordering::Relaxed)
    }

    /// Takes note of its next record.
    #[inline]
    pub fn advance(&self, lsn: Lsn, head: &Head<'_>, leaves_garbage: bool) {
        self.set(lsn, head.undo_next_lsn(lsn), leaves_garbage);
    }

    #[inline]
    pub fn set(&self, last_lsn: Lsn, undo_next_lsn: Lsn, leaves_garbage: bool) {
        self.last_lsn.store(last_lsn.0, Ordering::Relaxed);
        self.undo_next_lsn.store(undo_next_lsn.0, Ordering::Relaxed);
        if leaves_garbage {
            self.has_garbage.store(true, Ordering::Relaxed);
        }
    }
}

/// Each LSN is that of the record that made it so.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// Going forward, or rolling back.
    Running,
    Prepared(Lsn),
    Committed(Lsn),
    Aborted(Lsn),
}

impl State {
    pub fn end_lsn(self) -> Option<Lsn> {
        match self {
            State::Committed(lsn) | State::Aborted(lsn) => Some(lsn),
            State::Running | State::Prepared(_) => None,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub progress: Arc<Progress>,
    pub state: State,
}

pub struct TransactionTable {
    lists: Mutex<Lists>,
    /// Rises whenever a new snapshot would differ from the last.
    version: AtomicU64,
    /// Every transaction below this has been published.
    oldest_unpublished: AtomicU64,
    next_id: AtomicU64,
    last_commit: AtomicU64,
}

struct Lists {
    /// By id.
    unpublished: Vec<Entry>,
    /// In the order in which they ended.
    to_purge: VecDeque<Entry>,
    /// Every transaction that ended before this has been published.
    published_lsn: Lsn,
}

impl TransactionTable {
    /// A table of what analysis found, in a log that is durable up to `end`.
    pub fn new(unpublished: Vec<Entry>, next_id: TxnId, end: Lsn) -> TransactionTable {
        let table = TransactionTable {
            lists: Mutex::new(Lists {
                unpublished,
                to_purge: VecDeque::new(),
                published_lsn: Lsn::NONE,
            }),
            version: AtomicU64::new(1),
            oldest_unpublished: AtomicU64::new(0),
            next_id: AtomicU64::new(next_id.0),
            last_commit: AtomicU64::new(0),
        };
        table.publish(end);
        table.outdate_snapshots();
        table
    }

    pub fn register(&self, log: &Log) -> Arc<Progress> {
        let mut lists = self.lists.lock();
        let progress =
            Arc::new(Progress::new(TxnId(self.next_id.fetch_add(1, Ordering::Release)), log.end()));
        lists.unpublished.push(Entry { progress: progress.clone(), state: State::Running });
        progress
    }

    #[inline]
    pub fn next_id(&self) -> TxnId {
        TxnId(self.next_id.load(Ordering::Acquire))
    }

    /// The state of a transaction, unless it has been published.
    #[inline]
    pub fn state(&self, id: TxnId) -> Option<State> {
        if id.0 < self.oldest_unpublished.load(Ordering::Acquire) {
            return None;
        }
        let lists = self.lists.lock();
        lists.position(id).map(|at| lists.unpublished[at].state)
    }

    /// Gives a transaction the state that `append` returns, if any. The record is appended under
    /// the table's lock, so that nobody can publish past it without seeing the state.
    pub fn transition(&self, id: TxnId, append: impl FnOnce() -> Option<State>) -> Option<State> {
        let mut lists = self.lists.lock();
        let at = lists.position(id)?;
        let state = append()?;
        lists.unpublished[at].state = state;
        match state {
            State::Committed(lsn) => self.last_commit.store(lsn.0, Ordering::Release),
            // Nothing is left of it for anyone to see or not to see.
            State::Aborted(_) if !lists.unpublished[at].progress.has_garbage() => {
                lists.unpublished.remove(at);
                self.note_change(&lists);
            }
            _ => {}
        }
        Some(state)
    }

    /// The newest commit record, which may not be durable yet.
    pub fn last_commit(&self) -> Lsn {
        Lsn(self.last_commit.load(Ordering::Acquire))
    }

    /// Lets new snapshots see the transactions that ended before `lsn`. Returns how far that is so.
    pub fn publish(&self, lsn: Lsn) -> Lsn {
        let lists = &mut *self.lists.lock();
        let has_ended = |entry: &mut Entry| entry.state.end_lsn().is_some_and(|end| end < lsn);
        let mut ended: SmallVec<[Entry; 8]> = lists.unpublished.extract_if(.., has_ended).collect();
        ended.sort_unstable_by_key(|entry| entry.state.end_lsn());
        if let Some(newest) = ended.last().and_then(|entry| entry.state.end_lsn()) {
            lists.published_lsn = newest + 1;
            lists.to_purge.extend(ended.into_iter().filter(|entry| entry.progress.has_garbage()));
            self.note_change(lists);
        }
        lists.published_lsn
    }

    /// Makes sessions take a new snapshot rather than use their last again, whose horizon may be old.
    pub fn outdate_snapshots(&self) {
        self.note_change(&self.lists.lock());
    }

    fn note_change(&self, lists: &Lists) {
        let oldest = lists.unpublished.first().map_or(self.next_id(), |entry| entry.progress.id);
        self.oldest_unpublished.store(oldest.0, Ordering::Release);
        self.version.fetch_add(1, Ordering::SeqCst);
    }

    #[inline]
    pub fn version(&self) -> u64 {
        self.version.load(Ordering::SeqCst)
    }

    /// Fills in a snapshot of this moment, and calls `pin` before the moment can pass.
    pub fn take_snapshot(&self, log: &Log, snapshot: &mut Snapshot, pin: impl FnOnce(&Snapshot)) {
        let lists = self.lists.lock();
        let oldest = lists.unpublished.first().map(|entry| &entry.progress);
        snapshot.version = self.version();
        snapshot.next_id = self.next_id();
        snapshot.oldest_hidden = oldest.map_or(snapshot.next_id, |progress| progress.id);
        snapshot.horizon = lists.oldest_lsn().unwrap_or(log.end());
        snapshot.published_lsn = lists.published_lsn;
        snapshot.hidden.clear();
        snapshot.hidden.extend(lists.unpublished.iter().map(|entry| entry.progress.id));
        pin(snapshot);
    }

    /// The published transaction whose garbage is next to be purged.
    pub fn next_to_purge(&self) -> Option<Entry> {
        self.lists.lock().to_purge.front().cloned()
    }

    /// Drops the transaction that [`Self::next_to_purge`] gave.
    pub fn note_purged(&self) {
        self.lists.lock().to_purge.pop_front();
    }

    /// The earliest log that a transaction that has not been published could need.
    pub fn oldest_open_lsn(&self) -> Option<Lsn> {
        self.lists.lock().oldest_lsn()
    }

    pub fn entries(&self) -> Vec<Entry> {
        let lists = self.lists.lock();
        lists.to_purge.iter().chain(&lists.unpublished).cloned().collect()
    }
}

impl Lists {
    /// After a restart, the lowest id need not have the earliest record.
    fn oldest_lsn(&self) -> Option<Lsn> {
        self.unpublished.iter().map(|entry| entry.progress.first_lsn).min()
    }

    fn position(&self, id: TxnId) -> Option<usize> {
        self.unpublished.binary_search_by_key(&id, |entry| entry.progress.id).ok()
    }
}
