//! A statement between `prepare` and `release`.

use std::time::Duration;

use hamal_storage::{Suspended, Transaction};

use super::parameters::Parameters;
use super::state::StatementClock;
use super::{Column, CommandTag, Planned};
use crate::access::Store;
use crate::bind::Environment;
use crate::error::{Error, Result, SqlState};
use crate::exec::{Context, Limits, RunState, Spool, SpoolCursor};
use crate::optimize::plan_statement;
use crate::parse::{Explain, Statement, parse};
use crate::plan::Program;
use crate::types::{TimeZone, Timestamp, Type, Value};
use crate::vector::Batch;

/// A parsed and planned statement, with the state of its current run.
pub struct Prepared {
    pub(super) text: Box<str>,
    pub(super) body: Body,
    pub(super) columns: Option<Vec<Column>>,
    /// The columns that a server's client has been told of, which DDL may since have changed.
    pub(super) promised: Option<Box<[Column]>>,
    pub(super) parameters: Parameters,
    /// Where in the plan cache it belongs.
    pub(super) slot: Option<usize>,
    /// How long it took to parse and plan, which counts against the timeout of its first run.
    pub(super) planning_time: Duration,
    pub(super) run: Run,
    pub(super) tag: CommandTag,
    /// The session's zone at the start of the run.
    pub(super) zone: TimeZone,
    /// The rows last fetched, unless the executor has them.
    pub(super) batch: Batch,
}

pub(super) enum Body {
    /// Text with no statement in it.
    Empty,
    /// A query or a write.
    Plan(Planned),
    Explain(Planned, Explain),
    Utility(Statement),
}

pub(super) enum Run {
    /// Not started, or over.
    Idle,
    /// A query that computes its rows as they are fetched.
    Streaming(Stream),
    /// A statement that is done, and whose rows wait to be fetched.
    Buffered(Box<Buffer>),
}

pub(super) struct Stream {
    pub source: StreamSource,
    pub clock: StatementClock,
    pub now: Timestamp,
}

/// The transaction that a query reads in.
pub(super) enum StreamSource {
    Own(Transaction),
    /// The block's, which runs other statements between fetches. `None` only during one.
    Block(Option<Suspended>),
}

/// Rows that spill to a file past the memory budget.
pub(super) struct Buffer {
    rows: Spool,
    cursor: SpoolCursor,
    budget: RunState,
    /// The error that came after them.
    pub failure: Option<Error>,
}

impl Buffer {
    pub fn new(types: &[Type], limits: &Limits) -> Box<Self> {
        Box::new(Self {
            rows: Spool::new(types),
            cursor: SpoolCursor::default(),
            budget: RunState::new(limits),
            failure: None,
        })
    }

    pub fn push(&mut self, batch: &Batch, store: &mut Store) -> Result<()> {
        self.rows.push(batch, &mut Context::new(store, &mut self.budget))
    }

    pub fn read(&mut self, out: &mut Batch) -> Result<bool> {
        let found = self.rows.read(&mut self.cursor, out)?;
        self.failure.take_if(|_| !found).map_or(Ok(found), Err)
    }
}

impl Prepared {
    pub(super) fn new(text: &str, body: Body, declared: &[Type]) -> Box<Self> {
        let mut prepared = Box::new(Self {
            text: text.into(),
            columns: None,
            promised: None,
            parameters: Parameters::new(declared),
            body,
            slot: None,
            planning_time: Duration::ZERO,
            run: Run::Idle,
            tag: CommandTag::default(),
            zone: TimeZone::utc(),
            batch: Batch::default(),
        });
        prepared.describe();
        prepared
    }

    /// The columns of the result, if the statement returns rows.
    #[inline]
    pub fn columns(&self) -> Option<&[Column]> {
        self.columns.as_deref()
    }

    /// The types of the parameters that the caller is to give.
    #[inline]
    pub fn parameter_types(&self) -> &[Type] {
        self.parameters.visible_types()
    }

    /// Where the caller puts those parameters before [`start`](super::Session::start).
    #[inline]
    pub fn parameters_mut(&mut self) -> &mut [Value] {
        self.parameters.visible_values()
    }

    /// The rows that [`fetch`](super::Session::fetch) last counted.
    #[inline]
    pub fn batch(&self) -> &Batch {
        match (&self.run, &self.body) {
            (Run::Streaming(_), Body::Plan(planned)) => planned.executor.batch(),
            _ => &self.batch,
        }
    }

    /// What the run has done so far.
    pub fn command_tag(&self) -> CommandTag {
        self.tag
    }

    /// The zone that the rows are to be printed in.
    pub fn time_zone(&self) -> &TimeZone {
        &self.zone
    }

    pub(super) fn planned(&self) -> Option<&Planned> {
        match &self.body {
            Body::Plan(planned) | Body::Explain(planned, _) => Some(planned),
            Body::Empty | Body::Utility(_) => None,
        }
    }

    /// Takes the columns and the parameters' types from the body.
    pub(super) fn describe(&mut self) {
        self.columns = match &self.body {
            Body::Empty => None,
            Body::Plan(planned) => planned.program().columns.clone(),
            Body::Explain(..) => Some(vec![Column { name: "QUERY PLAN".into(), ty: Type::TEXT }]),
            Body::Utility(statement) => super::utility::columns(statement),
        };
        if let Body::Plan(planned) | Body::Explain(planned, _) = &self.body {
            self.parameters.describe(&planned.program().parameters);
        }
    }

    /// Makes `rows` the result of the run.
    pub(super) fn buffer(&mut self, rows: Box<Buffer>) {
        if !self.batch.columns.iter().map(|vector| vector.ty()).eq(self.types()) {
            self.batch = Batch::new(&self.types().collect::<Vec<_>>());
        }
        self.run = Run::Buffered(rows);
    }

    pub(super) fn types(&self) -> impl Iterator<Item = Type> {
        self.columns.iter().flatten().map(Column::ty)
    }
}

/// Parses text that holds one statement, or none.
pub(super) fn parse_one(text: &str, memory: usize) -> Result<Option<Statement>> {
    let mut statements = parse(text, memory)?;
    if statements.len() > 1 {
        return Err(SqlState::SYNTAX_ERROR
            .error("cannot insert multiple commands into a prepared statement")
            .with_hint("Run a script with execute_batch."));
    }
    Ok(statements.pop())
}

/// Plans the text of a query, a write or an EXPLAIN again. Syntax trees are large, so none is kept.
pub(super) fn plan_again(
    text: &str,
    declared: &[Type],
    environment: &Environment,
) -> Result<Program> {
    crate::stack::with_room_for(text, || match parse_one(text, usize::MAX)? {
        Some(Statement::Standard(statement) | Statement::Explain(Explain { statement, .. })) => {
            plan_statement(&statement, environment, declared)
        }
        _ => Err(Error::internal("a planned statement no longer parses")),
    })
}
