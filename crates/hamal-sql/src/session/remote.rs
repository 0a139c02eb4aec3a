//! What a server needs of a session, to run it for a client elsewhere.

use std::time::Duration;

use hamal_storage::Isolation;

use super::prepared::{Body, Buffer, Run, Stream, StreamSource};
use super::settings::Settings;
use super::{Column, Prepared, Session};
use crate::error::Result;
use crate::plan::{Node, Plan};

impl Session {
    /// A number that no other session of this open database has.
    pub fn number(&self) -> u64 {
        self.state.number
    }

    /// Begins a block for statements that were sent together. Fails if one is open.
    pub fn begin_implicit(&mut self) -> Result<()> {
        self.begin()?;
        self.block.iter_mut().for_each(|block| block.implicit = true);
        Ok(())
    }

    /// Whether the open block is from [`begin_implicit`](Self::begin_implicit), and no `BEGIN` has
    /// adopted it.
    pub fn is_implicit(&self) -> bool {
        self.block.as_ref().is_some_and(|block| block.implicit)
    }

    /// The number of the latest statement. They count up.
    pub fn statement_number(&self) -> u64 {
        self.state.statement.number
    }

    /// The number of the statement that made the open block's latest savepoint.
    pub fn latest_savepoint(&self) -> Option<u64> {
        self.block.as_ref()?.latest_savepoint()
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

    /// Has a query that was just started read its tables as they are now, however late it is fetched. A
    /// snapshot does that by itself, but under locks it takes reading all the rows. An error in one of
    /// them is kept until that row is fetched.
    pub fn fix_rows(&mut self, prepared: &mut Prepared) -> Result<()> {
        let types: Vec<_> = prepared.types().collect();
        let (
            Run::Streaming(Stream { source: StreamSource::Block(statement), .. }),
            Body::Plan(planned),
        ) = (&mut prepared.run, &mut prepared.body)
        else {
            return Ok(());
        };
        // Side effects must wait for their row to be fetched.
        let program = planned.program();
        if self.state.isolation != Isolation::Serializable
            || program.tables.is_empty()
            || program.affects().is_some()
        {
            return Ok(());
        }
        let mut buffer = Buffer::new(&types, &self.state.limits);
        statement.take().into_iter().for_each(|statement| self.txn.resume_statement(statement));
        let outcome = self.attempt(|session| {
            loop {
                match planned.executor.next(&mut session.store()) {
                    Ok(true) => buffer.push(planned.executor.batch(), &mut session.store())?,
                    Err(error) if error.is_about_values() => return Ok(Some(error)),
                    end => return end.map(|_| None),
                }
            }
        });
        self.close(prepared);
        buffer.failure = outcome?;
        prepared.buffer(buffer);
        Ok(())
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

    /// The setting `log_min_duration_statement`, unless it is off.
    pub fn slow_statement_threshold(&self) -> Option<Duration> {
        self.state.settings.current.slow_statement_threshold
    }
}

impl Prepared {
    /// Makes a run fail, before it has done anything, if its columns would not be these.
    pub fn promise_columns(&mut self, columns: &[Column]) {
        self.promised = Some(columns.into());
    }

    /// Whether running it changes rows.
    pub fn changes_rows(&self) -> bool {
        let is_write = |step: &Plan| matches!(step.node, Node::Write(_));
        self.planned().is_some_and(|planned| planned.program().steps().any(is_write))
    }
}
