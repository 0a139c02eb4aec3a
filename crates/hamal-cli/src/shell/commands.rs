//! Backslash commands as in psql, and dot commands as in SQLite's shell.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::output::Output;
use super::{Failure, Result, Shell, words};
use crate::print::{Expanded, Format};

pub const HELP: &str = r"General
  \q                     quit
  \?                     show this help
  \timing [on|off]       show how long each statement takes
  \set ON_ERROR_STOP on|off
                         whether a script stops at its first error

Schema (in a PATTERN, * stands for any text and ? for one character)
  \d                     list tables, views and sequences
  \d NAME                describe a table, view, index or sequence
  \dt [PATTERN]          list tables
  \di [PATTERN]          list indexes
  \dv [PATTERN]          list views
  \ds [PATTERN]          list sequences
  \dn [PATTERN]          list schemas

Input and output
  \i FILE                run a script
  \ir FILE               run a script that lies beside the current one
  \o [FILE]              send results to a file, or back to the screen
  \copy TABLE FROM FILE  load a file, with the options of COPY
  \copy TABLE TO FILE    save a table or a (query), with the options of COPY
  \echo [TEXT]           print a line

Formatting
  \x [on|off|auto]       print each value on a line of its own
  \a                     switch between aligned and unaligned output
  \t [on|off]            print rows only
  \pset format aligned|unaligned|csv|json|markdown
  \pset null TEXT        what a null prints as
  \pset fieldsep TEXT    what stands between unaligned values

As in SQLite
  .tables [PATTERN]      list the names of tables and views
  .schema [PATTERN]      show their CREATE statements
  .read FILE             run a script
  .help                  show this help
  .quit                  quit

Statements end with a semicolon. Tab completes, Ctrl-R searches the history, Ctrl-C cancels.";

const FORMATS: [(&str, Format); 5] = [
    ("aligned", Format::Aligned),
    ("unaligned", Format::Unaligned),
    ("csv", Format::Csv),
    ("json", Format::Json),
    ("markdown", Format::Markdown),
];

impl Shell<'_> {
    pub(super) fn run_command(&mut self, line: &str) -> Result {
        let (name, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        let name = name.trim_end_matches(';');
        if self.restriction.is_some() && name != "\\unrestrict" {
            return refuse("backslash commands are restricted; only \\unrestrict is allowed");
        }
        // Out of habit, people end commands with a semicolon too.
        let rest = if name == "\\echo" { rest } else { rest.trim_end_matches(';') };
        let words = words::split(rest).map_err(Failure::Command)?;
        let words: Vec<&str> = words.iter().map(String::as_str).collect();
        let argument = words.first().copied();
        let required = || {
            argument.ok_or_else(|| Failure::Command(format!("{name}: missing required argument")))
        };
        match name {
            "\\q" | "\\quit" | ".quit" | ".exit" => Err(Failure::Quit),
            "\\?" | "\\h" | "\\help" | ".help" => self.say(HELP),
            "\\echo" => self.say(&words.join(" ")),
            "\\d" | "\\d+" => match argument {
                Some(pattern) => self.describe(pattern),
                None => self.list_relations(&["table", "view", "sequence"], None),
            },
            "\\dt" | "\\dt+" => self.list_relations(&["table"], argument),
            "\\di" | "\\di+" => self.list_relations(&["index"], argument),
            "\\dv" | "\\dv+" => self.list_relations(&["view"], argument),
            "\\ds" | "\\ds+" => self.list_relations(&["sequence"], argument),
            "\\dn" => self.list_schemas(argument),
            ".tables" => self.print_table_names(argument),
            ".schema" => self.print_schema(argument),
            "\\i" | "\\include" | ".read" => self.run_file(&expand_home(required()?)),
            "\\ir" | "\\include_relative" => {
                let directory =
                    self.files.last().and_then(|file| file.parent()).unwrap_or(Path::new(""));
                self.run_file(&directory.join(expand_home(required()?)))
            }
            "\\o" | "\\out" => self.redirect(argument),
            "\\timing" => {
                self.timing = switch(name, argument, self.timing)?;
                self.confirm(&format!("Timing is {}.", on_or_off(self.timing)))
            }
            "\\x" => self.set_style("expanded", argument),
            "\\t" => self.set_style("tuples_only", argument),
            "\\a" if self.style.format == Format::Aligned => {
                self.set_style("format", Some("unaligned"))
            }
            "\\a" => self.set_style("format", Some("aligned")),
            "\\pset" => self.set_style(required()?, words.get(1).copied()),
            // The line that a dump has for psql must not cancel `--keep-going` for what follows the dump.
            "\\set" if hamal::remote::statements(line).next().is_none() => Ok(()),
            "\\set" if argument == Some("ON_ERROR_STOP") => {
                self.keep_going = !switch(name, words.get(1).copied(), false)?;
                Ok(())
            }
            "\\set" => refuse("\\set: variables other than ON_ERROR_STOP are not supported"),
            "\\restrict" => {
                self.restriction = Some(required()?.to_owned());
                Ok(())
            }
            "\\unrestrict" => self.lift_restriction(required()?),
            _ => refuse(format!("invalid command {name}; try \\? for help")),
        }
    }

    fn confirm(&mut self, message: &str) -> Result {
        if self.quiet { Ok(()) } else { self.say(message) }
    }

    fn redirect(&mut self, path: Option<&str>) -> Result {
        self.output.flush()?;
        self.output = match path {
            None => Output::standard(),
            Some(command) if command.starts_with('|') => {
                return refuse("\\o: piping to a command is not supported");
            }
            Some(path) => Output::create(&expand_home(path))
                .map_err(|error| Failure::Command(format!("{path}: {error}")))?,
        };
        Ok(())
    }

    /// `pg_dump` brackets its output with `\restrict`, so that no data can pass for a command.
    fn lift_restriction(&mut self, key: &str) -> Result {
        match self.restriction.take_if(|expected| expected == key) {
            Some(_) => Ok(()),
            None if self.restriction.is_some() => refuse("\\unrestrict: wrong key"),
            None => refuse("\\unrestrict: not currently in restricted mode"),
        }
    }

    fn set_style(&mut self, option: &str, value: Option<&str>) -> Result {
        let style = &mut self.style;
        let message = match (option, value) {
            ("expanded", Some("auto")) => {
                style.expanded = Expanded::Auto;
                "Expanded display is used automatically.".to_owned()
            }
            ("expanded", _) => {
                let on = switch(option, value, style.expanded != Expanded::Off)?;
                style.expanded = if on { Expanded::On } else { Expanded::Off };
                format!("Expanded display is {}.", on_or_off(on))
            }
            ("tuples_only", _) => {
                style.tuples_only = switch(option, value, style.tuples_only)?;
                format!("Tuples only is {}.", on_or_off(style.tuples_only))
            }
            ("format", Some(name)) => {
                let Some(&(_, format)) = FORMATS.iter().find(|(known, _)| *known == name) else {
                    return refuse(format!(
                        "\\pset: allowed formats are {}",
                        FORMATS.map(|(name, _)| name).join(", ")
                    ));
                };
                style.format = format;
                format!("Output format is {name}.")
            }
            ("null", Some(text)) => {
                style.null = text.to_owned();
                format!("Null display is \"{text}\".")
            }
            ("fieldsep", Some(text)) => {
                style.separator = Some(text.to_owned());
                format!("Field separator is \"{text}\".")
            }
            ("pager", Some("off")) => "Pager usage is off.".to_owned(),
            ("format" | "null" | "fieldsep", None) => {
                return refuse(format!("\\pset: {option} needs a value"));
            }
            _ => return refuse(format!("\\pset: unknown option: {option}")),
        };
        self.confirm(&message)
    }
}

fn refuse<T>(message: impl Into<String>) -> Result<T> {
    Err(Failure::Command(message.into()))
}

/// The setting that `value` names, or without one the opposite of `current`.
fn switch(name: &str, value: Option<&str>, current: bool) -> Result<bool> {
    match value.map(str::to_lowercase).as_deref() {
        None => Ok(!current),
        Some("on" | "true" | "yes" | "1") => Ok(true),
        Some("off" | "false" | "no" | "0") => Ok(false),
        Some(other) => {
            refuse(format!("unrecognized value \"{other}\" for \"{name}\": Boolean expected"))
        }
    }
}

fn on_or_off(on: bool) -> &'static str {
    if on { "on" } else { "off" }
}

/// A file name as typed, in which `~/` is the home directory.
pub fn expand_home(path: &str) -> PathBuf {
    let path = path.strip_prefix('"').and_then(|path| path.strip_suffix('"')).unwrap_or(path);
    match (path.strip_prefix("~/"), std::env::home_dir()) {
        (Some(rest), Some(home)) => home.join(rest),
        _ => path.into(),
    }
}
