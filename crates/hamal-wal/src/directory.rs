//! The set of segment files: finding, creating and recycling them, in every copy of the log.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use hamal_vfs::{Lock, Open, Vfs};

use crate::frame::MARK_LEN;
use crate::sabotage::{self, Sabotage};
use crate::segment::{self, HEADER_LEN, Header, Segment};
use crate::sync::{Mutex, RwLock};
use crate::{Config, Error, IoContext, Lsn, Result};

const SPARE_PREFIX: &str = "spare-";
/// A bound on descriptors. Past it, files are opened anew.
const MAX_OPEN: usize = 32;

pub(crate) struct Directory {
    pub config: Config,
    /// By first LSN. Files of the first copy are opened when first read.
    segments: RwLock<BTreeMap<Lsn, Option<Arc<Segment>>>>,
    /// Names of old segments that wait to be written over.
    spares: Mutex<Vec<String>>,
    /// Held while one copy is mended from another.
    pub mending: Mutex<()>,
    /// A segment that has its name must have its directory synced, so that must need no new descriptor.
    _held: Vec<Lock>,
}

impl Directory {
    pub fn scan(config: Config) -> Result<Directory> {
        let mut segments = BTreeMap::new();
        let (mut spares, mut held) = (Vec::new(), Vec::new());
        for dir in &config.dirs {
            if config.dirs.len() > 1 && !config.read_only {
                config.vfs.ensure_dir(dir).during("create", dir)?;
            }
            if !config.read_only {
                held.push(config.vfs.hold_dir(dir).during("open", dir)?);
            }
            segments
                .extend(segment::list(&*config.vfs, dir)?.into_iter().map(|start| (start, None)));
            let names = config.vfs.list(dir).during("list", dir)?;
            spares.extend(names.into_iter().filter(|name| name.starts_with(SPARE_PREFIX)));
        }
        spares.sort();
        spares.dedup();
        Ok(Directory {
            config,
            segments: RwLock::new(segments),
            spares: Mutex::new(spares),
            mending: Mutex::new(()),
            _held: held,
        })
    }

    pub fn starts(&self) -> Vec<Lsn> {
        self.segments.read().keys().copied().collect()
    }

    pub fn first_start(&self) -> Lsn {
        self.segments.read().keys().next().copied().unwrap_or(Lsn::FIRST)
    }

    pub fn gap(&self, lsn: Lsn) -> Error {
        Error::Gap { dir: self.config.dirs[0].clone(), lsn }
    }

    /// The first LSN of the segment that holds `lsn`, and of the next one if there is one.
    pub fn bounds(&self, lsn: Lsn) -> Result<(Lsn, Option<Lsn>)> {
        let segments = self.segments.read();
        let (&start, _) = segments.range(..=lsn).next_back().ok_or_else(|| self.gap(lsn))?;
        Ok((start, segments.range(start + 1..).next().map(|(&next, _)| next)))
    }

    /// The copy to read of the segment that begins at `start`.
    pub fn segment(&self, start: Lsn) -> Result<Arc<Segment>> {
        if let Some(Some(segment)) = self.segments.read().get(&start) {
            return Ok(segment.clone());
        }
        let segment = Arc::new(match self.config.read_only {
            true => self.best_copy(start)?,
            false => self.open_copy(&self.config.dirs[0], start)?,
        });
        self.keep_at_most(MAX_OPEN);
        let mut segments = self.segments.write();
        Ok(segments.get_mut(&start).ok_or_else(|| self.gap(start))?.get_or_insert(segment).clone())
    }

    /// One who only looks cannot mend a copy from another, and so reads the one that goes furthest.
    fn best_copy(&self, start: Lsn) -> Result<Segment> {
        let (mut copies, mut failure) = (Vec::new(), None);
        for dir in &self.config.dirs {
            match self.open_copy(dir, start) {
                Ok(copy) => copies.push(copy),
                Err(error) if error.is_shortage() => return Err(error),
                Err(error) => failure = failure.or(Some(error)),
            }
        }
        if copies.len() > 1 {
            let reach = |copy: &Segment| copy.walk(start, Lsn::MAX, |_, _| Ok(())).ok();
            copies.sort_by_cached_key(|copy| Reverse(reach(copy).map(|run| run.end)));
        }
        copies.into_iter().next().ok_or_else(|| failure.unwrap_or_else(|| self.gap(start)))
    }

    /// Closes the files that were kept open for reading, if there are more than `count`.
    fn keep_at_most(&self, count: usize) {
        let mut segments = self.segments.write();
        if segments.values().flatten().count() > count {
            segments.values_mut().for_each(|open| *open = None);
        }
    }

    /// The log's own open files may be why descriptors are short, and then that would never pass.
    fn despite_shortage<T>(&self, open: impl Fn() -> Result<T>) -> Result<T> {
        match open() {
            Err(error) if error.is_shortage() => {
                self.keep_at_most(0);
                open()
            }
            opened => opened,
        }
    }

    /// Forgets an open file that has been replaced.
    pub fn reopen(&self, start: Lsn) {
        self.segments.write().entry(start).and_modify(|open| *open = None);
    }

    pub fn open_copy(&self, dir: &Path, start: Lsn) -> Result<Segment> {
        let mode = if self.config.read_only { Open::Read } else { Open::Write };
        self.despite_shortage(|| Segment::open(&*self.config.vfs, dir, start, mode))?
            .of_database(self.config.identity)
    }

    /// Readies a nameless file in each copy, with the header and at least `room` bytes after it.
    /// A failure here changes nothing that matters.
    pub fn prepare(&self, header: Header, room: u64) -> Result<Vec<Segment>> {
        let name = self.spares.lock().pop().unwrap_or_else(|| format!("{SPARE_PREFIX}new"));
        let prepare_in = |dir: &Path| {
            let (vfs, path) = (&self.config.vfs, dir.join(&name));
            let open = || vfs.open(&path, Open::Write).or_else(|_| vfs.open(&path, Open::Create));
            let file = self.despite_shortage(|| open().during("create", &path))?;
            let segment = Segment { header, file, path };
            let written = segment.file_end()?;
            segment.write_zeros(written, header.start + room)?;
            segment.file.write_fully(&header.encode(), 0).during("write", &segment.path)?;
            segment.sync()?;
            Ok(segment)
        };
        let prepared: Result<_> = self.config.dirs.iter().map(|dir| prepare_in(dir)).collect();
        prepared.inspect_err(|_| self.spares.lock().push(name.clone()))
    }

    /// Makes prepared files the last segment.
    pub fn install(&self, prepared: Vec<Segment>) -> Result<Vec<Arc<Segment>>> {
        let vfs = &self.config.vfs;
        let mut copies = Vec::new();
        for (mut segment, dir) in prepared.into_iter().zip(&self.config.dirs) {
            let path = dir.join(segment::file_name(segment.header.start));
            vfs.rename(&segment.path, &path).during("install", &path)?;
            if !sabotage::active(Sabotage::NoDirectorySync) {
                vfs.sync_dir(dir).during("sync", dir)?;
            }
            segment.path = path;
            copies.push(Arc::new(segment));
        }
        self.keep_at_most(MAX_OPEN);
        self.segments.write().insert(copies[0].header.start, Some(copies[0].clone()));
        Ok(copies)
    }

    /// Cuts the unused space off the finished segments from the one that holds `from` on. A short one
    /// may have been written into a recycled file of full size.
    pub fn trim_finished(&self, from: Lsn) -> Result<()> {
        for pair in self.starts().windows(2).filter(|pair| pair[1] > from) {
            let end = pair[1] + MARK_LEN as u64;
            for dir in &self.config.dirs {
                let copy = self.open_copy(dir, pair[0])?;
                if copy.file_end()? > end {
                    copy.file.resize(copy.offset(end)).during("truncate", &copy.path)?;
                }
            }
        }
        Ok(())
    }

    /// Gives up the segments that end at or before `lsn`, keeping up to `keep` files for reuse.
    pub fn release(&self, lsn: Lsn, keep: usize) -> Result<()> {
        let vfs = &self.config.vfs;
        let mut recycled = Vec::new();
        for pair in self.starts().windows(2).take_while(|pair| pair[1] <= lsn) {
            let start = pair[0];
            self.segments.write().remove(&start);
            let spare = format!("{SPARE_PREFIX}{start}");
            let mut is_kept = self.spares.lock().len() + recycled.len() < keep;
            for dir in &self.config.dirs {
                let path = dir.join(segment::file_name(start));
                let size = || vfs.open(&path, Open::Read).and_then(|file| file.size()).unwrap_or(0);
                is_kept = is_kept && size() > HEADER_LEN + self.config.segment_size / 2;
                let result =
                    if is_kept { vfs.rename(&path, &dir.join(&spare)) } else { vfs.remove(&path) };
                ignore_missing(result.during("recycle", &path))?;
            }
            recycled.extend(is_kept.then_some(spare));
        }
        if !recycled.is_empty() {
            // Or a crash could bring back the old name over the new contents.
            self.config.dirs.iter().try_for_each(|dir| vfs.sync_dir(dir).during("sync", dir))?;
        }
        let surplus = {
            let mut spares = self.spares.lock();
            spares.append(&mut recycled);
            let kept = keep.min(spares.len());
            spares.split_off(kept)
        };
        for path in
            self.config.dirs.iter().flat_map(|dir| surplus.iter().map(|name| dir.join(name)))
        {
            ignore_missing(vfs.remove(&path).during("remove", &path))?;
        }
        Ok(())
    }
}

/// Removes the segments, the spare files and any unfinished copy from a directory.
pub fn erase(vfs: &dyn Vfs, dir: &Path) -> Result<()> {
    let spares = vfs
        .list(dir)
        .during("list", dir)?
        .into_iter()
        .filter(|name| name.starts_with(SPARE_PREFIX) || name == segment::PARTIAL_FILE);
    for name in spares.chain(segment::list(vfs, dir)?.into_iter().map(segment::file_name)) {
        vfs.remove(&dir.join(&name)).during("remove", &dir.join(name))?;
    }
    vfs.sync_dir(dir).during("sync", dir)
}

fn ignore_missing(result: Result<()>) -> Result<()> {
    result.or_else(|error| if error.is_not_found() { Ok(()) } else { Err(error) })
}
