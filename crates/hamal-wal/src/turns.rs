//! Taking turns to write the log: one thread leads, and the others sleep.
//!
//! A leader that is done wakes those whose records it made durable, and just the first of the rest, to
//! lead next. Waking them all would put most back to sleep, and a sleep costs more than a small
//! transaction. While commits [`Linger`] for more to come, the first sleeper watches the time.

use std::time::Instant;

use crate::Lsn;
use crate::linger::Linger;
use crate::sync::{self, Mutex, Thread, current, park, park_timeout};

/// Why a thread wants a turn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// To commit. The sync may be put off for a moment, so that more commits share it.
    Commit,
    /// The same, having just passed a lock to another transaction, which will likely commit next.
    CommitInChain,
    /// Anything else, which is never put off.
    Other,
}

pub(crate) struct Turns<T>(Mutex<State<T>>);

struct State<T> {
    /// What the leader works with. Absent while there is one.
    baton: Option<T>,
    /// In order of arrival. A thread stays listed until it leads, or the turn that serves it ends.
    sleepers: Vec<Sleeper>,
    linger: Linger,
}

struct Sleeper {
    wanted: Lsn,
    purpose: Purpose,
    thread: Thread,
}

/// The right to lead, which must be given back.
pub(crate) struct Turn<T> {
    pub baton: T,
    purpose: Purpose,
    began: Instant,
}

impl<T> Turns<T> {
    pub fn new(baton: T) -> Turns<T> {
        let linger = Linger::default();
        Turns(Mutex::new(State { baton: Some(baton), sleepers: Vec::new(), linger }))
    }

    /// Waits to lead, unless the record at `wanted` is `durable` first.
    pub fn take(
        &self,
        wanted: Lsn,
        purpose: Purpose,
        durable: impl Fn() -> Lsn,
    ) -> Option<Turn<T>> {
        let is_own = |sleeper: &Sleeper| sleeper.thread.id() == current().id();
        let is_commit = purpose != Purpose::Other;
        let mut is_listed = false;
        while wanted >= durable() {
            let mut state = self.0.lock();
            let now = sync::now();
            if wanted < durable() {
                break;
            }
            if is_commit && !is_listed {
                state.linger.note_commit(now, wanted, purpose == Purpose::CommitInChain);
            }
            let pause = state.linger.left(now).filter(|_| is_commit && state.baton.is_some());
            if let Some(baton) = state.baton.take_if(|_| pause.is_none()) {
                state.sleepers.retain(|sleeper| !(is_listed && is_own(sleeper)));
                return Some(Turn { baton, purpose, began: now });
            }
            if !std::mem::replace(&mut is_listed, true) {
                state.sleepers.push(Sleeper { wanted, purpose, thread: current() });
            }
            let pause = pause.filter(|_| state.sleepers.first().is_some_and(is_own));
            drop(state);
            pause.map_or_else(park, park_timeout);
        }
        None
    }

    /// Ends a turn, which has left all before `durable` so.
    pub fn give_back(&self, turn: Turn<T>, durable: Lsn) {
        let now = sync::now();
        let mut state = self.0.lock();
        state.baton = Some(turn.baton);
        let served: Vec<_> =
            state.sleepers.extract_if(.., |sleeper| sleeper.wanted < durable).collect();
        let next = state.sleepers.first().map(|sleeper| sleeper.thread.clone());
        let purposes = served.iter().map(|sleeper| sleeper.purpose).chain([turn.purpose]);
        let commits = purposes.filter(|&purpose| purpose != Purpose::Other).count();
        state.linger.note_turn(turn.began..now, commits, next.is_some());
        let will_linger = state.linger.left(now).is_some();
        drop(state);
        // Whoever the next sync waits for goes first.
        let (before, after) = if will_linger { (None, next) } else { (next, None) };
        let served = served.into_iter().map(|sleeper| sleeper.thread);
        before.into_iter().chain(served).chain(after).for_each(|thread| thread.unpark());
    }

    /// Lets `work` have the baton if nobody leads. Others wait for it, so it must be short.
    pub fn if_idle(&self, work: impl FnOnce(&mut T)) {
        if let Some(baton) = &mut self.0.lock().baton {
            work(baton);
        }
    }
}
