//! The text that the catalog keeps of an expression or a view. It is bound anew by every session that
//! needs it, so it is first made to mean the same to all of them, at any time.

use hamal_storage::LockMode;
use hashbrown::HashMap;
use sqlparser::ast;

use super::Editor;
use crate::bind::{ScalarScope, Target, Uses, read_literal};
use crate::catalog::{Column, Object, Table, named_sequences};
use crate::error::{Error, Result};
use crate::parse::lexer::{Lexeme, Lexer};
use crate::parse::{parse_expr, print_expr, print_query, splice};
use crate::types::{Clock, Kind, Type, Value, quote_identifier, quote_literal};

impl Editor<'_, '_> {
    /// The text of a view's query.
    pub fn query_text(&mut self, query: &ast::Query) -> Result<String> {
        let lookups = self.store.session.lookups();
        let environment = self.store.session.environment(&lookups);
        let uses = Uses::of_query(query, &environment)?;
        let text = fix_moments(&print_query(query)?, &uses, environment.clock)?;
        self.hold_sequences(&text)
    }

    /// The text of an expression over a table's columns, which the caller has found to be valid.
    pub fn expression_text(
        &self,
        value: &ast::Expr,
        table: &Table,
        target: Target,
    ) -> Result<String> {
        self.restate(&unqualified(&print_expr(value)?, table), Some(table), target)
    }

    /// The text of a column's default.
    pub fn default_text(&mut self, value: &ast::Expr, column: &Column) -> Result<String> {
        let text =
            self.restate(&print_expr(value)?, None, Target::Default(&column.name, column.ty))?;
        self.hold_sequences(&text)
    }

    /// Names the sequences in `text` in full, and locks them.
    fn hold_sequences(&mut self, text: &str) -> Result<String> {
        let mut edits = Vec::new();
        for (place, name) in named_sequences(text) {
            if let (Object::Sequence(sequence), _) = self.store.session.relation_named(&name)? {
                let is_bare =
                    text[..place.start].ends_with('(') && text[place.end..].starts_with([')', ',']);
                let cast = if is_bare { "::regclass" } else { "" };
                edits.push((place, sequence.literal() + cast));
                self.lock(sequence.id, LockMode::Access)?;
            }
        }
        Ok(splice(text, edits))
    }

    /// The text of an expression, with its literals fixed as they now read.
    pub fn restate(&self, text: &str, table: Option<&Table>, target: Target) -> Result<String> {
        let lookups = self.store.session.lookups();
        let environment = self.store.session.environment(&lookups);
        let scope = ScalarScope { table, clause: "table definitions", target };
        let uses = Uses::of_scalar(&parse_expr(text)?, scope, &environment)?;
        fix_moments(text, &uses, environment.clock)
    }
}

/// Takes the table's name off its columns, so that the text outlives a rename and can be copied.
fn unqualified(text: &str, table: &Table) -> String {
    let lexemes: Vec<Lexeme> = Lexer::new(text).collect();
    let is = |at: usize, text: &str| lexemes.get(at).is_some_and(|lexeme| lexeme.text == text);
    let reference = |(at, [qualifier, dot, name]): (usize, &[Lexeme; 3])| {
        if dot.text != "." || !qualifier.spells(&table.name) || is(at + 3, "(") || is(at + 3, ".") {
            return None;
        }
        let column = table.columns.iter().find(|column| name.spells(&column.name))?;
        let first = if at >= 2 && is(at - 1, ".") { &lexemes[at - 2] } else { qualifier };
        Some((first.start..name.range().end, quote_identifier(&column.name)))
    };
    splice(text, lexemes.array_windows().enumerate().filter_map(reference))
}

/// Replaces each literal that depends on the clock or the time zone, such as `'today'`, with what it
/// means now. PostgreSQL, too, reads a literal once, when it is written.
fn fix_moments(text: &str, uses: &Uses, clock: &Clock) -> Result<String> {
    let mut readings = HashMap::<&str, Vec<Type>>::new();
    uses.literals.iter().for_each(|(literal, ty)| readings.entry(literal).or_default().push(*ty));

    let mut edits = Vec::new();
    for lexeme in Lexer::new(text) {
        let Some(literal) = lexeme.string() else { continue };
        let Some(types) = readings.get_mut(&*literal) else { continue };
        types.dedup();
        if let Some(fixed) = fixed_literal(&literal, types, clock)? {
            edits.push((lexeme.range(), quote_literal(&fixed)));
        }
    }
    Ok(splice(text, edits))
}

/// A spelling that always reads, as each of `types`, as `literal` does now. `None` if that is one.
fn fixed_literal(literal: &str, types: &[Type], clock: &Clock) -> Result<Option<String>> {
    let varies = |&ty: &Type| matches!(read_literal(literal, ty, clock), Ok(None));
    // A timestamp with its offset also serves as a date or a time.
    let fullness = |ty: &Type| (ty.kind() == Kind::TimestampTz, ty.kind() == Kind::Timestamp);
    let Some(ty) = types.iter().copied().filter(varies).max_by_key(fullness) else {
        return Ok(None);
    };
    let fixed = Value::parse(literal, ty, clock)?.to_text(&clock.zone);
    let is_same =
        |&ty: &Type| Value::parse(&fixed, ty, clock).ok() == Value::parse(literal, ty, clock).ok();
    if types.iter().all(is_same) {
        return Ok(Some(fixed));
    }
    let feature =
        format!("a definition that reads {} as a time and as another type", quote_literal(literal));
    Err(Error::unsupported(feature).with_hint("Write the time in full, with its offset."))
}
