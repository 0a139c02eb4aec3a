//! The check of a whole database: storage verifies the pages, and then one snapshot's rows are read.

use std::sync::Arc;

use hamal_storage::Isolation;

use super::{Engine, Session};
use crate::access::{Store, verify_table};
use crate::catalog::Image;
use crate::error::{Result, SqlState};

/// What a check of a database found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CheckReport {
    /// Each fault, in words. Empty if the database is sound.
    pub problems: Vec<String>,
    /// How many pages were checked.
    pub pages: u64,
    /// How many tables were checked.
    pub tables: u64,
    /// How many indexes were checked.
    pub indexes: u64,
    /// How many rows were checked.
    pub rows: u64,
}

impl CheckReport {
    /// Whether nothing is wrong.
    pub fn is_ok(&self) -> bool {
        self.problems.is_empty()
    }
}

impl Engine {
    /// Checks the pages, the rows and the indexes. It is no statement, so the default
    /// `statement_timeout` bounds its waits but not its work.
    pub fn check(self: &Arc<Self>) -> Result<CheckReport> {
        let mut session = Session::new(self);
        let (mut limits, defaults) =
            (session.state.upkeep_settings(), &session.state.settings.current);
        limits.lock_timeout =
            limits.lock_timeout.into_iter().chain(defaults.statement_timeout).min();
        session.check_within(&limits)
    }
}

impl Session {
    /// Checks the pages, the rows and the indexes, as a statement of this session.
    pub fn check(&mut self) -> Result<CheckReport> {
        if self.block.is_some() {
            return Err(SqlState::ACTIVE_SQL_TRANSACTION
                .error("a check cannot run inside a transaction block"));
        }
        self.state.begin_statement();
        self.check_within(&self.state.upkeep_settings())
    }

    fn check_within(&mut self, limits: &hamal_storage::Settings) -> Result<CheckReport> {
        self.state.catalog.refresh();
        let before = Arc::clone(self.state.catalog.image());
        let physical = self.state.storage.upkeep(limits).check()?;
        self.attempt(|session| {
            session.run_statement(false, |store| check_tables(&before, &physical, store))
        })
    }
}

/// `physical` is what storage found when the catalog was no older than `before`.
fn check_tables(
    before: &Arc<Image>,
    physical: &hamal_storage::CheckReport,
    store: &mut Store,
) -> Result<CheckReport> {
    debug_assert_eq!(store.session.isolation, Isolation::Snapshot);
    store.session.catalog.pin(store.txn)?;
    // DDL that is under way or prepared has changed nothing that the snapshot sees.
    store.txn.forgo_locks();
    let image = Arc::clone(store.session.catalog.image());

    let (problems, pages) = (physical.problems.clone(), physical.pages);
    let mut report = CheckReport { problems, pages, ..CheckReport::default() };
    // The two lists can be compared only if no DDL came between them.
    if Arc::ptr_eq(before, &image) {
        report.problems.extend(unaccounted(&image, physical));
    }
    for table in image.tables() {
        let (rows, problems) = verify_table(table, store)?;
        report.problems.extend(problems);
        report.tables += 1;
        report.indexes += table.indexes.len() as u64;
        report.rows += rows;
    }
    Ok(report)
}

/// The heaps and trees that only one of the catalog and storage has.
fn unaccounted(image: &Image, physical: &hamal_storage::CheckReport) -> Vec<String> {
    let heaps = image.heaps().map(|(heap, name)| (heap.id.0, name));
    let trees =
        image.tables().flat_map(|table| &table.indexes).map(|index| (index.tree.0, &*index.name));
    let compare = |kind: &str, known: Vec<(u32, &str)>, stored: Vec<u32>| -> Vec<String> {
        let lost = known.iter().filter(|(id, _)| !stored.contains(id));
        let stray = stored.iter().filter(|&id| !known.iter().any(|(other, _)| other == id));
        lost.map(|(id, name)| format!("{kind} {id} of \"{name}\" is missing"))
            .chain(stray.map(|id| format!("{kind} {id} belongs to nothing in the catalog")))
            .collect()
    };
    let mut problems =
        compare("heap", heaps.collect(), physical.heaps.iter().map(|id| id.0).collect());
    problems.extend(compare(
        "tree",
        trees.collect(),
        physical.indexes.iter().map(|id| id.0).collect(),
    ));
    problems
}
