//! Turns lexemes into `sqlparser`'s tokens, a statement at a time, and holds the statement to its
//! size limits while doing so.

use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::{Location, Span, Token, TokenWithSpan, Word};

use super::lexer::{Kind, Lexeme, Lexer};
use super::{
    MAX_COMBINATIONS, MAX_DEPTH, MAX_IDENTIFIER_BYTES, MAX_TOKENS, keywords, literal, too_deep,
};
use crate::error::{Error, Result, SqlState};
use crate::exec::out_of_memory;
use crate::interrupt;

/// The most `[..]` in a row. `sqlparser` nests a type one level for each.
const MAX_DIMENSIONS: usize = 6;

/// The tokens of one statement.
#[derive(Default)]
pub(super) struct Tokens {
    pub list: Vec<TokenWithSpan>,
    /// How many joins and set operations there are.
    pub combinations: usize,
    /// The position of the semicolon or of the end of the text.
    pub end: usize,
    depth: usize,
    dimensions: usize,
}

impl Tokens {
    fn push(&mut self, token: Token, span: Span) -> Result<()> {
        match &token {
            Token::LParen => self.depth += 1,
            Token::LBracket => {
                let follows = self.list.last().is_some_and(|last| last.token == Token::RBracket);
                self.dimensions = if follows { self.dimensions + 1 } else { 1 };
                self.depth += 1;
            }
            Token::RParen | Token::RBracket => self.depth = self.depth.saturating_sub(1),
            Token::Word(Word {
                keyword: Keyword::JOIN | Keyword::UNION | Keyword::INTERSECT | Keyword::EXCEPT,
                ..
            }) => self.combinations += 1,
            _ => {}
        }
        self.list.push(TokenWithSpan { token, span });
        self.check_limits()
    }

    fn check_limits(&self) -> Result<()> {
        let (state, message) = if self.depth > MAX_DEPTH {
            return Err(too_deep());
        } else if self.list.len() > MAX_TOKENS {
            let message = format!("statement has more than {MAX_TOKENS} tokens");
            (SqlState::PROGRAM_LIMIT_EXCEEDED, message)
        } else if self.combinations > MAX_COMBINATIONS {
            let message =
                format!("statement has more than {MAX_COMBINATIONS} joins and set operations");
            (SqlState::STATEMENT_TOO_COMPLEX, message)
        } else if self.dimensions > MAX_DIMENSIONS {
            let message = format!(
                "number of array dimensions exceeds the maximum allowed ({MAX_DIMENSIONS})"
            );
            (SqlState::PROGRAM_LIMIT_EXCEEDED, message)
        } else {
            return Ok(());
        };
        Err(state.error(message))
    }
}

pub(super) struct Tokenizer<'a> {
    sql: &'a str,
    lexer: Lexer<'a>,
    /// A byte offset, and how many characters come before it.
    counted: (usize, usize),
    /// How many more tokens there is memory for.
    room: usize,
}

impl<'a> Tokenizer<'a> {
    pub fn new(sql: &'a str, room: usize) -> Self {
        Self { sql, lexer: Lexer::new(sql), counted: (0, 0), room }
    }

    /// The next statement that is not empty.
    pub fn next_statement(&mut self) -> Result<Option<Tokens>> {
        let mut tokens = Tokens { list: Vec::with_capacity(32), ..Tokens::default() };
        while let Some(lexeme) = self.lexer.next() {
            let start = self.position(lexeme.start);
            if lexeme.text == ";" {
                if tokens.list.is_empty() {
                    continue;
                }
                tokens.end = start;
                return Ok(Some(tokens));
            }
            interrupt::poll();
            self.room = self.room.checked_sub(1).ok_or_else(|| out_of_memory("its syntax tree"))?;
            let end = self.position(lexeme.start + lexeme.text.len());
            let span = Span::new(Location::new(1, start as u64), Location::new(1, end as u64));
            token(lexeme)
                .and_then(|token| tokens.push(token, span))
                .map_err(|error| error.with_position(start))?;
        }
        tokens.end = self.position(self.sql.len());
        Ok((!tokens.list.is_empty()).then_some(tokens))
    }

    /// The character position of a byte offset. Offsets must not go back.
    fn position(&mut self, offset: usize) -> usize {
        let (from, characters) = self.counted;
        self.counted = (offset, characters + self.sql[from..offset].chars().count());
        self.counted.1 + 1
    }
}

fn token(lexeme: Lexeme) -> Result<Token> {
    let text = lexeme.text;
    Ok(match lexeme.kind {
        Kind::Word => {
            let value = truncate(text).to_ascii_lowercase();
            Token::Word(Word { keyword: keywords::lookup(&value), value, quote_style: None })
        }
        Kind::QuotedWord | Kind::UnicodeWord => {
            let value = truncate(&literal::unquote(lexeme)?).to_owned();
            if value.is_empty() {
                return Err(near("zero-length delimited identifier", text));
            }
            Token::Word(Word { value, quote_style: Some('"'), keyword: Keyword::NoKeyword })
        }
        Kind::Number => Token::Number(text.to_owned(), false),
        Kind::String | Kind::EscapeString | Kind::UnicodeString | Kind::DollarString => {
            Token::SingleQuotedString(literal::unquote(lexeme)?)
        }
        Kind::NationalString => Token::NationalStringLiteral(literal::unquote(lexeme)?),
        Kind::BitString => return Err(Error::unsupported("type bit")),
        Kind::Parameter => Token::Placeholder(text.to_owned()),
        Kind::Operator | Kind::Punctuation => symbol(text),
        Kind::Unterminated => {
            let what = match text.bytes().find(|byte| b"'\"$/".contains(byte)) {
                Some(b'"') => "unterminated quoted identifier",
                Some(b'$') => "unterminated dollar-quoted string",
                Some(b'/') => "unterminated /* comment",
                _ => "unterminated quoted string",
            };
            return Err(near(what, text));
        }
        Kind::Invalid if text.len() == 1 => return Err(near("syntax error", text)),
        Kind::Invalid if text.starts_with('$') => {
            return Err(near("trailing junk after parameter", text));
        }
        Kind::Invalid => return Err(near("trailing junk after numeric literal", text)),
    })
}

fn symbol(text: &str) -> Token {
    match text {
        "(" => Token::LParen,
        ")" => Token::RParen,
        "[" => Token::LBracket,
        "]" => Token::RBracket,
        "," => Token::Comma,
        "." => Token::Period,
        ":" => Token::Colon,
        "::" => Token::DoubleColon,
        "=" => Token::Eq,
        "<>" | "!=" => Token::Neq,
        "<" => Token::Lt,
        "<=" => Token::LtEq,
        ">" => Token::Gt,
        ">=" => Token::GtEq,
        "+" => Token::Plus,
        "-" => Token::Minus,
        "*" => Token::Mul,
        "/" => Token::Div,
        "%" => Token::Mod,
        "^" => Token::Caret,
        "=>" => Token::RArrow,
        _ => Token::CustomBinaryOperator(text.to_owned()),
    }
}

fn truncate(name: &str) -> &str {
    &name[..name.floor_char_boundary(MAX_IDENTIFIER_BYTES)]
}

/// As much of a lexeme as is worth quoting in a message.
pub(super) fn excerpt(text: &str) -> &str {
    &text[..text.floor_char_boundary(200)]
}

fn near(problem: &str, text: &str) -> Error {
    SqlState::SYNTAX_ERROR.error(format!("{problem} at or near \"{}\"", excerpt(text)))
}
