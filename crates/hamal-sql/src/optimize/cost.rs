//! What things cost, in units of reading and filtering one row in a table scan.

/// Starting an index scan and descending to its first entry.
pub const INDEX_DESCENT: f64 = 40.0;

/// Reading an index entry and fetching its row.
pub const INDEX_ROW: f64 = 8.0;

/// Adding a row to a hash table.
pub const HASH_BUILD: f64 = 2.5;

/// Looking a row up in a hash table.
pub const HASH_PROBE: f64 = 0.7;

/// Testing one pair of rows in a nested loop.
pub const LOOP_PAIR: f64 = 0.3;

/// Passing a row on from a join, or computing something for it.
pub const ROW: f64 = 0.5;

/// Looking up one key of a join, which finds `rows`. Keys come in no order, so the larger the table,
/// the more of its pages miss the processor's cache: up to three times the cost at a million rows.
pub fn lookup(table_rows: f64, rows: f64) -> f64 {
    (INDEX_DESCENT + rows * INDEX_ROW) * (1.0 + 2.0 * (table_rows / 1e6).min(1.0))
}

/// Sorting `rows`, of which only the first `wanted` are read.
pub fn sort(rows: f64, wanted: Option<f64>) -> f64 {
    let kept = wanted.map_or(rows, |wanted| wanted.min(rows));
    rows * ROW + kept * 0.3 * kept.max(2.0).log2()
}

/// The part of its work that a step which streams does to yield the first `wanted` of `rows`.
pub fn share(rows: f64, wanted: Option<f64>) -> f64 {
    wanted.map_or(1.0, |wanted| (wanted / rows.max(1.0)).min(1.0))
}
