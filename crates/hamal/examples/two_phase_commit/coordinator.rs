//! Two-phase commit over two databases, with presumed abort.
//!
//! The decision is a row that the first database's half inserts, so it is made durable by the very
//! commit of that half. After a crash, a half that is still prepared in the first database was never
//! decided, and one in the second commits exactly if its row is there.

use hamal::{Connection, Database, Result, params, quote_literal};

/// Makes the accounts, with `balance` in each, unless they are there.
pub fn set_up(first: &Database, second: &Database, balance: i64) -> Result<()> {
    for database in [first, second] {
        database.connect()?.transact(|tx| {
            tx.execute_batch(
                "CREATE TABLE IF NOT EXISTS account (id int PRIMARY KEY, balance bigint CHECK (balance >= 0));
                 CREATE TABLE IF NOT EXISTS decision (name text PRIMARY KEY)",
            )?;
            tx.execute("INSERT INTO account VALUES (1, $1) ON CONFLICT DO NOTHING", params![balance])
        })?;
    }
    Ok(())
}

/// Moves `amount` from the first database's account to the second's, or else changes neither.
/// After an error, [`recover`] settles which.
pub fn transfer(first: &Database, second: &Database, name: &str, amount: i64) -> Result<()> {
    let (first, second, quoted) = (first.connect()?, second.connect()?, quote_literal(name));
    for (conn, change) in [(&first, -amount), (&second, amount)] {
        conn.execute("BEGIN", params![])?;
        conn.execute("UPDATE account SET balance = balance + $1 WHERE id = 1", params![change])?;
    }
    first.execute("INSERT INTO decision VALUES ($1)", params![name])?;

    for phase in ["PREPARE TRANSACTION", "COMMIT PREPARED"] {
        first.execute(&format!("{phase} {quoted}"), params![])?;
        second.execute(&format!("{phase} {quoted}"), params![])?;
    }
    first.execute("DELETE FROM decision WHERE name = $1", params![name]).map(drop)
}

/// Settles every transfer that is in doubt. Run it after opening, before any new transfer.
pub fn recover(first: &Database, second: &Database) -> Result<()> {
    let (first, second) = (first.connect()?, second.connect()?);
    for name in in_doubt(&first)? {
        first.execute(&format!("ROLLBACK PREPARED {}", quote_literal(&name)), params![])?;
    }
    for name in in_doubt(&second)? {
        let decided =
            first.prepare("SELECT FROM decision WHERE name = $1")?.exists(params![name])?;
        let outcome = if decided { "COMMIT" } else { "ROLLBACK" };
        second.execute(&format!("{outcome} PREPARED {}", quote_literal(&name)), params![])?;
    }
    Ok(())
}

/// The balance of a database's account.
pub fn balance(database: &Database) -> Result<i64> {
    database
        .connect()?
        .query_row("SELECT balance FROM account WHERE id = 1", params![], |row| row.get(0))
}

fn in_doubt(conn: &Connection) -> Result<Vec<String>> {
    conn.query("SELECT gid FROM pg_prepared_xacts", params![])?.mapped(|row| row.get(0)).collect()
}
