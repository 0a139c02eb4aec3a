//! Adding constraints to a table: what all kinds share, and PRIMARY KEY, UNIQUE and CHECK.

use hamal_storage::LockMode;
use sqlparser::ast::{
    self, ConstraintCharacteristics, ConstraintUsingIndex, DeferrableInitial, Ident, IndexColumn,
    NullsDistinctOption, TableConstraint,
};

use super::create_index::IndexSpec;
use super::{Editor, refuse_unsupported};
use crate::access::constraint::{validate_check, validate_foreign_key, validate_not_null};
use crate::access::expression;
use crate::bind::Target;
use crate::catalog::{Check, Deferral, KeyConstraint, ObjectId, Table};
use crate::error::{Error, Result, SqlState};
use crate::parse::refuse_foreign;

impl Editor<'_, '_> {
    /// Adds the constraints of one CREATE TABLE or ADD COLUMN. Keys go before the foreign keys that
    /// may need them, and a UNIQUE that repeats an earlier key is left out.
    pub fn add_constraints(
        &mut self,
        table: ObjectId,
        mut constraints: Vec<&TableConstraint>,
    ) -> Result<()> {
        constraints.sort_by_key(|constraint| match constraint {
            TableConstraint::Check(_) => 0,
            TableConstraint::PrimaryKey(_) => 1,
            TableConstraint::Unique(_) => 2,
            _ => 3,
        });
        let mut keys: Vec<IndexSpec> = Vec::new();
        for constraint in constraints {
            if let Some(key) = key_spec(constraint)? {
                let repeats = |other: &IndexSpec| {
                    (other.keys, other.included, other.nulls_distinct, other.deferral)
                        == (key.keys, key.included, key.nulls_distinct, key.deferral)
                };
                if key.constraint == Some(KeyConstraint::Unique)
                    && key.name.is_none()
                    && keys.iter().any(repeats)
                {
                    continue;
                }
                keys.push(key);
            }
            self.add_constraint(table, constraint, true)?;
        }
        Ok(())
    }

    /// Adds a constraint to a locked table, and if told to `validate`, tests its rows.
    pub fn add_constraint(
        &mut self,
        id: ObjectId,
        constraint: &TableConstraint,
        validate: bool,
    ) -> Result<()> {
        let table = self.store.table(id)?;
        if let Some(key) = key_spec(constraint)? {
            refuse_unsupported([(!validate, "NOT VALID on a key")])?;
            return self.add_key(&table, &key);
        }
        let name = match constraint {
            TableConstraint::Check(check) => self.add_check(&table, check)?,
            TableConstraint::ForeignKey(key) => self.add_foreign_key(&table, key)?,
            TableConstraint::PrimaryKeyUsingIndex(using) => {
                return self.adopt_index(&table, using, KeyConstraint::PrimaryKey);
            }
            TableConstraint::UniqueUsingIndex(using) => {
                return self.adopt_index(&table, using, KeyConstraint::Unique);
            }
            TableConstraint::Exclude(_) => {
                return Err(Error::unsupported("an exclusion constraint"));
            }
            _ => return refuse_foreign(true, "a table's constraints"),
        };
        if validate { self.validate_constraint(id, &name) } else { Ok(()) }
    }

    /// Tests every row against a CHECK or a foreign key, and marks it valid.
    pub fn validate_constraint(&mut self, id: ObjectId, name: &str) -> Result<()> {
        let table = self.store.table(id)?;
        if let Some(check) = table.checks.iter().find(|check| check.name == name) {
            self.evaluate(|cx| validate_check(&table, check, cx))?;
        } else if let Some(key) = table.foreign_key(name) {
            self.lock(key.parent, LockMode::Access)?;
            self.evaluate(|cx| validate_foreign_key(&table, key, cx))?;
        } else if table.has_constraint(name) {
            let message = format!(
                "constraint \"{name}\" of relation \"{}\" is not a foreign key or check constraint",
                table.name
            );
            return Err(SqlState::WRONG_OBJECT_TYPE.error(message));
        } else {
            return Err(no_such_constraint(&table, name));
        }
        self.edit_table(id, |table| {
            table
                .checks
                .iter_mut()
                .filter(|check| check.name == name)
                .for_each(|check| check.validated = true);
            table
                .foreign_keys
                .iter_mut()
                .filter(|key| key.name == name)
                .for_each(|key| key.validated = true);
            Ok(())
        })
    }

    /// Makes columns NOT NULL, after testing the rows.
    pub fn forbid_nulls(&mut self, id: ObjectId, columns: &[usize]) -> Result<()> {
        let table = self.store.table(id)?;
        if columns.iter().all(|&position| table.columns[position].not_null) {
            return Ok(());
        }
        self.evaluate(|cx| validate_not_null(&table, columns, cx))?;
        self.edit_table(id, |table| {
            columns.iter().for_each(|&position| table.columns[position].not_null = true);
            Ok(())
        })
    }

    fn add_key(&mut self, table: &Table, spec: &IndexSpec) -> Result<()> {
        let primary = spec.constraint == Some(KeyConstraint::PrimaryKey);
        if primary {
            check_no_primary_key(table)?;
        }
        let mut columns = Vec::new();
        for key in spec.keys {
            let position = key_column(table, key)?;
            if columns.contains(&position) {
                let (name, kind) =
                    (&table.columns[position].name, if primary { "primary key" } else { "unique" });
                return Err(SqlState::DUPLICATE_COLUMN
                    .error(format!("column \"{name}\" appears twice in {kind} constraint")));
            }
            columns.push(position);
        }
        if let Some(name) =
            spec.name.filter(|name| self.image().named(&table.schema, name).is_none())
        {
            check_name_is_free(table, name)?;
        }
        self.add_index(table, spec)?;
        if primary { self.forbid_nulls(table.id, &columns) } else { Ok(()) }
    }

    /// `ADD ... USING INDEX`.
    fn adopt_index(
        &mut self,
        table: &Table,
        using: &ConstraintUsingIndex,
        kind: KeyConstraint,
    ) -> Result<()> {
        let old_name = &using.index_name.value;
        let Some(at) = table.indexes.iter().position(|index| index.name == *old_name) else {
            return Err(
                SqlState::UNDEFINED_OBJECT.error(format!("index \"{old_name}\" does not exist"))
            );
        };
        let index = &table.indexes[at];
        if index.constraint.is_some() {
            let message = format!("index \"{old_name}\" is already associated with a constraint");
            return Err(SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE.error(message));
        }
        let is_plain = index.is_always_unique()
            && index.keys.iter().all(|key| !key.descending && !key.nulls_first);
        let Some(columns) = index.columns().filter(|_| is_plain) else {
            return Err(SqlState::WRONG_OBJECT_TYPE
                .error(format!("\"{old_name}\" is not a unique index on plain columns"))
                .with_detail(
                    "Cannot create a primary key or unique constraint using such an index.",
                ));
        };
        let name = using.name.as_ref().map_or(old_name, |name| &name.value);
        check_name_is_free(table, name)?;
        if name != old_name {
            self.claim(&table.schema, name, false)?;
        }
        if kind == KeyConstraint::PrimaryKey {
            check_no_primary_key(table)?;
            self.forbid_nulls(table.id, &columns)?;
        }
        let deferral = deferral(using.characteristics.as_ref())?;
        let is_referred_to =
            self.image().references_to(table.id).any(|(_, key)| key.parent_index == index.id);
        refuse_unsupported([(
            is_referred_to && deferral != Deferral::NotDeferrable,
            "deferring an index that a foreign key uses",
        )])?;
        self.edit_table(table.id, |table| {
            let index = &mut table.indexes[at];
            (index.name, index.constraint, index.deferral) = (name.clone(), Some(kind), deferral);
            Ok(())
        })
    }

    fn add_check(&mut self, table: &Table, check: &ast::CheckConstraint) -> Result<String> {
        refuse_foreign(check.enforced.is_some(), "a CHECK constraint")?;
        expression::check(&*check.expr, table, self.store)?;
        let text = self.expression_text(&check.expr, table, Target::Any)?;
        let only_column = match expression::columns(&text, table, self.store)?[..] {
            [position] => Some(&*table.columns[position].name),
            _ => None,
        };
        let name =
            self.constraint_name(table, check.name.as_ref(), only_column.as_slice(), "check")?;
        self.edit_table(table.id, |table| {
            table.checks.push(Check {
                name: name.clone(),
                expression: text,
                validated: false,
                comment: None,
            });
            table.checks.sort_by(|a, b| a.name.cmp(&b.name));
            Ok(name)
        })
    }

    pub fn constraint_name(
        &self,
        table: &Table,
        given: Option<&Ident>,
        columns: &[&str],
        label: &str,
    ) -> Result<String> {
        match given {
            Some(name) => check_name_is_free(table, &name.value).map(|()| name.value.clone()),
            None => Ok(self.new_constraint_name(table, columns, label)),
        }
    }
}

pub fn no_such_constraint(table: &Table, name: &str) -> Error {
    SqlState::UNDEFINED_OBJECT
        .error(format!("constraint \"{name}\" of relation \"{}\" does not exist", table.name))
}

pub fn check_name_is_free(table: &Table, name: &str) -> Result<()> {
    if table.has_constraint(name) {
        let message =
            format!("constraint \"{name}\" for relation \"{}\" already exists", table.name);
        return Err(SqlState::DUPLICATE_OBJECT.error(message));
    }
    Ok(())
}

pub fn deferral(characteristics: Option<&ConstraintCharacteristics>) -> Result<Deferral> {
    let Some(written) = characteristics else { return Ok(Deferral::NotDeferrable) };
    refuse_foreign(written.enforced.is_some(), "a constraint")?;
    match (written.deferrable, written.initially) {
        (Some(false), Some(DeferrableInitial::Deferred)) => Err(SqlState::SYNTAX_ERROR
            .error("constraint declared INITIALLY DEFERRED must be DEFERRABLE")),
        (_, Some(DeferrableInitial::Deferred)) => Ok(Deferral::InitiallyDeferred),
        (Some(true), _) => Ok(Deferral::InitiallyImmediate),
        _ => Ok(Deferral::NotDeferrable),
    }
}

pub fn check_no_primary_key(table: &Table) -> Result<()> {
    if table.primary_key().is_some() {
        let message = format!("multiple primary keys for table \"{}\" are not allowed", table.name);
        return Err(SqlState::INVALID_TABLE_DEFINITION.error(message));
    }
    Ok(())
}

/// The index that a PRIMARY KEY or UNIQUE constraint needs.
fn key_spec(constraint: &TableConstraint) -> Result<Option<IndexSpec<'_>>> {
    // The two kinds of key are different types with the same fields.
    macro_rules! parts {
        ($key:ident, $kind:ident) => {{
            let has_options = !$key.index_options.is_empty();
            refuse_foreign(
                $key.index_name.is_some() || $key.index_type.is_some() || has_options,
                "a key",
            )?;
            (&$key.name, &$key.columns, &$key.include, $key.characteristics, KeyConstraint::$kind)
        }};
    }
    let (name, keys, included, characteristics, kind) = match constraint {
        TableConstraint::PrimaryKey(key) => parts!(key, PrimaryKey),
        TableConstraint::Unique(key) => parts!(key, Unique),
        _ => return Ok(None),
    };
    Ok(Some(IndexSpec {
        name: name.as_ref().map(|name| &*name.value),
        keys,
        included,
        predicate: None,
        unique: true,
        nulls_distinct: !matches!(constraint, TableConstraint::Unique(key) if key.nulls_distinct == NullsDistinctOption::NotDistinct),
        constraint: Some(kind),
        deferral: deferral(characteristics.as_ref())?,
    }))
}

fn key_column(table: &Table, key: &IndexColumn) -> Result<usize> {
    match &key.column.expr {
        ast::Expr::Identifier(Ident { value: name, .. })
            if key.column.options == Default::default() && key.operator_class.is_none() =>
        {
            table.require_column(name).map_err(|error| {
                error.reworded(format!("column \"{name}\" named in key does not exist"))
            })
        }
        _ => Err(SqlState::SYNTAX_ERROR.error(format!("syntax error at or near \"{key}\""))),
    }
}
