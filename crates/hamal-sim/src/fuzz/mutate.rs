//! Small random changes to statements and to bytes.

use std::ops::Range;

use fastrand::Rng;
use hamal::remote::{LexemeKind, Lexer};

use super::Seeds;

/// Values at the edges of their types.
const EDGES: &[&str] = &[
    "NULL",
    "0",
    "(-1)",
    "255",
    "32767",
    "10000000",
    "2147483647",
    "(-2147483648)",
    "9223372036854775807",
    "(-9223372036854775808)",
    "99999999999999999999999999999999999999",
    "1e-300",
    "1e308::float8",
    "'NaN'",
    "'infinity'",
    "'-infinity'",
    "''",
    "'é'",
    "'%'",
    "'\\'",
    "'{}'",
    "'{NULL}'",
    "'[]'",
    "'294276-12-31 23:59:59'",
    "'4714-11-24 BC'",
    "'178000000 years'",
    "'2562047788 hours'",
    "repeat('é', 3000)",
    "(SELECT 1)",
    "generate_series(1, 3)",
    "count(*) OVER ()",
    "random()",
    "$1",
];

/// How often a part is repeated: around each limit on depth, and far past them.
const REPEATS: &[usize] = &[2, 3, 40, 300, 490, 1990, 4900, 20_000];

/// The most lexemes that repetition adds.
const MAX_REPEATED: usize = 60_000;

/// `sql` with one or two changes.
pub(super) fn statement(sql: &str, seeds: &Seeds, rng: &mut Rng) -> String {
    let once = change(sql, seeds, rng);
    if rng.u8(..4) == 0 { change(&once, seeds, rng) } else { once }
}

fn change(sql: &str, seeds: &Seeds, rng: &mut Rng) -> String {
    let (kinds, mut words): (Vec<_>, Vec<_>) =
        Lexer::new(sql).map(|lexeme| (lexeme.kind, lexeme.text)).unzip();
    let other: Vec<_> = Lexer::new(seeds.statement(rng)).map(|lexeme| lexeme.text).collect();
    let part = span(words.len(), 6, rng);
    let is_literal = |&at: &usize| matches!(kinds[at], LexemeKind::Number | LexemeKind::String);
    let literal = rng.choice((0..words.len()).filter(is_literal).collect::<Vec<_>>());
    let garbled;
    match (rng.u8(..12), literal) {
        (0..4, Some(at)) => words[at] = EDGES[rng.usize(..EDGES.len())],
        (4..6, Some(at)) if kinds[at] == LexemeKind::String => {
            let mut text = words[at].trim_matches('\'').as_bytes().to_vec();
            bytes(&mut text, rng);
            garbled = format!("'{}'", String::from_utf8_lossy(&text).replace(['\'', '\0'], ""));
            words[at] = &garbled;
        }
        (6, _) => drop(words.drain(part)),
        (7, _) => drop(words.splice(part, other[span(other.len(), 8, rng)].iter().copied())),
        (8, _) => {
            let copies = words[part.clone()].repeat(repeats(part.len(), rng));
            words.splice(part, copies);
        }
        (9, _) => words = nested(&words, rng),
        _ => {
            // A word takes the place of another, which keeps many statements whole.
            let from = if rng.bool() { &other } else { &words };
            let word = rng.choice(from).copied();
            words.splice(part.start..part.end.min(part.start + 1), word);
        }
    }
    words.join(" ")
}

/// Repeats what opens a bracket and what closes it, with a little of their surroundings.
fn nested<'a>(words: &[&'a str], rng: &mut Rng) -> Vec<&'a str> {
    let opens: Vec<_> = (0..words.len()).filter(|&at| words[at] == "(").collect();
    let Some(open) = rng.choice(opens) else { return words.to_vec() };
    let mut depth = 0;
    let closes = |&at: &usize| {
        depth += i32::from(words[at] == "(") - i32::from(words[at] == ")");
        depth == 0
    };
    let Some(close) = (open..words.len()).find(closes) else { return words.to_vec() };
    let before = open.saturating_sub(rng.usize(..6))..open + 1;
    let after = close..words.len().min(close + rng.usize(1..4));
    let times = repeats(before.len() + after.len(), rng);
    [
        &words[..before.start],
        &words[before.clone()].repeat(times),
        &words[before.end..after.start],
        &words[after.clone()].repeat(times),
        &words[after.end..],
    ]
    .concat()
}

fn repeats(lexemes: usize, rng: &mut Rng) -> usize {
    REPEATS[rng.usize(..REPEATS.len())].min(MAX_REPEATED / lexemes.max(1))
}

/// Makes one change to `bytes`.
pub(super) fn bytes(bytes: &mut Vec<u8>, rng: &mut Rng) {
    let part = span(bytes.len(), 8, rng);
    match rng.u8(..8) {
        0 => drop(bytes.drain(part)),
        1 => drop(bytes.splice(part.clone(), bytes[part].repeat(rng.usize(2..40)))),
        2 => bytes[part].fill([0, 0x7f, 0x80, 0xff, b'9'][rng.usize(..5)]),
        3 => rng.fill(&mut bytes[part]),
        4 => bytes.insert(part.start, rng.u8(b' '..=b'~')),
        _ => {
            if let Some(byte) = bytes.get_mut(part.start) {
                *byte = [*byte ^ (1 << rng.u8(..8)), byte.wrapping_add(1), 0, 0xff][rng.usize(..4)];
            }
        }
    }
}

/// Up to `most` of `length` places in a row.
fn span(length: usize, most: usize, rng: &mut Rng) -> Range<usize> {
    let start = rng.usize(..length.max(1));
    start..length.min(start + rng.usize(1..=most))
}
