//! Makes a round of statements from a seed: a schema, its data, then queries and writes.
//!
//! Every statement has just one right answer. An expression that can fail stands only where every
//! row must evaluate it. Where SQL may pick any of several equal values, such as `1.0` and `1.00`,
//! they are first made identical. Whatever depends on the order of rows is given a total order.

mod expression;
mod query;
mod schema;
mod source;
mod templates;
mod types;
mod write;

use fastrand::Rng;

use schema::Table;
use types::Type;

const STATEMENTS_PER_ROUND: usize = 400;

pub struct Statement {
    pub sql: String,
    pub kind: Kind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// Changes nothing, and may give its rows in any order.
    Query,
    OrderedQuery,
    /// Changes data, the schema or the session.
    Change,
    /// Creates or drops an index that enforces nothing, and so can be left out.
    Index,
}

/// An expression in scope, such as a column.
#[derive(Clone)]
struct Term {
    sql: String,
    ty: Type,
}

struct Generator {
    /// Decides the shape of statements. Constants come from a stream of their own, so that a shape
    /// can be repeated with other constants, as a plan cache would meet it.
    shape: Rng,
    constants: Rng,
    tables: Vec<Table>,
    /// Counts the aliases within a statement.
    aliases: usize,
    statements: Vec<Statement>,
}

pub fn round(seed: u64) -> Vec<Statement> {
    let mut shape = Rng::with_seed(seed);
    let constants = shape.fork();
    let mut generator =
        Generator { shape, constants, tables: Vec::new(), aliases: 0, statements: Vec::new() };
    generator.create_schema();
    while generator.statements.len() < STATEMENTS_PER_ROUND {
        match generator.shape.u32(..100) {
            0..50 => generator.repeated(Generator::query_statement),
            50..78 => generator.repeated(Generator::expression_statement),
            78..95 => generator.repeated(Generator::write_statement),
            95..98 => generator.transaction(),
            _ => generator.change_schema(),
        }
    }
    for table in generator.tables.clone() {
        generator.emit(Kind::Query, format!("SELECT * FROM {}", table.name));
    }
    generator.statements
}

impl Generator {
    fn emit(&mut self, kind: Kind, sql: impl Into<String>) {
        self.statements.push(Statement { sql: sql.into(), kind });
        self.aliases = 0;
    }

    /// Emits a statement, and sometimes the same again with other constants.
    fn repeated(&mut self, statement: fn(&mut Self)) {
        let again = self.chance(20).then(|| self.shape.clone());
        statement(self);
        if let Some(shape) = again {
            self.shape = shape;
            statement(self);
        }
    }

    fn chance(&mut self, percent: u32) -> bool {
        self.shape.u32(..100) < percent
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.shape.usize(..choices.len())].clone()
    }

    /// From one to `most` of what `make` gives.
    fn some<T>(&mut self, most: usize, mut make: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..self.shape.usize(1..=most)).map(|_| make(self)).collect()
    }

    /// What `make` gives in so many cases of a hundred, and otherwise nothing.
    fn maybe(&mut self, percent: u32, make: impl FnOnce(&mut Self) -> String) -> String {
        if self.chance(percent) { make(self) } else { String::new() }
    }

    fn alias(&mut self) -> String {
        self.aliases += 1;
        format!("r{}", self.aliases)
    }
}

fn list(terms: &[Term]) -> String {
    terms.iter().map(|term| term.sql.as_str()).collect::<Vec<_>>().join(", ")
}
