//! Bringing the pages to rest, which only a check needs.
//!
//! Every transaction that writes holds an intention lock on the registry, so whoever has the registry
//! exclusively has no writer beside it. But new writers queue behind that request while it waits,
//! and one idle transaction would stop them all. So the request stays in the queue only for a short
//! turn. It then steps out until the transactions that were in its way have ended, and asks again
//! for twice as long, so that it gets in even among long transactions that overlap.

use std::time::Duration;

use crate::engine::Engine;
use crate::lock::Name;
use crate::recovery::transaction_table::State;
use crate::transaction::{Actor, Waiting, Work};
use crate::{ErrorKind, Heap, LockMode, Result, Settings, Wait};

const FIRST_TURN: Duration = Duration::from_millis(50);
/// The longest wait for writers without a `lock_timeout`. One of them may be the caller's own.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);

impl Engine {
    /// Runs `work` while no transaction, purge or rollback changes any page.
    pub fn without_writers<T>(
        &self,
        settings: &Settings,
        work: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        // Damage that keeps a loser from being undone is for the check to report.
        for step in [Engine::redo_step, Engine::undo_step] {
            while step(self).unwrap_or(false) {
                settings.check_interrupt()?;
            }
        }
        let mut own = Work::new(self);
        own.settings.cancel = settings.cancel.clone();
        let mut actor = Actor { engine: self, work: &mut own };
        let lock_timeout = settings.lock_timeout.or(Some(DEFAULT_TIMEOUT));
        let bounded = Settings { lock_timeout, ..settings.clone() };
        let outcome = actor.shut_out_writers(&bounded.start_waiting()).and_then(|()| {
            let _no_purge = settings.lock(&self.purge)?;
            work()
        });
        actor.rollback();
        outcome
    }

    /// Whether someone is in [`Self::without_writers`]. A rollback of a prepared transaction takes its
    /// lock regardless, and must then leave the pages alone until this is false.
    pub fn is_being_checked(&self) -> bool {
        self.locks.is_held_in(Name::Table(Heap::REGISTRY.table), LockMode::Exclusive)
    }

    /// Waits until the transactions that are running now have ended or been prepared.
    fn outwait_writers(&self, waiting: &Waiting<'_>) -> Result<()> {
        let mut running = self.transactions.entries();
        loop {
            waiting.check()?;
            running
                .retain(|entry| self.transactions.state(entry.progress.id) == Some(State::Running));
            if running.is_empty() {
                return Ok(());
            }
            if !self.undo_step()? {
                std::thread::sleep(waiting.pause());
            }
        }
    }
}

impl Actor<'_> {
    fn shut_out_writers(&mut self, waiting: &Waiting<'_>) -> Result<()> {
        let mut turn = FIRST_TURN;
        loop {
            self.work.settings.lock_timeout = Some(turn.min(waiting.left()));
            match self.lock_table(Heap::REGISTRY.table, LockMode::Exclusive, Wait::Block) {
                Err(error)
                    if matches!(error.kind(), ErrorKind::LockTimeout | ErrorKind::Deadlock) => {}
                locked => return locked,
            }
            self.rollback();
            self.engine.outwait_writers(waiting)?;
            turn = turn.saturating_mul(2);
        }
    }
}
