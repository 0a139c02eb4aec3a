//! The system views that show the state of storage: recovery, transactions, pages and locks.

use std::time::{Duration, UNIX_EPOCH};

use hamal_storage::{DirtyPageInfo, LockInfo, PreparedInfo, TransactionInfo};

use super::{PG_CATALOG, Rows, SystemView, row};
use crate::catalog::{DATABASE_NAME, Lookups, Object, ObjectId, USER_NAME};
use crate::types::{Array, Timestamp, Type, Value};

pub(super) const VIEWS: &[SystemView] = &[
    SystemView {
        schema: PG_CATALOG,
        name: "hamal_recovery",
        columns: "was_needed bool, is_complete bool, analysed_records int8, analysed_bytes int8, \
                  analysis_ms float8, dirty_pages int8, redone_records int8, pages_redone_on_demand int8, \
                  pages_left int8, redo_ms float8, losers int8, undone_records int8, losers_left int8, \
                  undo_ms float8, prepared int8",
        rows: recovery,
    },
    SystemView {
        schema: PG_CATALOG,
        name: "hamal_stats",
        columns: "log_bytes int8, log_size int8, syncs int8, commits int8, commits_per_sync float8, \
                  checkpoints int8, cache_hits int8, cache_misses int8, dirty_pages int8, pages_written int8, \
                  pages_cleaned_by_count int8, pages_cleaned_by_age int8, is_preloading bool",
        rows: stats,
    },
    SystemView {
        schema: PG_CATALOG,
        name: "hamal_transactions",
        columns: "id int8, state, first_lsn int8, last_lsn int8, undo_next_lsn int8",
        rows: |lookups| lookups.storage.transactions().into_iter().map(transaction).collect(),
    },
    SystemView {
        schema: PG_CATALOG,
        name: "hamal_dirty_pages",
        columns: "page int8, rec_lsn int8, last_lsn int8, updates int8, needs_redo bool",
        rows: |lookups| lookups.storage.dirty_pages().into_iter().map(dirty_page).collect(),
    },
    SystemView {
        schema: PG_CATALOG,
        name: "hamal_locks",
        columns: "session int8, transaction int8, kind, relation, object, mode, granted bool, waits_for int8[]",
        rows: |lookups| {
            lookups.storage.locks().into_iter().map(|info| lock(info, lookups)).collect()
        },
    },
    SystemView {
        schema: PG_CATALOG,
        name: "pg_prepared_xacts",
        columns: "transaction int8, gid, prepared timestamptz, owner, database",
        rows: |lookups| lookups.storage.prepared().into_iter().map(prepared).collect(),
    },
];

fn recovery(lookups: &Lookups) -> Rows {
    let report = lookups.storage.recovery_report();
    let millis = |time: Duration| time.as_secs_f64() * 1000.0;
    vec![row![
        report.was_needed(),
        report.is_complete(),
        bigint(report.analysed_records),
        bigint(report.analysed_bytes),
        millis(report.analysis_time),
        bigint(report.dirty_pages),
        bigint(report.redone_records),
        bigint(report.pages_redone_on_demand),
        bigint(report.pages_left),
        millis(report.redo_time),
        bigint(report.losers),
        bigint(report.undone_records),
        bigint(report.losers_left),
        millis(report.undo_time),
        bigint(report.prepared),
    ]]
}

fn stats(lookups: &Lookups) -> Rows {
    let stats = lookups.storage.stats();
    vec![row![
        bigint(stats.log_bytes),
        bigint(stats.log_size),
        bigint(stats.syncs),
        bigint(stats.commits),
        (stats.syncs > 0).then(|| stats.commits as f64 / stats.syncs as f64),
        bigint(stats.checkpoints),
        bigint(stats.cache_hits),
        bigint(stats.cache_misses),
        bigint(stats.dirty_pages),
        bigint(stats.pages_written),
        bigint(stats.pages_cleaned_by_count),
        bigint(stats.pages_cleaned_by_age),
        stats.is_preloading,
    ]]
}

fn transaction(info: TransactionInfo) -> Vec<Value> {
    row![
        bigint(info.id.0),
        info.state,
        bigint(info.first_lsn.0),
        bigint(info.last_lsn.0),
        bigint(info.undo_next_lsn.0)
    ]
}

fn dirty_page(info: DirtyPageInfo) -> Vec<Value> {
    row![
        i64::from(info.page.0),
        bigint(info.rec_lsn.0),
        bigint(info.last_lsn.0),
        i64::from(info.updates),
        info.needs_redo
    ]
}

fn lock(info: LockInfo, lookups: &Lookups) -> Vec<Value> {
    row![
        bigint(info.session),
        info.txn.map(|txn| bigint(txn.0)),
        info.kind,
        info.table.and_then(|table| lookups.image.object(ObjectId(table.0))).map(Object::name),
        info.object,
        info.mode.to_string(),
        info.granted,
        Array::new(Type::INT8, info.waits_for.into_iter().map(bigint).collect()),
    ]
}

fn prepared(info: PreparedInfo) -> Vec<Value> {
    let micros = info.time.duration_since(UNIX_EPOCH).unwrap_or_default().as_micros() as i64;
    let time = Value::TimestampTz(Timestamp(Timestamp::UNIX_EPOCH.0.saturating_add(micros)));
    row![bigint(info.txn.0), info.name, time, USER_NAME, DATABASE_NAME]
}

fn bigint(count: u64) -> Value {
    Value::Int8(count.try_into().unwrap_or(i64::MAX))
}
