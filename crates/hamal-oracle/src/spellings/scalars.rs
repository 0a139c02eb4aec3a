//! Numbers, booleans, bytes, UUIDs, arrays and JSON.

use hamal::quote_literal;

use super::{Case, Source, cast};

const SPACES: &str = " |  |\t|\n|\u{b}|\u{c}|\u{a0}";

pub fn number(source: &mut Source) -> Case {
    let ty = source.pick("int2|int4|int8|numeric|numeric(6, 2)|numeric(3, -1)|float4|float8");
    let mut text = source.maybe(15, SPACES).to_owned() + source.maybe(35, "-|-|+|- |--");
    text += &match source.0.u32(..10) {
        0 => source
            .pick("32767|32768|2147483647|2147483648|9223372036854775807|9223372036854775808")
            .into(),
        1 => source.pick("NaN|nan|inf|Infinity|INFINITY|infinit|1_000|1,000|0b1||٣").into(),
        _ => source.digits(5),
    };
    if !ty.starts_with("int") || source.chance(10) {
        text += source.maybe(50, ".|.0|.5|.005|.995|.123456789012345678");
        text += source.maybe(30, "e0|e3|E+2|e-3|e|e+|e 2|e-45|e-46|e-324|e10|f");
    }
    text += source.maybe(15, SPACES);
    cast(&source.mistype(10, text, " -+.0"), ty).into()
}

pub fn other(source: &mut Source) -> Case {
    let (ty, text, alphabet) = match source.0.u32(..4) {
        0 => {
            let word = source.pick("t|TRUE|tr|yes|Y|on|o|of|off|1|0|00|f|fal|no|n|");
            (
                "boolean",
                format!("{}{word}{}", source.maybe(20, SPACES), source.maybe(20, SPACES)),
                " e1",
            )
        }
        1 => {
            let pairs =
                source.some(4, |source| source.pick("00|de|AD|7f| |\n|\t|\r|\u{c}|0|g0").into());
            ("bytea", format!("{}{pairs}", source.pick("\\x|\\x|\\x|\\X| \\x")), " 0\\")
        }
        2 => {
            let pieces = "a|é|\\\\|\\000|\\377|\\400|\\12|\\|\\n|'";
            ("bytea", source.some(4, |source| source.pick(pieces).into()), "\\08")
        }
        _ => {
            let groups: String = (0..8)
                .map(|_| format!("{:04x}{}", source.0.u16(..), source.maybe(15, "-")))
                .collect();
            let (open, close) = if source.chance(25) { ("{", "}") } else { ("", "") };
            ("uuid", format!("{open}{groups}{close}"), " -{}AG")
        }
    };
    cast(&source.mistype(25, text, alphabet), ty).into()
}

pub fn array(source: &mut Source) -> Case {
    let (ty, items) = match source.0.u32(..4) {
        0 => ("int4[]", "1|-2|\"3\"| 4 |NULL|\"NULL\"|\\5|"),
        1 => ("interval[]", "1 day|\"4:25\"|P1Y|null"),
        _ => (
            "text[]",
            "a|a b|\"a,b\"|\"\"|NULL|null|\"NULL\"|N\\ULL|a\\,b|a\\ |\\ |\"a\\\"b\"|é|\" a \"|'|",
        ),
    };
    let list = source.some(3, |source| {
        format!("{}{}{},", source.maybe(15, SPACES), source.pick(items), source.maybe(15, SPACES))
    });
    let list = if source.chance(5) { source.maybe(50, SPACES) } else { &list[..list.len() - 1] };
    let text = format!("{}{{{list}}}{}", source.maybe(10, SPACES), source.maybe(10, SPACES));
    cast(&source.mistype(25, text, " ,\"\\}"), ty).into()
}

fn document(source: &mut Source, depth: u32) -> String {
    let list = |source: &mut Source, keys| {
        let items = source
            .some(3, |source| format!("{}{},", source.pick(keys), document(source, depth - 1)));
        items.trim_end_matches(',').to_owned()
    };
    match source.0.u32(..if depth == 0 { 1 } else { 5 }) {
        0 => source
            .pick(r#"1|-0|1.50|1e2|true|null|"a"|""|"\n"|"\u00e9"|"\ud834\udd1e"|"\/"|[]|{}"#)
            .into(),
        1 | 2 => format!("[{}]", list(source, "| ")),
        _ => format!("{{{}}}", list(source, r#""a":|"b": |"0":|"1":|"-1":|"\u0061":"#)),
    }
}

pub fn json(source: &mut Source) -> Case {
    let document = document(source, 2);
    let text = quote_literal(&document);
    let (ty, key) = (source.pick("json|jsonb"), "0|1|-1|'a'|'b'|'0'|'1'|'-1'|' 1'|'+1'|'1 '|''");
    let unfit = source.pick(r#"\u0000|a\u0000b|\\u0000|\ud834|\udd1e|\ud834x|\u0041"#);
    match source.0.u32(..8) {
        0 => cast(&source.mistype(50, document, " ,\"0.-"), ty),
        1 => format!("{text}::{ty} {} {}", source.pick("->|->>"), source.pick(key)),
        2 => format!("{text}::{ty} {} ARRAY[({})::text]", source.pick("#>|#>>"), source.pick(key)),
        3 => format!("'[\"{unfit}\"]'::{ty} {}", source.pick("->> 0|#>> '{0}'")),
        4 => match source.pick("object_keys|array_elements_text|extract_path_text") {
            "object_keys" => format!("{ty}_object_keys('{{\"{unfit}\": 1}}')"),
            "array_elements_text" => format!("{ty}_array_elements_text('[\"{unfit}\"]')"),
            _ => format!("{ty}_extract_path_text('{{\"a\": \"{unfit}\"}}', 'a')"),
        },
        _ => {
            let steps = source.some(2, |source| {
                let step = if source.chance(90) {
                    key
                } else {
                    "NULL|1::int2|1::int8|1.0|true|'a'::varchar|0:1"
                };
                format!("[{}]", source.pick(step))
            });
            format!("({text}::jsonb){steps}")
        }
    }
    .into()
}
