//! A set of keys in temporary files, which says at once whether each key is new.
//!
//! Partitioning puts rows off until the input has ended. A recursive UNION cannot wait for that, as
//! its input depends on the answers. So this is a hash table on disk. One file has the keys end to
//! end, and another has buckets of their hashes and places. When a bucket is full, all are split in
//! two. A key costs a read and a write of one bucket, which the system's page cache mostly absorbs.

use std::hash::{BuildHasher, RandomState};

use super::file::{SpillFile, damaged};
use crate::error::Result;
use crate::exec::Context;
use crate::types::encoding::field;

/// A bucket is a checksum of four bytes, a count of four, and the entries.
const BUCKET_BYTES: usize = 1024;
const HEADER_BYTES: usize = 8;

/// An entry is a key's hash, offset and length, of eight bytes each.
const ENTRY_BYTES: usize = 24;
const ENTRIES: usize = (BUCKET_BYTES - HEADER_BYTES) / ENTRY_BYTES;

/// New keys are written when they come to this size.
const UNWRITTEN_BYTES: usize = 64 << 10;

/// The buckets that are split between two writes.
const SPLIT_STEP: u64 = 64;

pub struct KeyFile {
    /// It is keyed, so that no input can make one bucket overflow again and again.
    hasher: RandomState,
    /// A key belongs to the bucket that the first `bits` of its hash number.
    buckets: SpillFile,
    bits: u32,
    keys: SpillFile,
    unwritten: Vec<u8>,
}

struct Bucket([u8; BUCKET_BYTES]);

impl Bucket {
    const EMPTY: Self = Self([0; BUCKET_BYTES]);

    fn read(file: &mut SpillFile, number: u64) -> Result<Self> {
        let mut bucket = Self::EMPTY;
        file.read_at(number * BUCKET_BYTES as u64, &mut bucket.0)?;
        if bucket.0[..4] == bucket.checksum() { Ok(bucket) } else { Err(damaged()) }
    }

    fn checksum(&self) -> [u8; 4] {
        crc32fast::hash(&self.0[4..]).to_le_bytes()
    }

    fn sealed(mut self) -> [u8; BUCKET_BYTES] {
        let checksum = self.checksum();
        self.0[..4].copy_from_slice(&checksum);
        self.0
    }

    fn len(&self) -> usize {
        u32::from_le_bytes(field(&self.0, 4)) as usize
    }

    fn entries(&self) -> &[[u8; ENTRY_BYTES]] {
        &self.0[HEADER_BYTES..].as_chunks().0[..self.len()]
    }

    fn push(&mut self, entry: &[u8]) {
        let count = self.len();
        self.0[HEADER_BYTES + count * ENTRY_BYTES..][..ENTRY_BYTES].copy_from_slice(entry);
        self.0[4..HEADER_BYTES].copy_from_slice(&(count as u32 + 1).to_le_bytes());
    }
}

impl KeyFile {
    pub fn create(cx: &mut Context) -> Result<Self> {
        cx.state.budget.note_spill();
        let (mut buckets, keys) = (SpillFile::create()?, SpillFile::create()?);
        buckets.append(&Bucket::EMPTY.sealed())?;
        Ok(Self { hasher: RandomState::new(), buckets, bits: 0, keys, unwritten: Vec::new() })
    }

    /// Adds `key`, and returns whether it is new.
    pub fn insert(&mut self, key: &[u8], cx: &mut Context) -> Result<bool> {
        let hash = self.hasher.hash_one(key);
        loop {
            let number = hash.unbounded_shr(u64::BITS - self.bits);
            let mut bucket = Bucket::read(&mut self.buckets, number)?;
            for entry in bucket.entries().iter().filter(|entry| entry[..8] == hash.to_le_bytes()) {
                if self.key_of(entry)? == key {
                    return Ok(false);
                }
            }
            if bucket.len() == ENTRIES {
                self.split(cx)?;
                continue;
            }
            let offset = self.keys.len() + self.unwritten.len() as u64;
            bucket.push([hash, offset, key.len() as u64].map(u64::to_le_bytes).as_flattened());
            self.buckets.write_at(number * BUCKET_BYTES as u64, &bucket.sealed())?;
            self.unwritten.extend_from_slice(key);
            if self.unwritten.len() >= UNWRITTEN_BYTES {
                self.keys.append(&std::mem::take(&mut self.unwritten))?;
            }
            return Ok(true);
        }
    }

    fn key_of(&mut self, entry: &[u8]) -> Result<Vec<u8>> {
        let [hash, offset, length] = [0, 8, 16].map(|at| u64::from_le_bytes(field(entry, at)));
        let mut key = vec![0; length as usize];
        match offset.checked_sub(self.keys.len()) {
            Some(at) => key.copy_from_slice(&self.unwritten[at as usize..][..length as usize]),
            None => self.keys.read_at(offset, &mut key)?,
        }
        if self.hasher.hash_one(&key[..]) == hash { Ok(key) } else { Err(damaged()) }
    }

    /// Doubles the buckets. The next bit of its hash sends a key of bucket `n` to `2n` or `2n + 1`,
    /// so both files are gone through in order.
    fn split(&mut self, cx: &mut Context) -> Result<()> {
        let (mut doubled, mut bytes, count) = (SpillFile::create()?, Vec::new(), 1 << self.bits);
        for first in (0..count).step_by(SPLIT_STEP as usize) {
            cx.check_interrupt()?;
            bytes.clear();
            for number in first..count.min(first + SPLIT_STEP) {
                let mut halves = [Bucket::EMPTY; 2];
                for entry in Bucket::read(&mut self.buckets, number)?.entries() {
                    let hash = u64::from_le_bytes(field(entry, 0));
                    halves[(hash << self.bits >> (u64::BITS - 1)) as usize].push(entry);
                }
                bytes.extend_from_slice(halves.map(Bucket::sealed).as_flattened());
            }
            doubled.append(&bytes)?;
        }
        (self.buckets, self.bits) = (doubled, self.bits + 1);
        Ok(())
    }
}
