//! psql's aligned table.
//!
//! ```text
//!  id | name
//! ----+------
//!   1 | ink
//! (1 row)
//! ```
//!
//! Column widths come from the rows held back. A result too large to hold is printed a block at a
//! time, and a later block may widen a column. On a terminal, the widest columns are wrapped.

use std::io::{self, Write};

use super::text::{block_width, displayed, pad, segments, width};
use super::{Cell, Class, Expanded, Printer, Style, Table, expanded};

/// The bytes of rows that are held back to measure them.
const HELD_BYTES: usize = 8 << 20;
/// On a terminal someone is waiting to see the first rows.
const HELD_ROWS_ON_TERMINAL: usize = 1000;
/// Text wrapped narrower than this is unreadable.
const NARROWEST_WRAP: usize = 8;

pub struct Aligned<'a> {
    table: &'a Table,
    style: &'a Style,
    names: Vec<String>,
    widths: Vec<usize>,
    held: Vec<Vec<String>>,
    held_bytes: usize,
    printed: u64,
    /// Whether rows are printed as records; settled by the first block.
    as_records: Option<bool>,
}

impl<'a> Aligned<'a> {
    pub fn new(table: &'a Table, style: &'a Style) -> Self {
        let names: Vec<String> =
            table.headings.iter().map(|heading| displayed(&heading.name)).collect();
        let widths = names.iter().map(|name| block_width(name)).collect();
        Self {
            table,
            style,
            names,
            widths,
            held: Vec::new(),
            held_bytes: 0,
            printed: 0,
            as_records: None,
        }
    }

    fn print_held(&mut self, out: &mut dyn Write) -> io::Result<()> {
        let fitted = self.fitted_widths();
        let first = self.as_records.is_none();
        let as_records = *self.as_records.get_or_insert(match self.style.expanded {
            Expanded::On => true,
            Expanded::Auto => fitted.as_ref() != Some(&self.widths),
            Expanded::Off => fitted.is_none(),
        });
        let widths = fitted.unwrap_or_else(|| self.widths.clone());
        let mut text = String::new();
        if first && !self.style.tuples_only {
            self.write_title(&mut text, if as_records { 0 } else { total_width(&widths) });
            if !as_records {
                self.write_header(&mut text, &widths);
            }
        }
        let layout = expanded::Layout::new(&self.names, &self.held, self.style);
        for row in &self.held {
            self.printed += 1;
            if row.is_empty() {
                continue;
            }
            if as_records {
                layout.write_record(&mut text, self.printed, row);
            } else {
                self.write_row(&mut text, &widths, row);
            }
        }
        self.held.clear();
        self.held_bytes = 0;
        out.write_all(text.as_bytes())
    }

    /// Narrows the widest columns until the table fits the terminal, if it can.
    fn fitted_widths(&self) -> Option<Vec<usize>> {
        let Some(terminal) = self.style.terminal_width else { return Some(self.widths.clone()) };
        let capped = |cap: usize| -> Vec<usize> {
            let columns = self.widths.iter().zip(&self.names).zip(&self.table.headings);
            columns
                .map(|((&full, name), heading)| match heading.class {
                    Class::Number => full,
                    _ => full.min(cap.max(block_width(name))),
                })
                .collect()
        };
        (NARROWEST_WRAP..=terminal).rev().map(capped).find(|widths| total_width(widths) <= terminal)
    }

    fn write_title(&self, text: &mut String, table_width: usize) {
        if let Some(title) = &self.table.title {
            let title = displayed(title);
            pad(text, ' ', table_width.saturating_sub(width(&title)) / 2);
            text.push_str(&title);
            text.push('\n');
        }
    }

    fn write_header(&self, text: &mut String, widths: &[usize]) {
        let mut names: Vec<_> = self.names.iter().map(|name| segments(name, usize::MAX)).collect();
        let mut more = !names.is_empty();
        while std::mem::take(&mut more) {
            for (column, (name, &room)) in names.iter_mut().zip(widths).enumerate() {
                let (part, mark) =
                    name.next().map_or(("", None), |segment| (segment.text, segment.mark));
                let spare = room.saturating_sub(width(part));
                text.push_str(if column == 0 { " " } else { "| " });
                pad(text, ' ', spare / 2);
                text.push_str(part);
                pad(text, ' ', spare.div_ceil(2));
                text.push(mark.unwrap_or(' '));
                more |= mark.is_some();
            }
            text.push('\n');
        }
        let rules: Vec<String> = widths.iter().map(|&room| "-".repeat(room)).collect();
        text.push_str(&format!("-{}-\n", rules.join("-+-")));
    }

    fn write_row(&self, text: &mut String, widths: &[usize], row: &[String]) {
        let mut cells: Vec<_> =
            row.iter().zip(widths).map(|(cell, &room)| segments(cell, room)).collect();
        let mut more = true;
        while std::mem::take(&mut more) {
            for (column, cell) in cells.iter_mut().enumerate() {
                let last = column + 1 == widths.len();
                let segment = cell.next();
                let (part, mark) =
                    segment.as_ref().map_or(("", None), |segment| (segment.text, segment.mark));
                let spare = widths[column].saturating_sub(width(part));
                text.push(if segment.as_ref().is_some_and(|segment| segment.continued) {
                    '.'
                } else {
                    ' '
                });
                if self.table.headings[column].class == Class::Number && segment.is_some() {
                    pad(text, ' ', spare);
                    text.push_str(part);
                } else {
                    text.push_str(part);
                    pad(text, ' ', if last && mark.is_none() { 0 } else { spare });
                }
                text.extend(mark.or((!last).then_some(' ')));
                text.push(if last { '\n' } else { '|' });
                more |= mark.is_some();
            }
        }
    }
}

fn total_width(widths: &[usize]) -> usize {
    widths.iter().map(|width| width + 3).sum::<usize>().saturating_sub(1)
}

impl Printer for Aligned<'_> {
    fn row(&mut self, out: &mut dyn Write, cells: &[Cell]) -> io::Result<()> {
        let row: Vec<String> = cells
            .iter()
            .map(|cell| displayed(cell.as_deref().unwrap_or(&self.style.null)))
            .collect();
        for (widest, cell) in self.widths.iter_mut().zip(&row) {
            *widest = block_width(cell).max(*widest);
            self.held_bytes += cell.len() + size_of::<String>();
        }
        self.held_bytes += size_of::<Vec<String>>();
        self.held.push(row);
        let awaited =
            self.style.terminal_width.is_some() && self.held.len() >= HELD_ROWS_ON_TERMINAL;
        if awaited || self.held_bytes >= HELD_BYTES { self.print_held(out) } else { Ok(()) }
    }

    fn finish(&mut self, out: &mut dyn Write) -> io::Result<()> {
        self.print_held(out)?;
        let numbered = self.as_records == Some(true) && self.printed > 0 && !self.names.is_empty();
        if !self.style.tuples_only && (!numbered || self.table.footer.is_some()) {
            self.table.write_footer(out, self.printed)?;
        }
        writeln!(out)
    }
}
