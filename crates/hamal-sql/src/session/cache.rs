//! A session's idle plans, by their text.

use hashbrown::HashMap;

use super::Prepared;
use super::shape::Shape;

/// How many statements are kept.
const CAPACITY: usize = 256;

/// A longer statement is not kept.
pub(super) const MAX_TEXT_BYTES: usize = 16 << 10;

/// How many shapes without a plan are remembered.
const MAX_SIGHTINGS: usize = 4096;

/// Lends out statements and takes them back. When full, it evicts by the clock algorithm.
#[derive(Default)]
pub(super) struct PlanCache {
    by_key: HashMap<Box<str>, usize>,
    slots: Vec<Slot>,
    hand: usize,
    /// By the hash of a shape's key: the catalog epoch at which it proved unfit for a shared plan, if
    /// it did.
    sightings: HashMap<u64, Option<u64>>,
    /// Scratch for the shape of the text at hand.
    pub shape: Shape,
}

struct Slot {
    key: Box<str>,
    /// `None` while it is lent out.
    statement: Option<Box<Prepared>>,
    reused: bool,
}

impl PlanCache {
    /// Lends out the statement kept under `key`, if there is one and it is not in use.
    #[inline]
    pub fn take(&mut self, key: &str) -> Option<Box<Prepared>> {
        let slot = &mut self.slots[*self.by_key.get(key)?];
        slot.reused = true;
        slot.statement.take()
    }

    /// Takes back a statement, or drops it if it has no place here.
    #[inline]
    pub fn give_back(&mut self, statement: Box<Prepared>) {
        if let Some(at) = statement.slot {
            self.slots[at].statement = Some(statement);
        }
    }

    /// Finds a new statement a place under `key`, to be taken when it is given back.
    pub fn admit(&mut self, key: &str, statement: &mut Prepared) {
        if key.len() > MAX_TEXT_BYTES {
            return;
        }
        if let Some(&at) = self.by_key.get(key) {
            statement.slot = self.slots[at].statement.take().map(|_| at);
            return;
        }
        let slot = Slot { key: key.into(), statement: None, reused: false };
        let at = if self.slots.len() < CAPACITY {
            self.slots.push(slot);
            self.slots.len() - 1
        } else {
            let Some(at) = self.victim() else { return };
            self.by_key.remove(&std::mem::replace(&mut self.slots[at], slot).key);
            at
        };
        self.by_key.insert(key.into(), at);
        statement.slot = Some(at);
    }

    /// Notes a statement of the shape `key`, and returns whether to try a shared plan for it: that is,
    /// whether one was seen before, and none has been found unfit in this `epoch`.
    pub fn is_worth_sharing(&mut self, key: &str, epoch: u64) -> bool {
        if self.sightings.len() == MAX_SIGHTINGS {
            self.sightings.clear();
        }
        self.sightings
            .try_insert(self.hash(key), None)
            .is_err_and(|seen| *seen.entry.get() != Some(epoch))
    }

    /// Notes that the shape `key` is unfit for a shared plan.
    pub fn refuse(&mut self, key: &str, epoch: u64) {
        self.sightings.insert(self.hash(key), Some(epoch));
    }

    fn hash(&self, key: &str) -> u64 {
        std::hash::BuildHasher::hash_one(self.by_key.hasher(), key)
    }

    fn victim(&mut self) -> Option<usize> {
        (0..2 * CAPACITY).find_map(|_| {
            self.hand = (self.hand + 1) % CAPACITY;
            let slot = &mut self.slots[self.hand];
            (!std::mem::take(&mut slot.reused) && slot.statement.is_some()).then_some(self.hand)
        })
    }
}
