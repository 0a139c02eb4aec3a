//! The shell's command line, whose flags are psql's.

use std::path::{Path, PathBuf};

use clap::ArgMatches;
use encoding_rs::Encoding;

use crate::print::{Expanded, Format, Style};
use crate::script::parse_encoding;

/// The arguments of `hamal` without a tool.
#[derive(clap::Args)]
pub struct Args {
    /// The database's directory, created if it is missing [default: a database in memory]
    #[arg(value_name = "DIR")]
    pub(super) directory: Option<PathBuf>,

    /// Run these statements or this backslash command
    #[arg(short = 'c', long = "command", value_name = "SQL", allow_hyphen_values = true)]
    commands: Vec<String>,

    /// Run this script, or standard input for -
    #[arg(short = 'f', long = "file", value_name = "FILE")]
    files: Vec<PathBuf>,

    /// Print values with | between them, not as a table
    #[arg(short = 'A', long, overrides_with_all = FORMATS)]
    no_align: bool,

    /// Print results as CSV
    #[arg(long, overrides_with_all = FORMATS)]
    csv: bool,

    /// Print each result as a JSON array of objects
    #[arg(long, overrides_with_all = FORMATS)]
    json: bool,

    /// Print results as Markdown tables
    #[arg(long, overrides_with_all = FORMATS)]
    markdown: bool,

    /// Put this between unaligned values [default: |]
    #[arg(short = 'F', long, value_name = "TEXT")]
    field_separator: Option<String>,

    /// Print rows only, without headings or counts
    #[arg(short = 't', long)]
    tuples_only: bool,

    /// Print each value on a line of its own
    #[arg(short = 'x', long)]
    expanded: bool,

    /// Print no command tags such as INSERT 0 1
    #[arg(short = 'q', long)]
    pub(super) quiet: bool,

    /// Change no file of the database, and refuse writes [default: if it cannot be written]
    #[arg(long, requires = "directory")]
    pub read_only: bool,

    /// Go on after an error; the exit status is still 1
    #[arg(long)]
    pub(super) keep_going: bool,

    /// The encoding of scripts that are not UTF-8 or UTF-16, such as windows-1252
    #[arg(long, value_name = "NAME", value_parser = parse_encoding)]
    pub(super) encoding: Option<&'static Encoding>,
}

/// The last of these flags wins.
const FORMATS: [&str; 4] = ["no_align", "csv", "json", "markdown"];

/// What one `-c` or `-f` names.
pub enum Input<'a> {
    Text(&'a str),
    File(&'a Path),
}

impl Args {
    /// Every `-c` and `-f`, in the order they were given.
    pub(super) fn inputs(&self, matches: &ArgMatches) -> Vec<Input<'_>> {
        let places = |id| matches.indices_of(id).into_iter().flatten();
        let commands = places("commands").zip(self.commands.iter().map(|text| Input::Text(text)));
        let files = places("files").zip(self.files.iter().map(|path| Input::File(path)));
        let mut inputs: Vec<_> = commands.chain(files).collect();
        inputs.sort_by_key(|&(place, _)| place);
        inputs.into_iter().map(|(_, input)| input).collect()
    }

    pub(super) fn style(&self) -> Style {
        let flags = [
            (self.no_align, Format::Unaligned),
            (self.csv, Format::Csv),
            (self.json, Format::Json),
            (self.markdown, Format::Markdown),
        ];
        Style {
            format: flags
                .into_iter()
                .find_map(|(given, format)| given.then_some(format))
                .unwrap_or_default(),
            expanded: if self.expanded { Expanded::On } else { Expanded::Off },
            tuples_only: self.tuples_only,
            separator: self.field_separator.clone(),
            ..Style::default()
        }
    }
}
