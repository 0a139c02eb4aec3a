//! Tests that need the crate's insides. Those that need a failing disk are in `hamal-sim`.

mod cache;
mod decoders;
mod lookups;
mod model;
mod pages;
mod restart;
mod snapshots;
mod space;

use std::ops::Bound;
use std::path::Path;
use std::sync::Arc;

use hamal_vfs::Open;
use proptest::test_runner::{Config, RngSeed};

use crate::*;

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// The smallest cache and segments, in memory, with no threads.
pub fn tiny() -> Options {
    let vfs = Some(Arc::new(MemoryVfs::default()) as Arc<dyn Vfs>);
    Options {
        cache_size: 0,
        segment_size: 0,
        checkpoint_interval: 1 << 18,
        vfs,
        background: false,
        ..Options::default()
    }
}

pub fn open(options: Options) -> Storage {
    Storage::open(Path::new("db"), options).unwrap()
}

/// Options that open the files as a kill of the process would leave them now.
pub fn after_kill(storage: &Storage) -> Options {
    let (from, to) = (storage.options().vfs(), MemoryVfs::default());
    for dir in ["db", "db/log"].map(Path::new) {
        to.ensure_dir(dir).unwrap();
        for path in from.list(dir).unwrap().into_iter().map(|name| dir.join(name)) {
            let Ok(file) = from.open(&path, Open::Read) else { continue };
            let mut bytes = vec![0; file.size().unwrap() as usize];
            file.read_fully(&mut bytes, 0).unwrap();
            to.open(&path, Open::Create).unwrap().write_fully(&bytes, 0).unwrap();
        }
    }
    Options { vfs: Some(Arc::new(to)), ..storage.options().clone() }
}

pub fn begin(storage: &Storage, isolation: Isolation) -> Transaction {
    let mut txn = storage.transaction();
    txn.begin(isolation);
    txn
}

/// A committed, empty heap with one index.
pub fn new_table(storage: &Storage, table: u32) -> Index {
    let mut txn = begin(storage, Isolation::Serializable);
    let heap = txn.create_heap(TableId(table)).unwrap();
    let index = txn.create_index(heap).unwrap();
    txn.commit().unwrap();
    index
}

pub fn heap_rows(txn: &mut Transaction, heap: Heap) -> Vec<(RowId, Vec<u8>)> {
    let (mut scan, mut rows) = (HeapScan::default(), RowBatch::default());
    scan.open(heap, Read::Plain);
    while scan.next(txn, &mut rows).unwrap() {}
    rows.iter().map(|(id, row)| (id, row.to_vec())).collect()
}

/// The rows of a range of an index in which each row starts with its key.
pub fn index_rows(
    txn: &mut Transaction,
    index: Index,
    range: (Bound<&[u8]>, Bound<&[u8]>),
    direction: Direction,
) -> Result<Vec<Vec<u8>>> {
    let (mut scan, mut rows) = (IndexScan::default(), RowBatch::default());
    scan.open(index, range.0, range.1, direction, Read::Plain);
    while scan.next(txn, 7, &mut rows)? {}
    rows.retain(|row, key| key.is_none_or(|key| row.starts_with(key)));
    Ok(rows.iter().map(|(_, row)| row.to_vec()).collect())
}

pub fn settle(storage: &Storage) {
    while Task::ALL.into_iter().any(|task| storage.step(task).unwrap()) {}
}

pub fn assert_sound(storage: &Storage) -> CheckReport {
    let report = storage.check().unwrap();
    assert_eq!(report.problems, [""; 0]);
    report
}
