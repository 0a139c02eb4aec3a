//! COPY to and from the client.

use bytes::Bytes;
use hamal::{CopyIn, CopyOut, SqlState};
use pgwire::messages::PgWireFrontendMessage as Request;
use pgwire::messages::copy::{CopyData, CopyDone, CopyInResponse, CopyOutResponse};

use super::Session;
use super::reply::Tag;
use crate::failure::{Failure, Result};

impl Session<'_, '_> {
    pub(super) fn copy_in(&mut self, mut copy: CopyIn) -> Result<Tag> {
        let (columns, binary) = (copy.columns().len(), copy.is_binary());
        let formats = vec![binary.into(); columns];
        self.wire.send(&CopyInResponse::new(binary.into(), columns as i16, formats))?;
        self.wire.flush()?;
        self.wire.set_idle_timeout(None)?;
        loop {
            match self.wire.receive()? {
                Request::CopyData(piece) => copy.write(&piece.data)?,
                Request::CopyDone(_) => return Ok(Tag::counted("COPY", copy.finish()?)),
                Request::CopyFail(fail) => {
                    let message = format!("COPY from stdin failed: {}", fail.message);
                    return Err(SqlState::QUERY_CANCELED.error(message).into());
                }
                // Clients send these after any Execute, before they know that it is a COPY.
                Request::Sync(_) | Request::Flush(_) => {}
                _ => return Err(Failure::violation("unexpected message during COPY from stdin")),
            }
        }
    }

    pub(super) fn copy_out(&mut self, mut copy: CopyOut) -> Result<Tag> {
        let (columns, binary) = (copy.columns().len(), copy.is_binary());
        let formats = vec![binary.into(); columns];
        self.wire.send(&CopyOutResponse::new(binary.into(), columns as i16, formats))?;
        while let Some(piece) = copy.next()? {
            self.wire.send(&CopyData::new(Bytes::copy_from_slice(piece)))?;
        }
        self.wire.send(&CopyDone::new())?;
        Ok(Tag::counted("COPY", copy.rows_copied()))
    }
}
