//! The keys that wait for the end of a statement or of a transaction.

use super::enforce::Enforcers;
use crate::access::Store;
use crate::catalog::{Deferral, Image, ObjectId, ReferentialAction, Table};
use crate::error::Result;
use crate::exec::{Context, Limits, RunState, Spool};
use crate::types::Type;
use crate::vector::{Batch, Vector};

/// The bytes of one queue that are kept in memory. The rest goes to a temporary file.
const QUEUE_MEMORY: usize = 4 << 20;

/// What is to be done about a key.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Duty {
    /// A child was written with this key, and it had no parent.
    FindParent,
    /// The parent with this key was deleted.
    FollowDelete,
    /// The parent with this key was given the key that follows it.
    FollowUpdate,
    /// This key went into a deferrable unique index.
    StayUnique,
}

/// The keys of one duty towards one constraint.
pub(super) struct Queue {
    pub duty: Duty,
    /// The table that has the constraint.
    pub table: ObjectId,
    pub constraint: String,
    pub types: Vec<Type>,
    pub keys: Spool,
    /// Whether its keys have passed, and it is kept only in case that is rolled back.
    pub passed: bool,
    budget: RunState,
}

impl Queue {
    /// What the foreign key does about the keys. Every other duty is a plain test.
    pub fn action(&self, image: &Image) -> ReferentialAction {
        image
            .table(self.table)
            .map_or(ReferentialAction::NoAction, |table| action(self.duty, table, &self.constraint))
    }
}

fn action(duty: Duty, table: &Table, constraint: &str) -> ReferentialAction {
    match (duty, table.foreign_key(constraint)) {
        (Duty::FollowDelete, Some(key)) => key.on_delete,
        (Duty::FollowUpdate, Some(key)) => key.on_update,
        _ => ReferentialAction::NoAction,
    }
}

/// What `SET CONSTRAINTS` has said: whether all are deferred, and then the exceptions, latest last.
#[derive(Clone, Default)]
struct Modes {
    all: Option<bool>,
    named: Vec<(ObjectId, String, bool)>,
}

/// All that a transaction's writes still owe to constraints.
#[derive(Default)]
pub struct Obligations {
    /// Due when the statement ends.
    pub(super) due: Vec<Queue>,
    /// Due at commit.
    pub(super) deferred: Vec<Queue>,
    /// The deferred queues before this are older than a savepoint, and so take no more keys.
    pub(super) sealed: usize,
    modes: Modes,
    pub(super) enforcers: Enforcers,
}

/// The state of [`Obligations`] at a savepoint.
#[derive(Clone)]
pub struct ObligationsMark {
    /// For each deferred queue, whether it had passed.
    passed: Vec<bool>,
    modes: Modes,
}

impl Obligations {
    /// Forgets everything, at the end of a transaction.
    #[inline]
    pub fn clear(&mut self) {
        self.due.clear();
        self.deferred.clear();
        self.sealed = 0;
        self.modes = Modes::default();
    }

    /// Marks a savepoint.
    pub fn mark(&mut self) -> ObligationsMark {
        self.sealed = self.deferred.len();
        let passed = self.deferred.iter().map(|queue| queue.passed).collect();
        ObligationsMark { passed, modes: self.modes.clone() }
    }

    /// Goes back to a savepoint.
    pub fn rollback_to(&mut self, mark: &ObligationsMark) {
        self.due.clear();
        self.sealed = mark.passed.len();
        self.deferred.truncate(self.sealed);
        for (queue, &passed) in self.deferred.iter_mut().zip(&mark.passed) {
            queue.passed = passed;
        }
        self.modes = mark.modes.clone();
    }

    /// `SET CONSTRAINTS ALL`.
    pub fn set_all(&mut self, deferred: bool) {
        self.modes = Modes { all: Some(deferred), named: Vec::new() };
    }

    /// `SET CONSTRAINTS` for one constraint.
    pub fn set(&mut self, table: ObjectId, constraint: &str, deferred: bool) {
        self.modes.named.push((table, constraint.to_owned(), deferred));
    }

    /// Whether a test of one of `table`'s constraints, or of a foreign key to it, waits for the commit.
    pub fn are_pending_on(&self, table: ObjectId, image: &Image) -> bool {
        self.deferred.iter().filter(|queue| !queue.passed).any(|queue| {
            let key = image
                .table(queue.table)
                .ok()
                .and_then(|child| child.foreign_key(&queue.constraint));
            queue.table == table || key.is_some_and(|key| key.parent == table)
        })
    }

    /// Whether the tests of a constraint wait for the commit, as things stand.
    pub(super) fn is_deferred(&self, table: ObjectId, constraint: &str, image: &Image) -> bool {
        let found = image
            .table(table)
            .ok()
            .and_then(|table| table.constraints().find(|c| c.0 == constraint));
        let Some((_, deferral)) =
            found.filter(|(_, deferral)| *deferral != Deferral::NotDeferrable)
        else {
            return false;
        };
        let named =
            self.modes.named.iter().rfind(|(id, name, _)| *id == table && name == constraint);
        named
            .map(|named| named.2)
            .or(self.modes.all)
            .unwrap_or(deferral == Deferral::InitiallyDeferred)
    }

    fn list(&mut self, deferred: bool) -> &mut Vec<Queue> {
        if deferred { &mut self.deferred } else { &mut self.due }
    }
}

/// Queues `keys` for a constraint of `table`.
pub fn owe(
    duty: Duty,
    table: ObjectId,
    constraint: &str,
    keys: &Batch,
    store: &mut Store,
) -> Result<()> {
    if keys.rows == 0 {
        return Ok(());
    }
    let (image, obligations) = (store.session.catalog.image(), &mut store.session.obligations);
    let acts = action(duty, image.table(table)?, constraint) != ReferentialAction::NoAction;
    let deferred = !acts && obligations.is_deferred(table, constraint, image);
    let is_own = |queue: &Queue| queue.table == table && queue.constraint == constraint;
    let open = if deferred {
        obligations.sealed
    } else if acts {
        // Actions keep their order: the children of a deleted key must go before others move to it.
        let is_other_action =
            |queue: &Queue| is_own(queue) && queue.duty != duty && queue.duty != Duty::FindParent;
        obligations.due.iter().rposition(is_other_action).map_or(0, |at| at + 1)
    } else {
        0
    };
    let queues = obligations.list(deferred);
    let is_same = |queue: &Queue| queue.duty == duty && is_own(queue);
    let at = open + queues[open..].iter().take_while(|queue| !is_same(queue)).count();

    // A spool is filled through the store, so it cannot stay in the store meanwhile.
    let mut queue = if at < queues.len() {
        queues.remove(at)
    } else {
        let types: Vec<_> = keys.columns.iter().map(Vector::ty).collect();
        let budget = RunState::new(&Limits { memory: QUEUE_MEMORY });
        Queue {
            duty,
            table,
            constraint: constraint.to_owned(),
            keys: Spool::new(&types),
            types,
            passed: false,
            budget,
        }
    };
    let outcome = queue.keys.push(keys, &mut Context::new(store, &mut queue.budget));
    store.session.obligations.list(deferred).insert(at, queue);
    outcome
}
