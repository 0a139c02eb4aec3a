//! How many rows pass a predicate, from a table's statistics where it has some.
//!
//! Predicates are taken to be independent, except for two bounds on one column.

use std::cmp::Ordering;
use std::sync::Arc;

use super::Optimizer;
use super::predicate::substitute;
use crate::bind::Environment;
use crate::bind::logical::{ColumnId, Source};
use crate::catalog::{ColumnStatistics, Index, Statistics};
use crate::functions::{self, Comparison, Notation, Volatility};
use crate::plan::fold::{fold, truth};
use crate::plan::{Expr, ExprKind};
use crate::stack;
use crate::types::{Kind, Type, Value};

/// The guess at how many distinct values a column has.
pub(super) const DEFAULT_DISTINCT: f64 = 200.0;

/// The guess at the rows on one side of a bound. Low enough to favour an index, which also locks
/// less.
pub(super) const DEFAULT_RANGE: f64 = 0.1;

/// The guess at the rows for which some other test is true.
const DEFAULT_TEST: f64 = 0.25;

/// The guess at the length of an array that is a parameter.
const DEFAULT_ARRAY_LENGTH: f64 = 10.0;

/// The least rows that make it worth trying a predicate on the values in the statistics.
const SAMPLING_THRESHOLD: f64 = 5_000.0;

/// What is known of one table.
pub(super) struct TableFacts {
    pub rows: f64,
    statistics: Option<Arc<Statistics>>,
}

impl TableFacts {
    pub fn of(source: &Source, environment: &Environment) -> Self {
        let (catalog, table) = (environment.catalog, &source.table);
        let statistics = catalog
            .statistics(table.id)
            .filter(|known| known.columns.len() == table.columns.len() && known.rows > 0.0);
        Self { rows: catalog.row_estimate(table.id), statistics }
    }
}

/// What is known of a column of a table.
pub(super) struct ColumnFacts<'f> {
    /// The rows of its table.
    pub rows: f64,
    pub distinct: f64,
    null_fraction: f64,
    statistics: Option<&'f ColumnStatistics>,
}

impl ColumnFacts<'_> {
    fn equal_to(&self, value: Option<&Value>) -> f64 {
        let (Some(value), Some(statistics)) = (value, self.statistics) else {
            return (1.0 - self.null_fraction) / self.distinct;
        };
        let common = &statistics.most_common;
        if let Some((_, share)) = common.iter().find(|(common, _)| common.compare(value).is_eq()) {
            return *share;
        }
        let rest = 1.0 - self.null_fraction - common.iter().map(|(_, share)| share).sum::<f64>();
        (rest / (self.distinct - common.len() as f64).max(1.0)).max(1.0 / self.rows)
    }

    /// The fraction of the values that are less than `value`.
    fn below(&self, value: &Value) -> Option<f64> {
        let bounds = &self.statistics.filter(|known| known.histogram.len() > 1)?.histogram;
        let after = bounds.partition_point(|bound| bound.compare(value) == Ordering::Less);
        if after == 0 || after == bounds.len() {
            return Some(after.min(1) as f64);
        }
        let within = match [&bounds[after - 1], value, &bounds[after]].map(magnitude) {
            [Some(low), Some(at), Some(high)] if (high - low).is_normal() => {
                (at - low) / (high - low)
            }
            _ => 0.5,
        };
        Some(((after - 1) as f64 + within) / (bounds.len() - 1) as f64)
    }
}

fn magnitude(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.to_count().map(|count| count as f64))
}

/// The column that an expression is, perhaps under a cast.
fn underlying_column(expr: &Expr) -> Option<ColumnId> {
    match &expr.kind {
        ExprKind::Call(function, args) if function.notation() == Notation::Cast => {
            args.first()?.as_column()
        }
        _ => expr.as_column(),
    }
}

impl Optimizer<'_> {
    /// The place among the arena's sources of the table that a column belongs to.
    pub(super) fn source_of(&self, id: ColumnId) -> Option<usize> {
        let at = self.arena.sources.partition_point(|source| source.first <= id).checked_sub(1)?;
        (id <= self.arena.sources[at].row_id()).then_some(at)
    }

    pub(super) fn table_rows(&self, source: &Source) -> f64 {
        self.source_of(source.first).map_or(1.0, |at| self.tables[at].rows)
    }

    pub(super) fn column_facts(&self, expr: &Expr) -> Option<ColumnFacts<'_>> {
        let id = underlying_column(expr)?;
        let at = self.source_of(id)?;
        let (source, TableFacts { rows, statistics }) = (&self.arena.sources[at], &self.tables[at]);
        let position = id - source.first;
        let column = source.table.columns.get(position);
        let is_key = |index: &Index| {
            index.is_always_unique()
                && matches!(&index.keys[..], [key] if key.column() == Some(position))
        };
        let sampled =
            statistics.as_ref().and_then(|known| Some((known.rows, known.columns.get(position)?)));
        let distinct = match (sampled, column) {
            _ if column.is_none() || source.table.indexes.iter().any(is_key) => *rows,
            // Values that are mostly distinct are taken to grow in number with the table.
            (Some((then, known)), _) if known.distinct > 0.1 * then => known.distinct * rows / then,
            (Some((_, known)), _) => known.distinct,
            (None, Some(column)) if column.ty == Type::BOOL => 2.0,
            (None, _) => DEFAULT_DISTINCT.min(*rows),
        };
        let guessed_nulls = if column.is_none_or(|column| column.not_null) { 0.0 } else { 0.01 };
        let null_fraction = sampled.map_or(guessed_nulls, |(_, known)| known.null_fraction);
        Some(ColumnFacts {
            rows: *rows,
            distinct: distinct.max(1.0),
            null_fraction,
            statistics: sampled.map(|(_, known)| known),
        })
    }

    /// Whether an expression is a column that is the first key of an index on all of its table.
    pub(super) fn leads_an_index(&self, expr: &Expr) -> bool {
        let Some((id, at)) = expr.as_column().and_then(|id| Some((id, self.source_of(id)?))) else {
            return false;
        };
        let source = &self.arena.sources[at];
        let mut indexes = source.table.indexes.iter().filter(|index| index.predicate.is_none());
        indexes
            .any(|index| index.keys.first().and_then(|key| key.column()) == Some(id - source.first))
    }

    /// How many groups `rows` fall into by some keys.
    pub(super) fn groups<'e>(&self, keys: impl IntoIterator<Item = &'e Expr>, rows: f64) -> f64 {
        let distinct = |key: &Expr| match key.as_constant() {
            Some(_) => 1.0,
            None => self.column_facts(key).map_or(DEFAULT_DISTINCT, |facts| facts.distinct),
        };
        keys.into_iter().map(distinct).product::<f64>().min(rows).max(1.0)
    }

    /// The fraction of rows that satisfy all the predicates.
    pub(super) fn selectivity<'e>(&self, predicates: impl IntoIterator<Item = &'e Expr>) -> f64 {
        // For each column with measured bounds, the fractions of its values below the two.
        let mut ranges: Vec<(&Expr, f64, f64)> = Vec::new();
        let mut product = 1.0;
        for predicate in predicates {
            let Some((column, low, high)) = self.measured_range(predicate) else {
                product *= stack::grow(|| self.test_selectivity(predicate)).clamp(0.0, 1.0);
                continue;
            };
            match ranges.iter_mut().find(|(bounded, ..)| *bounded == column) {
                Some(range) => *range = (column, range.1.max(low), range.2.min(high)),
                None => ranges.push((column, low, high)),
            }
        }
        let share = |(column, low, high): (&Expr, f64, f64)| {
            let facts = self.column_facts(column);
            facts.map_or(1.0, |facts| {
                ((high - low) * (1.0 - facts.null_fraction)).max(facts.equal_to(None) / 2.0)
            })
        };
        product * ranges.into_iter().map(share).product::<f64>()
    }

    fn measured_range<'e>(&self, predicate: &'e Expr) -> Option<(&'e Expr, f64, f64)> {
        let ExprKind::Compare(comparison, pair) = &predicate.kind else { return None };
        if matches!(comparison, Comparison::Eq | Comparison::NotEq) {
            return None;
        }
        let facts = self.column_facts(&pair[0]).filter(|facts| facts.statistics.is_some())?;
        let value = self.present_value(&pair[1], &pair[0])?;
        let counts_equal = matches!(comparison, Comparison::LtEq | Comparison::Gt);
        let below =
            facts.below(&value)? + if counts_equal { facts.equal_to(Some(&value)) } else { 0.0 };
        let is_upper = matches!(comparison, Comparison::Lt | Comparison::LtEq);
        Some(if is_upper { (&pair[0], 0.0, below.min(1.0)) } else { (&pair[0], below, 1.0) })
    }

    /// The value that an expression has now, in the type of the column that `compared` reads.
    fn present_value(&self, expr: &Expr, compared: &Expr) -> Option<Value> {
        let ty = self.arena.columns[underlying_column(compared)?];
        // The statistics of a `char(n)` hold padded values.
        let padded = ty.scalar() == Some(Kind::Char);
        let ty = if padded { ty } else { ty.unmodified() };
        let value = self.evaluate_now(expr).filter(|value| !value.is_null())?;
        match expr.ty.layout() == ty.layout() && compared.as_column().is_some() && !padded {
            true => Some(value),
            false => functions::assign_value(&value, ty, self.environment.clock).ok(),
        }
    }

    fn evaluate_now(&self, expr: &Expr) -> Option<Value> {
        match &expr.kind {
            ExprKind::Constant(value) => Some(value.clone()),
            ExprKind::Call(function, args) if function.volatility() != Volatility::Volatile => {
                let values = stack::grow(|| {
                    args.iter().map(|arg| self.evaluate_now(arg)).collect::<Option<Vec<_>>>()
                })?;
                let types: Vec<_> = args.iter().map(|arg| arg.ty).collect();
                function.call(&values, &types, &mut self.environment.clock.clone()).ok()
            }
            _ => None,
        }
    }

    fn test_selectivity(&self, predicate: &Expr) -> f64 {
        let equal = |column: &Expr, value: Option<&Expr>| match self.column_facts(column) {
            Some(facts) if facts.statistics.is_some() => {
                facts.equal_to(value.and_then(|value| self.present_value(value, column)).as_ref())
            }
            facts => facts.map_or(1.0 / DEFAULT_DISTINCT, |facts| facts.equal_to(None)),
        };
        match &predicate.kind {
            ExprKind::Constant(_) => f64::from(truth(predicate) == Some(true)),
            ExprKind::And(terms) => self.selectivity(terms),
            ExprKind::Or(terms) => {
                1.0 - terms.iter().map(|term| 1.0 - self.selectivity([term])).product::<f64>()
            }
            ExprKind::Not(operand) => (1.0 - self.selectivity([&**operand])).max(0.01),
            ExprKind::Tentative(bare) => self.selectivity([&**bare]),
            ExprKind::IsNull(value) => self
                .column_facts(value)
                .map_or(0.01, |facts| facts.null_fraction.max(1.0 / facts.rows)),
            ExprKind::Compare(comparison @ (Comparison::Eq | Comparison::NotEq), pair) => {
                let [a, b] = [&pair[0], &pair[1]];
                let share = match (a.reads_columns(), b.reads_columns()) {
                    (true, true) => equal(a, None).min(equal(b, None)),
                    (true, false) => equal(a, Some(b)),
                    (false, true) => equal(b, Some(a)),
                    (false, false) => 0.5,
                };
                if *comparison == Comparison::Eq { share } else { 1.0 - share }
            }
            ExprKind::Compare(_, pair) if pair.iter().all(Expr::reads_columns) => 0.4,
            ExprKind::Compare(..) => DEFAULT_RANGE,
            ExprKind::InList(value, list) if list.len() > 100 => {
                equal(value, None) * list.len() as f64
            }
            ExprKind::InList(value, list) => list.iter().map(|item| equal(value, Some(item))).sum(),
            ExprKind::InArray(pair) => equal(&pair[0], None) * DEFAULT_ARRAY_LENGTH,
            ExprKind::Column(_) => equal(predicate, Some(&Expr::boolean(true))),
            ExprKind::Call(..) => self.sampled_selectivity(predicate).unwrap_or(DEFAULT_TEST),
            _ => 0.5,
        }
    }

    /// Tries a test of one column, such as LIKE, on the bounds of the column's histogram.
    fn sampled_selectivity(&self, predicate: &Expr) -> Option<f64> {
        let [id] = predicate.columns()[..] else { return None };
        let column = self.arena.column(id);
        let sample = &self
            .column_facts(&column)
            .filter(|facts| facts.rows >= SAMPLING_THRESHOLD)?
            .statistics?
            .histogram;
        let mut passed = 0.0;
        for value in sample {
            let mut test = predicate.clone();
            substitute(&mut test, &[(id, Expr::constant(value.clone(), column.ty))]);
            fold(&mut test);
            passed += f64::from(test.as_constant()?.as_bool() == Some(true));
        }
        (!sample.is_empty()).then(|| (passed + 0.3) / (sample.len() as f64 + 0.6))
    }
}
