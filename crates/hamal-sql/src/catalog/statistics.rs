//! What ANALYZE learns about a table, for the optimizer, and when that has gone stale.
//!
//! Statistics live in memory only. They come from a sample, which takes milliseconds, so they are
//! taken when a plan first needs them, and again once the table has changed enough.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64};

use parking_lot::Mutex;

use crate::types::Value;

/// Statistics of a table, from a sample of its rows.
#[derive(Clone, Debug)]
pub struct Statistics {
    /// How many rows the table had.
    pub rows: f64,
    /// One entry for each column, by position.
    pub columns: Vec<ColumnStatistics>,
}

/// The distribution of one column's values.
#[derive(Clone, Debug, Default)]
pub struct ColumnStatistics {
    /// The fraction of rows that are null.
    pub null_fraction: f64,
    /// The estimated number of distinct non-null values.
    pub distinct: f64,
    /// The most common values, each with the fraction of all rows that hold it, commonest first.
    pub most_common: Vec<(Value, f64)>,
    /// Ascending bounds that cut the non-null values (common ones too) into equally full buckets.
    /// The first is the least value seen and the last the greatest. Empty for unordered types.
    pub histogram: Vec<Value>,
}

/// How much a table has changed.
#[derive(Clone, Copy, Debug, Default)]
pub struct Churn {
    /// Rows inserted less rows deleted.
    pub growth: i64,
    /// Rows inserted, updated or deleted.
    pub writes: u64,
}

/// A table's statistics and its churn since, shared by all sessions.
#[derive(Debug, Default)]
pub struct Activity {
    statistics: Mutex<Option<Arc<Statistics>>>,
    fresh: AtomicBool,
    /// The rows that the statistics count.
    rows: AtomicU64,
    growth: AtomicI64,
    writes: AtomicU64,
}

impl Activity {
    /// The latest statistics, fresh or not.
    pub fn statistics(&self) -> Option<Arc<Statistics>> {
        self.statistics.lock().clone()
    }

    /// Whether there are statistics that can be trusted.
    pub fn is_fresh(&self) -> bool {
        self.fresh.load(Relaxed)
    }

    /// About how many rows the table has now, if it was ever analyzed.
    pub fn rows(&self) -> Option<f64> {
        self.statistics.lock().as_ref().map(|taken| taken.rows + self.growth.load(Relaxed) as f64)
    }

    /// Replaces the statistics.
    pub fn refresh(&self, statistics: Statistics) {
        self.rows.store(statistics.rows as u64, Relaxed);
        self.growth.store(0, Relaxed);
        self.writes.store(0, Relaxed);
        *self.statistics.lock() = Some(Arc::new(statistics));
        self.fresh.store(true, Relaxed);
    }

    /// Counts the churn of a committed transaction.
    pub fn record(&self, churn: Churn) {
        self.growth.fetch_add(churn.growth, Relaxed);
        self.writes.fetch_add(churn.writes, Relaxed);
    }

    /// Marks the statistics stale if they are, counting `uncommitted` too. Returns whether that is
    /// news, in which case the plans made from them should go.
    ///
    /// The thresholds grow with the table, so that analysis costs a bounded share of the writing.
    pub fn expire_if_due(&self, uncommitted: Churn) -> bool {
        if !self.is_fresh() {
            return false;
        }
        let rows = self.rows.load(Relaxed);
        let growth = (self.growth.load(Relaxed) + uncommitted.growth).unsigned_abs();
        let writes = self.writes.load(Relaxed) + uncommitted.writes;
        (growth > 50 + rows / 4 || writes > 20_000 + rows / 4) && self.expire()
    }

    /// Marks the statistics stale, and returns whether they were fresh.
    pub fn expire(&self) -> bool {
        self.fresh.swap(false, Relaxed)
    }
}
