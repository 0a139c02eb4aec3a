//! The names that PostgreSQL makes up for indexes, constraints and sequences.

use super::Editor;
use crate::catalog::Table;
use crate::error::Result;
use crate::parse::MAX_IDENTIFIER_BYTES;

impl Editor<'_, '_> {
    /// Makes up and claims a name such as `item_price_idx` for a relation that belongs to `table`.
    pub fn claim_new_name(
        &mut self,
        table: &Table,
        columns: &[&str],
        label: &str,
    ) -> Result<String> {
        let mut attempt = 0;
        loop {
            let name = compose(&table.name, columns, label, attempt);
            if !table.has_constraint(&name) && self.try_claim(Some(&table.schema), &name)? {
                return Ok(name);
            }
            attempt += 1;
        }
    }

    /// Makes up a name such as `item_price_check`, which no constraint in the table's schema has.
    pub fn new_constraint_name(&self, table: &Table, columns: &[&str], label: &str) -> String {
        let is_free = |name: &String| {
            !self
                .image()
                .tables()
                .any(|other| other.schema == table.schema && other.has_constraint(name))
        };
        (0..)
            .map(|attempt| compose(&table.name, columns, label, attempt))
            .find(is_free)
            .unwrap_or_default()
    }
}

/// Joins the parts with underscores. If that is too long, the longer of the first two is cut.
fn compose(table: &str, columns: &[&str], label: &str, attempt: u32) -> String {
    let columns = columns.join("_");
    let label = if attempt == 0 { label.to_owned() } else { format!("{label}{attempt}") };
    let room = MAX_IDENTIFIER_BYTES - label.len() - 1 - usize::from(!columns.is_empty());
    let columns_length = columns.len().min((room / 2).max(room.saturating_sub(table.len())));
    let table = &table[..table.floor_char_boundary(room - columns_length)];
    match &columns[..columns.floor_char_boundary(columns_length)] {
        "" => format!("{table}_{label}"),
        columns => format!("{table}_{columns}_{label}"),
    }
}
