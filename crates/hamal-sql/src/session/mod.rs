//! Sessions: the life of a statement, and of the transaction around it.
//!
//! ```text
//! prepare   find a plan in the cache, or parse and plan             no locks
//! start     lock its tables, plan again if the catalog has moved,
//!           then run a write to its end, or set a query going
//! fetch     the next batch of rows
//! close     end the run
//! release   give the plan, with its buffers, back to the cache
//! ```
//!
//! Outside a transaction block a query reads a snapshot of its own, and any other statement is a
//! transaction that is tried again if it loses a deadlock. Inside one, an error fails the block.

mod cache;
mod check;
mod control;
mod copy;
mod engine;
mod functions;
mod maintenance;
mod parameters;
mod planned;
mod prepare;
mod prepared;
mod remote;
mod run;
mod script;
mod settings;
mod shape;
mod state;
mod transaction;
mod utility;

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

pub use check::CheckReport;
pub use copy::Load;
pub use engine::{Engine, Options};
use hamal_storage::Transaction;
pub(crate) use planned::Planned;
pub use prepared::Prepared;
pub use script::statements;
pub(crate) use state::SessionState;

use crate::access::Store;
use crate::error::Result;
pub use crate::report::{CancelHandle, Column, CommandTag, Notice, Severity, TransactionStatus};

/// One client's conversation with an [`Engine`].
pub struct Session {
    /// The transaction of the open block, or of the running statement that writes.
    txn: Transaction,
    /// Idle handles for queries outside a block. Each has its own, since several may be open at once.
    readers: Vec<Transaction>,
    block: Option<transaction::Block>,
    state: SessionState,
    cache: cache::PlanCache,
    engine: Arc<Engine>,
    files_forbidden: bool,
}

impl Session {
    /// A session with the engine's default settings.
    pub fn new(engine: &Arc<Engine>) -> Self {
        let state = engine.new_state();
        Self {
            txn: state.new_transaction(),
            readers: Vec::new(),
            block: None,
            state,
            cache: cache::PlanCache::default(),
            engine: Arc::clone(engine),
            files_forbidden: false,
        }
    }

    /// The notices raised since the last call.
    pub fn take_notices(&mut self) -> Vec<Notice> {
        std::mem::take(&mut self.state.notices).into()
    }

    /// A handle that cancels the running statement.
    pub fn cancel_handle(&self) -> CancelHandle {
        CancelHandle::new(Arc::clone(&self.state.cancel))
    }

    /// The value of a setting, as `SHOW` prints it.
    pub fn setting(&self, name: &str) -> Result<String> {
        self.state.setting(name).ok_or_else(|| settings::unrecognized(name))
    }

    /// Changes a setting, as `SET` does.
    pub fn set(&mut self, name: &str, value: &str) -> Result<()> {
        self.attempt(|session| session.change_setting(name, Some(value), false))
    }

    fn store(&mut self) -> Store<'_> {
        Store { txn: &mut self.txn, session: &mut self.state }
    }

    /// Does one step of a statement. If that fails or panics, so does the transaction.
    #[inline]
    fn attempt<T>(&mut self, step: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outcome = catch_unwind(AssertUnwindSafe(|| step(self)));
        if !matches!(outcome, Ok(Ok(_))) {
            self.fail();
        }
        outcome.unwrap_or_else(|panic| resume_unwind(panic))
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.block = None;
        self.abort();
        // What cannot be dropped now is dropped when the database is next opened.
        if let Err(error) = self.drop_temporary_objects() {
            tracing::warn!(%error, "temporary tables were left behind");
        }
    }
}
