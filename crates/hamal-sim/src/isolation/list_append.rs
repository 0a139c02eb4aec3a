//! Random concurrent histories, checked for cycles of dependencies.
//!
//! Each row holds a list, and a write appends a number that is used only once. So a row's final list
//! gives the order of its writes, and each read shows which of them it came after. A key with no row
//! is an empty list: the first append to it is an insert, which races with others and with range reads.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use fastrand::Rng;
use hamal::{Connection, params};

use crate::{Call, Disk, Failure, Verdict, ensure, ensure_sound, in_parallel, open_with, tiny};

const THREADS: usize = 6;
/// The keys in use move on, so that new ones keep appearing. Their long tails make the leaves split.
const WINDOW: i32 = 12;
const APPENDS_PER_KEY: u32 = 3;

type List = Vec<u32>;

/// What a committed transaction did.
#[derive(Debug, Default)]
struct History {
    appends: Vec<u32>,
    reads: Vec<(i32, List)>,
}

/// Runs so many transactions on each of several threads, and returns how many committed.
pub fn check(seed: u64, transactions: u32) -> Verdict<usize> {
    let disk = Disk::new(seed);
    // A slow sync leaves time to see a commit that is not yet durable.
    disk.set_hook(|call, _| {
        std::thread::sleep(Duration::from_micros(if call == Call::Sync { 100 } else { 0 }))
    });
    let mut options = tiny(&disk);
    (options.background, options.cache_size) = (true, 1 << 20);
    let database = open_with(options)?;
    let connection = database.connect()?;
    connection.execute_batch(
        "CREATE TABLE lists (k int, tail text DEFAULT repeat('-', 700), list text, PRIMARY KEY (k, tail));
         INSERT INTO lists (k, list) SELECT -n, '' FROM generate_series(1, 200) n",
    )?;
    let next_number = AtomicU32::new(0);
    let client = |thread| -> Verdict<Vec<History>> {
        let (connection, mut rng) =
            (database.connect()?, Rng::with_seed(seed << 8 | thread as u64));
        let mut committed = Vec::new();
        for _ in 0..transactions {
            match transact(&connection, &mut rng, &next_number) {
                Ok(history) => committed.extend(history),
                Err(error) if error.code() == "40P01" => connection.execute_batch("ROLLBACK")?,
                Err(error) => return Err(error.into()),
            }
        }
        Ok(committed)
    };
    let histories: Vec<History> = in_parallel(THREADS, client)?.into_iter().flatten().collect();
    let lists = read(&connection, 0, i32::MAX, "")?;
    ensure_acyclic(&dependencies(&histories, &lists)?)
        .map_err(|Failure(problem)| Failure(format!("seed {seed}: {problem}")))?;
    ensure_sound(&database).map(|()| histories.len())
}

fn read(
    connection: &Connection,
    first: i32,
    last: i32,
    order: &str,
) -> hamal::Result<BTreeMap<i32, List>> {
    let parse = |list: String| list.split(' ').filter_map(|number| number.parse().ok()).collect();
    let mut statement = connection
        .prepare(&format!("SELECT k, list FROM lists WHERE k BETWEEN $1 AND $2 {order}"))?;
    statement
        .query_map(params![first, last], |row| Ok((row.get(0)?, parse(row.get(1)?))))?
        .collect()
}

/// Returns what it did, unless it chose to roll back.
fn transact(
    connection: &Connection,
    rng: &mut Rng,
    next_number: &AtomicU32,
) -> hamal::Result<Option<History>> {
    let is_read_only = rng.u8(..4) == 0;
    connection.execute_batch(if is_read_only { "BEGIN READ ONLY" } else { "BEGIN" })?;
    let mut history = History::default();
    for _ in 0..rng.u8(1..5) {
        let key =
            (next_number.load(Ordering::Relaxed) / APPENDS_PER_KEY) as i32 + rng.i32(0..WINDOW);
        if !is_read_only && rng.bool() {
            let number = next_number.fetch_add(1, Ordering::Relaxed);
            let sql = "INSERT INTO lists (k, list) VALUES ($1, $2) \
                       ON CONFLICT (k, tail) DO UPDATE SET list = lists.list || ' ' || excluded.list";
            connection.execute(sql, params![key, number.to_string()])?;
            history.appends.push(number);
        } else {
            let last = key + rng.i32(0..4);
            let mut found = read(
                connection,
                key,
                last,
                if rng.bool() { "ORDER BY k DESC, tail DESC" } else { "" },
            )?;
            history
                .reads
                .extend((key..=last).map(|key| (key, found.remove(&key).unwrap_or_default())));
        }
    }
    let commits = rng.u8(..8) > 0;
    connection.execute_batch(if commits { "COMMIT" } else { "ROLLBACK" })?;
    Ok(commits.then_some(history))
}

/// For each transaction, those that must come after it.
fn dependencies(
    histories: &[History],
    lists: &BTreeMap<i32, List>,
) -> Verdict<Vec<BTreeSet<usize>>> {
    let own = |(index, history): (usize, &History)| {
        history.appends.iter().map(|&number| (number, index)).collect::<Vec<_>>()
    };
    let writers: BTreeMap<u32, usize> = histories.iter().enumerate().flat_map(own).collect();
    let mut stored: Vec<u32> = lists.values().flatten().copied().collect();
    stored.sort_unstable();
    ensure!(
        stored.iter().eq(writers.keys()),
        "the lists do not hold just the committed appends, each once"
    );

    let mut after = vec![BTreeSet::new(); histories.len()];
    let mut order = |first: usize, second: usize| {
        if first != second {
            after[first].insert(second);
        }
    };
    lists
        .values()
        .flat_map(|list| list.windows(2))
        .for_each(|pair| order(writers[&pair[0]], writers[&pair[1]]));
    for (reader, history) in histories.iter().enumerate() {
        for (key, seen) in &history.reads {
            let list = lists.get(key).map_or(&[][..], Vec::as_slice);
            ensure!(
                list.starts_with(seen),
                "key {key} was read as {seen:?}, and ended as {list:?}"
            );
            seen.last().into_iter().for_each(|number| order(writers[number], reader));
            list.get(seen.len()).into_iter().for_each(|number| order(reader, writers[number]));
        }
    }
    Ok(after)
}

/// Takes away transactions that nothing comes before, until none is left or a cycle is.
fn ensure_acyclic(after: &[BTreeSet<usize>]) -> Verdict {
    let mut earlier = vec![0; after.len()];
    after.iter().flatten().for_each(|&later| earlier[later] += 1);
    let mut free: Vec<usize> = (0..after.len()).filter(|&index| earlier[index] == 0).collect();
    while let Some(index) = free.pop() {
        for &later in &after[index] {
            earlier[later] -= 1;
            free.extend((earlier[later] == 0).then_some(later));
        }
    }
    let stuck = earlier.iter().filter(|&&count| count > 0).count();
    ensure!(stuck == 0, "{stuck} transactions are on or after a cycle of dependencies");
    Ok(())
}
