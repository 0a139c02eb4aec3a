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

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Table {
    pub rows: BTreeMap<i32, Row>,
    /// Whether it has each of the optional indexes.
    pub indexes: [bool; 2],
    pub has_extra_column: bool,
}

/// Tables are numbered, and a number is never used twice.
pub type Tables = BTreeMap<u32, Rc<Table>>;

/// One change that a statement makes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Effect {
    Put(u32, i32, Row),
    Delete(u32, i32),
    /// Creates or redefines a table.
    Define(u32, Rc<Table>),
    Drop(u32),
}

pub fn apply(tables: &mut Tables, effects: &[Effect]) {
    for effect in effects {
        match effect {
            Effect::Put(table, id, row) => {
                _ = Rc::make_mut(tables.entry(*table).or_default()).rows.insert(*id, *row)
            }
            Effect::Delete(table, id) => {
                _ = Rc::make_mut(tables.entry(*table).or_default()).rows.remove(id)
            }
            Effect::Define(table, definition) => _ = tables.insert(*table, definition.clone()),
            Effect::Drop(table) => _ = tables.remove(table),
        }
    }
}

/// All that is committed or prepared.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct State {
    pub tables: Tables,
    pub prepared: BTreeMap<String, Vec<Effect>>,
}

/// A row as a query shows it.
pub type Shown = (i32, i32, String, String);

pub const COLUMNS: &str = "id, class, tag, body";

pub fn show<'a>(rows: impl IntoIterator<Item = (&'a i32, &'a Row)>) -> Vec<Shown> {
    rows.into_iter().map(|(&id, row)| (id, row.class, row.tag(id), row.body())).collect()
}

pub fn query(connection: &Connection, sql: &str) -> Result<Vec<Shown>> {
    connection
        .prepare(sql)?
        .query_map((), |row| Ok((row.get(0)?, row.get(1)?, row.get(2)?, row.get(3)?)))?
        .collect()
}

/// All that can be seen of a database: by table, its rows, indexes and extra column; and the names of
/// the prepared transactions.
#[derive(Debug, PartialEq, Eq)]
pub struct Observation {
    tables: BTreeMap<String, (Vec<Shown>, [bool; 2], bool)>,
    prepared: Vec<String>,
}

impl Observation {
    pub fn of_model(state: &State) -> Observation {
        let describe = |(number, table): (&u32, &Rc<Table>)| {
            (format!("t{number}"), (show(&table.rows), table.indexes, table.has_extra_column))
        };
        Observation {
            tables: state.tables.iter().map(describe).collect(),
            prepared: state.prepared.keys().cloned().collect(),
        }
    }

    pub fn of_database(connection: &Connection) -> Result<Observation> {
        let names = |sql: &str| -> Result<Vec<String>> {
            connection.prepare(sql)?.query_map((), |row| row.get(0))?.collect()
        };
        let indexes = names("SELECT indexname::text FROM pg_indexes")?;
        let mut tables = BTreeMap::new();
        for name in names(
            "SELECT table_name::text FROM information_schema.tables WHERE table_schema = 'public'",
        )? {
            let mut statement = connection.prepare(&format!("SELECT * FROM {name}"))?;
            let has_extra_column = statement.column_count() > 4;
            let rows = statement
                .query_map((), |row| Ok((row.get(0)?, row.get(1)?, row.get(2)?, row.get(3)?)))?;
            let mut rows: Vec<Shown> = rows.collect::<Result<_>>()?;
            rows.sort();
            let has_index = [0, 1].map(|number| indexes.contains(&format!("{name}_i{number}")));
            tables.insert(name, (rows, has_index, has_extra_column));
        }
        Ok(Observation {
            tables,
            prepared: names("SELECT gid FROM pg_prepared_xacts ORDER BY gid COLLATE \"C\"")?,
        })
    }

    /// The first way in which this differs from what was expected.
    pub fn difference(&self, expected: &Observation) -> String {
        let outline = |seen: &Observation| {
            let tables = seen
                .tables
                .iter()
                .map(|(name, (_, indexes, extra))| format!("{name} {indexes:?} {extra}"));
            tables.chain(seen.prepared.iter().cloned()).collect::<Vec<_>>()
        };
        let tables = self.tables.iter().zip(expected.tables.values());
        match tables.into_iter().find(|((_, found), wanted)| found.0 != wanted.0) {
            Some(((name, found), wanted)) if outline(self) == outline(expected) => {
                format!("in {name}, {}", difference(&found.0, &wanted.0))
            }
            _ => format!("found {:?}, expected {:?}", outline(self), outline(expected)),
        }
    }
}

pub fn difference(found: &[Shown], expected: &[Shown]) -> String {
    let at = found.iter().zip(expected).take_while(|(found, expected)| found == expected).count();
    let brief = |rows: &[Shown]| {
        rows.get(at).map(|(id, class, tag, body)| {
            format!("({id}, {class}, {}, {}, {body:.4})", tag.len(), body.len())
        })
    };
    format!("row {at} is {:?}, expected {:?}", brief(found), brief(expected))
}
