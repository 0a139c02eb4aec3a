//! Starting a wait, and refusing one that would close a cycle in the waits-for graph.
//!
//! The graph is not stored: its edges are read off the queues. Only a new wait can close a cycle,
//! and whoever would close one is the victim, at once.

use std::sync::Arc;

use hamal_wal::sabotage::{self, Sabotage};
use hashbrown::HashSet;

use super::{LockTable, Locker, Request};

/// The sessions on a cycle would wait for ever.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Deadlock;

impl LockTable {
    /// Joins the queue for a lock. [`Locker::wait`] then tells when it is granted.
    pub fn start_waiting(&self, locker: &Arc<Locker>, request: Request) -> Result<(), Deadlock> {
        let _graph = self.graph.lock();
        self.enqueue(locker, request);
        self.leave_if_on_cycle(locker)
    }

    fn enqueue(&self, locker: &Arc<Locker>, request: Request) {
        let mut shard = self.shard(request.name);
        let queue = shard.entry(request.name).or_default();
        locker.state.lock().waiting_for = Some(request.name);
        queue.enqueue(request.by(locker));
        queue.wake(request.name);
    }

    /// For a long wait: inheriting a gap lock adds an edge without anyone starting to wait.
    pub fn recheck_wait(&self, locker: &Arc<Locker>) -> Result<(), Deadlock> {
        let _graph = self.graph.lock();
        self.leave_if_on_cycle(locker)
    }

    /// Those whom a locker is waiting for.
    pub fn blockers(&self, locker: &Arc<Locker>) -> Vec<Arc<Locker>> {
        let Some(name) = locker.state.lock().waiting_for else { return Vec::new() };
        let shard = self.shard(name);
        shard
            .get(&name)
            .into_iter()
            .flat_map(|queue| queue.blockers(locker))
            .map(|claim| claim.locker.clone())
            .collect()
    }

    fn leave_if_on_cycle(&self, start: &Arc<Locker>) -> Result<(), Deadlock> {
        let Some(name) = start.state.lock().waiting_for else { return Ok(()) };
        if !self.is_on_cycle(start) || sabotage::active(Sabotage::NoDeadlockDetection) {
            return Ok(());
        }
        self.stop_waiting(start, name);
        Err(Deadlock)
    }

    fn is_on_cycle(&self, start: &Arc<Locker>) -> bool {
        let (mut seen, mut is_back) = (HashSet::new(), false);
        let mut frontier = vec![start.clone()];
        while let Some(locker) = frontier.pop().filter(|_| !is_back) {
            let Some(wanted) = locker.state.lock().waiting_for else { continue };
            if let Some(queue) = self.shard(wanted).get(&wanted) {
                queue.follow_wait(&locker, |blocker, is_to_follow| {
                    is_back |= start.is_tied_to(blocker);
                    if is_to_follow && seen.insert(blocker.id) {
                        frontier.push(blocker.clone());
                    }
                });
            }
        }
        is_back
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::proptest;
    use proptest::sample::select;

    use super::*;
    use crate::lock::Name;
    use crate::{LockMode, TableId};

    /// Follows one edge at a time.
    fn waits_for_itself(locks: &LockTable, start: &Arc<Locker>) -> bool {
        let (mut seen, mut frontier) = (HashSet::new(), locks.blockers(start));
        while let Some(locker) = frontier.pop() {
            if seen.insert(locker.id) {
                frontier.extend(locks.blockers(&locker));
            }
        }
        seen.contains(&start.id)
    }

    proptest! {
        #![proptest_config(crate::tests::seeded(2000))]

        #[test]
        fn a_pass_over_a_whole_queue_finds_the_cycles_that_single_edges_do(
            requests in vec((0..6_usize, 0..2_u32, select(&LockMode::ALL[..])), 12),
        ) {
            let locks = LockTable::default();
            let lockers: Vec<_> = (0..6).map(|_| locks.new_locker()).collect();
            for (at, table, mode) in requests {
                let (locker, table) = (&lockers[at], TableId(table));
                if locker.state.lock().waiting_for.is_none() {
                    locks.enqueue(locker, Request { name: Name::Table(table), mode, table });
                }
            }
            for locker in &lockers {
                assert_eq!(locks.is_on_cycle(locker), waits_for_itself(&locks, locker));
            }
        }
    }
}
