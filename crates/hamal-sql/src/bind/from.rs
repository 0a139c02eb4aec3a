//! The single items of FROM: tables, views, subqueries and functions.

use std::rc::Rc;
use std::sync::Arc;

use sqlparser::ast::{self, TableAlias, TableFactor};

use super::call::CallSyntax;
use super::expr::Operand;
use super::logical::{ColumnId, Logical, Member, Query, Source, TableRead};
use super::position::Placed;
use super::scope::{Scope, name_columns};
use super::{Binder, Clause, Environment, IdSet, Locate};
use crate::catalog::{Relation, SystemRows, Table, View};
use crate::error::{Error, Result, SqlState};
use crate::functions::{Function, FunctionKind};
use crate::parse::{self, object_name, refuse_foreign};
use crate::plan::{Binding, Expr, RowLock, SetCall};
use crate::stack;
use crate::types::{Type, Value};

/// A bound item of FROM.
pub(super) struct Item {
    /// An inner member, so far.
    pub member: Member,
    pub scope: Scope,
}

/// Rows with named columns.
pub(super) type Rows = (Query, Vec<Rc<str>>);

impl Binder<'_> {
    pub(super) fn table_factor(&mut self, factor: &TableFactor) -> Result<Item> {
        let first = self.arena.columns.len();
        let mut item = self.bind_factor(factor)?;
        if let [relation] = &mut item.scope.relations[..] {
            relation.inner_columns = first..self.arena.columns.len();
        }
        Ok(item)
    }

    fn bind_factor(&mut self, factor: &TableFactor) -> Result<Item> {
        match factor {
            TableFactor::Table { sample: Some(_), .. }
            | TableFactor::Derived { sample: Some(_), .. } => {
                Err(Error::unsupported("TABLESAMPLE"))
            }
            TableFactor::Table { name, alias, args: None, .. } => {
                refuse_foreign(has_table_clauses(factor), "FROM").at(name)?;
                let (schema, table) = object_name(name)?;
                self.named_relation(schema, table, alias.as_ref()).at(name)
            }
            TableFactor::Table {
                name,
                alias,
                args: Some(ast::TableFunctionArgs { args, .. }),
                with_ordinality,
                ..
            }
            | TableFactor::Function { name, args, with_ordinality, alias, .. } => {
                let call = CallSyntax::plain(name, args).at(name)?;
                self.function_item(&call, *with_ordinality, alias.as_ref()).at(name)
            }
            TableFactor::UNNEST {
                alias, array_exprs, with_offset: false, with_ordinality, ..
            } => {
                let call = CallSyntax::of("unnest", array_exprs.iter().collect());
                self.function_item(&call, *with_ordinality, alias.as_ref())
            }
            TableFactor::Derived { lateral, subquery, alias, .. } => {
                self.derived_table(subquery, *lateral, alias.as_ref())
            }
            TableFactor::NestedJoin { table_with_joins, alias } => {
                let item = stack::grow(|| self.joined_tables(table_with_joins))?;
                let Some(alias) = alias else { return Ok(item) };
                let (names, columns): (_, Vec<_>) =
                    item.scope.columns().map(|column| (column.name.clone(), column.id)).unzip();
                self.note_columns(columns.iter().copied().take(alias.columns.len()));
                Ok(Item { scope: aliased_scope("", names, columns, Some(alias))?, ..item })
            }
            _ => Err(Error::unsupported("this kind of FROM item")),
        }
    }

    /// A CTE, a table or a view.
    pub(super) fn named_relation(
        &mut self,
        schema: Option<&str>,
        name: &str,
        alias: Option<&TableAlias>,
    ) -> Result<Item> {
        let rows = match if schema.is_none() { self.cte_reference(name)? } else { None } {
            Some(rows) => rows,
            None => match self.environment.catalog.relation(schema, name)? {
                Relation::Table(table) => {
                    let known = self.environment.catalog.source(schema, name);
                    let schema = known.map_or(&table.schema, |known| &known.schema).as_str().into();
                    return self.table_item(table, (schema, name), alias);
                }
                Relation::View(view) => self.view(&view)?,
                Relation::Rows(rows) => self.system_rows(rows),
            },
        };
        self.item(name, rows, Vec::new(), alias)
    }

    fn item(
        &mut self,
        name: &str,
        (Query { plan, mut columns }, names): Rows,
        bindings: Vec<Binding>,
        alias: Option<&TableAlias>,
    ) -> Result<Item> {
        // A column that is selected twice becomes two, as a grouping set may leave out just one.
        let (mut seen, mut copies) = (IdSet::default(), Vec::new());
        for id in &mut columns {
            if seen.contains(*id) {
                let original = self.arena.column(*id);
                *id = self.arena.new_column(original.ty);
                copies.push((*id, original));
            }
            seen.insert(*id);
        }
        let scope = aliased_scope(name, names, columns, alias)?;
        Ok(Item { member: Member { bindings, ..Member::inner(plan.map(copies)) }, scope })
    }

    /// Gives ids to the columns of a table.
    pub(super) fn add_source(&mut self, table: Arc<Table>, alias: Option<&str>) -> Rc<Source> {
        let first = self.arena.columns.len();
        self.arena.columns.extend(table.columns.iter().map(|column| column.ty).chain([Type::INT8]));
        let alias = alias.unwrap_or(&table.name).into();
        self.arena.sources.push_mut(Rc::new(Source { table, alias, first })).clone()
    }

    /// Within a view, the table goes by the `schema` and `name` that it once had.
    fn table_item(
        &mut self,
        table: Arc<Table>,
        (schema, name): (Rc<str>, &str),
        alias: Option<&TableAlias>,
    ) -> Result<Item> {
        let source = self.add_source(table, Some(alias.map_or(name, |alias| &alias.name.value)));
        let mut scope = Scope::of_source(&source);
        scope.relations[0].schema = alias.is_none().then_some(schema);
        if let Some(alias) = alias {
            let columns = &mut scope.relations[0].columns;
            self.note_columns(source.ids().take(alias.columns.len()));
            rename("table", columns.iter_mut().map(|column| &mut column.name), alias)?;
        }
        let read = TableRead::new(source, RowLock::Read);
        Ok(Item { member: Member::inner(Logical::Scan(read)), scope })
    }

    fn view(&mut self, view: &View) -> Result<Rows> {
        let catalog = self.environment.catalog.within(view);
        let mut binder = Binder::new(Environment { catalog, ..self.environment }, self.arena);
        binder.view_depth = self.view_depth + self.outer.len() + 1;
        let mut bound = binder.query(&*parse::parse_query(&view.query)?)?;
        bound.outputs.truncate(view.columns.len());
        let (query, _) = binder.materialize(bound)?;
        Ok((query, view.columns.iter().map(|(name, _)| name.as_str().into()).collect()))
    }

    fn system_rows(&mut self, SystemRows { columns, rows }: SystemRows) -> Rows {
        let constants = |row: Vec<_>| {
            row.into_iter()
                .zip(&columns)
                .map(|(value, (_, ty))| Expr::constant(value, *ty))
                .collect()
        };
        let rows = rows.into_iter().map(constants).collect();
        let ids: Vec<ColumnId> = columns.iter().map(|(_, ty)| self.arena.new_column(*ty)).collect();
        let plan = Logical::Values { columns: ids.clone(), rows };
        (
            Query { plan, columns: ids },
            columns.iter().map(|(name, _)| name.as_str().into()).collect(),
        )
    }

    fn derived_table(
        &mut self,
        query: &ast::Query,
        lateral: bool,
        alias: Option<&TableAlias>,
    ) -> Result<Item> {
        let visible_from = self.level.visible_from;
        if !lateral {
            self.level.visible_from = self.level.scopes.len();
        }
        let (bound, bindings) = self.capturing(false, |binder| binder.query(query))?;
        self.level.visible_from = visible_from;
        let rows = self.materialize(bound)?;
        self.item("", rows, bindings, alias)
    }

    /// A function in FROM, which may read the items before it.
    fn function_item(
        &mut self,
        call: &CallSyntax,
        ordinality: bool,
        alias: Option<&TableAlias>,
    ) -> Result<Item> {
        let ((mut query, mut names), bindings) = self.capturing(false, |binder| {
            binder.nested(|binder| {
                binder.level.clause = Clause::plain("functions in FROM");
                binder.function_rows(call)
            })
        })?;
        // The one column of a function that has no name for it goes by the item's name.
        if let ([only], Some(alias)) = (&mut names[..], alias)
            && **only == *call.name
        {
            *only = alias.name.value.as_str().into();
        }
        if ordinality {
            let ordinal = self.arena.new_column(Type::INT8);
            match &mut query.plan {
                Logical::Expand { columns, ordinality, .. } => {
                    columns.push(ordinal);
                    *ordinality = true;
                }
                plan => {
                    *plan = std::mem::take(plan).map(vec![(ordinal, Expr::literal(Value::Int8(1)))])
                }
            }
            query.columns.push(ordinal);
            names.push("ordinality".into());
        }
        let is_value = names.len() == 1;
        let mut item = self.item(call.name, (query, names), bindings, alias)?;
        item.scope.relations[0].is_value = is_value;
        Ok(item)
    }

    fn function_rows(&mut self, call: &CallSyntax) -> Result<Rows> {
        call.refuse_aggregate_syntax()?;
        match self.environment.functions.kind(call.name) {
            Some(FunctionKind::Table) => {}
            Some(FunctionKind::Aggregate | FunctionKind::OrderedSet) => {
                return Err(SqlState::GROUPING_ERROR
                    .error("aggregate functions are not allowed in functions in FROM"));
            }
            _ => {
                let value = self.plain_call(call)?;
                let value = self.settle(value)?;
                return Ok((
                    self.arena.materialize(Logical::default(), [value]),
                    vec![call.name.into()],
                ));
            }
        }
        let operands = self.call_operands(call)?;
        // `unnest(a, b)` runs `unnest(a)` and `unnest(b)` side by side.
        let argument_lists: Vec<Vec<Operand>> = match call.name {
            "unnest" if operands.len() > 1 => {
                operands.into_iter().map(|array| vec![array]).collect()
            }
            _ => vec![operands],
        };
        let (mut calls, mut columns, mut names) = (Vec::new(), Vec::new(), Vec::new());
        for operands in argument_lists {
            let (Function::Table(function), args) = self.resolve(call.name, operands)? else {
                return Err(Error::internal(format!("{} does not return a set", call.name)));
            };
            for (name, ty) in function.columns() {
                names.push(name.into());
                columns.push(self.arena.new_column(ty));
            }
            calls.push(SetCall { function, args });
        }
        let plan = Logical::Expand {
            input: Box::default(),
            calls,
            columns: columns.clone(),
            ordinality: false,
        };
        Ok((Query { plan, columns }, names))
    }
}

/// Whether anything but an alias follows the name of a table.
pub(super) fn has_table_clauses(factor: &TableFactor) -> bool {
    let TableFactor::Table {
        name: _,
        alias: _,
        args,
        with_hints,
        version,
        with_ordinality,
        partitions,
        json_path,
        sample,
        index_directives,
        inheritance: _,
    } = factor
    else {
        return true;
    };
    args.is_some()
        || version.is_some()
        || json_path.is_some()
        || sample.is_some()
        || *with_ordinality
        || !(with_hints.is_empty() && partitions.is_empty() && index_directives.is_empty())
}

fn aliased_scope(
    name: &str,
    mut names: Vec<Rc<str>>,
    columns: Vec<ColumnId>,
    alias: Option<&TableAlias>,
) -> Result<Scope> {
    if let Some(alias) = alias {
        rename("table", names.iter_mut(), alias)?;
    }
    let name = alias.map_or(name, |alias| &alias.name.value);
    Ok(Scope::single(name.into(), name_columns(names, columns), None))
}

/// Gives the first columns the names that an alias lists.
pub(super) fn rename<'n>(
    what: &str,
    names: impl ExactSizeIterator<Item = &'n mut Rc<str>>,
    alias: &TableAlias,
) -> Result<()> {
    let (available, specified) = (names.len(), alias.columns.len());
    if specified > available {
        let message = format!(
            "{what} \"{}\" has {available} columns available but {specified} columns specified",
            alias.name.value
        );
        return Err(SqlState::INVALID_COLUMN_REFERENCE.error(message));
    }
    for (name, column) in names.zip(&alias.columns) {
        if column.data_type.is_some() {
            return Err(Error::unsupported("a column definition list").at(&column.name.position()));
        }
        *name = column.name.value.as_str().into();
    }
    Ok(())
}
