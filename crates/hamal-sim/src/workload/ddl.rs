//! Random DDL and maintenance, each statement with what it should do.

use super::constraints::{FOREIGN_KEY_VIOLATION, UNIQUE_VIOLATION, has_duplicates, has_strays};
use super::model::{Action, Definition, Effect, INDEXES, Reference, Table, Tables, children};
use super::statement::{Expected, Generator, Kind, Statement};

/// A statement that gives a table the definition that `new` returns, or fails with its code.
fn define(
    number: u32,
    sql: String,
    new: impl Fn(&Tables, &Table) -> Result<Definition, &'static str> + 'static,
) -> Statement {
    Statement::on(number, Kind::Ddl, sql, move |tables, table| match new(tables, table) {
        Ok(definition) => Expected::effects(vec![Effect::Define(number, definition)]),
        Err(code) => Expected::error(code),
    })
}

fn truncate(tables: &Tables, number: u32, effects: &mut Vec<Effect>) {
    effects.push(Effect::Truncate(number));
    children(tables, number).into_iter().for_each(|(child, _)| truncate(tables, child, effects));
}

impl Generator<'_> {
    pub fn create_table(&mut self) -> Statement {
        *self.next_table += 1;
        let number = *self.next_table;
        let reference = self.reference(number).filter(|_| self.rng.u8(..4) > 0);
        let key = reference.map(|it| format!(", CONSTRAINT t{number}_link {}", it.sql()));
        let sql = format!(
            "CREATE TABLE t{number} (id int PRIMARY KEY, class int NOT NULL, tag text, body text, link int{})",
            key.unwrap_or_default()
        );
        let outcome = move |tables: &Tables| {
            if reference.is_some_and(|it| !tables.contains_key(&it.parent)) {
                return Expected::error("42P01");
            }
            let definition = Definition { reference, ..Definition::default() };
            Expected::effects(vec![Effect::Define(number, definition)])
        };
        Statement { sql, kind: Kind::Ddl, outcome: Box::new(outcome) }
    }

    /// A statement that changes nothing that can be seen, and that no transaction may hold.
    pub fn maintenance(&mut self) -> Statement {
        let sql = match (self.rng.u8(..9), self.rng.choice(self.tables.keys())) {
            (0, Some(&number)) => {
                let sql = format!("VACUUM FULL t{number}");
                return Statement::on(number, Kind::Ddl, sql, |_, _| Expected::effects(Vec::new()));
            }
            (0 | 1, _) => "VACUUM FULL",
            (2, _) => "REINDEX SCHEMA public",
            (3, _) => "ANALYZE",
            (4, _) => "CHECKPOINT FULL",
            _ => "CHECKPOINT",
        };
        let outcome = Box::new(|_: &Tables| Expected::effects(Vec::new()));
        Statement { sql: sql.into(), kind: Kind::Ddl, outcome }
    }

    /// A foreign key to an older table, if there is one.
    fn reference(&mut self, number: u32) -> Option<Reference> {
        let older: Vec<u32> = self.tables.range(..number).map(|(&older, _)| older).collect();
        let actions =
            [Action::Cascade, Action::Cascade, Action::SetNull, Action::Restrict, Action::Deferred];
        Some(Reference { parent: self.rng.choice(older)?, action: self.rng.choice(actions)? })
    }

    pub fn redefine(&mut self, number: u32) -> Statement {
        let cascades = self.rng.u8(..3) > 0;
        let ending = if cascades { " CASCADE" } else { "" };
        match self.rng.u8(..24) {
            0 => Statement::on(
                number,
                Kind::Ddl,
                format!("DROP TABLE t{number}{ending}"),
                move |tables, _| {
                    let release = |(child, _)| {
                        Effect::Define(
                            child,
                            Definition { reference: None, ..tables[&child].definition },
                        )
                    };
                    let mut effects: Vec<_> =
                        children(tables, number).into_iter().map(release).collect();
                    if !(cascades || effects.is_empty()) {
                        return Expected::error("2BP01");
                    }
                    effects.push(Effect::Drop(number));
                    Expected::effects(effects)
                },
            ),
            1 => Statement::on(
                number,
                Kind::Ddl,
                format!("TRUNCATE t{number}{ending}"),
                move |tables, _| {
                    let mut effects = Vec::new();
                    truncate(tables, number, &mut effects);
                    if cascades || effects.len() == 1 {
                        Expected::effects(effects)
                    } else {
                        Expected::error("0A000")
                    }
                },
            ),
            2..5 => self.toggle_column(number),
            5 => {
                let sql =
                    format!("ALTER TABLE t{number} ALTER COLUMN body TYPE text USING body || ''");
                define(number, sql, |_, table| Ok(table.definition))
            }
            6..9 => self.toggle_reference(number),
            _ => self.toggle_index(number),
        }
    }

    fn toggle_column(&mut self, number: u32) -> Statement {
        let has_extra_column = !self.tables[&number].definition.has_extra_column;
        let (action, refusal) = match has_extra_column {
            true => ("ADD COLUMN extra int DEFAULT 7", "42701"),
            false => ("DROP COLUMN extra", "42703"),
        };
        define(number, format!("ALTER TABLE t{number} {action}"), move |_, table| {
            let new = Definition { has_extra_column, ..table.definition };
            if new == table.definition { Err(refusal) } else { Ok(new) }
        })
    }

    fn toggle_reference(&mut self, number: u32) -> Statement {
        if self.tables[&number].definition.reference.is_some() {
            let sql = format!("ALTER TABLE t{number} DROP CONSTRAINT t{number}_link");
            return define(number, sql, |_, table| {
                table.definition.reference.ok_or("42704")?;
                Ok(Definition { reference: None, ..table.definition })
            });
        }
        let Some(reference) = self.reference(number) else { return self.toggle_index(number) };
        let sql =
            format!("ALTER TABLE t{number} ADD CONSTRAINT t{number}_link {}", reference.sql());
        define(number, sql, move |tables, table| {
            if table.definition.reference.is_some() {
                Err("42710")
            } else if has_strays(table, tables.get(&reference.parent).ok_or("42P01")?) {
                Err(FOREIGN_KEY_VIOLATION)
            } else {
                Ok(Definition { reference: Some(reference), ..table.definition })
            }
        })
    }

    fn toggle_index(&mut self, number: u32) -> Statement {
        let at = self.rng.usize(..INDEXES.len());
        let (name, (is_unique, key)) = (format!("t{number}_i{at}"), INDEXES[at]);
        if self.tables[&number].definition.indexes[at] {
            let outcome = move |tables: &Tables| match tables.get(&number).map(|it| it.definition) {
                Some(mut definition) if definition.indexes[at] => {
                    definition.indexes[at] = false;
                    Expected::effects(vec![Effect::Define(number, definition)])
                }
                _ => Expected::error("42704"),
            };
            return Statement {
                sql: format!("DROP INDEX {name}"),
                kind: Kind::Ddl,
                outcome: Box::new(outcome),
            };
        }
        let unique = if is_unique { "UNIQUE " } else { "" };
        define(
            number,
            format!("CREATE {unique}INDEX {name} ON t{number} {key}"),
            move |_, table| {
                let mut new = table.clone();
                if std::mem::replace(&mut new.definition.indexes[at], true) {
                    Err("42P07")
                } else if has_duplicates(&new) {
                    Err(UNIQUE_VIOLATION)
                } else {
                    Ok(new.definition)
                }
            },
        )
    }
}
