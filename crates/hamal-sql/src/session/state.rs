//! The part of a session that running statements read and change.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use hamal_storage::{Isolation, LockMode, Storage, Transaction};

use super::functions::SequenceMemory;
use super::settings::{self, Settings, Values};
use super::{Notice, Severity};
use crate::access::ChurnLog;
use crate::access::constraint::Obligations;
use crate::bind::Environment;
use crate::catalog::{LocalCatalog, Lookups, ObjectId, SearchPath};
use crate::error::{Result, SqlState};
use crate::exec::Limits;
use crate::interrupt::Interrupt;
use crate::parse::utility::IsolationLevel;
use crate::types::{Clock, Timestamp};

/// The most notices that wait to be taken. Older ones are dropped.
const MAX_NOTICES: usize = 1000;

/// A session, less its transactions and its plans.
pub struct SessionState {
    pub storage: Storage,
    pub catalog: LocalCatalog,
    pub path: SearchPath,
    /// The time zone, and when the running statement's transaction began.
    pub clock: Clock,
    pub limits: Limits,
    /// How the running statement's transaction reads.
    pub isolation: Isolation,
    pub obligations: Obligations,
    pub churn: ChurnLog,
    /// The rows that count for the running statement's command tag.
    pub rows_written: u64,
    /// Whether the session has ever made a temporary object.
    pub has_temporaries: bool,
    /// Whether the open transaction has locked one.
    pub holds_temporaries: bool,
    /// Then so is every transaction, whatever it asks for.
    pub(super) is_database_read_only: bool,
    pub(super) number: u64,
    pub(super) settings: Settings,
    /// Counts the changes to `settings`.
    pub(super) settings_version: u64,
    pub(super) modes: Modes,
    pub(super) statement: StatementClock,
    unread: Unread,
    pub(super) cancel: Arc<AtomicBool>,
    pub(super) sequences: SequenceMemory,
    pub(super) notices: VecDeque<Notice>,
    /// The queries that have been started and not yet read to their end.
    pub(super) open_queries: Vec<OpenQuery>,
}

/// The modes of a transaction, as they were asked for.
#[derive(Clone, Copy)]
pub(super) struct Modes {
    pub level: IsolationLevel,
    pub read_only: bool,
}

/// When a statement began, and when it must end.
#[derive(Clone, Copy)]
pub(super) struct StatementClock {
    /// Counts the session's statements.
    pub number: u64,
    pub start: Timestamp,
    pub deadline: Option<Instant>,
}

/// Which of the starts of the running statement and of its transaction have not been read off the clock.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Unread {
    Neither,
    Statement,
    Both,
}

pub(super) struct OpenQuery {
    /// Its [`StatementClock::number`].
    pub number: u64,
    pub in_block: bool,
    pub locks: Arc<[(ObjectId, LockMode)]>,
}

impl SessionState {
    pub(super) fn new(
        number: u64,
        storage: Storage,
        catalog: LocalCatalog,
        defaults: &Arc<Values>,
    ) -> Self {
        let clock = Clock::default();
        let is_database_read_only = storage.options().is_read_only();
        let read_only = defaults.read_only || is_database_read_only;
        let mut state = Self {
            is_database_read_only,
            storage,
            catalog,
            path: SearchPath::new(number),
            limits: Limits::default(),
            isolation: Isolation::Serializable,
            obligations: Obligations::default(),
            churn: ChurnLog::default(),
            rows_written: 0,
            has_temporaries: false,
            holds_temporaries: false,
            number,
            settings: Settings::new(defaults),
            settings_version: 0,
            modes: Modes { level: defaults.isolation, read_only },
            statement: StatementClock { number: 0, start: clock.now, deadline: None },
            clock,
            unread: Unread::Neither,
            cancel: Arc::default(),
            sequences: SequenceMemory::default(),
            notices: VecDeque::new(),
            open_queries: Vec::new(),
        };
        state.apply_settings();
        state
    }

    /// A record for the catalog lookups of one statement.
    pub fn lookups(&self) -> Lookups<'_> {
        Lookups::new(self.catalog.image(), &self.path, &self.storage)
    }

    /// What the binder needs.
    pub fn environment<'a>(&'a self, lookups: &'a Lookups<'a>) -> Environment<'a> {
        Environment {
            catalog: lookups.view(),
            functions: self.catalog.image().functions(),
            clock: &self.clock,
        }
    }

    /// Leaves a notice for the client.
    pub fn notify(
        &mut self,
        severity: Severity,
        message: impl Into<String>,
        detail: Option<String>,
    ) {
        if self.settings.current.least_severity.is_some_and(|least| severity >= least) {
            if self.notices.len() == MAX_NOTICES {
                self.notices.pop_front();
            }
            self.notices.push_back(Notice { severity, message: message.into(), detail });
        }
    }

    /// Whether one of the session's own unfinished queries reads the relation `id`.
    pub fn is_reading(&self, id: ObjectId) -> bool {
        self.open_queries.iter().any(|query| query.locks.iter().any(|(locked, _)| *locked == id))
    }

    /// Notes that the running statement is about to lock `id`, which its plan did not name. A query
    /// outside a block has a transaction of its own, so it and the session's DDL could wait for each
    /// other without end.
    #[inline]
    pub(super) fn note_lock(&mut self, id: ObjectId) -> Result<()> {
        let is_running = |query: &&mut OpenQuery| query.number == self.statement.number;
        if let Some(query) = self.open_queries.iter_mut().find(is_running)
            && !query.in_block
            && query.locks.iter().all(|(locked, _)| *locked != id)
        {
            if self.catalog.has_changed(id) {
                let message =
                    "the query began before the open transaction, which is changing its sequence";
                return Err(SqlState::OBJECT_IN_USE.error(message));
            }
            query.locks = query.locks.iter().copied().chain([(id, LockMode::Access)]).collect();
        }
        Ok(())
    }

    /// Fails in a read-only transaction, naming `what` it cannot do.
    #[inline]
    pub fn check_writable(&self, what: &str) -> Result<()> {
        if self.modes.read_only {
            let message = format!("cannot execute {what} in a read-only transaction");
            let error = SqlState::READ_ONLY_SQL_TRANSACTION.error(message);
            return Err(match self.is_database_read_only {
                true => error.with_detail("The database is open read-only."),
                false => error,
            });
        }
        Ok(())
    }

    /// An idle transaction whose lock waits this session's cancel handle ends.
    pub(super) fn new_transaction(&self) -> Transaction {
        let mut txn = self.storage.transaction();
        txn.settings().cancel = Arc::clone(&self.cancel);
        txn
    }

    /// What stops the running statement, for code that cannot reach the session.
    pub(crate) fn interrupt(&self) -> Interrupt {
        Interrupt { cancel: Arc::clone(&self.cancel), deadline: self.statement.deadline }
    }

    /// Starts the clock for parsing and planning a statement, which come before it begins.
    pub(super) fn begin_planning(&mut self) -> Interrupt {
        self.cancel.store(false, Ordering::Relaxed);
        let timeout = self.settings.current.statement_timeout;
        Interrupt { deadline: timeout.map(|timeout| Instant::now() + timeout), ..self.interrupt() }
    }

    /// Starts the clocks of a statement. A cancellation that came before it is void.
    #[inline]
    pub(super) fn begin_statement(&mut self) {
        self.statement.start = Timestamp::now();
        self.begin_timeless_statement(Unread::Neither);
    }

    /// As [`begin_statement`](Self::begin_statement), for one that will not ask when it began. Reading
    /// the clock is a large part of the cost of a one-row statement.
    #[inline]
    pub(super) fn begin_timeless_statement(&mut self, unread: Unread) {
        self.unread = unread;
        self.cancel.store(false, Ordering::Relaxed);
        self.statement.number += 1;
        self.statement.deadline =
            self.settings.current.statement_timeout.map(|timeout| Instant::now() + timeout);
    }

    /// Notes the times that the running statement was thought not to need.
    pub(super) fn read_clock(&mut self) {
        if self.unread != Unread::Neither {
            self.statement.start = Timestamp::now();
        }
        if std::mem::replace(&mut self.unread, Unread::Neither) == Unread::Both {
            self.clock.now = self.statement.start;
        }
    }

    /// Gives `txn` the settings that the running statement has.
    #[inline]
    pub(super) fn configure(&self, txn: &mut Transaction) {
        let (ours, theirs) = (&self.settings.current, txn.settings());
        theirs.lock_timeout = ours.lock_timeout;
        theirs.synchronous_commit = ours.synchronous_commit;
        theirs.deadline = self.statement.deadline;
        // Comparing two strings that were never allocated is slow on some processors.
        if !(theirs.audit_tag.is_empty() && ours.audit_tag.is_empty()) {
            theirs.audit_tag.clone_from(&ours.audit_tag);
        }
    }

    #[inline]
    pub(super) fn default_modes(&self) -> Modes {
        let Values { isolation: level, read_only, .. } = *self.settings.current;
        Modes { level, read_only: read_only || self.is_database_read_only }
    }

    pub(super) fn setting(&self, name: &str) -> Option<String> {
        match &*name.to_ascii_lowercase() {
            "transaction_isolation" => Some(self.modes.level.name().into()),
            "transaction_read_only" => Some(settings::on_or_off(self.modes.read_only)),
            name => self.settings.current.get(name).or_else(|| self.storage.options().get(name)),
        }
    }

    pub(super) fn set(&mut self, name: &str, value: Option<&str>, local: bool) -> Result<()> {
        self.settings.set(&name.to_ascii_lowercase(), value, local)?;
        self.apply_settings();
        Ok(())
    }

    /// Keeps or undoes the changes that a transaction made to the settings.
    #[inline]
    pub(super) fn settle_settings(&mut self, committed: bool) {
        if self.settings.end_transaction(committed) {
            self.apply_settings();
        }
        self.modes = self.default_modes();
    }

    /// Copies the settings to where statements look for them.
    pub(super) fn apply_settings(&mut self) {
        self.settings_version += 1;
        let values = &self.settings.current;
        self.clock.zone.clone_from(&values.zone);
        self.limits.memory = values.work_mem;
        if self.path.schemas != values.schemas {
            self.path.schemas.clone_from(&values.schemas);
            self.catalog.invalidate_plans();
        }
    }
}
