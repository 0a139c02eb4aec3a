//! The committed catalog, which all sessions share, and its loading at open.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};

use hamal_storage::{Heap, HeapScan, Isolation, Read, RowBatch, RowId, Storage, Transaction};
use hashbrown::HashMap;
use parking_lot::{Mutex, RwLock};

use super::image::Entry;
use super::stored::{self, Record};
use super::{DEFAULT_SCHEMA, Image, Object, ObjectId, Schema};
use crate::error::{Result, SqlState};
use crate::functions::Registry;

/// Ids stay below this. The lock names from here up stand for the names of objects.
pub const ID_LIMIT: u32 = 1 << 31;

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
        let mut records = read_records(&mut txn)?;
        if records.is_empty() {
            records = initialize(&mut txn)?;
        }
        let mut image = Image::default();
        let mut positions = Vec::new();
        for (row, record) in records {
            match record {
                Record::Initialized => {}
                Record::Object(object) => image.set(object.id(), Some(Entry { object, row })),
                Record::Position(counter, position) => positions.push((counter, position, row)),
            }
        }

        // The position of a counter is never deleted with it, since that would lock its row.
        let counters: HashMap<_, _> =
            image.sequences().map(|s| (s.counter.id, &s.counter)).collect();
        txn.begin(Isolation::ReadCommitted);
        for &(id, position, row) in &positions {
            match counters.get(&id) {
                Some(counter) => counter.resume(position, row),
                None => txn.delete(Heap::CATALOG, row)?,
            }
        }
        txn.commit()?;

        let indexes = image.tables().flat_map(|table| &table.indexes).map(|index| index.id);
        let ids = image.objects().map(Object::id).chain(indexes).chain(counters.into_keys());
        Ok(Self {
            last_id: AtomicU32::new(ids.max().map_or(0, |id| id.0)),
            image: Mutex::new(Arc::new(image)),
            version: AtomicU64::new(0),
            publishing: RwLock::new(()),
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
    pub(super) fn image(&self) -> Arc<Image> {
        Arc::clone(&self.image.lock())
    }

    pub(super) fn change<T>(&self, change: impl FnOnce(&mut Image) -> T) -> T {
        let outcome = change(Arc::make_mut(&mut self.image.lock()));
        self.invalidate_plans();
        outcome
    }
}

/// Reads a snapshot, so as not to wait for crashed transactions that are still being rolled back.
fn read_records(txn: &mut Transaction) -> Result<Vec<(RowId, Record)>> {
    txn.begin(Isolation::Snapshot);
    txn.start_statement();
    let (mut scan, mut rows) = (HeapScan::default(), RowBatch::default());
    scan.open(Heap::CATALOG, Read::Snapshot);
    while scan.next(txn, &mut rows)? {}
    txn.commit()?;
    rows.iter().map(|(row, bytes)| Ok((row, stored::decode(bytes)?))).collect()
}

fn initialize(txn: &mut Transaction) -> Result<Vec<(RowId, Record)>> {
    let comment = Some("standard public schema".into());
    let schema = Schema { id: ObjectId(1), name: DEFAULT_SCHEMA.into(), comment };
    txn.begin(Isolation::ReadCommitted);
    let records = [Record::Initialized, Record::Object(schema.into())]
        .into_iter()
        .map(|record| Ok((txn.insert(Heap::CATALOG, &stored::encode(&record))?, record)))
        .collect::<Result<_>>()?;
    txn.commit()?;
    Ok(records)
}
