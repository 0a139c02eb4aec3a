//! The catalog as one session has it: the committed image, plus its transaction's own changes.

use std::sync::Arc;

use hamal_storage::{ErrorKind, Heap, LockMode, Transaction, Wait};

use super::image::Entry;
use super::shared::{OBJECTS, read_heap, root};
use super::stored::{self, Record};
use super::{Catalog, Image, Object, ObjectId};
use crate::error::Result;

/// One session's copy of the catalog.
pub struct LocalCatalog {
    shared: Arc<Catalog>,
    image: Arc<Image>,
    /// The shared version that `image` was made from.
    version: u64,
    /// Counts the changes of `image`. A plan is good while this stays as it was.
    epoch: u64,
    /// What the open transaction has done. It holds exclusive locks on all of these objects and
    /// their names, so the changes can be replayed on whatever others commit meanwhile.
    changes: Vec<Change>,
    /// The image matches the transaction's snapshot, and stays until that ends.
    pinned: bool,
}

impl LocalCatalog {
    /// A copy of the committed catalog.
    pub fn new(shared: Arc<Catalog>) -> Self {
        let version = shared.version();
        Self {
            image: shared.image(),
            shared,
            version,
            epoch: 0,
            changes: Vec::new(),
            pinned: false,
        }
    }

    /// The committed catalog.
    pub fn shared(&self) -> &Catalog {
        &self.shared
    }

    /// The image as of the last [`refresh`](Self::refresh).
    pub fn image(&self) -> &Arc<Image> {
        &self.image
    }

    /// A number that changes whenever this session's plans must be made anew.
    #[inline]
    pub fn epoch(&self) -> u64 {
        self.epoch
    }

    /// Whether the open transaction has changed an object.
    pub fn has_changed(&self, id: ObjectId) -> bool {
        self.changes
            .iter()
            .any(|change| matches!(change, Change::Set(changed, _) if *changed == id))
    }

    /// Makes this session plan its statements anew.
    pub fn invalidate_plans(&mut self) {
        self.epoch += 1;
    }

    /// Catches up with what others have committed. What it then shows of an object is certain to
    /// stay true only if the object was locked beforehand.
    #[inline]
    pub fn refresh(&mut self) {
        if self.shared.version() != self.version && !self.pinned {
            self.rebuild();
        }
    }

    /// Takes the snapshot of a read-only transaction, and keeps the image that matches it. A newer
    /// one could have indexes and heaps that lack the snapshot's versions of rows.
    pub fn pin(&mut self, txn: &mut Transaction) -> Result<()> {
        if !self.pinned {
            let shared = Arc::clone(&self.shared);
            let _no_ddl_commits = shared.publishing.read();
            self.refresh();
            txn.take_snapshot()?;
            self.pinned = true;
        }
        Ok(())
    }

    /// Adds or replaces an object, which the transaction has locked.
    pub fn put(&mut self, txn: &mut Transaction, object: Object) -> Result<()> {
        let heap = self.lock_heap(txn)?;
        let bytes = stored::encode_checked(&object)?;
        let row = match self.image.row(object.id()) {
            Some(row) => txn.update(heap, row, &bytes).map(|()| row)?,
            None => txn.insert(heap, &bytes)?,
        };
        self.apply(Change::Set(object.id(), Some(Entry { object, row })));
        Ok(())
    }

    /// Removes an object, which the transaction has locked.
    pub fn remove(&mut self, txn: &mut Transaction, id: ObjectId) -> Result<()> {
        let heap = self.lock_heap(txn)?;
        if let Some(row) = self.image.row(id) {
            txn.delete(heap, row)?;
            self.apply(Change::Set(id, None));
        }
        Ok(())
    }

    /// Copies all the objects into a new heap, and returns true, unless another transaction is
    /// changing any.
    pub fn try_rewrite(&mut self, txn: &mut Transaction) -> Result<bool> {
        match txn.lock_table(OBJECTS, LockMode::Exclusive, Wait::NoWait) {
            Err(error) if error.kind() == ErrorKind::LockNotAvailable => return Ok(false),
            locked => locked?,
        }
        let old = self.lock_heap(txn)?;
        let new = txn.create_heap(OBJECTS)?;
        for object in Arc::clone(&self.image).objects().cloned() {
            let row = txn.insert(new, &stored::encode(&Record::Object(object.clone())))?;
            self.apply(Change::Set(object.id(), Some(Entry { object, row })));
        }
        let (pointer, _) = root(&read_heap(txn, Heap::CATALOG)?)?;
        txn.update(Heap::CATALOG, pointer, &stored::encode(&Record::Root(new.id)))?;
        self.apply(Change::Move(new));
        txn.drop_heap(old)?;
        Ok(true)
    }

    /// Keeps the heap of objects where it is, and returns it.
    fn lock_heap(&mut self, txn: &mut Transaction) -> Result<Heap> {
        txn.lock_table(OBJECTS, LockMode::IntentExclusive, Wait::Block)?;
        self.refresh();
        Ok(self.image.heap)
    }

    /// A mark for [`rollback_to`](Self::rollback_to). That of a transaction's start is 0.
    pub fn mark(&self) -> usize {
        self.changes.len()
    }

    /// Forgets the changes made since `mark`.
    pub fn rollback_to(&mut self, mark: usize) {
        if mark < self.changes.len() {
            self.changes.truncate(mark);
            self.rebuild();
        }
    }

    /// Commits the transaction. Others get its changes once they are durable, and before its locks
    /// let anyone in.
    #[inline]
    pub fn commit(&mut self, txn: &mut Transaction) -> Result<()> {
        self.pinned = false;
        if self.changes.is_empty() {
            return Ok(txn.commit()?);
        }
        let changes = std::mem::take(&mut self.changes);
        let publishing = self.shared.publishing.write();
        let replay = |image: &mut Image| changes.iter().for_each(|change| change.apply_to(image));
        let outcome = txn.commit_then(|| self.shared.change(replay));
        drop(publishing);
        self.rebuild();
        Ok(outcome?)
    }

    /// Prepares the transaction under `name`. Its changes stay in the heap until it is decided.
    pub fn prepare(&mut self, txn: &mut Transaction, name: &str) -> Result<()> {
        self.pinned = false;
        self.rollback_to(0);
        Ok(txn.prepare(name)?)
    }

    /// Rolls back the transaction.
    pub fn rollback(&mut self, txn: &mut Transaction) {
        self.pinned = false;
        txn.rollback();
        self.rollback_to(0);
    }

    fn apply(&mut self, change: Change) {
        change.apply_to(Arc::make_mut(&mut self.image));
        self.changes.push(change);
        self.epoch += 1;
    }

    fn rebuild(&mut self) {
        self.version = self.shared.version();
        self.image = self.shared.image();
        self.changes.iter().for_each(|change| change.apply_to(Arc::make_mut(&mut self.image)));
        self.epoch += 1;
    }
}

enum Change {
    /// An object was added or replaced or, given `None`, removed.
    Set(ObjectId, Option<Entry>),
    /// The objects were copied into this heap.
    Move(Heap),
}

impl Change {
    fn apply_to(&self, image: &mut Image) {
        match self {
            Self::Set(id, entry) => image.set(*id, entry.clone()),
            Self::Move(heap) => image.heap = *heap,
        }
    }
}
