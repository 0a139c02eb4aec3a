//! Steady change to a table of constant size. Each transaction deletes a row, updates another, and
//! inserts one with a new random key. The texts vary in length, and the balance has an index.

use std::sync::atomic::{AtomicU64, Ordering};

use fastrand::Rng;
use hamal::Connection;
use hamal_benches::clients::{Limit, Run, drive};
use hamal_benches::peer::Arg::{Int, Text};
use hamal_benches::peer::{Client, Engine, Hamal, Statement};
use hamal_benches::{Result, expect};

const WRITERS: u64 = 4;
const INSERT: &str = "INSERT INTO account VALUES ($1, $2, $3)";

pub struct Churn {
    rows: u64,
    money: i64,
    notes: String,
    next: AtomicU64,
}

/// Each has rows of its own, and so knows which keys exist.
pub struct Writer {
    client: Connection,
    keys: Vec<i64>,
    rng: Rng,
}

/// Scatters the numbers, and gives no key twice.
fn key(number: u64) -> i64 {
    number.wrapping_mul(0x9e37_79b9_7f4a_7c15) as i64
}

impl Churn {
    pub fn load(hamal: &Hamal, rows: u64) -> Result<Churn> {
        let (client, mut rng) = (hamal.connect()?, Rng::with_seed(0));
        let mut churn = Churn { rows, money: 0, notes: "n".repeat(120), next: rows.into() };
        client.batch(
            "CREATE TABLE account (id bigint PRIMARY KEY, balance bigint NOT NULL, note text NOT NULL);
             CREATE INDEX ON account (balance);
             BEGIN",
        )?;
        let mut insert = Client::prepare(&client, INSERT)?;
        for number in 0..rows {
            let balance = rng.i64(0..100_000);
            churn.money += balance;
            insert.execute(&[Int(key(number)), Int(balance), Text(churn.note(&mut rng))][..])?;
        }
        client.batch("COMMIT").map(|()| churn)
    }

    fn note(&self, rng: &mut Rng) -> &str {
        &self.notes[..rng.usize(40..=120)]
    }

    pub fn writers(&self, hamal: &Hamal) -> Result<Vec<Writer>> {
        let writer = |number| {
            let keys = (number..self.rows).step_by(WRITERS as usize).map(key).collect();
            Ok(Writer { client: hamal.connect()?, keys, rng: Rng::with_seed(number) })
        };
        (0..WRITERS).map(writer).collect()
    }

    /// The transactions begun so far.
    pub fn count(&self) -> u64 {
        self.next.load(Ordering::Relaxed) - self.rows
    }

    pub fn run(&self, writers: &mut [Writer], limit: Limit) -> Result<Run> {
        drive(writers, limit, |Writer { client, keys, rng }, clock| {
            let mut delete =
                client.prepare("DELETE FROM account WHERE id = $1 RETURNING balance")?;
            let mut update = client
                .prepare("UPDATE account SET balance = balance + $1, note = $2 WHERE id = $3")?;
            let mut insert = client.prepare(INSERT)?;
            clock.repeat(|| {
                let old = rng.usize(..keys.len());
                let other = keys[(old + rng.usize(1..keys.len())) % keys.len()];
                let (new, amount) =
                    (key(self.next.fetch_add(1, Ordering::Relaxed)), rng.i64(1..100));
                client.retry(|| {
                    client.batch("BEGIN")?;
                    let balance = delete.one(&[Int(keys[old])], |row| row.int(0))?;
                    update.execute(&[Int(amount), Text(self.note(rng)), Int(other)][..])?;
                    insert.execute(&[Int(new), Int(balance - amount), Text(self.note(rng))][..])?;
                    client.batch("COMMIT")
                })?;
                keys[old] = new;
                Ok(())
            })
        })
    }

    /// Every snapshot has the same count of rows and the same money.
    pub fn audit(&self, reader: &Connection) -> Result<()> {
        let mut totals = reader.prepare("SELECT count(*), sum(balance) FROM account")?;
        let found = totals.one(&[], |row| Ok((row.int(0)?, row.int(1)?)))?;
        expect("rows and money in a snapshot", found, (self.rows as i64, self.money))
    }
}
