//! What the database should hold, kept in plain maps.

use std::collections::BTreeMap;
use std::rc::Rc;

use hamal::{Connection, Result};

/// A row, with its long values given by their lengths.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Row {
    pub class: i32,
    pub tag_len: usize,
    pub body_len: usize,
    /// Makes each version's body differ.
    pub salt: u8,
    /// The id of a row of the parent, if the table has a foreign key.
    pub link: Option<i32>,
}

impl Row {
    /// Long tags share a prefix, and so make an index on them tall.
    pub fn tag(&self, id: i32) -> String {
        format!("{}{id}", "t".repeat(self.tag_len))
    }

    pub fn body(&self) -> String {
        let mut body = format!("{:03}-", self.salt).repeat(self.body_len.div_ceil(4));
        body.truncate(self.body_len);
        body
    }
}

/// The indexes that a table may have: whether each is unique, and what follows the table's name.
pub const INDEXES: [(bool, &str); 6] = [
    (false, "(class DESC)"),
    (true, "(tag)"),
    (false, "(link)"),
    (false, "(class, id) WHERE length(body) > 60"),
    (false, "((class * 100000 + length(body)))"),
    (true, "((id % 97)) WHERE class = 0"),
];

/// The one of them that can refuse a row which the primary key accepts.
pub const RESIDUE_INDEX: usize = 5;

/// A row's key in that index, if it has one.
pub fn residue(id: i32, row: &Row) -> Option<i32> {
    (row.class == 0).then_some(id % 97)
}

/// What becomes of the children of a row that is deleted, or whose id changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Cascade,
    SetNull,
    Restrict,
    /// Nothing, and there must be no orphan at the commit.
    Deferred,
}

/// A foreign key on `link`. The parent is always an older table, so there are no cycles.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reference {
    pub parent: u32,
    pub action: Action,
}

impl Reference {
    /// As `pg_get_constraintdef` prints it.
    pub fn sql(self) -> String {
        let rest = match self.action {
            Action::Cascade => "ON UPDATE CASCADE ON DELETE CASCADE",
            Action::SetNull => "ON UPDATE SET NULL ON DELETE SET NULL",
            Action::Restrict => "ON UPDATE RESTRICT ON DELETE RESTRICT",
            Action::Deferred => "DEFERRABLE INITIALLY DEFERRED",
        };
        format!("FOREIGN KEY (link) REFERENCES t{}(id) {rest}", self.parent)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Definition {
    /// Whether it has each of the [`INDEXES`].
    pub indexes: [bool; INDEXES.len()],
    pub has_extra_column: bool,
    pub reference: Option<Reference>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Table {
    pub rows: BTreeMap<i32, Row>,
    pub definition: Definition,
}

/// Tables are numbered, and a number is never used twice.
pub type Tables = BTreeMap<u32, Rc<Table>>;

/// The tables that refer to `parent`, and how.
pub fn children(tables: &Tables, parent: u32) -> Vec<(u32, Action)> {
    let child = |(&number, table): (&u32, &Rc<Table>)| {
        let reference = table.definition.reference.filter(|it| it.parent == parent)?;
        Some((number, reference.action))
    };
    tables.iter().filter_map(child).collect()
}

/// One change that a statement makes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    Put(u32, i32, Row),
    Delete(u32, i32),
    /// Creates or redefines a table.
    Define(u32, Definition),
    Truncate(u32),
    Drop(u32),
}

impl Effect {
    pub fn table(self) -> u32 {
        let (Effect::Put(table, ..)
        | Effect::Delete(table, _)
        | Effect::Define(table, _)
        | Effect::Truncate(table)
        | Effect::Drop(table)) = self;
        table
    }
}

pub fn apply(tables: &mut Tables, effects: &[Effect]) {
    fn edit(tables: &mut Tables, number: u32) -> &mut Table {
        Rc::make_mut(tables.entry(number).or_default())
    }
    for &effect in effects {
        match effect {
            Effect::Put(table, id, row) => _ = edit(tables, table).rows.insert(id, row),
            Effect::Delete(table, id) => _ = edit(tables, table).rows.remove(&id),
            Effect::Define(table, definition) => edit(tables, table).definition = definition,
            Effect::Truncate(table) => edit(tables, table).rows.clear(),
            Effect::Drop(table) => _ = tables.remove(&table),
        }
    }
}

/// A transaction that has not ended.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Pending {
    pub effects: Vec<Effect>,
    /// DDL keeps its locks even if it fails, or is rolled back to a savepoint.
    pub has_tried_ddl: bool,
}

/// All that is committed or prepared.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct State {
    pub tables: Tables,
    pub prepared: BTreeMap<String, Pending>,
}

impl State {
    /// The state once `effects` have committed.
    pub fn with(&self, effects: &[Effect]) -> State {
        let mut next = self.clone();
        apply(&mut next.tables, effects);
        next
    }

    /// The statement that decides a prepared transaction, and the state after it.
    pub fn decide(&self, name: &str, is_commit: bool) -> (String, State) {
        let mut next = self.with(if is_commit { &self.prepared[name].effects } else { &[] });
        next.prepared.remove(name);
        (format!("{} PREPARED '{name}'", if is_commit { "COMMIT" } else { "ROLLBACK" }), next)
    }
}

/// A row as a query shows it.
pub type Shown = (i32, i32, String, String, Option<i32>);

pub const COLUMNS: &str = "id, class, tag, body, link";

pub fn show<'a>(rows: impl IntoIterator<Item = (&'a i32, &'a Row)>) -> Vec<Shown> {
    rows.into_iter().map(|(&id, row)| (id, row.class, row.tag(id), row.body(), row.link)).collect()
}

/// The rows of a query that starts with the [`COLUMNS`].
pub fn query(connection: &Connection, sql: &str) -> Result<Vec<Shown>> {
    connection
        .prepare(sql)?
        .query_map((), |row| Ok((row.get(0)?, row.get(1)?, row.get(2)?, row.get(3)?, row.get(4)?)))?
        .collect()
}

pub fn difference(found: &[Shown], expected: &[Shown]) -> String {
    let at = found.iter().zip(expected).take_while(|(found, expected)| found == expected).count();
    let brief = |rows: &[Shown]| {
        rows.get(at).map(|(id, class, tag, body, link)| {
            format!("({id}, {class}, {}, {}, {body:.4}, {link:?})", tag.len(), body.len())
        })
    };
    format!("row {at} is {:?}, expected {:?}", brief(found), brief(expected))
}
