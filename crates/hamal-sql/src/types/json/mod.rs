//! JSON, held as text.
//!
//! A `json` value is the text as it was written. A `jsonb` value is the text as PostgreSQL would
//! print it: keys sorted and unique, numbers and escapes in one spelling. Both are checked on the
//! way in, so operators find their way with [`Json`], which skips over text and builds no tree.

mod normalize;
mod number;

use std::borrow::Cow;

pub(crate) use normalize::{normalize, validate};
use number::JsonNumber;

use super::input::is_space;
use crate::error::Result;

/// The kinds of JSON value, in the order in which `jsonb` sorts them. Index keys hold these numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum JsonKind {
    Null = 0,
    String = 1,
    Number = 2,
    Boolean = 3,
    Array = 4,
    Object = 5,
}

impl JsonKind {
    pub(crate) fn name(self) -> &'static str {
        ["null", "string", "number", "boolean", "array", "object"][self as usize]
    }
}

/// The text of one valid JSON value. On other text its methods give nonsense but do not panic.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Json<'a>(&'a str);

impl<'a> Json<'a> {
    pub(crate) fn new(text: &'a str) -> Self {
        Self(text.trim_ascii())
    }

    pub(crate) fn text(self) -> &'a str {
        self.0
    }

    pub(crate) fn kind(self) -> JsonKind {
        match self.0.bytes().next() {
            Some(b'{') => JsonKind::Object,
            Some(b'[') => JsonKind::Array,
            Some(b'"') => JsonKind::String,
            Some(b't' | b'f') => JsonKind::Boolean,
            Some(b'n') | None => JsonKind::Null,
            Some(_) => JsonKind::Number,
        }
    }

    pub(crate) fn is_scalar(self) -> bool {
        !matches!(self.kind(), JsonKind::Array | JsonKind::Object)
    }

    /// The contents of a string, or the text of any other value.
    pub(crate) fn unquoted(self) -> Cow<'a, str> {
        match self.0.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
            Some(inner) if inner.contains('\\') => {
                serde_json::from_str::<String>(self.0).map_or(inner.into(), Cow::Owned)
            }
            Some(inner) => inner.into(),
            None => self.0.into(),
        }
    }

    /// The sort key of a number.
    pub(crate) fn number_key(self) -> Vec<u8> {
        JsonNumber::parse(self.0).unwrap_or_default().key()
    }

    /// The value as `->>` gives it, where JSON's null is SQL's.
    /// A `json` string may hold an escape that `text` cannot, such as `\u0000`.
    pub(crate) fn to_sql_text(self) -> Result<Option<Cow<'a, str>>> {
        match self.kind() {
            JsonKind::Null => Ok(None),
            JsonKind::String => normalize::contents(self).map(Some),
            _ => Ok(Some(self.0.into())),
        }
    }

    /// The elements of an array. Other values have none.
    pub(crate) fn elements(self) -> impl Iterator<Item = Self> + Clone {
        Items(self.0.strip_prefix('[').unwrap_or_default())
    }

    /// The keys and values of an object. Other values have none.
    pub(crate) fn members(self) -> impl Iterator<Item = (Self, Self)> + Clone {
        let mut items = Items(self.0.strip_prefix('{').unwrap_or_default());
        std::iter::from_fn(move || Some((items.next()?, items.next()?)))
    }

    /// The value of a key: the last one, if a `json` object repeats the key.
    pub(crate) fn member(self, key: &str) -> Option<Self> {
        self.members().filter(|(name, _)| name.unquoted() == key).last().map(|(_, value)| value)
    }

    /// The element at an index from 0, or from the end if it is negative.
    pub(crate) fn element(self, index: i64) -> Option<Self> {
        let index = if index < 0 { index + self.elements().count() as i64 } else { index };
        self.elements().nth(usize::try_from(index).ok()?)
    }

    /// One step along a path: a key of an object, or an index of an array.
    pub(crate) fn step(self, step: &str) -> Option<Self> {
        match self.kind() {
            JsonKind::Array => {
                self.element(step.trim_start_matches(is_space).parse::<i32>().ok()?.into())
            }
            _ => self.member(step),
        }
    }
}

impl AsRef<str> for Json<'_> {
    fn as_ref(&self) -> &str {
        self.0
    }
}

/// The values up to the end of an array or object. Keys count as values.
#[derive(Clone)]
struct Items<'a>(&'a str);

impl<'a> Iterator for Items<'a> {
    type Item = Json<'a>;

    fn next(&mut self) -> Option<Json<'a>> {
        let rest = self.0.trim_start_matches([' ', '\t', '\n', '\r', ',', ':']);
        let (item, tail) = rest.split_at_checked(value_length(rest.as_bytes()))?;
        self.0 = tail;
        (!item.is_empty()).then_some(Json(item))
    }
}

/// The length of the value that `text` starts with.
fn value_length(text: &[u8]) -> usize {
    match text.first() {
        Some(b'"') => string_length(text),
        Some(b'[' | b'{') => {
            brackets(text).find(|&(_, depth)| depth == 0).map_or(text.len(), |(at, _)| at + 1)
        }
        _ => text.iter().take_while(|byte| !b" \t\n\r,]}".contains(byte)).count(),
    }
}

fn string_length(text: &[u8]) -> usize {
    let mut at = 1;
    while let Some(found) = text.get(at..).and_then(|rest| memchr::memchr2(b'"', b'\\', rest)) {
        if text[at + found] == b'"' {
            return at + found + 1;
        }
        at += found + 2;
    }
    text.len()
}

/// The place of each bracket outside strings, and the depth just after it.
fn brackets(text: &[u8]) -> impl Iterator<Item = (usize, isize)> {
    let (mut at, mut depth) = (0, 0);
    std::iter::from_fn(move || {
        loop {
            let change = match text.get(at)? {
                b'[' | b'{' => 1,
                b']' | b'}' => -1,
                _ => 0,
            };
            at += if text[at] == b'"' { string_length(&text[at..]) } else { 1 };
            if change != 0 {
                depth += change;
                return Some((at - 1, depth));
            }
        }
    })
}

/// Appends `text` as a JSON string.
pub(crate) fn push_quoted(text: &str, out: &mut String) {
    if text.bytes().any(|byte| byte < b' ' || byte == b'"' || byte == b'\\') {
        out.push_str(&serde_json::Value::from(text).to_string());
    } else {
        out.extend(["\"", text, "\""]);
    }
}
