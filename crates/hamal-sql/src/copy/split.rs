//! Cuts text into records and fields, by the rules of PostgreSQL's COPY.
//!
//! The first line decides whether lines end in LF, CRLF or CR, and any other line end outside
//! quotes is an error. A line `\.` ends the data.

use std::ops::Range;

use super::Options;
use super::marks::Marks;
use crate::error::{Error, Result, SqlState};

/// A field as it is written.
pub struct Field {
    pub span: Range<usize>,
    /// Whether it holds no quote (CSV) or backslash (text), and so stands for itself.
    pub plain: bool,
}

/// What comes next in the text.
pub enum Piece {
    /// A record, whose fields have been listed.
    Record,
    /// Less than a whole record.
    Incomplete,
    /// The end of the data.
    End,
}

#[derive(Clone, Copy, PartialEq)]
enum LineEnd {
    Lf,
    CrLf,
    Cr,
}

/// What has been learned of the text so far.
#[derive(Default)]
pub struct Progress {
    /// The line on which the last record ended.
    pub line: u64,
    line_end: Option<LineEnd>,
    ended: bool,
}

/// Walks through the text that is at hand.
pub struct Splitter<'a> {
    text: &'a [u8],
    /// Whether more text may follow.
    more: bool,
    options: &'a Options,
    marks: Marks<'a>,
    pub progress: &'a mut Progress,
    /// Where the next record starts.
    pub at: usize,
}

impl<'a> Splitter<'a> {
    pub fn new(
        text: &'a str,
        more: bool,
        options: &'a Options,
        progress: &'a mut Progress,
    ) -> Self {
        let wanted = match options.is_csv() {
            true => [options.delimiter, options.quote, options.escape],
            false => [options.delimiter, b'\\', b'\\'],
        };
        let text = text.as_bytes();
        Self { text, more, options, marks: Marks::new(text, wanted), progress, at: 0 }
    }

    /// Reads the next record into `fields`. On an error, [`Progress::line`] is the line at fault.
    #[inline]
    pub fn next(&mut self, fields: &mut Vec<Field>) -> Result<Piece> {
        fields.clear();
        let line = self.progress.line;
        self.progress.line += 1;
        let piece = match &self.text[self.at..] {
            _ if self.progress.ended => Piece::End,
            [] | [b'\\', b'.'] if !self.more => Piece::End,
            [b'\\', b'.', b'\n' | b'\r', ..] => Piece::End,
            _ => self.record(fields)?,
        };
        if matches!(piece, Piece::Incomplete) {
            self.progress.line = line;
        }
        Ok(piece)
    }

    #[inline]
    fn record(&mut self, fields: &mut Vec<Field>) -> Result<Piece> {
        let (mut start, mut from, mut plain) = (self.at, self.at, true);
        let (end, next) = loop {
            let Some(mark) = self.marks.next_from(from) else {
                if self.more {
                    return Ok(Piece::Incomplete);
                }
                break (self.text.len(), self.text.len());
            };
            match self.text[mark] {
                byte if byte == self.options.delimiter => {
                    fields.push(Field { span: start..mark, plain });
                    (start, plain) = (mark + 1, true);
                }
                b'\n' | b'\r' => match self.line_end(mark)? {
                    Some(next) => break (mark, next),
                    None => return Ok(Piece::Incomplete),
                },
                byte if self.options.is_csv() => {
                    if byte == self.options.quote {
                        let Some(after) = self.skip_quoted()? else { return Ok(Piece::Incomplete) };
                        (from, plain) = (after, false);
                    }
                }
                _ => match &self.text[mark + 1..] {
                    [] | [b'.'] if self.more => return Ok(Piece::Incomplete),
                    [b'.'] | [b'.', b'\n' | b'\r', ..] => {
                        self.progress.ended = true;
                        break (mark, mark);
                    }
                    [b'.', ..] => return Err(malformed("end-of-copy marker corrupt")),
                    _ => (from, plain) = (mark + 2, false),
                },
            }
        };
        fields.push(Field { span: start..end, plain });
        self.at = next;
        Ok(Piece::Record)
    }

    /// Moves past the quote that closes the one just met, if the text holds it.
    fn skip_quoted(&mut self) -> Result<Option<usize>> {
        let Options { quote, escape, .. } = *self.options;
        let line_break = if self.progress.line_end == Some(LineEnd::Cr) { b'\r' } else { b'\n' };
        let (mut from, mut breaks) = (0, 0);
        while let Some(mark) = self.marks.next_from(from) {
            match self.text[mark..] {
                // A doubled quote closes and reopens, which comes to the same.
                [byte, ..] if byte == quote => {
                    self.progress.line += breaks;
                    return Ok(Some(mark + 1));
                }
                [byte, next, ..] if byte == escape && (next == quote || next == escape) => {
                    from = mark + 2;
                }
                [byte, ..] if byte == line_break => breaks += 1,
                _ => {}
            }
        }
        if self.more { Ok(None) } else { Err(malformed("unterminated CSV quoted field")) }
    }

    /// Where the line that ends at `mark` is followed by the next, if that can be told yet.
    #[inline]
    fn line_end(&mut self, mark: usize) -> Result<Option<usize>> {
        let (found, length) = match self.text[mark..] {
            [b'\n', ..] => (LineEnd::Lf, 1),
            _ if self.progress.line_end == Some(LineEnd::Cr) => (LineEnd::Cr, 1),
            [_, b'\n', ..] => (LineEnd::CrLf, 2),
            [_] if self.more => return Ok(None),
            _ => (LineEnd::Cr, 1),
        };
        if *self.progress.line_end.get_or_insert(found) != found {
            return Err(self.stray_line_end(found));
        }
        Ok(Some(mark + length))
    }

    #[cold]
    fn stray_line_end(&self, found: LineEnd) -> Error {
        let (name, escape) =
            if found == LineEnd::Lf { ("newline", "\\n") } else { ("carriage return", "\\r") };
        if self.options.is_csv() {
            malformed(format!("unquoted {name} found in data"))
                .with_hint(format!("Use quoted CSV field to represent {name}."))
        } else {
            malformed(format!("literal {name} found in data"))
                .with_hint(format!("Use \"{escape}\" to represent {name}."))
        }
    }
}

/// An error in the form of the data, as opposed to its values.
pub fn malformed(message: impl Into<String>) -> Error {
    SqlState::BAD_COPY_FILE_FORMAT.error(message)
}
