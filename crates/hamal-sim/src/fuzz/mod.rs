//! Feeds the engine input that is nearly right, and checks that it answers or refuses.
//!
//! Each target has an entry point that takes any bytes, which is what `cargo fuzz` calls. [`run`]
//! calls the same entry points with seeded mutations of real input, and needs no special build.

mod mutate;
mod row;
mod seeds;
mod statement;
mod wire;

use std::time::{Duration, Instant};

use fastrand::Rng;

pub use self::row::RowFuzzer;
pub use self::seeds::Seeds;
pub use self::statement::StatementFuzzer;
pub use self::wire::WireFuzzer;
use crate::{Failure, Verdict};

/// The stack of a thread that Rust starts, and so of many that use the library.
const STACK_BYTES: usize = 2 << 20;

/// A statement that takes this long, in spite of its timeout, is reported as slow.
const SLOW: Duration = Duration::from_secs(3);

/// What is fed.
#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum Target {
    /// SQL, through the library.
    Statements,
    /// Messages, through the server.
    Wire,
    /// Bytes, as a stored row.
    Rows,
}

/// What became of the inputs.
#[derive(Debug, Default)]
pub struct Tally {
    /// How many were answered.
    pub accepted: u64,
    /// How many got an error.
    pub refused: u64,
    /// The start of each statement that was slow.
    pub slow: Vec<String>,
}

impl Tally {
    fn count(&mut self, accepted: bool) {
        *(if accepted { &mut self.accepted } else { &mut self.refused }) += 1;
    }
}

/// Feeds `target` about a hundred inputs, which depend only on `seed` and `seeds`. With `trace`, each
/// is printed first, so that the last one shows what ended the process.
pub fn run(target: Target, seed: u64, seeds: &Seeds, trace: bool, tally: &mut Tally) -> Verdict {
    let rng = &mut Rng::with_seed(seed);
    let work = || match target {
        Target::Statements => statements(rng, seeds, trace, tally),
        Target::Wire => messages(rng, seeds, trace, tally),
        Target::Rows => rows(rng, trace, tally),
    };
    std::thread::scope(|scope| {
        let thread =
            std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work)?;
        thread.join().unwrap_or_else(|_| Err(Failure("it panicked".into())))
    })
    .map_err(|failure| Failure(format!("seed {seed}: {failure:?}")))
}

/// Runs a stretch of one script, each statement after some mutations of it, so that they find the
/// tables that they name.
fn statements(rng: &mut Rng, seeds: &Seeds, trace: bool, tally: &mut Tally) -> Verdict {
    let (fuzzer, script) = (StatementFuzzer::new()?, seeds.script(rng));
    let start = rng.usize(..script.len());
    for sql in script[..start].iter().filter(|sql| seeds::defines(sql)) {
        fuzzer.execute(sql)?;
    }
    for original in script[start..].iter().take(25) {
        let mutated = [(); 3].map(|()| mutate::statement(original, seeds, rng));
        for sql in mutated.iter().chain([original]) {
            if trace {
                eprintln!("{sql};");
            }
            let began = Instant::now();
            tally.count(fuzzer.execute(sql)?);
            tally.slow.extend((began.elapsed() > SLOW).then(|| excerpt(sql).to_owned()));
        }
    }
    fuzzer.finish()
}

fn messages(rng: &mut Rng, seeds: &Seeds, trace: bool, tally: &mut Tally) -> Verdict {
    let fuzzer = WireFuzzer::new()?;
    for _ in 0..100 {
        let bytes = fuzzer.conversation(seeds, rng);
        if trace {
            eprintln!("{}", bytes.escape_ascii());
        }
        tally.count(fuzzer.send(&bytes)?);
    }
    fuzzer.finish()
}

fn rows(rng: &mut Rng, trace: bool, tally: &mut Tally) -> Verdict {
    let fuzzer = RowFuzzer::new()?;
    for _ in 0..100 {
        let mut row = fuzzer.sample.clone();
        (0..rng.usize(1..4)).for_each(|_| mutate::bytes(&mut row, rng));
        if trace {
            eprintln!("{}", row.escape_ascii());
        }
        tally.count(fuzzer.read(&row)?);
    }
    Ok(())
}

fn excerpt(text: &str) -> &str {
    &text[..text.floor_char_boundary(400)]
}
