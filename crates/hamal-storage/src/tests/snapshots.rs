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
