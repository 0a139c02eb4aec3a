//! A plan, and what must hold before it may run.

use std::sync::Arc;

use hamal_storage::{LockMode, Wait};

use super::SessionState;
use crate::access::{Store, analyze};
use crate::bind::Environment;
use crate::catalog::{Image, ObjectId, ReferentialAction, Table};
use crate::error::Result;
use crate::exec::Executor;
use crate::functions::Volatility;
use crate::plan::{Access, Expr, Node, Program, WriteKind};

/// A plan with its operators.
pub struct Planned {
    pub executor: Executor,
    /// The catalog's epoch when it was made; `None` if it may not be used again.
    epoch: Option<u64>,
    /// What must be locked for it to stay right.
    pub(super) locks: Arc<[(ObjectId, LockMode)]>,
    /// The tables whose statistics it would have liked fresh.
    unknown: Vec<Arc<Table>>,
    /// Whether it uses a temporary object.
    temporary: bool,
    /// Whether it calls only immutable functions, and so never asks when its statement began.
    pub(super) timeless: bool,
}

impl Planned {
    /// Makes a plan against the session's catalog as it is, without locks.
    pub fn new(
        state: &SessionState,
        plan: impl FnOnce(&Environment) -> Result<Program>,
    ) -> Result<Self> {
        let lookups = state.lookups();
        let program = plan(&state.environment(&lookups))?;
        let mut locks: Vec<_> =
            lookups.used().into_iter().map(|id| (id, LockMode::Access)).collect();
        if program.writes {
            for step in program.steps() {
                if let Node::Write(write) = &step.node {
                    let only_inserts = matches!(write.kind, WriteKind::Insert(None));
                    lock_for_writing(&write.table, only_inserts, state.catalog.image(), &mut locks);
                }
            }
        }
        let mut unknown: Vec<_> =
            program.tables.iter().filter(|table| !table.activity.is_fresh()).cloned().collect();
        if !unknown.is_empty() && is_obvious(&program) {
            unknown.clear();
        }
        let is_immutable = |expr: &Expr| expr.volatility() == Volatility::Immutable;
        let timeless = program.steps().all(|step| step.exprs().into_iter().all(is_immutable));
        Ok(Self {
            timeless,
            executor: Executor::new(Arc::new(program)),
            epoch: (!lookups.has_rows()).then(|| state.catalog.epoch()),
            temporary: locks.iter().any(|&(id, _)| state.catalog.image().is_temporary(id)),
            locks: locks.into(),
            unknown,
        })
    }

    /// The plan.
    #[inline]
    pub fn program(&self) -> &Program {
        self.executor.program()
    }

    /// Whether nothing that it rests on has changed, as far as the session has heard.
    #[inline]
    pub(super) fn is_current(&self, state: &SessionState) -> bool {
        self.epoch == Some(state.catalog.epoch())
    }

    /// Has the plan made anew before it next runs.
    pub(super) fn expire(&mut self) {
        self.epoch = None;
    }

    /// Takes the plan's locks, and makes it anew with `plan` if it is out of date. Returns whether so.
    #[inline]
    pub fn make_ready(
        &mut self,
        store: &mut Store,
        plan: impl Fn(&Environment) -> Result<Program>,
    ) -> Result<bool> {
        if self.lock_if_ready(store)? { Ok(false) } else { self.renew(store, &plan).map(|()| true) }
    }

    /// Takes the plan's locks if it is up to date, and returns whether it can run as it is.
    #[inline]
    pub(super) fn lock_if_ready(&self, store: &mut Store) -> Result<bool> {
        if self.is_current(store.session) {
            self.lock(store)?;
        }
        Ok(self.is_current(store.session) && self.unknown.is_empty())
    }

    #[inline]
    fn lock(&self, store: &mut Store) -> Result<()> {
        for &(id, mode) in &*self.locks {
            store.txn.lock_table(id.lock_name(), mode, Wait::Block)?;
        }
        store.session.holds_temporaries |= self.temporary;
        store.session.catalog.refresh();
        Ok(())
    }

    /// A plan made under all the locks that it needs is right, whatever else changes meanwhile.
    #[cold]
    fn renew(
        &mut self,
        store: &mut Store,
        plan: &dyn Fn(&Environment) -> Result<Program>,
    ) -> Result<()> {
        let interrupt = store.session.interrupt();
        let plan = &|environment: &Environment| interrupt.clone().during(|| plan(environment));
        store.session.catalog.refresh();
        let mut held = Vec::new();
        loop {
            if !self.is_current(store.session) {
                *self = Self::new(store.session, plan)?;
            }
            if self.locks.iter().all(|lock| held.contains(lock)) {
                break;
            }
            self.lock(store)?;
            held.extend_from_slice(&self.locks);
        }
        if !self.unknown.is_empty() {
            // The tables as the catalog has them: those of the plan may be a view's picture of them.
            for table in
                std::mem::take(&mut self.unknown).iter().filter(|table| !table.activity.is_fresh())
            {
                analyze(&*store.table(table.id)?, store)?;
            }
            *self = Self { unknown: Vec::new(), ..Self::new(store.session, plan)? };
        }
        Ok(())
    }
}

/// Whether statistics could not improve on a plan: it reads nothing, or one row by a unique key, or
/// one table that has no index.
fn is_obvious(program: &Program) -> bool {
    let mut scans = program.scans().filter(|scan| !matches!(scan.access, Access::Row(_)));
    match (scans.next(), scans.next()) {
        (None, _) => true,
        (Some(scan), None) => match &scan.access {
            Access::Index(access) => {
                let index = &scan.table.indexes[access.index];
                index.unique
                    && matches!(&access.ranges[..], [range] if range.equal.len() == index.keys.len())
            }
            _ => scan.table.indexes.is_empty(),
        },
        _ => false,
    }
}

/// Adds the locks for writing `table`: on itself, on the tables that its foreign keys reach, and so
/// on from each that a referential action may change.
fn lock_for_writing(
    table: &Arc<Table>,
    only_inserts: bool,
    image: &Image,
    locks: &mut Vec<(ObjectId, LockMode)>,
) {
    let mut add =
        |id: ObjectId, mode: LockMode| match locks.iter_mut().find(|(locked, _)| *locked == id) {
            Some((_, held)) if mode == LockMode::IntentExclusive => *held = mode,
            Some(_) => {}
            None => locks.push((id, mode)),
        };
    let (mut written, mut done) = (vec![table], 0);
    while let Some(&table) = written.get(done) {
        done += 1;
        add(table.id, LockMode::IntentExclusive);
        table.foreign_keys.iter().for_each(|key| add(key.parent, LockMode::Access));
        for (child, key) in image.references_to(table.id).filter(|_| !only_inserts) {
            add(child.id, LockMode::Access);
            let only_tests = |action| {
                matches!(action, ReferentialAction::NoAction | ReferentialAction::Restrict)
            };
            if !(only_tests(key.on_delete) && only_tests(key.on_update)
                || written.iter().any(|t| t.id == child.id))
            {
                written.push(child);
            }
        }
    }
}
