//! Snapshots that are set aside while the purge goes on.

use super::*;

#[test]
fn a_suspended_statement_is_either_whole_or_too_old() {
    let storage = open(tiny());
    let heap = new_table(&storage, 1).heap;
    let mut writer = storage.transaction();
    let mut commit = |change: &mut dyn FnMut(&mut Transaction)| {
        writer.begin(Isolation::Serializable);
        change(&mut writer);
        writer.commit().unwrap();
    };
    let mut reader = begin(&storage, Isolation::ReadCommitted);
    let mut suspend = || {
        reader.start_statement();
        reader.sees(TxnId(1)).unwrap();
        reader.suspend_statement()
    };
    let (_oldest, mut id) = (suspend(), RowId::default());
    commit(&mut |txn| id = txn.insert(heap, b"row").unwrap());
    let between = storage.engine().log().end();
    let (later, last) = (suspend(), suspend());
    commit(&mut |txn| txn.delete(heap, id).unwrap());

    settle(&storage);
    reader.resume_statement(later);
    assert_eq!(heap_rows(&mut reader, heap).len(), 1);

    // The handle's one pin is now ignored, for the sake of its oldest statement.
    storage.engine().raise_snapshot_floor(between);
    settle(&storage);
    reader.resume_statement(last);
    let mut scan = HeapScan::default();
    scan.open(heap, Read::Plain);
    assert_eq!(
        scan.next(&mut reader, &mut RowBatch::default()).unwrap_err().kind(),
        ErrorKind::SnapshotTooOld
    );
    reader.start_statement();
    assert_eq!(heap_rows(&mut reader, heap), []);
}

#[test]
fn a_shared_scan_under_a_lock_holds_no_log_and_hides_its_own_later_changes() {
    let storage = open(tiny());
    let heap = new_table(&storage, 1).heap;
    let mut txn = begin(&storage, Isolation::Serializable);
    let [kept, changed, deleted] = [b"a", b"b", b"c"].map(|row| txn.insert(heap, row).unwrap());
    txn.commit().unwrap();

    txn.begin(Isolation::Serializable);
    txn.start_statement();
    let mut scan = HeapScan::default();
    scan.open(heap, Read::Plain);
    let shared = scan.share_rest(&mut txn).unwrap().unwrap();
    assert_eq!(storage.engine().transactions.oldest_open_lsn(), None);

    txn.update(heap, changed, b"B").and_then(|()| txn.delete(heap, deleted)).unwrap();
    txn.insert(heap, b"d").unwrap();
    let mut rows = RowBatch::default();
    shared.read(0, &mut rows).unwrap();
    let expected: [(_, &[u8]); 3] = [(kept, b"a"), (changed, b"b"), (deleted, b"c")];
    assert_eq!(rows.iter().collect::<Vec<_>>(), expected);
}

/// A table of one row, a reader whose snapshot sees it, and a commit that has dropped it since.
fn dropped_under_a_reader(storage: &Storage) -> (Index, Transaction) {
    let index = new_table(storage, 1);
    let mut txn = begin(storage, Isolation::Serializable);
    let id = txn.insert(index.heap, b"row").unwrap();
    txn.insert_key(index, b"row", id, true).and_then(|_| txn.commit()).unwrap();
    let mut reader = begin(storage, Isolation::Snapshot);
    reader.sees(TxnId(1)).unwrap();
    txn.begin(Isolation::Serializable);
    txn.drop_index(index).and_then(|()| txn.drop_heap(index.heap)).unwrap();
    txn.commit().unwrap();
    (index, reader)
}

#[test]
fn an_expired_snapshot_fetches_no_page() {
    let storage = open(tiny());
    let (engine, (index, mut reader)) = (storage.engine(), dropped_under_a_reader(&storage));
    let heap_scan = || {
        let mut scan = HeapScan::default();
        scan.open(index.heap, Read::Plain);
        scan
    };
    let shared = heap_scan().share_rest(&mut reader).unwrap().unwrap();
    engine.raise_snapshot_floor(engine.log().end());
    settle(&storage);
    assert_eq!(engine.reaper.reaped(), 2);

    let fetches = || {
        (engine.pool.hits(), engine.pool.counts.reads.load(std::sync::atomic::Ordering::Relaxed))
    };
    let (before, rows, all) = (fetches(), &mut RowBatch::default(), Bound::Unbounded);
    for outcome in [
        heap_scan().next(&mut reader, rows).map(drop),
        heap_scan().share_rest(&mut reader).map(drop),
        shared.read(0, rows),
        reader.heap_pages(index.heap).map(drop),
        index_rows(&mut reader, index, (all, all), Direction::Forward).map(drop),
        index_rows(&mut reader, index, (all, all), Direction::Backward).map(drop),
    ] {
        assert_eq!(outcome.unwrap_err().kind(), ErrorKind::SnapshotTooOld);
    }
    assert_eq!((fetches(), rows.len()), (before, 0));
}

#[test]
fn a_snapshot_that_expires_during_a_read_keeps_its_pages_until_that_ends() {
    for is_shared in [false, true] {
        let storage = open(tiny());
        let (engine, (_, mut reader)) = (storage.engine(), dropped_under_a_reader(&storage));
        let expire = || {
            engine.raise_snapshot_floor(engine.log().end());
            settle(&storage);
            Ok(engine.reaper.reaped())
        };
        let reaped = match is_shared {
            false => reader.actor().read_snapshot(|_| expire()),
            true => {
                let pin = reader.actor().read_snapshot(|actor| Ok(actor.share_pin())).unwrap();
                pin.read(engine, expire)
            }
        };
        assert_eq!((reaped.unwrap(), expire().unwrap()), (0, 2));
    }
}
