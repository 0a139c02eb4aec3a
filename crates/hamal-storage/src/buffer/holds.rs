//! Which running transactions have changed which pages.
//!
//! Steal, no-force has no need to know, and then nothing is kept. The `no_steal` option keeps these
//! pages from being written, and `force` writes them at commit.

use std::collections::{BTreeMap, BTreeSet};

use hamal_wal::sync::Mutex;
use smallvec::SmallVec;

use crate::{Options, PageId, TxnId};

pub struct Holds {
    is_kept: bool,
    no_steal: bool,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    holders: BTreeMap<PageId, SmallVec<[TxnId; 2]>>,
    held: BTreeSet<(TxnId, PageId)>,
}

impl State {
    fn add(&mut self, page: PageId, txn: TxnId) {
        if self.held.insert((txn, page)) {
            self.holders.entry(page).or_default().push(txn);
        }
    }
}

impl Holds {
    pub fn new(options: &Options) -> Holds {
        Holds {
            is_kept: options.force || options.no_steal,
            no_steal: options.no_steal,
            state: Mutex::default(),
        }
    }

    #[inline]
    pub fn add(&self, page: PageId, txn: TxnId) {
        if self.is_kept && txn != TxnId::NONE {
            self.state.lock().add(page, txn);
        }
    }

    /// For a split, which may move uncommitted entries to a new page.
    pub fn copy(&self, from: PageId, to: PageId) {
        if self.is_kept {
            let mut state = self.state.lock();
            state
                .holders
                .get(&from)
                .cloned()
                .into_iter()
                .flatten()
                .for_each(|txn| state.add(to, txn));
        }
    }

    /// Ends a transaction's holds, and returns their pages.
    pub fn release(&self, txn: TxnId) -> Vec<PageId> {
        if !self.is_kept {
            return Vec::new();
        }
        let State { holders, held } = &mut *self.state.lock();
        let own = held.extract_if((txn, PageId(0))..=(txn, PageId(u32::MAX)), |_| true);
        let pages: Vec<PageId> = own.map(|(_, page)| page).collect();
        for page in &pages {
            if holders.get_mut(page).is_some_and(|txns| {
                txns.retain(|holder| *holder != txn);
                txns.is_empty()
            }) {
                holders.remove(page);
            }
        }
        pages
    }

    pub fn forbids_writing(&self, page: PageId) -> bool {
        self.no_steal && self.state.lock().holders.contains_key(&page)
    }

    /// The pages that cannot leave the cache.
    #[inline]
    pub fn pinned(&self) -> usize {
        if self.no_steal { self.state.lock().holders.len() } else { 0 }
    }
}
