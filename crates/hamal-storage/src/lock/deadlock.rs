//! Starting a wait, and refusing one that would close a cycle in the waits-for graph.
//!
//! The graph is not stored: its edges are read off the queues. Only a new wait can close a cycle,
//! and whoever would close one is the victim, at once.

use std::sync::Arc;

use hashbrown::HashSet;

use super::{LockTable, Locker, Request};

/// The sessions on a cycle would wait for ever.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Deadlock;

impl LockTable {
    /// Joins the queue for a lock. [`Locker::wait`] then tells when it is granted.
    pub fn start_waiting(&self, locker: &Arc<Locker>, request: Request) -> Result<(), Deadlock> {
        let _graph = self.graph.lock();
        {
            let mut shard = self.shard(request.name);
            let queue = shard.entry(request.name).or_default();
            locker.state.lock().waiting_for = Some(request.name);
            queue.enqueue(request.by(locker));
            queue.wake(request.name);
        }
        self.leave_if_on_cycle(locker)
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
        if !self.is_on_cycle(start) {
            return Ok(());
        }
        self.stop_waiting(start, name);
        Err(Deadlock)
    }

    fn is_on_cycle(&self, start: &Arc<Locker>) -> bool {
        let mut seen = HashSet::new();
        let mut frontier = vec![start.clone()];
        while let Some(locker) = frontier.pop() {
            let Some(wanted) = locker.state.lock().waiting_for else { continue };
            let shard = self.shard(wanted);
            for blocker in
                shard.get(&wanted).into_iter().flat_map(|queue| queue.nearest_blockers(&locker))
            {
                if start.is_tied_to(&blocker.locker) {
                    return true;
                }
                if seen.insert(blocker.locker.id) {
                    frontier.push(blocker.locker.clone());
                }
            }
        }
        false
    }
}
