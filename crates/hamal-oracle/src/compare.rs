//! Runs generated rounds on several databases and judges their answers.
//!
//! Rows must match as text, and errors by SQLSTATE. [`Excuse`] lists the only differences that are
//! let pass, and each is counted.

use std::collections::BTreeMap;
use std::fmt;

use crate::Result;
use crate::engine::{Engine, Outcome};
use crate::generate::{self, Kind, Statement};
use crate::server::Scratch;

/// The rows of each answer that a report shows.
const ROWS_SHOWN: usize = 6;

/// A reason why two right answers can differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Excuse {
    /// The statement breaks several rules, and which is met first depends on the order of rows.
    OtherErrorFirst,
    /// PostgreSQL's result has more digits than Hamal's `numeric` holds.
    Beyond38Digits,
}

#[derive(Default)]
pub struct Tally {
    rounds: usize,
    statements: usize,
    /// Statements that failed alike everywhere.
    errors: usize,
    excused: BTreeMap<Excuse, usize>,
    pub unexplained: usize,
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { rounds, statements, errors, excused, unexplained } = self;
        writeln!(
            f,
            "{statements} statements in {rounds} rounds, of which {errors} failed on every side"
        )?;
        write!(f, "explained differences: {excused:?}\n{unexplained} unexplained")
    }
}

struct Side {
    name: &'static str,
    engine: Box<dyn Engine>,
    has_indexes: bool,
}

/// Runs rounds from `seed` on, until there have been so many statements. Without a PostgreSQL
/// database, it compares only Hamal with itself.
pub fn run(seed: u64, statements: usize, postgres: Option<&Scratch>) -> Result<Tally> {
    let mut tally = Tally::default();
    while tally.statements < statements {
        let mut sides = Vec::new();
        if let Some(database) = postgres {
            let mut client = database.connect()?;
            client.batch_execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")?;
            sides.push(Side { name: "PostgreSQL", engine: Box::new(client), has_indexes: true });
        }
        for (name, has_indexes) in [("Hamal", true), ("Hamal without indexes", false)] {
            let connection = hamal::Database::open_in_memory()?.connect()?;
            sides.push(Side { name, engine: Box::new(connection), has_indexes });
        }
        run_round(seed.wrapping_add(tally.rounds as u64), &mut sides, &mut tally);
        tally.rounds += 1;
    }
    Ok(tally)
}

fn run_round(seed: u64, sides: &mut [Side], tally: &mut Tally) {
    for (number, statement) in (1..).zip(generate::round(seed)) {
        let taking_part =
            sides.iter_mut().filter(|side| side.has_indexes || statement.kind != Kind::Index);
        let outcomes: Vec<_> =
            taking_part.map(|side| (side.name, execute(side, &statement))).collect();
        tally.statements += 1;
        tally.errors += usize::from(outcomes.iter().all(|(_, outcome)| outcome.is_err()));
        let Some(pair) = outcomes.array_windows().find(|[(_, a), (_, b)]| !agree(a, b)) else {
            continue;
        };
        let [(first_name, first), (second_name, second)] = pair;
        match excuse(first, second) {
            Some(excuse) => *tally.excused.entry(excuse).or_default() += 1,
            None => {
                tally.unexplained += 1;
                println!("seed {seed}, statement {number}: {};", statement.sql);
                println!("  {first_name}: {}", describe(first, second));
                println!("  {second_name}: {}\n", describe(second, first));
            }
        }
        // From here on the databases may hold different data, and every answer would differ.
        let all_failed = outcomes.iter().all(|(_, outcome)| outcome.is_err());
        if statement.kind == Kind::Change && !all_failed {
            return;
        }
    }
}

fn execute(side: &mut Side, statement: &Statement) -> Outcome {
    let mut answer = side.engine.run(&statement.sql)?;
    if statement.kind != Kind::OrderedQuery {
        answer.rows.sort_unstable();
    }
    Ok(answer)
}

fn agree(first: &Outcome, second: &Outcome) -> bool {
    match (first, second) {
        (Ok(first), Ok(second)) => first == second,
        (Err(first), Err(second)) => first.code == second.code,
        _ => false,
    }
}

fn excuse(first: &Outcome, second: &Outcome) -> Option<Excuse> {
    let is_bad_data = |code: &str| code.starts_with("22") || code.starts_with("23");
    let too_long = |text: &String| {
        let digits = text.trim_start_matches(['-', '0', '.']).replacen('.', "", 1);
        digits.len() > 38 && digits.bytes().all(|byte| byte.is_ascii_digit())
    };
    match (first, second) {
        (Ok(answer), _) if answer.rows.iter().flatten().flatten().any(too_long) => {
            Some(Excuse::Beyond38Digits)
        }
        (Err(first), Err(second)) if is_bad_data(&first.code) && is_bad_data(&second.code) => {
            Some(Excuse::OtherErrorFirst)
        }

        _ => None,
    }
}

/// Describes an outcome by the rows that the other lacks or, if only the order differs, by its first.
fn describe(outcome: &Outcome, other: &Outcome) -> String {
    let answer = match outcome {
        Ok(answer) => answer,
        Err(failure) => return format!("{} {failure}", failure.code),
    };
    let other_rows = other.as_ref().map_or(&[][..], |other| &other.rows);
    let mut rows: Vec<_> =
        answer.rows.iter().filter(|row| !other_rows.contains(row)).take(ROWS_SHOWN).collect();
    if rows.is_empty() {
        rows.extend(answer.rows.iter().take(ROWS_SHOWN));
    }
    let mut text = format!(
        "{} rows of ({})",
        answer.count,
        answer.columns.as_deref().unwrap_or_default().join(", ")
    );
    for row in rows {
        let values: Vec<_> = row.iter().map(|value| value.as_deref().unwrap_or("NULL")).collect();
        text += &format!("\n    {}", values.join(" | "));
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::{Answer, Failure};

    fn row(value: &str) -> Outcome {
        Ok(Answer {
            columns: Some(vec!["a".into()]),
            rows: vec![vec![Some(value.into())]],
            count: 1,
        })
    }

    fn failure(code: &str) -> Outcome {
        Err(Failure { code: code.into(), message: String::new() })
    }

    #[test]
    fn wrong_answers_have_no_excuse() {
        let pairs = [
            (row("1.0"), row("1.00")),
            (row("1"), failure("22003")),
            (failure("22012"), row("1")),
            (failure("23505"), Ok(Answer::default())),
            (failure("22003"), failure("42883")),
        ];
        for (first, second) in pairs {
            assert!(!agree(&first, &second));
            assert_eq!(excuse(&first, &second), None);
        }
    }

    #[test]
    fn indexes_change_no_answer() {
        let tally = run(0, 2000, None).unwrap();
        assert_eq!(tally.unexplained, 0, "{tally}");
        assert!(
            tally.errors < tally.statements / 4,
            "too few statements run to their end: {tally}"
        );
    }
}
