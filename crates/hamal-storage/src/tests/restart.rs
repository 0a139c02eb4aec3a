//! What a restart finds.

use hamal_wal::FORMAT_VERSION;

use super::*;
use crate::recovery::master::MASTER_FILE;

#[test]
fn analysis_gives_each_page_its_first_lsn_and_each_transaction_its_last() {
    let storage = open(tiny());
    let mut setup = begin(&storage, Isolation::Serializable);
    let rows: Vec<RowId> =
        (0..8).map(|_| setup.insert(Heap::CATALOG, &[0; 3000]).unwrap()).collect();
    setup.commit().unwrap();
    storage.checkpoint_full().unwrap();

    let mut txns = [(); 2].map(|()| begin(&storage, Isolation::Serializable));
    let mut write = |txn: usize, page: u32, slot: u16| {
        let id = *rows.iter().find(|id| (id.page.0, id.slot) == (page, slot)).unwrap();
        txns[txn].update(Heap::CATALOG, id, &[1; 3000]).unwrap();
        storage.dirty_pages().iter().find(|dirty| dirty.page == id.page).unwrap().last_lsn
    };
    let [t1_on_7, t2_on_5, t2_on_6, t1_on_5] =
        [write(0, 7, 0), write(1, 5, 0), write(1, 6, 0), write(0, 5, 1)];
    assert!([t1_on_7, t2_on_5, t2_on_6, t1_on_5].is_sorted());
    storage.step(Task::FlushLog).unwrap();

    let restarted = open(after_kill(&storage));
    let pages: Vec<_> =
        restarted.dirty_pages().iter().map(|dirty| (dirty.page.0, dirty.rec_lsn)).collect();
    assert_eq!(pages, [(5, t2_on_5), (6, t2_on_6), (7, t1_on_7)]);
    let found: Vec<_> =
        restarted.transactions().iter().map(|txn| (Some(txn.id), txn.last_lsn)).collect();
    assert_eq!(found, [(txns[0].id(), t1_on_5), (txns[1].id(), t2_on_6)]);
}

#[test]
fn a_newer_format_is_refused_and_left_as_it_is() {
    let dir = tempfile::tempdir().unwrap();
    let storage = Storage::open(dir.path(), Options::default()).unwrap();
    let newer = storage.engine().checkpointer.lock().master.encode(FORMAT_VERSION + 1);
    drop(storage);
    DiskVfs::default()
        .open(&dir.path().join(MASTER_FILE), Open::Write)
        .unwrap()
        .write_fully(&newer, 0)
        .unwrap();
    std::fs::remove_file(dir.path().join("lock")).unwrap();

    let contents = || {
        DiskVfs::default()
            .list(dir.path())
            .unwrap()
            .into_iter()
            .map(|name| std::fs::read(dir.path().join(name)).ok())
            .collect::<Vec<_>>()
    };
    let before = contents();
    let error = Storage::open(dir.path(), Options::default()).unwrap_err();
    assert!(error.to_string().contains("use a newer Hamal"), "{error}");
    assert!(contents() == before);
}

#[test]
fn an_empty_database_is_small() {
    let dir = tempfile::tempdir().unwrap();
    let _open = Storage::open(dir.path(), Options::default()).unwrap();
    let size_of = |dir: &Path| {
        std::fs::read_dir(dir)
            .unwrap()
            .map(|entry| entry.unwrap().metadata().unwrap().len())
            .sum::<u64>()
    };
    assert!(size_of(dir.path()) + size_of(&dir.path().join("log")) < 256 << 10);
}
