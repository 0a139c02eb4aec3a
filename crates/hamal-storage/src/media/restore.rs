//! Making a new database from a backup and the log that came after it.

use std::path::{Path, PathBuf};
use std::time::{Instant, SystemTime};

use hamal_vfs::{Open, Sharing, Vfs};
use hamal_wal::{Identity, IoContext, Log, Lsn, Reader};

use super::Progress;
use super::manifest::{MANIFEST_FILE, Manifest};
use crate::buffer::{DATA_FILE, DataFile};
use crate::engine::Engine;
use crate::files::{Files, log_config};
use crate::layout::{self, LOCK_FILE, LOG_DIR};
use crate::record::{Head, Record, moment};
use crate::recovery::analysis::analyse;
use crate::recovery::master::{MASTER_FILE, Master, MasterFile};
use crate::{Error, ErrorKind, Options, ReadOnly, Recovery, Result, TxnId};

/// The master record until the restore is complete, so that nobody opens half a database.
const UNFINISHED_MASTER_FILE: &str = "master.restoring";

/// Where a restore stops. What had not committed by then is rolled back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Until {
    /// At the end of the log.
    #[default]
    End,
    /// Before the first commit that is later than this.
    Time(SystemTime),
    /// After the last record that begins at or before this LSN.
    Lsn(u64),
    /// Before this transaction's commit.
    BeforeTransaction(u64),
}

/// What to restore from.
#[derive(Clone, Debug, Default)]
pub struct RestoreRequest {
    /// The backup.
    pub backup: PathBuf,
    /// Archives, log directories, or databases whose own log has survived.
    pub logs: Vec<PathBuf>,
    /// Where to stop.
    pub until: Until,
}

/// What a restore has done.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RestoreReport {
    /// The log was applied up to here.
    pub end_lsn: Lsn,
    /// The last transaction that committed after the backup began, and when.
    pub last_commit: Option<(TxnId, SystemTime)>,
    /// Transactions that were in flight at that point, and have been rolled back.
    pub rolled_back: u64,
    /// If the log ended before the time that was asked for: its last commit's time, or without one
    /// the backup's.
    pub log_ended_at: Option<SystemTime>,
}

/// Restores into a directory that is missing, empty, or left by a restore that did not finish. The
/// new database has a history of its own, with its log inside it and no mirror or archive.
pub fn restore(
    request: &RestoreRequest,
    dest: &Path,
    options: Options,
    progress: Progress<'_>,
) -> Result<RestoreReport> {
    let (recovery, read_only) = (Recovery::Full, ReadOnly::Off);
    let options =
        Options { recovery, read_only, background: false, no_steal: false, ..options }.clamped();
    let vfs = &*options.vfs();
    let (dest, backup) = (&vfs.resolve(dest), &vfs.resolve(&request.backup));
    let logs: Vec<PathBuf> = request.logs.iter().map(|dir| vfs.resolve(dir)).collect();
    let manifest = Manifest::read(vfs, backup)?;
    ensure_vacant(vfs, dest)?;
    // The database is for the owner of its directory, and a new directory for the owner of the backup.
    vfs.create_for_owner_of(&backup.join(MANIFEST_FILE)).during("open", backup)?;
    vfs.entrust(dest);
    vfs.ensure_dir(dest).during("create", dest)?;
    vfs.create_for_owner_of(dest).during("open", dest)?;
    let locks = vec![layout::lock(vfs, dest, Sharing::Exclusive)?];
    ensure_vacant(vfs, dest)?;

    let identity = Identity { history: vfs.random(), ..manifest.master.identity };
    let master = Master { identity, ..manifest.master.clone() };
    let master_file = MasterFile::open(vfs, &dest.join(UNFINISHED_MASTER_FILE), Open::Create)?;
    master_file.initialise(&master)?;
    vfs.sync_dir(dest).during("sync", dest)?;

    let log_dir = dest.join(LOG_DIR);
    let gathered = gather_log(vfs, &manifest, backup, &logs, &log_dir)
        .and_then(|end| ensure_reaches_checkpoints(vfs, &logs, &manifest, end));
    let config = log_config(dest, &options, &master);
    let found = Log::open(hamal_wal::Config { read_only: true, ..config.clone() }, manifest.end)
        .map_err(|error| gathered.clone().err().unwrap_or(error.into()))?;
    let Stop { end_lsn, last_commit, log_ended_at } =
        find_stop(&found, &manifest, request.until, gathered)?;
    drop(found);
    hamal_wal::truncate(vfs, &log_dir, end_lsn)?;

    let data = DataFile::open(vfs, dest, Open::Create)?;
    let path = dest.join(DATA_FILE);
    let copy = vfs.open(&path, Open::Write).during("open", &path)?;
    manifest.read_data(vfs, backup, |offset, bytes| {
        progress(offset + bytes.len() as u64, manifest.data_len);
        Ok(copy.write_fully(bytes, offset).during("write", &path)?)
    })?;
    copy.sync().during("sync", &path)?;

    let log = Log::open(config, end_lsn)?;
    let analysis = analyse(&log, &master.checkpoint)?;
    let files = Files { dir: dest.into(), master, master_file, data, log, locks };
    let engine = Engine::assemble(files, options.clone(), analysis, Instant::now());
    engine.start()?;
    engine.checkpoint()?;
    engine.close()?;
    engine.checkpointer.lock().file.rename(vfs, &dest.join(MASTER_FILE))?;
    vfs.sync_dir(dest).during("sync", dest)?;
    let rolled_back = engine.recovery_report().losers;
    Ok(RestoreReport { end_lsn, last_commit, rolled_back, log_ended_at })
}

fn ensure_vacant(vfs: &dyn Vfs, dest: &Path) -> Result<()> {
    let names = match vfs.list(dest) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Vec::new(),
        listed => listed.during("list", dest)?,
    };
    let has = |wanted: &str| names.iter().any(|name| name == wanted);
    if has(UNFINISHED_MASTER_FILE) && !has(MASTER_FILE)
        || names.iter().all(|name| name == LOCK_FILE || name == "lost+found")
    {
        return Ok(());
    }
    Err(Error::new(
        ErrorKind::InvalidOption,
        format!("cannot restore into \"{}\": it is not empty", dest.display()),
    ))
}

/// Puts the backup's log and all that follows it in `dest`. After a gap or damage, what came before
/// is there.
pub(super) fn gather_log(
    vfs: &dyn Vfs,
    manifest: &Manifest,
    backup: &Path,
    logs: &[PathBuf],
    dest: &Path,
) -> Result<Lsn> {
    vfs.ensure_dir(dest).during("create", dest)?;
    hamal_wal::erase(vfs, dest)?;
    let mut sources = vec![backup.join(LOG_DIR)];
    for dir in logs {
        sources.extend(log_dirs_of(vfs, dir)?);
    }
    let Master { identity, checkpoint, .. } = manifest.master;
    Ok(hamal_wal::gather(vfs, &sources, identity, checkpoint.oldest_needed, dest)?)
}

/// The directories in which a database's log survives. Any other directory stands for itself.
fn log_dirs_of(vfs: &dyn Vfs, dir: &Path) -> Result<Vec<PathBuf>> {
    let names = vfs.list(dir).during("list", dir)?;
    let is_of_database = |name: &String| [MASTER_FILE, DATA_FILE, LOG_DIR].contains(&name.as_str());
    if !names.iter().any(is_of_database) || hamal_wal::identify(vfs, dir).is_some() {
        return Ok(vec![dir.into()]);
    }
    let master =
        MasterFile::open(vfs, &dir.join(MASTER_FILE), Open::Read).and_then(|file| file.read());
    // What a copy of a database remembers is its original's.
    let layout = master.ok().map(|master| master.layout).filter(|layout| layout.is_at_home(dir));
    let mut dirs = layout.unwrap_or_default().log_dirs(dir);
    dirs.retain(|dir| hamal_wal::identify(vfs, dir).is_some());
    if dirs.is_empty() {
        let message = format!(
            "cannot find the log of \"{}\"; give its log_dir or its mirror instead, or restore without it",
            dir.display()
        );
        return Err(Error::new(ErrorKind::InvalidOption, message));
    }
    Ok(dirs)
}

/// Passes on the `end` of the gathered log, unless a database among the `logs` knows of more.
fn ensure_reaches_checkpoints(
    vfs: &dyn Vfs,
    logs: &[PathBuf],
    manifest: &Manifest,
    end: Lsn,
) -> Result<Lsn> {
    for dir in logs {
        let file = MasterFile::open(vfs, &dir.join(MASTER_FILE), Open::Read);
        // One that is in use has gone on since its log was gathered.
        if let Ok(master) = file.and_then(|file| file.read())
            && master.identity == manifest.master.identity
            && master.checkpoint.end > end
            && layout::lock(vfs, dir, Sharing::Shared).is_ok()
        {
            return Err(hamal_wal::Error::Gap { dir: dir.clone(), lsn: end }.into());
        }
    }
    Ok(end)
}

fn refusal(reason: String) -> Error {
    Error::new(ErrorKind::InvalidOption, format!("cannot restore to that point: {reason}"))
}

/// Where to cut the log.
struct Stop {
    end_lsn: Lsn,
    last_commit: Option<(TxnId, SystemTime)>,
    log_ended_at: Option<SystemTime>,
}

/// What kept more log from being `gathered` matters only if the point has not been reached by then.
fn find_stop(log: &Log, manifest: &Manifest, until: Until, gathered: Result<Lsn>) -> Result<Stop> {
    let too_early = || {
        refusal(format!(
            "the backup ended after it, at LSN {}; use an earlier backup",
            manifest.end
        ))
    };
    if matches!(until, Until::Time(time) if time < moment(manifest.end_time)) {
        return Err(too_early());
    }
    let (mut reader, mut position) = (Reader::forward(), manifest.master.checkpoint.begin);
    let mut last_commit = None;
    while let Some(Record { lsn, head, .. }) =
        Record::next(log, &mut reader, &mut position, log.end())?
    {
        let commit = if let Head::Commit { txn, time, .. } = head {
            Some((txn, moment(time)))
        } else {
            None
        };
        let is_past = match until {
            Until::End => false,
            Until::Time(limit) => commit.is_some_and(|(_, time)| time > limit),
            Until::Lsn(limit) => lsn > Lsn(limit),
            Until::BeforeTransaction(id) => commit.is_some_and(|(txn, _)| txn == TxnId(id)),
        };
        if is_past {
            let stop = Stop { end_lsn: lsn, last_commit, log_ended_at: None };
            return if lsn < manifest.end { Err(too_early()) } else { Ok(stop) };
        }
        last_commit = commit.or(last_commit);
    }
    let end = gathered?;
    match until {
        Until::Lsn(limit) if Lsn(limit) > end => {
            Err(refusal(format!("the log that was given ends at LSN {end}")))
        }
        Until::BeforeTransaction(id) => Err(refusal(format!(
            "the log from the backup up to LSN {end} has no commit of transaction {id}"
        ))),
        _ => {
            // Only a commit, or the end of the backup, shows how late the log goes.
            let backed_up = moment(manifest.end_time);
            let last = last_commit.map_or(backed_up, |(_, time)| time);
            let is_short = matches!(until, Until::Time(time) if last.max(backed_up) < time);
            let log_ended_at = is_short.then_some(last);
            Ok(Stop { end_lsn: end, last_commit, log_ended_at })
        }
    }
}
