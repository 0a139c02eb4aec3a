//! Portals, which Bind and DECLARE make.

use std::rc::Rc;

use hamal::{Column, Error, SqlState, Value};

use super::Session;
use super::cursor::Cursor;
use super::reply::Tag;
use super::statement::Prepared;
use crate::failure::Result;
use crate::format::Formats;

/// A statement with its parameters, and how far it has run. SQL calls it a cursor.
pub struct Portal<'c> {
    pub columns: Option<Rc<[Column]>>,
    pub formats: Formats,
    pub progress: Progress<'c>,
    pub life: Life,
    /// The number of the latest statement when it was made. A rollback to a savepoint from before
    /// then closes it.
    pub since: u64,
}

pub enum Progress<'c> {
    Bound(Rc<Prepared<'c>>, Vec<Value>),
    Open(Box<Cursor<'c>>),
    Done(Tag),
    /// It met an error. A rollback to a savepoint saves the transaction, but not the portal.
    Failed,
}

/// How long a portal lasts unless it is closed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Life {
    Transaction,
    /// `WITH HOLD`, in a transaction that may yet roll back.
    IfCommitted,
    Session,
}

impl Portal<'_> {
    pub fn outlives_transaction(&mut self, committed: bool) -> bool {
        if committed && self.life == Life::IfCommitted && !matches!(self.progress, Progress::Failed)
        {
            self.life = Life::Session;
        }
        self.life == Life::Session
    }
}

impl<'a> Session<'a, '_> {
    /// The rows of a portal, which is started if it has not been.
    pub(super) fn cursor<'p>(
        &mut self,
        name: &str,
        progress: &'p mut Progress<'a>,
    ) -> Result<&'p mut Cursor<'a>> {
        self.remote().check_transaction()?;
        if let Progress::Bound(statement, values) = progress {
            *progress = Progress::Open(Box::new(self.open(statement, values)?));
        }
        match progress {
            Progress::Open(cursor) => Ok(cursor),
            _ => {
                let message = format!("portal \"{name}\" cannot be run");
                Err(SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE.error(message).into())
            }
        }
    }

    pub(super) fn add_portal(&mut self, name: String, portal: Portal<'a>) -> hamal::Result<()> {
        self.check_portal_name(&name)?;
        self.portals.insert(name, portal);
        Ok(())
    }

    pub(super) fn check_portal_name(&self, name: &str) -> hamal::Result<()> {
        if !name.is_empty() && self.portals.contains_key(name) {
            return Err(
                SqlState::DUPLICATE_CURSOR.error(format!("cursor \"{name}\" already exists"))
            );
        }
        Ok(())
    }
}

/// The error for a missing portal, which the client may know as a cursor.
pub fn no_such(kind: &str, name: &str) -> Error {
    SqlState::INVALID_CURSOR_NAME.error(format!("{kind} \"{name}\" does not exist"))
}
