//! Small concurrent programs, each run under many schedules that `shuttle` chooses.

use std::ops::Bound::Unbounded;
use std::path::Path;
use std::sync::Arc;

use hamal_storage::{
    Direction, ErrorKind, Heap, HeapScan, Index, IndexScan, Isolation, LockMode, MemoryVfs,
    Options, Read, Result, RowBatch, RowId, RowLock, Storage, TableId, Task, Transaction, Vfs,
    Wait,
};
use hamal_wal::{Config, Frame, Identity, Log, Lsn, Purpose, Reader};
use shuttle::scheduler::{PctScheduler, RandomScheduler};
use shuttle::thread::spawn;

/// Half at random, and half with few preemptions, which finds what needs one thread to stall for long.
fn explore(schedules: usize, program: fn()) {
    let mut config = shuttle::Config::new();
    (config.stack_size, config.max_steps) = (1 << 20, shuttle::MaxSteps::FailAfter(5_000_000));
    shuttle::Runner::new(RandomScheduler::new_from_seed(1, schedules / 2), config.clone())
        .run(program);
    shuttle::Runner::new(PctScheduler::new_from_seed(1, 4, schedules / 2), config).run(program);
}

fn open(vfs: Arc<dyn Vfs>) -> Storage {
    let mut options = Options::default();
    (options.vfs, options.background, options.cache_size, options.segment_size) =
        (Some(vfs), false, 0, 0);
    options.clean_after_updates = 1;
    Storage::open(Path::new("db"), options).unwrap()
}

fn begin(storage: &Storage, isolation: Isolation) -> Transaction {
    let mut txn = storage.transaction();
    txn.begin(isolation);
    txn
}

fn table(storage: &Storage, rows: usize, len: usize) -> (Index, Vec<RowId>) {
    let mut txn = begin(storage, Isolation::Serializable);
    let heap = txn.create_heap(TableId(1)).unwrap();
    let index = txn.create_index(heap).unwrap();
    let ids = (0..rows).map(|_| txn.insert(heap, &vec![0; len]).unwrap()).collect();
    txn.commit().unwrap();
    (index, ids)
}

/// The first byte of each row.
fn values(storage: &Storage, heap: Heap) -> Vec<u8> {
    let (mut txn, mut scan, mut rows) =
        (begin(storage, Isolation::Snapshot), HeapScan::default(), RowBatch::default());
    scan.open(heap, Read::Plain);
    while scan.next(&mut txn, &mut rows).unwrap() {}
    rows.iter().map(|(_, row)| row[0]).collect()
}

/// Runs each piece of work on a thread, in a transaction, and counts those that did not lose a deadlock.
fn transact_each<W>(storage: &Storage, works: impl IntoIterator<Item = W>) -> usize
where
    W: FnOnce(&mut Transaction) -> Result<()> + Send + 'static,
{
    let start = |work: W| {
        let mut txn = begin(storage, Isolation::Serializable);
        spawn(move || {
            work(&mut txn)
                .and_then(|()| txn.commit())
                .inspect_err(|error| assert_eq!(error.kind(), ErrorKind::Deadlock))
        })
    };
    let threads: Vec<_> = works.into_iter().map(start).collect();
    threads.into_iter().filter_map(|thread| thread.join().unwrap().ok()).count()
}

#[test]
fn group_commit_wakes_everyone_and_only_once_their_records_are_in_the_file() {
    explore(600, || {
        let mut config =
            Config::new(Arc::new(MemoryVfs::default()), "log".into(), Identity::default());
        config.segment_size = Config::MIN_SEGMENT_SIZE;
        let log = Arc::new(Log::create(config.clone()).unwrap());
        let committer = |number: u8| {
            let (log, config) = (log.clone(), Config { read_only: true, ..config.clone() });
            spawn(move || {
                let (mut frame, payload) = (Frame::default(), vec![number; 25_000]);
                frame.start().extend_from_slice(&payload);
                let lsn = loop {
                    match log.append_if_room(frame.seal()) {
                        Some(lsn) => break lsn,
                        None => log.make_room(frame.seal()).unwrap(),
                    }
                };
                assert_eq!(Reader::scattered().read(&log, lsn).unwrap(), payload);
                let purposes = [Purpose::CommitInChain, Purpose::Commit, Purpose::Other];
                log.flush_for(lsn, purposes[usize::from(number % 3)]).unwrap();
                // A segment that begins while it is being opened makes it look incomplete.
                let on_disk =
                    (0..9).find_map(|_| Log::open(config.clone(), Lsn::FIRST).ok()).unwrap();
                assert_eq!(Reader::scattered().read(&on_disk, lsn).unwrap(), payload);
            })
        };
        (0..4)
            .map(committer)
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|thread| thread.join().unwrap());
    });
}

#[test]
fn the_lock_table_loses_no_update_and_leaves_no_cycle_waiting() {
    explore(600, || {
        let storage = open(Arc::new(MemoryVfs::default()));
        let (Index { heap, .. }, ids) = table(&storage, 2, 1);
        let increment = |order: [usize; 2], lock| {
            let ids = order.map(|row| ids[row]);
            move |txn: &mut Transaction| {
                ids.into_iter().try_for_each(|id| {
                    let mut row = Vec::new();
                    txn.lock_row(heap, id, lock, Wait::Block, &mut row)?;
                    txn.update(heap, id, &[row[0] + 1])
                })
            }
        };
        let watched = storage.clone();
        let watcher =
            spawn(move || assert!(matches!(values(&watched, heap)[..], [a, b] if a == b)));
        let works = [
            increment([0, 1], RowLock::Shared),
            increment([1, 0], RowLock::Exclusive),
            increment([0, 1], RowLock::Shared),
        ];
        let committed = transact_each(&storage, works) as u8;
        watcher.join().unwrap();
        assert!(committed > 0 && storage.locks().is_empty());
        assert_eq!(values(&storage, heap), [committed; 2]);
    });
}

#[test]
fn of_those_who_find_a_range_empty_only_one_inserts_into_it() {
    explore(400, || {
        let storage = open(Arc::new(MemoryVfs::default()));
        let (index, _) = table(&storage, 0, 0);
        let insert_if_empty = |key: u8| {
            move |txn: &mut Transaction| {
                let mut scan = IndexScan::default();
                scan.open(
                    index,
                    Unbounded,
                    Unbounded,
                    [Direction::Forward, Direction::Backward][usize::from(key % 2)],
                    Read::Plain,
                );
                if !scan.next(txn, 1, &mut RowBatch::default())? {
                    let id = txn.insert(index.heap, &[key])?;
                    txn.insert_key(index, &[key], id, true)?;
                }
                Ok(())
            }
        };
        let purged = storage.clone();
        let purger = spawn(move || (0..3).for_each(|_| _ = purged.step(Task::Purge).unwrap()));
        transact_each(&storage, (0..3).map(insert_if_empty));
        purger.join().unwrap();
        assert_eq!(values(&storage, index.heap).len(), 1);
    });
}

#[test]
fn eviction_and_cleaning_beside_a_checkpoint_lose_no_change() {
    explore(120, || {
        let vfs = Arc::new(MemoryVfs::default());
        let storage = open(vfs.clone());
        let (Index { heap, .. }, ids) = table(&storage, 80, 3000);
        let background = [Task::Clean, Task::Checkpoint].map(|task| {
            let storage = storage.clone();
            spawn(move || {
                (0..3).for_each(|_| {
                    if task == Task::Clean {
                        _ = storage.step(task).unwrap()
                    } else {
                        storage.checkpoint().unwrap()
                    }
                })
            })
        });
        let set = |parity| {
            let ids: Vec<RowId> = ids.iter().copied().skip(parity).step_by(2).collect();
            move |txn: &mut Transaction| {
                ids.iter()
                    .try_for_each(|&id| txn.update(heap, id, &[&[1], &[0; 2999][..]].concat()))
            }
        };
        assert_eq!(transact_each(&storage, [set(0), set(1)]), 2);
        background.into_iter().for_each(|thread| thread.join().unwrap());

        // In memory, dropping the handle is a crash: nothing more is written.
        drop(storage);
        let recovered = open(vfs);
        assert_eq!(values(&recovered, heap), [1; 80]);
    });
}

#[test]
fn at_read_committed_a_lock_shows_all_that_its_last_holder_committed() {
    type Guard = fn(&mut Transaction, Heap, RowId) -> Result<()>;
    const ROW: Guard = |txn, heap, id| {
        txn.lock_row(heap, id, RowLock::Exclusive, Wait::Block, &mut Vec::new()).map(drop)
    };
    const TABLE: Guard =
        |txn, heap, _| txn.lock_table(heap.table, LockMode::Exclusive, Wait::Block);
    const INTENT: Guard =
        |txn, heap, _| txn.lock_table(heap.table, LockMode::IntentExclusive, Wait::Block);

    /// Each takes its lock, and then books if nobody has.
    fn book_once(guards: [Guard; 2]) {
        let storage = open(Arc::new(MemoryVfs::default()));
        let (Index { heap: rooms, .. }, ids) = table(&storage, 1, 1);
        let mut txn = begin(&storage, Isolation::Serializable);
        let bookings = txn.create_heap(TableId(2)).unwrap();
        txn.commit().unwrap();
        let book = |guard: Guard| {
            let room = ids[0];
            move |txn: &mut Transaction| {
                txn.set_isolation(Isolation::ReadCommitted);
                guard(txn, rooms, room)?;
                txn.start_statement();
                let mut scan = HeapScan::default();
                scan.open(bookings, Read::Plain);
                if !scan.next(txn, &mut RowBatch::default())? {
                    txn.insert(bookings, &[1])?;
                }
                Ok(())
            }
        };
        assert_eq!(transact_each(&storage, guards.map(book)), 2);
        assert_eq!(values(&storage, bookings), [1]);
    }
    explore(100, || book_once([ROW, ROW]));
    explore(100, || book_once([TABLE, INTENT]));
}

#[test]
fn whoever_rolls_back_on_a_duplicate_key_can_then_see_its_row() {
    explore(200, || {
        let storage = open(Arc::new(MemoryVfs::default()));
        let (index, _) = table(&storage, 0, 0);
        let insert_or_read = || {
            let storage = storage.clone();
            move |txn: &mut Transaction| {
                let id = txn.insert(index.heap, &[7])?;
                if txn.insert_key(index, b"key", id, true)?.is_some() {
                    txn.rollback();
                    assert_eq!(values(&storage, index.heap), [7]);
                }
                Ok(())
            }
        };
        assert_eq!(transact_each(&storage, [insert_or_read(), insert_or_read()]), 2);
    });
}
