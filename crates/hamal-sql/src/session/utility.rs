//! Runs the statements that have no plan.

use std::path::Path;

use sqlparser::ast::{self, DiscardObject};

use super::functions::SequenceMemory;
use super::transaction::outside_block;
use super::{Column, CommandTag, Session, settings};
use crate::ddl;
use crate::error::{Error, Result, SqlState};
use crate::parse::Statement;
use crate::parse::utility::{Control, ObjectKind, Utility};
use crate::types::Type;

/// What a statement without a plan has to say.
pub(super) struct Outcome {
    pub tag: CommandTag,
    pub rows: Vec<Vec<String>>,
}

impl<T: Into<CommandTag>> From<T> for Outcome {
    fn from(tag: T) -> Self {
        Self { tag: tag.into(), rows: Vec::new() }
    }
}

/// The columns of a statement without a plan, if it returns rows.
pub(super) fn columns(statement: &Statement) -> Option<Vec<Column>> {
    let names = match statement {
        Statement::Utility(Utility::Control(Control::Show(Some(name)))) => {
            vec![settings::heading(name)]
        }
        Statement::Utility(Utility::Control(Control::Show(None))) => vec!["name", "setting"],
        _ => return None,
    };
    Some(names.into_iter().map(|name| Column { name: name.into(), ty: Type::TEXT }).collect())
}

/// DDL prints and clones syntax trees, which recurses without growing the stack by itself.
pub(super) fn with_room<T>(work: impl FnOnce() -> T) -> T {
    stacker::grow(64 << 20, work)
}

impl Session {
    pub(super) fn run_utility(&mut self, statement: &Statement) -> Result<Outcome> {
        match statement {
            Statement::Utility(Utility::Control(control)) if control.ends_failure() => {}
            Statement::PrepareTransaction(_) => {}
            _ => self.check_not_failed()?,
        }
        let tag = match statement {
            Statement::Utility(Utility::Control(control)) => return self.control(control),
            Statement::Utility(Utility::Checkpoint { full }) => self.checkpoint(*full)?,
            Statement::Utility(Utility::Vacuum { full, analyze, targets }) => {
                self.check_outside_block("VACUUM")?;
                self.vacuum(targets, *full, *analyze)?
            }
            Statement::Utility(Utility::Reindex(
                target @ (None | Some((ObjectKind::Schema, _))),
            )) if self.block.is_none() => {
                self.reindex_each(target.as_ref().map(|(_, schema)| schema))?
            }
            Statement::Utility(utility) => self.run_ddl(utility)?,
            Statement::Standard(standard) => self.run_standard(standard)?,
            Statement::Copy(_) => return Err(Error::internal("COPY was not given its data")),
            Statement::Backup(directory) => {
                self.check_files_allowed()?;
                let settings = self.state.upkeep_settings();
                self.state
                    .storage
                    .upkeep(&settings)
                    .backup(Path::new(directory), &mut |_, _| ())?;
                "BACKUP".into()
            }
            Statement::PrepareTransaction(name) => {
                if self.block.is_none() {
                    self.warn("there is no transaction in progress");
                }
                if self.prepare_block(name)? { "PREPARE TRANSACTION" } else { "ROLLBACK" }.into()
            }
            Statement::CommitPrepared(name) => {
                self.check_outside_block("COMMIT PREPARED")?;
                self.state.catalog.shared().commit_prepared(&self.state.storage, name)?;
                "COMMIT PREPARED".into()
            }
            Statement::RollbackPrepared(name) => {
                self.check_outside_block("ROLLBACK PREPARED")?;
                self.state.storage.finish_prepared(name, false)?;
                "ROLLBACK PREPARED".into()
            }
            Statement::Explain(_) => return Err(Error::internal("EXPLAIN was not planned")),
        };
        Ok(tag.into())
    }

    fn run_ddl(&mut self, statement: &Utility) -> Result<CommandTag> {
        self.run_statement(true, |store| with_room(|| ddl::run_utility(statement, store)))
    }

    fn run_standard(&mut self, statement: &ast::Statement) -> Result<CommandTag> {
        match statement {
            ast::Statement::Discard { object_type } => self.discard(*object_type).map(Into::into),
            ast::Statement::Lock(_) if self.block.is_none() => Err(outside_block("LOCK TABLE")),
            // It takes no snapshot, so that a read-only transaction can lock first.
            ast::Statement::Lock(lock) => {
                self.state.configure(&mut self.txn);
                ddl::lock_tables(lock, &mut self.store())
            }
            _ => {
                if matches!(statement, ast::Statement::CreateIndex(create) if create.concurrently) {
                    self.check_outside_block("CREATE INDEX CONCURRENTLY")?;
                }
                self.run_statement(true, |store| with_room(|| ddl::run_standard(statement, store)))
            }
        }
    }

    fn discard(&mut self, what: DiscardObject) -> Result<&'static str> {
        let all = what == DiscardObject::ALL;
        if all {
            self.check_outside_block("DISCARD ALL")?;
            self.reset_settings();
        }
        if all || what == DiscardObject::TEMP {
            self.drop_temporary_objects()?;
        }
        if all || what == DiscardObject::SEQUENCES {
            self.state.sequences = SequenceMemory::default();
        }
        self.state.catalog.invalidate_plans();
        Ok(match what {
            DiscardObject::ALL => "DISCARD ALL",
            DiscardObject::PLANS => "DISCARD PLANS",
            DiscardObject::SEQUENCES => "DISCARD SEQUENCES",
            DiscardObject::TEMP => "DISCARD TEMP",
        })
    }

    pub(super) fn drop_temporary_objects(&mut self) -> Result<()> {
        if !self.state.has_temporaries {
            return Ok(());
        }
        let own = self.state.path.temporary_schema().to_owned();
        self.drop_schemas_where(|schema| schema == own)
    }

    /// Drops everything in the schemas that pass `test`.
    pub(super) fn drop_schemas_where(&mut self, test: impl Fn(&str) -> bool) -> Result<()> {
        self.state.begin_statement();
        if self.block.is_none() {
            self.state.set("default_transaction_read_only", Some("off"), true)?;
        }
        self.attempt(|session| {
            session.run_statement(true, |store| ddl::drop_schemas_where(&test, store))
        })
    }

    fn check_outside_block(&self, statement: &str) -> Result<()> {
        match self.block {
            Some(_) => Err(SqlState::ACTIVE_SQL_TRANSACTION
                .error(format!("{statement} cannot run inside a transaction block"))),
            None => Ok(()),
        }
    }
}
