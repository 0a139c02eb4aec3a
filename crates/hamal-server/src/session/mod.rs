//! The conversation with a client that has logged in.
//!
//! The library runs statements and keeps the transaction. What has a name only in the protocol is
//! kept here: prepared statements, and portals. SQL's `PREPARE` and `DECLARE` make the very same
//! things, so those statements and their kin are read (`command`) and run (`named`) here too.

mod command;
mod copy;
mod cursor;
mod extended;
mod named;
mod portal;
mod reply;
mod simple;
mod spool;
mod statement;
mod trace;
mod transaction;

use std::rc::Rc;

use hamal::remote::Remote;
use hamal::{Connection, Error, TransactionStatus};
use hashbrown::HashMap;
use pgwire::messages::PgWireFrontendMessage as Request;
use pgwire::messages::response::{self, ReadyForQuery};
use pgwire::messages::startup::ParameterStatus;

use crate::failure::{Failure, Result, error_response, notice_response};
use crate::roster::Roster;
use crate::wire::Wire;
use portal::Portal;
use statement::Prepared;

/// The settings whose values a client is told of, at first and whenever they change.
const REPORTED: [&str; 10] = [
    "application_name",
    "client_encoding",
    "DateStyle",
    "default_transaction_read_only",
    "integer_datetimes",
    "IntervalStyle",
    "server_encoding",
    "server_version",
    "standard_conforming_strings",
    "TimeZone",
];

/// The most bytes of such a value that a client is told.
const MAX_REPORTED_BYTES: usize = 1000;

const QUERY: u8 = b'Q';
const SYNC: u8 = b'S';
const TERMINATE: u8 = b'X';

pub struct Session<'a, 's> {
    wire: &'a mut Wire<'s>,
    connection: &'a Connection,
    roster: &'a Roster,
    /// By name. That of the unnamed statement, and of the unnamed portal, is empty.
    statements: HashMap<String, Rc<Prepared<'a>>>,
    portals: HashMap<String, Portal<'a>>,
    /// The values of [`REPORTED`] that the client has, and the version of the settings then.
    reported: ([Option<String>; REPORTED.len()], Option<u64>),
}

impl<'a, 's> Session<'a, 's> {
    pub fn new(wire: &'a mut Wire<'s>, connection: &'a Connection, roster: &'a Roster) -> Self {
        let (statements, portals, reported) = Default::default();
        Self { wire, connection, roster, statements, portals, reported }
    }

    /// Answers messages until the client leaves.
    pub fn run(mut self) -> Result<()> {
        self.send_ready()?;
        loop {
            let in_transaction = !self.connection.is_autocommit();
            self.wire.set_idle_timeout(self.remote().idle_timeout().filter(|_| in_transaction))?;
            let tag = self.wire.peek()?;
            if tag == TERMINATE {
                return self.wire.skip();
            }
            let ends_exchange = matches!(tag, QUERY | SYNC);
            match self.answer() {
                _ if self.roster.is_stopping() => return Err(Failure::Gone),
                Ok(()) => {}
                Err(Failure::Statement(error)) => {
                    self.send_error(&error)?;
                    if !ends_exchange {
                        self.skip_to_sync()?;
                    }
                }
                Err(failure) => return Err(failure),
            }
            if ends_exchange {
                self.send_ready()?;
            }
        }
    }

    fn answer(&mut self) -> Result<()> {
        let request = self.wire.receive()?;
        let timed = self.time(&request);
        let outcome = self.dispatch(request);
        if let Some(timed) = timed {
            self.trace_if_slow(timed);
        }
        outcome
    }

    fn dispatch(&mut self, request: Request) -> Result<()> {
        match request {
            Request::Query(query) => self.query(&query.query),
            Request::Parse(parse) => self.parse(parse),
            Request::Bind(bind) => self.bind(bind),
            Request::Describe(describe) => self.describe(&describe),
            Request::Execute(execute) => self.execute(execute),
            Request::Close(close) => self.close(&close),
            Request::Sync(_) => self.end_exchange(),
            Request::Flush(_) => self.wire.flush(),
            // What is left of a COPY that has failed.
            Request::CopyData(_) | Request::CopyDone(_) | Request::CopyFail(_) => Ok(()),
            _ => Err(Failure::violation("unexpected message")),
        }
    }

    /// Drops the rest of a pipeline in which something has failed.
    fn skip_to_sync(&mut self) -> Result<()> {
        self.wire.flush()?;
        while !matches!(self.wire.peek()?, SYNC | TERMINATE) {
            self.wire.skip()?;
        }
        Ok(())
    }

    fn send_error(&mut self, error: &Error) -> Result<()> {
        self.trace_if_fault(error);
        self.fail_transaction();
        self.send_notices()?;
        self.wire.send(&error_response("ERROR", error))
    }

    fn send_notices(&mut self) -> Result<()> {
        self.connection.take_notices().iter().try_for_each(|notice| {
            self.wire.send(&notice_response(notice.severity(), notice.message(), notice.detail()))
        })
    }

    fn send_ready(&mut self) -> Result<()> {
        self.send_notices()?;
        self.send_changed_settings()?;
        self.wire.send(&ReadyForQuery::new(match self.connection.transaction_status() {
            TransactionStatus::Idle => response::TransactionStatus::Idle,
            TransactionStatus::Open => response::TransactionStatus::Transaction,
            TransactionStatus::Failed => response::TransactionStatus::Error,
        }))?;
        self.wire.flush()
    }

    fn send_changed_settings(&mut self) -> Result<()> {
        let version = self.remote().settings_version();
        let (values, known_version) = &mut self.reported;
        if known_version.replace(version) == Some(version) {
            return Ok(());
        }
        for (name, known) in REPORTED.into_iter().zip(values) {
            let mut value = self.connection.setting(name)?;
            value.truncate(value.floor_char_boundary(MAX_REPORTED_BYTES));
            if known.as_ref() != Some(&value) {
                self.wire.send(&ParameterStatus::new(name.into(), known.insert(value).clone()))?;
            }
        }
        Ok(())
    }

    fn remote(&self) -> Remote<'a> {
        Remote(self.connection)
    }
}
