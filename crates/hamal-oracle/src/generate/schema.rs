//! Tables and indexes, and changes to them.

use super::types::Type;
use super::{Generator, Kind, Term};

/// More rows than the executor takes in one batch.
const LARGE_TABLE_ROWS: u32 = 1500;

#[derive(Clone)]
pub(super) struct Table {
    pub(super) name: String,
    /// The first is `id`, which is unique and not null, with a primary key or without.
    pub(super) columns: Vec<Term>,
    pub(super) has_primary_key: bool,
    /// Above every `id` so far.
    pub(super) next_id: u32,
}

impl Table {
    pub(super) fn terms(&self, alias: &str) -> Vec<Term> {
        self.columns
            .iter()
            .map(|column| Term { sql: format!("{alias}.{}", column.sql), ty: column.ty })
            .collect()
    }
}

impl Generator {
    pub(super) fn create_schema(&mut self) {
        let zone = self.pick(&["UTC", "UTC", "America/New_York", "Asia/Kolkata", "Europe/Berlin"]);
        self.emit(Kind::Change, format!("SET TIME ZONE '{zone}'"));
        for index in 0..4 {
            self.create_table();
            // Some indexes are built from rows, and others take them one by one.
            self.some(2, |generator| generator.create_index(index));
            for _ in 0..self.pick(&[0, 3, 6, 6, 8]) {
                let insert = self.insert_values(index);
                self.emit(Kind::Change, insert);
            }
            self.some(2, |generator| generator.create_index(index));
        }
        if self.chance(30) {
            self.enlarge_first_table();
        }
        if self.chance(50) {
            self.emit(Kind::Change, "ANALYZE");
        }
    }

    /// A column's name and type, and its declaration.
    fn column(&mut self, number: usize) -> (Term, String) {
        let (name, ty) = (format!("c{number}"), self.any_type());
        let default =
            self.maybe(20, |generator| format!(" DEFAULT {}", generator.bare_constant(ty)));
        let declaration = format!("{name} {}{default}", self.pick(&ty.declarations()));
        (Term { sql: name, ty }, declaration)
    }

    fn create_table(&mut self) {
        let (name, has_primary_key) = (format!("t{}", self.tables.len()), self.chance(70));
        let mut columns = vec![Term { sql: "id".to_owned(), ty: Type::Int }];
        let mut declarations =
            vec![format!("id int4 {}", if has_primary_key { "PRIMARY KEY" } else { "NOT NULL" })];
        for number in 1..self.shape.usize(4..9) {
            let (column, declaration) = self.column(number);
            declarations.push(declaration + &self.constraint(&column));
            columns.push(column);
        }
        self.emit(Kind::Change, format!("CREATE TABLE {name} ({})", declarations.join(", ")));
        self.tables.push(Table { name, columns, has_primary_key, next_id: 1 });
    }

    fn constraint(&mut self, column: &Term) -> String {
        let parent = self
            .tables
            .last()
            .filter(|table| table.has_primary_key)
            .map(|table| table.name.clone());
        match (self.shape.u32(..100), parent) {
            (0..6, _) => " NOT NULL".to_owned(),
            (6..10, _) => format!(" CHECK ({} <> {})", column.sql, self.bare_constant(column.ty)),
            (10..30, Some(parent)) if column.ty == Type::Int => {
                format!(
                    " REFERENCES {parent} ON DELETE {}",
                    self.pick(&["CASCADE", "SET NULL", "NO ACTION"])
                )
            }
            _ => String::new(),
        }
    }

    fn create_index(&mut self, table: usize) {
        let Table { name, columns, .. } = self.tables[table].clone();
        let keys = self.some(3, |generator| {
            let Term { sql, ty } = generator.pick(&columns);
            let key = match ty {
                Type::Text if generator.chance(20) => format!("lower({sql})"),
                Type::Int if generator.chance(10) => format!("({sql} % 3)"),
                _ => sql,
            };
            key + generator.pick(&["", "", "", " DESC", " NULLS FIRST", " DESC NULLS LAST"])
        });
        let partial = self.maybe(15, |generator| {
            let test = format!("{} IS NOT NULL", generator.pick(&columns).sql);
            format!(" WHERE {}", generator.pick(&[&test, "id > 2"]))
        });
        self.emit(Kind::Index, format!("CREATE INDEX ON {name} ({}){partial}", keys.join(", ")));
    }

    fn enlarge_first_table(&mut self) {
        let Table { name, columns, next_id, .. } = self.tables[0].clone();
        let copies = LARGE_TABLE_ROWS / next_id;
        let rest = super::list(&columns[1..]);
        let copy = format!(
            "SELECT id + n * {next_id}, {rest} FROM {name}, generate_series(1, {copies}) AS n"
        );
        self.emit(Kind::Change, format!("INSERT INTO {name} {copy}"));
        self.tables[0].next_id *= copies + 1;
    }

    pub(super) fn change_schema(&mut self) {
        let index = self.shape.usize(..self.tables.len());
        let Table { name, columns, .. } = self.tables[index].clone();
        let change = match self.shape.u32(..5) {
            0 => return self.create_index(index),
            1 => return self.emit(Kind::Change, format!("ANALYZE {name}")),
            2 if columns.len() > 3 => {
                let position = self.shape.usize(1..columns.len());
                format!("DROP COLUMN {}", self.tables[index].columns.remove(position).sql)
            }
            3 if let Some(position) =
                columns.iter().position(|column| column.ty == Type::Small) =>
            {
                self.tables[index].columns[position].ty = Type::Big;
                format!("ALTER COLUMN {} TYPE int8", columns[position].sql)
            }
            _ => {
                let (column, declaration) = self.column(self.statements.len());
                self.tables[index].columns.push(column);
                format!("ADD COLUMN {declaration}")
            }
        };
        self.emit(Kind::Change, format!("ALTER TABLE {name} {change}"));
    }
}
