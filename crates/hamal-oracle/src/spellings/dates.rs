//! Dates, times and timestamps, and their fields.

use hamal::quote_literal;

use super::{Case, Source, cast};

const SLIPS: &str = " -/.:,+0129T";

/// Instants at the edges of weeks, years, eras and daylight saving.
pub const MOMENTS: &str = "2023-06-14 17:45:09.123456|2021-01-03 00:00:00|2020-12-31 12:00:00.5|\
    2000-01-01 00:00:00|1999-12-31 23:59:59.999999|2024-02-29 11:11:11.011|2021-11-07 01:30:00|\
    2021-03-14 02:30:00|1900-03-22 13:02:03|0001-01-01 00:00:00|0001-12-31 23:00:00 BC|\
    0044-03-15 09:00:00 BC|0101-01-02 03:04:05 BC|1000-12-29 06:00:00 BC|12345-08-23 21:00:00|\
    1969-12-31 23:59:59.25|infinity|-infinity";

pub const SPANS: &str = "0|1 year 2 mons 3 days 04:05:06.789|-1 year -2 mons -3 days -04:05:06.789|\
    36 hours|-13 hours|3 years|-3 years|1234 years 11 mons|-5 mons|400 days|-40 days 00:00:01|\
    100000:59:59.999999|-00:00:00.5|12 hours";

fn date(source: &mut Source) -> String {
    let year =
        source.pick("2021|1999|2024|1900|2012|1975|21|99|70|69|00|1|001|0000|0044|12345|294277");
    let month = source.pick("1|01|2|02|03|7|10|11|12|12|13|0");
    let name = source.pick("Jan|january|FEB|Mar|May|Sept|sep|December");
    let day = source.pick("1|08|8|12|13|14|28|29|30|31|32|0");
    let gap = source.pick("-|-|-|/|.| ");
    match source.0.u32(..16) {
        0..5 => [year, month, day].join(gap),
        5..7 => [month, day, year].join(gap),
        7 => [day, name, year].join(gap),
        8 => [name, day, year].join(gap),
        9 => [year, name, day].join(gap),
        10 => format!("{name} {day}, {year}"),
        11 => [source.pick("2021|8|21"), source.pick("8|Jan|2021"), source.pick("Jan|8|2021")]
            .join(gap),
        12 => format!("{year}{month:0>2}{day:0>2}"),
        13 => format!("{year}{gap}{}", source.pick("001|008|060|365|366|367")),
        14 => source.pick("J2451187|J0|j 2451187.25|julian 2451187|J2451187-08").into(),
        _ => source
            .pick("epoch|infinity|-infinity|- Infinity|+infinity|today|tomorrow|yesterday")
            .into(),
    }
}

fn clock(source: &mut Source) -> String {
    let hour = source.pick("0|00|02|4|04|11|12|13|17|23|24|25");
    let minute = source.pick("00|00|5|05|30|45|59|60");
    let second = source.pick("00|00|6|06|30|59|60|61");
    let fraction = source.maybe(35, ".|.0|.5|.789|.123456|.0000005|.0000015|.9999995|.12345678901");
    let clock = match source.0.u32(..9) {
        0..4 => format!("{hour}:{minute}:{second}{fraction}"),
        4..7 => format!("{hour}:{minute}{fraction}"),
        _ => source.pick("040506|0405|235959|120000|040506.789|allballs|4").into(),
    };
    clock + source.maybe(20, " AM| PM|am|pm| p.m.")
}

const ZONES: &str = "Z|z| UTC| GMT|+00|+2|+02|-08| -8| + 3|+0530|+530|+05:30|-03:30:15|+15:59|+16|\
    -00:30|+053015| PST| EDT| CET| cest| MSK| SGT| IST| America/New_York| europe/paris| Japan| \
    Asia/Kathmandu| EST5EDT| UTC+3| GMT-05:30| Etc/GMT+2| Mars/Olympus| XYZ";

/// The text with spaces for the first punctuation of its date.
fn spaced(text: &str) -> impl Iterator<Item = String> {
    (1..=4).map(|count| text.replacen(['-', '/', '.'], " ", count))
}

pub fn timestamp(source: &mut Source) -> Case {
    let mut text = source.maybe(8, "Fri |friday, |Tues |  |on ").to_owned() + &date(source);
    if source.chance(65) {
        text += source.pick(" | | | |T|t|  |, | at |_| T ");
        text += &clock(source);
        text += source.maybe(50, ZONES);
    }
    if source.chance(8) {
        text = format!(
            "Wed Feb 10 {} {}{}",
            clock(source),
            source.pick("1997|97|0097"),
            source.maybe(50, ZONES)
        );
    }
    text += source.maybe(12, " BC| AD|bc| |\u{b}");
    // PostgreSQL drops the character after the month of `1-May14`, which Hamal does not copy.
    let slipped = source.mistype(25, text.clone(), SLIPS);
    let text = if run_on_words(&slipped) > run_on_words(&text) { text } else { slipped };
    let ty = source.pick("date|timestamp|timestamptz|timestamptz|timestamp(0)|timestamptz(3)");
    let unled = text.split_once(' ').map_or(&*text, |(_weekday, rest)| rest);
    let respelled = spaced(&text).chain([unled.to_owned()]).chain(spaced(unled));
    Case { expression: cast(&text, ty), respelled: respelled.map(|it| cast(&it, ty)).collect() }
}

/// How many words of several letters have a digit right after them.
fn run_on_words(text: &str) -> usize {
    let runs_on =
        |it: &&[u8]| it[..2].iter().all(u8::is_ascii_alphabetic) && it[2].is_ascii_digit();
    text.as_bytes().windows(3).filter(runs_on).count()
}

pub fn time(source: &mut Source) -> Case {
    let start = source.maybe(20, "2021-01-08 |1/8/2021 |2021-01-08T|T|Jan 8 2021 |2021-02-30 ");
    let rest = clock(source) + source.maybe(50, ZONES);
    let rest = source.mistype(25, rest, SLIPS);
    let (text, ty) = (format!("{start}{rest}"), source.pick("time|time|time(0)|time(2)"));
    // Hamal takes for a time whatever is one after a date, or is a timestamp.
    let unzoned = rest.rsplit_once(' ').map_or(&*rest, |(clock, _zone)| clock).to_owned();
    let dated = spaced(&text).chain([text.clone(), format!("2000-01-01 {rest}"), unzoned]);
    let respelled =
        dated.flat_map(|it| [cast(&it, ty), format!("{}::{ty}", cast(&it, "timestamp"))]);
    Case { expression: cast(&text, ty), respelled: respelled.collect() }
}

pub fn zones(source: &mut Source) -> Case {
    let zone = quote_literal(source.pick(ZONES).trim());
    let moment = source.pick(MOMENTS);
    match source.0.u32(..3) {
        0 => format!(
            "make_timestamptz({}, 45, 0, {zone})",
            source.pick("2012, 6, 1, 12|2021, 11, 7, 1|1975, 1, 1, 0")
        ),
        1 => format!("{} AT TIME ZONE {zone}", cast(moment, "timestamp")),
        _ => format!("{} AT TIME ZONE {zone}", cast(moment, "timestamptz")),
    }
    .into()
}

pub fn fields(source: &mut Source) -> Case {
    let unit = source.pick(
        "microseconds|us|milliseconds|msec|second|s|minute|m|mins|hour|h|day|d|week|w|month|mon|\
         quarter|qtr|year|Y|yrs|decade|century|c|millennium|mil|epoch|dow|isodow|doy|isoyear|julian|\
         j|timezone|timezone_hour|timezone_minute|fortnight",
    );
    let value = match source.pick("date|timestamp|timestamptz|timestamptz|interval|time") {
        "interval" => cast(source.pick(SPANS), "interval"),
        "time" => cast(source.pick("00:00|17:45:09.123456|24:00"), "time"),
        ty => cast(source.pick(MOMENTS), ty),
    };
    match source.0.u32(..3) {
        0 => format!("extract('{unit}' FROM {value})"),
        1 => format!("date_part('{unit}', {value})"),
        _ => format!("date_trunc('{unit}', {value})"),
    }
    .into()
}
