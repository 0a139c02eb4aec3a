//! The three ways in which serving a client goes wrong, and how the client is told.

use std::io;

use hamal::{Error, Severity, SqlState};
use pgwire::error::PgWireError;
use pgwire::messages::response::{ErrorResponse, NoticeResponse};

pub type Result<T, E = Failure> = std::result::Result<T, E>;

#[derive(Debug)]
pub enum Failure {
    /// A statement failed. The session goes on.
    Statement(Error),
    /// The connection is to be closed, once the client has been told why.
    Fatal(Error),
    /// The client can no longer be heard from.
    Gone,
}

impl Failure {
    /// The failure for bytes that are not the protocol.
    pub fn violation(message: impl Into<String>) -> Self {
        Self::Fatal(SqlState::PROTOCOL_VIOLATION.error(message))
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Statement(error)
    }
}

impl From<io::Error> for Failure {
    fn from(_: io::Error) -> Self {
        Self::Gone
    }
}

impl From<PgWireError> for Failure {
    fn from(error: PgWireError) -> Self {
        Self::violation(format!("invalid message format: {error}"))
    }
}

/// The message for an error whose `severity` is `ERROR` or `FATAL`.
pub fn error_response(severity: &str, error: &Error) -> ErrorResponse {
    let position = error.position().map(|position| position.to_string());
    ErrorResponse::new(fields([
        (b'S', Some(severity)),
        (b'V', Some(severity)),
        (b'C', Some(error.code())),
        (b'M', Some(error.message())),
        (b'D', error.detail()),
        (b'H', error.hint()),
        (b'P', position.as_deref()),
        (b'W', error.context()),
        (b't', error.table()),
        (b'c', error.column()),
        (b'n', error.constraint()),
    ]))
}

pub fn notice_response(severity: Severity, message: &str, detail: Option<&str>) -> NoticeResponse {
    let code = if severity == Severity::Warning { "01000" } else { "00000" };
    let severity = severity.to_string();
    NoticeResponse::new(fields([
        (b'S', Some(&*severity)),
        (b'V', Some(&*severity)),
        (b'C', Some(code)),
        (b'M', Some(message)),
        (b'D', detail),
    ]))
}

/// The fields that have a value. A zero byte, as in a quoted bad input, would end one early.
fn fields<const N: usize>(all: [(u8, Option<&str>); N]) -> Vec<(u8, String)> {
    all.into_iter().filter_map(|(code, text)| Some((code, text?.replace('\0', "\\000")))).collect()
}
