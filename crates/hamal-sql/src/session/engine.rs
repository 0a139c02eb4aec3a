//! An open database: what its sessions share.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use hamal_storage::{Storage, TableId};

use super::settings::{self, Values};
use super::{Session, SessionState};
use crate::catalog::{
    CATALOG_TABLES, Catalog, LocalCatalog, definition, is_temporary, session_of_temporary,
};
use crate::error::{Result, SqlState};
use crate::functions::Registry;

/// What can be chosen when a database is opened.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The options of the storage layer.
    pub storage: hamal_storage::Options,
    /// The settings that each session starts with.
    defaults: Values,
}

impl Options {
    /// The names that [`set`](Self::set) takes.
    pub fn names() -> impl Iterator<Item = &'static str> {
        hamal_storage::Options::NAMES.iter().chain(settings::OPEN_OPTIONS).copied()
    }

    /// Sets an option from text, such as `cache_size` to `2GB`.
    pub fn set(&mut self, name: &str, value: &str) -> Result<()> {
        let name = name.to_ascii_lowercase();
        if settings::OPEN_OPTIONS.contains(&&*name) {
            return self.defaults.set(&name, value);
        }
        if !hamal_storage::Options::NAMES.contains(&&*name) {
            let error = SqlState::UNDEFINED_OBJECT.error(format!("unrecognized option \"{name}\""));
            return Err(error.with_hint(format!(
                "The options are {}.",
                Self::names().collect::<Vec<_>>().join(", ")
            )));
        }
        Ok(self.storage.set(&name, value)?)
    }
}

/// An open database. It is closed when it and its sessions have been dropped.
pub struct Engine {
    storage: Storage,
    catalog: Arc<Catalog>,
    defaults: Arc<Values>,
    sessions: AtomicU64,
}

impl Engine {
    /// Opens the database in `directory`, or with none a new one in memory.
    pub fn open(directory: Option<&Path>, options: Options) -> Result<Arc<Self>> {
        let storage = match directory {
            Some(directory) => Storage::open(directory, options.storage)?,
            None => Storage::open_in_memory(options.storage)?,
        };
        let catalog = Arc::new(Catalog::load(&storage)?);
        let engine = Arc::new(Self {
            storage,
            catalog,
            defaults: Arc::new(options.defaults),
            sessions: 0.into(),
        });
        engine.storage.count_users_by(Arc::<Self>::downgrade(&engine));
        let image = engine.catalog.image();
        let schemas = || image.objects().filter_map(|object| object.schema());
        if engine.storage.options().is_read_only() {
            // What a crash left must stay, so no session gets a number that would make it its own.
            let last = schemas().filter_map(session_of_temporary).max();
            engine.sessions.store(last.unwrap_or(0), Ordering::Relaxed);
        } else if schemas().any(is_temporary) {
            Session::new(&engine).drop_schemas_where(is_temporary)?;
        }
        engine.rebuild_stale_indexes();
        Ok(engine)
    }

    /// An index that cannot be rebuilt does not keep the database from opening. It stays stale.
    fn rebuild_stale_indexes(self: &Arc<Self>) {
        let image = self.catalog.image();
        for table in image.tables() {
            for index in table.indexes.iter().filter(|index| image.is_stale(index)) {
                // A prepared transaction may hold the table, and nobody can end it yet.
                let outcome = if self.storage.options().is_read_only() {
                    Err("the database is read-only".into())
                } else if !self.storage.prepared().is_empty() {
                    Err("a transaction is prepared".into())
                } else {
                    Session::new(self)
                        .rebuild_index(table.id, index.id)
                        .map_err(|error| error.to_string())
                };
                let index = definition::shortest(&table.schema, &index.name);
                match outcome {
                    Ok(()) => tracing::info!(index, "rebuilt an index of an earlier release"),
                    Err(reason) => {
                        tracing::warn!(index, reason, "an index is not used until REINDEX")
                    }
                }
            }
        }
    }

    /// The storage layer.
    pub fn storage(&self) -> &Storage {
        &self.storage
    }

    /// What the log's table ids stand for: each table's name, with its schema unless that is the
    /// default, and `(catalog)` for what DDL and sequences write.
    pub fn table_names(&self) -> Vec<(TableId, String)> {
        let image = self.catalog.image();
        let tables = image
            .tables()
            .map(|table| (table.heap.table, definition::shortest(&table.schema, &table.name)));
        tables.chain(CATALOG_TABLES.map(|id| (id, "(catalog)".into()))).collect()
    }

    /// Changes the host program's functions, for all sessions.
    pub fn change_functions(&self, change: impl FnOnce(&mut Registry) -> Result<()>) -> Result<()> {
        self.catalog.change_functions(change)
    }

    pub(super) fn new_state(&self) -> SessionState {
        let number = self.sessions.fetch_add(1, Ordering::Relaxed) + 1;
        SessionState::new(
            number,
            self.storage.clone(),
            LocalCatalog::new(Arc::clone(&self.catalog)),
            &self.defaults,
        )
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        if let Err(error) = self.catalog.close(&self.storage) {
            tracing::warn!(%error, "sequences will skip some values");
        }
    }
}
