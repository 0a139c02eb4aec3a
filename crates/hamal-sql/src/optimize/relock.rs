//! Building the steps that lock the rows which a query has chosen, and test them again.

use super::Optimizer;
use super::build::{Built, Wanted};
use crate::bind::IdSet;
use crate::bind::logical::{ColumnId, Logical, Recheck, Relocking};
use crate::error::Result;
use crate::plan::{Expr, ExprKind, JoinKind};

impl Optimizer<'_> {
    /// Locks the rows that `input` chose, one at a time, and yields them as they now are.
    pub(super) fn relock(
        &mut self,
        input: Logical,
        Relocking { reads, mut rechecks }: Relocking,
        needed: &IdSet,
        wanted: Wanted,
    ) -> Result<Built> {
        let mut needed = needed.clone();
        for recheck in rechecks.iter_mut().rev() {
            if let Recheck::Compute(computed) = recheck {
                computed.retain(|(id, _)| needed.contains(*id));
            }
            needed = needed.and_read_by(recheck.exprs());
        }
        let row_ids: IdSet = reads.iter().map(|(read, _)| read.source.row_id()).collect();
        let is_read_anew = |id| reads.iter().any(|(read, _)| read.source.ids().contains(&id));
        let below = row_ids.and(needed.iter().filter(|&id| !is_read_anew(id)));
        let fresh: IdSet = needed.iter().filter(|&id| !row_ids.contains(id)).collect();
        let carried = needed.and(row_ids.iter());

        let rows = self.build(input, &below, Wanted { top: None, ..wanted })?;
        let mut rows = self.narrow(rows, &below)?;
        for (read, changed) in reads {
            let binding = self.arena.new_binding(self.arena.column(read.source.row_id()));
            let id = Expr::new(ExprKind::Outer(binding.slot), binding.value.ty);
            let row = self.fetch(read, id, &fresh, changed)?;
            rows = self.lateral(JoinKind::Inner, rows, row, vec![binding], &carried)?;
        }
        rechecks.into_iter().try_fold(rows, |rows, recheck| match recheck {
            Recheck::Test(condition) => self.filter(rows, vec![condition]),
            Recheck::Compute(computed) => self.recompute(rows, computed),
        })
    }

    /// Computes columns, which take the places of any that have the same ids.
    fn recompute(&mut self, rows: Built, computed: Vec<(ColumnId, Expr)>) -> Result<Built> {
        let replaced: IdSet = computed.iter().map(|(id, _)| *id).collect();
        let kept = rows.columns.iter().filter(|&&id| !replaced.contains(id));
        let (columns, exprs) = kept.map(|&id| (id, self.arena.column(id))).chain(computed).unzip();
        self.compute(rows, columns, exprs)
    }
}
