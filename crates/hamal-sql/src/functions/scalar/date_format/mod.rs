//! `to_char`, `to_date` and `to_timestamp`, which share one language of templates.

mod found;
mod read;
mod template;
mod write;

use crate::error::Result;
use crate::functions::call::Call;
use crate::functions::definition::*;
use crate::types::datetime::round_micros;
use crate::types::{Kind, TimeZone, Timestamp};
use write::Fields;

pub(super) static FUNCTIONS: &[Definition] = &[
    scalar("to_char", &[TIMESTAMP, TEXT], TEXT, timestamp_to_char).stable(),
    scalar("to_char", &[TIMESTAMPTZ, TEXT], TEXT, timestamp_to_char).stable(),
    scalar("to_char", &[INTERVAL, TEXT], TEXT, |c| {
        c.map2(|interval, template| Fields::of_interval(interval).write(template))
    })
    .stable(),
    scalar("to_date", &[TEXT, TEXT], DATE, |c| {
        c.map2(|text, template| Ok(read::read(text, template)?.date))
    })
    .stable(),
    scalar("to_timestamp", &[TEXT, TEXT], TIMESTAMPTZ, |c| {
        let zone = c.zone();
        c.map2(|text, template| {
            let moment = read::read(text, template)?;
            let local = Timestamp::new(moment.date, moment.time)?;
            let at = match moment.offset {
                Some(seconds) => TimeZone::fixed(seconds).to_utc(local)?,
                None => zone.to_utc(local)?,
            };
            Timestamp::from_micros(Some(round_micros(at.0, moment.precision.unwrap_or(6))))
        })
    })
    .stable(),
];

fn timestamp_to_char(call: Call<'_>) -> Result<()> {
    let zone = (call.args[0].ty().kind() == Kind::TimestampTz).then(|| call.zone());
    call.map2(|at: Timestamp, template| {
        at.is_finite().then(|| Fields::of_timestamp(at, zone.as_ref()).write(template))
    })
}
