//! The types that the generator uses, and the constants of each, edge values among them.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Type {
    Bool,
    Small,
    Int,
    Big,
    Numeric,
    Real,
    Double,
    Text,
    Char,
    Bytea,
    Date,
    Time,
    Timestamp,
    TimestampTz,
    Interval,
    Uuid,
    Jsonb,
    Ints,
    Texts,
}

use Type::*;

/// Every type, and the common ones several times.
pub const TYPES: &[Type] = &[
    Int,
    Int,
    Int,
    Int,
    Int,
    Text,
    Text,
    Text,
    Numeric,
    Numeric,
    Bool,
    Small,
    Big,
    Big,
    Real,
    Double,
    Char,
    Bytea,
    Date,
    Date,
    Time,
    Timestamp,
    TimestampTz,
    Interval,
    Uuid,
    Jsonb,
    Ints,
    Texts,
];

impl Type {
    pub fn name(self) -> &'static str {
        match self {
            Bool => "bool",
            Small => "int2",
            Int => "int4",
            Big => "int8",
            Numeric => "numeric",
            Real => "float4",
            Double => "float8",
            Text => "text",
            Char => "char(4)",
            Bytea => "bytea",
            Date => "date",
            Time => "time",
            Timestamp => "timestamp",
            TimestampTz => "timestamptz",
            Interval => "interval",
            Uuid => "uuid",
            Jsonb => "jsonb",
            Ints => "int4[]",
            Texts => "text[]",
        }
    }

    /// The ways to declare a column of this type.
    pub fn declarations(self) -> Vec<&'static str> {
        match self {
            Numeric => vec!["numeric", "numeric(18, 2)", "numeric(24, 6)"],
            Text => vec!["text", "text", "varchar(40)"],
            Timestamp => vec!["timestamp", "timestamp(0)"],
            _ => vec![self.name()],
        }
    }

    /// The types that this one can be compared with without any risk of failing.
    pub fn comparable(self) -> Vec<Self> {
        match self {
            Small | Int | Big | Numeric => vec![self, self, self, Small, Int, Big, Numeric],
            Real | Double => vec![self, self, Real, Double, Int, Numeric],
            Date | Timestamp | TimestampTz => vec![self, self, self, Date, Timestamp, TimestampTz],
            Text | Char => vec![self, self, self, Text, Char],
            _ => vec![self],
        }
    }

    /// Whether `min` and `max` take this type.
    pub fn has_extremes(self) -> bool {
        !matches!(self, Bool | Bytea | Uuid | Jsonb)
    }

    /// Wraps an expression so that values that are equal also print alike.
    pub fn canonical(self, sql: &str) -> String {
        match self {
            Numeric => format!("trim_scale({sql})"),
            Real | Double => format!("({sql} + 0::{})", self.name()),
            Interval => format!("justify_interval({sql})"),
            _ => sql.to_owned(),
        }
    }

    /// Constants as text, between bars. The first three are picked most, so that rows often match.
    pub fn constants(self) -> &'static str {
        match self {
            Bool => "true|false|true",
            Small => "0|1|2|-1|3|7|100|-32768|32767",
            Int => "1|2|3|0|-1|4|5|7|10|-7|255|256|1000|65536|2147483647|-2147483648",
            Big => {
                "1|2|3|0|-1|10|-256|2147483648|9007199254740993|9223372036854775807|-9223372036854775808"
            }
            Numeric => {
                "1|2.5|1.00|0|0.0|-1|0.5|-0.5|-2.5|3.14159|0.005|10|99.995|10000|123456789.123|-0.000001|1e12|NaN"
            }
            Real => "1|2.5|0|-0|0.1|-1.5|1e6|16777216|1e-10|3e38|NaN|Infinity|-Infinity",
            Double => {
                "1|2.5|0|-0|0.1|-1.5|0.5|1e15|123456.789|1e-300|1.7e308|NaN|Infinity|-Infinity"
            }
            Text => {
                "a|ab|b||abc|A|a |B b| a|a%c|a_c|é|éa|日本|1|-12|2.5|true|it's|a,b,c|x\\y|2021-03-04|{1}|null"
            }
            Char => "a|ab|b||a |abcd|é| a|1",
            Bytea => "\\x61|\\x6162|\\x00||\\x01|\\x0001|\\xff|\\x6100|\\xdeadbeef",
            Date => {
                "2021-01-01|2021-03-14|2020-02-29|2021-01-31|1999-12-31|2000-01-01|1970-01-01|2021-11-07|\
                 2024-12-30|1900-03-01|0001-01-01|0044-03-15 BC|9999-12-31|infinity|-infinity"
            }
            Time => "00:00|12:00|01:02:03.5|23:59:59.999999|24:00|06:30",
            Timestamp | TimestampTz => {
                "2021-01-01 00:00|2021-03-14 02:30|2020-02-29 12:00:00.5|2021-11-07 01:30|2021-11-07 06:30+00|\
                 1999-12-31 23:59:59.999999|1969-12-31 23:59:59|2021-01-31 08:00+05:30|2038-01-19 03:14:08|\
                 0001-01-01 00:00|infinity|-infinity"
            }
            Interval => {
                "1 day|24 hours|1 mon|0|30 days|-1 day|1 year 2 mons|1 day -1 hour|00:00:00.000001|\
                 -3 mons 4 days 05:06:07.89|1.5 weeks|100 hours"
            }
            Uuid => {
                "00000000-0000-0000-0000-000000000000|a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11|\
                 ffffffff-ffff-ffff-ffff-ffffffffffff|00000000-0000-0000-0000-000000000100"
            }
            Jsonb => {
                r#"{"a": 1}|[1, 2, 3]|{"a": {"b": [1, "a"]}, "b": null}|1|2.5|"a"|null|true|[]|{}|["a", "b", [2]]|{"ab": "é\n", "b": [{"a": 1}]}"#
            }
            Ints => "{1}|{1,2,3}|{}|{2,1}|{1,NULL}|{NULL}|{3,3,-1}",
            Texts => "{a}|{a,b}|{}|{b,0}|{a,NULL}|{0}|{\"\",\"a b\",\"null\"}|{a,b,1}",
        }
    }
}
