//! Choosing how to read a table: by its heap, by ranges of one index, or by the union of several.

use super::build::{Ordering, Wanted};
use super::predicate::has_one_value;
use super::ranges::Ranges;
use super::{Optimizer, cost};
use crate::bind::bind_stored;
use crate::bind::logical::{Source, TableRead};
use crate::catalog::{Index, KeySource};
use crate::error::Result;
use crate::plan::fold::terms_of;
use crate::plan::implication::implies;
use crate::plan::{Access, Direction, Expr, ExprKind, IndexAccess};
use crate::stack;

/// A table with fewer rows is costed as if it had this many, and is read by an index wherever one
/// applies. The time hardly differs, fewer rows are locked, and the plan stays good as it grows.
pub(super) const SMALL_TABLE: f64 = 1_000.0;

/// How many of the predicates around an OR are tried together with each of its alternatives.
const MAX_CONTEXT: usize = 8;

/// How many ORs within ORs are followed.
const MAX_OR_DEPTH: usize = 3;

/// An index whose predicate, if it has one, the scan's filters imply.
pub(super) struct UsableIndex<'t> {
    position: usize,
    pub index: &'t Index,
    pub keys: Vec<Expr>,
    predicate: Option<Expr>,
}

/// A way to read a table.
pub(super) struct Path {
    pub access: Access,
    /// The positions of the filters that the access guarantees.
    pub guaranteed: Vec<usize>,
    /// The cost of reading all of it.
    pub cost: f64,
    pub sorted: bool,
    /// Whether it finds at most one row.
    pub single: bool,
}

impl Path {
    pub fn is_heap(&self) -> bool {
        matches!(self.access, Access::Heap)
    }
}

impl Optimizer<'_> {
    pub(super) fn usable_indexes<'t>(
        &self,
        source: &'t Source,
        filters: &[Expr],
    ) -> Result<Vec<UsableIndex<'t>>> {
        let stored = |text: &str| bind_stored(text, &source.table, source.first, self.environment);
        let mut usable = Vec::with_capacity(source.table.indexes.len());
        for (position, index) in source.table.indexes.iter().enumerate() {
            if self.environment.catalog.is_stale(index) {
                continue;
            }
            // Within a view, the table's columns may go by other names than the stored text has.
            let Ok(predicate) = index.predicate.as_deref().map(stored).transpose() else {
                continue;
            };
            let keys = index.keys.iter().map(|key| match &key.source {
                KeySource::Column(column) => Ok(self.arena.column(source.first + column)),
                KeySource::Expression(text) => stored(text),
            });
            if let Ok(keys) = keys.collect::<Result<_>>()
                && predicate.as_ref().is_none_or(|predicate| implies(filters, predicate))
            {
                usable.push(UsableIndex { position, index, keys, predicate });
            }
        }
        Ok(usable)
    }

    /// The cheapest way to give what is wanted of a table, and the rows that it has to give.
    pub(super) fn choose_path(&self, read: &TableRead, wanted: Wanted) -> Result<(Path, f64)> {
        let table_rows = self.table_rows(&read.source);
        let rows = table_rows * self.selectivity(&read.filters);
        let sorted = wanted.order.is_empty();
        let mut best = Path {
            access: Access::Heap,
            guaranteed: Vec::new(),
            cost: table_rows,
            sorted,
            single: false,
        };
        if read.source.table.indexes.is_empty() || (read.filters.is_empty() && sorted) {
            return Ok((best, rows));
        }
        let indexes = self.usable_indexes(&read.source, &read.filters)?;
        let search =
            Search { optimizer: self, read, indexes: &indexes, rows: table_rows.max(SMALL_TABLE) };
        let scale = search.rows / table_rows;
        let price = |path: &Path, cost: f64| match path.sorted {
            _ if path.single => 0.0,
            true => cost * cost::share(rows * scale, wanted.goal),
            false => cost + cost::sort(rows * scale, wanted.goal),
        };
        let mut best_price = price(&best, search.rows);
        let filters: Vec<&Expr> = read.filters.iter().collect();
        let unions = search.unions(&filters, 0).map(|(at, union)| union.into_path(at, sorted));
        for path in indexes
            .iter()
            .filter_map(|index| search.index_path(index, &filters, wanted.order))
            .chain(unions)
        {
            let narrows =
                path.access.indexes().iter().any(|access| access.exprs().next().is_some());
            let beats_small_heap = table_rows < SMALL_TABLE && narrows && best.is_heap();
            let path_price = price(&path, path.cost);
            if path_price < best_price || beats_small_heap {
                (best, best_price) = (Path { cost: path.cost / scale, ..path }, path_price);
            }
        }
        let rows = if best.single { 1.0 } else { rows };
        Ok((best, rows))
    }
}

/// The search for paths to one table.
struct Search<'s> {
    optimizer: &'s Optimizer<'s>,
    read: &'s TableRead,
    indexes: &'s [UsableIndex<'s>],
    /// The rows that the table is costed at.
    rows: f64,
}

impl Search<'_> {
    fn cost(&self, index: &UsableIndex, found: &Ranges, filters: &[&Expr]) -> f64 {
        let used = found.exact.iter().map(|&at| filters[at]).chain(&found.implied);
        let mut entries = self.rows * self.optimizer.selectivity(used.chain(&index.predicate));
        if index.index.unique && found.equal == index.keys.len() {
            entries = entries.min(found.ranges.len() as f64);
        }
        // Among equals, the index that answers more of the filters is the better.
        found.ranges.len() as f64 * cost::INDEX_DESCENT + entries * cost::INDEX_ROW
            - found.exact.len() as f64 * 0.01
    }

    /// A scan of one index, if it narrows the rows or gives them in the order wanted.
    fn index_path(
        &self,
        index: &UsableIndex,
        filters: &[&Expr],
        order: &[Ordering],
    ) -> Option<Path> {
        let found = Ranges::new(&index.keys, filters);
        let single = index.index.is_always_unique() && found.fixed == index.keys.len();
        let direction =
            if single { Some(Direction::Forward) } else { self.direction(index, order) };
        if found.is_whole()
            && index.predicate.is_none()
            && (order.is_empty() || direction.is_none())
        {
            return None;
        }
        let cost = self.cost(index, &found, filters);
        let in_predicate = |at: &usize| {
            index
                .predicate
                .as_ref()
                .is_some_and(|predicate| terms_of(predicate).contains(filters[*at]))
        };
        let guaranteed =
            found.exact.into_iter().chain((0..filters.len()).filter(in_predicate)).collect();
        let access = IndexAccess {
            index: index.position,
            ranges: found.ranges,
            direction: direction.unwrap_or(Direction::Forward),
        };
        Some(Path {
            access: Access::Index(access),
            guaranteed,
            cost,
            sorted: direction.is_some(),
            single,
        })
    }

    /// The way to go through an index to get rows in an order, if there is one.
    fn direction(&self, index: &UsableIndex, order: &[Ordering]) -> Option<Direction> {
        let varies = |key: &Expr| !has_one_value(key, &self.read.filters);
        let mut keys = index.keys.iter().zip(&index.index.keys).filter(|(key, _)| varies(key));
        let mut backward = None;
        for wanted in order.iter().filter(|wanted| varies(&wanted.value)) {
            let Some((key, stored)) = keys.next() else {
                // No two rows agree on all the keys, so the rest of the order decides nothing.
                let unique = index.index.is_always_unique()
                    && index.keys.iter().all(|key| self.is_never_null(key));
                if unique { break } else { return None }
            };
            let reversed = stored.descending != wanted.descending;
            let nulls_agree =
                (stored.nulls_first != reversed) == wanted.nulls_first || self.is_never_null(key);
            if *key != wanted.value || *backward.get_or_insert(reversed) != reversed || !nulls_agree
            {
                return None;
            }
        }
        Some(if backward == Some(true) { Direction::Backward } else { Direction::Forward })
    }

    fn is_never_null(&self, key: &Expr) -> bool {
        let source = &self.read.source;
        key.as_column().is_some_and(|id| source.table.columns[id - source.first].not_null)
            || implies(&self.read.filters, &key.clone().null_test().negated())
    }

    /// For each OR among `filters` whose every alternative an index can find, its position and the
    /// accesses that together find its rows.
    fn unions<'f>(
        &self,
        filters: &'f [&'f Expr],
        depth: usize,
    ) -> impl Iterator<Item = (usize, Union)> {
        let comparisons =
            filters.iter().filter(|other| matches!(other.kind, ExprKind::Compare(..)));
        let context: Vec<&Expr> = comparisons.take(MAX_CONTEXT).copied().collect();
        filters.iter().enumerate().filter_map(move |(at, filter)| {
            let ExprKind::Or(alternatives) = &filter.kind else { return None };
            let mut all = Union { accesses: Vec::new(), cost: 0.0, exact: true };
            for alternative in alternatives {
                let one =
                    stack::grow(|| self.cheapest(terms_of(alternative), &context, depth + 1))?;
                all.accesses.extend(one.accesses);
                all.cost += one.cost;
                all.exact &= one.exact;
            }
            Some((at, all))
        })
    }

    /// The cheapest index accesses that find the rows of one alternative.
    fn cheapest(&self, own: &[Expr], context: &[&Expr], depth: usize) -> Option<Union> {
        let terms: Vec<&Expr> = own.iter().chain(context.iter().copied()).collect();
        let direct = self.indexes.iter().filter_map(|index| {
            let found = Some(Ranges::new(&index.keys, &terms)).filter(|found| !found.is_whole())?;
            let cost = self.cost(index, &found, &terms);
            let exact = (0..own.len()).all(|at| found.exact.contains(&at));
            let access = IndexAccess {
                index: index.position,
                ranges: found.ranges,
                direction: Direction::Forward,
            };
            Some(Union { accesses: vec![access], cost, exact })
        });
        let nested = (depth < MAX_OR_DEPTH).then(|| self.unions(&terms, depth));
        let nested = nested.into_iter().flatten().map(|(_, union)| Union { exact: false, ..union });
        direct.chain(nested).min_by(|a, b| a.cost.total_cmp(&b.cost))
    }
}

/// Index accesses that together find the rows of an OR.
struct Union {
    accesses: Vec<IndexAccess>,
    cost: f64,
    /// Whether they find no other rows.
    exact: bool,
}

impl Union {
    /// Puts the ranges of each index together. `filter` is the position of the OR.
    fn into_path(self, filter: usize, sorted: bool) -> Path {
        let mut merged: Vec<IndexAccess> = Vec::new();
        for access in self.accesses {
            match merged.iter_mut().find(|other| other.index == access.index) {
                Some(other) => other.ranges.extend(access.ranges),
                None => merged.push(access),
            }
        }
        let access = match <[IndexAccess; 1]>::try_from(merged) {
            Ok([only]) => Access::Index(only),
            Err(several) => Access::IndexUnion(several),
        };
        let guaranteed = self.exact.then_some(filter).into_iter().collect();
        Path { access, guaranteed, cost: self.cost, sorted, single: false }
    }
}
