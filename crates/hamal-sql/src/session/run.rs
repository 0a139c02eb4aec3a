//! Runs a [`Prepared`] statement: `start`, `fetch` and `close`.

use std::sync::Arc;
use std::time::Instant;

use hamal_storage::{Isolation, Transaction};

use super::prepared::{Body, Buffer, Run, Stream, StreamSource, plan_again};
use super::state::{OpenQuery, Unread};
use super::{CommandTag, Planned, Prepared, Session, parameters};
use crate::access::Store;
use crate::error::{Error, Result, SqlState};
use crate::exec::Executor;
use crate::plan::Command;
use crate::types::Type;
use crate::vector::Batch;
use crate::{ddl, explain};

impl Session {
    /// Starts a run with the statement's current parameters. A query computes its rows as they are
    /// fetched; any other statement is over, and outside a block committed, when this returns.
    #[inline]
    pub fn start(&mut self, prepared: &mut Prepared) -> Result<()> {
        self.close(prepared);
        match &prepared.body {
            Body::Plan(planned) if planned.timeless && self.block.is_some() => {
                self.state.begin_timeless_statement(Unread::Statement)
            }
            Body::Plan(planned) if planned.timeless && !planned.program().writes => {
                self.state.begin_timeless_statement(Unread::Both)
            }
            _ => self.state.begin_statement(),
        }
        let planning_time = std::mem::take(&mut prepared.planning_time);
        if let Some(deadline) = &mut self.state.statement.deadline {
            *deadline -= planning_time;
        }
        let outcome = self.attempt(|session| match &prepared.body {
            Body::Empty => Ok(()),
            Body::Plan(planned) if planned.program().writes => {
                let is_alone = session.block.is_none();
                session.run_statement(true, |store| prepared.write(is_alone, store))
            }
            Body::Plan(_) => session.start_query(prepared),
            Body::Explain(planned, explain) => {
                let writes = explain.analyze && planned.program().writes;
                session.run_statement(writes, |store| prepared.explain(store))
            }
            Body::Utility(statement) => {
                let outcome = session.run_utility(statement)?;
                prepared.tag = outcome.tag;
                prepared.give_text(outcome.rows, &mut session.store())
            }
        });
        if outcome.is_err() {
            self.close(prepared);
            prepared.finish_executor();
        } else if prepared.columns.is_some() && prepared.zone.name() != self.state.clock.zone.name()
        {
            prepared.zone.clone_from(&self.state.clock.zone);
        }
        outcome
    }

    /// Computes the statement's next [`batch`](Prepared::batch), and returns its rows: 0 at the end.
    #[inline]
    pub fn fetch(&mut self, prepared: &mut Prepared) -> Result<usize> {
        let outcome = match (&mut prepared.run, &mut prepared.body) {
            (Run::Buffered(buffer), _) => buffer.read(&mut prepared.batch),
            (Run::Streaming(stream), Body::Plan(planned)) => {
                self.advance(stream, &mut planned.executor)
            }
            _ => return Ok(0),
        };
        if !matches!(outcome, Ok(true)) {
            self.close(prepared);
            return outcome.map(|_| 0);
        }
        let rows = prepared.batch().rows;
        if let (Run::Streaming(_), Some(count)) = (&prepared.run, &mut prepared.tag.rows) {
            *count += rows as u64;
        }
        Ok(rows)
    }

    /// Ends the statement's run, if it has one.
    #[inline]
    pub fn close(&mut self, prepared: &mut Prepared) {
        if matches!(prepared.run, Run::Idle) {
            return;
        }
        let Run::Streaming(stream) = std::mem::replace(&mut prepared.run, Run::Idle) else {
            return;
        };
        prepared.finish_executor();
        self.state.open_queries.retain(|query| query.number != stream.clock.number);
        if let StreamSource::Own(mut reader) = stream.source {
            reader.rollback();
            self.readers.push(reader);
            self.commit_settings_outside_block();
        }
    }

    #[inline]
    fn start_query(&mut self, prepared: &mut Prepared) -> Result<()> {
        let source = if self.block.is_some() {
            self.enter_block()?;
            prepared.make_ready(&mut self.store())?;
            if self.state.isolation == Isolation::ReadCommitted {
                prepared.fix_view(&mut self.txn)?;
            }
            StreamSource::Block(Some(self.txn.suspend_statement()))
        } else {
            let mut reader = self.readers.pop().unwrap_or_else(|| self.state.new_transaction());
            self.state.clock.now = self.state.statement.start;
            self.state.configure(&mut reader);
            reader.begin(Isolation::Snapshot);
            reader.start_statement();
            prepared.make_ready(&mut Store { txn: &mut reader, session: &mut self.state })?;
            prepared.fix_view(&mut reader)?;
            StreamSource::Own(reader)
        };
        let (planned, clock) = (prepared.plan_mut()?, self.state.statement);
        let in_block = self.block.is_some();
        self.state.open_queries.push(OpenQuery {
            number: clock.number,
            in_block,
            locks: Arc::clone(&planned.locks),
        });
        prepared.run = Run::Streaming(Stream { source, clock, now: self.state.clock.now });
        prepared.tag = CommandTag { command: "SELECT", rows: Some(0) };
        Ok(())
    }

    /// Computes a query's next batch, as of its own statement, whatever others have run since.
    #[inline]
    fn advance(&mut self, stream: &mut Stream, executor: &mut Executor) -> Result<bool> {
        if !self.state.open_queries.iter().any(|query| query.number == stream.clock.number) {
            return Err(SqlState::INVALID_CURSOR_STATE
                .error("the transaction that this query began in has ended"));
        }
        if executor.has_ended() {
            return Ok(false);
        }
        let state = &mut self.state;
        let latest = (state.statement, state.clock.now, state.isolation);
        (state.statement, state.clock.now) = (stream.clock, stream.now);
        let outcome = match &mut stream.source {
            StreamSource::Own(reader) => {
                state.isolation = Isolation::Snapshot;
                executor.next(&mut Store { txn: reader, session: state })
            }
            StreamSource::Block(suspended) => self.attempt(|session| {
                session.check_not_failed()?;
                session.state.configure(&mut session.txn);
                session.txn.resume_statement(
                    suspended.take().ok_or_else(|| Error::internal("a query was lost"))?,
                );
                let more = executor.next(&mut session.store());
                *suspended = Some(session.txn.suspend_statement());
                more
            }),
        };
        (self.state.statement, self.state.clock.now, self.state.isolation) = latest;
        outcome
    }
}

impl Prepared {
    #[inline]
    fn plan_mut(&mut self) -> Result<&mut Planned> {
        match &mut self.body {
            Body::Plan(planned) | Body::Explain(planned, _) => Ok(planned),
            Body::Empty | Body::Utility(_) => Err(Error::internal("the statement has no plan")),
        }
    }

    /// Takes a query's snapshot, so that it reads its tables as they are now however late it is fetched.
    #[inline]
    fn fix_view(&mut self, txn: &mut Transaction) -> Result<()> {
        if !self.plan_mut()?.program().tables.is_empty() {
            txn.take_snapshot()?;
        }
        Ok(())
    }

    /// Locks the plan's tables, renews it if need be, and starts its executor with the parameters.
    #[inline]
    fn make_ready(&mut self, store: &mut Store) -> Result<()> {
        if let Body::Plan(planned) = &mut self.body
            && self.parameters.overwrite(planned.executor.parameters_mut())
            && planned.lock_if_ready(store)?
        {
            planned.executor.start(&store.session.limits);
        } else {
            self.make_ready_in_full(store)?;
        }
        match &self.promised {
            Some(promised) if self.columns() != Some(promised) => {
                Err(SqlState::FEATURE_NOT_SUPPORTED
                    .error("cached plan must not change result type"))
            }
            _ => Ok(()),
        }
    }

    #[inline(never)]
    fn make_ready_in_full(&mut self, store: &mut Store) -> Result<()> {
        // A parameter may be 'now', and a new plan may ask the time.
        store.session.read_clock();
        for first in [true, false] {
            let adapted = self.parameters.adapt(first);
            if !first && !adapted {
                break;
            }
            let Self {
                body: Body::Plan(planned) | Body::Explain(planned, _),
                text,
                parameters,
                ..
            } = self
            else {
                break;
            };
            if adapted {
                planned.expire();
            }
            match planned.make_ready(store, |environment| {
                plan_again(text, &parameters.declared, environment)
            }) {
                Ok(true) => self.describe(),
                Ok(false) => break,
                Err(error) => {
                    if adapted {
                        parameters.forget();
                        planned.expire();
                    }
                    return Err(error);
                }
            }
        }
        let Self { body: Body::Plan(planned) | Body::Explain(planned, _), parameters, .. } = self
        else {
            return Ok(());
        };
        parameters.convert(&store.session.clock, planned.executor.parameters_mut())?;
        planned.executor.start(&store.session.limits);
        Ok(())
    }

    /// Runs a statement that writes or locks rows to its end, and keeps the rows that it returns.
    /// It `is_alone` if it is a transaction by itself.
    #[inline]
    fn write(&mut self, is_alone: bool, store: &mut Store) -> Result<()> {
        let command = self.plan_mut()?.program().command;
        store.session.check_writable(if command == Command::Select {
            "SELECT FOR UPDATE"
        } else {
            verb(command)
        })?;
        self.make_ready(store)?;
        if command == Command::Delete
            && is_alone
            && let Some(rows) = ddl::delete_all(self.plan_mut()?.program(), store)?
        {
            self.tag = CommandTag { command: verb(command), rows: Some(rows) };
            return Ok(());
        }
        let types = self.columns.is_some().then(|| self.types().collect::<Vec<_>>());
        let mut buffer = types.map(|types| Buffer::new(&types, &store.session.limits));
        let (executor, mut returned) = (&mut self.plan_mut()?.executor, 0);
        store.session.rows_written = 0;
        while executor.next(store)? {
            returned += executor.batch().rows as u64;
            if let Some(buffer) = &mut buffer {
                buffer.push(executor.batch(), store)?;
            }
        }
        self.finish_executor();
        let rows = if command == Command::Select { returned } else { store.session.rows_written };
        self.tag = CommandTag { command: verb(command), rows: Some(rows) };
        if let Some(buffer) = buffer {
            self.buffer(buffer);
        }
        Ok(())
    }

    fn explain(&mut self, store: &mut Store) -> Result<()> {
        self.make_ready(store)?;
        let Body::Explain(planned, options) = &mut self.body else { return Ok(()) };
        let program = Arc::clone(planned.executor.program());
        let mut lines = explain::render(&program, options, None)?;
        if options.analyze {
            if program.writes {
                store.session.check_writable(verb(program.command))?;
            }
            let mut executor = Executor::measured(Arc::clone(&program));
            executor.parameters_mut().clone_from(planned.executor.parameters_mut());
            let began = Instant::now();
            executor.start(&store.session.limits);
            while executor.next(store)? {}
            lines =
                explain::render(&program, options, Some((executor.statistics(), began.elapsed())))?;
        }
        self.tag = "EXPLAIN".into();
        self.give_text(lines.into_iter().map(|line| vec![line]).collect(), store)
    }

    fn give_text(&mut self, rows: Vec<Vec<String>>, store: &mut Store) -> Result<()> {
        let Some(first) = rows.first() else { return Ok(()) };
        let types = vec![Type::TEXT; first.len()];
        let mut batch = Batch { rows: rows.len(), ..Batch::new(&types) };
        for row in &rows {
            batch
                .columns
                .iter_mut()
                .zip(row)
                .for_each(|(vector, text)| vector.push_bytes(text.as_bytes()));
        }
        let mut buffer = Buffer::new(&types, &store.session.limits);
        buffer.push(&batch, store)?;
        self.buffer(buffer);
        Ok(())
    }

    #[inline]
    fn finish_executor(&mut self) {
        if let Body::Plan(planned) = &mut self.body {
            planned.executor.finish();
            parameters::shed(planned.executor.parameters_mut());
        }
    }
}

fn verb(command: Command) -> &'static str {
    match command {
        Command::Select => "SELECT",
        Command::Insert => "INSERT",
        Command::Update => "UPDATE",
        Command::Delete => "DELETE",
    }
}
