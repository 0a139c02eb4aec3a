//! Expressions with holes. `<int4>` stands for any expression of that type.

use super::types::Type::{self, *};

/// Expressions that cannot fail whatever fills their holes, and so may stand anywhere.
#[rustfmt::skip]
pub fn total(ty: Type) -> &'static [&'static str] {
    match ty {
        Bool => &[
            "(<text> LIKE 'a%')", "(<text> NOT LIKE '%b_')", "(<text> ILIKE '%A%')", "(<char(4)> LIKE 'a %')",
            "(<text> ~ '^[a-c]+$')", "(<text> SIMILAR TO '(a|b)%')", "starts_with(<text>, <text>)",
            "(<jsonb> @> <jsonb>)", "(<jsonb> ? <text>)", "(<jsonb> ?| <text[]>)", "(<int4[]> && <int4[]>)",
            "(<int4[]> <@ <int4[]>)", "(<int4> = ANY (<int4[]>::int4[]))", "(<text> <> ALL (<text[]>::text[]))",
            "isfinite(<date>)", "(<bool> IS NOT TRUE)", "(<bool> IS UNKNOWN)", "<int4>::bool",
            "((<int4>, <text>) < (<int4>, <text>))", "((<int4>, <int8>) = (<int4>, <int4>))",
        ],
        Small => &["(<int2> / 2::int2)", "(<int4> % 100)::int2", "(<int2> & <int2>)"],
        Int => &[
            "(<int4> % 3)", "(<int4> / 4 + <int4> / 4)", "(<int4> % 1000 * (<int4> % 1000))", "(<int2> + 1)",
            "(<int4> / 4 - <int2>)", "abs(<int4> % 100)", "(- (<int4> / 2))", "(<int4> # <int4>)", "length(<text>)",
            "length(<char(4)>)", "octet_length(<bytea>)", "strpos(<text>, <text>)", "ascii(<text>)", "<bool>::int4",
            "cardinality(<int4[]>)", "(<int4[]>)[<int4>]", "array_position(<int4[]>, <int4>)",
            "array_length(<text[]>, 1)", "num_nulls(<int4>, <text>)", "extract(month FROM <date>)::int4",
        ],
        Big => &["(<int4>::int8 * <int4>)", "(<int8> / 4 + <int4>)", "(<int8> % 5)", "(<int8> >> 3)", "<int4>::int8"],
        Numeric => &[
            "(<numeric> + <numeric>)", "(<numeric> - <int4>)", "(round(<numeric> % 1000, 3) * (<int4> % 50))",
            "round(<numeric> / 7, 4)", "trunc(<numeric>, 1)", "floor(<numeric>)", "abs(<numeric>)", "(- <numeric>)",
            "<int4>::numeric", "sign(<numeric>)", "extract(second FROM <time>)", "extract(doy FROM <date>)",
        ],
        Real => &["abs(<float4>)", "(- <float4>)", "<int4>::float4"],
        Double => &[
            "<float4>::float8", "<int8>::float8", "(<float8> + <int4>)", "round(<float8>)", "floor(<float8>)",
            "sqrt(abs(<float8>))", "<numeric>::float8", "(<int4> / 4::float8)", "date_part('hour', <timestamptz>)",
        ],
        Text => &[
            "(<text> || <text>)", "(<text> || <int4>)", "upper(<text>)", "lower(<text>)", "initcap(<text>)",
            "substr(<text>, <int4> % 4, 2)", "left(<text>, <int4> % 4)", "right(<text>, <int4> % 4)", "btrim(<text>)",
            "replace(<text>, <text>, 'z')", "reverse(<text>)", "lpad(<text>, <int4> % 6, <text>)", "<char(4)>::text",
            "concat(<text>, <int4>, <bool>)", "split_part(<text>, ',', 2)", "<int8>::text", "<date>::text",
            "(<jsonb> ->> <text>)", "(<jsonb> #>> <text[]>)", "jsonb_typeof(<jsonb>)", "(<text[]>)[1]",
            "array_to_string(<int4[]>, '-')", "regexp_replace(<text>, '[ab]', 'x', 'g')", "encode(<bytea>, 'hex')",
        ],
        Char => &["<text>::char(4)"],
        Bytea => &["(<bytea> || <bytea>)", "substr(<bytea>, 2)", "convert_to(<text>, 'UTF8')"],
        Date => &["(<date> + <int4> % 400)", "(<date> - 1)", "<timestamp>::date", "<timestamptz>::date"],
        Time => &["(<time> + <interval>)", "(<time> - <interval>)", "<timestamp>::time"],
        Timestamp => &[
            "(<timestamp> + <interval>)", "(<date> - <interval>)", "(<date> + <time>)", "<date>::timestamp",
            "date_trunc('month', <timestamp>)", "(<timestamptz> AT TIME ZONE 'Asia/Tokyo')",
        ],
        TimestampTz => &[
            "(<timestamptz> + <interval>)", "<timestamp>::timestamptz", "date_trunc('day', <timestamptz>)",
            "(<timestamp> AT TIME ZONE 'America/New_York')",
        ],
        Interval => &["(<interval> + <interval>)", "(- <interval>)", "(<interval> * 1.5)", "(<time> - <time>)"],
        Uuid => &["md5(<text>)::uuid"],
        Jsonb => &[
            "(<jsonb> -> <text>)", "(<jsonb> -> (<int4> % 3))", "(<jsonb> #> <text[]>)", "(<jsonb> || <jsonb>)",
            "to_jsonb(<text>)", "to_jsonb(<int4[]>)", "jsonb_build_object('a', <int4>, 'b', <jsonb>)",
            "jsonb_build_array(<bool>, <date>)", "jsonb_strip_nulls(<jsonb>)",
        ],
        Ints => &[
            "ARRAY[<int4>, <int4>]", "(<int4[]> || <int4>)", "(<int4[]> || <int4[]>)", "(<int4[]>)[2:3]",
            "array_remove(<int4[]>, <int4>)",
        ],
        Texts => &["ARRAY[<text>::text]", "string_to_array(<text>, ',')", "array_prepend(<text>::text, <text[]>)"],
    }
}

/// Expressions that may fail, or whose results are unfit to be used further. `<number>` is any
/// numeric type, `<exact>` one that is not a float, `<moment>` a date or timestamp, `<any>` any type.
#[rustfmt::skip]
pub const OUTERMOST: &[&str] = &[
    "<number> + <number>", "<number> - <number>", "<number> * <number>", "<number> / <number>", "<exact> % <exact>",
    "<number> + <number>", "<exact> * <exact>", "<exact> / <exact>", "- <number>", "abs(<number>)",
    "<number>::int2", "<number>::int4", "<number>::int8", "<number>::float4", "<number>::float8",
    "<exact>::numeric(6, 2)", "<float4>::numeric", "round(<number>)", "ceil(<number>)", "trunc(<number>)",
    "round(<numeric>, <int4> % 8)", "trunc(<numeric>, <int4> % 8)", "div(<numeric>, <numeric>)", "sqrt(<number>)",
    "ln(<numeric>)", "log(<numeric>)", "exp(<numeric> % 30)", "power(<numeric> % 100, <int4> % 6)",
    "power(<numeric> % 100, <numeric> % 4)", "power(<float8>, <int4> % 4)", "gcd(<int4>, <int4>)", "lcm(<int8>, <int8>)",
    "<int4> << (<int4> % 40)", "scale(<numeric>)", "width_bucket(<numeric>, 0, 10, 4)", "to_hex(<int4>)",
    "greatest(<number>, <number>)", "coalesce(<number>, <number>)", "nullif(<exact>, <exact>)",
    "<any>::text", "<any>::varchar(3)", "to_jsonb(ARRAY[<int8>, <int8>])", "json_build_array(<any>, <any>)",
    "concat_ws('/', <any>, <any>)", "format('%s|%5s|%L', <any>, <text>, <any>)", "quote_nullable(<any>)",
    "<text>::int4", "<text>::numeric", "<text>::float8", "<text>::bool", "<text>::jsonb", "<text>::int4[]",
    "<text>::bytea", "<jsonb>::int4", "<jsonb>::bool", "quote_ident(<text>)", "md5(<text>)",
    "substring(<text> FROM <int4> % 5 FOR <int4> % 5)", "overlay(<text> PLACING <text> FROM <int4> % 5)",
    "position(<text> IN <text>)", "trim(LEADING <text> FROM <text>)", "translate(<text>, <text>, <text>)",
    "repeat(<text>, <int4> % 4)", "rpad(<text>, <int4> % 9, <text>)", "split_part(<text>, <text>, <int4> % 3)",
    "string_to_array(<text>, <text>, <text>)", "<text> LIKE <text>", "<text> ILIKE <text> ESCAPE '_'",
    "regexp_match(<text>, '(\\w)(b)?')", "regexp_split_to_array(<text>, '[ ,]*')", "substring(<text> FROM '[a-z]+')",
    "regexp_replace(<text>, 'a*', '[\\&]', 'gi')", "regexp_count(<text>, '\\w')", "encode(<bytea>, 'base64')",
    "get_byte(<bytea>, <int4> % 3)", "<moment> - <moment>", "<date> + <int4>", "<moment> + <interval>",
    "<moment> - <interval>", "<interval> / (<int4> % 9)", "<interval> * (<int4> % 9 / 4.0)", "<interval>::time",
    "justify_hours(<interval>)", "justify_days(<interval>)", 
    "age(least(greatest(<timestamp>, '1900-01-01'), '2100-01-01'), '2001-04-30 10:00')",
    "extract(epoch FROM <moment>)", "extract(year FROM <moment>)", "extract(week FROM <moment>)",
    "extract(isoyear FROM <moment>)", "extract(century FROM <moment>)", "extract(dow FROM <moment>)",
    "extract(timezone FROM <timestamptz>)", "extract(epoch FROM <interval>)", "extract(hour FROM <interval>)",
    "date_trunc('week', <moment>)", "date_trunc('quarter', <moment>)", "date_trunc('hour', <moment>)",
    "date_trunc('day', <interval>)", "date_bin('15 minutes', <timestamp>, '2001-01-01')",
    "make_date(2021, <int4> % 14, <int4> % 33)", "to_timestamp(<int4>)",
    "to_char(<moment>, 'YYYY-MM-DD HH24:MI:SS.MS OF')", "to_char(<moment>, 'FMDay, DDth Mon YY HH12 am BC')",
    "to_char(<moment>, 'IYYY-IW-ID DDD Q J')", "to_char(<exact>, '9,999.99')", "to_char(<exact>, 'FM0000.09MI')",
    "to_char(<exact>, 'S999')", "<jsonb> - <text>", "<jsonb> - <int4>", "<jsonb> #- <text[]>",
    "jsonb_set(<jsonb>, <text[]>, <jsonb>)", "jsonb_insert(<jsonb>, <text[]>, <jsonb>)", "jsonb_pretty(<jsonb>)",
    "jsonb_array_length(<jsonb>)", "jsonb_build_object(<text>, <any>)", "array_positions(<int4[]>, <int4>)",
    "array_replace(<text[]>, <text>, <text>)", "array_to_string(<text[]>, <text>, <text>)",
];

/// Aggregates whose result does not depend on the order of rows, with that result's type.
#[rustfmt::skip]
pub const AGGREGATES: &[(&str, Type)] = &[
    ("count(*)", Big), ("count(*)", Big), ("count(<any>)", Big), ("sum(<int4>)", Big), ("sum(<int2>)", Big),
    ("sum(<int8> / 1000000)", Numeric), ("sum(<numeric>)", Numeric), ("sum(<interval>)", Interval),
    ("bool_and(<bool>)", Bool), ("bool_or(<bool>)", Bool), ("bit_or(<int4>)", Int), ("min(<int4>)", Int),
    ("max(<text>)", Text), ("max(<date>)", Date),
];

/// More aggregates, whose results have too many digits to be used further.
pub const OUTERMOST_AGGREGATES: &[&str] = &[
    "avg(<exact>)",
    "avg(<interval>)",
    "var_pop(<int2>)",
    "stddev_samp(<int4>)",
    "variance(<numeric> % 1000)",
    "count(DISTINCT <any>)",
    "sum(DISTINCT <int4>)",
    "array_agg(DISTINCT <int4>)",
    "percentile_cont(0.3) WITHIN GROUP (ORDER BY <int4>)",
    "percentile_disc(0.5) WITHIN GROUP (ORDER BY <text> DESC)",
    "mode() WITHIN GROUP (ORDER BY <int4>)",
];
