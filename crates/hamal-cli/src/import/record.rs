//! One row of a text file, whatever its format.

use std::ops::Range;

use super::Result;

/// The rows of a file.
pub trait Records {
    /// Replaces `record` with the next row, and returns whether there was one.
    fn read(&mut self, record: &mut Record) -> Result<bool>;

    /// The headings of the columns met so far.
    fn headings(&self) -> &[String];
}

/// What the file says of a value's type.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    /// Nothing, as in CSV.
    Untyped,
    JsonString,
    /// A number, `true` or `false`.
    JsonLiteral,
    /// An object or an array.
    JsonNested,
}

/// A value that is not null.
#[derive(Clone, Copy)]
pub struct Field<'r> {
    pub text: &'r str,
    pub origin: Origin,
}

/// A row, whose buffers serve for the next.
#[derive(Default)]
pub struct Record {
    /// The line on which it starts.
    pub line: u64,
    text: String,
    fields: Vec<Option<(Range<usize>, Origin)>>,
}

impl Record {
    /// Makes this a row of nulls.
    pub fn reset(&mut self, line: u64) {
        self.line = line;
        self.text.clear();
        self.fields.clear();
    }

    pub fn set(&mut self, position: usize, text: &str, origin: Origin) {
        let start = self.text.len();
        self.text.push_str(text);
        if self.fields.len() <= position {
            self.fields.resize(position + 1, None);
        }
        self.fields[position] = Some((start..self.text.len(), origin));
    }

    pub fn get(&self, position: usize) -> Option<Field<'_>> {
        let (span, origin) = self.fields.get(position)?.clone()?;
        Some(Field { text: &self.text[span], origin })
    }
}
