//! The holders of one lock and those who wait for it, first come, first served.

use std::sync::Arc;

use smallvec::SmallVec;

use super::{LockMode, Locker, Name};
use crate::TableId;

#[derive(Clone)]
pub struct Claim {
    pub locker: Arc<Locker>,
    pub mode: LockMode,
    /// The table that the locked thing is in.
    pub table: TableId,
}

#[derive(Default)]
pub struct Queue {
    pub holders: SmallVec<[Claim; 1]>,
    /// Holders that want a stronger mode come first.
    pub waiters: Vec<Claim>,
}

impl Claim {
    fn is(&self, locker: &Arc<Locker>) -> bool {
        Arc::ptr_eq(&self.locker, locker)
    }

    fn blocks(&self, locker: &Arc<Locker>, mode: LockMode) -> bool {
        !self.is(locker) && self.mode.conflicts_with(mode)
    }
}

impl Queue {
    pub fn is_empty(&self) -> bool {
        self.holders.is_empty() && self.waiters.is_empty()
    }

    pub fn held_by(&self, locker: &Arc<Locker>) -> Option<LockMode> {
        self.holders.iter().find(|holder| holder.is(locker)).map(|holder| holder.mode)
    }

    /// A holder does not queue behind the waiters, who may be waiting for it.
    fn goes_first(&self, locker: &Locker) -> bool {
        self.holders.iter().any(|holder| locker.is_tied_to(&holder.locker))
    }

    /// Whether a new request would be granted at once.
    pub fn admits(&self, locker: &Arc<Locker>, mode: LockMode) -> bool {
        let waiters = if self.goes_first(locker) { &[][..] } else { &self.waiters };
        !self.holders.iter().chain(waiters).any(|other| other.blocks(locker, mode))
    }

    /// Makes the claim hold, whatever else does. Returns whether its locker is a new holder.
    pub fn grant(&mut self, claim: Claim) -> bool {
        match self.holders.iter_mut().find(|holder| holder.is(&claim.locker)) {
            Some(holder) => holder.mode = holder.mode.join(claim.mode),
            None => {
                self.holders.push(claim);
                return true;
            }
        }
        false
    }

    pub fn enqueue(&mut self, claim: Claim) {
        let upgrades =
            self.waiters.iter().take_while(|waiter| self.goes_first(&waiter.locker)).count();
        let at = if self.goes_first(&claim.locker) { upgrades } else { self.waiters.len() };
        self.waiters.insert(at, claim);
    }

    pub fn dequeue(&mut self, locker: &Arc<Locker>) {
        self.waiters.retain(|waiter| !waiter.is(locker));
    }

    /// Weakens a hold to `mode`, or ends it.
    pub fn reduce(&mut self, locker: &Arc<Locker>, mode: Option<LockMode>) {
        match mode {
            Some(mode) => self
                .holders
                .iter_mut()
                .filter(|holder| holder.is(locker))
                .for_each(|own| own.mode = mode),
            None => self.holders.retain(|holder| !holder.is(locker)),
        }
    }

    /// Grants and wakes every waiter that nothing blocks any more, and returns whether there was one.
    pub fn wake(&mut self, name: Name) -> bool {
        let (mut at, waiting) = (0, self.waiters.len());
        while at < self.waiters.len() {
            if self.blockers_at(at).next().is_some() {
                at += 1;
                continue;
            }
            let claim = self.waiters.remove(at);
            let (locker, table) = (claim.locker.clone(), claim.table);
            let is_new = self.grant(claim);
            locker.end_wait(is_new.then_some((name, table)));
        }
        self.waiters.len() < waiting
    }

    /// Those for whom a waiter waits.
    pub fn blockers(&self, locker: &Arc<Locker>) -> impl Iterator<Item = &Claim> {
        self.waiters
            .iter()
            .position(|waiter| waiter.is(locker))
            .into_iter()
            .flat_map(|at| self.blockers_at(at))
    }

    /// Calls `meet` for all whom a waiter waits for here, directly or through other waiters, and says of
    /// each whether its own wait, if it has one, is still to be followed. One pass covers a long queue.
    pub fn follow_wait(&self, locker: &Arc<Locker>, mut meet: impl FnMut(&Arc<Locker>, bool)) {
        let Some(at) = self.waiters.iter().position(|waiter| waiter.is(locker)) else { return };
        let mut modes =
            SmallVec::<[LockMode; LockMode::ALL.len()]>::from_elem(self.waiters[at].mode, 1);
        let is_met = |claim: &Claim, modes: &[LockMode]| {
            modes.iter().any(|&mode| claim.blocks(locker, mode))
        };
        for waiter in self.waiters_before(at).iter().rev() {
            if is_met(waiter, &modes) {
                // An upgrade has fewer blockers than its mode and its place suggest.
                let is_upgrade = self.goes_first(&waiter.locker);
                if !is_upgrade && !modes.contains(&waiter.mode) {
                    modes.push(waiter.mode);
                }
                meet(&waiter.locker, is_upgrade);
            }
        }
        for holder in self.holders.iter().filter(|holder| is_met(holder, &modes)) {
            meet(&holder.locker, true);
        }
    }

    /// Those that a waiter may not pass.
    fn waiters_before(&self, at: usize) -> &[Claim] {
        if self.goes_first(&self.waiters[at].locker) { &[] } else { &self.waiters[..at] }
    }

    /// Holders first, then earlier waiters from the nearest back.
    fn blockers_at(&self, at: usize) -> impl Iterator<Item = &Claim> {
        let Claim { locker, mode, .. } = &self.waiters[at];
        self.holders
            .iter()
            .chain(self.waiters_before(at).iter().rev())
            .filter(move |other| other.blocks(locker, *mode))
    }
}
