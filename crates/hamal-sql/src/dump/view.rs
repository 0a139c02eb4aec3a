//! Views in a dump.
//!
//! A view's text names its tables and columns as they were when it was made. Where that text would
//! now mean something else, a common table expression stands in for the relation as it was:
//!
//! ```text
//! WITH item AS NOT MATERIALIZED (SELECT id, title AS name FROM public.product) SELECT * FROM item
//! ```

use std::ops::Range;
use std::sync::Arc;

use hashbrown::HashSet;

use super::{Script, names_temporary_sequence};
use crate::bind::{Environment, Uses};
use crate::catalog::definition::qualified;
use crate::catalog::{DEFAULT_SCHEMA, Image, Object, ObjectId, View, ViewSource, is_temporary};
use crate::error::{Error, Result};
use crate::parse::lexer::{Lexeme, Lexer};
use crate::parse::{modernize, splice};
use crate::types::quote_identifier;

impl Script {
    /// Creates each view after those that it reads, which may be younger since `OR REPLACE`.
    pub(super) fn create_views(&mut self, image: &Image, environment: &Environment) -> Result<()> {
        let transient = transient_views(image);
        let mut waiting: Vec<_> =
            image.views().filter(|view| !transient.contains(&view.id)).collect();
        while let Some(first) = waiting.first() {
            let unmade: HashSet<_> = waiting.iter().map(|view| view.id).collect();
            let (ready, rest): (Vec<_>, _) = waiting
                .iter()
                .partition(|view| view.sources.iter().all(|source| !unmade.contains(&source.id)));
            if ready.is_empty() {
                return Err(Error::unsupported(format_args!(
                    "dumping view \"{}\", whose definition is circular,",
                    first.name
                )));
            }
            ready
                .iter()
                .try_for_each(|view: &&Arc<View>| self.create_view(view, image, environment))?;
            waiting = rest;
        }
        Ok(())
    }

    fn create_view(&mut self, view: &View, image: &Image, environment: &Environment) -> Result<()> {
        let view = &View { query: modernize(&view.query, true), ..view.clone() };
        let query = Query::new(view, image);
        let path: Vec<_> = query.path.iter().map(|schema| quote_identifier(schema)).collect();
        if path != [DEFAULT_SCHEMA] {
            self.add(format_args!("SET LOCAL search_path = {}", path.join(", ")));
        }
        let name = qualified(&view.schema, &view.name);
        let columns: Vec<_> = view.columns.iter().map(|(name, _)| quote_identifier(name)).collect();
        let list =
            if columns.is_empty() { String::new() } else { format!(" ({})", columns.join(", ")) };
        self.add(format_args!("CREATE VIEW {name}{list} AS\n    {}", query.text(environment)?));
        if path != [DEFAULT_SCHEMA] {
            self.add(format_args!("SET LOCAL search_path = {DEFAULT_SCHEMA}"));
        }
        self.comment(format_args!("VIEW {name}"), view.comment.as_ref());
        for (position, text) in &view.column_comments {
            self.comment(format_args!("COLUMN {name}.{}", columns[*position]), Some(text));
        }
        Ok(())
    }
}

/// The views that end with a connection: the temporary ones, those that draw on a temporary sequence,
/// and those that read any of these.
fn transient_views(image: &Image) -> HashSet<ObjectId> {
    let is_transient = |view: &&Arc<View>| {
        is_temporary(&view.schema) || names_temporary_sequence(&view.query, image)
    };
    let (mut found, mut unseen) =
        (HashSet::new(), Vec::from_iter(image.views().filter(is_transient)));
    while let Some(view) = unseen.pop() {
        if found.insert(view.id) {
            unseen.extend(image.views_of(view.id));
        }
    }
    found
}

/// A part of a query's text, and what takes its place.
type Edit = (Range<usize>, String);

/// A view's query, and what its names would mean now.
struct Query<'a> {
    view: &'a View,
    image: &'a Image,
    lexemes: Vec<Lexeme<'a>>,
    /// The schemas of the relations that it names without one.
    path: Vec<&'a str>,
}

impl<'a> Query<'a> {
    fn new(view: &'a View, image: &'a Image) -> Self {
        let unqualified = view.sources.iter().filter(|source| !source.qualified);
        let schemas = unqualified.filter_map(|source| image.object(source.id)?.schema());
        let mut path = Vec::new();
        for schema in schemas.chain([DEFAULT_SCHEMA]) {
            if !path.contains(&schema) {
                path.push(schema);
            }
        }
        Self { view, image, lexemes: Lexer::new(&view.query).collect(), path }
    }

    fn text(&self, environment: &Environment) -> Result<String> {
        let (mut stand_ins, mut stale) = (Vec::new(), Vec::new());
        for source in &self.view.sources {
            let Some(object) = self.image.object(source.id) else { continue };
            if self.still_names(source) && self.still_has_columns(source, object) {
                continue;
            }
            let is_namesake =
                |other: &ViewSource| other.name == source.name && other.id != source.id;
            if self.view.sources.iter().any(is_namesake)
                || source.qualified && self.defines(&source.name)
            {
                return Err(Error::unsupported(format_args!(
                    "dumping view \"{}\", which reads two relations once called \"{}\",",
                    self.view.name, source.name
                ))
                .with_hint("Create the view anew."));
            }
            if !stale.iter().any(|other: &&ViewSource| other.name == source.name) {
                stand_ins.push(stand_in(source, object));
            }
            stale.push(source);
        }
        if stale.is_empty() {
            return Ok(self.view.query.clone());
        }

        let edits = self.schemas_of(&stale).chain(self.implied_keys(environment)?);
        let (text, stand_ins) = (splice(&self.view.query, edits), stand_ins.join(", "));
        Ok(match self.lexemes.first() {
            Some(first) if first.text.eq_ignore_ascii_case("select") => {
                format!("WITH {stand_ins} {text}")
            }
            _ => format!("WITH {stand_ins} SELECT * FROM ({text}) AS query"),
        })
    }

    fn still_names(&self, source: &ViewSource) -> bool {
        let within = |schema: &str| self.image.named(schema, &source.name);
        let found = match source.qualified {
            true => within(&source.schema),
            false => self.path.iter().find_map(|schema| within(schema)),
        };
        // The old schema may also stand before the name in a column's.
        let is_same = |object: &Object| {
            object.id() == source.id
                && object.name() == source.name
                && (object.schema() == Some(&source.schema) || !self.mentions(&source.schema))
        };
        found.is_some_and(is_same)
    }

    /// Whether no column that has been added or renamed since can matter to the query.
    fn still_has_columns(&self, source: &ViewSource, object: &Object) -> bool {
        columns(object).into_iter().all(|(slot, now)| {
            let then =
                source.columns.iter().find(|(known, _)| *known == slot).map(|(_, name)| name);
            then.is_some_and(|then| then == now)
                || !(self.takes_all_columns()
                    || self.mentions(now)
                    || then.is_some_and(|then| self.mentions(then)))
        })
    }

    fn mentions(&self, name: &str) -> bool {
        self.lexemes.iter().any(|lexeme| lexeme.spells(name))
    }

    /// Whether a WITH clause of the query defines `name`.
    fn defines(&self, name: &str) -> bool {
        self.lexemes.array_windows().any(|[before, it, after, next]| {
            let has_query = after.text == "AS" && matches!(next.text, "(" | "MATERIALIZED" | "NOT");
            matches!(before.text, "WITH" | "RECURSIVE" | ",")
                && it.spells(name)
                && (has_query || after.text == "(")
        })
    }

    /// Whether the query may read columns that it does not name.
    fn takes_all_columns(&self) -> bool {
        let is_wildcard = |pair: &[Lexeme]| {
            pair[0].text == "." && pair[1].text == "*"
                || pair[0].text == "*" && (pair[1].text == "," || pair[1].spells("from"))
        };
        self.mentions("natural")
            || self.mentions("table")
            || self.lexemes.windows(2).any(is_wildcard)
    }

    /// The edits that cut each `schema.name` of these sources down to `name`.
    fn schemas_of(&self, sources: &[&ViewSource]) -> impl Iterator<Item = Edit> {
        self.lexemes.array_windows().filter_map(|[schema, dot, name]| {
            let is_named =
                |source: &&ViewSource| schema.spells(&source.schema) && name.spells(&source.name);
            (dot.text == "." && sources.iter().any(is_named))
                .then(|| (schema.start..name.start, String::new()))
        })
    }

    /// A stand-in has no primary key. These edits group by the columns that one would have determined.
    fn implied_keys(&self, environment: &Environment) -> Result<impl Iterator<Item = Edit>> {
        // A view that calls a function which the program has not defined is dumped all the same.
        let uses = Uses::of_view(self.view, environment).unwrap_or_default();
        if let Some(key) = uses.implied_keys.iter().find(|key| !key.ty.is_comparable()) {
            return Err(Error::unsupported(format_args!(
                "dumping view \"{}\", which reads {} of type {} by a changed table's primary key,",
                self.view.name, key.name, key.ty
            ))
            .with_hint("Create the view anew."));
        }
        Ok(uses.implied_keys.into_iter().filter_map(|key| {
            let (select, _) = self.view.query.char_indices().nth(key.select.checked_sub(1)?)?;
            let mut depth = 0;
            let mut rest =
                self.lexemes.array_windows().filter(|[first, _, _]| first.start >= select);
            let [_, _, item] = rest.find(|[first, second, _]| {
                depth += i32::from(first.text == "(") - i32::from(first.text == ")");
                depth == 0 && (first.text, second.text) == ("GROUP", "BY")
            })?;
            Some((item.start..item.start, format!("{}, ", key.name)))
        }))
    }
}

/// A common table expression that shows `object` as the view knows it.
fn stand_in(source: &ViewSource, object: &Object) -> String {
    let present = columns(object);
    let outputs = source.columns.iter().filter_map(|(slot, then)| {
        let (_, now) = present.iter().find(|(other, _)| other == slot)?;
        let (now, then) = (quote_identifier(now), quote_identifier(then));
        Some(if now == then { now.into_owned() } else { format!("{now} AS {then}") })
    });
    format!(
        "{} AS NOT MATERIALIZED (SELECT {} FROM {})",
        quote_identifier(&source.name),
        if matches!(object, Object::Sequence(_)) {
            "*".into()
        } else {
            outputs.collect::<Vec<_>>().join(", ")
        },
        qualified(object.schema().unwrap_or_default(), object.name())
    )
}

/// The present columns of a relation, numbered as in a [`ViewSource`].
fn columns(object: &Object) -> Vec<(usize, &str)> {
    match object {
        Object::Table(table) => table.columns.iter().map(|it| (it.slot, &*it.name)).collect(),
        Object::View(view) => view.columns.iter().map(|(name, _)| &**name).enumerate().collect(),
        Object::Schema(_) | Object::Sequence(_) => Vec::new(),
    }
}
