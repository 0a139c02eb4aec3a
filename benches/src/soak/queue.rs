//! A queue table. Each worker adds a job at one end and takes one from the other, in two commits.

use std::sync::atomic::{AtomicI64, Ordering};

use hamal::Connection;
use hamal_benches::clients::{Limit, Run, drive};
use hamal_benches::peer::{Client, Engine, Hamal, Statement};
use hamal_benches::{Result, expect};

pub const WORKERS: usize = 2;
const BACKLOG: i64 = 1000;
const TAKE: &str = "DELETE FROM job
    WHERE id = (SELECT id FROM job ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED) RETURNING id";

pub struct Queue {
    next: AtomicI64,
    /// The sum of the ids of the jobs that have been taken.
    taken: AtomicI64,
}

impl Queue {
    pub fn load(hamal: &Hamal) -> Result<Queue> {
        hamal.connect()?.batch(&format!(
            "CREATE TABLE job (id bigint PRIMARY KEY, payload text NOT NULL);
             INSERT INTO job SELECT n, repeat('p', 80) FROM generate_series(0, {BACKLOG} - 1) n"
        ))?;
        Ok(Queue { next: BACKLOG.into(), taken: 0.into() })
    }

    pub fn run(&self, workers: &mut [Connection], limit: Limit) -> Result<Run> {
        drive(workers, limit, |client, clock| {
            let mut add = client.prepare("INSERT INTO job VALUES ($1, repeat('p', 80))")?;
            let mut take = client.prepare(TAKE)?;
            clock.repeat(|| {
                add.execute(hamal::params![self.next.fetch_add(1, Ordering::Relaxed)])?;
                self.taken.fetch_add(take.one(&[], |row| row.int(0))?, Ordering::Relaxed);
                Ok(())
            })
        })
    }

    /// Fails unless each job was taken once or is still there.
    pub fn audit(&self, hamal: &Hamal) -> Result<()> {
        let client = hamal.connect()?;
        let [jobs, taken] = [&self.next, &self.taken].map(|count| count.load(Ordering::Relaxed));
        expect("jobs left", client.digest("SELECT count(*) FROM job")?, BACKLOG)?;
        let left = client.digest("SELECT sum(id) FROM job")?;
        expect("the sum of the jobs' ids", taken + left, jobs * (jobs - 1) / 2)
    }
}
