//! Verifying a database's structures: checksums, tree order, row tails and page accounting.

use std::collections::{BTreeMap, BTreeSet};

use crate::buffer::BufferPool;
use crate::engine::Engine;
use crate::heap::tail::Link;
use crate::page::cells::{self, Flags};
use crate::page::directory::{self, Space};
use crate::page::{Kind, Page, bitmap, node};
use crate::recovery::transaction_table::State;
use crate::{ErrorKind, Heap, HeapId, IndexId, PageId, Result, RowId, Settings, TxnId};

const MAX_PROBLEMS: usize = 1000;

/// What a check found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CheckReport {
    /// The damage, each naming its file and page or LSN. Empty if there is none.
    pub problems: Vec<String>,
    /// The pages in use.
    pub pages: u64,
    /// The committed heaps, other than the catalog.
    pub heaps: Vec<HeapId>,
    /// The committed indexes.
    pub indexes: Vec<IndexId>,
}

impl Engine {
    /// Writers wait while it runs, and readers go on.
    pub fn check(&self, settings: &Settings) -> Result<CheckReport> {
        self.without_writers(settings, || {
            let (reached, report) = Default::default();
            let is_loser = &|txn| {
                self.options.is_read_only() && self.transactions.state(txn) == Some(State::Running)
            };
            let mut checker = Checker { pool: &self.pool, settings, is_loser, reached, report };
            let current = self.checkpointer.lock_within(settings)?;
            let from = current.master.checkpoint.oldest_needed;
            checker.note(self.log().verify_unless(from, || settings.check_interrupt()))?;
            drop(current);
            checker.reach(PageId::HEADER)?;
            checker.heap(Heap::REGISTRY.root())?;
            checker.heap(Heap::CATALOG.root())?;
            for object in checker.note(self.objects())?.unwrap_or_default() {
                // Of a prepared transaction's objects, the dropped still count and the created do not yet.
                let is_pending = self
                    .transactions
                    .state(object.version.txn)
                    .is_some_and(|state| state.end_lsn().is_none());
                let is_committed = if is_pending {
                    !object.version.flags.any(Flags::FIRST)
                } else {
                    !object.is_dead()
                };
                if checker
                    .note(self.pool.read(object.root))?
                    .is_some_and(|root| root.kind() == Kind::Node)
                {
                    checker.subtree(
                        object.root,
                        object.root,
                        None,
                        (&[], None),
                        object.is_dead(),
                    )?;
                    checker.report.indexes.extend(is_committed.then_some(IndexId(object.root.0)));
                } else {
                    if object.is_dead() {
                        checker.heap_pages(object.root, |_, _, _| ())?
                    } else {
                        checker.heap(object.root)?
                    }
                    checker.report.heaps.extend(is_committed.then_some(HeapId(object.root.0)));
                }
            }
            checker.bitmaps()?;
            Ok(checker.report)
        })
    }
}

struct Checker<'a> {
    pool: &'a BufferPool,
    settings: &'a Settings,
    is_loser: &'a dyn Fn(TxnId) -> bool,
    /// By page id.
    reached: Vec<bool>,
    report: CheckReport,
}

impl<'a> Checker<'a> {
    /// Turns damage into a line of the report, and lets any other error end the check.
    fn note<T>(&mut self, result: Result<T>) -> Result<Option<T>> {
        match result {
            Err(error) if error.kind() == ErrorKind::Corrupt => {
                let problem = error.to_string();
                if self.report.problems.len() < MAX_PROBLEMS
                    && !self.report.problems.contains(&problem)
                {
                    self.report.problems.push(problem);
                }
                Ok(None)
            }
            result => result.map(Some),
        }
    }

    fn complain(&mut self, id: PageId, problem: &str) {
        let _ = self.note::<()>(Err(self.pool.damaged(id, problem)));
    }

    /// A copy of a page, the first time that it is reached. What the disk holds is verified even if
    /// the page is in the cache.
    fn reach(&mut self, id: PageId) -> Result<Option<Box<Page>>> {
        self.settings.check_interrupt()?;
        let mut page = Page::blank();
        if self.pool.dirty.get(id).is_some() {
            let Some(current) = self.note(self.pool.read(id))? else { return Ok(None) };
            Page::clone_from(&mut page, &current);
        } else if let Err(problem) = self.pool.file.read(id, &mut page)? {
            self.complain(id, problem.0);
            return Ok(None);
        }
        let at = id.0 as usize;
        self.reached.resize(self.reached.len().max(at + 1), false);
        if std::mem::replace(&mut self.reached[at], true) {
            self.complain(id, "two links lead to it");
            return Ok(None);
        }
        self.report.pages += 1;
        Ok(Some(page))
    }

    fn reach_as(&mut self, id: PageId, kind: Kind, owner: PageId) -> Result<Option<Box<Page>>> {
        let page = self.reach(id)?;
        if page.as_ref().is_some_and(|page| page.kind() != kind || page.owner() != owner) {
            self.complain(id, "it is not the kind of page that links to it expect");
            return Ok(None);
        }
        Ok(page)
    }

    fn heap_pages(
        &mut self,
        root: PageId,
        mut visit: impl FnMut(&mut Self, &Page, Space),
    ) -> Result<()> {
        let mut next = Some(root);
        while let Some(list) =
            next.map(|id| self.reach_as(id, Kind::Directory, root)).transpose()?.flatten()
        {
            for (index, (id, space)) in directory::entries(&list).enumerate() {
                let Some(page) = self.reach_as(id, Kind::Cells, root)? else { continue };
                if (page.link(), cells::directory_index(&page)) != (Some(list.id()), index) {
                    self.complain(id, "its directory does not list it");
                }
                visit(self, &page, space);
            }
            next = list.link();
        }
        Ok(())
    }

    fn heap(&mut self, root: PageId) -> Result<()> {
        // Live cells only: what each link promises, and what each fragment holds with the rest after it.
        let (mut promised, mut held) =
            (Vec::<(Link, PageId)>::new(), BTreeMap::<RowId, usize>::new());
        let problems = self.report.problems.len();
        // A loser that has not been undone may have been cut off between two parts of a row.
        let mut has_loser = false;
        let is_loser = self.is_loser;
        self.heap_pages(root, |checker, page, space| {
            for (slot, cell) in
                (0..page.count() as u16).filter_map(|slot| Some((slot, cells::get(page, slot)?)))
            {
                let flags = cell.version.flags;
                has_loser |= is_loser(cell.version.txn);
                if space == Space::EMPTY || space == Space::OVERFLOW && !flags.any(Flags::FRAGMENT)
                {
                    checker.complain(
                        page.id(),
                        "it has rows, and its directory says that it has none",
                    );
                }
                let (link, own) = Link::split(flags, cell.body);
                if !flags.any(Flags::GHOST) {
                    promised.extend(link.map(|link| (link, page.id())));
                    let len = own.len() + link.map_or(0, |link| link.len);
                    held.extend(
                        flags
                            .any(Flags::FRAGMENT)
                            .then_some((RowId { page: page.id(), slot }, len)),
                    );
                }
            }
        })?;
        if self.report.problems.len() == problems && !has_loser {
            for (link, from) in promised {
                if held.remove(&link.fragment) != Some(link.len) {
                    self.complain(from, "the rest of a large row in it is missing");
                }
            }
            held.into_keys().for_each(|fragment| {
                self.complain(fragment.page, "it has part of a row that no row links to")
            });
        }
        Ok(())
    }

    /// A dead tree may have been partly freed, and so is only walked.
    fn subtree(
        &mut self,
        tree: PageId,
        id: PageId,
        level: Option<u8>,
        range: (&[u8], Option<&[u8]>),
        is_dead: bool,
    ) -> Result<()> {
        let Some(page) = self.reach_as(id, Kind::Node, tree)? else { return Ok(()) };
        if level.is_some_and(|level| level != node::level(&page)) {
            self.complain(id, "it is at the wrong level of its tree");
            return Ok(());
        }
        let is_in_range = node::fence(&page) == range.1
            && (page.count() == 0 || node::key(&page, 0).compare(range.0).is_ge());
        let is_sound = is_in_range && node::is_ordered(&page);
        if !is_sound && !is_dead {
            self.complain(id, "its keys are out of order");
        }
        let Some(below) =
            node::level(&page).checked_sub(1).filter(|_| !is_dead || page.link().is_some())
        else {
            return Ok(());
        };
        let keys: Vec<_> = (0..page.count()).map(|at| node::key(&page, at).joined()).collect();
        for at in 0..=page.count() {
            let lower = at.checked_sub(1).map_or(range.0, |before| &keys[before]);
            let upper = keys.get(at).map(|key| &key[..]).or(range.1);
            self.subtree(tree, node::child(&page, at), Some(below), (lower, upper), is_dead)?;
        }
        Ok(())
    }

    /// Every page must be reachable or free, and not both.
    fn bitmaps(&mut self) -> Result<()> {
        let is_whole = self.report.problems.is_empty();
        let mut next = Some(bitmap::covering(PageId::HEADER));
        let mut covered = BTreeSet::new();
        while let Some(map) =
            next.map(|id| self.reach_as(id, Kind::Bitmap, PageId::HEADER)).transpose()?.flatten()
        {
            let first = map.id().0 - 1;
            for id in (first..first.saturating_add(bitmap::SPAN)).map(PageId) {
                match (bitmap::is_used(&map, id), self.reached.get(id.0 as usize) == Some(&true)) {
                    (false, true) => self.complain(id, "it is in use, and marked free"),
                    // Below a damaged page, such pages are to be expected.
                    (true, false) if is_whole => {
                        self.complain(id, "it is marked in use, and nothing links to it")
                    }
                    _ => {}
                }
            }
            covered.insert(map.id());
            next = map.link();
        }
        let last = PageId(self.reached.len().saturating_sub(1) as u32);
        if is_whole && self.report.problems.is_empty() && !covered.contains(&bitmap::covering(last))
        {
            self.complain(last, "no bitmap covers it");
        }
        Ok(())
    }
}
