//! From SQL text to syntax trees.
//!
//! The trees and the grammar of statements and clauses are `sqlparser`'s. Around it:
//!
//! - [`lexer`] and `tokens` read text by PostgreSQL's rules. Identifiers come out folded to lower
//!   case, and a span's column is a character position in the whole text (see `position`).
//! - `expr` and `operand`, hooked in through `dialect`, read expressions with PostgreSQL's
//!   precedence, without backtracking, and refuse one that is too deep before it is built.
//! - `respell` rewrites the few clauses that `sqlparser` lacks into forms that it has, and
//!   `brackets` drops some brackets over which it would take too long.
//! - `command` and `utility` read the statements that it lacks.
//! - `print` turns a tree back into text, which is how the catalog keeps expressions and views.

mod brackets;
mod command;
mod dialect;
mod expr;
mod keywords;
pub mod lexer;
mod literal;
mod names;
mod operand;
mod outdated;
mod print;
mod respell;
#[cfg(test)]
mod tests;
mod tokens;
pub(crate) mod utility;
mod words;

use sqlparser::ast;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Span, Token};

pub use command::{Copy, CopyEnd};
pub(crate) use command::{CopyRows, Explain, switch};
pub(crate) use names::{named_type, object_name, split_name};
pub(crate) use outdated::modernize;
pub(crate) use print::{print_expr, print_query, same_expr, splice};
pub(crate) use respell::{CONFLICT_EXPRESSION_QUOTE, FRAME_EXCLUSION_MARKER};

use crate::error::{Error, Result, SqlState};
use dialect::Postgres;
use tokens::{Tokenizer, Tokens};

/// The most levels that an expression or a query may nest. A chain such as `a + b + c` takes a
/// level for each operator, but AND, OR, IN lists and VALUES lists of any length take next to none.
pub(crate) const MAX_DEPTH: usize = 2_000;

/// The most tokens in one statement.
pub(crate) const MAX_TOKENS: usize = 10_000_000;

/// About the most memory that a token comes to take, as syntax tree, bound tree and plan together.
const BYTES_PER_TOKEN: usize = 384;

/// The most UNION, INTERSECT, EXCEPT and JOIN keywords in one statement.
pub(crate) const MAX_COMBINATIONS: usize = 5_000;

/// The most bytes of an identifier that count, as in PostgreSQL.
pub(crate) const MAX_IDENTIFIER_BYTES: usize = 63;

/// The stack that `sqlparser` may take for each join or set operation, where it does not grow it.
const STACK_PER_COMBINATION: usize = 48 << 10;

/// A parsed statement.
#[derive(Debug)]
pub(crate) enum Statement {
    /// One that `sqlparser` knows.
    Standard(Box<ast::Statement>),
    /// One about the session, or a form of DDL that `sqlparser` lacks.
    Utility(utility::Utility),
    /// `EXPLAIN`.
    Explain(Explain),
    /// `COPY`.
    Copy(Copy),
    /// `BACKUP TO 'directory'`.
    Backup(String),
    /// `PREPARE TRANSACTION 'id'`.
    PrepareTransaction(String),
    /// `COMMIT PREPARED 'id'`.
    CommitPrepared(String),
    /// `ROLLBACK PREPARED 'id'`.
    RollbackPrepared(String),
}

/// Parses any number of statements, separated by semicolons. Their trees and plans must fit in
/// `memory` bytes.
pub(crate) fn parse(sql: &str, memory: usize) -> Result<Vec<Statement>> {
    let mut tokenizer = Tokenizer::new(sql, memory / BYTES_PER_TOKEN);
    let mut statements = Vec::new();
    while let Some(tokens) = tokenizer.next_statement()? {
        statements.push(run(sql, tokens, &Postgres::new(false), command::statement)?);
    }
    Ok(statements)
}

/// Parses one expression.
pub(crate) fn parse_expr(sql: &str) -> Result<ast::Expr> {
    parse_fragment(sql, |parser| parser.parse_expr())
}

/// Parses one query.
pub(crate) fn parse_query(sql: &str) -> Result<Box<ast::Query>> {
    parse_fragment(sql, |parser| parser.parse_query())
}

/// Where a span starts, in characters from 1, as [`Error::with_position`] takes it.
pub(crate) fn position(span: Span) -> usize {
    span.start.column as usize
}

type Parsed<T> = std::result::Result<T, ParserError>;

fn parse_fragment<T>(sql: &str, rule: impl FnOnce(&mut Parser) -> Parsed<T>) -> Result<T> {
    match Tokenizer::new(sql, usize::MAX).next_statement()? {
        Some(tokens) => run(sql, tokens, &Postgres::new(true), rule),
        None => Err(syntax_error(sql, usize::MAX)),
    }
}

/// Applies a rule of the grammar, which must take all the tokens.
fn run<T>(
    sql: &str,
    mut tokens: Tokens,
    dialect: &Postgres,
    rule: impl FnOnce(&mut Parser) -> Parsed<T>,
) -> Result<T> {
    crate::stack::widen_parser_red_zone();
    if tokens.combinations > 0 {
        brackets::flatten_joins(&mut tokens.list);
    }
    let mut parser = Parser::new(dialect)
        .with_recursion_limit(2 * MAX_DEPTH)
        .with_tokens_with_locations(respell::respell(tokens.list));
    let stack = (256 << 10) + tokens.combinations * STACK_PER_COMBINATION;
    let parsed = stacker::maybe_grow(stack, 2 * stack, || {
        let tree = rule(&mut parser)?;
        match parser.peek_token_ref().token {
            Token::EOF => Ok(tree),
            _ => unexpected(&parser),
        }
    });
    parsed.map_err(|error| match error {
        ParserError::RecursionLimitExceeded => dialect.take_refusal().unwrap_or_else(too_deep),
        ParserError::ParserError(message) | ParserError::TokenizerError(message) => {
            let next = Some(position(parser.peek_token_ref().span)).filter(|&next| next > 0);
            let at = reported_position(&message).or(next).unwrap_or(usize::MAX);
            // After backtracking, the attempt that got furthest is the one that the user meant.
            syntax_error(sql, at.max(dialect.furthest_failure()).min(tokens.end))
        }
    })
}

/// Fails at the next token.
fn unexpected<T>(parser: &Parser) -> Parsed<T> {
    parser.expected_ref("something else", parser.peek_token_ref())
}

/// `sqlparser` gives an error's place only at the end of its message.
fn reported_position(message: &str) -> Option<usize> {
    if message.ends_with("found: EOF") {
        return Some(usize::MAX);
    }
    message.rsplit_once(", Column: ")?.1.parse().ok()
}

fn syntax_error(sql: &str, position: usize) -> Error {
    let rest = sql.char_indices().nth(position.saturating_sub(1)).map_or("", |(at, _)| &sql[at..]);
    match lexer::Lexer::new(rest).next() {
        Some(lexeme) => SqlState::SYNTAX_ERROR
            .error(format!("syntax error at or near \"{}\"", tokens::excerpt(lexeme.text)))
            .with_position(position),
        None => SqlState::SYNTAX_ERROR
            .error("syntax error at end of input")
            .with_position(sql.chars().count() + 1),
    }
}

/// The error for a statement that passes [`MAX_DEPTH`].
pub(crate) fn too_deep() -> Error {
    SqlState::STATEMENT_TOO_COMPLEX
        .error("statement is too deeply nested")
        .with_detail(format!("Expressions and queries may nest {MAX_DEPTH} levels deep."))
}

/// Refuses syntax of other dialects, which `sqlparser` accepts and PostgreSQL does not.
pub(crate) fn refuse_foreign(found: bool, what: &str) -> Result<()> {
    match found {
        true => Err(SqlState::SYNTAX_ERROR.error(format!("syntax error in {what}"))),
        false => Ok(()),
    }
}
