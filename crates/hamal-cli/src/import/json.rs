//! The rows of JSON Lines: an object on each line, whose keys are the columns.

use std::collections::HashMap;
use std::fmt;
use std::io::{BufRead, BufReader, Read};

use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::record::{Origin, Record, Records};
use super::table::MAX_COLUMNS;
use super::{Result, names};

pub struct JsonLines<'a, R> {
    text: BufReader<R>,
    nulls: &'a [String],
    line: String,
    number: u64,
    columns: Columns,
}

/// The keys met so far.
#[derive(Default)]
struct Columns {
    headings: Vec<String>,
    positions: HashMap<String, usize>,
}

impl<'a, R: Read> JsonLines<'a, R> {
    /// Reads `text`, in which the strings `nulls` stand for null.
    pub fn new(text: R, nulls: &'a [String]) -> Self {
        let (text, columns) = (BufReader::new(text), Columns::default());
        Self { text, nulls, line: String::new(), number: 0, columns }
    }
}

impl<R: Read> Records for JsonLines<'_, R> {
    fn read(&mut self, record: &mut Record) -> Result<bool> {
        let object = loop {
            self.line.clear();
            self.number += 1;
            if self.text.read_line(&mut self.line)? == 0 {
                return Ok(false);
            }
            // Files that were joined may each bring a byte-order mark.
            match self
                .line
                .trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}' || c == '\x1a')
            {
                "" => {}
                object => break object,
            }
        };
        let invalid = |error| invalid_line(self.number, object, &error);
        let mut parser = serde_json::Deserializer::from_str(object);
        let members = parser.deserialize_map(Members).map_err(invalid)?;
        parser.end().map_err(invalid)?;

        record.reset(self.number);
        for (key, value) in members {
            let position = self.columns.position(key, record)?;
            match value.get().as_bytes()[0] {
                b'n' => {}
                b'{' | b'[' => record.set(position, value.get(), Origin::JsonNested),
                b'"' => {
                    let text: String = serde_json::from_str(value.get()).map_err(invalid)?;
                    if !self.nulls.contains(&text) {
                        record.set(position, &text, Origin::JsonString);
                    }
                }
                _ => record.set(position, value.get(), Origin::JsonLiteral),
            }
        }
        Ok(true)
    }

    fn headings(&self) -> &[String] {
        &self.columns.headings
    }
}

impl Columns {
    /// The column of `key`. One that differs only in case or padding from an earlier key shares its
    /// column, unless the `record` has both.
    fn position(&mut self, key: String, record: &Record) -> Result<usize> {
        let is_free = |position: &usize| record.get(*position).is_none();
        match self.positions.get(&key) {
            Some(position) if is_free(position) => return Ok(*position),
            Some(_) => return Err(format!("line {}: two values for \"{key}\"", record.line).into()),
            None => {}
        }
        let plain = names::plain(&key);
        let similar = self.headings.iter().position(|heading| names::plain(heading) == plain);
        let position = similar.filter(is_free).filter(|_| !plain.is_empty()).unwrap_or_else(|| {
            self.headings.push(key.clone());
            self.headings.len() - 1
        });
        if position == MAX_COLUMNS {
            return Err(
                format!("line {}: more than {MAX_COLUMNS} different keys", record.line).into()
            );
        }
        self.positions.insert(key, position);
        Ok(position)
    }
}

fn invalid_line(number: u64, text: &str, error: &serde_json::Error) -> String {
    if text.starts_with('[') || text == "{" {
        return format!(
            "line {number}: expected JSON Lines, with a whole object on each line; \
             jq -c '.[]' makes that of an array"
        );
    }
    let message = error.to_string();
    let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
    format!("line {number}, column {}: {cause}", error.column())
}

/// Reads an object's members in order, with their values as they are written.
struct Members;

impl<'de> Visitor<'de> for Members {
    type Value = Vec<(String, &'de RawValue)>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON object")
    }

    fn visit_map<M: MapAccess<'de>>(
        self,
        mut map: M,
    ) -> std::result::Result<Self::Value, M::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect()
    }
}
