//! Random statements, each with what it should do to the tables that its transaction sees.
//!
//! That is a function, because a statement that waits for a lock acts on the tables as they are when it
//! ends: under two-phase locking, nothing that it read before the wait can have changed by then.

use fastrand::Rng;

use super::constraints::{Change, enforce};
use super::model::{COLUMNS, Effect, Row, Shown, Table, Tables, children, residue, show};

const CLASSES: i32 = 12;
const MAX_TABLES: usize = 3;

/// How many rows a simulation's tables hold, and its statements touch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Shape {
    /// Few rows of any size, which is cheap to check.
    #[default]
    Sparse,
    /// Enough small rows to fill index leaves with their shortest entries.
    Dense,
}

impl Shape {
    fn keys(self) -> i32 {
        if self == Shape::Dense { 1200 } else { 400 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Query,
    /// It changes the rows that it finds, which at READ COMMITTED is by a snapshot.
    Search,
    /// It acts on the newest rows at any level.
    Upsert,
    Ddl,
}

pub struct Statement {
    pub sql: String,
    pub kind: Kind,
    pub outcome: Box<dyn Fn(&Tables) -> Expected>,
}

/// How a statement may end, faults and lock timeouts aside.
pub struct Expected {
    pub success: Option<Success>,
    pub errors: Vec<&'static str>,
}

pub enum Success {
    /// With the count of rows, if it reports one.
    Changes(Vec<Effect>, Option<u64>),
    Rows(Vec<Shown>),
}

impl Expected {
    pub fn error(code: &'static str) -> Expected {
        Expected { success: None, errors: vec![code] }
    }

    pub fn effects(effects: Vec<Effect>) -> Expected {
        Expected { success: Some(Success::Changes(effects, None)), errors: Vec::new() }
    }
}

impl Statement {
    /// A statement that fails if its table has been dropped.
    pub fn on(
        number: u32,
        kind: Kind,
        sql: String,
        outcome: impl Fn(&Tables, &Table) -> Expected + 'static,
    ) -> Statement {
        let outcome = move |tables: &Tables| match tables.get(&number) {
            Some(table) => outcome(tables, table),
            None => Expected::error("42P01"),
        };
        Statement { sql, kind, outcome: Box::new(outcome) }
    }

    /// An UPDATE or a DELETE, which makes of each row that passes the filter what `new` gives.
    fn search(
        number: u32,
        head: String,
        filter: Filter,
        new: impl Fn(i32, Row) -> Option<(i32, Row)> + 'static,
    ) -> Statement {
        let sql = format!("{head}{}", filter.sql);
        Statement::on(number, Kind::Search, sql, move |tables, table| {
            let change = |(&id, &row)| (Some(id), new(id, row));
            enforce(tables, number, &filter.rows(table).map(change).collect::<Vec<_>>())
        })
    }
}

type Test = dyn Fn(i32, &Row) -> bool;

/// The end of a statement, and the rows that it picks.
struct Filter {
    sql: String,
    test: Box<Test>,
}

impl Filter {
    fn new(condition: &str, test: impl Fn(i32, &Row) -> bool + 'static) -> Filter {
        Filter { sql: format!(" WHERE {condition}"), test: Box::new(test) }
    }

    fn range(first: i32, last: i32) -> Filter {
        Filter::new(&format!("id BETWEEN {first} AND {last}"), move |id, _| {
            (first..=last).contains(&id)
        })
    }

    /// The same range as a join, which looks each id up by itself.
    fn joined(keyword: &str, first: i32, last: i32) -> Filter {
        let sql = format!(" {keyword} generate_series({first}, {last}) n WHERE id = n");
        Filter { sql, ..Filter::range(first, last) }
    }

    fn rows<'a>(&self, table: &'a Table) -> impl DoubleEndedIterator<Item = (&'a i32, &'a Row)> {
        table.rows.iter().filter(|&(&id, row)| (self.test)(id, row))
    }
}

pub struct Generator<'a> {
    pub rng: &'a mut Rng,
    pub next_table: &'a mut u32,
    pub shape: Shape,
    /// What the statement's transaction sees now.
    pub tables: &'a Tables,
}

fn body_sql(row: &Row) -> String {
    format!("left(repeat('{:03}-', {}), {})", row.salt, row.body_len.div_ceil(4), row.body_len)
}

fn link_sql(link: Option<i32>) -> String {
    link.map_or("NULL::int".into(), |link| link.to_string())
}

impl Generator<'_> {
    pub fn any(&mut self) -> Statement {
        let Some(&number) = self.rng.choice(self.tables.keys()) else { return self.create_table() };
        match self.rng.u8(..100) {
            ..4 if self.tables.len() < MAX_TABLES => self.create_table(),
            ..20 if self.tables.len() == 1 => self.create_table(),
            50.. if self.tables[&number].rows.len() < 10 => self.insert(number),
            0..13 => self.redefine(number),
            13..42 => self.insert(number),
            42..67 => self.update(number),
            67..81 => self.delete(number),
            _ => self.select(number),
        }
    }

    /// Where a run of ids starts. A negative one lacks the prefix that the others share in a leaf.
    fn first_id(&mut self) -> i32 {
        if self.rng.u8(..30) == 0 {
            -self.rng.i32(1..30)
        } else {
            self.rng.i32(0..self.shape.keys())
        }
    }

    /// Mostly one of a table's first ids, or one that has children, so that transactions meet at them.
    fn popular_id(&mut self, number: u32) -> i32 {
        let mut ids: Vec<i32> = self.tables[&number].rows.keys().copied().take(3).collect();
        for (child, _) in children(self.tables, number) {
            ids.extend(self.tables[&child].rows.values().filter_map(|row| row.link).take(3));
        }
        self.rng.choice(ids).filter(|_| self.rng.u8(..8) > 0).unwrap_or_else(|| self.first_id())
    }

    fn link(&mut self, number: u32) -> Option<i32> {
        let reference = self.tables[&number].definition.reference?;
        let chance = if self.tables[&reference.parent].rows.is_empty() { 1 } else { 7 };
        (self.rng.u8(..8) < chance).then(|| self.popular_id(reference.parent))
    }

    /// A run of ids and a row for each. Large rows come few at a time.
    fn rows(&mut self, number: u32) -> (i32, i32, Row) {
        let (most, body_len) = match self.rng.u8(..20) {
            0 => (2, self.rng.usize(4000..30_000)),
            1..4 => (6, self.rng.usize(..4000)),
            _ => (30, self.rng.usize(..120)),
        };
        let tag_len = if self.rng.u8(..4) == 0 { self.rng.usize(..900) } else { 2 };
        let first = if self.rng.u8(..3) == 0 { self.popular_id(number) } else { self.first_id() };
        let (class, salt, link) = (self.class(), self.rng.u8(..), self.link(number));
        (first, first + self.rng.i32(0..most), Row { class, tag_len, body_len, salt, link })
    }

    /// Often the class that the partial unique index is for.
    fn class(&mut self) -> i32 {
        self.rng.i32(-2..CLASSES).max(0)
    }

    /// A condition that one of the optional indexes can serve.
    fn filter(&mut self, number: u32) -> Filter {
        let example = self.rng.choice(&self.tables[&number].rows);
        let (id, class) = example.map_or((0, 0), |(&id, row)| (id, row.class));
        match self.rng.u8(..5) {
            0 => Filter::new(&format!("class = {class}"), move |_, row| row.class == class),
            1 => {
                let link = example.and_then(|(_, row)| row.link).unwrap_or(0);
                Filter::new(&format!("link = {link}"), move |_, row| row.link == Some(link))
            }
            2 => Filter::new(&format!("class = {class} AND length(body) > 60"), move |_, row| {
                row.class == class && row.body_len > 60
            }),
            3 => {
                let key = |row: &Row| row.class as usize * 100_000 + row.body_len;
                let sought = example.map_or(0, |(_, row)| key(row));
                let condition = format!("class * 100000 + length(body) = {sought}");
                Filter::new(&condition, move |_, row| key(row) == sought)
            }
            _ => Filter::new(&format!("id % 97 = {} AND class = 0", id % 97), move |other, row| {
                residue(other, row) == Some(id % 97)
            }),
        }
    }

    fn insert(&mut self, number: u32) -> Statement {
        let (mut first, mut last, mut row) = self.rows(number);
        if self.shape == Shape::Dense && self.tables[&number].rows.len() < 800 && self.rng.bool() {
            (first, last, row.tag_len, row.body_len) = (0, self.shape.keys(), 2, 0);
        }
        let style = self.rng.u8(..5);
        let (kind, clause) = match style {
            0 => (Kind::Upsert, ""),
            // At READ COMMITTED it does not lock the rows that it passes over.
            1 | 2 => (Kind::Search, " ON CONFLICT (id) DO NOTHING"),
            _ => (
                Kind::Upsert,
                " ON CONFLICT (id) DO UPDATE SET (class, tag, body, link) = \
                 (excluded.class, excluded.tag, excluded.body, excluded.link)",
            ),
        };
        let sql = format!(
            "INSERT INTO t{number} ({COLUMNS}) SELECT n, {}, repeat('t', {}) || n, {}, {} FROM generate_series({first}, {last}) n{clause}",
            row.class,
            row.tag_len,
            body_sql(&row),
            link_sql(row.link)
        );
        Statement::on(number, kind, sql, move |tables, table| {
            let change = |id| match (table.rows.contains_key(&id), style) {
                (false, _) | (true, 0) => Some((None, Some((id, row)))),
                (true, 1 | 2) => None,
                (true, _) => Some((Some(id), Some((id, row)))),
            };
            enforce(tables, number, &(first..=last).filter_map(change).collect::<Vec<Change>>())
        })
    }

    fn update(&mut self, number: u32) -> Statement {
        let (first, last, new) = self.rows(number);
        let (head, range) =
            (|set: String| format!("UPDATE t{number} SET {set}"), Filter::range(first, last));
        let Row { class, tag_len, body_len, salt, link } = new;
        match self.rng.u8(..8) {
            0 | 1 => {
                let head = head(format!("body = {}", body_sql(&new)));
                Statement::search(number, head, range, move |id, row| {
                    Some((id, Row { body_len, salt, ..row }))
                })
            }
            2 => {
                let head = head(format!("tag = repeat('t', {tag_len}) || id"));
                let filter = Filter::joined("FROM", first, last);
                Statement::search(number, head, filter, move |id, row| {
                    Some((id, Row { tag_len, ..row }))
                })
            }
            3 => {
                let head = head(format!("class = (class + 1) % {CLASSES}"));
                Statement::search(number, head, range, |id, row| {
                    Some((id, Row { class: (row.class + 1) % CLASSES, ..row }))
                })
            }
            4 => {
                let head = head(format!("link = {}", link_sql(link)));
                Statement::search(number, head, range, move |id, row| {
                    Some((id, Row { link, ..row }))
                })
            }
            5 => {
                let (from, to) = (self.popular_id(number), self.first_id());
                let head = head(format!("id = {to}, tag = repeat('t', {tag_len}) || {to}"));
                let filter = Filter::new(&format!("id = {from}"), move |id, _| id == from);
                Statement::search(number, head, filter, move |_, row| {
                    Some((to, Row { tag_len, ..row }))
                })
            }
            _ => {
                let (head, filter) = (head(format!("class = {class}")), self.filter(number));
                Statement::search(number, head, filter, move |id, row| {
                    Some((id, Row { class, ..row }))
                })
            }
        }
    }

    fn delete(&mut self, number: u32) -> Statement {
        let first = if self.rng.bool() { self.popular_id(number) } else { self.first_id() };
        let last = first + if self.rng.u8(..8) == 0 { 200 } else { self.rng.i32(0..20) };
        let filter = match self.rng.u8(..31) {
            0 => Filter { sql: String::new(), test: Box::new(|_, _| true) },
            1..4 => self.filter(number),
            4..17 => Filter::range(first, last),
            _ => Filter::joined("USING", first, last),
        };
        Statement::search(number, format!("DELETE FROM t{number}"), filter, |_, _| None)
    }

    pub fn select(&mut self, number: u32) -> Statement {
        let (first, style) = (self.first_id(), self.rng.u8(..6));
        let filter = match style {
            0 => Filter::new(&format!("id < {first}"), move |id, _| id < first),
            1 => Filter::new(&format!("id = {first}"), move |id, _| id == first),
            2 => Filter::range(first, first + 40),
            _ => self.filter(number),
        };
        let order = if style == 0 { "id DESC LIMIT 9" } else { "id" };
        let sql = format!("SELECT {COLUMNS} FROM t{number}{} ORDER BY {order}", filter.sql);
        Statement::on(number, Kind::Query, sql, move |_, table| {
            let rows = filter.rows(table);
            let rows = if style == 0 { show(rows.rev().take(9)) } else { show(rows) };
            Expected { success: Some(Success::Rows(rows)), errors: Vec::new() }
        })
    }
}
