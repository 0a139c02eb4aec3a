//! The log as people read it.

use std::ops::ControlFlow;
use std::path::Path;
use std::time::SystemTime;

use hamal_vfs::Open;
use hamal_wal::{Config, Log, Lsn, Reader};

use crate::layout::LOG_DIR;
use crate::page::Op;
use crate::page::cells::Flags;
use crate::page::node::Stamp;
use crate::record::{Head, Record, moment};
use crate::recovery::master::{MASTER_FILE, MasterFile};
use crate::{Error, ErrorKind, Heap, Options, PageId, Result, TableId, TxnId};

/// One log record.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LogEntry {
    /// Where it is.
    pub lsn: Lsn,
    /// `update`, `clr`, `redo-only`, `prepare`, `commit`, `abort`, `end`, `begin-checkpoint` or
    /// `end-checkpoint`.
    pub kind: &'static str,
    /// Whose it is.
    pub txn: Option<TxnId>,
    /// That transaction's record before it.
    pub prev_lsn: Option<Lsn>,
    /// For a CLR, the next record to undo; zero if none is left.
    pub undo_next_lsn: Option<Lsn>,
    /// For an update, the table.
    pub table: Option<TableId>,
    /// For a commit or a prepare, when.
    pub time: Option<SystemTime>,
    /// A commit's audit tag, or the name that a transaction was prepared under.
    pub label: String,
    /// Each page that it changes, and how.
    pub changes: Vec<(PageId, String)>,
}

/// Passes each record to `visit`, oldest first, changing nothing and taking no lock.
///
/// `dir` is a database, whose archive is read too, or a backup, or any directory of log segments.
/// Damage or a gap is reported at the end, after all that can be read.
pub fn read_log(
    dir: &Path,
    options: &Options,
    mut visit: impl FnMut(LogEntry) -> ControlFlow<()>,
) -> Result<()> {
    let log = open(dir, options)?;
    let (mut reader, mut position) = (Reader::forward(), log.start());
    let mut outcome = Ok(());
    loop {
        let at = position;
        match Record::next(&log, &mut reader, &mut position, log.end())
            .and_then(|record| record.map(describe).transpose())
        {
            Ok(None) => return outcome,
            Ok(Some(entry)) => {
                if visit(entry).is_break() {
                    return outcome;
                }
            }
            Err(error) => {
                outcome = outcome.and(Err(error));
                position = log.next_segment(position.max(at)).unwrap_or(log.end());
            }
        }
    }
}

fn open(dir: &Path, options: &Options) -> Result<Log> {
    let vfs = options.vfs();
    let dir = &vfs.resolve(dir);
    let mut dirs = match MasterFile::open(&*vfs, &dir.join(MASTER_FILE), Open::Read) {
        Ok(file) => {
            let layout = file.read()?.layout.for_reading(dir, options)?;
            layout.log_dirs(dir).into_iter().chain(layout.archive_dir).collect()
        }
        Err(error) if error.kind() == ErrorKind::Shortage => return Err(error),
        Err(_) => vec![dir.join(LOG_DIR), dir.into()],
    };
    dirs.retain(|dir| hamal_wal::identify(&*vfs, dir).is_some());
    let no_log =
        || Error::new(ErrorKind::NotADatabase, format!("\"{}\" holds no Hamal log", dir.display()));
    let identity =
        dirs.first().and_then(|dir| hamal_wal::identify(&*vfs, dir)).ok_or_else(no_log)?;
    let config = Config { read_only: true, dirs, ..Config::new(vfs, dir.into(), identity) };
    Ok(Log::open(config, Lsn::NONE)?)
}

fn describe(record: Record<'_>) -> Result<LogEntry> {
    let Record { lsn, head, .. } = record;
    let (kind, time, label) = match head {
        Head::Update { .. } => ("update", None, ""),
        Head::Clr { .. } => ("clr", None, ""),
        Head::RedoOnly { .. } => ("redo-only", None, ""),
        Head::Prepare { time, name, .. } => ("prepare", Some(time), name),
        Head::Commit { time, tag, .. } => ("commit", Some(time), tag),
        Head::Abort { .. } => ("abort", None, ""),
        Head::End { .. } => ("end", None, ""),
        Head::BeginCheckpoint => ("begin-checkpoint", None, ""),
        Head::EndCheckpoint { .. } => ("end-checkpoint", None, ""),
    };
    Ok(LogEntry {
        lsn,
        kind,
        txn: Some(head.txn()).filter(|&txn| txn != TxnId::NONE),
        prev_lsn: Some(head.prev_lsn()).filter(|&lsn| lsn != Lsn::NONE),
        undo_next_lsn: if let Head::Clr { undo_next_lsn, .. } = head {
            Some(undo_next_lsn)
        } else {
            None
        },
        table: if let Head::Update { table, .. } = head {
            Some(table).filter(|&table| table != Heap::REGISTRY.table)
        } else {
            None
        },
        time: time.map(moment),
        label: label.into(),
        changes: record
            .changes()
            .map(|change| change.map(|change| (change.page, describe_op(change.op))))
            .collect::<Result<_>>()?,
    })
}

fn describe_op(op: Op<'_>) -> String {
    match op {
        Op::Image { front, back } => format!("image, {} bytes", front.len() + back.len()),
        Op::Link { to } => format!("link to page {to}"),
        Op::Allocate { page } => format!("allocate page {page}"),
        Op::Free { .. } => "free pages".into(),
        Op::DirectorySet { page, space, .. } => {
            format!("list page {page} with {} bytes free", space.bytes())
        }
        Op::DirectoryCut { count } => format!("cut list to {count} pages"),
        Op::RowInsert { slot, body, .. } => format!("insert row {slot}, {} bytes", body.len()),
        Op::RowUpdate { slot, flags, .. } if flags.any(Flags::GHOST) => {
            format!("delete row {slot}")
        }
        Op::RowUpdate { slot, splices, .. } => {
            format!("update row {slot}, {} bytes", splices.0.len())
        }
        Op::RowRestore { slot, .. } => format!("restore row {slot}"),
        Op::RowTrim { slot } => format!("trim row {slot}"),
        Op::RowRemove { slot } => format!("remove row {slot}"),
        Op::KeyInsert { at, .. } => format!("insert key {at}"),
        Op::KeyStamp { at, stamp: Stamp::LIVE, .. } => format!("revive key {at}"),
        Op::KeyStamp { at, .. } => format!("delete key {at}"),
        Op::KeyRemove { at } => format!("remove key {at}"),
        Op::NodeCut { count, .. } => format!("split after {count} keys"),
        Op::NodeAddChild { right, .. } => format!("add child {right}"),
    }
}
