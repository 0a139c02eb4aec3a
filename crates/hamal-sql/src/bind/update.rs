//! UPDATE and DELETE, and what they share with INSERT: the target, SET and RETURNING.

use std::rc::Rc;

use sqlparser::ast::{self, AssignmentTarget, FromTable, TableFactor, UpdateTableFromKind};

use super::compare::row_fields;
use super::from::has_table_clauses;
use super::logical::{Logical, Modification, Query, Source, TableRead};
use super::names::{bare, is_default};
use super::scope::Scope;
use super::{Binder, Bound, Clause, Locate};
use crate::catalog::{Column, Identity, Relation, Table};
use crate::error::{Error, Result, SqlState};
use crate::parse::{object_name, refuse_foreign};
use crate::plan::{Expr, LockWait, RowLock, SubqueryKind, WriteKind};
use crate::suggest::closest;

impl Binder<'_> {
    pub(super) fn write(&mut self, statement: &ast::Statement, counted: bool) -> Result<Bound> {
        self.nested(|binder| match statement {
            ast::Statement::Insert(insert) => binder.insert(insert, counted),
            ast::Statement::Update(update) => binder.update(update, counted),
            ast::Statement::Delete(delete) => binder.delete(delete, counted),
            _ => Err(Error::internal("not a write")),
        })
    }

    fn update(&mut self, update: &ast::Update, counted: bool) -> Result<Bound> {
        let misplaced = matches!(update.from, Some(UpdateTableFromKind::BeforeSet(_)));
        refuse_foreign(
            misplaced
                || update.or.is_some()
                || update.limit.is_some()
                || !update.order_by.is_empty(),
            "UPDATE",
        )?;
        let others = match &update.from {
            Some(UpdateTableFromKind::AfterSet(items)) => &items[..],
            _ => &[],
        };
        let (target, rows) =
            self.target_rows(&update.table, others, update.selection.as_ref(), "update")?;
        let (columns, values) = self.assignments(&update.assignments, &target.table)?;
        let input = self
            .arena
            .materialize(rows, [self.arena.column(target.row_id())].into_iter().chain(values));
        let kind = WriteKind::Update(columns);
        let write = Modification {
            target,
            kind,
            input,
            conflict_columns: Vec::new(),
            returning: false,
            counted,
        };
        self.returning(write, update.returning.as_deref())
    }

    fn delete(&mut self, delete: &ast::Delete, counted: bool) -> Result<Bound> {
        refuse_foreign(
            !delete.tables.is_empty() || delete.limit.is_some() || !delete.order_by.is_empty(),
            "DELETE",
        )?;
        let table = match &delete.from {
            FromTable::WithFromKeyword(tables) if tables.len() == 1 => &tables[0],
            _ => return Err(SqlState::SYNTAX_ERROR.error("syntax error in DELETE")),
        };
        let others = delete.using.as_deref().unwrap_or_default();
        let (target, plan) =
            self.target_rows(table, others, delete.selection.as_ref(), "delete from")?;
        let input = Query { plan, columns: vec![target.row_id()] };
        let write = Modification {
            target,
            kind: WriteKind::Delete,
            input,
            conflict_columns: Vec::new(),
            returning: false,
            counted,
        };
        self.returning(write, delete.returning.as_deref())
    }

    /// Finds the table that a write acts on. `verb` is as in "cannot insert into view".
    pub(super) fn write_target(
        &mut self,
        name: &ast::ObjectName,
        alias: Option<&str>,
        verb: &str,
    ) -> Result<Rc<Source>> {
        let (schema, table) = object_name(name)?;
        match self.environment.catalog.relation(schema, table).at(name)? {
            Relation::Table(table) => Ok(self.add_source(table, alias)),
            Relation::View(_) => Err(SqlState::FEATURE_NOT_SUPPORTED
                .error(format!("cannot {verb} view \"{table}\""))
                .with_detail("Views are read-only.")),
            Relation::Rows(_) => {
                Err(SqlState::WRONG_OBJECT_TYPE.error(format!("cannot {verb} \"{table}\"")))
            }
        }
    }

    /// The rows of the target that an UPDATE or DELETE acts on, locked and once each.
    fn target_rows(
        &mut self,
        table: &ast::TableWithJoins,
        others: &[ast::TableWithJoins],
        condition: Option<&ast::Expr>,
        verb: &str,
    ) -> Result<(Rc<Source>, Logical)> {
        let (TableFactor::Table { name, alias, args: None, .. }, []) =
            (&table.relation, &table.joins[..])
        else {
            return Err(SqlState::SYNTAX_ERROR
                .error("syntax error: the target of a write must be one table"));
        };
        let renames = alias.as_ref().is_some_and(|alias| !alias.columns.is_empty());
        refuse_foreign(renames || has_table_clauses(&table.relation), "the target of a write")
            .at(name)?;
        let target =
            self.write_target(name, alias.as_ref().map(|alias| alias.name.value.as_str()), verb)?;
        let mut scope = Scope::of_source(&target);
        scope.relations[0].schema = alias.is_none().then(|| target.table.schema.as_str().into());
        self.level.add_scope(scope)?;
        let read = TableRead::new(target.clone(), RowLock::Exclusive(LockWait::Wait));
        let mut rows = self
            .join_items(Some(Logical::Scan(read)), others)?
            .filter(self.where_clause(condition)?);
        if !others.is_empty() {
            rows = Logical::Distinct {
                input: Box::new(rows),
                keys: vec![target.row_id()],
                sorted: false,
            };
        }
        Ok((target, rows))
    }

    /// Binds a SET clause. Returns the positions of the columns, and their new values.
    pub(super) fn assignments(
        &mut self,
        assignments: &[ast::Assignment],
        table: &Table,
    ) -> Result<(Vec<usize>, Vec<Expr>)> {
        self.level.clause = Clause::plain("UPDATE");
        let (mut positions, mut values) = (Vec::new(), Vec::new());
        for ast::Assignment { target, value } in assignments {
            let (names, given) = match target {
                AssignmentTarget::ColumnName(name) => {
                    (std::slice::from_ref(name), vec![self.new_value(value)?])
                }
                AssignmentTarget::Tuple(names) => {
                    let first =
                        (0..names.len()).min_by_key(|&at| target_column(table, &names[at]).ok());
                    (&names[..], self.new_row(value, names.len(), first.unwrap_or(0)).at(value)?)
                }
            };
            for (name, given) in names.iter().zip(given) {
                let position = target_column(table, name)?;
                let column = &table.columns[position];
                if positions.contains(&position) {
                    let message =
                        format!("multiple assignments to same column \"{}\"", column.name);
                    return Err(SqlState::SYNTAX_ERROR.error(message));
                }
                let new = match given {
                    Some(given) => check_assignable(column)
                        .and_then(|()| self.assign(given, column).at(value))?,
                    None => self.default_value(column)?,
                };
                positions.push(position);
                values.push(new);
            }
        }
        // As in PostgreSQL, the values are computed in the order of the table's columns.
        let mut assigned: Vec<_> = positions.into_iter().zip(values).collect();
        assigned.sort_by_key(|&(position, _)| position);
        Ok(assigned.into_iter().unzip())
    }

    /// `None` for DEFAULT.
    fn new_value(&mut self, syntax: &ast::Expr) -> Result<Option<Expr>> {
        (!is_default(syntax)).then(|| self.expr(syntax)).transpose()
    }

    /// The right side of `SET (a, b) = ..`, of which the value at `first` is computed first.
    fn new_row(
        &mut self,
        syntax: &ast::Expr,
        width: usize,
        first: usize,
    ) -> Result<Vec<Option<Expr>>> {
        let mismatch =
            || SqlState::SYNTAX_ERROR.error("number of columns does not match number of values");
        match (row_fields(syntax), bare(syntax)) {
            (Some(fields), _) if fields.len() == width => {
                fields.into_iter().map(|field| self.new_value(field)).collect()
            }
            (Some(_), _) => Err(mismatch()),
            (None, ast::Expr::Subquery(query)) => {
                let inner = self.inner_query(query)?;
                if inner.outputs.len() != width {
                    return Err(mismatch());
                }
                if width > 1 && inner.plan.contains(&|step| step.has_expr(Expr::is_volatile)) {
                    return Ok(self.single_row(inner, first).into_iter().map(Some).collect());
                }
                // There are no row values, so each column gets a subquery of its own, and all of
                // those find the same row.
                let mut bound = Some(inner);
                let column = |at| {
                    let mut inner = bound.take().map_or_else(|| self.inner_query(query), Ok)?;
                    inner.outputs = vec![inner.outputs.swap_remove(at)];
                    Ok(Some(self.subquery(SubqueryKind::Scalar, inner)))
                };
                (0..width).map(column).collect()
            }
            _ => Err(SqlState::FEATURE_NOT_SUPPORTED.error(
                "source for a multiple-column UPDATE item must be a sub-SELECT or ROW() expression",
            )),
        }
    }

    pub(super) fn returning(
        &mut self,
        write: Modification,
        items: Option<&[ast::SelectItem]>,
    ) -> Result<Bound> {
        self.level.clause = Clause::plain("RETURNING");
        let outputs = self.select_list(items.unwrap_or_default())?;
        Ok(Bound {
            plan: Logical::Write(Box::new(Modification { returning: items.is_some(), ..write })),
            outputs,
        })
    }
}

/// The position of a column that a write names.
pub(super) fn target_column(table: &Table, name: &ast::ObjectName) -> Result<usize> {
    let (qualifier, column) = object_name(name)?;
    let found = table.column_position(column).filter(|_| qualifier.is_none());
    found.ok_or_else(|| {
        let written = qualifier.unwrap_or(column);
        let message = format!("column \"{written}\" of relation \"{}\" does not exist", table.name);
        let error = SqlState::UNDEFINED_COLUMN.error(message).at(name);
        match closest(
            column,
            table.columns.iter().map(|column| (column.name.as_str(), &column.name)),
        )[..]
        {
            [meant] => {
                error.with_hint(format!("Perhaps you meant to reference the column \"{meant}\"."))
            }
            _ => error,
        }
    })
}

fn check_assignable(column: &Column) -> Result<()> {
    let kind = match column {
        Column { generated: Some(_), .. } => "a generated column",
        Column { identity: Some(Identity::Always), .. } => {
            "an identity column defined as GENERATED ALWAYS"
        }
        _ => return Ok(()),
    };
    Err(SqlState::GENERATED_ALWAYS
        .error(format!("column \"{}\" can only be updated to DEFAULT", column.name))
        .with_detail(format!("Column \"{}\" is {kind}.", column.name)))
}
