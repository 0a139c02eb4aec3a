//! The kinds of thing that the catalog holds.

use std::sync::Arc;

use hamal_storage::TableId;

use super::{Sequence, Table, View};

/// The identity of a schema, table, index, view or sequence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ObjectId(pub u32);

impl ObjectId {
    /// The name under which the object is locked, whatever its kind.
    pub fn lock_name(self) -> TableId {
        TableId(self.0)
    }
}

/// A schema.
#[derive(Clone, Debug)]
pub struct Schema {
    /// The identity of the schema.
    pub id: ObjectId,
    /// Its name.
    pub name: String,
    /// The text of `COMMENT ON SCHEMA`.
    pub comment: Option<String>,
}

/// What one row of the catalog describes. An index is part of its table.
#[derive(Clone, Debug)]
pub enum Object {
    /// A schema.
    Schema(Arc<Schema>),
    /// A table.
    Table(Arc<Table>),
    /// A view.
    View(Arc<View>),
    /// A sequence.
    Sequence(Arc<Sequence>),
}

macro_rules! object_from {
    ($($kind:ident)*) => {$(
        impl From<$kind> for Object {
            fn from(descriptor: $kind) -> Self {
                Self::$kind(Arc::new(descriptor))
            }
        }
    )*};
}

object_from!(Schema Table View Sequence);

impl Object {
    /// Its identity.
    pub fn id(&self) -> ObjectId {
        match self {
            Self::Schema(schema) => schema.id,
            Self::Table(table) => table.id,
            Self::View(view) => view.id,
            Self::Sequence(sequence) => sequence.id,
        }
    }

    /// Its name, without a schema.
    pub fn name(&self) -> &str {
        match self {
            Self::Schema(schema) => &schema.name,
            Self::Table(table) => &table.name,
            Self::View(view) => &view.name,
            Self::Sequence(sequence) => &sequence.name,
        }
    }

    /// The schema that holds it, unless it is one.
    pub fn schema(&self) -> Option<&str> {
        match self {
            Self::Schema(_) => None,
            Self::Table(table) => Some(&table.schema),
            Self::View(view) => Some(&view.schema),
            Self::Sequence(sequence) => Some(&sequence.schema),
        }
    }

    /// The word for its kind, in lower case.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Schema(_) => "schema",
            Self::Table(_) => "table",
            Self::View(_) => "view",
            Self::Sequence(_) => "sequence",
        }
    }

    /// Every name that it takes up in its schema: its own, and those of its indexes.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let indexes = if let Self::Table(table) = self { &table.indexes[..] } else { &[] };
        std::iter::once(self.name()).chain(indexes.iter().map(|index| &*index.name))
    }
}
