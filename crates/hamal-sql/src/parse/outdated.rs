//! Forms that a stored definition may hold, but that a statement no longer can.

use super::dialect::Postgres;
use super::lexer::{Lexeme, Lexer};
use super::tokens::Tokenizer;
use super::{run, splice};
use crate::types::Type;

/// Such a form, with the position of its first token.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Outdated {
    /// `char(10)`, which is a cast of its argument.
    TypeCall(usize),
    /// The `DAY TO` of `INTERVAL '1' DAY TO YEAR`, which counts for nothing.
    FirstField(usize),
}

/// The text of a stored expression or query, as a statement must say it to mean the same.
pub(crate) fn modernize(text: &str, is_query: bool) -> String {
    let dialect = Postgres::new(true);
    if let Ok(Some(tokens)) = Tokenizer::new(text, usize::MAX).next_statement() {
        // Text that does not parse has no meaning to keep.
        _ = run(text, tokens, &dialect, |parser| match is_query {
            true => parser.parse_query().map(drop),
            false => parser.parse_expr().map(drop),
        });
    }
    let mut forms = dialect.outdated.take();
    // Backtracking meets some twice.
    forms.sort_unstable();
    forms.dedup();

    let from = |position: usize| {
        let start = text.char_indices().nth(position - 1).map_or(text.len(), |(at, _)| at);
        Lexer::new(text).skip_while(move |lexeme| lexeme.start < start)
    };
    let edits = forms.into_iter().filter_map(|form| match form {
        Outdated::FirstField(position) => {
            let mut rest = from(position);
            Some(vec![(rest.next()?.start..rest.nth(1)?.start, String::new())])
        }
        Outdated::TypeCall(position) => {
            let mut rest = from(position).peekable();
            let start = rest.peek()?.start;
            let name = std::iter::from_fn(|| rest.next_if(|next| next.text != "(")).last()?;
            let ty =
                Type::from_name(&name.text.trim_matches('"').to_ascii_lowercase(), &[]).ok()?;
            let mut depth = 0;
            let closes = |lexeme: &Lexeme| {
                depth += i32::from(lexeme.text == "(") - i32::from(lexeme.text == ")");
                depth == 0
            };
            let end = rest.find(closes)?.start;
            Some(vec![(start..name.range().end, "CAST".into()), (end..end, format!(" AS {ty}"))])
        }
    });
    splice(text, edits.flatten())
}
