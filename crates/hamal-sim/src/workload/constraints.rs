//! The model's own foreign keys and unique indexes: what else a change does, and whether it is refused.

use std::collections::{BTreeMap, BTreeSet};

use super::model::{Action, Effect, RESIDUE_INDEX, Row, Table, Tables, apply, children, residue};
use super::statement::{Expected, Success};

pub const UNIQUE_VIOLATION: &str = "23505";
pub const FOREIGN_KEY_VIOLATION: &str = "23503";

/// A row's id before a statement, and the row after it.
pub type Change = (Option<i32>, Option<(i32, Row)>);

/// The outcome of a statement that makes these changes to a table.
pub fn enforce(tables: &Tables, number: u32, changes: &[Change]) -> Expected {
    let (mut after, mut effects) = (tables.clone(), Vec::new());
    follow(&mut after, number, changes, &mut effects);
    let (old, mut errors) = (&tables[&number], Vec::new());
    let takes_id = |&(from, to): &Change| {
        to.is_some_and(|(id, _)| from != Some(id) && old.rows.contains_key(&id))
    };
    if changes.iter().any(takes_id) || has_duplicates(&after[&number]) {
        errors.push(UNIQUE_VIOLATION);
    }
    if has_orphans(&after, |action| action != Action::Deferred) {
        errors.push(FOREIGN_KEY_VIOLATION);
    }
    let success =
        errors.is_empty().then_some(Success::Changes(effects, Some(changes.len() as u64)));
    // A key that passes from one row to another is refused if the second is changed first.
    if old.definition.indexes[RESIDUE_INDEX] {
        let holders: BTreeMap<_, _> =
            old.rows.iter().filter_map(|(&id, row)| Some((residue(id, row)?, id))).collect();
        let takes_key = |&(from, to): &Change| {
            let holder = to.and_then(|(id, row)| holders.get(&residue(id, &row)?));
            holder.is_some_and(|&holder| Some(holder) != from)
        };
        errors.extend(changes.iter().any(takes_key).then_some(UNIQUE_VIOLATION));
    }
    Expected { success, errors }
}

/// Makes the changes and those that they cascade to, and adds them to `effects`.
fn follow(tables: &mut Tables, number: u32, changes: &[Change], effects: &mut Vec<Effect>) {
    let (start, mut moved) = (effects.len(), BTreeMap::new());
    for &(from, to) in changes {
        let new_id = to.map(|(id, _)| id);
        if let Some(from) = from.filter(|_| from != new_id) {
            moved.insert(from, new_id);
            effects.push(Effect::Delete(number, from));
        }
        effects.extend(to.map(|(id, row)| Effect::Put(number, id, row)));
    }
    apply(tables, &effects[start..]);
    for (child, action) in children(tables, number) {
        let change = |(&id, row): (&i32, &Row)| {
            let relinked = |link| (Some(id), Some((id, Row { link, ..*row })));
            match (action, *moved.get(&row.link?)?) {
                (Action::Cascade, None) => Some((Some(id), None)),
                (Action::Cascade, new_id) => Some(relinked(new_id)),
                (Action::SetNull, _) => Some(relinked(None)),
                (Action::Restrict | Action::Deferred, _) => None,
            }
        };
        let changes: Vec<Change> = tables[&child].rows.iter().filter_map(change).collect();
        follow(tables, child, &changes, effects);
    }
}

pub fn has_duplicates(table: &Table) -> bool {
    let mut keys = BTreeSet::new();
    table.definition.indexes[RESIDUE_INDEX]
        && !table.rows.iter().filter_map(|(&id, row)| residue(id, row)).all(|key| keys.insert(key))
}

/// Whether a row lacks its parent, under a foreign key with an action that `counts`.
pub fn has_orphans(tables: &Tables, counts: impl Fn(Action) -> bool) -> bool {
    tables.values().any(|table| {
        let reference = table.definition.reference.filter(|it| counts(it.action));
        reference.is_some_and(|reference| has_strays(table, &tables[&reference.parent]))
    })
}

/// Whether a row of `child` links to none of `parent`.
pub fn has_strays(child: &Table, parent: &Table) -> bool {
    child.rows.values().filter_map(|row| row.link).any(|link| !parent.rows.contains_key(&link))
}
