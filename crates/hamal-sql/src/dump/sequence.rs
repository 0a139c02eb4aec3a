//! Sequences in a dump. That of an identity column comes into being with the identity.

use super::Script;
use crate::catalog::definition::qualified;
use crate::catalog::{Identity, Image, Sequence};
use crate::types::quote_identifier;

impl Script {
    pub(super) fn create_sequence(&mut self, sequence: &Sequence, image: &Image) {
        if !image.is_identity(sequence) {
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
        if let Some((table, column)) = image.owner_of(sequence) {
            let identity = column.identity.filter(|_| image.is_identity(sequence));
            let is_retyped = sequence.ty != column.ty;
            let column = quote_identifier(&column.name);
            let table = qualified(&table.schema, &table.name);
            self.add(match identity {
                None => format!("ALTER SEQUENCE {name} OWNED BY {table}.{column}"),
                Some(identity) => format!(
                    "ALTER TABLE {table} ALTER COLUMN {column} ADD GENERATED {} AS IDENTITY (\n    \
                     SEQUENCE NAME {name} {}\n)",
                    if identity == Identity::Always { "ALWAYS" } else { "BY DEFAULT" },
                    if is_retyped { String::new() } else { options(sequence) }
                ),
            });
            // An identity's sequence is made with the column's type, which its bounds may not fit.
            if identity.is_some() && is_retyped {
                let (ty, options) = (sequence.ty, options(sequence));
                self.add(format_args!("ALTER SEQUENCE {name} AS {ty} {options} RESTART"));
            }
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

fn options(sequence: &Sequence) -> String {
    let Sequence { start, increment, min, max, .. } = sequence;
    let cycle = if sequence.cycle { " CYCLE" } else { "" };
    format!("START WITH {start} INCREMENT BY {increment} MINVALUE {min} MAXVALUE {max}{cycle}")
}
