//! An open database: its parts, and creating, opening and closing it.

use std::any::Any;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, OnceLock, Weak};
use std::time::{Instant, SystemTime};

use hamal_vfs::{Lock, Open, Sharing};
use hamal_wal::sync::{Mutex, RwLock};
use hamal_wal::{Identity, IoContext, Log};

use crate::allocator::Allocator;
use crate::buffer::{BufferPool, DataFile, Urgency};
use crate::files::{Files, claim_log_dirs, log_config};
use crate::heap::Spaces;
use crate::layout::{self, Contents, Layout, NEW_MASTER_FILE};
use crate::lock::LockTable;
use crate::maintenance::{Maintenance, Purge, Reaper};
use crate::page::{Kind, Op, Page, bitmap};
use crate::record::Head;
use crate::recovery::TransactionTable;
use crate::recovery::analysis::{Analysis, analyse};
use crate::recovery::checkpoint::Checkpointer;
use crate::recovery::master::{MASTER_FILE, Master, MasterFile};
use crate::recovery::redo::RedoPass;
use crate::recovery::restart::Restart;
use crate::recovery::transaction_table::State;
use crate::transaction::Prepared;
use crate::{
    Error, ErrorKind, Heap, Options, PageId, ReadOnly, Recovery, RecoveryReport, Result, Settings,
    TxnId,
};

pub struct Engine {
    pub this: Weak<Engine>,
    pub dir: PathBuf,
    pub options: Options,
    pub pool: BufferPool,
    pub transactions: TransactionTable,
    pub locks: LockTable,
    pub prepared: Prepared,
    /// See [`Storage::count_users_by`](crate::Storage::count_users_by).
    pub users: OnceLock<Weak<dyn Any + Send + Sync>>,
    pub allocator: Allocator,
    /// Shared by whoever follows the registry's list of pages. A shrink takes it alone, to free some.
    pub registry: RwLock<()>,
    pub spaces: Spaces,
    pub checkpointer: Checkpointer,
    pub restart: Restart,
    pub purge: Mutex<Purge>,
    pub reaper: Reaper,
    pub maintenance: Maintenance,
    pub snapshot_floor: AtomicU64,
    _directory_locks: Vec<Lock>,
}

impl Engine {
    pub fn open(dir: &Path, options: Options) -> Result<Arc<Engine>> {
        let mut options = options.clamped();
        let vfs = options.vfs();
        let dir = &vfs.resolve(dir);
        let contents = layout::survey(&*vfs, dir)?;
        if options.read_only == ReadOnly::Auto {
            let must = contents == Contents::Database && !layout::is_writable(&*vfs, dir);
            options.read_only = if must { ReadOnly::On } else { ReadOnly::Off };
        }
        if contents == Contents::Nothing
            && let Some(created) = Engine::create(dir, &options)?
        {
            return Ok(created);
        }
        let began = Instant::now();
        let files = if options.is_read_only() {
            Files::open_read_only(dir, &options)
        } else {
            Files::open(dir, &options)
        }?;
        let analysis = analyse(&files.log, &files.master.checkpoint)?;
        let engine = Engine::assemble(files, options, analysis, began);
        engine.start()?;
        Ok(engine)
    }

    /// Makes a new database, unless another process has just done so. The master record gets its name
    /// last, so a crash leaves either a whole database or something that is made anew.
    fn create(dir: &Path, options: &Options) -> Result<Option<Arc<Engine>>> {
        let vfs = &*options.vfs();
        if !options.create || options.is_read_only() {
            return Err(Error::new(
                ErrorKind::NotADatabase,
                format!("there is no Hamal database in \"{}\"", dir.display()),
            ));
        }
        let layout = Layout::default().amended(dir, options)?;
        vfs.ensure_dir(dir).during("create", dir)?;
        vfs.create_for_owner_of(dir).during("open", dir)?;
        let mut locks = vec![layout::lock(vfs, dir, Sharing::Exclusive)?];
        if layout::survey(vfs, dir)? == Contents::Database {
            return Ok(None);
        }
        // An earlier attempt's log directories are ours to use again.
        let new_master = dir.join(NEW_MASTER_FILE);
        let attempt = MasterFile::open(vfs, &new_master, Open::Write);
        let identity = match attempt.as_ref().map(MasterFile::read) {
            Ok(Ok(earlier)) => earlier.identity,
            Ok(Err(error)) if error.kind() == ErrorKind::Io => return Err(error),
            _ => Identity { database: vfs.random(), history: 0 },
        };
        let master = Master { identity, layout, ..Master::default() };
        locks.extend(claim_log_dirs(options, &master)?);
        let master_file = attempt.or_else(|_| MasterFile::open(vfs, &new_master, Open::Create))?;
        master_file.initialise(&master)?;
        vfs.sync_dir(dir).during("sync", dir)?;

        let data = DataFile::open(vfs, dir, Open::Create)?;
        let log = Log::create(log_config(dir, options, &master))?;
        let files = Files { dir: dir.into(), master, master_file, data, log, locks };
        let engine = Engine::assemble(
            files,
            options.clone(),
            Analysis { next_txn: TxnId(1), ..Analysis::default() },
            Instant::now(),
        );
        engine.format(identity.database)?;
        engine.checkpoint_full(&Settings::default())?;
        engine.checkpointer.lock().file.rename(vfs, &dir.join(MASTER_FILE))?;
        vfs.sync_dir(dir).during("sync", dir)?;
        Ok(Some(engine))
    }

    fn format(&self, database: u64) -> Result<()> {
        let (registry, catalog) = (Heap::REGISTRY.root(), Heap::CATALOG.root());
        let map = bitmap::covering(PageId::HEADER);
        let mut frame = hamal_wal::Frame::default();
        for (id, image) in [
            (PageId::HEADER, Page::file_header(database)),
            (map, bitmap::new([PageId::HEADER, map, registry, catalog])),
            (registry, Page::new(Kind::Directory, registry)),
            (catalog, Page::new(Kind::Directory, catalog)),
        ] {
            self.pool.change(
                &mut frame,
                Head::SYSTEM,
                None,
                &mut [(&mut self.pool.overwrite(id)?, Op::image(&image))],
            )?;
        }
        Ok(())
    }

    pub fn assemble(
        files: Files,
        mut options: Options,
        analysis: Analysis,
        began: Instant,
    ) -> Arc<Engine> {
        let Files { dir, master, master_file, data, log, locks } = files;
        let count = |wanted: fn(State) -> bool| {
            analysis.transactions.values().filter(|entry| wanted(entry.state)).count() as u64
        };
        let report = RecoveryReport {
            analysed_records: analysis.records,
            analysed_bytes: analysis.bytes,
            analysis_time: began.elapsed(),
            dirty_pages: analysis.dirty_pages.len() as u64,
            losers: count(|state| state == State::Running),
            prepared: count(|state| matches!(state, State::Prepared(_))),
            ..RecoveryReport::default()
        };
        if report.was_needed() {
            let RecoveryReport { analysed_records: records, dirty_pages, losers, prepared, .. } =
                report;
            tracing::info!(records, dirty_pages, losers, prepared, time = ?report.analysis_time, "recovering from a crash; analysis has ended");
        }
        let Layout { log_dir, log_mirror_dir, archive_dir, .. } = master.layout.clone();
        (options.log_dir, options.log_mirror_dir, options.archive_dir) =
            (log_dir, log_mirror_dir, archive_dir);
        let transactions = TransactionTable::new(
            analysis.transactions.into_values().collect(),
            analysis.next_txn,
            log.end(),
        );
        let pool = BufferPool::new(log, data, analysis.dirty_pages, &options);
        Arc::new_cyclic(|this| Engine {
            this: this.clone(),
            dir,
            transactions,
            locks: LockTable::default(),
            prepared: Prepared::default(),
            users: OnceLock::new(),
            allocator: Allocator::default(),
            registry: RwLock::new(()),
            spaces: Spaces::default(),
            checkpointer: Checkpointer::new(master, master_file, options.checkpoint_interval),
            restart: Restart::new(began, report, RedoPass::new(&pool)),
            purge: Mutex::default(),
            reaper: Reaper::new(analysis.has_dead_objects),
            maintenance: Maintenance::default(),
            snapshot_floor: AtomicU64::new(0),
            pool,
            options,
            _directory_locks: locks,
        })
    }

    /// Takes up where the last process left off.
    pub fn start(&self) -> Result<()> {
        if !self.pool.read(PageId::HEADER)?.is_file_header_of(self.log().config().identity.database)
        {
            return Err(self.pool.damaged(PageId::HEADER, "the file belongs to another database"));
        }
        self.resume_transactions()?;
        if self.options.recovery == Recovery::Full {
            self.finish_recovery()?;
        }
        if self.has_pending_work() && !self.options.is_read_only() || self.options.preload {
            self.start_threads();
        }
        Ok(())
    }

    fn has_pending_work(&self) -> bool {
        self.pool.dirty.len() > 0
            || self.has_orphans()
            || self.transactions.next_to_purge().is_some()
            || self.reaper.has_work()
    }

    /// Leaves nothing to recover, unless the last crash's recovery is itself unfinished. Then it only
    /// takes that a little further, and saves what has been done.
    pub fn close(&self) -> Result<()> {
        self.stop_threads();
        let log = self.log();
        if !self.has_pending_work()
            && log.end() == self.checkpointer.lock().master.checkpoint.end
            && log.stats().bytes == 0
        {
            return Ok(());
        }
        log.flush_all()?;
        if self.is_recovering() {
            self.advance_recovery()?;
            log.flush_all()?;
        }
        if self.is_recovering() {
            let redone = self.pool.dirty.entries().into_iter().filter(|(_, page)| !page.needs_redo);
            self.pool
                .clean(&mut redone.map(|(id, _)| id).collect::<Vec<_>>(), Urgency::Thorough)?;
        } else {
            while self.purge_step()? {}
            self.write_dirty_pages(&Settings::default())?;
            // A last segment that is large can be given up only once it has a successor.
            if log.recent(self.recent_log_size()) == hamal_wal::Lsn::MAX {
                log.end_segment()?;
            }
        }
        let mut current = self.checkpointer.lock();
        self.checkpoint_with(&mut current)?;
        if log.config().archive.is_some() {
            log.end_segment()?;
        }
        self.release_log(&current, 0)?;
        log.trim()?;
        self.pool.file.trim_side_file()
    }

    #[inline]
    pub fn log(&self) -> &Log {
        &self.pool.log
    }

    /// Microseconds since 1970.
    pub fn now(&self) -> u64 {
        self.log()
            .config()
            .vfs
            .now()
            .duration_since(SystemTime::UNIX_EPOCH)
            .unwrap_or_default()
            .as_micros() as u64
    }
}
