//! A result as a JSON array, with an object for each row on a line of its own.

use std::io::{self, Write};

use super::{Cell, Class, Printer, Style, Table};

pub struct Json<'a> {
    table: &'a Table,
    on_terminal: bool,
    started: bool,
}

impl<'a> Json<'a> {
    pub fn new(table: &'a Table, style: &Style) -> Self {
        Self { table, on_terminal: style.terminal_width.is_some(), started: false }
    }

    /// Writes JSON text. Its strings may hold DEL and the C1 controls raw, which a terminal must not get.
    fn write_json(&self, out: &mut dyn Write, json: &str) -> io::Result<()> {
        if !self.on_terminal {
            return out.write_all(json.as_bytes());
        }
        json.chars().try_for_each(|c| match c {
            '\r' => write!(out, " "),
            '\u{7f}'..='\u{9f}' => write!(out, "\\u{:04x}", u32::from(c)),
            _ => write!(out, "{c}"),
        })
    }

    fn write_string(&self, out: &mut dyn Write, text: &str) -> io::Result<()> {
        self.write_json(out, &serde_json::to_string(text)?)
    }
}

impl Printer for Json<'_> {
    fn row(&mut self, out: &mut dyn Write, cells: &[Cell]) -> io::Result<()> {
        out.write_all(if std::mem::replace(&mut self.started, true) { b",\n{" } else { b"[{" })?;
        for (column, (heading, cell)) in self.table.headings.iter().zip(cells).enumerate() {
            if column > 0 {
                out.write_all(b",")?;
            }
            self.write_string(out, &heading.name)?;
            out.write_all(b":")?;
            match (heading.class, cell.as_deref()) {
                (_, None) => out.write_all(b"null")?,
                (Class::Boolean, Some(text)) => write!(out, "{}", text == "t")?,
                (Class::Json, Some(text)) => self.write_json(out, text)?,
                // JSON has no number for NaN or infinity.
                (Class::Number, Some(text)) if text.ends_with(|c: char| c.is_ascii_digit()) => {
                    out.write_all(text.as_bytes())?;
                }
                (Class::Number | Class::Text, Some(text)) => self.write_string(out, text)?,
            }
        }
        out.write_all(b"}")
    }

    fn finish(&mut self, out: &mut dyn Write) -> io::Result<()> {
        out.write_all(if self.started { b"]\n" } else { b"[]\n" })
    }
}
