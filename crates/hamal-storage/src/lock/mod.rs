//! The lock table, for strict two-phase locking.
//!
//! Most locks never get here. A row that a running transaction has changed is locked by its own
//! header, and a weak table lock is noted in its [`Locker`] alone until someone asks for a strong
//! one. Nothing in this module sleeps or does I/O but [`Locker::wait`], so the rest may be called
//! under a latch.

mod deadlock;
mod handover;
mod locker;
mod mode;
mod queue;

use std::hash::BuildHasher;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock, Weak};

use foldhash::fast::FixedState;
use hamal_wal::Lsn;
use hamal_wal::sabotage::{self, Sabotage};
use hamal_wal::sync::{Mutex, MutexGuard};
use handover::Handovers;
pub use locker::Locker;
pub use mode::{LockMode, Name};
use queue::{Claim, Queue};

use crate::shards::{Shard, Shards};
use crate::{LockInfo, TableId};

const TABLE_HASHES: usize = 256;

pub struct LockTable {
    pub handovers: Handovers,
    /// See [`Storage::schedule_waits`](crate::Storage::schedule_waits).
    pub scheduler: OnceLock<fn(bool) -> bool>,
    shards: Shards<Name, Queue>,
    /// By a hash of the table: how many lockers hold or want it in a strong mode.
    strong: Box<[AtomicU32]>,
    /// Likewise: how many hold or want gaps in its indexes.
    gapped: Box<[AtomicU32]>,
    lockers: Mutex<Vec<Weak<Locker>>>,
    next_locker: AtomicU64,
    /// Held to start a wait, so that no edge is added to the waits-for graph during a search of it.
    graph: Mutex<()>,
}

/// A lock that someone wants.
#[derive(Clone, Copy, Debug)]
pub struct Request {
    pub name: Name,
    pub mode: LockMode,
    pub table: TableId,
}

/// What a request would meet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Probe {
    /// It would be granted. The asker holds the lock in this mode already, if any.
    Open(Option<LockMode>),
    Blocked,
}

impl Default for LockTable {
    fn default() -> LockTable {
        LockTable {
            handovers: Handovers::default(),
            scheduler: OnceLock::new(),
            shards: Shards::with_capacity(0),
            strong: (0..TABLE_HASHES).map(|_| AtomicU32::new(0)).collect(),
            gapped: (0..TABLE_HASHES).map(|_| AtomicU32::new(0)).collect(),
            lockers: Mutex::default(),
            next_locker: AtomicU64::new(1),
            graph: Mutex::default(),
        }
    }
}

impl Request {
    fn by(self, locker: &Arc<Locker>) -> Claim {
        Claim { locker: locker.clone(), mode: self.mode, table: self.table }
    }
}

impl LockTable {
    pub fn new_locker(&self) -> Arc<Locker> {
        let locker = Arc::new(Locker::new(self.next_locker.fetch_add(1, Ordering::Relaxed)));
        let mut lockers = self.lockers.lock();
        if lockers.len() == lockers.capacity() {
            lockers.retain(|locker| locker.strong_count() > 0);
        }
        lockers.push(Arc::downgrade(&locker));
        locker
    }

    pub fn lockers(&self) -> Vec<Arc<Locker>> {
        self.lockers.lock().iter().filter_map(Weak::upgrade).collect()
    }

    #[inline]
    fn shard(&self, name: Name) -> MutexGuard<'_, Shard<Name, Queue>> {
        // Bits that the shard's own table does not use.
        self.shards.lock((FixedState::default().hash_one(name) >> 40) as usize)
    }

    #[inline]
    fn strong(&self, table: TableId) -> &AtomicU32 {
        &self.strong[table.0 as usize % TABLE_HASHES]
    }

    #[inline]
    fn gapped(&self, table: TableId) -> &AtomicU32 {
        &self.gapped[table.0 as usize % TABLE_HASHES]
    }

    /// Must precede a request for a gap in one of the table's indexes.
    pub fn announce_gaps(&self, locker: &Locker, table: TableId) {
        let mut state = locker.state.lock();
        if !state.gapped.contains(&table) {
            state.gapped.push(table);
            self.gapped(table).fetch_add(1, Ordering::SeqCst);
        }
    }

    /// False only if no gap of a leaf that the caller has latched for writing is locked.
    #[inline]
    pub fn may_have_gaps(&self, table: TableId) -> bool {
        self.gapped(table).load(Ordering::SeqCst) > 0
    }

    /// Takes a weak table lock without touching shared memory, if nobody wants a strong one.
    #[inline]
    pub fn try_weak(&self, locker: &Locker, table: TableId, mode: LockMode) -> bool {
        let mut state = locker.state.lock();
        let is_quiet = self.strong(table).load(Ordering::SeqCst) == 0;
        if is_quiet {
            state.weak.push((table, mode));
        }
        is_quiet
    }

    /// Must precede a request for a strong table lock: brings the weak ones into the table.
    pub fn announce_strong(&self, locker: &Locker, table: TableId) {
        {
            let mut state = locker.state.lock();
            if state.strong.contains(&table) {
                return;
            }
            state.strong.push(table);
        }
        self.strong(table).fetch_add(1, Ordering::SeqCst);
        let name = Name::Table(table);
        for other in self.lockers() {
            let mut shard = self.shard(name);
            let mut state = other.state.lock();
            let weak =
                state.weak.iter().filter(|(held, _)| *held == table).map(|&(_, mode)| mode).max();
            if weak.is_some_and(|mode| {
                shard.entry(name).or_default().grant(Request { name, mode, table }.by(&other))
            }) {
                state.held.push((name, table));
            }
        }
    }

    #[inline]
    pub fn probe(&self, locker: &Arc<Locker>, name: Name, mode: LockMode) -> Probe {
        match self.shard(name).get(&name) {
            None => Probe::Open(None),
            Some(queue) if queue.admits(locker, mode) => Probe::Open(queue.held_by(locker)),
            Some(_) => Probe::Blocked,
        }
    }

    /// Takes a lock if that needs no wait.
    #[inline]
    pub fn try_lock(&self, locker: &Arc<Locker>, request: Request) -> Probe {
        let mut shard = self.shard(request.name);
        let queue = shard.entry(request.name).or_default();
        let held = queue.held_by(locker);
        if held.is_some_and(|held| held.covers(request.mode)) {
            return Probe::Open(held);
        }
        if !queue.admits(locker, request.mode) {
            return Probe::Blocked;
        }
        if queue.grant(request.by(locker)) {
            locker.state.lock().held.push((request.name, request.table));
        }
        Probe::Open(held)
    }

    /// Takes a lock whoever else has it: for a restart, which gives back what was held before, and for
    /// a rollback, which must not wait.
    pub fn impose(&self, locker: &Arc<Locker>, request: Request) {
        match request.name {
            Name::Table(table) if !request.mode.is_weak() => self.announce_strong(locker, table),
            Name::Gap(_) => self.announce_gaps(locker, request.table),
            _ => {}
        }
        let mut shard = self.shard(request.name);
        if shard.entry(request.name).or_default().grant(request.by(locker)) {
            locker.state.lock().held.push((request.name, request.table));
        }
    }

    /// Stops waiting. If the lock was granted meanwhile, it stays held.
    pub fn stop_waiting(&self, locker: &Arc<Locker>, name: Name) {
        self.edit(name, |queue| {
            queue.dequeue(locker);
            locker.end_wait(None);
        });
    }

    /// Gives whoever reads through the gap `from` the gap `to` as well, because an insert, a split or
    /// a purge is moving keys from under the one to under the other.
    pub fn inherit(&self, from: Name, to: Name) {
        let readers: Vec<(Claim, u64)> = match self.shard(from).get(&from) {
            None => return,
            Some(queue) => {
                (queue.holders.iter().filter(|holder| holder.mode.covers(LockMode::Shared)))
                    .map(|holder| {
                        (
                            Claim { mode: LockMode::Shared, ..holder.clone() },
                            holder.locker.state.lock().generation,
                        )
                    })
                    .collect()
            }
        };
        for (claim, generation) in readers {
            let mut shard = self.shard(to);
            let (locker, table) = (claim.locker.clone(), claim.table);
            let mut state = locker.state.lock();
            if state.generation == generation && shard.entry(to).or_default().grant(claim) {
                state.held.push((to, table));
                drop((state, shard));
                // If it is waiting for this very gap, it now goes ahead of the queue.
                self.edit(to, |_| ());
            }
        }
    }

    /// Gives up a lock that was only waited for, not read through: all but a shared hold on a gap.
    pub fn release_instant(&self, locker: &Arc<Locker>, name: Name) {
        self.edit(name, |queue| {
            let is_reader = matches!(name, Name::Gap(_))
                && queue.held_by(locker).is_some_and(|held| held.covers(LockMode::Shared));
            queue.reduce(locker, is_reader.then_some(LockMode::Shared));
            let held = &mut locker.state.lock().held;
            if let Some(at) =
                held.iter().rposition(|&(other, _)| other == name).filter(|_| !is_reader)
            {
                held.swap_remove(at);
            }
        });
    }

    /// Gives up the lock on one table.
    pub fn release_table(&self, locker: &Arc<Locker>, table: TableId) {
        locker.state.lock().weak.retain(|(held, _)| *held != table);
        self.release_instant(locker, Name::Table(table));
    }

    /// Gives up the row and gap locks that a lock on their table in `mode` has made needless.
    pub fn release_covered(&self, locker: &Arc<Locker>, table: TableId, mode: LockMode) {
        let mut held = std::mem::take(&mut locker.state.lock().held);
        held.retain(|&(name, of)| {
            let mut is_kept = true;
            if of == table && matches!(name, Name::Row(_) | Name::Gap(_)) {
                self.edit(name, |queue| {
                    is_kept = queue.held_by(locker).is_some_and(|held| !mode.covers(held));
                    if !is_kept {
                        queue.reduce(locker, None);
                    }
                });
            }
            is_kept
        });
        locker.state.lock().held.append(&mut held);
    }

    /// For a transaction that has ended, with the `commit` record if it has one. Returns whether anyone
    /// has been woken to take one of the locks.
    #[inline]
    pub fn release_all(&self, locker: &Arc<Locker>, commit: Lsn) -> bool {
        let mut has_woken = false;
        let mut state = locker.state.lock();
        state.weak.clear();
        // Others may add to the list, by inheritance, while it is being worked off.
        while !state.held.is_empty() {
            let mut held = std::mem::take(&mut state.held);
            drop(state);
            for (name, _) in held.drain(..).rev() {
                self.handovers.note(name, commit);
                has_woken |= self.edit(name, |queue| queue.reduce(locker, None));
            }
            state = locker.state.lock();
            if state.held.is_empty() && held.capacity() <= 1024 {
                state.held = held;
            }
        }
        state.generation += 1;
        for table in state.strong.drain(..) {
            self.strong(table).fetch_sub(1, Ordering::SeqCst);
        }
        for table in state.gapped.drain(..) {
            self.gapped(table).fetch_sub(1, Ordering::SeqCst);
        }
        has_woken
    }

    /// Changes a queue, and wakes whom that frees. Returns whether that is anyone.
    #[inline]
    fn edit(&self, name: Name, change: impl FnOnce(&mut Queue)) -> bool {
        let mut shard = self.shard(name);
        let hashbrown::hash_map::Entry::Occupied(mut entry) = shard.entry(name) else {
            return false;
        };
        change(entry.get_mut());
        let has_woken = !sabotage::active(Sabotage::LostWakeup) && entry.get_mut().wake(name);
        if entry.get().is_empty() {
            entry.remove();
        }
        has_woken
    }

    /// The mode in which a lock is held.
    pub fn mode_of(&self, locker: &Arc<Locker>, name: Name) -> Option<LockMode> {
        self.shard(name).get(&name)?.held_by(locker)
    }

    /// Whether anyone holds a lock in at least this mode.
    pub fn is_held_in(&self, name: Name, mode: LockMode) -> bool {
        let shard = self.shard(name);
        shard.get(&name).is_some_and(|queue| queue.holders.iter().any(|it| it.mode.covers(mode)))
    }

    /// Every lock that is held or waited for, other than those in row headers.
    pub fn describe(&self) -> Vec<LockInfo> {
        let mut all = Vec::new();
        for shard in self.shards.each() {
            for (&name, queue) in shard.iter() {
                all.extend(queue.holders.iter().map(|holder| {
                    LockInfo::new(name, holder.table, &holder.locker, holder.mode, None)
                }));
                all.extend(queue.waiters.iter().map(|waiter| {
                    let blockers =
                        queue.blockers(&waiter.locker).map(|blocker| blocker.locker.id).collect();
                    LockInfo::new(name, waiter.table, &waiter.locker, waiter.mode, Some(blockers))
                }));
            }
        }
        for locker in self.lockers() {
            let state = locker.state.lock();
            let is_shown = |&(table, mode): &(TableId, LockMode)| {
                !state.held.contains(&(Name::Table(table), table))
                    && !state.weak.iter().any(|&(t, m)| t == table && m > mode)
            };
            let weak = state.weak.iter().copied().filter(is_shown);
            all.extend(weak.map(|(table, mode)| {
                LockInfo::new(Name::Table(table), table, &locker, mode, None)
            }));
        }
        all.sort_by(|a, b| (a.session, a.table, &a.object).cmp(&(b.session, b.table, &b.object)));
        all
    }
}

#[cfg(test)]
#[test]
fn a_waiter_that_inherits_the_gap_it_waits_for_is_woken() {
    let locks = LockTable::default();
    let [holder, inserter, scanner] = [(); 3].map(|()| locks.new_locker());
    let [earlier, later] = [b"a", b"b"].map(|key| Name::gap(crate::PageId(9), key, false));
    let request = |name, mode| Request { name, mode, table: TableId(1) };
    locks.try_lock(&holder, request(later, LockMode::Shared));
    locks.try_lock(&scanner, request(earlier, LockMode::Shared));
    locks.start_waiting(&inserter, request(later, LockMode::IntentExclusive)).unwrap();
    locks.start_waiting(&scanner, request(later, LockMode::Shared)).unwrap();
    let is_granted = |locker: &Locker| locker.wait(std::time::Duration::ZERO);
    assert!(!is_granted(&scanner));

    locks.inherit(earlier, later);
    assert!(is_granted(&scanner) && !is_granted(&inserter));
}
