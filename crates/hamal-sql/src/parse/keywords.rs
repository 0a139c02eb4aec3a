//! Which words are keywords, and which of those cannot be names.

use std::collections::HashMap;
use std::sync::LazyLock;

use foldhash::fast::FixedState;
use sqlparser::keywords::{ALL_KEYWORDS, ALL_KEYWORDS_INDEX, Keyword};

/// Keywords of other dialects that `sqlparser` acts on in every dialect. Here they are names.
const FOREIGN: &[&str] = &[
    "anti",
    "apply",
    "asof",
    "connect_by_root",
    "directory",
    "distribute",
    "local",
    "match_recognize",
    "minus",
    "output",
    "pivot",
    "prewhere",
    "qualify",
    "respect",
    "sample",
    "semi",
    "separator",
    "settings",
    "sort",
    "straight_join",
    "top",
    "unpivot",
];

/// What `sqlparser` calls a word, which is in lower case.
pub(super) fn lookup(word: &str) -> Keyword {
    static KEYWORDS: LazyLock<HashMap<String, Keyword, FixedState>> = LazyLock::new(|| {
        let words = ALL_KEYWORDS.iter().map(|word| word.to_ascii_lowercase());
        let pairs = words.zip(ALL_KEYWORDS_INDEX.iter().copied());
        pairs.filter(|(word, _)| !FOREIGN.contains(&word.as_str())).collect()
    });
    KEYWORDS.get(word).copied().unwrap_or(Keyword::NoKeyword)
}

/// Whether a word, which is in lower case, must be quoted to name a table or a column.
pub fn is_reserved(word: &str) -> bool {
    is_fully_reserved(word) || is_function_or_type_only(word)
}

/// Whether a word cannot even name a function.
#[rustfmt::skip]
pub(super) fn is_fully_reserved(word: &str) -> bool {
    matches!(word,
        "all" | "analyse" | "analyze" | "and" | "any" | "array" | "as" | "asc" | "asymmetric"
        | "both" | "case" | "cast" | "check" | "collate" | "column" | "constraint" | "create"
        | "current_catalog" | "current_date" | "current_role" | "current_time"
        | "current_timestamp" | "current_user" | "default" | "deferrable" | "desc" | "distinct"
        | "do" | "else" | "end" | "except" | "false" | "fetch" | "for" | "foreign" | "from"
        | "grant" | "group" | "having" | "in" | "initially" | "intersect" | "into" | "lateral"
        | "leading" | "limit" | "localtime" | "localtimestamp" | "not" | "null" | "offset" | "on"
        | "only" | "or" | "order" | "placing" | "primary" | "references" | "returning" | "select"
        | "session_user" | "some" | "symmetric" | "table" | "then" | "to" | "trailing" | "true"
        | "union" | "unique" | "user" | "using" | "variadic" | "when" | "where" | "window" | "with")
}

#[rustfmt::skip]
fn is_function_or_type_only(word: &str) -> bool {
    matches!(word,
        "authorization" | "binary" | "collation" | "concurrently" | "cross" | "current_schema"
        | "freeze" | "full" | "ilike" | "inner" | "is" | "isnull" | "join" | "left" | "like"
        | "natural" | "notnull" | "outer" | "overlaps" | "right" | "similar" | "tablesample"
        | "verbose")
}

/// Whether a word is one of the SQL standard's names of types. Brackets after it hold a modifier,
/// so it cannot name a function: `char(10)` is no call, and no cast.
#[rustfmt::skip]
pub(super) fn is_standard_type(word: &str) -> bool {
    matches!(word,
        "bigint" | "bit" | "boolean" | "char" | "character" | "dec" | "decimal" | "float" | "int"
        | "integer" | "interval" | "nchar" | "numeric" | "real" | "smallint" | "time" | "timestamp"
        | "varchar")
}

/// Whether a word can name an output column only after AS.
#[rustfmt::skip]
pub(super) fn needs_as(word: &str) -> bool {
    matches!(word,
        "array" | "as" | "char" | "character" | "create" | "day" | "except" | "fetch" | "filter"
        | "for" | "from" | "grant" | "group" | "having" | "hour" | "intersect" | "into" | "isnull"
        | "limit" | "minute" | "month" | "notnull" | "offset" | "on" | "order" | "over" | "overlaps"
        | "precision" | "returning" | "second" | "to" | "union" | "varying" | "where" | "window"
        | "with" | "within" | "without" | "year")
}
