//! The heap and the B-tree against an ordered map.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Included, Unbounded};

use proptest::prelude::*;

use super::*;

type Model = BTreeMap<u16, (RowId, Vec<u8>)>;

#[derive(Clone, Debug)]
enum Step {
    /// Inserts or updates a run of keys with rows of about this length.
    Put(u16, u16, usize),
    Delete(u16, u16),
    Rekey(u16, u16),
    Range(u16, u16),
    Savepoint,
    RollBackToSavepoint,
    Commit,
    RollBack,
    Snapshot,
    Background,
    Kill,
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let (key, run) = (0..600_u16, 1..80_u16);
    let len = prop_oneof![6 => 0..100_usize, 2 => 0..5000_usize];
    let step = prop_oneof![
        8 => (key.clone(), run.clone(), len).prop_map(|(key, run, len)| Step::Put(key, run, len)),
        1 => (key.clone(), 5000..40_000_usize).prop_map(|(key, len)| Step::Put(key, 2, len)),
        4 => (key.clone(), 1..250_u16).prop_map(|(key, run)| Step::Delete(key, run)),
        3 => (key.clone(), key.clone()).prop_map(|(from, to)| Step::Rekey(from, to)),
        3 => (key, run).prop_map(|(key, run)| Step::Range(key, key + run)),
        1 => Just(Step::Savepoint),
        1 => Just(Step::RollBackToSavepoint),
        4 => Just(Step::Commit),
        1 => Just(Step::RollBack),
        1 => Just(Step::Snapshot),
        2 => Just(Step::Background),
        1 => Just(Step::Kill),
    ];
    prop::collection::vec(step, 1..60)
}

/// Keys that share a long prefix have long separators, and so make tall trees.
fn key(padding: usize, number: u16) -> Vec<u8> {
    [&vec![b'k'; padding][..], &number.to_be_bytes()].concat()
}

struct Run {
    storage: Storage,
    index: Index,
    padding: usize,
    txn: Transaction,
    committed: Model,
    current: Model,
    savepoint: Option<(Savepoint, Model)>,
    snapshot: Option<(Transaction, Model)>,
}

impl Run {
    fn take(&mut self, step: Step, salt: u8) {
        let (index, heap) = (self.index, self.index.heap);
        self.txn.start_statement();
        match step {
            Step::Put(first, run, len) => {
                (first..first + run).for_each(|number| self.put(number, len, salt))
            }
            Step::Delete(first, run) => {
                for (number, (id, _)) in self.current.extract_if(first..first + run, |_, _| true) {
                    self.txn.delete(heap, id).unwrap();
                    self.txn.delete_key(index, &key(self.padding, number), id).unwrap();
                }
            }
            Step::Rekey(from, to) => self.rekey(from, to),
            Step::Range(low, high) => {
                let (lower, upper) = (key(self.padding, low), key(self.padding, high));
                let mut expected: Vec<_> =
                    self.current.range(low + 1..=high).map(|(_, (_, row))| row.clone()).collect();
                for direction in [Direction::Forward, Direction::Backward] {
                    let found = index_rows(
                        &mut self.txn,
                        index,
                        (Excluded(&lower), Included(&upper)),
                        direction,
                    );
                    assert_eq!(found.unwrap(), expected);
                    expected.reverse();
                }
            }
            Step::Savepoint => self.savepoint = Some((self.txn.savepoint(), self.current.clone())),
            Step::RollBackToSavepoint => {
                if let Some((savepoint, model)) = self.savepoint.clone() {
                    self.txn.rollback_to(savepoint).unwrap();
                    self.current = model;
                }
            }
            Step::Commit => {
                self.txn.commit().unwrap();
                self.committed = self.current.clone();
                self.restart();
            }
            Step::RollBack => self.restart(),
            Step::Snapshot => {
                self.compare_snapshot();
                let mut reader = begin(&self.storage, Isolation::Snapshot);
                compare(&mut reader, index, &self.committed);
                self.snapshot = Some((reader, self.committed.clone()));
            }
            Step::Background => settle(&self.storage),
            Step::Kill => {
                self.compare_snapshot();
                self.storage = open(after_kill(&self.storage));
                self.txn = self.storage.transaction();
                self.restart();
                compare(&mut begin(&self.storage, Isolation::Snapshot), index, &self.committed);
            }
        }
    }

    fn put(&mut self, number: u16, len: usize, salt: u8) {
        let key = key(self.padding, number);
        let row: Vec<u8> =
            key.iter().copied().chain([salt]).chain((0..len).map(|at| at as u8)).collect();
        let id = match self.current.get(&number) {
            Some(&(id, _)) => self.txn.update(self.index.heap, id, &row).map(|()| id).unwrap(),
            None => {
                let id = self.txn.insert(self.index.heap, &row).unwrap();
                assert_eq!(self.txn.insert_key(self.index, &key, id, true).unwrap(), None);
                id
            }
        };
        self.current.insert(number, (id, row));
    }

    fn rekey(&mut self, from: u16, to: u16) {
        let Some((&from, (id, row))) =
            self.current.range(from..).next().filter(|&(&from, _)| from != to)
        else {
            return;
        };
        let (id, old, new) = (*id, key(self.padding, from), key(self.padding, to));
        let row = [&new, &row[old.len()..]].concat();
        let before = self.txn.savepoint();
        self.txn.update(self.index.heap, id, &row).unwrap();
        self.txn.delete_key(self.index, &old, id).unwrap();
        let rival = self.txn.insert_key(self.index, &new, id, true).unwrap();
        assert_eq!(rival, self.current.get(&to).map(|&(id, _)| id));
        if rival.is_some() {
            self.txn.rollback_to(before).unwrap();
        } else {
            self.current.remove(&from);
            self.current.insert(to, (id, row));
        }
    }

    fn restart(&mut self) {
        self.txn.begin(Isolation::Serializable);
        (self.current, self.savepoint) = (self.committed.clone(), None);
    }

    fn compare_snapshot(&mut self) {
        if let Some((mut reader, model)) = self.snapshot.take() {
            compare(&mut reader, self.index, &model);
        }
    }
}

fn compare(txn: &mut Transaction, index: Index, model: &Model) {
    txn.start_statement();
    let in_order: Vec<_> = model.values().map(|(_, row)| row.clone()).collect();
    assert!(
        index_rows(txn, index, (Unbounded, Unbounded), Direction::Forward).unwrap() == in_order
    );
    let found: BTreeMap<_, _> = heap_rows(txn, index.heap).into_iter().collect();
    assert!(found == model.values().cloned().collect());
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn heap_and_tree_act_as_an_ordered_map(padding in prop::sample::select(&[0, 30, 600, MAX_KEY_LEN - 2][..]), steps in steps()) {
        let storage = open(tiny());
        let (index, txn) = (new_table(&storage, 1), begin(&storage, Isolation::Serializable));
        let (committed, current) = Default::default();
        let mut run = Run { storage, index, padding, txn, committed, current, savepoint: None, snapshot: None };
        for (salt, step) in steps.into_iter().enumerate() {
            run.take(step, salt as u8);
        }
        run.compare_snapshot();
        compare(&mut run.txn, index, &run.current);
        run.txn.rollback();
        assert_sound(&run.storage);

        // Dropping all gives every page back.
        run.txn.begin(Isolation::Serializable);
        run.txn.drop_index(index).unwrap();
        run.txn.drop_heap(index.heap).unwrap();
        run.txn.commit().unwrap();
        settle(&run.storage);
        prop_assert_eq!(assert_sound(&run.storage).pages, 5);
    }
}
