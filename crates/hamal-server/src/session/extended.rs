//! The extended query protocol: Parse makes a statement, Bind a portal of it, and Execute runs that.

use hamal::{SqlState, TransactionStatus, Value};
use pgwire::messages::data::{NoData, ParameterDescription};
use pgwire::messages::extendedquery::{
    Bind, BindComplete, Close, CloseComplete, Describe, Execute, Parse, ParseComplete,
    PortalSuspended, TARGET_TYPE_BYTE_PORTAL as PORTAL, TARGET_TYPE_BYTE_STATEMENT as STATEMENT,
};

use super::cursor::Direction;
use super::portal::{Life, Portal, Progress, no_such};
use super::reply::{RowSender, Tag};
use super::{SYNC, Session};
use crate::failure::{Failure, Result};
use crate::format::{Formats, read_parameter};

impl<'a> Session<'a, '_> {
    pub(super) fn parse(&mut self, message: Parse) -> Result<()> {
        let name = message.name.unwrap_or_default();
        // First, so that its plan is back in the cache if the text is the same.
        if name.is_empty() {
            self.statements.remove("");
        }
        let statement = self.prepare(message.query, &message.type_oids)?;
        self.add_statement(name, statement)?;
        self.wire.send(&ParseComplete::new())
    }

    pub(super) fn bind(&mut self, message: Bind) -> Result<()> {
        let name = message.statement_name.unwrap_or_default();
        let statement = self.statement(&name)?;
        let (given, wanted) = (message.parameters.len(), statement.oids.len());
        if given != wanted {
            let message = format!(
                "bind message supplies {given} parameters, but prepared statement \"{name}\" requires {wanted}"
            );
            return Err(SqlState::PROTOCOL_VIOLATION.error(message).into());
        }
        let formats = Formats::new(message.parameter_format_codes, given, "parameters")?;
        let values = message.parameters.iter().enumerate().map(|(at, bytes)| match bytes {
            Some(bytes) => read_parameter(bytes, formats.is_binary(at), statement.oids[at])
                .map_err(|error| error.with_context(format!("parameter ${}", at + 1))),
            None => Ok(Value::Null),
        });
        let values = values.collect::<hamal::Result<_>>()?;

        let columns = self.columns_of(&statement);
        let formats = match &columns {
            Some(all) => Formats::new(message.result_column_format_codes, all.len(), "columns")?,
            None => Formats::default(),
        };
        let (progress, since) =
            (Progress::Bound(statement, values), self.remote().statement_number());
        let portal = Portal { columns, formats, progress, life: Life::Transaction, since };
        self.add_portal(message.portal_name.unwrap_or_default(), portal)?;
        self.wire.send(&BindComplete::new())
    }

    pub(super) fn describe(&mut self, message: &Describe) -> Result<()> {
        let name = message.name.as_deref().unwrap_or_default();
        let description = match message.target_type {
            STATEMENT => {
                let statement = self.statement(name)?;
                self.wire.send(&ParameterDescription::new(statement.oids.clone()))?;
                self.columns_of(&statement).map(|columns| Formats::default().describe(&columns))
            }
            PORTAL => {
                let portal = self.portals.get(name).ok_or_else(|| no_such("portal", name))?;
                portal.columns.as_ref().map(|columns| portal.formats.describe(columns))
            }
            other => {
                return Err(Failure::violation(format!(
                    "invalid DESCRIBE message subtype {other}"
                )));
            }
        };
        match description {
            Some(description) => self.wire.send(&description),
            None => self.wire.send(&NoData::new()),
        }
    }

    pub(super) fn close(&mut self, message: &Close) -> Result<()> {
        let name = message.name.as_deref().unwrap_or_default();
        match message.target_type {
            STATEMENT => drop(self.statements.remove(name)),
            PORTAL => drop(self.portals.remove(name)),
            other => {
                return Err(Failure::violation(format!("invalid CLOSE message subtype {other}")));
            }
        }
        self.wire.send(&CloseComplete::new())
    }

    pub(super) fn execute(&mut self, message: Execute) -> Result<()> {
        let name = message.name.unwrap_or_default();
        let limit = u64::try_from(message.max_rows).ok().filter(|&limit| limit > 0);
        // A client is owed no answer before its next message, so waiting for that delays nothing.
        let began = self.connection.is_autocommit()
            && self.wire.peek()? != SYNC
            && self.begin_implicit()?;
        let mut portal = self.portals.remove(&name).ok_or_else(|| no_such("portal", &name))?;
        let could_run = self.connection.transaction_status() != TransactionStatus::Failed;
        let outcome = match self.advance(&name, &mut portal, limit) {
            // VACUUM and the like run by themselves if nothing came before them.
            Err(Failure::Statement(error))
                if began && error.state() == SqlState::ACTIVE_SQL_TRANSACTION =>
            {
                self.remote().rollback();
                self.advance(&name, &mut portal, limit)
            }
            outcome => outcome,
        };
        if outcome.is_err() && could_run {
            portal.progress = Progress::Failed;
        }
        self.portals.entry(name).or_insert(portal);
        let Some(tag) = outcome? else { return self.wire.send(&PortalSuspended::new()) };
        self.follow(tag);
        self.send_complete(tag)
    }

    /// Runs a portal until it has sent `limit` rows, or else to its end, which gives a tag.
    fn advance(
        &mut self,
        name: &str,
        portal: &mut Portal<'a>,
        limit: Option<u64>,
    ) -> Result<Option<Tag>> {
        match (&portal.progress, &portal.columns) {
            (Progress::Bound(statement, values), columns)
                if limit.is_none() || columns.is_none() =>
            {
                self.before(&statement.text)?;
                let tag = self.run_to_end(statement, values, &portal.formats)?;
                portal.progress = Progress::Done(tag);
                Ok(Some(tag))
            }
            (Progress::Done(tag), Some(_)) => Ok(Some(Tag { rows: tag.rows.map(|_| 0), ..*tag })),
            _ => {
                let mut sender =
                    RowSender::new(&portal.formats, portal.columns.as_deref().unwrap_or_default());
                let (cursor, limit) =
                    (self.cursor(name, &mut portal.progress)?, limit.unwrap_or(u64::MAX));
                let sent = cursor
                    .fetch(Direction::Forward(limit), |record| sender.send(record, self.wire))?;
                Ok((sent < limit).then(|| cursor.tag(sent)))
            }
        }
    }
}
