//! Hamal beside SQLite, row by row. The engines take turns, each figure is a median, and their answers
//! must agree.

use std::io::{Seek, Write};
use std::time::Duration;

use hamal_benches::peer::{Arg, CACHE, Client, Engine, Hamal, Sqlite, Statement};
use hamal_benches::workloads::{Accounts, ROWS};
use hamal_benches::{Result, median, size_of_dir, timed};

#[derive(clap::Args)]
pub struct Args {
    /// Turns for each engine
    #[arg(long, default_value_t = 3)]
    rounds: usize,
    /// Run only the groups with these names: reads, transfers, bulk, open, large
    groups: Vec<String>,
}

/// The time for so many operations, and a digest of their answers.
type Sample = Result<(Duration, i64)>;

/// Runs the same expression for both engines.
macro_rules! compare {
    ($args:expr, $name:expr, $count:expr, |$each:pat_param| $pair:expr => $work:expr) => {{
        let (hamal, sqlite) = $pair;
        $args.row(
            $name,
            $count as f64,
            &mut || {
                let $each = hamal;
                $work
            },
            &mut || {
                let $each = sqlite;
                $work
            },
        )?
    }};
}

impl Args {
    fn wants(&self, group: &str) -> bool {
        self.groups.is_empty() || self.groups.iter().any(|wanted| wanted == group)
    }

    fn row(
        &self,
        name: &str,
        count: f64,
        hamal: &mut dyn FnMut() -> Sample,
        sqlite: &mut dyn FnMut() -> Sample,
    ) -> Result<()> {
        let (mut ours, mut theirs) = (Vec::new(), Vec::new());
        for _ in 0..self.rounds {
            let (our, their) = (hamal()?, sqlite()?);
            if our.1 != their.1 {
                return Err(format!("{name}: the answers differ: {} and {}", our.1, their.1).into());
            }
            ours.push(count / our.0.as_secs_f64());
            theirs.push(count / their.0.as_secs_f64());
        }
        let (ours, theirs) = (median(ours), median(theirs));
        println!("| {name} | {ours:.0}/s | {theirs:.0}/s | {:.2} |", ours / theirs);
        Ok(())
    }
}

pub fn run(args: &Args) -> Result<()> {
    println!(
        "SQLite {}\n\n| workload | Hamal | SQLite | ratio |\n|---|---|---|---|",
        rusqlite::version()
    );
    if ["reads", "transfers", "open"].iter().any(|group| args.wants(group)) {
        let pair =
            (Accounts::<Hamal>::loaded(ROWS, CACHE)?, Accounts::<Sqlite>::loaded(ROWS, CACHE)?);
        let sizes = (
            pair.0.dir.path().join("data").metadata()?.len() as f64,
            size_of_dir(pair.1.dir.path())? as f64,
        );
        println!(
            "| data file | {:.0} MB | {:.0} MB | {:.2} |",
            sizes.0 / 1e6,
            sizes.1 / 1e6,
            sizes.0 / sizes.1
        );
        if args.wants("reads") {
            reads(args, &pair.0, &pair.1)?;
        }
        if args.wants("transfers") {
            transfers(args, &pair.0, &pair.1)?;
        }
        if args.wants("open") {
            let dirs = (pair.0.dir, pair.1.dir);
            drop((pair.0.engine, pair.1.engine));
            let name = "open, read one row, close";
            args.row(name, 200.0, &mut || open_and_read::<Hamal>(dirs.0.path()), &mut || {
                open_and_read::<Sqlite>(dirs.1.path())
            })?;
        }
    }
    if args.wants("bulk") {
        bulk(args)?;
    }
    if args.wants("large") {
        let (rows, cache) = (10 * ROWS, 64 << 20);
        let (hamal, sqlite) =
            (Accounts::<Hamal>::loaded(rows, cache)?, Accounts::<Sqlite>::loaded(rows, cache)?);
        compare!(args, "point reads, 10 million rows, 64 MiB cache", 200_000, |of| (&hamal, &sqlite) => of.point_reads(&of.engine.connect()?, 200_000, 1));
        compare!(args, "transfers, 10 million rows, 64 MiB cache", 10_000, |of| (&hamal, &sqlite) => Ok((of.transfers(1, 10_000, false)?.time, 0)));
    }
    Ok(())
}

fn reads(args: &Args, hamal: &Accounts<Hamal>, sqlite: &Accounts<Sqlite>) -> Result<()> {
    const READS: u64 = 300_000;
    const SUM: &str = "SELECT CAST(sum(balance) AS bigint) FROM account WHERE balance > 50000";
    const RANGE: &str = "SELECT balance, note FROM account WHERE id >= $1 AND id < $1 + 100";
    let clients = (hamal.engine.connect()?, sqlite.engine.connect()?);
    let pair = ((hamal, &clients.0), (sqlite, &clients.1));
    // Fills both caches.
    Client::digest(&clients.0, SUM).and(Client::digest(&clients.1, SUM))?;
    compare!(args, "point reads, prepared, autocommit", READS, |(of, client)| pair => of.point_reads(client, READS, 1));
    compare!(args, "point reads, prepared, in one transaction", READS, |(of, client)| pair => {
        client.batch("BEGIN")?;
        of.point_reads(client, READS, 1).and_then(|sample| client.batch("COMMIT").map(|()| sample))
    });
    compare!(args, "point reads, prepared, two threads", 2 * READS, |(of, _)| pair => on_two_threads(of, READS));
    compare!(args, "point reads, fresh text", READS, |(of, client)| pair => of.fresh_reads(client, READS));
    compare!(args, "range reads of 100 rows", 20_000, |(of, client)| pair => of.query_keys(client, RANGE, 20_000, 1));
    compare!(args, "filtered sum, rows", 5 * ROWS, |(_, client)| pair => timed(|| (0..5).map(|_| Client::digest(client, SUM)).sum()));
    Ok(())
}

fn on_two_threads<E: Engine>(accounts: &Accounts<E>, reads: u64) -> Sample {
    let reader = |seed| {
        let client = accounts.engine.connect()?;
        client.digest("SELECT count(note) FROM account")?;
        accounts.point_reads(&client, reads, seed)
    };
    let (first, second) = std::thread::scope(|scope| {
        let other = scope.spawn(|| reader(1));
        (reader(2), other.join())
    });
    let (first, second) = (first?, second.map_err(|_| "a thread panicked")??);
    Ok((first.0.max(second.0), first.1 + second.1))
}

fn transfers(args: &Args, hamal: &Accounts<Hamal>, sqlite: &Accounts<Sqlite>) -> Result<()> {
    println!("| syncs of a 200-byte write, for scale | {:.0}/s | | |", raw_sync_rate()?);
    for (name, threads, is_hot) in [
        ("1 writer", 1, false),
        ("8 writers", 8, false),
        ("32 writers", 32, false),
        ("32 writers, one hot row", 32, true),
    ] {
        // The same count would be over too soon for the one and take too long for the other.
        let counts = (if threads == 1 { 5000 } else { 40_000 }, 5000);
        let (mut worst, before) = ((Duration::ZERO, Duration::ZERO), hamal.engine.0.stats());
        let sample =
            |run: hamal_benches::workloads::Transfers, count: u64, worst: &mut Duration| {
                *worst = run.worst.max(*worst);
                (run.time / count as u32, 0)
            };
        args.row(
            &format!("transfers, {name}"),
            1.0,
            &mut || Ok(sample(hamal.transfers(threads, counts.0, is_hot)?, counts.0, &mut worst.0)),
            &mut || {
                Ok(sample(sqlite.transfers(threads, counts.1, is_hot)?, counts.1, &mut worst.1))
            },
        )?;
        let after = hamal.engine.0.stats();
        match (threads, is_hot) {
            (1, _) => println!(
                "| log for each transfer | {} bytes | | |",
                (after.log_bytes - before.log_bytes) / (after.commits - before.commits)
            ),
            (32, false) => println!(
                "| worst wait, 32 writers | {:.0?} | {:.0?} | {:.3} |",
                worst.0,
                worst.1,
                worst.0.div_duration_f64(worst.1)
            ),
            _ => {}
        }
    }
    hamal.audit().and(sqlite.audit())
}

fn raw_sync_rate() -> Result<f64> {
    const SYNCS: u32 = 3000;
    let mut file = tempfile::tempfile()?;
    file.write_all(&vec![0; 1 << 20])
        .and_then(|()| file.sync_all())
        .and_then(|()| file.rewind())?;
    let (time, ()) = timed(|| {
        Ok((0..SYNCS)
            .try_for_each(|_| file.write_all(&[1; 200]).and_then(|()| file.sync_data()))?)
    })?;
    Ok(f64::from(SYNCS) / time.as_secs_f64())
}

fn open_and_read<E: Engine>(dir: &std::path::Path) -> Sample {
    let once = |id| {
        E::open(dir, CACHE)?
            .connect()?
            .prepare("SELECT id, note FROM account WHERE id = $1")?
            .digest(&[Arg::Int(id)])
    };
    timed(|| (0..200).map(|round| once(round * 4001)).sum())
}

fn bulk(args: &Args) -> Result<()> {
    fn load<E: Engine>(is_random: bool) -> Sample {
        let accounts = Accounts::<E>::empty(ROWS, CACHE)?;
        let mut ids: Vec<i64> = (0..ROWS).collect();
        if is_random {
            fastrand::Rng::with_seed(1).shuffle(&mut ids);
            accounts.engine.connect()?.batch("CREATE INDEX by_balance ON account (balance)")?;
        }
        let time = accounts.insert(ids.into_iter())?;
        accounts.audit().map(|()| (time, 0))
    }
    fn change_all<E: Engine>(sql: &str) -> Sample {
        let accounts = Accounts::<E>::loaded(ROWS, CACHE)?;
        let client = accounts.engine.connect()?;
        Client::digest(&client, "SELECT count(note) FROM account")?;
        timed(|| Ok(client.prepare(sql)?.execute(&[])? as i64))
    }
    let rows = ROWS as f64;
    args.row("insert, prepared, one transaction", rows, &mut || load::<Hamal>(false), &mut || {
        load::<Sqlite>(false)
    })?;
    args.row(
        "insert, random keys, a second index",
        rows,
        &mut || load::<Hamal>(true),
        &mut || load::<Sqlite>(true),
    )?;
    for (name, sql) in [
        ("update all", "UPDATE account SET balance = balance + 1"),
        ("delete all", "DELETE FROM account"),
    ] {
        args.row(name, rows, &mut || change_all::<Hamal>(sql), &mut || change_all::<Sqlite>(sql))?;
    }
    Ok(())
}
