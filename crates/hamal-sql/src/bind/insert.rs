//! INSERT. Its input gets one column for each of the table's, converted or filled with its default.

use sqlparser::ast::{self, InsertOverriding, SetExpr};

use super::logical::{Logical, Modification, Query};
use super::names::is_default;
use super::position::Placed;
use super::query::{plain_body, values_width};
use super::update::target_column;
use super::{Binder, Bound, Clause, Locate, call};
use crate::catalog::{Column, Identity, Table};
use crate::error::{Error, Result, SqlState};
use crate::parse::refuse_foreign;
use crate::plan::{Expr, WriteKind};

/// The columns that an INSERT gives values for.
struct Targets<'i> {
    table: &'i Table,
    /// Positions in the table's columns.
    positions: Vec<usize>,
    insert: &'i ast::Insert,
}

impl<'i> Targets<'i> {
    fn new(table: &'i Table, insert: &'i ast::Insert) -> Result<Self> {
        let mut positions = Vec::with_capacity(table.columns.len());
        for name in &insert.columns {
            let position = target_column(table, name)?;
            if positions.contains(&position) {
                let message =
                    format!("column \"{}\" specified more than once", table.columns[position].name);
                return Err(SqlState::DUPLICATE_COLUMN.error(message).at(name));
            }
            positions.push(position);
        }
        if insert.columns.is_empty() {
            positions.extend(0..table.columns.len());
        }
        Ok(Self { table, positions, insert })
    }

    /// Fits the targets to the number of values. `place` gives the position of a value.
    fn fit(&mut self, values: usize, place: impl Fn(usize) -> usize) -> Result<()> {
        if values > self.positions.len() {
            let error =
                SqlState::SYNTAX_ERROR.error("INSERT has more expressions than target columns");
            return Err(error.at(&place(self.positions.len())));
        }
        if let Some(extra) = self.insert.columns.get(values) {
            return Err(SqlState::SYNTAX_ERROR
                .error("INSERT has more target columns than expressions")
                .at(extra));
        }
        self.positions.truncate(values);
        Ok(())
    }

    /// Whether a value given for a column is used, or the default is in its place.
    fn accepts_value(&self, column: &Column) -> Result<bool> {
        let refusal = |detail: &str| -> Error {
            SqlState::GENERATED_ALWAYS
                .error(format!("cannot insert a non-DEFAULT value into column \"{}\"", column.name))
                .with_detail(format!("Column \"{}\" is {detail}.", column.name))
        };
        match (column.identity, &self.insert.overriding) {
            _ if column.generated.is_some() => Err(refusal("a generated column")),
            (Some(_), Some(InsertOverriding::User)) => Ok(false),
            (Some(Identity::Always), None) => {
                Err(refusal("an identity column defined as GENERATED ALWAYS")
                    .with_hint("Use OVERRIDING SYSTEM VALUE to override."))
            }
            _ => Ok(true),
        }
    }
}

impl Binder<'_> {
    pub(super) fn insert(&mut self, insert: &ast::Insert, counted: bool) -> Result<Bound> {
        let foreign =
            insert.or.is_some() || insert.overwrite || insert.has_table_keyword || !insert.into;
        refuse_foreign(
            foreign || insert.partitioned.is_some() || !insert.assignments.is_empty(),
            "INSERT",
        )?;
        let ast::TableObject::TableName(name) = &insert.table else {
            return Err(SqlState::SYNTAX_ERROR.error("syntax error in INSERT"));
        };
        let alias = insert.table_alias.as_ref().map(|alias| alias.alias.value.as_str());
        let target = self.write_target(name, alias, "insert into")?;
        let mut targets = Targets::new(&target.table, insert)?;
        let input = match insert.source.as_deref().map(|query| (query, plain_body(query))) {
            None => self.complete_rows(Logical::default(), Vec::new(), &target.table)?,
            Some((_, Some(SetExpr::Values(values)))) => {
                self.nested(|binder| binder.insert_values(values, &mut targets))?
            }
            Some((query, _)) => self.insert_query(query, &mut targets)?,
        };
        self.level.add_scope(super::Scope::of_source(&target))?;
        let (on_conflict, conflict_columns) = self.on_conflict(insert.on.as_ref(), &target)?;
        let kind = WriteKind::Insert(on_conflict);
        let write = Modification {
            target: target.clone(),
            kind,
            input,
            conflict_columns,
            returning: false,
            counted,
        };
        self.returning(write, insert.returning.as_deref())
    }

    fn insert_values(&mut self, values: &ast::Values, targets: &mut Targets) -> Result<Query> {
        targets.fit(values_width(values)?, |at| values.rows[0].content[at].position())?;
        let table = targets.table;
        self.level.clause = Clause { sets: values.rows.len() == 1, ..Clause::plain("VALUES") };
        let mut defaults: Vec<Option<Expr>> = vec![None; table.columns.len()];
        let mut rows = Vec::with_capacity(values.rows.len());
        for row in &values.rows {
            let mut bound = Vec::with_capacity(table.columns.len());
            for (syntax, &position) in row.content.iter().zip(&targets.positions) {
                let column = &table.columns[position];
                bound.push(if !is_default(syntax) && targets.accepts_value(column)? {
                    let value = self.expr(syntax)?;
                    self.assign(value, column).at(syntax)?
                } else if let Some(default) = &defaults[position] {
                    default.clone()
                } else {
                    defaults[position].insert(self.default_value(column)?).clone()
                });
            }
            rows.push(bound);
        }
        if let [row] = &mut rows[..] {
            let plan = call::expand(Logical::default(), std::mem::take(&mut self.level.set_calls));
            return self.complete_rows(
                plan,
                targets.positions.iter().copied().zip(row.drain(..)).collect(),
                table,
            );
        }
        let columns: Vec<_> = targets
            .positions
            .iter()
            .map(|&at| self.arena.new_column(table.columns[at].ty))
            .collect();
        let given = targets
            .positions
            .iter()
            .zip(&columns)
            .map(|(&at, &id)| (at, self.arena.column(id)))
            .collect();
        self.complete_rows(Logical::Values { columns, rows }, given, table)
    }

    fn insert_query(&mut self, query: &ast::Query, targets: &mut Targets) -> Result<Query> {
        let Bound { plan, mut outputs } = self.query(query)?;
        targets.fit(outputs.len(), |at| outputs[at].position)?;
        // The query has its side effects in its own order, and before the defaults have theirs.
        let plan = self.compute_volatile(plan, &mut outputs);
        let mut given = Vec::with_capacity(outputs.len());
        for (output, &position) in outputs.into_iter().zip(&targets.positions) {
            let column = &targets.table.columns[position];
            if targets.accepts_value(column)? {
                given.push((position, self.assign(output.expr, column).at(&output.position)?));
            }
        }
        self.complete_rows(plan, given, targets.table)
    }

    /// Puts the values given for some columns in the table's order, with defaults for the others.
    fn complete_rows(
        &mut self,
        plan: Logical,
        given: Vec<(usize, Expr)>,
        table: &Table,
    ) -> Result<Query> {
        let mut values = vec![None; table.columns.len()];
        given.into_iter().for_each(|(position, value)| values[position] = Some(value));
        let value = |(value, column): (Option<Expr>, _)| {
            value.map_or_else(|| self.default_value(column), Ok)
        };
        let values =
            values.into_iter().zip(&table.columns).map(value).collect::<Result<Vec<_>>>()?;
        Ok(self.arena.materialize(plan, values))
    }
}
