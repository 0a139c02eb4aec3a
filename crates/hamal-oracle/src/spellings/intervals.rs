//! Intervals in PostgreSQL's, the SQL standard's and ISO 8601's spellings.

use hamal::quote_literal;

use super::{Case, Source, cast};

const QUALIFIERS: &str = "YEAR|MONTH|DAY|HOUR|MINUTE|SECOND|YEAR TO MONTH|DAY TO HOUR|DAY TO MINUTE|\
    DAY TO SECOND|HOUR TO MINUTE|HOUR TO SECOND|MINUTE TO SECOND|MINUTE TO SECOND|SECOND(0)|SECOND(2)|\
    DAY TO SECOND(1)|HOUR TO SECOND(3)|MINUTE TO SECOND(0)|MONTH TO DAY|SECOND TO MINUTE|DAY(2)";

fn number(source: &mut Source) -> String {
    let whole = match source.chance(5) {
        true => {
            source.pick("2147483647|2147483648|178956970|2562047788|9223372036854775807|").into()
        }
        false => source.digits(3),
    };
    whole + source.maybe(25, ".|.5|.25|.1|.999|.0000005|.0000015|.123456789")
}

fn clock(source: &mut Source) -> String {
    let first = source.pick("0|4|04|23|59|60|100|2562047788");
    let second = source.pick("0|05|25|30|59|60");
    format!(
        "{first}:{second}{}{}",
        source.maybe(40, ":00|:7|:59|:60|:61"),
        source.maybe(25, ".|.5|.678|.9999999")
    )
}

fn verbose(source: &mut Source) -> String {
    let units = "us|microseconds|ms|msec|millisecond|s|sec|seconds|m|min|minutes|h|hr|hours|d|day|DAYS|\
        w|weeks|mon|months|y|yr|years|decade|dec|c|centuries|mil|millennia|quarter";
    source.maybe(10, "@ ").to_owned()
        + &source.some(3, |source| {
            let (sign, number) = (source.maybe(25, "-|+|- "), number(source));
            format!(
                "{sign}{number}{}{}{}",
                source.maybe(80, " "),
                source.pick(units),
                source.pick(" | | |, |")
            )
        })
}

/// The text in a literal or a cast, with any fields or precision.
fn typed(source: &mut Source, text: &str) -> Case {
    let (form, qualifier) = (source.0.u32(..10), source.pick(QUALIFIERS));
    let expression = |text: &str| match form {
        0..6 => format!("INTERVAL {} {qualifier}", quote_literal(text)),
        6 => format!("INTERVAL(1) {}", quote_literal(text)),
        7 => cast(text, "interval(0)"),
        _ => cast(text, "interval"),
    };
    // Hamal needs no space after a unit: `1day2h`.
    let spaced: String = text
        .chars()
        .zip(text.chars().skip(1).chain([' ']))
        .flat_map(|(c, next)| {
            [Some(c), (c.is_alphabetic() && !next.is_alphabetic()).then_some(' ')]
        })
        .flatten()
        .collect();
    Case { expression: expression(text), respelled: vec![expression(&spaced)] }
}

pub fn interval(source: &mut Source) -> Case {
    let mut text = if source.chance(45) { verbose(source) } else { String::new() };
    if text.is_empty() && source.chance(25) {
        text += &format!(
            "{}{}-{} ",
            source.maybe(30, "-|+"),
            source.digits(2),
            source.pick("0|2|11|12")
        );
    }
    if source.chance(35) {
        text += &format!("{}{} ", source.maybe(30, "-|+"), number(source));
    }
    text = source.mistype(20, text, " -+.,019");
    if source.chance(50) {
        let last = if source.chance(75) { clock(source) } else { number(source) };
        text += &format!(" {}{last}", source.maybe(30, "-|+"));
    }
    text += source.maybe(8, " ago");
    typed(source, &text)
}

pub fn iso_interval(source: &mut Source) -> Case {
    let part = |source: &mut Source, letters, others| match source.chance(70) {
        true => source.some(3, |source| {
            format!("{}{}{}", source.maybe(20, "-"), number(source), source.pick(letters))
        }),
        false => source.pick(others).to_owned(),
    };
    let mut text = "P".to_owned()
        + &part(source, "Y|M|D|W", "||0001-02-03|00010203|0001-02|2|1.5-2.5-3.5|00010203.5|1e2D");
    if source.chance(60) {
        text += "T";
        text += &part(source, "H|M|S", "|04:05:06|040506|04:05|4|4.5:5.5:6.5");
    }
    let text = source.mistype(20, text, " -+.:019TDp");
    typed(source, &text)
}
