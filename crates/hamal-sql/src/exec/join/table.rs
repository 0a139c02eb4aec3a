//! The stored side of a join: rows in columns, chained by the hashes of their keys.

use crate::exec::keys::Keys;
use crate::types::Type;
use crate::vector::Batch;

/// Ends a chain.
pub const END: u32 = u32::MAX;

/// A row's place in its chain.
#[derive(Clone, Copy)]
pub struct Link {
    /// The half of the row's hash that did not choose the chain.
    pub tag: u32,
    pub next: u32,
}

pub fn tag(hash: u64) -> u32 {
    (hash >> 32) as u32
}

pub struct JoinTable {
    pub rows: Batch,
    key_columns: Vec<usize>,
    /// The keys in which a null matches nothing.
    strict_columns: Vec<usize>,
    /// The first row of each chain; a power of two of them.
    heads: Vec<u32>,
    /// By row.
    pub links: Vec<Link>,
    hashes: Vec<u64>,
}

impl JoinTable {
    pub fn new(types: &[Type], key_columns: Vec<usize>, strict_columns: Vec<usize>) -> Self {
        let (heads, links, hashes) = (Vec::new(), Vec::new(), Vec::new());
        Self { rows: Batch::new(types), key_columns, strict_columns, heads, links, hashes }
    }

    pub fn key_columns(&self) -> &[usize] {
        &self.key_columns
    }

    pub fn keys(&self) -> Keys<'_> {
        Keys::of(&self.rows, &self.key_columns)
    }

    /// The bytes that the table takes once it is indexed.
    pub fn memory(&self) -> usize {
        self.rows.memory()
            + self.rows.rows * (size_of::<Link>() + size_of::<u64>() + 3 * size_of::<u32>())
    }

    /// Chains the rows, each chain in the order they were stored.
    pub fn index(&mut self) {
        Keys::of(&self.rows, &self.key_columns).hash(&mut self.hashes);
        let chains = (2 * self.rows.rows).next_power_of_two();
        self.heads.clear();
        self.heads.resize(chains, END);
        self.links.resize(self.rows.rows, Link { tag: 0, next: END });
        let mut strict = Keys::of(&self.rows, &self.strict_columns);
        strict.columns.retain(|column| column.has_nulls());
        for (row, &hash) in
            self.hashes.iter().enumerate().rev().filter(|&(row, _)| !strict.has_null(row))
        {
            let head = &mut self.heads[hash as usize & (chains - 1)];
            self.links[row] = Link { tag: tag(hash), next: std::mem::replace(head, row as u32) };
        }
    }

    /// The first row of the chain in which keys with this hash are.
    pub fn head(&self, hash: u64) -> u32 {
        self.heads[hash as usize & (self.heads.len() - 1)]
    }
}
