//! Runs the statements about the session itself: transaction control, SET, RESET and SHOW.

use sqlparser::ast::ObjectName;

use super::transaction::outside_block;
use super::utility::Outcome;
use super::{Session, Severity, settings};
use crate::access::constraint::settle_deferred;
use crate::catalog::{Deferral, ObjectId};
use crate::error::{Result, SqlState};
use crate::parse::object_name;
use crate::parse::utility::{Control, TransactionModes};
use crate::types::quote_identifier;

impl Control {
    /// Whether a block that has failed accepts it.
    pub(super) fn ends_failure(&self) -> bool {
        matches!(self, Self::Commit { .. } | Self::Rollback { .. } | Self::RollbackTo(_))
    }
}

impl Session {
    pub(super) fn control(&mut self, statement: &Control) -> Result<Outcome> {
        let tag = match statement {
            Control::Begin { modes, tag } => {
                match &mut self.block {
                    Some(block) if block.implicit => block.implicit = false,
                    Some(_) => self.warn("there is already a transaction in progress"),
                    None => self.open_block(self.state.default_modes()),
                }
                self.set_modes(*modes).map(|()| *tag)
            }
            Control::Commit { chain } => self.end_block(true, *chain),
            Control::Rollback { chain } => self.end_block(false, *chain),
            Control::Savepoint(name) => self.savepoint(name).map(|()| "SAVEPOINT"),
            Control::Release(name) => self.release_savepoint(name).map(|()| "RELEASE"),
            Control::RollbackTo(name) => self.rollback_to_savepoint(name).map(|()| "ROLLBACK"),
            Control::SetTransaction(modes) => {
                self.warn_outside_block("SET TRANSACTION");
                self.set_modes(*modes).map(|()| "SET")
            }
            Control::SetDefaultModes(modes) => self.set_default_modes(*modes).map(|()| "SET"),
            Control::SetConstraints { names, deferred } => {
                self.warn_outside_block("SET CONSTRAINTS");
                self.set_constraints(names, *deferred).map(|()| "SET CONSTRAINTS")
            }
            Control::Set { name, values, local } => {
                if *local {
                    self.warn_outside_block("SET LOCAL");
                }
                self.change_setting(name, joined(name, values)?.as_deref(), *local).map(|()| "SET")
            }
            Control::Reset(Some(name)) => self.change_setting(name, None, false).map(|()| "RESET"),
            Control::Reset(None) => {
                self.reset_settings();
                Ok("RESET")
            }
            Control::Show(name) => return self.show(name.as_deref()),
        };
        Ok(tag?.into())
    }

    pub(super) fn change_setting(
        &mut self,
        name: &str,
        value: Option<&str>,
        local: bool,
    ) -> Result<()> {
        let (defaults, mut modes) = (self.state.default_modes(), TransactionModes::default());
        match name {
            "transaction_isolation" => {
                let level = value.map(|value| settings::isolation_level(name, value));
                modes.isolation = Some(level.unwrap_or(Ok(defaults.level))?);
            }
            "transaction_read_only" => {
                modes.read_only = Some(
                    value.map_or(Ok(defaults.read_only), |value| settings::switch(name, value))?,
                );
            }
            _ => self.state.set(name, value, local)?,
        }
        self.commit_settings_outside_block();
        self.set_modes(modes)
    }

    pub(super) fn reset_settings(&mut self) {
        self.state.settings.reset();
        self.state.apply_settings();
        self.commit_settings_outside_block();
    }

    #[inline]
    pub(super) fn commit_settings_outside_block(&mut self) {
        if self.block.is_none() {
            self.state.settle_settings(true);
        }
    }

    fn end_block(&mut self, commit: bool, chain: bool) -> Result<&'static str> {
        let verb = |commit| if commit { "COMMIT" } else { "ROLLBACK" };
        if self.block.as_ref().is_none_or(|block| block.implicit) {
            if chain {
                return Err(outside_block(&format!("{} AND CHAIN", verb(commit))));
            }
            self.warn("there is no transaction in progress");
        }
        let modes = self.state.modes;
        let committed = commit && self.commit_block()?;
        self.rollback();
        if chain {
            self.open_block(modes);
        }
        Ok(verb(committed))
    }

    fn set_default_modes(&mut self, modes: TransactionModes) -> Result<()> {
        if let Some(level) = modes.isolation {
            self.change_setting("default_transaction_isolation", Some(level.name()), false)?;
        }
        let Some(read_only) = modes.read_only else { return Ok(()) };
        self.change_setting(
            "default_transaction_read_only",
            Some(&settings::on_or_off(read_only)),
            false,
        )
    }

    fn set_constraints(&mut self, names: &[ObjectName], deferred: bool) -> Result<()> {
        self.state.catalog.refresh();
        let found = names
            .iter()
            .map(|name| self.deferrable_constraints(name, deferred))
            .collect::<Result<Vec<_>>>()?;
        if self.block.is_none() {
            return Ok(());
        }
        if names.is_empty() {
            self.state.obligations.set_all(deferred);
        }
        for (name, tables) in found {
            tables.into_iter().for_each(|table| self.state.obligations.set(table, name, deferred));
        }
        self.state.configure(&mut self.txn);
        settle_deferred(false, &mut self.store())
    }

    /// The tables that have a constraint called `name`, in the first schema where any has.
    fn deferrable_constraints<'n>(
        &self,
        name: &'n ObjectName,
        deferring: bool,
    ) -> Result<(&'n str, Vec<ObjectId>)> {
        let (schema, name) = object_name(name)?;
        let (image, path) = (self.state.catalog.image(), &self.state.path);
        let schemas: Vec<_> = match schema {
            Some(schema) => vec![path.schema(image, schema)?],
            None => path.searched().collect(),
        };
        for schema in schemas {
            let tables: Vec<_> = image
                .tables()
                .filter(|table| table.schema == schema && table.has_constraint(name))
                .collect();
            if deferring
                && tables
                    .iter()
                    .any(|table| table.constraints().any(|c| c == (name, Deferral::NotDeferrable)))
            {
                return Err(SqlState::WRONG_OBJECT_TYPE
                    .error(format!("constraint \"{name}\" is not deferrable")));
            }
            if !tables.is_empty() {
                return Ok((name, tables.iter().map(|table| table.id).collect()));
            }
        }
        Err(SqlState::UNDEFINED_OBJECT.error(format!("constraint \"{name}\" does not exist")))
    }

    fn show(&self, name: Option<&str>) -> Result<Outcome> {
        let rows = match name {
            Some(name) => vec![vec![self.setting(name)?]],
            None => {
                let row = |name| {
                    vec![
                        settings::heading(name).into(),
                        self.state.setting(name).unwrap_or_default(),
                    ]
                };
                settings::names().into_iter().map(row).collect()
            }
        };
        Ok(Outcome { tag: "SHOW".into(), rows })
    }

    fn warn_outside_block(&mut self, statement: &str) {
        if self.block.is_none() {
            self.warn(outside_block(statement).message());
        }
    }

    pub(super) fn warn(&mut self, message: &str) {
        self.state.notify(Severity::Warning, message, None);
    }
}

/// The items after SET as one value, or `None` for the default.
fn joined(name: &str, values: &[String]) -> Result<Option<String>> {
    match (name, values) {
        (_, []) => Ok(None),
        ("search_path", _) => {
            let quoted = values
                .iter()
                .map(|name| if name.is_empty() { "\"\"".into() } else { quote_identifier(name) });
            Ok(Some(quoted.collect::<Vec<_>>().join(", ")))
        }
        ("datestyle", _) | (_, [_]) => Ok(Some(values.join(", "))),
        _ => {
            Err(SqlState::INVALID_PARAMETER_VALUE
                .error(format!("SET {name} takes only one argument")))
        }
    }
}
