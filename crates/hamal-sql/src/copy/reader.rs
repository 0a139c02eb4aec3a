//! Takes text or CSV in pieces of any size, and hands on its rows in order.
//!
//! Input longer than one chunk is parsed on a second thread, a few chunks ahead of the caller, who
//! meanwhile inserts. The same few parcels go back and forth, so memory stays flat.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;

use super::parser::{Parcel, Parser};
use super::{Options, Rows, Shape};
use crate::error::{Error, Result, SqlState};

/// Large enough to hide the hand-over between threads, small enough to stay in cache.
const CHUNK_BYTES: usize = 256 << 10;

/// The most chunks that the parser's thread has at a time.
const LEAD: usize = 4;

/// Reads the data of a COPY FROM.
pub struct Reader {
    /// The parser, until it moves to its thread.
    parser: Option<Parser>,
    worker: Option<Worker>,
    filling: Parcel,
}

/// The parser's thread, which ends when this is dropped.
struct Worker {
    unparsed: Sender<Parcel>,
    parsed: Receiver<Parcel>,
    in_flight: usize,
}

impl Reader {
    /// A reader of rows of the given shape.
    pub fn new(options: &Options, shape: &Shape) -> Result<Self> {
        let parser = Some(Parser::new(options, shape)?);
        Ok(Self { parser, worker: None, filling: Parcel::default() })
    }

    /// Takes the next bytes, and passes to `insert` whatever rows are ready.
    pub fn write(
        &mut self,
        mut bytes: &[u8],
        mut insert: impl FnMut(&mut Rows) -> Result<()>,
    ) -> Result<()> {
        while let Some((now, later)) =
            bytes.split_at_checked(CHUNK_BYTES - self.filling.bytes.len())
        {
            self.filling.bytes.extend_from_slice(now);
            bytes = later;
            if let Some(parser) = self.parser.take() {
                self.worker = Some(Worker::spawn(parser)?);
            }
            let worker = self.worker.as_mut().ok_or_else(stopped)?;
            worker.send(std::mem::take(&mut self.filling))?;
            if worker.in_flight == LEAD {
                self.filling = worker.receive()?;
                deliver(&mut self.filling, &mut insert)?;
            }
        }
        self.filling.bytes.extend_from_slice(bytes);
        Ok(())
    }

    /// Passes the remaining rows to `insert`.
    pub fn finish(mut self, mut insert: impl FnMut(&mut Rows) -> Result<()>) -> Result<()> {
        self.filling.last = true;
        if let Some(mut parser) = self.parser {
            parser.parse(&mut self.filling);
            return deliver(&mut self.filling, &mut insert);
        }
        let mut worker = self.worker.ok_or_else(stopped)?;
        worker.send(self.filling)?;
        while worker.in_flight > 0 {
            deliver(&mut worker.receive()?, &mut insert)?;
        }
        Ok(())
    }
}

impl Worker {
    fn spawn(mut parser: Parser) -> Result<Self> {
        let ((unparsed, input), (output, parsed)) = (channel::<Parcel>(), channel());
        let work = move || {
            input.into_iter().all(|mut parcel| {
                parser.parse(&mut parcel);
                output.send(parcel).is_ok()
            })
        };
        thread::Builder::new().name("hamal-copy".into()).spawn(work).map_err(|error| {
            SqlState::OUT_OF_MEMORY.error(format!("could not start a thread for COPY: {error}"))
        })?;
        Ok(Self { unparsed, parsed, in_flight: 0 })
    }

    fn send(&mut self, parcel: Parcel) -> Result<()> {
        self.in_flight += 1;
        self.unparsed.send(parcel).map_err(|_| stopped())
    }

    fn receive(&mut self) -> Result<Parcel> {
        self.in_flight -= 1;
        self.parsed.recv().map_err(|_| stopped())
    }
}

/// The rows before a bad record go first, since one of them may have an earlier error.
fn deliver(parcel: &mut Parcel, insert: impl FnMut(&mut Rows) -> Result<()>) -> Result<()> {
    parcel.batches[..parcel.filled].iter_mut().try_for_each(insert)?;
    parcel.error.take().map_or(Ok(()), Err)
}

fn stopped() -> Error {
    Error::internal("COPY's parser has stopped")
}
