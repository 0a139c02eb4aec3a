//! Functions whose results come from outside their arguments: the clock, chance, sequences,
//! settings and the catalog.

use std::time::{Duration, Instant};

use uuid::Uuid;

use super::invalid_parameter;
use super::text::text_array;
use crate::catalog::{DATABASE_NAME, USER_NAME};
use crate::error::{Result, SqlState};
use crate::functions::Context;
use crate::functions::Volatility::{Stable, Volatile};
use crate::functions::call::{Call, Optional};
use crate::functions::definition::*;
use crate::types::Timestamp;

const VERSION: &str = concat!("PostgreSQL 15.0 (Hamal ", env!("CARGO_PKG_VERSION"), ")");
/// How long `pg_sleep` goes without looking for a cancellation.
const SLEEP_STEP: Duration = Duration::from_millis(5);

pub(super) static FUNCTIONS: &[Definition] = &[
    scalar("now", &[], TIMESTAMPTZ, transaction_start).stable(),
    scalar("transaction_timestamp", &[], TIMESTAMPTZ, transaction_start).stable(),
    scalar("statement_timestamp", &[], TIMESTAMPTZ, |c| {
        c.map(|_, context| context.statement_start())
    })
    .stable(),
    scalar("clock_timestamp", &[], TIMESTAMPTZ, |c| c.map(|_, _| Timestamp::now())).volatile(),
    scalar("current_timestamp", &[], TIMESTAMPTZ, transaction_start).stable(),
    scalar("localtimestamp", &[], TIMESTAMP, |c| c.map(|_, context| local_now(context))).stable(),
    scalar("localtime", &[], TIME, time_of_day).stable(),
    scalar("current_time", &[], TIME, time_of_day).stable(),
    scalar("current_date", &[], DATE, |c| c.map(|_, context| local_now(context).date())).stable(),
    scalar("pg_sleep", &[FLOAT8], TEXT, |c| {
        c.map(|row, context| Some(sleep(row.get(0)?, context).map(|()| "")))
    })
    .affects(Volatile),
    scalar("random", &[], FLOAT8, |c| c.map(|_, _| fastrand::f64())).volatile(),
    scalar("setseed", &[FLOAT8], TEXT, |c| c.map1(set_seed)).affects(Volatile),
    scalar("gen_random_uuid", &[], UUID, |c| c.map(|_, _| Uuid::new_v4())).volatile(),
    scalar("nextval", &[TEXT], INT8, |c| {
        c.map(|row, context| Some(context.next_value(row.get(0)?)))
    })
    .affects(Volatile),
    scalar("currval", &[TEXT], INT8, |c| {
        c.map(|row, context| Some(context.current_value(row.get(0)?)))
    })
    .volatile(),
    scalar("lastval", &[], INT8, |c| c.map(|_, context| context.last_value())).volatile(),
    scalar("setval", &[TEXT, INT8, BOOL], INT8, |c| {
        c.map(|row, context| {
            let (value, is_called) = (row.get(1)?, row.get::<Optional<_>>(2)?.or(true));
            Some(context.set_value(row.get(0)?, value, is_called).map(|()| value))
        })
    })
    .optional(1)
    .affects(Volatile),
    scalar("pg_get_serial_sequence", &[TEXT, TEXT], TEXT, |c| {
        c.map(|row, context| Some(context.serial_sequence(row.get(0)?, row.get(1)?)))
    })
    .stable(),
    scalar("current_setting", &[TEXT, BOOL], TEXT, |c| {
        c.map(|row, context| {
            Some(setting(row.get(0)?, row.get::<Optional<_>>(1)?.or(false), context))
        })
    })
    .optional(1)
    .stable(),
    scalar("set_config", &[TEXT, TEXT, BOOL], TEXT, |c| {
        c.map(|row, context| {
            let name = row.get(0)?;
            let set = context.set_setting(name, row.get(1)?, row.get(2)?);
            Some(set.and_then(|()| context.setting(name)))
        })
    })
    .affects(Stable),
    scalar("current_schema", &[], TEXT, |c| {
        c.map(|_, context| Ok(context.schemas()?.into_iter().next()))
    })
    .stable(),
    scalar("current_schemas", &[BOOL], TEXT_ARRAY, |c| {
        c.map(|row, context| {
            let implicit = row.get::<bool>(0)?.then_some("pg_catalog");
            let listed = |schemas: Vec<String>| {
                text_array(implicit.into_iter().chain(schemas.iter().map(String::as_str)).map(Some))
            };
            Some(context.schemas().and_then(listed))
        })
    })
    .stable(),
    scalar("current_database", &[], TEXT, |c| c.map(|_, _| DATABASE_NAME)).stable(),
    scalar("current_catalog", &[], TEXT, |c| c.map(|_, _| DATABASE_NAME)).stable(),
    scalar("current_user", &[], TEXT, |c| c.map(|_, _| USER_NAME)).stable(),
    scalar("current_role", &[], TEXT, |c| c.map(|_, _| USER_NAME)).stable(),
    scalar("session_user", &[], TEXT, |c| c.map(|_, _| USER_NAME)).stable(),
    scalar("user", &[], TEXT, |c| c.map(|_, _| USER_NAME)).stable(),
    scalar("version", &[], TEXT, |c| c.map(|_, _| VERSION)).stable(),
];

fn local_now(context: &dyn Context) -> Timestamp {
    context.clock().zone.to_local(context.clock().now)
}

fn transaction_start(call: Call<'_>) -> Result<()> {
    call.map(|_, context| context.clock().now)
}

fn time_of_day(call: Call<'_>) -> Result<()> {
    call.map(|_, context| local_now(context).time())
}

fn sleep(seconds: f64, context: &mut dyn Context) -> Result<()> {
    let (start, length) =
        (Instant::now(), Duration::try_from_secs_f64(seconds.max(0.0)).unwrap_or(Duration::MAX));
    while let Some(left) = length.checked_sub(start.elapsed()) {
        std::thread::sleep(left.min(SLEEP_STEP));
        context.check_interrupt()?;
    }
    Ok(())
}

/// Seeds the generator of the calling thread.
fn set_seed(seed: f64) -> Result<&'static str> {
    if !(-1.0..=1.0).contains(&seed) {
        return Err(invalid_parameter(format!(
            "setseed parameter {seed} is out of allowed range [-1,1]"
        )));
    }
    fastrand::seed(seed.to_bits());
    Ok("")
}

fn setting(name: &str, missing_ok: bool, context: &mut dyn Context) -> Result<Option<String>> {
    match context.setting(name)? {
        None if !missing_ok => Err(SqlState::UNDEFINED_OBJECT
            .error(format!("unrecognized configuration parameter \"{name}\""))),
        value => Ok(value),
    }
}
