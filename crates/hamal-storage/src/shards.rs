//! A hash table in parts, each with its own lock, so that threads seldom meet.

use foldhash::fast::FixedState;
use hamal_wal::sync::{Mutex, MutexGuard};
use hashbrown::HashMap;

const SHARDS: usize = 64;

pub type Shard<K, V> = HashMap<K, V, FixedState>;

/// Keeps each lock on a cache line of its own.
#[repr(align(64))]
struct Padded<T>(Mutex<T>);

pub struct Shards<K, V>(Box<[Padded<Shard<K, V>>; SHARDS]>);

impl<K, V> Shards<K, V> {
    /// With room for about so many entries in all.
    pub fn with_capacity(entries: usize) -> Self {
        let shard = || Shard::with_capacity_and_hasher(entries / SHARDS, FixedState::default());
        Shards(Box::new(std::array::from_fn(|_| Padded(Mutex::new(shard())))))
    }

    /// The part for a key, given a number that the key determines.
    #[inline]
    pub fn lock(&self, number: usize) -> MutexGuard<'_, Shard<K, V>> {
        self.0[number % SHARDS].0.lock()
    }

    #[inline]
    pub fn get_mut(&mut self, number: usize) -> &mut Shard<K, V> {
        self.0[number % SHARDS].0.get_mut()
    }

    /// Locks each part in turn.
    pub fn each(&self) -> impl Iterator<Item = MutexGuard<'_, Shard<K, V>>> {
        self.0.iter().map(|shard| shard.0.lock())
    }
}
