//! Colours keywords, literals and comments as they are typed.

use std::borrow::Cow;

use rustyline::highlight::{CmdKind, Highlighter};

use super::Assistant;
use super::keywords::{self, is_word_char};

const KEYWORD: &str = "\x1b[1;34m";
const STRING: &str = "\x1b[32m";
const NUMBER: &str = "\x1b[35m";
const COMMENT: &str = "\x1b[2m";
const COMMAND: &str = "\x1b[36m";
const RESET: &str = "\x1b[0m";

/// Longer lines are pasted, not typed, and redrawing them for each key would be slow.
const LONGEST_COLORED: usize = 4096;

impl Highlighter for Assistant<'_> {
    fn highlight<'l>(&self, line: &'l str, _: usize) -> Cow<'l, str> {
        if line.len() > LONGEST_COLORED { line.into() } else { colored(&self.earlier, line).into() }
    }

    fn highlight_char(&self, line: &str, _: usize, kind: CmdKind) -> bool {
        kind == CmdKind::Other && line.len() <= LONGEST_COLORED
    }
}

/// `line` with colours. A string or comment may have begun in the `earlier` lines.
fn colored(earlier: &str, line: &str) -> String {
    let text = format!("{earlier}{line}");
    let (mut out, mut start) = (String::new(), 0);
    while start < text.len() {
        let (length, color) = token(&text[start..]);
        let end = start + length;
        match (text.get(start.max(earlier.len())..end).filter(|shown| !shown.is_empty()), color) {
            (Some(shown), Some(color)) => out.extend([color, shown, RESET]),
            (Some(shown), None) => out.push_str(shown),
            (None, _) => {}
        }
        start = end;
    }
    out
}

/// The length and colour of the token that `text` starts with.
fn token(text: &str) -> (usize, Option<&'static str>) {
    let through = |skip: usize, close: &str| {
        text[skip..].find(close).map_or(text.len(), |at| skip + at + close.len())
    };
    let word_end =
        |skip: usize| text[skip..].find(|c| !is_word_char(c)).map_or(text.len(), |at| skip + at);
    match text.as_bytes() {
        [b'-', b'-', ..] => (through(2, "\n"), Some(COMMENT)),
        [b'/', b'*', ..] => (through(2, "*/"), Some(COMMENT)),
        [b'\'', ..] => (through(1, "'"), Some(STRING)),
        [b'"', ..] => (through(1, "\""), None),
        [b'\\', ..] => (word_end(1), Some(COMMAND)),
        [b'$', ..] if text[word_end(1)..].starts_with('$') => {
            (through(word_end(1) + 1, &text[..=word_end(1)]), Some(STRING))
        }
        [b'0'..=b'9', ..] => (word_end(0), Some(NUMBER)),
        _ => match &text[..word_end(0)] {
            "" => (text.chars().next().map_or(1, char::len_utf8), None),
            word => (word.len(), keywords::contains(word).then_some(KEYWORD)),
        },
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_string_carries_on_from_an_earlier_line() {
        assert_eq!(
            colored("SELECT 'a\n", "or' or é"),
            format!("{STRING}or'{RESET} {KEYWORD}or{RESET} é")
        );
    }
}
