//! ANALYZE, VACUUM and REINDEX.

use hamal_storage::LockMode;
use sqlparser::ast::ObjectName;

use super::Editor;
use super::create_schema::schema_name;
use crate::access::{Store, analyze};
use crate::catalog::{ObjectId, Table};
use crate::error::Result;
use crate::parse::utility::{MaintenanceTarget, ObjectKind};
use crate::report::Severity;

/// The tables that a VACUUM names, or all.
pub fn tables_to_vacuum(targets: &[MaintenanceTarget], store: &mut Store) -> Result<Vec<ObjectId>> {
    let mut editor = Editor::begin("VACUUM", store)?;
    match targets {
        [] => Ok(editor.all_tables(None)),
        _ => editor.lock_targets(targets, LockMode::Access),
    }
}

/// The tables of a schema, or with none all.
pub fn tables_to_reindex(schema: Option<&ObjectName>, store: &mut Store) -> Result<Vec<ObjectId>> {
    Editor::begin("REINDEX", store)?.tables_in(schema)
}

/// Copies a table and its indexes into fresh pages, unless it has been dropped.
pub fn vacuum_table(id: ObjectId, store: &mut Store) -> Result<()> {
    let mut editor = Editor::begin("VACUUM", store)?;
    for id in editor.lock_each(vec![id], LockMode::Schema)? {
        let table = editor.store.table(id)?;
        editor.rewrite(&table, Table::clone(&table), None)?;
    }
    Ok(())
}

/// Copies the catalog into fresh pages, unless DDL is under way: to wait for that would hold up all other.
pub fn vacuum_catalog(store: &mut Store) -> Result<()> {
    if !store.session.catalog.try_rewrite(store.txn)? {
        let message = "skipping vacuum of the catalog --- lock not available";
        store.session.notify(Severity::Warning, message, None);
    }
    Ok(())
}

/// Renews a table's statistics, unless it has been dropped.
pub fn analyze_table(id: ObjectId, store: &mut Store) -> Result<()> {
    let mut editor = Editor::new("ANALYZE", store);
    let tables = editor.lock_each(vec![id], LockMode::Access)?;
    editor.analyze_tables(&tables)
}

/// Rebuilds one of a table's indexes, or with none all, unless the table has been dropped.
pub fn reindex_table(id: ObjectId, only: Option<ObjectId>, store: &mut Store) -> Result<()> {
    let mut editor = Editor::begin("REINDEX", store)?;
    let tables = editor.lock_each(vec![id], LockMode::Schema)?;
    editor.reindex_tables(&tables, only)
}

impl Editor<'_, '_> {
    /// All columns are analyzed, also where only some are named.
    pub fn analyze(&mut self, targets: &[MaintenanceTarget]) -> Result<()> {
        let tables = self.lock_targets(targets, LockMode::Access)?;
        self.analyze_tables(&tables)
    }

    fn analyze_tables(&mut self, tables: &[ObjectId]) -> Result<()> {
        for &id in tables {
            analyze(&*self.store.table(id)?, self.store)?;
        }
        self.store.session.catalog.shared().invalidate_plans();
        self.store.session.catalog.invalidate_plans();
        Ok(())
    }

    pub fn reindex(&mut self, target: Option<&(ObjectKind, ObjectName)>) -> Result<()> {
        match target {
            None | Some((ObjectKind::Schema, _)) => {
                let tables = self.tables_in(target.map(|(_, schema)| schema))?;
                let tables = self.lock_each(tables, LockMode::Schema)?;
                self.reindex_tables(&tables, None)
            }
            Some((kind, name)) => {
                let found = self.require(name, LockMode::Schema)?;
                found.expect(*kind)?;
                self.reindex_tables(&[found.object.id()], found.index)
            }
        }
    }

    fn reindex_tables(&mut self, tables: &[ObjectId], only: Option<ObjectId>) -> Result<()> {
        for &id in tables {
            let old = self.store.table(id)?;
            let mut new = Table::clone(&old);
            for (at, index) in old
                .indexes
                .iter()
                .enumerate()
                .filter(|(_, index)| only.is_none_or(|id| id == index.id))
            {
                self.rebuild_index(&mut new, at)?;
                self.store.txn.drop_index(old.tree(index))?;
            }
            self.put(new)?;
        }
        Ok(())
    }

    fn lock_targets(
        &mut self,
        targets: &[MaintenanceTarget],
        mode: LockMode,
    ) -> Result<Vec<ObjectId>> {
        if targets.is_empty() {
            return self.lock_each(self.all_tables(None), mode);
        }
        let mut tables = Vec::new();
        for (name, columns) in targets {
            let found = self.require(name, mode)?;
            if found.kind() != ObjectKind::Table {
                let message = format!("skipping \"{}\" --- it is not a table", found.name);
                self.store.session.notify(Severity::Warning, message, None);
                continue;
            }
            let table = self.store.table(found.object.id())?;
            columns.iter().try_for_each(|column| table.require_column(column).map(drop))?;
            tables.push(table.id);
        }
        Ok(tables)
    }

    fn tables_in(&mut self, schema: Option<&ObjectName>) -> Result<Vec<ObjectId>> {
        let schema = schema.map(schema_name).transpose()?;
        schema.into_iter().try_for_each(|schema| self.hold_schema(schema))?;
        Ok(self.all_tables(schema))
    }

    fn all_tables(&self, schema: Option<&str>) -> Vec<ObjectId> {
        let is_wanted = |own: &str| {
            self.store.session.path.can_see(own) && schema.is_none_or(|schema| schema == own)
        };
        let wanted = self.image().tables().filter(|table| is_wanted(&table.schema));
        wanted.map(|table| table.id).collect()
    }

    /// Locks tables, and returns those that have not been dropped meanwhile.
    fn lock_each(&mut self, mut tables: Vec<ObjectId>, mode: LockMode) -> Result<Vec<ObjectId>> {
        tables.iter().try_for_each(|&id| self.lock(id, mode))?;
        tables.retain(|&id| self.image().object(id).is_some());
        Ok(tables)
    }
}
