//! Counts what a transaction does to each table, so that statistics are renewed in time.

use crate::catalog::{Churn, LocalCatalog, ObjectId, Table};

/// The churn of the open transaction. Others learn of it at commit, when they can see the rows.
#[derive(Default)]
pub struct ChurnLog {
    tables: Vec<(ObjectId, Churn)>,
    /// Tables whose statistics count rows that a rollback would take back.
    analyzed: Vec<ObjectId>,
}

impl ChurnLog {
    /// Counts `writes` rows written to `table`, which has grown by `growth`.
    #[inline]
    pub(super) fn count(
        &mut self,
        table: &Table,
        writes: usize,
        growth: i64,
        catalog: &LocalCatalog,
    ) {
        let at = self.tables.iter().rposition(|(id, _)| *id == table.id).unwrap_or_else(|| {
            self.tables.push((table.id, Churn::default()));
            self.tables.len() - 1
        });
        let churn = &mut self.tables[at].1;
        churn.growth += growth;
        churn.writes += writes as u64;
        if table.activity.expire_if_due(*churn) {
            catalog.shared().invalidate_plans();
        }
    }

    /// Notes that new statistics of `table` include what the transaction has done so far.
    pub(super) fn analyzed(&mut self, table: ObjectId) {
        if let Some(at) = self.tables.iter().position(|(id, _)| *id == table) {
            self.tables.swap_remove(at);
            self.analyzed.push(table);
        }
    }

    /// Passes on the churn of a transaction that has committed.
    #[inline]
    pub fn commit(&mut self, catalog: &LocalCatalog) {
        self.analyzed.clear();
        for (id, churn) in self.tables.drain(..) {
            // Where no plan needs statistics, writers are spared a counter that they all share.
            if let Some(table) =
                catalog.image().table(id).ok().filter(|table| table.activity.is_fresh())
            {
                table.activity.record(churn);
            }
        }
    }

    /// Forgets the churn of a transaction that has rolled back.
    pub fn rollback(&mut self, catalog: &LocalCatalog) {
        self.tables.clear();
        for id in self.analyzed.drain(..) {
            if catalog.image().table(id).is_ok_and(|table| table.activity.expire()) {
                catalog.shared().invalidate_plans();
            }
        }
    }
}
