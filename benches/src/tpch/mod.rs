//! The 22 queries of TPC-H beside PostgreSQL, with the data cached. The engines take turns and each
//! time is a median. Their answers must agree with each other and, at scale 1, with the reference.

mod data;
mod queries;

use std::time::Duration;

use hamal::{Connection, Database};
use hamal_benches::postgres::Postgres;
use hamal_benches::{Result, median, timed};

/// The cache of each engine, which holds all the data at scale 1.
const CACHE: &str = "2GB";

#[derive(clap::Args)]
pub struct Args {
    /// The scale factor. At 1, lineitem has 6 million rows
    #[arg(long, default_value_t = 1.0)]
    scale: f64,
    /// Turns for each engine
    #[arg(long, default_value_t = 3)]
    rounds: usize,
    /// Run only the queries with these numbers
    #[arg(value_parser = clap::value_parser!(i32).range(1..=22))]
    queries: Vec<i32>,
}

/// Each row, as its values with `|` between them.
type Answer = Vec<String>;

pub fn run(args: &Args) -> Result<()> {
    let dir = tempfile::tempdir()?;
    let db = Database::options().set("cache_size", CACHE)?.open(dir.path().join("hamal"))?;
    let hamal = db.connect()?;
    let buffers = format!("shared_buffers={CACHE}");
    let postgres = Postgres::create(&[
        &buffers,
        "work_mem=128MB",
        "maintenance_work_mem=512MB",
        "max_wal_size=8GB",
        "random_page_cost=1.1",
        "jit=off",
    ])?;
    data::load(args.scale, dir.path(), &hamal, &postgres)?;

    println!("| query | Hamal | PostgreSQL | speed-up |\n|---|---|---|---|");
    let (mut all_times, mut wrong) = (Vec::new(), Vec::new());
    for number in (1..=22).filter(|number| args.queries.is_empty() || args.queries.contains(number))
    {
        let sql = queries::text(number, args.scale)?;
        let reference = queries::reference(number, args.scale);
        let mut times = [Vec::new(), Vec::new()];
        for _ in 0..args.rounds.max(1) {
            let (ours, theirs) =
                (timed(|| ask_hamal(&hamal, &sql))?, ask_postgres(&postgres, &sql)?);
            if ![&theirs.1].into_iter().chain(&reference).all(|other| agree(&ours.1, other)) {
                wrong.push(number);
            }
            times[0].push(ours.0.as_secs_f64());
            times[1].push(theirs.0.as_secs_f64());
        }
        let times = times.map(median);
        print_row(&format!("Q{number}"), times);
        all_times.push(times);
    }
    let mean = |engine: usize| {
        let logarithms = all_times.iter().map(|times| times[engine].ln());
        (logarithms.sum::<f64>() / all_times.len() as f64).exp()
    };
    print_row("geometric mean", [mean(0), mean(1)]);
    wrong.dedup();
    if wrong.is_empty() { Ok(()) } else { Err(format!("the answers differ for {wrong:?}").into()) }
}

fn print_row(name: &str, [ours, theirs]: [f64; 2]) {
    println!("| {name} | {:.0} ms | {:.0} ms | {:.1}x |", ours * 1e3, theirs * 1e3, theirs / ours);
}

fn ask_hamal(conn: &Connection, sql: &str) -> Result<Answer> {
    let rows = conn.query(sql, [])?.mapped(|row| {
        let values = (0..row.columns().len()).map(|at| Ok(row.text(at)?.unwrap_or_default()));
        Ok(values.collect::<hamal::Result<Vec<_>>>()?.join("|"))
    });
    Ok(rows.collect::<hamal::Result<_>>()?)
}

/// Timed by `psql` itself, which leaves out starting it and connecting.
fn ask_postgres(postgres: &Postgres, sql: &str) -> Result<(Duration, Answer)> {
    let output = postgres.psql().args(["-c", "\\timing on", "-c", sql]).output()?;
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&output.stderr).into());
    }
    let mut lines: Answer = String::from_utf8(output.stdout)?.lines().map(String::from).collect();
    let timing = lines.pop().unwrap_or_default();
    let milliseconds: f64 = timing.split(' ').nth(1).ok_or("psql printed no time")?.parse()?;
    Ok((Duration::from_secs_f64(milliseconds / 1e3), lines))
}

/// Whether two answers have the same rows in the same order. The reference pads its values, and
/// rounds numbers to two decimals.
fn agree(ours: &Answer, other: &Answer) -> bool {
    let same_value = |(a, b): (&str, &str)| match (a.trim().parse::<f64>(), b.trim().parse::<f64>())
    {
        (Ok(a), Ok(b)) => (a - b).abs() <= 0.01_f64.max(a.abs() * 1e-7),
        _ => a.trim() == b.trim(),
    };
    ours.len() == other.len()
        && ours.iter().zip(other).all(|(a, b)| a.split('|').zip(b.split('|')).all(same_value))
}
