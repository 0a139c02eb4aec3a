//! Drops the brackets of joins that are nested deep on the left.
//!
//! ```text
//! FROM (((a JOIN b ON p) JOIN c ON q) JOIN d ON r)   ->   FROM (a JOIN b ON p JOIN c ON q JOIN d ON r)
//! ```
//!
//! At each bracket in FROM, `sqlparser` first tries to read a subquery, and goes through all the
//! brackets that follow before it gives up. So its time grows with the square of their number. Joins
//! associate to the left, so these brackets say nothing.

use sqlparser::tokenizer::{Token, TokenWithSpan};

use super::words::word;

/// So many brackets in a row are kept. Text that people write then stays as they wrote it.
const KEPT_IN_A_ROW: usize = 32;

/// A bracket that is open.
struct Open {
    at: usize,
    /// How many opening brackets come directly before it.
    in_a_row: usize,
    /// What it holds, outside the brackets within it.
    has_join: bool,
    has_query: bool,
}

pub(super) fn flatten_joins(tokens: &mut Vec<TokenWithSpan>) {
    let (mut open, mut dropped) = (Vec::<Open>::new(), Vec::new());
    for (at, token) in tokens.iter().enumerate() {
        match (&token.token, open.last_mut()) {
            (Token::LParen, outer) => {
                let before = outer.filter(|outer| outer.at + 1 == at);
                let in_a_row = before.map_or(0, |outer| outer.in_a_row + 1);
                open.push(Open { at, in_a_row, has_join: false, has_query: false });
            }
            (Token::RParen, Some(_)) => {
                let is_deep_join = |group: &Open| {
                    group.in_a_row >= KEPT_IN_A_ROW && group.has_join && !group.has_query
                };
                if let Some(group) = open.pop().filter(is_deep_join)
                    && let Some((next, outer)) = tokens.get(at + 1).zip(open.last_mut())
                    && (next.token == Token::RParen || begins_join(word(&next.token)))
                {
                    dropped.extend([group.at, at]);
                    outer.has_join = true;
                }
            }
            (token, Some(group)) => match word(token) {
                "join" => group.has_join = true,
                "select" | "update" | "delete" => group.has_query = true,
                _ => {}
            },
            (_, None) => {}
        }
    }
    dropped.sort_unstable();
    let mut places = 0..;
    tokens.retain(|_| places.next().is_some_and(|at| dropped.binary_search(&at).is_err()));
}

fn begins_join(word: &str) -> bool {
    matches!(word, "join" | "inner" | "left" | "right" | "full" | "cross" | "natural")
}
