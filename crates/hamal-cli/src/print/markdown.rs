//! A result as a GitHub-flavoured Markdown table.

use std::io::{self, Write};

use super::{Cell, Class, Printer, Style, Table, escape_controls};

pub struct Markdown<'a> {
    table: &'a Table,
    style: &'a Style,
    started: bool,
}

impl<'a> Markdown<'a> {
    pub fn new(table: &'a Table, style: &'a Style) -> Self {
        Self { table, style, started: false }
    }

    fn start(&mut self, out: &mut dyn Write) -> io::Result<()> {
        if std::mem::replace(&mut self.started, true) || self.style.tuples_only {
            return Ok(());
        }
        let headings = &self.table.headings;
        write_line(out, headings.iter().map(|heading| heading.name.as_str()))?;
        write_line(
            out,
            headings
                .iter()
                .map(|heading| if heading.class == Class::Number { "---:" } else { "---" }),
        )
    }
}

fn write_line<'a>(out: &mut dyn Write, values: impl Iterator<Item = &'a str>) -> io::Result<()> {
    for value in values {
        let value = value
            .replace('\\', "\\\\")
            .replace('|', "\\|")
            .replace('<', "\\<")
            .replace('\n', "<br>");
        write!(out, "| {} ", escape_controls(&value))?;
    }
    writeln!(out, "|")
}

impl Printer for Markdown<'_> {
    fn row(&mut self, out: &mut dyn Write, cells: &[Cell]) -> io::Result<()> {
        self.start(out)?;
        write_line(out, cells.iter().map(|cell| cell.as_deref().unwrap_or(&self.style.null)))
    }

    fn finish(&mut self, out: &mut dyn Write) -> io::Result<()> {
        self.start(out)?;
        // A blank line keeps the next table apart from this one.
        writeln!(out)
    }
}
