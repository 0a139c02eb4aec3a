//! The catalog as the binder sees it: read-only, and through a session's `search_path`.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use hamal_storage::Storage;

use super::{
    Image, Index, Object, ObjectId, SearchPath, Statistics, Table, View, ViewSource, system,
};
use crate::error::{Error, Result, SqlState};
use crate::suggest::closest;
use crate::types::{Type, Value};

/// What a table is taken to hold until it is analyzed.
const DEFAULT_ROWS: f64 = 1000.0;

/// What a name in a FROM clause stands for.
#[derive(Clone, Debug)]
pub enum Relation {
    /// A stored table.
    Table(Arc<Table>),
    /// A view, whose query is to be bound against [`CatalogView::within`].
    View(Arc<View>),
    /// A system view or a sequence, whose rows are handed over whole.
    Rows(SystemRows),
}

/// The contents of a system view.
#[derive(Clone, Debug)]
pub struct SystemRows {
    /// The names and types of the columns.
    pub columns: Vec<(String, Type)>,
    /// The rows.
    pub rows: Vec<Vec<Value>>,
}

/// What the binding of one statement has to go by, and what it turned out to use.
pub struct Lookups<'a> {
    pub(super) image: &'a Image,
    pub(super) path: &'a SearchPath,
    pub(super) storage: &'a Storage,
    /// Every relation that was found, through views too.
    used: RefCell<Vec<ObjectId>>,
    /// The names that the statement itself uses, with what each meant.
    named: RefCell<Vec<(Option<String>, String, ObjectId)>>,
    has_rows: Cell<bool>,
}

impl<'a> Lookups<'a> {
    /// Starts with nothing used.
    pub fn new(image: &'a Image, path: &'a SearchPath, storage: &'a Storage) -> Self {
        let (used, named, has_rows) = Default::default();
        Self { image, path, storage, used, named, has_rows }
    }

    /// The view to hand to the binder.
    pub fn view(&self) -> CatalogView<'_> {
        CatalogView { lookups: self, within: None }
    }

    /// Every relation that was used, once each, in the order of first use.
    pub fn used(&self) -> Vec<ObjectId> {
        self.used.borrow().clone()
    }

    /// Whether the rows of a system view or a sequence went into the plan, which is then good for
    /// one run only.
    pub fn has_rows(&self) -> bool {
        self.has_rows.get()
    }

    /// What the statement's own names meant, for a view to remember.
    pub fn sources(&self) -> Vec<ViewSource> {
        let source = |(written, name, id): &(Option<String>, String, ObjectId)| {
            let object = self.image.object(*id);
            let columns = match object {
                Some(Object::Table(table)) => {
                    table.columns.iter().map(|c| (c.slot, c.name.clone())).collect()
                }
                Some(Object::View(view)) => {
                    view.columns.iter().map(|c| c.0.clone()).enumerate().collect()
                }
                _ => Vec::new(),
            };
            let schema = object.and_then(Object::schema).unwrap_or_default().to_owned();
            ViewSource {
                schema,
                qualified: written.is_some(),
                name: name.clone(),
                id: *id,
                columns,
            }
        };
        self.named.borrow().iter().map(source).collect()
    }

    fn relation(&self, object: &Object, source: Option<&ViewSource>) -> Result<Relation> {
        let mut used = self.used.borrow_mut();
        if !used.contains(&object.id()) {
            used.push(object.id());
        }
        Ok(match (object, source) {
            (Object::Table(table), Some(source)) => Relation::Table(source.table_as_known(table)),
            (Object::Table(table), None) => Relation::Table(Arc::clone(table)),
            (Object::View(view), Some(source)) => Relation::View(source.view_as_known(view)),
            (Object::View(view), None) => Relation::View(Arc::clone(view)),
            (Object::Sequence(sequence), _) => self.rows(system::sequence_row(sequence)),
            (Object::Schema(_), _) => {
                return Err(Error::internal("a schema was taken for a relation"));
            }
        })
    }

    fn rows(&self, rows: SystemRows) -> Relation {
        self.has_rows.set(true);
        Relation::Rows(rows)
    }
}

/// Resolves names for one statement, or for a view inside it.
#[derive(Clone, Copy)]
pub struct CatalogView<'a> {
    lookups: &'a Lookups<'a>,
    within: Option<&'a View>,
}

impl<'a> CatalogView<'a> {
    /// Whether an index may hold other keys than its expressions give.
    pub fn is_stale(&self, index: &Index) -> bool {
        self.lookups.image.is_stale(index)
    }

    /// Finds a relation. Names are already folded to lower case where unquoted.
    ///
    /// Fails with 42P01, and a hint at a similar name, if there is none.
    pub fn relation(&self, schema: Option<&str>, name: &str) -> Result<Relation> {
        let Lookups { image, path, .. } = self.lookups;
        if self.within.is_some() {
            if let Some(source) = self.source(schema, name)
                && let Some(object) = image.object(source.id)
            {
                return self.lookups.relation(object, Some(source));
            }
        } else if let Some(object) = path.find(image, schema, name) {
            if object.name() != name {
                return Err(SqlState::WRONG_OBJECT_TYPE.error(format!("\"{name}\" is an index")));
            }
            let mut named = self.lookups.named.borrow_mut();
            if !named.iter().any(|known| known.0.as_deref() == schema && known.1 == name) {
                named.push((schema.map(str::to_owned), name.to_owned(), object.id()));
            }
            return self.lookups.relation(object, None);
        }
        match system::rows(self.lookups, schema, name) {
            Some(rows) => Ok(self.lookups.rows(rows)),
            None => Err(no_such_relation(image, path, schema, name)),
        }
    }

    /// What a name meant when the view that is being bound was made.
    pub fn source(&self, schema: Option<&str>, name: &str) -> Option<&'a ViewSource> {
        self.within?.sources.iter().find(|source| source.is_called(schema, name))
    }

    /// The names as the query of `view` knows them.
    pub fn within<'v>(&self, view: &'v View) -> CatalogView<'v>
    where
        'a: 'v,
    {
        CatalogView { lookups: self.lookups, within: Some(view) }
    }

    /// The latest statistics of a table, if it has been analyzed since its columns last changed.
    pub fn statistics(&self, table: ObjectId) -> Option<Arc<Statistics>> {
        self.lookups.image.table(table).ok()?.activity.statistics()
    }

    /// About how many rows a table has now; at least 1.
    pub fn row_estimate(&self, table: ObjectId) -> f64 {
        let rows = self.lookups.image.table(table).ok().and_then(|table| table.activity.rows());
        rows.unwrap_or(DEFAULT_ROWS).max(1.0)
    }
}

/// The error for a relation that does not exist, with a hint at the one that may have been meant.
pub fn no_such_relation(
    image: &Image,
    path: &SearchPath,
    schema: Option<&str>,
    name: &str,
) -> Error {
    let written = schema.map_or_else(|| name.to_owned(), |schema| format!("{schema}.{name}"));
    let error = SqlState::UNDEFINED_TABLE.error(format!("relation \"{written}\" does not exist"));
    let candidates =
        image.objects().filter(|object| object.schema().is_some_and(|own| path.can_see(own)));
    let similar = closest(name, candidates.map(|object| (object.name(), object)));
    let Some(similar) = similar.first() else { return error };
    let reachable =
        path.find(image, None, similar.name()).is_some_and(|found| found.id() == similar.id());
    error.with_hint(match similar.schema().filter(|_| !reachable) {
        Some(schema) => format!("Did you mean \"{schema}.{}\"?", similar.name()),
        None => format!("Did you mean \"{}\"?", similar.name()),
    })
}
