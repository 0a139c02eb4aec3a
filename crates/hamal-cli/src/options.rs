//! Open options from the environment and from `--set`.

use std::error::Error;

use clap::{Arg, ArgAction, ArgMatches};
use hamal::{Database, Options};

const FLAG: &str = "set";

/// The database stores these, so giving one is a write, whatever the command.
const REMEMBERED: [&str; 3] = ["log_dir", "log_mirror_dir", "archive_dir"];

/// `--set`, which every command takes.
pub fn flag() -> Arg {
    let help =
        "Set an open option, such as cache_size=2GB (or HAMAL_CACHE_SIZE in the environment)";
    Arg::new(FLAG).long(FLAG).value_name("NAME=VALUE").action(ArgAction::Append).help(help)
}

/// What a command means to do with a database, unless the option `read_only` says otherwise.
#[derive(Clone, Copy, PartialEq)]
pub enum Intent {
    Write,
    /// Write if that is allowed, and otherwise read.
    Either,
    Read,
}

/// The defaults, overridden by `HAMAL_*` variables, overridden by each `--set` in turn.
pub fn gather(matches: &ArgMatches, intent: Intent) -> Result<Options, Box<dyn Error>> {
    let mut options = Database::options();
    let mut given = Vec::new();
    for name in Options::names() {
        let variable = format!("HAMAL_{}", name.to_uppercase());
        if let Some(value) = std::env::var_os(&variable).filter(|value| !value.is_empty()) {
            options = options
                .set(name, &value.to_string_lossy())
                .map_err(|error| format!("{variable}: {error}"))?;
            given.push(name);
        }
    }
    let commands = [matches].into_iter().chain(matches.subcommand().map(|(_, tool)| tool));
    for setting in commands.flat_map(|command| command.get_many::<String>(FLAG)).flatten() {
        let (name, value) = setting
            .split_once('=')
            .ok_or_else(|| format!("--set {setting}: expected NAME=VALUE"))?;
        options = options.set(name.trim(), value.trim())?;
        given.push(name.trim());
    }
    let has = |wanted: &&str| given.iter().any(|name| name.eq_ignore_ascii_case(wanted));
    Ok(match intent {
        _ if has(&"read_only") => options,
        Intent::Write => options,
        Intent::Read if !REMEMBERED.iter().any(has) => options.read_only(true),
        Intent::Read | Intent::Either => options.set("read_only", "auto")?,
    })
}
