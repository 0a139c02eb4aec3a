//! FOR UPDATE and FOR SHARE.
//!
//! A scan that may wait locks rows as it meets them. With SKIP LOCKED or NOWAIT that would skip,
//! or fail on, rows that the query would not return, and keep others from rows that it does not
//! take. So such a scan reads without locks, and each row is locked and checked again after the
//! sort and just before the limit (see `recheck`).

use std::ops::Range;

use sqlparser::ast::{self, LockType, NonBlock};

use super::logical::{ColumnId, Logical, TableRead};
use super::{Binder, Locate};
use crate::error::{Error, Result, SqlState};
use crate::parse::object_name;
use crate::plan::{JoinKind, LockWait, RowLock};
use crate::stack;

impl Binder<'_> {
    /// Sets the locks of the scans in `source`.
    pub(super) fn lock_rows(
        &mut self,
        source: &mut Logical,
        select: &ast::Select,
        clauses: &[ast::LockClause],
    ) -> Result<()> {
        for clause in clauses {
            let name =
                if clause.lock_type == LockType::Update { "FOR UPDATE" } else { "FOR SHARE" };
            self.check_lockable(select, name)?;
            let wait = match clause.nonblock {
                None => LockWait::Wait,
                Some(NonBlock::SkipLocked) => LockWait::Skip,
                Some(NonBlock::Nowait) => LockWait::Fail,
            };
            let exclusive = clause.lock_type == LockType::Update;
            let within = clause.of.as_ref().map(|table| self.locked_columns(table, name).at(table));
            let within = within.transpose()?;
            Locker { name, exclusive, wait, within }.visit(source, false)?;
        }
        Ok(())
    }

    fn check_lockable(&self, select: &ast::Select, name: &str) -> Result<()> {
        let obstacle =
            if matches!(select.distinct, Some(ast::Distinct::Distinct | ast::Distinct::On(_))) {
                "DISTINCT clause"
            } else if select.group_by != ast::GroupByExpr::Expressions(Vec::new(), Vec::new()) {
                "GROUP BY clause"
            } else if select.having.is_some() {
                "HAVING clause"
            } else if !self.level.aggregates.is_empty() {
                "aggregate functions"
            } else if !self.level.windows.is_empty() {
                "window functions"
            } else if !self.level.set_calls.is_empty() {
                "set-returning functions in the target list"
            } else {
                return Ok(());
            };
        Err(not_allowed(name, obstacle))
    }

    /// The ids of the columns within the item of FROM that OF names.
    fn locked_columns(&self, table: &ast::ObjectName, clause: &str) -> Result<Range<ColumnId>> {
        let (_, name) = object_name(table)?;
        let relation = self.level.relations().find(|relation| *relation.name == *name);
        relation.map(|relation| relation.inner_columns.clone()).ok_or_else(|| {
            SqlState::UNDEFINED_TABLE
                .error(format!("relation \"{name}\" in {clause} clause not found in FROM clause"))
        })
    }
}

fn not_allowed(clause: &str, obstacle: &str) -> Error {
    SqlState::FEATURE_NOT_SUPPORTED.error(format!("{clause} is not allowed with {obstacle}"))
}

/// Applies one locking clause.
struct Locker {
    name: &'static str,
    exclusive: bool,
    wait: LockWait,
    /// If set, only the tables whose columns have these ids are locked.
    within: Option<Range<ColumnId>>,
}

impl Locker {
    fn applies_to(&self, read: &TableRead) -> bool {
        self.within.as_ref().is_none_or(|ids| ids.contains(&read.source.first))
    }

    /// Of several clauses for one table, the stronger lock holds, and the lesser patience.
    fn strengthen(&self, read: &mut TableRead) {
        let (exclusive, wait) = match read.lock {
            // Its rows are locked further up.
            RowLock::Unlocked => return,
            RowLock::Read => (self.exclusive, self.wait),
            RowLock::Shared(wait) => (self.exclusive, self.wait.max(wait)),
            RowLock::Exclusive(wait) => (true, self.wait.max(wait)),
        };
        read.lock = if exclusive { RowLock::Exclusive(wait) } else { RowLock::Shared(wait) };
    }

    fn visit(&self, plan: &mut Logical, nullable: bool) -> Result<()> {
        let is_concerned = |plan: &Logical| match plan {
            Logical::Scan(read) => self.applies_to(read),
            _ => false,
        };
        if self.within.is_some() && !plan.contains(&is_concerned) {
            return Ok(());
        }
        stack::grow(|| match plan {
            Logical::Scan(_) if nullable => {
                let message = format!(
                    "{} cannot be applied to the nullable side of an outer join",
                    self.name
                );
                Err(SqlState::FEATURE_NOT_SUPPORTED.error(message))
            }
            Logical::Scan(read) => {
                self.strengthen(read);
                Ok(())
            }
            Logical::Relock(input, relocking) => {
                let reads = relocking.reads.iter_mut().map(|(read, _)| read);
                reads.filter(|read| self.applies_to(read)).for_each(|read| self.strengthen(read));
                self.visit(input, nullable)
            }
            Logical::Joins(joins) => joins.members.iter_mut().try_for_each(|member| {
                self.visit(&mut member.plan, nullable || member.kind == JoinKind::Left)
            }),
            Logical::FullJoin { left, right, .. } => {
                self.visit(left, true).and_then(|()| self.visit(right, true))
            }
            Logical::Filter(input, _)
            | Logical::Map(input, _)
            | Logical::Sort(input, _)
            | Logical::With(input, _)
            | Logical::Expand { input, .. }
            | Logical::Limit { input, .. } => self.visit(input, nullable),
            Logical::Aggregate(..) => Err(not_allowed(self.name, "aggregate functions")),
            Logical::Window(..) => Err(not_allowed(self.name, "window functions")),
            Logical::Distinct { .. } => Err(not_allowed(self.name, "DISTINCT clause")),
            Logical::Union { .. } | Logical::SetOperation { .. } => {
                Err(not_allowed(self.name, "UNION/INTERSECT/EXCEPT"))
            }
            _ => Ok(()),
        })
    }
}
