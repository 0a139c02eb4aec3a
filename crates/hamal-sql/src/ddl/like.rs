//! `LIKE` in CREATE TABLE: copying the columns of another table, and what goes with them.

use std::sync::Arc;

use super::Editor;
use super::columns::append_column;
use super::constraints::{check_name_is_free, check_no_primary_key};
use crate::catalog::{
    Check, Index, KeyConstraint, KeySource, ObjectId, Sequence, Table, stamp_index,
};
use crate::error::Result;
use crate::parse::utility::SequenceOption;

/// A table whose columns have been copied into another.
pub struct Model<'d> {
    table: Arc<Table>,
    /// The words after INCLUDING.
    included: &'d [&'static str],
    /// The position in the new table of its first column.
    offset: usize,
}

impl<'d> Model<'d> {
    /// Appends the columns of `table` to `new`.
    pub fn copy_columns(
        table: Arc<Table>,
        included: &'d [&'static str],
        new: &mut Table,
    ) -> Result<Self> {
        let model = Self { table, included, offset: new.columns.len() };
        for (position, column) in (model.offset..).zip(&model.table.columns) {
            append_column(new, &column.name, column.ty, column.not_null)?;
            let copy = &mut new.columns[position];
            copy.default =
                model.take("defaults", &column.default).filter(|_| column.identity.is_none());
            copy.generated = model.take("generated", &column.generated);
            copy.comment = model.take("comments", &column.comment);
        }
        Ok(model)
    }

    fn take<T: Clone + Default>(&self, option: &str, value: &T) -> T {
        if self.included.contains(&option) { value.clone() } else { T::default() }
    }
}

impl Editor<'_, '_> {
    /// Gives the stored table `id` the identities, checks and indexes that it is to have of `model`.
    pub fn copy_parts(&mut self, id: ObjectId, model: &Model) -> Result<()> {
        let mut table = Table::clone(self.image().table(id)?);
        for (position, column) in (model.offset..).zip(&model.table.columns) {
            let sequence = self.image().identity_sequence(model.table.id, column);
            if let (Some(identity), Some(options)) =
                (model.take("identity", &column.identity), sequence.map(|s| options_of(s)))
            {
                table.columns[position].default =
                    Some(self.create_column_sequence(&table, position, &options)?);
                table.columns[position].identity = Some(identity);
            }
        }
        for check in model.take("constraints", &model.table.checks) {
            check_name_is_free(&table, &check.name)?;
            table.checks.push(Check {
                validated: true,
                comment: model.take("comments", &check.comment),
                ..check
            });
        }
        table.checks.sort_by(|a, b| a.name.cmp(&b.name));
        self.put(table.clone())?;
        // Each is stored before the next is named.
        for mut index in model.take("indexes", &model.table.indexes) {
            self.adapt_index(&table, &mut index, model)?;
            table.indexes.push(index);
            self.put(table.clone())?;
        }
        Ok(())
    }

    /// Makes a copy of one of the model's indexes into a new, empty index of `table`.
    fn adapt_index(&mut self, table: &Table, index: &mut Index, model: &Model) -> Result<()> {
        if index.constraint == Some(KeyConstraint::PrimaryKey) {
            check_no_primary_key(table)?;
        }
        index.included.iter_mut().for_each(|position| *position += model.offset);
        for key in &mut index.keys {
            if let KeySource::Column(position) = &mut key.source {
                *position += model.offset;
            }
        }
        let keys = index
            .keys
            .iter()
            .map(|key| key.column().map_or("expr", |position| &table.columns[position].name));
        index.name = self.claim_index_name(table, keys, index.constraint)?;
        index.comment = model.take("comments", &index.comment);
        index.id = self.new_id()?;
        index.tree = self.store.txn.create_index(table.heap)?.id;
        stamp_index(table, index, self.store.txn)
    }
}

fn options_of(sequence: &Sequence) -> Vec<SequenceOption> {
    vec![
        SequenceOption::Start(sequence.start.to_string()),
        SequenceOption::Increment(sequence.increment.to_string()),
        SequenceOption::Min(Some(sequence.min.to_string())),
        SequenceOption::Max(Some(sequence.max.to_string())),
        SequenceOption::Cycle(sequence.cycle),
    ]
}
