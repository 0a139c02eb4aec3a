//! Giving a table new storage. The old heap and trees are freed at commit, so a rollback finds them
//! as they were.

use std::sync::Arc;

use hamal_storage::{Read, RowLock};

use super::Editor;
use crate::access::{TableReader, TableWriter, build_index};
use crate::catalog::{Table, stamp_index};
use crate::codec::SlotFormat;
use crate::error::Result;
use crate::exec::Evaluator;
use crate::plan::Expr;
use crate::types::Value;
use crate::vector::Batch;

impl Editor<'_, '_> {
    /// Stores `new` in place of `old`, which has the same columns, and copies the rows. The column at
    /// the position given by `computed` takes that expression's value on the old row, and generated
    /// columns are computed afresh. Of the constraints, only uniqueness is tested.
    pub fn rewrite(
        &mut self,
        old: &Table,
        mut new: Table,
        computed: Option<(usize, &Expr)>,
    ) -> Result<()> {
        self.renew_heap(&mut new)?;
        let mut bare = Table {
            indexes: Vec::new(),
            checks: Vec::new(),
            foreign_keys: Vec::new(),
            ..new.clone()
        };
        bare.columns.iter_mut().for_each(|column| column.not_null = false);
        let mut writer = TableWriter::new(&Arc::new(bare), self.store)?;
        let mut reader = TableReader::new(old, Read::Latest(RowLock::Shared));
        let mut computed = computed.map(|(position, value)| (position, Evaluator::new(value)));
        let mut copy = Batch::new(&new.types());
        self.evaluate(|cx| {
            while let Some(rows) = reader.next(cx)? {
                let numbers: Vec<u32> = (0..rows.rows as u32).collect();
                let mut done = 0;
                // Where the new values are large, they are computed for a few rows at a time.
                while done < rows.rows {
                    copy.clear();
                    copy.rows = rows.rows - done;
                    if let Some((at, value)) = &mut computed {
                        let values = &mut copy.columns[*at];
                        value.append_some(rows, Some(&numbers[done..]), cx, values)?;
                        copy.rows = values.len();
                    }
                    for (position, vector) in copy.columns.iter_mut().enumerate() {
                        if computed.as_ref().is_none_or(|(at, _)| *at != position) {
                            vector.append_range(&rows.columns[position], done..done + copy.rows);
                        }
                    }
                    done += copy.rows;
                    writer.insert(&mut copy, cx)?;
                }
            }
            Ok(())
        })?;
        self.replace_storage(old, new)
    }

    /// Empties a table.
    pub fn empty(&mut self, table: &Table) -> Result<()> {
        let mut new = table.clone();
        self.renew_heap(&mut new)?;
        self.replace_storage(table, new)
    }

    /// Builds one of a table's indexes anew.
    pub fn rebuild_index(&mut self, table: &mut Table, index: usize) -> Result<()> {
        if self.image().is_stale(&table.indexes[index]) {
            stamp_index(table, &table.indexes[index], self.store.txn)?;
        }
        table.indexes[index].tree = self.store.txn.create_index(table.heap)?.id;
        build_index(table, &table.indexes[index], self.store)
    }

    pub fn drop_storage(&mut self, table: &Table) -> Result<()> {
        table.indexes.iter().try_for_each(|index| self.store.txn.drop_index(table.tree(index)))?;
        Ok(self.store.txn.drop_heap(table.heap)?)
    }

    /// In a new heap every row has every column, and none that was dropped.
    fn renew_heap(&mut self, table: &mut Table) -> Result<()> {
        table.heap = self.store.txn.create_heap(table.id.lock_name())?;
        table.activity = Arc::default();
        table.slots.fill(SlotFormat::Vacant);
        for column in &mut table.columns {
            table.slots[column.slot] = SlotFormat::of(column.ty);
            column.missing = Value::Null;
        }
        Ok(())
    }

    fn replace_storage(&mut self, old: &Table, mut new: Table) -> Result<()> {
        (0..new.indexes.len()).try_for_each(|index| self.rebuild_index(&mut new, index))?;
        self.drop_storage(old)?;
        self.put(new)
    }
}
