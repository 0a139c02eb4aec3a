//! A hash table that numbers distinct keys in the order they first appear.
//!
//! The keys are stored as columns, so they can be compared and yielded a column at a time. The table
//! itself is an open-addressed array of (32 bits of hash, number).

use std::hint::black_box;

use super::keys::Keys;
use crate::types::Type;
use crate::vector::Batch;

/// The number of a key that is not in the table.
pub const ABSENT: u32 = u32::MAX;

/// About how large a table stays in the processor's nearer caches.
const CACHED_BYTES: usize = 512 << 10;

#[derive(Clone, Copy)]
struct Slot {
    tag: u32,
    id: u32,
}

const EMPTY: Slot = Slot { tag: 0, id: ABSENT };

pub struct KeyTable {
    keys: Batch,
    /// A power of two of them, at most half in use.
    slots: Vec<Slot>,
    hashes: Vec<u64>,
    ids: Vec<u32>,
    new_rows: Vec<u32>,
    /// The rows whose tags were found, and the keys that have those tags.
    found_rows: Vec<u32>,
    found_ids: Vec<u32>,
}

impl KeyTable {
    pub fn new(types: &[Type]) -> Self {
        Self {
            keys: Batch::new(types),
            slots: Vec::new(),
            hashes: Vec::new(),
            ids: Vec::new(),
            new_rows: Vec::new(),
            found_rows: Vec::new(),
            found_ids: Vec::new(),
        }
    }

    pub fn clear(&mut self) {
        self.keys.clear();
        self.slots.clear();
    }

    pub fn len(&self) -> usize {
        self.keys.rows
    }

    /// Counts the slots twice, as the table may be about to double.
    pub fn memory(&self) -> usize {
        self.keys.memory() + 2 * size_of_val(&self.slots[..])
    }

    /// The keys, by their numbers.
    pub fn keys(&self) -> &Batch {
        &self.keys
    }

    /// The number of each row that was last inserted or looked up.
    pub fn ids(&self) -> &[u32] {
        &self.ids
    }

    /// The hash of each of those rows.
    pub fn hashes(&self) -> &[u64] {
        &self.hashes
    }

    /// Those of the rows that were added, in ascending order.
    pub fn new_rows(&self) -> &[u32] {
        &self.new_rows
    }

    /// Numbers each row of `keys`, adding those that are new.
    pub fn insert(&mut self, keys: &Keys) {
        self.reserve(keys.rows);
        self.look_up::<true>(keys);
    }

    /// Numbers each row of `keys`, with [`ABSENT`] for those that are not in the table.
    pub fn find(&mut self, keys: &Keys) {
        self.reserve(0);
        self.look_up::<false>(keys);
    }

    fn look_up<const INSERT: bool>(&mut self, keys: &Keys) {
        keys.hash(&mut self.hashes);
        if size_of_val(&self.slots[..]) > CACHED_BYTES {
            // Nothing waits on these loads, so their cache misses overlap; those below would not.
            let mask = self.slots.len() - 1;
            black_box(
                self.hashes.iter().fold(0, |any, &hash| any | self.slots[hash as usize & mask].id),
            );
        }
        self.ids.clear();
        self.new_rows.clear();
        self.found_rows.clear();
        self.found_ids.clear();
        for (row, &hash) in (0..).zip(&self.hashes) {
            let place = probe(&self.slots, hash as u32, |_| true);
            let slot = &mut self.slots[place];
            if slot.id != ABSENT {
                self.found_rows.push(row);
                self.found_ids.push(slot.id);
            } else if INSERT {
                *slot =
                    Slot { tag: hash as u32, id: (self.keys.rows + self.new_rows.len()) as u32 };
                self.new_rows.push(row);
            }
            self.ids.push(slot.id);
        }
        keys.gather_into(&self.new_rows, &mut self.keys);
        if !keys.all_equal(&self.found_rows, &Keys::all(&self.keys), &self.found_ids) {
            self.resolve_collisions(keys, INSERT);
        }
    }

    /// Looks again, comparing keys, for the rows that were numbered by their tags alone.
    #[cold]
    fn resolve_collisions(&mut self, keys: &Keys, insert: bool) {
        for &row in &self.found_rows {
            let tag = self.hashes[row as usize] as u32;
            let place = {
                let stored = Keys::all(&self.keys);
                probe(&self.slots, tag, |id| keys.equal(row as usize, &stored, id as usize))
            };
            if self.slots[place].id == ABSENT && insert {
                self.slots[place] = Slot { tag, id: self.keys.rows as u32 };
                self.new_rows.push(row);
                keys.gather_into(&[row], &mut self.keys);
            }
            self.ids[row as usize] = self.slots[place].id;
        }
        self.new_rows.sort_unstable();
    }

    fn reserve(&mut self, additional: usize) {
        let needed = (2 * (self.keys.rows + additional)).next_power_of_two();
        if self.slots.is_empty() {
            self.slots.resize(needed, EMPTY);
        } else if self.slots.len() < needed {
            let old = std::mem::replace(&mut self.slots, vec![EMPTY; needed]);
            for slot in old.into_iter().filter(|slot| slot.id != ABSENT) {
                let place = probe(&self.slots, slot.tag, |_| false);
                self.slots[place] = slot;
            }
        }
    }
}

/// The first slot with `tag` whose key `matches`, or else the empty one where that key belongs.
#[inline]
fn probe(slots: &[Slot], tag: u32, matches: impl Fn(u32) -> bool) -> usize {
    let mask = slots.len() - 1;
    let mut place = tag as usize & mask;
    loop {
        let slot = slots[place];
        if slot.id == ABSENT || (slot.tag == tag && matches(slot.id)) {
            return place;
        }
        place = (place + 1) & mask;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vector::Vector;

    /// With this many keys, dozens of pairs share a 32-bit tag.
    #[test]
    fn keys_with_equal_tags_stay_apart() {
        const KEYS: i64 = 500_000;
        let mut table = KeyTable::new(&[Type::INT8]);
        let mut column = Vector::new(Type::INT8);
        for round in 0..2 {
            for start in (0..KEYS).step_by(1000) {
                column.clear();
                (start..start + 1000).for_each(|key| {
                    column.push_int(key.wrapping_mul(key ^ 0x5bd1_e995) << 20 | key)
                });
                table.insert(&Keys::single(&column));
                assert_eq!(table.new_rows().len(), if round == 0 { 1000 } else { 0 });
                let stored = table.keys().columns[0].ints();
                assert!(table.ids().iter().map(|&id| &stored[id as usize]).eq(column.ints()));
            }
        }
    }
}
