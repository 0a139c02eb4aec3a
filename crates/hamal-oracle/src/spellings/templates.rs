//! The templates of `to_char`, `to_date`, `to_timestamp` and `to_number`.

use hamal::quote_literal;

use super::dates::{MOMENTS, SPANS};
use super::{Case, Source, cast};

/// Patterns that mean the same field, and texts for them.
type Field = (&'static str, &'static str);

const YEAR: Field = ("YYYY|YYYY|yyyy|YYY|YY|Y", "2023|2024|1999|0044|20|95|5|123|0|-44|12345");
const MONTH: Field = ("MM|mm", "06|10|1|02|12|13|0");
const DAY: Field = ("DD|dd", "14|27|3|01|29|31|0");
const CLOCK: &[Field] = &[
    ("HH24|HH24|HH12|HH", "17|05|5|12|0|11|24"),
    ("MI|mi", "45|05|7|0|60"),
    ("SS", "09|59|3|60"),
    ("MS|US|FF1|FF2|FF3|FF4|FF5|FF6", "1|12|123|0045|999999|1234567"),
];
const DATES: &[&[Field]] = &[
    &[YEAR, MONTH, DAY],
    &[YEAR, MONTH, DAY],
    &[DAY, ("Mon|MON|mon|Month|TMMonth", "Jun|JUNE|feb|May|September|Sept"), YEAR],
    &[("RM|rm", "I|iv|VIII|IX|XII"), DAY, ("Y,YYY", "2,023|1,99|12,345")],
    &[YEAR, ("DDD", "001|60|365|366|367")],
    &[YEAR, ("WW", "01|9|53|54"), ("D", "1|4|7")],
    &[YEAR, MONTH, ("W", "1|4|5")],
    &[("IYYY|IYY|IY|I", "2020|2021|21|5"), ("IW", "01|27|53|54"), ("ID", "1|4|7|0")],
    &[("IYYY", "2020|2021"), ("IDDD", "001|200|371")],
    &[("CC", "21|20|1|-1"), ("YY|Y|YYYY", "00|23|1999")],
    &[("J", "2451187|0|1")],
];
const EXTRAS: &[Field] = &[
    ("AM|pm|A.M.|p.m.", "AM|pm|P.M.|a.m."),
    ("BC|ad|B.C.|a.d.", "BC|AD|b.c."),
    ("Day|DY|dy", "Wed|Friday|SUN"),
    ("TZH", "+02|-03|05|-00|16"),
    ("TZH:TZM|TZHTZM|TZM", "+05:30|-03:30|-0030|45"),
    ("SSSS|SSSSS", "3661|86399|86400|7"),
    ("Q|CC|IW|TZ|OF", "2|21"),
];

const GAPS: &str = "-|-|/|:|.| | |, |  | - |||T|x|é";

pub fn to_timestamp(source: &mut Source) -> Case {
    let mut fields = DATES[source.0.usize(..DATES.len())].to_vec();
    fields.extend(&CLOCK[..source.0.usize(..=CLOCK.len())]);
    // PostgreSQL numbers a weekday's name and its digit differently, and finds them in conflict.
    if source.chance(40) && !fields.iter().any(|(patterns, _)| matches!(*patterns, "D" | "ID")) {
        fields.push(EXTRAS[source.0.usize(..EXTRAS.len())]);
    }
    if source.chance(15) {
        source.0.shuffle(&mut fields);
        fields.pop();
    }
    let (mut template, mut text) =
        (source.maybe(15, "FX|FX| |\"on \"").to_owned(), source.maybe(8, " |  |on ").to_owned());
    for (patterns, values) in fields {
        let (gap, suffix) = (source.pick(GAPS), source.maybe(5, "TH|th|SP"));
        template += &format!("{}{}{suffix}", source.maybe(6, "FM"), source.pick(patterns));
        template +=
            if source.chance(10) { source.pick("\"T\"|\" at \"|\"-\"|\\\"|_|xx|--") } else { gap };
        // The first values are the ordinary ones.
        text += if source.chance(60) {
            values.split('|').next().unwrap_or(values)
        } else {
            source.pick(values)
        };
        text += if suffix.is_empty() { "" } else { "th" };
        text += if source.chance(15) { source.pick(GAPS) } else { gap };
    }
    let text = source.mistype(20, text, " -+.:019");
    let function = source.pick("to_timestamp|to_timestamp|to_date");
    format!("{function}({}, {})", quote_literal(&text), quote_literal(&template)).into()
}

pub fn date_to_char(source: &mut Source) -> Case {
    let patterns = "HH|HH12|HH24|MI|SS|MS|US|FF1|FF2|FF3|FF4|FF5|FF6|SSSS|SSSSS|AM|pm|A.M.|p.m.|Y,YYY|YYYY|\
        YYY|YY|Y|IYYY|IYY|IY|I|BC|ad|B.C.|a.d.|MONTH|Month|month|MON|Mon|mon|MM|DAY|Day|day|DY|Dy|dy|DDD|\
        IDDD|DD|D|ID|W|WW|IW|CC|J|Q|RM|rm|TZ|tz|TZH|TZM|OF|FX|Yyyy|Hh24|mOn";
    let template = source.some(3, |source| {
        let (prefix, pattern) = (source.maybe(30, "FM|fm|TM|FMTM"), source.pick(patterns));
        let pattern = if source.chance(10) { pattern.to_lowercase() } else { pattern.into() };
        let literal = source.maybe(60, " |-|:|\"of DD\"|\\\"|\\|\"a\\\"b\"|é|\"");
        format!("{prefix}{pattern}{}{literal}", source.maybe(20, "TH|th|SP|sp"))
    });
    let value = match source.pick("timestamp|timestamptz|timestamptz|interval") {
        "interval" => cast(source.pick(SPANS), "interval"),
        ty => cast(source.pick(MOMENTS), ty),
    };
    format!("to_char({value}, {})", quote_literal(&template)).into()
}

fn number_template(source: &mut Source) -> String {
    let digits =
        |source: &mut Source| source.some(5, |source| source.pick("9|9|9|9|9|0|0|9,|9G| 9").into());
    let mut template =
        source.maybe(35, "FM|FM|fm|B").to_owned() + source.maybe(35, "S|S|MI|PL|SG|L|$|\"n=\"|s");
    if source.chance(92) {
        template += &digits(source);
    }
    if source.chance(55) {
        template += source.pick(".|.|.|D|d|V");
        template += &if source.chance(90) { digits(source) } else { String::new() };
    }
    template += source.maybe(45, "S|MI|MI|mi|PL|SG|PR|PR|TH|th|L|%| \"kg\"|EEEE|RN|rn|C|FM");
    source.mistype(8, template, "90.,S \"\\")
}

pub fn number_to_char(source: &mut Source) -> Case {
    let ty = source.pick("numeric|numeric|numeric|int4|int8|float4|float8");
    let mut number = source.maybe(40, "-").to_owned();
    number += &if source.chance(25) {
        source.pick("0|0|1|11|12|3999|4000").into()
    } else {
        source.digits(4)
    };
    if !ty.starts_with("int") {
        number += source.maybe(65, ".0|.5|.50|.25|.004|.995|.1|.123456789");
        if source.chance(4) {
            number = source.pick("NaN|Infinity|-Infinity|1e15|1e-7").into();
        }
    }
    format!("to_char({}, {})", cast(&number, ty), quote_literal(&number_template(source))).into()
}

pub fn to_number(source: &mut Source) -> Case {
    let mut text = source.maybe(35, "-|-|+|<| |  |$|- |n=|€").to_owned() + &source.digits(3);
    text += source.maybe(25, ",480|,000| 123|,1");
    text += source.maybe(50, ".5|.50|.|.125|.0");
    text += source.maybe(45, "-|-|+|>| -| |th|%");
    let text = source.mistype(10, text, " -+.,0x");
    format!("to_number({}, {})", quote_literal(&text), quote_literal(&number_template(source)))
        .into()
}
