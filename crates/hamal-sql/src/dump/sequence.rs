//! Sequences in a dump. That of an identity column comes into being with the identity.

use super::Script;
use crate::catalog::definition::qualified;
use crate::catalog::{Column, Identity, Image, Sequence, Table};
use crate::types::quote_identifier;

impl Script {
    pub(super) fn create_sequence(&mut self, sequence: &Sequence, image: &Image) {
        if owner(sequence, image).is_none_or(|(_, column)| column.identity.is_none()) {
            let name = qualified(&sequence.schema, &sequence.name);
            self.add(format_args!(
                "CREATE SEQUENCE {name} AS {} {}",
                sequence.ty,
                options(sequence)
            ));
        }
    }

    /// Ties a sequence to its column, once the table exists.
    pub(super) fn attach_sequence(&mut self, sequence: &Sequence, image: &Image) {
        let name = qualified(&sequence.schema, &sequence.name);
        if let Some((table, column)) = owner(sequence, image) {
            let (identity, column) = (column.identity, quote_identifier(&column.name));
            let table = qualified(&table.schema, &table.name);
            self.add(match identity {
                None => format!("ALTER SEQUENCE {name} OWNED BY {table}.{column}"),
                Some(identity) => format!(
                    "ALTER TABLE {table} ALTER COLUMN {column} ADD GENERATED {} AS IDENTITY (\n    \
                     SEQUENCE NAME {name} {}\n)",
                    if identity == Identity::Always { "ALWAYS" } else { "BY DEFAULT" },
                    options(sequence)
                ),
            });
        }
        self.comment(format_args!("SEQUENCE {name}"), sequence.comment.as_ref());
    }

    /// Counters know no snapshots, but this one is at least as far as any value in the rows.
    pub(super) fn position_sequence(&mut self, sequence: &Sequence) {
        let (name, position) = (sequence.literal(), sequence.counter.position());
        self.add(format_args!(
            "SELECT pg_catalog.setval({name}, {}, {})",
            position.value, position.called
        ));
    }
}

fn owner<'i>(sequence: &Sequence, image: &'i Image) -> Option<(&'i Table, &'i Column)> {
    let (id, slot) = sequence.owner?;
    let table = image.table(id).ok()?;
    Some((table, table.columns.iter().find(|column| column.slot == slot)?))
}

fn options(sequence: &Sequence) -> String {
    let Sequence { start, increment, min, max, .. } = sequence;
    let cycle = if sequence.cycle { " CYCLE" } else { "" };
    format!("START WITH {start} INCREMENT BY {increment} MINVALUE {min} MAXVALUE {max}{cycle}")
}
