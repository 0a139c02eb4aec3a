//! The messages that carry a statement's result.

use std::fmt;

use bytes::BytesMut;
use hamal::{Column, CommandTag, Row, Rows};
use pgwire::messages::data::DataRow;
use pgwire::messages::response::{CommandComplete, EmptyQueryResponse};

use super::Session;
use crate::failure::Result;
use crate::format::{FieldWriter, Formats, fields};
use crate::wire::Wire;

/// What a statement did. Its command is empty if there was no statement in the text.
#[derive(Clone, Copy)]
pub struct Tag {
    pub command: &'static str,
    pub rows: Option<u64>,
}

impl Tag {
    pub fn counted(command: &'static str, rows: u64) -> Self {
        Self { command, rows: Some(rows) }
    }
}

impl From<&'static str> for Tag {
    fn from(command: &'static str) -> Self {
        Self { command, rows: None }
    }
}

impl From<CommandTag> for Tag {
    fn from(tag: CommandTag) -> Self {
        Self { command: tag.command(), rows: tag.rows() }
    }
}

impl fmt::Display for Tag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.command, self.rows) {
            ("INSERT", Some(rows)) => write!(f, "INSERT 0 {rows}"),
            (command, Some(rows)) => write!(f, "{command} {rows}"),
            (command, None) => f.write_str(command),
        }
    }
}

/// A row on its way to the client.
pub enum Record<'r> {
    /// As a statement gives it.
    Live(Row<'r>),
    /// As a spool keeps it: each field in text, and then in binary.
    Spooled(&'r [u8]),
}

/// Sends rows in the formats that the client chose.
pub struct RowSender<'f> {
    formats: &'f Formats,
    fields: FieldWriter,
    message: DataRow,
}

impl<'f> RowSender<'f> {
    pub fn new(formats: &'f Formats, columns: &[Column]) -> Self {
        let message = DataRow::new(BytesMut::new(), columns.len() as i16);
        Self { formats, fields: FieldWriter::default(), message }
    }

    pub fn send(&mut self, record: Record, wire: &mut Wire) -> Result<()> {
        let out = &mut self.message.data;
        out.clear();
        match record {
            Record::Live(row) => {
                for column in 0..row.columns().len() {
                    self.fields.put(&row, column, self.formats.is_binary(column), out)?;
                }
            }
            Record::Spooled(bytes) => {
                for (at, field) in fields(bytes).enumerate() {
                    if self.formats.is_binary(at / 2) == (at % 2 == 1) {
                        out.extend_from_slice(field);
                    }
                }
            }
        }
        wire.send(&self.message)
    }
}

/// Sends all of `rows`, which are computed no faster than the client takes them.
pub fn send_rows(mut rows: Rows, formats: &Formats, wire: &mut Wire) -> Result<Tag> {
    let mut sender = RowSender::new(formats, rows.columns());
    while let Some(row) = rows.next()? {
        sender.send(Record::Live(row), wire)?;
    }
    Ok(rows.command_tag().into())
}

impl Session<'_, '_> {
    pub(super) fn send_complete(&mut self, tag: Tag) -> Result<()> {
        self.send_notices()?;
        match tag.command {
            "" => self.wire.send(&EmptyQueryResponse::new()),
            _ => self.wire.send(&CommandComplete::new(tag.to_string())),
        }
    }
}
