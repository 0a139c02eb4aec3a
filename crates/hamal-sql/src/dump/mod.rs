//! The script that rebuilds a database, here or in PostgreSQL.
//!
//! It has pg_dump's order: what rows need, the rows, and then what is cheaper to build after them or
//! would refuse them in the wrong order. It is one transaction, so that a script that was cut short
//! restores nothing.
//!
//! psql reads the lines after a `COPY` as data only if the server has started that `COPY`. After an error
//! it would take them for SQL and for its own commands, so the script tells it to stop at the first.

mod sequence;
mod table;
mod view;

use std::fmt::Display;

use crate::bind::Environment;
use crate::catalog::{DEFAULT_SCHEMA, Image, Object, is_temporary};
use crate::error::Result;
use crate::types::{quote_identifier, quote_literal};

/// The only line of a script that is neither SQL nor data. Its comment sets it apart from a `\set` that
/// someone meant for Hamal's shell, which has no need of this one.
pub(crate) const PSQL_GUARD: &str =
    r"\set ON_ERROR_STOP on \\ -- or after an error psql would take the rows for SQL";

const OPENING: &str = "\
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SET statement_timeout = 0;

BEGIN;
SET LOCAL search_path = public;
";

/// A piece of the script.
#[derive(Debug)]
pub enum Part {
    /// Lines of SQL.
    Sql(String),
    /// The rows of a table, which is given as COPY takes it: `public.item (id, name)`.
    Rows(String),
}

/// The script for everything in `image` that is not temporary.
pub(crate) fn outline(image: &Image, environment: &Environment) -> Result<Vec<Part>> {
    let heading = format!("-- Hamal database dump\n\n{PSQL_GUARD}\n");
    let mut script = Script(vec![Part::Sql(heading), Part::Sql(OPENING.into())]);
    let tables = || image.tables().filter(|table| !is_temporary(&table.schema));
    let sequences = || image.sequences().filter(|sequence| !is_temporary(&sequence.schema));

    for object in image.objects() {
        let Object::Schema(schema) = object else { continue };
        let name = quote_identifier(&schema.name);
        if schema.name != DEFAULT_SCHEMA {
            script.add(format_args!("CREATE SCHEMA {name}"));
        }
        script.comment(format_args!("SCHEMA {name}"), schema.comment.as_ref());
    }
    sequences().for_each(|sequence| script.create_sequence(sequence, image));
    tables().for_each(|table| script.create_table(table));
    sequences().for_each(|sequence| script.attach_sequence(sequence, image));
    tables().for_each(|table| script.set_sequence_defaults(table, image));
    tables().for_each(|table| script.fill_table(table));
    sequences().for_each(|sequence| script.position_sequence(sequence));
    tables().for_each(|table| script.add_indexes_and_checks(table));
    tables().try_for_each(|table| script.add_foreign_keys(table, image))?;
    script.create_views(image, environment)?;
    script.add("COMMIT");
    Ok(script.0)
}

/// Whether a default or a view draws on a temporary sequence, and so goes when that does.
fn names_temporary_sequence(text: &str, image: &Image) -> bool {
    let mut temporaries = image.sequences().filter(|sequence| is_temporary(&sequence.schema));
    temporaries.any(|sequence| sequence.places_in(text).next().is_some())
}

struct Script(Vec<Part>);

impl Script {
    fn add(&mut self, statement: impl Display) {
        self.0.push(Part::Sql(format!("{statement};\n")));
    }

    fn comment(&mut self, subject: impl Display, text: Option<&String>) {
        if let Some(text) = text {
            self.add(format_args!("COMMENT ON {subject} IS {}", quote_literal(text)));
        }
    }
}
