//! The shape of a statement: its text with literals turned into parameters, so that statements that
//! differ only in those can share a plan without being parsed.
//!
//! ```text
//! SELECT name FROM item WHERE id = 42   ->   SELECT name FROM item WHERE id = $1   [42::integer]
//! ```
//!
//! Only literals that are plainly values are taken: operands of comparisons and of `+ - *`, and the
//! items of IN and VALUES lists. Those that steer a plan, as in ORDER BY 1, LIMIT 10, LIKE 'a%' or
//! varchar(5), stay in the text.

use crate::parse::lexer::{Kind, Lexeme, Lexer};
use crate::types::{Type, Value};

/// A statement with more literals, or a longer text, is planned by itself.
const MAX_LITERALS: usize = 99;
const MAX_TEXT_BYTES: usize = 4096;

/// Negating these gives a narrower type than they have, which a parameter would not.
const EDGE_NUMBERS: [&str; 2] = ["2147483648", "9223372036854775808"];

/// The shape of one statement. Its buffers serve for the next.
#[derive(Default)]
pub(super) struct Shape {
    /// The text, then a zero byte, then a letter for the type of each literal.
    key: String,
    text_length: usize,
    /// Strings are text here, and of unknown type to the planner.
    pub literals: Vec<Value>,
}

/// Where the scan stands among parentheses.
#[derive(Default)]
struct Nesting {
    /// A bit for each open parenthesis, innermost lowest: whether it holds a list of values.
    lists: u64,
    /// Likewise, whether it is a row of VALUES.
    rows: u64,
    /// Whether the last one closed was, so that a comma and a parenthesis begin another row.
    closed_row: bool,
    /// The minus signs in a row, parentheses aside.
    minuses: usize,
}

impl Shape {
    /// Takes the shape of `sql`, and returns whether it has one.
    pub fn read(&mut self, sql: &str) -> bool {
        self.key.clear();
        self.literals.clear();
        let mut lexemes = Lexer::new(sql);
        let Some(mut previous) = lexemes.next().filter(|_| sql.len() <= MAX_TEXT_BYTES) else {
            return false;
        };
        if !["select", "insert", "update", "delete"].iter().any(|verb| is_word(previous, verb)) {
            return false;
        }
        let (mut nesting, mut copied, mut in_between) = (Nesting::default(), 0, false);
        for lexeme in lexemes {
            match lexeme.kind {
                Kind::Parameter | Kind::Invalid | Kind::Unterminated => return false,
                Kind::Number | Kind::String => {
                    let is_bound =
                        is_word(previous, "between") || (in_between && is_word(previous, "and"));
                    in_between = is_word(previous, "between");
                    if (is_bound || nesting.precedes_value(previous))
                        && let Some(value) = literal(lexeme)
                    {
                        self.literals.push(value);
                        self.key.push_str(&sql[copied..lexeme.start]);
                        push_parameter(self.literals.len(), &mut self.key);
                        copied = lexeme.start + lexeme.text.len();
                    }
                }
                _ => nesting.follow(previous, lexeme),
            }
            previous = lexeme;
        }
        self.key.push_str(&sql[copied..]);
        self.text_length = self.key.len();
        self.key.push('\0');
        self.key.extend(self.literals.iter().map(|value| match value {
            Value::Int4(_) => 'i',
            Value::Int8(_) => 'b',
            Value::Numeric(_) => 'n',
            Value::Float8(_) => 'f',
            _ => 's',
        }));
        (1..=MAX_LITERALS).contains(&self.literals.len())
    }

    /// What the plan is cached under. No statement's own text is like it.
    pub fn key(&self) -> &str {
        &self.key
    }

    pub fn text(&self) -> &str {
        &self.key[..self.text_length]
    }

    /// The types to declare for the parameters.
    pub fn types(&self) -> Vec<Type> {
        self.literals
            .iter()
            .map(|value| if matches!(value, Value::Text(_)) { Type::UNKNOWN } else { value.ty() })
            .collect()
    }
}

impl Nesting {
    fn follow(&mut self, previous: Lexeme, lexeme: Lexeme) {
        match lexeme.text {
            "(" => {
                let is_row =
                    (previous.text == "," && self.closed_row) || is_word(previous, "values");
                self.rows = self.rows << 1 | u64::from(is_row);
                self.lists = self.lists << 1 | u64::from(is_row || is_word(previous, "in"));
                self.closed_row = false;
            }
            ")" => {
                self.closed_row = self.rows & 1 == 1;
                (self.rows, self.lists) = (self.rows >> 1, self.lists >> 1);
            }
            "," if previous.text == ")" => self.minuses = 0,
            "-" => {
                let follows_another = matches!(previous.text, "-" | "(");
                self.minuses = if follows_another { self.minuses + 1 } else { 1 };
                self.closed_row = false;
            }
            _ => {
                (self.closed_row, self.minuses) = (false, 0);
                // A query that opens with a parenthesis may show itself only by its ORDER BY.
                let is_of_query = || {
                    ["select", "with", "values", "table", "order"]
                        .iter()
                        .any(|word| is_word(lexeme, word))
                };
                if self.lists & 1 == 1 && is_of_query() {
                    self.lists &= !1;
                }
            }
        }
    }

    fn precedes_value(&self, previous: Lexeme) -> bool {
        match previous.text {
            "=" | "<" | ">" | "<=" | ">=" | "<>" | "!=" | "+" | "*" => true,
            // `ORDER BY - -2` names the second column.
            "-" => self.minuses == 1,
            "(" | "," => self.lists & 1 == 1,
            _ => false,
        }
    }
}

/// Appends `$number`, for a number of up to two digits. Formatting it would take longer than the
/// rest of a short statement's shape.
fn push_parameter(number: usize, key: &mut String) {
    let digit = |digit: usize| char::from(b'0' + (digit % 10) as u8);
    key.push_str(" $");
    key.extend((number >= 10).then(|| digit(number / 10)));
    key.extend([digit(number), ' ']);
}

#[inline]
fn is_word(lexeme: Lexeme, word: &str) -> bool {
    lexeme.kind == Kind::Word && lexeme.text.eq_ignore_ascii_case(word)
}

fn literal(lexeme: Lexeme) -> Option<Value> {
    if lexeme.kind == Kind::Number {
        if let Ok(small) = lexeme.text.parse() {
            return Some(Value::Int4(small));
        }
        let is_edge = EDGE_NUMBERS.contains(&lexeme.text.trim_start_matches('0'));
        return if is_edge { None } else { Value::number(lexeme.text).ok() };
    }
    let inside = lexeme.text.strip_prefix('\'')?.strip_suffix('\'')?;
    if memchr::memchr(b'\'', inside.as_bytes()).is_none() {
        return Some(Value::Text(inside.into()));
    }
    // A lone quote means that the string goes on after a line break.
    inside
        .split("''")
        .all(|piece| !piece.contains('\''))
        .then(|| Value::Text(inside.replace("''", "'")))
}

#[cfg(test)]
mod tests {
    use super::Shape;

    fn shape(sql: &str) -> Option<String> {
        let mut shape = Shape::default();
        shape.read(sql).then(|| shape.text().split_whitespace().collect::<Vec<_>>().join(" "))
    }

    #[test]
    fn takes_only_the_literals_that_are_values() {
        let cases = [
            (
                "select a from t where b = 1 order by 1 limit 5",
                "select a from t where b = $1 order by 1 limit 5",
            ),
            (
                "insert into t values (1,'x'), (2, 'y'::varchar(3))",
                "insert into t values ( $1 , $2 ), ( $3 , $4 ::varchar(3))",
            ),
            (
                "update t set a=a-1 where b between 2 and 3 and 't'",
                "update t set a=a- $1 where b between $2 and $3 and 't'",
            ),
            (
                "select a in (1), b in (select 1, 2 order by 1, 2)",
                "select a in ( $1 ), b in (select 1, 2 order by 1, 2)",
            ),
        ];
        for (sql, expected) in cases {
            assert_eq!(shape(sql).as_deref(), Some(expected));
        }
    }

    #[test]
    fn some_statements_have_none() {
        for sql in [
            "select 1",
            "select a = 1, $1",
            "create table t (a int check (a > 0))",
            "select -2147483648",
        ] {
            assert_eq!(shape(sql), None, "{sql}");
        }
    }
}
