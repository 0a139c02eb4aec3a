//! Cuts a script into statements.

use crate::dump::PSQL_GUARD;
use crate::parse::lexer::{Kind, Lexer};

/// The statements of a script, each with its offset in bytes. Empty ones are left out.
///
/// So is the line of a dump that is meant for psql alone.
pub fn statements(script: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut lexemes = Lexer::new(script);
    let ends = |kind, text| kind == Kind::Punctuation && text == ";";
    std::iter::from_fn(move || {
        let mut guard_end = 0;
        let first = lexemes.find(|lexeme| {
            if script[lexeme.start..].starts_with(PSQL_GUARD) {
                guard_end = lexeme.start + PSQL_GUARD.len();
            }
            lexeme.start >= guard_end && !ends(lexeme.kind, lexeme.text)
        });
        let start = first?.start;
        let end = lexemes
            .find(|lexeme| ends(lexeme.kind, lexeme.text))
            .map_or(script.len(), |end| end.start + 1);
        Some((start, &script[start..end]))
    })
}
