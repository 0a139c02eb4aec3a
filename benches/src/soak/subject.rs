//! A database under both loads, with a snapshot always open.
//!
//! Each snapshot lasts for so many transactions, and the next begins before it ends. One that lasted for
//! so long would hold more garbage whenever the machine ran faster.

use std::path::Path;
use std::time::Duration;

use hamal::Connection;
use hamal_benches::Result;
use hamal_benches::clients::Limit;
use hamal_benches::peer::{Client, Engine, Hamal};

use super::churn::{Churn, Writer};
use super::queue::{Queue, WORKERS};

const POLL: Duration = Duration::from_millis(10);

pub struct Subject {
    hamal: Hamal,
    churn: Churn,
    writers: Vec<Writer>,
    queue: Queue,
    workers: Vec<Connection>,
    reader: Connection,
    /// The transactions that a snapshot lasts for, and the count at which the open one ends.
    span: u64,
    renewal: u64,
}

impl Subject {
    pub fn load(dir: &Path, rows: u64, cache: u64) -> Result<Subject> {
        let hamal = Hamal::open(dir, cache)?;
        let (churn, queue) = (Churn::load(&hamal, rows)?, Queue::load(&hamal)?);
        hamal.settle()?;
        let (writers, reader) = (churn.writers(&hamal)?, snapshot(&hamal, &churn)?);
        let (workers, span) = (hamal.clients(WORKERS)?, rows / 4);
        Ok(Subject { hamal, churn, writers, queue, workers, reader, span, renewal: span })
    }

    /// Runs the loads for so long, and returns the rates of transactions and of queue jobs.
    pub fn run(&mut self, time: Duration) -> Result<[f64; 2]> {
        let (Subject { hamal, churn, writers, queue, workers, reader, span, renewal }, limit) =
            (self, Limit::Time(time));
        std::thread::scope(|scope| {
            let loads = [
                scope.spawn(|| churn.run(writers, limit)),
                scope.spawn(|| queue.run(workers, limit)),
            ];
            while !loads[0].is_finished() {
                std::thread::sleep(POLL);
                if churn.count() >= *renewal {
                    *renewal += *span;
                    let old = std::mem::replace(reader, snapshot(hamal, churn)?);
                    churn.audit(&old)?;
                    old.batch("COMMIT")?;
                }
            }
            let [changes, jobs] = loads.map(|load| load.join().map_err(|_| "a load panicked"));
            Ok([changes??.rate(), jobs??.rate()])
        })
    }

    /// Writes every page, so that none is written in another database's turn.
    pub fn settle(&self) -> Result<()> {
        self.hamal.settle()
    }

    pub fn audit(&self) -> Result<()> {
        self.churn.audit(&self.reader)?;
        self.churn.audit(&self.hamal.connect()?)?;
        self.queue.audit(&self.hamal)
    }
}

fn snapshot(hamal: &Hamal, churn: &Churn) -> Result<Connection> {
    let reader = hamal.connect()?;
    reader.batch(Hamal::BEGIN_READ)?;
    churn.audit(&reader).map(|()| reader)
}
