//! Reading a database's log: its records, and its commits as an audit trail.

use std::collections::{BTreeSet, HashMap};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::SystemTime;

use hamal_sql::session::Engine;
use hamal_storage::{DiskVfs, LogEntry, TableId, Vfs, read_log};

use crate::{Options, Result};

/// One record of the log.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LogRecord {
    /// Its place in the log.
    pub lsn: u64,
    /// `update`, `clr`, `redo-only`, `prepare`, `commit`, `abort`, `end`, `begin-checkpoint` or
    /// `end-checkpoint`. A later release may add kinds.
    pub kind: &'static str,
    /// Whose it is.
    pub transaction: Option<u64>,
    /// That transaction's record before it.
    pub prev_lsn: Option<u64>,
    /// For a compensation record, the next record to undo; zero if none is left.
    pub undo_next_lsn: Option<u64>,
    /// For an update, the table, named as in [`Commit::tables`].
    pub table: Option<String>,
    /// For a commit or a prepare, when.
    pub time: Option<SystemTime>,
    /// A commit's audit tag, or the name that a transaction was prepared under.
    pub label: String,
    /// Each page that it changes, and how, in words that are meant for people.
    pub changes: Vec<(u64, String)>,
}

/// A transaction that wrote and committed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Commit {
    /// Its id, which [`Until::BeforeTransaction`](crate::Until::BeforeTransaction) takes.
    pub transaction: u64,
    /// The place of its commit record in the log.
    pub lsn: u64,
    /// When it committed.
    pub time: SystemTime,
    /// What `audit_tag` was set to.
    pub tag: String,
    /// The tables that it changed, by their present names, or as `#` and an id where there is none.
    /// DDL and sequences show as `(catalog)`, beside any table that was dropped or emptied.
    pub tables: Vec<String>,
}

/// The log of a database, with its archive. Reading it changes nothing and takes no lock, so the
/// database may be open, also in another process.
///
/// ```
/// use std::ops::ControlFlow;
///
/// use hamal::{Database, Log};
///
/// # let scratch = tempfile::tempdir().unwrap();
/// # let directory = scratch.path();
/// let conn = Database::open(directory)?.connect()?;
/// conn.execute_batch("CREATE TABLE item (name text); SET audit_tag = 'stocktaking'")?;
/// conn.execute("INSERT INTO item VALUES ('ink')", [])?;
///
/// let mut tags = Vec::new();
/// Log::new(directory, &Database::options()).commits(|commit| {
///     if commit.tables == ["item"] {
///         tags.push(commit.tag);
///     }
///     ControlFlow::Continue(())
/// })?;
/// assert_eq!(tags, ["stocktaking"]);
/// # Ok::<(), hamal::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Log {
    directory: PathBuf,
    options: Options,
    names: HashMap<TableId, String>,
}

impl Log {
    /// The log in `directory`: a database, a backup, or an archive.
    pub fn new(directory: impl Into<PathBuf>, options: &Options) -> Self {
        let directory = DiskVfs::default().resolve(&directory.into());
        let mut inspecting = options.clone().create(false).0;
        inspecting.storage.inspect_only = true;
        // The log is most needed when the catalog cannot be read. Then tables go by their ids.
        let names = Engine::open(Some(&directory), inspecting).map(|engine| engine.table_names());
        Self { directory, options: options.clone(), names: names.into_iter().flatten().collect() }
    }

    /// Passes each record to `visit`, oldest first. Damage or a gap is reported at the end, after all
    /// that can be read.
    pub fn records(&self, mut visit: impl FnMut(LogRecord) -> ControlFlow<()>) -> Result<()> {
        self.read(|entry| {
            visit(LogRecord {
                lsn: entry.lsn.0,
                kind: entry.kind,
                transaction: entry.txn.map(|txn| txn.0),
                prev_lsn: entry.prev_lsn.map(|lsn| lsn.0),
                undo_next_lsn: entry.undo_next_lsn.map(|lsn| lsn.0),
                table: entry.table.map(|table| self.name(table)),
                time: entry.time,
                label: entry.label,
                changes: entry
                    .changes
                    .into_iter()
                    .map(|(page, change)| (page.0.into(), change))
                    .collect(),
            })
        })
    }

    /// Passes each commit to `visit`, oldest first.
    pub fn commits(&self, mut visit: impl FnMut(Commit) -> ControlFlow<()>) -> Result<()> {
        let mut changed: HashMap<_, BTreeSet<TableId>> = HashMap::new();
        self.read(|entry| {
            match (entry.kind, entry.txn, entry.table, entry.time) {
                (_, Some(txn), Some(table), _) => _ = changed.entry(txn).or_default().insert(table),
                ("commit", Some(txn), _, Some(time)) => {
                    let mut tables: Vec<_> = changed
                        .remove(&txn)
                        .into_iter()
                        .flatten()
                        .map(|id| self.name(id))
                        .collect();
                    tables.dedup();
                    return visit(Commit {
                        transaction: txn.0,
                        lsn: entry.lsn.0,
                        time,
                        tag: entry.label,
                        tables,
                    });
                }
                ("end", Some(txn), ..) => _ = changed.remove(&txn),
                _ => {}
            }
            ControlFlow::Continue(())
        })
    }

    fn read(&self, visit: impl FnMut(LogEntry) -> ControlFlow<()>) -> Result<()> {
        Ok(read_log(&self.directory, &self.options.0.storage, visit)?)
    }

    fn name(&self, table: TableId) -> String {
        self.names.get(&table).cloned().unwrap_or_else(|| format!("#{}", table.0))
    }
}
