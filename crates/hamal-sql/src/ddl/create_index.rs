//! CREATE INDEX, and the indexes behind constraints.

use hamal_storage::LockMode;
use sqlparser::ast::{self, CreateIndex, Ident, IndexColumn, IndexType, OrderBySort};

use super::create_schema::schema_name;
use super::create_table::check_storage_parameter;
use super::{Editor, refuse_unsupported};
use crate::access::{build_index, expression};
use crate::bind::Target;
use crate::catalog::{Deferral, Index, IndexKey, KeyConstraint, KeySource, Table, stamp_index};
use crate::error::{Error, Result, SqlState};
use crate::functions::Volatility;
use crate::parse::{object_name, refuse_foreign};
use crate::plan::Expr;
use crate::types::Type;

/// The most parts of a key, as in PostgreSQL.
const MAX_KEYS: usize = 32;

/// What an index is to be.
pub struct IndexSpec<'d> {
    pub name: Option<&'d str>,
    pub keys: &'d [IndexColumn],
    pub included: &'d [Ident],
    pub predicate: Option<&'d ast::Expr>,
    pub unique: bool,
    pub nulls_distinct: bool,
    pub constraint: Option<KeyConstraint>,
    pub deferral: Deferral,
}

impl Editor<'_, '_> {
    pub fn create_index(&mut self, create: &CreateIndex) -> Result<()> {
        check_clauses(create)?;
        let table = self.require_table(&create.table_name, LockMode::Exclusive)?;
        let name = create.name.as_ref().map(schema_name).transpose()?;
        if let Some(name) = name
            && !self.claim(&table.schema, name, create.if_not_exists)?
        {
            return Ok(());
        }
        let spec = IndexSpec {
            name,
            keys: &create.columns,
            included: &create.include,
            predicate: create.predicate.as_ref(),
            unique: create.unique,
            nulls_distinct: create.nulls_distinct != Some(false),
            constraint: None,
            deferral: Deferral::NotDeferrable,
        };
        self.add_index(&table, &spec)
    }

    /// Builds an index on a table that is locked against writers.
    pub fn add_index(&mut self, table: &Table, spec: &IndexSpec) -> Result<()> {
        if spec.keys.len() + spec.included.len() > MAX_KEYS {
            return Err(SqlState::TOO_MANY_COLUMNS
                .error(format!("cannot use more than {MAX_KEYS} columns in an index")));
        }
        let keys =
            spec.keys.iter().map(|key| self.index_key(key, table)).collect::<Result<Vec<_>>>()?;
        let included =
            spec.included.iter().map(|name| column_position(table, name)).collect::<Result<_>>()?;
        let predicate = spec
            .predicate
            .map(|predicate| {
                expression::predicate(predicate, table, self.store)?;
                let text = self.expression_text(predicate, table, Target::Any)?;
                self.check_predicate(&text, table).map(|()| text)
            })
            .transpose()?;
        let name = match spec.name {
            Some(name) => self.claim(&table.schema, name, false).map(|_| name.to_owned())?,
            None => {
                let keys = spec.keys.iter().map(|key| key_word(&key.column.expr));
                self.claim_index_name(
                    table,
                    keys.chain(spec.included.iter().map(|name| &*name.value)),
                    spec.constraint,
                )?
            }
        };
        let index = Index {
            id: self.new_id()?,
            name,
            keys,
            unique: spec.unique,
            nulls_distinct: spec.nulls_distinct,
            predicate,
            constraint: spec.constraint,
            deferral: spec.deferral,
            included,
            comment: None,
            tree: self.store.txn.create_index(table.heap)?.id,
        };
        build_index(table, &index, self.store)?;
        stamp_index(table, &index, self.store.txn)?;
        self.edit_table(table.id, |table| {
            table.indexes.push(index);
            Ok(())
        })
    }

    fn index_key(&self, key: &IndexColumn, table: &Table) -> Result<IndexKey> {
        if let Some(class) = &key.operator_class {
            // In the C collation these sort as the default classes do.
            let (_, class) = object_name(class)?;
            if !["text_ops", "text_pattern_ops", "varchar_pattern_ops", "bpchar_pattern_ops"]
                .contains(&class)
            {
                return Err(Error::unsupported(format_args!("operator class {class}")));
            }
        }
        // This also checks any collation.
        expression::index_key(&key.column.expr, table, self.store)?;
        let source = match bare(&key.column.expr) {
            ast::Expr::Identifier(name) => KeySource::Column(column_position(table, name)?),
            value => KeySource::Expression(self.expression_text(value, table, Target::Any)?),
        };
        let ty = self.key_type(&source, table)?;
        if key.operator_class.is_some() && !ty.is_string() {
            let message =
                format!("the operator class does not accept data type {}", ty.unmodified());
            return Err(SqlState::DATATYPE_MISMATCH.error(message));
        }
        let options = &key.column.options;
        refuse_foreign(matches!(options.sort, Some(OrderBySort::Using(_))), "an index's key")?;
        let descending = options.sort == Some(OrderBySort::Desc);
        Ok(IndexKey {
            source,
            ty,
            descending,
            nulls_first: options.nulls_first.unwrap_or(descending),
        })
    }

    /// The type of a part of a key, which must be fit for an index.
    pub fn key_type(&self, source: &KeySource, table: &Table) -> Result<Type> {
        let ty = match source {
            KeySource::Column(position) => table.columns[*position].ty,
            KeySource::Expression(text) => {
                let bound = expression::index_key(text, table, self.store)?;
                require_immutable(&bound, "expression").map(|()| bound.ty)?
            }
        };
        if ty.is_comparable() {
            return Ok(ty);
        }
        Err(SqlState::UNDEFINED_OBJECT.error(format!(
            "data type {ty} has no default operator class for access method \"btree\""
        )))
    }

    /// Fails unless the text is fit to be the condition of a partial index.
    pub fn check_predicate(&self, text: &String, table: &Table) -> Result<()> {
        require_immutable(&expression::predicate(text, table, self.store)?, "predicate")
    }

    /// Makes up and claims a name for an index, given a word for each of its columns.
    pub fn claim_index_name<'w>(
        &mut self,
        table: &Table,
        columns: impl Iterator<Item = &'w str>,
        constraint: Option<KeyConstraint>,
    ) -> Result<String> {
        let mut words: Vec<String> = Vec::new();
        for word in columns {
            let numbered = std::iter::once(word.to_owned())
                .chain((1..).map(|number| format!("{word}{number}")));
            words.extend(numbered.into_iter().find(|word| !words.contains(word)));
        }
        let words: Vec<_> = words.iter().map(String::as_str).collect();
        match constraint {
            Some(KeyConstraint::PrimaryKey) => self.claim_new_name(table, &[], "pkey"),
            Some(KeyConstraint::Unique) => self.claim_new_name(table, &words, "key"),
            None => self.claim_new_name(table, &words, "idx"),
        }
    }
}

/// A B-tree answers all that a hash index can, so it does for one.
fn check_clauses(create: &CreateIndex) -> Result<()> {
    refuse_foreign(
        create.r#async || !create.index_options.is_empty() || !create.alter_options.is_empty(),
        "CREATE INDEX",
    )?;
    for parameter in &create.with {
        let text = parameter.to_string();
        check_storage_parameter(text.split(' ').next().unwrap_or_default())?;
    }
    match &create.using {
        None | Some(IndexType::BTree) => Ok(()),
        Some(IndexType::Hash) => refuse_unsupported([(create.unique, "a unique hash index")]),
        Some(IndexType::Custom(name)) => Err(SqlState::UNDEFINED_OBJECT
            .error(format!("access method \"{}\" does not exist", name.value))),
        Some(other) => Err(Error::unsupported(format_args!("index access method {other}"))),
    }
}

fn column_position(table: &Table, name: &Ident) -> Result<usize> {
    table
        .require_column(&name.value)
        .map_err(|error| error.reworded(format!("column \"{}\" does not exist", name.value)))
}

fn require_immutable(bound: &Expr, place: &str) -> Result<()> {
    if bound.volatility() == Volatility::Immutable {
        return Ok(());
    }
    Err(SqlState::INVALID_OBJECT_DEFINITION
        .error(format!("functions in index {place} must be marked IMMUTABLE")))
}

/// A key without the parentheses and the collation around it.
fn bare(mut key: &ast::Expr) -> &ast::Expr {
    while let ast::Expr::Nested(inner) | ast::Expr::Collate { expr: inner, .. } = key {
        key = inner;
    }
    key
}

/// The word by which a key appears in a made-up name.
fn key_word(key: &ast::Expr) -> &str {
    match bare(key) {
        ast::Expr::Identifier(name) => &name.value,
        ast::Expr::Function(call) => object_name(&call.name).map_or("expr", |(_, name)| name),
        _ => "expr",
    }
}
