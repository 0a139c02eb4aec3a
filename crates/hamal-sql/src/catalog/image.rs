//! One version of the catalog, in memory.

use std::collections::BTreeMap;
use std::sync::Arc;

use hamal_storage::{Heap, RowId};
use hashbrown::HashMap;

use super::stamp::Stale;
use super::{Column, ForeignKey, Object, ObjectId, Schema, Sequence, Table, View};
use crate::error::{Error, Result};
use crate::functions::Registry;

/// One version of the catalog. Once shared it never changes.
#[derive(Clone)]
pub struct Image {
    /// The heap that stores the objects.
    pub(super) heap: Heap,
    /// Ordered by age, so that work on all objects is done in a repeatable order.
    objects: BTreeMap<ObjectId, Entry>,
    schemas: HashMap<String, Arc<Schema>>,
    /// By schema and name. The name of an index leads to its table.
    names: HashMap<Arc<str>, HashMap<Arc<str>, ObjectId>>,
    /// The functions that the host program has defined.
    pub(super) functions: Arc<Registry>,
    pub(super) stale: Arc<Stale>,
}

/// An object, and the row of the catalog heap that stores it.
#[derive(Clone)]
pub(super) struct Entry {
    pub object: Object,
    pub row: RowId,
}

impl Image {
    /// An image of no objects, to be stored in `heap`.
    pub(super) fn new(heap: Heap) -> Self {
        let (objects, schemas, names, functions, stale) = Default::default();
        Self { heap, objects, schemas, names, functions, stale }
    }

    /// The object with the given id.
    pub fn object(&self, id: ObjectId) -> Option<&Object> {
        self.objects.get(&id).map(|entry| &entry.object)
    }

    /// The table with the given id, which the caller knows to exist.
    pub fn table(&self, id: ObjectId) -> Result<&Arc<Table>> {
        match self.object(id) {
            Some(Object::Table(table)) => Ok(table),
            _ => Err(Error::internal(format!("the catalog has no table {}", id.0))),
        }
    }

    /// Whether the object `id` is temporary.
    pub fn is_temporary(&self, id: ObjectId) -> bool {
        self.object(id).and_then(Object::schema).is_some_and(super::is_temporary)
    }

    /// The schema called `name`.
    pub fn schema(&self, name: &str) -> Option<&Arc<Schema>> {
        self.schemas.get(name)
    }

    /// The object that takes up `name` in `schema`. For the name of an index, that is its table.
    pub fn named(&self, schema: &str, name: &str) -> Option<&Object> {
        self.object(*self.names.get(schema)?.get(name)?)
    }

    /// Every object, oldest first.
    pub fn objects(&self) -> impl Iterator<Item = &Object> {
        self.objects.values().map(|entry| &entry.object)
    }

    /// Every table, oldest first.
    pub fn tables(&self) -> impl Iterator<Item = &Arc<Table>> {
        self.objects()
            .filter_map(|object| if let Object::Table(table) = object { Some(table) } else { None })
    }

    /// Every view, oldest first.
    pub fn views(&self) -> impl Iterator<Item = &Arc<View>> {
        self.objects()
            .filter_map(|object| if let Object::View(view) = object { Some(view) } else { None })
    }

    /// Every sequence, oldest first.
    pub fn sequences(&self) -> impl Iterator<Item = &Arc<Sequence>> {
        self.objects().filter_map(|object| match object {
            Object::Sequence(sequence) => Some(sequence),
            _ => None,
        })
    }

    /// The foreign keys that refer to `parent`, each with the table that has it.
    pub fn references_to(
        &self,
        parent: ObjectId,
    ) -> impl Iterator<Item = (&Arc<Table>, &ForeignKey)> {
        self.tables().flat_map(move |child| {
            child
                .foreign_keys
                .iter()
                .filter(move |key| key.parent == parent)
                .map(move |key| (child, key))
        })
    }

    /// The views whose queries name the relation `id`.
    pub fn views_of(&self, id: ObjectId) -> impl Iterator<Item = &Arc<View>> {
        self.views().filter(move |view| view.sources.iter().any(|source| source.id == id))
    }

    /// The sequences that belong to columns of `table`.
    pub fn sequences_of(&self, table: ObjectId) -> impl Iterator<Item = &Arc<Sequence>> {
        self.sequences()
            .filter(move |sequence| sequence.owner.is_some_and(|(owner, _)| owner == table))
    }

    /// The sequence that belongs to the column in `slot` of `table`.
    pub fn column_sequence(&self, table: ObjectId, slot: usize) -> Option<&Arc<Sequence>> {
        self.sequences().find(|sequence| sequence.owner == Some((table, slot)))
    }

    /// The column that a sequence belongs to, with its table.
    pub fn owner_of(&self, sequence: &Sequence) -> Option<(&Table, &Column)> {
        let (id, slot) = sequence.owner?;
        let table = self.table(id).ok()?;
        Some((table, table.columns.iter().find(|column| column.slot == slot)?))
    }

    /// Whether a sequence is that of an identity column, which may own others besides.
    pub fn is_identity(&self, sequence: &Sequence) -> bool {
        self.owner_of(sequence)
            .is_some_and(|(_, column)| column.identity.is_some() && sequence.fills(column))
    }

    /// The sequence of a column of `table`, if that is an identity column.
    pub fn identity_sequence(&self, table: ObjectId, column: &Column) -> Option<&Arc<Sequence>> {
        column.identity?;
        self.sequences_of(table).find(|sequence| sequence.fills(column))
    }

    /// Every heap that the catalog accounts for, with the name of what it stores.
    pub fn heaps(&self) -> impl Iterator<Item = (Heap, &str)> {
        let own = Some((self.heap, "the catalog")).filter(|_| self.heap != Heap::CATALOG);
        self.tables().map(|table| (table.heap, &*table.name)).chain(own)
    }

    /// The built-in functions and the host program's.
    pub fn functions(&self) -> &Registry {
        &self.functions
    }

    pub(super) fn row(&self, id: ObjectId) -> Option<RowId> {
        self.objects.get(&id).map(|entry| entry.row)
    }

    /// Adds, replaces or, given `None`, removes the object `id`.
    pub(super) fn set(&mut self, id: ObjectId, entry: Option<Entry>) {
        if let Some(Entry { object, .. }) = self.objects.remove(&id) {
            self.forget_names(&object);
        }
        let Some(entry) = entry else { return };
        if let Object::Schema(schema) = &entry.object {
            self.schemas.insert(schema.name.clone(), Arc::clone(schema));
        }
        if let Some(schema) = entry.object.schema() {
            let names = self.names.entry(schema.into()).or_default();
            names.extend(entry.object.names().map(|name| (name.into(), id)));
        }
        self.objects.insert(id, entry);
    }

    fn forget_names(&mut self, object: &Object) {
        let Some(schema) = object.schema() else {
            self.schemas.remove(object.name());
            return;
        };
        if let Some(names) = self.names.get_mut(schema) {
            for name in object.names() {
                names.remove(name);
            }
            if names.is_empty() {
                self.names.remove(schema);
            }
        }
    }
}
