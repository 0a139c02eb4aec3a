//! Spreads a long scan over several threads, and keeps its rows in order.
//!
//! The work is a range of pages, cut into *morsels*. Helper threads claim morsels in order and
//! leave the results in a short queue. The statement's thread takes results from the queue's
//! front, and claims a morsel itself whenever the front is not ready. So the threads balance
//! themselves, whether the scan or the steps above it are the slower, and the rows and the first
//! error are exactly those of a scan on one thread.

use std::collections::VecDeque;
use std::num::NonZero;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};
use std::thread::{self, JoinHandle};

use parking_lot::{Condvar, Mutex, MutexGuard};

use super::{Context, Detached, Scope};
use crate::error::{Error, Result};
use crate::types::Type;
use crate::vector::Batch;

const MORSEL_PAGES: usize = 16;

/// How many morsels may be claimed and not yet yielded. It bounds the memory held, and lets helpers
/// sleep for long stretches instead of being woken for each morsel.
const QUEUE_LENGTH: usize = 32;

/// Fewer pages than this are read in about the time that it takes to start a thread.
const PAGES_PER_HELPER: usize = 128;
const MAX_HELPERS: usize = 7;

/// The cores that no helper of any statement is using.
static SPARE_CORES: LazyLock<AtomicUsize> =
    LazyLock::new(|| AtomicUsize::new(thread::available_parallelism().map_or(1, NonZero::get) - 1));

/// Reads pages into batches. Each thread has its own.
pub trait PageReader: Send + 'static {
    /// Appends the rows of the first of `pages` to `out`, and of as many more as it sees fit, and
    /// takes those pages out of the range. If it fails on a row, `out` has the rows before.
    fn read(&mut self, pages: &mut Range<usize>, scope: &mut Scope, out: &mut Batch) -> Result<()>;
}

/// The rows of a morsel, and any of its pages that were left because the rows were large, or the
/// error that came after those rows.
type Morsel = (Batch, Result<Range<usize>>);

struct Queue {
    unclaimed: Range<usize>,
    /// The morsels that are claimed and not yet yielded; `None` while being read.
    morsels: VecDeque<Option<Morsel>>,
    /// How many have been yielded.
    yielded: usize,
    spare_batches: Vec<Batch>,
}

struct Shared {
    types: Vec<Type>,
    queue: Mutex<Queue>,
    has_result: Condvar,
    has_room: Condvar,
}

impl Shared {
    /// Claims a morsel and reads it, with the queue unlocked. False if none can be claimed now.
    fn work(
        &self,
        queue: &mut MutexGuard<Queue>,
        reader: &mut dyn PageReader,
        scope: &mut Scope,
    ) -> bool {
        if queue.unclaimed.is_empty() || queue.morsels.len() == QUEUE_LENGTH {
            return false;
        }
        let mut pages =
            queue.unclaimed.start..queue.unclaimed.end.min(queue.unclaimed.start + MORSEL_PAGES);
        queue.unclaimed.start = pages.end;
        let number = queue.yielded + queue.morsels.len();
        queue.morsels.push_back(None);
        let mut batch = queue.spare_batches.pop().unwrap_or_else(|| Batch::new(&self.types));
        batch.clear();
        // A helper that died with its claim would leave the statement waiting for ever.
        let read = MutexGuard::unlocked(queue, || {
            catch_unwind(AssertUnwindSafe(|| reader.read(&mut pages, scope, &mut batch)))
        });
        let read = read.unwrap_or_else(|_| Err(Error::internal("a scan panicked")));
        let place = number - queue.yielded;
        queue.morsels[place] = Some((batch, read.map(|()| pages)));
        true
    }

    fn help(&self, mut reader: impl PageReader, mut detached: Detached) {
        let mut queue = self.queue.lock();
        while !queue.unclaimed.is_empty() {
            if self.work(&mut queue, &mut reader, &mut detached.scope()) {
                self.has_result.notify_one();
            } else {
                self.has_room.wait(&mut queue);
            }
        }
    }
}

/// One of [`SPARE_CORES`], given back when this is dropped.
struct Core;

impl Core {
    fn take() -> Option<Self> {
        SPARE_CORES
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, |spare| spare.checked_sub(1))
            .ok()
            .map(|_| Self)
    }
}

impl Drop for Core {
    fn drop(&mut self) {
        SPARE_CORES.fetch_add(1, Ordering::Relaxed);
    }
}

/// The threads of one scan. Dropping it stops them.
pub struct Crew<R> {
    shared: Arc<Shared>,
    helpers: Vec<JoinHandle<()>>,
    reader: R,
    /// Pages of the last morsel that its reader left.
    leftover: Range<usize>,
}

impl<R: PageReader> Crew<R> {
    /// Starts on `pages`, with as many helpers as there are spare cores, which may be none.
    pub fn start(
        pages: Range<usize>,
        types: Vec<Type>,
        new_reader: impl Fn() -> R,
        cx: &mut Context,
    ) -> Self {
        // The operators of a large run are dropped when it ends, and this with them.
        cx.state.largest_batch = usize::MAX;
        let wanted = (pages.len() / PAGES_PER_HELPER).min(MAX_HELPERS);
        let queue = Queue {
            unclaimed: pages,
            morsels: VecDeque::new(),
            yielded: 0,
            spare_batches: Vec::new(),
        };
        let shared = Arc::new(Shared {
            types,
            queue: Mutex::new(queue),
            has_result: Condvar::new(),
            has_room: Condvar::new(),
        });
        let spawn = |core: Core| {
            let (shared, reader, detached) = (Arc::clone(&shared), new_reader(), Detached::new(cx));
            let helper = move || {
                shared.help(reader, detached);
                drop(core);
            };
            thread::Builder::new().name("hamal-scan".into()).spawn(helper).ok()
        };
        let helpers = std::iter::from_fn(Core::take).take(wanted).filter_map(spawn).collect();
        Self { shared, helpers, reader: new_reader(), leftover: 0..0 }
    }

    /// Puts the next rows in the empty `out`, and returns whether there were any.
    pub fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        while out.rows == 0 {
            cx.check_interrupt()?;
            let more = match self.leftover.is_empty() {
                true => self.advance(cx, out),
                false => self.reader.read(&mut self.leftover, &mut cx.scope(), out).map(|()| true),
            };
            match more {
                Ok(true) => {}
                Ok(false) => return Ok(false),
                Err(error) => return cx.fail_after(out, error),
            }
        }
        Ok(true)
    }

    /// Takes the first morsel if it is ready, or else does some work. False at the end.
    fn advance(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        let mut queue = self.shared.queue.lock();
        if let Some(morsel) = queue.morsels.pop_front_if(|morsel| morsel.is_some()).flatten() {
            queue.yielded += 1;
            let (batch, leftover) = morsel;
            queue.spare_batches.push(std::mem::replace(out, batch));
            self.leftover = leftover?;
            if queue.morsels.len() <= QUEUE_LENGTH / 2 {
                self.shared.has_room.notify_all();
            }
        } else if !self.shared.work(&mut queue, &mut self.reader, &mut cx.scope()) {
            if queue.morsels.is_empty() {
                return Ok(false);
            }
            self.shared.has_result.wait(&mut queue);
        }
        Ok(true)
    }
}

impl<R> Drop for Crew<R> {
    fn drop(&mut self) {
        self.shared.queue.lock().unclaimed = 0..0;
        self.shared.has_room.notify_all();
        for helper in self.helpers.drain(..) {
            let _ = helper.join();
        }
    }
}
