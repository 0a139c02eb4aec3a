//! The names that FROM brings into scope, and looking up a column among them.

use std::ops::Range;
use std::rc::Rc;

use sqlparser::ast::{self, Ident};

use super::logical::{ColumnId, Source};
use super::position::Placed;
use super::{Binder, Level, Locate};
use crate::error::{Error, Result, SqlState};
use crate::parse::object_name;
use crate::plan::{Expr, ExprKind};
use crate::suggest::closest;

/// A column under the name that the query knows it by.
#[derive(Clone)]
pub(super) struct Named {
    pub name: Rc<str>,
    pub id: ColumnId,
}

/// The fields of a row, with their names.
pub(super) type Fields = Vec<(Rc<str>, Expr)>;

/// Something that can qualify a column's name.
pub(super) struct Relation {
    pub name: Rc<str>,
    /// The schema that can qualify the name, if that is a table's own.
    pub schema: Option<Rc<str>>,
    pub columns: Vec<Named>,
    /// The table, if it is one.
    pub source: Option<Rc<Source>>,
    /// Whether it is a function of one column, so that its name stands for that value, not a row.
    pub is_value: bool,
    /// The ids of all the columns that were made in binding it, those within a view included.
    pub inner_columns: Range<ColumnId>,
}

/// The names of one item of FROM.
#[derive(Default)]
pub(super) struct Scope {
    pub relations: Vec<Relation>,
    /// The columns of `*`, which can also be named without a qualifier. `None` if they are just
    /// those of the relations.
    pub merged: Option<Vec<Named>>,
}

impl Scope {
    pub fn single(name: Rc<str>, columns: Vec<Named>, source: Option<Rc<Source>>) -> Self {
        Self {
            relations: vec![Relation {
                name,
                schema: None,
                columns,
                source,
                is_value: false,
                inner_columns: 0..0,
            }],
            merged: None,
        }
    }

    /// The columns of a table under its alias.
    pub fn of_source(source: &Rc<Source>) -> Self {
        let names = source.table.columns.iter().map(|column| column.name.as_str().into());
        Self::single(source.alias.clone(), name_columns(names, source.ids()), Some(source.clone()))
    }

    pub fn columns(&self) -> impl Iterator<Item = &Named> {
        let relations = if self.merged.is_some() { &[] } else { &self.relations[..] };
        relations.iter().flat_map(|relation| &relation.columns).chain(self.merged.iter().flatten())
    }
}

pub(super) fn name_columns(
    names: impl IntoIterator<Item = Rc<str>>,
    ids: impl IntoIterator<Item = ColumnId>,
) -> Vec<Named> {
    names.into_iter().zip(ids).map(|(name, id)| Named { name, id }).collect()
}

impl Level {
    fn visible(&self) -> &[Scope] {
        &self.scopes[self.visible_from..]
    }

    /// The columns of `*`.
    pub(super) fn columns(&self) -> impl Iterator<Item = &Named> {
        self.visible().iter().flat_map(Scope::columns)
    }

    pub(super) fn relations(&self) -> impl Iterator<Item = &Relation> {
        self.visible().iter().flat_map(|scope| &scope.relations)
    }

    /// Brings an item of FROM into scope.
    pub(super) fn add_scope(&mut self, scope: Scope) -> Result<()> {
        // This compares each name in FROM with all before it.
        crate::interrupt::poll();
        for new in &scope.relations {
            for old in self.relations().filter(|old| old.name == new.name && !new.name.is_empty()) {
                // Tables of one name from two schemas can be told apart by their full names.
                if old.schema.is_none() || new.schema.is_none() || old.schema == new.schema {
                    let message = format!("table name \"{}\" specified more than once", new.name);
                    return Err(SqlState::DUPLICATE_ALIAS.error(message));
                }
            }
        }
        self.scopes.push(scope);
        Ok(())
    }

    /// A column as `table.column`, for messages.
    pub(super) fn describe(&self, id: ColumnId) -> String {
        let mut relations = self.scopes.iter().flat_map(|scope| &scope.relations);
        let qualified = relations.find_map(|relation| {
            let column = relation.columns.iter().find(|column| column.id == id)?;
            Some(format!("{}.{}", relation.name, column.name))
        });
        let merged =
            || self.columns().find(|column| column.id == id).map(|column| column.name.to_string());
        qualified.or_else(merged).unwrap_or_default()
    }
}

/// The only column called `name`, if there is one.
fn only<'c>(columns: impl Iterator<Item = &'c Named>, name: &str) -> Result<Option<ColumnId>> {
    let mut matches = columns.filter(|column| *column.name == *name);
    match (matches.next(), matches.next()) {
        (Some(_), Some(_)) => {
            Err(SqlState::AMBIGUOUS_COLUMN
                .error(format!("column reference \"{name}\" is ambiguous")))
        }
        (found, _) => Ok(found.map(|column| column.id)),
    }
}

impl Binder<'_> {
    /// The levels from the innermost out, each with its depth.
    fn levels(&self) -> impl Iterator<Item = (usize, &Level)> {
        std::iter::once((self.outer.len(), &self.level)).chain(self.outer.iter().enumerate().rev())
    }

    /// Binds `column`, `table.column` or `schema.table.column`.
    pub(super) fn column_reference(&mut self, parts: &[Ident]) -> Result<Expr> {
        let (found, first) = match parts {
            [name] => (self.find_column(&name.value), name),
            [table, name] => {
                (self.find_qualified(None, &table.value, &name.value).map(Some), table)
            }
            [schema, table, name] => (
                self.find_qualified(Some(&schema.value), &table.value, &name.value).map(Some),
                schema,
            ),
            _ => return Err(Error::unsupported("a cross-database reference")),
        };
        match found.at(first)? {
            Some((depth, id)) => Ok(self.mention(depth, id, first.position())),
            None if let Ok((_, &Relation { is_value, .. })) =
                self.find_relation(None, &first.value) =>
            {
                let mut fields = self.whole_row(None, &first.value, first.position())?;
                if let Some((_, value)) = fields.pop_if(|_| is_value) {
                    return Ok(value);
                }
                self.whole_record(fields, false)
            }
            None => Err(self.undefined_column(None, &first.value).at(first)),
        }
    }

    pub(super) fn find_column(&self, name: &str) -> Result<Option<(usize, ColumnId)>> {
        for (depth, level) in self.levels() {
            if let Some(id) = only(level.columns(), name)? {
                return Ok(Some((depth, id)));
            }
        }
        Ok(None)
    }

    fn find_qualified(
        &self,
        schema: Option<&str>,
        table: &str,
        name: &str,
    ) -> Result<(usize, ColumnId)> {
        let (depth, relation) = self.find_relation(schema, table)?;
        let id = only(relation.columns.iter(), name)?;
        Ok((depth, id.ok_or_else(|| self.undefined_column(Some(table), name))?))
    }

    pub(super) fn find_relation(
        &self,
        schema: Option<&str>,
        name: &str,
    ) -> Result<(usize, &Relation)> {
        let named = |relation: &&Relation| {
            let own = relation.schema.as_deref();
            let own = own.or(relation.source.as_ref().map(|source| &*source.table.schema));
            *relation.name == *name && schema.zip(own).is_none_or(|(written, own)| written == own)
        };
        for (depth, level) in self.levels() {
            let mut matches = level.relations().filter(named);
            match (matches.next(), matches.next()) {
                (Some(relation), None) => return Ok((depth, relation)),
                (Some(_), Some(_)) => {
                    let message = format!("table reference \"{name}\" is ambiguous");
                    return Err(SqlState::AMBIGUOUS_ALIAS.error(message));
                }
                _ => {}
            }
        }
        Err(self.missing_relation(name))
    }

    /// The columns of `table.*`.
    pub(super) fn qualified_star(&mut self, name: &ast::ObjectName) -> Result<Fields> {
        let (schema, table) = object_name(name)?;
        self.whole_row(schema, table, name.position())
    }

    pub(super) fn whole_row(
        &mut self,
        schema: Option<&str>,
        table: &str,
        position: usize,
    ) -> Result<Fields> {
        let (depth, relation) = self.find_relation(schema, table).at(&position)?;
        // Its meaning would change with the table's columns.
        if let Some(place) = self.standalone {
            return Err(
                Error::unsupported(format_args!("a whole-row reference in {place}")).at(&position)
            );
        }
        let columns = relation.columns.clone();
        Ok(columns
            .into_iter()
            .map(|column| (column.name, self.mention(depth, column.id, position)))
            .collect())
    }

    /// Reads a column of the level at `depth`.
    pub(super) fn mention(&mut self, depth: usize, id: ColumnId, position: usize) -> Expr {
        self.note_columns([id]);
        let level = self.outer.get_mut(depth).unwrap_or(&mut self.level);
        if level.clause.aggregates {
            level.mentions.push((id, position));
        }
        self.import(depth, self.arena.column(id))
    }

    /// Makes a value of the level at `depth` readable in the current one, through slots.
    pub(super) fn import(&mut self, depth: usize, mut value: Expr) -> Expr {
        for (at, level) in self.outer.iter_mut().enumerate().skip(depth) {
            self.outermost_read = self.outermost_read.min(depth);
            let Some(capture) =
                level.capture.as_mut().filter(|capture| capture.closed || at == depth)
            else {
                continue;
            };
            let ty = value.ty;
            let slot = match capture.bindings.iter().find(|bound| bound.value == value) {
                Some(bound) => bound.slot,
                None => capture.bindings.push_mut(self.arena.new_binding(value)).slot,
            };
            value = Expr::new(ExprKind::Outer(slot), ty);
        }
        value
    }

    /// Every relation of every level, whether or not it is visible from here.
    fn all_relations(&self) -> impl Iterator<Item = &Relation> {
        self.levels().flat_map(|(_, level)| &level.scopes).flat_map(|scope| &scope.relations)
    }

    fn undefined_column(&self, table: Option<&str>, name: &str) -> Error {
        let error = SqlState::UNDEFINED_COLUMN.error(match table {
            Some(table) => format!("column {table}.{name} does not exist"),
            None => format!("column \"{name}\" does not exist"),
        });
        let columns = self.all_relations().flat_map(|relation| {
            relation
                .columns
                .iter()
                .map(move |column| (&*column.name, (&relation.name, &column.name)))
        });
        let hint = match closest(name, columns)[..] {
            [(owner, column), ..] if table.is_none() && **column == *name => format!(
                "There is a column named \"{name}\" in table \"{owner}\", \
                 but it cannot be referenced from this part of the query."
            ),
            [(table, column)] => {
                format!("Perhaps you meant to reference the column \"{table}.{column}\".")
            }
            [(table, column), (other_table, other)] => format!(
                "Perhaps you meant to reference the column \"{table}.{column}\" \
                 or the column \"{other_table}.{other}\"."
            ),
            _ => return error,
        };
        error.with_hint(hint)
    }

    fn missing_relation(&self, name: &str) -> Error {
        let invalid = |hint: String| {
            let message = format!("invalid reference to FROM-clause entry for table \"{name}\"");
            SqlState::UNDEFINED_TABLE.error(message).with_hint(hint)
        };
        if self.all_relations().any(|relation| *relation.name == *name) {
            return invalid(format!(
                "There is an entry for table \"{name}\", \
                 but it cannot be referenced from this part of the query."
            ));
        }
        let is_table = |source: &&Rc<Source>| source.table.name == name;
        let mut sources = self.all_relations().filter_map(|relation| relation.source.as_ref());
        if let Some(source) = sources.find(is_table) {
            return invalid(format!(
                "Perhaps you meant to reference the table alias \"{}\".",
                source.alias
            ));
        }
        let error = SqlState::UNDEFINED_TABLE
            .error(format!("missing FROM-clause entry for table \"{name}\""));
        match closest(name, self.all_relations().map(|relation| (&*relation.name, &relation.name)))
            [..]
        {
            [meant] => {
                error.with_hint(format!("Perhaps you meant to reference the table \"{meant}\"."))
            }
            _ => error,
        }
    }
}
