//! From the text of fields to values in vectors.
//!
//! The plainest spellings of the commonest types are read in place, without allocating. All else,
//! and every error, is left to [`Value::parse`].

use super::Shape;
use super::split::malformed;
use crate::error::{Error, Result};
use crate::types::input::check_text;
use crate::types::{Date, Kind, MAX_VALUE_BYTES, Modifier, Numeric, Type, Value};
use crate::vector::{BATCH_MEMORY, BATCH_ROWS, Batch, Vector};

/// The most digits that always fit an `i64`.
const MAX_DIGITS: usize = 18;

/// Some rows of a load.
#[derive(Debug, Default)]
pub struct Rows {
    /// Their values, with a column for each of the [`Shape`]'s.
    pub batch: Batch,
    /// The line on which each ends.
    pub lines: Vec<u64>,
}

impl Rows {
    /// No rows, with columns for `shape`.
    pub fn new(shape: &Shape) -> Self {
        let types: Vec<_> = shape.columns.iter().map(|column| column.ty()).collect();
        Self { batch: Batch::new(&types), lines: Vec::new() }
    }

    /// Whether it is time to insert them.
    pub fn is_full(&self) -> bool {
        self.batch.rows >= BATCH_ROWS
            || (self.batch.columns.iter().any(Vector::has_long_values)
                && self.batch.memory() >= BATCH_MEMORY)
    }

    /// Removes the rows and keeps the buffers.
    pub fn clear(&mut self) {
        self.batch.clear();
        self.lines.clear();
    }
}

/// Reads fields as the columns of a [`Shape`].
pub struct Converter {
    pub(super) shape: Shape,
    shortcuts: Vec<Shortcut>,
}

#[derive(Clone, Copy)]
enum Shortcut {
    None,
    Integer {
        min: i64,
        max: i64,
    },
    Float,
    Numeric,
    /// A `numeric` with this scale, whose digits stay below the limit.
    Decimal {
        scale: u32,
        limit: u64,
    },
    Date,
    /// Text of up to so many bytes, which are at least as many as its characters.
    Text(usize),
    /// ASCII, padded to this length.
    Padded(usize),
}

impl Converter {
    /// A converter for `shape`.
    pub fn new(shape: Shape) -> Self {
        let shortcuts = shape.columns.iter().map(|column| Shortcut::new(column.ty())).collect();
        Self { shape, shortcuts }
    }

    /// Appends the row that ends on `line`, with `None` for each null. An error leaves `rows` as
    /// they were.
    pub fn push_row<'f>(
        &self,
        line: u64,
        fields: impl IntoIterator<Item = Option<&'f str>>,
        rows: &mut Rows,
    ) -> Result<()> {
        let (mut fields, mut count) = (fields.into_iter(), 0);
        let vectors = rows.batch.columns.iter_mut().enumerate();
        let outcome = vectors.zip(&mut fields).try_for_each(|((column, vector), field)| {
            count += 1;
            let Some(text) = field else { return vector.push_value(&Value::Null) };
            self.push_text(column, text, vector)
                .map_err(|error| self.blame(error, line, column, text))
        });
        let outcome = outcome.and_then(|()| {
            self.check_width(count + fields.count())
                .map_err(|error| self.shape.blame(error, format_args!("line {line}")))
        });
        Self::end_row(line, outcome, rows)
    }

    /// Appends the value of `text` to the vector of a column.
    pub fn push_text(&self, column: usize, text: &str, vector: &mut Vector) -> Result<()> {
        match self.shortcuts[column].push(check_text(text)?, vector) {
            Some(()) => Ok(()),
            None => self.push_parsed(text, vector),
        }
    }

    /// Appends one value, which holds no zero byte, to a row that is being built.
    #[inline]
    pub(super) fn push_field(
        &self,
        line: u64,
        column: usize,
        field: Option<&str>,
        rows: &mut Rows,
    ) -> Result<()> {
        let vector = &mut rows.batch.columns[column];
        match field {
            None => vector.push_null(),
            Some(text) if self.shortcuts[column].push(text, vector).is_some() => {}
            Some(text) => self
                .push_parsed(text, vector)
                .map_err(|error| self.blame(error, line, column, text))?,
        }
        Ok(())
    }

    #[inline(never)]
    fn push_parsed(&self, text: &str, vector: &mut Vector) -> Result<()> {
        vector.push_value(&Value::parse(text, vector.ty(), &self.shape.clock)?)
    }

    #[cold]
    fn blame(&self, error: Error, line: u64, column: usize, text: &str) -> Error {
        self.shape.blame_value(error, format_args!("line {line}"), column, text)
    }

    /// Fails unless `count` fields are one for each column.
    #[inline]
    pub(super) fn check_width(&self, count: usize) -> Result<()> {
        match self.shape.columns.get(count) {
            Some(column) => {
                Err(malformed(format!("missing data for column \"{}\"", column.name())))
            }
            None if count > self.shortcuts.len() => {
                Err(malformed("extra data after last expected column"))
            }
            None => Ok(()),
        }
    }

    /// Keeps the row that is being built or, after an error, takes it back.
    #[inline]
    pub(super) fn end_row(line: u64, outcome: Result<()>, rows: &mut Rows) -> Result<()> {
        let Rows { batch, lines } = rows;
        if outcome.is_ok() {
            batch.rows += 1;
            lines.push(line);
        } else {
            batch.columns.iter_mut().for_each(|vector| vector.truncate(batch.rows));
        }
        outcome
    }
}

impl Shortcut {
    fn new(ty: Type) -> Self {
        match (ty.scalar(), ty.modifier()) {
            (Some(kind), _) if ty.is_integer() => {
                let (min, max) = kind.integer_range().into_inner();
                Self::Integer { min, max }
            }
            (Some(Kind::Float8), _) => Self::Float,
            (Some(Kind::Numeric), Modifier::None) => Self::Numeric,
            (Some(Kind::Numeric), Modifier::Digits { precision, scale: scale @ 0..=18 }) => {
                Self::Decimal {
                    scale: scale as u32,
                    limit: 10_u64.saturating_pow(precision.into()),
                }
            }
            (Some(Kind::Date), _) => Self::Date,
            (Some(Kind::Char), Modifier::Length(length)) => Self::Padded(length as usize),
            (Some(Kind::Varchar), Modifier::Length(length)) => Self::Text(length as usize),
            _ if ty.is_string() => Self::Text(MAX_VALUE_BYTES),
            _ => Self::None,
        }
    }

    /// Appends the value, if it is spelled plainly.
    #[inline]
    fn push(self, text: &str, vector: &mut Vector) -> Option<()> {
        let bytes = text.as_bytes();
        match self {
            Self::Integer { min, max } => {
                let (value, None) = decimal(bytes)? else { return None };
                vector.push_int(Some(value).filter(|value| (min..=max).contains(value))?);
            }
            Self::Float => vector.push_float(text.parse().ok().filter(|x: &f64| x.is_normal())?),
            Self::Numeric => {
                let (digits, scale) = decimal(bytes)?;
                vector.push_numeric(Numeric::from_parts(digits.into(), scale.unwrap_or(0) as u16));
            }
            Self::Decimal { scale, limit } => {
                let (digits, written) = decimal(bytes)?;
                let digits = digits
                    .checked_mul(10_i64.pow(scale.checked_sub(written.unwrap_or(0))?))
                    .filter(|digits| digits.unsigned_abs() < limit)?;
                vector.push_numeric(Numeric::from_parts(digits.into(), scale as u16));
            }
            Self::Date => vector.push_int(date(bytes)?.0.into()),
            Self::Text(most) if bytes.len() <= most => vector.push_bytes(bytes),
            Self::Padded(length) if bytes.len() <= length && bytes.is_ascii() => {
                vector.strings_mut().push_with(|out| {
                    let start = out.len();
                    out.resize(start + length, b' ');
                    out[start..start + bytes.len()].copy_from_slice(bytes);
                });
            }
            _ => return None,
        }
        Some(())
    }
}

/// The digits of a number such as `-12.50`, and how many follow its point if it has one.
#[inline]
fn decimal(text: &[u8]) -> Option<(i64, Option<u32>)> {
    let unsigned = text.strip_prefix(b"-").unwrap_or(text);
    if unsigned.len() > MAX_DIGITS || !unsigned.last()?.is_ascii_digit() {
        return None;
    }
    let (mut digits, mut scale) = (0, None);
    for (at, &byte) in unsigned.iter().enumerate() {
        match byte {
            b'0'..=b'9' => digits = digits * 10 + i64::from(byte - b'0'),
            b'.' if scale.is_none() => scale = Some((unsigned.len() - at - 1) as u32),
            _ => return None,
        }
    }
    Some((if unsigned.len() < text.len() { -digits } else { digits }, scale))
}

/// A date written as `2024-02-29`.
#[inline]
fn date(text: &[u8]) -> Option<Date> {
    let &[y0, y1, y2, y3, b'-', m0, m1, b'-', d0, d1] = text else { return None };
    let digits = [y0, y1, y2, y3, m0, m1, d0, d1].map(|byte| byte.wrapping_sub(b'0'));
    let pair = |at: usize| u32::from(digits[at]) * 10 + u32::from(digits[at + 1]);
    let year = pair(0) * 100 + pair(2);
    let is_plain = year > 0 && digits.iter().all(|&digit| digit < 10);
    is_plain.then(|| Date::from_ymd(year as i32, pair(4), pair(6)))?
}
