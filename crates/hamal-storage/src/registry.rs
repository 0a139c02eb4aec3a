//! Creating and dropping heaps and trees.
//!
//! The registry is a heap with a row for each of the others, which is just its root. Dropping one, or
//! undoing its creation, makes that row a ghost, and the reaper frees its pages later. So both are
//! as transactional as any row change, and cost the same however large the object is.

use crate::allocator::Allocation;
use crate::buffer::ReadGuard;
use crate::engine::Engine;
use crate::heap::Chain;
use crate::heap::space::listing;
use crate::page::cells::{self, Flags, Version};
use crate::page::directory::{self, Space};
use crate::page::{Kind, Op, PAGE_SIZE, Page, node};
use crate::transaction::Actor;
use crate::{Error, ErrorKind, Heap, HeapId, Index, IndexId, PageId, Result, RowId, TableId};

/// A row of the registry.
#[derive(Clone, Copy, Debug)]
pub struct Object {
    pub row: RowId,
    pub version: Version,
    pub root: PageId,
}

impl Object {
    pub fn is_dead(&self) -> bool {
        self.version.flags.any(Flags::GHOST)
    }
}

impl Engine {
    /// Every heap and tree but the catalog and the registry, as of now and committed or not.
    pub fn objects(&self) -> Result<Vec<Object>> {
        let (_listed_pages_stay, registry) = (self.registry.read(), Heap::REGISTRY.root());
        let mut objects = Vec::new();
        let mut directories = Chain::of(Heap::REGISTRY);
        while let Some(listed) = directories.next(&self.pool)? {
            let pages: Vec<PageId> = directory::entries(&listed).map(|(page, _)| page).collect();

            drop(listed);
            for id in pages {
                let page: ReadGuard<'_> = self.pool.follow(id, Kind::Cells, registry)?;
                for (slot, cell) in (0..page.count() as u16)
                    .filter_map(|slot| Some((slot, cells::get(&page, slot)?)))
                {
                    let root = cell
                        .body
                        .try_into()
                        .map_err(|_| self.pool.damaged(id, "it lists something that is no page"))?;
                    objects.push(Object {
                        row: RowId { page: id, slot },
                        version: cell.version,
                        root: PageId(u32::from_le_bytes(root)),
                    });
                }
            }
        }
        Ok(objects)
    }
}

impl Actor<'_> {
    pub fn create_heap(&mut self, table: TableId) -> Result<Heap> {
        let root = self.create_object(table, |root| Page::new(Kind::Directory, root))?;
        Ok(Heap { table, id: HeapId(root.0) })
    }

    pub fn create_index(&mut self, heap: Heap) -> Result<Index> {
        let root = self.create_object(heap.table, |root| node::new(root, 0, None, None))?;
        Ok(Index { heap, id: IndexId(root.0) })
    }

    fn create_object(
        &mut self,
        table: TableId,
        empty: impl FnOnce(PageId) -> Box<Page>,
    ) -> Result<PageId> {
        self.prepare_write(table)?;
        self.prepare_write(Heap::REGISTRY.table)?;
        let _listed_pages_stay = self.engine.registry.read();
        let mut rows = self.page_with_room(Heap::REGISTRY, cells::footprint(size_of::<u32>()))?;
        if cells::occupied(&rows) == 0 {
            let (mut directory, _) = self.directory_entry(&rows)?;
            self.log(
                self.redo_only_head(),
                &mut [(&mut directory, listing(&rows, Space::of(PAGE_SIZE)))],
            )?;
        }
        let Allocation { id, mut map, mut page } = self.allocate()?;
        let (image, body) = (empty(id), id.0.to_le_bytes());
        let insert =
            Op::RowInsert { slot: cells::next_slot(&rows), flags: Flags::FIRST, body: &body };
        let changes = &mut [
            (&mut rows, insert),
            (&mut map, Op::Allocate { page: id }),
            (&mut page, Op::image(&image)),
        ];
        self.log(self.update_head(Heap::REGISTRY.table), changes)?;
        self.work.hints.add_new_object(id);
        Ok(id)
    }

    pub fn drop_object(&mut self, table: TableId, root: PageId) -> Result<()> {
        self.prepare_write(table)?;
        // It may be a ghost that a loser's undo will bring back, which deleting it waits for.
        let object = self.engine.objects()?.into_iter().find(|object| object.root == root);
        let object = object.ok_or_else(|| {
            Error::new(ErrorKind::Misuse, format!("there is no heap or index {root} to drop"))
        })?;
        // Logged as a change to the table, so that a search of the log for that finds it.
        self.delete_row(table, Heap::REGISTRY, object.row)
    }
}
