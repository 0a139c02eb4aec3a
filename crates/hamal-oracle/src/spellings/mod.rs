//! Gives PostgreSQL and Hamal generated text to read as a value, and templates to fill in.
//!
//! Hamal must never give another value than PostgreSQL, or a value where PostgreSQL gives an error.
//! It may refuse an odd spelling, or give another error code, but in few cases of a family.

mod dates;
mod intervals;
mod scalars;
mod templates;

use std::fmt;

use fastrand::Rng;
use hamal::quote_literal;

use crate::Result;
use crate::engine::{Engine, Outcome};
use crate::server::Scratch;

/// The most cases in a hundred that only Hamal may refuse, and that may have another error code.
const TOLERATED_PERCENT: usize = 6;

/// A zone with daylight saving, and with an offset in minutes.
const ZONE: &str = "SET TIME ZONE 'America/St_Johns'";

type Family = fn(&mut Source) -> Case;

const FAMILIES: &[(&str, Family)] = &[
    ("timestamp", dates::timestamp),
    ("time-of-day", dates::time),
    ("zones", dates::zones),
    ("fields", dates::fields),
    ("interval", intervals::interval),
    ("iso-interval", intervals::iso_interval),
    ("to_timestamp", templates::to_timestamp),
    ("to_char-date", templates::date_to_char),
    ("to_char-number", templates::number_to_char),
    ("to_number", templates::to_number),
    ("number", scalars::number),
    ("other-scalars", scalars::other),
    ("array", scalars::array),
    ("json", scalars::json),
];

struct Case {
    expression: String,
    /// The same in stricter spellings. Hamal may accept what PostgreSQL refuses if it gives the value
    /// that PostgreSQL gives for one of these. The manual lists such liberties.
    respelled: Vec<String>,
}

impl From<String> for Case {
    fn from(expression: String) -> Self {
        Self { expression, respelled: Vec::new() }
    }
}

/// The choices that make up cases.
struct Source(Rng);

impl Source {
    fn chance(&mut self, percent: u32) -> bool {
        self.0.u32(..100) < percent
    }

    /// One of the alternatives that bars separate.
    fn pick(&mut self, alternatives: &'static str) -> &'static str {
        let index = self.0.usize(..alternatives.split('|').count());
        alternatives.split('|').nth(index).unwrap_or_default()
    }

    /// As [`pick`](Self::pick) in so many cases of a hundred, and otherwise nothing.
    fn maybe(&mut self, percent: u32, alternatives: &'static str) -> &'static str {
        if self.chance(percent) { self.pick(alternatives) } else { "" }
    }

    /// From one to `most` of what `make` gives, end to end.
    fn some(&mut self, most: usize, mut make: impl FnMut(&mut Self) -> String) -> String {
        (0..self.0.usize(1..=most)).map(|_| make(self)).collect()
    }

    fn digits(&mut self, most: usize) -> String {
        self.some(most, |source| source.0.digit(10).to_string())
    }

    /// In so many cases of a hundred, drops a character, or adds or substitutes one of `alphabet`.
    fn mistype(&mut self, percent: u32, text: String, alphabet: &str) -> String {
        if !self.chance(percent) {
            return text;
        }
        let mut chars: Vec<char> = text.chars().collect();
        let at = self.0.usize(..=chars.len());
        let dropped = usize::from(at < chars.len() && self.chance(60));
        let added = alphabet.chars().nth(self.0.usize(..alphabet.chars().count()));
        chars.splice(at..at + dropped, added.filter(|_| dropped == 0 || self.chance(50)));
        chars.into_iter().collect()
    }
}

fn cast(text: &str, ty: &str) -> String {
    format!("{}::{ty}", quote_literal(text))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Verdict {
    SameValue,
    SameError,
    /// Only Hamal gives a value, and it is that of a stricter spelling.
    Liberty,
    Refused,
    OtherError,
    Wrong,
}

#[derive(Default)]
struct Tally([usize; 6]);

impl Tally {
    fn passes(&self) -> bool {
        let [values, .., refused, other_errors, wrong] = self.0;
        let cases: usize = self.0.iter().sum();
        // A family that hardly ever gives a value would show nothing.
        wrong == 0
            && refused.max(other_errors) * 100 <= cases * TOLERATED_PERCENT
            && values * 5 >= cases
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [values, errors, liberties, refused, other_errors, wrong] = self.0;
        write!(
            f,
            "{values} same values, {errors} same errors, {liberties} liberties, {refused} refused, \
             {other_errors} other errors, {wrong} wrong"
        )
    }
}

/// Tries so many cases of each family whose name starts with `prefix`, and returns whether all pass.
pub fn run(seed: u64, cases: usize, prefix: &str, verbose: bool) -> Result<bool> {
    let scratch = Scratch::create()?;
    let (mut postgres, mut hamal) =
        (scratch.connect()?, hamal::Database::open_in_memory()?.connect()?);
    postgres.run(ZONE)?;
    hamal.run(ZONE)?;
    let families: Vec<_> = FAMILIES.iter().filter(|(name, _)| name.starts_with(prefix)).collect();
    if families.is_empty() {
        return Err(format!("no family's name starts with \"{prefix}\"").into());
    }
    let mut passed = true;
    for (name, family) in families {
        let (mut source, mut tally) = (Source(Rng::with_seed(seed)), Tally::default());
        for _ in 0..cases {
            let Case { expression, respelled } = family(&mut source);
            let (theirs, ours) =
                (select(&mut postgres, &expression), select(&mut hamal, &expression));
            let stricter = respelled.iter().map(|expression| select(&mut postgres, expression));
            let verdict = judge(&theirs, &ours, stricter);
            tally.0[verdict as usize] += 1;
            if verdict == Verdict::Wrong
                || (verbose && matches!(verdict, Verdict::Refused | Verdict::OtherError))
            {
                let (theirs, ours) = (describe(&theirs), describe(&ours));
                println!("{verdict:?}: {expression}  PostgreSQL: {theirs}  Hamal: {ours}");
            }
        }
        println!("{name}: {tally}{}", if tally.passes() { "" } else { ": FAILED" });
        passed &= tally.passes();
    }
    Ok(passed)
}

fn select(engine: &mut impl Engine, expression: &str) -> Outcome {
    engine.run(&format!("SELECT {expression} AS value"))
}

fn judge(theirs: &Outcome, ours: &Outcome, mut stricter: impl Iterator<Item = Outcome>) -> Verdict {
    match (theirs, ours) {
        (_, Err(ours)) if ours.code.starts_with("XX") => Verdict::Wrong,
        (Ok(theirs), Ok(ours)) if theirs == ours => Verdict::SameValue,
        (Err(theirs), Err(ours)) if theirs.code == ours.code => Verdict::SameError,
        (Err(_), Err(_)) => Verdict::OtherError,
        (Ok(_), Err(_)) => Verdict::Refused,
        (Err(_), Ok(ours)) if stricter.any(|it| it.is_ok_and(|it| it == *ours)) => Verdict::Liberty,
        (_, Ok(_)) => Verdict::Wrong,
    }
}

fn describe(outcome: &Outcome) -> String {
    match outcome {
        Ok(answer) => format!("{:?}", answer.rows.iter().flatten().flatten().collect::<Vec<_>>()),
        Err(failure) => failure.code.clone(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn another_value_has_no_excuse() {
        let mut hamal = hamal::Database::open_in_memory().unwrap().connect().unwrap();
        let [one, two, error] = ["1", "2", "1 / 0"].map(|sql| select(&mut hamal, sql));
        let judge =
            |theirs, ours, stricter: &Outcome| judge(theirs, ours, [stricter.clone()].into_iter());
        assert_eq!(judge(&one, &two, &two), Verdict::Wrong);
        assert_eq!(judge(&error, &two, &one), Verdict::Wrong);
        assert_eq!(judge(&error, &two, &two), Verdict::Liberty);
        assert_eq!(judge(&one, &error, &one), Verdict::Refused);
    }

    #[test]
    fn every_family_gives_values_and_none_panics() {
        let mut hamal = hamal::Database::open_in_memory().unwrap().connect().unwrap();
        for (name, family) in FAMILIES {
            let (mut source, mut values) = (Source(Rng::with_seed(0)), 0);
            for _ in 0..300 {
                let expression = family(&mut source).expression;
                match select(&mut hamal, &expression) {
                    Ok(_) => values += 1,
                    Err(failure) => assert!(!failure.code.starts_with("XX"), "{expression}"),
                }
            }
            assert!(values >= 60, "{name} gave {values} values");
        }
    }
}
