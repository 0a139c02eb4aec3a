//! Cuts a script into statements.

use crate::parse::lexer::{Kind, Lexer};

/// The statements of a script, each with its offset in bytes. Empty ones are left out.
pub fn statements(script: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut lexemes = Lexer::new(script);
    let ends = |kind, text| kind == Kind::Punctuation && text == ";";
    std::iter::from_fn(move || {
        let start = lexemes.find(|lexeme| !ends(lexeme.kind, lexeme.text))?.start;
        let end = lexemes
            .find(|lexeme| ends(lexeme.kind, lexeme.text))
            .map_or(script.len(), |end| end.start + 1);
        Some((start, &script[start..end]))
    })
}

/// The parts of a name that is given in a string, as to `nextval`, folded and unquoted.
pub fn split_name(text: &str, separator: &str) -> Option<Vec<String>> {
    let mut parts = Vec::new();
    let mut rest = text.trim();
    while !rest.is_empty() {
        let length = match Lexer::new(rest).next().filter(|lexeme| lexeme.kind == Kind::QuotedWord)
        {
            Some(quoted) => {
                parts.push(quoted.text[1..quoted.text.len() - 1].replace("\"\"", "\""));
                quoted.start + quoted.text.len()
            }
            None => {
                let word = rest.split(separator).next()?.split_whitespace().next()?;
                parts.push(word.to_ascii_lowercase());
                word.len()
            }
        };
        rest = rest[length..].trim_start();
        if !rest.is_empty() {
            rest =
                Some(rest.strip_prefix(separator)?.trim_start()).filter(|rest| !rest.is_empty())?;
        }
    }
    Some(parts)
}
