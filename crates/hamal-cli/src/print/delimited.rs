//! psql's unaligned and CSV formats: values with a separator between them.

use std::io::{self, Write};

use super::{Cell, Expanded, Format, Printer, Style, Table, escape_controls};

pub struct Delimited<'a> {
    table: &'a Table,
    style: &'a Style,
    rows: u64,
}

impl<'a> Delimited<'a> {
    pub fn new(table: &'a Table, style: &'a Style) -> Self {
        Self { table, style, rows: 0 }
    }

    fn is_csv(&self) -> bool {
        self.style.format == Format::Csv
    }

    fn is_expanded(&self) -> bool {
        self.style.expanded == Expanded::On
    }

    fn names(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.table.headings.iter().map(|heading| heading.name.as_str())
    }

    fn write_header(&self, out: &mut dyn Write) -> io::Result<()> {
        if self.style.tuples_only {
            return Ok(());
        }
        if let Some(title) = self.table.title.as_deref().filter(|_| !self.is_csv()) {
            self.write_line(out, [title])?;
        }
        if self.is_expanded() { Ok(()) } else { self.write_line(out, self.names()) }
    }

    fn write_line<'v>(
        &self,
        out: &mut dyn Write,
        values: impl IntoIterator<Item = &'v str>,
    ) -> io::Result<()> {
        let separator =
            if self.is_csv() { "," } else { self.style.separator.as_deref().unwrap_or("|") };
        for (column, value) in values.into_iter().enumerate() {
            if column > 0 {
                out.write_all(separator.as_bytes())?;
            }
            // Files and pipes get the stored bytes exactly.
            let value = if self.style.terminal_width.is_some() {
                escape_controls(value)
            } else {
                value.into()
            };
            // A lone `\.` would end the data of a COPY.
            if self.is_csv() && (value.contains([',', '"', '\n', '\r']) || value == "\\.") {
                write!(out, "\"{}\"", value.replace('"', "\"\""))?;
            } else {
                out.write_all(value.as_bytes())?;
            }
        }
        out.write_all(b"\n")
    }
}

impl Printer for Delimited<'_> {
    fn row(&mut self, out: &mut dyn Write, cells: &[Cell]) -> io::Result<()> {
        if self.rows == 0 {
            self.write_header(out)?;
        } else if self.is_expanded() && !self.is_csv() && !cells.is_empty() {
            writeln!(out)?;
        }
        self.rows += 1;
        let values = cells.iter().map(|cell| cell.as_deref().unwrap_or(&self.style.null));
        if self.is_expanded() {
            self.names()
                .zip(values)
                .try_for_each(|(name, value)| self.write_line(out, [name, value]))
        } else if cells.is_empty() {
            Ok(())
        } else {
            self.write_line(out, values)
        }
    }

    fn finish(&mut self, out: &mut dyn Write) -> io::Result<()> {
        if self.rows == 0 {
            self.write_header(out)?;
        }
        if self.style.tuples_only || self.is_csv() || self.is_expanded() {
            return Ok(());
        }
        self.table.write_footer(out, self.rows)
    }
}
