//! ON CONFLICT: which unique indexes it concerns, and what it does.

use std::rc::Rc;

use sqlparser::ast::{self, ConflictTarget, OnConflictAction, OnInsert};

use super::logical::{ColumnId, Source};
use super::scope::Scope;
use super::{Binder, Clause, Locate, bind_stored};
use crate::catalog::{Deferral, Index, KeySource};
use crate::error::{Result, SqlState};
use crate::parse::{self, CONFLICT_EXPRESSION_QUOTE, object_name};
use crate::plan::fold::fold;
use crate::plan::implication::implies;
use crate::plan::{ConflictAction, ConflictUpdate, Expr, OnConflict};

impl Binder<'_> {
    /// Binds the clause, with the target in scope. Also returns the columns that DO UPDATE reads.
    pub(super) fn on_conflict(
        &mut self,
        syntax: Option<&OnInsert>,
        target: &Rc<Source>,
    ) -> Result<(Option<OnConflict>, Vec<ColumnId>)> {
        let conflict = match syntax {
            None => return Ok((None, Vec::new())),
            Some(OnInsert::OnConflict(conflict)) => conflict,
            Some(_) => {
                return Err(SqlState::SYNTAX_ERROR.error("syntax error at or near \"DUPLICATE\""));
            }
        };
        let arbiters = self.arbiters(conflict.conflict_target.as_ref(), target)?;
        let OnConflictAction::DoUpdate(update) = &conflict.action else {
            return Ok((
                Some(OnConflict { arbiters, action: ConflictAction::Nothing }),
                Vec::new(),
            ));
        };
        if conflict.conflict_target.is_none() {
            return Err(SqlState::SYNTAX_ERROR
                .error("ON CONFLICT DO UPDATE requires inference specification or constraint name")
                .with_hint("For example, ON CONFLICT (column_name)."));
        }
        let proposed = self.add_source(target.table.clone(), Some("excluded"));
        self.level.add_scope(Scope::of_source(&proposed))?;
        let (columns, values) = self.assignments(&update.assignments, &target.table)?;
        let filter = self.where_clause(update.selection.as_ref())?.pop();
        self.level.scopes.pop();
        let action = ConflictAction::Update(ConflictUpdate { columns, values, filter });
        let read = (target.first..target.row_id()).chain(proposed.first..proposed.row_id());
        Ok((Some(OnConflict { arbiters, action }), read.collect()))
    }

    fn arbiters(&mut self, syntax: Option<&ConflictTarget>, target: &Source) -> Result<Vec<usize>> {
        let table = &target.table;
        let unique = table.indexes.iter().enumerate().filter(|(_, index)| index.unique);
        let arbiters: Vec<usize> = match syntax {
            None => unique.map(|(at, _)| at).collect(),
            Some(ConflictTarget::OnConstraint(name)) => {
                let (_, name) = object_name(name)?;
                let mut named =
                    unique.filter(|(_, index)| index.constraint.is_some() && index.name == name);
                let missing =
                    format!("constraint \"{name}\" for table \"{}\" does not exist", table.name);
                vec![named.next().ok_or_else(|| SqlState::UNDEFINED_OBJECT.error(missing))?.0]
            }
            Some(ConflictTarget::Columns { columns, predicate }) => {
                let keys =
                    columns.iter().map(|key| self.conflict_key(key)).collect::<Result<Vec<_>>>()?;
                let mut known = self.where_clause(predicate.as_ref())?;
                known.iter_mut().for_each(fold);
                let mut matching = Vec::new();
                for (at, index) in unique {
                    matching.extend(self.is_inferred(index, target, &keys, &known)?.then_some(at));
                }
                if matching.is_empty() {
                    let message = "there is no unique or exclusion constraint \
                                   matching the ON CONFLICT specification";
                    return Err(SqlState::INVALID_COLUMN_REFERENCE.error(message));
                }
                matching
            }
        };
        if arbiters.iter().any(|&at| table.indexes[at].deferral != Deferral::NotDeferrable) {
            let message = "ON CONFLICT does not support deferrable unique \
                           constraints/exclusion constraints as arbiters";
            return Err(SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE.error(message));
        }
        Ok(arbiters)
    }

    fn conflict_key(&mut self, key: &ast::Ident) -> Result<Expr> {
        if key.quote_style != Some(CONFLICT_EXPRESSION_QUOTE) {
            return self.column_reference(std::slice::from_ref(key));
        }
        let syntax = parse::parse_expr(&key.value).at(key)?;
        let mut key =
            self.within(Clause::plain("index expressions"), |binder| binder.expr(&syntax))?;
        fold(&mut key);
        Ok(key)
    }

    /// Whether an index has just these keys, in any order, and covers the rows that satisfy
    /// `known`.
    fn is_inferred(
        &self,
        index: &Index,
        target: &Source,
        keys: &[Expr],
        known: &[Expr],
    ) -> Result<bool> {
        let stored = |text: &str| bind_stored(text, &target.table, target.first, &self.environment);
        let own = index.keys.iter().map(|key| match &key.source {
            KeySource::Column(position) => Ok(self.arena.column(target.first + position)),
            KeySource::Expression(text) => stored(text),
        });
        let own = own.collect::<Result<Vec<_>>>()?;
        let predicate = index.predicate.as_deref().map(stored).transpose()?;
        Ok(own.iter().all(|key| keys.contains(key))
            && keys.iter().all(|key| own.contains(key))
            && predicate.is_none_or(|predicate| implies(known, &predicate)))
    }
}
