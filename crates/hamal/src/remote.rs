//! What a server needs besides the ordinary calls, to run a connection for a client elsewhere.
//!
//! **Unstable.** This is for `hamal-server`, and may change in any release.

use std::time::Duration;

pub use hamal_sql::error::shifted;
pub use hamal_sql::parse::lexer::{Kind as LexemeKind, Lexeme, Lexer};
pub use hamal_sql::session::statements;
pub use hamal_sql::types::outside::{binary_length, read_binary, typmod, utf8, write_binary};

use crate::{Column, Connection, Result, Rows, Statement};

/// Counts what follows as a new statement, for rows that were left unread for a while:
/// `statement_timeout` starts again, and a cancellation that came in the meantime is void.
pub fn resume(rows: &mut Rows<'_>) {
    rows.resume();
}

/// Has rows that were just started show their tables as they are now, also in a transaction that
/// reads under locks.
pub fn fix(rows: &mut Rows<'_>) -> Result<()> {
    rows.fix()
}

/// Makes a run of `statement` fail with `0A000`, before it has done anything, if DDL has left it with
/// other columns than these, which a client has been told of.
pub fn promise_columns(statement: &mut Statement<'_>, columns: &[Column]) {
    statement.prepared_mut().promise_columns(columns);
}

/// Whether running `statement` changes rows.
pub fn changes_rows(statement: &Statement<'_>) -> bool {
    statement.prepared().changes_rows()
}

/// A connection, as a server sees it.
#[derive(Clone, Copy, Debug)]
pub struct Remote<'conn>(pub &'conn Connection);

impl Remote<'_> {
    /// A number that no other connection to this open database has. It is `pg_backend_pid()`.
    pub fn number(self) -> u64 {
        self.0.session().number()
    }

    /// Begins a transaction for statements that were sent together. It has no savepoints, and `BEGIN`
    /// makes it an ordinary one.
    pub fn begin_implicit(self) -> Result<()> {
        self.0.session().begin_implicit()
    }

    /// Whether the open transaction is an implicit one.
    pub fn is_implicit(self) -> bool {
        self.0.session().is_implicit()
    }

    /// Commits the open transaction, without the warning that `COMMIT` gives in an implicit one.
    pub fn commit(self) -> Result<()> {
        self.0.session().commit()
    }

    /// Rolls back the open transaction.
    pub fn rollback(self) {
        self.0.session().rollback();
    }

    /// The number of the latest statement. They count up.
    pub fn statement_number(self) -> u64 {
        self.0.session().statement_number()
    }

    /// The number of the statement that made the open transaction's latest savepoint.
    pub fn latest_savepoint(self) -> Option<u64> {
        self.0.session().latest_savepoint()
    }

    /// Fails the open transaction, as an error in a statement does.
    pub fn fail_transaction(self) {
        self.0.session().fail_block();
    }

    /// The error that any statement would get, if the open transaction has failed.
    pub fn check_transaction(self) -> Result<()> {
        self.0.session().check_block()
    }

    /// Makes the settings as they are now those that `RESET` goes back to.
    pub fn keep_settings(self) {
        self.0.session().keep_settings();
    }

    /// A number that grows whenever a setting may have changed.
    pub fn settings_version(self) -> u64 {
        self.0.session().settings_version()
    }

    /// The setting `idle_in_transaction_session_timeout`, which it is the server's job to enforce.
    pub fn idle_timeout(self) -> Option<Duration> {
        self.0.session().idle_timeout()
    }

    /// The setting `log_min_duration_statement`, unless it is off. The logging is the server's job.
    pub fn slow_statement_threshold(self) -> Option<Duration> {
        self.0.session().slow_statement_threshold()
    }
}
