//! Telling a process from the children that it forks.
//!
//! A forked child has a copy of all that its parent had open, but only one of its threads. Mutexes that
//! the others held stay locked for good, and both processes think that the end of the log is theirs to
//! write. So the child must neither use that copy nor run its destructors.
//!
//! A handler that runs in each child counts the forks, which makes the test one load from memory.

use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::sync::atomic::{AtomicU32, Ordering};

/// How many forks lie between the process that first made a [`ProcessBound`] and this one.
static GENERATION: AtomicU32 = AtomicU32::new(0);

/// A value that only the process that made it may use. In a forked child it is leaked, not dropped.
#[derive(Clone, Debug)]
pub struct ProcessBound<T> {
    value: ManuallyDrop<T>,
    generation: u32,
}

impl<T> ProcessBound<T> {
    /// Binds a value to this process.
    pub fn new(value: T) -> Self {
        #[cfg(unix)]
        fork::watch();
        Self { value: ManuallyDrop::new(value), generation: GENERATION.load(Ordering::Relaxed) }
    }

    /// Whether this process has the value only because it was forked from the one that made it.
    #[inline]
    pub fn is_inherited(&self) -> bool {
        self.generation != GENERATION.load(Ordering::Relaxed)
    }
}

impl<T: Default> Default for ProcessBound<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> Deref for ProcessBound<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T> Drop for ProcessBound<T> {
    #[allow(unsafe_code, reason = "an Option would cost a test at each use")]
    fn drop(&mut self) {
        if !self.is_inherited() {
            // SAFETY: this is the only place that drops the value, and nothing uses it afterwards.
            unsafe { ManuallyDrop::drop(&mut self.value) }
        }
    }
}

#[cfg(unix)]
pub(crate) use fork::Unshared;

#[cfg(unix)]
#[allow(unsafe_code, reason = "the handlers of fork have no safe wrapper")]
mod fork {
    use std::cell::Cell;
    use std::fs::File;
    use std::io;
    use std::mem::ManuallyDrop;
    use std::ops::Deref;
    use std::os::fd::{AsRawFd, RawFd};
    use std::sync::atomic::Ordering;
    use std::sync::{Mutex, MutexGuard, Once, PoisonError};

    use super::{GENERATION, ProcessBound};

    type Descriptors = MutexGuard<'static, Vec<RawFd>>;

    /// The descriptor of each [`Unshared`]. It is locked across a fork, so the child finds it whole.
    static UNSHARED: Mutex<Vec<RawFd>> = Mutex::new(Vec::new());

    thread_local! {
        /// With no destructor, so that a thread can fork even while it is ending.
        static FORKING: Cell<Option<ManuallyDrop<Descriptors>>> = const { Cell::new(None) };
    }

    fn unshared() -> Descriptors {
        UNSHARED.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn watch() {
        static REGISTERED: Once = Once::new();
        REGISTERED.call_once(|| {
            // SAFETY: the handlers do not unwind, and the child's neither allocates nor waits.
            let status = unsafe { libc::pthread_atfork(Some(before), Some(parent), Some(child)) };
            assert_eq!(status, 0, "there is no memory to register the handlers of fork");
        });
    }

    extern "C" fn before() {
        FORKING.set(Some(ManuallyDrop::new(unshared())));
    }

    extern "C" fn parent() {
        drop(FORKING.take().map(ManuallyDrop::into_inner));
    }

    extern "C" fn child() {
        GENERATION.fetch_add(1, Ordering::Relaxed);
        if let Some(mut descriptors) = FORKING.take().map(ManuallyDrop::into_inner) {
            for descriptor in descriptors.drain(..) {
                // SAFETY: its owner is now inherited, and so will neither use it nor close it.
                unsafe { libc::close(descriptor) };
            }
        }
    }

    /// An open file that a forked child closes at once.
    ///
    /// A `flock` lasts while any process has its descriptor, so a child that kept one would lock the
    /// database long after its parent had died.
    #[derive(Debug)]
    pub struct Unshared(ProcessBound<File>);

    impl Unshared {
        /// No fork comes between `open` and the file's being listed.
        ///
        /// That takes a lock, so `open` must drop no `Unshared`, nor what may be the last reference to one.
        pub fn open(open: impl FnOnce() -> io::Result<File>) -> io::Result<Unshared> {
            watch();
            let mut descriptors = unshared();
            let file = open()?;
            descriptors.push(file.as_raw_fd());
            Ok(Unshared(ProcessBound::new(file)))
        }

        pub fn is_inherited(&self) -> bool {
            self.0.is_inherited()
        }
    }

    impl Deref for Unshared {
        type Target = File;

        fn deref(&self) -> &File {
            assert!(!self.is_inherited(), "a descriptor was used after a fork had closed it");
            &self.0
        }
    }

    impl Drop for Unshared {
        fn drop(&mut self) {
            if !self.is_inherited() {
                unshared().retain(|&descriptor| descriptor != self.0.as_raw_fd());
            }
        }
    }
}
