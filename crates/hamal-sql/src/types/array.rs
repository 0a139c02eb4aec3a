//! One-dimensional arrays, and their text form `{1,NULL,"a b"}`.

use std::fmt;
use std::iter::Peekable;
use std::str::Chars;

use super::input::is_space;
use super::{Clock, TimeZone, Type, Value, check_items, check_size};
use crate::error::{Error, Result, SqlState};

/// An array of one dimension. In SQL its subscripts start at 1.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Array {
    pub(crate) element: Type,
    pub(crate) items: Vec<Value>,
}

impl Array {
    /// An array of `items`, each null or of the type `element`.
    pub fn new(element: Type, items: Vec<Value>) -> Self {
        Self { element: element.element().unmodified(), items }
    }

    /// The type of the items.
    pub fn element(&self) -> Type {
        self.element
    }

    /// The items.
    pub fn items(&self) -> &[Value] {
        &self.items
    }

    /// The items, without copying them.
    pub fn into_items(self) -> Vec<Value> {
        self.items
    }

    /// Gathers items, and stops once they are more than one value may hold.
    pub(crate) fn collect(
        element: Type,
        items: impl Iterator<Item = Result<Value>>,
    ) -> Result<Self> {
        let mut bytes = 0;
        let counted = (1..).zip(items).map(|(count, item)| {
            bytes += item.as_ref().map_or(0, |item| item.memory() - size_of::<Value>());
            check_size(bytes).and(check_items(count)).and(item)
        });
        Ok(Self::new(element, counted.collect::<Result<_>>()?))
    }

    pub(super) fn parse(text: &str, element: Type, clock: &Clock) -> Result<Self> {
        let malformed = || {
            SqlState::INVALID_TEXT_REPRESENTATION
                .error(format!("malformed array literal: \"{text}\""))
        };
        let trimmed = text.trim_matches(is_space);
        if trimmed.starts_with('[') && trimmed.contains("]=") {
            return Err(Error::unsupported("an array with explicit bounds"));
        }
        let inner = trimmed.strip_prefix('{').and_then(|rest| rest.strip_suffix('}'));
        let inner = inner.ok_or_else(malformed)?.trim_start_matches(is_space);
        if inner.starts_with('{') {
            return Err(Error::unsupported("an array of more than one dimension"));
        }
        let (mut chars, mut more) = (inner.chars().peekable(), !inner.is_empty());
        let mut next_item = || {
            let (item, literal) = read_item(&mut chars).ok_or_else(malformed)?;
            let null = !literal && item.eq_ignore_ascii_case("null");
            let value = if null { Value::Null } else { Value::parse(&item, element, clock)? };
            Ok((value, chars.next().is_some()))
        };
        // Padding can make the items far larger than their text.
        let items = std::iter::from_fn(|| {
            let item: Result<_> = std::mem::take(&mut more).then(&mut next_item)?;
            more = matches!(item, Ok((_, true)));
            Some(item.map(|(value, _)| value))
        });
        Self::collect(element, items)
    }

    pub(super) fn write(&self, zone: &TimeZone, out: &mut dyn fmt::Write) -> fmt::Result {
        out.write_char('{')?;
        for (index, item) in self.items.iter().enumerate() {
            out.write_str(if index > 0 { "," } else { "" })?;
            let text = item.to_text(zone);
            let special = |c: char| is_space(c) || "{},\"\\".contains(c);
            if item.is_null() {
                out.write_str("NULL")?;
            } else if text.is_empty() || text.eq_ignore_ascii_case("null") || text.contains(special)
            {
                write!(out, "\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))?;
            } else {
                out.write_str(&text)?;
            }
        }
        out.write_char('}')
    }
}

/// Reads up to the next comma, and tells whether quotes or escapes make the item literal text.
fn read_item(chars: &mut Peekable<Chars<'_>>) -> Option<(String, bool)> {
    let skip_spaces = |chars: &mut Peekable<Chars<'_>>| {
        while chars.next_if(|&c| is_space(c)).is_some() {}
    };
    let mut item = String::new();
    skip_spaces(chars);
    if chars.next_if_eq(&'"').is_some() {
        while let Some(c) = Some(chars.next()?).filter(|&c| c != '"') {
            item.push(if c == '\\' { chars.next()? } else { c });
        }
        skip_spaces(chars);
        return matches!(chars.peek(), None | Some(',')).then_some((item, true));
    }
    let (mut kept, mut escaped) = (0, false);
    while let Some(c) = chars.next_if(|&c| c != ',') {
        match c {
            '"' | '{' | '}' => return None,
            '\\' => {
                item.push(chars.next()?);
                escaped = true;
            }
            _ => item.push(c),
        }
        if !is_space(c) {
            kept = item.len();
        }
    }
    item.truncate(kept);
    (kept > 0).then_some((item, escaped))
}
