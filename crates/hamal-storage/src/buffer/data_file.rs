//! The data file, and the side file that guards it against torn writes.
//!
//! A batch goes to the side file and is synced, then goes in place and is synced. A crash tears at
//! most one of a page's two copies. A page whose chain in the log begins with an image needs no
//! copy, so a bulk load writes its pages once.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use hamal_vfs::{File, MemoryVfs, Open, Vfs};
use hamal_wal::IoContext;
use hamal_wal::sabotage::{self, Sabotage};
use hamal_wal::sync::Mutex;

use crate::encoding::Decoded;
use crate::page::{PAGE_SIZE, Page};
use crate::recovery::DirtyPageTable;
use crate::recovery::dirty_page_table::Written;
use crate::{Error, ErrorKind, PageId, Result};

pub const DATA_FILE: &str = "data";
pub const SIDE_FILE: &str = "doublewrite";

pub struct DataFile {
    file: Arc<dyn File>,
    path: PathBuf,
    is_volatile: bool,
    side: Mutex<Side>,
}

struct Side {
    file: Arc<dyn File>,
    path: PathBuf,
    /// It may hold the only whole copy of a page, and must not be written over yet.
    is_needed: bool,
    /// What it holds, once that has been asked.
    copies: Option<BTreeMap<PageId, Box<Page>>>,
}

pub fn offset(id: PageId) -> u64 {
    u64::from(id.0) * PAGE_SIZE as u64
}

impl DataFile {
    pub fn open(vfs: &dyn Vfs, dir: &Path, mode: Open) -> Result<DataFile> {
        let (path, side_path) = (dir.join(DATA_FILE), dir.join(SIDE_FILE));
        let file = vfs.open(&path, mode).during("open", &path)?;
        let side = match vfs.open(&side_path, mode) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound && mode == Open::Write => {
                vfs.open(&side_path, Open::Create)
            }
            // A copy of a database that was closed may well leave out an empty file.
            Err(error) if error.kind() == std::io::ErrorKind::NotFound && mode == Open::Read => {
                MemoryVfs::default().open(&side_path, Open::Create)
            }
            opened => opened,
        };
        let side = Side {
            file: side.during("open", &side_path)?,
            path: side_path,
            is_needed: true,
            copies: None,
        };
        Ok(DataFile { file, path, is_volatile: vfs.is_volatile(), side: Mutex::new(side) })
    }

    /// The pages that the file has space for.
    pub fn len(&self) -> Result<u32> {
        Ok((self.file.size().during("measure", &self.path)? / PAGE_SIZE as u64) as u32)
    }

    pub fn damaged(&self, id: PageId, problem: &str) -> Error {
        Error::new(
            ErrorKind::Corrupt,
            format!("page {id} of \"{}\" is damaged: {problem}", self.path.display()),
        )
    }

    pub fn read(&self, id: PageId, page: &mut Page) -> hamal_wal::Result<Decoded<()>> {
        page.load(id, |bytes| self.read_raw(id, bytes))
    }

    /// Reads pages from `first` on without verifying them, and returns the count of bytes.
    pub fn read_raw(&self, first: PageId, bytes: &mut [u8]) -> hamal_wal::Result<usize> {
        self.file.read_fully(bytes, offset(first)).during("read", &self.path)
    }

    /// Replaces `page` with its copy in the side file, if a torn write may have left one.
    pub fn read_side_copy(&self, id: PageId, page: &mut Page) -> Result<()> {
        let mut side = self.side.lock();
        if !side.is_needed {
            // It may have been put back in place since the caller looked.
            let _ = self.read(id, page)?;
        } else if let Some(copy) = side.copies()?.get(&id) {
            page.clone_from(copy);
        }
        Ok(())
    }

    /// Durably writes sealed pages, which are in order of id.
    pub fn write(
        &self,
        pages: &[Written],
        bytes: &[u8],
        dirty: &DirtyPageTable,
    ) -> hamal_wal::Result<()> {
        let mut side = self.side.lock();
        self.settle(&mut side, dirty)?;
        let images = || pages.iter().zip(bytes.chunks_exact(PAGE_SIZE));
        let is_guarded = !self.is_volatile && !sabotage::active(Sabotage::NoTornPageCopy);
        let at_risk: Vec<&[u8]> =
            images().filter(|(page, _)| !page.starts_with_image).map(|(_, image)| image).collect();
        if is_guarded && !at_risk.is_empty() {
            if at_risk.len() == pages.len() {
                side.replace(bytes)?
            } else {
                side.replace(&at_risk.concat())?
            }
            side.is_needed = true;
        }
        let mut rest = bytes;
        for run in pages.chunk_by(|a, b| a.id.0 + 1 == b.id.0) {
            let (images, later) = rest.split_at(run.len() * PAGE_SIZE);
            self.file.write_fully(images, offset(run[0].id)).during("write", &self.path)?;
            rest = later;
        }
        self.file.sync().during("sync", &self.path)?;
        // The log that could restore these pages must not be given up for them.
        if self.file.is_removed() {
            return Err(hamal_wal::Error::removed(&self.path));
        }
        side.is_needed = false;
        Ok(())
    }

    /// Finishes the batch that a crash or a failure interrupted, so that the side file is free.
    fn settle(&self, side: &mut Side, dirty: &DirtyPageTable) -> hamal_wal::Result<()> {
        if !side.is_needed {
            return Ok(());
        }
        let mut in_place = Page::blank();
        let mut unfinished = Vec::new();
        for (&id, copy) in side.copies()?.iter().filter(|&(&id, _)| dirty.get(id).is_some()) {
            // A copy that looks the same is written too: a failed sync may have left it in the cache only.
            if self.read(id, &mut in_place)?.is_err() || in_place.lsn() <= copy.lsn() {
                unfinished.push((id, copy.clone()));
            }
        }
        if !unfinished.is_empty() {
            // The side file itself may not have been synced when the last process was killed.
            side.replace(&side.contents()?)?;
            for (id, copy) in unfinished {
                self.file.write_fully(copy.bytes(), offset(id)).during("write", &self.path)?;
            }
            self.file.sync().during("sync", &self.path)?;
        }
        (side.is_needed, side.copies) = (false, None);
        Ok(())
    }

    /// Gives back the side file's space, if no page depends on it.
    pub fn trim_side_file(&self) -> Result<()> {
        let side = self.side.lock();
        Ok(if side.is_needed {
            Ok(())
        } else {
            side.file.resize(0).during("truncate", &side.path)
        }?)
    }

    /// Cuts off the pages from `end` on, which must be free and clean.
    pub fn truncate(&self, end: PageId) -> Result<()> {
        if end.0 < self.len()? {
            self.file.resize(offset(end)).during("truncate", &self.path)?;
        }
        Ok(())
    }
}

impl Side {
    fn contents(&self) -> hamal_wal::Result<Vec<u8>> {
        let mut bytes = vec![0; self.file.size().during("measure", &self.path)? as usize];
        self.file.read_fully(&mut bytes, 0).during("read", &self.path)?;
        Ok(bytes)
    }

    fn replace(&self, bytes: &[u8]) -> hamal_wal::Result<()> {
        self.file.write_fully(bytes, 0).during("write", &self.path)?;
        self.file.sync().during("sync", &self.path)
    }

    /// The newest whole copy of each page. Some may be left over from earlier, longer batches.
    fn copies(&mut self) -> hamal_wal::Result<&BTreeMap<PageId, Box<Page>>> {
        if self.copies.is_none() {
            let mut pages: Vec<_> = self
                .contents()?
                .as_chunks()
                .0
                .iter()
                .filter_map(|bytes| Page::verified(bytes).ok())
                .collect();
            pages.sort_by_key(|page| page.lsn());
            self.copies = Some(pages.into_iter().map(|page| (page.id(), page)).collect());
        }
        Ok(self.copies.get_or_insert_default())
    }
}
