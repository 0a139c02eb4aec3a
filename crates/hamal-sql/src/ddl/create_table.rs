//! CREATE TABLE, and CREATE TABLE AS.

use std::sync::Arc;

use sqlparser::ast::{
    self, CreateTable, CreateTableLikeDefaults, CreateTableLikeKind, CreateTableOptions, SqlOption,
};

use super::columns::{ColumnSpec, append_column};
use super::{Editor, refuse_foreign, refuse_unsupported};
use crate::access::TableWriter;
use crate::bind::Environment;
use crate::catalog::{OnCommit, Table, is_temporary};
use crate::error::{Error, Result, SqlState};
use crate::optimize::plan_query;
use crate::session::{CommandTag, Planned};

impl Editor<'_, '_> {
    pub fn create_table(&mut self, create: &CreateTable) -> Result<CommandTag> {
        check_clauses(create)?;
        let (schema, name) = self.place(&create.name, create.temporary)?;
        let on_commit = match create.on_commit {
            Some(_) if !is_temporary(&schema) => {
                return Err(SqlState::INVALID_TABLE_DEFINITION
                    .error("ON COMMIT can only be used on temporary tables"));
            }
            None | Some(ast::OnCommit::PreserveRows) => OnCommit::PreserveRows,
            Some(ast::OnCommit::DeleteRows) => OnCommit::DeleteRows,
            Some(ast::OnCommit::Drop) => OnCommit::Drop,
        };
        if !self.claim(&schema, &name, create.if_not_exists)? {
            return Ok(
                if create.query.is_some() { "CREATE TABLE AS" } else { "CREATE TABLE" }.into()
            );
        }
        let id = self.new_id()?;
        let table = Table {
            id,
            schema,
            name,
            columns: Vec::new(),
            indexes: Vec::new(),
            checks: Vec::new(),
            foreign_keys: Vec::new(),
            comment: None,
            on_commit,
            heap: self.store.txn.create_heap(id.lock_name())?,
            slots: Vec::new(),
            activity: Arc::default(),
        };
        match &create.query {
            Some(query) => self.define_by_query(table, create, query),
            None => self.define(table, create).map(|()| "CREATE TABLE".into()),
        }
    }

    fn define(&mut self, mut table: Table, create: &CreateTable) -> Result<()> {
        if let Some(like) = &create.like {
            self.copy_columns(&mut table, like)?;
        }
        let specs = create.columns.iter().map(|column| ColumnSpec::read(column, &table.name));
        let (specs, first, id) =
            (specs.collect::<Result<Vec<_>>>()?, table.columns.len(), table.id);
        for spec in &specs {
            append_column(&mut table, spec.name, spec.ty, spec.not_null == Some(true))?;
        }
        self.put(table)?;
        let fills: Vec<_> = (first..)
            .zip(&specs)
            .filter_map(|(position, spec)| Some((position, spec.fill.as_ref()?)))
            .collect();
        self.fill_columns(id, &fills)?;
        self.add_constraints(
            id,
            specs.iter().flat_map(|spec| &spec.constraints).chain(&create.constraints).collect(),
        )
    }

    fn copy_columns(&mut self, table: &mut Table, like: &CreateTableLikeKind) -> Result<()> {
        let (CreateTableLikeKind::Parenthesized(like) | CreateTableLikeKind::Plain(like)) = like;
        let model = self.require_table(&like.name, hamal_storage::LockMode::Access)?;
        for (position, column) in model.columns.iter().enumerate() {
            append_column(table, &column.name, column.ty, column.not_null)?;
            if like.defaults == Some(CreateTableLikeDefaults::Including)
                && column.identity.is_none()
            {
                table.columns[position].default.clone_from(&column.default);
            }
        }
        Ok(())
    }

    fn define_by_query(
        &mut self,
        mut table: Table,
        create: &CreateTable,
        query: &ast::Query,
    ) -> Result<CommandTag> {
        let is_bare = |column: &ast::ColumnDef| {
            column.data_type == ast::DataType::Unspecified && column.options.is_empty()
        };
        refuse_foreign(
            !create.constraints.is_empty() || !create.columns.iter().all(is_bare),
            "CREATE TABLE AS",
        )?;
        let plan = |environment: &Environment| plan_query(query, environment, &[]);
        let mut planned = Planned::new(self.store.session, plan)?;
        planned.make_ready(self.store, plan)?;
        refuse_unsupported([(
            !planned.program().parameters.is_empty(),
            "a parameter in CREATE TABLE AS",
        )])?;

        let outputs = planned.program().columns.as_deref().unwrap_or_default();
        if create.columns.len() > outputs.len() {
            return Err(SqlState::SYNTAX_ERROR.error("too many column names were specified"));
        }
        for (position, output) in outputs.iter().enumerate() {
            let name =
                create.columns.get(position).map_or(&output.name, |column| &column.name.value);
            append_column(&mut table, name, output.ty, false)?;
        }
        let id = table.id;
        self.put(table)?;
        if create.with_data.is_some_and(|with| !with.data) {
            return Ok("CREATE TABLE AS".into());
        }

        let (mut writer, mut rows) = (TableWriter::new(&self.store.table(id)?, self.store)?, 0);
        planned.executor.start(&self.store.session.limits);
        while planned.executor.next(self.store)? {
            let mut batch = planned.executor.batch().clone();
            self.evaluate(|cx| writer.insert(&mut batch, cx))?;
            rows += batch.rows as u64;
        }
        Ok(CommandTag { command: "SELECT", rows: Some(rows) })
    }
}

/// UNLOGGED only permits losing rows, so a logged table does for it.
fn check_clauses(create: &CreateTable) -> Result<()> {
    refuse_unsupported([
        (create.inherits.is_some(), "table inheritance"),
        (create.partition_by.is_some() || create.partition_of.is_some(), "partitioning"),
    ])?;
    let flags = [
        create.or_replace,
        create.external,
        create.dynamic,
        create.transient,
        create.volatile,
        create.iceberg,
    ];
    let foreign = flags.contains(&true)
        || create.sqlite_table_options != Default::default()
        || create.hive_distribution != ast::HiveDistributionStyle::NONE
        || create.hive_formats.as_ref().is_some_and(|formats| *formats != Default::default())
        || [create.clone.is_some(), create.comment.is_some(), create.on_cluster.is_some()]
            .contains(&true)
        || [create.primary_key.is_some(), create.order_by.is_some(), create.cluster_by.is_some()]
            .contains(&true);
    refuse_foreign(foreign, "CREATE TABLE")?;
    match &create.table_options {
        CreateTableOptions::None => Ok(()),
        CreateTableOptions::With(options) => options.iter().try_for_each(|option| match option {
            SqlOption::KeyValue { key, .. } => check_storage_parameter(&key.to_string()),
            _ => refuse_foreign(true, "CREATE TABLE"),
        }),
        other => Err(Error::unsupported(format_args!("table option {}", other.to_string().trim()))),
    }
}

/// Accepts the parameters that tune PostgreSQL's storage and cannot change an answer.
pub fn check_storage_parameter(name: &str) -> Result<()> {
    if name == "fillfactor" || name.starts_with("autovacuum_") {
        return Ok(());
    }
    Err(Error::unsupported(format_args!("storage parameter \"{name}\"")))
}
