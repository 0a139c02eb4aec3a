//! Waits for locks that replay from a seed.
//!
//! A statement that is to wait runs on a thread of its own, but only one thread ever runs. Where the
//! engine would sleep, the statement hands control back to the simulator, which later lets it look at
//! its lock again, or times it out. So no clock and no scheduler of the system has a say.

use std::cell::RefCell;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::JoinHandle;

use hamal::Database;

/// Why a statement's thread has stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pause {
    /// It has begun to wait for a lock.
    Blocked,
    /// It has looked at that lock again, and does not have it.
    StillBlocked,
    /// The statement is over, or has panicked.
    Done,
}

thread_local! {
    /// On a statement's thread: where it reports, and where it is told whether to go on.
    static BATON: RefCell<Option<(Sender<Pause>, Receiver<bool>)>> = const { RefCell::new(None) };
}

/// Takes over a database's waits for locks. Those that are not on a [`Waiter`]'s thread time out at once.
pub fn take_over(database: &Database) {
    database.storage().schedule_waits(|is_new| {
        let pause = if is_new { Pause::Blocked } else { Pause::StillBlocked };
        BATON.with_borrow(|baton| {
            baton.as_ref().is_some_and(|(report, order)| {
                report.send(pause).is_ok() && order.recv() == Ok(true)
            })
        })
    });
}

/// A statement on a thread of its own. If this is dropped, its wait times out.
pub struct Waiter<T> {
    reports: Receiver<Pause>,
    orders: Sender<bool>,
    thread: Option<JoinHandle<T>>,
}

impl<T: Send + 'static> Waiter<T> {
    /// Runs a statement until it waits or ends.
    pub fn start(statement: impl FnOnce() -> T + Send + 'static) -> (Waiter<T>, Pause) {
        let ((report, reports), (orders, order)) = (channel(), channel());
        let thread = std::thread::spawn(move || {
            BATON.set(Some((report, order)));
            let _ends_the_reports = HandBack;
            statement()
        });
        let waiter = Waiter { reports, orders, thread: Some(thread) };
        let pause = waiter.next_pause();
        (waiter, pause)
    }
}

impl<T> Waiter<T> {
    /// Lets the statement look at its lock again, or else times its wait out.
    pub fn resume(&self, keeps_waiting: bool) -> Pause {
        self.orders.send(keeps_waiting).map_or(Pause::Done, |()| self.next_pause())
    }

    /// The result of a statement that is [`Pause::Done`], unless it panicked.
    pub fn finish(mut self) -> Option<T> {
        self.thread.take()?.join().ok()
    }

    fn next_pause(&self) -> Pause {
        self.reports.recv().unwrap_or(Pause::Done)
    }
}

impl<T> Drop for Waiter<T> {
    fn drop(&mut self) {
        if let Some(thread) = self.thread.take() {
            while self.resume(false) != Pause::Done {}
            drop(thread.join());
        }
    }
}

/// Gives control back when a statement's thread ends, also by a panic.
struct HandBack;

impl Drop for HandBack {
    fn drop(&mut self) {
        BATON.set(None);
    }
}
