//! Finding a data page with room, and keeping the directory's free-space entries.

use std::sync::Arc;

use hamal_wal::sync::Mutex;
use hashbrown::HashMap;

use crate::allocator::Allocation;
use crate::buffer::{BufferPool, ReadGuard, WriteGuard};
use crate::engine::Engine;
use crate::page::directory::{self, CAPACITY, Space};
use crate::page::{Kind, Op, PAGE_SIZE, Page, cells};
use crate::record::Head;
use crate::transaction::Actor;
use crate::{Heap, PageId, Result};

/// Cells are searched for by size, so that a large one does not pass over room that small ones can use.
const SIZE_CLASSES: [usize; 4] = [256, 1024, 4096, PAGE_SIZE];
/// Less room than this is not worth visiting a page for, nor logging.
const CRUMB: usize = 128;

/// Where the search for room stands in each heap. It is rebuilt as needed after a restart.
#[derive(Default)]
pub struct Spaces(Mutex<HashMap<PageId, Arc<Mutex<Search>>>>);

struct Search {
    /// The directory's pages, as far as they are known.
    directories: Vec<PageId>,
    /// For each size class, the first directory entry that may have room.
    cursors: [usize; SIZE_CLASSES.len()],
}

impl Spaces {
    fn of(&self, root: PageId) -> Arc<Mutex<Search>> {
        let new = || {
            Arc::new(Mutex::new(Search { directories: vec![root], cursors: Default::default() }))
        };
        self.0.lock().entry(root).or_insert_with(new).clone()
    }

    pub fn forget(&self, root: PageId) {
        self.0.lock().remove(&root);
    }
}

impl Search {
    /// The directory page with this position in the chain, which must be known, and learns the next.
    fn directory<'a>(&mut self, pool: &'a BufferPool, position: usize) -> Result<ReadGuard<'a>> {
        let page: ReadGuard<'_> =
            pool.follow(self.directories[position], Kind::Directory, self.directories[0])?;
        if let Some(next) = page.link().filter(|_| position + 1 == self.directories.len()) {
            if self.directories.contains(&next) {
                return Err(pool.damaged(page.id(), "its chain runs in a circle"));
            }
            self.directories.push(next);
        }
        Ok(page)
    }

    fn find(&mut self, pool: &BufferPool, needed: usize) -> Result<Option<PageId>> {
        let class = SIZE_CLASSES.partition_point(|&size| size < needed);
        loop {
            let position = (self.cursors[class] / CAPACITY).min(self.directories.len() - 1);
            let page = self.directory(pool, position)?;
            let first = self.cursors[class] - position * CAPACITY;
            let mut entries =
                (first..).map_while(|index| Some((index, directory::entry(&page, index)?)));
            let found = entries.find(|(_, (_, space))| space.bytes() >= needed.max(CRUMB));
            self.cursors[class] =
                position * CAPACITY + found.map_or(page.count(), |(index, _)| index);
            match (found, page.link()) {
                (Some((_, (id, _))), _) => return Ok(Some(id)),
                (None, None) => return Ok(None),
                (None, Some(_)) => self.cursors[class] = (position + 1) * CAPACITY,
            }
        }
    }
}

impl Engine {
    pub fn heap_pages(&self, heap: Heap) -> Result<u64> {
        let search = self.spaces.of(heap.root());
        let mut search = search.lock();
        loop {
            let last = search.directories.len() - 1;
            let page = search.directory(&self.pool, last)?;
            if page.link().is_none() {
                return Ok((last * CAPACITY + page.count()) as u64);
            }
        }
    }
}

impl<'a> Actor<'a> {
    /// A latched data page with room for a cell that takes `needed` bytes.
    #[inline]
    pub fn page_with_room(&mut self, heap: Heap, needed: usize) -> Result<WriteGuard<'a>> {
        let mut hint = self.work.hints.last_page(heap.root());
        loop {
            let id = match hint.take() {
                Some(id) => id,
                None => self.find_room(heap, needed)?,
            };
            let page: WriteGuard<'a> = self.engine.pool.follow(id, Kind::Cells, heap.root())?;
            if cells::free_space(&page) >= needed {
                self.work.hints.set_last_page(heap.root(), id);
                return Ok(page);
            }
            let (mut directory, listed) = self.directory_entry(&page)?;
            if listed.bytes() >= needed {
                let op = listing(&page, Space::of(cells::free_space(&page)));
                self.log(self.redo_only_head(), &mut [(&mut directory, op)])?;
            }
        }
    }

    fn find_room(&mut self, heap: Heap, needed: usize) -> Result<PageId> {
        let (pool, root) = (&self.engine.pool, heap.root());
        let search = self.engine.spaces.of(root);
        let mut search = search.lock();
        loop {
            if let Some(id) = search.find(pool, needed)? {
                return Ok(id);
            }
            let last = search.directories[search.directories.len() - 1];
            let mut directory: WriteGuard<'_> = pool.follow(last, Kind::Directory, root)?;
            let index = directory.count();
            let Allocation { id, mut map, mut page } = self.allocate()?;
            let (image, op) = match index {
                CAPACITY => (Page::new(Kind::Directory, root), Op::Link { to: id }),
                _ => (
                    cells::new(root, last, index),
                    Op::DirectorySet { index, page: id, space: Space::EMPTY },
                ),
            };
            let changes = &mut [
                (&mut directory, op),
                (&mut map, Op::Allocate { page: id }),
                (&mut page, Op::image(&image)),
            ];
            self.log(self.redo_only_head(), changes)?;
        }
    }

    /// The directory page that lists a data page, latched, and what it says.
    pub fn directory_entry(&self, page: &Page) -> Result<(WriteGuard<'a>, Space)> {
        let pool = &self.engine.pool;
        let directory: WriteGuard<'a> =
            pool.follow(page.link().unwrap_or_default(), Kind::Directory, page.owner())?;
        let entry = directory::entry(&directory, cells::directory_index(page));
        match entry {
            Some((listed, space)) if listed == page.id() => Ok((directory, space)),
            _ => Err(pool.damaged(page.id(), "its directory does not list it")),
        }
    }

    /// Logs the removal of a cell, and offers the room to inserts.
    pub fn remove_cell(
        &mut self,
        head: Head<'_>,
        mut page: WriteGuard<'a>,
        slot: u16,
    ) -> Result<()> {
        if cells::occupied(&page) > 1 {
            self.log(head, &mut [(&mut page, Op::RowRemove { slot })])?;
            return self.offer_room(page);
        }
        // In one record, or a crash could leave an empty page listed as overflow for good.
        let (mut directory, _) = self.directory_entry(&page)?;
        let relisting = listing(&page, Space::EMPTY);
        self.log(head, &mut [(&mut page, Op::RowRemove { slot }), (&mut directory, relisting)])?;
        drop(directory);
        self.rewind_search(page);
        Ok(())
    }

    /// Tells the directory of a page's free space, in steps that double, so that emptying it logs few.
    pub fn offer_room(&mut self, page: WriteGuard<'a>) -> Result<()> {
        let space = Space::of(cells::free_space(&page));
        let (mut directory, listed) = self.directory_entry(&page)?;
        if space.bytes() >= (2 * listed.bytes()).max(CRUMB) {
            self.log(Head::SYSTEM, &mut [(&mut directory, listing(&page, space))])?;
            drop(directory);
            self.rewind_search(page);
        }
        Ok(())
    }

    fn rewind_search(&self, page: WriteGuard<'a>) {
        let (root, directory, index) = (page.owner(), page.link(), cells::directory_index(&page));
        drop(page);
        let search = self.engine.spaces.of(root);
        let mut search = search.lock();
        if let Some(position) = search.directories.iter().position(|&id| Some(id) == directory) {
            search
                .cursors
                .iter_mut()
                .for_each(|cursor| *cursor = (*cursor).min(position * CAPACITY + index));
        }
    }
}

/// The change that makes a data page's directory entry say `space`.
pub fn listing(page: &Page, space: Space) -> Op<'static> {
    Op::DirectorySet { index: cells::directory_index(page), page: page.id(), space }
}
