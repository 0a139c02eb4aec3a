//! Finds and locks the table that COPY FROM fills.

use std::sync::Arc;

use hamal_storage::LockMode;
use sqlparser::ast::ObjectName;

use super::Editor;
use crate::access::Store;
use crate::catalog::Table;
use crate::error::{Result, SqlState};
use crate::parse::utility::ObjectKind;

/// The table called `name`, locked for inserts, as are the tables that it refers to for reading.
pub fn lock_load_target(name: &ObjectName, store: &mut Store) -> Result<Arc<Table>> {
    let mut editor = Editor::begin("COPY FROM", store)?;
    let found = editor.require(name, LockMode::IntentExclusive)?;
    if let kind @ (ObjectKind::View | ObjectKind::Sequence) = found.kind() {
        let message = format!("cannot copy to {} \"{}\"", kind.word(), found.name);
        return Err(SqlState::WRONG_OBJECT_TYPE.error(message));
    }
    found.expect(ObjectKind::Table)?;
    let id = found.object.id();
    for key in &editor.store.table(id)?.foreign_keys {
        editor.lock(key.parent, LockMode::Access)?;
    }
    editor.store.table(id)
}
