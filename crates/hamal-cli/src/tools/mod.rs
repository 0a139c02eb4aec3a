//! The subcommands that look after a database's files.

pub mod backup;
pub mod check;
pub mod dump;
pub mod log;
pub mod restore;

use std::time::SystemTime;

use hamal::{ToSql, Value};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// Shows bytes done out of bytes in all, if standard error is a terminal, until it is dropped.
fn progress_bar() -> impl FnMut(u64, u64) {
    let style = ProgressStyle::with_template("{wide_bar} {bytes}/{total_bytes} {eta}");
    let bar = ProgressBar::no_length()
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        .with_finish(ProgressFinish::AndClear);
    move |done, total| {
        bar.set_length(total);
        bar.set_position(done);
    }
}

/// A time as a `timestamptz` in UTC, which `--until-time` reads back exactly.
fn timestamp(time: SystemTime) -> String {
    time.to_sql().map(|output| Value::from(output).to_string()).unwrap_or_default()
}
