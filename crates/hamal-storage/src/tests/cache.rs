//! What the background takes out of the cache, and what it leaves.

use super::*;

const FRAMES: usize = 256;

/// A heap of so many pages, and the id of one row on each.
fn filled(pages: usize) -> (Storage, Heap, Vec<RowId>) {
    let storage = open(Options { cache_size: (FRAMES * page::PAGE_SIZE) as u64, ..tiny() });
    let heap = new_table(&storage, 1).heap;
    let mut txn = begin(&storage, Isolation::Serializable);
    let mut ids: Vec<_> = (0..2 * pages).map(|_| txn.insert(heap, &[0; 3000]).unwrap()).collect();
    txn.commit().unwrap();
    ids.dedup_by_key(|id| id.page);
    (storage, heap, ids)
}

fn update(storage: &Storage, heap: Heap, ids: &[RowId]) {
    let mut txn = begin(storage, Isolation::Serializable);
    ids.iter().for_each(|&id| txn.update(heap, id, &[1; 3000]).unwrap());
    txn.commit().unwrap();
}

#[test]
fn a_writer_finds_frames_that_the_background_has_emptied() {
    let (storage, heap, ids) = filled(4 * FRAMES);
    let (warming, measured) = ids.split_at(2 * FRAMES);
    update(&storage, heap, warming);
    for few in measured.chunks(FRAMES / 32) {
        settle(&storage);
        let before = storage.stats();
        update(&storage, heap, few);
        let after = storage.stats();
        assert_eq!(after.cache_misses - before.cache_misses, few.len() as u64);
        assert_eq!(after.pages_written, before.pages_written);
    }
    let rows = heap_rows(&mut begin(&storage, Isolation::Snapshot), heap);
    assert_eq!(rows.iter().filter(|(_, row)| row[0] == 1).count(), ids.len());
}

#[test]
fn a_database_that_just_fits_is_neither_evicted_nor_written() {
    let (storage, heap, ids) = filled(FRAMES - 8);
    let before = storage.stats();
    for _ in 0..3 {
        settle(&storage);
        update(&storage, heap, &ids);
    }
    let after = storage.stats();
    assert_eq!(
        (after.cache_misses, after.pages_written),
        (before.cache_misses, before.pages_written)
    );
}

#[test]
fn a_large_scan_does_not_draw_the_background_into_emptying_the_cache() {
    let (storage, heap, ids) = filled(8 * FRAMES);
    storage.checkpoint_full().unwrap();
    let hot = &ids[..FRAMES / 4];
    (0..3).for_each(|_| update(&storage, heap, hot));
    let mut txn = begin(&storage, Isolation::Snapshot);
    let (mut scan, mut rows) = (HeapScan::default(), RowBatch::default());
    scan.open(heap, Read::Plain);
    while scan.next(&mut txn, &mut rows).unwrap() {
        rows.clear();
        settle(&storage);
    }
    let before = storage.stats().cache_misses;
    update(&storage, heap, hot);
    assert_eq!(storage.stats().cache_misses, before);
}
