//! psql's expanded display, in which each value has a line of its own.
//!
//! ```text
//! -[ RECORD 1 ]
//! id   | 1
//! name | ink
//! ```

use super::Style;
use super::text::{block_width, pad, segments, width};

/// The measurements of a block of records.
pub struct Layout<'a> {
    names: &'a [String],
    name_width: usize,
    value_width: usize,
    numbered: bool,
}

impl<'a> Layout<'a> {
    pub fn new(names: &'a [String], rows: &[Vec<String>], style: &Style) -> Self {
        let name_width = names.iter().map(|name| block_width(name)).max().unwrap_or(0);
        let widest = rows.iter().flatten().map(|value| block_width(value)).max().unwrap_or(0);
        // The separator takes three columns, and the mark of a wrapped line one.
        let room = style
            .terminal_width
            .map_or(usize::MAX, |terminal| terminal.saturating_sub(name_width + 4).max(4));
        Self { names, name_width, value_width: widest.min(room), numbered: !style.tuples_only }
    }

    pub fn write_record(&self, text: &mut String, number: u64, row: &[String]) {
        if self.numbered || number > 1 {
            let label = if self.numbered { format!("-[ RECORD {number} ]") } else { String::new() };
            let rule =
                format!("{}-+-{}", "-".repeat(self.name_width), "-".repeat(self.value_width));
            text.push_str(&label);
            text.push_str(rule.get(label.len()..).unwrap_or(""));
            text.push('\n');
        }
        for (name, value) in self.names.iter().zip(row) {
            self.write_field(text, name, value);
        }
    }

    fn write_field(&self, text: &mut String, name: &str, value: &str) {
        let (mut names, mut values) =
            (segments(name, usize::MAX), segments(value, self.value_width));
        loop {
            let (name, value) = (names.next(), values.next());
            if name.is_none() && value.is_none() {
                return;
            }
            let (part, mark) = name.map_or(("", None), |segment| (segment.text, segment.mark));
            text.push_str(part);
            pad(text, ' ', self.name_width - width(part));
            text.extend([mark.unwrap_or(' '), '|']);
            if let Some(value) = value {
                text.push(if value.continued { '.' } else { ' ' });
                text.push_str(value.text);
                if let Some(mark) = value.mark {
                    pad(text, ' ', self.value_width.saturating_sub(width(value.text)));
                    text.push(mark);
                }
            }
            text.push('\n');
        }
    }
}
