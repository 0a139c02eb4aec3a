//! `INSERT`, `UPDATE`, `DELETE` and transactions.

use super::schema::Table;
use super::{Generator, Kind, Term, list};

/// Small tables take no more rows once they may hold this many, so that joins stay quick.
const MAX_SMALL_TABLE_ID: u32 = 60;

impl Generator {
    pub(super) fn write_statement(&mut self) {
        let index = self.shape.usize(..self.tables.len());
        let has_room = self.tables[index].next_id < MAX_SMALL_TABLE_ID;
        let sql = match self.shape.u32(..100) {
            0..25 if has_room => self.insert_values(index),
            25..30 if has_room => self.insert_query(index),
            30..45 if self.tables[index].has_primary_key => self.upsert(index),
            45..60 => self.delete(index),
            _ => self.update(index),
        };
        let name = self.tables[index].name.clone();
        let returning = self.maybe(50, |_| format!(" RETURNING {name}.*"));
        self.emit(Kind::Change, sql + &returning);
    }

    /// A row of constants with the given `id`.
    fn row(&mut self, table: usize, id: u32) -> String {
        let columns = self.tables[table].columns.clone();
        let value = |column: &Term| {
            if self.chance(8) { "DEFAULT".to_owned() } else { self.bare_constant(column.ty) }
        };
        format!("({id}, {})", columns[1..].iter().map(value).collect::<Vec<_>>().join(", "))
    }

    pub(super) fn insert_values(&mut self, table: usize) -> String {
        let rows = self.some(4, |generator| {
            generator.tables[table].next_id += 1;
            generator.row(table, generator.tables[table].next_id - 1)
        });
        format!("INSERT INTO {} VALUES {}", self.tables[table].name, rows.join(", "))
    }

    fn insert_query(&mut self, table: usize) -> String {
        const MOST_ROWS: u32 = 5;
        let Table { name, columns, next_id, .. } = self.tables[table].clone();
        let (from, scope) = self.small_table();
        let value =
            |column: &Term| Term { sql: self.expression(&scope, column.ty, 0), ty: column.ty };
        let values: Vec<_> = columns[1..].iter().map(value).collect();
        self.tables[table].next_id += MOST_ROWS;
        let id = &scope[0].sql;
        format!(
            "INSERT INTO {name} SELECT {id} + {next_id} - 1, {} FROM {from} WHERE {id} <= {MOST_ROWS}",
            list(&values)
        )
    }

    fn upsert(&mut self, index: usize) -> String {
        let table = self.tables[index].clone();
        let ids = [1..4, 4..12].map(|range| self.constants.u32(range));
        self.tables[index].next_id = table.next_id.max(ids[1] + 1);
        let rows = ids.map(|id| self.row(index, id)).join(", ");
        let scope = [table.terms(&table.name), table.terms("excluded")].concat();
        let action = match self.chance(30) {
            true => "NOTHING".to_owned(),
            false => {
                let filter = self
                    .maybe(30, |generator| format!(" WHERE {}", generator.condition(&scope, 0)));
                format!("UPDATE SET {}{filter}", self.assignment(&table.columns, &scope, 0))
            }
        };
        format!("INSERT INTO {} VALUES {rows} ON CONFLICT (id) DO {action}", table.name)
    }

    /// Sets any column but `id`.
    fn assignment(&mut self, columns: &[Term], scope: &[Term], depth: u32) -> String {
        let Term { sql, ty } = self.pick(&columns[1..]);
        format!("{sql} = {}", self.expression(scope, ty, depth))
    }

    /// Picks the rows of a write, perhaps through a join that gives each at most one partner. Returns
    /// the clauses and all that is in scope.
    fn targets(&mut self, table: &Table, join_keyword: &str) -> (String, Vec<Term>) {
        let scope = table.terms(&table.name);
        match self.shape.u32(..10) {
            0..3 => (format!("WHERE id = {}", self.constants.u32(..=table.next_id)), scope),
            3..5 => {
                let (from, columns) = self.small_table();
                let on =
                    format!("{} = {}", self.counterpart(&scope, columns[0].ty, 0), columns[0].sql);
                let scope = [scope, columns].concat();
                (
                    format!("{join_keyword} {from} WHERE {on} AND {}", self.condition(&scope, 0)),
                    scope,
                )
            }
            _ => (format!("WHERE {}", self.condition(&scope, 1)), scope),
        }
    }

    fn update(&mut self, index: usize) -> String {
        let table = self.tables[index].clone();
        let (targets, scope) = self.targets(&table, "FROM");
        format!(
            "UPDATE {} SET {} {targets}",
            table.name,
            self.assignment(&table.columns, &scope, 1)
        )
    }

    fn delete(&mut self, index: usize) -> String {
        let table = self.tables[index].clone();
        let (targets, _) = self.targets(&table, "USING");
        // Tables would soon be empty if every row that matches went.
        format!(
            "DELETE FROM {0} {targets} AND {0}.id % 3 = {1}",
            table.name,
            self.constants.u32(..3)
        )
    }

    pub(super) fn transaction(&mut self) {
        let work = |generator: &mut Self| {
            generator.some(3, Self::write_statement);
            generator.query_statement();
        };
        self.emit(Kind::Change, "BEGIN");
        work(self);
        if self.chance(50) {
            self.emit(Kind::Change, "SAVEPOINT s");
            work(self);
            let end = self.pick(&["ROLLBACK TO s", "ROLLBACK TO s", "RELEASE s"]);
            self.emit(Kind::Change, end);
            self.query_statement();
        }
        let end = self.pick(&["COMMIT", "ROLLBACK"]);
        self.emit(Kind::Change, end);
    }
}
