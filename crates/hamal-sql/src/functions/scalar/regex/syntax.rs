//! Translates PostgreSQL's regular expressions, and `SIMILAR TO` patterns, for `regex-automata`.
//!
//! The two syntaxes differ in their escapes, in what is special between brackets, and in that the
//! C locale's character classes hold only ASCII.

use std::iter::Peekable;
use std::str::Chars;

use regex_automata::util::syntax::Config;
use regex_syntax::escape;

use super::search::Regex;
use super::{invalid_expression, too_complex};
use crate::error::{Error, Result, SqlState};
use crate::functions::scalar::invalid_parameter;
use crate::functions::scalar::like::escape_character;
use crate::parse::splice;

/// The longest pattern. Each of its bytes takes hundreds while it is compiled.
const MAX_PATTERN_BYTES: usize = 512 << 10;

#[derive(Default)]
struct Options {
    ignore_case: bool,
    /// Whether `^` and `$` match at line breaks.
    line_anchors: bool,
    /// Whether `.` and `[^…]` stop at line breaks.
    within_line: bool,
    /// Whether white space and comments in the pattern are ignored.
    expanded: bool,
    literal: bool,
}

impl Options {
    fn set(&mut self, flag: char) -> Result<()> {
        match flag {
            'i' | 'c' => self.ignore_case = flag == 'i',
            'x' | 't' => self.expanded = flag == 'x',
            'n' | 'm' | 's' | 'p' | 'w' => {
                self.line_anchors = matches!(flag, 'n' | 'm' | 'w');
                self.within_line = matches!(flag, 'n' | 'm' | 'p');
            }
            'q' => self.literal = true,
            'g' => {}
            'b' | 'e' => {
                return Err(Error::unsupported(format_args!(
                    "regular expression option \"{flag}\""
                )));
            }
            _ => {
                return Err(invalid_parameter(format!(
                    "invalid regular expression option: \"{flag}\""
                )));
            }
        }
        Ok(())
    }
}

pub(super) fn compile(mut pattern: &str, flags: &str) -> Result<Regex> {
    if pattern.len() > MAX_PATTERN_BYTES {
        return Err(too_complex());
    }
    let mut options = Options::default();
    flags.chars().try_for_each(|flag| options.set(flag))?;
    if let Some(rest) = pattern.strip_prefix("***=") {
        (pattern, options.literal) = (rest, true);
    } else if let Some((embedded, rest)) =
        pattern.strip_prefix("(?").and_then(|rest| rest.split_once(')'))
        && embedded.starts_with(char::is_alphabetic)
        && !options.literal
    {
        let set = embedded.chars().try_for_each(|flag| options.set(flag));
        set.map_err(|_| invalid_expression("invalid embedded option"))?;
        pattern = rest;
    }
    let translated = if options.literal { escape(pattern) } else { translate(pattern, &options)? };
    let syntax = Config::new()
        .case_insensitive(options.ignore_case)
        .multi_line(options.line_anchors)
        .dot_matches_new_line(!options.within_line);
    Regex::new(translated, syntax, reason)
}

/// PostgreSQL's words for the crate's complaint.
fn reason(complaint: &str) -> &'static str {
    let reasons = [
        ("group", "parentheses () not balanced"),
        ("class range", "invalid character range"),
        ("missing expression", "quantifier operand invalid"),
        ("repetition", "invalid repetition count(s)"),
        ("limit", "regular expression is too complex"),
        ("maximum number of nested", "regular expression is too complex"),
    ];
    let last_line = complaint.lines().next_back().unwrap_or_default();
    reasons
        .iter()
        .find(|(clue, _)| last_line.contains(clue))
        .map_or("invalid escape \\ sequence", |(_, reason)| reason)
}

fn push_literal(c: char, out: &mut String) {
    out.push_str(&escape(c.encode_utf8(&mut [0; 4])));
}

fn translate(pattern: &str, options: &Options) -> Result<String> {
    let (mut out, mut chars) = (String::new(), pattern.chars().peekable());
    while let Some(c) = chars.next() {
        match c {
            '\\' => translate_escape(&mut chars, &mut out)?,
            '[' => translate_brackets(&mut chars, options, &mut out)?,
            '{' if !chars.peek().is_some_and(char::is_ascii_digit) => push_literal(c, &mut out),
            '(' if chars.next_if_eq(&'?').is_some() => match chars.next() {
                Some(':') => out.push_str("(?:"),
                Some('#') => _ = chars.find(|&c| c == ')'),
                Some('=' | '!' | '<') => {
                    return Err(Error::unsupported(
                        "lookahead or lookbehind in a regular expression",
                    ));
                }
                _ => return Err(invalid_expression("quantifier operand invalid")),
            },
            '#' if options.expanded => _ = chars.find(|&c| c == '\n'),
            _ if options.expanded && c.is_ascii_whitespace() => {}
            _ if options.ignore_case && !c.is_ascii() => out.push_str(&format!("(?-i:{c})")),
            _ => out.push(c),
        }
    }
    Ok(out)
}

fn translate_escape(chars: &mut Peekable<Chars<'_>>, out: &mut String) -> Result<()> {
    let invalid = || invalid_expression("invalid escape \\ sequence");
    let c = chars.next().ok_or_else(invalid)?;
    let translated = match c {
        'd' => "[[:digit:]]",
        'D' => "[[:^digit:]]",
        's' => "[[:space:]]",
        'S' => "[[:^space:]]",
        'w' => "[[:word:]]",
        'W' => "[[:^word:]]",
        'm' => r"(?-u:\b{start})",
        'M' => r"(?-u:\b{end})",
        'y' => r"(?-u:\b)",
        'Y' => r"(?-u:\B)",
        'Z' => r"\z",
        'b' => r"\x08",
        'B' => r"\\",
        'e' => r"\x1B",
        '1'..='9' => return Err(Error::unsupported("a back reference in a regular expression")),
        'A' | 'a' | 'f' | 'n' | 'r' | 't' | 'v' | 'u' | 'U' | 'x' => {
            out.extend(['\\', c]);
            ""
        }
        _ if c.is_ascii_alphanumeric() => return Err(invalid()),
        _ => {
            push_literal(c, out);
            ""
        }
    };
    out.push_str(translated);
    Ok(())
}

/// Translates what follows a `[`, through the closing `]`.
fn translate_brackets(
    chars: &mut Peekable<Chars<'_>>,
    options: &Options,
    out: &mut String,
) -> Result<()> {
    let negated = chars.next_if_eq(&'^').is_some();
    out.push_str(if negated { "[^" } else { "[" });
    let start = out.len();
    loop {
        let first = out.len() == start;
        match chars.next().ok_or_else(|| invalid_expression("brackets [] not balanced"))? {
            ']' if !first => break,
            '\\' => translate_escape(chars, out)?,
            '[' if matches!(chars.peek(), Some('.' | '=')) => {
                return Err(Error::unsupported("a collating element in a regular expression"));
            }
            '[' if chars.next_if_eq(&':').is_some() => {
                let class: String = chars.take_while(|&c| c != ']').collect();
                let known = "alnum: alpha: ascii: blank: cntrl: digit: graph: lower: print: punct: space: upper: word: xdigit:";
                if !known.split(' ').any(|name| name == class) {
                    return Err(invalid_expression("invalid character class"));
                }
                out.extend(["[:", &class, "]"]);
            }
            '-' if !first && chars.peek() != Some(&']') && !out.ends_with('-') => out.push('-'),
            c => push_literal(c, out),
        }
    }
    out.push_str(if negated && options.within_line { "\\n]" } else { "]" });
    Ok(())
}

/// The regular expression that a `SIMILAR TO` pattern stands for. The part between two escaped
/// double quotes becomes its only group.
pub(super) fn from_similar(pattern: &str, escape: &str) -> Result<String> {
    if pattern.len() > MAX_PATTERN_BYTES {
        return Err(too_complex());
    }
    let (escape, mut chars) = (escape_character(escape)?, pattern.chars().peekable());
    let (mut out, mut brackets) = ("^(?:".to_owned(), 0_usize);
    let mut separators = ["){1,1}?(", "){1,1}(?:"].into_iter();
    // Where each `%` ends. Those before the group take as little as they can.
    let mut wildcards = Vec::new();
    while let Some(c) = chars.next() {
        match c {
            _ if Some(c) == escape => match chars.next() {
                Some('"') if brackets == 0 => {
                    if separators.len() == 2 {
                        out = splice(&out, wildcards.iter().map(|&end| (end..end, "?")));
                    }
                    out.push_str(separators.next().ok_or_else(too_many_separators)?);
                }
                Some(escaped) => out.extend(['\\', escaped]),
                None => {}
            },
            '\\' => out.push_str("\\\\"),
            '[' if brackets == 0 => {
                brackets = 1;
                out.push(c);
                out.extend(chars.next_if_eq(&'^'));
                out.extend(chars.next_if_eq(&']'));
            }
            _ if brackets > 0 => {
                let opens_class = c == '[' && chars.peek() == Some(&':');
                brackets = brackets + usize::from(opens_class) - usize::from(c == ']');
                out.push(c);
            }
            '%' => {
                out.push_str(".*");
                wildcards.push(out.len());
            }
            '_' => out.push('.'),
            '(' => out.push_str("(?:"),
            '.' | '^' | '$' => out.extend(['\\', c]),
            _ => out.push(c),
        }
    }
    Ok(out + ")$")
}

fn too_many_separators() -> Error {
    let message =
        "SQL regular expression may not contain more than two escape-double-quote separators";
    SqlState::INVALID_USE_OF_ESCAPE_CHARACTER.error(message)
}
