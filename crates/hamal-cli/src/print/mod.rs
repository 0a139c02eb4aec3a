//! Prints query results: psql's aligned, unaligned and CSV formats, and JSON and Markdown.
//!
//! Every format takes its rows one at a time, so a result of any size prints in bounded memory.

mod aligned;
mod delimited;
mod expanded;
mod json;
mod markdown;
mod text;

use std::io::{self, Write};

pub use text::{counted, escape_controls, width};

/// An output format.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Format {
    /// A table whose columns line up.
    #[default]
    Aligned,
    /// Values with a separator between them.
    Unaligned,
    /// Comma-separated values.
    Csv,
    /// An array of objects.
    Json,
    /// A Markdown table.
    Markdown,
}

/// Whether each value gets a line of its own.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Expanded {
    /// Only when a table cannot be wrapped to fit the terminal.
    #[default]
    Off,
    /// Always.
    On,
    /// When a table is wider than the terminal.
    Auto,
}

/// How results are printed.
#[derive(Debug, Clone, Default)]
pub struct Style {
    /// The format.
    pub format: Format,
    /// Whether rows are turned on their side.
    pub expanded: Expanded,
    /// Leaves out headers and footers.
    pub tuples_only: bool,
    /// What stands between unaligned values, if not `|`.
    pub separator: Option<String>,
    /// What a null prints as.
    pub null: String,
    /// The width of the terminal, when printing to one.
    pub terminal_width: Option<usize>,
}

/// The part of a column's type that matters to printing.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Class {
    /// Aligned to the right, and bare in JSON.
    Number,
    /// `true` or `false` in JSON.
    Boolean,
    /// Nested as it is in JSON.
    Json,
    /// Anything else.
    Text,
}

/// A column's name and class.
#[derive(Debug, Clone)]
pub struct Heading {
    /// The name.
    pub name: String,
    /// The class.
    pub class: Class,
}

/// Everything about a result but its rows.
#[derive(Debug, Clone, Default)]
pub struct Table {
    /// A line above the headings.
    pub title: Option<String>,
    /// The columns.
    pub headings: Vec<Heading>,
    /// Lines that take the place of the row count.
    pub footer: Option<Vec<String>>,
}

impl Table {
    fn write_footer(&self, out: &mut dyn Write, rows: u64) -> io::Result<()> {
        match &self.footer {
            Some(lines) => {
                lines.iter().try_for_each(|line| writeln!(out, "{}", escape_controls(line)))
            }
            None => writeln!(out, "({})", counted(rows, "row")),
        }
    }
}

/// A value as text, or a null.
pub type Cell = Option<String>;

/// Prints one result.
pub trait Printer {
    /// Takes the next row.
    fn row(&mut self, out: &mut dyn Write, cells: &[Cell]) -> io::Result<()>;

    /// Prints what is left.
    fn finish(&mut self, out: &mut dyn Write) -> io::Result<()>;
}

/// A printer for `table` in `style`. It writes nothing before the first row or the end, so a query
/// that fails at once leaves no header behind.
pub fn printer<'a>(table: &'a Table, style: &'a Style) -> Box<dyn Printer + 'a> {
    match style.format {
        Format::Aligned => Box::new(aligned::Aligned::new(table, style)),
        Format::Unaligned | Format::Csv => Box::new(delimited::Delimited::new(table, style)),
        Format::Json => Box::new(json::Json::new(table, style)),
        Format::Markdown => Box::new(markdown::Markdown::new(table, style)),
    }
}

/// For a log: what someone stored or sent must not pass for a line of its own.
pub fn one_line(text: &str) -> String {
    escape_controls(&text.replace('\n', "\\n")).to_string()
}
