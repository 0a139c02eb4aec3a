//! Threads that move money between accounts, and an audit of what is left after their process dies.

use std::collections::BTreeMap;

use fastrand::Rng;
use hamal::{Connection, Database, Result, params};

use crate::{Verdict, ensure, ensure_sound};

const OPENING_BALANCE: i64 = 1000;

/// Opens so many accounts, each padded to about a kilobyte.
pub fn open_accounts(database: &Database, accounts: i32) -> Result<()> {
    database.connect()?.execute_batch(&format!(
        "BEGIN;
         CREATE TABLE account (id int PRIMARY KEY, balance bigint NOT NULL, padding text);
         CREATE TABLE transfer (id bigint PRIMARY KEY, source int, target int, amount bigint);
         INSERT INTO account SELECT n, {OPENING_BALANCE}, repeat('x', 1000) FROM generate_series(0, {accounts} - 1) n;
         COMMIT"
    ))
}

/// Commits one random transfer under a new id.
pub fn transfer(connection: &mut Connection, rng: &mut Rng, accounts: i32, id: i64) -> Result<()> {
    let (source, target, amount) = (rng.i32(0..accounts), rng.i32(0..accounts), rng.i64(1..100));
    connection.transact(|tx| {
        let sql = "UPDATE account SET balance = balance + $2 WHERE id = $1";
        tx.execute(sql, params![source, -amount])?;
        tx.execute(sql, params![target, amount])?;
        tx.execute(
            "INSERT INTO transfer VALUES ($1, $2, $3, $4)",
            params![id, source, target, amount],
        )
        .map(drop)
    })
}

/// Fails unless every acknowledged transfer is there, and each balance is what the transfers that are
/// there make it. Returns their number.
pub fn audit(database: &Database, acknowledged: &[i64]) -> Verdict<usize> {
    let connection = database.connect()?;
    let mut statement = connection.prepare("SELECT id, source, target, amount FROM transfer")?;
    let transfers = statement
        .query_map((), |row| Ok((row.get(0)?, (row.get(1)?, row.get(2)?, row.get(3)?))))?;
    let transfers: BTreeMap<i64, (i32, i32, i64)> = transfers.collect::<Result<_>>()?;
    let lost: Vec<_> = acknowledged.iter().filter(|id| !transfers.contains_key(id)).collect();
    ensure!(lost.is_empty(), "acknowledged transfers are lost: {lost:?}");

    let mut statement = connection.prepare("SELECT id, balance FROM account")?;
    let mut balances: BTreeMap<i32, i64> =
        statement.query_map((), |row| Ok((row.get(0)?, row.get(1)?)))?.collect::<Result<_>>()?;
    for &(source, target, amount) in transfers.values() {
        *balances.entry(source).or_default() += amount;
        *balances.entry(target).or_default() -= amount;
    }
    ensure!(
        !balances.is_empty() && balances.values().all(|&balance| balance == OPENING_BALANCE),
        "money has been made or lost"
    );
    ensure_sound(database).map(|()| transfers.len())
}
