//! The cases by which recovery is taught.

use hamal_sim::{Verdict, open, open_with, tiny};
use hamal_storage::Recovery;

use crate::{answer, disk_with, log_entries, run};

const ACCOUNTS: &str = "CREATE TABLE account (name text PRIMARY KEY, balance int);
                        INSERT INTO account VALUES ('A', 1000), ('B', 2000), ('C', 700)";
const BALANCES: &str = "SELECT balance FROM account ORDER BY name";

fn add(name: &str, amount: i32) -> String {
    format!("UPDATE account SET balance = balance + {amount} WHERE name = '{name}';")
}

#[test]
fn a_crash_keeps_just_what_had_committed() -> Verdict {
    let t0 = format!("BEGIN; {} {}", add("A", -50), add("B", 50));
    let t1 = format!("{t0} COMMIT; BEGIN; {}", add("C", -100));
    for (script, balances) in
        [(&t0, "1000 2000 700"), (&t1, "950 2050 700"), (&format!("{t1} COMMIT"), "950 2050 600")]
    {
        // With the changed pages on disk, undo must act. Without, redo must.
        for checkpoint in ["CHECKPOINT", "CHECKPOINT FULL"] {
            let disk = disk_with(ACCOUNTS);
            let database = open(&disk)?;
            let _in_flight = run(&database, script);
            run(&database, checkpoint);
            disk.cut_power();
            assert_eq!(answer(&open(&disk)?, BALANCES), balances);
        }
    }
    Ok(())
}

#[test]
fn only_the_transaction_in_flight_is_undone_with_one_clr_for_each_update() -> Verdict {
    let disk = disk_with(ACCOUNTS);
    let database = open(&disk)?;
    let commits = run(&database, &format!("BEGIN; {}", add("A", 1)));
    let rolls_back = run(&database, &format!("BEGIN; {}", add("B", 1)));
    run(&database, "CHECKPOINT");
    commits.execute_batch("COMMIT")?;
    rolls_back.execute_batch("ROLLBACK")?;
    let _in_flight =
        run(&database, &format!("BEGIN; {} {} {}", add("A", 10), add("B", 10), add("C", 10)));
    database.storage().step(hamal_storage::Task::FlushLog)?;
    disk.cut_power();
    let before = log_entries(&disk);
    let loser = before.last().and_then(|entry| entry.txn);

    let mut options = tiny(&disk);
    options.recovery = Recovery::Full;
    let database = open_with(options)?;
    database.storage().step(hamal_storage::Task::FlushLog)?;
    assert_eq!(answer(&database, BALANCES), "1001 2000 700");
    let report = database.storage().recovery_report();
    assert_eq!((report.losers, report.undone_records), (1, 3));

    let added = log_entries(&disk).split_off(before.len());
    assert!(added.iter().all(|entry| entry.txn == loser));
    assert_eq!(
        added.iter().map(|entry| entry.kind).collect::<Vec<_>>(),
        ["clr", "clr", "clr", "abort"]
    );
    let updates = before.iter().rev().filter(|entry| entry.txn == loser);
    for (update, clr) in updates.zip(&added) {
        assert_eq!(clr.undo_next_lsn, Some(update.prev_lsn.unwrap_or_default()));
    }
    Ok(())
}
