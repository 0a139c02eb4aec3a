//! What SET changes and SHOW prints.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::Severity;
use crate::catalog::USER_NAME;
use crate::error::{Error, Result, SqlState};
use crate::exec::Limits;
use crate::parse::split_name;
use crate::parse::utility::IsolationLevel;
use crate::types::{Clock, TimeZone, Type, Value};

/// The settings whose defaults can be chosen when a database is opened.
pub const OPEN_OPTIONS: &[&str] = &[
    "default_transaction_isolation",
    "default_transaction_read_only",
    "idle_in_transaction_session_timeout",
    "lock_timeout",
    "log_min_duration_statement",
    "search_path",
    "statement_timeout",
    "synchronous_commit",
    "timezone",
    "work_mem",
];

/// The other settings that can be changed.
const SESSION_ONLY: &[&str] = &[
    "application_name",
    "audit_tag",
    "client_min_messages",
    "transaction_isolation",
    "transaction_read_only",
];

/// Settings that clients and dumps send, with their defaults and the other values that mean the same
/// here. Any further value is refused.
const SETTLED: &[(&str, &str, &[&str])] = &[
    ("bytea_output", "hex", &[]),
    ("check_function_bodies", "on", &["off", "true", "false"]),
    ("client_encoding", "UTF8", &["utf-8", "unicode"]),
    ("datestyle", "ISO, MDY", &["iso", "iso,mdy", "mdy"]),
    ("default_table_access_method", "heap", &[]),
    ("default_tablespace", "", &[]),
    ("default_with_oids", "off", &["false"]),
    ("escape_string_warning", "on", &["off"]),
    ("extra_float_digits", "1", &["2", "3"]),
    ("intervalstyle", "postgres", &[]),
    ("role", "none", &[USER_NAME]),
    ("row_security", "on", &["off"]),
    ("session_authorization", USER_NAME, &[]),
    ("standard_conforming_strings", "on", &["true"]),
    ("xmloption", "content", &["document"]),
];

/// Settings that can only be shown.
const FACTS: &[(&str, &str)] = &[
    ("integer_datetimes", "on"),
    ("lc_collate", "C"),
    ("lc_ctype", "C"),
    ("max_identifier_length", "63"),
    ("max_index_keys", "32"),
    ("server_encoding", "UTF8"),
    ("server_version", "15.0"),
    ("server_version_num", "150000"),
];

const MILLISECONDS: &[(&str, f64)] = &[
    ("d", 86_400_000.0),
    ("h", 3_600_000.0),
    ("min", 60_000.0),
    ("s", 1000.0),
    ("ms", 1.0),
    ("us", 0.001),
];

const KILOBYTES: &[(&str, f64)] = &[
    ("TB", 1_073_741_824.0),
    ("GB", 1_048_576.0),
    ("MB", 1024.0),
    ("kB", 1.0),
    ("B", 1.0 / 1024.0),
];

/// The value of every setting.
#[derive(Clone, Debug)]
pub struct Values {
    pub isolation: IsolationLevel,
    pub read_only: bool,
    /// How long a server lets its client stay silent inside a transaction.
    pub idle_timeout: Option<Duration>,
    pub lock_timeout: Option<Duration>,
    /// How long a statement runs before a server logs it.
    pub slow_statement_threshold: Option<Duration>,
    pub statement_timeout: Option<Duration>,
    pub synchronous_commit: bool,
    pub schemas: Vec<String>,
    pub zone: TimeZone,
    pub work_mem: usize,
    /// What commit records are tagged with.
    pub audit_tag: String,
    /// The least that a notice must matter to be kept; `None` keeps none.
    pub least_severity: Option<Severity>,
    /// The values that are shown as they were written, custom ones included.
    texts: BTreeMap<String, String>,
}

impl Default for Values {
    fn default() -> Self {
        let texts = [
            ("application_name", ""),
            ("client_min_messages", "notice"),
            ("search_path", "\"$user\", public"),
        ];
        Self {
            isolation: IsolationLevel::Serializable,
            read_only: false,
            idle_timeout: None,
            lock_timeout: None,
            slow_statement_threshold: None,
            statement_timeout: None,
            synchronous_commit: true,
            schemas: vec!["$user".into(), "public".into()],
            zone: TimeZone::utc(),
            work_mem: Limits::DEFAULT_MEMORY,
            audit_tag: String::new(),
            least_severity: Some(Severity::Notice),
            texts: texts.into_iter().map(|(name, text)| (name.into(), text.into())).collect(),
        }
    }
}

impl Values {
    /// Changes the setting `name`, which is in lower case.
    pub fn set(&mut self, name: &str, value: &str) -> Result<()> {
        let timeout = |millis| (millis > 0).then(|| Duration::from_millis(millis as u64));
        match name {
            "audit_tag" => self.audit_tag = value.into(),
            "default_transaction_isolation" => self.isolation = isolation_level(name, value)?,
            "default_transaction_read_only" => self.read_only = switch(name, value)?,
            "idle_in_transaction_session_timeout" => {
                self.idle_timeout = timeout(quantity(name, value, MILLISECONDS, 0)?)
            }
            "lock_timeout" => self.lock_timeout = timeout(quantity(name, value, MILLISECONDS, 0)?),
            "log_min_duration_statement" => {
                let millis = quantity(name, value, MILLISECONDS, -1)?;
                self.slow_statement_threshold = millis.try_into().ok().map(Duration::from_millis)
            }
            "statement_timeout" => {
                self.statement_timeout = timeout(quantity(name, value, MILLISECONDS, 0)?)
            }
            "synchronous_commit" => {
                // These levels differ from `on` only where there are replicas.
                let local = ["local", "remote_write", "remote_apply"]
                    .contains(&&*value.to_ascii_lowercase());
                self.synchronous_commit =
                    local || switch(name, value).map_err(|_| invalid(name, value))?;
            }
            "timezone" => self.zone = time_zone(value).ok_or_else(|| invalid("TimeZone", value))?,
            "work_mem" => {
                self.work_mem =
                    (quantity(name, value, KILOBYTES, 64)? as usize).saturating_mul(1024)
            }
            _ => return self.set_text(name, value),
        }
        Ok(())
    }

    fn set_text(&mut self, name: &str, value: &str) -> Result<()> {
        let folded = value.to_ascii_lowercase();
        match name {
            "search_path" => {
                self.schemas = split_name(value, ",").ok_or_else(|| invalid(name, value))?
            }
            "client_min_messages" => {
                self.least_severity = match folded.trim_end_matches(['1', '2', '3', '4', '5']) {
                    "debug" | "log" | "info" | "notice" => Some(Severity::Notice),
                    "warning" => Some(Severity::Warning),
                    "error" => None,
                    _ => return Err(invalid(name, value)),
                }
            }
            _ if name == "application_name" || name.contains('.') => {}
            _ => {
                let Some((_, default, others)) = SETTLED.iter().find(|settled| settled.0 == name)
                else {
                    return Err(unchangeable(name));
                };
                let same = default.eq_ignore_ascii_case(value) || others.contains(&&*folded);
                return if same {
                    Ok(())
                } else {
                    Err(Error::unsupported(format_args!("{name} = '{value}'")))
                };
            }
        }
        self.texts.insert(name.into(), value.into());
        Ok(())
    }

    /// The value of the setting `name`, which is in lower case.
    pub fn get(&self, name: &str) -> Option<String> {
        let timeout = |timeout: Option<Duration>| {
            with_unit(timeout.unwrap_or_default().as_millis() as u64, MILLISECONDS)
        };
        Some(match name {
            "audit_tag" => self.audit_tag.clone(),
            "default_transaction_isolation" => self.isolation.name().into(),
            "default_transaction_read_only" => on_or_off(self.read_only),
            "idle_in_transaction_session_timeout" => timeout(self.idle_timeout),
            "lock_timeout" => timeout(self.lock_timeout),
            "log_min_duration_statement" if self.slow_statement_threshold.is_none() => "-1".into(),
            "log_min_duration_statement" => timeout(self.slow_statement_threshold),
            "statement_timeout" => timeout(self.statement_timeout),
            "synchronous_commit" => on_or_off(self.synchronous_commit),
            "timezone" => self.zone.name().into(),
            "work_mem" => with_unit(self.work_mem as u64 / 1024, KILOBYTES),
            _ => {
                let mut fixed = SETTLED
                    .iter()
                    .map(|&(name, value, _)| (name, value))
                    .chain(FACTS.iter().copied());
                self.texts
                    .get(name)
                    .cloned()
                    .or_else(|| Some(fixed.find(|fact| fact.0 == name)?.1.into()))?
            }
        })
    }
}

/// A session's settings. Like its writes, changes to them are undone by a rollback.
#[derive(Clone)]
pub struct Settings {
    pub current: Arc<Values>,
    /// `current` without the effects of SET LOCAL.
    lasting: Arc<Values>,
    /// As they were when the transaction began, if it has changed any.
    before: Option<Arc<Values>>,
    /// What RESET goes back to.
    defaults: Arc<Values>,
}

impl Settings {
    pub fn new(defaults: &Arc<Values>) -> Self {
        let [current, lasting, defaults] = [(); 3].map(|()| Arc::clone(defaults));
        Self { current, lasting, before: None, defaults }
    }

    /// Sets `name` to `value`, or to its default.
    pub fn set(&mut self, name: &str, value: Option<&str>, local: bool) -> Result<()> {
        let default = self.defaults.get(name).unwrap_or_default();
        let value = value.unwrap_or(&default);
        self.before.get_or_insert_with(|| Arc::clone(&self.lasting));
        Arc::make_mut(&mut self.current).set(name, value)?;
        if local { Ok(()) } else { Arc::make_mut(&mut self.lasting).set(name, value) }
    }

    /// `RESET ALL`.
    pub fn reset(&mut self) {
        let before = self.before.take().unwrap_or_else(|| Arc::clone(&self.lasting));
        *self = Self { before: Some(before), ..Self::new(&self.defaults) };
    }

    /// Ends a transaction, and returns whether it changed anything.
    #[inline]
    pub fn end_transaction(&mut self, committed: bool) -> bool {
        let Some(before) = self.before.take() else { return false };
        if !committed {
            self.lasting = before;
        }
        self.current = Arc::clone(&self.lasting);
        true
    }
}

/// The name of every setting but the custom ones, in order.
pub fn names() -> Vec<&'static str> {
    let fixed = SETTLED.iter().map(|settled| &settled.0).chain(FACTS.iter().map(|fact| &fact.0));
    let mut names: Vec<_> = OPEN_OPTIONS
        .iter()
        .chain(SESSION_ONLY)
        .chain(fixed)
        .chain(hamal_storage::Options::NAMES)
        .copied()
        .collect();
    names.sort_unstable();
    names
}

/// A setting's name as PostgreSQL spells it.
pub fn heading(name: &str) -> &str {
    ["DateStyle", "IntervalStyle", "TimeZone"]
        .into_iter()
        .find(|mixed| mixed.eq_ignore_ascii_case(name))
        .unwrap_or(name)
}

pub fn unrecognized(name: &str) -> Error {
    let error = SqlState::UNDEFINED_OBJECT
        .error(format!("unrecognized configuration parameter \"{name}\""));
    match crate::suggest::closest(name, names().into_iter().map(|name| (name, name))).first() {
        Some(similar) => error.with_hint(format!("Did you mean \"{similar}\"?")),
        None => error,
    }
}

pub fn on_or_off(switch: bool) -> String {
    if switch { "on" } else { "off" }.into()
}

pub fn switch(name: &str, value: &str) -> Result<bool> {
    let parsed =
        Value::parse(value, Type::BOOL, &Clock::default()).ok().and_then(|value| value.as_bool());
    parsed.ok_or_else(|| {
        SqlState::INVALID_PARAMETER_VALUE
            .error(format!("parameter \"{name}\" requires a Boolean value"))
    })
}

pub fn isolation_level(name: &str, value: &str) -> Result<IsolationLevel> {
    let level =
        IsolationLevel::ALL.into_iter().find(|level| level.name().eq_ignore_ascii_case(value));
    level.ok_or_else(|| {
        let known = IsolationLevel::ALL.map(IsolationLevel::name).join(", ");
        invalid(name, value).with_hint(format!("Available values: {known}."))
    })
}

fn unchangeable(name: &str) -> Error {
    let error = SqlState::CANT_CHANGE_RUNTIME_PARAM
        .error(format!("parameter \"{name}\" cannot be changed"));
    if hamal_storage::Options::NAMES.contains(&name) {
        error.with_hint("It is an option given when the database is opened.")
    } else if FACTS.iter().any(|fact| fact.0 == name) {
        error
    } else {
        unrecognized(name)
    }
}

fn invalid(name: &str, value: &str) -> Error {
    SqlState::INVALID_PARAMETER_VALUE
        .error(format!("invalid value for parameter \"{name}\": \"{value}\""))
}

fn time_zone(value: &str) -> Option<TimeZone> {
    let Some(offset) = value.strip_prefix("interval ") else { return TimeZone::parse(value).ok() };
    let Ok(Value::Interval(offset)) = Value::parse(offset, Type::INTERVAL, &Clock::default())
    else {
        return None;
    };
    TimeZone::parse(&(offset.span() as f64 / 3.6e9).to_string()).ok()
}

/// Reads a number with one of `units`, or else in the unit that counts 1.
fn quantity(name: &str, value: &str, units: &[(&str, f64)], least: i32) -> Result<i64> {
    let number = value.trim().trim_end_matches(char::is_alphabetic);
    let unit = &value.trim()[number.len()..];
    let factor = if unit.is_empty() {
        Some(1.0)
    } else {
        units.iter().find(|known| known.0 == unit).map(|known| known.1)
    };
    let (Ok(number), Some(factor)) = (number.trim_end().parse::<f64>(), factor) else {
        let known: Vec<_> = units.iter().rev().map(|unit| unit.0).collect();
        return Err(invalid(name, value)
            .with_hint(format!("Valid units for this parameter are {}.", known.join(", "))));
    };
    let amount = (number * factor).round();
    if !(f64::from(least)..=f64::from(i32::MAX)).contains(&amount) {
        let base = units.iter().find(|unit| unit.1 == 1.0).map_or("", |unit| unit.0);
        return Err(SqlState::INVALID_PARAMETER_VALUE.error(format!(
            "{amount} {base} is outside the valid range for parameter \"{name}\" ({least} .. {})",
            i32::MAX
        )));
    }
    Ok(amount as i64)
}

/// Writes an amount in the largest unit that divides it.
fn with_unit(amount: u64, units: &[(&str, f64)]) -> String {
    match units.iter().find(|unit| amount > 0 && amount.is_multiple_of(unit.1 as u64)) {
        Some((unit, factor)) => format!("{}{unit}", amount / *factor as u64),
        None => amount.to_string(),
    }
}
