//! What a session tells the server's log: the statements that were slow, and the errors that were faults.

use std::borrow::Cow;
use std::time::{Duration, Instant};

use hamal::Error;
use hamal::remote::{LexemeKind, Lexer};
use pgwire::messages::PgWireFrontendMessage as Request;

use super::Session;
use super::portal::Progress;

/// The most of a statement that is logged.
const MAX_BYTES: usize = 4096;

/// A message that is being timed for `log_min_duration_statement`.
pub struct Timed {
    began: Instant,
    threshold: Duration,
    step: &'static str,
    sql: String,
}

impl Session<'_, '_> {
    /// Starts timing a message, if slow statements are to be logged and it runs or plans one.
    pub(super) fn time(&self, request: &Request) -> Option<Timed> {
        let threshold = self.remote().slow_statement_threshold()?;
        let (step, sql) = match request {
            Request::Query(query) => ("statement", &*query.query),
            Request::Parse(parse) => ("parse", &*parse.query),
            Request::Execute(execute) => {
                let name = execute.name.as_deref().unwrap_or_default();
                match &self.portals.get(name)?.progress {
                    Progress::Bound(statement, _) => ("execute", &*statement.text),
                    _ => ("fetch from portal", name),
                }
            }
            _ => return None,
        };
        Some(Timed { began: Instant::now(), threshold, step, sql: sql.to_owned() })
    }

    pub(super) fn trace_if_slow(&self, Timed { began, threshold, step, sql }: Timed) {
        let elapsed = began.elapsed();
        if elapsed >= threshold {
            let (number, millis) = (self.remote().number(), elapsed.as_secs_f64() * 1000.0);
            let sql = without_passwords(&sql);
            let shown = &sql[..sql.floor_char_boundary(MAX_BYTES)];
            let more = if shown.len() < sql.len() { "..." } else { "" };
            tracing::info!("connection {number}: duration: {millis:.3} ms  {step}: {shown}{more}");
        }
    }

    /// A client's mistakes are its own business. A want of resources, a failure of the system and
    /// damage are the operator's too.
    pub(super) fn trace_if_fault(&self, error: &Error) {
        if ["53", "58", "XX"].iter().any(|class| error.code().starts_with(class)) {
            tracing::error!("a statement failed with {}: {}", error.code(), error.message());
        }
    }
}

/// A statement that mentions a password anywhere loses its comments and all its constants.
fn without_passwords(sql: &str) -> Cow<'_, str> {
    if !sql.as_bytes().windows(5).any(|word| word.eq_ignore_ascii_case(b"passw")) {
        return sql.into();
    }
    let mut follows_keyword = false;
    let shown = Lexer::new(sql).map(|lexeme| {
        use LexemeKind::{Operator, Parameter, Punctuation, QuotedWord, Word};
        // It may have been written by mistake without quotes, or in double ones.
        let is_keyword = lexeme.text.eq_ignore_ascii_case("password");
        match (lexeme.kind, std::mem::replace(&mut follows_keyword, is_keyword)) {
            (Operator | Parameter | Punctuation, _) | (Word | QuotedWord, false) => lexeme.text,
            _ => "***",
        }
    });
    shown.collect::<Vec<_>>().join(" ").into()
}

#[cfg(test)]
mod tests {
    use super::without_passwords;

    #[test]
    fn passwords_are_left_out() {
        assert_eq!(without_passwords("SELECT 'sesame' -- open"), "SELECT 'sesame' -- open");
        for sql in [
            "ALTER ROLE ali PASSWORD 'sesame'",
            "create user ali with password $$sesame$$",
            "ALTER ROLE ali PASSWORD sesame",
            "ALTER ROLE ali PASSWORD 'sesame",
            "INSERT INTO login (name, passwd) VALUES ('ali', E'sesame')",
            "SELECT 'host=cave password=sesame'",
            "SELECT 1 /* the password is sesame */",
        ] {
            let shown = without_passwords(sql);
            assert!(!shown.contains("sesame") && shown[..5] == sql[..5], "{shown}");
        }
    }
}
