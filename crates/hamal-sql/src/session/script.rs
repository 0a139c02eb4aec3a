//! Cuts a script into statements.

use crate::dump::HEADING;
use crate::parse::lexer::{Kind, Lexer};

/// The statements of a script, each with its offset in bytes. Empty ones are left out.
///
/// So is the heading of a dump, which asks psql to stop at the first error, as every caller does anyway.
pub fn statements(script: &str) -> impl Iterator<Item = (usize, &str)> {
    let skipped = if script.starts_with(HEADING) { HEADING.len() } else { 0 };
    let script = &script[skipped..];
    let mut lexemes = Lexer::new(script);
    let ends = |kind, text| kind == Kind::Punctuation && text == ";";
    std::iter::from_fn(move || {
        let start = lexemes.find(|lexeme| !ends(lexeme.kind, lexeme.text))?.start;
        let end = lexemes
            .find(|lexeme| ends(lexeme.kind, lexeme.text))
            .map_or(script.len(), |end| end.start + 1);
        Some((skipped + start, &script[start..end]))
    })
}
