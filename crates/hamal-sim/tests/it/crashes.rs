//! Random crashes, simulated and real.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use hamal::Database;
use hamal_sim::workload::{Coverage, Simulation};
use hamal_sim::{Disk, Verdict, bank, in_parallel, open};

use crate::{answer, disk_with_rows, run};

#[test]
fn random_workloads_survive_random_faults() -> Verdict {
    let mut total = Coverage::default();
    in_parallel(4, |seed| Ok(Simulation::run(seed as u64, 50, false)?.coverage()))?
        .into_iter()
        .for_each(|coverage| total += coverage);
    assert!(
        total.faults > 40
            && total.losers > 10
            && total.crashes_in_recovery > 10
            && total.pages_written > 500,
        "{total:?}"
    );
    let Coverage {
        cascades,
        orphans_refused,
        prepared_ddl_recovered,
        waits_granted,
        deadlocks,
        ..
    } = total;
    assert!(
        ![cascades, orphans_refused, prepared_ddl_recovered, waits_granted, deadlocks].contains(&0),
        "{total:?}"
    );
    Ok(())
}

#[test]
fn a_seed_replays_byte_for_byte() -> Verdict {
    let images = in_parallel(2, |_| {
        Simulation::run(77, 20, false).map(|run| (run.disk().files("/"), run.coverage()))
    })?;
    assert!(images[0].1.waits_granted > 0 && images[0] == images[1]);
    Ok(())
}

#[test]
fn transfers_survive_kill_9_with_a_cache_far_smaller_than_the_data() -> Verdict {
    const ACCOUNTS: i32 = 4000;
    let dir = tempfile::tempdir()?;
    bank::open_accounts(&Database::open(dir.path())?, ACCOUNTS)?;
    let (mut rng, mut acknowledged) = (fastrand::Rng::with_seed(1), Vec::new());
    for round in 0..9_i64 {
        let mut command = Command::new(env!("CARGO_BIN_EXE_hamal-sim"));
        command
            .arg("transfers")
            .arg(dir.path())
            .args([ACCOUNTS.to_string(), (round << 32).to_string()]);
        let mut process = command.stdout(Stdio::piped()).spawn()?;
        let mut ids = BufReader::new(process.stdout.take().unwrap())
            .lines()
            .map(|line| line.unwrap().parse::<i64>().unwrap());
        let wanted = rng.usize(1..600);
        assert_eq!(ids.by_ref().take(wanted).map(|id| acknowledged.push(id)).count(), wanted);
        process.kill()?;
        acknowledged.extend(ids);
        process.wait()?;
        // The other rounds leave recovery to the next process.
        if round % 3 == 2 {
            bank::audit(&Database::open(dir.path())?, &acknowledged)?;
        }
    }
    Ok(())
}

#[test]
fn threads_lose_no_acknowledged_transfer_in_a_power_cut() -> Verdict {
    for seed in 0..6 {
        let disk = Disk::new(seed);
        bank::open_accounts(&open(&disk)?, 300)?;
        let mut options = hamal_sim::tiny(&disk);
        options.background = true;
        let database = hamal_sim::open_with(options)?;
        disk.plan(hamal_sim::Fault::Crash, 50 + seed * 90);
        let acknowledged = in_parallel(4, |thread| {
            let (mut connection, mut rng) =
                (database.connect()?, fastrand::Rng::with_seed(seed << 8 | thread as u64));
            connection.set("lock_timeout", "2s")?;
            let ids = ((thread as i64) << 32..).take(10_000);
            Ok(ids
                .take_while(|&id| bank::transfer(&mut connection, &mut rng, 300, id).is_ok())
                .collect::<Vec<_>>())
        })?;
        assert!(disk.has_struck() && disk.violation().is_none());
        disk.cut_power();
        bank::audit(&open(&disk)?, &acknowledged.concat())?;
    }
    Ok(())
}

#[test]
fn a_panic_rolls_its_transaction_back_and_leaves_the_rest_working() -> Verdict {
    let database = open(&disk_with_rows(10))?;
    let doomed = || {
        let _connection = run(&database, "BEGIN; UPDATE t SET v = 1");
        panic!("in the middle of a transaction");
    };
    assert!(std::thread::scope(|scope| scope.spawn(doomed).join()).is_err());
    run(&database, "SET lock_timeout = 1; UPDATE t SET v = v + 2");
    assert_eq!(answer(&database, "SELECT sum(v) FROM t"), "20");
    Ok(())
}
