//! ANALYZE: statistics from a sample of a table's pages.

use hamal_storage::{HeapScan, RowBatch};

use super::Store;
use crate::catalog::{ColumnStatistics, Statistics, Table};
use crate::codec::RowDecoder;
use crate::error::Result;
use crate::functions::Context as _;
use crate::types::{Layout, Value};
use crate::vector::Vector;

/// About how many pages are read.
const SAMPLE_PAGES: u64 = 256;

/// Rows past this many bytes are counted but not looked into.
const SAMPLE_BYTES: usize = 16 << 20;

/// The most common values, and the most histogram buckets, kept for a column.
const TARGET: usize = 100;

/// A longer value is not kept in statistics.
const MAX_KEPT_BYTES: usize = 1024;

/// Renews the statistics of `table`, as the statement's snapshot shows it.
pub fn analyze(table: &Table, store: &mut Store) -> Result<()> {
    let sample = Sample::take(table, store)?;
    let decoder = RowDecoder::new(table);
    let mut columns = Vec::new();
    for (position, column) in table.columns.iter().enumerate() {
        store.check_interrupt()?;
        let mut values = Vector::new(column.ty);
        decoder.decode_column(position, sample.rows.iter().map(|(_, row)| row), &mut values)?;
        columns.push(sample.describe(&values));
    }
    table.activity.refresh(Statistics { rows: sample.table_rows, columns });
    store.session.churn.analyzed(table.id);
    Ok(())
}

struct Sample {
    rows: RowBatch,
    /// For each row, a number that it shares with the others of its page.
    pages: Vec<usize>,
    /// The estimated rows of the whole table.
    table_rows: f64,
}

impl Sample {
    fn take(table: &Table, store: &mut Store) -> Result<Self> {
        let stride =
            (store.txn.heap_pages(table.heap)? / SAMPLE_PAGES).clamp(1, u32::MAX.into()) as u32;
        let mut scan = HeapScan::default();
        scan.open_sample(table.heap, stride);
        let (mut rows, mut pages) = (RowBatch::default(), Vec::new());
        while rows.byte_len() < SAMPLE_BYTES && scan.next(store.txn, &mut rows)? {
            pages.resize(rows.len(), pages.len());
        }
        let (mut count, mut excess) = (rows.len(), RowBatch::default());
        while rows.byte_len() >= SAMPLE_BYTES && scan.next(store.txn, &mut excess)? {
            store.check_interrupt()?;
            count += excess.len();
            excess.clear();
        }
        Ok(Self { rows, pages, table_rows: count as f64 * f64::from(stride) })
    }

    fn describe(&self, values: &Vector) -> ColumnStatistics {
        let sampled = values.len().max(1) as f64;
        let mut sorted: Vec<usize> =
            (0..values.len()).filter(|&row| !values.is_null(row)).collect();
        let null_fraction = (values.len() - sorted.len()) as f64 / sampled;
        if sorted.is_empty() || !values.ty().is_comparable() {
            return ColumnStatistics {
                null_fraction,
                distinct: sorted.len() as f64,
                ..Default::default()
            };
        }
        sorted.sort_by(|&a, &b| values.compare_rows(a, values, b));
        let mut groups: Vec<&[usize]> =
            sorted.chunk_by(|&a, &b| values.rows_equal(a, values, b)).collect();
        let distinct = self.distinct(&groups);

        let keep = |row: usize| -> Option<Value> {
            let long =
                values.ty().layout() == Layout::Bytes && values.bytes(row).len() > MAX_KEPT_BYTES;
            (!long).then(|| values.value(row))
        };
        let buckets = (sorted.len() - 1).clamp(1, TARGET);
        let histogram = (0..=buckets)
            .filter_map(|at| keep(sorted[at * (sorted.len() - 1) / buckets]))
            .collect();

        // Unless all the values fit, only those that stand out from the average are worth keeping.
        let all_fit = groups.len() <= TARGET && distinct <= groups.len() as f64;
        let threshold =
            if all_fit { 0.0 } else { (1.25 * sorted.len() as f64 / groups.len() as f64).max(1.0) };
        groups.retain(|group| {
            group.len() as f64 > threshold
                && (all_fit || self.pages_of(group) > 1 || self.is_whole())
        });
        groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
        let common = groups
            .iter()
            .take(TARGET)
            .filter_map(|group| Some((keep(group[0])?, group.len() as f64 / sampled)));
        ColumnStatistics { null_fraction, distinct, most_common: common.collect(), histogram }
    }

    /// The estimator of Haas and Stokes. A value counts once for each page that has it: equal values
    /// are often stored together, and would otherwise make the column seem to have few.
    fn distinct(&self, groups: &[&[usize]]) -> f64 {
        let sightings = groups.iter().map(|group| self.pages_of(group)).sum::<usize>() as f64;
        let seen_once = groups.iter().filter(|group| self.pages_of(group) == 1).count() as f64;
        let fraction = self.rows.len() as f64 / self.table_rows;
        (sightings * groups.len() as f64 / (sightings - seen_once + seen_once * fraction)).round()
    }

    /// On how many pages lie these rows, which are in ascending order.
    fn pages_of(&self, rows: &[usize]) -> usize {
        rows.chunk_by(|&a, &b| self.pages[a] == self.pages[b]).count()
    }

    fn is_whole(&self) -> bool {
        self.table_rows <= self.rows.len() as f64
    }
}
