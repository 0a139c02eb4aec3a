//! What is measured, on a table of a key, an integer and 80 bytes of text.

use std::sync::Barrier;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::{Duration, Instant};

use fastrand::Rng;
use tempfile::TempDir;

use crate::peer::{Arg, Client, Engine, Statement};
use crate::{Result, timed};

/// The rows of the table unless a benchmark says otherwise.
pub const ROWS: i64 = 1_000_000;
const POINT_READ: &str = "SELECT balance, note FROM account WHERE id = $1";

/// The table, in a directory that is removed afterwards.
pub struct Accounts<E> {
    /// The database.
    pub engine: E,
    /// Where it is.
    pub dir: TempDir,
    rows: i64,
    next_transfer: AtomicI64,
}

/// How a run of transfers went.
#[derive(Clone, Copy, Debug)]
pub struct Transfers {
    /// From the first to the last.
    pub time: Duration,
    /// The longest that one took.
    pub worst: Duration,
}

impl<E: Engine> Accounts<E> {
    /// With no rows yet.
    pub fn empty(rows: i64, cache: u64) -> Result<Self> {
        let dir = tempfile::tempdir()?;
        let engine = E::open(dir.path(), cache)?;
        engine.connect()?.batch(&format!(
            "CREATE TABLE account (id {key} PRIMARY KEY, balance bigint NOT NULL, note text NOT NULL);
             CREATE TABLE transfer (id {key} PRIMARY KEY, source bigint, target bigint, amount bigint)",
            key = E::KEY
        ))?;
        Ok(Accounts { engine, dir, rows, next_transfer: AtomicI64::new(0) })
    }

    /// Loaded, with nothing left in the log.
    pub fn loaded(rows: i64, cache: u64) -> Result<Self> {
        let accounts = Self::empty(rows, cache)?;
        accounts.insert(0..rows)?;
        accounts.engine.settle()?;
        Ok(accounts)
    }

    /// Inserts rows one by one, prepared, in one transaction.
    pub fn insert(&self, ids: impl Iterator<Item = i64>) -> Result<Duration> {
        let (client, note) = (self.engine.connect()?, "n".repeat(80));
        let mut insert = client.prepare("INSERT INTO account VALUES ($1, $2, $3)")?;
        let (time, ()) = timed(|| {
            client.batch(E::BEGIN)?;
            for id in ids {
                insert.execute(&[Arg::Int(id), Arg::Int(opening_balance(id)), Arg::Text(&note)])?;
            }
            client.batch("COMMIT")
        })?;
        Ok(time)
    }

    /// Runs a query with a random key so many times, and returns the time and the sum of the digests.
    pub fn query_keys(
        &self,
        client: &E::Client,
        sql: &str,
        count: u64,
        seed: u64,
    ) -> Result<(Duration, i64)> {
        let (mut query, mut rng) = (client.prepare(sql)?, Rng::with_seed(seed));
        timed(|| (0..count).map(|_| query.digest(&[Arg::Int(rng.i64(0..self.rows))])).sum())
    }

    /// Reads random rows through a prepared statement.
    pub fn point_reads(
        &self,
        client: &E::Client,
        count: u64,
        seed: u64,
    ) -> Result<(Duration, i64)> {
        self.query_keys(client, POINT_READ, count, seed)
    }

    /// Reads random rows, each by a statement of its own text.
    pub fn fresh_reads(&self, client: &E::Client, count: u64) -> Result<(Duration, i64)> {
        let mut rng = Rng::with_seed(1);
        timed(|| {
            (0..count)
                .map(|_| {
                    client.digest(&format!(
                        "SELECT balance, note FROM account WHERE id = {}",
                        rng.i64(0..self.rows)
                    ))
                })
                .sum()
        })
    }

    /// Commits so many transfers in all, each two updates and an insert. With `is_hot`, all come from
    /// one account.
    pub fn transfers(&self, threads: usize, count: u64, is_hot: bool) -> Result<Transfers> {
        let end = self.next_transfer.load(Ordering::Relaxed) + count as i64;
        let ready = Barrier::new(threads + 1);
        let teller = || -> Result<(Duration, Instant)> {
            let client = self.engine.connect();
            ready.wait();
            let client = client?;
            let (mut begin, mut commit) = (client.prepare(E::BEGIN)?, client.prepare("COMMIT")?);
            let mut update =
                client.prepare("UPDATE account SET balance = balance + $1 WHERE id = $2")?;
            let mut insert = client.prepare("INSERT INTO transfer VALUES ($1, $2, $3, $4)")?;
            let mut worst = Duration::ZERO;
            while let Ok(id) =
                self.next_transfer.try_update(Ordering::Relaxed, Ordering::Relaxed, |id| {
                    (id < end).then_some(id + 1)
                })
            {
                let (start, mut rng) = (Instant::now(), Rng::with_seed(id as u64));
                let [source, target] =
                    [if is_hot { 0 } else { rng.i64(0..self.rows) }, rng.i64(0..self.rows)]
                        .map(Arg::Int);
                let amount = rng.i64(1..100);
                let mut attempt = || {
                    begin.execute(&[])?;
                    update.execute(&[Arg::Int(-amount), source])?;
                    update.execute(&[Arg::Int(amount), target])?;
                    insert.execute(&[Arg::Int(id), source, target, Arg::Int(amount)])?;
                    commit.execute(&[])
                };
                while let Err(error) = attempt() {
                    if !E::Client::is_conflict(&*error) {
                        return Err(error);
                    }
                    client.batch("ROLLBACK")?;
                }
                worst = worst.max(start.elapsed());
            }
            Ok((worst, Instant::now()))
        };
        std::thread::scope(|scope| {
            let tellers: Vec<_> = (0..threads).map(|_| scope.spawn(teller)).collect();
            ready.wait();
            let start = Instant::now();
            let mut run = Transfers { time: Duration::ZERO, worst: Duration::ZERO };
            for teller in tellers {
                let (worst, end) = teller.join().map_err(|_| "a thread panicked")??;
                run = Transfers { time: run.time.max(end - start), worst: run.worst.max(worst) };
            }
            Ok(run)
        })
    }

    /// Fails unless the money and the count of transfers are what they must be.
    pub fn audit(&self) -> Result<()> {
        let client = self.engine.connect()?;
        let found = (
            client.digest("SELECT CAST(sum(balance) AS bigint) FROM account")?,
            client.digest("SELECT count(*) FROM transfer")?,
        );
        let expected =
            ((0..self.rows).map(opening_balance).sum(), self.next_transfer.load(Ordering::Relaxed));
        if found == expected {
            Ok(())
        } else {
            Err(format!("{} holds {found:?}, not {expected:?}", E::NAME).into())
        }
    }
}

/// Scattered, so that an index on it is in another order than the key.
fn opening_balance(id: i64) -> i64 {
    id * 7919 % 100_003
}
