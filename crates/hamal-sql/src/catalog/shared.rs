//! The committed catalog, which all sessions share, and its loading at open.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};

use hamal_storage::sabotage::{self, Sabotage};
use hamal_storage::{
    Heap, HeapScan, Isolation, Read, RowBatch, RowId, Storage, TableId, Transaction, TxnId,
};
use hashbrown::HashMap;
use parking_lot::{Mutex, RwLock};

use super::image::Entry;
use super::stamp::find_stale;
use super::stored::{self, Record};
use super::{DEFAULT_SCHEMA, Image, Object, ObjectId, Schema};
use crate::error::{Error, Result, SqlState};
use crate::functions::Registry;

/// Ids stay below this. The lock names from here up stand for the names of objects.
pub const ID_LIMIT: u32 = 1 << 31;

/// The name under which the heap of objects is locked. No object has this id.
pub(super) const OBJECTS: TableId = TableId(1);

/// The ids under which the catalog's two heaps are logged.
pub const CATALOG_TABLES: [TableId; 2] = [Heap::CATALOG.table, OBJECTS];

/// Rows of the catalog, with their ids.
type Records = Vec<(RowId, Record)>;

/// The committed catalog.
pub struct Catalog {
    image: Mutex<Arc<Image>>,
    /// Changes whenever plans must be made anew. Each statement reads it, and nothing else here.
    version: AtomicU64,
    last_id: AtomicU32,
    /// Held for writing from before a DDL transaction commits until its image is in place.
    pub(super) publishing: RwLock<()>,
}

impl Catalog {
    /// Reads the catalog of a database, and gives a new one its default schema.
    pub fn load(storage: &Storage) -> Result<Self> {
        let mut txn = storage.transaction();
        let (heap, records) = match read_records(&mut txn, None)? {
            Some(found) => found,
            // Its creation was cut short, so it has no heap of objects yet.
            None if storage.options().is_read_only() => {
                (Heap::CATALOG, vec![(RowId::from_u64(0), default_schema())])
            }
            None => initialize(&mut txn)?,
        };
        let mut image = Image::new(heap);
        let mut strays = absorb(&mut image, records);
        image.stale = Arc::new(find_stale(&image, &mut strays));

        // The position of a counter is not deleted with it, since that would lock its row. It is
        // deleted here, unless it may belong to a sequence of a prepared transaction.
        if storage.prepared().is_empty() && !storage.options().is_read_only() {
            txn.begin(Isolation::ReadCommitted);
            strays.iter().try_for_each(|&(_, row)| txn.delete(Heap::CATALOG, row))?;
            txn.commit()?;
        }

        // A prepared transaction has locks on the ids that it has taken.
        let locked = storage
            .locks()
            .into_iter()
            .filter_map(|lock| lock.table)
            .map(|table| ObjectId(table.0));
        let ids = (image.objects().map(Object::id))
            .chain(image.tables().flat_map(|table| &table.indexes).map(|index| index.id))
            .chain(image.sequences().map(|sequence| sequence.counter.id))
            .chain(strays.iter().map(|(counter, _)| *counter))
            .chain(locked.filter(|id| id.0 < ID_LIMIT));
        Ok(Self {
            last_id: AtomicU32::new(ids.map(|id| id.0).fold(OBJECTS.0, u32::max)),
            image: Mutex::new(Arc::new(image)),
            version: AtomicU64::new(0),
            publishing: RwLock::new(()),
        })
    }

    /// Commits a prepared transaction. If it changed the catalog, perhaps before a restart, the heap is
    /// read again: beforehand, since an error after the commit would leave the image behind for good.
    pub fn commit_prepared(&self, storage: &Storage, name: &str) -> Result<()> {
        // No transaction has the id `NONE`, so storage then says that there is none of that name.
        let prepared = storage.prepared().into_iter().find(|prepared| prepared.name == name);
        let txn = prepared.map_or(TxnId::NONE, |prepared| prepared.txn);
        if !storage.locks().iter().any(|lock| lock.txn == Some(txn) && lock.table == Some(OBJECTS))
        {
            return Ok(storage.commit_prepared(name, txn)?);
        }
        let _publishing = self.publishing.write();
        let (_, records) =
            read_records(&mut storage.transaction(), Some(txn))?.ok_or_else(no_root)?;
        self.change(|image| {
            // Whoever the commit unblocks finds the version changed, and waits here for the image.
            self.invalidate_plans();
            storage.commit_prepared(name, txn)?;
            if !sabotage::active(Sabotage::PreparedDdlNotPublished) {
                absorb(image, records);
            }
            Ok(())
        })
    }

    /// Records exactly where each sequence stands, before the database is closed.
    pub fn close(&self, storage: &Storage) -> Result<()> {
        let mut txn = storage.transaction();
        txn.begin(Isolation::ReadCommitted);
        self.image().sequences().try_for_each(|sequence| sequence.counter.settle(&mut txn))?;
        Ok(txn.commit()?)
    }

    /// An id that no object has.
    pub fn new_id(&self) -> Result<ObjectId> {
        let next = |last| (last + 1 < ID_LIMIT).then_some(last + 1);
        match self.last_id.fetch_update(Ordering::Relaxed, Ordering::Relaxed, next) {
            Ok(last) => Ok(ObjectId(last + 1)),
            Err(_) => {
                Err(SqlState::PROGRAM_LIMIT_EXCEEDED
                    .error("the database has run out of object ids"))
            }
        }
    }

    /// Changes the host program's functions.
    pub fn change_functions(&self, change: impl FnOnce(&mut Registry) -> Result<()>) -> Result<()> {
        self.change(|image| change(Arc::make_mut(&mut image.functions)))
    }

    /// Makes every session plan its statements anew.
    pub fn invalidate_plans(&self) {
        self.version.fetch_add(1, Ordering::Release);
    }

    #[inline]
    pub(super) fn version(&self) -> u64 {
        self.version.load(Ordering::Acquire)
    }

    /// The latest image. It is at least as new as any [`version`](Self::version) read before.
    pub fn image(&self) -> Arc<Image> {
        Arc::clone(&self.image.lock())
    }

    pub(super) fn change<T>(&self, change: impl FnOnce(&mut Image) -> T) -> T {
        let outcome = change(Arc::make_mut(&mut self.image.lock()));
        self.invalidate_plans();
        outcome
    }
}

/// Makes `image` match `records`, keeping the statistics and counters of what it has already. Returns
/// the positions that belong to no sequence: each one's counter and row.
fn absorb(image: &mut Image, records: Records) -> Vec<(ObjectId, RowId)> {
    let running: HashMap<_, _> =
        image.sequences().map(|s| (s.counter.id, Arc::clone(&s.counter))).collect();
    let mut unmatched: HashMap<_, _> =
        image.objects().map(|object| (object.id(), object.clone())).collect();
    let (mut changed, mut positions) = (Vec::new(), Vec::new());
    for (row, record) in records {
        match record {
            Record::Root(_) => {}
            Record::Position(counter, position) => positions.push((counter, position, row)),
            Record::Object(object) => {
                let bytes = |object: &Object| stored::encode(&Record::Object(object.clone()));
                match unmatched.get(&object.id()) {
                    Some(known) if bytes(known) == bytes(&object) => {
                        drop(unmatched.remove(&object.id()))
                    }
                    _ => changed.push(Entry { object, row }),
                }
            }
        }
    }
    // The old go first, since the new may have taken their names.
    unmatched.into_keys().for_each(|id| image.set(id, None));
    for mut entry in changed {
        if let Object::Sequence(sequence) = &mut entry.object
            && let Some(counter) = running.get(&sequence.counter.id)
        {
            Arc::make_mut(sequence).counter = Arc::clone(counter);
        }
        image.set(entry.object.id(), Some(entry));
    }

    let counters: HashMap<_, _> = image.sequences().map(|s| (s.counter.id, &s.counter)).collect();
    let mut strays = Vec::new();
    for (id, position, row) in positions.into_iter().filter(|(id, ..)| !running.contains_key(id)) {
        match counters.get(&id) {
            Some(counter) => counter.resume(position, row),
            None => strays.push((id, row)),
        }
    }
    strays
}

/// The heap of objects and the rows of both heaps, unless the database is new. It reads a snapshot, so
/// as not to wait for crashed transactions that are still being rolled back. That snapshot
/// shows the changes of the `prepared` transaction too.
fn read_records(txn: &mut Transaction, prepared: Option<TxnId>) -> Result<Option<(Heap, Records)>> {
    txn.begin(Isolation::Snapshot);
    txn.start_statement();
    prepared.into_iter().try_for_each(|prepared| txn.preview(prepared))?;
    let mut records = read_heap(txn, Heap::CATALOG)?;
    let heap = if records.is_empty() { None } else { Some(root(&records)?.1) };
    if let Some(heap) = heap {
        records.extend(read_heap(txn, heap)?);
    }
    txn.commit()?;
    Ok(heap.map(|heap| (heap, records)))
}

pub(super) fn read_heap(txn: &mut Transaction, heap: Heap) -> Result<Records> {
    let (mut scan, mut rows) = (HeapScan::default(), RowBatch::default());
    scan.open(heap, Read::Snapshot);
    while scan.next(txn, &mut rows)? {}
    rows.iter().map(|(row, bytes)| Ok((row, stored::decode(bytes)?))).collect()
}

/// The row that points to the heap of objects, and that heap.
pub(super) fn root(records: &Records) -> Result<(RowId, Heap)> {
    let found = records.iter().find_map(|(row, record)| match record {
        Record::Root(id) => Some((*row, Heap { table: OBJECTS, id: *id })),
        _ => None,
    });
    found.ok_or_else(no_root)
}

fn no_root() -> Error {
    SqlState::DATA_CORRUPTED.error("the catalog has lost its root")
}

fn initialize(txn: &mut Transaction) -> Result<(Heap, Records)> {
    let record = default_schema();
    txn.begin(Isolation::ReadCommitted);
    let heap = txn.create_heap(OBJECTS)?;
    txn.insert(Heap::CATALOG, &stored::encode(&Record::Root(heap.id)))?;
    let row = txn.insert(heap, &stored::encode(&record))?;
    txn.commit()?;
    Ok((heap, vec![(row, record)]))
}

fn default_schema() -> Record {
    let comment = Some("standard public schema".into());
    let schema = Schema { id: ObjectId(OBJECTS.0 + 1), name: DEFAULT_SCHEMA.into(), comment };
    Record::Object(schema.into())
}
