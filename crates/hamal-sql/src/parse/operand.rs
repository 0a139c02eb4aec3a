//! The operands of expressions: literals, names, calls, prefix operators and bracketed forms.

use sqlparser::ast::{
    AccessExpr, Array, CastKind, DataType, DateTimeField, Expr, Function, FunctionArguments, Ident,
    Interval, ObjectName, Query, SetExpr, Subscript, TypedString, UnaryOperator, Value,
    ValueWithSpan, helpers::attached_token::AttachedToken,
};
use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::Token;

use super::expr::{ExprParser, Precedence};
use super::outdated::Outdated;
use super::{Parsed, keywords, unexpected};
use crate::error::{Error, SqlState};

impl ExprParser<'_, '_> {
    pub(super) fn operand(&mut self) -> Parsed<Expr> {
        match self.peek(0) {
            Token::Word(_) => self.worded(),
            Token::Number(..) | Token::SingleQuotedString(_) => self.literal().map(Expr::Value),
            Token::NationalStringLiteral(_) => {
                let data_type = DataType::Custom(Ident::new("bpchar").into(), Vec::new());
                self.typed_string(data_type)
            }
            Token::Placeholder(_) => {
                let parameter = Expr::Value(self.literal()?);
                self.subscripts(parameter)
            }
            Token::LParen => {
                let inner = self.parenthesized()?;
                self.subscripts(inner)
            }
            Token::Plus => self.prefix(UnaryOperator::Plus, Precedence::Sign),
            Token::Minus => self.prefix(UnaryOperator::Minus, Precedence::Sign),
            Token::CustomBinaryOperator(symbol) => {
                let op = match symbol.as_str() {
                    "~" => UnaryOperator::BitwiseNot,
                    "@" => UnaryOperator::PGAbs,
                    "|/" => UnaryOperator::PGSquareRoot,
                    "||/" => UnaryOperator::PGCubeRoot,
                    _ => {
                        let message = format!("operator does not exist: {symbol}");
                        let error = SqlState::UNDEFINED_FUNCTION.error(message);
                        return self.dialect.refuse(error, self.parser);
                    }
                };
                self.prefix(op, Precedence::OtherOperator)
            }
            _ => unexpected(self.parser),
        }
    }

    fn prefix(&mut self, op: UnaryOperator, precedence: Precedence) -> Parsed<Expr> {
        self.parser.advance_token();
        let mut expr = self.boxed(precedence)?;
        // Two signs would print as a comment, or as one longer operator.
        if op != UnaryOperator::Not && matches!(*expr, Expr::UnaryOp { .. }) {
            expr = Box::new(Expr::Nested(expr));
            self.dialect.deepen(1)?;
        }
        Ok(Expr::UnaryOp { op, expr })
    }

    fn literal(&mut self) -> Parsed<ValueWithSpan> {
        let next = self.parser.next_token();
        let value = match next.token {
            Token::Number(digits, _) => Value::Number(digits, false),
            Token::Placeholder(name) => Value::Placeholder(name),
            Token::SingleQuotedString(text) | Token::NationalStringLiteral(text) => {
                // In a plain string, `sqlparser` prints these as if they were escaped already.
                match text.contains("''") || text.contains("\\'") {
                    true => Value::EscapedStringLiteral(text),
                    false => Value::SingleQuotedString(text),
                }
            }
            Token::Word(word) if word.keyword == Keyword::NULL => Value::Null,
            Token::Word(word) => Value::Boolean(word.keyword == Keyword::TRUE),
            _ => return self.parser.expected("a literal", next),
        };
        Ok(value.with_span(next.span))
    }

    fn at_string(&self, ahead: usize) -> bool {
        matches!(self.peek(ahead), Token::SingleQuotedString(_))
    }

    fn typed_string(&mut self, data_type: DataType) -> Parsed<Expr> {
        let value = self.literal()?;
        Ok(Expr::TypedString(TypedString { data_type, value, uses_odbc_syntax: false }))
    }

    /// What follows an opening parenthesis: `Nested`, `Tuple` or `Subquery`.
    pub(super) fn parenthesized(&mut self) -> Parsed<Expr> {
        self.expect(&Token::LParen)?;
        let inner = if self.at_query() {
            Expr::Subquery(self.query()?)
        } else {
            let start = self.parser.index();
            match <[Expr; 1]>::try_from(self.list()?) {
                Err(items) => Expr::Tuple(items),
                // Only now is it plain that `((SELECT ..) UNION ..)` is one query.
                Ok([Expr::Subquery(_)]) if *self.peek(0) != Token::RParen => {
                    self.dialect.count_second_reading(self.parser.index() - start)?;
                    (start..self.parser.index()).for_each(|_| self.parser.prev_token());
                    Expr::Subquery(self.query()?)
                }
                Ok([subquery @ Expr::Subquery(_)]) => subquery,
                Ok([item]) => Expr::Nested(Box::new(item)),
            }
        };
        self.expect(&Token::RParen)?;
        Ok(inner)
    }

    fn at_query(&self) -> bool {
        matches!(self.word(0), "select" | "with" | "table")
            || (self.word(0) == "values" && *self.peek(1) == Token::LParen)
    }

    fn query(&mut self) -> Parsed<Box<Query>> {
        let query = self.parser.parse_query()?;
        if matches!(*query.body, SetExpr::Insert(_) | SetExpr::Update(_) | SetExpr::Delete(_)) {
            return unexpected(self.parser);
        }
        // A query is several nodes deep, and large ones.
        self.dialect.deepen(3)?;
        Ok(query)
    }

    fn subquery(&mut self) -> Parsed<Box<Query>> {
        self.expect(&Token::LParen)?;
        let query = self.query()?;
        self.expect(&Token::RParen)?;
        Ok(query)
    }

    fn worded(&mut self) -> Parsed<Expr> {
        let call = *self.peek(1) == Token::LParen;
        match self.word(0) {
            "null" | "true" | "false" => self.literal().map(Expr::Value),
            "not" => self.prefix(UnaryOperator::Not, Precedence::Not),
            "default" => Ok(Expr::Identifier(self.parser.parse_identifier()?)),
            "array" => self.array(),
            "interval" if self.at_string(1) => self.interval(),
            "substring" if call => self.after_keyword(Self::substring),
            "trim" if call && self.trims_by_default() => self.default_trim(),
            "case" => self.after_keyword(|this| this.parser.parse_case_expr()),
            "cast" => self.after_keyword(|this| this.parser.parse_cast_expr(CastKind::Cast)),
            "extract" if call => self.after_keyword(|this| this.parser.parse_extract_expr()),
            "overlay" if call => self.after_keyword(|this| this.parser.parse_overlay_expr()),
            "trim" if call => self.after_keyword(|this| this.parser.parse_trim_expr()),
            "position" if call => self.after_keyword(Self::position),
            "exists" if call => self.after_keyword(|this| {
                Ok(Expr::Exists { subquery: this.subquery()?, negated: false })
            }),
            "current_date" | "current_time" | "current_timestamp" | "localtime"
            | "localtimestamp" | "current_catalog" | "current_role" | "current_schema"
            | "current_user" | "session_user" | "user" => {
                let name = self.parser.parse_identifier()?;
                self.parser.parse_time_functions(name.into())
            }

            word if keywords::is_fully_reserved(word) => unexpected(self.parser),
            word if !call && keywords::is_reserved(word) => unexpected(self.parser),
            _ => match self.type_before_string() {
                Some(data_type) => self.typed_string(data_type),
                None if call
                    && keywords::is_standard_type(self.word(0))
                    && !self.dialect.tolerates(Outdated::TypeCall(self.here())) =>
                {
                    self.parser.parse_data_type()?;
                    unexpected(self.parser)
                }
                None => self.name(),
            },
        }
    }

    /// The position of the next token.
    fn here(&self) -> usize {
        super::position(self.parser.peek_token_ref().span)
    }

    fn after_keyword(&mut self, rule: impl FnOnce(&mut Self) -> Parsed<Expr>) -> Parsed<Expr> {
        self.parser.advance_token();
        rule(self)
    }

    /// The type of a literal such as `date '2024-02-29'`, if one comes next.
    fn type_before_string(&mut self) -> Option<DataType> {
        let longer =
            matches!(
                self.word(0),
                "timestamp" | "timestamptz" | "time" | "double" | "character" | "char" | "varchar"
            ) || matches!(self.word(0), "numeric" | "decimal" | "dec" | "float" | "interval");
        if !longer && !self.at_string(1) {
            return None;
        }
        let typed = self.parser.try_parse(|parser| {
            let data_type = parser.parse_data_type()?;
            match parser.peek_token_ref().token {
                Token::SingleQuotedString(_) => Ok(data_type),
                _ => unexpected(parser),
            }
        });
        typed.ok()
    }

    /// A column, `table.*`, or a function call.
    fn name(&mut self) -> Parsed<Expr> {
        let start = self.here();
        let first = self.parser.parse_identifier()?;
        if !matches!(self.peek(0), Token::Period | Token::LParen) {
            return self.subscripts(Expr::Identifier(first));
        }
        let mut parts = vec![first];
        while self.parser.consume_token(&Token::Period) {
            match self.peek(0) {
                Token::Mul => {
                    let star = AttachedToken(self.parser.next_token());
                    return Ok(Expr::QualifiedWildcard(ObjectName::from(parts), star));
                }
                Token::Word(_) => parts.push(self.parser.parse_identifier()?),
                _ => return unexpected(self.parser),
            }
        }
        match self.peek(0) {
            Token::LParen
                if parts[parts.len() - 1].value == "char"
                    && !self.dialect.tolerates(Outdated::TypeCall(start)) =>
            {
                self.dialect.refuse(Error::unsupported("the function \"char\""), self.parser)
            }
            Token::LParen => {
                self.dialect.deepen(1)?;
                self.parser.parse_function(ObjectName::from(parts))
            }
            _ => self.subscripts(Expr::CompoundIdentifier(parts)),
        }
    }

    fn subscripts(&mut self, root: Expr) -> Parsed<Expr> {
        let mut access_chain = Vec::new();
        if self.parser.consume_token(&Token::Period) {
            access_chain.push(AccessExpr::Dot(match self.peek(0) {
                Token::Mul => Expr::Wildcard(AttachedToken(self.parser.next_token())),
                _ => Expr::Identifier(self.parser.parse_identifier()?),
            }));
        }
        while self.parser.consume_token(&Token::LBracket) {
            let first = self.unless_at(&Token::Colon)?;
            let subscript = match (first, self.parser.consume_token(&Token::Colon)) {
                (Some(index), false) => Subscript::Index { index },
                (lower_bound, _) => {
                    let upper_bound = self.unless_at(&Token::RBracket)?;
                    Subscript::Slice { lower_bound, upper_bound, stride: None }
                }
            };
            self.expect(&Token::RBracket)?;
            access_chain.push(AccessExpr::Subscript(subscript));
        }

        if access_chain.is_empty() {
            return Ok(root);
        }
        self.dialect.deepen(access_chain.len())?;
        Ok(Expr::CompoundFieldAccess { root: Box::new(root), access_chain })
    }

    fn unless_at(&mut self, token: &Token) -> Parsed<Option<Expr>> {
        (self.peek(0) != token).then(|| self.expr(Precedence::Lowest)).transpose()
    }

    /// `ARRAY[..]` or `ARRAY(query)`.
    fn array(&mut self) -> Parsed<Expr> {
        let name = self.parser.parse_identifier()?;
        if !self.parser.consume_token(&Token::LBracket) {
            return Ok(Expr::Function(Function {
                name: name.into(),
                uses_odbc_syntax: false,
                parameters: FunctionArguments::None,
                args: FunctionArguments::Subquery(self.subquery()?),
                within_group: Vec::new(),
                filter: None,
                null_treatment: None,
                over: None,
            }));
        }
        let elem = match self.peek(0) {
            Token::RBracket => Vec::new(),
            Token::LBracket => {
                let error = Error::unsupported("an array of more than one dimension");
                return self.dialect.refuse(error, self.parser);
            }
            _ => self.list()?,
        };
        self.expect(&Token::RBracket)?;
        Ok(Expr::Array(Array { elem, named: true }))
    }

    /// `INTERVAL 'text' [field [TO field]]`, with any precision after `SECOND`.
    fn interval(&mut self) -> Parsed<Expr> {
        self.parser.advance_token();
        let value = Box::new(Expr::Value(self.literal()?));
        let ends: Option<&[&str]> = match self.word(0) {
            "year" => Some(&["month"]),
            "day" => Some(&["hour", "minute", "second"]),
            "hour" => Some(&["minute", "second"]),
            "minute" => Some(&["second"]),
            "month" | "second" => Some(&[]),
            _ => None,
        };
        let start = self.here();
        let mut leading_field = ends.map(|_| self.parser.parse_date_time_field()).transpose()?;
        let last_field = match ends.filter(|_| self.take_word("to")) {
            Some(ends) if !ends.contains(&self.word(0)) => {
                if !self.dialect.tolerates(Outdated::FirstField(start)) {
                    return unexpected(self.parser);
                }
                leading_field = Some(self.parser.parse_date_time_field()?);
                None
            }
            Some(_) => Some(self.parser.parse_date_time_field()?),
            None => None,
        };
        let fractional_seconds_precision = match last_field.as_ref().or(leading_field.as_ref()) {
            Some(DateTimeField::Second) => self.parser.parse_optional_precision()?,
            _ => None,
        };
        Ok(Expr::Interval(Interval {
            value,
            leading_field,
            leading_precision: None,
            last_field,
            fractional_seconds_precision,
        }))
    }

    /// `(text FROM start FOR count)`, `(text SIMILAR pattern ESCAPE escape)` or a plain list.
    fn substring(&mut self) -> Parsed<Expr> {
        self.expect(&Token::LParen)?;
        let expr = self.boxed(Precedence::Lowest)?;
        let (mut substring_from, mut substring_for) = (None, None);
        loop {
            let argument = match (self.peek(0), self.word(0)) {
                (Token::Comma, _) | (_, "from" | "similar") if substring_from.is_none() => {
                    &mut substring_from
                }
                (Token::Comma, _) | (_, "for" | "escape") if substring_for.is_none() => {
                    &mut substring_for
                }
                _ => break,
            };
            self.parser.advance_token();
            *argument = Some(self.boxed(Precedence::Lowest)?);
        }
        self.expect(&Token::RParen)?;
        Ok(Expr::Substring {
            expr,
            substring_from,
            substring_for,
            special: false,
            shorthand: false,
        })
    }

    fn position(&mut self) -> Parsed<Expr> {
        self.expect(&Token::LParen)?;
        let expr = self.boxed(Precedence::Membership)?;
        self.parser.expect_keyword_is(Keyword::IN)?;
        let r#in = self.boxed(Precedence::Lowest)?;
        self.expect(&Token::RParen)?;
        Ok(Expr::Position { expr, r#in })
    }

    /// Whether `TRIM([side] FROM text)` comes next, which names no characters.
    fn trims_by_default(&self) -> bool {
        let side = matches!(self.word(2), "both" | "leading" | "trailing");
        self.word(2 + usize::from(side)) == "from"
    }

    fn default_trim(&mut self) -> Parsed<Expr> {
        self.parser.advance_token();
        self.expect(&Token::LParen)?;
        let trim_where =
            (self.word(0) != "from").then(|| self.parser.parse_trim_where()).transpose()?;
        self.parser.advance_token();
        let expr = self.boxed(Precedence::Lowest)?;
        self.expect(&Token::RParen)?;
        Ok(Expr::Trim { trim_where, trim_what: None, expr, trim_characters: None })
    }
}
