//! Building a scan, along the path that `access` chooses.

use super::access::Path;
use super::build::{Built, Wanted};
use super::lower::positions;
use super::{Optimizer, cost};
use crate::bind::IdSet;
use crate::bind::logical::{ColumnId, TableRead};
use crate::error::Result;
use crate::plan::{Access, Expr, ExprKind, IndexAccess, Node, RowCount, RowLock, Scan, ScanColumn};
use crate::types::Value;

/// The most leading keys of an order for which an index is sought, if none gives it all.
const MAX_PARTIAL_ORDER: usize = 3;

impl Optimizer<'_> {
    pub(super) fn scan(
        &mut self,
        read: TableRead,
        needed: &IdSet,
        wanted: Wanted,
    ) -> Result<Built> {
        let (path, rows) = self.choose_path(&read, wanted)?;
        self.generic &= is_generic(&read, &path, self.arena.sources.len());
        match self.partly_sorted(&read, &path, wanted)? {
            Some((path, keys, count)) => {
                let wanted = Wanted { top: None, ..wanted };
                let scan =
                    self.scan_along(read, path, rows, &needed.and(keys.iter().copied()), wanted)?;
                let node = Node::Limit {
                    ties: positions(&scan.columns, &keys)?,
                    input: Box::new(scan.plan),
                    count,
                };
                Ok(self.step(node, scan.columns, rows.min(wanted.goal.unwrap_or(rows)), scan.cost))
            }
            None => self.scan_along(read, path, rows, needed, wanted),
        }
    }

    /// If only the first rows of an order are wanted, an index on its leading keys narrows them
    /// down to so many rows and their ties. Returns that path, those keys, and how many.
    fn partly_sorted(
        &self,
        read: &TableRead,
        chosen: &Path,
        wanted: Wanted,
    ) -> Result<Option<(Path, Vec<ColumnId>, RowCount)>> {
        let Some(top) = wanted.top.filter(|_| !chosen.sorted) else { return Ok(None) };
        let total = top
            .exprs()
            .try_fold(0_i64, |sum, count| sum.checked_add(count.as_constant()?.as_i64()?));
        let limit = match (&top.offset, total) {
            (None, _) => top.limit.clone(),
            (_, Some(total)) => Some(Expr::literal(Value::Int8(total))),
            _ => return Ok(None),
        };
        let keys: Vec<ColumnId> = wanted
            .order
            .iter()
            .map_while(|key| key.value.as_column())
            .take(wanted.order.len() - 1)
            .collect();
        for count in (1..=keys.len().min(MAX_PARTIAL_ORDER)).rev() {
            let order = &wanted.order[..count];
            let rows = self.table_rows(&read.source);
            let goal = wanted
                .goal
                .map(|goal| goal + rows / self.groups(order.iter().map(|key| &key.value), rows));
            let (path, rows) = self.choose_path(read, Wanted { order, goal, top: None })?;
            if path.sorted && path.cost * cost::share(rows, goal) < chosen.cost {
                return Ok(Some((path, keys[..count].to_vec(), RowCount { limit, offset: None })));
            }
        }
        Ok(None)
    }

    /// Reads the row whose id is `row`, and tells in the column `changed` whether it has.
    pub(super) fn fetch(
        &mut self,
        read: TableRead,
        row: Expr,
        needed: &IdSet,
        changed: ColumnId,
    ) -> Result<Built> {
        let path = Path {
            access: Access::Row(row),
            guaranteed: Vec::new(),
            cost: cost::INDEX_ROW,
            sorted: true,
            single: true,
        };
        let mut scan = self.scan_along(read, path, 1.0, needed, Wanted::default())?;
        scan.columns.push(changed);
        scan.plan.types.push(self.arena.columns[changed]);
        Ok(scan)
    }

    fn scan_along(
        &mut self,
        read: TableRead,
        mut path: Path,
        rows: f64,
        needed: &IdSet,
        wanted: Wanted,
    ) -> Result<Built> {
        let TableRead { source, lock, filters, tentative } = read;
        self.writes |= matches!(lock, RowLock::Shared(_) | RowLock::Exclusive(_));
        let remaining =
            filters.into_iter().enumerate().filter(|(at, _)| !path.guaranteed.contains(at));
        let mut filters: Vec<Expr> = remaining.map(|(_, filter)| filter).collect();
        // A row on which one of these fails is slow to find, so they come after the others.
        let last: Vec<Expr> = filters.extract_if(.., |filter| tentative.contains(filter)).collect();
        filters.extend(last.into_iter().map(Expr::tentative));
        let yielded: Vec<ColumnId> = source.ids().filter(|&id| needed.contains(id)).collect();
        let tested = IdSet::read_by(&filters);
        let layout: Vec<ColumnId> = yielded
            .iter()
            .copied()
            .chain(tested.iter().filter(|&id| !needed.contains(id)))
            .collect();
        let accesses = match &mut path.access {
            Access::Index(access) => std::slice::from_mut(access),
            Access::IndexUnion(accesses) => accesses,
            Access::Heap | Access::Row(_) => &mut [],
        };
        accesses
            .iter_mut()
            .flat_map(IndexAccess::exprs_mut)
            .try_for_each(|value| self.lower(value, &[]))?;
        let column = |&id: &ColumnId| {
            if id == source.row_id() {
                ScanColumn::RowId
            } else {
                ScanColumn::Column(id - source.first)
            }
        };
        let scan = Scan {
            table: source.table.clone(),
            alias: source.alias.to_string(),
            columns: layout.iter().map(column).collect(),
            filter: self.lower_all(filters, &layout)?,
            access: path.access,
            lock,
            top: wanted.top.filter(|_| path.sorted).cloned(),
        };
        let cost = path.cost * if path.sorted { cost::share(rows, wanted.goal) } else { 1.0 };
        Ok(Built {
            sorted: path.sorted,
            ..self.step(Node::Scan(Box::new(scan)), yielded, rows, cost)
        })
    }
}

/// Whether other values of the parameters would be read the same way.
fn is_generic(read: &TableRead, path: &Path, tables_in_statement: usize) -> bool {
    let indexes = &read.source.table.indexes;
    let by_equality = match &path.access {
        Access::Index(access) => access.ranges.iter().all(|range| !range.equal.is_empty()),
        _ => false,
    };
    path.single
        || (tables_in_statement == 1
            && (indexes.is_empty()
                || (by_equality && indexes.iter().all(|index| index.predicate.is_none()))))
        || !read
            .filters
            .iter()
            .any(|filter| filter.contains(&|expr| matches!(expr.kind, ExprKind::Parameter(_))))
}
