//! What a server needs of a session, to run it for a client elsewhere.

use std::time::Duration;

use super::prepared::Run;
use super::settings::Settings;
use super::{Prepared, Session};
use crate::error::Result;

impl Session {
    /// A number that no other session of this open database has.
    pub fn number(&self) -> u64 {
        self.state.number
    }

    /// Fails the open block, as an error in a statement does.
    pub fn fail_block(&mut self) {
        if self.block.is_some() {
            self.fail();
        }
    }

    /// Fails if the open block has failed.
    pub fn check_block(&self) -> Result<()> {
        self.check_not_failed()
    }

    /// Gives a query that was left unfinished a fresh `statement_timeout`, and voids any cancellation
    /// that came in the meantime.
    pub fn resume(&mut self, prepared: &mut Prepared) {
        self.state.begin_statement();
        if let Run::Streaming(stream) = &mut prepared.run {
            stream.clock.deadline = self.state.statement.deadline;
        }
    }

    /// Makes the settings as they are now those that `RESET` goes back to.
    pub fn keep_settings(&mut self) {
        self.state.settings = Settings::new(&self.state.settings.current);
    }

    /// A number that grows whenever a setting may have changed.
    pub fn settings_version(&self) -> u64 {
        self.state.settings_version
    }

    /// The setting `idle_in_transaction_session_timeout`.
    pub fn idle_timeout(&self) -> Option<Duration> {
        self.state.settings.current.idle_timeout
    }
}
