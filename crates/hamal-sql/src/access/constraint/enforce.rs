//! Carries out the queued duties: referential actions, and the tests that had to wait.

use std::ops::Bound::Included;

use hamal_storage::sabotage::{self, Sabotage};
use hamal_storage::{Direction, IndexScan, Read, RowBatch, RowLock};
use hashbrown::HashMap;

use super::children::{ChildFinder, Children};
use super::queue::Queue;
use super::reference::convert;
use super::{Duty, Reference, violation};
use crate::access::{Store, TableWriter, expression};
use crate::catalog::{Index, ObjectId, ReferentialAction, Table};
use crate::codec::key;
use crate::error::Result;
use crate::exec::{Context, Evaluator, RunState, SpoolCursor};
use crate::vector::{Batch, Vector};

/// Does what is due at the end of a statement.
///
/// Actions go first, in a loop, since they queue more; a cascade of any depth takes no stack.
#[inline]
pub fn settle_statement(store: &mut Store) -> Result<()> {
    while !store.session.obligations.due.is_empty() {
        let (due, image) = (&mut store.session.obligations.due, store.session.catalog.image());
        let acts = |queue: &Queue| queue.action(image) != ReferentialAction::NoAction;
        let mut queue = due.remove(due.iter().position(acts).unwrap_or(0));
        settle(&mut queue, false, store)?;
    }
    Ok(())
}

/// Tests the deferred keys: all of them at commit, or else those whose constraints are now immediate.
#[inline]
pub fn settle_deferred(at_commit: bool, store: &mut Store) -> Result<()> {
    let mut at = 0;
    while let Some(queue) = store.session.obligations.deferred.get(at) {
        let obligations = &store.session.obligations;
        if queue.passed
            || !at_commit && obligations.is_deferred(queue.table, &queue.constraint, store.image())
        {
            at += 1;
            continue;
        }
        let mut queue = store.session.obligations.deferred.remove(at);
        let outcome = settle(&mut queue, true, store);
        // Rolling back to a savepoint can take away what made an older key pass.
        if at < store.session.obligations.sealed {
            queue.passed = outcome.is_ok();
            store.session.obligations.deferred.insert(at, queue);
            at += 1;
        }
        outcome?;
    }
    Ok(())
}

fn settle(queue: &mut Queue, was_deferred: bool, store: &mut Store) -> Result<()> {
    let Ok(table) = store.table(queue.table) else { return Ok(()) };
    let action = queue.action(store.image());
    let mut state = RunState::new(&store.session.limits);
    let cx = &mut Context::new(store, &mut state);
    let (mut cursor, mut keys) = (SpoolCursor::default(), Batch::new(&queue.types));

    if queue.duty == Duty::StayUnique {
        let Some(index) = table.indexes.iter().find(|index| index.name == queue.constraint) else {
            return Ok(());
        };
        while queue.keys.read(&mut cursor, &mut keys)? {
            check_unique(&table, index, &keys, cx)?;
        }
        return Ok(());
    }

    let Some(key) = table.foreign_key(&queue.constraint) else { return Ok(()) };
    let name = (table.id, key.name.clone());
    let session = &mut *cx.store.session;
    let mut enforcer = match session.obligations.enforcers.take(&name, session.catalog.epoch()) {
        Some(enforcer) => enforcer,
        None => Enforcer::new(Reference::new(&table, key, cx.store)?),
    };
    while queue.keys.read(&mut cursor, &mut keys)? {
        cx.check_interrupt()?;
        match queue.duty {
            Duty::FindParent => enforcer.find_parents(&keys, was_deferred, cx)?,
            _ => enforcer.follow_parents(&keys, queue.duty, action, cx)?,
        }
    }
    cx.store.session.obligations.enforcers.ready.insert(name, enforcer);
    Ok(())
}

fn check_unique(table: &Table, index: &Index, keys: &Batch, cx: &mut Context) -> Result<()> {
    let (mut scan, mut found, mut bytes) = (IndexScan::default(), RowBatch::default(), Vec::new());
    cx.check_interrupt()?;
    for row in 0..keys.rows {
        bytes.clear();
        index
            .keys
            .iter()
            .zip(&keys.columns)
            .for_each(|(part, values)| key::write_part(part, values, row, &mut bytes));
        let read = Read::Latest(RowLock::Shared);
        scan.open(table.tree(index), Included(&bytes), Included(&bytes), Direction::Forward, read);
        found.clear();
        while found.len() < 2 && scan.next(cx.store.txn, 2, &mut found)? {}
        if found.len() > 1 {
            return Err(violation::duplicate_key(table, index, keys, row, cx.store));
        }
    }
    Ok(())
}

/// The enforcers that a session has made, by table and constraint, for one epoch of its catalog.
#[derive(Default)]
pub struct Enforcers {
    epoch: u64,
    ready: HashMap<(ObjectId, String), Enforcer>,
}

impl Enforcers {
    fn take(&mut self, name: &(ObjectId, String), epoch: u64) -> Option<Enforcer> {
        if std::mem::replace(&mut self.epoch, epoch) != epoch {
            self.ready.clear();
        }
        self.ready.remove(name)
    }
}

/// Enforces one foreign key.
struct Enforcer {
    reference: Reference,
    finder: ChildFinder,
    /// For the child; made by the first action.
    writer: Option<Box<TableWriter>>,
}

impl Enforcer {
    fn new(reference: Reference) -> Self {
        Self { finder: ChildFinder::new(&reference), reference, writer: None }
    }

    /// Fails if one of the keys that children were written with still has no parent.
    fn find_parents(&mut self, keys: &Batch, was_deferred: bool, cx: &mut Context) -> Result<()> {
        let missing = self.without_parent(keys, cx)?;
        // Only a later statement can have changed or deleted the child.
        let orphan = if was_deferred {
            self.first_in_use(keys, &missing, cx)?
        } else {
            missing.first().copied()
        };
        orphan.map_or(Ok(()), |row| {
            Err(self.reference.orphan(keys.columns.iter(), row as usize, cx.store))
        })
    }

    /// Deals with the children of keys that parents no longer have.
    fn follow_parents(
        &mut self,
        keys: &Batch,
        duty: Duty,
        action: ReferentialAction,
        cx: &mut Context,
    ) -> Result<()> {
        let all: Vec<u32> = (0..keys.rows as u32).collect();
        if !matches!(action, ReferentialAction::NoAction | ReferentialAction::Restrict)
            && !sabotage::active(Sabotage::NoCascade)
        {
            self.act((keys, &all), duty, action, cx)?;
        }
        let may_round = duty == Duty::FollowUpdate && self.reference.has_other_types();
        let suspects = match action {
            ReferentialAction::SetNull => return Ok(()),
            ReferentialAction::Cascade if !may_round => return Ok(()),
            ReferentialAction::Restrict => all,
            // Another parent may have taken the key. A default, or a new key that the child's type
            // has rounded, may be the very key that went.
            ReferentialAction::NoAction
            | ReferentialAction::SetDefault
            | ReferentialAction::Cascade => {
                if self.first_in_use(keys, &all, cx)?.is_none() {
                    return Ok(());
                }
                self.without_parent(keys, cx)?
            }
        };
        let Some(row) = self.first_in_use(keys, &suspects, cx)? else { return Ok(()) };
        let (Reference { parent, child, .. }, key) = (&self.reference, self.reference.key());
        let described = violation::column_key(
            parent,
            &key.parent_columns,
            keys.columns.iter(),
            row as usize,
            cx.store,
        );
        Err(violation::still_referenced(parent, child, key, &described))
    }

    fn without_parent(&mut self, keys: &Batch, cx: &mut Context) -> Result<Vec<u32>> {
        let (mut missing, mut bytes) = (Vec::new(), Vec::new());
        for row in 0..keys.rows {
            // Only MATCH FULL queues a key with a null, which no parent can match.
            if keys.columns[..self.reference.key().columns.len()].iter().any(|it| it.is_null(row)) {
                missing.push(row as u32);
                continue;
            }
            self.reference.encode(
                |place| &keys.columns[place],
                row,
                &cx.store.session.clock,
                &mut bytes,
            )?;
            if !self.reference.has_parent(&bytes, cx)? {
                missing.push(row as u32);
            }
        }
        Ok(missing)
    }

    /// The first of the selected keys that has a child.
    fn first_in_use(
        &mut self,
        keys: &Batch,
        selection: &[u32],
        cx: &mut Context,
    ) -> Result<Option<u32>> {
        let mut first = None;
        self.finder.for_each(
            &self.reference,
            (keys, selection),
            RowLock::Shared,
            cx,
            |children, _| {
                first = children.keys.iter().copied().chain(first).min();
                Ok(())
            },
        )?;
        Ok(first)
    }

    fn act(
        &mut self,
        keys: (&Batch, &[u32]),
        duty: Duty,
        action: ReferentialAction,
        cx: &mut Context,
    ) -> Result<()> {
        let Self { reference, finder, writer } = self;
        let writer = match writer {
            Some(writer) => writer,
            None => writer.insert(Box::new(TableWriter::new(&reference.child, cx.store)?)),
        };
        finder.for_each(reference, keys, RowLock::Exclusive, cx, |children, cx| {
            if (duty, action) == (Duty::FollowDelete, ReferentialAction::Cascade) {
                return writer.delete(&children.ids, &children.rows, cx);
            }
            let (mut new, columns) = (children.rows.clone(), &reference.key().columns);
            for (place, &position) in columns.iter().enumerate() {
                let values = &mut new.columns[position];
                values.clear();
                match action {
                    ReferentialAction::Cascade => {
                        follow(&keys.0.columns[columns.len() + place], children, cx, values)?
                    }
                    ReferentialAction::SetDefault => {
                        let default = expression::default_value(
                            &reference.child.columns[position],
                            cx.store,
                        )?;
                        Evaluator::new(&default).append_to(&children.rows, cx, values)?;
                    }
                    _ => (0..children.rows.rows).for_each(|_| values.push_null()),
                }
            }
            writer.update(&children.ids, &children.rows, &mut new, columns, cx)
        })
    }
}

/// Appends to `out`, for each child, its parent's new value in the child's type.
fn follow(new_keys: &Vector, children: &Children, cx: &Context, out: &mut Vector) -> Result<()> {
    let ty = out.ty();
    if new_keys.ty() == ty {
        out.gather(new_keys, &children.keys);
        return Ok(());
    }
    let clock = &cx.store.session.clock;
    children
        .keys
        .iter()
        .try_for_each(|&row| out.push_value(&convert(new_keys, row as usize, ty, clock)?))
}
