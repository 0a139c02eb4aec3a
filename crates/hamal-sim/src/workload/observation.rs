//! All that can be seen of a database through SQL, to be compared with the model.

use std::collections::BTreeMap;

use hamal::{Connection, Result};

use super::model::{self, COLUMNS, INDEXES, Shown, State, show};
use crate::rows;

/// A table's indexes, whether it has the extra column, and its foreign key.
type Outline = ([bool; INDEXES.len()], bool, Option<String>);

#[derive(Debug, PartialEq, Eq)]
pub struct Observation {
    outlines: BTreeMap<String, Outline>,
    /// It lacks the tables that are locked against readers.
    rows: BTreeMap<String, Vec<Shown>>,
    prepared: Vec<String>,
}

impl Observation {
    pub fn of(connection: &Connection) -> Result<Observation> {
        let indexes = rows(connection, "SELECT indexname FROM pg_indexes")?;
        let keys =
            "SELECT conname, pg_get_constraintdef(oid) FROM pg_constraint WHERE contype = 'f'";
        let keys = rows(connection, keys)?;
        let (mut outlines, mut contents) = (BTreeMap::new(), BTreeMap::new());
        let tables =
            "SELECT table_name FROM information_schema.tables WHERE table_schema = 'public'";
        for name in rows(connection, tables)? {
            let sql = format!("SELECT * FROM {name}");
            match model::query(connection, &sql) {
                Ok(mut found) => {
                    found.sort();
                    contents.insert(name.clone(), found);
                }
                Err(error) if error.code() == "55P03" => {}
                Err(error) => return Err(error),
            }
            let outline = (
                std::array::from_fn(|number| indexes.contains(&format!("{name}_i{number}"))),
                connection.prepare(&sql)?.column_count() > COLUMNS.split(',').count(),
                keys.iter()
                    .find_map(|key| Some(key.strip_prefix(&format!("{name}_link|"))?.into())),
            );
            outlines.insert(name, outline);
        }
        let prepared = "SELECT gid FROM pg_prepared_xacts ORDER BY gid COLLATE \"C\"";
        Ok(Observation { outlines, rows: contents, prepared: rows(connection, prepared)? })
    }

    /// The first way in which this differs from a state, if it does.
    pub fn difference(&self, state: &State) -> Option<String> {
        let outlines = state.tables.iter().map(|(number, table)| {
            let it = table.definition;
            (
                format!("t{number}"),
                (it.indexes, it.has_extra_column, it.reference.map(|it| it.sql())),
            )
        });
        let expected = (&outlines.collect(), &state.prepared.keys().cloned().collect());
        let found = (&self.outlines, &self.prepared);
        if found != expected {
            return Some(format!("found {found:?}, expected {expected:?}"));
        }
        let may_be_locked = state.prepared.values().any(|pending| pending.has_tried_ddl);
        state.tables.iter().find_map(|(number, table)| {
            let Some(found) = self.rows.get(&format!("t{number}")) else {
                return (!may_be_locked).then(|| format!("t{number} is locked"));
            };
            let expected = show(&table.rows);
            (*found != expected)
                .then(|| format!("in t{number}, {}", model::difference(found, &expected)))
        })
    }
}
