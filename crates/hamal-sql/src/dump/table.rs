//! Tables in a dump, with their rows, indexes and constraints.

use super::{Part, Script, names_temporary_sequence};
use crate::catalog::definition::{self, qualified};
use crate::catalog::{Column, Image, Table, named_sequences};
use crate::error::Result;
use crate::parse::modernize;
use crate::types::{Type, quote_identifier};

impl Script {
    pub(super) fn create_table(&mut self, table: &Table) {
        let table = &modernized(table);
        let name = qualified(&table.schema, &table.name);
        let lines: Vec<_> =
            table.columns.iter().map(|it| format!("\n    {}", column(it))).collect();
        self.add(format_args!("CREATE TABLE {name} ({}\n)", lines.join(",")));
        self.comment(format_args!("TABLE {name}"), table.comment.as_ref());
        for column in &table.columns {
            let subject = format!("COLUMN {name}.{}", quote_identifier(&column.name));
            self.comment(subject, column.comment.as_ref());
        }
    }

    /// Sets the defaults that name sequences, some of which exist only once their tables do.
    pub(super) fn set_sequence_defaults(&mut self, table: &Table, image: &Image) {
        let table = &modernized(table);
        let name = qualified(&table.schema, &table.name);
        for column in &table.columns {
            if let Some(default) = declared_default(column).filter(|text| names_sequence(text))
                && !names_temporary_sequence(default, image)
            {
                let column = quote_identifier(&column.name);
                self.add(format_args!(
                    "ALTER TABLE {name} ALTER COLUMN {column} SET DEFAULT {default}"
                ));
            }
        }
    }

    pub(super) fn fill_table(&mut self, table: &Table) {
        let stored = table.columns.iter().filter(|column| column.generated.is_none());
        let names: Vec<_> = stored.map(|column| quote_identifier(&column.name)).collect();
        let list =
            if names.is_empty() { String::new() } else { format!(" ({})", names.join(", ")) };
        self.0.push(Part::Rows(qualified(&table.schema, &table.name) + &list));
    }

    pub(super) fn add_indexes_and_checks(&mut self, table: &Table) {
        let table = &modernized(table);
        for index in &table.indexes {
            if index.constraint.is_some() {
                let rule = definition::key_constraint(table, index);
                self.add_constraint(table, &index.name, &rule, index.comment.as_ref());
            } else {
                self.add(definition::index(table, index));
                let name = qualified(&table.schema, &index.name);
                self.comment(format_args!("INDEX {name}"), index.comment.as_ref());
            }
        }
        for check in &table.checks {
            self.add_constraint(
                table,
                &check.name,
                &definition::check(check),
                check.comment.as_ref(),
            );
        }
    }

    pub(super) fn add_foreign_keys(&mut self, table: &Table, image: &Image) -> Result<()> {
        for key in &table.foreign_keys {
            let rule = definition::foreign_key(table, image.table(key.parent)?, key);
            self.add_constraint(table, &key.name, &rule, key.comment.as_ref());
        }
        Ok(())
    }

    fn add_constraint(&mut self, table: &Table, name: &str, rule: &str, comment: Option<&String>) {
        let (table, name) = (qualified(&table.schema, &table.name), quote_identifier(name));
        self.add(format_args!("ALTER TABLE {table} ADD CONSTRAINT {name} {rule}"));
        self.comment(format_args!("CONSTRAINT {name} ON {table}"), comment);
    }
}

/// The table with its expressions as a statement can say them.
fn modernized(table: &Table) -> Table {
    let mut table = table.clone();
    let restate = |text: &mut String| *text = modernize(text, false);
    table.expressions_mut().into_iter().for_each(restate);
    table.columns.iter_mut().filter_map(|column| column.default.as_mut()).for_each(restate);
    table
}

fn declared_default(column: &Column) -> Option<&str> {
    column.default.as_deref().filter(|_| column.identity.is_none())
}

fn names_sequence(default: &str) -> bool {
    !named_sequences(default).is_empty()
}

fn column(column: &Column) -> String {
    let mut text = format!("{} ", quote_identifier(&column.name));
    // Without a length, `character` would mean `character(1)`.
    text += &match column.ty {
        Type::CHAR => "bpchar".to_owned(),
        ty if ty == Type::CHAR.array() => "bpchar[]".to_owned(),
        ty => ty.to_string(),
    };
    if let Some(expression) = &column.generated {
        text += &format!(" GENERATED ALWAYS AS ({expression}) STORED");
    } else if let Some(default) = declared_default(column).filter(|text| !names_sequence(text)) {
        // Without parentheses a default cannot hold every operator.
        let is_one_term = !default.contains(' ');
        text += &if is_one_term {
            format!(" DEFAULT {default}")
        } else {
            format!(" DEFAULT ({default})")
        };
    }
    if column.not_null { text + " NOT NULL" } else { text }
}
