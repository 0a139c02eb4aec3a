//! Turns successive chunks of text or CSV into rows.

use super::charset::{Decoder, valid_prefix};
use super::convert::{Converter, Rows};
use super::options::Header;
use super::split::{Field, Piece, Progress, Splitter, malformed};
use super::unescape::unescape;
use super::{Options, Shape};
use crate::error::{Error, Result, SqlState};

/// The longest record, which bounds what a quote that is never closed can make us hold.
const MAX_RECORD_BYTES: usize = 1 << 30;

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// A chunk of input and the rows made of it. It is used again and again, buffers and all.
#[derive(Default)]
pub struct Parcel {
    pub bytes: Vec<u8>,
    /// Whether no bytes follow these.
    pub last: bool,
    /// Batches, of which the first `filled` hold rows.
    pub batches: Vec<Rows>,
    pub filled: usize,
    /// What is wrong with the record after those rows.
    pub error: Option<Error>,
}

impl Parcel {
    /// A batch with room for a row.
    #[inline]
    fn open_batch(&mut self, shape: &Shape) -> &mut Rows {
        if self.filled == 0 || self.batches[self.filled - 1].is_full() {
            match self.batches.get_mut(self.filled) {
                Some(rows) => rows.clear(),
                None => self.batches.push(Rows::new(shape)),
            }
            self.filled += 1;
        }
        &mut self.batches[self.filled - 1]
    }
}

pub struct Parser {
    options: Options,
    decoder: Decoder,
    /// The text of the record that the last chunk left unfinished.
    pending: Vec<u8>,
    /// How long that must grow before it is split again, which keeps a huge record linear.
    retry_at: usize,
    progress: Progress,
    fields: Vec<Field>,
    records: Records,
    ended: bool,
}

/// Makes sense of whole records.
struct Records {
    converter: Converter,
    /// What the next record is.
    header: Header,
    force_not_null: Vec<bool>,
    force_null: Vec<bool>,
    scratch: Vec<u8>,
}

impl Parser {
    pub fn new(options: &Options, shape: &Shape) -> Result<Self> {
        Ok(Self {
            options: options.clone(),
            decoder: Decoder::new(options.charset),
            pending: Vec::new(),
            retry_at: 0,
            progress: Progress::default(),
            fields: Vec::new(),
            records: Records {
                converter: Converter::new(shape.clone()),
                header: options.header,
                force_not_null: options.force_not_null.flags(&shape.columns)?,
                force_null: options.force_null.flags(&shape.columns)?,
                scratch: Vec::new(),
            },
            ended: false,
        })
    }

    /// Replaces the bytes of `parcel` with rows.
    pub fn parse(&mut self, parcel: &mut Parcel) {
        parcel.filled = 0;
        if !self.ended {
            parcel.error = self.parse_records(parcel).err();
            self.ended |= parcel.error.is_some();
        }
        parcel.bytes.clear();
    }

    fn parse_records(&mut self, parcel: &mut Parcel) -> Result<()> {
        let Self { options, pending, fields, records, .. } = self;
        let undecodable = self.decoder.decode(&parcel.bytes, parcel.last, pending).err();
        if pending.len() < self.retry_at && !parcel.last && undecodable.is_none() {
            return Ok(());
        }
        let is_marked =
            self.progress.line == 0 && options.is_csv() && pending.starts_with(BYTE_ORDER_MARK);
        let start = if is_marked { BYTE_ORDER_MARK.len() } else { 0 };
        let (text, invalid) = valid_prefix(&pending[start..], !parcel.last);
        let mut fault = invalid.or(undecodable);
        let more = !parcel.last || fault.is_some();

        let mut splitter = Splitter::new(text, more, options, &mut self.progress);
        loop {
            let piece = splitter.next(fields);
            let line = splitter.progress.line;
            match piece.map_err(|error| records.blame(error, line))? {
                Piece::Record => records.take(text, fields, line, options, parcel)?,
                Piece::Incomplete => break,
                Piece::End => {
                    self.ended = true;
                    return Ok(());
                }
            }
        }
        if splitter.at > 0 {
            pending.drain(..start + splitter.at);
        }
        self.retry_at = (2 * pending.len()).min(MAX_RECORD_BYTES + 1);
        if pending.len() > MAX_RECORD_BYTES {
            fault = Some(SqlState::PROGRAM_LIMIT_EXCEEDED.error("line is longer than 1 GiB"));
        }
        fault.map_or(Ok(()), |error| Err(records.blame(error, self.progress.line + 1)))
    }
}

impl Records {
    #[inline]
    fn take(
        &mut self,
        text: &str,
        fields: &[Field],
        line: u64,
        options: &Options,
        parcel: &mut Parcel,
    ) -> Result<()> {
        let width = self.force_null.len();
        // An empty line is one empty field, unless there are no columns for it.
        let fields = match fields {
            [only] if width == 0 && only.span.is_empty() => &[],
            _ => fields,
        };
        let checked = match std::mem::take(&mut self.header) {
            Header::Present => return Ok(()),
            Header::Match => match self.match_header(text, fields, options) {
                Ok(()) => return Ok(()),
                mismatch => mismatch,
            },
            Header::Absent => self.converter.check_width(fields.len()),
        };
        if let Err(error) = checked {
            let span = fields.first().zip(fields.last()).map(|(a, z)| a.span.start..z.span.end);
            return Err(self.converter.shape.blame_line(error, line, &text[span.unwrap_or(0..0)]));
        }
        let rows = parcel.open_batch(&self.converter.shape);
        let outcome = fields.iter().enumerate().try_for_each(|(column, field)| {
            let raw = &text[field.span.clone()];
            let value = if raw == options.null {
                Some(raw).filter(|_| self.force_not_null[column])
            } else if field.plain {
                Some(raw)
            } else {
                let value = unescape(raw, options, &mut self.scratch)
                    .map_err(|error| self.converter.shape.blame_line(error, line, raw))?;
                Some(value).filter(|value| !(self.force_null[column] && *value == options.null))
            };
            self.converter.push_field(line, column, value, rows)
        });
        Converter::end_row(line, outcome, rows)
    }

    fn match_header(&mut self, text: &str, fields: &[Field], options: &Options) -> Result<()> {
        let columns = &self.converter.shape.columns;
        if fields.len() != columns.len() {
            return Err(malformed(format!(
                "wrong number of fields in header line: got {}, expected {}",
                fields.len(),
                columns.len()
            )));
        }
        for (number, (field, column)) in (1..).zip(fields.iter().zip(columns)) {
            let raw = &text[field.span.clone()];
            let got = match unescape(raw, options, &mut self.scratch)? {
                _ if raw == options.null => format!("null value (\"{raw}\")"),
                name if name == column.name() => continue,
                name => format!("\"{name}\""),
            };
            return Err(malformed(format!(
                "column name mismatch in header line field {number}: got {got}, expected \"{}\"",
                column.name()
            )));
        }
        Ok(())
    }

    fn blame(&self, error: Error, line: u64) -> Error {
        self.converter.shape.blame(error, format_args!("line {line}"))
    }
}
