//! The simulated disk as one process sees it: a [`Vfs`] that stops working when the process dies.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use hamal_vfs::{File, Lock, Open, Vfs};
use parking_lot::MutexGuard;

use super::names::Node;
use super::{Call, Disk, Fault, State};

#[derive(Clone)]
pub struct Process {
    pub disk: Disk,
    pub id: u64,
}

impl std::fmt::Debug for Process {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "simulated process {}", self.id)
    }
}

fn failure(fault: Option<Fault>) -> io::Result<()> {
    fault.map_or(Ok(()), |fault| Err(io::Error::other(format!("simulated fault: {fault:?}"))))
}

impl Process {
    fn state(&self) -> io::Result<MutexGuard<'_, State>> {
        let state = self.disk.0.lock();
        failure((state.process != self.id || state.has_crashed).then_some(Fault::Crash))
            .map(|()| state)
    }

    /// Begins a call that a fault may strike.
    fn call(&self, call: Call, path: &Path) -> io::Result<(MutexGuard<'_, State>, Option<Fault>)> {
        let hook = self.state()?.hook.clone();
        hook.inspect(|hook| hook(call, path));
        let mut state = self.state()?;
        let fault = state.strike(call);
        Ok((state, fault))
    }

    fn change_name(
        &self,
        path: &Path,
        change: impl FnOnce(&mut State) -> io::Result<()>,
    ) -> io::Result<()> {
        let (mut state, fault) = self.call(Call::Write, path)?;
        if fault != Some(Fault::FailedWrite) {
            change(&mut state)?;
        }
        failure(fault)
    }
}

impl Vfs for Process {
    fn open(&self, path: &Path, mode: Open) -> io::Result<Arc<dyn File>> {
        if mode == Open::Create {
            self.change_name(path, |state| match state.names.get(path) {
                Ok(node) => node.file().map(|file| state.file(file).resize(0)),
                Err(_) if state.is_full => Err(ErrorKind::StorageFull.into()),
                Err(_) => {
                    state.next_file += 1;
                    state.names.change(Node::File(state.next_file), None, Some(path))
                }
            })?;
        }
        let file = self.state()?.names.get(path)?.file()?;
        Ok(Arc::new(Handle {
            process: self.clone(),
            file,
            path: path.into(),
            is_writable: mode != Open::Read,
        }))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.change_name(from, |state| {
            state.names.change(state.names.get(from)?, Some(from), Some(to))
        })
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.change_name(path, |state| state.names.change(state.names.get(path)?, Some(path), None))
    }

    fn create_dir(&self, path: &Path) -> io::Result<()> {
        if self.state()?.names.get(path).is_ok() {
            return Err(ErrorKind::AlreadyExists.into());
        }
        self.change_name(path, |state| state.names.change(Node::Dir, None, Some(path)))
    }

    fn remove_dir(&self, path: &Path) -> io::Result<()> {
        self.remove(path)
    }

    fn sync_dir(&self, path: &Path) -> io::Result<()> {
        let (mut state, fault) = self.call(Call::Sync, path)?;
        if fault.is_none() {
            state.names.sync(path);
        }
        failure(fault)
    }

    fn list(&self, path: &Path) -> io::Result<Vec<String>> {
        let state = self.state()?;
        Ok(state
            .names
            .list(path)?
            .filter_map(|(name, _)| Some(name.file_name()?.to_str()?.to_owned()))
            .collect())
    }

    fn lock(&self, path: &Path) -> io::Result<Lock> {
        let mut state = self.state()?;
        if state.locked.iter().any(|locked| locked == path) {
            return Err(ErrorKind::WouldBlock.into());
        }
        state.locked.push(path.into());
        Ok(Box::new(Locked(self.clone(), path.into())))
    }

    fn random(&self) -> u64 {
        self.disk.0.lock().rng.u64(..)
    }

    fn now(&self) -> SystemTime {
        let mut state = self.disk.0.lock();
        state.clock += 1;
        SystemTime::UNIX_EPOCH + Duration::from_secs(1_000_000_000 + state.clock)
    }
}

struct Locked(Process, PathBuf);

impl Drop for Locked {
    fn drop(&mut self) {
        if let Ok(mut state) = self.0.state() {
            state.locked.retain(|path| *path != self.1);
        }
    }
}

struct Handle {
    process: Process,
    file: u64,
    /// The name that it was opened by.
    path: PathBuf,
    is_writable: bool,
}

impl File for Handle {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let (mut state, fault) = self.process.call(Call::Read, &self.path)?;
        failure(fault)?;
        let rest = state.file(self.file).visible.get(offset as usize..).unwrap_or_default();
        let count = rest.len().min(buffer.len());
        buffer[..count].copy_from_slice(&rest[..count]);
        Ok(count)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<usize> {
        assert!(
            self.is_writable,
            "a write to {}, which was opened for reading",
            self.path.display()
        );
        let (mut state, fault) = self.process.call(Call::Write, &self.path)?;
        let offset = offset as usize;
        if self.path.ends_with("data")
            && offset.is_multiple_of(8192)
            && state.locked.contains(&self.path.with_file_name("lock"))
        {
            state.audit_pages(&self.path, bytes);
        }
        let is_short = fault.is_some() || state.has_short_writes && state.rng.u8(..8) == 0;
        let mut count = if is_short { state.rng.usize(1..=bytes.len()) } else { bytes.len() };
        if state.is_full {
            count = count.min(state.file(self.file).visible.len().saturating_sub(offset));
            if count == 0 {
                return Err(ErrorKind::StorageFull.into());
            }
        }
        state.file(self.file).write(offset, &bytes[..count]);
        failure(fault).map(|()| count)
    }

    fn sync(&self) -> io::Result<()> {
        let (mut state, fault) = self.process.call(Call::Sync, &self.path)?;
        let mut rng = state.rng.fork();
        let chance = [0.0, 0.5][rng.usize(..2)];
        match fault {
            None => state.file(self.file).sync(),
            Some(Fault::FailedSync) => state.file(self.file).persist(|| rng.f64() < chance),
            Some(_) => {}
        }
        failure(fault)
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.process.state()?.file(self.file).visible.len() as u64)
    }

    fn resize(&self, size: u64) -> io::Result<()> {
        let (mut state, fault) = self.process.call(Call::Write, &self.path)?;
        state.file(self.file).resize(size as usize);
        failure(fault)
    }
}
