//! Open options from the environment and from `--set`.

use std::error::Error;

use hamal::{Database, Options};

/// The defaults, overridden by `HAMAL_*` variables, overridden by `settings` of the form `name=value`.
pub fn gather(settings: &[String]) -> Result<Options, Box<dyn Error>> {
    let mut options = Database::options();
    for name in Options::names() {
        let variable = format!("HAMAL_{}", name.to_uppercase());
        if let Some(value) = std::env::var_os(&variable).filter(|value| !value.is_empty()) {
            options = options
                .set(name, &value.to_string_lossy())
                .map_err(|error| format!("{variable}: {error}"))?;
        }
    }
    for setting in settings {
        let (name, value) = setting
            .split_once('=')
            .ok_or_else(|| format!("--set {setting}: expected NAME=VALUE"))?;
        options = options.set(name.trim(), value.trim())?;
    }
    Ok(options)
}
