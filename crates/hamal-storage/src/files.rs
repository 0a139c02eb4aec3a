//! Opening and locking a database's files, and moving its log if the options say so.

use std::io::ErrorKind::NotFound;
use std::path::{Path, PathBuf};

use hamal_vfs::{Lock, Open, Sharing};
use hamal_wal::{IoContext, Log};

use crate::buffer::DataFile;
use crate::layout::{self, LOG_DIR, Layout};
use crate::recovery::master::{MASTER_FILE, Master, MasterFile};
use crate::{Options, Result};

/// The files of a database, opened and locked.
pub struct Files {
    pub dir: PathBuf,
    pub master: Master,
    pub master_file: MasterFile,
    pub data: DataFile,
    pub log: Log,
    pub locks: Vec<Lock>,
}

pub fn log_config(dir: &Path, options: &Options, master: &Master) -> hamal_wal::Config {
    hamal_wal::Config {
        vfs: options.vfs(),
        dirs: master.layout.log_dirs(dir),
        archive: master.layout.archive_dir.clone(),
        // The process that created the database may have been killed before it could do this.
        sync_first: Some(dir.into()),
        identity: master.identity,
        segment_size: options.segment_size,
        read_only: options.is_read_only(),
    }
}

/// Creates and locks the directories outside the database that its log is in.
pub fn claim_log_dirs(options: &Options, master: &Master) -> Result<Vec<Lock>> {
    let Layout { log_dir, log_mirror_dir, archive_dir, .. } = &master.layout;
    let vfs = &*options.vfs();
    for dir in log_dir.iter().chain(log_mirror_dir).chain(archive_dir) {
        hamal_wal::ensure_not_foreign(vfs, dir, master.identity)?;
    }
    // Whoever gave these has chosen them, and not the owner of the database.
    for (given, dir) in [
        (&options.log_dir, log_dir),
        (&options.log_mirror_dir, log_mirror_dir),
        (&options.archive_dir, archive_dir),
    ] {
        given.iter().zip(dir).for_each(|(_, dir)| vfs.entrust(dir));
    }
    let claim = |dir: &PathBuf| {
        vfs.ensure_dir(dir).during("create", dir)?;
        layout::lock(vfs, dir, Sharing::Exclusive)
    };
    log_dir.iter().chain(log_mirror_dir).map(claim).collect()
}

impl Files {
    /// Opens the files only to read them. Redo then happens in memory alone.
    pub fn open_read_only(dir: &Path, options: &Options) -> Result<Files> {
        let vfs = &*options.vfs();
        let share = |dir: &Path| {
            (!options.inspect_only).then(|| layout::lock(vfs, dir, Sharing::Shared)).transpose()
        };
        let mut locks = Vec::from_iter(share(dir)?);
        // For the sake of a backup.
        vfs.create_for_owner_of(&dir.join(MASTER_FILE)).during("open", dir)?;
        let master_file = MasterFile::open(vfs, &dir.join(MASTER_FILE), Open::Read)?;
        let mut master = master_file.read()?;
        master.layout = master.layout.for_reading(dir, options)?;
        let mut config = log_config(dir, options, &master);
        // A copy of the log that has been lost is made again by the next writer.
        let is_lost = |dir: &PathBuf| vfs.list(dir).is_err_and(|error| error.kind() == NotFound);
        if !config.dirs.iter().all(is_lost) {
            config.dirs.retain(|dir| !is_lost(dir));
        }
        for outside in config.dirs.iter().filter(|&log_dir| *log_dir != dir.join(LOG_DIR)) {
            hamal_wal::ensure_not_foreign(vfs, outside, master.identity)?;
            locks.extend(share(outside)?);
        }
        let log = Log::open(config, master.checkpoint.end)?;
        if !options.inspect_only && log.end() > master.checkpoint.end {
            log.sync_found()?;
        }
        let data = DataFile::open(vfs, dir, Open::Read)?;
        Ok(Files { dir: dir.into(), master, master_file, data, log, locks })
    }

    pub fn open(dir: &Path, options: &Options) -> Result<Files> {
        let vfs = &*options.vfs();
        // Read before locking too, so that what is not ours is refused untouched.
        MasterFile::open(vfs, &dir.join(MASTER_FILE), Open::Read)?.read()?;
        vfs.create_for_owner_of(&dir.join(MASTER_FILE)).during("open", dir)?;
        let mut locks = vec![layout::lock(vfs, dir, Sharing::Exclusive)?];
        let master_file = MasterFile::open(vfs, &dir.join(MASTER_FILE), Open::Write)?;
        let stored = master_file.read()?;
        let mut master = Master { layout: stored.layout.amended(dir, options)?, ..stored.clone() };
        locks.extend(claim_log_dirs(options, &master)?);
        let data = DataFile::open(vfs, dir, Open::Write)?;

        let config = log_config(dir, options, &master);
        if master != stored {
            // To move the log, let the old directories be copies of it for a moment.
            let mut old = if stored.layout.is_at_home(dir) {
                stored.layout.log_dirs(dir)
            } else {
                Layout::default().log_dirs(dir)
            };
            old.retain(|old| {
                vfs.list(old).is_ok()
                    && !config.dirs.iter().any(|new| layout::is_same_dir(old, new))
            });
            let both = hamal_wal::Config {
                dirs: [config.dirs.clone(), old.clone()].concat(),
                ..config.clone()
            };
            Log::open(both, master.checkpoint.end)?.verify(master.checkpoint.oldest_needed)?;
            // Both slots, so that neither names the old place.
            for _ in 0..2 {
                master.sequence += 1;
                master_file.write(&master)?;
            }
            old.iter().try_for_each(|old| hamal_wal::erase(vfs, old))?;
        }
        let log = Log::open(config, master.checkpoint.end)?;
        Ok(Files { dir: dir.into(), master, master_file, data, log, locks })
    }
}
