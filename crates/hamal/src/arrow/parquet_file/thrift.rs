//! Walks over a structure in Thrift's compact protocol, which Parquet uses for its footer and the
//! headers of its pages, without building anything.
//!
//! A struct is a run of fields ended by a zero. A field starts with a byte that holds its kind in the
//! low half, and in the high half how far its id is from the last field's.

use std::io::{self, Read};

use crate::Result;
use crate::arrow::unreadable;

/// Parquet's own structures nest about eight deep.
const MAX_DEPTH: usize = 32;

/// A value as the walk meets it. The contents of a list or struct follow.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Met {
    Bool,
    Byte,
    Int(i64),
    Bytes,
    List,
    Struct,
    Other,
}

/// Walks over one struct. `visit` is given each value after the ids of the fields that lead to it.
/// The items of a list have the list's own path.
pub fn walk(input: impl Read, visit: impl FnMut(&[i16], Met) -> Result<()>) -> Result<()> {
    Walk { input, visit, path: Vec::new() }.fields(0)
}

struct Walk<R, V> {
    input: R,
    visit: V,
    path: Vec<i16>,
}

impl<R: Read, V: FnMut(&[i16], Met) -> Result<()>> Walk<R, V> {
    fn fields(&mut self, depth: usize) -> Result<()> {
        let mut id: i16 = 0;
        loop {
            let start = byte(&mut self.input)?;
            id = match (start >> 4, start & 15) {
                (_, 0) => return Ok(()),
                (0, _) => zigzag(&mut self.input)? as i16,
                (step, _) => id.wrapping_add(step.into()),
            };
            self.path.push(id);
            match start & 15 {
                // A field's kind is also its truth, whereas a list has a byte for each.
                1 | 2 => (self.visit)(&self.path, Met::Bool)?,
                kind => self.value(kind, depth + 1)?,
            }
            self.path.pop();
        }
    }

    fn value(&mut self, kind: u8, depth: usize) -> Result<()> {
        if depth > MAX_DEPTH {
            return Err(unreadable("its metadata is nested too deeply"));
        }
        let input = &mut self.input;
        let (met, skipped) = match kind {
            1 | 2 => (Met::Bool, 1),
            3 => (Met::Byte, 1),
            4..=6 => (Met::Int(zigzag(input)?), 0),
            7 => (Met::Other, 8),
            8 => (Met::Bytes, varint(input)?),
            9 | 10 => {
                let start = byte(input)?;
                let count = if start >> 4 == 15 { varint(input)? } else { (start >> 4).into() };
                (self.visit)(&self.path, Met::List)?;
                return (0..count).try_for_each(|_| self.value(start & 15, depth + 1));
            }
            12 => return (self.visit)(&self.path, Met::Struct).and_then(|()| self.fields(depth)),
            13 => (Met::Other, 16),
            // Parquet has no maps.
            _ => return Err(damaged()),
        };
        skip(input, skipped)?;
        (self.visit)(&self.path, met)
    }
}

pub fn damaged() -> crate::Error {
    unreadable("it is damaged")
}

pub fn skip(input: &mut impl Read, length: u64) -> Result<()> {
    match io::copy(&mut input.take(length), &mut io::sink()) {
        Ok(skipped) if skipped == length => Ok(()),
        Ok(_) => Err(damaged()),
        Err(error) => Err(unreadable(error)),
    }
}

fn byte(input: &mut impl Read) -> Result<u8> {
    let mut byte = [0];
    input.read_exact(&mut byte).map_err(unreadable)?;
    Ok(byte[0])
}

/// Seven bits to a byte, lowest first.
pub fn varint(input: &mut impl Read) -> Result<u64> {
    let mut value = 0;
    for shift in (0..64).step_by(7) {
        let byte = byte(input)?;
        value |= u64::from(byte & 0x7F) << shift;
        if byte < 0x80 {
            return Ok(value);
        }
    }
    Err(damaged())
}

/// A varint with the sign in its lowest bit.
pub fn zigzag(input: &mut impl Read) -> Result<i64> {
    varint(input).map(|bits| (bits >> 1) as i64 ^ -((bits & 1) as i64))
}
