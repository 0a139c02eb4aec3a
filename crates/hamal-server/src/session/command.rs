//! The grammar of the statements about cursors and prepared statements.

use std::iter::Peekable;

use hamal::remote::{Lexeme, LexemeKind as Kind, Lexer, shifted};
use hamal::{Error, Result, SqlState};

use super::cursor::Direction;

const VERBS: [&str; 7] = ["close", "deallocate", "declare", "execute", "fetch", "move", "prepare"];
const QUERY_STARTS: [&str; 5] = ["select", "values", "with", "table", "("];
const WRITE_STARTS: [&str; 3] = ["insert", "update", "delete"];

pub enum Command {
    Declare(Declare),
    Fetch {
        name: String,
        direction: Direction,
    },
    Move {
        name: String,
        direction: Direction,
    },
    /// Of one cursor, or of all.
    Close(Option<String>),
    /// With the name of each declared type.
    Prepare {
        name: String,
        types: Vec<String>,
        statement: Tail,
    },
    /// With the text of each argument.
    Execute {
        name: String,
        arguments: Vec<String>,
    },
    /// Of one statement, or of all.
    Deallocate(Option<String>),
}

pub struct Declare {
    pub name: String,
    pub binary: bool,
    pub scroll: bool,
    pub hold: bool,
    pub query: Tail,
}

/// The statement that a command ends in, by its offset in the command's text.
#[derive(Clone, Copy)]
pub struct Tail(usize);

impl Tail {
    /// Passes it to `work`, whose errors then point into the whole `text`.
    pub fn with<T>(self, text: &str, work: impl FnOnce(&str) -> Result<T>) -> Result<T> {
        work(&text[self.0..]).map_err(|error| shifted(error, text[..self.0].chars().count()))
    }
}

/// Whether a statement may be a [`Command`] or a COPY, which `Connection::query` does not run.
pub fn needs_preparing(sql: &str) -> bool {
    let mut words = Words::new(sql);
    words.is_at(&VERBS) || words.is_at(&["copy"])
}

/// A statement that makes the open transaction's work last.
pub enum Ending {
    Commit,
    Prepare,
}

impl Ending {
    /// Which of them a statement is, if any.
    pub fn of(sql: &str) -> Option<Self> {
        let mut words = Words::new(sql);
        if words.accept("commit") || words.accept("end") {
            return (!words.is_at(&["prepared"])).then_some(Self::Commit);
        }
        (words.accept("prepare") && words.accept("transaction") && !words.is_at(&["as", "("]))
            .then_some(Self::Prepare)
    }
}

impl Command {
    /// Reads a statement, unless it is one for the library.
    pub fn read(text: &str) -> Result<Option<Self>> {
        let mut words = Words::new(text);
        let Some(verb) = VERBS.into_iter().find(|verb| words.accept(verb)) else { return Ok(None) };
        let command = match verb {
            "declare" => return words.declare().map(|cursor| Some(Self::Declare(cursor))),
            "prepare" => return words.prepare(),
            "fetch" | "move" => {
                let direction = words.direction()?;
                let _ = words.accept("from") || words.accept("in");
                let name = words.name()?;
                if verb == "fetch" {
                    Self::Fetch { name, direction }
                } else {
                    Self::Move { name, direction }
                }
            }
            "close" => Self::Close(words.name_or_all()?),
            "execute" => Self::Execute { name: words.name()?, arguments: words.list()? },
            _ => {
                words.accept("prepare");
                Self::Deallocate(words.name_or_all()?)
            }
        };
        while words.accept(";") {}
        if words.lexemes.peek().is_some() { Err(words.unexpected()) } else { Ok(Some(command)) }
    }
}

struct Words<'t> {
    text: &'t str,
    lexemes: Peekable<Lexer<'t>>,
}

impl<'t> Words<'t> {
    fn new(text: &'t str) -> Self {
        Self { text, lexemes: Lexer::new(text).peekable() }
    }

    fn declare(&mut self) -> Result<Declare> {
        let name = self.name()?;
        let (mut binary, mut scroll, mut no_scroll) = (false, false, false);
        while !self.accept("cursor") {
            if self.accept("binary") {
                binary = true;
            } else if self.accept("scroll") {
                scroll = true;
            } else if self.accept("no") {
                self.require("scroll")?;
                no_scroll = true;
            } else if !self.accept("insensitive") {
                self.require("asensitive")?;
            }
        }
        if scroll && no_scroll {
            let message = "cannot specify both SCROLL and NO SCROLL";
            return Err(SqlState::INVALID_CURSOR_DEFINITION.error(message));
        }
        let hold = self.accept("with");
        if hold || self.accept("without") {
            self.require("hold")?;
        }
        self.require("for")?;
        Ok(Declare { name, binary, scroll, hold, query: self.tail(&QUERY_STARTS)? })
    }

    /// `PREPARE TRANSACTION` is the library's.
    fn prepare(&mut self) -> Result<Option<Command>> {
        let name = self.name()?;
        if name == "transaction" && !self.is_at(&["as", "("]) {
            return Ok(None);
        }
        let types = self.list()?;
        self.require("as")?;
        let statement = self.tail(&[&QUERY_STARTS[..], &WRITE_STARTS].concat())?;
        Ok(Some(Command::Prepare { name, types, statement }))
    }

    fn direction(&mut self) -> Result<Direction> {
        let words =
            ["next", "prior", "first", "last", "absolute", "relative", "forward", "backward"];
        let word = words.into_iter().find(|word| self.accept(word));
        let count = match word {
            Some("next") => 1,
            Some("prior") => -1,
            Some("first") => return Ok(Direction::Absolute(1)),
            Some("last") => return Ok(Direction::Absolute(-1)),
            Some("absolute") => return self.integer().map(Direction::Absolute),
            Some("relative") => return self.integer().map(Direction::Relative),
            _ if self.accept("all") => i64::MAX,
            _ if self.is_at_kind(&[Kind::Number, Kind::Operator]) => self.integer()?,
            _ => 1,
        };
        Ok(match count {
            0 => Direction::Relative(0),
            _ if (count < 0) == (word == Some("backward")) => {
                Direction::Forward(count.unsigned_abs())
            }
            _ => Direction::Backward(count.unsigned_abs()),
        })
    }

    fn integer(&mut self) -> Result<i64> {
        let sign = if !self.accept("+") && self.accept("-") { -1 } else { 1 };
        let digits = self.lexemes.peek().and_then(|lexeme| lexeme.text.parse::<i64>().ok());
        let magnitude = digits.ok_or_else(|| self.unexpected())?;
        self.lexemes.next();
        Ok(sign * magnitude)
    }

    /// The items between parentheses, if any come next.
    fn list(&mut self) -> Result<Vec<String>> {
        let Some(open) = self.lexemes.next_if(|lexeme| lexeme.text == "(") else {
            return Ok(Vec::new());
        };
        let (mut items, mut start, mut depth) = (Vec::new(), open.start + 1, 1);
        while depth > 0 {
            let lexeme = self.lexemes.next().ok_or_else(|| self.unexpected())?;
            match lexeme.text {
                "(" | "[" => depth += 1,
                ")" | "]" => depth -= 1,
                _ => {}
            }
            if depth == 0 || (depth, lexeme.text) == (1, ",") {
                items.push(self.text[start..lexeme.start].to_owned());
                start = lexeme.start + 1;
            }
        }
        Ok(items)
    }

    fn tail(&mut self, starts: &[&str]) -> Result<Tail> {
        let start = self.lexemes.peek().map(|lexeme| lexeme.start);
        start.filter(|_| self.is_at(starts)).map(Tail).ok_or_else(|| self.unexpected())
    }

    fn name_or_all(&mut self) -> Result<Option<String>> {
        if self.accept("all") { Ok(None) } else { self.name().map(Some) }
    }

    fn name(&mut self) -> Result<String> {
        let name = match self.lexemes.peek() {
            Some(Lexeme { kind: Kind::Word, text, .. }) => text.to_ascii_lowercase(),
            Some(Lexeme { kind: Kind::QuotedWord, text, .. }) if text.len() > 2 => {
                text[1..text.len() - 1].replace("\"\"", "\"")
            }
            _ => return Err(self.unexpected()),
        };
        self.lexemes.next();
        Ok(name)
    }

    fn is_at(&mut self, words: &[&str]) -> bool {
        let next = self.lexemes.peek();
        next.is_some_and(|next| words.iter().any(|word| next.text.eq_ignore_ascii_case(word)))
    }

    fn is_at_kind(&mut self, kinds: &[Kind]) -> bool {
        self.lexemes.peek().is_some_and(|next| kinds.contains(&next.kind))
    }

    fn accept(&mut self, word: &str) -> bool {
        self.lexemes.next_if(|next| next.text.eq_ignore_ascii_case(word)).is_some()
    }

    fn require(&mut self, word: &str) -> Result<()> {
        if self.accept(word) { Ok(()) } else { Err(self.unexpected()) }
    }

    fn unexpected(&mut self) -> Error {
        let (place, start) = match self.lexemes.peek() {
            Some(next) => (format!("or near \"{}\"", next.text), next.start),
            None => ("end of input".into(), self.text.len()),
        };
        let position = self.text[..start].chars().count() + 1;
        SqlState::SYNTAX_ERROR.error(format!("syntax error at {place}")).with_position(position)
    }
}
