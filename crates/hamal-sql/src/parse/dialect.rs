//! `sqlparser`'s PostgreSQL dialect, with expressions and aliases read by our own rules.

use std::any::TypeId;
use std::cell::{Cell, RefCell};

use sqlparser::ast::{DataType, Expr, Statement};
use sqlparser::dialect::{Dialect, PostgreSqlDialect};
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};

use super::expr::{ExprParser, Precedence};
use super::outdated::Outdated;
use super::{MAX_DEPTH, Parsed, keywords, position, reported_position, unexpected, words};
use crate::error::Error;

/// The most tokens of one statement that may be read a second time.
const MAX_READ_AGAIN: usize = 500_000;

/// The most statements within one another, as in `PREPARE .. AS INSERT`, and the most types.
const MAX_SELF_NESTING: usize = 3;

/// The dialect, and the state of parsing one statement.
#[derive(Debug, Default)]
pub(super) struct Postgres {
    /// Whether the text is a stored definition, which may hold what is no longer accepted.
    stored: bool,
    /// What it has been found to hold of that.
    pub outdated: RefCell<Vec<Outdated>>,
    /// How many expressions enclose the one being read.
    depth: Cell<usize>,
    /// The deepest level that the expression being read reaches.
    reach: Cell<usize>,
    /// How many tokens have been read over again.
    read_again: Cell<usize>,
    statements: SelfNesting,
    types: SelfNesting,
    furthest_failure: Cell<usize>,
    refusal: RefCell<Option<Error>>,
}

impl Postgres {
    pub fn new(stored: bool) -> Self {
        Self { stored, ..Self::default() }
    }

    /// Whether a form that only a stored definition may hold is allowed. If so, it is noted.
    pub fn tolerates(&self, form: Outdated) -> bool {
        self.outdated.borrow_mut().extend(self.stored.then_some(form));
        self.stored
    }

    /// Reads an expression one level further in.
    pub fn nested<T>(&self, read: impl FnOnce() -> Parsed<T>) -> Parsed<T> {
        let depth = self.depth.get();
        let outer_reach = self.reach.replace(depth);
        self.depth.set(depth + 1);
        let result = self.deepen(1).and_then(|()| crate::stack::grow(read));
        self.depth.set(depth);
        self.reach.set(self.reach.get().max(outer_reach));
        result
    }

    /// Notes that what has been read of the current expression moves `levels` further down.
    pub fn deepen(&self, levels: usize) -> Parsed<()> {
        self.reach.set(self.reach.get() + levels);
        if self.reach.get() > MAX_DEPTH { Err(ParserError::RecursionLimitExceeded) } else { Ok(()) }
    }

    /// Notes that `tokens` are to be read again. Nested, such readings would take exponential time.
    pub fn count_second_reading(&self, tokens: usize) -> Parsed<()> {
        self.read_again.set(self.read_again.get() + tokens);
        match self.read_again.get() {
            0..=MAX_READ_AGAIN => Ok(()),
            _ => Err(ParserError::RecursionLimitExceeded),
        }
    }

    /// Ends parsing with an error that is not a syntax error. It travels as the one error that
    /// `sqlparser` does not swallow when it backtracks.
    pub fn refuse<T>(&self, error: Error, parser: &Parser) -> Parsed<T> {
        self.refusal.replace(Some(error.with_position(position(parser.peek_token_ref().span))));
        Err(ParserError::RecursionLimitExceeded)
    }

    pub fn take_refusal(&self) -> Option<Error> {
        self.refusal.take()
    }

    /// The position of the last token at which an expression failed to parse.
    pub fn furthest_failure(&self) -> usize {
        self.furthest_failure.get()
    }
}

/// Bounds how deep one rule of `sqlparser` nests within itself.
///
/// A dialect hears when a rule begins but not when it ends. So it runs the rule itself, and stands
/// aside when that asks it again.
#[derive(Debug, Default)]
struct SelfNesting {
    depth: Cell<usize>,
    is_counted: Cell<bool>,
}

impl SelfNesting {
    fn read<T>(
        &self,
        parser: &mut Parser,
        rule: fn(&mut Parser) -> Parsed<T>,
    ) -> Option<Parsed<T>> {
        if self.is_counted.take() {
            return None;
        }
        let depth = self.depth.get();
        if depth == MAX_SELF_NESTING {
            return Some(unexpected(parser));
        }
        self.depth.set(depth + 1);
        self.is_counted.set(true);
        let tree = crate::stack::grow(|| rule(parser));
        self.is_counted.set(false);
        self.depth.set(depth);
        Some(tree)
    }
}

/// The unquoted word that the parser has just taken.
fn current_word<'p>(parser: &'p Parser) -> &'p str {
    words::word(&parser.get_current_token().token)
}

macro_rules! as_in_postgres {
    ($($method:ident($($argument:ident: $ty:ty)?),)*) => {$(
        fn $method(&self $(, $argument: $ty)?) -> bool {
            PostgreSqlDialect {}.$method($($argument)?)
        }
    )*};
}

impl Dialect for Postgres {
    fn dialect(&self) -> TypeId {
        TypeId::of::<PostgreSqlDialect>()
    }

    /// `sqlparser` reads `DESC DESC ..` and its like by a recursion that does not grow the stack.
    fn parse_statement(&self, parser: &mut Parser) -> Option<Parsed<Statement>> {
        self.statements.read(parser, |parser| parser.parse_statement())
    }

    /// Types nest only in other dialects, as in `ARRAY<ARRAY<..>>`, and printing them recurses.
    fn parse_data_type(&self, parser: &mut Parser) -> Option<Parsed<DataType>> {
        self.types.read(parser, |parser| parser.parse_data_type())
    }

    /// Reads a whole expression where `sqlparser` asks for its first operand.
    fn parse_prefix(&self, parser: &mut Parser) -> Option<Parsed<Expr>> {
        let result = ExprParser { parser, dialect: self }.expr(Precedence::Lowest);
        if let Err(ParserError::ParserError(message)) = &result {
            let at = reported_position(message).unwrap_or(0);
            self.furthest_failure.set(self.furthest_failure.get().max(at));
        }
        Some(result)
    }

    /// This is asked whenever brackets turn out not to hold a query, which can take long to learn.
    fn supports_singular_value_keyword(&self) -> bool {
        crate::interrupt::poll_now();
        false
    }

    /// No operator is ever left over.
    fn get_next_precedence(&self, _: &Parser) -> Option<Parsed<u8>> {
        Some(Ok(0))
    }

    fn is_column_alias(&self, _: &Keyword, parser: &mut Parser) -> bool {
        !keywords::needs_as(current_word(parser))
    }

    fn is_table_factor_alias(&self, explicit: bool, _: &Keyword, parser: &mut Parser) -> bool {
        let word = current_word(parser);
        !keywords::is_reserved(word) && (explicit || word != "set")
    }

    as_in_postgres! {
        is_identifier_start(character: char),
        is_identifier_part(character: char),
        is_interval_qualifier(keyword: Keyword),
        allow_extract_custom(),
        allow_extract_single_quotes(),
        supports_add_column_if_not_exists(),
        supports_alter_column_type_using(),
        supports_alter_user_as_alter_role(),
        supports_array_typedef_with_brackets(),
        supports_attach_partition_of(),
        supports_comma_separated_trim(),
        supports_comment_on(),
        supports_create_index_with_clause(),
        supports_create_table_like_parenthesized(),
        supports_cte_materialization(),
        supports_detach_partition_of(),
        supports_empty_projections(),
        supports_exclude_constraint(),
        supports_filter_during_aggregation(),
        supports_group_by_expr(),
        supports_insert_table_alias(),
        supports_interval_options(),
        supports_left_associative_joins_without_parens(),
        supports_listen_notify(),
        supports_load_extension(),
        supports_order_by_using_operator(),
        supports_set_names(),
        supports_string_literal_column_alias(explicit: bool),
        supports_string_literal_table_alias(explicit: bool),
        supports_sql_option_without_value(),
        supports_table_inheritance_markers(),
    }
}
