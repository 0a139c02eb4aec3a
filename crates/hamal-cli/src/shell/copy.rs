//! COPY from STDIN and to STDOUT, and `\copy`, which is the same with a file that the shell opens.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};

use hamal::remote::Lexer;
use hamal::{CopyDirection, CopyIn, SqlState};

use super::commands::expand_home;
use super::{Failure, Result, Shell, words};
use crate::print::escape_controls;
use crate::script::{Feed, read_data};

const BUFFER_BYTES: usize = 64 << 10;

impl Shell<'_> {
    /// Runs a COPY statement. Its data follows it in `feed`, or without one is standard input.
    pub(super) fn run_copy(&mut self, sql: &str, feed: Option<&mut dyn Feed>) -> Result {
        let statement = self.connection.prepare(sql);
        let direction = match &statement {
            Ok(statement) => statement.copy_direction(),
            Err(_) => reads_stdin(sql).then_some(CopyDirection::In),
        };
        match direction {
            Some(CopyDirection::In) => {
                let copy = statement.and_then(|statement| statement.copy_in());
                let rows = match feed {
                    Some(feed) => load_block(copy, feed)?,
                    None => copy
                        .map_err(Failure::from)
                        .and_then(|copy| load(copy, io::stdin(), "standard input"))
                        .inspect_err(|_| self.stdin_holds_data = true)?,
                };
                self.print_status(&format!("COPY {rows}"))
            }
            Some(CopyDirection::Out) => {
                let mut copy = statement?.copy_out()?;
                self.start_printing();
                while let Some(piece) = copy.next()? {
                    if self.output.is_terminal() {
                        write!(
                            self.output,
                            "{}",
                            escape_controls(&String::from_utf8_lossy(piece))
                        )?;
                    } else {
                        self.output.write_all(piece)?;
                    }
                }
                Ok(())
            }
            None => self.print_result(statement?.query(())?),
        }
    }

    /// Runs `line`, which starts with `\copy`.
    pub(super) fn run_copy_command(&mut self, line: &str, feed: Option<&mut dyn Feed>) -> Result {
        let usage = "\\copy: expected TABLE FROM FILE, TABLE TO FILE or (QUERY) TO FILE";
        let clauses = Clauses::find(line).ok_or_else(|| Failure::Command(usage.into()))?;
        let sql = clauses.with_standard_stream();
        let name = &clauses.target;
        let rows = match (clauses.direction, clauses.keyword().as_deref()) {
            (_, Some("stdin" | "stdout")) => return self.run_copy(&sql, feed),
            (_, Some("pstdin" | "pstdout")) => return self.run_copy(&sql, None),
            (_, Some("program")) => {
                return Err(Failure::Command("\\copy: PROGRAM is not supported".into()));
            }
            (CopyDirection::In, _) => {
                let file = self.open_input(&expand_home(name))?;
                load(self.connection.copy_in(&sql)?, file, name)?
            }
            (CopyDirection::Out, _) => self.save(&sql, name)?,
        };
        self.print_status(&format!("COPY {rows}"))
    }

    fn save(&self, sql: &str, name: &str) -> Result<u64> {
        // The statement comes first, so that a mistake in it leaves an existing file alone.
        let mut copy = self.connection.copy_out(sql)?;
        let failed = |error| Failure::Command(format!("{name}: {error}"));
        let mut file = BufWriter::with_capacity(
            BUFFER_BYTES,
            File::create(expand_home(name)).map_err(failed)?,
        );
        while let Some(piece) = copy.next()? {
            file.write_all(piece).map_err(failed)?;
        }
        file.flush().map_err(failed)?;
        Ok(copy.rows_copied())
    }
}

/// Whether `sql` is a COPY statement.
pub fn is_copy(sql: &str) -> bool {
    sql.split_at_checked(4).is_some_and(|(verb, rest)| {
        verb.eq_ignore_ascii_case("copy") && !rest.starts_with(char::is_alphanumeric)
    })
}

/// Whether the text of a `-c` has rows after a COPY, as a dump does. They must not be run as statements.
pub fn has_data(text: &str) -> bool {
    let mut lines = text.lines();
    lines.any(|line| line.ends_with(" FROM stdin;")) && lines.any(|line| line == "\\.")
}

/// Whether a statement has failed because it lost its semicolon, and ran into a COPY that data follows.
pub fn hides_copy(sql: &str, error: &hamal::Error) -> bool {
    error.state() == SqlState::SYNTAX_ERROR && reads_stdin(sql)
}

/// Whether text that has been refused holds a `COPY ... FROM STDIN`.
fn reads_stdin(sql: &str) -> bool {
    let (mut depth, mut previous) = (0, "");
    let mut lexemes = Lexer::new(sql).map(|lexeme| lexeme.text);
    lexemes.any(|text| text.eq_ignore_ascii_case("copy"))
        && lexemes.any(|text| {
            depth += i32::from(text == "(") - i32::from(text == ")");
            let follows_from = std::mem::replace(&mut previous, text).eq_ignore_ascii_case("from");
            depth <= 0 && follows_from && text.eq_ignore_ascii_case("stdin")
        })
}

/// Loads the block of data that comes next in `feed`. It is read to its end even if the COPY has
/// failed, or it would be taken for statements. Only nobody is asked to type it in vain.
pub fn load_block(mut copy: hamal::Result<CopyIn>, feed: &mut dyn Feed) -> Result<u64> {
    if copy.is_ok() || !feed.is_typed() || feed.splitter().has_later_line() {
        let take = |data: &str| {
            if let Ok(Err(error)) = copy.as_mut().map(|copy| copy.write(data.as_bytes())) {
                copy = Err(error);
            }
        };
        read_data(feed, take).map_err(|error| Failure::Command(error.to_string()))?;
    }
    Ok(copy?.finish()?)
}

fn load(mut copy: CopyIn, mut source: impl Read, name: &str) -> Result<u64> {
    let mut buffer = vec![0; BUFFER_BYTES];
    loop {
        match source.read(&mut buffer) {
            Ok(0) => return Ok(copy.finish()?),
            Ok(length) => copy.write(&buffer[..length])?,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(Failure::Command(format!("{name}: {error}"))),
        }
    }
}

/// A COPY, cut around its source or destination.
struct Clauses<'a> {
    /// Up to and including FROM or TO.
    head: &'a str,
    direction: CopyDirection,
    /// The source or destination as it was written, and as it reads.
    written: &'a str,
    target: String,
    options: &'a str,
}

impl<'a> Clauses<'a> {
    fn find(text: &'a str) -> Option<Self> {
        let (mut depth, mut quote, mut word_start) = (0, None, 0);
        let (end, direction) = text.char_indices().find_map(|(at, c)| {
            if c.is_alphanumeric() || c == '_' {
                return None;
            }
            let word = &text[std::mem::replace(&mut word_start, at + c.len_utf8())..at];
            match (quote, c) {
                (None, _) if depth == 0 && word.eq_ignore_ascii_case("from") => {
                    return Some((at, CopyDirection::In));
                }
                (None, _) if depth == 0 && word.eq_ignore_ascii_case("to") => {
                    return Some((at, CopyDirection::Out));
                }
                (None, '\'' | '"') => quote = Some(c),
                (None, '(') => depth += 1,
                (None, ')') => depth -= 1,
                (Some(open), _) if open == c => quote = None,
                _ => {}
            }
            None
        })?;
        let (head, rest) = text.split_at(end);
        let (target, length) = words::file_name(rest)?;
        let (written, options) = rest.split_at(length);
        Some(Self { head, direction, written, target, options })
    }

    /// The source or destination in lower case, unless it is quoted.
    fn keyword(&self) -> Option<String> {
        (self.written.trim_start() == self.target).then(|| self.target.to_lowercase())
    }

    /// The statement for a `\copy`. Its parts keep their places, so an error's caret fits the command.
    fn with_standard_stream(&self) -> String {
        let stream = if self.direction == CopyDirection::In { " STDIN" } else { " STDOUT" };
        format!(
            "{}{stream:<2$}{}",
            self.head.replacen('\\', " ", 1),
            self.options,
            self.written.chars().count()
        )
    }
}
