//! A disk that keeps only the promises of [`hamal_vfs`], and breaks down on request.
//!
//! At a power cut any subset of the unsynced sectors and directory changes survives. A kill is gentler:
//! the process dies, and what it wrote stays visible but no more durable than it was.

mod file;
mod names;
mod process;

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use fastrand::Rng;
use file::SimFile;
use names::{Names, Node};
use parking_lot::Mutex;

/// A kind of call that a fault can strike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    /// Reading a file.
    Read,
    /// Writing or resizing a file, or changing a name.
    Write,
    /// Syncing a file or a directory.
    Sync,
}

/// Something that goes wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The process stops in the middle of a write or a sync. Its later calls all fail.
    Crash,
    /// A sync fails, and drops some of what it should have made durable.
    FailedSync,
    /// One write fails, perhaps after writing part.
    FailedWrite,
    /// One read fails.
    FailedRead,
    /// From a write or a sync on, no file can grow or be created, until [`Disk::heal`].
    Full,
}

/// Runs before each call, outside the disk's lock, and may block.
type Hook = Arc<dyn Fn(Call, &Path) + Send + Sync>;

/// A simulated disk. Clones are the same disk, and [`Disk::fork`] makes another.
#[derive(Clone)]
pub struct Disk(Arc<Mutex<State>>);

#[derive(Clone)]
struct State {
    rng: Rng,
    names: Names,
    files: BTreeMap<u64, SimFile>,
    next_file: u64,
    locked: Vec<PathBuf>,
    /// Only the newest process is alive, unless it has crashed.
    process: u64,
    has_crashed: bool,
    is_full: bool,
    has_short_writes: bool,
    /// A fault, and how many of the calls that it applies to come first.
    planned: Option<(Fault, u64)>,
    has_struck: bool,
    mutations: u64,
    clock: u64,
    hook: Option<Hook>,
    violation: Option<String>,
}

impl Disk {
    /// An empty disk whose every choice follows from the seed.
    pub fn new(seed: u64) -> Disk {
        Disk(Arc::new(Mutex::new(State {
            rng: Rng::with_seed(seed),
            names: Names::default(),
            files: BTreeMap::new(),
            next_file: 0,
            locked: Vec::new(),
            process: 0,
            has_crashed: false,
            is_full: false,
            has_short_writes: false,
            planned: None,
            has_struck: false,
            mutations: 0,
            clock: 0,
            hook: None,
            violation: None,
        })))
    }

    /// A separate, healthy disk with the same contents, unsynced ones too, and no process.
    pub fn fork(&self) -> Disk {
        let mut state = self.0.lock();
        let fork = Disk(Arc::new(Mutex::new(State {
            rng: state.rng.fork(),
            hook: None,
            ..state.clone()
        })));
        fork.kill();
        fork
    }

    /// The disk as the running process sees it.
    pub fn vfs(&self) -> Arc<dyn hamal_vfs::Vfs> {
        Arc::new(process::Process { disk: self.clone(), id: self.0.lock().process })
    }

    /// Stops the process where it stands: its calls fail from now on.
    pub fn freeze(&self) {
        self.0.lock().has_crashed = true;
    }

    /// Ends the process, and heals the disk.
    pub fn kill(&self) {
        self.heal();
        let State { process, has_crashed, locked, files, names, .. } = &mut *self.0.lock();
        (*process, *has_crashed) = (*process + 1, false);
        locked.clear();
        files.retain(|&file, _| names.mentions(file));
    }

    /// Ends the process, and loses any part of what is unsynced.
    pub fn cut_power(&self) {
        let chance = [0.0, 0.2, 0.5, 0.9, 0.99][self.0.lock().rng.usize(..5)];
        self.cut_power_keeping(chance);
    }

    /// As [`Disk::cut_power`], with this chance for each sector and each change of a name.
    pub fn cut_power_keeping(&self, chance: f64) {
        {
            let State { rng, files, names, has_crashed, .. } = &mut *self.0.lock();
            *has_crashed = true;
            files.values_mut().for_each(|file| file.cut_power(rng, chance));
            names.cut_power(|| rng.f64() < chance);
        }
        self.kill();
    }

    /// Makes a fault strike after so many of the calls that it applies to.
    pub fn plan(&self, fault: Fault, after: u64) {
        let mut state = self.0.lock();
        (state.planned, state.has_struck) = (Some((fault, after)), false);
    }

    /// Whether the fault that was planned last has happened.
    pub fn has_struck(&self) -> bool {
        self.0.lock().has_struck
    }

    /// Calls off the planned fault, and makes room.
    pub fn heal(&self) {
        let mut state = self.0.lock();
        (state.planned, state.is_full) = (None, false);
    }

    /// Makes some writes take only part of their bytes.
    pub fn set_short_writes(&self, on: bool) {
        self.0.lock().has_short_writes = on;
    }

    /// Has `hook` run before each call on a file, on the caller's thread.
    pub fn set_hook(&self, hook: impl Fn(Call, &Path) + Send + Sync + 'static) {
        self.0.lock().hook = Some(Arc::new(hook));
    }

    /// Ends [`Disk::set_hook`].
    pub fn clear_hook(&self) {
        self.0.lock().hook = None;
    }

    /// The writes and syncs so far.
    pub fn mutations(&self) -> u64 {
        self.0.lock().mutations
    }

    /// The first page, if any, that was written before its log was durable.
    pub fn violation(&self) -> Option<String> {
        self.0.lock().violation.clone()
    }

    /// Every file under a directory, with what reading it gives.
    pub fn files(&self, dir: &str) -> BTreeMap<PathBuf, Arc<Vec<u8>>> {
        let state = self.0.lock();
        let inside = state.names.visible.iter().filter(|(path, _)| path.starts_with(dir));
        inside
            .filter_map(|(path, node)| {
                Some((path.clone(), state.files.get(&node.file().ok()?)?.visible.clone()))
            })
            .collect()
    }

    /// Flips bits of a stored byte.
    pub fn flip(&self, path: &Path, offset: usize, mask: u8) -> io::Result<()> {
        let mut state = self.0.lock();
        let file = state.names.get(path)?.file()?;
        state.file(file).flip(offset, mask);
        Ok(())
    }

    /// Loses a file, or a directory with all that is in it.
    pub fn destroy(&self, path: impl AsRef<Path>) {
        self.0.lock().names.destroy(path.as_ref());
    }
}

impl Node {
    fn file(self) -> io::Result<u64> {
        if let Node::File(file) = self { Ok(file) } else { Err(io::ErrorKind::IsADirectory.into()) }
    }
}

impl State {
    fn file(&mut self, file: u64) -> &mut SimFile {
        self.files.entry(file).or_default()
    }

    /// Counts a call, and returns the fault that strikes it.
    fn strike(&mut self, call: Call) -> Option<Fault> {
        self.mutations += u64::from(call != Call::Read);
        let (fault, after) = self.planned.as_mut().filter(|(fault, _)| match fault {
            Fault::Crash | Fault::Full => call != Call::Read,
            Fault::FailedSync => call == Call::Sync,
            Fault::FailedWrite => call == Call::Write,
            Fault::FailedRead => call == Call::Read,
        })?;
        if let Some(fewer) = after.checked_sub(1) {
            *after = fewer;
            return None;
        }
        let fault = *fault;
        (self.planned, self.has_struck) = (None, true);
        self.has_crashed = fault == Fault::Crash;
        self.is_full = fault == Fault::Full;
        Some(fault).filter(|_| !self.is_full)
    }

    /// Checks the write-ahead rule for pages that are about to be written, by the disk's own account
    /// of the log beside them.
    fn audit_pages(&mut self, path: &Path, bytes: &[u8]) {
        const PAGE_SIZE: usize = 8192;
        const SEGMENT_HEADER: u64 = 512;
        let log_dir = path.with_file_name("log");
        let Ok(names) = self.names.list(&log_dir) else { return };
        let start_of =
            |path: &Path| path.file_name()?.to_str()?.strip_suffix(".log")?.parse::<u64>().ok();
        let Some((start, name, node)) = names
            .filter_map(|(name, node)| Some((start_of(name)?, name, node)))
            .max_by_key(|segment| segment.0)
        else {
            return;
        };
        let synced = node
            .file()
            .ok()
            .and_then(|file| self.files.get(&file))
            .filter(|_| self.names.durable.get(name) == Some(&node));
        let durable = start
            + synced.map_or(0, |file| (file.synced_data_end as u64).saturating_sub(SEGMENT_HEADER));
        let lsn_of = |page: &[u8; PAGE_SIZE]| u64::from_le_bytes(page.as_chunks().0[1]);
        if let Some(lsn) = bytes.as_chunks().0.iter().map(lsn_of).find(|&lsn| lsn >= durable) {
            self.violation.get_or_insert(format!(
                "a page with LSN {lsn} was written while the log was durable to {durable}"
            ));
        }
    }
}
