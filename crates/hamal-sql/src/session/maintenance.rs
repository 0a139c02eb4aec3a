//! Runs VACUUM, CHECKPOINT, and a REINDEX of many tables.
//!
//! Each table gets a transaction of its own. So the statement never holds one table while it waits
//! for another, and keeps users out of only the one that it is working on.

use std::sync::Arc;

use hamal_storage::{Isolation, Settings, TxnId};
use sqlparser::ast::ObjectName;

use super::utility::with_room;
use super::{CommandTag, Session, SessionState};
use crate::access::Store;
use crate::catalog::ObjectId;
use crate::ddl;
use crate::error::Result;
use crate::functions::Context as _;
use crate::parse::utility::MaintenanceTarget;

impl SessionState {
    /// What bounds the running statement's maintenance.
    pub(super) fn upkeep_settings(&self) -> Settings {
        let mut settings = Settings::default();
        settings.cancel = Arc::clone(&self.cancel);
        settings.lock_timeout = self.settings.current.lock_timeout;
        settings.deadline = self.statement.deadline;
        settings
    }
}

impl Session {
    pub(super) fn checkpoint(&mut self, full: bool) -> Result<CommandTag> {
        let settings = self.state.upkeep_settings();
        let upkeep = self.engine.storage().upkeep(&settings);
        if full { upkeep.checkpoint_full() } else { upkeep.checkpoint() }?;
        Ok("CHECKPOINT".into())
    }

    /// A full vacuum makes its copies while the originals stand, so they may land at the end of the
    /// file. If they do, a second round lands where the originals were.
    pub(super) fn vacuum(
        &mut self,
        targets: &[MaintenanceTarget],
        full: bool,
        analyze: bool,
    ) -> Result<CommandTag> {
        let tables = self.run_statement(true, |store| ddl::tables_to_vacuum(targets, store))?;
        if full {
            let (used, pages) = self.copy_and_shrink(&tables, targets.is_empty())?;
            if pages > used + used / 10 {
                self.copy_and_shrink(&tables, targets.is_empty())?;
            }
        }
        // Storage purges deleted rows by itself, which leaves a plain VACUUM nothing more to do.
        if analyze {
            self.for_each_table(&tables, ddl::analyze_table)?;
        }
        Ok("VACUUM".into())
    }

    /// Returns the pages in use, and those that the file still has.
    fn copy_and_shrink(&mut self, tables: &[ObjectId], with_catalog: bool) -> Result<(u64, u64)> {
        // A snapshot keeps the originals until all the copies are made. If later copies took the
        // place of earlier originals, no round would leave the start of the file free for the next.
        let mut originals = self.state.new_transaction();
        originals.begin(Isolation::Snapshot);
        originals.sees(TxnId::NONE)?;
        self.for_each_table(tables, ddl::vacuum_table)?;
        if with_catalog {
            self.run_statement(true, ddl::vacuum_catalog)?;
        }
        drop(originals);
        Ok(self.state.storage.upkeep(&self.state.upkeep_settings()).shrink()?)
    }

    /// Rebuilds the indexes of a schema, or with none of the database.
    pub(super) fn reindex_each(&mut self, schema: Option<&ObjectName>) -> Result<CommandTag> {
        let tables = self.run_statement(true, |store| ddl::tables_to_reindex(schema, store))?;
        self.for_each_table(&tables, |table, store| ddl::reindex_table(table, None, store))?;
        Ok("REINDEX".into())
    }

    /// Rebuilds an index in a transaction of its own, whatever the session's defaults are.
    pub(super) fn rebuild_index(&mut self, table: ObjectId, index: ObjectId) -> Result<()> {
        self.state.set("statement_timeout", Some("0"), false)?;
        self.state.set("default_transaction_read_only", Some("off"), false)?;
        self.state.begin_statement();
        self.attempt(|session| {
            with_room(|| {
                session.run_statement(true, |store| ddl::reindex_table(table, Some(index), store))
            })
        })
    }

    fn for_each_table(
        &mut self,
        tables: &[ObjectId],
        work: fn(ObjectId, &mut Store) -> Result<()>,
    ) -> Result<()> {
        with_room(|| {
            tables.iter().try_for_each(|&table| {
                self.run_statement(true, |store| {
                    store.check_interrupt()?;
                    work(table, store)
                })
            })
        })
    }
}
